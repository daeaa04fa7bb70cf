"""One molecule's operators in rad/ps, and the pieces of its Liouvillian."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.model.molecules import Species
from polariton2d.model.units import RAD_PER_PS

Elements = tuple[Integers, Integers]
"""Rows and columns of chosen elements of a density matrix."""


def sandwich(left: Array, right: Array, to: Elements, of: Elements) -> Array:
    """The map ρ → left·ρ·right, from the elements `of` to the elements `to`."""
    matrix: Array = left[to[0][:, None], of[0]] * right[of[1], to[1][:, None]]
    return matrix


def commutator(operator: Array, to: Elements, of: Elements) -> Array:
    """ρ → −i[operator, ρ]."""
    one = np.eye(len(operator))
    matrix: Array = -1j * (sandwich(operator, one, to, of) - sandwich(one, operator, to, of))
    return matrix


def dissipator(jump: Array, to: Elements, of: Elements) -> Array:
    """ρ → JρJ† − {J†J, ρ}/2."""
    one, loss = np.eye(len(jump)), jump.conj().T @ jump / 2
    gain = sandwich(jump, jump.conj().T, to, of)
    matrix: Array = gain - sandwich(loss, one, to, of) - sandwich(one, loss, to, of)
    return matrix


@dataclass(frozen=True)
class Operators:
    quanta: Integers
    energies: Reals
    """In the rotating frame."""
    raising: Array
    """M, for a collective coupling of 1."""
    jumps: tuple[Array, ...]
    dephasing: Reals
    """The decay rate of each element: linewidths by rung need not be of Lindblad form."""
    eid: float
    equilibrium: Array
    feedback_jumps: tuple[Array, ...] = ()
    """Jumps whose rate depends on other molecules' excitation."""
    _reached: list[Array] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of(cls, molecule: Species, frame: float, temperature: float, shift: float = 0.0) -> "Operators":
        levels = molecule.operators(temperature, shift / RAD_PER_PS)
        quanta = levels.quanta
        rungs = np.take(molecule.linewidth, np.arange(quanta.max()), mode="clip")
        summed = np.concatenate([[0], np.cumsum(rungs)])[quanta] * RAD_PER_PS
        return cls(
            quanta,
            levels.energies * RAD_PER_PS - frame * quanta,
            levels.raising,
            tuple(jump * np.sqrt(RAD_PER_PS) for jump in levels.jumps),
            abs(quanta[:, None] - quanta) * abs(summed[:, None] - summed) / 2,
            molecule.eid * RAD_PER_PS,
            np.diag(levels.boltzmann(temperature) + 0j),
        )

    @cached_property
    def coherence_order(self) -> Integers:
        return self.quanta[:, None] - self.quanta

    def free(self, elements: Elements) -> Array:
        """The Liouvillian without light, among some elements."""
        gaps = self.energies[elements[0]] - self.energies[elements[1]]
        matrix: Array = np.diag(-1j * gaps - self.dephasing[elements])
        for jump in self.jumps:
            matrix += dissipator(jump, elements, elements)
        return matrix

    def elements(self, interactions: int, quanta: int) -> Elements:
        """The elements of one coherence order that so many interactions with light can reach.

        Those of a negative order come in the sequence of their mirror images.
        """
        while len(self._reached) <= interactions:
            self._reached.append(self._reach_next())
        rows, columns = np.nonzero(self._reached[interactions] & (self.coherence_order == abs(quanta)))
        return (rows, columns) if quanta >= 0 else (columns, rows)

    def _reach_next(self) -> Array:
        reached = self._reached
        if not reached:
            pattern: Array = self.equilibrium != 0
        else:
            dipole = (self.raising != 0) | (self.raising.T != 0)
            pattern = dipole @ reached[-1] | reached[-1] @ dipole
        if len(reached) >= 2:
            pattern = pattern | _after_jumps(reached[-2], self.feedback_jumps)
        while self.jumps and ((grown := _after_jumps(pattern, self.jumps)) != pattern).any():
            pattern = grown
        return pattern

    def slowest_decay(self, interactions: int, quanta: int, beyond: int | None = None) -> tuple[float, float]:
        """The rate and frequency of the longest-lived of those elements, less what `beyond` interactions reach."""
        elements = self.elements(interactions, quanta)
        if beyond is not None:
            new = ~self._reached[beyond][elements]
            elements = elements[0][new], elements[1][new]
        if not len(elements[0]):
            return np.inf, 0.0
        matrix = self.free(elements)
        eigenvalues = np.linalg.eigvals(matrix) if self.jumps else np.diag(matrix)
        slowest = eigenvalues[np.argmax(eigenvalues.real)]
        return -slowest.real * (-slowest.real > 1e-13 * abs(matrix).max()), -slowest.imag

    def settled(self) -> "Operators":
        """With the equilibrium replaced by the state that it relaxes to, if it is not stationary."""
        if not self.jumps:
            return self
        elements = self.elements(0, 0)
        matrix, state = self.free(elements), self.equilibrium[elements]
        if abs(matrix @ state).max() <= 1e-14 * abs(matrix).max():
            return self
        left, sizes, right = linalg.svd(matrix)
        still = sizes <= 1e-12 * sizes.max()
        conserved, stationary = left[:, still].conj().T, right[still].conj().T
        equilibrium = np.zeros_like(self.equilibrium)
        equilibrium[elements] = stationary @ np.linalg.solve(conserved @ stationary, conserved @ state)
        return replace(self, equilibrium=(equilibrium + equilibrium.conj().T) / 2)


def _after_jumps(pattern: Array, jumps: tuple[Array, ...]) -> Array:
    grown = pattern.copy()
    for jump in jumps:
        step = jump != 0
        loss = step.T @ step
        grown |= step @ pattern @ step.T | loss @ pattern | pattern @ loss
    return grown
