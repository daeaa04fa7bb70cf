"""Axes and values as a reader sees them: in the chosen unit, with their names."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model import base, units
from polariton2d.model.experiment import QUANTITIES
from polariton2d.model.units import ENERGY_UNITS, WAVELENGTH_UNITS
from polariton2d.spectra.datasets import part_name, stored_unit

if TYPE_CHECKING:  # the explorer's page does not wait for it
    import xarray as xr

LABELS = {
    "omega1": "Excitation ω₁ (cm⁻¹)",
    "omega2": "Double quantum ω₂ (cm⁻¹)",
    "omega3": "Detection ω₃ (cm⁻¹)",
    "tau": "Coherence time τ (ps)",
    "waiting_time": "Waiting time T (ps)",
    "time": "Time t (ps)",
    "depth": "Depth (µm)",
    "angle": "Angle of incidence (°)",
}
SYMBOLS = {"tau": "τ", "waiting_time": "T", "angle": "angle"}
_NAMES = {dim: label.rpartition(" (")[0] for dim, label in LABELS.items()} | {
    "cavity.molecule_count": "Number of molecules N",
    "cavity.frequency": "Cavity frequency",
    "beat": "Beat frequency",
    "delta_t": "ΔT",
    "delta_transmission": "ΔT",
    "delta_reflection": "ΔR",
    "delta_absorption": "Δ absorption",
    "delta_r": "ΔR",
    "delta_t_over_t": "ΔT/T",
    "delta_r_over_r": "ΔR/R",
    "delta_a": "ΔA",
    "centre_line_slope": "Centre-line slope",
    "nodal_line_slope": "Nodal-line slope",
    "g2": "Transmitted g²(0)",
    "unknown": "Signal",
}
_SYMBOLS = SYMBOLS | {"omega1": "ω₁", "omega2": "ω₂", "omega3": "ω₃", "time": "t", "cavity.molecule_count": "N"}
_CHANGES_OF_LIGHT = ("delta_transmission", "delta_reflection", "delta_absorption")
_LONGEST = 40
_POSITIONS = ("omega1", "omega2", "omega3", "frequency", "frequencies", "carrier", "energy")


@dataclass(frozen=True)
class Unit:
    """The unit in which frequencies are shown. A wavelength gives only positions, so widths then stay in cm⁻¹."""

    name: str = "cm-1"

    @classmethod
    def named(cls, text: object) -> Unit:
        known = [*ENERGY_UNITS, *WAVELENGTH_UNITS]
        if not isinstance(text, str) or (name := units.canonical_unit(text)) not in known:
            raise InputError(f"unit must be one of {', '.join(known)}, but was {base.shown(text)}")
        return cls(name)

    @property
    def symbol(self) -> str:
        return units.shown(self.name)

    @property
    def of_widths(self) -> Unit:
        return self if self.name in ENERGY_UNITS else Unit()

    def convert(self, wavenumbers: Any) -> Reals:
        """From cm⁻¹. A wavelength turns the order round, and is NaN where the frequency is not positive."""
        values = np.asarray(wavenumbers, float)
        if self.name in ENERGY_UNITS:
            return np.asarray(values / ENERGY_UNITS[self.name])
        return np.asarray(WAVELENGTH_UNITS[self.name] / np.where(values > 0, values, np.nan))

    def wavenumbers(self, shown: Any) -> Reals:
        """Back to cm⁻¹."""
        return np.asarray(shown, float) * ENERGY_UNITS[self.name] if self.name in ENERGY_UNITS else self.convert(shown)

    def axis_label(self, dim: str) -> str:
        """Of an axis of frequencies, such as "Detection ω₃ (eV)"."""
        return f"{_NAMES[dim]} ({self.symbol})"

    def of(self, array: xr.DataArray) -> Unit | None:
        """The unit that an axis or a variable is shown in. None if it is no frequency."""
        if stored_unit(array) != "cm-1":
            return None
        is_position = units.key_of(str(array.name)) in _POSITIONS and ".bath." not in str(array.name)
        return self if is_position else self.of_widths

    def values(self, array: xr.DataArray) -> Reals:
        """An axis or a variable as it is drawn. Of complex numbers, the real part."""
        values = np.asarray(array.values.real, float)
        return unit.convert(values) if (unit := self.of(array)) else values

    def label(self, array: xr.DataArray) -> str:
        name, symbol = title(array), self._symbol(array)
        return name + ", real part" * (array.dtype.kind == "c") + f" ({symbol})" * bool(symbol)

    def place(self, point: xr.DataArray) -> str:
        """One point of an axis, such as "T = 2 ps"."""
        if not is_numeric(point):
            return re.sub("^_", " _", literal(str(point.item())[:_LONGEST]))  # or a legend would leave it out
        name, symbol = str(point.name), self._symbol(point)
        number = self.values(point).item()
        # An even axis passes zero only to within rounding.
        value = (
            f"{round(number, 12) + 0.0:.4g}" if symbol == "ps" else f"{number:.{7 if name.endswith('count') else 5}g}"
        )
        text = f"{_SYMBOLS.get(name) or literal(name)} = {value.replace('-', '−')} {symbol}"
        return text.replace(" °", "°").rstrip()

    def _symbol(self, array: xr.DataArray) -> str:
        if unit := self.of(array):
            return unit.symbol
        stored = stored_unit(array)
        return "°" if stored == "degree" else literal(units.shown(stored).replace("-1", "⁻¹").replace("-2", "⁻²"))


def title(array: xr.DataArray) -> str:
    """What an axis or a variable is, without its unit."""
    name = str(array.name or array.attrs.get("quantity", "signal"))
    if name in _NAMES or "." in name:
        return _NAMES.get(name) or literal(name)
    if whole := next((x for x in (*QUANTITIES, *_CHANGES_OF_LIGHT) if name.startswith(part_name(x, ""))), None):
        return f"{_NAMES[whole]} of {literal(name[len(whole) + 1 :].replace('_', ' '))}"
    return literal(name[0].upper() + name[1:].replace("_", " "))


def is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "biufc"


def literal(text: str) -> str:
    """Users' text, so that Matplotlib does not read a $ in it as mathematics."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")
