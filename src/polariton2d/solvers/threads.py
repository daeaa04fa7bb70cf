"""Shares work among the cores. NumPy, the FFTs and the compiled loop all release the interpreter's lock."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from polariton2d.progress import track

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def thread_count(most: int = 64) -> int:
    return min(os.cpu_count() or 1, most)


def on_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], description: str, most: int = 64
) -> Iterator[_Result]:
    """The results in order. Only a few are made before they are asked for, which bounds the memory."""
    threads = min(len(items), thread_count(most))
    if threads < 2:
        yield from map(work, track(items, description))
        return
    pool = ThreadPoolExecutor(threads)
    try:
        pending = deque(pool.submit(work, item) for item in items[: 2 * threads])
        for index in track(range(len(items)), description):
            result = pending.popleft().result()
            pending.extend(pool.submit(work, item) for item in items[index + 2 * threads : index + 2 * threads + 1])
            yield result
    finally:
        pool.shutdown(cancel_futures=True)
