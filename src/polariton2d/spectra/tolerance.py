"""Chooses a solver and its accuracy, so that a spectrum meets its tolerance or says that it does not."""

import math
from dataclasses import replace

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError, Unaffordable, warn
from polariton2d.optics.fields import NotCausal
from polariton2d.progress import track
from polariton2d.solvers.expansion.solver import ExpansionSolver
from polariton2d.solvers.finite.solver import MomentSolver
from polariton2d.solvers.overlap.optics import OverlapOptics
from polariton2d.solvers.solver import Solver
from polariton2d.spectra import gratings, signals, structures, thickness
from polariton2d.spectra.checked_overlap import checked, first_solver
from polariton2d.spectra.choice import overlap_if_quicker
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import COARSEST, FACTORS, VANISHES, Outcome, largest

FINEST, _FINEST_CYCLED = 1e-14, 1e-9
"""The best accuracies that double precision leaves the expansion and the phase cycling."""
_MARGIN, _MARGIN_IN_A_STACK, _MARGIN_CYCLED = 0.05, 0.015, 0.2
"""A first try is this much more accurate than the tolerance, which nearly always suffices."""
IN_PHASE = 2
"""An error that is alike at all delays adds up as the signal does, to so many accuracies of that."""
_TINY = 1e-100
_CLEAR_OF_ROUNDING = 1.5
_SHARE_OF_EACH, _SHARE_OF_THE_RULE = 0.2, 0.1
"""Of the tolerance: for each thickness, whose signal is larger than their average, and for their spacing."""
_STRONG_ORDER = 5
"""A strong pump's signal has fringes about as sharp as this order's."""


def solved(detection: Detection) -> Outcome:
    """With a warning if the tolerance is missed."""
    experiment, outcome = detection.setup.experiment, _solved(detection)
    if not np.isfinite(sizes := list(outcome.sizes().values())).all():
        raise InputError("the input must give a signal within the range of floating-point numbers, but did not")
    size, of_the_ratio = max(sizes), outcome.ratio_share()
    if outcome.error > experiment.tolerance * size or of_the_ratio > experiment.tolerance:
        outcome = replace(outcome, error=max(outcome.error, of_the_ratio * size))
        reached = f"the largest value is {size:.1e}, and errors may reach {outcome.error:.1e}"
        if outcome.error < size:
            reached = f"errors may reach {outcome.error / size:.1e} of the largest value"
        warn(f"the tolerance of {experiment.tolerance:g} is not met, as {outcome.cause}: {reached}")
    return outcome


def _solved(detection: Detection) -> Outcome:
    setup, experiment = detection.setup, detection.setup.experiment
    if setup.structure:
        return structures.solved(detection)
    if setup.stack and setup.stack.period:
        return gratings.solved(detection)
    if solver := overlap_if_quicker(detection):
        return checked(detection, solver)
    try:
        if not (setup.stack and setup.stack.spreads):
            return _to_tolerance(detection)
        if experiment.kind != "linear":
            return _one_thickness_at_a_time(detection)
    except NotCausal:
        return checked(detection, first_solver(detection))
    variables, share = thickness.linear(detection)
    return Outcome(experiment.main_signal, variables, share * max(map(largest, variables.values())), 0.0, np.zeros(0))


def _to_tolerance(detection: Detection) -> Outcome:
    """Errors scale with the pathways' full size, so a signal far below that takes a second, finer try."""
    experiment = detection.setup.experiment
    is_empty = not any(molecule.abundance for molecule in detection.setup.molecules)  # so any order is exactly zero
    order = 1 if experiment.kind == "linear" else 3 if is_empty else experiment.order
    finest, cause = (
        (_FINEST_CYCLED, "rounding errors limit a strong-field signal") if order == "all" else (FINEST, VANISHES)
    )
    margin = first_margin(detection) if isinstance(order, int) else _MARGIN_CYCLED  # which measures its own errors
    accuracy, outcome = margin * min(experiment.tolerance, COARSEST), None
    while True:
        accuracy = max(accuracy, finest)
        try:
            outcome = _attempt(detection, order, accuracy)
        except InputError as error:  # past a limit
            if outcome is not None:
                break
            if not isinstance(error, Unaffordable):
                raise
            if not error.excuse or error.factor * accuracy > COARSEST:
                share = min(margin, accuracy / experiment.tolerance)  # a weak signal has needed more than the margin
                raise InputError(f"{error}: {_affordable(error.factor * accuracy / share)}") from None
            finest, cause = _CLEAR_OF_ROUNDING * error.factor * accuracy, error.excuse
            continue
        if outcome.cause != VANISHES:  # no finer try would help
            return outcome
        share = error_share(outcome)
        if accuracy <= finest or share <= experiment.tolerance or not np.isfinite(outcome.error):
            break
        accuracy *= experiment.tolerance / share / 2
        if outcome.error > experiment.tolerance * max(outcome.sizes().values()):
            outcome = None  # it is no fallback, and two results would be in memory at once
    return replace(outcome, cause=cause)


def error_share(outcome: Outcome) -> float:
    """Beside the weakest of the signals, or their ratio to the light."""
    return max(outcome.error / min(filter(None, outcome.sizes().values()), default=_TINY), outcome.ratio_share())


def _affordable(tolerance: float) -> str:
    if tolerance > COARSEST:
        return "no tolerance would be affordable. A very slow part of a bath is better given as inhomogeneous_width"
    return f"a tolerance of {10.0 ** math.ceil(math.log10(tolerance)):g} would be affordable"


def first_margin(detection: Detection) -> float:
    """Dividing by the probe's spectrum, or by the light that gets through, magnifies the expansion's errors."""
    setup = detection.setup
    margin = (_MARGIN if setup.stack is None else _MARGIN_IN_A_STACK) * min(1.0, abs(detection.spectra["probe"]).min())
    if setup.experiment.quantity:
        light = signals.unpumped(detection, ExpansionSolver(detection.problem, COARSEST, 1, None))
        margin *= max(light.min() / (light.max() or 1), COARSEST)
    return float(margin)


def _attempt(detection: Detection, order: int | str, accuracy: float) -> Outcome:
    count = detection.setup.cavity and detection.setup.cavity.molecule_count
    if order == 3 and (count or detection.is_slope):
        solver: Solver = MomentSolver(detection.problem, accuracy, count or math.inf, is_slope=detection.is_slope)
    elif isinstance(order, int):
        solver = ExpansionSolver(detection.problem, accuracy, order, detection.setup.experiment.pathways)
    else:
        from polariton2d.solvers.full.solver import AllOrders  # Numba is slow to import

        solver = AllOrders(detection.problem, accuracy)
    outcome = Outcome.of(detection, solver)
    size = largest(outcome.variables[outcome.main]) if order != 1 else 0.0
    error = max(outcome.error, IN_PHASE * accuracy * size * (order != "all")) + FACTORS * solver.misfit * size
    is_misfit = 2 * FACTORS * solver.misfit * size > error
    return replace(outcome, error=error, cause='order = "all" smooths the optical constants' if is_misfit else VANISHES)


def _one_thickness_at_a_time(detection: Detection) -> Outcome:
    setup, experiment, problem = detection.setup, detection.setup.experiment, detection.problem
    assert setup.stack is not None
    accuracy, layers = _SHARE_OF_THE_RULE * min(experiment.tolerance, COARSEST), dict(setup.stack.flat)
    optics = OverlapOptics(problem, problem.conditions.medium(1, accuracy), accuracy)
    offsets, weights = optics.thicknesses_for(3 if experiment.order == 3 else _STRONG_ORDER)
    variables, outcomes = dict[str, Array](), list[Outcome]()
    for node in track(range(len(weights)), "Thicknesses"):
        changes = {f"{path}.thickness": (layers[path].thickness or 0) + x[node] for path, x in offsets.items()}
        changes |= {f"{path}.thickness_spread": 0.0 for path in offsets}
        share = _SHARE_OF_EACH * weights.max() / weights[node]
        changes["experiment.tolerance"] = np.clip(share * experiment.tolerance, 1e-10, 0.1)
        outcome = _to_tolerance(Detection(setup.with_values(changes)))
        variables = {name: variables.get(name, 0) + weights[node] * x for name, x in outcome.variables.items()}
        outcomes.append(replace(outcome, variables={}))
    errors = weights * [each.error for each in outcomes]
    return replace(
        outcomes[errors.argmax()],
        variables=variables,
        error=errors.sum() + accuracy * largest(variables[experiment.main_signal]),
        excited_fraction=float(weights @ [each.excited_fraction for each in outcomes]),
        absorbed=weights @ [each.absorbed for each in outcomes],
    )
