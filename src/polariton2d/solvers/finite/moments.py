"""The exact equations of N molecules and one mode, for the moments of a state that is symmetric among like molecules.

A moment is ⟨a†ᵖaᑫ⟩ times one element of ρ for each of a few different molecules, with a over √N. With R(p, q) the
molecules' density matrix that goes with those photons, and ε = 1/N,

    dR/dt = own motion − i Σ_i { [M_i, R(p, q + 1)] + [M_i†, R(p + 1, q)] + qε·M_i†R(p, q − 1) − pε·R(p − 1, q)M_i }

On all other molecules, the trace leaves only the terms in ε, of which there are N·x − n for each species. So the
Liouvillian is L₀ + ε·L₁, and no large terms cancel. L₀ is the mean field. From the ground state, the moments with
so many quanta in the ket and in the bra are closed, whatever N.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.matter.operators import Operators

MAX_MOMENTS = 1500
"""With the same quanta."""
_MOST_QUANTA = 2
Quanta = tuple[int, int]
"""In the ket and in the bra."""
Slot = tuple[int, int, int]
"""One molecule's element: its species, and the states of its ket and its bra."""


class Moment(NamedTuple):
    ket_photons: int
    bra_photons: int
    slots: tuple[Slot, ...]
    """Sorted. None is the ground state's population, which the trace gives."""

    @property
    def mirrored(self) -> "Moment":
        return Moment(self.bra_photons, self.ket_photons, tuple(sorted((s, bra, ket) for s, ket, bra in self.slots)))

    def changed(self, ket: int, bra: int, slots: Sequence[Slot]) -> "Moment":
        """With so many more photons, and other slots."""
        return Moment(self.ket_photons + ket, self.bra_photons + bra, tuple(sorted(slots)))


@dataclass(frozen=True)
class Kind:
    """The molecules of one species."""

    operators: Operators
    coupling: float
    """The factor of one molecule's M."""
    amount: float
    count: float
    """N·x, which is infinite in the mean field."""

    @property
    def raising(self) -> Array:
        return self.coupling * self.operators.raising


class Moments:
    """`damping` is K in da/dt = −K a − …, in the rotating frame."""

    def __init__(self, kinds: Sequence[Kind], damping: complex) -> None:
        self.kinds, self.damping = kinds, damping
        self.holding, self._free_row = cache(self._holding), cache(self._own_motion)

    def liouvillian(self, moments: Sequence[Moment]) -> Array:
        """L₀ and L₁ among some moments: (2, moment, moment)."""
        places, matrices = (
            {each: place for place, each in enumerate(moments)},
            np.zeros((2, len(moments), len(moments)), complex),
        )
        for row, moment in enumerate(moments):
            for power, factor, source in self._terms(moment):
                if source in places:
                    matrices[power, row, places[source]] += factor
        return matrices

    @staticmethod
    def drive(to: Sequence[Moment], of: Sequence[Moment], *, on_ket: bool) -> Array:
        """(to, of): the factor of θf, or else of its conjugate, which adds −1 to da/dt."""
        places, matrix = {each: place for place, each in enumerate(of)}, np.zeros((len(to), len(of)), complex)
        for row, moment in enumerate(to):
            if (source := moment.changed(-on_ket, on_ket - 1, moment.slots)) in places:
                matrix[row, places[source]] = -(moment.ket_photons if on_ket else moment.bra_photons)
        return matrix

    def _holding(self, quanta: Quanta) -> list[Moment]:
        if quanta[0] < quanta[1]:
            return [each.mirrored for each in self.holding(quanta[::-1])]
        slots = [
            ((species, int(ket), int(bra)), (int(own[ket]), int(own[bra])))
            for species, own in enumerate(kind.operators.quanta for kind in self.kinds)
            for ket in np.flatnonzero(own <= quanta[0])
            for bra in np.flatnonzero(own <= quanta[1])
            if ket or bra
        ]

        def filled(chosen: tuple[Slot, ...], first: int, ket: int, bra: int) -> Iterator[Moment]:
            """Photons take the quanta that are left."""
            if all(n <= self.kinds[species].count for species, n in Counter(slot[0] for slot in chosen).items()):
                yield Moment(ket, bra, chosen)
                for place, (slot, taken) in enumerate(slots[first:], first):
                    if taken[0] <= ket and taken[1] <= bra:
                        yield from filled((*chosen, slot), place, ket - taken[0], bra - taken[1])

        moments = []
        for moment in filled((), 0, *quanta):
            moments.append(moment)
            if len(moments) > MAX_MOMENTS:
                raise InputError(
                    "molecules must stay within the work limit for cavity.molecule_count, but had too many levels "
                    "between them: keep fewer species or modes"
                )
        return moments

    def _terms(self, moment: Moment) -> Iterator[tuple[int, complex, Moment]]:
        """Those of its derivative: the power of ε, the factor, and the moment that it multiplies."""
        q, p, slots = moment
        yield 0, -q * self.damping - p * self.damping.conjugate(), moment
        for place, (species, ket, bra) in enumerate(slots):
            others, raising = slots[:place] + slots[place + 1 :], self.kinds[species].raising
            states, lowering = range(len(raising)), raising.conj().T
            changes = [(0, 0, 0, factor, *element) for factor, element in self._free_row(species, ket, bra)]
            for dipole, photons in ((raising, (1, 0)), (lowering, (0, 1))):
                changes += [(0, *photons, -1j * dipole[ket, k], k, bra) for k in states]
                changes += [(0, *photons, 1j * dipole[k, bra], ket, k) for k in states]
            changes += [(1, -1, 0, -1j * q * lowering[ket, k], k, bra) for k in states]
            changes += [(1, 0, -1, 1j * p * raising[k, bra], ket, k) for k in states]
            for power, more_ket, more_bra, factor, *element in (change for change in changes if change[3]):
                if any(element):
                    yield (
                        power,
                        factor,
                        moment.changed(more_ket, more_bra, [*others, (species, element[0], element[1])]),
                    )
                    continue
                yield power, factor, moment.changed(more_ket, more_bra, others)  # ρ₀₀ = 1 − the other populations
                for k in states[1:]:
                    yield power, -factor, moment.changed(more_ket, more_bra, [*others, (species, k, k)])
        for species, kind in enumerate(self.kinds):
            taken = sum(slot[0] == species for slot in slots)
            for upper, lower in np.argwhere(kind.raising).tolist():
                for power, share in enumerate((kind.amount, -taken)):
                    strength = share * kind.raising[upper, lower]
                    yield (
                        power,
                        -1j * q * strength.conjugate(),
                        moment.changed(-1, 0, [*slots, (species, upper, lower)]),
                    )
                    yield power, 1j * p * strength, moment.changed(0, -1, [*slots, (species, lower, upper)])

    def _own_motion(self, species: int, ket: int, bra: int) -> list[tuple[complex, tuple[int, int]]]:
        """A row of one molecule's Liouvillian."""
        operators = self.kinds[species].operators
        alike = operators.pattern.coherence_order == operators.pattern.coherence_order[ket, bra]
        kets, bras = np.nonzero(alike & (operators.quanta <= _MOST_QUANTA)[:, None])
        row = operators.free((kets, bras))[(kets == ket) & (bras == bra)][0]
        return [(row[each], (int(kets[each]), int(bras[each]))) for each in np.flatnonzero(row)]


def counted(amount: float, molecules: float) -> float:
    return round(amount * molecules) if math.isfinite(molecules) else math.inf
