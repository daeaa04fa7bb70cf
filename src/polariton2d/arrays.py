"""Array types, and the one product that NumPy lacks."""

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


def apply(matrices: Array, vectors: Array) -> Array:
    """Matrices (…, i, j) on vectors (…, j, any further axes), which gives (…, i, those axes)."""
    depth = matrices.ndim - 1
    further = vectors.shape[depth:]
    columns = vectors.reshape(*vectors.shape[:depth], math.prod(further))
    product: Array = matrices * columns if matrices.shape[-1] == 1 else matrices @ columns
    return product.reshape(*product.shape[:depth], *further)
