"""A smooth function at many points, from its values at a few of them."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from polariton2d.arrays import Array, Reals

_SPANNED = 1e-11
"""A polynomial that is this small at all points adds nothing to the earlier ones."""
_FEW_VARIABLES = 2
"""Their nodes up to the fourth degree cost little more in one batch than those up to the second."""


def interpolated(function: Callable[[Reals], Array], points: Reals, is_small: Callable[[Array, Array], bool]) -> Array:
    """(point, …): a function that is zero at the origin, by Newton's interpolation. It takes (point, variable).

    The degree rises until one has brought only corrections that are small beside the values, or every point is a node.
    """
    degrees, known, values = _degrees(points), list[tuple[int, Reals]](), list[Array]()
    batch = list(itertools.islice(degrees, 4 if points.shape[1] <= _FEW_VARIABLES else 2)) or [
        [(0, np.zeros(len(points)))]
    ]
    while batch:
        known += (new := [each for degree in batch for each in degree])
        values += list(function(points[[node for node, _ in new]]))
        nodes, polynomials = [node for node, _ in known], np.transpose([each for _, each in known])
        triangle = np.tril(polynomials[nodes], -1) + np.eye(len(nodes))
        corrections = np.tensordot(np.linalg.inv(triangle), values, 1)
        is_done = is_small(corrections[-len(batch[-1]) :], np.array(values))
        batch = [] if is_done else list(itertools.islice(degrees, 1))
    return np.tensordot(polynomials, corrections, 1)


def _degrees(points: Reals) -> Iterator[list[tuple[int, Reals]]]:
    """The nodes and polynomials (point,) of each degree. Each is 0 at the earlier nodes, and largest at its own."""
    scaled = points / np.where(points.any(axis=0), abs(points).max(axis=0), 1)
    latest, known = np.ones((1, len(points))), list[tuple[int, Reals]]()
    while True:
        rest, found = (latest[:, None] * scaled.T).reshape(-1, len(points)), []
        for node, polynomial in known:
            rest -= rest[:, node, None] * polynomial
        while True:
            row, node = divmod(int(abs(rest).argmax()), len(points))
            if abs(rest[row, node]) <= _SPANNED:
                break
            found.append((node, rest[row] / rest[row, node]))
            rest -= rest[:, node, None] * found[-1][1]
        if not found:
            return
        yield found
        latest, known = np.array([each for _, each in found]), known + found
