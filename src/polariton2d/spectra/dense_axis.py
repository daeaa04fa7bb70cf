"""A signal on a detection axis that is far denser than its lines: computed at some frequencies, with a spline between.

The first frequencies are as close as the narrowest line is wide, so that no line can hide between two. Each interval is
then halved until the spline has predicted its middle.
"""

from dataclasses import replace

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.solvers.overlap.solver import OverlapSolver
from polariton2d.spectra import signals
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import UNPUMPED, Outcome, by_frequency, largest

_DEGREE, _FEWEST = 5, 16
_WORTHWHILE = 1e7
"""Terms of the overlap, below which planning a few times over would cost more than it saves."""
_DENSE = 5
"""The axis must have so many times the first frequencies."""
_MISS, _LEFT = 1.5, 0.5
"""By so many accuracies a middle may be missed. Once it is a knot too, this share of that is left, even with noise."""


def outcome_on_axis(detection: Detection, solver: OverlapSolver) -> tuple[Outcome, OverlapSolver, float]:
    """With the solver that holds its sites, and the spline's error as a share of each variable."""
    omega, places = np.unique(detection.problem.omega, return_index=True)
    knots = (
        _first_knots(omega, _resolution(detection, solver)) if solver.rough_terms(0.0) >= _WORTHWHILE else places[:0]
    )
    if len(knots) < _FEWEST or not len(middles := _middles(knots, np.ones(len(omega), bool))):
        return Outcome.of(detection, solver), solver, 0.0

    part = detection.at(places[known := np.append(knots, middles)])
    outcome, left = Outcome.of(part, first := solver.at(part.problem)), 0.0
    while True:
        misses = _misses(outcome, _spline(omega[known[: -len(middles)]], omega[middles]))
        is_missed, knots = misses > _MISS * solver.accuracy, np.sort(known)
        left = max(left, _LEFT * misses[~is_missed].max(initial=0))
        if not len(middles := _middles(knots, np.isin(np.arange(len(omega)), middles[is_missed]))):
            break
        part, known = detection.at(places[middles]), np.append(known, middles)
        more = Outcome.of(part, first.at(part.problem)).variables
        outcome = replace(outcome, variables={k: np.append(x, more[k], -1) for k, x in outcome.variables.items()})
    spline = _spline(omega[known], detection.problem.omega)
    variables = {name: values @ spline for name, values in outcome.variables.items()}
    if UNPUMPED in variables:
        variables[UNPUMPED] = signals.unpumped(detection, solver)
    return replace(outcome, variables=variables), first, left


def _resolution(detection: Detection, solver: OverlapSolver) -> float:
    """In rad/ps. A pulse that comes a time t before the next leaves fringes of the period 2π/t along the axis."""
    experiment, oscillator = detection.setup.experiment, detection.oscillator
    lead = max(0.0, -min(experiment.waiting_time.listed)) if experiment.waiting_time else 0.0
    lead += max(map(abs, experiment.tau.listed)) if experiment.tau else 0.0
    lead += abs(oscillator.delay) if oscillator else 0.0
    return max(min(solver.slowest_decay, np.pi / lead if lead else np.inf), 1e-100)


def _first_knots(omega: Reals, resolution: float) -> Integers:
    """There are none where the axis is not dense."""
    if _DENSE * (count := max(np.ptp(omega) / resolution, _FEWEST)) > len(omega):
        return np.empty(0, np.int64)
    return np.unique(omega.searchsorted(np.linspace(omega[0], omega[-1], int(count) + 1)))


def _middles(knots: Integers, is_doubtful: Array) -> Integers:
    """Of the intervals that have room for one, and a doubtful end."""
    lower, upper = knots[:-1], knots[1:]
    return np.asarray((lower + upper) // 2)[(upper - lower > 1) & (is_doubtful[lower] | is_doubtful[upper])]


def _spline(knots: Reals, omega: Reals) -> Reals:
    """(knot, ω): from the values at knots in any order to those at some frequencies."""
    from scipy.interpolate import make_interp_spline

    order = knots.argsort()
    return np.asarray(make_interp_spline(knots[order], np.eye(len(knots))[order], _DEGREE)(omega).T)


def _misses(outcome: Outcome, spline: Reals) -> Reals:
    """(ω,): the error at the last frequencies of a spline through the others, in the worst signal or ratio."""
    variables, older = dict(outcome.variables), len(spline)
    light = variables.pop(UNPUMPED, None)
    misses = {name: by_frequency(x[..., :older] @ spline - x[..., older:]) for name, x in variables.items()}
    shares = [misses[name] / (largest(values) or np.inf) for name, values in variables.items()]
    if light is not None and light.min() > 0:
        shares.append(misses[outcome.main] / light[older:] / (largest(variables[outcome.main] / light) or np.inf))
    return np.asarray(np.max(shares, axis=0))
