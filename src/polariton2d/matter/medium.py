"""All the molecules of a sample: their linear susceptibility, and the groups that answer several fields."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from polariton2d.arrays import Array, Reals, apply
from polariton2d.errors import InputError
from polariton2d.matter import disorder
from polariton2d.matter.baths.group import GroupWithBath
from polariton2d.matter.baths.memory import Memory
from polariton2d.matter.baths.model import BathModel
from polariton2d.matter.blocks import LINEAR
from polariton2d.matter.disorder import FOREVER, SHARP, GaussianDisorder, Members, Reach
from polariton2d.matter.group import Group
from polariton2d.matter.operators import Operators
from polariton2d.matter.transfer import Feedback, with_transfers
from polariton2d.model.sample import Sample
from polariton2d.model.units import FWHM_PER_SIGMA, RAD_PER_PS, SUSCEPTIBILITY

_LINE_MARGIN = 1e-3
"""A line shape is cheap, and a cavity magnifies its errors, so it is this much more accurate than the rest."""
_BATH_MARGIN, _MEMORY_MARGINS = 3.0, {1: 0.3, 3: 4.0}
"""Of a correlation function, and by order of the states of its memory, whose errors mostly average out."""
_IN_THE_WINGS = 0.2
"""The share of a line's largest error that was found there, at the most, in narrow cavities."""
_MOST_POLES = 1_000_000
"""Frequencies times elements, in one step of the susceptibility."""
_UNSETTLED = 0.1
"""By this share, the number of quanta that a molecule's jumps lead to may differ from the thermal one."""
_WIDEST_SHIFT = 3.5
"""In standard deviations. Members beyond it weigh too little to need shorter time steps."""
_FEW_STATES = 24
"""Of all species together. The matrices of so few are kept from one spectrum to the next."""


class Speeds(NamedTuple):
    """How fast the molecules' coherences change, in the rotating frame."""

    typical: float
    """The root mean square detuning of the lines, each by its strength."""
    turning: float
    """The largest detuning of any transition."""
    decay: float
    """A bound on the rates."""


@dataclass(frozen=True)
class Medium:
    """`order` is the highest power of the fields that will be asked for, and `accuracy` that of the averages."""

    sample: Sample
    frame: float
    temperature: float
    order: int
    accuracy: float
    longest_delay: float = 0.0
    gain: float = 0.0
    """By which the optics magnifies an error of χ."""

    @cached_property
    def _kept(self) -> dict[object, Any]:
        """A sweep or a fit of the cell asks for the same molecules many times."""
        return _kept_for(self.sample.molecules, self.sample.transfers, self.frame, self.temperature)

    @cached_property
    def _settled(self) -> tuple[list[Operators], tuple[Feedback, ...]]:
        if (settled := self._kept.get("settled")) is None:
            own = [self._thermal(index) for index in range(len(self.sample.molecules))]
            settled = with_transfers(self.sample, own, self.temperature)
            if sum(len(each.quanta) for each in own) <= _FEW_STATES:
                self._kept["settled"] = settled
        return settled

    @property
    def operators(self) -> list[Operators]:
        """Of each species, at its mean frequency."""
        return self._settled[0]

    @property
    def feedbacks(self) -> tuple[Feedback, ...]:
        return self._settled[1]

    @cached_property
    def transferring(self) -> set[int]:
        return {feedback.acts_on for feedback in self.feedbacks}

    def is_damped_by_populations(self, species: int) -> bool:
        return species in self.transferring or self.sample.molecules[species].eid > 0

    def coupling(self, species: int) -> float:
        """The factor of one molecule's M."""
        molecule = self.sample.molecules[species]
        if molecule.transition_dipole is not None:  # isotropic dipoles act through √3·(e·n)
            return molecule.transition_dipole / math.sqrt(3 if molecule.orientation == "isotropic" else 1)
        if self.sample.cavity is None:
            return (1.0 if molecule.dipole is None else molecule.dipole) / math.sqrt(molecule.amount)
        return (molecule.coupling or 0.0) * RAD_PER_PS / math.sqrt(molecule.amount)

    @cached_property
    def collective_coupling(self) -> float:
        """G of all species together."""
        return math.hypot(*(self.coupling(i) * each.abundance**0.5 for i, each in enumerate(self.sample.molecules)))

    @cached_property
    def speeds(self) -> Speeds:
        squares, fastest, rate = 0.0, 0.0, 0.0
        for index, (molecule, own) in enumerate(zip(self.sample.molecules, self.operators, strict=True)):
            sigma = self.spreads[index].sigma if index in self.spreads else 0.0
            gaps, met = own.energies[:, None] - own.energies, own.pattern.reached(self.order)
            squares += molecule.abundance * self.coupling(index) ** 2 * (abs(own.raising * gaps)[:, 0] ** 2).sum()
            squares += molecule.abundance * (self.coupling(index) * sigma) ** 2
            fastest = max(fastest, abs(gaps[met & (own.raising != 0)]).max(initial=0) + _WIDEST_SHIFT * sigma)
            jumps = sum(np.vdot(jump, jump).real for jump in own.jumps) + 1 / (molecule.rotation_time or math.inf)
            if index in self.bath_models:
                fastest += self._memories[index].turning
                squares += molecule.abundance * (self.coupling(index) / self.bath_models[index].coherence_time) ** 2
            moves = molecule.correlation_time or index in self.transferring or index in self.bath_models
            rate = max(rate, math.inf if moves else own.dephasing[met].max() + jumps)
        return Speeds(math.sqrt(squares) / (self.collective_coupling or 1), fastest, rate)

    @cached_property
    def bath_models(self) -> dict[int, BathModel]:
        """Of the species that have baths."""
        return {i: self._bath_model(i) for i, each in enumerate(self.sample.molecules) if each.bath}

    @cached_property
    def _memories(self) -> dict[int, Memory]:
        return {index: self._memory(each) for index, each in self.bath_models.items()}

    def _bath_model(self, species: int) -> BathModel:
        molecule = self.sample.molecules[species]
        rotation = 1 / (3 * molecule.rotation_time) if molecule.rotation_time else 0.0
        own = molecule.bath, self.operators[species], self.temperature, self.order, molecule.eid > 0, rotation
        found = BathModel(f"molecules.{species}.bath", *own, self.longest_delay, _BATH_MARGIN * self.accuracy)
        return replace(found, accuracy=found.accuracy / self._magnification(found.rough_coherence_time))

    def _magnification(self, coherence_time: float) -> float:
        """Of a line's errors, beside its height G²·time. They are hardly smaller in the wings that polaritons see."""
        return max(1.0, _IN_THE_WINGS * self.gain * self.collective_coupling**2 * coherence_time)

    def _memory(self, bath_model: BathModel) -> Memory:
        """Polaritons see the far wings of a line, where its errors are no smaller than at its centre."""
        coupling = 0.0 if self.sample.is_thin else self.collective_coupling
        if self.sample.is_absolute:
            coupling *= math.sqrt(SUSCEPTIBILITY * self.frame / 2)
        margin = _MEMORY_MARGINS[bath_model.order] / max(1.0, coupling * bath_model.coherence_time / 2) ** 2
        if bath_model.order == 1:
            margin = min(margin, _MEMORY_MARGINS[1] / self._magnification(bath_model.coherence_time))
        return bath_model.memory(margin * self.accuracy)

    @cached_property
    def spreads(self) -> dict[int, GaussianDisorder]:
        """Of the species that have one."""
        return {i: self._spread(i) for i, each in enumerate(self.sample.molecules) if each.inhomogeneous_width}

    @cached_property
    def frozen(self) -> dict[int, GaussianDisorder]:
        """The spreads whose members keep their frequency. Which members they need depends on the delays."""
        return {index: spread for index, spread in self.spreads.items() if spread.correlation_time is None}

    @cached_property
    def fixed_groups(self) -> list[Group]:
        """Of the species without frozen disorder."""
        if self.spreads or self.bath_models or sum(len(each.quanta) for each in self.operators) > _FEW_STATES:
            return self._new_groups()
        couplings = tuple(map(self.coupling, range(len(self.operators))))
        groups: list[Group] = self._kept.get(couplings) or self._kept.setdefault(couplings, self._new_groups())
        return groups

    def structure(self, species: int) -> tuple[object, ...]:
        """What species must share to be the members of one group."""
        molecule = self.sample.molecules[species]
        return self.operators[species].pattern, molecule.orientation, molecule.rotation_time

    def _new_groups(self) -> list[Group]:
        alike: dict[object, list[int]] = {}
        for index, molecule in enumerate(self.sample.molecules):
            if index in self.transferring or index in self.spreads or molecule.bath or molecule.has_vectors:
                kind: object = index
            else:
                kind = self.structure(index), molecule.eid > 0
            if index not in self.frozen:
                alike.setdefault(kind, []).append(index)
        return [self._group(each, self.members(each[0], self.accuracy)) for each in alike.values()]

    def frozen_groups(self, reach: Reach, accuracy: float | None = None) -> list[Group]:
        return [self._group([index], self.members(index, accuracy or self.accuracy, reach)) for index in self.frozen]

    @cached_property
    def linear_groups(self) -> list[Group]:
        """Enough for the answer to one field."""
        if self.order > 1 and self._memories:  # which refuses a bath that is too large sooner than the line would
            return replace(self, order=1).linear_groups
        margin = min([_LINE_MARGIN, *(1 / self._magnification(1 / each.sigma) for each in self.frozen.values())])
        return self.fixed_groups + self.frozen_groups(Reach(0, 0, 0), self.accuracy * margin)

    @cached_property
    def slowest_line(self) -> float:
        """The rate at which the molecules' polarization dies with no field."""
        rates = [max(each.decay, 1 / each.dephasing_time(self.accuracy)) for each in self.spreads.values()]
        rates += [group.slowest_decay for group in self.fixed_groups if group.members.exchange is None]
        return max(0.0, min(rates, default=math.inf))

    def susceptibility(self, omega: Reals, closest: float) -> Array:
        """χ(ω) = Σ_member weight·Tr[M†(−iω − L)⁻¹V ρ_equilibrium], so that P = χ·a.

        It is (2, ω): along the aligned dipoles, and across them. An undamped line that ω hits is `closest` wide.
        """
        chi = np.zeros((2, len(omega)), complex)
        for group, axis in ((each, axis) for each in self.linear_groups for axis in each.axes):
            feed, horizon = group.feed(LINEAR, axis), group.members.horizon
            starts = [feed]
            if math.isfinite(horizon):  # ∫₀^horizon = ∫₀^∞ − ∫_horizon^∞
                late = group.liouvillian(LINEAR).evolved(feed, np.array([horizon]))[..., 0]
                starts.append(late * math.exp(-group.rotational_damping(1) * horizon))
            width = max(1, _MOST_POLES // feed.size)
            for first in range(0, len(omega), width):
                part = slice(first, first + width)
                emission = group.free_emission(LINEAR, omega[part], closest, axis).reshape(feed.size, -1)
                whole, *beyond = apply(np.reshape(starts, (len(starts), -1)), emission)
                line = whole - beyond[0] * np.exp(1j * horizon * omega[part]) if beyond else whole
                chi[: 1 + group.isotropic, part] += line
        return chi

    def members(self, species: int, accuracy: float, reach: Reach = FOREVER) -> Members:
        if (spread := self.spreads.get(species)) is None:
            return SHARP
        limit = disorder.MAX_MEMBERS if spread.correlation_time is None else disorder.MAX_DIFFUSING
        if (count := spread.count(accuracy, reach)) > limit:
            raise InputError(
                f"molecules.{species}.inhomogeneous_width must stay within the work limit, but was so wide beside the "
                f"narrowest homogeneous line, of {2 * spread.decay / RAD_PER_PS:.3g} cm-1, that it takes "
                f"{count / limit:.3g} times that: give a larger linewidth, ask for shorter delays or raise the "
                "tolerance"
            )
        return spread.members(accuracy, reach)

    def operators_of(self, species: int, members: Members) -> Operators:
        """Molecules that keep their frequency and their quanta each have their own thermal state."""
        if self.temperature and species in self.frozen and species not in (*self.transferring, *self.bath_models):
            return self.operators[species].heated(self.sample.molecules[species], self.temperature, members.shifts)
        return self.operators[species]

    def _group(self, species: list[int], members: Members) -> Group:
        molecules = [self.sample.molecules[index] for index in species]
        operators = self.operators_of(species[0], members)
        if len(species) > 1:
            operators = Operators.stacked([self.operators[index] for index in species])
            members = Members(np.ones(len(species)), np.zeros(len(species)))
        rotation_time = molecules[0].rotation_time
        kind: Callable[..., Group] = Group
        if (index := species[0]) in self.bath_models:
            kind = partial(GroupWithBath, bath_model=self.bath_models[index], memory=self._memories[index])
        return kind(
            np.array(species),
            operators,
            members,
            amounts=np.array([each.abundance for each in molecules]),
            couplings=np.array([self.coupling(index) for index in species]),
            eid=np.array([each.eid * RAD_PER_PS for each in molecules]),
            isotropic=molecules[0].orientation == "isotropic",
            rotation=1 / (6 * rotation_time) if rotation_time else 0.0,
        )

    def _spread(self, species: int) -> GaussianDisorder:
        molecule, order = self.sample.molecules[species], self.order
        blocks = [LINEAR] if order == 1 else [(order, 1), (order - 1, 2)]
        decay = min(self.operators[species].slowest_decay(block)[0] / block[1] for block in blocks)
        if molecule.bath:
            decay = max(decay, self.bath_models[species].decay - 1 / (3 * (molecule.rotation_time or math.inf)))
        # Two interactions start one more coherence, and a damping by populations another.
        links = max(1, order - 1 if self.is_damped_by_populations(species) else order // 2)
        sigma = molecule.inhomogeneous_width * RAD_PER_PS / FWHM_PER_SIGMA
        return GaussianDisorder(sigma, decay, molecule.correlation_time, links)

    def _thermal(self, species: int) -> Operators:
        boltzmann = Operators.of(self.sample.molecules[species], self.frame, self.temperature)
        settled = boltzmann.settled()
        if settled is not boltzmann and not self.sample.molecules[species].bath:
            wanted, found = (each.equilibrium.diagonal().real @ each.quanta for each in (boltzmann, settled))
            if abs(found - wanted) > _UNSETTLED * wanted + 1e-9:
                raise InputError(
                    f"molecules.{species}.jump_operators must keep the thermal state at {self.temperature:g} K, "
                    f"with {wanted:.3g} quanta, but led to {found:.3g}: balance the upward and downward jumps"
                )
        return settled


@lru_cache(maxsize=8)
def _kept_for(*inputs: object) -> dict[object, Any]:
    """For what follows from these inputs: the operators, and the groups by their couplings. Its first user fills it."""
    return {}
