"""Sweeps: one spectrum for each combination of some inputs' values."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from polariton2d.errors import InputError, collected_warnings, warn
from polariton2d.files.inputs import InputFile
from polariton2d.files.results import load
from polariton2d.files.sweep_store import Index, SweepStore
from polariton2d.model import base, units
from polariton2d.model.axes import axis_of
from polariton2d.model.setup import Setup, by_path
from polariton2d.progress import show_progress, track
from polariton2d.spectra.checks import MAX_RESULT_BYTES, result_bytes
from polariton2d.spectra.compute import compute
from polariton2d.spectra.defaults import with_defaults
from polariton2d.studies.parallel import Workers

MAX_POINTS = 200_000


@dataclass(frozen=True)
class Sweep:
    setup: Setup
    """At a valid point, with pulses and axes that suit all points."""
    axes: Mapping[str, tuple[float, ...]]

    @classmethod
    def of(cls, file: InputFile) -> "Sweep":
        setup, table = file.setup(), file.tables["sweep"]
        if not isinstance(table, Mapping):
            raise InputError(f"sweep must be a table of paths and their values, but was {base.shown(table)}")
        axes, variants, problems = {}, [], []
        for path, values in by_path(table, ("start", "stop", "points")).items():
            try:
                axes[path] = _values(setup, path, values)
                ends = [_first_valid(setup, path, sorted(axes[path], reverse=down)) for down in (False, True)]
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
        if problems:
            raise InputError(*problems)
        return cls(with_defaults(setup, variants), axes)

    @property
    def shape(self) -> Index:
        return tuple(map(len, self.axes.values()))

    def values(self, index: Index) -> dict[str, float]:
        return {path: values[place] for (path, values), place in zip(self.axes.items(), index, strict=True)}

    def to_toml(self) -> str:
        return tomli_w.dumps({**self.setup.to_mapping(), "sweep": self.axes})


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


def _first_valid(setup: Setup, path: str, values: list[float]) -> Setup:
    for value in values[:-1][:200]:
        with suppress(InputError):
            return setup.with_values({path: value})
    return setup.with_values({path: values[-1]})


def run_sweep(sweep: Sweep, folder: Path | None, workers: Workers) -> xr.Dataset:
    if folder is None:
        if (size := math.prod(sweep.shape) * result_bytes(sweep.setup)) > MAX_RESULT_BYTES:
            raise InputError(f"output must be given for a sweep of {size / 1e9:.3g} GB, which is past the memory limit")
        with tempfile.TemporaryDirectory() as scratch, run_sweep(sweep, Path(scratch), workers) as result:
            return result.load()
    store = SweepStore(folder, sweep.to_toml(), sweep.axes, result_bytes(sweep.setup))
    pending = [index for index in np.ndindex(sweep.shape) if not store.holds(index)]
    failures: dict[Index, Exception] = {}
    doubts: dict[str, Index] = {}
    finished = workers.each(partial(_point, sweep), pending)
    for _, (index, outcome) in zip(track(pending, "Sweep"), finished, strict=True):
        if isinstance(outcome, Exception):
            failures[index] = outcome
        else:
            store.add(index, outcome[0])
            doubts |= {message: index for message in outcome[1] if message not in doubts}
    for message, index in list(doubts.items())[:5]:
        warn(f"at {_described(sweep, index)}: {message}")

    report = list(_report(sweep, failures))
    bad_input = all(isinstance(error, InputError) for error in failures.values())
    if len(failures) == math.prod(sweep.shape):
        store.remove()
        raise (
            InputError(*report[:5])
            if bad_input
            else next(e for e in failures.values() if not isinstance(e, InputError))
        )
    store.assemble(report)
    if bad_input:  # otherwise a second run can try the failed points again
        store.remove()
    if report:
        warn(
            "\n  ".join(
                [f"{len(report)} of {math.prod(sweep.shape)} points failed, and are NaN in the result:", *report[:20]]
            )
        )
    return load(folder)


def _point(sweep: Sweep, index: Index) -> tuple[xr.Dataset, list[str]]:
    with collected_warnings() as messages, show_progress(False):
        result = compute(sweep.setup.with_values(sweep.values(index)))
    return result, messages


def _described(sweep: Sweep, index: Index) -> str:
    return ", ".join(f"{path} = {value:.10g}" for path, value in sweep.values(index).items())


def _report(sweep: Sweep, failures: Mapping[Index, Exception]) -> Iterator[str]:
    for index, error in sorted(failures.items()):
        reason = "; ".join(error.problems) if isinstance(error, InputError) else repr(error)
        yield f"at {_described(sweep, index)}: {reason}"
