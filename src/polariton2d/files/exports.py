"""Results for other programs: MATLAB files, and CSV for Origin and spreadsheets."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.files.atomic import replacing

MAX_MATRICES = 2000


def write_matlab(result: xr.Dataset, path: Path) -> None:
    """Each variable and axis under its own name, with `dimensions`, `units` and the attributes beside them."""
    from scipy import io

    arrays = {re.sub(r"\W", "_", str(name))[:63]: array for name, array in result.variables.items()}
    contents = {name: array.values for name, array in arrays.items()} | result.attrs
    contents["dimensions"] = np.array([str(name) for name in _widest(result).dims], dtype=object)
    contents["units"] = {name: array.attrs.get("units", "") for name, array in arrays.items()}
    with path.open("wb") as file:
        io.savemat(file, contents, long_field_names=True, oned_as="column")


def write_csv(result: xr.Dataset, path: Path) -> None:
    """One row a point: its coordinates, then every variable."""
    dims = _widest(result).dims
    outer, inner = dims[:-2], dims[-2:]
    with path.open("w", encoding="utf-8", newline="") as file:
        for count, index in enumerate(np.ndindex(*(result.sizes[dim] for dim in outer))):
            part = result.isel(dict(zip(outer, index, strict=True)))
            shaped = _widest(part)
            columns = {_heading(result, dim): part[dim].broadcast_like(shaped).transpose(*inner).values for dim in dims}
            for name, array in part.data_vars.items():
                values = array.broadcast_like(shaped).transpose(*inner).values
                columns |= {_heading(result, name, suffix): real for suffix, real in _parts(values)}
            if not count:
                csv.writer(file, lineterminator="\n").writerow(columns)
            np.savetxt(file, np.column_stack([column.ravel() for column in columns.values()]), "%.17g", ",")


def write_matrices(result: xr.Dataset, folder: Path) -> list[Path]:
    """Each 2D map as its own CSV, with ω₃ in the first row and ω₁ or ω₂ in the first column."""
    written = []
    for name, array in result.data_vars.items():
        if array.dims[-2:-1] not in (("omega1",), ("omega2",)):
            continue
        *outer, rows, columns = array.dims
        if (count := int(np.prod(array.shape[:-2]))) > MAX_MATRICES:
            raise InputError(f"--export csv must write at most {MAX_MATRICES} maps of {name}, but there were {count}")
        for index in itertools.product(*map(range, array.shape[:-2])):
            place = "".join(f"_{dim}={result[dim].values[i]:.10g}" for dim, i in zip(outer, index, strict=True))
            for suffix, values in _parts(array[index].values):
                written.append(folder / f"{name}{suffix}{place}.csv")
                with replacing(written[-1]) as temporary:
                    head = ",".join([f"{rows} \\ {columns} (cm-1)", *(f"{x:.17g}" for x in result[columns].values)])
                    np.savetxt(
                        temporary, np.column_stack([result[rows], values]), "%.17g", ",", header=head, comments=""
                    )
    return written


def _widest(result: xr.Dataset) -> xr.DataArray:
    return max(result.data_vars.values(), key=lambda array: array.ndim)


def _parts(values: Reals) -> Iterator[tuple[str, Reals]]:
    if np.iscomplexobj(values):
        yield from (("_real", values.real), ("_imag", values.imag))
    else:
        yield "", values


def _heading(result: xr.Dataset, name: object, suffix: str = "") -> str:
    units = result[name].attrs.get("units", "1")
    return f"{name}{suffix}" + ("" if units == "1" else f" ({units})")
