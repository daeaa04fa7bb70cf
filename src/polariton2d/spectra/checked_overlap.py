"""A signal by the overlap, whose error is measured: a few detection frequencies are computed again, more finely."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Integers, Reals
from polariton2d.errors import Unaffordable
from polariton2d.solvers.overlap.route import Overlap
from polariton2d.spectra import signals
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import COARSEST, UNPUMPED, Outcome, largest

_MARGIN, _MARGIN_A_DIGIT = 0.3, 0.85
"""A first try is this much more accurate than the coarsest tolerance, and again so much for each further digit."""
_FINEST = 1e-13
_MOST_TERMS = 1e10
"""Of a further try: some minutes on a laptop."""
_STRETCHES = 8
"""Of the detection frequencies. The largest signal of each is checked."""
_SAFETY = 1.3
"""The check has an error too, and the worst frequency may not be among its own."""
_OF_A_WEDGE, _OF_A_BATH = 0.3, 1.0
"""In accuracies: the errors of the thicknesses and of a bath's states, which are measured as those are chosen."""
_DEAD = 0.2
"""A variable whose error is more than this share of it has died out, and counts only beside the others."""
_SMALLEST_STEP, _LARGEST_STEP, _HEADROOM = 0.4, 0.01, 0.5
"""Of the accuracy, from one try to the next, and over what should just do."""
_MOST_TRIES, _PROGRESS = 4, 0.7
"""Tries go on while they leave at most this share of the error."""


def first_accuracy(tolerance: float) -> float:
    tolerance = min(tolerance, COARSEST)
    return float(tolerance * _MARGIN * _MARGIN_A_DIGIT ** math.log10(COARSEST / tolerance))


class _Try(NamedTuple):
    outcome: Outcome
    share: float
    """The largest error of any variable or ratio, over its own largest value."""
    of_the_baths: float
    """The part of that which comes from the states of their memory."""


def checked(detection: Detection, route: Overlap) -> Outcome:
    """From a first try's route on, as finely as the tolerance needs or as far as that helps."""
    experiment, tolerance = detection.setup.experiment, detection.setup.experiment.tolerance
    if (roughness := route.optics.roughness) > tolerance:  # finer grids would be wasted
        route = Overlap(detection.problem, first_accuracy(roughness), experiment.pathways)
    best, cause = _measured(detection, route), None
    for _ in range(_MOST_TRIES - 1):
        if not best.share > tolerance or route.accuracy <= _FINEST or route.optics.roughness > tolerance:
            break
        step, medium = float(np.clip(_HEADROOM * tolerance / best.share, _LARGEST_STEP, _SMALLEST_STEP)), None
        if route.optics.medium.surroundings and best.of_the_baths < _HEADROOM * tolerance:
            medium = route.optics.medium
        try:
            route = Overlap(detection.problem, max(step * route.accuracy, _FINEST), experiment.pathways, medium)
            if route.rough_terms(0.0) > _MOST_TERMS:
                raise Unaffordable("too many terms")
            before, best = best, _measured(detection, route)
        except Unaffordable as limit:
            cause = limit.excuse or "a finer calculation would be past the work limit"
            break
        if best.outcome.error > _PROGRESS * before.outcome.error and best.share > _PROGRESS * before.share:
            break
    if best.outcome.error >= _DEAD * max(best.outcome.sizes().values()):
        return best.outcome
    if route.optics.roughness:
        omega = route.optics.pump.omega
        cause = route.optics.cell.why_rough(omega, abs(detection.problem.pump.envelope.spectrum(omega)))
    return replace(best.outcome, cause=cause or "finer grids no longer helped")


def _measured(detection: Detection, route: Overlap) -> _Try:
    outcome, medium = Outcome.of(detection, route), route.optics.medium
    sizes, light = outcome.sizes(), outcome.variables.get(UNPUMPED)
    chosen = _telling_frequencies(outcome, detection.problem.omega)
    part, size = detection.at(chosen), max(sizes.values()) or math.inf
    again, of_the_baths = (
        signals.variables(part, route.finer(part.problem)),
        _OF_A_BATH * medium.accuracy * bool(medium.surroundings),
    )
    if any(medium.operators[index].quanta.max() > 1 for index in medium.surroundings):
        # A bath's errors go with the pathways before they cancel, as those of a nearly harmonic ladder do.
        bleach = signals.variables(part, route.of_pathways(part.problem, ["gsb_se"]))
        of_the_baths *= max(1.0, *(largest(values) / size for values in bleach.values()))
    others = math.hypot(
        route.optics.roughness,
        route.misfit,
        _OF_A_WEDGE * route.accuracy * bool(route.optics.cell.spreads),
        of_the_baths,
    )
    differences = {name: _SAFETY * _by_frequency(outcome.variables[name][..., chosen] - again[name]) for name in sizes}
    errors = {name: math.hypot(differences[name].max(), others * own) for name, own in sizes.items()}
    outcome = replace(outcome, error=max(errors.values()))
    if light is not None and light.min() > 0:
        ratio, measured = largest(outcome.variables[outcome.main] / light), differences[outcome.main] / light[chosen]
        outcome = replace(outcome, ratio_error=math.hypot(measured.max(), others * ratio))
    shares = [errors[name] / own for name, own in sizes.items() if errors[name] < _DEAD * own]
    return _Try(outcome, max(outcome.error / size, outcome.ratio_share(), *shares), of_the_baths)


def _telling_frequencies(outcome: Outcome, omega: Reals) -> Integers:
    """The indices of the largest signal in each stretch, and of the largest of each variable and ratio."""
    profiles = [_by_frequency(values) for name, values in outcome.variables.items() if name != UNPUMPED]
    if (light := outcome.variables.get(UNPUMPED)) is not None and light.min() > 0:
        profiles.append(_by_frequency(outcome.variables[outcome.main]) / light)
    sizes = np.max([each / (each.max() or 1) for each in profiles], axis=0)
    stretches = np.array_split(omega.argsort(), min(len(omega), _STRETCHES))
    return np.unique([*(own[sizes[own].argmax()] for own in stretches), *(each.argmax() for each in profiles)])


def _by_frequency(values: Reals) -> Reals:
    """(ω₃,): the largest size, over all other axes."""
    return np.asarray(np.max([abs(each).reshape(-1, values.shape[-1]).max(axis=0) for each in values], axis=0))
