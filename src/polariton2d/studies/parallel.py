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
from polariton2d.solvers.threads import ATTENTION
from polariton2d.studies.cluster import on_cluster
from polariton2d.studies.processes import on_processes

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def tried(work: Callable[[], _Result]) -> _Result | Exception:
    try:
        return work()
    except Exception as error:
        traceback.clear_frames(error.__traceback__)  # or a kept error would keep the work's arrays
        return error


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

    @property
    def are_none(self) -> bool:
        """Whether the tasks run in this process."""
        return self.client is None and (self.count or 1) == 1

    def each(
        self, work: Callable[[_Task], _Result], tasks: Iterable[_Task]
    ) -> Generator[tuple[_Task, _Result | Exception], None, None]:
        """Each task with its result, or with what it raised, as they finish. Closing the generator stops the rest."""
        if self.are_none:
            yield from ((task, tried(partial(work, task))) for task in tasks)
        elif self.client is not None:
            yield from on_cluster(work, tasks, self.client)
        else:
            yield from on_processes(work, tasks, self.count or 1, ATTENTION)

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
