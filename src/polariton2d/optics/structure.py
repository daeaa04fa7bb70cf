"""A Maxwell solver's fields in any structure: their checks, and the cell that they make."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polariton2d.arrays import Array, Directions, Integers, Reals
from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.planar import vacuum_wavenumber
from polariton2d.optics.sampled import Response, Sampled

FIELDS = ("field", "field_from_exit", "field_from_entrance", "pump_field")
_SPECTRA = ("susceptibility", "t", "r", "absorption")
_INDICES = ("entrance_index", "exit_index")
_NEEDED = ("omega", "susceptibility", "volume", "field", "t", "r")
_SLACK = 0.03
"""Of the incident light: by so much a solver's own errors may upset the balance of energy."""
_LOOKED_AT, _EARLY = 200, 20
"""Sites that show the sign of time. With the wrong one, so many times more light comes early than late."""


@dataclass(frozen=True)
class Table:
    """The arrays by their names, with ascending frequencies in cm⁻¹ along their last axis."""

    omega: Reals
    volume: Array
    arrays: dict[str, Array]

    @classmethod
    def of(cls, given: Any) -> "Table":
        if not isinstance(given, Mapping):
            raise InputError(f"structure.solver must return a mapping of arrays, but returned {base.shown(given)}")
        known = (*_NEEDED, *FIELDS, *_SPECTRA, *_INDICES)
        if missing := [name for name in _NEEDED if name not in given]:
            raise InputError(f"structure must have the array {missing[0]}, but had only {', '.join(map(str, given))}")
        numbers = {name: _numbers(name, given[name]) for name in known if name in given}
        omega, volume = (numbers.pop(name).ravel() for name in ("omega", "volume"))
        if omega.imag.any() or omega.real.min() <= 0 or len(np.unique(omega)) < len(omega):
            raise InputError("structure: omega must hold different positive frequencies in cm-1, but did not")
        if volume.imag.any() or volume.real.min() < 0 or not volume.any():
            raise InputError("structure: volume must be positive, in um, but was not")
        order: Any = slice(None) if (np.diff(omega.real) > 0).all() else omega.real.argsort()
        arrays = dict.fromkeys(_INDICES, np.ones(len(omega)))
        for name, values in numbers.items():
            shape = (len(volume), 3, len(omega)) if name in FIELDS else (len(omega),)
            values = np.broadcast_to(values.ravel(), shape) if values.size == 1 and name in _INDICES else values
            if np.squeeze(values).shape != tuple(size for size in shape if size != 1):
                axes = "(site, 3, omega)" if name in FIELDS else "(omega,)"
                raise InputError(f"structure: {name} must have the shape {axes} = {shape}, but had {values.shape}")
            arrays[name] = values.reshape(shape)[..., order]
        if min(arrays[name].real.min() for name in _INDICES) <= 0:
            raise InputError("structure: entrance_index and exit_index must be positive, but were not")
        return cls(omega.real[order], volume.real, arrays)

    def at_sites(self, kept: Integers, volume: Array) -> "Table":
        arrays = {name: values[kept] if name in FIELDS else values for name, values in self.arrays.items()}
        return replace(self, volume=volume, arrays=arrays)

    def across(self, sine: float) -> tuple[Reals, Reals]:
        """n·cos θ in the entrance and in the exit, for the sine of an angle in air. It is 0 where no wave travels."""
        first, last = (np.sqrt((self.arrays[name].real ** 2 - sine**2).clip(min=0)) for name in _INDICES)
        return first, last

    def problems(self, chi: Array, sine: float, allowed: float) -> Iterator[str]:
        """`chi` is the molecules' own, from which the table's may differ by a share of its largest value."""
        theirs, size = self.arrays["susceptibility"], abs(chi).max() or 1.0
        if (misfit := abs(theirs - chi).max() / size) > allowed:
            if abs(theirs.conj() - chi).max() / size < misfit / 4:
                yield _OTHER_SIGN.format("susceptibility")
            else:
                yield (
                    f"structure: susceptibility must be that of these molecules to {allowed:g} of its peak, but "
                    f"differed by {misfit:.2g}: compute the fields with that of for_solver, or raise the tolerance"
                )
            return
        intensity = sum(
            self.volume[part] @ (abs(self.arrays["field"][part]) ** 2).sum(axis=1) for part in _runs(len(self.volume))
        )
        taken = vacuum_wavenumber(self.omega * RAD_PER_PS) * intensity * theirs.imag / self.across(sine)[0]
        total = taken + abs(self.arrays["t"]) ** 2 + abs(self.arrays["r"]) ** 2
        if not total.max() <= 1 + _SLACK:
            yield (
                f"structure: field, t and r must not account for more light than comes in, but at "
                f"{self.omega[total.argmax()]:.6g} cm-1 the molecules absorbed {taken[total.argmax()]:.3g} of it, and "
                f"{total.max():.3g} with what leaves: field is that of a unit wave, and volume is in um"
            )

    def time_problems(self) -> Iterator[str]:
        """A field rings after its pulse, and never before. The window keeps the ends of the table from ringing."""
        omega, span = self.omega - self.omega.mean(), np.ptp(self.omega)
        window = np.gradient(omega) * np.exp(-0.5 * (8 * (self.omega - self.omega[[0, -1]].mean()) / span) ** 2)
        times = np.linspace(20 / span, math.pi / np.diff(omega).max(), 40)
        for name in (name for name in FIELDS if name in self.arrays and times[0] < times[-1]):
            field = self.arrays[name][:: math.ceil(len(self.volume) / _LOOKED_AT)] * window
            late, early = (np.linalg.norm(field @ np.exp(-1j * np.outer(omega, sign * times))) for sign in (1, -1))
            if early > math.sqrt(_EARLY) * late:
                yield _OTHER_SIGN.format(name)

    def response(self, sine: float, is_pump: bool) -> Response:
        """S = conj(t)·iω/(2ε₀c·√(n cos θ)_in·√(n cos θ)_out)·Σ v u·P, with u the wave that is sent back."""
        arrays, (first, last) = self.arrays, self.across(sine)
        back = arrays.get("field_from_entrance", arrays["field"]) / first
        through = arrays.get("field_from_exit", 0 * back) * np.divide(
            1, np.sqrt(first * last), where=last > 0, out=0 * last
        )
        source = -SUSCEPTIBILITY * self.volume.sum().real * 0.5j * vacuum_wavenumber(self.omega * RAD_PER_PS)
        outside = np.array([through, back]).swapaxes(1, 2) * source
        return Response(np.array([arrays["t"], arrays["r"]]), arrays[FIELDS[3 * is_pump]].swapaxes(0, 1) + 0j, outside)


_OTHER_SIGN = (
    "structure: {} must be for fields that go as exp(-i omega t), but had the other sign: conjugate all arrays"
)


def _runs(count: int, length: int = 20_000) -> Iterator[slice]:
    return (slice(first, first + length) for first in range(0, count, length))


def _numbers(name: str, values: Any) -> Array:
    try:
        if (array := np.asarray(values)).dtype.kind in "iufc" and array.size and np.isfinite(array).all():
            return array if array.dtype.kind in "fc" else array.astype(float)
    except ValueError:  # rows of different lengths
        pass
    raise InputError(f"structure: {name} must hold finite numbers, but did not")


class StructureCell(Sampled):
    """Fields have all three directions. A beam's polarization only says whether it is the probe's."""

    probe_polarization = 0.0

    def directions(self, polarization: float) -> Directions:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

    def why_rough(self, omega: Reals, light: Reals) -> str:
        return "the structure's fields are not smooth in frequency (run its solver for longer, or raise the tolerance)"

    def _parts(self, polarization: float) -> list[tuple[bool, float]]:
        return [(polarization != self.probe_polarization, 1.0)]
