"""Copies a sweep's points into its result, one at a time, so that it may be larger than memory."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from polariton2d.arrays import Array
from polariton2d.files.atomic import replacing
from polariton2d.files.netcdf import new_netcdf
from polariton2d.files.results import PART, in_parts
from polariton2d.files.sweep_points import LABELS, SCALARS, Index, SweepPoints
from polariton2d.model import units
from polariton2d.progress import track
from polariton2d.spectra.datasets import COORDINATES, variable_attributes

Axes = Mapping[str, Sequence[float]]


def assemble(
    target: Path, points: SweepPoints, finished: Collection[Index], axes: Axes, attributes: Mapping[str, Any]
) -> None:
    """What no finished point gave is NaN."""
    scalars = {name: np.full(tuple(map(len, axes.values())), np.nan) for name in SCALARS}
    with replacing(target) as temporary, new_netcdf(temporary) as (file, check):
        for path, values in axes.items():
            _add_axis(file, path, np.array(values), {"long_name": path, "units": units.of_key(path)})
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


def _add_axis(file: h5netcdf.File, name: str, values: Array, attributes: Mapping[str, str]) -> None:
    file.dimensions[name] = len(values)
    file.create_variable(name, (name,), float, data=values).attrs.update(attributes)
