"""How long the molecules must remember, and from that the step of the frequency grids.

A grid of step 2π/period stands for a train of pumps with that period. The period is the shortest at which no pump
but the true one is within the molecules' windows, at any of the delays.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.matter.blocks import LINEAR, Block
from polariton2d.matter.disorder import Reach
from polariton2d.matter.group import Group
from polariton2d.matter.medium import Medium

TWO_QUANTA: Block = (2, 2)
_LOOKS = 2 ** np.arange(0, 12, 0.25)
"""The times at which a diffusing coherence is looked at, over one by which it cannot have died."""


class Durations(NamedTuple):
    """In ps, until each has fallen to the accuracy."""

    pulse: float
    """Half of the longer pulse."""
    field: float
    """From a field's onset to the end of its ringing."""
    coherence: float
    """Of what a field leaves, or of its echo. It is at least as long as the field, and may be infinite."""

    @property
    def source(self) -> float:
        """Of the product of a field and a coherence, whose rates add up."""
        return min(self.field, 1 / (1 / self.field + 1 / self.coherence) + self.pulse)


def lifetime(medium: Medium, block: Block, accuracy: float) -> float:
    """Of the coherences of one quantum, with their echo, or of those of two."""
    exponent, times = -math.log(accuracy), [0.0]
    for index, spread in medium.frozen.items():
        if medium.operators[index].pattern.basis(block).size:
            # In an echo, the time before it and the time after it both count.
            times += [spread.free_decay_time(accuracy), spread.decay_time(accuracy) / 2 if block == LINEAR else 0.0]
    for group in (group for group in medium.fixed_groups if group.size(block)):
        if group.plain is not group:
            times.append(exponent / group.slowest_decay)
        elif group.members.exchange is not None:
            times.append(_diffusing_lifetime(group, block, accuracy))
        else:
            rate = group.rotational_damping(block == LINEAR) - group.liouvillian(block).eigenvalues.real.max()
            times.append(exponent / rate if rate > 0 else math.inf)
    if block == TWO_QUANTA and math.isinf(max(times)):
        raise InputError("molecules.linewidth must damp each coherence of 2 quanta, but left one undamped")
    return max(times)


def _diffusing_lifetime(group: Group, block: Block, accuracy: float) -> float:
    """The mean over the frequencies is the free decay, and the square of their norm is the echo."""
    liouvillian, damping = group.liouvillian(block), group.rotational_damping(block == LINEAR)
    start = np.outer(group.roots, np.ones(group.size(block))) / math.sqrt(group.size(block)) + 0j
    for time in _LOOKS / (abs(liouvillian.eigenvalues).max() + damping):
        state = liouvillian.evolved(start, np.array([time]))[..., 0] * math.exp(-damping * time)
        if max(np.linalg.norm(group.roots @ state), np.linalg.norm(state) ** 2) < accuracy:
            return float(time)
    return math.inf


@dataclass(frozen=True)
class Windows:
    """For τ up to `tau` in size, of which the most negative is −`advance`, and for some waiting times."""

    durations: Durations
    tau: float
    advance: float
    waiting_times: Reals
    gap: float
    """The longest from the first pulse to the second, where there is a signal."""
    scan: float = 0.0
    """The end of a scan of the waiting time."""

    @property
    def apart(self) -> float:
        """From this waiting time on, the pumps are over when the probe comes. A longer one only adds a decay."""
        return self.scan or self.durations.source + self.advance

    @property
    def overlapping(self) -> float:
        """Up to this waiting time a pump may act after the probe. That takes its field, and what the other has left."""
        return (self.durations.field if self.scan else self.durations.source) + self.advance

    @property
    def earliest(self) -> float:
        """Before this waiting time, the probe's field is over when the pumps come."""
        return -self.durations.field - self.advance

    @property
    def first(self) -> float:
        """The window of the coherence after the first interaction."""
        return self.gap + self.durations.field

    @property
    def before_the_probe(self) -> float:
        """That after the second, where the probe acts last."""
        return self.scan + self.advance if self.scan else self.apart + self.durations.field

    @property
    def before_a_pump(self) -> float:
        return self.durations.field + min(self.tau, self.lateness)

    @property
    def lateness(self) -> float:
        """By how much a pump may arrive after the probe."""
        return max(0.0, self.advance - float(self.waiting_times.min()))

    @property
    def period(self) -> float:
        _, field, coherence = self.durations
        source, times = self.durations.source, self.waiting_times
        reach = min(coherence, self.first + field)  # beyond which two pulses do not meet
        earliest = float(np.clip(times.min(), self.earliest, self.apart)) - self.advance
        needs = [reach + max(self.tau, self.lateness, self.scan + self.advance)]
        needs.append(self.before_the_probe + source - earliest)
        if (times < self.overlapping).any():  # what the pumps have left by then has partly decayed
            latest = max(0.0, times[times < self.overlapping].max(), field * bool(self.scan))
            needs.append(self.before_a_pump + source + self.tau + latest * (1 - source / coherence))
        return max(needs)

    @property
    def reach(self) -> Reach:
        """Over which a frozen spread of frequencies must be averaged. A 2Q coherence turns twice as fast."""
        return Reach(self.first + 2 * max(self.before_a_pump, self.before_the_probe), self.first, 0.0)
