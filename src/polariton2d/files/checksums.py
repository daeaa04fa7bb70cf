"""Checksums of a NetCDF file, and reading that gives the bytes as they were written or else an error.

HDF5's own checksums leave out the attributes and the structure, damage to which can crash it. So ours cover every
byte, and are checked before HDF5 sees it. They follow the end of the HDF5 data, where other programs do not look:
the CRC-32 of each block (uint32), the length of the data (uint64) and a mark, all little-endian.
"""

import io
import math
import os
import struct
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from polariton2d.errors import InputError

_BLOCK = 2**16
_MARK = b"polariton2d crc1"
_END = struct.Struct(f"<Q{len(_MARK)}s")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_LENGTH_AT = {0: 40, 1: 44, 2: 28, 3: 28}
"""Where each version of HDF5's superblock holds the length of the data."""
_MOST_KEPT = 2**24
"""Bytes of a file that is simply kept in memory."""
_HOLDS_FILES = os.name != "nt"
"""An open file outlasts its replacement. But on Windows it would forbid that, to every program."""


def seal(path: Path) -> None:
    with path.open("r+b") as file:
        checksums = b"".join(map(_checksum, iter(partial(file.read, _BLOCK), b"")))
        file.write(checksums + _END.pack(file.tell(), _MARK))


def damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} must be an undamaged result, but {reason}: restore it from a copy, or run it again")


class Snapshot:
    """A file as it was when it was opened. A file that was saved without checksums is taken on trust."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._content: bytes | None = None
        self._held: BinaryIO | None = None
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            self._stamp = _stamp(file)
            self.length, self._checksums = self._trailer(file)
            if self.length <= _MOST_KEPT:
                self._content = b"".join(self.block(file, index) for index in range(_blocks(self.length)))
            elif _HOLDS_FILES:
                self._held = file
                weakref.finalize(self, stack.pop_all().close)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_held": None}

    def close(self) -> None:
        """It can still be read, for as long as the file stays the same."""
        if held := self._held:
            self._held = None
            held.close()

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Whatever goes wrong in reading from it becomes an error that names the file."""
        reader = None
        try:
            if self._content is not None:
                yield io.BytesIO(self._content)
                return
            with ExitStack() as stack:
                file = self._held or stack.enter_context(self.path.open("rb"))
                if self._checksums is None and _stamp(file) != self._stamp:
                    raise self._replaced()
                yield (reader := _Reader(self, file))
        except (InputError, MemoryError):
            raise
        except FileNotFoundError:
            raise self._replaced() from None
        except Exception as error:  # HDF5 and NetCDF raise errors of every kind, and may hide the reader's
            raise (reader and reader.failure) or damaged(self.path, "could not be read as NetCDF") from error

    def block(self, file: BinaryIO, index: int) -> bytes:
        start = index * _BLOCK
        content = _read(file, start, min(_BLOCK, self.length - start))
        if self._checksums is not None and _checksum(content) != self._checksums[4 * index : 4 * index + 4]:
            if _stamp(file) != self._stamp:
                raise self._replaced()
            raise damaged(self.path, f"its bytes from {start:,} on did not match their checksum")
        return content

    def _trailer(self, file: BinaryIO) -> tuple[int, bytes | None]:
        size = self._stamp[0]
        length, mark = _END.unpack(_read(file, max(0, size - _END.size), _END.size).rjust(_END.size))
        if mark == _MARK and size == _sealed_size(length):
            return length, _read(file, length, 4 * _blocks(length))
        # A program that changes the file through HDF5 cuts off the trailer. Damage leaves room for one.
        head = _read(file, 0, 64).ljust(64)
        at = _LENGTH_AT.get(head[len(_HDF5)]) if head.startswith(_HDF5) else None
        length = size if at is None else int.from_bytes(head[at : at + 8], "little")
        if mark == _MARK or length < size <= _sealed_size(length):
            raise damaged(self.path, "its checksums were not whole")
        return size, None

    def _replaced(self) -> InputError:
        return InputError(
            f"{self.path} must stay as it is while its result is in use, but has been replaced or removed since: "
            "load it again. To keep a large sweep, call its load() first, or give each run its own output"
        )


class _Reader(io.RawIOBase):
    """A snapshot as a file for HDF5."""

    def __init__(self, snapshot: Snapshot, file: BinaryIO) -> None:
        self._snapshot, self._file, self._position = snapshot, file, 0
        self._latest = -1, b""
        self.failure: InputError | None = None

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._snapshot.length)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target, filled = memoryview(buffer).cast("B"), 0
        while filled < len(target) and self._position < self._snapshot.length:
            index, skipped = divmod(self._position, _BLOCK)
            if index != self._latest[0]:
                try:
                    self._latest = index, self._snapshot.block(self._file, index)
                except InputError as error:
                    self.failure = error
                    raise
            if not (piece := self._latest[1][skipped : skipped + len(target) - filled]):
                break
            target[filled : filled + len(piece)] = piece
            filled, self._position = filled + len(piece), self._position + len(piece)
        return filled


def _read(file: BinaryIO, start: int, size: int) -> bytes:
    if hasattr(os, "pread"):  # threads and forked processes share a held file, so they must not move within it
        return os.pread(file.fileno(), size, start)
    file.seek(start)
    return file.read(size)


def _stamp(file: BinaryIO) -> tuple[int, int, int]:
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns, status.st_ino


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4, "little")


def _blocks(length: int) -> int:
    return math.ceil(length / _BLOCK)


def _sealed_size(length: int) -> int:
    return length + 4 * _blocks(length) + _END.size
