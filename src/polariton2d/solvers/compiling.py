"""Numba's compiler, with a cache that can only save time: where that fails in any way, we compile."""

from contextlib import suppress
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function")


def compiled(function: _Function) -> _Function:
    dispatcher = numba.njit(nogil=True, fastmath={"contract"})(function)
    with suppress(Exception):  # no folder can be written to, or a new Numba has other private classes
        from polariton2d.solvers.code_cache import Cache

        dispatcher._cache = Cache(function)  # as cache=True does with Numba's own
    return cast(_Function, dispatcher)
