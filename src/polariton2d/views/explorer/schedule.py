"""Which spectra to compute next: the stale ones first, roughly where they are slow, and then exactly."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from threading import Event
from typing import Any, NamedTuple

from polariton2d.views.explorer.state import Explorer, Picture

_QUICK = 0.12
"""Seconds of work that need no rough result first, and that may be shown together."""


class Shown(NamedTuple):
    changes: Mapping[str, Any]
    """Those that matter to this view."""
    is_rough: bool


@dataclass(frozen=True)
class Job:
    changes: Mapping[str, Any]
    views: Mapping[str, bool]
    """Whether each is to be rough."""
    is_refinement: bool
    unwanted: Event = field(default_factory=Event)


class Schedule:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer, self.wanted = explorer, dict(explorer.first_changes)
        self._shown: dict[str, Shown] = {}  # the one that has waited longest first
        self._seconds, self._good = dict(explorer.seconds), dict[str, Mapping[str, Any]]()
        self._hopeless: dict[str, Shown] = {}
        self.running: Job | None = None

    def change(self, path: str, value: Any) -> None:
        self.wanted[path] = value
        if self.running and self.running.is_refinement and any(map(self.is_stale, self.running.views)):
            self.running.unwanted.set()

    def is_stale(self, view: str) -> bool:
        return view not in self._shown or self._shown[view].changes != self._explorer.affecting(view, self.wanted)

    def is_exact(self, view: str) -> bool:
        return not self.is_stale(view) and not self._shown[view].is_rough

    def next_job(self) -> Job | None:
        """None while one runs, or when all is exact."""
        if self.running:
            return None
        views = [*(view for view in self._explorer.views if view not in self._shown), *self._shown]
        chosen, spent = dict[str, bool](), 0.0
        for view in filter(self.is_stale, views):
            is_rough = self._seconds.get((view, False), 0.0) > _QUICK
            spent += self._seconds.get((view, is_rough), 0.0)
            if not chosen or spent <= _QUICK or not self._shown:
                chosen[view] = is_rough
        rough = [view for view, shown in self._shown.items() if shown.is_rough and self._hopeless.get(view) != shown]
        if chosen or rough:
            self.running = Job(dict(self.wanted), chosen or {rough[0]: False}, is_refinement=not chosen)
        return self.running

    def finished(self, picture: Picture | None) -> None:
        """With no picture, the job was dropped."""
        job, self.running = self.running, None
        if job is None or picture is None:
            return
        for view, is_rough in job.views.items():
            self._shown.pop(view, None)
            self._shown[view] = Shown(self._explorer.affecting(view, job.changes), is_rough)
            self._seconds[view, is_rough], self._good[view] = picture.seconds[view], job.changes

    def refused(self) -> list[str]:
        """Go back to the last good value of each input that was new, unless the user has moved on. Lists those."""
        job, self.running = self.running, None
        assert job is not None
        if job.is_refinement:  # the rough picture is the best that there is
            self._hopeless |= {view: self._shown[view] for view in job.views}
            return []
        good = self._good[next(iter(job.views))]
        paths = [path for path, value in job.changes.items() if good.get(path) != value == self.wanted[path]]
        for path in paths:
            del self.wanted[path]
            self.wanted |= {path: good[path]} if path in good else {}
        return paths
