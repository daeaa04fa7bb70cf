"""The keys that settle what a file does not say itself."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool

from polariton2d.arrays import Array
from polariton2d.model import base, units

Quantity = Literal["transmittance", "reflectance", "absorbance", "delta_t", "delta_t_over_t", "delta_a"]


def _name_or_number(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("must be a name, or a number from 1")
    return value


def _unit(value: Any) -> str:
    known = [*units.ENERGY_UNITS, *units.WAVELENGTH_UNITS]
    if not isinstance(value, str) or (unit := units.canonical_unit(value)) not in known:
        raise ValueError(f"must be one of {', '.join(known)}")
    return unit


Choice = Annotated[str | int, PlainValidator(_name_or_number)]
Choices = Annotated[tuple[str | int, ...], PlainValidator(base.one_or_more(_name_or_number))]


class Variables(base.Model):
    """Names of the arrays in a MATLAB or NumPy file. A struct's field is "data.R", or just "R"."""

    values: str | None = Field(None, description="The spectrum.")
    omega1: str | None = Field(None, description="The excitation axis.")
    omega3: str | None = Field(None, description="The detection axis.")
    waiting_time: str | None = Field(None, description="The waiting times.")


class ReadOptions(base.Model):
    """How to read a measured file. Most files need none of these."""

    column: Choices | None = Field(
        None, description="The columns to take: by name, by the start of one, or by number from 1 without the axis."
    )
    axis: Choice | None = Field(
        None, description="The frequency column, by name or by number from 1. Default: the one so named, or the first."
    )
    unit: Annotated[str, PlainValidator(_unit)] | None = Field(
        None, description="Of the frequency axes: cm-1, meV, eV, THz, nm or um. Default: the file's, or cm-1."
    )
    quantity: Quantity | None = Field(None, description="What the values are. Default: what the file says.")
    percent: StrictBool | None = Field(None, description="Whether the values are in percent.")
    negate: StrictBool = Field(False, description="Change the sign of the values, as of an inverting detector.")
    layout: (
        Literal["columns", "omega1/omega3", "omega3/omega1", "waiting_time/omega3", "omega3/waiting_time"] | None
    ) = Field(None, description="For a matrix: what runs down the rows / along the columns.")
    waiting_time: Annotated[tuple[float, ...], BeforeValidator(base.one_or_more(base.quantity(units.TIME)))] | None = (
        Field(None, description="Of the spectrum, or of each file or matrix of a series.")
    )
    time_unit: Literal["fs", "ps", "ns"] | None = Field(None, description="Of the waiting times in the file.")
    missing: Literal["refuse", "keep"] = Field("refuse", description='"keep" reads cells without a number as NaN.')
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = Field(
        None, description="Between the cells of a text table."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of a text table.")
    encoding: str | None = Field(None, description='The code page of a text file, such as "shift_jis".')
    sheet: Choice | None = Field(None, description="Of a workbook, by name or by number from 1.")
    variables: Variables = Field(default_factory=Variables, description="Names in a MATLAB or NumPy file.")


@dataclass(frozen=True)
class Raw:
    """What a file holds, in its own units and order."""

    values: Array
    axes: dict[str, Array]
    """One for each dimension of the values, in turn."""
    axis_label: str = ""
    value_labels: tuple[str, ...] = ()
    time_label: str = ""
    notes: tuple[str, ...] = ()
    """Title and footer lines."""
    places: dict[int, str] = field(default_factory=dict)
    """For messages: where the rows with a missing value are."""
