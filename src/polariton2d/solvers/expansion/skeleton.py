"""The skeleton (interpolative) decomposition: a few columns of a matrix, of which all others are combinations."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array, Integers

_FIRST_DRAW = 6
_SPARE_SHARE = 0.6
"""Random members of a family span it, once their rank is no more than this share of their number."""


def skeleton(matrix: Array, accuracy: float) -> tuple[Integers, Array]:
    """The columns that are kept, and C (kept, column) such that matrix = matrix[:, kept]·C to the accuracy."""
    if not matrix.size:
        return np.empty(0, np.int64), np.empty((0, matrix.shape[1]), complex)
    triangle, pivots = linalg.lapack.zgeqp3(matrix)[:2]
    rank = int(np.count_nonzero(abs(triangle.diagonal()) > accuracy))
    coefficients = np.zeros((rank, matrix.shape[1]), complex)
    if rank:
        coefficients[:, pivots[:rank] - 1] = np.eye(rank)
        coefficients[:, pivots[rank:] - 1] = linalg.blas.ztrsm(1, triangle[:rank, :rank], triangle[:rank, rank:])
    return pivots[:rank].astype(np.int64) - 1, coefficients


def spanning(draw: Callable[[int, int], Array], accuracy: float) -> Array:
    """Enough of an endless family of rows. `draw` gives the rows of its draws from one index up to another."""
    rows, drawn = draw(0, _FIRST_DRAW), _FIRST_DRAW
    while drawn < rows.shape[1] and len(skeleton(rows, accuracy)[0]) > _SPARE_SHARE * drawn:
        rows, drawn = np.vstack([rows, draw(drawn, drawn * 3 // 2)]), drawn * 3 // 2
    return rows
