"""Which of the two fast solvers computes a third-order signal in a stack: the one that should take less time.

The expansion follows every site, molecule and delay through time, so its averages multiply. In the overlap they add,
but its work grows as the square of the pulses' bandwidth times the ringing time.
"""

import math

from polariton2d.errors import Unaffordable
from polariton2d.matter.blocks import LINEAR
from polariton2d.matter.disorder import FOREVER
from polariton2d.optics.layers import Layers
from polariton2d.solvers.overlap.solver import OverlapSolver
from polariton2d.spectra.checked_overlap import first_solver
from polariton2d.spectra.detection import Detection

_SECONDS_A_STATE = {"pump-probe": 1e-4, "delays": 3e-4, "1q": 8e-4, "2q": 4e-3}
"""Of the expansion on a laptop, for one site and one set of delays."""
_MOST_WAITING_TIMES = 25
"""Of a pump-probe spectrum. Further ones follow from these."""
_STATES_OF_A_BATH = 100
_SECONDS_A_BATH = 3.0
"""The expansion bounds its error and does not measure it, so it needs a bath's states far more accurately."""
_SITES_A_MICRON, _FEWEST_SITES = 2.0, 5
"""For light of 2000 cm⁻¹."""
_SECONDS_TO_START = 0.025
"""Of the expansion, for each thickness anew."""
_SECONDS_TO_PLAN, _SECONDS_A_TERM = 0.15, 3e-8
"""Of the overlap."""
_QUICK_ENOUGH = 0.25
"""Seconds. Estimating the overlap's time takes a look at the fields, which a quicker expansion would not repay."""


def overlap_if_quicker(detection: Detection) -> OverlapSolver | None:
    experiment, problem = detection.setup.experiment, detection.problem
    if not isinstance(cell := problem.conditions.cell, Layers) or experiment.kind == "linear" or experiment.order != 3:
        return None
    seconds = _seconds_of_the_expansion(detection, cell)
    if seconds < _QUICK_ENOUGH and not cell.stack.spreads:
        return None
    delays = experiment.tau, experiment.waiting_time
    try:
        solver = first_solver(detection)
        terms = solver.rough_terms(max(0.0, -min(min(axis.listed) for axis in delays if axis)))
    except Unaffordable:
        return None
    of_the_expansion = (_SECONDS_TO_START + seconds) * len(solver.optics.thicknesses.weights)
    return solver if _SECONDS_TO_PLAN + _SECONDS_A_TERM * terms < of_the_expansion else None


def _seconds_of_the_expansion(detection: Detection, cell: Layers) -> float:
    """For one thickness."""
    experiment, problem = detection.setup.experiment, detection.problem
    medium, states = problem.conditions.medium(3, experiment.tolerance), 0.0
    for index, molecule in enumerate(medium.sample.molecules):
        size = medium.operators[index].pattern.basis((3, 1)).size + medium.operators[index].pattern.basis(LINEAR).size
        size *= _STATES_OF_A_BATH if molecule.bath else len(medium.operators[index].dipoles) ** 2
        spread = medium.spreads.get(index) if not molecule.bath else None
        states += size / 3 * (1 if spread is None else min(spread.count(experiment.tolerance, FOREVER), 1000))
    delays = math.prod(len(axis) for name, axis in experiment.axes.items() if not name.startswith("omega"))
    delays = min(delays, _MOST_WAITING_TIMES) if experiment.kind == "pump-probe" else delays
    directions = len(cell.directions(problem.pump.polarization)) * len(cell.directions(problem.probe.polarization))
    sites = _FEWEST_SITES + _SITES_A_MICRON * cell.sample_thickness * detection.carrier / 2000
    baths = sum(bool(molecule.bath) for molecule in medium.sample.molecules)
    return _SECONDS_A_STATE[experiment.kind] * sites * states * delays * directions + _SECONDS_A_BATH * baths
