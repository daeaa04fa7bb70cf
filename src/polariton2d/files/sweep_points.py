"""The finished points of a sweep under way.

Each is a file of its own, written atomically, so a kill at any moment loses only the points being computed.
Beside them lies the input that they belong to.
"""

import io
import math
import re
import tomllib
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from polariton2d._version import __version__
from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.files.atomic import leftovers, patiently, replacing
from polariton2d.files.inputs import InputFile
from polariton2d.progress import note

Index = tuple[int, ...]
SCALARS = ("error_estimate", "excited_fraction")
LABELS = ("kind", "warnings", "dims")
_POINT = r"\d+(-\d+)*\.npz"
_ROUNDING = 1e-12
"""By which defaults may differ between two computers or releases."""


class SweepPoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / "sweep-in-progress"
        self._manifest = self._folder / "input.toml"

    def resumes(self, text: str) -> bool:
        """Whether a sweep of this input was begun here. That of another input is refused."""
        if not self._manifest.exists():
            return False
        stamp, _, stored = self._manifest.read_text(encoding="utf-8", errors="replace").partition("\n")
        if stored == text:
            return True
        checksum, tables = stamp.partition(", crc32 ")[2], None
        if checksum in ("", _checksum(stored)):  # the first release wrote none
            with suppress(tomllib.TOMLDecodeError):
                tables = tomllib.loads(stored)
        if not tables or not isinstance(tables.get("sweep"), dict):
            note(f"{self._manifest} is damaged or was edited, so the sweep starts afresh.")
            return False
        with suppress(InputError):
            if _serves(tables, tomllib.loads(text)):
                return True
        raise InputError(
            f"output must not hold an unfinished sweep of another input, but {self._folder.parent} did: "
            f"resume that with {self._manifest}, choose another folder, or delete {self._folder}"
        )

    def begin(self, text: str) -> None:
        self.remove()  # what is left here would be taken for points of this input
        with replacing(self._manifest) as temporary:
            temporary.write_text(f"# polariton2d {__version__}, crc32 {_checksum(text)}\n{text}", encoding="utf-8")

    def add(self, index: Index, result: xr.Dataset, warnings: Sequence[str]) -> None:
        arrays: dict[str, Any] = {str(name): array.values for name, array in result.variables.items()}
        arrays |= {name: np.array(result.attrs[name]) for name in (*SCALARS, "kind") if name in result.attrs}
        arrays |= {"warnings": np.array(warnings, str)} if warnings else {}
        arrays["dims"] = np.array(next(iter(result.values())).dims)
        np.savez(archive := io.BytesIO(), **arrays)  # on a full disk, NumPy 1 would leave its file open
        with replacing(self._path(index)) as temporary:
            temporary.write_bytes(archive.getbuffer())

    def warnings(self, index: Index) -> list[str] | None:
        """Those of a finished point. None if it has to be computed, being absent or damaged."""
        if self._path(index).exists():
            try:
                return list(map(str, self.read(index).get("warnings", ())))
            except InputError:
                note(f"{self._path(index)} is damaged, so its point is computed again.")
        return None

    def read(self, index: Index) -> dict[str, Array]:
        try:
            with zipfile.ZipFile(self._path(index)) as archive:  # reading a member whole checks its CRC
                point = {
                    member.filename.removesuffix(".npy"): np.load(io.BytesIO(archive.read(member)))
                    for member in archive.infolist()
                }
        except MemoryError:
            raise
        except Exception:  # a damaged archive can raise anything
            point = {}
        if "dims" not in point:  # the last member, without which the archive's directory is cut short
            raise InputError(f"{self._path(index)} must be an undamaged point, but was not: run the sweep again")
        return point

    def remove(self) -> None:
        """The input goes first, since without it the points count for nothing. Files of the user's stay."""
        points = [path for path in self._folder.glob("*.npz") if re.fullmatch(_POINT, path.name)]
        for path in (self._manifest, *points, *leftovers(self._folder, rf"input\.toml|{_POINT}")):
            with suppress(FileNotFoundError):
                patiently(path.unlink)
        with suppress(OSError):
            self._folder.rmdir()

    def _path(self, index: Index) -> Path:
        return self._folder / f"{'-'.join(map(str, index))}.npz"


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def _serves(begun: Mapping[str, Any], asked: Mapping[str, Any]) -> bool:
    """Whether two inputs mean the same, whichever release filled in their defaults. The order of the paths matters."""
    first, second = (InputFile(tables, Path()).setup() for tables in (begun, asked))
    if first.stack and first.stack.is_tabulated and first.experiment.tolerance < second.experiment.tolerance:
        first = first.with_values({"experiment.tolerance": second.experiment.tolerance})  # a default that tables loosen
    paths = ([list(item) for item in tables["sweep"].items()] for tables in (begun, asked))
    return _agree(first.to_mapping(), second.to_mapping()) and _agree(*paths)


def _agree(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_agree(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_agree, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_ROUNDING)
    return bool(one == other)
