"""Saved results.

NetCDF has no complex type that every reader knows, so a complex variable is stored with a last
dimension `part`, of its real and imaginary part.
"""

import io
import os
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from xarray.backends import BackendArray, H5NetCDFStore
from xarray.core import indexing

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.files import exports
from polariton2d.files.atomic import replacing
from polariton2d.files.checksums import Snapshot
from polariton2d.files.netcdf import new_netcdf
from polariton2d.files.paths import typed_path
from polariton2d.model import base
from polariton2d.model.help import documented
from polariton2d.spectra.datasets import FORMAT_VERSION, as_dataset, swept_paths

PART = "part"
RESULT = "result.nc"
_REFUSALS = (TypeError, ValueError, KeyError, OverflowError, RuntimeError, AttributeError, h5netcdf.CompatibilityError)
"""What the libraries raise for content that NetCDF cannot hold."""


@documented()
def save(result: xr.Dataset | xr.DataArray, path: str | os.PathLike[str]) -> None:
    """Write a result to a file. An earlier file stays whole until the new one is complete.

    Args:
        result: A result, or what was read or derived from one.
        path: Its ending chooses NetCDF (.nc), MATLAB (.mat) or one long table (.csv). Only NetCDF can be loaded again.

    Returns:
        Nothing.

    Example:
        >>> p2d.save(p2d.run(p2d.example("linear")), "linear.nc")
    """
    path = typed_path(path, "path")
    writers = {".nc": _write_netcdf, ".mat": exports.write_matlab, ".csv": exports.write_csv}
    if path.suffix.lower() not in writers:
        raise InputError(f"path must end in {', '.join(writers)}, but was {str(path)!r}")
    result = as_dataset(result, "result")
    with replacing(path) as temporary:
        writers[path.suffix.lower()](result, temporary)


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    for name in (*result.dims, *result.variables, *result.attrs):
        if not (isinstance(name, str) and name.isprintable()):  # HDF5 would cut it short, silently
            raise InputError(f"result must have names of printable text, for NetCDF, but had {base.shown(name)}")
    if PART in result.dims or PART in result.variables:
        raise InputError(f"result must not use the name {PART!r}, which stands for complex values here, but did")
    result = result.compute().assign_attrs(format_version=result.attrs.get("format_version", FORMAT_VERSION))
    try:
        with new_netcdf(path) as (file, _):
            _dump(result, file)
    except _REFUSALS as error:
        raise InputError(
            f"result must hold only what NetCDF can, but {_refused_part(result)} did not: {error}"
        ) from error


def _dump(result: xr.Dataset, file: h5netcdf.File) -> None:
    split = {
        name: ((*array.dims, PART), in_parts(array.values), array.attrs)
        for name, array in result.data_vars.items()
        if np.iscomplexobj(array)
    }
    # Not `to_netcdf`, which spends a third of a second on importing Dask's cluster wherever that is installed.
    result.assign(split).drop_encoding().dump_to_store(H5NetCDFStore(file, mode="w", lock=False))


def _refused_part(result: xr.Dataset) -> str:
    """The libraries seldom say which part they refused, so try a little of each."""
    little = result.isel(dict.fromkeys(result.dims, slice(2)))
    parts = {f"the attribute {base.shown(key)}": xr.Dataset(attrs={key: each}) for key, each in result.attrs.items()}
    for name, variable in little.variables.items():
        part = xr.Dataset(coords={name: variable}) if name in result.coords else xr.Dataset({name: variable})
        parts[f"the variable {base.shown(name)}"] = part
    for description, part in parts.items():
        try:
            with h5netcdf.File(io.BytesIO(), "w") as file:
                _dump(part, file)
        except _REFUSALS:
            return description
    return "some of it"


@documented()
def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open a saved result.

    Of a large sweep only what is used is read, and checked. It never shows the numbers of a later run into the
    same file.

    Args:
        path: A NetCDF file from `save` or `run`. A folder stands for its result.nc.

    Returns:
        The Dataset, complex values included. A saved DataArray comes back as a Dataset too.

    Example:
        >>> p2d.save(p2d.run(p2d.example("linear")), "linear.nc")
        >>> p2d.load("linear.nc").attrs["kind"]
        'linear'
    """
    path = typed_path(path, "path")
    try:
        path = path / RESULT if path.is_dir() else path
        snapshot = Snapshot(path)
    except OSError as error:
        reason = "does not exist" if isinstance(error, FileNotFoundError) else f"could not be read: {error.strerror}"
        raise InputError(f"{path} must be a saved result, but {reason}") from None
    try:
        with snapshot.opened() as file, h5py.File(file, "r") as root:
            list(root.attrs)  # h5netcdf, failing at this, would print a traceback of its own
            # Some versions of HDF5 crash where a read fails as they sort the names. Unsorted, it is only an error.
            root.id.links.iterate(lambda name: None, order=h5py.h5.ITER_NATIVE)
        with snapshot.opened() as file, xr.open_dataset(file, engine="h5netcdf", decode_timedelta=False) as stored:
            _check_format(stored, path)
            result = _detached(stored, snapshot)
    except BaseException:
        snapshot.close()
        raise
    result.encoding["source"] = str(snapshot.path)
    result.set_close(snapshot.close)
    if not swept_paths(result):
        with result:
            result.load()
    return result


def _check_format(stored: xr.Dataset, path: Path) -> None:
    version = stored.attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path} must be a result of polariton2d, but had no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} must have a format version up to {FORMAT_VERSION}, but had {version}: upgrade polariton2d"
        )


def _detached(stored: xr.Dataset, snapshot: Snapshot) -> xr.Dataset:
    """The same with its parts joined, and with no tie to the open file."""
    variables = {}
    for name, variable in stored.variables.items():
        is_complex, encoding = variable.dims[-1:] == (PART,) and name in stored.data_vars, variable.encoding
        dims = variable.dims[:-1] if is_complex else variable.dims
        is_plain = encoding.get("dtype") == variable.dtype == float and np.isnan(encoding.get("_FillValue", np.nan))
        if name in stored.data_vars and is_plain and not encoding.keys() & {"scale_factor", "add_offset"}:
            values: Any = indexing.LazilyIndexedArray(_Stored(snapshot, str(name), variable.shape, is_complex))
        else:
            values = _joined(variable.values) if is_complex else variable.values
        variables[name] = xr.Variable(dims, values, variable.attrs)
    coordinates = {name: variables.pop(name) for name in stored.coords}
    return xr.Dataset(variables, coordinates, stored.attrs)


class _Stored(BackendArray):
    """A stored variable, read on demand. Nothing stays open in between."""

    def __init__(self, snapshot: Snapshot, name: str, shape: tuple[int, ...], is_complex: bool) -> None:
        self._snapshot, self._name, self._is_complex = snapshot, name, is_complex
        self.shape, self.dtype = (shape[:-1], np.dtype(complex)) if is_complex else (shape, np.dtype(float))

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        with self._snapshot.opened() as raw, h5py.File(raw, "r") as file:
            values = np.asarray(file[self._name][key])
        return _joined(values) if self._is_complex else values


def in_parts(values: Array) -> Array:
    return np.asarray(values, complex, order="C")[..., None].view(float)


def _joined(parts: Array) -> Array:
    return np.ascontiguousarray(parts, float).view(complex)[..., 0]
