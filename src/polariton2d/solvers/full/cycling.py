"""Phase cycles: pulse j takes the phases 2πk/steps_j, and a discrete Fourier sum picks out e^{−i v·Φ}."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Reals

Phase = tuple[int, ...]
MAX_COPIES = 4096


def phases_by_order(pulses: int, order: int) -> Iterator[Phase]:
    """The phase vectors of a field (they add up to 1) that first appear at an odd order."""
    for ups in itertools.combinations_with_replacement(range(pulses), (order + 1) // 2):
        rest = [pulse for pulse in range(pulses) if pulse not in ups]
        for downs in itertools.combinations_with_replacement(rest, order // 2):
            yield tuple(ups.count(pulse) - downs.count(pulse) for pulse in range(pulses))


@dataclass(frozen=True)
class Cycle:
    steps: tuple[int, ...]

    @property
    def copies(self) -> int:
        return math.prod(self.steps)

    @cached_property
    def phases(self) -> Reals:
        """(copy, pulse)."""
        return np.indices(self.steps).reshape(len(self.steps), -1).T * 2 * np.pi / self.steps

    def picking(self, phases: Sequence[Phase]) -> Array:
        """The weights (copy, component) that pick out these components."""
        return np.asarray(np.exp(1j * self.phases @ np.transpose(phases)) / self.copies)

    def aliases(self, phase: Phase, highest_order: int) -> list[Phase]:
        """The other components of the field, up to an order, that this cycle cannot tell from `phase`."""
        others = (v for order in range(1, highest_order + 1, 2) for v in phases_by_order(len(phase), order))
        return [v for v in others if v != phase and self._seen_as(v) == self._seen_as(phase)]

    def lowest_phases(self) -> list[Phase]:
        """Of each set of aliases in the field, the one of lowest order."""
        found: dict[Phase, Phase] = {}
        for order in itertools.count(1, 2):
            before = len(found)
            for phase in phases_by_order(len(self.steps), order):
                found.setdefault(self._seen_as(phase), phase)
            if len(found) == before:
                break
        return list(found.values())

    def _seen_as(self, phase: Phase) -> Phase:
        return tuple(v % steps for v, steps in zip(phase, self.steps, strict=True))
