"""A new result takes the plots and exports of the old one with it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from polariton2d.errors import InputError
from polariton2d.files import exports
from polariton2d.files.folder import MAPS, Ledger
from polariton2d.files.results import RESULT, load


@contextmanager
def superseding(folder: Path) -> Iterator[None]:
    """Around the writing of a folder's result. If that fails, the old files all stay."""
    ledger = Ledger(folder, "run")
    if not ledger.exists() and (folder / MAPS).is_dir():
        _enter_old_maps(folder, ledger)
    yield
    ledger.clear()


def _enter_old_maps(folder: Path, ledger: Ledger) -> None:
    """The first release kept no ledger. Its maps are those that the old result gives again, to the letter."""
    with suppress(InputError, OSError), load(folder / RESULT) as old:
        for name, matrix in exports.matrices(old).items():
            path = folder / MAPS / name
            if path.is_file() and path.read_text(encoding="utf-8", errors="replace") == matrix.text():
                ledger.enter(f"{MAPS}/{name}", path)
