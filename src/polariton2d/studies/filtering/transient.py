"""A measured transient as a change of absorbance, and results on its axes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, reworded
from polariton2d.files.measured import read
from polariton2d.files.measured.options import ABSORBANCES, RATIOS, REFLECTED
from polariton2d.model.setup import Setup
from polariton2d.spectra.datasets import COORDINATES, main_variable, materials_of, provenance

MILLI = 1e3
_REFLECTED = (*REFLECTED, "delta_reflection")
_DIFFERENCES = ("delta_t", "delta_r", "delta_transmission", "delta_reflection")
_ABSORBANCES = (*ABSORBANCES, "unknown")
_NO_CHANGES = ("transmission", "reflection", "absorption", "delta_absorption")
"""Variables of a result that are no change of a beam."""
_FEWEST_POINTS = 8
_LARGEST = 3.0
"""In OD. A larger change is taken for one in mOD that lacks its label."""


@dataclass(frozen=True)
class Transient:
    key: str
    """The argument that gave it."""
    values: xr.DataArray
    """With `omega3` last and ascending."""
    quantity: str

    @classmethod
    def of(cls, given: Any, key: str) -> "Transient":
        """From an array, a result, or whatever `read` takes. Frequencies that lack a value are left out."""
        if isinstance(given, xr.Dataset):
            name = "delta_a" if "delta_a" in given else main_variable(given)
            given = given if name is None else given[name]
        with reworded(lambda problem: f"{key}: {problem}"):
            array = given if isinstance(given, xr.DataArray) and "omega3" in given.indexes else read(given)
        known = (*RATIOS, *_DIFFERENCES, *_ABSORBANCES)
        names = (each for each in (*known, *_NO_CHANGES) if f"{array.name}_".startswith(f"{each}_"))
        if (quantity := array.attrs.get("quantity", max(names, key=len, default="unknown"))) not in known:
            raise InputError(f"{key} must be a change by the pump, such as delta_a, but its quantity was {quantity}")
        if others := {"omega1", "omega2", "angle"} & set(array.dims):
            raise InputError(f"{key} must hold pump-probe spectra at one angle, but had the axis {others.pop()}")
        values = array.real.astype(float) / (MILLI if array.attrs.get("units") == "mOD" else 1)
        values = values.where(np.isfinite(values)).dropna("omega3").sortby("omega3").transpose(..., "omega3")
        if len(axis := values["omega3"].values) < _FEWEST_POINTS or axis[0] <= 0 or not np.diff(axis).all():
            raise InputError(
                f"{key} must have values at {_FEWEST_POINTS} or more different positive frequencies, but had not"
            )
        return cls(key, values, quantity)

    @property
    def frequency(self) -> Reals:
        return np.asarray(self.values["omega3"].values, float)

    @property
    def is_reflected(self) -> bool:
        return self.quantity in _REFLECTED

    def absorbance(self, light: Reals | None = None) -> Reals:
        """ΔA in OD, as (spectrum, ω₃). A plain ΔT or ΔR needs the `light` with the pump off."""
        rows = self.values.values.reshape(-1, len(self.frequency))
        if self.quantity in _ABSORBANCES:
            if abs(rows).max() > _LARGEST:
                raise InputError(
                    f"{self.key} must be in OD, or be labelled as mOD, but reached {abs(rows).max():.3g}: "
                    "read it with milli_od = true"
                )
            return np.asarray(rows)
        if self.quantity in _DIFFERENCES:
            if light is None:
                raise InputError(f"{self.key} must be delta_a or delta_t_over_t, but was {self.quantity}")
            rows = rows / light
        if rows.min() <= -1:
            raise InputError(f"{self.key} must leave some light, but its {self.quantity} took {-rows.min():.3g} of it")
        return np.asarray(-np.log1p(rows) / math.log(10))

    def dataset(self, setup: Setup, rows: Mapping[str, tuple[Reals, str]], **attributes: Any) -> xr.Dataset:
        """Of variables (spectrum, ω₃) with their units."""
        dims, shape = self.values.dims, self.values.shape
        variables = {
            name: (dims, values.reshape(shape), {"long_name": name.replace("_", " "), "units": unit})
            for name, (values, unit) in rows.items()
        }
        axes = {name: x.assign_attrs(COORDINATES.get(str(name), {})).variable for name, x in self.values.coords.items()}
        return xr.Dataset(variables, axes, attributes | materials_of(setup) | provenance(setup.to_toml()))
