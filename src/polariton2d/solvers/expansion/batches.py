"""Splits a request into batches of members and delays that fit the processor's cache, and adds up their signals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Array, Integers, Reals, slices
from polariton2d.errors import InputError
from polariton2d.matter.group import Group
from polariton2d.solvers.expansion import durations
from polariton2d.solvers.expansion.error_scale import ErrorScale, error_scale_of
from polariton2d.solvers.expansion.panels import TimeGrid
from polariton2d.solvers.expansion.pulse_window import DelaySuperposition, PulseWindow
from polariton2d.solvers.expansion.response import EVERYWHERE, Request, Response
from polariton2d.solvers.threads import on_threads, thread_count

MAX_WORK = 1e10
"""Elements times nodes times sets of delays: some ten minutes on a laptop."""
MOST_THREADS = 4
BATCH = 600_000 // max(2, thread_count(MOST_THREADS))
"""Elements times nodes times sets of delays, in one batch. Each thread holds some twenty arrays of that size,
which is under 300 MB in all."""
_FEWEST_DELAYS = 8
"""In a batch, before it takes more members. Each member has matrices of its own, and each delay its own fields."""
_FIELDS = 2
"""The pumps' fields at a set of delays cost as much as so many elements."""
_NOW = np.zeros(1)


@dataclass(frozen=True)
class Delays:
    """Each τ with each waiting time. Pump-probe has one pump, and no τ."""

    waiting_times: Reals
    taus: Reals | None = None
    superposition: Array | None = None
    """(row, τ): combinations of the τ, which take their place."""

    @property
    def rows(self) -> int:
        return 1 if self.taus is None else len(self.taus if self.superposition is None else self.superposition)

    @property
    def arrivals(self) -> list[Array]:
        """Of each pulse, on the probe's clock."""
        first = [] if self.taus is None else [-np.add.outer(self.taus, self.waiting_times)]
        return [*first, -self.waiting_times, _NOW]

    def part(self, rows: slice, columns: Integers | slice) -> "Delays":
        if self.superposition is not None:
            return Delays(self.waiting_times[columns], self.taus, self.superposition[rows])
        return Delays(self.waiting_times[columns], None if self.taus is None else self.taus[rows])


class Part(NamedTuple):
    whole: list[Group]
    members: slice
    sites: slice
    elements: int
    """The rows of its largest state."""

    @property
    def groups(self) -> list[Group]:
        """Cut anew for each task, so that the members' matrices are freed with it."""
        return _cut(self.whole, self.members)


class _Task(NamedTuple):
    """Batches that share the pumps' windows."""

    part: Part
    rows: slice
    columns: list[Integers]
    is_first: bool
    """Of those with this part."""


class _Outcome(NamedTuple):
    signals: list[Array]
    scale: ErrorScale | None
    ringing: float
    """How long the fields of higher orders have lasted."""


class Batches:
    def __init__(self, request: Request) -> None:
        self.request, self._light, self._medium = request, request.light, request.light.medium
        self.scale: ErrorScale | None = None
        """Of the whole sample, known once a signal is."""

    @cached_property
    def fixed(self) -> Response:
        """The response of all groups but the frozen spreads."""
        return Response(self.request, self._medium.fixed_groups)

    def duration(self, echo: float) -> float:
        """How long the probe's window lasts after the last pulse."""

        def alone(pulse: int) -> PulseWindow:
            return self.fixed.alone(pulse, self._light.ringing) if pulse else self.fixed.first

        return durations.source_duration(self._light, alone, echo)

    def signals(self, delays: Delays, axes: str, pumps: PulseWindow | None = None) -> Array:
        """(component, signal, row, T, ω₃). `axes` names the delays, for a refusal.

        `pumps` is the window of pulse 2 in `fixed`, where that is the whole sample and is known already.
        """
        echo = durations.reach_of(self.request.components, delays.arrivals, 0.0).echo if self._medium.frozen else 0.0
        return durations.long_enough(lambda duration: self._within(duration, delays, axes, pumps), self.duration(echo))

    def elements(self, groups: Sequence[Group]) -> int:
        """The rows of the largest state."""
        order, sites = self.request.order, len(self.request.sites.weights)
        sizes = (len(each) * max(each.size((order, 1)), each.size((order - 1, 0))) for each in groups)
        return max(1, sites * sum(sizes))

    def parts(self, groups: list[Group], samples: int) -> Iterator[Part]:
        """Molecules that do not act on the others, each part about a batch at so many samples an element."""
        sites = self.request.sites
        for whole, members in self._sets(groups, samples):
            elements = self.elements(_cut(whole, members))
            count = 1 if sites.mix else math.ceil(elements * samples / BATCH)
            if count == 1:
                yield Part(whole, members, EVERYWHERE, elements)
            else:
                size = math.ceil(len(sites.weights) / count)
                rows = elements // len(sites.weights) * size
                yield from (Part(whole, members, each, max(1, rows)) for each in slices(len(sites.weights), size))

    def _sets(self, groups: list[Group], samples: int) -> Iterator[tuple[list[Group], slice]]:
        # Beyond the third order, the field that each group radiates acts on all others.
        is_whole = self.request.polarizations.radiated or self.request.sites.points > 1
        if is_whole or self.elements(groups) * samples <= BATCH:
            yield groups, EVERYWHERE
            return
        if linked := [group for group in groups if group.species[0] in self._medium.transferring]:
            yield linked, EVERYWHERE
        for group in groups:
            if group.species[0] not in self._medium.transferring:
                count = math.ceil(self.elements([group]) * samples / BATCH) if group.members.exchange is None else 1
                yield from (([group], each) for each in slices(len(group), math.ceil(len(group) / count)))

    def columns(self, waiting_times: Reals, most: int) -> list[Integers]:
        """Their indices, ascending and in batches. Pumps that come long after each other get windows of their own."""
        order = np.argsort(waiting_times)
        breaks = np.flatnonzero(np.diff(waiting_times[order].clip(max=0)) > self._light.ringing) + 1
        return [near[each] for near in np.split(order, breaks) for each in slices(len(near), most)]

    def nodes(self, duration: float) -> int:
        """The samples of one element and one set of delays."""
        return max(self._usual_grid(duration).size, len(self.request.detected))

    def _usual_grid(self, duration: float) -> TimeGrid:
        return self.request.probe_grid([*[None] * (len(self._light.beams) - 1), _NOW], duration)

    def _within(self, duration: float, delays: Delays, axes: str, pumps: PulseWindow | None) -> tuple[Array, float]:
        """The signals from windows of a length, and how long the fields of higher orders have lasted."""
        request, count = self.request, delays.rows * len(delays.waiting_times)
        groups, nodes = self.groups(delays, duration), self.nodes(duration)
        check_work((self.elements(groups) + _FIELDS) * nodes * count, count, axes)
        tasks = list(self._tasks(groups, nodes, delays, whole_rows=pumps is not None))

        def work(task: _Task) -> _Outcome:
            return self._worked(
                task, duration, delays, pumps if task.part.whole is groups and task.part.sites is EVERYWHERE else None
            )

        shape = (*request.detectors.shape[:2], delays.rows, len(delays.waiting_times), len(request.problem.omega))
        total, scales, ringing = np.zeros(shape, complex), [], 0.0
        for task, outcome in zip(tasks, on_threads(work, tasks, "Delays", MOST_THREADS), strict=True):
            for columns, signals in zip(task.columns, outcome.signals, strict=True):
                total[:, :, task.rows, columns] += signals.reshape(*shape[:2], -1, *signals.shape[-2:])
            scales += [outcome.scale] if outcome.scale else []
            ringing = max(ringing, outcome.ringing)
        self.scale = self.scale or ErrorScale(*(np.sum(each, axis=0) for each in zip(*scales, strict=True)))
        return total, ringing

    def groups(self, delays: Delays, duration: float) -> list[Group]:
        """The whole sample, with enough frequencies for these delays."""
        if not self._medium.frozen:
            return self._medium.fixed_groups
        ringing, arrivals = self._light.ringing if self._medium.order == 3 else duration, delays.arrivals
        usual = self._usual_grid(duration)
        end = max(times.max() for times in arrivals) + usual.end + max(run.length for run in usual.runs)
        reach = durations.reach_of(self.request.components, arrivals, ringing)._replace(duration=end)
        return self._medium.fixed_groups + self._medium.frozen_groups(reach)

    def _tasks(self, groups: list[Group], nodes: int, delays: Delays, *, whole_rows: bool) -> Iterator[_Task]:
        fewest = min(
            delays.rows * len(delays.waiting_times), _FEWEST_DELAYS if delays.superposition is None else delays.rows
        )
        parts = list(self.parts(groups, nodes * fewest))
        for part in parts:
            room = max(fewest if delays.superposition is not None else 1, BATCH // (part.elements * nodes))
            heights = slices(delays.rows, delays.rows if whole_rows else room)
            # The pumps' windows serve all waiting times, so those are shared out only to keep the threads busy.
            wanted = math.ceil(thread_count(MOST_THREADS) / (len(parts) * len(heights)))
            count, most = len(delays.waiting_times), max(1, room // heights[0].stop)
            most = math.ceil(count / (wanted * math.ceil(count / most / wanted))) if count > most else most
            widths = self.columns(delays.waiting_times, most)
            shares = max(1, min(len(widths), wanted))
            for rows in heights:
                yield from (_Task(part, rows, widths[k::shares], not rows.start and not k) for k in range(shares))

    def _worked(self, task: _Task, duration: float, delays: Delays, pumps: PulseWindow | None) -> _Outcome:
        third = self._medium.order == 3
        groups, sites = task.part.groups, task.part.sites
        whole = third and groups is self._medium.fixed_groups and sites is EVERYWHERE
        response = self.fixed if whole else Response(self.request, groups, None if third else duration, sites)
        pumps = pumps or self._pumps(response, delays.part(task.rows, task.columns[-1]), duration)
        signals, ringing = [], 0.0
        for columns in task.columns:
            batch = delays.part(task.rows, columns)
            arrivals = batch.arrivals
            probe = response.probed(pumps, batch.waiting_times, self.request.probe_grid(arrivals, duration))
            signals.append(response.signals(probe))
            if not third:
                ringing = max(ringing, pumps.ringing(0.0), probe.ringing(max(times.max() for times in arrivals)))
        return _Outcome(signals, error_scale_of(response) if task.is_first and not self.scale else None, ringing)

    def _pumps(self, response: Response, delays: Delays, duration: float) -> PulseWindow:
        """The window of the last pump, as far as these delays need it."""
        latest = delays.waiting_times.max()
        if delays.taus is not None:
            superposition = (
                None
                if delays.superposition is None
                else DelaySuperposition(response.first, delays.taus, delays.superposition)
            )
            return response.second(delays.taus, latest, earlier=superposition)
        # Beyond the third order, transfers make populations drive each other for as long as they last.
        endless = self._medium.feedbacks and self._medium.order > 3 and latest > duration
        return response.alone(0, latest) if endless else response.first


def _cut(groups: list[Group], members: slice) -> list[Group]:
    return groups if members is EVERYWHERE else [group.part(members) for group in groups]


def check_work(work: float, shots: float, axes: str) -> None:
    if work > MAX_WORK:
        raise InputError(
            f"experiment.{axes} must need at most {int(shots * MAX_WORK / work)} sets of delays, the work limit for "
            f"this sample and these pulses, but needed {shots:.0f}: ask for fewer, or raise the tolerance"
        )
