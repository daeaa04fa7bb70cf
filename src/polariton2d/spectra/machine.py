"""Two settings of the process that a calculation of many small arrays needs to be quick."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any, cast

import numpy as np
from threadpoolctl import ThreadpoolController


@cache
def _prepared() -> ThreadpoolController:
    # glibc hands freed memory back to the system, and faults it in again for the next array, until it
    # has seen one large block freed. This one is never touched, so it costs nothing anywhere.
    np.empty(30_000_000, np.uint8)
    return ThreadpoolController()


def tuned_for_small_arrays() -> AbstractContextManager[Any]:
    """The matrix products are so small that a second BLAS thread costs more than it gains."""
    return cast(AbstractContextManager[Any], _prepared().limit(limits=1, user_api="blas"))
