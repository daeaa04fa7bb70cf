"""Results for other programs: MATLAB files, and CSV for Origin and spreadsheets."""

import csv
import io
import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.errors import InputError
from polariton2d.model import base

MAX_MATRICES = 2000
MAX_MATLAB_BYTES = 2**31 - 2**12
"""Of one variable in MATLAB's format 5, less its header."""
_LONGEST_MATLAB_NAME = 63
_LONGEST_FILE_NAME = 235
"""Of 255, which its temporary name must keep to as well."""
_MOST_ROWS = 10**8
"""Of a table that repeats values, since its variables have different dimensions."""
_NUMBERS = "biufc"
"""NumPy's kinds."""
_DIGITS = "%.17g"


def write_matlab(result: xr.Dataset, path: Path) -> None:
    """Each variable and axis under its own name, with `dimensions`, `units` and the attributes beside them."""
    from scipy import io as matlab

    contents: dict[str, Any] = {"dimensions": np.array(list(map(str, _dimensions(result))), dtype=object), "units": {}}
    for name, array in result.variables.items():
        if array.nbytes > MAX_MATLAB_BYTES:
            raise InputError(
                f"{name} must be within MATLAB's limit of 2 GB a variable, but had {array.nbytes / 1e9:.3g} GB: "
                "save a selection, or read the NetCDF file with MATLAB's ncread"
            )
    for name, array in result.variables.items():
        key = _matlab_name(name, contents)
        contents[key], contents["units"][key] = _for_matlab(name, array.values), str(array.attrs.get("units", ""))
    for name, value in result.attrs.items():
        contents[_matlab_name(name, contents)] = _for_matlab(name, value)
    with path.open("wb") as file:
        matlab.savemat(file, contents, long_field_names=True, oned_as="column")


def _matlab_name(name: object, taken: Collection[str]) -> str:
    """It starts with a letter, and is numbered where it would take the place of another."""
    plain = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))
    endings = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    return next(each for end in endings if (each := plain[: _LONGEST_MATLAB_NAME - len(end)] + end) not in taken)


def _for_matlab(name: object, value: Any) -> Any:
    from scipy import io as matlab

    if getattr(value, "dtype", np.dtype(object)).kind not in _NUMBERS:
        try:
            matlab.savemat(io.BytesIO(), {"trial": value}, long_field_names=True)
        except (TypeError, ValueError, OverflowError, RecursionError):
            raise InputError(
                f"{base.shown(name)} must be numbers or text, for MATLAB to hold it, but was {base.shown(value)}"
            ) from None
    return value


def write_csv(result: xr.Dataset, path: Path) -> None:
    """One row a point: its coordinates, then every variable."""
    result = _with_names_as_columns(result)
    dims = _dimensions(result)
    if not result.data_vars or not all(result.sizes[dim] for dim in dims):
        raise InputError(f"result must have values, to make a table of, but had none: {dict(result.sizes)}")
    arrays = [result[name] for name in (*dims, *result.data_vars)]
    for array in arrays:
        if array.dtype.kind not in _NUMBERS:
            raise InputError(f"{base.shown(array.name)} must be numbers, for a table to hold it, but was {array.dtype}")
    if (rows := math.prod(result.sizes[dim] for dim in dims)) > max(_MOST_ROWS, *(array.size for array in arrays)):
        raise InputError(f"result must have variables that share their dimensions, but a table took {rows:,} rows")
    outer, inner = dims[:-2], {dim: result.sizes[dim] for dim in dims[-2:]}
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        headings = [_heading(array, suffix) for array in arrays for suffix in _parts(array)]
        csv.writer(file, lineterminator="\n").writerow(headings)
        for index in np.ndindex(*(result.sizes[dim] for dim in outer)):
            place, columns = dict(zip(outer, index, strict=True)), []
            for array in arrays:
                values = array.variable.isel(place, missing_dims="ignore").set_dims(inner).values.ravel()
                columns += [getattr(values, part) for part in _parts(array).values()]
            np.savetxt(file, np.column_stack(columns), _DIGITS, ",")


def _with_names_as_columns(result: xr.Dataset) -> xr.Dataset:
    """An axis of different names, such as a measured file's columns, gives a variable for each."""
    for dim in (dim for dim in result.dims if result[dim].dtype.kind in "UO"):
        names = result[dim].values.tolist()
        if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            along = {key: array for key, array in result.data_vars.items() if dim in array.dims}
            columns = {f"{key} {name}": along[key].sel({dim: name}, drop=True) for key in along for name in names}
            if not columns.keys() & result.variables.keys():
                result = result.drop_dims([dim]).assign(columns)
    return result


@dataclass(frozen=True)
class Matrix:
    """A 2D map as a table, with ω₃ in the first row and ω₁ or ω₂ in the first column."""

    array: xr.DataArray
    index: tuple[int, ...]
    part: str

    def text(self) -> str:
        rows, columns = self.array.dims[-2:]
        head = ",".join([f"{rows} \\ {columns} (cm-1)", *(_DIGITS % x for x in self.array[columns].values)])
        table = np.column_stack([self.array[rows], getattr(self.array[self.index].values, self.part)])
        np.savetxt(text := io.StringIO(), table, _DIGITS, ",", header=head, comments="")
        return text.getvalue()

    def write(self, path: Path) -> None:
        path.write_text(self.text(), encoding="utf-8")


def matrices(result: xr.Dataset) -> dict[str, Matrix]:
    """Each 2D map, by the name of its file."""
    found: dict[str, Matrix] = {}
    for name, array in result.data_vars.items():
        if array.dims[-2:-1] not in (("omega1",), ("omega2",)):
            continue
        if (count := math.prod(array.shape[:-2])) > MAX_MATRICES:
            raise InputError(f"--export csv must write at most {MAX_MATRICES} maps of {name}, but there were {count}")
        labels = [_labels(array[dim]) for dim in array.dims[:-2]]
        for number, index in enumerate(np.ndindex(array.shape[:-2])):
            place = "".join(each[i] for each, i in zip(labels, index, strict=True))
            if len(f"{name}_real{place}.csv") > _LONGEST_FILE_NAME:
                place = f"_number={number}"
            found |= {f"{name}{end}{place}.csv": Matrix(array, index, part) for end, part in _parts(array).items()}
    return found


def _labels(axis: xr.DataArray) -> list[str]:
    """With more digits where two different values would share a file."""
    values = axis.values.tolist()
    short = [f"{value:.10g}" for value in values]
    return [f"_{axis.name}={each}" for each in (short if len(set(short)) == len(set(values)) else values)]


def _dimensions(result: xr.Dataset) -> list[Any]:
    """Those of the widest variable, and then any others."""
    widest_first = sorted(result.data_vars.values(), key=lambda array: -array.ndim)
    return list(dict.fromkeys(dim for array in widest_first for dim in array.dims))


def _parts(array: xr.DataArray) -> Mapping[str, str]:
    """The ending of each part's name, and its attribute."""
    return {"_real": "real", "_imag": "imag"} if array.dtype.kind == "c" else {"": "real"}


def _heading(array: xr.DataArray, suffix: str) -> str:
    units = str(array.attrs.get("units", "1"))
    heading = " ".join(f"{array.name}{suffix}{'' if units == '1' else f' ({units})'}".split())
    return f"'{heading}" if heading.startswith(("=", "+", "-", "@")) else heading  # or a spreadsheet would run it
