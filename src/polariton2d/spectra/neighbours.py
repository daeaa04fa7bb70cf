"""Which points of a sweep are solved side by side, and the outcome of each."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from polariton2d.errors import InputError, collected_warnings
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS
from polariton2d.solvers.expansion.side_by_side import SideBySide
from polariton2d.spectra import signals
from polariton2d.spectra.checks import result_bytes
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import COARSEST, UNPUMPED, Outcome, largest
from polariton2d.spectra.tolerance import FINEST, IN_PHASE, error_share, first_margin

MOST_NEIGHBOURS = 32
"""More would share the planning further, but their arrays would outgrow the processor's cache."""
OWN_INPUTS = ("cavity.", "molecules.")
"""The beginnings of the paths in which neighbours may differ."""
_MOST_BYTES, _MOST_STATES, _MOST_DETECTED, _MOST_DELAYS = 8_000_000, 12, 4096, {"1q": 8, "pump-probe": 200}
"""Of one point: its result, the states of all species, its ω₃ and its T. Beyond them, the arithmetic takes the time."""
_NARROWEST = 0.004
"""Of a pulse's half-band. Narrower lines ring for so long that the same holds."""
_MARGIN, _HEADROOM = 0.3, 0.5
"""Beside a single spectrum's first try, since all points get the error of the strongest. Over what should just do."""
_TRIES, _LARGEST_STEP = 2, 1e-3
"""A point that needs an accuracy finer by more than that has hardly a signal, and is left to be solved alone."""
_ROWS = 16
"""Of a 2D spectrum, which are looked at for its size. It then seems no larger than it is."""
Deferred = Callable[[], Outcome]
"""It takes the last step, which makes the large arrays."""
_Rows = Callable[[float], signals.Variables]
"""A point's variables, with about so many rows of a 2D spectrum at most."""


def pays(setup: Setup) -> bool:
    """Whether it can be solved side by side, and its time goes mostly into the planning that neighbours share."""
    if not _fits_in(setup) or result_bytes(setup) > _MOST_BYTES:
        return False
    states, axes = sum(len(molecule.operators().quanta) for molecule in setup.molecules), setup.experiment.axes
    is_short = (
        len(axes["omega3"]) <= _MOST_DETECTED and len(axes["waiting_time"]) <= _MOST_DELAYS[setup.experiment.kind]
    )
    return is_short and states <= _MOST_STATES and _is_brief(Detection(setup))


def _fits_in(setup: Setup) -> bool:
    cavity, experiment, molecules = setup.cavity, setup.experiment, setup.molecules
    if cavity is None or cavity.modes or cavity.molecule_count or setup.transfers or not setup.has_own_signal:
        return False
    if any(x.bath or x.inhomogeneous_width or x.has_vectors or not x.abundance for x in molecules):
        return False
    return experiment.order == 3 and experiment.kind in _MOST_DELAYS


def _is_brief(detection: Detection) -> bool:
    setup, beams = detection.setup, (detection.problem.pump, detection.problem.probe)
    assert setup.cavity is not None
    narrowest = min(setup.cavity.linewidth, *(molecule.linewidth[0] for molecule in setup.molecules))
    return narrowest * RAD_PER_PS > _NARROWEST * max(beam.envelope.half_band(COARSEST) for beam in beams)


def solved_together(detections: Sequence[Detection]) -> list[Deferred | None]:
    """Of setups that differ only in `OWN_INPUTS`. None for each that must be solved alone to meet its tolerance."""
    found, left = dict[Detection, Deferred](), [each for each in detections if _fits_in(each.setup) and _is_brief(each)]
    if len(left) < 2:
        return [None] * len(detections)
    # Once it is alone, the point that is to blame gives the same error or warning.
    with suppress(InputError), collected_warnings() as doubts:
        tolerance = left[0].setup.experiment.tolerance
        accuracy = _MARGIN * min(tolerance, COARSEST) * min(map(first_margin, left))
        for _ in range(_TRIES):
            if len(left) < 2 or accuracy < FINEST:
                break
            steps = {}
            for detection, (outcome, share) in zip(left, _side_by_side(left, accuracy), strict=False):
                if share <= tolerance:
                    found[detection] = outcome
                elif tolerance / share > _LARGEST_STEP:
                    steps[detection] = _HEADROOM * tolerance / share
            left, accuracy = list(steps), accuracy * min(steps.values(), default=1.0)
    return [None if doubts else found.get(each) for each in detections]


def _side_by_side(detections: Sequence[Detection], accuracy: float) -> Iterator[tuple[Deferred, float]]:
    """Each with its error as a share of its signals. None at all where the molecules differ in their structure."""
    first, points, experiment = detections[0], len(detections), detections[0].setup.experiment
    conditions = [each.problem.conditions for each in detections]
    media = [each.medium(3, accuracy) for each in conditions]
    if len({tuple(map(each.structure, range(len(each.operators)))) for each in media}) > 1:
        return
    joined = first.at(np.tile(np.arange(len(first.problem.omega)), points))
    solver = SideBySide(joined.problem, [each.cell for each in conditions], media, experiment.pathways)
    variables = _variables(first, joined, solver)
    for detection, own, absorbed in zip(detections, variables, np.split(solver.absorbed, points), strict=True):
        excited = absorbed.sum() / sum(molecule.abundance for molecule in detection.setup.molecules)
        rows = own(_ROWS)
        error = max(solver.error, IN_PHASE * accuracy * largest(rows[experiment.main_signal]))
        seen = Outcome(experiment.main_signal, rows, error, excited, absorbed)
        yield partial(_whole, seen, own), error_share(seen)


def _whole(seen: Outcome, variables: _Rows) -> Outcome:
    return replace(seen, variables=variables(math.inf))


def _variables(first: Detection, joined: Detection, solver: SideBySide) -> list[_Rows]:
    """Of each point. A 2D spectrum is kept as its scans until it is asked for, so that only one is in memory."""
    experiment, detected = first.setup.experiment, len(first.problem.omega)
    points, is_2d = len(joined.problem.omega) // detected, experiment.kind == "1q"
    scans = list(signals.coherence_scans(joined, solver)) if is_2d else []
    whole = {} if is_2d else signals.variables(joined, solver)
    if experiment.quantity:
        whole[UNPUMPED] = signals.unpumped(joined, solver)

    def of_a_point(point: int, most: float) -> signals.Variables:
        own = slice(point * detected, (point + 1) * detected)
        variables = {name: values[..., own] for name, values in whole.items()}
        if not is_2d:
            return variables
        times, excited, _ = map(len, experiment.axes.values())
        rows, own_scans = np.arange(0, excited, 1 + int(excited / most)), []
        for indices, (weights, values) in scans:
            by_point = weights.reshape(points, -1, excited, weights.shape[-1])  # (point, ±ω₁ if folded, ω₁, delay)
            own_scans.append((indices, (np.concatenate(by_point[point][:, rows]), values[..., own])))
        return signals.one_quantum_spectra((times, len(rows), detected), own_scans) | variables

    return [partial(of_a_point, point) for point in range(points)]
