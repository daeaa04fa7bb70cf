"""Samples of all the pasts that lead to a place in the expansion, and of all the futures that lead on from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.matter.baths.correlation import Correlation
from polariton2d.matter.baths.paths import Paths, Sector, Sectors

_MOST_STAYS = 16
_JUMPS = 0.3
"""How often a walk takes a jump, beside a step by light of the same size."""
_ECHO_KNEE = 3
_CROWDING = 1.6
"""The power by which samples crowd towards short stays."""
_LOOKS = np.geomspace(1e-5, 1e4, 160)
"""In ps."""
Stay = tuple[Sectors, Reals]
OwnStay = Literal["integrated", "averaged", "none"]
"""How a path's stay at the place itself counts. That of a coherence is never averaged."""


class Place(NamedTuple):
    interactions: int
    ket: int
    bra: int

    @property
    def sector(self) -> Sector:
        return self.ket, self.bra

    @property
    def mirrored(self) -> "Place":
        return Place(self.interactions, self.bra, self.ket)


class Step(NamedTuple):
    """From one place to another: by light, or at a rate by a jump."""

    origin: Place
    target: Place
    rate: float = math.inf


class Map(NamedTuple):
    """What the bath needs to know of a molecule."""

    decays: tuple[tuple[Place, float], ...]
    """Each place, with the slowest rate at which the molecule's own damping empties it."""
    steps: tuple[Step, ...]
    populations: tuple[tuple[Place, float], ...]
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
class Histories:
    """The amplitudes of a sample hold its weights: the sum of their squares is an integral over the stays.

    Those that a jump adds, and those of a population elsewhere on the path, are averaged instead.
    """

    bath: Correlation
    molecule: Map
    unit: float
    """Of time: about how long a coherence lasts."""
    longest: dict[Place, float]
    """The stays."""
    negligible: float

    def pasts(self, place: Place, count: int, seed: int, own: OwnStay) -> Paths:
        ends, stays, weights = self._walked(place, count, seed, own, is_past=True)
        paths = Paths.at_rest(self.bath, ends)
        for sectors, times in reversed(stays):
            paths = paths.continued(sectors, times)
        return paths[weights > 0].scaled(weights[weights > 0])

    def futures(self, place: Place, count: int, seed: int, own: OwnStay) -> Paths:
        _, stays, weights = self._walked(place, count, seed, own, is_past=False)
        paths = Paths.at_rest(self.bath, np.zeros(count, np.int64))
        for sectors, times in reversed(stays):
            paths = paths.preceded(sectors, times)
        return paths[weights > 0].scaled(weights[weights > 0])

    @cached_property
    def _decays(self) -> dict[Place, float]:
        return dict(self.molecule.decays)

    @cached_property
    def _sizes(self) -> dict[Place, float]:
        """Of the largest past of each place."""
        sizes = dict.fromkeys(self._decays, 0.0) | dict(self.molecule.populations)
        for _ in sizes:
            for step in self.molecule.steps:
                sizes[step.target] = max(sizes[step.target], sizes[step.origin] * self._share(step))
        return sizes

    def _share(self, step: Step) -> float:
        """Of the molecules that take a step while the bath still remembers."""
        return min(1.0, step.rate / max(1 / self.longest[step.origin], self._decays[step.origin]))

    def _walked(
        self, place: Place, count: int, seed: int, own: OwnStay, *, is_past: bool
    ) -> tuple[Integers, list[Stay], Reals]:
        """Random walks away from a place: the ket where each ends, their stays in turn, and their weights."""
        random, places = np.random.default_rng([seed, 1 + is_past]), list(self._decays)
        at, sizes = np.full(count, places.index(place)), np.full(count, 1.0 if is_past else self._sizes[place])
        walking, by_light = np.ones(count, bool), np.ones(count, bool)
        weights, stays = np.full(count, count**-0.5), list[Stay]()
        sectors = np.array([each.sector for each in places])
        while walking.any() and len(stays) < _MOST_STAYS:
            times, before = np.zeros(count), at.copy()
            for here in np.unique(at[walking]):
                now = np.flatnonzero(walking & (before == here))
                is_integrated = by_light[now] & (
                    (not stays and own == "integrated") or places[here].ket != places[here].bra
                )
                times[now], factors = self._stays(places[here], random.random(len(now)), is_integrated)
                if not stays and own == "none":
                    times[now], factors = 0.0, np.ones(len(now))
                targets, shares, reaches, are_light = self._ways(places[here], places, is_past)
                # A fainter way needs less accuracy, and so fewer samples.
                needs = np.log(np.maximum(sizes[now, None] * shares * reaches / self.negligible, 1)) ** 2
                chances = needs * np.where(are_light, 1, _JUMPS)
                chances /= chances.sum(axis=1, keepdims=True) + 1e-300
                way = (chances.cumsum(axis=1) > random.random((len(now), 1))).argmax(axis=1)
                chance = chances[np.arange(len(now)), way]
                weights[now] *= factors * shares[way] * (chance > 0) / np.sqrt(chance + 1e-300)
                sizes[now] *= shares[way]
                at[now], by_light[now], walking[now] = targets[way], are_light[way], (way > 0) & (chance > 0)
            stays.append(((sectors[before, 0], sectors[before, 1]), times))
        return sectors[at, 0], stays, weights * ~walking

    def _ways(self, place: Place, places: list[Place], is_past: bool) -> tuple[Array, ...]:
        """Where each leads, its share, the size of what lies beyond it, and whether light does it.

        The first is to end: a past in the equilibrium, and a future in the emission.
        """
        end = dict(self.molecule.populations).get(place, 0.0) if is_past else float(abs(place.ket - place.bra) == 1)
        ways = [(places.index(place), end, 1.0, True)]
        for step in self.molecule.steps:
            near, far = (step.target, step.origin) if is_past else (step.origin, step.target)
            if near == place:
                ways.append(
                    (places.index(far), self._share(step), self._sizes[far] if is_past else 1, math.isinf(step.rate))
                )
        return tuple(map(np.array, zip(*ways, strict=True)))

    def _stays(self, place: Place, even: Reals, is_integrated: Array) -> tuple[Reals, Reals]:
        """Their lengths and weights, from numbers that are spread evenly from 0 to 1."""
        # A population's stays are spread over the logarithm of the time. Those of a coherence must meet its echo.
        knee = self.unit if place.ket == place.bra else max(self.unit, self.longest[place] / _ECHO_KNEE)
        span = math.log1p(self.longest[place] / knee)
        times = knee * np.expm1(span * even**_CROWDING)
        squares = _CROWDING * even ** (_CROWDING - 1) * np.where(is_integrated, span * (knee + times) / self.unit, 1)
        return times, np.sqrt(squares) * np.exp(-self._decays[place] * times)
