"""A grid of directions for the dipoles, with rotation as an exchange among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.transform import Rotation

from polariton2d.arrays import Array, Reals


@dataclass(frozen=True)
class Quadrature:
    weights: Reals
    """They add up to 1."""
    values: Reals
    """One row a member."""
    exchange: Reals | None = None
    """X in dρ_s/dt = Σ X_st ρ_t, where molecules move from member to member."""


def orientations(degree: int, polarizations: int, rotation_time: float | None) -> Quadrature:
    """√3 times a dipole's projections (member, 1, polarization), exact for polynomials up to `degree`."""
    height, weights = special.roots_legendre(degree // 2 + 1)
    frozen = rotation_time is None
    if frozen:  # opposite dipoles respond alike
        upper = height > -1e-9
        height, weights = height[upper], weights[upper] * np.where(height[upper] > 1e-9, 2, 1)
    if polarizations == 1:  # symmetric about the polarization, which serves as the pole
        weights, values = weights / 2, height[:, None]
        zonal = [special.eval_legendre(rank, values) for rank in range(degree // 2 + 1)]
        kernels = [harmonic * harmonic.T for harmonic in zonal]
    else:
        halved = frozen and polarizations == 2  # with no field along the pole, so do mirror images
        turns = degree // 2 + 1 if halved else degree + 1
        azimuth = np.tile(np.arange(turns) * (1 if halved else 2) * np.pi / turns, len(height))
        height, weights = np.repeat(height, turns), np.repeat(weights, turns) / (2 * turns)
        radius = np.sqrt(1 - height**2)
        dipoles = np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height])
        values, cosines = dipoles[:, :polarizations], dipoles @ dipoles.T
        kernels = [special.eval_legendre(rank, cosines) for rank in range(0 if frozen else degree // 2 + 1)]
    exchange = None if rotation_time is None else _exchange(kernels, weights, rotation_time)
    return Quadrature(weights, math.sqrt(3) * values[:, None], exchange)


def rotations(axes: int, polarizations: int, rotation_time: float | None) -> Quadrature:
    """The same for the dipoles along several axes, as (member, axis, polarization), up to the third order.

    The sixty turns of an icosahedron are exact to the fifth degree, and keep the ranks 0, 1 and 2 apart.
    """
    turns = Rotation.create_group("I")
    weights, values = np.full(len(turns), 1 / len(turns)), math.sqrt(3) * turns.as_matrix()[:, :axes, :polarizations]
    if rotation_time is None:  # turns that give the same projections, or their opposites, respond alike
        flat = values.reshape(len(turns), -1)
        squares = (flat[:, :, None] * flat[:, None]).round(9) + 0.0
        _, first, counts = np.unique(squares, axis=0, return_index=True, return_counts=True)
        return Quadrature(counts / len(turns), values[first])
    angles = np.array([(each.inv() * turns).magnitude() for each in turns])
    characters = [special.eval_chebyu(2 * rank, np.cos(angles / 2)) for rank in range(3)]
    return Quadrature(weights, values, _exchange(characters, weights, rotation_time))


def _exchange(kernels: Sequence[Array], weights: Reals, rotation_time: float) -> Reals:
    """Harmonics of rank l decay at l(l + 1)D. What the grid does not resolve decays as the next rank."""
    top = len(kernels) * (len(kernels) + 1)
    rates = top * np.eye(len(weights))
    for rank, kernel in enumerate(kernels):
        rates += (rank * (rank + 1) - top) * (2 * rank + 1) * kernel * weights
    return -rates / (6 * rotation_time)
