"""The pairs of pump frequencies that are summed over. Far from the resonances, weak factors make a term negligible."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Integers, Reals, slices
from polariton2d.solvers.overlap.estimate import Estimate
from polariton2d.solvers.overlap.grids import OFF_ZERO, FrequencyGrid

SUMS_A_TILE = 16
SINGLE_PRECISION = 1e-5
"""The error of terms that take it, which is twice as fast, over their share of all."""
_NARROWEST, _MOST_BANDS = 28, 4
"""Of a band's detection frequencies, below which matrix products are slow."""


@dataclass(frozen=True, eq=False)
class Tile:
    """The pairs with a run of sums x₁ + x₂ and some x₁, by their indices. That of x₂ is the difference of the two."""

    sums: slice
    first: Integers
    dtype: type
    """The precision that they need."""

    @cached_property
    def others(self) -> Integers:
        """(sum, x₁): the index of x₂."""
        return np.subtract.outer(np.arange(self.sums.start, self.sums.stop), self.first)

    @cached_property
    def second(self) -> Integers:
        """Those that occur."""
        return np.flatnonzero(np.bincount(self.others.ravel()))

    @cached_property
    def runs(self) -> list[tuple[slice, slice]]:
        """Each stretch of consecutive x₁: its indices on the grid, and its places among the tile's."""
        ends = [0, *(np.flatnonzero(np.diff(self.first) > 1) + 1).tolist(), len(self.first)]
        return [(slice(self.first[a], self.first[b - 1] + 1), slice(a, b)) for a, b in itertools.pairwise(ends)]

    @cached_property
    def places(self) -> tuple[Integers, Integers]:
        """It indexes an array (sum, x₂ that occurs) so as to give one (sum, x₁)."""
        return np.arange(SUMS_A_TILE)[:, None], self.second.searchsorted(self.others)


class DetectionBand(NamedTuple):
    """Some neighbouring detection frequencies, by their indices, and the pairs that they need."""

    detections: Integers
    tiles: list[Tile]


@dataclass(frozen=True)
class Region:
    first: FrequencyGrid
    second: FrequencyGrid
    bands: list[DetectionBand]

    @cached_property
    def sums(self) -> FrequencyGrid:
        count = max(band.tiles[-1].sums.stop for band in self.bands)
        return FrequencyGrid(self.first.start + self.second.start, self.first.step, count)

    @property
    def size(self) -> int:
        """The number of terms."""
        return SUMS_A_TILE * sum(len(band.detections) * len(x.first) for band in self.bands for x in band.tiles)

    @classmethod
    def of(cls, estimate: Estimate, step: float, left_out: float, accuracy: float, *, is_symmetric: bool) -> "Region":
        """Without a share of the terms. Where the two pumps act alike, only the pairs in which x₁ is the larger."""

        def covering(x1: Reals, x2: Reals) -> dict[int, Integers]:
            larger = np.maximum(x1, x2) if is_symmetric else x1
            return dict(_covering(larger, x1 + x2, estimate.width, step))

        count, found = int(np.clip(len(estimate.importance) // _NARROWEST, 1, _MOST_BANDS)), []
        faint = accuracy / SINGLE_PRECISION if accuracy < SINGLE_PRECISION else math.inf
        for part in slices(len(estimate.stretches), math.ceil(len(estimate.stretches) / count)):
            every = covering(*estimate.largest(part, left_out))
            strong = covering(*estimate.largest(part, faint, may_be_none=True)) if faint < 1 else {}
            found.append((np.concatenate(estimate.stretches[part]), every, strong))
        starts, lows, highs = np.array([(k, own[0], own[-1]) for _, every, _ in found for k, own in every.items()]).T
        lowest = int(lows.min()), int((starts - highs).min())
        count = int(max(highs.max() + 1 - lowest[0], (starts + SUMS_A_TILE - lows).max() - lowest[1]))

        def tiles(every: dict[int, Integers], strong: dict[int, Integers]) -> Iterator[Tile]:
            for start, own in every.items():
                sums, is_strong = (
                    slice(start - sum(lowest), start - sum(lowest) + SUMS_A_TILE),
                    np.isin(own, strong.get(start, ())),
                )
                parts = (own[is_strong], np.complex128), (own[~is_strong], np.complex64)
                yield from (Tile(sums, first - lowest[0], dtype) for first, dtype in parts if first.size)

        first, second = (FrequencyGrid((each + OFF_ZERO) * step, step, count) for each in lowest)
        return cls(first, second, [DetectionBand(detections, list(tiles(*each))) for detections, *each in found])


def _covering(first: Reals, sums: Reals, width: float, step: float) -> Iterator[tuple[int, Integers]]:
    """The first sum of each tile and its indices of x₁, so as to cover squares of a width about pairs of the two."""
    across, length = np.arange(math.ceil(width / step) + 1), SUMS_A_TILE * step
    lowest, highest = (sums.min(initial=0) - width) / length, (sums.max(initial=0) + width) / length
    for tile in range(math.floor(lowest), math.ceil(highest)):
        near = first[((tile + 1) * length > sums - width) & (tile * length < sums + width)]
        if near.size:
            yield tile * SUMS_A_TILE, np.unique(np.floor((near - width / 2) / step).astype(int)[:, None] + across)
