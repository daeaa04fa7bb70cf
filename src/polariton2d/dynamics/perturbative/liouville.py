"""The whole ensemble's equations as matrices between blocks.

A block, (interactions, coherence order), holds the elements that so many interactions can reach, of
every member in turn. Each member's elements are scaled by √weight, which balances the exchange
between members. Beyond the equilibrium the trace is zero, so ρ₀₀ is left out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse

from polariton2d.arrays import Array, Integers
from polariton2d.dynamics.ensemble import Ensemble
from polariton2d.dynamics.matrices import Matrix
from polariton2d.dynamics.operators import Elements, Operators, commutator, dissipator
from polariton2d.dynamics.perturbative.generator import Generator

Block = tuple[int, int]
EQUILIBRIUM: Block = (0, 0)

_Piece = tuple[int, int, Array, Array]
"""Two groups, a matrix between their members (or its diagonal), and one between their elements."""
_Method = TypeVar("_Method", bound=Callable[..., Any])


def _remembered(method: _Method) -> _Method:
    @wraps(method)
    def recall(self: "Liouville", *arguments: Any) -> Any:
        key = (method.__name__, *arguments)
        if key not in self._memory:
            self._memory[key] = method(self, *arguments)
        return self._memory[key]

    return cast(_Method, recall)


@dataclass(frozen=True)
class Basis:
    """One molecule's unknowns in a block."""

    elements: Elements
    """Those that are stored."""
    spanned: Elements
    """Those that they determine."""
    embedding: Array | None
    """From the unknowns to `spanned`. None for the identity."""

    @classmethod
    def of(cls, operators: Operators, block: Block) -> "Basis":
        rows, columns = spanned = operators.elements(*block)
        if block == EQUILIBRIUM:
            return cls((rows[:1], columns[:1]), spanned, operators.equilibrium[spanned][:, None])
        if block[1]:
            return cls(spanned, spanned, None)
        embedding = np.eye(len(rows))[:, 1:]
        embedding[0] -= (rows == columns)[1:]
        return cls((rows[1:], columns[1:]), spanned, embedding)

    def reduced(self, matrix: Array) -> Array:
        """A matrix that acts on `spanned`, as one that acts on the unknowns."""
        return matrix if self.embedding is None else matrix @ self.embedding

    def observed(self, observable: Array) -> Array:
        """The row that gives Tr[observable·ρ]."""
        return self.reduced(observable.T[self.spanned][None])


class Liouville:
    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self._groups = ensemble.groups
        self._memory: dict[tuple[Any, ...], Any] = {}

    @_remembered
    def bases(self, block: Block) -> list[Basis]:
        return [Basis.of(group.operators, block) for group in self._groups]

    @_remembered
    def offsets(self, block: Block) -> list[int]:
        """Where each group starts in the block, and at last the block's size."""
        offsets = [0]
        for group, basis in zip(self._groups, self.bases(block), strict=True):
            offsets.append(offsets[-1] + len(group.weights) * len(basis.elements[0]))
        return offsets

    def size(self, block: Block) -> int:
        return self.offsets(block)[-1]

    @_remembered
    def generator(self, block: Block) -> Generator:
        return Generator.of(self.free(block))

    def free(self, block: Block) -> Matrix:
        """L: all that is linear in a component's own ρ, but for the cavity field."""
        pieces: list[_Piece] = []
        for index, (group, basis) in enumerate(zip(self._groups, self.bases(block), strict=True)):
            size = len(basis.elements[0])
            own = group.operators.free(basis.spanned)
            pieces.append((index, index, np.ones(len(group.weights)), basis.reduced(own[len(own) - size :])))
            if block[1] and group.shifts.any():
                pieces.append((index, index, -1j * block[1] * group.shifts, np.eye(size)))
            if group.exchange is not None:
                root = np.sqrt(group.weights)
                pieces.append((index, index, root[:, None] * group.exchange / root, np.eye(size)))
        if block[1] == 0:
            for source, target, weights, observed, jump in self._transfers(block, block, EQUILIBRIUM):
                pieces.append(
                    (target, source, np.outer(np.sqrt(self._groups[target].weights), weights), jump @ observed)
                )
        return self._assembled(pieces, block, block)

    @_remembered
    def couplings(self, to: Block, of: Block) -> list[Matrix]:
        """[M, ·] or [M†, ·], whichever joins the two blocks, for each amplitude of the field."""
        small = []
        for group, target, source in zip(self._groups, self.bases(to), self.bases(of), strict=True):
            raising = group.operators.raising
            dipole = raising if to[1] > of[1] else raising.conj().T
            small.append(source.reduced(1j * commutator(dipole, target.elements, source.spanned)))
        if not any(matrix.imag.any() for matrix in small):
            small = [matrix.real for matrix in small]
        return [
            self._assembled([(i, i, g.couplings[:, mode], small[i]) for i, g in enumerate(self._groups)], to, of)
            for mode in range(self.ensemble.optics.size)
        ]

    @_remembered
    def feed(self, block: Block) -> Array:
        """What the field drives out of the equilibrium: (element, amplitude)."""
        roots = np.concatenate([np.empty(0), *(np.sqrt(group.weights) for group in self._groups)])
        return -1j * np.column_stack([matrix @ roots for matrix in self.couplings(block, EQUILIBRIUM)])

    @_remembered
    def readout(self, block: Block) -> Array:
        """The polarization P = Σ x Tr[M†ρ] that drives each amplitude: (amplitude, element)."""
        parts = [np.empty((self.ensemble.optics.size, 0))]
        for group, basis in zip(self._groups, self.bases(block), strict=True):
            members = group.couplings.T * np.sqrt(group.weights)
            parts.append(
                (members[..., None] * basis.observed(group.operators.raising.conj().T)).reshape(len(members), -1)
            )
        return np.hstack(parts)

    @_remembered
    def rates(self, to: Block, factor: Block, of: Block) -> list[tuple[Matrix, Matrix]]:
        """Pairs (A, B) whose terms are (A·factor) ∘ (B·state): EID, and each half of each transfer."""
        rates: list[_Piece] = []
        actions: list[_Piece] = []
        for index, group in enumerate(self._groups):
            if operators := group.operators.eid and group.operators:
                target, source = self.bases(to)[index].elements, self.bases(of)[index]
                same = (target[0][:, None] == source.spanned[0]) & (target[1][:, None] == source.spanned[1])
                excited = self.bases(factor)[index].observed(np.diag(operators.quanta == 1).astype(float))
                rates.append((index, index, group.weights**-0.5, excited.repeat(len(same), axis=0)))
                damping = source.reduced(-operators.eid / 2 * to[1] ** 2 * same)
                actions.append((index, index, np.ones(len(group.weights)), damping))
        pairs = [(rates, actions)] if rates and to[1] else []
        for reads, index, weights, observed, jump in self._transfers(to, factor, of):
            members = np.ones(len(self._groups[index].weights))
            rate = (index, reads, np.outer(members, weights), observed.repeat(len(jump), axis=0))
            pairs.append(([rate], [(index, index, members, jump)]))
        return [(self._assembled(a, to, factor), self._assembled(b, to, of)) for a, b in pairs]

    @_remembered
    def transposition(self, block: Block) -> Integers:
        """Where each element's mirror image stands, in a block of coherence order 0."""
        parts = []
        for offset, group, basis in zip(self.offsets(block), self._groups, self.bases(block), strict=False):
            mirror = np.lexsort(basis.elements)
            parts.append((offset + len(mirror) * np.arange(len(group.weights))[:, None] + mirror).ravel())
        return np.concatenate(parts)

    @_remembered
    def influence(self, block: Block) -> Array:
        """How much each element counts in a signal, beside the same one of its group's heaviest member."""
        pairs = zip(self._groups, self.bases(block), strict=True)
        return np.concatenate([np.repeat(np.sqrt(g.weights / g.weights.max()), len(b.elements[0])) for g, b in pairs])

    def bra_quanta(self, block: Block) -> Integers:
        pairs = zip(self._groups, self.bases(block), strict=True)
        return np.concatenate([np.tile(g.operators.quanta[b.elements[1]], len(g.weights)) for g, b in pairs])

    def density_matrices(self, block: Block, state: Array) -> list[Array]:
        """Each species' ρ, averaged over its members: (ket, bra, …)."""
        sums: dict[int, Array] = {}
        amounts: dict[int, float] = {}
        for index, (group, basis) in enumerate(zip(self._groups, self.bases(block), strict=True)):
            start, stop = self.offsets(block)[index : index + 2]
            members = state[start:stop].reshape(len(group.weights), len(basis.elements[0]), *state.shape[1:])
            total = np.tensordot(np.sqrt(group.weights) * group.radiating(block[1])[:, 0], members, 1)
            shape = (*group.operators.raising.shape, *state.shape[1:])
            matrix = sums.setdefault(group.species, np.zeros(shape, complex))
            matrix[basis.spanned] += total if basis.embedding is None else np.tensordot(basis.embedding, total, 1)
            amounts[group.species] = amounts.get(group.species, 0.0) + group.weights.sum()
        return [sums[species] / amounts[species] for species in sums]

    def _transfers(self, to: Block, factor: Block, of: Block) -> Iterator[tuple[int, int, Array, Array, Array]]:
        """For each feedback: the groups read and acted on, the average over the first, and both maps."""
        for feedback in self.ensemble.feedbacks:
            reads, index = self.ensemble.group_of(feedback.reads), self.ensemble.group_of(feedback.acts_on)
            weights, source = self._groups[reads].weights, self.bases(of)[index]
            jump = source.reduced(dissipator(feedback.jump, self.bases(to)[index].elements, source.spanned))
            observed = self.bases(factor)[reads].observed(feedback.observable)
            yield reads, index, np.sqrt(weights) / weights.sum(), observed, jump

    def _assembled(self, pieces: list[_Piece], to: Block, of: Block) -> Matrix:
        """The sum of the pieces' Kronecker products, each in its place."""
        tops, lefts = self.offsets(to), self.offsets(of)
        shape = tops[-1], lefts[-1]
        if len(pieces) == 1 and pieces[0][3].shape == shape:  # a single member
            return pieces[0][2].item() * pieces[0][3]
        rows, columns, values = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
        for target, source, members, small in pieces:
            row, column = np.nonzero(small)
            filled = np.nonzero(members)
            rows.append((tops[target] + small.shape[0] * filled[0][:, None] + row).ravel())
            columns.append((lefts[source] + small.shape[1] * filled[-1][:, None] + column).ravel())
            values.append(np.outer(members[filled], small[row, column]).ravel())
        return sparse.csr_array((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape)
