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
        first, last = max(low, -points), min(max(high, -points), own)
        padded = self._padded(first, last + points)
        if low == high:
            return padded
        rows, columns = np.arange(padded.shape[1])[:, None], np.arange(padded.shape[2])
        shape = (*padded.shape[:-1], padded.shape[-1] - points + 1, points)
        sliding = np.ndarray(shape, complex, padded, 0, (*padded.strides, padded.itemsize))
        window: Array = sliding[:, rows, columns, np.minimum(np.maximum(offsets, first), last) - first]
        if self.tail is not None and high > own:
            far = np.broadcast_to(offsets > own, window.shape[1:3])
            window[:, far] = self._far_window(np.maximum(offsets - own, 0), points)[:, far]
        return window

    def _padded(self, first: int, stop: int) -> Array:
        """The samples in a range that may reach past either end."""
        held, after = self.values[..., max(first, 0) : stop], stop - self.values.shape[-1]
        padded = np.zeros((*held.shape[:-1], stop - first), complex)
        padded[..., max(-first, 0) :][..., : held.shape[-1]] = held
        if self.tail is not None and after > 0:
            padded[..., -after:] = self.tail.generator.evolution(self.tail.step, after)(self.tail.state)
        return padded

    def _far_window(self, past_the_end: Integers, points: int) -> Array:
        assert self.tail is not None
        tail = self.tail
        times = np.broadcast_to(past_the_end * tail.step, np.broadcast(past_the_end, tail.state[0]).shape)
        return tail.generator.evolution(tail.step, points)(tail.generator.jump(tail.state, times))
