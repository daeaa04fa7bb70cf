"""From a setup to its spectrum: the checks, the solution, and the laboratory's quantities."""

import itertools
from functools import lru_cache

import numpy as np
import xarray as xr

from polariton2d.errors import InputError, collected_warnings, recorded_warnings, warn
from polariton2d.model.changes import MOLECULES
from polariton2d.model.setup import Setup
from polariton2d.progress import working
from polariton2d.spectra.changes.signal import signal_of_changes
from polariton2d.spectra.checks import check
from polariton2d.spectra.datasets import labelled, part_name
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.laboratory import relative_sum
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.spectra.outcome import UNPUMPED, Outcome
from polariton2d.spectra.saturation import warn_of_saturation
from polariton2d.spectra.signals import Variables
from polariton2d.spectra.tolerance import solved


@recorded_warnings()
def compute(setup: Setup) -> xr.Dataset:
    variables, attributes = unlabelled(setup := completed(setup), in_parts=True)
    return labelled(setup, variables, **attributes, tolerance=setup.experiment.tolerance)


def completed(setup: Setup) -> Setup:
    """With its defaults filled in. A linear spectrum has no pump, and so no changes."""
    return with_defaults(setup.model_copy(update={"changes": ()}) if setup.experiment.kind == "linear" else setup)


def unlabelled(setup: Setup, *, is_slope: bool = False, in_parts: bool = False) -> tuple[Variables, dict[str, float]]:
    """The arrays and the attributes of a setup whose defaults are filled in. A fit needs no more."""
    check(detection := Detection(setup, is_slope=is_slope))
    return detected(detection, in_parts=in_parts)


def detected(
    detection: Detection, *, in_parts: bool, known: Outcome | None = None
) -> tuple[Variables, dict[str, float]]:
    """The same once it is checked. The molecules' signal may be `known` already.

    Beside changes, the molecules' main signal is kept apart. With `in_parts`, so is that of each name.
    """
    setup, experiment = detection.setup, detection.setup.experiment
    is_linear, main = experiment.kind == "linear", experiment.main_signal
    own, others, attributes = Variables(), Variables(), {"error_estimate": 0.0}
    with working("Spectrum"), tuned_for_small_arrays():
        if setup.changes and not is_linear:  # first, since it is quick and may refuse
            others, attributes["error_estimate"] = signal_of_changes(detection, in_parts=in_parts)
        if is_linear or setup.has_own_signal:
            if setup.changes and experiment.kind == "pump-probe" and not in_parts:
                outcome, doubts = _kept(setup.model_copy(update={"changes": ()}))
            else:
                outcome, doubts = known or solved(detection), []
            for doubt in doubts:
                warn(doubt)
            own, attributes["error_estimate"] = dict(outcome.variables), attributes["error_estimate"] + outcome.error
            attributes |= {} if is_linear else {"excited_fraction": outcome.excited_fraction}
            warn_of_saturation(detection, outcome)
    light = own.pop(UNPUMPED, others.pop(UNPUMPED, None))
    variables = own | others | {name: own[name] + others[name] for name in own.keys() & others.keys()}
    if own and others:
        variables = {name: variables[name] for name in own} | {part_name(main, MOLECULES): own[main]} | variables
    if experiment.quantity:
        if light is None or not light.min() > 0:
            raise InputError(
                "experiment.quantity needs light to divide by, but at some omega3 none came through: "
                "if the mirrors are metal, mind that a bare thickness is in um"
            )
        zero = np.zeros(())
        for name, quantity in itertools.product([x for x in variables if x.startswith(main)], experiment.quantities):
            molecules = own.get(main, zero) if name in (main, part_name(main, MOLECULES)) else zero
            found = relative_sum(setup, quantity, molecules, others.get(name, zero), light)
            variables[quantity + name.removeprefix(main)] = found
    return variables, {name: float(value) for name, value in attributes.items()}


@lru_cache(maxsize=16)
def _kept(setup: Setup) -> tuple[Outcome, list[str]]:
    """The molecules' signal with its warnings. A step of a fit that moves only a change needs the same one again."""
    with collected_warnings() as doubts:
        return solved(Detection(setup)), doubts
