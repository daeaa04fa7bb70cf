"""Writes NetCDF so that HDF5 never meets an error. After one it cannot close its file, and crashes the process."""

import io
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf

from polariton2d.files.checksums import seal


@contextmanager
def new_netcdf(path: Path) -> Iterator[tuple[h5netcdf.File, Callable[[], None]]]:
    """Yields the file, and a check that raises what went wrong so far. At the end it adds the checksums."""
    with _DeferringFile(path, "w+") as raw, _interrupts_kept_by(raw):
        try:
            with h5netcdf.File(raw, "w", decode_vlen_strings=True) as file:
                yield file, raw.check
        finally:
            raw.check()
    seal(path)


class _DeferringFile(io.FileIO):
    """Keeps its first failure for later, and from then on only pretends to write."""

    failure: BaseException | None = None

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure from None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size) if self.failure is None else 0
        except OSError as error:
            self.failure = error
            return 0


@contextmanager
def _interrupts_kept_by(file: _DeferringFile) -> Iterator[None]:
    """Ctrl-C within `write` would reach HDF5 as an error too."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: setattr(file, "failure", KeyboardInterrupt()))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
