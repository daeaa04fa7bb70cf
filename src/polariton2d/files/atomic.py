"""Writing that an interruption, a full disk or another program cannot leave half done."""

import os
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from polariton2d.errors import InputError

_RETRIES = (0.01, 0.03, 0.1, 0.3, 0.6)
"""Seconds. On Windows an open file can be neither replaced nor removed, and a virus scanner opens each new one."""
_MAX_PATH = 260
_TEMPORARY = re.compile(r"\.+(.+?)(?:\.[0-9a-f]{8})+(\.\w+)")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path to write to, which takes the place of `path` once the block succeeds."""
    temporary = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            with temporary.open("r+b") as written:
                os.fsync(written.fileno())
            is_placed = _placed(temporary, path)
        except OSError as error:
            raise OSError(error.errno, f"{path} could not be written: {_reason(error, temporary)}") from error
        if not is_placed:
            raise PermissionError(
                f"{path} could not be replaced, as it is open in another program or read-only. "
                f"The new one is {_fallback(path)}: close the old one, and rename this or run again"
            )
    finally:
        with suppress(OSError):
            temporary.unlink()


def _reason(error: OSError, temporary: Path) -> str:
    """The system's own words, since an inner `replacing` would name only a temporary file."""
    if isinstance(error, FileNotFoundError) and os.name == "nt" and len(str(temporary.absolute())) >= _MAX_PATH:
        return f"Windows takes paths of under {_MAX_PATH} letters, so choose a shorter folder"
    return os.strerror(error.errno) if error.errno else str(error)


def _placed(temporary: Path, path: Path) -> bool:
    """If not, the work is kept under another name, until a later attempt succeeds."""
    try:
        with_retries(lambda: temporary.replace(path))
    except PermissionError:
        temporary.replace(_fallback(path))
        return False
    with suppress(OSError):
        _fallback(path).unlink()
    return True


def _fallback(path: Path) -> Path:
    return path.with_stem(f"{path.stem}.not-in-place")


def with_retries(change: Callable[[], object]) -> None:
    """Move or remove a file that another program may have open for a moment."""
    for pause in _RETRIES:
        with suppress(PermissionError):
            change()
            return
        time.sleep(pause)
    change()


def leftovers(folder: Path, names: str) -> list[Path]:
    """The temporary files that a killed run left, of those whose names match the regular expression."""
    matches = ((path, _TEMPORARY.fullmatch(path.name)) for path in folder.glob(".*"))
    return [path for path, match in matches if match and re.fullmatch(names, match[1] + match[2])]


def check_writable(folder: Path, key: str) -> None:
    """Refuse a folder that could not be made or written to. It leaves nothing behind."""
    try:
        # Not `TemporaryFile`, which on Windows may retry almost for ever where writing is denied (CPython 66305).
        probe = next(filter(Path.exists, (folder, *folder.parents)), folder) / f".{uuid.uuid4().hex}"
        probe.touch()
    except OSError as error:
        raise unwritable(folder, key, error) from None
    with suppress(OSError):
        with_retries(probe.unlink)


def unwritable(folder: Path, key: str, error: OSError) -> InputError:
    return InputError(f"{key} must be a folder that can be written to, but {folder} was not: {error.strerror}")
