"""Saved results.

NetCDF has no complex type that every reader knows, so a complex variable is stored with a last
dimension `part`, of its real and imaginary part.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, H5NetCDFStore
from xarray.core import indexing

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.files import exports
from polariton2d.files.atomic import replacing
from polariton2d.spectra.datasets import FORMAT_VERSION, swept_paths

PART = "part"


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result as NetCDF (.nc), MATLAB (.mat) or one long table (.csv), by the path's ending.

    An earlier file stays whole until the new one is complete. Only NetCDF can be loaded again.
    """
    path = Path(path)
    writers = {".nc": _write_netcdf, ".mat": exports.write_matlab, ".csv": exports.write_csv}
    if path.suffix.lower() not in writers:
        raise InputError(f"path must end in {', '.join(writers)}, but was {str(path)!r}")
    with replacing(path) as temporary:
        writers[path.suffix.lower()](result, temporary)


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    split = {
        name: ((*array.dims, PART), in_parts(array.values), array.attrs)
        for name, array in result.data_vars.items()
        if np.iscomplexobj(array)
    }
    # Not `to_netcdf`, which spends a third of a second on importing Dask's cluster wherever that is installed.
    with H5NetCDFStore.open(path, "w", lock=False) as store:
        result.assign(split).drop_encoding().compute().dump_to_store(store)


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """The Dataset that was saved as `path`, complex values included. A folder stands for its result.nc.

    A sweep opens lazily: only what is used is read, and the file stays open until `close()`.
    """
    path = Path(path)
    if path.is_dir():
        path /= "result.nc"
    try:
        stored = xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False, cache=False)
    except (OSError, ValueError) as error:
        reason = "could not be read as NetCDF" if path.exists() else "does not exist"
        raise InputError(f"{path} must be a saved result, but {reason}") from error
    version = stored.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or "input" not in stored.attrs:
        stored.close()
        raise InputError(f"{path} must be a result of polariton2d, but had no format_version or no input")
    if version > FORMAT_VERSION:
        stored.close()
        raise InputError(
            f"{path} must have a format version up to {FORMAT_VERSION}, but had {version}: upgrade polariton2d"
        )
    result = stored.assign(
        {
            name: xr.Variable(array.dims[:-1], indexing.LazilyIndexedArray(_Joined(array.variable)), array.attrs)
            for name, array in stored.data_vars.items()
            if PART in array.dims
        }
    )
    result.set_close(stored.close)
    if not swept_paths(result):
        result.load().close()
    return result


class _Joined(BackendArray):
    """A stored variable's two parts as one complex array, read on demand."""

    def __init__(self, parts: xr.Variable) -> None:
        self._parts, self.shape, self.dtype = parts, parts.shape[:-1], np.dtype(complex)

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        return np.ascontiguousarray(self._parts[key].values).view(complex)[..., 0]


def in_parts(values: Array) -> Array:
    return np.asarray(values, complex, order="C")[..., None].view(float)
