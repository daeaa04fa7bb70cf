"""Independent tasks, run here, on local processes or on a Dask cluster."""

import traceback
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.progress import track
from polariton2d.solvers.threads import ATTENTION, on_threads
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.studies.cluster import on_cluster
from polariton2d.studies.processes import on_processes

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_LIGHT_THREADS = 2
"""Work on small arrays holds the interpreter's lock for over half of its time, so more threads would only wait."""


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
        self, work: Callable[[_Task], _Result], tasks: Iterable[_Task], *, are_light: bool = False
    ) -> Generator[tuple[_Task, _Result | Exception], None, None]:
        """Each task with its result, or with what it raised, as they finish. Closing the generator stops the rest.

        Tasks that `are_light` keep only one core busy each, so without workers they run on threads.
        """
        if self.client is not None:
            yield from on_cluster(work, tasks, self.client)
        elif self.count and self.count > 1:
            yield from on_processes(work, tasks, self.count, ATTENTION)
        elif are_light:
            with tuned_for_small_arrays():  # or the first thread to finish would undo it for the other
                yield from on_threads(partial(_tried, work), list(tasks), "Tasks", _LIGHT_THREADS)
        else:
            yield from (_tried(work, task) for task in tasks)

    def results(
        self, work: Callable[[_Task], _Result], tasks: Sequence[_Task], name: str
    ) -> Generator[tuple[_Task, _Result], None, None]:
        """The same with progress shown under a name. The first failure is raised, and stops the rest."""
        with closing(self.each(work, tasks)) as found:
            for _, (task, outcome) in zip(track(tasks, name), found, strict=True):
                if isinstance(outcome, Exception):
                    raise outcome
                yield task, outcome

    def in_order(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task], name: str) -> list[_Result]:
        found = dict(self.results(work, tasks, name))
        return [found[task] for task in tasks]


def _tried(work: Callable[[_Task], _Result], task: _Task) -> tuple[_Task, _Result | Exception]:
    try:
        return task, work(task)
    except Exception as error:
        traceback.clear_frames(error.__traceback__)  # or a kept error would keep the task's arrays
        return task, error
