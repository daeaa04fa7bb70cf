"""Many waiting times of a third-order pump-probe signal, from a few.

Once the pump is over, the signal is linear in the populations that it has left, and in the products of its
field and its coherence. Those features are cheap, and at most waiting times are combinations of the others.
"""

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion.batches import BATCH, Batches, Delays
from polariton2d.solvers.expansion.delay_quadrature import field_to_come, products
from polariton2d.solvers.expansion.pulse_window import PulseWindow
from polariton2d.solvers.expansion.response import Response
from polariton2d.solvers.expansion.skeleton import skeleton
from polariton2d.solvers.perturbation import Component

_PUMP = perturbation.linear(0, 2)
_POPULATION = Component((2, 0), (0, 0))
_FEWEST = 16
"""Waiting times, below which none could be left out."""
_MOST_FEATURES = 2_000_000
"""Elements times waiting times."""


def kinetic_signals(batches: Batches, waiting_times: Reals) -> Array:
    """(component, signal, T, ω₃)."""
    light = batches.request.light
    after = np.flatnonzero(waiting_times >= sum(light.half_durations))
    computed, coefficients = np.arange(len(waiting_times)), None
    if light.medium.order == 3 and len(after) >= _FEWEST:
        groups = batches.groups(Delays(waiting_times[after]), batches.duration(0.0))
        elements = batches.elements(groups)
        if elements * len(after) * batches.nodes(light.ringing) > BATCH and elements * len(after) < _MOST_FEATURES:
            window = Response(batches.request, groups).first
            kept, coefficients = skeleton(
                _features(window, waiting_times[after] - light.half_durations[-1]), light.accuracy
            )
            computed = np.concatenate([after[kept], np.setdiff1d(computed, after)])
    signals = np.zeros(
        (*batches.request.detectors.shape[:2], len(waiting_times), len(batches.request.problem.omega)), complex
    )
    if not len(computed):  # nothing is left of the pump
        computed = after[:1]
    signals[:, :, computed] = batches.signals(Delays(waiting_times[computed]), "waiting_time")[:, :, 0]
    if coefficients is not None and len(coefficients):
        signals[:, :, after] = coefficients.T @ signals[:, :, computed[: len(coefficients)]]
    return signals


def _features(window: PulseWindow, onsets: Reals) -> Array:
    """(row, waiting time), each over its largest value at any time."""
    accuracy = window.light.accuracy

    def rows(component: Component) -> Array:
        pairs = zip(window.state_at(component, onsets) or [], window.state(component) or [], strict=False)
        parts = [
            part.reshape(-1, len(onsets)) / (np.linalg.norm(whole.reshape(-1, whole.shape[-1]), axis=0).max() or 1)
            for part, whole in pairs
        ]
        return np.vstack([np.empty((0, len(onsets))), *parts])

    field = field_to_come(window.light.fields[0], onsets, accuracy)
    both = np.vstack([field, rows(_PUMP)])
    pairs = products(both if window.equations.is_damped_by_populations else field, both.conj(), accuracy)
    return np.vstack([rows(_POPULATION), pairs, pairs.conj()])
