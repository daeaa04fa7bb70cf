"""A cell whose fields come from a Maxwell solver at a few real frequencies, with splines between those."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.optics.cell import Sites
from polariton2d.optics.planar import Planar

_DEGREE = 5
FEWEST_FREQUENCIES = 2 * _DEGREE + 2
"""So that every other one still makes a spline."""
_GAIN = 12
"""A spline is at least so many times better once the midpoints that tested it are in it."""
_MOST_HALVINGS, _MOST_FREQUENCIES = 9, 1500
_FOR_RINGING = 24
"""So many sites show how long the fields ring."""


class Response(NamedTuple):
    """Of s or of p light at one angle, as in the methods of a `Cell`. Each ends in the axis of frequencies."""

    ports: Array
    inside: Array
    outside: Array


class Samples(NamedTuple):
    """Arrays (port, ω) or (…, site, ω), and the error of splines through them as a fraction of their size."""

    omega: Reals
    arrays: Sequence[Array]
    error: float


def spline(omega: Reals, values: Array) -> Any:
    """Through values (…, ω). It gives that shape too."""
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(omega, values, _DEGREE, axis=-1)


def spline_errors(omega: Reals, values: Array) -> tuple[Reals, Array]:
    """Every other frequency, and the spline's error near it: by how well the rest predict the values there."""
    tested = np.arange(1, len(omega) - 1, 2)
    predicted = spline(np.delete(omega, tested), np.delete(values, tested, axis=-1))(omega[tested])
    return omega[tested], (predicted - values[..., tested]) / _GAIN


@dataclass(frozen=True)
class Sampling:
    """An error counts by the volume of its site, and by the importance of its frequency, which is up to 1."""

    volumes: Array
    importance: Callable[[Reals], Reals]

    def given(self, omega: Reals, arrays: Sequence[Array]) -> Samples:
        """Where no further frequencies can be had."""
        errors = (self._relative(*spline_errors(omega, each), omega, each) for each in arrays)
        return Samples(omega, arrays, max(float(each.max()) for each in errors))

    def refined(self, solve: Callable[[Reals], Sequence[Array]], omega: Reals, accuracy: float) -> Samples:
        """From some first frequencies on, each interval is halved until the spline predicts its middle."""
        known, middles, steps = solve(omega), (omega[1:] + omega[:-1]) / 2, np.diff(omega) / 2
        for _ in range(_MOST_HALVINGS):
            pairs = list(zip(known, solve(middles), strict=True))
            misses = ((spline(omega, old)(middles) - new, old) for old, new in pairs)
            errors = np.max([self._relative(middles, miss / _GAIN, omega, old) for miss, old in misses], axis=0)
            order = (omega := np.concatenate([omega, middles])).argsort()
            omega, known = omega[order], [np.concatenate(pair, axis=-1)[..., order] for pair in pairs]
            steps, middles = steps[errors > accuracy] / 2, middles[errors > accuracy]
            steps, middles = steps.repeat(2), np.column_stack([middles - steps, middles + steps]).ravel()
            if not 0 < len(middles) <= _MOST_FREQUENCIES - len(omega):
                break
        return Samples(omega, known, float(errors.max()))

    def _relative(self, tested: Reals, errors: Array, omega: Reals, values: Array) -> Reals:
        return self._norms(tested, errors) / (self._norms(omega, values).max() or 1)

    def _norms(self, omega: Reals, values: Array) -> Reals:
        """(ω,): over the molecules, or over the two ports."""
        squares = abs(self.volumes) @ abs(values) ** 2 if values.ndim > 2 else abs(values) ** 2
        return np.asarray(self.importance(omega) * np.sqrt(squares.reshape(-1, len(omega)).sum(axis=0)))


class Sampled(Planar):
    """The molecules' χ is part of the samples, so the `chi` of the methods is not used.

    `sample` gives those of a `Response`, for the sine of the angle and whether the light is p light. There is no light
    beyond their ends. Volumes are complex where a few sites stand for many.
    """

    is_tabulated = True

    def __init__(self, sample: Callable[[float, bool], Samples], volumes: Array) -> None:
        super().__init__(birefringent=True, oblique=True)
        self.spreads, self._weights, self._kept = {}, volumes / volumes.sum().real, np.arange(len(volumes))
        self._sample = sample
        self._splines: dict[tuple[float, bool], list[Any]] = {}  # these two are shared with its copies
        self.errors: list[float] = [0.0]
        """Those of the samples that have been taken."""

    def resolved(self, omega: Reals, chi: Array, order: int, accuracy: Reals | float) -> Self:
        count = len(self._kept)
        return self if order else self.with_sites(np.arange(0, count, math.ceil(count / _FOR_RINGING)))

    def with_sites(self, kept: Integers) -> Self:
        twin = copy.copy(self)
        twin._kept = self._kept[kept]
        return twin

    def sites(self, order: int, *, radiating_only: bool) -> Sites:
        return Sites(self._weights[self._kept], None)

    def inside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        return np.concatenate([share * self._at(omega, sine, is_p, 1) for is_p, share in self._parts(polarization)])

    def likely_decay(self, line: float) -> float:
        return line

    def why_rough(self, omega: Reals, light: Reals) -> str:
        return (
            "the fields have a kink within the pulses' spectra, as where a diffracted order sets in "
            "(use longer pulses or raise the tolerance)"
        )

    def _ports(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> tuple[Array, Array]:
        t, r = self._at(omega, sine, is_p, 0)
        return t, r

    def _outside(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Array:
        return self._at(omega, sine, is_p, 2)

    def _at(self, omega: Reals, sine: float, is_p: bool, part: int) -> Array:
        """One part of the `Response`."""
        if (sine, is_p) not in self._splines:
            samples = self._sample(sine, is_p)
            self._splines[sine, is_p] = [spline(samples.omega, each) for each in samples.arrays]
            self.errors.append(samples.error)
        own = self._splines[sine, is_p][part]
        if part and len(self._kept) < len(self._weights):
            own = type(own).construct_fast(own.t, own.c.take(self._kept, axis=-1), own.k, axis=own.axis)
        return np.asarray(own(omega.clip(own.t[0], own.t[-1])))
