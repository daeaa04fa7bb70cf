"""The tables `[[data]]` and `[fit]` of an input file."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, StrictStr

from polariton2d.files.measured.options import Choices, ReadOptions
from polariton2d.model import base, units
from polariton2d.model.axes import AngleAxis
from polariton2d.model.base import Model, Shift, Width
from polariton2d.model.setup import by_path


def _range(value: Any) -> tuple[float, ...]:
    if not base.is_list(value) or len(value) != 2:
        raise ValueError("must be a list of two frequencies")
    return tuple(sorted(base.each(base.frequency, value)))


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


Range = Annotated[tuple[float, ...], PlainValidator(_range)]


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
        (), description="Relative to the input file. A list is a series of waiting times."
    )
    simulated: Simulation | None = Field(None, description="In place of `file`: data that the package makes up.")
    kind: Literal["linear", "pump-probe", "1q", "2q"] | None = Field(
        None, description="Default: what the file's shape and quantity show, or else the experiment's."
    )
    window: Range | None = Field(None, description="The range of `omega3` to use. Default: all.")
    omega1_window: Range | None = Field(None, description="Likewise for the other axis of a 2D spectrum.")
    mask: tuple[Range, ...] = Field((), description="Ranges of `omega3` to leave out.")
    angles: AngleAxis | None = Field(None, description="One a column, for an angle series.")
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
        "free", description="Solved with each scale, or a number."
    )
    axis_offset: Shift = Field(0.0, description="By how much the file's `omega3` reads too high.")
    omega1_offset: Shift = Field(0.0, description="Likewise for the other axis of a 2D spectrum.")
    resolution: Width = Field(0.0, description="Full width of the spectrometer's Gaussian response.")
    probe_spectrum: StrictBool = Field(False, description="The data were not divided by the probe's spectrum.")
    weight: base.Positive = Field(1.0, description="Multiplies this file's share of the sum of squares.")
    noise: Choices | None = Field(
        None, description="Columns that hold each point's standard deviation, one for each chosen `column`."
    )

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if ("file" in keys and not (base.is_list(keys["file"]) and not len(keys["file"]))) == ("simulated" in keys):
            yield "file must be given, or else simulated, but both or neither was"
        if "noise" in keys and "column" not in keys:
            yield "column must be given together with noise, but was missing"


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


class Study(Model):
    """Both tables."""

    data: tuple[Data, ...] = Field(min_length=1)
    fit: FitOptions = Field(default_factory=FitOptions)


def dimension_of(path: str) -> units.Dimension:
    """The dimension of a bound on an input."""
    if units.key_of(path) in POSITIONS:
        return units.FREQUENCY
    return units.RATE if units.key_of(path) == "rate" else units.DIMENSIONS[units.of_key(path)]


POSITIONS = ("frequency", "frequencies", "carrier")
