"""A few states that carry all that a bath remembers, at each place of the expansion.

The amplitudes H[future, past] of the paths through a place are known exactly, and have a low rank: H = U·Σ·V†.
A past's state is x = U†·H[:, past]. How states move on, and how they pass to another place, follows from the
amplitudes in the same way. This is the balanced realization of the bath's influence, so no approximation is made
but the cut of Σ, which is checked on paths that had no part in it.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array
from polariton2d.matter.baths.histories import Histories, Place
from polariton2d.matter.baths.paths import Paths, amplitudes, growth_rates

MAX_STATES = 600
"""At one place."""
_FIRST_SAMPLE, _MOST_SAMPLES = 128, 4000
_CONVERGENCE, _LEAST_GROWTH, _MOST_GROWTH = 2.5, 1.4, 3
"""The error falls about as this power of the samples."""
_SPARE = 1.5
"""Random combinations of the pasts that are decomposed, over the states that are expected."""
_CHECKED, _CHECK_SEED = 160, 101
_CUT = 0.15
"""Of the accuracy."""


class TooLarge(Exception):
    """The limit of states allows no better accuracy than this."""


@dataclass(frozen=True)
class States:
    """Those of one place. A population's last state is the bath at rest, whose amplitude is the trace."""

    futures: Paths
    pasts: Paths
    reading: Array
    """(state, future): from a past's amplitudes to its state."""
    writing: Array
    """(past, state): each state as a sum of pasts."""
    generator: Array
    """(state, state), upper triangular."""
    mirror: Array
    """(state, state): from the conjugate of a state to that of the mirrored past."""

    def __len__(self) -> int:
        return len(self.generator)

    def mirrored(self) -> "States":
        matrices = (self.reading.conj(), self.writing.conj(), self.generator.conj(), self.mirror)
        return States(self.futures.mirrored(), self.pasts.mirrored(), *matrices)


class Memory:
    def __init__(self, histories: Histories, accuracy: float) -> None:
        self._histories, self._accuracy, self.bath = histories, accuracy, histories.bath
        self.states, self.passage, self.trace = cache(self._states), cache(self._passage), cache(self._trace)

    @property
    def turning(self) -> float:
        """The highest frequency of any state that oscillates before it decays."""
        rates = np.concatenate([self.states(place).generator.diagonal() for place, _ in self._histories.molecule.decays])
        return float(abs(rates.imag[abs(rates.imag) > abs(rates.real) / 2]).max(initial=0))

    def _passage(self, target: Place, origin: Place) -> Array:
        """(state, state): the bath, unchanged, as the states of another place hold it."""
        to, of = self.states(target), self.states(origin)
        if target == origin:
            return np.eye(len(to))
        return np.asarray(to.reading @ amplitudes(to.futures, of.pasts) @ of.writing)

    def _trace(self, place: Place) -> Array:
        """(state,): the row that traces over the bath."""
        states = self.states(place)
        return np.asarray(amplitudes(Paths.at_rest(self.bath, 0), states.pasts)[0] @ states.writing)

    def _states(self, place: Place) -> States:
        if place.ket < place.bra:
            return self.states(place.mirrored).mirrored()
        count = most = _FIRST_SAMPLE
        fresh = self._sampled(place, _CHECKED, _CHECK_SEED)
        while True:
            states, sizes = self._realized(place, *self._sampled(place, count, 0), most)
            error = _missed(states, *fresh)
            if error <= self._accuracy:
                return states
            if len(states) > MAX_STATES or count >= _MOST_SAMPLES:
                raise TooLarge(max(error, sizes[min(MAX_STATES, len(sizes)) - 1] / _CUT))
            growth = np.clip((2 * error / self._accuracy) ** (1 / _CONVERGENCE), _LEAST_GROWTH, _MOST_GROWTH)
            count = min(math.ceil(growth * count), _MOST_SAMPLES)
            most = max(_FIRST_SAMPLE, math.ceil(len(states) * _SPARE * growth**0.5))

    def _sampled(self, place: Place, count: int, seed: int) -> tuple[Paths, Paths]:
        """Futures and pasts. Those of a population end in the empty future and the bath at rest."""
        is_population, found = place.ket == place.bra, []
        for sample, quanta in ((self._histories.futures, 0), (self._histories.pasts, place.ket)):
            paths = sample(place, count // (1 + is_population), seed) or Paths.at_rest(self.bath, 0, 0)
            if is_population:
                paths = Paths.joined([paths, paths.mirrored()]).scaled(0.5**0.5)
                paths = Paths.joined([paths, Paths.at_rest(self.bath, quanta)])
            found.append(paths)
        return found[0], found[1]

    def _realized(self, place: Place, futures: Paths, pasts: Paths, most: int) -> tuple[States, Array]:
        whole, is_population = amplitudes(futures, pasts), place.ket == place.bra
        hankel = whole
        if is_population:  # less what stays for ever, and in combinations of mirror images that make it real
            hankel = _combined(_combined(whole[:-1, :-1] - np.outer(whole[:-1, -1], whole[-1, :-1])).T).T.real
        left, sizes, right = _decomposed(hankel, most)
        rank = np.count_nonzero(sizes > _CUT * self._accuracy)
        reading, writing = left[:, :rank].conj().T, right[:rank].conj().T / sizes[:rank]
        if is_population:
            reading, writing = _separated(reading.T).T, _separated(writing)
            reading = np.column_stack([reading, -reading @ whole[:-1, -1]])
            writing = np.vstack([writing, -whole[-1, :-1] @ writing])
        generator = reading @ (whole * growth_rates(futures, pasts, place.sector)) @ writing
        triangle, basis = linalg.schur(generator.real if is_population else generator, "complex") if rank else (generator, generator)
        reading, writing, mirror = basis.conj().T @ reading, writing @ basis, (basis.T @ basis).conj()
        # What the cut leaves of a slow decay must not be growth.
        excess = np.maximum(triangle.diagonal().real - dict(self._histories.molecule.decays)[place] / 2, 0)
        triangle = triangle - 2 * np.diag(excess)
        if is_population:
            reading = np.vstack([reading, np.eye(1, len(futures), len(futures) - 1)])
            writing = np.hstack([writing, np.eye(len(pasts), 1, 1 - len(pasts))])
            triangle, mirror = linalg.block_diag(triangle, 0), linalg.block_diag(mirror, 1)
        return States(futures, pasts, reading, writing, triangle, mirror), sizes


def _decomposed(matrix: Array, most: int) -> tuple[Array, Array, Array]:
    """Its largest singular values and their vectors, from the span of random combinations of its columns."""
    if not matrix.size:
        return matrix[:, :0], np.empty(0), matrix[:0]
    span = np.linalg.qr(matrix @ np.random.default_rng(0).standard_normal((matrix.shape[1], most)))[0]
    left, sizes, right = np.linalg.svd(span.conj().T @ matrix, full_matrices=False)
    return span @ left, sizes, right


def _missed(states: States, futures: Paths, pasts: Paths) -> float:
    """The error of the amplitudes of other paths, as an integral over their stays."""
    outputs, inputs = amplitudes(futures, states.pasts) @ states.writing, states.reading @ amplitudes(states.futures, pasts)
    return float(np.linalg.norm(amplitudes(futures, pasts) - outputs @ inputs))


def _combined(rows: Array) -> Array:
    """Paths and then their mirror images, as the real and the imaginary parts of those paths."""
    first, second = np.split(rows, 2)
    return np.vstack([first + second, -1j * (first - second)]) / math.sqrt(2)


def _separated(rows: Array) -> Array:
    """The transpose of that."""
    real, imaginary = np.split(rows, 2)
    return np.vstack([real - 1j * imaginary, real + 1j * imaginary]) / math.sqrt(2)
