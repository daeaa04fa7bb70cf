"""The cavity."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from polariton2d.model import units
from polariton2d.model.base import Frequency, Model, NonNegative, Number, Numbers, quantity, whole_number

Leakage = Annotated[float, BeforeValidator(quantity(units.ENERGY, above=0))]


class Mode(Model):
    """A further longitudinal mode of the cavity."""

    frequency: Frequency = Field(description="Resonance at normal incidence.")
    linewidth: Leakage | None = Field(default=None, description="Full width. Default: that of the cavity.")
    relative_coupling: NonNegative = Field(default=1.0, description="Its coupling over that of the main mode.")


class Cavity(Model):
    """A planar cavity. Leave it out for a bare, optically thin sample."""

    frequency: Frequency = Field(description="ω_c, the resonance at normal incidence.")
    linewidth: Leakage = Field(description="κ, the full width of the empty cavity, all losses included.")
    index: Annotated[Number, Field(ge=1)] = Field(
        default=1.0, description="Refractive index. A beam at an angle sees ω_c/√(1 − sin²(angle)/index²)."
    )
    mirrors: Numbers = Field(
        default=(0.5, 0.5),
        description="Shares of κ that leave through the entrance and the exit mirror. "
        "What they leave of 1 is internal loss.",
    )
    profile: Literal["uniform", "standing-wave"] = Field(
        default="uniform",
        description="How the coupling varies with position, at the same Rabi splitting. "
        'With `modes`, only "standing-wave" is a filled cell.',
    )
    modes: Annotated[tuple[Mode, ...], Field(max_length=8)] = Field(
        default=(), description="Further modes. With the main one they are taken as consecutive longitudinal orders."
    )
    molecule_count: Annotated[int, BeforeValidator(whole_number(1, 10**12))] | None = Field(
        default=None,
        description="N, for the exact result with so many molecules in a quantum mode. Default: the mean field.",
    )

    def _value_problems(self) -> Iterator[str]:
        shares = self.mirrors
        if len(shares) != 2 or shares[0] <= 0 or shares[1] < 0 or sum(shares) > 1 + 1e-12:
            yield (
                "mirrors must be two fractions of the linewidth, the first positive, "
                f"that add up to at most 1, but was {list(shares)}"
            )

    @property
    def all_modes(self) -> tuple[tuple[float, float, float], ...]:
        """Frequency, linewidth and relative coupling of each mode, the main one first."""
        others = ((m.frequency, m.linewidth or self.linewidth, m.relative_coupling) for m in self.modes)
        return ((self.frequency, self.linewidth, 1.0), *others)
