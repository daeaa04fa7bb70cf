"""The even grids of the two pumps' frequencies, and the interpolation of what depends on the rest of ω₃.

A frequency is signed: a pulse that acts through its conjugate field has the negative of its own. So x₁ + x₂ + x₃ = ω₃.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from polariton2d.arrays import Array, Integers, Reals

OFF_ZERO = (3 - math.sqrt(5)) / 4
"""Grids are moved by this share of their step, so that no frequency hits a population that never decays."""


@dataclass(frozen=True)
class FrequencyGrid:
    """The frequencies start + step·k, in rad/ps."""

    start: float
    step: float
    count: int

    @cached_property
    def values(self) -> Reals:
        return np.asarray(self.start + self.step * np.arange(self.count))


class Stencil(NamedTuple):
    """Interpolates a table at ω₃ − x, for some of the ω₃ and a run of consecutive x."""

    weights: sparse.csr_array
    """(x and ω₃, row)."""
    length: int
    """Of the x in a run."""
    first_row: int
    """For the run that starts the grid."""
    stride: int

    def __call__(self, table: Array, start: int = 0) -> Array:
        """(x, ω₃, column), from a contiguous table (frequency, column) and the index of the run's first x."""
        first = self.first_row - self.stride * start
        # Real weights act alike on the real and the imaginary parts.
        flat = self.weights @ table[first : first + self.weights.shape[1]].view(self.weights.dtype)
        return np.asarray(flat).view(table.dtype).reshape(self.length, -1, table.shape[1])


class Remainder:
    """Functions of ω₃ − x, for the x of a grid: Lagrange's interpolation in one table of `frequencies`.

    The table's step is that of the grid over `oversampling`, so every x has the same weights, on other rows.
    """

    def __init__(self, omega: Reals, grid: FrequencyGrid, oversampling: int, taps: int) -> None:
        self._grid, self._stride, step = grid, oversampling, grid.step / oversampling
        positions = (omega - grid.values[-1]) / step - OFF_ZERO  # of the last x, whose rows are the lowest
        lowest = np.floor(positions).astype(int) - taps // 2 + 1
        distances = (positions - lowest)[:, None] - np.arange(taps)
        barycentric = (-1.0) ** np.arange(taps) * special.comb(taps - 1, np.arange(taps))
        weights = barycentric / np.where(distances, distances, 1e-100)
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        self._rows = lowest[:, None] - lowest.min() + np.arange(taps)
        count = self._rows.max() + 1 + oversampling * (grid.count - 1)
        self.frequencies = FrequencyGrid((lowest.min() + OFF_ZERO) * step, step, count).values

    def stencil(self, part: Integers, count: int, precision: type) -> Stencil:
        weights, lowest = self._weights[part].astype(precision), int(self._rows[part].min())
        rows = np.add.outer(self._stride * np.arange(count)[::-1], self._rows[part] - lowest)
        pointers = weights.shape[1] * np.arange(count * len(weights) + 1)
        matrix = sparse.csr_array((np.tile(weights.ravel(), count), rows.ravel(), pointers))
        return Stencil(matrix, count, lowest + self._stride * (self._grid.count - count), self._stride)
