"""A coordinate u across a grating that crowds its Fourier orders at the strips' walls (adaptive spatial resolution).

Fields change fastest at a wall, and are infinite at its corners. Between two walls that are Δx and Δu apart,

    dx/du = Δx/Δu + (Δx/Δu − G)·cos(2π(u − u_middle)/Δu),

which is the small number G at both. Here x and u are fractions of the period, from the middle of a strip.
"""

import math
from collections.abc import Collection

import numpy as np
from scipy import special

from polariton2d.arrays import Integers, Reals

_AT_A_WALL = 1e-3
"""G."""
_EVENNESS = 1 / 3
"""Δu goes as this power of Δx, so a narrow groove gets more than its share of the orders."""
_MOST_WIDTHS = 4
"""A staircase of more has too many walls to crowd at, and keeps u = x."""
_TABLE = 20_001


class Stretch:
    """For strips of some widths. Its arrays have one entry for each interval between two walls."""

    def __init__(self, widths: Collection[float], *, crowds: bool) -> None:
        """Unless it `crowds`, u = x."""
        halves = np.unique([width / 2 for width in widths if width]) if any(widths) else np.array([0.25])
        self.is_crowded = crowds and any(widths) and len(halves) <= _MOST_WIDTHS
        walls = np.concatenate([-halves[::-1], halves, 1 - halves[-1:]])
        self._x, gaps = (walls[1:] + walls[:-1]) / 2, np.diff(walls)
        self.lengths: Reals = (own := gaps ** (_EVENNESS if self.is_crowded else 1)) / own.sum()
        """Δu."""
        self._u = np.cumsum(self.lengths) - self.lengths / 2 - self.lengths[:-1].sum() / 2
        self._mean = gaps / self.lengths
        self._swing = (self._mean - _AT_A_WALL * self._mean.min()) * self.is_crowded

    @property
    def steepest(self) -> float:
        """The largest dx/du."""
        return float((self._mean + self._swing).max())

    @property
    def narrowest(self) -> float:
        """Δu of the narrowest strip or groove."""
        return float(min(self.lengths[-1], self.lengths[len(self.lengths) // 2 - 1]))

    def x(self, u: Reals) -> Reals:
        start = self._u[0] - self.lengths[0] / 2
        turns, u = np.divmod(u - start, 1)
        own = np.searchsorted(np.cumsum(self.lengths)[:-1], u)
        offset, length = u + start - self._u[own], self.lengths[own] / (2 * math.pi)
        bend = self._swing[own] * length * np.sin(offset / length)
        return np.asarray(turns + self._x[own] + self._mean[own] * offset + bend)

    def u(self, x: Reals) -> Reals:
        """For x within half a period of 0, and as exactly as a picture needs."""
        table = np.linspace(-0.5, 0.5, _TABLE)
        return np.interp(x, self.x(table), table)

    def toeplitz(self, orders: Integers, width: float = math.inf) -> Reals:
        """The matrix that multiplies Fourier orders in u by dx/du within a strip of some width, and by 0 elsewhere."""
        steps = np.arange(len(orders))
        n = np.outer(steps, self.lengths)
        each = self._mean * np.sinc(n) + self._swing / 2 * (np.sinc(n - 1) + np.sinc(n + 1))
        series = (each * np.cos(2 * math.pi * np.outer(steps, self._u))) @ (self.lengths * (abs(self._x) < width / 2))
        return np.asarray(series[abs(np.subtract.outer(steps, steps))])

    def plane_waves(self, orders: Integers, shifts: Reals) -> tuple[Reals, Reals]:
        """The waves e^{ikx} as series v in e^{2πi(order + shift)u}: they solve −i·dv/du = k·(dx/du)·v.

        Returns k/2π (shift, wave) and v (shift or 1, order, wave). The middle wave is the incident one.
        """
        if not self.is_crowded:
            return np.add.outer(shifts, orders), np.eye(len(orders))[None]
        values, vectors = np.linalg.eigh(self.toeplitz(orders))
        root, middle = vectors / np.sqrt(values), len(orders) // 2
        wavenumbers, vectors = np.linalg.eigh((root.T * np.add.outer(shifts, orders)[:, None]) @ root)
        wavenumbers[:, middle], waves = shifts, root @ vectors
        return wavenumbers, waves * np.sign(waves[..., middle].sum(axis=1))[:, None, None]  # so that it is +1 at x = 0

    def quadrature(self, width: float, fewest: int, density: float) -> tuple[Reals, Reals]:
        """Gauss nodes in u beside a strip, and their weights in x. An interval has the fewest, and more by its Δu."""
        nodes, weights = [], []
        for own in np.flatnonzero(abs(self._x) >= width / 2):
            points, shares = special.roots_legendre(fewest + math.ceil(density * self.lengths[own]))
            nodes.append(self._u[own] + points * self.lengths[own] / 2)
            weights.append(
                shares * self.lengths[own] / 2 * (self._mean[own] + self._swing[own] * np.cos(math.pi * points))
            )
        return np.concatenate(nodes), np.concatenate(weights)
