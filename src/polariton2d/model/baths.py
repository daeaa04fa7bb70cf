"""A molecule's Gaussian surroundings, which move the energy of each of its quanta."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from polariton2d.arrays import Reals, smooth_curve
from polariton2d.model import base, units
from polariton2d.model.base import Duration, Model, NonNegative, Width

MAX_BATHS = 200
MAX_TABLE_POINTS = 5000
_KEYS = {
    "drude": ("reorganization_energy", "correlation_time"),
    "vibration": ("frequency", "huang_rhys", "linewidth"),
    "kubo": ("width", "correlation_time"),
    "table": ("frequency", "spectral_density"),
}
_OPTIONAL = {"linewidth"}


def _one_or_many(value: Any) -> float | tuple[float, ...]:
    return base.each(base.width, value) if base.is_list(value) else base.quantity(units.ENERGY, above=0)(value)


class Bath(Model):
    """It couples to the number of quanta, with ⟨B(t)B(0)⟩ = ∫₀^∞ dω J(ω)·[coth(ω/2kT)·cos ωt − i·sin ωt]/π."""

    kind: Literal["drude", "vibration", "kubo", "table"] = Field(
        description="A solvent, a mode of the molecule, classical noise, or your own J."
    )
    reorganization_energy: Width | None = Field(
        default=None, description="drude: λ, half the Stokes shift, in J = 2λΛω/(ω² + Λ²)."
    )
    correlation_time: Duration | None = Field(default=None, description="drude and kubo: 1/Λ.")
    frequency: Annotated[Any, PlainValidator(_one_or_many)] | None = Field(
        default=None, description="vibration: Ω in J = 2SΩ³Γω/((Ω² − ω²)² + Γ²ω²). table: its frequencies."
    )
    huang_rhys: NonNegative | None = Field(default=None, description="vibration: S.")
    linewidth: Width | None = Field(default=None, description="vibration: Γ. Default 0.")
    width: Width | None = Field(default=None, description="kubo: the full width of the frequency's Gaussian spread.")
    spectral_density: Annotated[tuple[float, ...], BeforeValidator(base.one_or_more(base.width))] | None = Field(
        default=None, description="table: J at each frequency. It is interpolated smoothly, and is zero outside."
    )

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if not isinstance(kind := keys.get("kind"), str) or kind not in _KEYS:
            return
        for key in cls.model_fields:
            if key in keys and key not in ("kind", *_KEYS[kind]):
                yield f'{key} is not used by kind = "{kind}", which takes {", ".join(_KEYS[kind])}'
            elif key not in keys and key in set(_KEYS[kind]) - _OPTIONAL:
                yield f'{key} must be given for kind = "{kind}", but was missing'

    def _value_problems(self) -> Iterator[str]:
        if self.kind == "vibration" and isinstance(self.frequency, tuple):
            yield "frequency must be one number for a vibration, but was a list: give each a bath of its own"
        if self.spectral_density is None:
            return
        points: Any = self.frequency if isinstance(self.frequency, tuple) else (self.frequency,)
        if not 2 <= len(points) <= MAX_TABLE_POINTS:
            yield f"frequency must have 2 to {MAX_TABLE_POINTS} points, but had {len(points)}"
        elif len(set(points)) < len(points):
            yield "frequency must hold each value once, but repeated one"
        elif (count := len(self.spectral_density)) != len(points):
            yield f"spectral_density must have the {len(points)} points of frequency, but had {count}"
        elif min(points) == 0 and (first := self.spectral_density[points.index(0)]):
            yield f"spectral_density must vanish at zero frequency, or λ would be infinite, but was {first:g} there"

    def density(self, frequency: Reals) -> Reals:
        """J at positive frequencies, all in cm⁻¹. Classical noise has none."""
        if self.kind == "drude":
            return 2 * self.reorganization * self.rate * frequency / (frequency**2 + self.rate**2)
        if self.kind == "vibration" and self.linewidth:
            square, friction = self.highest**2, self.linewidth * frequency
            return np.asarray(
                2 * self.reorganization * square * friction / ((square - frequency**2) ** 2 + friction**2)
            )
        if self.kind == "table":
            points = np.array(self.frequency)
            inside = (points.min() <= frequency) & (frequency <= points.max())
            curve = smooth_curve(points, np.array(self.spectral_density))
            return np.asarray(inside * curve(frequency.clip(points.min(), points.max())))
        return np.zeros(len(frequency))

    @property
    def highest(self) -> float:
        """A vibration's frequency, or a table's last. Zero for the other kinds."""
        return float(np.max(self.frequency or 0.0))

    @property
    def rate(self) -> float:
        """Λ in cm⁻¹."""
        return 1 / ((self.correlation_time or math.inf) * units.RAD_PER_PS)

    @property
    def reorganization(self) -> float:
        """λ = ∫J/ω dω/π. Level k relaxes by k²λ."""
        if self.kind == "table":
            frequency, weights = self.quadrature()
            return float(weights @ (self.density(frequency) / frequency)) / math.pi
        return self.reorganization_energy or (self.huang_rhys or 0.0) * self.highest

    def quadrature(self) -> tuple[Reals, Reals]:
        """Nodes and weights over a table."""
        points = np.array(self.frequency)
        return gauss_panels(np.union1d(points, np.geomspace(max(points.min(), 1e-9 * points.max()), points.max(), 400)))

    def variance(self, temperature: float) -> float:
        """Roughly the square of the width that it gives a line, as a standard deviation."""
        thermal = 2 * temperature * units.WAVENUMBERS_PER_KELVIN
        if self.kind == "kubo":
            return ((self.width or 0.0) / units.FWHM_PER_SIGMA) ** 2
        if self.kind == "table":
            frequency, weights = self.quadrature()
            return float(weights @ (self.density(frequency) * np.hypot(1, thermal / frequency))) / math.pi
        return self.reorganization * math.hypot(thermal, self.highest or self.rate)


def gauss_panels(edges: Reals, count: int = 5) -> tuple[Reals, Reals]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _baths(value: Any) -> tuple[Bath, ...]:
    def bath(table: Any) -> Bath:
        if not isinstance(table, Bath | Mapping):
            raise ValueError("must be a table")
        return table if isinstance(table, Bath) else Bath.from_mapping(table)

    value = [value] if isinstance(value, Bath | Mapping) else value
    if not isinstance(value, list | tuple) or len(value) > MAX_BATHS:
        raise ValueError(f"must be a list of at most {MAX_BATHS} tables, each headed [[molecules.bath]]")
    return base.each(bath, value)


Baths = Annotated[tuple[Any, ...], PlainValidator(_baths)]
