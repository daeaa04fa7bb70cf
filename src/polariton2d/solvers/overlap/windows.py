"""How long the molecules must remember, and from that the step of the frequency grids.

A grid of step 2π/period stands for a train of pumps with that period. The period is the shortest at which no pump
but the true one is within the molecules' windows, at any of the delays.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.matter.blocks import LINEAR, Block
from polariton2d.matter.disorder import Reach
from polariton2d.matter.group import Group
from polariton2d.matter.medium import Medium

TWO_QUANTA: Block = (2, 2)
_WORTH_A_SPLIT = 0.93
"""Of the period."""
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
    may_split: bool = False
    """Whether early waiting times may have their own window, which shortens the period but takes a further χ⁽³⁾."""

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

    def before_the_probe(self, waiting_times: Reals) -> float:
        """That after the second, where the probe acts last, for some of the waiting times."""
        if self.scan:
            return self.scan + self.advance
        return float(np.clip(waiting_times.max(), 0, self.apart)) + self.durations.field

    @cached_property
    def sharing(self) -> list[Reals]:
        """The sets of waiting times that share that window, in ascending order: all, or the early and the late."""
        times = np.unique(self.waiting_times)
        is_early = times <= (max(times[0], self.earliest) + min(times[-1], self.apart)) / 2
        halves = [times[is_early], times[~is_early]]
        if not self.may_split or is_early.all() or not is_early.any():
            return [times]
        return halves if self._period(halves) < _WORTH_A_SPLIT * self._period([times]) else [times]

    @property
    def before_a_pump(self) -> float:
        return self.durations.field + min(self.tau, self.lateness)

    @property
    def lateness(self) -> float:
        """By how much a pump may arrive after the probe."""
        return max(0.0, self.advance - float(self.waiting_times.min()))

    @property
    def period(self) -> float:
        return self._period(self.sharing)

    def _period(self, sharing: list[Reals]) -> float:
        _, field, coherence = self.durations
        source, times = self.durations.source, self.waiting_times
        reach = min(coherence, self.first + field)  # beyond which two pulses do not meet
        needs = [reach + max(self.tau, self.lateness, self.scan + self.advance)]
        for own in sharing:
            earliest = float(np.clip(own[0], self.earliest, self.apart)) - self.advance
            needs.append(self.before_the_probe(own) + source - earliest)
        if (times < self.overlapping).any():  # what the pumps have left by then has partly decayed
            latest = max(0.0, times[times < self.overlapping].max(), field * bool(self.scan))
            needs.append(self.before_a_pump + source + self.tau + latest * (1 - source / coherence))
        return max(needs)

    @property
    def reach(self) -> Reach:
        """Over which a frozen spread of frequencies must be averaged. A 2Q coherence turns twice as fast."""
        longest = max(self.before_a_pump, self.before_the_probe(self.waiting_times))
        return Reach(self.first + 2 * longest, self.first, 0.0)
