"""Samples of all the pasts that lead to a sector in the expansion, and of all the futures that lead on from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.matter.baths.correlation import Correlation
from polariton2d.matter.baths.influence import Paths, Quanta, QuantaByPath

_MOST_STAYS = 16
_JUMPS = 0.3
"""How often a walk takes a jump, beside a step by light of the same size."""
_ECHO_KNEE = 3
_CROWDING = 1.6
"""The power by which samples crowd towards short stays."""
_LOOKS = np.geomspace(1e-5, 1e4, 160)
"""In ps."""
Stay = tuple[QuantaByPath, Reals]
OwnStay = Literal["integrated", "averaged", "none"]
"""How a path's stay in the sector itself counts. That of a coherence is never averaged."""


class LiouvilleSector(NamedTuple):
    """The elements of ρ with so many quanta in the ket and in the bra, after so many interactions with light."""

    interactions: int
    ket: int
    bra: int

    @property
    def quanta(self) -> Quanta:
        return self.ket, self.bra

    @property
    def mirrored(self) -> "LiouvilleSector":
        return LiouvilleSector(self.interactions, self.bra, self.ket)


class Edge(NamedTuple):
    """From one sector to another: by light, or at a rate by a jump."""

    origin: LiouvilleSector
    target: LiouvilleSector
    rate: float = math.inf


class PathwayGraph(NamedTuple):
    """A molecule's Liouville pathways, as far as a bath needs to know them."""

    decays: tuple[tuple[LiouvilleSector, float], ...]
    """Each sector, with the slowest rate at which the molecule's own damping empties it."""
    edges: tuple[Edge, ...]
    populations: tuple[tuple[LiouvilleSector, float], ...]
    """Before the pulses."""


def echo(bath: Correlation, order: int, decay: float, echo_decay: float) -> tuple[Reals, Reals]:
    """Times, and the logarithm of the most that a later echo can bring back of a coherence that has lasted so long."""
    later, dephasing = np.append(0, _LOOKS), bath.dephasing
    own, back = dephasing(_LOOKS)[:, None], dephasing(later)
    lost = (
        order**2 * own
        + back
        + order * (own + back - dephasing(_LOOKS[:, None] + later))
        + np.append(0, echo_decay * _LOOKS)
    )
    # The recurrences of a vibration may fall between the looks, so only the damping of its envelope counts.
    return _LOOKS, np.maximum.accumulate((-lost.min(axis=1) - decay * _LOOKS)[::-1])[::-1]


@dataclass(frozen=True)
class PathSampler:
    """The amplitudes of a sample hold its weights: the sum of their squares is an integral over the stays.

    Those that a jump adds, and those of a population elsewhere on the path, are averaged instead.
    """

    bath: Correlation
    graph: PathwayGraph
    unit: float
    """Of time: about how long a coherence lasts."""
    longest: dict[LiouvilleSector, float]
    """The stays."""
    negligible: float

    def pasts(self, sector: LiouvilleSector, count: int, seed: int, own: OwnStay) -> Paths:
        ends, stays, weights = self._walked(sector, count, seed, own, is_past=True)
        paths = Paths.at_rest(self.bath, ends)
        for quanta, times in reversed(stays):
            paths = paths.continued(quanta, times)
        return paths[weights > 0].scaled(weights[weights > 0])

    def futures(self, sector: LiouvilleSector, count: int, seed: int, own: OwnStay) -> Paths:
        _, stays, weights = self._walked(sector, count, seed, own, is_past=False)
        paths = Paths.at_rest(self.bath, np.zeros(count, np.int64))
        for quanta, times in reversed(stays):
            paths = paths.preceded(quanta, times)
        return paths[weights > 0].scaled(weights[weights > 0])

    @cached_property
    def _decays(self) -> dict[LiouvilleSector, float]:
        return dict(self.graph.decays)

    @cached_property
    def _sizes(self) -> dict[LiouvilleSector, float]:
        """Of the largest past of each sector."""
        sizes = dict.fromkeys(self._decays, 0.0) | dict(self.graph.populations)
        for _ in sizes:
            for edge in self.graph.edges:
                sizes[edge.target] = max(sizes[edge.target], sizes[edge.origin] * self._share(edge))
        return sizes

    def _share(self, edge: Edge) -> float:
        """Of the molecules that take a step while the bath still remembers."""
        return min(1.0, edge.rate / max(1 / self.longest[edge.origin], self._decays[edge.origin]))

    def _walked(
        self, sector: LiouvilleSector, count: int, seed: int, own: OwnStay, *, is_past: bool
    ) -> tuple[Integers, list[Stay], Reals]:
        """Random walks away from a sector: the ket where each ends, their stays in turn, and their weights."""
        random, sectors = np.random.default_rng([seed, 1 + is_past]), list(self._decays)
        at, sizes = np.full(count, sectors.index(sector)), np.full(count, 1.0 if is_past else self._sizes[sector])
        walking, by_light = np.ones(count, bool), np.ones(count, bool)
        weights, stays = np.full(count, count**-0.5), list[Stay]()
        quanta = np.array([each.quanta for each in sectors])
        while walking.any() and len(stays) < _MOST_STAYS:
            times, before = np.zeros(count), at.copy()
            for here in np.unique(at[walking]):
                now = np.flatnonzero(walking & (before == here))
                is_integrated = by_light[now] & (
                    (not stays and own == "integrated") or sectors[here].ket != sectors[here].bra
                )
                times[now], factors = self._stays(sectors[here], random.random(len(now)), is_integrated)
                if not stays and own == "none":
                    times[now], factors = 0.0, np.ones(len(now))
                targets, shares, reaches, are_light = self._ways(sectors[here], sectors, is_past)
                # A fainter way needs less accuracy, and so fewer samples.
                needs = np.log(np.maximum(sizes[now, None] * shares * reaches / self.negligible, 1)) ** 2
                chances = needs * np.where(are_light, 1, _JUMPS)
                chances /= chances.sum(axis=1, keepdims=True) + 1e-300
                way = (chances.cumsum(axis=1) > random.random((len(now), 1))).argmax(axis=1)
                chance = chances[np.arange(len(now)), way]
                weights[now] *= factors * shares[way] * (chance > 0) / np.sqrt(chance + 1e-300)
                sizes[now] *= shares[way]
                at[now], by_light[now], walking[now] = targets[way], are_light[way], (way > 0) & (chance > 0)
            stays.append(((quanta[before, 0], quanta[before, 1]), times))
        return quanta[at, 0], stays, weights * ~walking

    def _ways(self, sector: LiouvilleSector, sectors: list[LiouvilleSector], is_past: bool) -> tuple[Array, ...]:
        """Where each leads, its share, the size of what lies beyond it, and whether light does it.

        The first is to end: a past in the equilibrium, and a future in the emission.
        """
        end = dict(self.graph.populations).get(sector, 0.0) if is_past else float(abs(sector.ket - sector.bra) == 1)
        ways = [(sectors.index(sector), end, 1.0, True)]
        for edge in self.graph.edges:
            near, far = (edge.target, edge.origin) if is_past else (edge.origin, edge.target)
            if near == sector:
                ways.append(
                    (sectors.index(far), self._share(edge), self._sizes[far] if is_past else 1, math.isinf(edge.rate))
                )
        return tuple(map(np.array, zip(*ways, strict=True)))

    def _stays(self, sector: LiouvilleSector, even: Reals, is_integrated: Array) -> tuple[Reals, Reals]:
        """Their lengths and weights, from numbers that are spread evenly from 0 to 1."""
        # A population's stays are spread over the logarithm of the time. Those of a coherence must meet its echo.
        knee = self.unit if sector.ket == sector.bra else max(self.unit, self.longest[sector] / _ECHO_KNEE)
        span = math.log1p(self.longest[sector] / knee)
        times = knee * np.expm1(span * even**_CROWDING)
        squares = _CROWDING * even ** (_CROWDING - 1) * np.where(is_integrated, span * (knee + times) / self.unit, 1)
        return times, np.sqrt(squares) * np.exp(-self._decays[sector] * times)
