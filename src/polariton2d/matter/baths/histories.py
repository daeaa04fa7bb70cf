"""Samples of all the pasts that lead to a place in the expansion, and of all the futures that lead on from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.matter.baths.correlation import Correlation
from polariton2d.matter.baths.paths import Paths, Sector

_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37]) % 1
"""The multiples of each are spread evenly from 0 to 1, and so are those of any few together."""
_FEWEST = 4
_CROWDING = 1.6
"""The power by which samples crowd towards short stays."""
_LOOKS = np.geomspace(1e-5, 1e4, 160)
"""In ps."""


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
    lost = order**2 * own + back + order * (own + back - dephasing(_LOOKS[:, None] + later)) + np.append(0, echo_decay * _LOOKS)
    # The recurrences of a vibration may fall between the looks, so only the damping of its envelope counts.
    return _LOOKS, np.maximum.accumulate((-lost.min(axis=1) - decay * _LOOKS)[::-1])[::-1]


@dataclass(frozen=True)
class Histories:
    """The amplitudes of a sample hold its weights: the sum of their squares is an integral over the stays.

    The stays of a population that lie further back, or further on, are averaged instead.
    """

    bath: Correlation
    molecule: Map
    unit: float
    """Of time: about how long a coherence lasts."""
    longest: dict[Place, float]
    """The stays."""
    negligible: float

    def pasts(self, place: Place, count: int, seed: int) -> Paths | None:
        return self._sample(place, count, seed, 1.0, is_past=True, is_own=True)

    def futures(self, place: Place, count: int, seed: int) -> Paths | None:
        return self._sample(place, count, seed, self._sizes[place], is_past=False, is_own=True)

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
        return min(1.0, step.rate * self.longest[step.origin])

    def _sample(self, place: Place, count: int, seed: int, size: float, *, is_past: bool, is_own: bool) -> Paths | None:
        """`size` is that of the rest of the path."""
        steps = [step for step in self.molecule.steps if (step.target if is_past else step.origin) == place]
        ways = [(step.origin if is_past else step.target, self._share(step)) for step in steps]
        ways = [(to, share) for to, share in ways if size * share * (self._sizes[to] if is_past else 1) > self.negligible]
        # Paths begin in the equilibrium, and end in the emission.
        end = dict(self.molecule.populations).get(place, 0.0) if is_past else abs(place.ket - place.bra) == 1
        # A fainter way needs less accuracy, and so fewer samples.
        needs = [math.log(size * share * (self._sizes[to] if is_past else 1) / self.negligible) for to, share in ways]
        own = math.log(size * end / self.negligible) if size * end > self.negligible else 0.0
        parts = [Paths.at_rest(self.bath, place.ket * is_past, _part(count, own, needs)).scaled(end)] if own else []
        for way, ((to, share), need) in enumerate(zip(ways, needs, strict=True), start=1):
            if (some := _part(count, need, [own, *needs[: way - 1], *needs[way:]])) >= _FEWEST and seed < 400:
                found = self._sample(to, some, seed + way, size * share, is_past=is_past, is_own=False)
                parts += [found.scaled(share)] if found else []
        if not parts:
            return None
        if own:
            parts[0] = parts[0].scaled(len(parts[0]) ** -0.5)
        return Paths.joined([self._stayed(x, place, seed + k, is_past, is_own) for k, x in enumerate(parts)])

    def _stayed(self, paths: Paths, place: Place, seed: int, is_past: bool, is_own: bool) -> Paths:
        even = (np.arange(1, len(paths) + 1) + seed) * _STRIDES[(seed + 5 * place.interactions) % len(_STRIDES)] % 1
        span = math.log1p(self.longest[place] / self.unit)
        times = self.unit * np.expm1(span * even**_CROWDING)
        measure = _CROWDING * even ** (_CROWDING - 1)
        if is_own or place.ket != place.bra:
            measure = measure * span * (1 + times / self.unit) * np.exp(-2 * self._decays[place] * times)
        stayed = paths.continued(place.sector, times) if is_past else paths.preceded(place.sector, times)
        return stayed.scaled(np.sqrt(measure) + 1e-300)


def _part(count: int, need: float, others: list[float]) -> int:
    return math.ceil(count * need**2 / sum(each**2 for each in (need, *others)))
