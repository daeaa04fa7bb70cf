"""Finds the fringe order of each spacer whose optical thickness is fitted.

Each order is a minimum of its own, which a descent does not leave. So the cost is scanned along the thickness, with
the spectra blurred enough for a coarse scan to see every order, and the most promising ones are descended from.
So are the neighbours of the best, which a scan cannot rank where the data hold only one fringe.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.fitting import search
from polariton2d.fitting.matching import matched, serial_correlation
from polariton2d.fitting.objective import Objective
from polariton2d.optics.dispersion import MICRONS
from polariton2d.progress import track

_REACH = 0.25
"""An unbounded thickness or index is scanned this far about its guess, as a fraction of it."""
_STEPS_AN_ORDER = 8
_MOST_STEPS = 1000
_BLUR = 0.1
"""In fringe spacings."""
_NARROW = 0.5
"""Likewise: data that span less show one fringe."""
_RIVALS = 2
"""The further orders that are descended from, after each scan."""
_CLEARLY = 9.0
"""The difference in χ² that tells two orders apart: three standard deviations."""
_FEWEST_INDEPENDENT = 100
"""Residuals that show the model's flaws are smooth, but still count as this many points."""


@dataclass(frozen=True)
class Spacer:
    place: int
    """Among the parameters."""
    period: float
    """The change of its number that moves the fringes by one order."""
    trials: Reals
    blur: float
    """As a fraction of the axis."""
    stride: float
    """The period in the middle of the data."""
    ends: tuple[float, float]

    def neighbours(self, numbers: Reals) -> list[Reals]:
        """The same numbers at the next orders."""
        moved = (numbers + sign * self.stride * (np.arange(len(numbers)) == self.place) for sign in (-1, 1))
        return [each for each in moved if self.ends[0] <= each[self.place] <= self.ends[1]]


def spacers(objective: Objective) -> Iterator[Spacer]:
    """One parameter for each thick layer: its thickness, or where that is not free, its index."""
    axes = [each.values["omega3"].values for each in objective.measurements]
    highest, span = max(axis.max() for axis in axes), max(float(np.ptp(axis)) for axis in axes)
    paths = objective.paths
    for place, parameter in enumerate(objective.parameters):
        layer, _, key = parameter.path.removesuffix(".0").rpartition(".")
        if parameter.period is None or (key == "index" and f"{layer.removesuffix('.material')}.thickness" in paths):
            continue
        low, high = parameter.low, parameter.high
        if not math.isfinite(high):
            low, high = max(low, (1 - _REACH) * parameter.guess), (1 + _REACH) * parameter.guess
        period = parameter.period * MICRONS / highest
        if high - low > period / 4:
            spacing, stride = highest * period / parameter.guess, period * highest / np.concatenate(axes).mean()
            first, last = low, high
            if np.ptp(np.concatenate(axes)) < _NARROW * spacing:  # all orders look alike, so one will do
                first = max(low, min(parameter.guess - stride / 2, high - stride))
                last = min(high, first + stride)
                first, last = max(low, first - stride / _STEPS_AN_ORDER), min(high, last + stride / _STEPS_AN_ORDER)
            steps = min(math.ceil(_STEPS_AN_ORDER * (last - first) / period) + 2, _MOST_STEPS)
            blur = min(_BLUR * spacing / span, search.BLUR)
            yield Spacer(place, period, np.linspace(first, last, steps), blur, stride, (low, high))


def minimum(objective: Objective, guess: Reals, spacers: list[Spacer]) -> search.Minimum:
    for spacer in spacers:
        guess = next(iter(_scanned_minima(objective, guess, spacer)), guess)
    best, rivals = search.minimum(objective, guess, roughly=True), list[search.Minimum]()
    for spacer in spacers:  # again, now that all else is about right
        found, pending = [best], True
        while pending:
            starts = _scanned_minima(objective, best.numbers, spacer)
            nearest = sorted(starts, key=lambda start: abs(start - objective.guess)[spacer.place])[:1]
            for start in (*spacer.neighbours(best.numbers), *starts[: 1 + _RIVALS], *nearest):
                if all(_differ(start, each.numbers, spacer) for each in found):
                    found.append(search.minimum(objective, start, roughly=True))
            leader = min(found, key=lambda each: each.rank)
            best, pending = leader, leader is not best and len(found) < len(spacer.trials)
        rivals += found
    return best._replace(
        others=tuple(each.numbers for each in _indistinguishable(objective, best, rivals) if each is not best)
    )


def nearest_to_guess(objective: Objective, best: search.Minimum, others: tuple[Reals, ...]) -> search.Minimum:
    """Of the orders that all points cannot tell apart, the one nearest the guess, with its rivals."""
    if not others:
        return best
    found, films = [best, *(search.minimum(objective, start) for start in others)], list(spacers(objective))
    alike = _indistinguishable(objective, min(found, key=lambda each: each.rank), found)
    best = min(alike, key=lambda each: sum(abs(each.numbers - objective.guess)[x.place] / x.period for x in films))
    rivals = {
        objective.paths[spacer.place]: float(each.numbers[spacer.place])
        for each in sorted(alike, key=lambda each: -each.cost)
        for spacer in films
        if _differ(each.numbers, best.numbers, spacer)
    }
    return best._replace(rivals=rivals)


def _differ(first: Reals, second: Reals, spacer: Spacer) -> bool:
    return bool(abs(first - second)[spacer.place] > spacer.period / 2)


def _indistinguishable(objective: Objective, best: search.Minimum, found: list[search.Minimum]) -> list[search.Minimum]:
    """Those that fit as well as the best, within the noise that its residuals show."""
    points, correlation = objective.points, max(0.0, serial_correlation(objective.residuals(best.numbers)))
    independent = max(points * (1 - correlation) / (1 + correlation), min(points, _FEWEST_INDEPENDENT))
    highest = best.cost * (1 + _CLEARLY / independent) + objective.setup.experiment.tolerance**2 * objective.variation
    return [each for each in found if each.upright >= best.upright and each.cost <= highest]


def _scanned_minima(objective: Objective, numbers: Reals, spacer: Spacer) -> list[Reals]:
    """The numbers at each minimum of a scan, the deepest first."""
    trials = np.tile(numbers, (len(spacer.trials), 1))
    trials[:, spacer.place] = spacer.trials
    scanned = [_cost(objective, trial, spacer.blur) for trial in track(list(trials), "Fringe orders")]
    costs = np.pad(scanned, 1, constant_values=np.inf)
    minima = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] <= costs[2:]))
    return list(trials[minima[np.argsort(costs[1:-1][minima])]])


def _cost(objective: Objective, numbers: Reals, blur: float) -> float:
    """Fringes that are off by half an order match well upside down, which counts as no match at all."""
    try:
        models, _ = objective.models(numbers)
    except InputError:
        return math.inf
    costs = []
    for measurement, model in zip(objective.measurements, models, strict=True):
        match = matched(measurement, model, blur)
        if measurement.kind == "linear" and match.scales.sum() < 0:
            match = matched(measurement, 0 * model, blur)
        costs.append(np.sum(match.residuals**2))
    return float(objective.factors**2 @ costs)
