"""A solver's variables, with their errors."""

from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.solvers.solver import Solver
from polariton2d.spectra import signals
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.signals import Variables

UNPUMPED = "unpumped"
COARSEST = 1e-3
"""Looser tolerances are taken as this one, below which the estimates of errors hold."""
VANISHES = "the signal nearly vanishes"
FACTORS = 4
"""Fields in a signal, each with the errors of the optics."""


@dataclass(frozen=True)
class Outcome:
    main: str
    variables: Variables
    """With a `quantity`, also the light that it is divided by, as `UNPUMPED`."""
    error: float
    """An estimate of the largest, in any signal."""
    excited_fraction: float
    absorbed: Reals
    """(species,): as in `Solver`."""
    cause: str = VANISHES
    """Why the error may exceed the tolerance."""
    ratio_error: float | None = None
    """That of the main signal over the light, where it is known to be less than the error over the faintest light."""

    @classmethod
    def of(cls, detection: Detection, solver: Solver) -> "Outcome":
        """With the solver's own estimate of its error."""
        experiment, variables = detection.setup.experiment, signals.variables(detection, solver)
        error = solver.error
        if experiment.quantity:
            variables[UNPUMPED] = signals.unpumped(detection, solver)
        return cls(experiment.main_signal, variables, error, solver.excited_fraction, solver.absorbed)

    def sizes(self) -> dict[str, float]:
        """The largest value of each signal."""
        return {name: largest(values) for name, values in self.variables.items() if name != UNPUMPED}

    def ratio_share(self) -> float:
        """The error of the main signal over the light, as a share of that ratio's largest value. 0 with no ratio."""
        if (light := self.variables.get(UNPUMPED)) is None or not light.min() > 0 or not self.error:
            return 0.0
        error = self.error / light.min() if self.ratio_error is None else self.ratio_error
        return float(error / (largest(self.variables[self.main] / light) or np.inf))


def largest(values: Array) -> float:
    """The largest real or imaginary part."""
    parts = values.view(float) if values.strides[-1:] == (values.itemsize,) else abs(values)
    return float(max(parts.max(), -parts.min()))


def by_frequency(values: Array) -> Reals:
    """(ω₃,): the largest size, over all other axes."""
    return np.asarray(np.max([abs(each).reshape(-1, values.shape[-1]).max(axis=0) for each in values], axis=0))
