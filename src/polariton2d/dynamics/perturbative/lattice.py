"""Chooses the time step from the pulses, and the window from how long the sample rings."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from polariton2d.dynamics import hierarchy
from polariton2d.dynamics.beams import Beam
from polariton2d.dynamics.hierarchy import Component
from polariton2d.dynamics.perturbative.expansion import Expansion, Lattice, half_durations
from polariton2d.dynamics.perturbative.liouville import Liouville
from polariton2d.errors import InputError

MAX_POINTS = 4_000_000
MAX_SAMPLES = 30_000_000
"""Time points times density-matrix elements, for one set of delays."""


def band_limit(beams: Sequence[Beam], factors: int, accuracy: float) -> float:
    return max(beam.envelope.half_band(accuracy, factors) for beam in beams)


def expansion_for(
    liouville: Liouville,
    beams: Sequence[Beam],
    solved: Sequence[Component],
    nyquist: float,
    accuracy: float,
    span: float,
) -> Expansion:
    """An expansion whose windows hold the components `solved` and all below them.

    `span` is the longest time from the first pulse to the last that will be asked for.
    """
    step = math.pi / nyquist
    lit = 2 * max(half_durations(beams, accuracy)) / step + 2
    points = lit + 1.3 * -math.log(accuracy) / _likely_rate(liouville) / step
    elements = max(1, *(liouville.size(component.block) for component in solved), liouville.size((3, 1)))
    limit = min(MAX_POINTS, MAX_SAMPLES // elements)
    # Energy transfer makes populations drive populations, for as long as they last.
    highest = max(component.interactions for component in solved)
    endless = liouville.ensemble.feedbacks and highest > 3
    fade = 60 if endless else 0
    while points <= limit:
        size = fft.next_fast_len(math.ceil(points))
        trial = Expansion(liouville, beams, Lattice(step, size, size, accuracy, fade))
        extent, level = _ringing(trial, solved)
        if extent > 0.9 * size:
            points = size * float(np.clip(math.log(accuracy) / math.log(level), 1.5, 12))
            continue
        points = max(extent, lit) + (fade + span / step if endless else 0)
        if points <= limit:
            all_hold_a_field = highest == 1 and not liouville.rates((3, 1), (2, 0), (1, 1))
            driven = min(points, max(lit, _field_extent(trial))) if all_hold_a_field else points
            long, short = (fft.next_fast_len(math.ceil(each)) for each in (points, driven))
            return Expansion(liouville, beams, Lattice(step, long, short, accuracy, fade))
    raise InputError(
        f"pulses.sigma and the narrowest linewidth must fit in {limit} time points, the limit for "
        f"{elements} density-matrix elements, but steps of {1000 * step:.3g} fs and a response of over "
        f"{points * step:.3g} ps needed more: lengthen the pulses, widen the lines or raise the tolerance"
    )


def _field_extent(trial: Expansion) -> int:
    """The samples until what is left of each field is negligible in sum: a weak tail may last long."""
    extent = 0
    for trace in (each.field for each in trial.solved.values() if each.field):
        left = np.cumsum(abs(trace.values[:, 0, 0, : int(0.95 * trial.lattice.points)]).sum(axis=0)[::-1])
        extent = max(extent, int(np.count_nonzero(left > trial.lattice.accuracy * left[-1])))
    return extent


def _likely_rate(liouville: Liouville) -> float:
    """A first guess at how fast the linear response dies: polaritons are half light, half matter."""
    matter, damping = liouville.generator((1, 1)).slowest_rate, liouville.ensemble.optics.damping(0.0)
    assert damping is not None
    if liouville.ensemble.optics.bare:
        return matter
    light = damping.real.diagonal().min()
    return float(light if math.isinf(matter) else min((light + matter) / 2, 4 * light))


def _ringing(trial: Expansion, solved: Sequence[Component]) -> tuple[int, float]:
    """The samples until every coherence has died, and how much is left near the window's end."""
    points, accuracy = trial.lattice.points, trial.lattice.accuracy
    linear = [hierarchy.linear(pulse, len(trial.beams)) for pulse in range(len(trial.beams))]
    for component in (*linear, *solved):
        trial.state(component, trial.start(component), points)
    # A second-order coherence may outlive its window. Beyond that, it drives others through EID.
    highest = max(component.interactions for component in solved)
    extent, level = 0, accuracy
    for component, state, field in trial.solved.values():
        if state is None or not component.quanta or (component.quanta > 1 and highest <= 3):
            continue
        # The window's last samples neighbour the pulse's onset, and hold its ringing.
        sizes = [abs(trace.values[:, 0, 0, : int(0.95 * points)]) for trace in (state, field) if trace]
        for size in (each for each in sizes if each.size):
            peaks = size.max(axis=-1, keepdims=True)
            if component.interactions == 1:  # a weak but narrow line counts by its own size
                threshold = np.maximum(accuracy * peaks, 1e-13 * peaks.max())
            else:
                threshold = max(10 * accuracy, 1e-13) * max(each.max(initial=0) for each in sizes)
            excess = (size / np.maximum(threshold, 1e-300)).max(axis=0)
            extent = max(extent, np.flatnonzero(excess > 1).max(initial=0) + 1)
            level = max(level, min(accuracy * excess[int(0.8 * points) :].max(initial=0), 0.9))
    return extent, level
