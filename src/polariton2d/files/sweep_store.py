"""Copies a sweep's points into its result, one at a time. On disk, that may be larger than memory."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from polariton2d.arrays import Array, Reals
from polariton2d.files.atomic import replacing
from polariton2d.files.netcdf import new_netcdf
from polariton2d.files.results import PART, in_parts
from polariton2d.files.sweep_points import LABELS, SCALARS, Index, Point, SweepPoints
from polariton2d.model import units
from polariton2d.progress import track
from polariton2d.spectra.datasets import COORDINATES, variable_attributes

Axes = Mapping[str, Sequence[float]]


class HeldPoints:
    """Those of a sweep with no folder. They are joined just as `assemble` joins them."""

    def __init__(self, axes: Axes) -> None:
        self._axes, self._shape = axes, tuple(map(len, axes.values()))
        self._arrays = {name: np.full(self._shape, np.nan) for name in SCALARS}
        self._filled: dict[str, Array] = {}
        self._kind, self._own = "", dict[str, Reals]()  # the experiment's axes that are not swept

    def warnings(self, index: Index) -> None:
        """No point is left from an earlier run."""

    def remove(self) -> None:
        self._arrays.clear()

    def add(self, index: Index, point: Point) -> None:
        for name in SCALARS:
            self._arrays[name][index] = point.scalars.get(name, np.nan)
        self._kind, self._own = point.kind, {k: x for k, x in point.axes.items() if f"experiment.{k}" not in self._axes}
        shape = tuple(map(len, self._own.values()))
        for name, values in point.variables.items():
            if name not in self._arrays:
                self._arrays[name] = np.empty(self._shape + shape, values.dtype)
                self._filled[name] = np.zeros(self._shape, bool)
            self._arrays[name][index], self._filled[name][index] = values.reshape(shape), True

    def joined(self, attributes: Mapping[str, Any]) -> xr.Dataset:
        axes, arrays, kind, own = self._axes, self._arrays, self._kind, self._own
        coordinates: dict[str, Any] = {path: (path, list(x), _of_a_path(path)) for path, x in axes.items()}
        coordinates |= {dim: (dim, values, COORDINATES[dim]) for dim, values in own.items()}
        for key in (key for key in COORDINATES if f"experiment.{key}" in axes):
            coordinates[key] = f"experiment.{key}", list(axes[f"experiment.{key}"]), COORDINATES[key]
        if kind != "linear":
            coordinates["excited_fraction"] = tuple(axes), arrays["excited_fraction"], {"units": "1"}
        for name, filled in self._filled.items():
            arrays[name][~filled] = np.nan
        variables = {name: ((*axes, *own), arrays[name], variable_attributes(name, kind)) for name in self._filled}
        return xr.Dataset(
            variables, coordinates, {"kind": kind, "error_estimate": np.nanmax(arrays["error_estimate"]), **attributes}
        )


def assemble(
    target: Path, points: SweepPoints, finished: Collection[Index], axes: Axes, attributes: Mapping[str, Any]
) -> None:
    """What no finished point gave is NaN."""
    scalars = {name: np.full(tuple(map(len, axes.values())), np.nan) for name in SCALARS}
    with replacing(target) as temporary, new_netcdf(temporary) as (file, check):
        for path, values in axes.items():
            _add_axis(file, path, np.array(values), _of_a_path(path))
        for index in track(finished, f"Writing {target.name}"):
            point = points.read(index)
            _copy(file, index, point, axes)
            for name in scalars.keys() & point.keys():
                scalars[name][index] = point[name]
            check()
        beside, kind = [key for key in COORDINATES if f"experiment.{key}" in axes], str(point["kind"])
        for key in beside:  # a swept axis of the experiment lies along its path
            path = f"experiment.{key}"
            file.create_variable(key, (path,), float, data=axes[path]).attrs.update(COORDINATES[key])
        if kind != "linear":
            beside.append("excited_fraction")
            file.create_variable(beside[-1], tuple(axes), float, data=scalars[beside[-1]]).attrs["units"] = "1"
        file.attrs.update(kind=kind, error_estimate=np.nanmax(scalars["error_estimate"]), **attributes)
        if beside:
            file.attrs["coordinates"] = " ".join(beside)


def _copy(file: h5netcdf.File, index: Index, point: dict[str, Array], axes: Axes) -> None:
    dims = [dim for dim in point["dims"].tolist() if f"experiment.{dim}" not in axes]
    for dim in (dim for dim in dims if dim not in file.dimensions):
        _add_axis(file, dim, point[dim], COORDINATES[dim])
    for name in (name for name in point if name not in (*COORDINATES, *SCALARS, *LABELS)):
        values = point[name].reshape([len(point[dim]) for dim in dims])
        parts = [PART] * np.iscomplexobj(values)
        if parts and PART not in file.dimensions:
            file.dimensions[PART] = 2
        if name not in file.variables:
            created = file.create_variable(name, (*axes, *dims, *parts), float, fillvalue=np.nan)
            created.attrs.update(variable_attributes(name, str(point["kind"])))
        file.variables[name][index] = in_parts(values) if parts else values


def _of_a_path(path: str) -> dict[str, str]:
    return {"long_name": path, "units": units.of_key(path)}


def _add_axis(file: h5netcdf.File, name: str, values: Array, attributes: Mapping[str, str]) -> None:
    file.dimensions[name] = len(values)
    file.create_variable(name, (name,), float, data=values).attrs.update(attributes)
