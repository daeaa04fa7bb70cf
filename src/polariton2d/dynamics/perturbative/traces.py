"""Functions of time, sampled on windows of one endless lattice t = nh.

Arrays are (element, batch, batch, time): two axes of delays that broadcast against each other.
Each trace has its own window, which opens when its last pulse arrives. Past the window it has
either died out or evolves freely. So the gaps between pulses cost nothing, however long they are.
"""

from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Array, Integers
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
        listed = offsets.ravel().tolist()
        low, high = min(listed), max(listed)
        if low == high and low >= 0 and low + points <= own:
            return self.values[..., low : low + points]
        if low >= own:
            return None if self.tail is None else self._far_window(offsets - own, points)
        before, after = min(max(0, -low), points), max(0, min(high, own) + points - own)
        padded = np.zeros((*self.values.shape[:-1], before + own + after), complex)
        padded[..., before : before + own] = self.values
        if self.tail is not None and after:
            padded[..., before + own :] = self.tail.generator.evolve(self.tail.state, self.tail.step, after)
        if low == high:
            return padded[..., before + max(low, -points) :][..., :points]
        rows, columns = np.arange(padded.shape[1])[:, None], np.arange(padded.shape[2])
        shape = (*padded.shape[:-1], padded.shape[-1] - points + 1, points)
        sliding = np.ndarray(shape, complex, padded, 0, (*padded.strides, padded.itemsize))
        window: Array = sliding[:, rows, columns, np.minimum(np.maximum(offsets, -points), own) + before]
        if self.tail is not None and high > own:
            far = np.broadcast_to(offsets > own, window.shape[1:3])
            window[:, far] = self._far_window(np.maximum(offsets - own, 0), points)[:, far]
        return window

    def _far_window(self, past_the_end: Integers, points: int) -> Array:
        assert self.tail is not None
        tail = self.tail
        times = np.broadcast_to(past_the_end * tail.step, np.broadcast(past_the_end, tail.state[0]).shape)
        return tail.generator.evolve(tail.generator.jump(tail.state, times), tail.step, points)
