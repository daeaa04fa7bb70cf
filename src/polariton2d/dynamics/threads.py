"""Shares work among the cores. NumPy, the FFTs and the compiled loop all release the interpreter's lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from polariton2d.progress import track

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def on_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], description: str, most: int = 64
) -> list[_Result]:
    pool = ThreadPoolExecutor(min(len(items), os.cpu_count() or 1, most))
    try:
        return [future.result() for future in track([pool.submit(work, item) for item in items], description)]
    finally:
        pool.shutdown(cancel_futures=True)
