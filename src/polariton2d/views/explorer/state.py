"""What the explorer can change, and the spectra of any such change."""

import itertools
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

KINDS = ("linear", "pump-probe", "1q", "2q")
_MOST_MOLECULES = 6
_MOST_POINTS = 256


@dataclass(frozen=True)
class Knob:
    group: str
    path: str
    label: str
    value: float
    low: float
    high: float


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

    @classmethod
    def of(cls, file: InputFile) -> "Explorer":
        explorer = cls()
        if "data" in file.tables:
            objective = Objective.of(InputFile({k: v for k, v in file.tables.items() if k != "sweep"}, file.folder))
            setup, explorer.measurements = objective.setup, objective.measurements
        else:
            setup = file.setup()
        if setup.experiment.order != 3:
            explorer.notes.append("The explorer shows the third order.")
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
        setup = next(each for kind, each in reversed(self.setups.items()) if _applies(path, kind))
        return float(setup.with_values({path: text}).value(path))

    def _changed(self, kind: str, changes: Mapping[str, Any]) -> Setup:
        return self.setups[kind].with_values({path: value for path, value in changes.items() if _applies(path, kind)})

    def knobs(self) -> Iterator[Knob]:
        setup = self.setups["linear"]
        low, high = Resonances(setup).span()
        reach = (high - low) / 2

        def knob(group: str, path: str, label: str, low: float, high: float, *, about: bool = False) -> Knob:
            owner = next(each for kind, each in self.setups.items() if _applies(path, kind))
            value = owner.value(path) or 0.0
            low, high = (value + low, value + high) if about else (min(low, value), max(high, 2 * value))
            unit = {"1": "", "cm-1": " (cm⁻¹)", "ps2": " (ps²)"}.get(units.of_key(path), f" ({units.of_key(path)})")
            return Knob(group, path, label + unit, value, low, high)

        if "2q" in self.setups or "1q" in self.setups:
            beat = 1 / (reach * units.RAD_PER_PS)
            yield knob("Delays", "experiment.waiting_time", "Waiting time T", -20 * beat, 100 * beat)
            if "2q" in self.setups:
                yield knob("Delays", "experiment.tau", "Coherence time τ", 0, 30 * beat)
        if setup.cavity is not None:
            yield knob("Cavity", "cavity.frequency", "Frequency", -reach, reach, about=True)
            yield knob("Cavity", "cavity.linewidth", "Linewidth κ", reach / 50, reach)
        for index, molecule in enumerate(setup.molecules[:_MOST_MOLECULES]):
            group, path = f"Molecule {index}" + (f": {molecule.name}" if molecule.name else ""), f"molecules.{index}"
            if hasattr(molecule, "frequency"):
                yield knob(group, f"{path}.frequency", "Frequency", -reach, reach, about=True)
                yield knob(group, f"{path}.anharmonic_shift", "Anharmonic shift Δ", -reach, reach)
            if setup.cavity is not None:
                yield knob(group, f"{path}.coupling", "Coupling G", 0, reach)
            if hasattr(molecule, "electrical_anharmonicity"):
                yield knob(group, f"{path}.electrical_anharmonicity", "Electrical anharmonicity δ", -0.5, 0.5)
            yield knob(group, f"{path}.linewidth.0", "Linewidth g–e", reach / 50, reach / 2)
            yield knob(group, f"{path}.linewidth.1", "Linewidth e–f", reach / 50, reach / 2)
            yield knob(group, f"{path}.eid", "EID β", 0, reach)
            yield knob(group, f"{path}.inhomogeneous_width", "Inhomogeneous width", 0, reach / 4)
        apart = setup.pulses.pump is not None or setup.pulses.probe is not None
        for group, path in (
            {"Pump": "pulses.pump", "Probe": "pulses.probe"}.items() if apart else [("Pulses", "pulses")]
        ):
            if sigma := setup.value(f"{path}.sigma"):
                yield knob(group, f"{path}.carrier", "Carrier", -reach, reach, about=True)
                yield knob(group, f"{path}.sigma", "Duration σ", sigma / 3, 4 * sigma)
                yield knob(group, f"{path}.chirp", "Chirp", -3 * sigma**2, 3 * sigma**2)


def _applies(path: str, kind: str) -> bool:
    return not path.startswith("experiment.") or path.split(".")[1] in KEYS[kind]


def _view(setup: Setup, kind: str) -> Setup:
    """The input as one kind of experiment, at its last delay and on even axes."""
    tables = setup.to_mapping()
    tables["experiment"] = {key: value for key, value in tables["experiment"].items() if key in KEYS[kind]} | {
        "kind": kind
    }
    for key in ("order", "angle"):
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
                "points": min(max(len(values), 64), _MOST_POINTS),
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
