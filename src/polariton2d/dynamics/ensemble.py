"""A sample as weighted sub-ensembles. Both solvers start from here, and share nothing after it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.dynamics import quadratures
from polariton2d.dynamics.operators import Operators
from polariton2d.dynamics.optics import Optics
from polariton2d.dynamics.quadratures import Quadrature
from polariton2d.dynamics.transfer import Feedback, with_transfers
from polariton2d.errors import InputError
from polariton2d.model.molecules import Species
from polariton2d.model.sample import Sample
from polariton2d.model.units import RAD_PER_PS

MAX_MEMBERS = 20_000
MAX_EXCHANGING = 1500
"""Members of one species that molecules move between: their cost grows as the square."""


@dataclass(frozen=True)
class Group:
    """Sub-ensembles, or members, that share their operators. Each member's ρ has trace 1."""

    species: int
    operators: Operators
    weights: Reals
    """Molecules in each member, over N."""
    shifts: Reals
    """Of the energy of each quantum."""
    couplings: Reals
    """(member, field amplitude): member s feels Σ_m couplings[s, m]·a_m."""
    exchange: Reals | None

    def radiating(self, quanta: Integers | int) -> Reals:
        """How each member counts, beside its weight, in the average of each coherence order: (member, order).

        Odd orders change sign with the coupling, so they would cancel over orientations and positions.
        They count as they radiate into the first amplitude instead.
        """
        coupling = self.couplings[:, :1]
        typical = math.sqrt(np.average(coupling[:, 0] ** 2, weights=self.weights))
        return np.where(quanta % 2, coupling / typical if typical else np.ones(coupling.shape), 1.0)


@dataclass(frozen=True)
class Ensemble:
    optics: Optics
    groups: tuple[Group, ...]
    feedbacks: tuple[Feedback, ...]
    """A species that takes part in a transfer is one group, so these name it by `species`."""

    def group_of(self, species: int) -> int:
        return next(index for index, group in enumerate(self.groups) if group.species == species)


@dataclass(frozen=True)
class Conditions:
    """A sample, and what else the ensemble depends on."""

    sample: Sample
    frame: float
    temperature: float
    polarizations: Collection[float]

    def ensemble(self, order: int, accuracy: float) -> Ensemble:
        """Discretise the sample, so that its response up to `order` is right to `accuracy`."""
        sample = self.sample
        optics = Optics(sample, self.frame, self.polarizations)
        molecules = [self._operators(index) for index in range(len(sample.molecules))]
        molecules, feedbacks = with_transfers(sample, molecules, self.temperature)
        transferring = {feedback.acts_on for feedback in feedbacks}
        groups: list[Group] = []
        for index, operators in enumerate(molecules):
            groups += self._groups(index, operators, optics, order, accuracy, index in transferring)
        return Ensemble(optics, tuple(groups), feedbacks)

    def _operators(self, index: int, shift: float = 0.0) -> Operators:
        boltzmann = Operators.of(self.sample.molecules[index], self.frame, self.temperature, shift)
        settled = boltzmann.settled()
        if settled is not boltzmann:
            wanted, found = (each.equilibrium.diagonal().real @ each.quanta for each in (boltzmann, settled))
            if abs(found - wanted) > 0.1 * wanted + 1e-9:
                raise InputError(
                    f"molecules.{index}.jump_operators must keep the thermal state at {self.temperature:g} K, "
                    f"with {wanted:.3g} quanta, but led to {found:.3g}: balance the upward and downward jumps"
                )
        return settled

    def _groups(
        self, index: int, operators: Operators, optics: Optics, order: int, accuracy: float, transfers: bool
    ) -> Iterator[Group]:
        molecule, cavity = self.sample.molecules[index], self.sample.cavity
        if cavity is None:
            strength = 1.0 if molecule.dipole is None else molecule.dipole
        else:
            strength = (molecule.coupling or 0.0) * RAD_PER_PS
        spread = _frequencies(molecule, index, operators, order, accuracy, damped=transfers or molecule.eid > 0)
        direction = quadratures.certain(*[1.0, 0.0][: optics.polarizations])
        if molecule.orientation == "isotropic":
            direction = quadratures.orientations(order + 1, optics.polarizations, molecule.rotation_time)
        place = quadratures.certain(*[1.0] * len(optics.orders))
        if cavity is not None and cavity.profile == "standing-wave":
            place = quadratures.positions(order + 1, optics.orders)
        _check_size(index, spread, place, direction)

        modes = strength / math.sqrt(molecule.amount) * optics.relative_couplings * place.values
        couplings = (modes[:, None, :, None] * direction.values[:, None]).reshape(-1, optics.size)
        weights = molecule.amount * np.outer(place.weights, direction.weights).ravel()
        if self.temperature and len(spread.weights) > 1 and spread.exchange is None and not transfers:
            # Molecules that keep their frequency and their quanta each have their own thermal state.
            exchange = _exchange(place, direction)
            for share, (shift,) in zip(spread.weights, spread.values, strict=True):
                own = self._operators(index, shift)
                yield Group(index, own, share * weights, np.zeros(len(weights)), couplings, exchange)
            return
        yield Group(
            index,
            operators,
            np.outer(spread.weights, weights).ravel(),
            np.repeat(spread.values, len(weights)),
            np.tile(couplings, (len(spread.weights), 1)),
            _exchange(spread, place, direction),
        )


def _frequencies(
    molecule: Species, index: int, operators: Operators, order: int, accuracy: float, *, damped: bool
) -> Quadrature:
    """`damped` says whether populations damp the coherences, through EID or transfer."""
    if not molecule.inhomogeneous_width:
        return quadratures.certain(0.0)
    spread = molecule.inhomogeneous_width * RAD_PER_PS / math.sqrt(8 * math.log(2))
    blocks = [(1, 1)] if order == 1 else [(order, 1), (order - 1, 2)]
    decay = min(operators.slowest_decay(count, quanta)[0] / quanta for count, quanta in blocks)
    # k + 1 coherences in a row outlast one by (γt)^k/k!. Two interactions add one, and a damping another.
    # That is never taken below k = 1, which covers what `hermite_order` leaves out of a single line.
    lasts, links = -math.log(accuracy), order - 1 if damped else order // 2
    excess = max(lasts**k / math.factorial(k) for k in {1, *range(links + 1)})
    needed = quadratures.hermite_order(spread, decay, molecule.correlation_time, accuracy / excess)
    if needed > quadratures.MAX_HERMITE_ORDER:
        raise InputError(
            f"molecules.{index}.inhomogeneous_width must be within about 100 homogeneous linewidths, the "
            f"limit of the average over it, but was {molecule.inhomogeneous_width:g} with a narrowest line "
            f"of {2 * decay / RAD_PER_PS:.3g} cm-1: give a larger linewidth"
        )
    return quadratures.frequencies(math.ceil(needed), spread, molecule.correlation_time, accuracy)


def _check_size(index: int, *factors: Quadrature) -> None:
    members = math.prod(len(factor.weights) for factor in factors)
    limit = MAX_MEMBERS if all(factor.exchange is None for factor in factors) else MAX_EXCHANGING
    if members > limit:
        raise InputError(
            f"molecules.{index} must need at most {limit} sub-ensembles, but its inhomogeneous_width, "
            f"orientation and the cavity's profile needed {members}: drop one, or raise the tolerance"
        )


def _exchange(*factors: Quadrature) -> Reals | None:
    """Independent motions add up, each acting on its own index of the members."""
    ones = [np.eye(len(factor.weights)) for factor in factors if any(f.exchange is not None for f in factors)]
    terms: list[Array] = [
        reduce(np.kron, [*ones[:place], factor.exchange, *ones[place + 1 :]])
        for place, factor in enumerate(factors)
        if factor.exchange is not None
    ]
    return np.sum(terms, axis=0) if terms else None
