"""Least squares from one guess, in units of each parameter's natural size."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from polariton2d.arrays import Reals
from polariton2d.fitting.objective import Objective
from polariton2d.spectra.machine import tuned_for_small_arrays

BLUR = 0.06
"""The fraction of an axis over which spectra are smoothed, so that their peaks attract from afar."""
_SLOWLY = 1e-3
"""A fraction of the cost, in one step."""
_STEP, _LONGEST_STEP = 1e-4, 2e-2
"""Of the finite differences: far above the solver's error, and far below a parameter's size."""
_CLEARANCE, _CLEARANCE_OF_BATHS = 10, 1000
"""The least step, in tolerances. A bath's states and a grating's orders jump by a part of one as the inputs change."""
_NEARBY = 1e-3
"""In natural sizes: how far a Jacobian is kept. That moves a minimum by about this fraction of its error."""


class Minimum(NamedTuple):
    numbers: Reals
    cost: float
    converged: bool
    upright: bool = True
    """No spectrum of a known quantity needs a negative scale."""
    rivals: Mapping[str, float] = {}
    """By path: a value at another fringe order that fits as well."""
    others: tuple[Reals, ...] = ()
    """The numbers at other fringe orders that may."""
    jacobian: Reals | None = None

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.upright, self.cost


def _step(objective: Objective, *, central: bool) -> float:
    setup = objective.setup
    jumps = any(each.bath for each in setup.molecules) or setup.structure or (setup.stack and setup.stack.period)
    clear = (_CLEARANCE_OF_BATHS if jumps else _CLEARANCE) * setup.experiment.tolerance
    return min(max(_STEP, clear) * (10 if central else 1), _LONGEST_STEP)


def finite_differences(
    objective: Objective, numbers: Reals, centre: Reals, blur: float = 0.0, *, central: bool = False
) -> Reals:
    """The Jacobian, per natural size. At a bound, or where the model refuses, it looks to one side."""
    (low, high), columns = objective.bounds, []
    step = _step(objective, central=central)
    for parameter, shift in zip(objective.parameters, np.diag(step * objective.sizes), strict=True):
        slopes: list[Reals] = []
        for sign in () if blur and parameter.is_width else (1, -1):  # blurred spectra say nothing of widths
            moved = numbers + sign * shift
            if (central or not slopes) and ((low <= moved) & (moved <= high)).all():
                slope = sign * (objective.residuals(moved, blur) - centre) / step
                slopes += [slope] if np.isfinite(slope).all() else []
        columns.append(np.mean(slopes, axis=0) if slopes else np.zeros(len(centre)))
    return np.column_stack(columns)


@tuned_for_small_arrays()
def minimum(
    objective: Objective,
    guess: Reals,
    blur: float = 0.0,
    *,
    roughly: bool = False,
    jacobian: Reals | None = None,
    nearby: float = _NEARBY,
) -> Minimum:
    """`roughly` stops once the cost falls slowly, and otherwise once χ² changes by a thousandth.

    `jacobian` is that at the guess, where that is known. It is renewed beyond `nearby`.
    """
    if not len(guess):
        left, is_upright = objective.evaluated(guess)
        return Minimum(guess, float(np.nan_to_num(left @ left / 2, nan=np.inf)), True, is_upright)
    scale, (low, high) = objective.sizes, objective.bounds
    if roughly:  # a coupling of zero has no slope
        guess = np.clip(guess, low + 0.01 * scale, high - 0.01 * scale)
    start = anchor = np.ones(len(guess))
    latest, upright = dict[bytes, Reals](), dict[bytes, bool]()

    def numbers(x: Reals) -> Reals:
        """The search starts from x = 1, which makes its first steps about one natural size long."""
        return np.clip(guess + (x - 1) * scale, low, high)

    def residuals(x: Reals) -> Reals:
        if (key := x.tobytes()) not in latest:
            latest.clear()
            latest[key], upright[key] = objective.evaluated(numbers(x), blur)
        return latest[key]

    def jacobian_at(x: Reals) -> Reals:
        """The optimiser asks for it at each point that it accepts."""
        nonlocal anchor, jacobian
        if objective.monitor and not blur:
            objective.monitor.step(numbers(x), float(residuals(x) @ residuals(x)) / objective.variation)
        if jacobian is None or abs(x - anchor).max() > nearby:
            anchor, jacobian = x.copy(), finite_differences(objective, numbers(x), residuals(x), blur)
        return jacobian

    if not np.isfinite(residuals(start)).all():
        return Minimum(guess, np.inf, False, False)
    found = least_squares(
        residuals,
        start,
        jacobian_at,
        bounds=(1 + (low - guess) / scale, 1 + (high - guess) / scale),
        ftol=_SLOWLY if roughly else 1e-3 / len(residuals(start)),
        xtol=1e-7,
        gtol=1e-10,
        max_nfev=objective.options.max_steps,
    )
    return Minimum(numbers(found.x), float(found.cost), found.status > 0, upright[found.x.tobytes()], jacobian=jacobian)


def scattered_guesses(objective: Objective) -> list[Reals]:
    """Even between two bounds, and otherwise within about a natural size of the first guess."""
    random, (low, high) = np.random.default_rng(0), objective.bounds
    shape, boxed = (objective.options.restarts, len(low)), np.isfinite(high - low)
    reach = objective.sizes * np.where(objective.guess > 3 * objective.sizes, 2, 0.7)
    near = objective.guess + reach * random.uniform(-1, 1, shape)
    return list(np.where(boxed, np.where(boxed, low, 0) + np.where(boxed, high - low, 0) * random.random(shape), near))
