"""What the explorer can change, and the spectra of any such change."""

from __future__ import annotations

import itertools
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polariton2d.errors import InputError, collected_warnings
from polariton2d.files.atomic import replacing
from polariton2d.files.inputs import InputFile, written_unit
from polariton2d.model import units
from polariton2d.model.experiment import AXES, KEYS, PATHWAYS
from polariton2d.model.setup import Setup
from polariton2d.spectra.checks import check
from polariton2d.spectra.defaults import complete_pulses, with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.views.explorer.knobs import SYMMETRIC, WHOLE, Knob, knobs
from polariton2d.views.labels import Unit

if TYPE_CHECKING:  # these take seconds to import, for which the page does not wait
    import xarray as xr

    from polariton2d.fitting.matching import Match
    from polariton2d.fitting.measurement import Measurement

KINDS = ("linear", "pump-probe", "1q", "2q")
DATA = "data"
"""The view of the measured files."""
RANGE, FOLLOW = "range", "follow"
"""Among the changes: the frequency axes, as two ends or as the wish that they follow the resonances."""
_MOST_POINTS, _ROUGH_POINTS = 256, 96
_LINEAR_POINTS = 2048
"""Of a stack, which may show many fringes."""
_ROUGH_TOLERANCE = 1e-3


@dataclass
class Picture:
    """Some views of one set of changes."""

    results: dict[str, xr.Dataset] = field(default_factory=dict)
    matches: Sequence[Match] = ()
    warnings: dict[str, list[str]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)


@dataclass
class Explorer:
    given: Setup
    """The input as the user wrote it."""
    unit: Unit
    setups: dict[str, Setup] = field(default_factory=dict)
    """One for each kind."""
    measurements: Sequence[Measurement] = ()
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, file: InputFile) -> Explorer:
        """It checks each view, and computes none."""
        tables = {"experiment": {"kind": "linear"}, **file.tables} if "data" in file.tables else file.tables
        explorer = cls(setup := InputFile(tables, file.folder).setup(), Unit(written_unit(file)))
        if "data" in file.tables:
            from polariton2d.fitting.objective import Objective

            objective = Objective.of(InputFile({k: v for k, v in file.tables.items() if k != "sweep"}, file.folder))
            setup, explorer.measurements = objective.setup, objective.measurements
            if setup.experiment.omega3 is None and not (setup.molecules or setup.cavity):
                measured = explorer.measurements[0].values["omega3"].values
                setup = explorer.given = setup.replace(experiment=setup.experiment.replace(omega3=measured[[0, -1]]))
        if setup.experiment.order != 3:
            explorer.notes.append("The explorer shows the third order.")
        if setup.molecules:
            setup = setup.replace(pulses=complete_pulses([setup], setup.pulses))
        for kind in KINDS:
            try:
                check(Detection(view := _view(setup, kind)))
                explorer.setups[kind] = view
            except InputError as error:
                if kind in ("linear", setup.experiment.kind):
                    raise
                explorer.notes.append(f"No {kind} view: {error}")
        return explorer

    @property
    def views(self) -> list[str]:
        """The input's own kind first."""
        kinds = sorted(self.setups, key=lambda kind: kind != self.given.experiment.kind)
        return kinds + [DATA] * bool(self.measurements)

    @property
    def main_views(self) -> list[str]:
        """Those that are drawn first, in their order."""
        return list(dict.fromkeys(["linear", self.views[0], *[DATA] * bool(self.measurements)]))

    @property
    def first_changes(self) -> dict[str, Any]:
        """Axes that the input leaves open follow the resonances."""
        changes: dict[str, Any] = {RANGE: None if self.given.experiment.omega3 else FOLLOW}
        is_finite = self.given.cavity and self.given.cavity.molecule_count
        if "pump-probe" in self.setups and self.given.molecules and not is_finite:
            pathways = self.setups["pump-probe"].experiment.pathways
            changes["experiment.pathways"] = list(PATHWAYS if pathways is None else pathways)
        return changes

    @staticmethod
    def affecting(view: str, changes: Mapping[str, Any]) -> dict[str, Any]:
        return {path: value for path, value in changes.items() if view == DATA or _applies(path, view)}

    def picture(self, changes: Mapping[str, Any], views: Mapping[str, bool] | None = None) -> Picture:
        """`views` says of each whether it is to be rough. By default all are exact."""
        from polariton2d.spectra.compute import compute

        picture = Picture()
        for view, is_rough in (views or dict.fromkeys(self.views, False)).items():
            begun = time.perf_counter()
            with collected_warnings() as picture.warnings[view]:
                if view == DATA:
                    from polariton2d.fitting.matching import matched
                    from polariton2d.fitting.prediction import predicted

                    kinds = [each.kind if each.kind in self.setups else "linear" for each in self.measurements]
                    setups = [self._changed(kind, changes, is_rough) for kind in kinds]
                    picture.matches = [
                        matched(x, predicted(x, y, {})) for x, y in zip(self.measurements, setups, strict=True)
                    ]
                else:
                    picture.results[view] = compute(self._changed(view, changes, is_rough))
            picture.seconds[view] = time.perf_counter() - begun
        return picture

    def number(self, path: str, text: str) -> float:
        """What a user typed for an input, in its bare unit."""
        typed = float(text) if units.key_of(path) in WHOLE and re.fullmatch(r"[\d.]+(e\+?\d+)?", text) else text
        return float(self._owner(path).with_values(_both_ways({path: typed})).value(path))

    def knobs(self) -> Iterator[Knob]:
        delays = [name for name, kind in (("waiting_time", "pump-probe"), ("tau", "2q")) if kind in self.setups]
        return knobs(self.given, self.unit, delays, lambda path: self._owner(path).value(path))

    def _owner(self, path: str) -> Setup:
        """A view that has this input."""
        return next(each for kind, each in reversed(self.setups.items()) if _applies(path, kind))

    def _changed(self, kind: str, changes: Mapping[str, Any], is_rough: bool) -> Setup:
        own = self.affecting(kind, changes)
        ends = own.pop(RANGE, None)
        setup, keys = self.setups[kind].with_values(_both_ways(own)), dict[str, Any]()
        axes = {name: axis for name, axis in setup.experiment.axes.items() if name.startswith("omega")}
        covering = setup
        if ends == FOLLOW:
            covering = with_defaults(setup.replace(experiment=setup.experiment.replace(**dict.fromkeys(axes))))
        for name, axis in axes.items():
            start, stop = covering.experiment.axes[name].listed
            if isinstance(ends, tuple):
                start, stop = (end * (2 if name == "omega2" else 1) for end in ends)
            points = min(len(axis), _ROUGH_POINTS) if is_rough and len(axes) > 1 else len(axis)
            keys[name] = {"start": start, "stop": stop, "points": points}
        keys |= {"tolerance": max(setup.experiment.tolerance, _ROUGH_TOLERANCE)} if is_rough else {}
        return setup.replace(experiment=setup.experiment.replace(**keys)) if ends or is_rough else setup


def _both_ways(changes: Mapping[str, Any]) -> dict[str, Any]:
    """With the mirror image of each entry of a symmetric matrix."""
    entries = (path for path in changes if units.key_of(path) in SYMMETRIC)
    return {**changes, **{re.sub(r"(\d+)\.(\d+)$", r"\2.\1", path): changes[path] for path in entries}}


def _applies(path: str, kind: str) -> bool:
    return not path.startswith("experiment.") or path.split(".")[1] in KEYS[kind]


def _view(setup: Setup, kind: str) -> Setup:
    """The input as one kind of experiment, at its last delay and on even axes."""
    tables = setup.to_mapping()
    tables["experiment"] = {key: value for key, value in tables["experiment"].items() if key in KEYS[kind]} | {
        "kind": kind
    }
    is_default = "tolerance" not in setup.experiment.model_fields_set  # which depends on the sample
    for key in ("order", "angle", *["tolerance"] * is_default):
        tables["experiment"].pop(key, None)
    for molecule in tables.get("molecules", ()):  # so that each of the first two rungs has its own slider
        molecule["linewidth"] += molecule["linewidth"] * (len(molecule["linewidth"]) == 1)
    if kind in ("linear", "pump-probe"):
        tables["pulses"].pop("local_oscillator", None)
    view, axes = with_defaults(Setup.from_mapping(tables)), dict[str, Any]()
    for name in (name for name in AXES[kind] if name != "angle"):
        values = view.experiment.axes[name].values
        if not name.startswith("omega"):
            axes[name] = values[-1]
        elif values.min() == values.max():
            axes[name] = None
        else:
            axes[name] = {
                "start": values.min(),
                "stop": values.max(),
                "points": _LINEAR_POINTS
                if kind == "linear" and setup.stack
                else min(max(len(values), 64), _MOST_POINTS),
            }
    return with_defaults(view.replace(experiment=view.experiment.replace(**axes)))


def saved(result: xr.Dataset, folder: Path, ending: str) -> Path:
    """Write a result's input (toml) or the result itself (nc), under a name that is still free."""
    paths = (folder / f"{result.attrs['kind']}-{number}.{ending}" for number in itertools.count(1))
    path = next(path for path in paths if not path.exists())
    if ending == "nc":
        from polariton2d.files.results import save  # late, so that the page opens sooner

        save(result, path)
    else:
        with replacing(path) as temporary:
            temporary.write_text(result.attrs["input"], encoding="utf-8")
    return path
