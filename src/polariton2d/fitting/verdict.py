"""Which of two models the same data prefer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.fitting import search
from polariton2d.fitting.objective import Objective
from polariton2d.fitting.solution import Solution
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.studies.parallel import Workers

SIGNIFICANCE = 0.05
_Start = tuple[Objective, Reals]


@dataclass(frozen=True)
class Verdict:
    """The differences are this model's less the other's, so negative ones favour this one."""

    preferred: str
    """"this" or "other": the simpler model, unless `p_value` is at most 0.05."""
    p_value: float
    """How often the richer model would gain as much, were the simpler one true. It allows for correlated noise."""
    delta_chi_squared: float
    delta_parameters: int
    delta_aic: float
    """Akaike's criterion. Like `delta_bic`, the Bayesian one, it assumes independent noise."""
    delta_bic: float
    draws: int

    def __str__(self) -> str:
        return (
            f"The data prefer {'this' if self.preferred == 'this' else 'the other'} model: "
            f"p = {self.p_value:.3g} for the simpler one, from {self.draws} draws.\n"
            f"This less the other: {self.delta_parameters:+d} parameters, chi^2 {self.delta_chi_squared:+.1f}, "
            f"AIC {self.delta_aic:+.1f}, BIC {self.delta_bic:+.1f}"
        )


@tuned_for_small_arrays()
def verdict(this: Solution, other: Solution, draws: int, where: Workers) -> Verdict:
    """Both are refitted to the simpler one's spectra, with noise like the residuals of the richer.

    So they need not be nested, and the richer may hold the simpler at a bound. Of two with equally many
    parameters, the one that fits worse counts as the simpler.
    """
    files = this.objective.measurements, other.objective.measurements
    if len(files[0]) != len(files[1]) or not all(
        first.values.equals(second.values) and np.array_equal(first.precisions, second.precisions)
        for first, second in zip(*files, strict=True)
    ):
        raise InputError("two models must be compared on the same data, windows, masks and noise, but those differed")
    simple, rich = sorted((this, other), key=lambda each: (_count(each), -_deviance(each.objective, each.numbers)))
    starts = [(_weighted_as(simple.objective, rich.objective), simple.numbers), (rich.objective, rich.numbers)]
    gain = _gain(starts)
    widening = math.sqrt(np.mean(rich.bias_correction[rich.identifiable])) if rich.identifiable.any() else 1.0
    null = replace(rich, matches=simple.matches)  # only for its spectra
    gains = where.in_order(partial(_drawn_gain, starts, rich, null, widening), range(draws), "Comparison")
    p_value = (1 + sum(each >= gain for each in gains)) / (1 + draws)
    change, extra = -gain if rich is this else gain, _count(this) - _count(other)
    preferred = "this" if (rich is this) == (p_value <= SIGNIFICANCE and gain > 0) else "other"
    aic, bic = change + 2 * extra, change + extra * math.log(this.objective.points)
    return Verdict(preferred, p_value, change, extra, aic, bic, draws)


def _count(solution: Solution) -> int:
    return len(solution.numbers) + sum(match.solved for match in solution.matches)


def _weighted_as(objective: Objective, model: Objective) -> Objective:
    files = [
        replace(each, weights=like.weights, table=each.table.replace(weight=like.table.weight))
        for each, like in zip(objective.measurements, model.measurements, strict=True)
    ]
    return replace(objective, measurements=files, noise_levels=model.noise_levels)


def _deviance(objective: Objective, numbers: Reals) -> float:
    """−2 ln(likelihood) up to a constant, with each file's noise unknown."""
    pairs = zip(objective.measurements, objective.matches(numbers), strict=True)
    return sum(each.points * math.log(np.sum(match.residuals**2) + 1e-300) for each, match in pairs)


def _gain(starts: Sequence[_Start]) -> float:
    simple, rich = (_deviance(objective, search.minimum(objective, numbers).numbers) for objective, numbers in starts)
    return simple - rich


def _drawn_gain(starts: Sequence[_Start], rich: Solution, null: Solution, widening: float, draw: int) -> float:
    data = null.data_with([widening * each for each in rich.surrogate(draw)])
    return _gain([(objective.with_data(data), numbers) for objective, numbers in starts])
