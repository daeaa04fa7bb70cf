"""Products of matrices with complex arrays of any shape."""

import math
from typing import Any

import numpy as np

from polariton2d.arrays import Array

Matrix = Any
"""Dense where it is tiny, and sparse otherwise."""


def apply(matrix: Matrix, state: Array) -> Array:
    """The matrix on the first axis of a state. A real one acts on both parts at once, which is quicker."""
    if isinstance(matrix, np.ndarray) and matrix.shape[1] == 1:
        return np.asarray(np.multiply.outer(matrix[:, 0], state[0]))
    columns = np.ascontiguousarray(state, complex).reshape(len(state), math.prod(state.shape[1:]))
    product: Array = (matrix @ columns.view(float)).view(complex) if matrix.dtype == float else matrix @ columns
    return product.reshape(len(product), *state.shape[1:])
