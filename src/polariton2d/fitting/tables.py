"""The tables `[[data]]` and `[fit]` of an input file."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, StrictStr

from polariton2d.files.measured.options import Choices, ReadOptions
from polariton2d.model import base, units
from polariton2d.model.base import Delay, Model, Shift, Width
from polariton2d.model.setup import by_path

TIME_KEYS = {"time_zero": "ps", "time_zero_drift": "ps/cm-1", "time_zero_curvature": "ps/cm-2"}
"""The coefficients of a polynomial in ω₃, with their units."""
TIMED_KINDS = ("pump-probe", "1q")
"""Those that have a waiting time, and so a time zero."""
BEAM_KEYS = ("angle_offset", "angle_spread")
KINDS_OF = {**dict.fromkeys(TIME_KEYS, TIMED_KINDS), **dict.fromkeys(BEAM_KEYS, ("linear",)), "diagonal_mask": ("1q",)}
"""The keys of a `[[data]]` table that only some kinds of spectrum have."""
OWN_KEYS = ("axis_offset", "omega1_offset", "resolution", *BEAM_KEYS, *TIME_KEYS)
"""The numbers of a `[[data]]` table that can be fitted."""
ONE_SIGMA = math.erf(1 / math.sqrt(2))


def _range_of(parse: Callable[[Any], float], noun: str) -> PlainValidator:
    def end(value: Any) -> float:
        return value if isinstance(value, float) and math.isinf(value) else parse(value)

    def both(value: Any) -> tuple[float, ...]:
        if not base.is_list(value) or len(value) != 2:
            raise ValueError(f"must be a list of two {noun}")
        return tuple(sorted(base.each(end, value)))

    return PlainValidator(both)


def _number_or(*words: str) -> PlainValidator:
    def parse(value: Any) -> str | float:
        try:
            return value if isinstance(value, str) and value in words else base.number(value)
        except ValueError:
            raise ValueError(f"must be a number or {' or '.join(map(repr, words))}") from None

    return PlainValidator(parse)


def _paths(*leaves: str) -> BeforeValidator:
    def parse(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise ValueError("must be a table keyed by paths")
        return by_path(value, leaves)

    return BeforeValidator(parse)


def _names(value: Any) -> Any:
    return [str(value)] if isinstance(value, str) or hasattr(value, "__fspath__") else value


def _all_or_paths(value: Any) -> bool | tuple[str, ...]:
    if isinstance(value, bool):
        return value
    if not base.is_list(paths := _names(value)) or not all(isinstance(each, str) for each in paths):
        raise ValueError("must be true, false or a list of paths")
    return tuple(paths)


Range = Annotated[tuple[float, ...], _range_of(base.frequency, "frequencies")]
TimeRange = Annotated[tuple[float, ...], _range_of(base.quantity(units.TIME), "times")]
AngleRange = Annotated[tuple[float, ...], _range_of(base.quantity(units.ANGLE), "angles")]
Levels = Annotated[tuple[float, ...], BeforeValidator(base.one_or_more(base.quantity(units.NUMBER, above=0)))]


class Simulation(Model):
    """The spectrum of `[experiment]` with Gaussian noise, to try a fit on or to plan a measurement with."""

    truth: Annotated[dict[str, Any], _paths()] = Field(
        default_factory=dict, description="By path: the inputs that differ from the first guess."
    )
    noise: base.NonNegative = Field(0.01, description="Its standard deviation, over the largest value.")
    seed: Annotated[int, BeforeValidator(base.whole_number(0, 2**32))] = Field(0, description="Of the noise.")


class Data(ReadOptions):
    """One measured file, and how the model is to be compared with it."""

    file: Annotated[tuple[StrictStr, ...], BeforeValidator(_names)] = Field(
        (), description="Relative to the input file. A list or a pattern is a series."
    )
    simulated: Simulation | None = Field(None, description="In place of `file`: data that the package makes up.")
    kind: Literal["linear", "pump-probe", "1q", "2q"] | None = Field(
        None, description="Default: what the file's shape and quantity show, or else the experiment's."
    )
    window: Range | None = Field(None, description="The range of `omega3` to use. Default: all.")
    omega1_window: Range | None = Field(None, description="Likewise for the other axis of a 2D spectrum.")
    waiting_time_window: TimeRange | None = Field(None, description="Likewise for the file's waiting times.")
    angle_window: AngleRange | None = Field(None, description="Likewise for its angles.")
    mask: tuple[Range, ...] = Field((), description="Ranges of `omega3` to leave out.")
    omega1_mask: tuple[Range, ...] = Field((), description="Likewise for the other axis of a 2D spectrum.")
    waiting_time_mask: tuple[TimeRange, ...] = Field((), description="Likewise for the file's waiting times.")
    diagonal_mask: Width = Field(0.0, description="Leaves out the points whose ω₁ is within this of ω₃.")
    bare: StrictBool = Field(
        False, description="Measured without the cavity. Of a stack, the sample layers stay, between its windows."
    )
    set: Annotated[dict[str, Any], _paths()] = Field(
        default_factory=dict, description="Inputs that differ for this file, by path."
    )
    scale: Annotated[str | float, _number_or("free", "each", "shared")] = Field(
        "free",
        description='Solved for each column, and once for a series of waiting times ("free"); '
        'for every spectrum ("each"); once for the file ("shared"); or a number.',
    )
    offset: Annotated[str | float, _number_or("free")] = Field(
        "free", description="Solved with each scale, or a number. Under Beer and Lambert's law the default is 0."
    )
    axis_offset: Shift = Field(0.0, description="By how much the file's `omega3` reads too high.")
    omega1_offset: Shift = Field(0.0, description="Likewise for the other axis of a 2D spectrum.")
    time_zero: Delay = Field(0.0, description="By how much its waiting times read too high, at the probe's carrier.")
    time_zero_drift: base.Number = Field(0.0, description="Adds this times (ω₃ − carrier), in ps per cm⁻¹.")
    time_zero_curvature: base.Number = Field(0.0, description="Adds this times (ω₃ − carrier)².")
    resolution: Width = Field(0.0, description="Full width of the spectrometer's Gaussian response.")
    angle_offset: base.Angle = Field(0.0, description="Of a linear spectrum: by how much its angles read too high.")
    angle_spread: Annotated[float, BeforeValidator(base.quantity(units.ANGLE, least=0)), Field(le=90)] = Field(
        0.0, description="Of a linear spectrum: the full width of the beam's Gaussian spread of angles of incidence."
    )
    probe_spectrum: StrictBool = Field(False, description="The data were not divided by the probe's spectrum.")
    weight: base.Positive = Field(1.0, description="Multiplies this file's part of the sum of squares.")
    noise: Choices | None = Field(
        None, description="Columns that hold each point's standard deviation, one for each chosen `column`."
    )
    noise_level: Levels | None = Field(
        None, description="In place of `noise`: one standard deviation, or one for each spectrum that `read` gives."
    )

    def with_values(self, own: Mapping[str, Any]) -> "Data":
        """With this file's own values by path: those of its instrument, and of the model in `set`."""
        of_the_model = {path: value for path, value in own.items() if path not in OWN_KEYS}
        return self.replace(set=self.set | of_the_model, **{key: own[key] for key in OWN_KEYS if key in own})

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if ("file" in keys and not (base.is_list(keys["file"]) and not len(keys["file"]))) == ("simulated" in keys):
            yield "file must be given, or else simulated, but both or neither was"
        if "noise" in keys and "column" not in keys:
            yield "column must be given together with noise, but was missing"
        if "noise" in keys and "noise_level" in keys:
            yield "noise_level must not be given together with noise, but was"


class Tie(Model):
    """The input equals factor × another + plus."""

    to: StrictStr = Field(description="The other's path.")
    factor: base.Number = Field(1.0, description="Multiplies the other.")
    plus: base.Number = Field(0.0, description="In the bare unit of the tied input.")


def _tie(value: Any) -> Any:
    return {"to": value} if isinstance(value, str) else value


class FitOptions(Model):
    """What is fitted. A path that starts with data.N belongs to that file alone."""

    free: Annotated[tuple[StrictStr, ...], BeforeValidator(_names)] = Field(
        (), description="Paths to fit. With none, the model is only compared with the data."
    )
    bounds: Annotated[dict[str, tuple[Any, Any]], _paths()] = Field(
        default_factory=dict, description="[lowest, highest] by path. Either may be inf."
    )
    fixed: Annotated[dict[str, Any], _paths()] = Field(
        default_factory=dict, description="Values by path, held even if they are in `free`."
    )
    ties: Annotated[dict[str, Annotated[Tie, BeforeValidator(_tie)]], _paths("to")] = Field(
        default_factory=dict, description='By path: another path, or `{ to = "path", factor = 2, plus = 0 }`.'
    )
    restarts: Annotated[int, BeforeValidator(base.whole_number(0, 10_000))] = Field(
        0, description="Further fits from scattered guesses, of which the best is kept. They are seeded."
    )
    max_steps: Annotated[int, BeforeValidator(base.whole_number(1, 100_000))] = Field(
        200, description="A fit that needs more steps has not converged."
    )
    loss: Literal["squares", "huber", "cauchy"] = Field(
        "squares", description='"huber" limits the pull of a stray point, and "cauchy" all but ignores it.'
    )
    profile: Annotated[Any, PlainValidator(_all_or_paths)] = Field(
        False, description="Profile-likelihood intervals: true for all free inputs, or a list of paths."
    )
    bootstrap: Annotated[int, BeforeValidator(base.whole_number(0, 100_000))] = Field(
        0, description="Refits for intervals that allow for correlated residuals, such as 200. They are seeded."
    )
    confidence: Annotated[base.Number, Field(gt=0, lt=1)] = Field(
        ONE_SIGMA, description="Of those intervals. The default is that of one standard error."
    )

    def _value_problems(self) -> Iterator[str]:
        if 0 < self.bootstrap < (fewest := math.ceil(round(2 / (1 - self.confidence), 6)) - 1):
            yield (
                f"bootstrap must be at least {fewest} draws for a confidence of {self.confidence:.4g}, "
                f"but was {self.bootstrap}"
            )


class Study(Model):
    """Both tables."""

    data: tuple[Data, ...] = Field(min_length=1)
    fit: FitOptions = Field(default_factory=FitOptions)


def unit_of(path: str) -> str:
    return TIME_KEYS.get(units.key_of(path)) or units.of_key(path)


def is_position(path: str) -> bool:
    """Whether an input is a place in the spectrum. A bath's frequency is a distance from the line."""
    return units.key_of(path) in ("frequency", "frequencies", "carrier") and ".bath." not in path
