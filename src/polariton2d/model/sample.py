"""The sample: molecules, in a cavity or bare."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from polariton2d.model import base, units
from polariton2d.model.base import Duration, Model, given
from polariton2d.model.cavity import Cavity
from polariton2d.model.molecules import Species, any_molecule

MAX_SPECIES = 5000


def _name_or_index(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("must be the name of a molecule, or its index from 0")
    return value


def _molecules(value: Any) -> tuple[Species, ...]:
    if isinstance(value, Species):
        return (value,)
    if not isinstance(value, list | tuple) or len(value) > MAX_SPECIES:
        raise ValueError(f"must be a list of at most {MAX_SPECIES} tables, each headed [[molecules]]")
    return base.each(any_molecule, value)


Partner = Annotated[str | int, PlainValidator(_name_or_index)]


class Transfer(Model):
    """Incoherent transfer of quanta. Above 0 K it also runs backwards, by detailed balance."""

    donor: Partner = Field(description="A molecule's `name`, or its index from 0.")
    acceptor: Partner = Field(description="Likewise.")
    rate: Annotated[float, BeforeValidator(base.quantity(units.RATE, least=0))] | None = Field(
        None, description='The rate at which an excited donor loses its quantum: cm⁻¹, or such as "0.2 /ps".'
    )
    time: Duration | None = Field(None, description="In place of `rate`: its inverse, in ps.")

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if ("rate" in keys) == ("time" in keys):
            yield f"rate or time must be given, but {'both were' if 'rate' in keys else 'neither was'}"

    @property
    def per_ps(self) -> float:
        return (self.rate or 0.0) * units.RAD_PER_PS if self.time is None else 1 / self.time


class Sample(Model):
    """What the light meets."""

    cavity: Cavity | None = Field(None, description="Leave it out for a bare sample.")
    molecules: Annotated[tuple[Species, ...], PlainValidator(_molecules)] = Field(
        (), description="One table a species. An empty cavity has none."
    )
    transfers: tuple[Transfer, ...] = Field((), description="Energy transfer between species.")

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        molecules = keys.get("molecules", ())
        if "cavity" not in keys and isinstance(molecules, list | tuple) and not molecules:
            yield "molecules must be given where there is no cavity, but was missing"
        if isinstance(molecules, Species):
            molecules = [molecules]
        for index, molecule in enumerate(molecules if isinstance(molecules, list | tuple) else ()):
            key, coupling = f"molecules.{index}", given(molecule, "coupling")
            if "cavity" not in keys and coupling is not None:
                yield f"{key}.coupling is used only in a cavity, but there was none: add [cavity], or use dipole"
            if "cavity" in keys and coupling is None:
                yield f"{key}.coupling must be given in a cavity, but was missing"
            if "cavity" in keys and given(molecule, "dipole") is not None:
                yield f"{key}.dipole is used only with no cavity, but there was one: coupling takes its place"

    def _value_problems(self) -> Iterator[str]:
        for index, transfer in enumerate(self.transfers):
            found = {role: self.find(getattr(transfer, role)) for role in ("donor", "acceptor")}
            for role, matches in found.items():
                if len(matches) != 1:
                    yield (
                        f"transfers.{index}.{role} must name exactly one molecule, by name or by index "
                        f"from 0, but was {getattr(transfer, role)!r}, which names {len(matches)}"
                    )
            if found["donor"] and found["donor"] == found["acceptor"]:
                yield f"transfers.{index}.acceptor must differ from the donor, but was the same molecule"

    def find(self, partner: str | int) -> list[int]:
        """The indices of the molecules that a transfer's donor or acceptor names."""
        return [index for index, molecule in enumerate(self.molecules) if partner in (index, molecule.name)]
