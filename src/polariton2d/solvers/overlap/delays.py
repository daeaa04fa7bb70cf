"""Delays are phases: a pulse that arrives at t multiplies a term by e^{ixt}. Here the terms are added up with them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from polariton2d.arrays import Array, Reals, slices
from polariton2d.solvers.expansion.batches import MOST_THREADS
from polariton2d.solvers.overlap.plan import Plan, Timing
from polariton2d.solvers.overlap.region import DetectionBand, Tile
from polariton2d.solvers.overlap.sums import Sums, Susceptibility, Terms
from polariton2d.solvers.threads import on_threads, thread_count

_MOST_ENTRIES = 3_000_000
"""Of the tables of one thread."""
_WIDEST_PART = 96
"""Of the detection frequencies, for one thread at a time."""
_WORTH_A_THREAD = 300_000
"""Terms."""

Tiled = Iterator[tuple[Tile, int, Terms]]


def at_delays(plan: Plan, early: Sequence[int], taus: Reals, waiting_times: Reals | None) -> Array:
    """Σ W·χ⁽³⁾·e^{−i(xτ + (x₁ + x₂)T)}, where x is the frequency of the pump that comes τ before the other.

    It is (early and τ, T, signal, ω₃), with each pump of `early` as that one. With no waiting times, the sums x₁ + x₂
    stand in their place.
    """
    region, rows = plan.region, len(early) * len(taus)
    sums, first, second = region.sums.values, region.first.values, region.second.values
    turns = [np.exp(-1j * np.outer(x, taus)) for x in (first, second)]  # (x, τ)

    def weights(tile: Tile) -> Array:
        """(sum, row, x₁)."""
        both = np.broadcast_arrays(turns[0][tile.first], turns[1][tile.others])
        if not plan.is_symmetric:
            return np.concatenate([both[pump] for pump in early], axis=-1).swapaxes(1, 2)
        steps = ((first[tile.first] - second[tile.others]) / region.first.step).round()
        return np.asarray((both[0] + both[1]) * np.heaviside(steps, 0.5)[..., None]).swapaxes(1, 2)

    def collect(terms: Tiled, timings: list[Timing], detections: int) -> Array:
        total = np.zeros((len(times), rows * len(plan.detectors) * detections), complex)
        for tile, of_a_tile in itertools.groupby(terms, key=lambda each: each[0]):
            own = np.ascontiguousarray(weights(tile), tile.dtype)
            for _, kind, term in of_a_tile:
                by_sum = term.summed(own).reshape(len(own), -1)
                if waiting_times is None:
                    total[tile.sums] += by_sum
                else:
                    total[timings[kind].reached] += timings[kind].phases(tile) @ by_sum
        return total.reshape(len(times), rows, len(plan.detectors), -1).swapaxes(0, 1)

    times = sums if waiting_times is None else waiting_times
    return _summed(plan, np.zeros(1) if waiting_times is None else times, collect, (rows, len(times)))


def by_pump(plan: Plan, waiting_times: Reals) -> Array:
    """Σ W·χ⁽³⁾·e^{−i(x₁ + x₂)T} over the frequencies of one pump, for each x of the other: (pump, T, x, ω₃)."""
    shape = 2, len(waiting_times), plan.region.first.count

    def collect(terms: Tiled, timings: list[Timing], detections: int) -> Array:
        total = np.zeros((*shape, 1, detections), complex)
        for tile, kind, factors in terms:
            term = factors.each()
            reached, phases = timings[kind].reached, timings[kind].phases(tile)
            by_second = np.zeros((len(term), len(tile.second), *term.shape[2:]), term.dtype)
            by_second[tile.places] = term
            for pump, (own, terms_of_it) in enumerate(((tile.first, term), (tile.second, by_second))):
                total[pump, reached[:, None], own] += np.tensordot(phases, terms_of_it, 1)
        return total

    return _summed(plan, waiting_times, collect, shape)[..., 0, :]


def _summed(
    plan: Plan, waiting_times: Reals, collect: Callable[[Tiled, list[Timing], int], Array], shape: tuple[int, ...]
) -> Array:
    """(…shape, signal, ω₃). `collect` adds terms up into that, for so many of the ω₃."""
    total = np.zeros((*shape, len(plan.detectors), plan.detectors.shape[-1]), complex)
    elements, coherences = list(plan.susceptibilities(waiting_times)), plan.coherences
    widest = int(np.clip(_MOST_ENTRIES // (3 * coherences[0].size + 2 * math.prod(shape)), 1, _WIDEST_PART))
    bands = [
        DetectionBand(x.detections[part], x.tiles)
        for x in plan.region.bands
        for part in slices(len(x.detections), widest)
    ]
    if len(bands) * len(elements) < 2 * (threads := thread_count(MOST_THREADS)) and plan.region.size > _WORTH_A_THREAD:
        bands = [
            DetectionBand(x.detections, x.tiles[k::threads]) for x in bands for k in range(min(threads, len(x.tiles)))
        ]
    tasks = [(band, chi, timings) for band in bands for chi, timings in elements]
    tasks.sort(key=lambda task: -sum(len(tile.first) for tile in task[0].tiles))  # so that the threads end together
    for fields, scales in plan.fields() if tasks else ():
        precisions = {tile.dtype for band in bands for tile in band.tiles}
        sums = {dtype: Sums.of(plan.remainders, coherences, fields, dtype) for dtype in precisions}

        def work(task: tuple[DetectionBand, Susceptibility, list[Timing]], sums: dict[type, Sums] = sums) -> Array:
            band, chi, timings = task
            tiles = {dtype: [tile for tile in band.tiles if tile.dtype == dtype] for dtype in sums}
            terms = (sums[dtype].terms(chi, own, band.detections) for dtype, own in tiles.items() if own)
            return collect(itertools.chain(*terms), timings, len(band.detections))

        for (band, *_), found in zip(tasks, on_threads(work, tasks, "Frequencies", MOST_THREADS), strict=True):
            total[..., band.detections] += found * scales[:, band.detections]
    return total
