"""A cell whose fields come from a Maxwell solver at a few real frequencies, with splines between those."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.optics.cell import Sites
from polariton2d.optics.planar import Planar

DEGREE = 5
GAIN = 12
"""A spline is at least so many times better once the midpoints that tested it are in it."""
_MOST_HALVINGS, _MOST_FREQUENCIES = 9, 1500
_FOR_A_LOOK = 24
"""Sites that show how long the fields ring."""


class Response(NamedTuple):
    """Of s or of p light at one angle, as in the methods of a `Cell`. Each ends in the axis of frequencies."""

    ports: Array
    inside: Array
    outside: Array


Solver = Callable[[Reals, float, bool], Response]
"""From frequencies in the rotating frame, the sine of the angle, and whether the light is p light."""


class Sampled(Planar):
    """The molecules' χ is part of the solver, so the `chi` of the methods is not used.

    Sampling starts from the frequencies `first`, beyond whose ends there is no light. It goes on until the error
    times the `importance` of each frequency, which is up to 1, is within the accuracy. A solver that `is_fixed` has no
    frequencies but the first. Volumes are complex where a few sites stand for many.
    """

    is_tabulated = True

    def __init__(
        self,
        solver: Solver,
        volumes: Array,
        first: Reals,
        importance: Callable[[Reals], Reals],
        accuracy: float,
        *,
        is_fixed: bool = False,
    ) -> None:
        super().__init__(birefringent=True, oblique=True)
        self._solver, self._first, self._importance, self._accuracy = solver, first, importance, accuracy
        self.spreads, self._weights, self._kept = {}, volumes / volumes.sum().real, np.arange(len(volumes))
        self._is_fixed = is_fixed
        self._splines: dict[tuple[float, bool], list[Any]] = {}  # these two are shared with its copies
        self.errors: list[float] = [0.0]
        """Those that the sampling has left, as shares of the largest fields."""

    def resolved(self, omega: Reals, chi: Array, order: int, accuracy: float) -> Self:
        return (
            self if order else self.with_sites(np.arange(0, len(self._kept), math.ceil(len(self._kept) / _FOR_A_LOOK)))
        )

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
            self._splines[sine, is_p] = self._sampled(sine, is_p)
        spline = self._splines[sine, is_p][part]
        if part and len(self._kept) < len(self._weights):
            spline = type(spline).construct_fast(spline.t, spline.c.take(self._kept, axis=-1), spline.k)
        return np.asarray(np.moveaxis(spline(omega.clip(self._first[0], self._first[-1])), 0, -1))

    def _sampled(self, sine: float, is_p: bool) -> list[Any]:
        """Each interval is halved until the spline foretells its middle."""
        from scipy.interpolate import make_interp_spline

        def solved(omega: Reals) -> list[Array]:
            return [np.moveaxis(each, -1, 0) for each in self._solver(omega, sine, is_p)]

        def norms(values: Array) -> Reals:
            """(ω,): the root mean square over the molecules, or over the two ports."""
            squares = abs(values) ** 2 @ abs(self._weights) if values.ndim > 2 else abs(values) ** 2
            return np.asarray(np.sqrt(squares.reshape(len(values), -1).sum(axis=1)))

        omega, known = self._first, solved(self._first)
        middles, steps = (omega[1:] + omega[:-1]) / 2, np.diff(omega) / 2
        if self._is_fixed:  # every other frequency is tested
            tested = np.arange(1, len(omega) - 1, 2)
            middles, steps, found = omega[tested], np.zeros(len(tested)), [each[tested] for each in known]
            omega, known = np.delete(omega, tested), [np.delete(each, tested, axis=0) for each in known]
        for _ in range(1 if self._is_fixed else _MOST_HALVINGS):
            found = found if self._is_fixed else solved(middles)
            weights, errors = self._importance(middles), np.zeros(len(middles))
            for old, new in zip(known, found, strict=True):
                missed = norms(make_interp_spline(omega, old, DEGREE)(middles) - new)
                errors = np.maximum(
                    errors, weights * missed / (GAIN * (norms(old) * self._importance(omega)).max() or 1)
                )
            order = (omega := np.concatenate([omega, middles])).argsort()
            omega, known = omega[order], [np.concatenate(pair)[order] for pair in zip(known, found, strict=True)]
            is_open = errors > self._accuracy
            steps = np.tile(steps[is_open] / 2, 2)
            middles = np.tile(middles[is_open], 2) + steps * np.repeat([-1, 1], is_open.sum())
            order = middles.argsort()
            middles, steps = middles[order], steps[order]
            if not 0 < len(middles) <= _MOST_FREQUENCIES - len(omega):
                break
        self.errors.append(float(errors.max()))
        return [make_interp_spline(omega, each, DEGREE) for each in known]
