"""All the molecules of a sample: their linear susceptibility, and the groups that answer several fields."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Array, Reals, apply
from polariton2d.errors import InputError
from polariton2d.matter import frequencies
from polariton2d.matter.baths.bathed import Bathed
from polariton2d.matter.baths.memory import Memory
from polariton2d.matter.baths.surroundings import Surroundings
from polariton2d.matter.blocks import LINEAR
from polariton2d.matter.frequencies import FOREVER, SHARP, Members, Reach, Spread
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
    def _settled(self) -> tuple[list[Operators], tuple[Feedback, ...]]:
        own = [self._thermal(index) for index in range(len(self.sample.molecules))]
        return with_transfers(self.sample, own, self.temperature)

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
            if index in self.surroundings:
                fastest += self._memories[index].turning
                squares += molecule.abundance * (self.coupling(index) / self.surroundings[index].coherence_time) ** 2
            moves = molecule.correlation_time or index in self.transferring or index in self.surroundings
            rate = max(rate, math.inf if moves else own.dephasing[met].max() + jumps)
        return Speeds(math.sqrt(squares) / (self.collective_coupling or 1), fastest, rate)

    @cached_property
    def surroundings(self) -> dict[int, Surroundings]:
        """Of the species that have baths."""
        return {i: self._surroundings(i) for i, each in enumerate(self.sample.molecules) if each.bath}

    @cached_property
    def _memories(self) -> dict[int, Memory]:
        return {index: self._memory(each) for index, each in self.surroundings.items()}

    def _surroundings(self, species: int) -> Surroundings:
        molecule = self.sample.molecules[species]
        rotation = 1 / (3 * molecule.rotation_time) if molecule.rotation_time else 0.0
        own = molecule.bath, self.operators[species], self.temperature, self.order, molecule.eid > 0, rotation
        found = Surroundings(f"molecules.{species}.bath", *own, self.longest_delay, _BATH_MARGIN * self.accuracy)
        return replace(found, accuracy=found.accuracy / self._magnification(found.rough_coherence_time))

    def _magnification(self, coherence_time: float) -> float:
        """Of a line's errors, beside its height G²·time. They are hardly smaller in the wings that polaritons see."""
        return max(1.0, _IN_THE_WINGS * self.gain * self.collective_coupling**2 * coherence_time)

    def _memory(self, surroundings: Surroundings) -> Memory:
        """Polaritons see the far wings of a line, where its errors are no smaller than at its centre."""
        coupling = 0.0 if self.sample.is_thin else self.collective_coupling
        if self.sample.is_absolute:
            coupling *= math.sqrt(SUSCEPTIBILITY * self.frame / 2)
        margin = _MEMORY_MARGINS[surroundings.order] / max(1.0, coupling * surroundings.coherence_time / 2) ** 2
        if surroundings.order == 1:
            margin = min(margin, _MEMORY_MARGINS[1] / self._magnification(surroundings.coherence_time))
        return surroundings.memory(margin * self.accuracy)

    @cached_property
    def spreads(self) -> dict[int, Spread]:
        """Of the species that have one."""
        return {i: self._spread(i) for i, each in enumerate(self.sample.molecules) if each.inhomogeneous_width}

    @cached_property
    def frozen(self) -> dict[int, Spread]:
        """The spreads whose members keep their frequency. Which members they need depends on the delays."""
        return {index: spread for index, spread in self.spreads.items() if spread.correlation_time is None}

    @cached_property
    def fixed_groups(self) -> list[Group]:
        """Those of all other species. A sweep or a fit of the cell asks for the same ones again and again."""
        if self.spreads or self.surroundings or sum(len(each.quanta) for each in self.operators) > _FEW_STATES:
            return self._new_groups()
        couplings = tuple(map(self.coupling, range(len(self.operators))))
        kept = _kept_groups(self.sample.molecules, self.sample.transfers, couplings, self.frame, self.temperature)
        kept[:] = kept or self._new_groups()
        return kept

    def _new_groups(self) -> list[Group]:
        alike: dict[object, list[int]] = {}
        for index, molecule in enumerate(self.sample.molecules):
            if index in self.transferring or index in self.spreads or molecule.bath or molecule.has_vectors:
                kind: object = index
            else:
                kind = self.operators[index].pattern, molecule.orientation, molecule.rotation_time, molecule.eid > 0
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
        """χ in P = χ·a, as (2, ω): along the aligned dipoles, and across them."""
        chi = np.zeros((2, len(omega)), complex)
        for group, axis in ((each, axis) for each in self.linear_groups for axis in each.axes):
            feed, horizon = group.feed(LINEAR, axis), group.members.horizon
            starts = [feed]
            if math.isfinite(horizon):  # ∫₀^horizon = ∫₀^∞ − ∫_horizon^∞
                late = group.generator(LINEAR).evolved(feed, np.array([horizon]))[..., 0]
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
        limit = frequencies.MAX_MEMBERS if spread.correlation_time is None else frequencies.MAX_DIFFUSING
        if (count := spread.count(accuracy, reach)) > limit:
            raise InputError(
                f"molecules.{species}.inhomogeneous_width must need at most {limit} frequencies for its average, but "
                f"needed {count:.3g} beside a narrowest homogeneous line of {2 * spread.decay / RAD_PER_PS:.3g} "
                "cm-1: give a larger linewidth, ask for shorter delays or raise the tolerance"
            )
        return spread.members(accuracy, reach)

    def operators_of(self, species: int, members: Members) -> Operators:
        """Molecules that keep their frequency and their quanta each have their own thermal state."""
        if self.temperature and species in self.frozen and species not in (*self.transferring, *self.surroundings):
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
        if (index := species[0]) in self.surroundings:
            kind = partial(Bathed, surroundings=self.surroundings[index], bath=self._memories[index])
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

    def _spread(self, species: int) -> Spread:
        molecule, order = self.sample.molecules[species], self.order
        blocks = [LINEAR] if order == 1 else [(order, 1), (order - 1, 2)]
        decay = min(self.operators[species].slowest_decay(block)[0] / block[1] for block in blocks)
        if molecule.bath:
            decay = max(decay, self.surroundings[species].decay - 1 / (3 * (molecule.rotation_time or math.inf)))
        # Two interactions start one more coherence, and a damping by populations another.
        links = max(1, order - 1 if self.is_damped_by_populations(species) else order // 2)
        sigma = molecule.inhomogeneous_width * RAD_PER_PS / FWHM_PER_SIGMA
        return Spread(sigma, decay, molecule.correlation_time, links)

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
def _kept_groups(*key: object) -> list[Group]:
    """The list for those that follow from these inputs. Its first user fills it."""
    return []
