"""The terms of overlap times susceptibility, for some sites and some ω₃. `delays` adds them up to

    S(ω₃) = Σ_x₁ Σ_x₂ W(x₁, x₂, ω₃)·χ⁽³⁾(x₁, x₂, ω₃)·e^{i(x₁t₁ + x₂t₂)},        W = Σ_site E₁(x₁)·E₂(x₂)·E₃(x₃)·u(ω₃)

Here u includes the division by the probe's spectrum. Each factor is a matrix product, the one over the sites and the
other over the molecules' functions. So the two kinds of average add. Terms are held for one `Tile` at a time, as
(sum x₁ + x₂, x₁, …, ω₃).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polariton2d.arrays import Array, Integers, Reals, slices
from polariton2d.solvers.overlap.grids import Remainder, Stencil
from polariton2d.solvers.overlap.region import SUMS_A_TILE, Tile
from polariton2d.solvers.overlap.susceptibility import Pathways

PUMP_LAST = -1
_IN_THE_CACHE = 400_000
"""Bytes of a product of the two pumps' fields."""
Factors = list[tuple[Reals, Reals]]
"""Those of a `TensorElement` of χ⁽³⁾."""


class Fields(NamedTuple):
    """At some sites."""

    first: Array
    """(direction, x₁, site)."""
    second: Array
    """(direction, x₂, site)."""
    probe: Array
    """(direction, frequency, site), as a table."""
    green: Array
    """(direction, signal, ω₃, site): u, the Green's function from a site to the detector, times the site's weight."""


class Susceptibility(NamedTuple):
    """One element of χ⁽³⁾."""

    factors: Factors
    pump_last: dict[int, Pathways]
    """By pulse."""
    probe_last: list[Pathways]
    """For each of a few waiting times."""


class Terms(NamedTuple):
    """W·χ⁽³⁾ on one tile."""

    overlap: Array
    """(sum, x₁, signal, ω₃)."""
    chi: Array
    """(sum, x₁, ω₃), or with `coherences` the factor (sum, m, ω₃) of each of those."""
    coherences: Array | None = None
    """(sum, x₁, m)."""

    def each(self) -> Array:
        """(sum, x₁, signal, ω₃)."""
        return np.asarray(
            self.overlap * (self.chi if self.coherences is None else self.coherences @ self.chi)[:, :, None]
        )

    def summed(self, weights: Array) -> Array:
        """(sum, row, signal and ω₃), for weights (sum, row, x₁). With one row, x₁ is summed over before m is."""
        (sums, rows, first), detected = weights.shape, self.overlap.shape[2:]
        if self.coherences is None or rows > 1:
            return np.asarray(weights @ self.each().reshape(sums, first, -1))
        weighted = (weights[:, :, None] * self.coherences.swapaxes(1, 2)[:, None]).reshape(sums, -1, first)
        by_coherence = (weighted @ self.overlap.reshape(sums, first, -1)).reshape(sums, rows, -1, *detected)
        return np.asarray((by_coherence * self.chi[:, None, :, None]).sum(axis=2)).reshape(sums, rows, -1)


def contracted(weights: Reals, first: dict[int, Array] | Array, second: dict[int, Array] | Array) -> Array:
    """Σ weights[a, b]·first[a]·second[b], over two directions."""
    products = (first[a] * second[b] if x == 1 else x * first[a] * second[b] for (a, b), x in _nonzero(weights))
    return _added(products)


@dataclass(frozen=True)
class Sums:
    remainders: Sequence[Remainder]
    """Of x₁, of x₂ and of their sum."""
    coherences: Sequence[Array]
    """(x, m) of each pulse. The probe's are a table."""
    fields: Fields
    _second_by_sum: Array
    """(direction, sum, x₁, site): the second pump's field at x₂ = sum − x₁."""

    @classmethod
    def of(cls, remainders: Sequence[Remainder], coherences: list[Array], fields: Fields, dtype: type) -> "Sums":
        """In a precision."""
        arrays: list[Array] = [np.ascontiguousarray(each, dtype) for each in (*coherences, *fields)]
        return cls(remainders, arrays[:3], Fields(*arrays[3:]), _by_sum(arrays[4]))

    def terms(self, chi: Susceptibility, tiles: Sequence[Tile], part: Integers) -> Iterator[tuple[Tile, int, Terms]]:
        """Those of each tile at a part of the ω₃, with `PUMP_LAST` or an index in `probe_last`."""
        dtype, green = self.fields.probe.dtype, self.fields.green.take(part, axis=2)
        stencil = self.remainders[2].stencil(part, SUMS_A_TILE, self.fields.probe.real.dtype.type)
        by_pumps = {
            pulse: self._read_by_a_pump(pulse, each.rounded(dtype), part) for pulse, each in chi.pump_last.items()
        }
        by_probe = [
            (each, each.emitted(part), self.coherences[0] @ each.mixtures[0], self.coherences[1] @ each.mixtures[1])
            for each in (own.rounded(dtype) for own in chi.probe_last)
        ]
        for tile in tiles:
            overlap = self._overlap(chi.factors, tile, stencil, green)
            probe = stencil(self.coherences[2], tile.sums.start)  # (sum, ω₃, m)
            if by_pumps:
                parts = (self._pump_last(tile, pulse, probe, *each) for pulse, each in by_pumps.items())
                yield tile, PUMP_LAST, Terms(overlap, _added(parts))
            for index, (pathways, emitted, first, second) in enumerate(by_probe):
                read = pathways.read(emitted, pathways.waiting[None, tile.sums], probe.swapaxes(0, 1))
                own = np.broadcast_to(first[tile.first], (*tile.others.shape, first.shape[1]))
                coherences = np.concatenate([own, second[tile.others]], axis=-1)
                yield tile, index, Terms(overlap, np.ascontiguousarray(read.transpose(1, 2, 0)), coherences)

    def _overlap(self, factors: Factors, tile: Tile, stencil: Stencil, green: Array) -> Array:
        """W = Σ_site E₁(x₁)·E₂(x₂)·E₃(ω₃ − x₁ − x₂)·u(ω₃), as (sum, x₁, signal, ω₃)."""
        fields, sites = self.fields, green.shape[-1]
        probe = Lazily(lambda direction: stencil(fields.probe[direction], tile.sums.start)[:, None])
        rights = [contracted(x, probe, green).reshape(SUMS_A_TILE, -1, sites).swapaxes(1, 2) for _, x in factors]
        overlap = np.empty((SUMS_A_TILE, len(tile.first), rights[0].shape[-1]), green.dtype)
        for own, places in tile.runs:
            first, second = fields.first[:, own], self._second_by_sum[:, tile.sums, own]
            for sums in slices(SUMS_A_TILE, max(1, _IN_THE_CACHE // first[0].nbytes)):
                pairs = (contracted(x, first, second[:, sums]) for x, _ in factors)
                np.matmul(next(pairs), rights[0][sums], out=overlap[sums, places])
                for pair, right in zip(pairs, rights[1:], strict=True):
                    overlap[sums, places] += pair @ right[sums]
        return overlap.reshape(*overlap.shape[:2], *green.shape[1:3])

    def _read_by_a_pump(self, pulse: int, pathways: Pathways, part: Integers) -> tuple[Array, Array, Array, Array]:
        """The other pump's coherences (x, m) and their factors (x, m, ω₃). Then the probe's mixture, and (ω₃, m, x)."""
        own, (of_the_pump, of_the_probe) = self.coherences[pulse], pathways.mixtures
        stencil = self.remainders[pulse].stencil(part, len(own), own.real.dtype.type)
        read = pathways.read(pathways.emitted(part), stencil(pathways.waiting).swapaxes(0, 1), own[None])
        after_the_pump, after_the_probe = np.split(read, [of_the_pump.shape[1]], axis=-1)
        return (
            self.coherences[1 - pulse] @ of_the_pump,
            np.ascontiguousarray(after_the_pump.transpose(1, 2, 0)),
            of_the_probe,
            np.ascontiguousarray(after_the_probe.swapaxes(0, 1)),
        )

    @staticmethod
    def _pump_last(
        tile: Tile,
        pulse: int,
        probe: Array,
        other: Array,
        after_the_pump: Array,
        mixture: Array,
        after_the_probe: Array,
    ) -> Array:
        """χ⁽³⁾ (sum, x₁, ω₃), by way of the last pump's own frequencies."""
        own = (tile.first, tile.second)[pulse]
        # With pump 2, pairs beyond the tile are computed along with it, and never used.
        coherences = other.take(np.arange(tile.sums.start, tile.sums.stop) - own[:, None], axis=0, mode="clip")
        chi = _product(coherences, after_the_pump[own]).swapaxes(0, 1)
        chi += _product((probe @ mixture).swapaxes(0, 1), after_the_probe[own].transpose(1, 2, 0)).transpose(1, 2, 0)
        return np.asarray(chi[tile.places] if pulse else chi)


class Lazily(dict[int, Array]):
    """The field along each direction, once it is needed."""

    def __init__(self, make: Callable[[int], Array]) -> None:
        self._make = make

    def __missing__(self, direction: int) -> Array:
        return self.setdefault(direction, self._make(direction))


def _by_sum(values: Array) -> Array:
    """A view (direction, sum, x₁, site) of values (direction, x₂, site). It is contiguous along x₁, which is quick."""
    directions, count, sites = values.shape
    padded = np.zeros((directions, 3 * count - 2, sites), values.dtype)
    padded[:, count - 1 : 2 * count - 1] = values[:, ::-1]
    return sliding_window_view(padded, count, axis=1)[:, ::-1].swapaxes(2, 3)


def _nonzero(weights: Reals) -> Iterator[tuple[tuple[int, ...], float]]:
    return (((a, b), x) for a, row in enumerate(weights.tolist()) for b, x in enumerate(row) if x)


def _product(left: Array, right: Array) -> Array:
    return np.asarray(left * right if left.shape[-1] == 1 else left @ right)


def _added(terms: Iterator[Array]) -> Array:
    """In the memory of the first."""
    total = next(terms)
    for term in terms:
        total += term
    return total
