"""A few states that carry all that a bath remembers, at each place of the expansion.

The amplitudes H[future, past] of the paths through a place are known exactly, and have a low rank: H = U·Σ·V†.
A past's state is x = U†·H[:, past]. How states move on, and how they pass to another place, follows from the
amplitudes in the same way. This is the balanced realization of the bath's influence, so no approximation is made
but the cut of Σ, which is checked on paths that had no part in it.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array, Reals
from polariton2d.matter.baths.histories import Histories, Place
from polariton2d.matter.baths.paths import Paths, amplitudes, growth_rates

MAX_STATES, MAX_COHERENCE_STATES = 600, 300
"""At one place. A population needs more states than the coherence before it, so that has a lower limit."""
_HOPELESS = 100
"""With the error so far above the accuracy, the states that are still missing are more than a third of all."""
_FURTHER_PLACES = 10
"""A tolerance that is called affordable has this margin, since places that were not reached may be harder."""
_FIRST_SAMPLE, _FIRST_POOL, _GROWTH, _LARGEST_POOL = 160, 2000, 3, 40_000
"""Of the paths that are drawn, from try to try."""
_SPARE = 1.7
"""States that a try has room for, over those of the last."""
_SAMPLES_A_STATE, _MORE, _MOST_CHOSEN = 6, 1.5, 2500
"""Of those, the ones that are chosen: at the least, over those of the last try, and in a last try."""
_OTHER_RANKS = 4
_THINNED = 3
_FIRST_LOOK = 8
"""The motion is checked on one in so many of those paths, and from one part in so many of a coherence's time."""
_ANYHOW = 0.05
"""The share of those that is chosen by chance alone."""
_AT_ONCE = 2000
_CHECKED, _CHECK_SEED = 500, 101
_CUT = 0.04
"""Of the accuracy. Some dozens of singular values are nearly as large, and the samples add as much again."""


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


class Memory:
    def __init__(self, histories: Histories, accuracy: float) -> None:
        self._histories, self._accuracy, self.bath = histories, accuracy, histories.bath
        self.states, self.passage, self.trace = cache(self._states), cache(self._passage), cache(self._trace)

    @property
    def turning(self) -> float:
        """The highest frequency of any state that oscillates before it decays."""
        rates = np.concatenate(
            [self.states(place).generator.diagonal() for place, _ in self._histories.molecule.decays]
        )
        return float(abs(rates.imag[abs(rates.imag) > abs(rates.real) / 2]).max(initial=0))

    def _passage(self, target: Place, origin: Place) -> Array:
        """(state, state): the bath, unchanged, as the states of another place hold it."""
        to, of = self.states(target), self.states(origin)
        if target == origin:
            return np.eye(len(to))
        return np.asarray(to.basis.conj().T @ (to.reading @ amplitudes(to.futures, of.pasts) @ of.writing) @ of.basis)

    def _trace(self, place: Place) -> Array:
        """(state,): the row that traces over the bath."""
        states = self.states(place)
        return np.asarray(amplitudes(Paths.at_rest(self.bath, 0), states.pasts)[0] @ states.writing @ states.basis)

    def _states(self, place: Place) -> States:
        if place.ket < place.bra:
            return self.states(place.mirrored).mirrored()
        sample, fresh = self._drawn(place, _FIRST_SAMPLE, 0), _whole(place, *self._drawn(place, _CHECKED, _CHECK_SEED))
        most = pool = count = _FIRST_SAMPLE
        least, is_linear = math.inf, all(each.interactions < 2 for each, _ in self._histories.molecule.decays)
        limit = MAX_STATES if is_linear or place.ket == place.bra else MAX_COHERENCE_STATES
        while True:
            hankel = _Hankel(place, *_whole(place, *sample), most)
            rank = int(np.count_nonzero(hankel.sizes > _CUT * self._accuracy))
            if rank > limit:
                raise TooLarge(_FURTHER_PLACES * min(least, _missed(hankel.states(limit), *fresh)))
            # Now and then the last state that is kept moves in a spurious way, which a few more cure.
            for spare in range(min(_OTHER_RANKS, len(hankel.sizes) - rank + 1)):
                states, error = hankel.states(rank + spare), math.inf
                if rank and pool == _FIRST_SAMPLE:  # rare paths, such as a late echo, may be missing from it
                    break
                if (error := _missed(states, *fresh)) > self._accuracy:
                    break
                states, drift = self._settled(place, states, *(x[::_THINNED].scaled(_THINNED**0.5) for x in fresh))
                if (error := max(error, drift)) <= self._accuracy:
                    return states
            least = min(least, error)
            if count > _MOST_CHOSEN or (
                pool > _FIRST_SAMPLE and 3 * rank > 2 * limit and least > _HOPELESS * self._accuracy
            ):
                raise TooLarge(_FURTHER_PLACES * least)
            most = max(_FIRST_SAMPLE, math.ceil(_SPARE * rank))
            pool, count = (
                min(max(_GROWTH * pool, _FIRST_POOL), _LARGEST_POOL),
                math.ceil(max(_MORE * count, _SAMPLES_A_STATE * rank)),
            )
            sample = _telling(place, states, *self._drawn(place, pool, 0), count)

    def _settled(self, place: Place, states: States, futures: Paths, pasts: Paths) -> tuple[States, float]:
        """With the generator in its Schur form, and the error with which that moves other paths on."""
        decay, time = dict(self._histories.molecule.decays)[place], self._histories.longest[place]
        fading = len(states) - (place.ket == place.bra)
        triangle, basis = np.zeros((len(states),) * 2, complex), np.eye(len(states), dtype=complex)
        if fading:
            triangle[:fading, :fading], basis[:fading, :fading] = _stable(states.generator[:fading, :fading], decay / 2)
        outputs = amplitudes(futures, states.pasts) @ states.writing @ basis
        inputs = basis.conj().T @ (states.reading @ amplitudes(states.futures, pasts))
        doublings, errors = max(0, math.ceil(math.log2(_FIRST_LOOK * time / self._histories.unit))), []
        sectors, time = (np.full(len(pasts), place.ket), np.full(len(pasts), place.bra)), time / 2**doublings
        motion = linalg.expm((triangle - decay * np.eye(len(states))) * time) if fading else triangle + 1
        for _ in range(doublings if fading else 0):
            right = amplitudes(futures, pasts.continued(sectors, np.full(len(pasts), time))) * math.exp(-decay * time)
            errors.append(float(np.linalg.norm(right - outputs @ motion @ inputs)))
            motion, time = motion @ motion, 2 * time
        return replace(states, basis=basis, generator=triangle), max(errors, default=0.0)

    def _drawn(self, place: Place, count: int, seed: int) -> tuple[Paths, Paths]:
        """Futures and pasts. Of a population, each stands for its mirror image too."""
        count //= 1 + (place.ket == place.bra)
        # The states are built on integrals, which weigh a slow motion enough, and checked at each waiting time.
        draws = self._histories.futures, self._histories.pasts
        futures, pasts = (draw(place, count, seed, averaged=seed == _CHECK_SEED) for draw in draws)
        return futures, pasts


class _Hankel:
    """The amplitudes of some futures and pasts, decomposed as far as `most` singular values."""

    def __init__(self, place: Place, futures: Paths, pasts: Paths, most: int) -> None:
        self._place, self._futures, self._pasts = place, futures, pasts
        self._whole = matrix = amplitudes(futures, pasts)
        if place.ket == place.bra:  # less what stays for ever, and in combinations of mirror images that make it real
            matrix = _combined(_combined(matrix[:-1, :-1] - np.outer(matrix[:-1, -1], matrix[-1, :-1])).T).T.real
        self._left, self.sizes, self._right = _decomposed(matrix, most)

    def states(self, rank: int) -> States:
        place, futures, pasts, whole = self._place, self._futures, self._pasts, self._whole
        reading, writing = self._left[:, :rank].conj().T, self._right[:rank].conj().T / self.sizes[:rank]
        if place.ket == place.bra:
            reading, writing = _separated(reading.T).T, _separated(writing)
            reading = np.block([[reading, -reading @ whole[:-1, -1:]], [np.zeros(len(futures) - 1), 1]])
            writing = np.block([[writing, np.zeros((len(writing), 1))], [-whole[-1, :-1] @ writing, 1]])
        generator = reading @ (whole * growth_rates(futures, pasts, place.sector)) @ writing
        return States(futures, pasts, reading, writing, np.eye(len(generator)), generator)


def _stable(generator: Array, most: float) -> tuple[Array, Array]:
    """Its Schur form and basis. A faint mode that the cut has left growing faster than `most` is slowed to that."""
    triangle, basis = linalg.schur(generator, "complex")
    if (triangle.diagonal().real <= most).all():
        return triangle, basis
    rates, left, right = linalg.eig(triangle, left=True)
    excess = np.maximum(rates.real - most, 0) / np.where(rates.real > most, (left.conj() * right).sum(axis=0), 1)
    return np.triu(triangle - (right * excess) @ left.conj().T), basis


def _missed(states: States, futures: Paths, pasts: Paths) -> float:
    """The error of the amplitudes of other paths, as an integral over their stays."""
    outputs = amplitudes(futures, states.pasts) @ states.writing
    inputs = states.reading @ amplitudes(states.futures, pasts)
    return float(np.linalg.norm(amplitudes(futures, pasts) - outputs @ inputs))


def _whole(place: Place, futures: Paths, pasts: Paths) -> tuple[Paths, Paths]:
    """For a population: with their mirror images, and then the empty future and the bath at rest."""
    if place.ket != place.bra:
        return futures, pasts
    both = [Paths.joined([each, each.mirrored()]).scaled(0.5**0.5) for each in (futures, pasts)]
    ends = [Paths.at_rest(pasts.bath, quanta) for quanta in (0, place.ket)]
    return Paths.joined([both[0], ends[0]]), Paths.joined([both[1], ends[1]])


def _telling(place: Place, states: States, futures: Paths, pasts: Paths, count: int) -> tuple[Paths, Paths]:
    """About so many of each, reweighted. A path is chosen by its leverage: how much of the faintest states it holds."""
    fading = slice(len(states) - (place.ket == place.bra))
    outputs = states.writing[:, fading]
    inputs = (
        np.linalg.norm(outputs[: len(states.pasts) - (place.ket == place.bra)], axis=0)[:, None]
        * states.reading[fading]
    )
    parts = [[each[first : first + _AT_ONCE] for first in range(0, len(each), _AT_ONCE)] for each in (futures, pasts)]
    leverages = (
        [np.linalg.norm(amplitudes(part, states.pasts) @ outputs, axis=1) ** 2 for part in parts[0]],
        [np.linalg.norm(inputs @ amplitudes(states.futures, part), axis=0) ** 2 for part in parts[1]],
    )
    count //= 1 + (place.ket == place.bra)
    return _chosen(futures, np.concatenate(leverages[0]), count), _chosen(pasts, np.concatenate(leverages[1]), count)


def _chosen(paths: Paths, leverages: Reals, count: int) -> Paths:
    chances = np.minimum(leverages, 1)
    chances += _ANYHOW * chances.mean() + 1e-300
    for _ in range(5):  # what the certain ones cannot take goes to the others
        chances = np.minimum(chances * count / chances.sum(), 1)
    kept = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) > 0  # the paths come in a random order
    return paths[kept].scaled(chances[kept] ** -0.5)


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
