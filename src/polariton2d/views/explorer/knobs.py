"""A slider's range and label for each number of an input."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from polariton2d.model import units
from polariton2d.model.base import Model
from polariton2d.model.setup import ROLES, Setup
from polariton2d.optics.dispersion import MICRONS, index_of
from polariton2d.spectra.resonances import Resonances
from polariton2d.views.labels import Unit

MOST_KNOBS = 120
_SLIGHT = 1e-5
"""It stands in for a change whose size is zero."""
_LABELS = {
    "waiting_time": "Waiting time T",
    "tau": "Coherence time τ",
    "cavity.linewidth": "Linewidth κ",
    "anharmonic_shift": "Anharmonic shift Δ",
    "coupling": "Coupling G",
    "electrical_anharmonicity": "Electrical anharmonicity δ",
    "linewidth.0": "Linewidth 0→1",
    "linewidth.1": "Linewidth 1→2",
    "eid": "EID β",
    "sigma": "Duration σ",
    "fwhm": "Duration, FWHM",
    "index.0": "Index n",
    "index.1": "Extinction k",
    "molecule_count": "Molecules N",
    "by": "Size of the change",
    "huang_rhys": "Huang–Rhys factor S",
}
_USUAL = {
    "Molecule": ("anharmonic_shift", "electrical_anharmonicity", "linewidth.1", "eid", "inhomogeneous_width"),
    "CoupledModes": ("electrical_anharmonicity", "linewidth.0", "linewidth.1", "eid", "inhomogeneous_width"),
    "CustomMolecule": ("linewidth.0", "linewidth.1", "eid", "inhomogeneous_width"),
}
"""These get a knob even where the input leaves them out."""
_TABLES = ("spectrum", "n", "k", "absorbance", "saturation", "spectral_density", "jump_operators", "donor", "acceptor")
SYMMETRIC = ("anharmonic_shifts", "mixing", "pair_exchange", "hamiltonian", "dipole_operator")
"""Matrices, whose knobs each set an entry and its mirror image."""
_DECADES = ("lifetime", "correlation_time", "rotation_time", "redistribution_time", "time", "amount")
_DURATIONS = ("sigma", "fwhm")
_TIMES_OF_A_CHANGE = ("rise", "decay", "period")
_FIXED_RANGES = {
    "electrical_anharmonicity": (-0.5, 0.5),
    "reflectivity": (0, 0.999),
    "mirrors": (0, 1),
    "angle": (-60, 60),
    "polarization": (0, 180),
    "phase": (0, 360),
    "temperature": (0, 400),
    "dipoles": (-1, 1),
}
WHOLE = {"levels": (2, 8), "quanta": (1, 3), "repeat": (0, 12), "molecule_count": (1, 10**7)}
_IN_A_TABLE = re.compile(
    r"(\w+(?:\.\d+)?(?:\.(?:bath|layers|modes)\.\d+)*(?:\.(?:pump|probe|local_oscillator))?)\.(.+)"
)
"""A path, as that of its table and the rest."""


@dataclass(frozen=True)
class Knob:
    group: str
    path: str
    label: str
    value: float
    low: float
    high: float
    is_logarithmic: bool = False
    is_whole: bool = False
    factor: float = 1.0
    """The bare unit's worth of the unit in its label. The numbers here are in the bare one."""


def knobs(setup: Setup, unit: Unit, delays: list[str], value_of: Callable[[str], Any]) -> Iterator[Knob]:
    """`setup` is the input as the user wrote it, and `value_of` gives the number at a path in the explorer."""
    ends = Resonances(setup).span() if setup.molecules or setup.cavity else setup.experiment.axes["omega3"].values
    reach, middle = float(np.ptp(ends)) / 2, float(np.mean(ends))
    for path in itertools.islice(dict.fromkeys(_paths(setup, delays, value_of)), MOST_KNOBS):
        match = _IN_A_TABLE.fullmatch(path)
        assert match is not None
        table, rest, key, value = match[1], match[2], units.key_of(path), value_of(path) or 0.0
        if not isinstance(value, int | float):
            continue
        start, end = _range(setup, table, rest, value, reach, middle)
        label = _LABELS.get(path) or _LABELS.get(rest) or re.sub(r"[._]", " ", rest).capitalize()
        is_energy = units.of_key(path) == "cm-1" and unit.name in units.ENERGY_UNITS
        symbol = unit.symbol if is_energy else units.shown(units.of_key(path))
        factor = units.ENERGY_UNITS[unit.name] if is_energy else 1.0
        if key in _DURATIONS or (key == "thickness" and 0 < value < 1):
            symbol, factor = "nm" if key == "thickness" else "fs", 1e-3
        yield Knob(
            _title(setup, table),
            path,
            f"{label} ({symbol})" if symbol else label,
            value,
            min(start, value),
            max(end, value),
            is_logarithmic=key in (*_DECADES, *_TIMES_OF_A_CHANGE, "molecule_count"),
            is_whole=key in WHOLE,
            factor=factor,
        )


def _paths(setup: Setup, delays: list[str], value_of: Callable[[str], Any]) -> Iterator[str]:
    yield from (f"experiment.{name}" for name in delays)
    if "temperature" in setup.experiment.model_fields_set:
        yield "experiment.temperature"
    for key in ("cavity", "stack"):
        yield from _numbers(getattr(setup, key), key)
    unusable = ("eid", "inhomogeneous_width") if setup.cavity and setup.cavity.molecule_count else ()
    for index, molecule in enumerate(setup.molecules):
        own = [*_numbers(molecule, f"molecules.{index}")]
        own += [f"molecules.{index}.{key}" for key in _USUAL[type(molecule).__name__] if key not in unusable]
        yield from sorted(own, key=lambda path: (".bath." in path, "frequenc" not in path or ".bath." in path))
    yield from _numbers(setup.transfers, "transfers")
    yield from _numbers(setup.changes, "changes")
    tilts = setup.stack is not None or setup.experiment.angle is not None
    if not (delays or tilts or setup.pulses.angle):
        return
    apart = setup.pulses.pump is not None or setup.pulses.probe is not None
    for role in ROLES if apart else ROLES[:1]:
        table, pulse = f"pulses.{role}" if apart else "pulses", setup.pulses.merged(role)
        if delays and value_of(f"{table}.{(duration := 'fwhm' if pulse.fwhm else 'sigma')}"):
            yield from (f"{table}.{key}" for key in ("carrier", duration, "chirp"))
        keys = ("angle", "polarization", *(("strength", "fluence") if role == "pump" and delays else ()))
        yield from (f"{table}.{key}" for key in keys if getattr(pulse, key) is not None or (key == "angle" and tilts))
    yield from _numbers(setup.pulses.local_oscillator, "pulses.local_oscillator")


def _numbers(value: Any, path: str) -> Iterator[str]:
    """The paths of the numbers that the user gave."""
    key = units.key_of(path)
    if isinstance(value, Model):
        is_table = any(getattr(value, each, None) for each in ("n", "absorbance", "spectral_density"))
        for name in type(value).model_fields:
            if name in value.model_fields_set and name not in (*_TABLES, *["frequency"] * is_table):
                yield from _numbers(getattr(value, name), f"{path}.{name}")
    elif key in SYMMETRIC and value is not None:
        yield from (f"{path}.{i}.{j}" for i, j in np.argwhere(np.triu(value)) if not complex(value[i][j]).imag)
    elif isinstance(value, tuple):
        for place, each in enumerate(value):
            yield from _numbers(each, f"{path}.{place}")
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path


def _title(setup: Setup, table: str) -> str:
    steps = table.split(".")
    if steps[0] in ("molecules", "changes") and len(steps) == 2:
        name = getattr(setup, steps[0])[int(steps[1])].name
        return f"{steps[0][:-1].capitalize()} {steps[1]}" + (f": {name}" if name else "")
    if steps[0] == "stack" and len(steps) > 1:
        return f"{_what_it_is(setup.value(table))} ({table})"
    if len(steps) == 1:
        return table.capitalize()
    words = [step.removesuffix("s").replace("_", " ") for step in steps[steps[0] in ("stack", "pulses") :]]
    return " ".join(words).capitalize()


def _what_it_is(layer: dict[str, Any]) -> str:
    material = layer.get("material")
    if layer.get("sample"):
        return "Sample"
    if isinstance(material, dict):
        return "Drude metal" if "plasma_frequency" in material else "Measured material"
    return material or ("Mirror" if "reflectivity" in layer else "Repeated layers" if "layers" in layer else "Film")


def _range(setup: Setup, table: str, rest: str, value: float, reach: float, middle: float) -> tuple[float, float]:
    """`reach` is half of the spectrum's width, and `middle` its centre."""
    key, beat = units.key_of(rest), 1 / (reach * units.RAD_PER_PS)
    if key in _FIXED_RANGES | WHOLE:
        return (_FIXED_RANGES | WHOLE)[key]
    if setup.stack and setup.stack.period and table.startswith("stack") and key in ("period", "width"):
        return (0.8 * value, 1.25 * value) if key == "period" else (0, 0.98 * setup.stack.period)
    if key in (*_DECADES, *_TIMES_OF_A_CHANGE):
        return value / 30, value * 30
    if key == "by":
        return -5 * (abs(value) or _SLIGHT), 5 * (abs(value) or _SLIGHT)
    if ".bath." in table or (rest.startswith("material") and key != "index") or key in ("rate", "dipole_operator"):
        return min(value / 10, 3 * value), max(value / 10, 3 * value) or 1.0
    if key in ("frequency", "frequencies", "carrier", "hamiltonian"):
        return value - reach, value + reach
    if key == "thickness":  # by a fringe to each side
        layer = dict(setup.stack.flat if setup.stack else ()).get(table)
        index = abs(complex(index_of(layer.substance, np.array(middle)))) if layer and layer.substance else 1.0
        fringe = MICRONS / (2 * index * middle)
        return max(value - fringe, value / 4), value + min(fringe, 2 * value or fringe)
    if key in ("index", "entrance", "exit") and not rest.endswith(".1"):
        return max(value - 0.3, min(value, 1)), value + 0.3
    ranges = {
        "waiting_time": (-20 * beat, max(100 * beat, 2 * value)),
        "tau": (0, 30 * beat),
        "delay": (-20 * beat, 20 * beat),
        "sigma": (value / 3, 4 * value),
        "fwhm": (value / 3, 4 * value),
        "chirp": (-3 * beat**2, 3 * beat**2),
        "linewidth": (reach / 50, max(reach / 2, 2 * value)),
        "inhomogeneous_width": (0, max(reach / 4, 2 * value)),
    }
    if key in ranges:
        return ranges[key]
    if key in ("anharmonic_shift", *SYMMETRIC):
        return -reach, reach
    return 0, max(2 * value, reach if units.of_key(key) == "cm-1" else 0) or 1.0
