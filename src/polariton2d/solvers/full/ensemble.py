"""A sample as one plain list of weighted members: each frequency, at each site, in each direction."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.errors import InputError
from polariton2d.matter.blocks import LINEAR
from polariton2d.matter.disorder import Reach
from polariton2d.matter.medium import Medium
from polariton2d.matter.operators import Operators
from polariton2d.matter.transfer import Feedback
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.solvers.full.amplitudes import Amplitudes
from polariton2d.solvers.full.heom import Heom
from polariton2d.solvers.full.mesh import Mesh
from polariton2d.solvers.full.sphere import Quadrature, orientations, rotations
from polariton2d.solvers.solver import Conditions

MAX_MEMBERS = 20_000
MAX_UNKNOWNS = 1_000_000
MAX_EXCHANGING = 1500
"""Members of one species that molecules move between: their cost grows as the square."""
_NEGLIGIBLE_TIER = 0.3
"""Times the accuracy of the averages. All that are left out add up to about a hundred times that."""


@dataclass(frozen=True)
class Subensembles:
    """Sub-ensembles (members) that share their operators. Each one's ρ has trace 1."""

    species: int
    operators: Operators
    eid: float
    weights: Reals
    """Molecules in each member, over N."""
    shifts: Reals
    """Of the energy of each quantum."""
    couplings: Reals
    """(axis, member, field amplitude): along each axis, member s feels Σ_m couplings[s, m]·a_m."""
    regions: Integers
    """Transfers act among the members of one region: all of a cavity, or one depth of a stack."""
    exchange: Reals | None
    dephasing_time: float
    """Where the members revive before they decay: the time in which their average dephases. Otherwise 0."""
    heom: Heom

    @property
    def size(self) -> int:
        """Of a member's unknowns."""
        return len(self.heom) * self.operators.raising.size

    @property
    def coherence_order(self) -> Integers:
        return self.operators.pattern.coherence_order

    @property
    def decay(self) -> float:
        """Roughly the rate at which the members' mean coherence dies, and rather too high."""
        spread = math.sqrt(np.average(self.shifts**2, weights=self.weights))
        motion = 0.0 if self.exchange is None else -self.exchange.diagonal().min()
        return float(max(self.operators.slowest_decay(LINEAR)[0], self.heom.decay) + spread + motion)

    def radiating(self, quanta: Integers | int) -> Reals:
        """How each member counts, beside its weight, in the average of each coherence order: (member, order).

        Odd orders change sign with the coupling, so they would cancel over orientations and positions.
        They count as they radiate into the first amplitude instead.
        """
        coupling = self.couplings[0, :, :1]
        typical = math.sqrt(np.average(coupling[:, 0] ** 2, weights=self.weights))
        return np.where(quanta % 2, coupling / typical if typical else np.ones(coupling.shape), 1.0)


class Ensemble:
    """Its response up to `order` is right to `accuracy`, for a `duration` from the onset of the first pulse.

    The light that counts is within `band` of the frame.
    """

    def __init__(
        self,
        conditions: Conditions,
        optics: Amplitudes | Mesh,
        order: int,
        accuracy: float,
        duration: float,
        band: float = math.inf,
    ) -> None:
        self._band = band
        self.optics, medium = optics, conditions.medium(order, accuracy)
        # Of a coherence's quanta, one counts in the window and the others in the drift.
        self._reach = Reach(drift=order // 2 * duration, echo=0.0, ringing=0.0, duration=duration)
        self._sites = optics.sites(order)
        present = (index for index, molecule in enumerate(medium.sample.molecules) if molecule.abundance)
        self.groups = tuple(group for index in present for group in self._groups(medium, index))
        self.feedbacks: tuple[Feedback, ...] = medium.feedbacks
        """A species that takes part in a transfer is one group, so these name it by `species`."""
        self.dephasing_time = max((group.dephasing_time for group in self.groups), default=0.0)
        # In a stack, G² = ω·Σ amount·coupling²·SUSCEPTIBILITY/2ε, and ε is at least 1.
        self.field_scale = math.sqrt(SUSCEPTIBILITY * conditions.frame / 2)
        """The field in a stack that holds as much energy as a unit of √amount·coherence."""
        self.collective_coupling = medium.collective_coupling * self.field_scale
        """A bound on its G."""
        self.duration = duration if self.dephasing_time else math.inf

    def group_of(self, species: int) -> int:
        return next(index for index, group in enumerate(self.groups) if group.species == species)

    def _groups(self, medium: Medium, index: int) -> Iterator[Subensembles]:
        molecule, polarizations = medium.sample.molecules[index], len(self.optics.axes)
        members = medium.members(index, medium.accuracy, self._reach)
        root = np.sqrt(members.weights)
        moving = None if members.exchange is None else members.exchange * root / root[:, None]
        spread = Quadrature(members.weights, members.shifts, moving)
        assert self._sites.profile is not None
        place = Quadrature(self._sites.weights, self._sites.profile)
        direction = Quadrature(np.ones(1), self.optics.axes[None, None, :, 0])  # aligned along s
        if vectors := medium.operators[index].vectors:
            direction = rotations(len(vectors), polarizations, molecule.rotation_time)
        elif molecule.orientation == "isotropic":
            direction = orientations(medium.order + 1, polarizations, molecule.rotation_time)
        own, negligible = medium.operators[index], _NEGLIGIBLE_TIER * medium.accuracy
        detuning = abs(own.energies[:, None] - own.energies)[own.raising != 0].max(initial=0)
        # Strong fields reach deeper tiers.
        heom = Heom(medium.bath_models.get(index), negligible / 3 ** max(medium.order - 3, 0), self._band + detuning)
        _check_size(index, len(heom) * own.raising.size, spread, place, direction)

        modes = medium.coupling(index) * place.values
        couplings = np.einsum("sm,dap->asdmp", modes, direction.values).reshape(
            -1, len(modes) * len(direction.weights), self.optics.size
        )
        weights = molecule.abundance * np.outer(place.weights, direction.weights).ravel()
        regions = np.repeat(np.arange(len(place.weights)) * (not self._sites.mix), len(direction.weights))
        operators, eid = medium.operators_of(index, members), molecule.eid * RAD_PER_PS
        dephasing = medium.frozen[index].dephasing_time(medium.accuracy) if math.isfinite(members.horizon) else 0.0
        if operators is not medium.operators[index]:  # each frequency has its own thermal state
            exchange = _exchange(place, direction)
            for member, (share, shift) in enumerate(zip(spread.weights, spread.values, strict=True)):
                shifts = np.full(len(weights), shift)
                yield Subensembles(
                    index,
                    operators.members(member),
                    eid,
                    share * weights,
                    shifts,
                    couplings,
                    regions,
                    exchange,
                    dephasing,
                    heom,
                )
            return
        yield Subensembles(
            index,
            operators,
            eid,
            np.outer(spread.weights, weights).ravel(),
            np.repeat(spread.values, len(weights)),
            np.tile(couplings, (1, len(spread.weights), 1)),
            np.tile(regions, len(spread.weights)),
            _exchange(spread, place, direction),
            dephasing,
            heom,
        )


def _check_size(index: int, unknowns: int, *factors: Quadrature) -> None:
    """`unknowns` are those of one member."""
    members = math.prod(len(factor.weights) for factor in factors)
    limit = MAX_MEMBERS if all(factor.exchange is None for factor in factors) else MAX_EXCHANGING
    limit = min(limit, max(MAX_UNKNOWNS // unknowns, 1))
    if members > limit:
        raise InputError(
            f'molecules.{index} must stay within the work limit of order = "all" and of verify, but the average over '
            f"its inhomogeneous_width, its orientation and its place in the cell takes {members / limit:.2g} times "
            "that: drop one, or raise the tolerance"
        )


def _exchange(*factors: Quadrature) -> Reals | None:
    """Independent motions add up, each acting on its own index of the members."""
    ones: list[Array] = [
        np.eye(len(factor.weights)) for factor in factors if any(f.exchange is not None for f in factors)
    ]
    terms: list[Array] = [
        reduce(np.kron, [*ones[:place], factor.exchange, *ones[place + 1 :]])
        for place, factor in enumerate(factors)
        if factor.exchange is not None
    ]
    return np.sum(terms, axis=0) if terms else None
