"""Resolvents and propagators of a constant matrix L, in dy/dt = L y + source.

L falls apart into small independent blocks, so the cost is linear in their number. Each block is
handled in its Schur form, which unlike eigenvectors is sound where modes merge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from polariton2d.arrays import Array, Reals

LinearMap = Callable[[Array], Array]


@dataclass(frozen=True)
class _Blocks:
    """Blocks of one size m: L = Q T Q† with T upper triangular. Arrays have a leading block axis."""

    rows: Array | slice
    triangle: Array
    basis: Array | None
    """None where m = 1."""

    def enter(self, state: Array) -> Array:
        """(n, *batch) → (block, m, *batch), in the Schur basis."""
        if self.basis is None:
            return state[self.rows, None]
        return _times(self.basis.conj().swapaxes(1, 2), state[self.rows])

    def leave(self, state: Array) -> Array:
        return state[:, 0] if self.basis is None else _times(self.basis, state)


def _times(matrices: Array, state: Array) -> Array:
    product: Array = matrices @ state.reshape(*state.shape[:2], -1)
    return product.reshape(*product.shape[:2], *state.shape[2:])


class Generator:
    """States have the elements on their first axis."""

    def __init__(self, parts: list[_Blocks], size: int) -> None:
        self._parts, self.size = parts, size

    @classmethod
    def of(cls, matrix: Any) -> "Generator":
        """From a dense or a sparse matrix."""
        size, diagonal = matrix.shape[0], matrix.diagonal()
        filled = matrix.count_nonzero() if sparse.issparse(matrix) else np.count_nonzero(matrix)
        if filled == np.count_nonzero(diagonal):
            return cls([_Blocks(slice(None), diagonal.reshape(-1, 1, 1), None)], size)
        from scipy.sparse.csgraph import connected_components

        matrix = sparse.csr_array(matrix)
        labels = connected_components(matrix != 0, directed=False)[1]
        order = np.argsort(labels, kind="stable")
        sizes = np.bincount(labels)[labels[order]]
        parts = []
        for m in np.unique(sizes):
            rows = order[sizes == m].reshape(-1, m)
            if m == 1:
                parts.append(_Blocks(rows[:, 0], diagonal[rows].reshape(-1, 1, 1), None))
                continue
            entries = sparse.coo_array(matrix[rows.ravel()][:, rows.ravel()])
            blocks = np.zeros((len(rows), m, m), complex)
            np.add.at(blocks, (entries.row // m, entries.row % m, entries.col % m), entries.data)
            triangle, basis = zip(*(linalg.schur(block, output="complex") for block in blocks), strict=True)
            parts.append(_Blocks(rows, np.array(triangle), np.array(basis)))
        return cls(parts, size)

    @property
    def transposed(self) -> "Generator":
        parts = [
            part
            if part.basis is None
            else _Blocks(part.rows, part.triangle.swapaxes(1, 2)[:, ::-1, ::-1], part.basis.conj()[..., ::-1])
            for part in self._parts
        ]
        return Generator(parts, self.size)

    @property
    def slowest_rate(self) -> float:
        rates = (-part.triangle.diagonal(axis1=1, axis2=2).real for part in self._parts)
        return float(min(np.min(each, initial=np.inf) for each in rates))

    def resolvent(self, z: Array, closest: float = 0.0) -> LinearMap:
        """source → (z − L)⁻¹ source, with z along the last axis. `closest` stands in for any smaller z − λ."""
        return self._on_each_part([_resolvent(part.triangle, z, closest) for part in self._parts])

    def evolution(self, step: float, points: int) -> LinearMap:
        """state → e^{Lt} state at t = 0, h, 2h, …, along a new last axis."""
        return self._on_each_part([_evolution(part.triangle * step, points) for part in self._parts])

    def jump(self, state: Array, times: Reals) -> Array:
        """e^{Lt} state, with a time for each state of a batch."""
        state = np.broadcast_to(state, (self.size, *times.shape))
        results = []
        for part in self._parts:
            moved = np.array(part.enter(state))
            if part.basis is None:
                moved *= np.exp(np.multiply.outer(part.triangle[:, 0], times))
            else:
                for time in np.unique(times[times != 0]):
                    moved[:, :, times == time] = linalg.expm(part.triangle * time) @ moved[:, :, times == time]
            results.append(moved)
        return self._joined(results)

    def _on_each_part(self, maps: list[LinearMap]) -> LinearMap:
        pairs = list(zip(maps, self._parts, strict=True))
        return lambda state: self._joined([act(part.enter(state)) for act, part in pairs])

    def _joined(self, results: list[Array]) -> Array:
        if isinstance(self._parts[0].rows, slice):
            return self._parts[0].leave(results[0])
        joined = np.empty((self.size, *results[0].shape[2:]), complex)
        for part, result in zip(self._parts, results, strict=True):
            joined[part.rows] = part.leave(result)
        return joined


def _resolvent(triangle: Array, z: Array, closest: float) -> LinearMap:
    gaps = z - triangle.diagonal(axis1=1, axis2=2)[..., None]
    if closest:
        gaps[abs(gaps) < closest] = closest
    return partial(_substitute, triangle, np.reciprocal(gaps, out=gaps))


def _substitute(triangle: Array, poles: Array, source: Array) -> Array:
    """Back substitution by halves, so that nearly all of the work is matrix products."""
    half = triangle.shape[1] // 2
    if not half:
        solution: Array = source * poles.reshape(len(poles), *[1] * (source.ndim - 2), poles.shape[-1])
        return solution
    low = _substitute(triangle[:, half:, half:], poles[:, half:], source[:, half:])
    rest = source[:, :half] + _times(triangle[:, :half, half:], low)
    return np.concatenate([_substitute(triangle[:, :half, :half], poles[:, :half], rest), low], axis=1)


def _evolution(exponent: Array, points: int) -> LinearMap:
    if exponent.shape[1] > 1:
        return partial(_doubled, linalg.expm(exponent), points)
    # e^{λ(aB + b)} = e^{λaB}·e^{λb} needs 2√N exponentials in place of N.
    run = np.arange(int(points**0.5) + 1)
    table = np.exp(exponent * (len(run) * run)[:, None]) * np.exp(exponent * run)
    table = table.reshape(len(exponent), len(run) ** 2)[:, :points]
    return lambda state: state[..., None] * table.reshape(len(table), *[1] * (state.ndim - 1), points)


def _doubled(propagator: Array, points: int, state: Array) -> Array:
    evolved = state[..., None]
    while evolved.shape[-1] < points:
        evolved = np.concatenate([evolved, _times(propagator, evolved[..., : points - evolved.shape[-1]])], -1)
        propagator = propagator @ propagator
    return evolved
