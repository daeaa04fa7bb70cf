"""The sample: molecules, in a cavity, in a stack of layers or bare."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, PlainValidator

from polariton2d.model import base, units
from polariton2d.model.base import Duration, Model, given
from polariton2d.model.cavity import Cavity
from polariton2d.model.changes import Changes
from polariton2d.model.molecules import Species, any_molecule
from polariton2d.model.stack import Stack
from polariton2d.model.structure import Structure

MAX_SPECIES = 5000
_LABORATORY_KEYS = ("concentration", "transition_dipole", "molar_absorptivity")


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
        default=None, description='The rate at which an excited donor loses its quantum: cm⁻¹, or such as "0.2 /ps".'
    )
    time: Duration | None = Field(default=None, description="In place of `rate`: its inverse, in ps.")

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if ("rate" in keys) == ("time" in keys):
            yield f"rate or time must be given, but {'both were' if 'rate' in keys else 'neither was'}"

    @property
    def per_ps(self) -> float:
        return (self.rate or 0.0) * units.RAD_PER_PS if self.time is None else 1 / self.time


class Link(NamedTuple):
    """A transfer by its index and those of its partners, with its rate in 1/ps."""

    place: int
    donor: int
    acceptor: int
    rate: float


def _strength_problems(molecule: object, cell: str | None) -> Iterator[str]:
    """Each kind of cell has its own keys for how strongly the molecules couple."""
    has = {key for key in ("coupling", "dipole", *_LABORATORY_KEYS) if given(molecule, key) is not None}
    if cell in ("stack", "structure"):
        for key in sorted(has & {"coupling", "dipole"}):
            yield f"{key} is not used in a {cell}, but was given: concentration and transition_dipole take its place"
        if isinstance(amount := given(molecule, "amount"), int | float) and amount != 1:
            yield f"amount is not used in a {cell}, but was given: concentration takes its place"
        if "concentration" not in has:
            yield f"concentration must be given in a {cell}, but was missing"
        if not has & {"transition_dipole", "molar_absorptivity"}:
            yield f"transition_dipole must be given in a {cell}, or else molar_absorptivity, but both were missing"
        return
    for key in sorted(has & set(_LABORATORY_KEYS)):
        instead = "coupling" if cell else "dipole"
        yield f"{key} is used only in a stack, but there was none: add [stack], or use {instead}"
    if cell is None and "coupling" in has:
        yield "coupling is used only in a cavity, but there was none: add [cavity], or use dipole"
    if cell and "coupling" not in has:
        yield "coupling must be given in a cavity, but was missing"
    if cell and "dipole" in has:
        yield "dipole is used only with no cavity, but there was one: coupling takes its place"


class Sample(Model):
    """What the light meets."""

    cavity: Cavity | None = Field(default=None, description="Leave it out for a bare sample.")
    stack: Stack | None = Field(default=None, description="A real cell, in place of the cavity.")
    structure: Structure | None = Field(default=None, description="Any other, by its fields from a Maxwell solver.")
    molecules: Annotated[tuple[Species, ...], PlainValidator(_molecules)] = Field(
        default=(), description="One table a species. An empty cavity has none."
    )
    transfers: tuple[Transfer, ...] = Field(default=(), description="Energy transfer between species.")
    changes: Changes = Field(default=(), description="What else the pump changes.")

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        molecules = keys.get("molecules", ())
        cells = [key for key in ("cavity", "stack", "structure") if key in keys]
        cell = next(iter(cells), None)
        if len(cells) > 1:
            yield f"{cells[1]} must not be given together with {cell}, whose place it takes, but was"
            return
        if cell is None and isinstance(molecules, list | tuple) and not molecules:
            yield "molecules must be given where there is no cavity, but was missing"
        if isinstance(molecules, Species):
            molecules = [molecules]
        for index, molecule in enumerate(molecules if isinstance(molecules, list | tuple) else ()):
            yield from (f"molecules.{index}.{problem}" for problem in _strength_problems(molecule, cell))

    @property
    def is_thin(self) -> bool:
        """Whether it is bare and optically thin."""
        return self.cavity is None and not self.is_absolute

    @property
    def is_absolute(self) -> bool:
        """Whether it is given in a laboratory's quantities: concentrations, dipoles and fluences."""
        return self.stack is not None or self.structure is not None

    def _value_problems(self) -> Iterator[str]:
        if self.stack is not None and self.molecules and not self.stack.samples:
            yield "stack.layers must have one with sample = true, to hold the molecules, but had none"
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

    @property
    def links(self) -> list[Link]:
        """The transfers that take place: they have a rate, and molecules at both ends."""
        links = (
            Link(place, self.find(each.donor)[0], self.find(each.acceptor)[0], each.per_ps)
            for place, each in enumerate(self.transfers)
        )
        return [
            x for x in links if x.rate and self.molecules[x.donor].abundance and self.molecules[x.acceptor].abundance
        ]

    def find(self, partner: str | int) -> list[int]:
        """The indices of the molecules that a transfer's donor or acceptor names."""
        return [index for index, molecule in enumerate(self.molecules) if partner in (index, molecule.name)]
