"""Which elements of a density matrix light can reach.

That depends only on where a molecule's operators are not zero, so it is worked out once for each such pattern.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from polariton2d.arrays import Array, Integers

Block = tuple[int, int]
"""(interactions with light, coherence order): the elements that so many interactions reach, and whose ket
holds so many more quanta than their bra."""
EQUILIBRIUM: Block = (0, 0)
LINEAR: Block = (1, 1)

Elements = tuple[Integers, Integers]
"""Rows and columns of chosen elements of a density matrix."""


@dataclass(frozen=True)
class Basis:
    """The unknowns of a block. Beyond the equilibrium the trace is zero, so ρ₀₀ is not among them."""

    elements: Elements
    """Those that are stored."""
    spanned: Elements
    """Those that they determine."""
    embedding: Array | None
    """(spanned, stored). None for the identity."""

    @property
    def size(self) -> int:
        return len(self.elements[0])

    @cached_property
    def transposition(self) -> Integers | None:
        """Where each element's mirror image stands, at coherence order 0. None for populations alone."""
        return None if np.array_equal(*self.elements) else np.lexsort(self.elements)

    def reduced(self, matrix: Array) -> Array:
        """A matrix (…, spanned), as one that acts on the unknowns."""
        return matrix if self.embedding is None else matrix @ self.embedding


class Pattern:
    """Where the equilibrium, the dipole and the jumps of a molecule are not zero."""

    def __init__(self, quanta: Integers, filled: Array, steady_jumps: int) -> None:
        self.quanta, self.coherence_order = quanta, quanta[:, None] - quanta
        equilibrium, raising, *jumps = filled
        self._dipole = raising | raising.T
        self._jumps, self._feedback_jumps = jumps[:steady_jumps], jumps[steady_jumps:]
        self._reached = {0: self._closed(equilibrium)}
        self._bases: dict[Block, Basis] = {}

    @staticmethod
    def of(
        quanta: Integers, equilibrium: Array, raising: Array, jumps: Sequence[Array], feedback_jumps: Sequence[Array]
    ) -> "Pattern":
        """Equal patterns are the same object. Each operator is (state, state), or has members in front."""
        operators = (equilibrium, raising, *jumps, *feedback_jumps)
        filled = b"".join((each.any(axis=0) if each.ndim > 2 else each != 0).tobytes() for each in operators)
        return _pattern(tuple(quanta.tolist()), filled, len(jumps))

    def reached(self, interactions: int) -> Array:
        """(ket, bra): whether so many interactions can fill an element."""
        if interactions not in self._reached:
            before = self.reached(interactions - 1)
            reached = self._dipole @ before | before @ self._dipole
            if interactions >= 2:  # a feedback's rate takes two interactions of another molecule
                reached |= _after_jumps(self.reached(interactions - 2), self._feedback_jumps)
            self._reached[interactions] = self._closed(reached)
        return self._reached[interactions]

    def basis(self, block: Block) -> Basis:
        """The elements of a negative coherence order come in the sequence of their mirror images."""
        if block not in self._bases:
            interactions, quanta = block
            rows, columns = np.nonzero(self.reached(interactions) & (self.coherence_order == abs(quanta)))
            spanned = (rows, columns) if quanta >= 0 else (columns, rows)
            if quanta or not interactions:
                self._bases[block] = Basis(spanned, spanned, None)
            else:
                embedding = np.eye(len(rows))[:, 1:]
                embedding[:1] -= (rows == columns)[1:]
                self._bases[block] = Basis((rows[1:], columns[1:]), spanned, embedding)
        return self._bases[block]

    def _closed(self, reached: Array) -> Array:
        while ((grown := _after_jumps(reached, self._jumps)) != reached).any():
            reached = grown
        return reached


@lru_cache(maxsize=64)
def _pattern(quanta: tuple[int, ...], filled: bytes, steady_jumps: int) -> Pattern:
    return Pattern(np.array(quanta), np.frombuffer(filled, bool).reshape(-1, len(quanta), len(quanta)), steady_jumps)


def _after_jumps(reached: Array, jumps: Sequence[Array]) -> Array:
    grown = reached.copy()
    for jump in jumps:
        loss = jump.T @ jump
        grown |= jump @ reached @ jump.T | loss @ reached | reached @ loss
    return grown
