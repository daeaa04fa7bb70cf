"""Tasks on a Dask cluster, whose workers must run the very same package."""

import itertools
import pickle
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from polariton2d import _version
from polariton2d.errors import InputError, import_extra
from polariton2d.progress import note
from polariton2d.solvers.threads import ATTENTION

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_TASKS_A_THREAD = 3
"""Only a few are under way at a time, or their results would fill the memory."""
_CENSUS = 1.0
"""Seconds between two counts of the workers."""


def on_cluster(
    work: Callable[[_Task], _Result], tasks: Iterable[_Task], client: Any
) -> Iterator[tuple[_Task, _Result | Exception]]:
    """Each task with its outcome. `client` may be the address of a scheduler."""
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_connected(client))
        address, executor, guarded = client.scheduler.address, client.get_executor(pure=False), _guarded(work)
        waiting, running = iter(tasks), dict[Future[Any], _Task]()
        stack.callback(lambda: [future.cancel() for future in running])
        threads, counted = -1, -_CENSUS
        while True:
            if client.status != "running":
                raise _lost(address)
            if time.monotonic() - counted > _CENSUS:
                before, threads, counted = threads, _threads(client, address), time.monotonic()
                if before and not threads:
                    note(f"Waiting for workers, as the scheduler has none. Start some with: dask worker {address}")
            for task in itertools.islice(waiting, max(0, _TASKS_A_THREAD * max(1, threads) - len(running))):
                running[executor.submit(guarded, pickle.dumps(task))] = task
            if not running:
                return
            for future in wait(running, ATTENTION, FIRST_COMPLETED).done:
                yield running.pop(future), _outcome(future, address)


def _connected(address: str) -> Any:
    connect = import_extra("distributed", "cluster", "Running on a cluster").Client
    try:
        return connect(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler must be a running Dask scheduler, but {address!r} was not: {error}") from None


def _threads(client: Any, address: str) -> int:
    try:
        return sum(client.nthreads().values())
    except (OSError, RuntimeError, AttributeError) as error:  # the last where the client has closed meanwhile
        raise _lost(address) from error


def _lost(address: str) -> ConnectionError:
    return ConnectionError(f"the scheduler at {address} was lost, or dropped the work: start it, and run again")


def _outcome(future: Future[Any], address: str) -> Any:
    if future.cancelled():
        raise _lost(address)
    try:
        refusal, result = future.result()
    except Exception as error:
        return error
    if refusal:
        raise InputError(refusal)
    return result


def _guarded(work: Callable[[Any], Any]) -> Callable[[bytes], tuple[str, Any]]:
    """With a refusal before the result. Each task checks for itself, since workers may join at any time."""
    from distributed.protocol.pickle import dumps

    job, wanted = dumps(work), edition()  # type: ignore[no-untyped-call]

    def guarded(task: bytes) -> tuple[str, Any]:
        """It travels as code and opens the task last, since the worker may not have this package's names."""
        import importlib
        import pickle
        import socket

        found = "none"
        try:
            found = importlib.import_module("polariton2d").__version__
            found = importlib.import_module("polariton2d.studies.cluster").edition()
        except ImportError:
            pass
        if found != wanted:
            host = socket.gethostname()
            return f"workers must have the version {wanted} of polariton2d, but one on {host} had {found}", None
        return "", pickle.loads(job)(pickle.loads(task))

    return guarded


def edition() -> str:
    """The version and a checksum of the code, since installations from git share a version number."""
    return f"{_version.__version__} (code {_code_checksum():08x})"


@cache
def _code_checksum() -> int:
    """It depends neither on the files' order nor on their line ends, which differ among systems."""
    sources = (path.read_text(encoding="utf-8") for path in Path(_version.__file__).parent.rglob("[!.]*.py"))
    return sum(zlib.crc32(source.encode()) for source in sources) % 2**32
