"""A Maxwell solver's fields in any structure: their checks, and the cell that they make."""

import difflib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from polariton2d.arrays import Array, Directions, Integers, Reals, slices
from polariton2d.errors import InputError
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.planar import vacuum_wavenumber
from polariton2d.optics.sampled import Response, Sampled, Samples
from polariton2d.progress import track

FIELDS = ("field", "field_from_exit", "field_from_entrance", "pump_field")
_INDICES = ("entrance_index", "exit_index")
_NEEDED = ("omega", "susceptibility", "volume", "field", "t", "r")
NAMES = (*_NEEDED, *FIELDS[1:], *_INDICES, "absorption")
_MISSPELT = 0.85
"""A name that is so like a missing one was meant for it."""
_SLACK = 0.03
"""Of the incident light: by so much a solver's own errors may upset the balance of energy."""
_LOOKED_AT, _EARLY = 200, 20
"""Sites that show the sign of time. With the wrong one, so many times more light comes early than late."""
_AT_ONCE = 500_000
"""Sites times frequencies."""
_NOT_NUMBERS = "structure: {} must hold finite numbers, but did not"
_OTHER_SIGN = (
    "structure: {} must be for fields that go as exp(-i omega t), but had the other sign: conjugate all arrays"
)


@dataclass(frozen=True)
class Streamed:
    """An array that stays in its file. `read` gives one slice of its first axis after the other, from its start."""

    shape: tuple[int, ...]
    read: Callable[[list[slice]], Iterator[Array]]

    @classmethod
    def of(cls, array: "Array | Streamed") -> "Streamed":
        return array if isinstance(array, Streamed) else cls(array.shape, lambda parts: (array[x] for x in parts))

    def reordered(self, order: Integers) -> "Streamed":
        """Along its last axis."""
        return Streamed(self.shape, lambda parts: (each[..., order] for each in self.read(parts)))


@dataclass(frozen=True, eq=False)
class Table:
    """The arrays by their names, with ascending frequencies in cm⁻¹ along their last axis.

    A field may be `Streamed`, but not in a table from `pieces` or `at_sites`.
    """

    omega: Reals
    volume: Array
    arrays: dict[str, Any]

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Table":
        if missing := [name for name in _NEEDED if name not in given]:
            had = ", ".join(map(str, given)) or "none"
            raise InputError(f"structure must have the array {missing[0]}, but had these: {had}")
        for name in given.keys() - NAMES:
            if meant := difflib.get_close_matches(str(name), set(NAMES) - given.keys(), 1, _MISSPELT):
                raise InputError(f"structure must call its array {meant[0]}, but called it {name}")
        numbers = {name: _numbers(name, given[name]) for name in NAMES if name in given}
        omega, volume = (numbers.pop(name).ravel() for name in ("omega", "volume"))
        if omega.imag.any() or omega.real.min() <= 0 or len(np.unique(omega)) < len(omega):
            raise InputError("structure: omega must hold different positive frequencies in cm-1, but did not")
        if volume.imag.any() or volume.real.min() < 0 or not volume.any():
            raise InputError("structure: volume must be positive, in um, but was not")
        order: Any = slice(None) if (np.diff(omega.real) > 0).all() else omega.real.argsort()
        arrays: dict[str, Any] = dict.fromkeys(_INDICES, np.ones(len(omega)))
        for name, values in numbers.items():
            shape = (len(volume), 3, len(omega)) if name in FIELDS else (len(omega),)
            values = np.broadcast_to(values.ravel(), shape) if name in _INDICES and values.size == 1 else values
            if [size for size in values.shape if size != 1] != [size for size in shape if size != 1]:
                axes = "(site, 3, omega)" if name in FIELDS else "(omega,)"
                raise InputError(f"structure: {name} must have the shape {axes} = {shape}, but had {values.shape}")
            arrays[name] = (
                values.reordered(order) if isinstance(values, Streamed) else values.reshape(shape)[..., order]
            )
        if min(arrays[name].real.min() for name in _INDICES) <= 0:
            raise InputError("structure: entrance_index and exit_index must be positive, but were not")
        return cls(omega.real[order].astype(float), volume.real.astype(float), arrays)

    @classmethod
    def joined(cls, tables: list["Table"]) -> "Table":
        """Of the same sites at other frequencies."""
        omega, order = np.unique(np.concatenate([each.omega for each in tables]), return_index=True)
        arrays = {name: np.concatenate([x.arrays[name] for x in tables], -1)[..., order] for name in tables[0].arrays}
        return cls(omega, tables[0].volume, arrays)

    @property
    def fields(self) -> dict[str, Any]:
        return {name: self.arrays[name] for name in FIELDS if name in self.arrays}

    def pieces(self) -> Iterator[tuple[slice, "Table"]]:
        """A run of the sites at a time."""
        parts = slices(len(self.volume), max(1, _AT_ONCE // len(self.omega)))
        readers = [Streamed.of(each).read(parts) for each in self.fields.values()]
        for part, *own in zip(track(parts, "Mesh"), *readers, strict=True):
            yield part, Table(self.omega, self.volume[part], self.arrays | dict(zip(self.fields, own, strict=True)))

    def at_sites(self, kept: Integers) -> "Table":
        """`kept` is ascending."""
        found: dict[str, list[Array]] = {name: [] for name in self.fields}
        for part, piece in self.pieces():
            for name, field in piece.fields.items():
                found[name].append(field[kept[(part.start <= kept) & (kept < part.stop)] - part.start])
        fields = {name: np.concatenate(each) for name, each in found.items()}
        return replace(self, volume=self.volume[kept], arrays=self.arrays | fields)

    @cached_property
    def intensities(self) -> tuple[dict[str, Reals], Reals]:
        """Σ v|E|² of each field at each frequency, and |E|² at each site, summed over all fields and frequencies."""
        by_field, by_site = {name: np.zeros(len(self.omega)) for name in self.fields}, np.zeros(len(self.volume))
        for part, piece in self.pieces():
            for name, field in piece.fields.items():
                if not np.isfinite(squares := (abs(field) ** 2).sum(axis=1)).all():
                    raise InputError(_NOT_NUMBERS.format(name))
                by_site[part] += squares.sum(axis=1)
                by_field[name] += piece.volume @ squares
        return by_field, by_site

    def across(self, sine: float) -> tuple[Reals, Reals]:
        """n·cos θ in the entrance and in the exit, for the sine of an angle in air. It is 0 where no wave travels."""
        first, last = (np.sqrt((self.arrays[name].real ** 2 - sine**2).clip(min=0)) for name in _INDICES)
        return first, last

    def problems(self, chi: Array, sine: float, pump_sine: float, allowed: float) -> Iterator[str]:
        """`chi` is the molecules' own, from which the table's may differ by a share of its largest value."""
        if not self.across(sine)[0].all():
            yield f"structure: entrance_index must be above {abs(sine):.3g}, the sine of the probe's angle, but was not"
            return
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
        yield from self._energy_problems(sine, pump_sine)

    def _energy_problems(self, sine: float, pump_sine: float) -> Iterator[str]:
        """The molecules absorb (ω/c)·Im χ·Σ v|E|²/(n cos θ). A wave that is sent back has the same t or r."""
        (first, last), (t, r) = self.across(sine), (abs(self.arrays[name]) ** 2 for name in "tr")
        waves = dict(zip(FIELDS, [(first, t + r), (last, t), (first, r), (self.across(pump_sine)[0], 0)], strict=True))
        loss = vacuum_wavenumber(self.omega * RAD_PER_PS) * self.arrays["susceptibility"].imag
        for name, intensity in self.intensities[0].items():
            flux, leaving = waves[name]
            taken = loss * intensity / np.where(flux > 0, flux, np.inf)
            if not (total := taken + leaving).max() <= 1 + _SLACK:
                yield (
                    f"structure: {name} must not account for more light than comes in, but at "
                    f"{self.omega[total.argmax()]:.6g} cm-1 the molecules absorbed {taken[total.argmax()]:.3g} of it, "
                    f"which made {total.max():.3g} with t and r: fields are those of unit waves, and volume is in um"
                )
                return

    def time_problems(self) -> Iterator[str]:
        """A field rings after its pulse, and never before. The window keeps the ends of the table from ringing."""
        omega, span = self.omega - self.omega.mean(), np.ptp(self.omega)
        window = np.gradient(omega) * np.exp(-0.5 * (8 * (self.omega - self.omega[[0, -1]].mean()) / span) ** 2)
        times = np.linspace(20 / span, math.pi / np.diff(omega).max(), 40)
        for name, field in self.fields.items() if times[0] < times[-1] else ():
            field = field[:: math.ceil(len(self.volume) / _LOOKED_AT)] * window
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
        inside = arrays["pump_field" if is_pump else "field"]
        outside = np.array([through, back]).swapaxes(1, 2) * source
        return Response(np.array([arrays["t"], arrays["r"]]), inside.swapaxes(0, 1).astype(complex), outside)


def _numbers(name: str, values: Any) -> Any:
    """Fields are large, so `intensities` sees whether they are finite."""
    if isinstance(values, Streamed):
        return values
    try:
        array = np.asarray(values)
        if array.dtype.kind in "iufc" and array.size and (name in FIELDS or np.isfinite(array).all()):
            return array if array.dtype.kind in "fc" else array.astype(float)
    except ValueError:  # rows of different lengths
        pass
    raise InputError(_NOT_NUMBERS.format(name))


class StructureCell(Sampled):
    """Fields have all three directions. A beam's angle and polarization only say whether it is the probe."""

    def __init__(self, probe: Samples, pump: Samples, volumes: Array, sine: float, polarization: float) -> None:
        """The sine and the polarization are the probe's."""
        super().__init__(lambda own, is_other: pump if is_other or own != sine else probe, volumes)
        self._polarization = polarization

    def directions(self, polarization: float) -> Directions:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

    def why_rough(self, omega: Reals, light: Reals) -> str:
        return "the structure's fields are not smooth in frequency (run its solver for longer, or raise the tolerance)"

    def _parts(self, polarization: float) -> list[tuple[bool, float]]:
        return [(polarization != self._polarization, 1.0)]
