"""What the explorer can change, and the spectra of any such change."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from polariton2d.errors import InputError, collected_warnings
from polariton2d.files.atomic import replacing
from polariton2d.files.inputs import InputFile
from polariton2d.files.results import save
from polariton2d.model import units
from polariton2d.model.experiment import AXES, KEYS, PATHWAYS
from polariton2d.model.setup import Setup
from polariton2d.spectra.compute import compute
from polariton2d.spectra.datasets import setup_of
from polariton2d.spectra.defaults import complete_pulses, with_defaults
from polariton2d.spectra.resonances import Resonances
from polariton2d.studies.fitting.measurement import Measurement
from polariton2d.studies.fitting.objective import Match, Objective, matched
from polariton2d.views.explorer.knobs import SYMMETRIC, WHOLE, Knob, knobs

KINDS = ("linear", "pump-probe", "1q", "2q")
_MOST_POINTS = 256
_LINEAR_POINTS = 2048
"""Of a stack, which may show many fringes."""


@dataclass(frozen=True)
class Picture:
    """The spectra of one set of changes."""

    changes: Mapping[str, Any]
    results: Mapping[str, xr.Dataset]
    matches: Sequence[Match]
    warnings: Sequence[str]

    @property
    def resonances(self) -> Resonances:
        return Resonances.seen_by(setup_of(self.results["linear"]))


@dataclass
class Explorer:
    setups: dict[str, Setup] = field(default_factory=dict)
    """One for each view, with axes that stay where they are."""
    measurements: Sequence[Measurement] = ()
    notes: list[str] = field(default_factory=list)
    first_kind: str = "1q"
    given: Setup | None = None
    """The input as the user wrote it."""

    @classmethod
    def of(cls, file: InputFile) -> "Explorer":
        tables = {"experiment": {"kind": "linear"}, **file.tables} if "data" in file.tables else file.tables
        explorer = cls(given=InputFile(tables, file.folder).setup())
        if "data" in file.tables:
            objective = Objective.of(InputFile({k: v for k, v in file.tables.items() if k != "sweep"}, file.folder))
            setup, explorer.measurements = objective.setup, objective.measurements
        else:
            setup = file.setup()
        if explorer.measurements and setup.experiment.omega3 is None and not (setup.molecules or setup.cavity):
            measured = explorer.measurements[0].values["omega3"].values
            setup = explorer.given = setup.replace(experiment=setup.experiment.replace(omega3=measured[[0, -1]]))
        if setup.experiment.order != 3:
            explorer.notes.append("The explorer shows the third order.")
        if setup.molecules:
            setup = setup.replace(pulses=complete_pulses([setup], setup.pulses))
        for kind in KINDS:
            try:
                explorer.setups[kind] = _view(setup, kind)
                with collected_warnings():
                    compute(explorer.setups[kind])
            except InputError as error:
                if kind in ("linear", setup.experiment.kind):
                    raise
                explorer.setups.pop(kind, None)
                explorer.notes.append(f"No {kind} view: {error}")
        explorer.first_kind = (
            setup.experiment.kind if setup.experiment.kind in explorer.setups else list(explorer.setups)[-1]
        )
        return explorer

    @property
    def first_changes(self) -> dict[str, Any]:
        chosen = self.setups.get("pump-probe", self.setups["linear"]).experiment.pathways
        return {"experiment.pathways": list(chosen or PATHWAYS)}

    def picture(self, changes: Mapping[str, Any]) -> Picture:
        setups = {kind: self._changed(kind, changes) for kind in self.setups}
        with collected_warnings() as warnings:
            results = {kind: compute(setup) for kind, setup in setups.items()}
            models = [each.model(setups.get(each.kind, setups["linear"]), {}) for each in self.measurements]
        return Picture(changes, results, list(map(matched, self.measurements, models)), warnings)

    def number(self, path: str, text: str) -> float:
        """What a user typed for an input, in its bare unit."""
        typed = float(text) if units.key_of(path) in WHOLE and re.fullmatch(r"[\d.]+(e\+?\d+)?", text) else text
        return float(self._owner(path).with_values(_both_ways({path: typed})).value(path))

    def knobs(self) -> Iterator[Knob]:
        assert self.given is not None
        delays = [name for name, kind in (("waiting_time", "pump-probe"), ("tau", "2q")) if kind in self.setups]
        return knobs(self.given, delays, lambda path: self._owner(path).value(path))

    def _owner(self, path: str) -> Setup:
        """A view that has this input."""
        return next(each for kind, each in reversed(self.setups.items()) if _applies(path, kind))

    def _changed(self, kind: str, changes: Mapping[str, Any]) -> Setup:
        own = {path: value for path, value in changes.items() if _applies(path, kind)}
        return self.setups[kind].with_values(_both_ways(own))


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
    for key in ("order", "angle", "quantity"):
        tables["experiment"].pop(key, None)
    for molecule in tables.get("molecules", ()):  # so that each of the first two rungs has its own slider
        molecule["linewidth"] += molecule["linewidth"] * (len(molecule["linewidth"]) == 1)
    pulses = tables["pulses"]
    for table, pulse in (
        (pulses, setup.pulses),
        *((pulses.get(role), getattr(setup.pulses, role)) for role in ("pump", "probe")),
    ):
        if table and table.pop("fwhm", None):
            table["sigma"] = pulse.width
    if kind in ("linear", "pump-probe"):
        pulses.pop("local_oscillator", None)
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
        save(result, path)
    else:
        with replacing(path) as temporary:
            temporary.write_text(result.attrs["input"], encoding="utf-8")
    return path
