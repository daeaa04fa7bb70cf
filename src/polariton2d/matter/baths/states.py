"""The states of a bath in one sector, from the amplitudes of a sample of paths.

The amplitudes H[future, past] are known exactly, and have a low rank: H = U·Σ·V†. A past's state is x = U†·H[:, past].
How states move on follows from the amplitudes' derivatives in the same way. This is a balanced realization.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array
from polariton2d.matter.baths.influence import Paths, amplitudes, growth_rates
from polariton2d.matter.baths.sampling import LiouvilleSector


@dataclass(frozen=True)
class States:
    """Those of one sector. A population's last state is the bath at rest, whose amplitude is the trace."""

    futures: Paths
    pasts: Paths
    reading: Array
    """(state, future): from a past's amplitudes to its state."""
    writing: Array
    """(past, state): each state as a sum of pasts."""
    basis: Array
    """(state, state): the Schur basis of the generator. Turning `writing` into it would lose its small columns."""
    generator: Array
    """(state, state), upper triangular in that basis."""

    @property
    def mirror(self) -> Array:
        """(state, state): from the conjugate of a population's state to the state of the mirrored past."""
        return np.asarray(self.basis.T @ self.basis).conj()

    def __len__(self) -> int:
        return len(self.generator)

    def mirrored(self) -> "States":
        matrices = (self.reading.conj(), self.writing.conj(), self.basis.conj(), self.generator.conj())
        return States(self.futures.mirrored(), self.pasts.mirrored(), *matrices)


class Hankel:
    """The amplitudes of some futures and pasts, decomposed as far as `most` singular values."""

    def __init__(self, sector: LiouvilleSector, futures: Paths, pasts: Paths, most: int) -> None:
        self._sector, self._futures, self._pasts = sector, futures, pasts
        self._whole = matrix = amplitudes(futures, pasts)
        if sector.ket == sector.bra:  # less what stays for ever, and in combinations of mirror images that make it real
            matrix = _combined(_combined(matrix[:-1, :-1] - np.outer(matrix[:-1, -1], matrix[-1, :-1])).T).T.real
        self._left, self.sizes, self._right = _decomposed(matrix, most)

    def states(self, rank: int) -> States:
        sector, futures, pasts, whole = self._sector, self._futures, self._pasts, self._whole
        reading, writing = self._left[:, :rank].conj().T, self._right[:rank].conj().T / self.sizes[:rank]
        if sector.ket == sector.bra:
            reading, writing = _separated(reading.T).T, _separated(writing)
            reading = np.block([[reading, -reading @ whole[:-1, -1:]], [np.zeros(len(futures) - 1), 1]])
            writing = np.block([[writing, np.zeros((len(writing), 1))], [-whole[-1, :-1] @ writing, 1]])
        generator = reading @ (whole * growth_rates(futures, pasts, sector.quanta)) @ writing
        return States(futures, pasts, reading, writing, np.eye(len(generator)), generator)


def completed(sector: LiouvilleSector, futures: Paths, pasts: Paths) -> tuple[Paths, Paths]:
    """For a population: with their mirror images, and then the empty future and the bath at rest."""
    if sector.ket != sector.bra:
        return futures, pasts
    both = [Paths.joined([each, each.mirrored()]).scaled(0.5**0.5) for each in (futures, pasts)]
    ends = [Paths.at_rest(pasts.bath, quanta) for quanta in (0, sector.ket)]
    return Paths.joined([both[0], ends[0]]), Paths.joined([both[1], ends[1]])


def missed(states: States, futures: Paths, pasts: Paths) -> float:
    """The error of the amplitudes of other paths, as an integral over their stays."""
    outputs = amplitudes(futures, states.pasts) @ states.writing
    inputs = states.reading @ amplitudes(states.futures, pasts)
    return float(np.linalg.norm(amplitudes(futures, pasts) - outputs @ inputs))


def stable(generator: Array, most: float) -> tuple[Array, Array]:
    """Its Schur form and basis. A faint mode that the cut has left growing faster than `most` is slowed to that."""
    triangle, basis = linalg.schur(generator, "complex")
    if (triangle.diagonal().real <= most).all():
        return triangle, basis
    rates, left, right = linalg.eig(triangle, left=True)
    excess = np.maximum(rates.real - most, 0) / np.where(rates.real > most, (left.conj() * right).sum(axis=0), 1)
    return np.triu(triangle - (right * excess) @ left.conj().T), basis


def _decomposed(matrix: Array, most: int) -> tuple[Array, Array, Array]:
    """Its largest singular values and their vectors, from the span of random combinations of its columns."""
    if not matrix.size:
        return matrix[:, :0], np.empty(0), matrix[:0]
    span = np.linalg.qr(matrix @ np.random.default_rng(0).standard_normal((matrix.shape[1], most)))[0]
    left, sizes, right = np.linalg.svd(span.conj().T @ matrix, full_matrices=False)
    return span @ left, sizes, right


def _combined(rows: Array) -> Array:
    """Paths and then their mirror images, as the real and the imaginary parts of those paths."""
    first, second = np.split(rows, 2)
    return np.asarray(np.vstack([first + second, -1j * (first - second)]) / math.sqrt(2))


def _separated(rows: Array) -> Array:
    """The transpose of that."""
    real, imaginary = np.split(rows, 2)
    return np.asarray(np.vstack([real - 1j * imaginary, real + 1j * imaginary]) / math.sqrt(2))
