"""A file of a Maxwell solver's fields."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.optics.structure import FIELDS, Streamed, Table

MAX_BYTES, MAX_BYTES_AT_ONCE = 50e9, 4e9
"""Of its arrays once they are unpacked, and of those among them that cannot be read in pieces."""
_SMALL = 50e6
"""Bytes of a field that is kept in memory."""


@dataclass(frozen=True)
class FieldsFile:
    """It is read only when a spectrum is computed, so that a result opens without it."""

    path: Path

    def __call__(self) -> Table:
        with _reading(self.path):
            status = self.path.stat()
        return _table(self.path, status.st_mtime_ns, status.st_size)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"structure.file must exist, but {path} did not") from None
    except Exception as error:  # each library has its own kinds, for a damaged file
        raise InputError(f"structure.file must be readable, but {path} was not: {error}") from None


@lru_cache(maxsize=1)
def _table(path: Path, *version: int) -> Table:
    """The `version` keeps a file that has changed from being taken for the old one."""
    if (ending := path.suffix.lower()) not in (".npz", ".nc", ".h5", ".mat"):
        raise InputError(f"structure.file must end in .npz, .nc, .h5 or .mat, but was {path.name}")
    import h5py

    with _reading(path):
        is_old_matlab = ending == ".mat" and not h5py.is_hdf5(path)
        arrays = (_npz if ending == ".npz" else _mat if is_old_matlab else _hdf5)(path)
    return Table.of(arrays)


class _Header(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_by_rows: bool = True
    """Whether a slice of the first axis can be read on its own."""


def _streamed(headers: dict[str, _Header]) -> set[str]:
    """The names of the arrays to be read in pieces. A file that is too large is refused."""
    sizes = {name: math.prod(each.shape) * each.dtype.itemsize for name, each in headers.items()}
    fields = {name: each for name, each in headers.items() if name in FIELDS and len(each.shape) == 3}
    names = {name for name, x in fields.items() if x.is_by_rows and x.dtype.kind in "fcV" and sizes[name] > _SMALL}
    if (size := sum(sizes.values())) > MAX_BYTES:
        raise InputError(
            f"structure.file must hold at most {MAX_BYTES / 1e9:g} GB, but held {size / 1e9:.3g}: keep only the sites "
            "that hold molecules, and store single precision"
        )
    if (size := sum(sizes[name] for name in sizes.keys() - names)) > MAX_BYTES_AT_ONCE:
        raise InputError(
            f"structure.file must hold at most {MAX_BYTES_AT_ONCE / 1e9:g} GB that cannot be read in pieces, but held "
            f"{size / 1e9:.3g}: leave out other arrays, and save the fields with MATLAB's -v7.3, as HDF5, or after "
            "numpy.ascontiguousarray"
        )
    return names


def _npz(path: Path) -> dict[str, Any]:
    def header(member: IO[bytes]) -> _Header:
        read = npy.read_array_header_1_0 if npy.read_magic(member) == (1, 0) else npy.read_array_header_2_0
        shape, is_by_columns, dtype = read(member)
        return _Header(shape, dtype, not is_by_columns)

    def pieces(name: str, parts: list[slice]) -> Iterator[Array]:
        with _reading(path), zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as member:
            (_, *row), dtype, _ = header(member)
            for shape in ((part.stop - part.start, *row) for part in parts):
                yield _complex(np.frombuffer(member.read(math.prod(shape) * dtype.itemsize), dtype).reshape(shape))

    headers = {}
    with zipfile.ZipFile(path) as archive, np.load(path, allow_pickle=False) as arrays:
        for name in arrays:
            with archive.open(f"{name}.npy") as member:
                headers[name] = header(member)
        large = _streamed(headers)
        return {x: Streamed(headers[x].shape, partial(pieces, x)) if x in large else arrays[x] for x in headers}


def _hdf5(path: Path) -> dict[str, Any]:
    """NetCDF is a kind of it, and so is MATLAB's version 7.3, which stores its axes in the opposite order."""
    import h5py

    step = -1 if path.suffix.lower() == ".mat" else 1

    def read(stored: Any, part: slice | None = None) -> Array:
        array = _complex(stored[() if part is None else (part, ...)[::step]])
        return array if step > 0 else array.T

    def pieces(name: str, parts: list[slice]) -> Iterator[Array]:
        with _reading(path), h5py.File(path) as file:
            yield from (read(file[name], part) for part in parts)

    with h5py.File(path) as file:
        stored = {name: each for name, each in file.items() if isinstance(each, h5py.Dataset)}
        large = _streamed(headers := {name: _Header(x.shape[::step], x.dtype) for name, x in stored.items()})
        return {x: Streamed(headers[x].shape, partial(pieces, x)) if x in large else read(stored[x]) for x in stored}


def _mat(path: Path) -> dict[str, Any]:
    from scipy import io

    _streamed({name: _Header(shape, np.dtype(complex), False) for name, shape, _ in io.whosmat(path)})
    return {name: each for name, each in io.loadmat(path).items() if not name.startswith("__")}


def _complex(array: Array) -> Array:
    """NetCDF and MATLAB store a complex number as a pair."""
    array = np.asarray(array)
    names = array.dtype.names
    return np.asarray(array[names[0]] + 1j * array[names[1]]) if names and len(names) == 2 else array
