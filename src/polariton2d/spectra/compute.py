"""Computes a setup's spectrum to its tolerance, or says that it cannot."""

import numpy as np
import xarray as xr

from polariton2d.arrays import Array
from polariton2d.errors import InputError, warn
from polariton2d.model.defaults import with_defaults
from polariton2d.model.setup import Setup
from polariton2d.solvers.expansion.route import Perturbative
from polariton2d.solvers.route import Route
from polariton2d.spectra import signals
from polariton2d.spectra.checks import check
from polariton2d.spectra.datasets import labelled
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.machine import tuned_for_small_arrays

FINEST, _FINEST_CYCLED = 1e-14, 1e-9
"""The best accuracies that double precision leaves the expansion and the phase cycling."""
_MARGIN = 0.05
"""A first try is this much more accurate than the tolerance, which nearly always suffices."""


def compute(setup: Setup) -> xr.Dataset:
    setup = with_defaults(setup)
    detection, experiment = Detection(setup), setup.experiment
    check(detection)
    with tuned_for_small_arrays():
        route, variables, largest = _to_tolerance(detection)
    if not np.isfinite(largest):
        raise InputError("the input must give a signal within the range of floating-point numbers, but did not")
    if route.error > experiment.tolerance * largest:
        cause = "the integration stopped improving" if experiment.order == "all" else "the signal nearly vanishes"
        warn(
            f"the tolerance of {experiment.tolerance:g} is not met, as {cause}: "
            f"the largest value is {largest:.1e}, and errors may reach {route.error:.1e}"
        )
    attributes = {"error_estimate": float(route.error)}
    if experiment.kind != "linear":
        attributes["excited_fraction"] = float(route.excited_fraction)
    _warn_of_saturation(detection, route, variables)
    return labelled(setup, variables, **attributes)


def _to_tolerance(detection: Detection) -> tuple[Route, signals.Variables, float]:
    """Errors scale with the pathways' full size, so a signal far below that takes a second, finer try."""
    experiment = detection.setup.experiment
    order = 1 if experiment.kind == "linear" else experiment.order
    finest = _FINEST_CYCLED if order == "all" else FINEST

    def attempt(accuracy: float) -> tuple[Route, signals.Variables, list[float]]:
        if isinstance(order, int):
            route: Route = Perturbative(detection.problem, max(accuracy, finest), order, experiment.pathways)
        else:
            from polariton2d.solvers.full.route import AllOrders  # Numba is slow to import

            route = AllOrders(detection.problem, max(accuracy, finest))
        variables = signals.variables(detection, route)
        return route, variables, [_largest(values) for values in variables.values()]

    # Dividing by the probe's spectrum magnifies the expansion's errors. The other route measures its own.
    margin = _MARGIN * min(1.0, abs(detection.spectra["probe"]).min()) if isinstance(order, int) else 0.2
    route, variables, sizes = attempt(margin * min(experiment.tolerance, 1e-3))
    while route.accuracy > finest:
        allowed = experiment.tolerance * min((size for size in sizes if size), default=0.0)
        if route.error <= allowed or not np.isfinite(route.error):
            break
        good_enough = route.error <= experiment.tolerance * max(sizes)
        if not good_enough:
            del variables  # or two results would be in memory at once
        try:
            route, variables, sizes = attempt(route.accuracy * allowed / route.error / 2)
        except InputError:  # past a limit
            if not good_enough:
                raise
            break
    return route, variables, float(np.max(sizes))


def _largest(values: Array) -> float:
    """The largest real or imaginary part."""
    parts = values.view(float) if values.flags.c_contiguous else abs(values)
    return float(max(parts.max(), -parts.min()))


def _warn_of_saturation(detection: Detection, route: Route, variables: signals.Variables) -> None:
    experiment = detection.setup.experiment
    if experiment.kind == "linear":
        if detection.setup.cavity is None and variables["absorption"].max() > 1:
            warn("the sample is not optically thin: absorption exceeds 1. Its scale is dipole², so lower dipole")
    elif experiment.order != "all" and detection.problem.pump.strength != 1 and route.excited_fraction > 0.1:
        warn(
            f"the pump excites {route.excited_fraction:.0%} of the molecules at lowest order, so order "
            f'{experiment.order} may not be enough: compare with order = "all"'
        )
