"""Functions of time, sampled on windows of one endless lattice t = nh.

Arrays are (element, batch, batch, time): two axes of delays that broadcast against each other.
Each trace has its own window, which opens when its last pulse arrives. Past the window it has
either died out or evolves freely. So the gaps between pulses cost nothing, however long they are.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polariton2d.dynamics.arrays import Array, Integers
from polariton2d.dynamics.perturbative.generator import Generator


@dataclass(frozen=True)
class FreeTail:
    """The state just past a window, and what it evolves under."""

    state: Array
    generator: Generator
    step: float


@dataclass(frozen=True)
class Trace:
    start: Integers
    """The lattice index of the first sample: (batch, batch)."""
    values: Array
    tail: FreeTail | None = None

    def window(self, start: Integers, points: int) -> Array | None:
        """The samples from `start` on, or None if they are all zero."""
        own = self.values.shape[-1]
        offsets = start - self.start
        low, high = int(offsets.min()), int(offsets.max())
        if low == high and low >= 0 and low + points <= own:
            return self.values[..., low : low + points]
        if low >= own:
            return None if self.tail is None else self._far_window(offsets - own, points)
        near = np.clip(offsets, -points, own)
        before, after = max(0, -int(near.min())), max(0, int(near.max()) + points - own)
        padded = np.zeros((*self.values.shape[:-1], before + own + after), complex)
        padded[..., before : before + own] = self.values
        if self.tail is not None and after:
            padded[..., before + own :] = self.tail.generator.evolve(self.tail.state, self.tail.step, after)
        if low == high:
            return padded[..., before + int(near.min()) :][..., :points]
        rows, columns = np.ogrid[: padded.shape[1], : padded.shape[2]]
        window: Array = sliding_window_view(padded, points, axis=-1)[:, rows, columns, near + before]
        if self.tail is not None and high > own:
            far = np.broadcast_to(offsets > own, window.shape[1:3])
            window[:, far] = self._far_window(np.maximum(offsets - own, 0), points)[:, far]
        return window

    def _far_window(self, past_the_end: Integers, points: int) -> Array:
        assert self.tail is not None
        tail = self.tail
        times = np.broadcast_to(past_the_end * tail.step, np.broadcast(past_the_end, tail.state[0]).shape)
        return tail.generator.evolve(tail.generator.jump(tail.state, times), tail.step, points)

    def extent(self, thresholds: Array | float) -> int:
        """How many samples it takes for every element to fall below its threshold for good."""
        alive = (abs(self.values) > thresholds).any(axis=(0, 1, 2))
        return int(np.flatnonzero(alive)[-1]) + 1 if alive.any() else 0
