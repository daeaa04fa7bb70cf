"""Warns where light or a transfer excites so many molecules of a species that a finite order is doubtful."""

import math

import numpy as np
from scipy import linalg

from polariton2d.arrays import Reals
from polariton2d.errors import warn
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS, WAVENUMBERS_PER_KELVIN
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import Outcome

_SATURATED = 0.1
"""The excited fraction from which a finite order is doubtful."""
_DEPHASINGS = 5
"""A signal is emitted for about so many dephasing times after the probe."""
_NARROWEST = 0.1
"""In cm⁻¹. It stands in for the width of a line that only a transfer or the cavity damps."""
_LOOKS = np.geomspace(1e-4, 1, 13)
"""The times at which a transfer is looked at, over the last."""
_STEEPEST = 20
"""In kT. A transfer that runs further uphill is refused."""


def warn_of_saturation(detection: Detection, outcome: Outcome) -> None:
    setup, experiment = detection.setup, detection.setup.experiment
    if experiment.kind == "linear":
        # With the default dipole, the scale is an arbitrary one.
        scaled = any(molecule.dipole is not None for molecule in setup.molecules)
        if setup.is_thin and scaled and outcome.variables["absorption"].max() > 1:
            warn("the sample is not optically thin: absorption exceeds 1. Its scale is dipole², so lower dipole")
    elif experiment.order != "all" and detection.problem.pump.strength != 1:
        quanta = _most_quanta(setup, outcome.absorbed, detection.problem.conditions.longest_delay)
        fractions = quanta / [molecule.abundance or math.inf for molecule in setup.molecules]
        if fractions[worst := int(fractions.argmax())] > _SATURATED:
            who = f"molecules.{worst}" if len(fractions) > 1 else "the molecules"
            how = "the pump and the transfers excite" if quanta[worst] > outcome.absorbed[worst] else "the pump excites"
            warn(
                f"{how} {fractions[worst]:.0%} of {who} at lowest order, so order {experiment.order} may not be "
                'enough: lower the pump, or compare with order = "all"'
            )


def _most_quanta(setup: Setup, absorbed: Reals, longest_delay: float) -> Reals:
    """(species,): the most that each holds until the signal is over, by the rate equations dq/dt = K q."""
    if not (links := setup.links):
        return absorbed
    linked = sorted({species for link in links for species in (link.donor, link.acceptor)})
    molecules, thermal = [setup.molecules[x] for x in linked], setup.experiment.temperature * WAVENUMBERS_PER_KELVIN
    lines = [float(each.operators().lines(1)[0].mean()) - each.reorganization for each in molecules]
    rates = np.diag([-1 / (getattr(each, "lifetime", None) or math.inf) for each in molecules])
    for link in links:
        donor, acceptor = linked.index(link.donor), linked.index(link.acceptor)
        boltzmann = math.exp(min((lines[acceptor] - lines[donor]) / thermal, _STEEPEST)) if thermal else 0.0
        back = link.rate * boltzmann * molecules[donor].abundance / molecules[acceptor].abundance
        rates[np.ix_([donor, acceptor], [donor, acceptor])] += [[-link.rate, back], [link.rate, -back]]
    widths = (x.linewidth[0] + x.inhomogeneous_width + sum(b.variance(0) for b in x.bath) ** 0.5 for x in molecules)
    last = longest_delay + _DEPHASINGS / (max(min(widths), _NARROWEST) * RAD_PER_PS)
    most = absorbed.copy()
    for time in last * _LOOKS:
        most[linked] = np.maximum(most[linked], linalg.expm(rates * time) @ absorbed[linked])
    return most
