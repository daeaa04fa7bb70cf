"""The states with one and two quanta: the poles of their coherences with the ground state."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from polariton2d.arrays import Array
from polariton2d.matter.operators import Operators
from polariton2d.solvers.finite.moments import Moments

_UNLIT = 1e-9
"""A share of light in a state that is rounding."""


class Level(NamedTuple):
    quanta: int
    name: str
    pole: complex
    """−(half its width) − i·energy, in the rotating frame."""
    degeneracy: float


def levels(moments: Moments, epsilon: float) -> list[Level]:
    """Those with two quanta are named after the pair of states that they become among many molecules."""
    poles, vectors = np.linalg.eig(_liouvillian(moments, 1, epsilon))
    order = np.argsort(-poles.imag)
    bright = list(
        map(Level, itertools.repeat(1), _names(abs(vectors[0, order]) ** 2), poles[order], itertools.repeat(1))
    )
    darks, overtones = [], []  # for each species
    for index, kind in enumerate(moments.kinds):
        tag = f" of {index}" * (len(moments.kinds) > 1)
        darks.append([Level(1, f"dark{tag}", pole, kind.count - 1) for pole in _own_poles(kind.operators, 1)])
        overtones.append([Level(2, f"overtone{tag}", pole, 1) for pole in _own_poles(kind.operators, 2)])

    symmetric = np.linalg.eigvals(_liouvillian(moments, 2, epsilon))
    pairs = [_pair(*each, 1) for each in itertools.combinations_with_replacement(bright, 2)]
    found = [*bright, *itertools.chain(*darks), *_named(symmetric, pairs + list(itertools.chain(*overtones)), 1)]
    for index, kind in enumerate(moments.kinds):
        if kind.count > 1:  # telling one molecule from the others adds the states that are odd in it
            others = replace(kind, amount=kind.amount - epsilon, count=kind.count - 1)
            kinds = [
                *moments.kinds[:index],
                others,
                *moments.kinds[index + 1 :],
                replace(kind, amount=epsilon, count=1),
            ]
            tagged = np.linalg.eigvals(_liouvillian(Moments(kinds, moments.damping), 2, epsilon))
            odd = np.delete(tagged, linear_sum_assignment(abs(symmetric[:, None] - tagged))[1])
            names = [_pair(one, dark, 1) for one in bright for dark in darks[index]]
            found += _named(odd, names + [x._replace(name=f"dark {x.name}") for x in overtones[index]], kind.count - 1)
    return sorted(
        (x for x in (*found, *_dark_pairs(darks)) if x.degeneracy > 0), key=lambda x: (x.quanta, -x.pole.imag)
    )


def _liouvillian(moments: Moments, quanta: int, epsilon: float) -> Array:
    mean, slope = moments.liouvillian(moments.holding((quanta, 0)))
    return np.asarray(mean + epsilon * slope)


def _own_poles(operators: Operators, quanta: int) -> Array:
    kets = np.flatnonzero(operators.quanta == quanta)
    return np.asarray(np.linalg.eigvals(operators.free((kets, 0 * kets))))


def _names(light: Array) -> list[str]:
    """Of the symmetric states with one quantum, in order of energy, from their shares of light."""
    count = int(np.count_nonzero(light > _UNLIT))
    middle = ["MP"] if count == 3 else [f"MP{n}" for n in range(1, count - 1)]
    names = iter(["LP", *middle, "UP"] if count > 1 else ["photon"])
    return [next(names) if share > _UNLIT else "uncoupled" for share in light]


def _pair(first: Level, second: Level, count: float) -> Level:
    return Level(2, f"{first.name} + {second.name}", first.pole + second.pole, count)


def _named(poles: Array, limits: Sequence[Level], count: float) -> list[Level]:
    distances = (poles.imag[:, None] - [each.pole.imag for each in limits]) ** 2
    return [Level(2, limits[k].name, poles[i], count) for i, k in zip(*linear_sum_assignment(distances), strict=True)]


def _dark_pairs(darks: Sequence[Sequence[Level]]) -> Iterator[Level]:
    """Two molecules whose excitations the mode reaches in neither."""
    flat = [(species, level) for species, each in enumerate(darks) for level in each]
    for (one, first), (other, second) in itertools.combinations_with_replacement(flat, 2):
        n = first.degeneracy + 1
        within = n * (n - 3) / 2 if first is second else n * (n - 3) + 1
        count = first.degeneracy * second.degeneracy if one != other else within
        yield _pair(first, second, 0 if math.isnan(count) else count)
