"""A sweep on its way to disk.

Each finished point is a file of its own, written atomically, so a kill at any moment loses only the
points under way. At the end they are copied into result.nc, one at a time.
"""

import math
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from polariton2d._version import __version__
from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.files.atomic import replacing
from polariton2d.files.results import PART, in_parts
from polariton2d.model import units
from polariton2d.spectra.datasets import COORDINATES, provenance, variable_attributes

Index = tuple[int, ...]
_SCALARS = ("error_estimate", "excited_fraction")


class SweepStore:
    def __init__(self, folder: Path, text: str, axes: Mapping[str, Sequence[float]], point_bytes: int) -> None:
        self._result, self._points, self._text, self._axes = (
            folder / "result.nc",
            folder / "sweep-in-progress",
            text,
            axes,
        )
        self._shape = tuple(map(len, axes.values()))
        manifest, stamped = self._points / "input.toml", f"# polariton2d {__version__}\n{text}"
        if manifest.exists() and manifest.read_text(encoding="utf-8").partition("\n")[2] != text:
            raise InputError(
                f"output must not hold an unfinished sweep of another input, but {folder} did: "
                f"resume that with {manifest}, choose another folder, or delete {self._points}"
            )
        if not manifest.exists():
            shutil.rmtree(self._points, ignore_errors=True)  # what a kill left of a removal
            folder.mkdir(parents=True, exist_ok=True)
            if (needed := 2 * math.prod(self._shape) * point_bytes) > shutil.disk_usage(folder).free:
                raise InputError(
                    f"output must have room for {needed / 1e9:.3g} GB, twice the sweep, but {folder} had not"
                )
            with replacing(manifest) as temporary:
                temporary.write_text(stamped, encoding="utf-8")

    def holds(self, index: Index) -> bool:
        return self._path(index).exists()

    def add(self, index: Index, result: xr.Dataset) -> None:
        arrays: dict[str, Any] = {str(name): array.values for name, array in result.variables.items()}
        arrays |= {name: np.array(result.attrs[name]) for name in (*_SCALARS, "kind") if name in result.attrs}
        arrays["dims"] = np.array(next(iter(result.values())).dims)
        with replacing(self._path(index)) as temporary:
            np.savez(temporary, **arrays)

    def assemble(self, failures: Sequence[str]) -> None:
        """Write result.nc. What no point gave is NaN."""
        scalars = {name: np.full(self._shape, np.nan) for name in _SCALARS}
        with replacing(self._result) as temporary, h5netcdf.File(temporary, "w") as file:
            for path, values in self._axes.items():
                self._add_axis(file, path, np.array(values), {"long_name": path, "units": units.of_key(path)})
            for index in filter(self.holds, np.ndindex(self._shape)):
                with np.load(self._path(index)) as point:
                    self._copy(file, index, dict(point))
                    kind = str(point["kind"])
                    for name in scalars.keys() & set(point):
                        scalars[name][index] = point[name]
            beside = [key for key in COORDINATES if f"experiment.{key}" in self._axes]
            for key in beside:  # a swept axis of the experiment lies along its path
                path = f"experiment.{key}"
                file.create_variable(key, (path,), float, data=self._axes[path]).attrs.update(COORDINATES[key])
            if kind != "linear":
                beside.append("excited_fraction")
                file.create_variable(beside[-1], tuple(self._axes), float, data=scalars[beside[-1]]).attrs["units"] = (
                    "1"
                )
            file.attrs.update(kind=kind, error_estimate=np.nanmax(scalars["error_estimate"]), **provenance(self._text))
            file.attrs.update(
                {
                    key: text
                    for key, text in (("coordinates", " ".join(beside)), ("failures", "\n".join(failures)))
                    if text
                }
            )

    def remove(self) -> None:
        (self._points / "input.toml").unlink()
        shutil.rmtree(self._points)

    def _copy(self, file: h5netcdf.File, index: Index, point: dict[str, Array]) -> None:
        dims = [dim for dim in point["dims"].tolist() if f"experiment.{dim}" not in self._axes]
        for dim in (dim for dim in dims if dim not in file.dimensions):
            self._add_axis(file, dim, point[dim], COORDINATES[dim])
        for name in (name for name in point if name not in (*COORDINATES, *_SCALARS, "dims", "kind")):
            values = point[name].reshape([len(point[dim]) for dim in dims])
            parts = [PART] * np.iscomplexobj(values)
            if parts and PART not in file.dimensions:
                file.dimensions[PART] = 2
            if name not in file.variables:
                created = file.create_variable(name, (*self._axes, *dims, *parts), float, fillvalue=np.nan)
                created.attrs.update(variable_attributes(name, str(point["kind"])))
            file.variables[name][index] = in_parts(values) if parts else values

    @staticmethod
    def _add_axis(file: h5netcdf.File, name: str, values: Array, attributes: Mapping[str, str]) -> None:
        file.dimensions[name] = len(values)
        file.create_variable(name, (name,), float, data=values).attrs.update(attributes)

    def _path(self, index: Index) -> Path:
        return self._points / f"{'-'.join(map(str, index))}.npz"
