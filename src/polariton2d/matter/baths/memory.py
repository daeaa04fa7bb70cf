"""A few states that carry all that a bath remembers, in each sector of the expansion.

No approximation is made but the cut of their number, and that is checked on paths that had no part in it.
"""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array
from polariton2d.matter.baths.influence import Paths, amplitudes
from polariton2d.matter.baths.leverage import by_leverage
from polariton2d.matter.baths.sampling import LiouvilleSector, OwnStay, PathSampler
from polariton2d.matter.baths.states import Hankel, States, completed, missed, stable

MAX_STATES, MAX_COHERENCE_STATES = 600, 300
"""In one sector. A population needs more states than the coherence before it, so that has a lower limit."""
_CUT = 0.04
"""Of the accuracy. Some dozens of singular values are nearly as large, and the samples add as much again."""
_FIRST_SAMPLE = 160
_FIRST_POOL, _POOL_GROWTH, _LARGEST_POOL = 2000, 3, 40_000
"""Of the paths that are drawn, from try to try."""
_SAMPLES_A_STATE, _MORE, _MOST_CHOSEN = 6, 1.5, 2500
"""Of those, the ones that are chosen: at the least, over those of the last try, and in a last try."""
_SPARE = 1.7
"""States that a try has room for, over those of the last."""
_DEEPER = 3.0 ** -np.arange(5)
"""Of that cut, where the states' motion needs more of them."""
_CHECKED, _CHECK_SEED = 500, 101
_ARRIVING, _FIRST_LOOK = 170, 64
"""The motion is checked on so many paths, and from one part in so many of a coherence's time."""
_ON_ARRIVAL = 3
"""Their error may be so many accuracies, since it is the worst over all times."""
_HOPELESS = 100
"""With the error so far above the accuracy, the states that are still missing are more than a third of all."""
_NOWHERE_NEAR = 0.1
"""With this error, they are more than two thirds."""
_FURTHER_SECTORS = 10
"""A tolerance that is called affordable has this margin, since sectors that were not reached may be harder."""


class TooLarge(Exception):
    """The limit of states allows no better accuracy than this."""


class Memory:
    def __init__(self, sampler: PathSampler, accuracy: float) -> None:
        self._sampler, self._accuracy, self.bath = sampler, accuracy, sampler.bath
        self.states, self.passage, self.trace = cache(self._states), cache(self._passage), cache(self._trace)

    @property
    def turning(self) -> float:
        """The highest frequency of any state that oscillates before it decays."""
        rates = np.concatenate([self.states(sector).generator.diagonal() for sector, _ in self._sampler.graph.decays])
        return float(abs(rates.imag[abs(rates.imag) > abs(rates.real) / 2]).max(initial=0))

    def _passage(self, target: LiouvilleSector, origin: LiouvilleSector) -> Array:
        """(state, state): the bath, unchanged, as the states of another sector hold it."""
        to, of = self.states(target), self.states(origin)
        if target == origin:
            return np.eye(len(to))
        return np.asarray(to.basis.conj().T @ (to.reading @ amplitudes(to.futures, of.pasts) @ of.writing) @ of.basis)

    def _trace(self, sector: LiouvilleSector) -> Array:
        """(state,): the row that traces over the bath."""
        states = self.states(sector)
        return np.asarray(amplitudes(Paths.at_rest(self.bath, 0), states.pasts)[0] @ states.writing @ states.basis)

    def _states(self, sector: LiouvilleSector) -> States:
        """Each try draws more paths, and keeps those of the highest leverage on the last try's states."""
        if sector.ket < sector.bra:
            return self.states(sector.mirrored).mirrored()
        # The states are built on integrals, which weigh a slow motion enough, and checked at each waiting time.
        fresh = completed(sector, *self._drawn(sector, _CHECKED, _CHECK_SEED, "averaged"))
        arriving = completed(sector, *self._drawn(sector, _ARRIVING, _CHECK_SEED, "none"))
        is_linear = all(each.interactions < 2 for each, _ in self._sampler.graph.decays)
        limit = MAX_STATES if is_linear or sector.ket == sector.bra else MAX_COHERENCE_STATES
        sample, most, count, least = self._drawn(sector, _FIRST_SAMPLE, 0), _FIRST_SAMPLE, _FIRST_SAMPLE, math.inf
        for tries in itertools.count():
            hankel = Hankel(sector, *completed(sector, *sample), most)
            rank = int(np.count_nonzero(hankel.sizes > _CUT * self._accuracy))
            if rank > limit:
                raise TooLarge(_FURTHER_SECTORS * min(least, missed(hankel.states(limit), *fresh)))
            if rank and not tries:  # rare paths, such as a late echo, may be missing from a plain sample
                states = hankel.states(rank)
            else:
                states, error = self._checked(sector, hankel, limit, fresh, arriving)
                rank = len(states)
                if error <= self._accuracy:
                    break
                least = min(least, error)
                is_crowded = 3 * rank > 2 * limit and least > _HOPELESS * self._accuracy
                if count > _MOST_CHOSEN or is_crowded or (3 * rank > limit and least > _NOWHERE_NEAR):
                    raise TooLarge(_FURTHER_SECTORS * least)
            most = max(_FIRST_SAMPLE, math.ceil(_SPARE * rank))
            count = math.ceil(max(_MORE * count, _SAMPLES_A_STATE * rank))
            pool = self._drawn(sector, min(_FIRST_POOL * _POOL_GROWTH**tries, _LARGEST_POOL), 0)
            sample = by_leverage(sector, states, *pool, count)
        return states

    def _checked(
        self,
        sector: LiouvilleSector,
        hankel: Hankel,
        limit: int,
        fresh: tuple[Paths, Paths],
        arriving: tuple[Paths, Paths],
    ) -> tuple[States, float]:
        """The states and their error. A path that has just arrived is the hardest to follow, and may take more."""
        counts = np.count_nonzero(hankel.sizes[:, None] > _CUT * _DEEPER * self._accuracy, axis=0)
        best: tuple[States, float] | None = None
        for rank in np.unique(counts.clip(max=limit)):
            states = hankel.states(int(rank))
            if is_spanned := (error := missed(states, *fresh)) <= self._accuracy:
                states, drift = self._settled(sector, states, *arriving)
                error = max(error, drift / _ON_ARRIVAL)
            best = (states, error) if best is None or error < best[1] else best
            if not is_spanned or error <= self._accuracy:
                break
        assert best is not None
        return best

    def _settled(self, sector: LiouvilleSector, states: States, futures: Paths, pasts: Paths) -> tuple[States, float]:
        """With the generator in its Schur form, and the error with which that moves other paths on."""
        decay, time = dict(self._sampler.graph.decays)[sector], self._sampler.longest[sector]
        fading = len(states) - (sector.ket == sector.bra)
        triangle, basis = np.zeros((len(states),) * 2, complex), np.eye(len(states), dtype=complex)
        if fading:
            triangle[:fading, :fading], basis[:fading, :fading] = stable(states.generator[:fading, :fading], decay / 2)
        outputs = amplitudes(futures, states.pasts) @ states.writing @ basis
        inputs = basis.conj().T @ (states.reading @ amplitudes(states.futures, pasts))
        doublings, errors = max(0, math.ceil(math.log2(_FIRST_LOOK * time / self._sampler.unit))), []
        quanta, time = (np.full(len(pasts), sector.ket), np.full(len(pasts), sector.bra)), time / 2**doublings
        motion = linalg.expm((triangle - decay * np.eye(len(states))) * time) if fading else triangle + 1
        for _ in range(doublings if fading else 0):
            right = amplitudes(futures, pasts.continued(quanta, np.full(len(pasts), time))) * math.exp(-decay * time)
            errors.append(float(np.linalg.norm(right - outputs @ motion @ inputs)))
            motion, time = motion @ motion, 2 * time
        return replace(states, basis=basis, generator=triangle), max(errors, default=0.0)

    def _drawn(
        self, sector: LiouvilleSector, count: int, seed: int, own: OwnStay = "integrated"
    ) -> tuple[Paths, Paths]:
        """Futures and pasts. Of a population, each stands for its mirror image too."""
        count //= 1 + (sector.ket == sector.bra)
        draws = self._sampler.futures, self._sampler.pasts
        futures, pasts = (draw(sector, count, seed, own) for draw in draws)
        return futures, pasts
