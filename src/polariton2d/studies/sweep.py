"""Sweeps: one spectrum for each combination of some inputs' values."""

import math
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w
import xarray as xr

from polariton2d.arrays import slices
from polariton2d.errors import InputError, collected_warnings, warn
from polariton2d.files.inputs import InputFile
from polariton2d.files.reruns import superseding
from polariton2d.files.results import RESULT, load
from polariton2d.files.sweep_points import Index, Point, SweepPoints
from polariton2d.files.sweep_store import HeldPoints, assemble
from polariton2d.model import base, units
from polariton2d.model.axes import axis_of
from polariton2d.model.setup import Setup, by_path
from polariton2d.progress import note, show_progress, track
from polariton2d.spectra import neighbours
from polariton2d.spectra.checks import MAX_RESULT_BYTES, check, result_bytes, warn_of_open_profile
from polariton2d.spectra.compute import completed, detected
from polariton2d.spectra.datasets import materials_of, provenance
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.studies.parallel import Workers, tried

MAX_POINTS = 200_000
MAX_PATHS = 24
"""NetCDF holds 32 dimensions, the experiment's among them."""
_MANY_POINTS = 16
"""Fewer would gain a tenth of a second side by side, so each is computed just as it would be alone."""
_LONGEST_PATH = 255
"""As a name in NetCDF."""
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d[\d.]*(e[-+]?\d+)?")
_Begun = Point | Exception | Callable[[], Point]
"""A point, the reason why it failed, or what finishes it."""


class _Task(NamedTuple):
    neighbours: tuple[Index, ...]
    """The same however many of them are done, so that a resumed sweep gives the very same numbers."""
    missing: tuple[Index, ...]


@dataclass(frozen=True)
class Sweep:
    setup: Setup
    """At a valid point, with pulses and axes that suit all points."""
    axes: Mapping[str, tuple[float, ...]]

    @classmethod
    def of(cls, file: InputFile) -> "Sweep":
        setup, table = file.setup(), file.tables["sweep"]
        warn_of_open_profile(setup)
        axes, variants, problems = {}, [], []
        for path, values in _paths(table):
            try:
                axes[path] = _values(setup, path, values)
                ends = _ends(setup, path, axes[path])
            except InputError as error:
                problems += [f'sweep."{path}": {problem}' for problem in error.problems]
            else:
                setup = ends[0]
                variants += ends
        if (points := math.prod(map(len, axes.values()))) > MAX_POINTS:
            longest = max(axes, key=lambda path: len(axes[path]))
            problems.append(
                f'sweep."{longest}" must keep the sweep within the limit of {MAX_POINTS} points, but made {points}'
            )
        if problems := problems or [_overridden(path) for path in axes if setup.value(path) is None]:
            raise InputError(*problems)
        return cls(with_defaults(setup, variants), axes)

    @property
    def shape(self) -> Index:
        return tuple(map(len, self.axes.values()))

    def values(self, index: Index) -> dict[str, float]:
        return {path: values[place] for (path, values), place in zip(self.axes.items(), index, strict=True)}

    def tasks(self) -> list[tuple[Index, ...]]:
        """The points, alone or with the neighbours that they are solved with."""
        if not self._has_light_points():
            return [(index,) for index in np.ndindex(self.shape)]
        shared = [place for place, path in enumerate(self.axes) if not path.startswith(neighbours.OWN_INPUTS)]
        rows: dict[Index, list[Index]] = {}
        for index in np.ndindex(self.shape):
            rows.setdefault(tuple(index[place] for place in shared), []).append(index)
        return [tuple(row[part]) for row in rows.values() for part in slices(len(row), neighbours.MOST_NEIGHBOURS)]

    def _has_light_points(self) -> bool:
        """Slow ones are each a task, so that workers share them evenly and an interruption loses little."""
        if math.prod(self.shape) >= _MANY_POINTS:
            with suppress(InputError), collected_warnings():
                ends = (each for path, values in self.axes.items() for each in _ends(self.setup, path, values))
                return all(neighbours.pays(completed(each)) for each in ends)
        return False

    def to_toml(self) -> str:
        return tomli_w.dumps({**self.setup.to_text_tables(), "sweep": self.axes})


def _paths(table: object) -> list[tuple[str, Any]]:
    """Each path with its values."""
    if not isinstance(table, Mapping):
        raise InputError(f"sweep must be a table of paths and their values, but was {base.shown(table)}")
    try:
        pairs = [pair for item in table.items() for pair in by_path(dict([item]), ("start", "stop", "points")).items()]
    except RecursionError:
        raise InputError("sweep must be a table of paths and their values, but was nested too deeply") from None
    if len(pairs) > MAX_PATHS:
        raise InputError(f"sweep must be within the limit of {MAX_PATHS} paths, but had {len(pairs)}")
    prefixes = [re.sub(r"\.0+(?=\d)", ".", f"{path}.") for path, _ in pairs]
    for place, (path, _) in enumerate(pairs):
        if len(path) > _LONGEST_PATH:
            raise InputError(f"sweep must have paths of at most {_LONGEST_PATH} letters, but had {base.shown(path)}")
        if prefixes[place].startswith(tuple(prefixes[place + 1 :])):
            raise InputError(_overridden(path))
    return pairs


def _overridden(path: str) -> str:
    return f'sweep."{path}" must have an effect, but a later path set the same input'


def _values(setup: Setup, path: str, values: Any) -> tuple[float, ...]:
    def number(value: Any) -> float:
        """A bare number may be wrong for its key: that fails one point, not the sweep."""
        found = setup.with_values({path: value}).value(path) if isinstance(value, str) else value
        return units.NUMBER.parse(found)

    try:
        found = tuple(axis_of(number)(values).values.tolist())
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"it {error}, but was {base.shown(values)}") from None
    if len(set(found)) < len(found):
        raise InputError("it must hold each value once, but repeated one")
    return found


def _ends(setup: Setup, path: str, values: Sequence[float]) -> list[Setup]:
    """At the lowest and at the highest of a path's valid values."""
    return [_first_valid(setup, path, sorted(values, reverse=down)) for down in (False, True)]


def _first_valid(setup: Setup, path: str, values: list[float]) -> Setup:
    for value in values[:-1][:200]:
        with suppress(InputError):
            return setup.with_values({path: value})
    return setup.with_values({path: values[-1]})


def run_sweep(sweep: Sweep, folder: Path | None, workers: Workers) -> xr.Dataset:
    count, text = math.prod(sweep.shape), sweep.to_toml()
    size = count * result_bytes(sweep.setup)
    if folder is None and size > MAX_RESULT_BYTES:
        raise InputError(f"output must be given for a sweep of {size / 1e9:.3g} GB, which is past the memory limit")
    points = HeldPoints(sweep.axes) if folder is None else _on_disk(folder, text, size)
    finished, failures = _complete(sweep, points, workers)

    report = list(_report(sweep, failures))
    faults = [error for error in failures.values() if not isinstance(error, InputError)]
    if not finished:
        points.remove()
        raise faults[0] if faults else InputError(*report[:5])
    doubts = list(_doubts(sweep, finished))
    attributes = materials_of(sweep.setup) | provenance(text) | ({"failures": "\n".join(report)} if report else {})
    attributes["tolerance"] = max(sweep.axes.get("experiment.tolerance", [sweep.setup.experiment.tolerance]))
    attributes["warnings"] = "\n".join([*attributes["warnings"].splitlines(), *doubts])
    if folder is not None and isinstance(points, SweepPoints):
        with superseding(folder):
            assemble(folder / RESULT, points, sorted(finished), sweep.axes, attributes)
        if not faults:  # otherwise a second run can try the failed points again
            with suppress(PermissionError):  # another program has one open, and the next run will tidy up
                points.remove()
    for doubt in doubts:
        warn(doubt)
    if report:
        warn("\n  ".join([f"{len(report)} of {count} points failed, and are NaN in the result:", *report[:20]]))
    return points.joined(attributes) if isinstance(points, HeldPoints) else load(folder or "")


def _on_disk(folder: Path, text: str, size: int) -> SweepPoints:
    if not (points := SweepPoints(folder)).resumes(text):
        if 2 * size > shutil.disk_usage(folder).free:
            raise InputError(
                f"output must have room for {2 * size / 1e9:.3g} GB, twice the sweep, but {folder} had not"
            )
        points.begin(text)
    return points


def _complete(
    sweep: Sweep, points: SweepPoints | HeldPoints, workers: Workers
) -> tuple[dict[Index, list[str]], dict[Index, Exception]]:
    """Compute the points that are missing. Returns the warnings of all finished ones, and the failures."""
    stored = {index: points.warnings(index) for index in np.ndindex(sweep.shape)}
    finished = {index: warnings for index, warnings in stored.items() if warnings is not None}
    pending, failures = [index for index in stored if index not in finished], {}
    if finished:
        note(f"Resuming: {len(finished)} of {len(stored)} points are done.")
    tasks = [_Task(own, missing) for own in sweep.tasks() if (missing := tuple(x for x in own if x not in finished))]
    # Here each point is stored as soon as it is finished. A worker sends back all of its task at once.
    work: Callable[[_Task], Mapping[Index, _Begun]] = partial(_begun if workers.are_none else _points, sweep)
    with closing(workers.each(work, tasks)) as results, tuned_for_small_arrays():
        outcomes = (
            (index, _finished(found if isinstance(found, Exception) else found[index]))
            for task, found in results
            for index in task.missing
        )
        for _, (index, outcome) in zip(track(pending, "Sweep"), outcomes, strict=True):
            if isinstance(outcome, Exception):
                failures[index] = outcome
            else:
                points.add(index, outcome)
                finished[index] = outcome.warnings
    return finished, failures


def _doubts(sweep: Sweep, finished: Mapping[Index, list[str]]) -> Iterator[str]:
    """Each kind once, at its first point. Messages that differ only in their numbers are of one kind."""
    kinds: dict[str, list[tuple[Index, str]]] = {}
    for index, messages in sorted(finished.items()):
        for message in messages:
            kinds.setdefault(_NUMBER.sub("", message), []).append((index, message))
    for (index, message), *others in kinds.values():
        more = len({each for each, _ in others} - {index})
        yield f"at {_described(sweep, index)}: {message}" + (f" (likewise at {more} more)" if more else "")


def _points(sweep: Sweep, task: _Task) -> dict[Index, Point | Exception]:
    with tuned_for_small_arrays():
        begun = _begun(sweep, task)
        return {index: _finished(begun[index]) for index in task.missing}


def _begun(sweep: Sweep, task: _Task) -> dict[Index, _Begun]:
    """Checks each point, and does the work that they share."""
    found, detections, messages = dict[Index, _Begun](), dict[Index, Detection](), dict[Index, list[str]]()
    with show_progress(False):
        for index in task.neighbours:
            try:
                with collected_warnings() as messages[index]:
                    check(detection := Detection(completed(sweep.setup.with_values(sweep.values(index)))))
                detections[index] = detection
            except InputError as error:
                found[index] = InputError(*error.problems)  # without the arrays that its traceback holds
        outcomes = neighbours.solved_together(list(detections.values()))
    pairs = zip(detections.items(), outcomes, strict=True)
    return found | {index: partial(_point, detection, known, messages[index]) for (index, detection), known in pairs}


def _point(detection: Detection, known: neighbours.Deferred | None, messages: list[str]) -> Point:
    with show_progress(False), collected_warnings() as own:
        variables, scalars = detected(detection, in_parts=True, known=known() if known else None)
    experiment = detection.setup.experiment
    axes = {name: axis.values for name, axis in experiment.axes.items()}
    return Point(experiment.kind, axes, variables, scalars, list(dict.fromkeys([*messages, *own])))


def _finished(begun: _Begun) -> Point | Exception:
    found = tried(begun) if callable(begun) else begun
    return InputError(*found.problems) if isinstance(found, InputError) else found


def _described(sweep: Sweep, index: Index) -> str:
    return ", ".join(f"{path} = {value:.10g}" for path, value in sweep.values(index).items())


def _report(sweep: Sweep, failures: Mapping[Index, Exception]) -> Iterator[str]:
    for index, error in sorted(failures.items()):
        reason = "; ".join(error.problems) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        yield f"at {_described(sweep, index)}: {reason}"
