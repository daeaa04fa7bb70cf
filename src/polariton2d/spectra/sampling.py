"""Signals of a cell whose fields are known at some frequencies only: a grating, or another solver's structure."""

from dataclasses import replace

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.optics.sampled import Sampled
from polariton2d.spectra.checked_overlap import checked, first_solver
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import FACTORS, UNPUMPED, Outcome, largest

OF_THE_CELL, _OF_THE_SPLINES = 0.6, 0.02
"""Shares of the tolerance."""
_FIRST_SAMPLES = 25
_CUT = 1e-2
"""A pulse's spectrum ends at this share of the accuracy."""


class Band:
    """The frequencies that count, in the rotating frame."""

    def __init__(self, detection: Detection) -> None:
        self._problem = problem = detection.problem
        self.accuracy = _OF_THE_SPLINES * detection.setup.experiment.tolerance
        faintest = _CUT * self.accuracy * min(1.0, float(abs(detection.spectra["probe"]).min()))
        ends = [*problem.pump.envelope.band(faintest), *problem.probe.envelope.band(faintest), *problem.omega]
        self.first = np.linspace(max(min(ends), -0.98 * problem.conditions.frame), max(ends), _FIRST_SAMPLES)

    def importance(self, omega: Reals) -> Reals:
        """1 among the detection frequencies, and elsewhere the larger of the pulses' spectra."""
        problem = self._problem
        is_detected = (problem.omega.min() <= omega) & (omega <= problem.omega.max())
        spectra = (abs(beam.envelope.spectrum(omega)) for beam in (problem.pump, problem.probe))
        return np.asarray(np.max([is_detected, *spectra], axis=0).clip(max=1))


def signal(detection: Detection, cell: Sampled, share: float, cause: str) -> Outcome:
    """The cell's own fields leave a `share` of error in it, for a `cause`."""
    experiment = detection.setup.experiment
    # What the cell leaves of the tolerance goes to the sums. Where it has missed that, the sums need be no finer.
    rest = max(experiment.tolerance - share, (1 - OF_THE_CELL) * max(experiment.tolerance, share))
    detection = detection.with_cell(cell, min(rest, 0.1))
    outcome = checked(detection, first_solver(detection))
    share, size = share + FACTORS * max(cell.errors), max(outcome.sizes().values())
    if (light := outcome.variables.get(UNPUMPED)) is not None and outcome.ratio_error is not None:
        ratio = largest(outcome.variables[outcome.main] / light)
        outcome = replace(outcome, ratio_error=outcome.ratio_error + share * ratio)
    cause = cause if share * size > outcome.error else outcome.cause
    return replace(outcome, error=outcome.error + share * size, cause=cause)
