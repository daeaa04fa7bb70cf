"""The fitted numbers: their guesses, bounds and natural sizes, and where each goes."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polariton2d.errors import InputError, gathered
from polariton2d.fitting.measurement import Measurement
from polariton2d.fitting.tables import BEAM_KEYS, KINDS_OF, OWN_KEYS, TIME_KEYS, FitOptions, is_position, unit_of
from polariton2d.model import base, units
from polariton2d.model.setup import ROLES, Setup
from polariton2d.model.stack import Layer
from polariton2d.optics.dispersion import MICRONS, index_of
from polariton2d.spectra.widths import bath_width

_SIGNED = (
    *("anharmonic_shift", "anharmonic_shifts", "electrical_anharmonicity", "mixing", "pair_exchange", "dipoles"),
    *("hamiltonian", "dipole_operator", "jump_operators", "chirp", "angle", "polarization", "phase", "delay"),
    *("tau", "waiting_time", "axis_offset", "omega1_offset", "angle_offset", "by", "baseline", *TIME_KEYS),
)
_UNSTATED = {"chirp": 0.0, "angle": 0.0, "polarization": 0.0, "strength": 1.0, "dipole": 1.0}
_UNSTATED |= {"fluence": 1.0, "thickness_spread": 0.0}
_NOT_FITTED = ("levels", "quanta", "order", "tolerance", "donor", "acceptor", "repeat", "molecule_count", "saturation")
_SMALLEST_SIZE = {"1": 0.2, "ps": 0.05, "ps2": 0.01, "degree": 5.0, "K": 50.0}
"""By unit. Any other input is measured by its own guess, unless that is zero."""
_SIZE_AT_ZERO = 0.01
_BEAM_SIZE = 2.0
"""In degrees."""
_PART_OF_A_FRINGE = 0.2
_FILM = re.compile(r"(.*stack(?:\.layers\.\d+)+)\.(thickness|thickness_spread|index|index\.0|material\.index)")
_EXTINCTION = re.compile(r".*stack\..*(index|exit)\.1")
_OWN = re.compile(r"data\.(\d+)\.(?:set\.)?(.+)")


@dataclass(frozen=True)
class Parameter:
    path: str
    guess: float
    low: float
    high: float
    size: float
    """A change by this much makes a clearly different spectrum."""
    period: float | None = None
    """Of a film's thickness or index: the change that adds a fringe order, over the wavelength in µm."""

    @property
    def is_width(self) -> bool:
        return units.key_of(self.path).endswith(("width", "reorganization_energy"))


def split_by_file(values: Mapping[str, Any], files: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The values that all files share, and each file's own."""
    shared, own = {}, [dict[str, Any]() for _ in range(files)]
    for path, value in values.items():
        if (match := _OWN.fullmatch(path)) is None:
            shared[path] = value
        elif int(match[1]) < files:
            own[int(match[1])][match[2]] = value
        else:
            raise InputError(f"{path} must name one of the {files} data tables, counted from 0, but did not")
    return shared, own


def free_parameters(options: FitOptions, setup: Setup, measurements: Sequence[Measurement]) -> list[Parameter]:
    """`setup` already holds the fixed values."""
    parameters, problems = [], list[str]()
    temperature = setup.experiment.temperature
    widths = [each.linewidth[0] + each.inhomogeneous_width + bath_width(each, temperature) for each in setup.molecules]
    width = max([*widths, setup.cavity.linewidth if setup.cavity else 0.0]) or 1.0
    for path in dict.fromkeys(options.free):
        if path in options.ties:
            problems.append(f"fit.free must not hold a tied input, but held {path}")
        elif path not in options.fixed:
            with gathered(problems, "fit.free: "):
                _check_reaches_a_file(path, measurements)
                guess = value_at(path, setup, measurements)
                guesses = {f"{path}.{i}": x for i, x in enumerate(guess)} if isinstance(guess, list) else {path: guess}
                for name, number in guesses.items():
                    parameter = _parameter(name, number, options.bounds.get(name, options.bounds.get(path)), width)
                    parameter = _sized_by_fringes(parameter, setup, measurements)
                    parameters.append(_sized_by_pulses(parameter, setup, measurements))
    known = {*options.free, *(parameter.path for parameter in parameters)}
    problems += [f"fit.bounds must name free inputs, but named {path}" for path in options.bounds if path not in known]
    problems += [
        f"fit.ties must not lead to another tied input, but {path} led to {tie.to}"
        for path, tie in options.ties.items()
        if tie.to in options.ties
    ]
    if problems:
        raise InputError(*problems)
    return parameters


def value_at(path: str, setup: Setup, measurements: Sequence[Measurement]) -> Any:
    shared, own = split_by_file({path: None}, len(measurements))
    key = path
    if not shared:
        measurement, (key,) = next((each, keys) for each, keys in zip(measurements, own, strict=True) if keys)
        if key in OWN_KEYS:
            return getattr(measurement.table, key)
        setup = measurement.setup(setup, {})
    if (value := setup.value(key)) is None and (value := _UNSTATED.get(units.key_of(key))) is None:
        setup.with_values({key: 1.0})  # which refuses an unknown key, with a suggestion
        raise InputError(f"{path} must have a first guess in the input, but had none")
    return value


def _check_reaches_a_file(path: str, measurements: Sequence[Measurement]) -> None:
    """A file's own delays and angles take the place of the model's, which a fit would then vary in vain."""
    own, key = _OWN.fullmatch(path), units.key_of(path)
    files = measurements[int(own[1]) :][:1] if own else measurements
    if kinds := KINDS_OF.get(key):
        if not own:
            raise InputError(f"{path} must name its file, as data.0.{key} does, but did not")
        if files and files[0].kind not in kinds:
            raise InputError(f"{path} must belong to a {' or '.join(kinds)} spectrum, but that was {files[0].kind}")
    if key not in ("waiting_time", "angle") or ".pump." in path or not files:
        return
    is_replaceable = own is not None and f"experiment.{key}" in path
    if all(each.values.sizes.get(key, 0) > is_replaceable for each in files):
        advice = f"data.N.experiment.{key} for a single spectrum"
        advice += ", or data.N.time_zero for a series" * (key == "waiting_time")
        raise InputError(f"{path} must have an effect, but the data state their own {key}: free {advice}")


def _sized_by_pulses(parameter: Parameter, setup: Setup, measurements: Sequence[Measurement]) -> Parameter:
    """Each term of time zero counts in pulse lengths, at the edge of the window."""
    if (own := _OWN.fullmatch(parameter.path)) is None or own[2] not in TIME_KEYS:
        return parameter
    reach = float(np.ptp(measurements[int(own[1])].values["omega3"].values)) / 2
    length = math.hypot(*(setup.pulses.merged(role).width or _SMALLEST_SIZE["ps"] for role in ROLES))
    size = length / reach ** list(TIME_KEYS).index(own[2])
    return replace(parameter, size=min(size, parameter.high - parameter.low))


def _sized_by_fringes(parameter: Parameter, setup: Setup, measurements: Sequence[Measurement]) -> Parameter:
    """A film's thickness and index count in fringes, once it is thick enough to have any."""
    if (match := _FILM.fullmatch(parameter.path)) is None:
        return parameter
    layer = Layer.from_mapping(value_at(match[1], setup, measurements))
    assert layer.substance is not None
    highest = max(each.values["omega3"].values.max() for each in measurements)
    index = complex(index_of(layer.substance, np.array(highest)))
    if not layer.thickness or index.imag > index.real:
        return parameter
    period = 1 / (2 * (index.real if match[2].startswith("thickness") else layer.thickness))
    part = _PART_OF_A_FRINGE * period * MICRONS / highest
    if match[2] == "thickness_spread":
        return replace(parameter, size=min(max(parameter.guess, part / 2), parameter.high - parameter.low))
    return replace(parameter, size=min(parameter.size, part), period=period)


def _parameter(path: str, guess: Any, bounds: tuple[Any, Any] | None, width: float) -> Parameter:
    key, unit = units.key_of(path), unit_of(path)
    if not isinstance(guess, float) or key in _NOT_FITTED:
        raise InputError(f"{path} must be a number that can vary smoothly, but was {base.shown(guess)}")
    smallest = width / 2 if unit == "cm-1" else 0.0 if _EXTINCTION.fullmatch(path) else _SMALLEST_SIZE.get(unit, 0.0)
    size = width if is_position(path) else max(abs(guess), smallest) or _SIZE_AT_ZERO
    if key == "by":  # in the unit of whatever it moves, and for each µJ/cm², so nothing else gives its size
        if not (size := abs(guess)):
            raise InputError(f"{path} must have a first guess of about its size, but was 0")
    elif key in BEAM_KEYS:
        size = max(abs(guess), _BEAM_SIZE)
    if in_a_bath := ".bath." in path:  # where a small λ may give a wide line, and Ω moves a sideband
        size = min(guess, width) or width if key == "frequency" else guess or size
    low, high = -math.inf if key in _SIGNED else 1.0 if path.endswith("cavity.index") else 0.0, math.inf
    if key == "reflectivity":
        size, high = max(1 - guess, _SIZE_AT_ZERO), 1.0
    if bounds is None and (key == "linewidth" or (in_a_bath and key in ("frequency", "correlation_time"))):
        low = guess / 100  # the cost of a spectrum grows without limit as a line narrows, and these cannot be zero
    elif bounds is not None:
        try:
            ends = [end if end in (math.inf, -math.inf) else _dimension_of(path).parse(end) for end in bounds]
        except ValueError as error:
            raise InputError(f"the bounds of {path} each {error}, but were {list(bounds)}") from None
        low, high = max(low, min(ends)), min(high, max(ends))
    if not (low <= guess <= high and low < high):
        raise InputError(f"{path} must start within its bounds, {low:g} to {high:g}, but was {guess:g}")
    return Parameter(path, guess, low, high, min(size, high - low))


def _dimension_of(path: str) -> units.Dimension:
    """The dimension of a bound on an input."""
    if is_position(path):
        return units.FREQUENCY
    return units.RATE if units.key_of(path) == "rate" else units.DIMENSIONS.get(unit_of(path), units.NUMBER)
