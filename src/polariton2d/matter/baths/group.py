"""A group whose molecules have baths. Each element of ρ becomes the few states of the bath in its sector."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.matter.baths.memory import Memory
from polariton2d.matter.baths.model import BathModel
from polariton2d.matter.baths.sampling import LiouvilleSector
from polariton2d.matter.blocks import EQUILIBRIUM, Basis, Block
from polariton2d.matter.group import Group, remembered
from polariton2d.matter.liouvillian import Schur

MAX_ELEMENTS = 2500
"""Of a block. Its Schur form takes a minute there."""
_ROUNDING = 1e-14


@dataclass(frozen=True)
class GroupWithBath(Group):
    bath_model: BathModel
    memory: Memory
    forms: dict[Block, Schur] = field(default_factory=dict, repr=False)
    """Shared by the parts of a group."""

    def basis(self, block: Block) -> Basis:
        """The trace is zero only over all of the bath's states, so no element is left out."""
        elements = super().basis(block).spanned
        return Basis(elements, elements, None)

    @remembered
    def size(self, block: Block) -> int:
        size = sum(len(self.memory.states(sector)) for sector in self.bath_model.sectors(block))
        if size > MAX_ELEMENTS:
            raise InputError(
                f"{self.bath_model.key} must stay within the work limit, but a molecule with so many levels takes "
                f"{size / MAX_ELEMENTS:.2g} times that with this bath: keep fewer modes or levels, or raise the "
                "tolerance"
            )
        return size

    def within(self, block: Block) -> Schur:
        if block not in self.forms:
            self.forms[block] = Schur.of(self._free(block)[None])
        return self.forms[block]

    def on_states(self, matrix: Array, block: Block) -> Array:
        """The matrix takes the trace over the bath."""
        return self._entered(matrix @ self._by_sector(self.memory.trace(x)[None] for x in self._sectors(block)), block)

    @cached_property
    def slowest_decay(self) -> float:
        return self.bath_model.decay

    @cached_property
    def plain(self) -> Group:
        dephasing = (
            self.operators.dephasing + self.operators.pattern.coherence_order**2 / self.bath_model.coherence_time
        )
        own = self.members, self.amounts, self.couplings, self.eid, self.isotropic, self.rotation
        return Group(self.species, replace(self.operators, dephasing=dephasing), *own)

    def _swap(self, block: Block) -> Array:
        swap, sectors = self.basis(block).transposition, self._sectors(block)
        among = np.eye(len(sectors))[slice(None) if swap is None else swap]
        return self._lifted(among, block, block) @ self._by_sector(self.memory.states(x).mirror for x in sectors)

    def _lift(self, matrix: Array, to: Block, of: Block) -> Array:
        return self._entered(self._lifted(matrix[0], to, of)[None], of)

    def _entered(self, matrix: Array, block: Block) -> Array:
        """A matrix on the bath's states of each element, as one on the block's states."""
        return matrix @ self._equilibrium if block == EQUILIBRIUM else self._turned(matrix, block)

    def _free(self, block: Block) -> Array:
        self.size(block)
        own = self.operators.free(self.basis(block).spanned)
        own[abs(own) < _ROUNDING * abs(own).max(initial=0)] = 0  # such as a dye's thermal excitation
        generators = (self.memory.states(sector).generator for sector in self._sectors(block))
        return self._lifted(own, block, block) + self._by_sector(generators)

    @cached_property
    def _equilibrium(self) -> Array:
        """(state, 1). The bath is at rest about each level, but for what the latest jumps have stirred up."""
        ends = np.cumsum([len(self.memory.states(sector)) for sector in self._sectors(EQUILIBRIUM)])
        state, free = np.zeros(ends[-1], complex), self._free(EQUILIBRIUM)
        state[ends - 1] = self.operators.equilibrium[self.basis(EQUILIBRIUM).spanned]
        stirred = np.setdiff1d(np.arange(ends[-1]), ends - 1)
        # At the finest accuracies, rounding adds states that neither move nor are stirred.
        state[stirred] = -np.linalg.lstsq(free[np.ix_(stirred, stirred)], free[stirred] @ state, rcond=None)[0]
        return state[:, None]

    def _lifted(self, matrix: Array, to: Block, of: Block) -> Array:
        """A matrix between elements, times the bath's passage from the sector of one to that of the other."""
        targets, origins = self._sectors(to), self._sectors(of)
        rows, columns = (np.cumsum([0, *(len(self.memory.states(x)) for x in each)]) for each in (targets, origins))
        lifted = np.zeros((rows[-1], columns[-1]), complex)
        for i, j in np.argwhere(matrix):
            passage = self.memory.passage(targets[i], origins[j])
            lifted[rows[i] : rows[i + 1], columns[j] : columns[j + 1]] = matrix[i, j] * passage
        return lifted

    def _sectors(self, block: Block) -> list[LiouvilleSector]:
        return self.bath_model.sectors(block)

    @staticmethod
    def _by_sector(matrices: Iterable[Array]) -> Array:
        return np.asarray(linalg.block_diag(np.empty((0, 0)), *matrices))
