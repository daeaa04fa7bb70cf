"""Confidence intervals beyond the curvature: by the profile of the likelihood, and by a bootstrap."""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np
from scipy import optimize, special

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.fitting import search
from polariton2d.fitting.objective import Objective
from polariton2d.fitting.solution import Solution
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.studies.parallel import Workers

Intervals = dict[str, tuple[float, float]]

_FARTHEST = 1000
"""In natural sizes. A profile that has not risen by then is open on that side."""
_CLOSELY = 0.005
"""Of an end's distance from the minimum."""


def indices_of(objective: Objective, wanted: bool | Sequence[str]) -> list[int]:
    """Among the parameters. The path of a list stands for all its items."""
    paths = objective.paths
    if isinstance(wanted, bool):
        return list(range(len(paths) * wanted))
    found = {name: [i for i, path in enumerate(paths) if f"{path}.".startswith(f"{name}.")] for name in wanted}
    if unknown := [name for name, matches in found.items() if not matches]:
        raise InputError(f"fit.profile must name free inputs, but named {', '.join(unknown)}")
    return sorted({place for matches in found.values() for place in matches})


@tuned_for_small_arrays()
def profile(solution: Solution, chosen: Sequence[int], confidence: float, where: Workers) -> Intervals:
    """The range over which the cost, with all else refitted, stays below a level.

    For the best weights and independent noise, that is a rise in χ² of the squared quantile. Otherwise it is raised
    by the parameter's true variance over that which the curvature gives.
    """
    variances, freedoms = solution.covariance.diagonal(), np.full(len(solution.numbers), solution.freedoms.sum())
    if any(solution.autocorrelations):
        variances, freedoms = solution.correlated_variances
        variances = variances * solution.bias_correction
    quantiles = special.stdtrit(freedoms, (1 + confidence) / 2)
    ratios = variances / solution.inverse.diagonal()
    usual = max(
        [*ratios[solution.identifiable], sum(np.sum(each**2) for each in solution.noise) / solution.freedoms.sum()]
    )
    rises = quantiles**2 * np.where(solution.identifiable, ratios, usual)
    work = partial(_end, solution.objective, solution.numbers, rises, solution.inverse)
    ends = where.in_order(work, [(place, sign) for place in chosen for sign in (-1, 1)], "Profiles")
    return _by_path(solution.objective, chosen, np.reshape(ends, (-1, 2)))


def _end(objective: Objective, numbers: Reals, rises: Reals, inverse: Reals, task: tuple[int, int]) -> float:
    place, sign = task
    parameter, left = objective.parameters[place], objective.residuals(numbers)
    bound = parameter.high if sign > 0 else parameter.low
    room = min(abs(bound - numbers[place]) * (1 - 1e-9), _FARTHEST * parameter.size)
    solved = {0.0: np.delete(numbers, place)}

    @cache
    def excess(distance: float) -> float:
        """The root of the rise over the level, less 1, which is nearly linear."""
        if not distance:
            return -1.0
        start = solved[max(each for each in solved if each < distance)]
        found = search.minimum(objective.holding(place, numbers[place] + sign * distance), start)
        solved[distance] = found.numbers
        return min(math.sqrt(max(2 * found.cost - left @ left, 0) / rises[place]), 100) - 1

    inner, outer = 0.0, min(min(math.sqrt(rises[place] * inverse[place, place]), 1) * parameter.size, room)
    while excess(outer) < -_CLOSELY:
        if outer == room:
            return bound
        inner, outer = outer, min(outer / max(1 + excess(outer), 0.3) * (1 + _CLOSELY / 2), room)
        outer = min(max(outer, inner * (1 + 0.02 * len(solved))), room)  # a flattening profile needs longer strides
    if excess(outer) > _CLOSELY:
        outer = optimize.brentq(excess, inner, outer, xtol=1e-9 * outer, rtol=_CLOSELY)
    return float(numbers[place] + sign * outer)


@tuned_for_small_arrays()
def bootstrap(solution: Solution, draws: int, confidence: float, where: Workers) -> Intervals:
    """The percentiles of refits to the fitted spectra with surrogate noise.

    They are widened for the noise that the fit has taken up, and for the uncertainty of the noise's own spectrum.
    """
    if not len(solution.numbers):
        return {}
    refits = where.in_order(partial(_refit, solution), range(draws), "Bootstrap")
    if failed := sum(not converged for _, converged in refits):
        warn(f"{failed} of the bootstrap's {draws} refits did not converge, so its intervals may be too narrow")
    upper = (1 + confidence) / 2
    ends = np.quantile([numbers for numbers, _ in refits], [1 - upper, upper], axis=0, method="weibull")
    widening = np.sqrt(solution.bias_correction) * special.stdtrit(solution.correlated_variances[1], upper)
    ends = solution.numbers + (ends - solution.numbers) * widening / special.ndtri(upper)
    low, high = solution.objective.bounds
    ends = np.where(solution.identifiable, ends.clip(low, high), [low, high])
    return _by_path(solution.objective, range(len(low)), ends.T)


def _refit(solution: Solution, draw: int) -> tuple[Reals, bool]:
    data = solution.data_with(solution.surrogate(draw))
    found = search.minimum(solution.objective.with_data(data), solution.numbers, jacobian=solution.jacobian)
    return found.numbers, found.converged


def _by_path(objective: Objective, chosen: Sequence[int], ends: Reals) -> Intervals:
    """With the inputs that are tied to them."""
    found = {objective.paths[place]: (low, high) for place, (low, high) in zip(chosen, ends.tolist(), strict=True)}
    for path, tie in objective.options.ties.items():
        if tie.to in found and tie.factor:
            low, high = sorted(tie.factor * end + tie.plus for end in found[tie.to])
            found[path] = low, high
    return found
