"""Two settings of the process that a calculation of many small arrays needs to be quick."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_turn = threading.Lock()


@cache
def _prepared() -> ThreadpoolController:
    # glibc hands freed memory back to the system, and faults it in again for the next array, until it
    # has seen one large block freed. This one is never touched, so it costs nothing anywhere.
    np.empty(30_000_000, np.uint8)
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def tuned_for_small_arrays() -> Iterator[None]:
    """The matrix products are so small that a second BLAS thread costs more than it gains.

    A library's limit may hold for the whole process. So a caller restores only what it changed itself, and never
    takes the 1 that another thread has set for the user's own value.
    """
    with ExitStack() as limit:
        with _turn:
            blas = _prepared()
            if threaded := [each.filepath for each in blas.lib_controllers if each.get_num_threads() != 1]:
                limit.enter_context(blas.select(filepath=threaded).limit(limits=1))
        try:
            yield
        finally:
            with _turn:
                limit.close()
