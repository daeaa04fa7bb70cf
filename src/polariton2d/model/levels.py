"""A molecule as operators, which is all that the solvers know of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polariton2d.arrays import Integers, Reals
from polariton2d.errors import InputError
from polariton2d.model.units import WAVENUMBERS_PER_KELVIN

Operator = NDArray[np.complex128]

_NEGLIGIBLE = 1e-10
"""Matrix elements this far below the largest are rounding left by the diagonalisation."""


@dataclass(frozen=True)
class Levels:
    """Operators in the eigenbasis, ground state first. Energies are in cm⁻¹, and jumps in √cm⁻¹.

    For an array of shifts, the energies and the jumps that depend on them have its axis in front.
    """

    energies: Reals
    quanta: Integers
    """The excitation number of each state."""
    raising: Operator
    """The part of the dipole that adds a quantum, with total strength 1 out of the ground state."""
    jumps: tuple[Operator, ...] = ()
    vectors: tuple[Operator, ...] = ()
    """Where the dipoles are not parallel, that part along each of their principal axes. `raising` is then its size."""

    @classmethod
    def of(cls, energies: Reals, quanta: Integers, dipoles: Sequence[Operator], jumps: Sequence[Operator]) -> "Levels":
        """From the raising part of the dipole along one axis or three, on any scale."""
        parts: Operator = np.array(dipoles) / np.linalg.norm(np.array(dipoles)[..., 0])
        if len(parts) > 1:
            axes, sizes, _ = np.linalg.svd(parts.reshape(len(parts), -1).view(float), full_matrices=False)
            parts = np.tensordot(axes[:, sizes > _NEGLIGIBLE * sizes[0]].T, parts, 1)
            parts[abs(parts) < _NEGLIGIBLE] = 0
        if len(parts) == 1:
            return cls(energies, quanta, parts[0], tuple(jumps))
        return cls(energies, quanta, np.linalg.norm(parts, axis=0) + 0j, tuple(jumps), tuple(parts))

    def boltzmann(self, temperature: float) -> Reals:
        if temperature == 0:
            weights = (self.energies <= _NEGLIGIBLE * self.energies.max()).astype(float)
        else:
            weights = np.exp(-self.energies / (WAVENUMBERS_PER_KELVIN * temperature))
        return np.asarray(weights / weights.sum(axis=-1, keepdims=True))

    def lines(self, rung: int) -> tuple[Reals, Reals]:
        """Frequencies and dipoles of the transitions that light reaches, up to `rung` quanta."""
        upper, lower = np.nonzero(self.raising)
        start = lower == 0 if rung == 1 else self.raising[lower, 0] != 0
        upper, lower = upper[start], lower[start]
        return self.energies[upper] - self.energies[lower], np.abs(self.raising[upper, lower])


def thermal_jumps(lowering: Operator, energies: Reals, temperature: float) -> tuple[Operator, ...]:
    """Decay and absorption through `lowering`, each element weighted by its own Bose number."""
    if temperature == 0:
        return (lowering,)
    gaps = np.where(lowering != 0, energies[..., None, :] - energies[..., None], np.inf)
    boltzmann = np.exp(-gaps / (WAVENUMBERS_PER_KELVIN * temperature))
    bose = boltzmann / (1 - boltzmann)
    return lowering * np.sqrt(1 + bose), (lowering * np.sqrt(bose)).conj().swapaxes(-1, -2)


def diagonalised(hamiltonian: Operator, operators: Sequence[Operator]) -> tuple[Reals, list[Operator]]:
    """The energies above the ground state, and the operators in the eigenbasis."""
    diagonal = np.diag(hamiltonian).real
    if np.array_equal(hamiltonian, np.diag(diagonal)):  # keep the user's basis where levels are degenerate
        order = np.argsort(diagonal, kind="stable")
        energies, basis = diagonal[order], np.eye(len(order), dtype=complex)[:, order]
    else:
        energies, basis = np.linalg.eigh(hamiltonian)
    turned = [basis.conj().T @ operator @ basis for operator in operators]
    return energies - energies[0], [np.where(abs(x) > _NEGLIGIBLE * abs(x).max(), x, 0) for x in turned]


def rotating_wave_levels(hamiltonian: Operator, dipoles: Sequence[Operator], jumps: Sequence[Operator]) -> Levels:
    """Sort the states into manifolds of equal excitation number, or say why they have none."""
    energies, turned = diagonalised(hamiltonian, [*dipoles, *jumps])
    dipoles, jumps = turned[: len(dipoles)], turned[len(dipoles) :]
    dipole = np.linalg.norm(dipoles, axis=0)
    if np.diag(dipole).any():
        raise InputError(
            "dipole_operator must have no diagonal in the eigenbasis of the hamiltonian, since a permanent "
            f"dipole has no rotating-wave part, but had one in state {np.flatnonzero(np.diag(dipole))[0]}"
        )
    if not dipole[:, 0].any():
        raise InputError("dipole_operator must connect the ground state to another, but did not")
    quanta = _count_quanta(energies, dipole)
    change = quanta[:, None] - quanta[None, :]
    gaps = energies[:, None] - energies[None, :]
    if (bad := np.argwhere((dipole != 0) & ((abs(change) != 1) | (change * gaps <= 0)))).size:
        first, second = energies[bad[0]]
        raise InputError(
            "dipole_operator must change the number of quanta by one, since the rotating-wave model has "
            f"no overtones or transitions within a manifold, but joined the states at {first:g} and "
            f"{second:g} cm-1, which the other transitions put {abs(change[tuple(bad[0])])} quanta apart"
        )
    problems = [
        f"jump_operators.{index} must change the number of quanta by one fixed amount, "
        f"but changed it by {sorted(steps)}: give each part as an operator of its own"
        for index, jump in enumerate(jumps)
        if len(steps := set(change[jump != 0].tolist())) > 1
    ]
    if problems:
        raise InputError(*problems)
    return Levels.of(energies, quanta, [np.where(change == 1, each, 0) for each in dipoles], jumps)


def _count_quanta(energies: Reals, dipole: Operator) -> Integers:
    """Count along the dipole's transitions. A dark state joins the manifold nearest in energy."""
    fundamental = np.average(energies, weights=abs(dipole[:, 0]) ** 2)
    quanta = np.full(len(energies), -1)
    quanta[0] = 0
    pending = [0]
    while pending or (quanta < 0).any():
        if not pending:
            dark, known = int(np.argmax(quanta < 0)), np.flatnonzero(quanta >= 0)
            near = known[np.argmin(abs(energies[known] - energies[dark]))]
            quanta[dark] = max(0, quanta[near] + round((energies[dark] - energies[near]) / fundamental))
            pending.append(dark)
        state = pending.pop(0)
        for other in np.flatnonzero((dipole[:, state] != 0) & (quanta < 0)):
            quanta[other] = max(0, quanta[state] + (1 if other > state else -1))
            pending.append(int(other))
    return quanta
