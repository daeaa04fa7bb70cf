"""The keys that settle what a file does not say itself."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, TypedDict

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool

from polariton2d.model import base, units
from polariton2d.model.axes import AngleAxis, outside_angle

Quantity = Literal[
    "transmittance", "reflectance", "absorbance", "delta_t", "delta_t_over_t", "delta_r", "delta_r_over_r", "delta_a"
]
RATIOS = ("delta_t_over_t", "delta_r_over_r")
ABSORBANCES = ("absorbance", "delta_a")
REFLECTED = ("reflectance", "delta_r", "delta_r_over_r")
Layout = Literal[
    "columns",
    "rows",
    "omega1/omega3",
    "omega3/omega1",
    "waiting_time/omega3",
    "omega3/waiting_time",
    "angle/omega3",
    "omega3/angle",
    "tau/omega3",
    "omega3/tau",
]
Calibration = tuple[tuple[float, float], ...]


def _name_or_number(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("must be a name, or a number from 1")
    return value


def _unit(value: Any) -> str:
    known = [*units.ENERGY_UNITS, *units.WAVELENGTH_UNITS]
    if not isinstance(value, str) or (unit := units.canonical_unit(value)) not in known:
        raise ValueError(f"must be one of {', '.join(known)}")
    return unit


def _calibration(parse: Callable[[Any], float]) -> PlainValidator:
    def parse_pairs(value: Any) -> Calibration:
        if not base.is_list(value) or not all(base.is_list(pair) and len(pair) == 2 for pair in value):
            raise ValueError("must be a list of pairs [pixel, value]")
        pairs = tuple((base.number(pixel), parse(position)) for pixel, position in value)
        if len(pairs) < 2 or any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True)):
            raise ValueError("must hold two pairs or more, which all differ in pixel and in value")
        return pairs

    return PlainValidator(parse_pairs)


Unit = Annotated[str, PlainValidator(_unit)]
Choice = Annotated[str | int, PlainValidator(_name_or_number)]
Choices = Annotated[tuple[str | int, ...], PlainValidator(base.one_or_more(_name_or_number))]


class Variables(base.Model):
    """Names of the arrays in a MATLAB, NumPy or HDF5 file. A struct's field is "data.R", or just "R"."""

    values: str | None = Field(None, description="The spectrum.")
    omega1: str | None = Field(None, description="The excitation axis.")
    omega3: str | None = Field(None, description="The detection axis.")
    waiting_time: str | None = Field(None, description="The waiting times.")
    tau: str | None = Field(None, description="The coherence times of 2D data in the time domain.")
    angle: str | None = Field(None, description="The angles.")


class ReadKeys(TypedDict, total=False):
    """The keys of `ReadOptions`, for an editor to complete."""

    column: Any
    axis: Any
    unit: Any
    omega1_unit: Any
    frequency_calibration: Any
    quantity: Any
    percent: Any
    milli_od: Any
    negate: Any
    layout: Any
    waiting_time: Any
    time_unit: Any
    angles: Any
    angle_calibration: Any
    rotating_frame: Any
    apodization: Any
    padding: Any
    missing: Any
    separator: Any
    decimal: Any
    encoding: Any
    sheet: Any
    variables: Any


class ReadOptions(base.Model):
    """How to read a measured file. Most files need none of these."""

    column: Choices | None = Field(
        None, description="The columns to take: by name, by the start of one, or by number from 1 without the axis."
    )
    axis: Choice | None = Field(
        None, description="The frequency column, by name or by number from 1. Default: the one so named, or the first."
    )
    unit: Unit | None = Field(
        None, description="Of the frequency axes: cm-1, meV, eV, THz, nm or um. Default: the file's, or cm-1."
    )
    omega1_unit: Unit | None = Field(None, description="Of the excitation axis, where it differs from `unit`.")
    frequency_calibration: Annotated[Calibration, _calibration(base.quantity(units.NUMBER, above=0))] | None = Field(
        None, description="Pairs [pixel, position in `unit`] for `omega3`: a line through two, a parabola through more."
    )
    quantity: Quantity | None = Field(None, description="What the values are. Default: what the file says.")
    percent: StrictBool | None = Field(None, description="Whether the values are in percent.")
    milli_od: StrictBool | None = Field(None, description="Whether the values are in mOD. Default: what the file says.")
    negate: StrictBool = Field(False, description="Change the sign of the values, as of an inverting detector.")
    layout: Layout | None = Field(
        None,
        description="Plain spectra in columns or rows, or for a matrix what runs down the rows / along the columns.",
    )
    waiting_time: Annotated[tuple[float, ...], BeforeValidator(base.one_or_more(base.quantity(units.TIME)))] | None = (
        Field(None, description="Of the spectrum, or of each file or matrix of a series.")
    )
    time_unit: Literal["fs", "ps", "ns"] | None = Field(None, description="Of the times in the file or in its name.")
    angles: AngleAxis | None = Field(None, description="One for each column, file or image row of an angle series.")
    angle_calibration: Annotated[Calibration, _calibration(outside_angle)] | None = Field(
        None, description="Pairs [pixel, angle] for an image of the back focal plane, which is linear in the sine."
    )
    rotating_frame: base.Width | None = Field(
        None, description="In cm⁻¹, of 2D data in the time domain, and 0 for none. Default: the file's."
    )
    apodization: Literal["none", "cosine", "hann", "hamming"] = Field(
        "none", description="The window over the coherence time. Any but none widens the lines."
    )
    padding: Annotated[int, BeforeValidator(base.whole_number(1, 64))] = Field(
        2, description="The coherence times are filled with zeros to this many times their length."
    )
    missing: Literal["refuse", "keep"] = Field("refuse", description='"keep" reads cells without a number as NaN.')
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = Field(
        None, description="Between the cells of a text table."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of a text table.")
    encoding: str | None = Field(None, description='The code page of a text file, such as "shift_jis".')
    sheet: Choice | None = Field(None, description="Of a workbook, by name or by number from 1.")
    variables: Variables = Field(default_factory=Variables, description="Names in a MATLAB, NumPy or HDF5 file.")

    def _value_problems(self) -> Iterator[str]:
        if self.percent and self.milli_od:
            yield "only one of percent and milli_od may be true, but both were"
        if self.angles is not None and self.angle_calibration:
            yield "only one of angles and angle_calibration may be given, but both were"
