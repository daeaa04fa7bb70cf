"""Independent tasks, run here, on local processes or on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

from polariton2d.errors import InputError, import_extra
from polariton2d.model import base

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Workers:
    count: int | None = None
    client: Any = None
    """A Dask client, or the address of a scheduler."""

    def __post_init__(self) -> None:
        if self.count is not None and self.client is not None:
            raise InputError("workers must not be given together with a scheduler or client, but was")
        if self.count is not None and not (isinstance(self.count, int) and 1 <= self.count <= 1024):
            raise InputError(f"workers must be a whole number from 1 to 1024, but was {base.shown(self.count)}")
        if not (self.client is None or isinstance(self.client, str) or hasattr(self.client, "get_executor")):
            raise InputError(f"client must be a Dask client or an address, but was {base.shown(self.client)}")

    def each(
        self, work: Callable[[_Task], _Result], tasks: Iterable[_Task]
    ) -> Iterator[tuple[_Task, _Result | Exception]]:
        """Each task with its result, or with what it raised, in the order in which they finish."""
        if self.client is None and self.count in (None, 1):
            for task in tasks:
                try:
                    yield task, work(task)
                except Exception as error:
                    yield task, error
            return
        with ExitStack() as stack:
            executor, capacity = self._executor(stack)
            waiting, running = iter(tasks), dict[Future[_Result], _Task]()
            stack.callback(lambda: [future.cancel() for future in running])
            while True:
                # Only a few tasks are under way at a time, or their results would fill the memory.
                for task in itertools.islice(waiting, max(0, 3 * capacity() - len(running))):
                    running[executor.submit(work, task)] = task
                if not running:
                    return
                for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                    try:
                        outcome: _Result | Exception = future.result()
                    except Exception as error:
                        outcome = error
                    yield running.pop(future), outcome

    def _executor(self, stack: ExitStack) -> tuple[Executor, Callable[[], int]]:
        """The executor, and how many tasks it can work on just now."""
        if self.client is None:
            # Loky's processes start afresh on every system, and need no guard in the user's script.
            from loky import ProcessPoolExecutor

            return stack.enter_context(ProcessPoolExecutor(self.count, timeout=10)), lambda: self.count or 1
        client = self.client
        if isinstance(client, str):
            connect = import_extra("distributed", "cluster", "Running on a cluster").Client
            try:
                client = stack.enter_context(connect(client, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(
                    f"scheduler must be a running Dask scheduler, but {self.client!r} was not: {error}"
                ) from None
        return client.get_executor(pure=False), lambda: max(1, sum(client.nthreads().values()))
