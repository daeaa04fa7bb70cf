"""From a setup to its spectrum: the checks, the solution, and the laboratory's quantities."""

import xarray as xr

from polariton2d.errors import InputError, recorded_warnings
from polariton2d.model.setup import Setup
from polariton2d.progress import working
from polariton2d.spectra.checks import check
from polariton2d.spectra.datasets import labelled
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.laboratory import relative
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.spectra.saturation import warn_of_saturation
from polariton2d.spectra.signals import Variables
from polariton2d.spectra.tolerance import FACTORS as FACTORS
from polariton2d.spectra.tolerance import FINEST as FINEST
from polariton2d.spectra.tolerance import UNPUMPED, solved


@recorded_warnings()
def compute(setup: Setup) -> xr.Dataset:
    setup = with_defaults(setup)
    variables, attributes = unlabelled(setup)
    return labelled(setup, variables, **attributes)


def unlabelled(setup: Setup, *, is_slope: bool = False) -> tuple[Variables, dict[str, float]]:
    """The arrays and the attributes of a setup whose defaults are filled in. A fit needs no more."""
    detection, experiment = Detection(setup, is_slope=is_slope), setup.experiment
    check(detection)
    with working("Spectrum"), tuned_for_small_arrays():
        outcome = solved(detection)
    variables = dict(outcome.variables)
    if experiment.quantity:
        if not (light := variables.pop(UNPUMPED)).min() > 0:
            raise InputError(
                "experiment.quantity needs light to divide by, but at some omega3 none came through: "
                "if the mirrors are metal, mind that a bare thickness is in um"
            )
        is_whole, change = experiment.kind == "pump-probe" and experiment.order != 3, variables[outcome.main]
        variables |= {name: relative(name, change, light, is_whole=is_whole) for name in experiment.quantities}
    attributes = {"error_estimate": float(outcome.error)}
    if experiment.kind != "linear":
        attributes["excited_fraction"] = float(outcome.excited_fraction)
    warn_of_saturation(detection, outcome)
    return variables, attributes
