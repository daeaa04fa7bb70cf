"""A molecule's operators in rad/ps, and the pieces of its Liouvillian.

Any array may have one more axis in front, of members that differ in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.matter.blocks import EQUILIBRIUM, Block, Elements, Pattern
from polariton2d.model.molecules import Species
from polariton2d.model.units import RAD_PER_PS

_ROUNDING = 1e-13
"""A rate this far below the largest of its matrix is zero."""
_LOWEST_FREQUENCY = 0.1
"""The far wing of a spread may reach zero frequency. Its thermal state is that at this share of the centre's."""


def adjoint(operator: Array) -> Array:
    return operator.conj().swapaxes(-1, -2)


def _one_sided(left: Array, right: Array, to: Elements, of: Elements) -> Array:
    """The map ρ → left·ρ + ρ·right, from the elements `of` to the elements `to`."""
    kets, bras = to[0][:, None], to[1][:, None]
    matrix: Array = left[..., kets, of[0]] * (bras == of[1]) + right[..., of[1], bras] * (kets == of[0])
    return matrix


def commutator(operator: Array, to: Elements, of: Elements) -> Array:
    """ρ → −i[operator, ρ]."""
    return _one_sided(-1j * operator, 1j * operator, to, of)


def dissipator(jump: Array, to: Elements, of: Elements) -> Array:
    """ρ → JρJ† − {J†J, ρ}/2."""
    loss = adjoint(jump) @ jump / 2
    gain = jump[..., to[0][:, None], of[0]] * jump[..., to[1][:, None], of[1]].conj()
    matrix: Array = gain - _one_sided(loss, loss, to, of)
    return matrix


@dataclass(frozen=True)
class Operators:
    quanta: Integers
    """(state,)."""
    energies: Reals
    """(state,), in the rotating frame."""
    raising: Array
    """(state, state): M, for a coupling of 1."""
    jumps: tuple[Array, ...]
    dephasing: Reals
    """(state, state): the decay rate of each element. Linewidths by rung need not be of Lindblad form."""
    equilibrium: Array
    """(state, state)."""
    feedback_jumps: tuple[Array, ...] = ()
    """Jumps whose rate depends on other molecules' excitation."""
    vectors: tuple[Array, ...] = ()
    """Where the dipoles are not parallel: M along each axis of the molecule. `raising` is then only their size."""
    mixing: Array | None = None
    """(state, state): the rest of the Hamiltonian, in a basis that is not its own. Only the full equations take it."""

    @classmethod
    def of(cls, molecule: Species, frame: float, temperature: float) -> "Operators":
        levels = molecule.operators(temperature)
        quanta = levels.quanta
        rungs = np.array(molecule.linewidth).take(range(quanta.max()), mode="clip")
        # Each level starts amid its relaxed bath.
        relaxed = (
            replace(levels, energies=levels.energies - molecule.reorganization * quanta**2) if molecule.bath else levels
        )
        summed = np.concatenate([[0], rungs.cumsum()])[quanta] * RAD_PER_PS
        return cls(
            quanta,
            levels.energies * RAD_PER_PS - frame * quanta,
            levels.raising,
            tuple(jump * RAD_PER_PS**0.5 for jump in levels.jumps),
            (quanta[:, None] - quanta) * (summed[:, None] - summed) / 2,
            np.diag(relaxed.boltzmann(temperature) + 0j),
            vectors=levels.vectors,
        )

    @property
    def dipoles(self) -> tuple[Array, ...]:
        return self.vectors or (self.raising,)

    @classmethod
    def stacked(cls, members: Sequence["Operators"]) -> "Operators":
        """Molecules of one pattern, as the members of one."""
        return cls(
            members[0].quanta,
            np.array([each.energies for each in members]),
            np.array([each.raising for each in members]),
            tuple(map(np.array, zip(*(each.jumps for each in members), strict=True))),
            np.array([each.dephasing for each in members]),
            np.array([each.equilibrium for each in members]),
        )

    def members(self, chosen: slice | int) -> "Operators":
        def cut(array: Array, own_axes: int = 2) -> Array:
            return array[chosen] if array.ndim > own_axes else array

        jumps, rest = tuple(map(cut, self.jumps)), (cut(self.dephasing), cut(self.equilibrium), self.feedback_jumps)
        return Operators(self.quanta, cut(self.energies, 1), cut(self.raising), jumps, *rest, self.vectors)

    def heated(self, molecule: Species, temperature: float, shifts: Reals) -> "Operators":
        """With the thermal state and the Bose numbers that go with each shift of the frequency."""
        lowest = molecule.operators()
        upper, lower = np.nonzero(lowest.raising)
        floor = (_LOWEST_FREQUENCY - 1) * (lowest.energies[upper] - lowest.energies[lower]).min()
        levels = molecule.operators(temperature, (shifts / RAD_PER_PS).clip(min=floor))
        equilibrium = levels.boltzmann(temperature)[..., None] * np.eye(len(self.quanta), dtype=complex)
        jumps = tuple(jump * RAD_PER_PS**0.5 for jump in levels.jumps)
        return replace(self, jumps=jumps, equilibrium=equilibrium).settled()

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.of(self.quanta, self.equilibrium, self.raising, self.jumps, self.feedback_jumps)

    def free(self, elements: Elements) -> Array:
        """The Liouvillian without light, among some elements."""
        kets, bras = elements
        own = 1j * (self.energies[..., bras] - self.energies[..., kets]) - self.dephasing[..., kets, bras]
        matrix: Array = own[..., None] * np.eye(len(kets))
        for jump in self.jumps:
            matrix = matrix + dissipator(jump, elements, elements)
        return matrix

    def slowest_decay(self, block: Block, beyond: int | None = None) -> tuple[float, float]:
        """The rate and frequency of the longest-lived of a block's elements, less what `beyond` interactions reach."""
        elements = self.pattern.basis(block).spanned
        if beyond is not None:
            new = ~self.pattern.reached(beyond)[elements]
            elements = elements[0][new], elements[1][new]
        if not len(elements[0]):
            return np.inf, 0.0
        matrix = self.free(elements)
        eigenvalues = np.linalg.eigvals(matrix) if self.jumps else np.diag(matrix)
        slowest = eigenvalues[np.argmax(eigenvalues.real)]
        return -slowest.real * (-slowest.real > _ROUNDING * abs(matrix).max()), -slowest.imag

    def settled(self) -> "Operators":
        """With the equilibrium replaced by the state that it relaxes to, if it is not stationary."""
        if not self.jumps:
            return self
        kets, bras = elements = self.pattern.basis(EQUILIBRIUM).spanned
        matrix, state = self.free(elements), self.equilibrium[..., kets, bras, None]
        if abs(matrix @ state).max() <= _ROUNDING / 10 * abs(matrix).max():
            return self
        # It keeps what the jumps conserve (the left null space), and ends in their right null space.
        left, sizes, right = np.linalg.svd(matrix)
        still = int((sizes <= 10 * _ROUNDING * sizes.max()).sum(axis=-1).min())
        conserved, stationary = adjoint(left[..., -still:]), adjoint(right[..., -still:, :])
        equilibrium = np.zeros_like(self.equilibrium)
        equilibrium[..., kets, bras] = (stationary @ np.linalg.solve(conserved @ stationary, conserved @ state))[..., 0]
        return replace(self, equilibrium=(equilibrium + adjoint(equilibrium)) / 2)
