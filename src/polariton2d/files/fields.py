"""A file of a Maxwell solver's fields."""

import zipfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError

MAX_BYTES = 4e9
"""Of its arrays, once they are unpacked."""


@dataclass(frozen=True)
class FieldsFile:
    """It is read only when a spectrum is computed, so that a result opens without it."""

    path: Path

    def __call__(self) -> dict[str, Array]:
        try:
            return _arrays(self.path, self.path.stat().st_mtime_ns)
        except InputError:
            raise
        except FileNotFoundError:
            raise InputError(f"structure.file must exist, but {self.path} did not") from None
        except Exception as error:  # each library has its own kinds, for a damaged file
            raise InputError(f"structure.file must be readable, but {self.path} was not: {error}") from None


@lru_cache(maxsize=1)
def _arrays(path: Path, written: int) -> dict[str, Array]:
    """`written` keeps a file that has changed from being taken for the old one."""
    if (ending := path.suffix.lower()) not in (".npz", ".nc", ".h5", ".mat"):
        raise InputError(f"structure.file must end in .npz, .nc, .h5 or .mat, but was {path.name}")
    import h5py

    if ending == ".npz":
        with zipfile.ZipFile(path) as archive:
            _check_size(sum(each.file_size for each in archive.infolist()))
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    if not h5py.is_hdf5(path) and ending == ".mat":
        from scipy import io

        _check_size(sum(16 * np.prod(shape, dtype=float) for _, shape, _ in io.whosmat(path)))
        return {name: x for name, x in io.loadmat(path).items() if not name.startswith("__")}
    with h5py.File(path) as file:
        stored = {name: each for name, each in file.items() if isinstance(each, h5py.Dataset)}
        _check_size(sum(each.nbytes for each in stored.values()))
        # MATLAB stores its axes in the opposite order.
        return {name: _complex(each[()]).T if ending == ".mat" else _complex(each[()]) for name, each in stored.items()}


def _complex(array: Array) -> Array:
    """NetCDF and MATLAB store a complex number as a pair."""
    array = np.asarray(array)
    names = array.dtype.names
    return np.asarray(array[names[0]] + 1j * array[names[1]]) if names and len(names) == 2 else array


def _check_size(size: float) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"structure.file must hold at most {MAX_BYTES / 1e9:g} GB, but held {size / 1e9:.3g}: keep only the sites "
            "that hold molecules, and store single precision"
        )
