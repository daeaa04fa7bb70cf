"""Array types, and the few operations on arrays that NumPy and SciPy lack."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Reals = NDArray[np.float64]
Integers = NDArray[np.int64]
Vector = tuple[float, float, float]
Directions = tuple[Vector, ...]
"""The polarizations that a field has an amplitude along."""
_WORTH_A_TANGENT = 500
"""Entries. With fewer, the time is that of the calls."""


def apply(matrices: Array, vectors: Array) -> Array:
    """Matrices (…, i, j) on vectors (…, j, any further axes), which gives (…, i, those axes)."""
    depth = matrices.ndim - 1
    further = vectors.shape[depth:]
    columns = vectors.reshape(*vectors.shape[:depth], math.prod(further))
    product: Array = matrices * columns if matrices.shape[-1] == 1 else matrices @ columns
    return product.reshape(*product.shape[:depth], *further)


def exp_i(phase: Array) -> Array:
    """e^{i·phase}, of a complex phase. The tangent t of half the angle gives cos + i·sin = (1 + it)²/(1 + t²).

    NumPy has vectorized the real tangent and exponential, but not the complex exponential.
    """
    if phase.size < _WORTH_A_TANGENT:
        return np.asarray(np.exp(1j * phase))
    tangent, result = np.tan(phase.real / 2), np.empty(phase.shape, complex)
    squared = tangent**2
    size = np.exp(-phase.imag) / (1 + squared)
    result.real, result.imag = (1 - squared) * size, 2 * tangent * size
    return result


def slices(count: int, most: int) -> list[slice]:
    """Of so many items: as few as will do, of about one size."""
    size = math.ceil(count / math.ceil(count / most))
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def smooth_curve(points: Reals, values: Reals) -> Any:
    """A cubic spline through a table that is not negative. A kink in a spectrum would ring for ever in time.

    Where that overshoots, as next to a gap or a step in the table, a monotone cubic takes its place.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator

    points, first = np.unique(points, return_index=True)
    values = values[first]
    spline, monotone = CubicSpline(points, values), PchipInterpolator(points, values)
    middles, steps = (points[1:] + points[:-1]) / 2, np.pad(abs(np.diff(values)), 1)
    nearby = np.maximum(steps[1:-1], np.minimum(steps[:-2], steps[2:]))
    overshoots = (abs(spline(middles) - monotone(middles)) > nearby / 2) | (spline(middles) < 0)
    spline.c[:, overshoots] = monotone.c[:, overshoots]
    return spline
