"""Containers of arrays: MATLAB, NumPy and HDF5 files, and data in memory."""

import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.files.measured import tables
from polariton2d.files.measured.formats.named import NamedArray, of_entries
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, check_size
from polariton2d.files.measured.tables.cells import parsed
from polariton2d.files.measured.words import is_axis_label
from polariton2d.model import base

_Arrays = Iterator[tuple[str, NamedArray]]


def numpy(path: Path, content: bytes, options: ReadOptions) -> Raw:
    """One array (.npy), or several with names (.npz)."""
    return in_memory(np.load(io.BytesIO(content), allow_pickle=False), options)


def matlab(path: Path, content: bytes, options: ReadOptions) -> Raw:
    from scipy.io import loadmat

    contents = loadmat(io.BytesIO(content), simplify_cells=True)
    return in_memory({name: value for name, value in contents.items() if not name.startswith("__")}, options)


def in_memory(data: Any, options: ReadOptions) -> Raw:
    if isinstance(data, xr.DataArray):
        variables = options.variables.replace(values="values")
        return in_memory(data.to_dataset(name="values"), options.replace(variables=variables))
    if isinstance(data, xr.Dataset):
        return of_entries({str(name): _of_xarray(each) for name, each in data.variables.items()}, options)
    if isinstance(data, Mapping):
        return of_entries(dict(_flattened(data)), options)
    if hasattr(data, "to_frame") or hasattr(data, "columns"):
        return _of_pandas(data.to_frame() if data.ndim == 1 else data, options)
    if isinstance(data, tuple) and len(data) == 2:
        return in_memory({"x": data[0], "values": data[1]}, options)
    try:
        array = np.ma.asarray(data)
    except ValueError:
        raise InputError("the rows of an array must be of equal length, but were not") from None
    if array.dtype.names:
        return in_memory({name: array[name] for name in array.dtype.names}, options)
    if array.dtype.kind not in "iufc" or array.ndim == 0 or not array.size:
        raise InputError(f"path must be a file, a list of files or arrays of numbers, but was {base.shown(data)}")
    return tables.of_array(_filled(array), options)


def _filled(value: Any) -> Array:
    """Masked points are missing."""
    return np.asarray(np.ma.filled(value * 1.0, np.nan) if np.ma.is_masked(value) else value)


def _of_xarray(variable: xr.Variable) -> NamedArray:
    dims = tuple(str(dim) for dim, size in variable.sizes.items() if size > 1)
    return NamedArray(variable.values.squeeze(), _unit(variable.attrs), dims)


def _unit(attributes: Mapping[str, Any]) -> str:
    keys = (key for key in ("quantity", "units", "unit", "Units") if key in attributes)
    texts = (each for key in keys for each in np.ravel(attributes[key]).tolist())
    return " ".join(each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in texts)


def _of_pandas(frame: Any, options: ReadOptions) -> Raw:
    """An index that does more than count the rows is the first column."""
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    names = [] if numbered else list(frame.columns)
    rows = frame.to_numpy(object).tolist()
    if frame.index.name is not None or frame.index.dtype.kind == "f" or frame.shape[1] == 1:
        names = [frame.index.name or "axis", *frame.columns]
        rows = [[position, *row] for position, row in zip(frame.index, rows, strict=True)]
    elif list(frame.index) != list(range(len(frame))) and not any(is_axis_label(str(name)) for name in names):
        raise InputError("the index must be named if it is the axis, or else count from 0: name it, or reset it")
    return tables.of_cells([[parsed(str(cell)) for cell in row] for row in (names, *rows)], options)


def _flattened(struct: Mapping[str, Any], prefix: str = "") -> _Arrays:
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
            items = [dict(_flattened(item, f"{prefix}{name}.")) for item in value]  # a struct array: a series
            for key in items[0]:
                yield from _stacked(key, [item[key].array for item in items if key in item])
        elif isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == "O" and value.ndim):
            yield from _stacked(f"{prefix}{name}", [np.asarray(item) for item in value], merge=False)
        else:
            yield f"{prefix}{name}", NamedArray(_filled(value).squeeze())


def _stacked(name: str, parts: Sequence[Array], *, merge: bool = True) -> _Arrays:
    """The arrays of a series as one. With `merge`, an axis that each of them repeats is taken once."""
    if len({part.shape for part in parts}) == 1:
        same = merge and all(np.array_equal(part, parts[0]) for part in parts)
        yield name, NamedArray(parts[0] if same else np.array(parts).squeeze())


def hdf5(path: Path, content: bytes, options: ReadOptions) -> Raw:
    """NetCDF 4 and MATLAB 7.3 are HDF5 too."""
    import h5py

    found: list[tuple[str, Any]] = []
    with h5py.File(io.BytesIO(content)) as file:
        file.visititems(lambda name, item: found.append((name.replace("/", "."), item)))
        datasets = {name: item for name, item in found if isinstance(item, h5py.Dataset)}
        check_size(sum(item.nbytes for item in datasets.values() if item.shape is not None), "the unpacked file")
        entries: dict[str, NamedArray] = {}
        for name, item in datasets.items():
            if name.startswith("#") or item.shape is None or item.attrs.get("MATLAB_empty"):
                continue
            if not content.startswith(b"MATLAB"):
                entries[name] = _of_dataset(item)
            elif h5py.check_ref_dtype(item.dtype):  # the items of a cell array, or a struct array's field
                parts = [_of_matlab(file[each]) for each in item[()].ravel() if isinstance(file[each], h5py.Dataset)]
                entries.update(_stacked(name, parts, merge="MATLAB_class" not in item.attrs))
            else:
                entries[name] = NamedArray(_of_matlab(item))
    return of_entries(entries, options)


def _of_dataset(item: Any) -> NamedArray:
    array = _joined_parts(np.asarray(item[()]))
    if array.dtype.kind in "SO" and all(isinstance(each, bytes) for each in array.flat):
        array = np.array([each.decode(errors="replace") for each in array.flat]).reshape(array.shape)
    if array.dtype.kind in "iuf":  # NetCDF's missing points and packing
        if (blank := np.isin(array, item.attrs.get("_FillValue", []))).any():
            array = np.where(blank, np.nan, array)
        array = array * np.ravel(item.attrs.get("scale_factor", 1.0))[0] + np.ravel(item.attrs.get("add_offset", 0))[0]
    scales = (dim[0].name if len(dim) else "" for dim, size in zip(item.dims, item.shape, strict=True) if size > 1)
    return NamedArray(array.squeeze(), _unit(item.attrs), tuple(name.rpartition("/")[2] for name in scales))


def _of_matlab(item: Any) -> Array:
    array = _joined_parts(np.asarray(item[()])).T.squeeze()
    return np.array("".join(map(chr, array.ravel()))) if item.attrs.get("MATLAB_class") == b"char" else array


def _joined_parts(array: Array) -> Array:
    """HDF5 has complex numbers as pairs."""
    names = array.dtype.names or ()
    return array[names[0]] + 1j * array[names[1]] if [name[0].lower() for name in names] == ["r", "i"] else array
