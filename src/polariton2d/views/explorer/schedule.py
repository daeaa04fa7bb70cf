"""Which spectra to compute next: the stale ones first, roughly where they are slow, and then exactly."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from threading import Event
from typing import Any, NamedTuple

from polariton2d.views.explorer.state import Explorer, Picture

_QUICK = 0.12
"""Seconds of work that need no rough result first, and that may be shown together."""
_SLOW = 2.0
"""Seconds of work that must not hold up the linear spectrum. Work that has never been timed counts as such."""
_EXACT_OVER_ROUGH = 3
"""A first guess at their times."""


class Shown(NamedTuple):
    changes: Mapping[str, Any]
    """Those that matter to this view."""
    is_rough: bool


@dataclass(frozen=True)
class Job:
    changes: Mapping[str, Any]
    views: Mapping[str, bool]
    """Whether each is to be rough."""
    is_refinement: bool = False
    unwanted: Event = field(default_factory=Event)


class Schedule:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer, self.wanted = explorer, dict(explorer.first_changes)
        self._shown: dict[str, Shown] = {}  # the one that has waited longest first
        self._seconds, self._good = dict[tuple[str, bool], float](), dict[str, Mapping[str, Any]]()
        self._hopeless: dict[str, Shown] = {}  # what could not be computed
        self.running: Job | None = None

    def change(self, path: str, value: Any) -> None:
        """A brief job goes on, so that the plots follow a slider while it is dragged."""
        self.wanted[path] = value
        if (job := self.running) and (job.is_refinement or any(self._time(*x) > _SLOW for x in job.views.items())):
            job.unwanted.set()

    def is_stale(self, view: str) -> bool:
        return view not in self._shown or self._shown[view].changes != self._explorer.affecting(view, self.wanted)

    def is_exact(self, view: str) -> bool:
        return not self.is_stale(view) and not self._shown[view].is_rough

    def next_job(self) -> Job | None:
        """None while one runs, or when all is exact. Of slow views, the explorer's main ones are finished first."""
        if self.running:
            return None
        chosen, spent = dict[str, bool](), 0.0
        for view in filter(self.is_stale, self._shown):
            seconds = self._time(view, is_rough := self._time(view, False) > _QUICK)
            if spent + seconds <= (_QUICK if chosen else _SLOW):
                chosen[view], spent = is_rough, spent + seconds
        main, wanted = self._explorer.main_views, dict(self.wanted)
        jobs = [Job(wanted, chosen)] * bool(chosen)
        for views in (main, [view for view in self._explorer.views if view not in main]):
            for is_rough in (True, False):
                jobs += [Job(wanted, {view: is_rough}, not is_rough) for view in views if self._needs(view, is_rough)]
        self.running = next(iter(jobs), None)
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
            self._seconds.setdefault((view, False), _EXACT_OVER_ROUGH * picture.seconds[view])

    def refused(self) -> list[str]:
        """Go back to the last good value of each input that was new, unless the user has moved on. Lists those."""
        job, self.running = self.running, None
        assert job is not None
        view, is_rough = next(iter(job.views.items()))
        if job.is_refinement or view not in self._good:  # the rough picture is the best that there is, or none
            self._hopeless[view] = Shown(self._explorer.affecting(view, job.changes), is_rough)
            return []
        good = self._good[view]
        paths = [path for path, value in job.changes.items() if good.get(path) != value == self.wanted[path]]
        for path in paths:
            del self.wanted[path]
            self.wanted |= {path: good[path]} if path in good else {}
        return paths

    def _needs(self, view: str, is_rough: bool) -> bool:
        if self._hopeless.get(view) == Shown(self._explorer.affecting(view, self.wanted), is_rough):
            return False
        return self.is_stale(view) if is_rough else not self.is_stale(view) and self._shown[view].is_rough

    def _time(self, view: str, is_rough: bool) -> float:
        return self._seconds.get((view, is_rough), math.inf)
