"""The pulses."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from polariton2d.model import base, units
from polariton2d.model.axes import outside_angle
from polariton2d.model.base import Angle, Delay, Duration, Frequency, Model

MAX_SPECTRUM_POINTS = 4096
UNPOLARIZED = "unpolarized"
_NAMED_POLARIZATIONS: dict[str, float | str] = {"s": 0.0, "p": 90.0, UNPOLARIZED: UNPOLARIZED}
_SHAPES = ("sigma", "fwhm", "spectrum")


class Spectrum(Model):
    """A measured or user-supplied spectrum of a pulse. It is zero outside the table."""

    frequency: base.Frequencies = Field(description="At least 8 points, in any order and spacing.")
    intensity: Annotated[tuple[float, ...], BeforeValidator(base.one_or_more(base.quantity(units.NUMBER, least=0)))] = (
        Field(description="Intensity per unit frequency, on any scale.")
    )
    phase: base.Numbers | None = Field(default=None, description="Unwrapped spectral phase in rad. Default: flat.")

    def _value_problems(self) -> Iterator[str]:
        count = len(self.frequency)
        if not 8 <= count <= MAX_SPECTRUM_POINTS:
            yield f"frequency must have 8 to {MAX_SPECTRUM_POINTS} points, but had {count}"
        if len(set(self.frequency)) < count:
            yield "frequency must hold each value once, but repeated one"
        for key in ("intensity", "phase"):
            if (values := getattr(self, key)) is not None and len(values) != count:
                yield f"{key} must have the {count} points of frequency, but had {len(values)}"
        if not any(self.intensity):
            yield "intensity must be positive somewhere, but was all zero"

    @property
    def centre(self) -> float:
        return float(np.average(self.frequency, weights=self.intensity))


def _polarization(value: Any) -> float | str:
    if isinstance(value, str) and value in _NAMED_POLARIZATIONS:
        return _NAMED_POLARIZATIONS[value]
    return base.quantity(units.ANGLE)(value)


class _Shape(Model):
    carrier: Frequency | None = Field(default=None, description="Centre frequency. Default: amid the resonances.")
    sigma: Duration | None = Field(
        default=None, description="σ of the field's Gaussian envelope, before chirp. Default: short."
    )
    fwhm: Duration | None = Field(default=None, description="In place of `sigma`: 2√(ln 2)·σ, of the intensity.")
    spectrum: Spectrum | None = Field(
        default=None, description='In place of `sigma`: a table, or in an input file `{ file = "..." }`.'
    )
    chirp: Annotated[float, BeforeValidator(base.quantity(units.CHIRP))] | None = Field(
        default=None, description="Group-delay dispersion in ps², about the carrier. Default 0."
    )
    polarization: Annotated[Any, PlainValidator(_polarization)] | None = Field(
        default=None,
        description="Direction of the linear polarization. Default 0, which in a stack is s, and 90 is p. "
        'A linear spectrum also takes "unpolarized".',
    )

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if len(shapes := [key for key in _SHAPES if key in keys]) > 1:
            yield f"{shapes[1]} must not be given together with {shapes[0]}, but was"

    @property
    def width(self) -> float | None:
        """σ, whichever way it was given."""
        return self.sigma if self.fwhm is None else self.fwhm / (2 * math.sqrt(math.log(2)))

    def _over(self, defaults: "_Shape") -> dict[str, Any]:
        """These keys, and those of `defaults` that they leave open."""
        own = {key: value for key, value in self.__dict__.items() if value is not None}
        taken = _SHAPES if own.keys() & _SHAPES else ()
        shared = type(self).model_fields.keys() - set(taken)
        return {key: value for key, value in defaults.__dict__.items() if key in shared} | own


class Pulse(_Shape):
    """One pulse, with the spectrum exp(−(σ² − i·chirp)(ω − carrier)²/2)."""

    strength: base.NonNegative | None = Field(
        default=None, description="θ = η/√N. Default 1, which makes a third-order result the coefficient of θ₁θ₂."
    )
    fluence: Annotated[float, BeforeValidator(base.quantity(units.FLUENCE, least=0))] | None = Field(
        default=None,
        description="In a stack, in place of `strength`: of each pump pulse, in the entrance medium. Default 1.",
    )
    angle: Annotated[float, BeforeValidator(outside_angle)] | None = Field(
        default=None, description="Angle of incidence outside the cavity, in degrees. Default 0."
    )


_OPEN = Pulse()


class LocalOscillator(_Shape):
    """A fourth pulse that the signal interferes with, sent along the signal. Open keys are the probe's."""

    delay: Delay = Field(default=0.0, description="Its arrival after the probe.")
    phase: Angle = Field(default=0.0, description="Its phase, in degrees.")
    path: Literal["sample", "bypass"] = Field(
        default="sample", description="Whether it passes through the cavity, as the probe does, or around it."
    )


class Pulses(Pulse):
    """The keys that all pulses share, and those that the pump pair or the probe have of their own."""

    pump: Pulse | None = Field(default=None, description="Keys for pulses 1 and 2 only.")
    probe: Pulse | None = Field(default=None, description="Keys for pulse 3 only.")
    local_oscillator: LocalOscillator | None = Field(default=None, description="Default: the probe serves as one.")

    def merged(self, role: Literal["pump", "probe"]) -> Pulse:
        """The pump or the probe, with the shared keys filled in."""
        own: Pulse = getattr(self, role) or _OPEN
        return _OPEN.model_copy(update={key: value for key, value in own._over(self).items() if value is not None})

    def merged_oscillator(self) -> LocalOscillator | None:
        own = self.local_oscillator
        return None if own is None else LocalOscillator(**own._over(self.merged("probe")))
