"""The average over the direction n of a molecule's dipole, in a few channels.

Light polarized along e acts through √3·(e·n). So the state after some interactions depends on n only
through a few products of such factors. A channel is one of an orthonormal set of functions that spans
them, each of one angular rank l. Rotation then only damps it, at l(l + 1)D, and no grid of directions
has to be followed. At third order there are two channels at most for each pair of polarizations.

A molecule with dipoles along several of its axes has a factor for each, and the functions are those of its rotation.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from polariton2d.arrays import Directions, Reals

Order = tuple[int, ...]
"""How often each pulse has acted."""
Motion = Literal["aligned", "frozen", "rotating"]

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Polarizations:
    """The directions of all the light in an expansion."""

    pulses: tuple[Directions, ...]
    radiated: Directions
    """Of the fields that the molecules add. Empty where those do not act back."""
    detected: Directions
    top: int
    """The highest order."""

    def of(self, order: Order) -> Directions:
        return self.pulses[order.index(1)] if sum(order) == 1 else self.radiated


class _Sphere(NamedTuple):
    dipoles: Reals
    """(axis, node, 3): √3·n."""
    weights: Reals
    projectors: Reals
    """(rank, node, node)."""


class Channels:
    """Functions are arrays (function, node), on a grid of directions that integrates their products exactly."""

    def __init__(self, motion: Motion, light: Polarizations, with_mean: bool, axes: int) -> None:
        """`with_mean` keeps the constant function at even orders, for a transfer to excite all directions alike."""
        self._motion, self._light, self._with_mean = motion, light, with_mean
        self._sphere = (
            _ALONG_X if motion == "aligned" else _sphere(light.top) if axes == 1 else _rotations(light.top, axes)
        )
        self._constant = np.ones((1, len(self._sphere.weights)))
        self._kept: dict[Order, tuple[Reals, list[int]]] = {}
        self.driving, self.damping = cache(self._driving), cache(self._damping)
        self.along, self.mean = cache(self._along), cache(self._mean)

    @staticmethod
    @lru_cache(maxsize=32)
    def of(motion: Motion, light: Polarizations, with_mean: bool, axes: int) -> "Channels":
        return Channels(motion, light, with_mean, axes)

    def ranks(self, order: Order) -> list[int]:
        """(channel,). Zeros where the molecules do not rotate."""
        return self._functions(order)[1]

    def _driving(self, to: Order, field: Order, state: Order, axis: int) -> Reals:
        """(channel of the state, channel of `to`, direction of the field)."""
        return self._overlaps(to, self._projections(self._light.of(field), axis), self._functions(state)[0])

    def _damping(self, to: Order, factor: Order | None, state: Order) -> Reals:
        """The same with the channels of a factor for the directions. None is one that is alike in all directions."""
        factors = self._constant if factor is None else self._functions(factor)[0]
        return self._overlaps(to, factors, self._functions(state)[0])

    def _along(self, order: Order, directions: Directions, axis: int = 0) -> Reals:
        """(direction, channel): how each channel radiates."""
        return np.asarray(self._overlaps(order, self._projections(directions, axis), self._constant)[0].T)

    def _mean(self, order: Order) -> Reals:
        """(channel,): the average of each over all directions."""
        return np.asarray(self._overlaps(order, self._constant, self._constant)[0, :, 0])

    def _overlaps(self, order: Order, first: Reals, second: Reals) -> Reals:
        overlaps: Reals = np.einsum("cn,an,bn->bca", self._functions(order)[0] * self._sphere.weights, first, second)
        return np.where(abs(overlaps) > _ROUNDING, overlaps, 0.0)

    def _projections(self, directions: Directions, axis: int | slice = slice(None)) -> Reals:
        """(axis and direction, node)."""
        projections = np.reshape(directions, (-1, 3)) @ self._sphere.dipoles[axis].swapaxes(-1, -2)
        return np.asarray(projections).reshape(-1, len(self._sphere.weights))

    def _functions(self, order: Order) -> tuple[Reals, list[int]]:
        if self._motion == "aligned" or not any(order):
            return self._constant, [0]
        if order not in self._kept:
            spanning, parts = np.vstack(list(self._spanning(order))), {}
            # Each later interaction, and the detection, can take away one rank.
            highest = min(sum(order), self._light.top - sum(order) + 1)
            ranks = range(highest + 1) if len(self._sphere.dipoles) > 1 else range(sum(order) % 2, highest + 1, 2)
            if self._motion == "rotating":
                parts = {rank: self._orthonormal(spanning @ self._sphere.projectors[rank].T) for rank in ranks}
            else:
                parts = {0: self._orthonormal(spanning @ self._sphere.projectors[ranks].sum(axis=0).T)}
            self._kept[order] = np.vstack(list(parts.values())), [rank for rank in parts for _ in parts[rank]]
        return self._kept[order]

    def _spanning(self, order: Order) -> Iterator[Reals]:
        """All that the terms of an order can produce. Of the highest order, only what is seen."""
        light, odd = self._light, sum(order) % 2
        if sum(order) == light.top:
            yield self._projections(light.detected) if odd else self._constant
            return
        if odd or self._with_mean:
            yield self._projections(light.of(order)) if odd else self._constant
        for factor in itertools.product(*(range(n + 1) for n in order)):
            if 0 < sum(factor) < sum(order):
                factors = self._projections(light.of(factor)) if sum(factor) % 2 else self._functions(factor)[0]
                states = self._functions(tuple(n - m for n, m in zip(order, factor, strict=True)))[0]
                yield (factors[:, None] * states).reshape(-1, states.shape[1])

    def _orthonormal(self, functions: Reals) -> Reals:
        root = np.sqrt(self._sphere.weights)
        _, sizes, rows = np.linalg.svd(functions * root, full_matrices=False)
        return np.asarray(rows[sizes > _ROUNDING] / root)


_ALONG_X = _Sphere(np.array([[[1.0, 0.0, 0.0]]]), np.ones(1), np.ones((1, 1, 1)))


@cache
def _sphere(top: int) -> _Sphere:
    """Exact for polynomials of degree 2·top."""
    heights, weights = special.roots_legendre(top + 1)
    turns = 2 * top + 1
    height, azimuth = np.repeat(heights, turns), np.tile(np.arange(turns) * 2 * np.pi / turns, top + 1)
    radius, weights = np.sqrt(1 - height**2), np.repeat(weights, turns) / (2 * turns)
    nodes = np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height])
    projectors = [(2 * rank + 1) * special.eval_legendre(rank, nodes @ nodes.T) * weights for rank in range(top + 1)]
    return _Sphere(math.sqrt(3) * nodes[None], weights, np.array(projectors))


@cache
def _rotations(top: int, axes: int) -> _Sphere:
    """The same for rotations: each node of the sphere is one axis, with some turns about it."""
    sphere, turns = _sphere(top), 2 * top + 1
    first = np.repeat(sphere.dipoles[0] / math.sqrt(3), turns, axis=0)
    across = np.cross(first, [0.0, 0.0, 1.0])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    angle = np.tile(np.arange(turns) * 2 * np.pi / turns, len(sphere.weights))[:, None]
    second = np.cos(angle) * across + np.sin(angle) * np.cross(first, across)
    frames, weights = np.array([first, second, np.cross(first, second)]), np.repeat(sphere.weights, turns) / turns
    # The character of rank l is U_2l(cos φ/2), for the angle φ of the rotation from one node to another.
    cosines = np.sqrt((1 + np.einsum("anx,amx->nm", frames, frames)).clip(0, 4)) / 2
    projectors = [(2 * rank + 1) * special.eval_chebyu(2 * rank, cosines) * weights for rank in range(top + 1)]
    return _Sphere(math.sqrt(3) * frames[:axes], weights, np.array(projectors))
