"""Chooses a solver and its accuracy, so that a spectrum meets its tolerance or says that it does not."""

import math
from dataclasses import dataclass, replace

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, Unaffordable, warn
from polariton2d.model.stack import Stack
from polariton2d.progress import track
from polariton2d.solvers.expansion.route import Perturbative
from polariton2d.solvers.finite.route import Finite
from polariton2d.solvers.route import Route, Unattainable
from polariton2d.spectra import signals, thickness
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.signals import Variables

FINEST, _FINEST_CYCLED = 1e-14, 1e-9
"""The best accuracies that double precision leaves the expansion and the phase cycling."""
_MARGIN, _MARGIN_IN_A_STACK, _MARGIN_CYCLED = 0.05, 0.015, 0.2
"""A first try is this much more accurate than the tolerance, which nearly always suffices."""
_COARSEST = 1e-3
"""Looser tolerances are taken as this one, below which the estimates of errors hold."""
FACTORS = 4
"""Fields in a signal, each with the errors of the optics."""
_IN_PHASE = 2
_CLEAR_OF_LIMIT, _CLEAR_OF_ROUNDING = 1.1, 1.5
_MOST_THICKNESSES = 2000
_SHARE_OF_EACH = 0.2
"""Of the tolerance, for each thickness. Their signals are larger than their average."""
UNPUMPED, _EXCITED = "unpumped", "excitation"


@dataclass(frozen=True)
class Outcome:
    main: str
    variables: Variables
    """With a `quantity`, also the light that it is divided by, as `UNPUMPED`."""
    error: float
    excited_fraction: float
    absorbed: Reals
    """(species,): as in `Route`."""
    cause: str = "the signal nearly vanishes"
    """Why the error may exceed the tolerance."""

    def sizes(self) -> list[float]:
        """What the error must be small beside: each variable, and a signal's ratio to the faintest light."""
        sizes = [_largest(values) for name, values in self.variables.items() if name != UNPUMPED]
        if (light := self.variables.get(UNPUMPED)) is not None and light.min() > 0:
            sizes.append(_largest(self.variables[self.main] / light) * light.min())
        return sizes


def solved(detection: Detection) -> Outcome:
    """With a warning if the tolerance is missed."""
    setup, experiment = detection.setup, detection.setup.experiment
    outcome = _averaged(detection, setup.stack) if setup.stack and setup.stack.spreads else _to_tolerance(detection)
    sizes = outcome.sizes()
    largest = sizes[-1] if experiment.quantity else float(np.max(sizes))
    if not np.isfinite(sizes).all():
        raise InputError("the input must give a signal within the range of floating-point numbers, but did not")
    if outcome.error > experiment.tolerance * largest:
        reached = f"the largest value is {largest:.1e}, and errors may reach {outcome.error:.1e}"
        if outcome.error < largest:
            reached = f"errors may reach {outcome.error / largest:.1e} of the largest value"
        warn(f"the tolerance of {experiment.tolerance:g} is not met, as {outcome.cause}: {reached}")
    return outcome


def _to_tolerance(detection: Detection) -> Outcome:
    """Errors scale with the pathways' full size, so a signal far below that takes a second, finer try."""
    experiment = detection.setup.experiment
    order = 1 if experiment.kind == "linear" else experiment.order
    finest, cause = (_FINEST_CYCLED, "the integration stopped improving") if order == "all" else (FINEST, Outcome.cause)
    margin = _margin(detection) if isinstance(order, int) else _MARGIN_CYCLED  # which measures its own errors
    accuracy, outcome = margin * min(experiment.tolerance, _COARSEST), None
    while True:
        accuracy = max(accuracy, finest)
        try:
            outcome = _attempt(detection, order, accuracy)
        except Unattainable as limit:
            if limit.accuracy > _COARSEST:
                raise InputError(f"stack must allow an accuracy of {_COARSEST:g}, but {limit.reason}") from None
            finest, cause = _CLEAR_OF_LIMIT * limit.accuracy, limit.reason
            continue
        except InputError as error:  # past a limit
            if outcome is not None:
                break
            if not isinstance(error, Unaffordable):
                raise
            if not error.excuse or error.factor * accuracy > _COARSEST:
                share = min(margin, accuracy / experiment.tolerance)  # a weak signal has needed more than the margin
                raise InputError(f"{error}: {_affordable(error.factor * accuracy / share)}") from None
            finest, cause = _CLEAR_OF_ROUNDING * error.factor * accuracy, error.excuse
            continue
        sizes = outcome.sizes()
        allowed = experiment.tolerance * min((size for size in sizes if size), default=0.0)
        if outcome.cause != Outcome.cause:  # no finer try would help
            return outcome
        if accuracy <= finest or outcome.error <= allowed or not np.isfinite(outcome.error):
            break
        accuracy *= allowed / outcome.error / 2
        if outcome.error > experiment.tolerance * max(sizes):
            outcome = None  # it is no fallback, and two results would be in memory at once
    return replace(outcome, cause=cause)


def _affordable(tolerance: float) -> str:
    if tolerance > _COARSEST:
        return "no tolerance would be affordable. A very slow part of a bath is better given as inhomogeneous_width"
    return f"a tolerance of {10.0 ** math.ceil(math.log10(tolerance)):g} would be affordable"


def _margin(detection: Detection) -> float:
    """Dividing by the probe's spectrum, or by the light that gets through, magnifies the expansion's errors."""
    setup = detection.setup
    margin = (_MARGIN if setup.stack is None else _MARGIN_IN_A_STACK) * min(1.0, abs(detection.spectra["probe"]).min())
    if setup.experiment.quantity:
        light = signals.unpumped(detection, Perturbative(detection.problem, _COARSEST, 1, None))
        margin *= max(light.min() / (light.max() or 1), _COARSEST)
    return float(margin)


def _attempt(detection: Detection, order: int | str, accuracy: float) -> Outcome:
    experiment = detection.setup.experiment
    count = detection.setup.cavity and detection.setup.cavity.molecule_count
    if order == 3 and (count or detection.is_slope):
        route: Route = Finite(detection.problem, accuracy, count or math.inf, is_slope=detection.is_slope)
    elif isinstance(order, int):
        route = Perturbative(detection.problem, accuracy, order, experiment.pathways)
    else:
        from polariton2d.solvers.full.route import AllOrders  # Numba is slow to import

        route = AllOrders(detection.problem, accuracy)
    variables = signals.variables(detection, route)
    largest = _largest(variables[experiment.main_signal]) if order != 1 else 0.0
    # An error that is alike at all delays adds up as the signal does.
    error = max(route.error, _IN_PHASE * accuracy * largest * (order != "all")) + FACTORS * route.misfit * largest
    if experiment.quantity:
        variables[UNPUMPED] = signals.unpumped(detection, route)
    outcome = Outcome(experiment.main_signal, variables, error, route.excited_fraction, route.absorbed)
    is_misfit = 2 * FACTORS * route.misfit * largest > error
    return replace(outcome, cause="the indices are no quadratics over the pulses") if is_misfit else outcome


def _averaged(detection: Detection, stack: Stack) -> Outcome:
    """Over the spreads of thickness."""
    setup, experiment = detection.setup, detection.setup.experiment
    main, outcomes = experiment.main_signal, list[tuple[float, float, str]]()
    if experiment.kind == "linear":
        variables, error = thickness.linear(detection, stack)
        return Outcome(main, variables, error * max(map(_largest, variables.values())), 0.0, np.zeros(0))

    def one_by_one(offsets: dict[str, Reals], weights: Reals) -> Variables:
        layers, sums = dict(stack.flat), dict[str, Array]()
        for node in track(range(len(weights)), "Thicknesses"):
            changes = {f"{path}.thickness": (layers[path].thickness or 0) + x[node] for path, x in offsets.items()}
            changes |= {f"{path}.thickness_spread": 0.0 for path in offsets}
            changes["experiment.tolerance"] = np.clip(_SHARE_OF_EACH * experiment.tolerance / weights[node], 1e-10, 0.1)
            outcome = _to_tolerance(Detection(setup.with_values(changes)))
            for name, values in (
                *outcome.variables.items(),
                (_EXCITED, np.append(outcome.excited_fraction, outcome.absorbed)),
            ):
                sums[name] = sums.get(name, 0) + weights[node] * values
            outcomes.append((weights[node] * outcome.error, weights[node], outcome.cause))
        return sums

    variables, error = thickness.averaged(detection, stack, one_by_one, _MOST_THICKNESSES)
    excited, (errors, weights, _) = variables.pop(_EXCITED), zip(*outcomes, strict=True)
    return Outcome(
        main,
        variables,
        error * _largest(variables[main]) + sum(errors) / sum(weights),
        excited[0],
        excited[1:],
        max(outcomes)[2],
    )


def _largest(values: Array) -> float:
    """The largest real or imaginary part."""
    parts = values.view(float) if values.flags.c_contiguous else abs(values)
    return float(max(parts.max(), -parts.min()))
