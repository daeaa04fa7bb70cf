"""The folder that a run writes to: one run at a time, and none of an earlier run's files among the new ones."""

import errno
import hashlib
import itertools
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from polariton2d.errors import InputError, warn
from polariton2d.files.atomic import leftovers, replacing, unwritable, with_retries
from polariton2d.progress import note

MAPS = "maps"
_LOCK = ".polariton2d-lock"
_LOCK_PATIENCE = 1.0
"""Seconds. Windows frees the lock of a killed process a moment late."""
_OURS = {
    "run": rf"result\.(csv|mat)|(spectrum|stack|quantum)\.(png|pdf|svg)|{MAPS}/[^/\\:]+\.csv",
    "fit": r"data-\d+\.(png|pdf|svg)|fit-\d+\.(nc|csv)",
    "through-cell": r"through-cell\.(nc|csv|png|pdf|svg)",
    "reconstruct": r"reconstruct\.(nc|csv|png|pdf|svg)",
}
"""The names that each command's plots and exports can have. Nothing else is ever removed."""


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Makes the folder and keeps other runs out. The system holds the lock, so it ends with the process."""
    with ExitStack() as stack:
        try:
            made = list(itertools.takewhile(lambda each: not each.exists(), (folder, *folder.parents)))
            for each in reversed(made):
                stack.callback(_remove_if_empty, each)
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder.absolute() / _LOCK))
        except OSError as error:
            raise unwritable(folder, "output", error) from None
        for path in [*leftovers(folder, "|".join([r"result\.nc", *_OURS.values()])), *leftovers(folder / MAPS, ".*")]:
            with suppress(OSError):
                path.unlink()
        yield


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    import filelock

    path.touch()  # filelock would take a denial for another's lock
    lock = filelock.FileLock(path, timeout=_LOCK_PATIENCE)
    try:
        if _has_locks(path):
            lock.acquire()
            while not path.exists():  # the run before removed this file just as we took it
                lock.release()
                lock.acquire()
        else:
            warn(f"{path.parent} is on a file system without locks: do not start a second run into it")
    except filelock.Timeout:
        raise InputError(
            f"output must not be in use, but another run is writing to {path.parent}: "
            "wait for it, stop it, or choose another folder"
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows the release removes it
            path.unlink()
        lock.release()


def _has_locks(path: Path) -> bool:
    """Where there are none, filelock times out or takes a soft lock, which a killed job would leave behind."""
    if sys.platform != "win32":
        import fcntl

        with path.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
    return True


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


class Manifest:
    """The plots and exports that a command wrote to a folder. One whose digest has changed is the user's now."""

    def __init__(self, folder: Path, command: str) -> None:
        self._folder, self._names, self._path = folder, _OURS[command], folder / f".polariton2d-{command}"
        self._digests: dict[str, set[str]] = {}
        self._written: set[Path] = set()
        for line in self._path.read_text(encoding="utf-8", errors="replace").splitlines() if self.exists() else ():
            digest, _, name = line.partition(" ")
            if name.isprintable() and re.fullmatch(self._names, name):
                self._digests.setdefault(name, set()).add(digest)

    def exists(self) -> bool:
        return self._path.exists()

    def write(self, name: str, writer: Callable[[Path], object]) -> Path:
        """The entry comes before the file, so that a kill leaves no file without one."""
        path = self._folder / name
        with replacing(path) as temporary:
            writer(temporary)
            if name in self._digests and path.is_file() and _digest(path) not in self._digests[name]:
                asides = (path.with_stem(f"{path.stem}.edited-{number}") for number in itertools.count(1))
                aside = path.rename(next(itertools.filterfalse(Path.exists, asides)))
                note(f"{path} had been changed, and is kept as {aside.name}")
            self.enter(name, temporary)
        self._written.add(path)
        return path

    def enter(self, name: str, content: Path) -> None:
        self._digests.setdefault(name, set()).add(digest := _digest(content))
        with self._path.open("a", encoding="utf-8") as file:
            file.write(f"{digest} {name}\n")

    def clear(self) -> None:
        """Remove those that are still as they were written."""
        if not self.exists():
            return
        for name, digests in self._digests.items():
            path = self._folder / name
            with suppress(PermissionError):  # it is open in another program, and stays entered for the next run
                if path.is_file() and _digest(path) in digests:
                    with_retries(path.unlink)
        self._digests = {name: each for name, each in self._digests.items() if (self._folder / name).is_file()}
        if self._digests:
            with replacing(self._path) as temporary:
                lines = (f"{digest} {name}\n" for name, digests in self._digests.items() for digest in digests)
                temporary.write_text("".join(lines), encoding="utf-8")
        else:
            with_retries(self._path.unlink)
        _remove_if_empty(self._folder / MAPS)

    def unlisted(self) -> list[Path]:
        """Files that could be taken for this run's, but are not."""
        paths = sorted({*self._folder.glob("*"), *self._folder.glob(f"{MAPS}/*=*")} - self._written)
        return [path for path in paths if re.fullmatch(self._names, path.relative_to(self._folder).as_posix())]


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
