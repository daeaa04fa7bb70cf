"""Leverage sampling: of many random paths, the few that say the most about a bath's states."""

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.matter.baths.influence import Paths, amplitudes
from polariton2d.matter.baths.sampling import LiouvilleSector
from polariton2d.matter.baths.states import States

_ANYHOW = 0.05
"""The share of them that is chosen by chance alone."""
_AT_ONCE = 2000


def by_leverage(
    sector: LiouvilleSector, states: States, futures: Paths, pasts: Paths, count: int
) -> tuple[Paths, Paths]:
    """About so many of each, reweighted. A path is chosen by its leverage: how much of the faintest states it holds."""
    fading = slice(len(states) - (sector.ket == sector.bra))
    outputs = states.writing[:, fading]
    inputs = (
        np.linalg.norm(outputs[: len(states.pasts) - (sector.ket == sector.bra)], axis=0)[:, None]
        * states.reading[fading]
    )
    parts = [[each[first : first + _AT_ONCE] for first in range(0, len(each), _AT_ONCE)] for each in (futures, pasts)]
    leverages = (
        [np.linalg.norm(amplitudes(part, states.pasts) @ outputs, axis=1) ** 2 for part in parts[0]],
        [np.linalg.norm(inputs @ amplitudes(states.futures, part), axis=0) ** 2 for part in parts[1]],
    )
    count //= 1 + (sector.ket == sector.bra)
    return _chosen(futures, np.concatenate(leverages[0]), count), _chosen(pasts, np.concatenate(leverages[1]), count)


def _chosen(paths: Paths, leverages: Reals, count: int) -> Paths:
    chances = np.minimum(leverages, 1)
    chances += _ANYHOW * chances.mean() + 1e-300
    for _ in range(5):  # what the certain ones cannot take goes to the others
        chances = np.minimum(chances * count / chances.sum(), 1)
    kept = np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) > 0  # the paths come in a random order
    return paths[kept].scaled(chances[kept] ** -0.5)
