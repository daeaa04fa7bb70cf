"""Shares work among the cores. NumPy, the FFTs and the compiled loop all release the interpreter's lock."""

import ctypes
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import Generic, TypeVar

from polariton2d.progress import show_progress, track

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

ATTENTION = 0.2
"""The longest wait in one piece, in seconds. Windows hears Ctrl-C only between waits."""
unwanted: ContextVar[threading.Event | None] = ContextVar("unwanted", default=None)
"""Once a caller sets this event, the work raises `CancelledError` at its next item."""
_GRANTS = ("SLURM_CPUS_PER_TASK", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")
"""Where Slurm, PBS, Torque, Grid Engine and LSF state a job's cores. Not every cluster binds it to them."""
_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def thread_count(most: int = 64) -> int:
    """The cores that this job was given, by its affinity, its container's quota or its scheduler."""
    granted = [int(count) for name in _GRANTS if (count := os.environ.get(name, "")).isdecimal()]
    granted.append(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    with suppress(OSError, ValueError):  # no container, or the quota "max"
        time, period = map(int, _QUOTA.read_bytes().split())
        granted.append(math.ceil(time / period))
    return max(1, min(most, *granted))


def on_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], description: str, most: int = 64
) -> Iterator[_Result]:
    """The results in order. Only a few are made before they are asked for, which bounds the memory."""
    threads = min(len(items), thread_count(most))
    if threads < 2:
        yield from (work(item) for item in track(items, description) if _goes_on())
        return
    crew = _Crew(work, threads)
    try:
        pending = deque(map(crew.submit, items[: 2 * threads]))
        for index in track(range(len(items)), description):
            while _goes_on() and not pending[0].done():
                wait([pending[0]], ATTENTION)
            result = pending.popleft().result()
            pending.extend(map(crew.submit, items[index + 2 * threads : index + 2 * threads + 1]))
            yield result
    finally:
        crew.stop()


def _goes_on() -> bool:
    if (event := unwanted.get()) and event.is_set():
        raise CancelledError
    return True


class _Crew(Generic[_Item, _Result]):
    """Threads whose warnings go where the caller's go, and which can be stopped amid an item."""

    def __init__(self, work: Callable[[_Item], _Result], threads: int) -> None:
        self._work, self._pool = work, ThreadPoolExecutor(threads)
        self._lock, self._busy, self._stopped = threading.Lock(), set[int](), False

    def submit(self, item: _Item) -> Future[_Result]:
        return self._pool.submit(copy_context().run, self._do, item)

    def stop(self) -> None:
        """Ctrl-C reaches only the main thread, and an item may take minutes. So raise in the busy ones too."""
        with self._lock:
            self._stopped = True
            for thread in self._busy:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(CancelledError))
        self._pool.shutdown(cancel_futures=True)

    def _do(self, item: _Item) -> _Result:
        try:
            with self._lock:
                if self._stopped:
                    raise CancelledError
                self._busy.add(threading.get_ident())
            with show_progress(False):
                return self._work(item)
        finally:
            with self._lock:
                self._busy.discard(threading.get_ident())
