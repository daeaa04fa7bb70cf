"""The baths of one species: their correlation function, and the memory that the molecule's paths need of it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, Unaffordable
from polariton2d.matter.baths.correlation import Correlation, Unfitted, correlation_of
from polariton2d.matter.baths.memory import Memory, TooLarge
from polariton2d.matter.baths.sampling import Edge, LiouvilleSector, PathSampler, PathwayGraph, echo
from polariton2d.matter.blocks import LINEAR, Block
from polariton2d.matter.operators import Operators
from polariton2d.model.baths import Bath
from polariton2d.model.units import RAD_PER_PS

_ROUGH = 1e-2
"""The accuracy of a first look at how long a coherence lasts."""
_HORIZON = 1000
"""A population's memory is followed for at least so many coherence times, and this is the limit of those in ps."""
_BEYOND_DELAYS = 10
_ENVELOPE = 3
"""The bound e^{−decay·t} on a coherence holds within this factor."""
_LONGEST_ECHO = 50
"""In dephasing times. Each takes about one state, but a sample of paths meets a longer echo too rarely."""
_FINEST = 1e-11
"""Rounding leaves no more of the states, whose generator is divided by the smallest singular value."""
_BLOCKS = (0, 0), LINEAR, (1, -1), (2, 0), (2, 2), (2, -2), (3, 1), (3, -1)


@dataclass(frozen=True)
class BathModel:
    key: str
    """The baths' path in the input."""
    baths: tuple[Bath, ...]
    operators: Operators
    temperature: float
    order: int
    eid: bool
    other_decay: float
    """Of every coherence, from rotation."""
    longest_delay: float
    accuracy: float
    """Of the correlation function."""

    @cached_property
    def correlation(self) -> Correlation:
        times, left = self._echo(self._rough)
        return self._fitted(_rounded((times * np.exp(left / 2)).max(), up=True), self.accuracy)

    @cached_property
    def coherence_time(self) -> float:
        """In which a coherence first falls by e, with no echo."""
        return self._first_fall(self.correlation)

    @property
    def rough_coherence_time(self) -> float:
        """The same, before the accuracy is settled."""
        return self._first_fall(self._rough)

    @cached_property
    def decay(self) -> float:
        """A rate at which every coherence, and every echo of it, dies at least."""
        times, left = self._echo(self.correlation)
        if not (left[times <= _HORIZON] < math.log(self.accuracy)).any():
            raise InputError(
                f"{self.key.removesuffix('bath')}linewidth must let a coherence and its echo die within {_HORIZON} ps, "
                "which the bath alone does not, but was too small: give a linewidth or a lifetime"
            )
        alive = np.append(True, left[:-1] > math.log(self.accuracy))
        return float(((math.log(_ENVELOPE) - left) / times)[alive].min())

    def memory(self, accuracy: float) -> Memory:
        """With its states right to an accuracy of their own."""
        horizon = max(
            _HORIZON * self.coherence_time, -math.log(self.accuracy) / self.decay, _BEYOND_DELAYS * self.longest_delay
        )
        forgetting = self.correlation.rates.real.min(initial=math.inf)
        horizon = min(horizon, self.coherence_time - math.log(self.accuracy) / forgetting if forgetting else math.inf)
        accuracy = _rounded(max(accuracy, _FINEST))
        if self.order > 1 and (left := self._left_of_the_longest_echo()) > accuracy:
            raise Unaffordable(
                f"{self.key} must let its photon echo die within the work limit of {_LONGEST_ECHO} dephasing times, "
                "but was too slow and strong",
                _ENVELOPE * left / accuracy,
            )
        memory = _memory(self.correlation, self._graph, self.coherence_time, _rounded(horizon, up=True), accuracy)
        try:
            for sector, _ in self._graph.decays:
                memory.states(sector)
        except TooLarge as large:
            raise Unaffordable(
                f"{self.key} must stay within the work limit, but was too slow and strong",
                large.args[0] / accuracy,
            ) from None
        return memory

    def sectors(self, block: Block) -> list[LiouvilleSector]:
        """That of each element."""
        kets, bras = self.operators.pattern.basis(block).spanned
        return [
            LiouvilleSector(block[0], int(k), int(b)) for k, b in zip(*self.operators.quanta[[kets, bras]], strict=True)
        ]

    @property
    def own_decay(self) -> float:
        """The slowest rate of a coherence without the baths."""
        return self.operators.slowest_decay(LINEAR)[0] + self.other_decay

    @property
    def _rough(self) -> Correlation:
        width = math.sqrt(sum(bath.variance(self.temperature) for bath in self.baths)) * RAD_PER_PS
        return self._fitted(1 / max(self.own_decay, width / 10, 1 / _HORIZON), _ROUGH)

    def _first_fall(self, correlation: Correlation) -> float:
        times = np.geomspace(1e-5, _HORIZON, 200)
        fallen = correlation.dephasing(times) + self.own_decay * times > 1
        return float(times[fallen.argmax() if fallen.any() else -1])

    def _echo(self, correlation: Correlation) -> tuple[Reals, Reals]:
        return echo(correlation, 1, self.own_decay, self.own_decay if self.order > 1 else math.inf)

    def _left_of_the_longest_echo(self) -> float:
        """A frozen spread has g = (t/dephasing time)²/2, all of which an echo undoes."""
        times, left = self._echo(self.correlation)
        return float(np.exp(left[self.correlation.dephasing(times) > _LONGEST_ECHO**2 / 2]).max(initial=0))

    def _fitted(self, coherence_time: float, accuracy: float) -> Correlation:
        try:
            return correlation_of(self.baths, self.temperature, coherence_time, _rounded(accuracy))
        except Unfitted as unfitted:
            raise Unaffordable(
                f"{self.key} must have a smoother spectral density for this tolerance",
                unfitted.args[0] / _rounded(accuracy),
                f"the spectral density of {self.key} is not smooth (a table should fall to zero at both ends)",
            ) from None

    @cached_property
    def _graph(self) -> PathwayGraph:
        decays, edges = dict[LiouvilleSector, float](), list[Edge]()
        for block in (block for block in _BLOCKS if block[0] <= self.order):
            sectors = np.array(self.sectors(block)).reshape(-1, 3)
            matrix = self.operators.free(self.operators.pattern.basis(block).spanned)
            rows = {LiouvilleSector(*sector): (sectors == sector).all(axis=1) for sector in sectors.tolist()}
            for sector, own in rows.items():
                rate = -np.linalg.eigvals(matrix[np.ix_(own, own)]).real.max() + self.other_decay * (block[0] % 2)
                decays[sector] = _rounded(rate)
                jumps = {origin: abs(matrix[np.ix_(own, other)]).max() for origin, other in rows.items()}
                edges += [Edge(at, sector, _rounded(x, up=True)) for at, x in jumps.items() if x and at != sector]
        for origin in decays:
            for target in decays:
                gained, moved = target.interactions - origin.interactions, np.subtract(target.quanta, origin.quanta)
                is_dephased = self.eid and origin.interactions == 1 and not moved.any()
                is_transferred = self.operators.feedback_jumps and moved[0] == moved[1] and abs(moved[0]) <= 1
                if (gained == 1 and abs(moved).sum() == 1) or (gained == 2 and (is_dephased or is_transferred)):
                    edges.append(Edge(origin, target))
        shares = np.bincount(self.operators.quanta, self.operators.equilibrium.diagonal().real)
        populations = {LiouvilleSector(0, k, k): _rounded(share, up=True) for k, share in enumerate(shares.tolist())}
        return PathwayGraph(
            tuple(decays.items()), tuple(edges), tuple(x for x in populations.items() if x[0] in decays)
        )


@lru_cache(maxsize=8)
def _memory(bath: Correlation, graph: PathwayGraph, unit: float, horizon: float, accuracy: float) -> Memory:
    """It is kept, since most inputs of a fit or a slider do not change it."""
    longest, emitting = {}, min(rate for sector, rate in graph.decays if abs(sector.ket - sector.bra) == 1)
    for sector, rate in graph.decays:
        longest[sector] = horizon
        if sector.ket != sector.bra:
            times, left = echo(bath, abs(sector.ket - sector.bra), rate, emitting)
            longest[sector] = times[np.argmax(np.append(left[:-1] < math.log(accuracy), True))]
    return Memory(PathSampler(bath, graph, unit, longest, accuracy / 10), accuracy)


def _rounded(number: float, *, up: bool = False) -> float:
    """To a power of √2, so that similar models share their work."""
    return float(2 ** ((math.ceil if up else math.floor)(2 * math.log2(number)) / 2)) if number > 0 else 0.0
