"""A new result takes the plots and exports of the old one with it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from polariton2d.errors import InputError
from polariton2d.files import exports
from polariton2d.files.folder import MAPS, Manifest
from polariton2d.files.results import RESULT, load


@contextmanager
def superseding(folder: Path) -> Iterator[None]:
    """Around the writing of a folder's result. If that fails, the old files all stay."""
    manifest = Manifest(folder, "run")
    if not manifest.exists() and (folder / MAPS).is_dir():
        _enter_old_maps(folder, manifest)
    yield
    manifest.clear()


def _enter_old_maps(folder: Path, manifest: Manifest) -> None:
    """The first release kept no manifest. Its maps are those that the old result gives again, to the letter."""
    with suppress(InputError, OSError), load(folder / RESULT) as old:
        for name, matrix in exports.matrices(old).items():
            path = folder / MAPS / name
            if path.is_file() and path.read_text(encoding="utf-8", errors="replace") == matrix.text():
                manifest.enter(f"{MAPS}/{name}", path)
