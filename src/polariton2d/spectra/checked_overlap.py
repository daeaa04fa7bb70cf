"""A signal by the overlap, whose error is measured: a few detection frequencies are computed again, more finely."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Integers, Reals
from polariton2d.errors import Unaffordable
from polariton2d.solvers.overlap.solver import OverlapSolver
from polariton2d.spectra import signals
from polariton2d.spectra.dense_axis import outcome_on_axis
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import COARSEST, UNPUMPED, Outcome, by_frequency, largest

_MARGIN, _MARGIN_A_DIGIT = 0.3, 0.85
"""A first try is this much more accurate than the coarsest tolerance, and again so much for each further digit."""
_FINEST = 1e-13
_MOST_TERMS = 1e10
"""Of a further try: some minutes on a laptop."""
_OF_NOISE, _MOST_NOISE = 0.6, 2
"""A table's noise may take this share of the tolerance, and at most so many accuracies."""
_RESOLVED = 3
"""It counts so many times more in a 2D spectrum, which resolves the pump's frequencies too."""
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


def first_solver(detection: Detection) -> OverlapSolver:
    experiment = detection.setup.experiment
    accuracy, allowed = first_accuracy(experiment.tolerance), _OF_NOISE * experiment.tolerance
    noise = min(_MOST_NOISE * accuracy, allowed / (_RESOLVED if experiment.kind in ("1q", "2q") else 1))
    return OverlapSolver(detection.problem, accuracy, experiment.pathways, noise=noise)


class _Try(NamedTuple):
    outcome: Outcome
    share: float
    """The largest error of any variable or ratio, over its own largest value."""
    of_the_baths: float
    """The part of that which comes from the states of their memory."""


def checked(detection: Detection, solver: OverlapSolver) -> Outcome:
    """From the solver of a first try on, as finely as the tolerance needs or as far as that helps."""
    experiment, tolerance = detection.setup.experiment, detection.setup.experiment.tolerance
    if (roughness := solver.optics.roughness) > tolerance:  # finer grids would be wasted
        solver = OverlapSolver(detection.problem, first_accuracy(roughness), experiment.pathways)
    best, cause = _measured(detection, solver), None
    for _ in range(_MOST_TRIES - 1):
        if not best.share > tolerance or solver.accuracy <= _FINEST or solver.optics.roughness > tolerance:
            break
        step, medium = float(np.clip(_HEADROOM * tolerance / best.share, _LARGEST_STEP, _SMALLEST_STEP)), None
        if solver.optics.medium.bath_models and best.of_the_baths < _HEADROOM * tolerance:
            medium = solver.optics.medium
        try:
            solver = OverlapSolver(detection.problem, max(step * solver.accuracy, _FINEST), experiment.pathways, medium)
            if solver.rough_terms(0.0) > _MOST_TERMS:
                raise Unaffordable("too many terms")
            before, best = best, _measured(detection, solver)
        except Unaffordable as limit:
            cause = limit.excuse or "a finer calculation would be past the work limit"
            break
        if best.outcome.error > _PROGRESS * before.outcome.error and best.share > _PROGRESS * before.share:
            break
    if best.outcome.error >= _DEAD * max(best.outcome.sizes().values()):
        return best.outcome
    if solver.optics.roughness:
        omega = solver.optics.pump.omega
        cause = solver.optics.cell.why_rough(omega, abs(detection.problem.pump.envelope.spectrum(omega)))
    return replace(best.outcome, cause=cause or "a finer calculation no longer changed the error")


def _measured(detection: Detection, solver: OverlapSolver) -> _Try:
    outcome, solver, of_the_spline = outcome_on_axis(detection, solver)
    medium = solver.optics.medium
    sizes, light = outcome.sizes(), outcome.variables.get(UNPUMPED)
    chosen = _checked_frequencies(outcome, detection.problem.omega)
    part, size = detection.at(chosen), max(sizes.values()) or math.inf
    again, of_the_baths = (
        signals.variables(part, solver.finer(part.problem)),
        _OF_A_BATH * medium.accuracy * bool(medium.bath_models),
    )
    if any(medium.operators[index].quanta.max() > 1 for index in medium.bath_models):
        # A bath's errors go with the pathways before they cancel, as those of a nearly harmonic ladder do.
        bleach = signals.variables(part, solver.of_pathways(part.problem, ["gsb_se"]))
        of_the_baths *= max(1.0, *(largest(values) / size for values in bleach.values()))
    others = math.hypot(
        solver.optics.roughness,
        solver.misfit,
        of_the_spline,
        _OF_A_WEDGE * solver.accuracy * bool(solver.optics.cell.spreads),
        of_the_baths,
    )
    differences = {name: _SAFETY * by_frequency(outcome.variables[name][..., chosen] - again[name]) for name in sizes}
    errors = {name: math.hypot(differences[name].max(), others * own) for name, own in sizes.items()}
    outcome = replace(outcome, error=max(errors.values()))
    if light is not None and light.min() > 0:
        ratio, measured = largest(outcome.variables[outcome.main] / light), differences[outcome.main] / light[chosen]
        outcome = replace(outcome, ratio_error=math.hypot(measured.max(), others * ratio))
    shares = [errors[name] / own for name, own in sizes.items() if errors[name] < _DEAD * own]
    return _Try(outcome, max(outcome.error / size, outcome.ratio_share(), *shares), of_the_baths)


def _checked_frequencies(outcome: Outcome, omega: Reals) -> Integers:
    """The indices of the largest signal in each stretch, and of the largest of each variable and ratio."""
    profiles = [by_frequency(values) for name, values in outcome.variables.items() if name != UNPUMPED]
    if (light := outcome.variables.get(UNPUMPED)) is not None and light.min() > 0:
        profiles.append(by_frequency(outcome.variables[outcome.main]) / light)
    sizes = np.max([each / (each.max() or 1) for each in profiles], axis=0)
    stretches = np.array_split(omega.argsort(), min(len(omega), _STRETCHES))
    return np.unique([*(own[sizes[own].argmax()] for own in stretches), *(each.argmax() for each in profiles)])
