"""Averages over frequency, orientation and position, as weighted members of an ensemble."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from polariton2d.arrays import Integers, Reals

MAX_HERMITE_ORDER = 1_000_000


@dataclass(frozen=True)
class Quadrature:
    weights: Reals
    """They add up to 1."""
    values: Reals
    """One row a member."""
    exchange: Reals | None = None
    """X in dρ_s/dt = Σ X_st ρ_t, where molecules move from member to member."""


def certain(*values: float) -> Quadrature:
    return Quadrature(np.ones(1), np.array([values]))


def hermite_order(spread: float, decay: float, correlation_time: float | None, accuracy: float) -> float:
    """How many Hermite functions hold a coherence that decays at `decay` in a Gaussian spread.

    After a time t the ensemble is a coherent state of those functions, so its weight beyond order n
    is a Poisson tail. Keeping that below `accuracy` at every t is what rules out false echoes.
    """
    if decay <= 0 and correlation_time is None:
        return math.inf
    memory = correlation_time or math.inf
    motional = 0.0 if correlation_time is None else min(spread**2 * memory, 1 / memory) / 8
    time = np.geomspace(1e-4, 1, 200) * -math.log(accuracy) / max(2 * decay, motional)
    needed = 0.0
    for quanta in (1, 2):
        x = time / memory
        mean = (quanta * spread * time * special.exprel(-x)) ** 2
        # What the damping and the lost phase memory leave of the state's norm.
        forgotten = np.where(x < 1e-2, x / 3, (x + np.expm1(-x) - np.expm1(-x) ** 2 / 2) / np.maximum(x, 1e-2) ** 2)
        norm = np.exp(-2 * quanta * decay * time - 2 * (quanta * spread * time) ** 2 * forgotten)
        if (alive := norm > accuracy).any():
            z = -special.ndtri(np.minimum(accuracy / norm[alive], 0.5))
            needed = max(needed, np.max(mean[alive] + z * np.sqrt(mean[alive]) + z**2 / 6))
    return needed + 3


def frequencies(order: int, spread: float, correlation_time: float | None, accuracy: float) -> Quadrature:
    """Gauss–Hermite shifts. With a correlation time, molecules diffuse among them (Kubo's process)."""
    nodes, weights = special.roots_hermitenorm(order)
    keep = np.flatnonzero(weights > accuracy * weights.max() * (0.1 if correlation_time is None else 1e-3))
    nodes, weights = nodes[keep], weights[keep] / weights[keep].sum()
    if correlation_time is None:
        return Quadrature(weights, spread * nodes[:, None])
    # Hermite function n decays at n/τ_c. This is the operator n on the nodes, acting on √w·ρ.
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    number = 2 * (-1.0) ** (keep[:, None] - keep) / gaps**2
    np.fill_diagonal(number, (order - 1 + nodes**2 / 2) / 3)
    root = np.sqrt(weights)
    moving = np.eye(len(root)) - np.outer(root, root)  # dropping the far nodes must not lose molecules
    exchange = -(moving @ number @ moving) * root / root[:, None] / correlation_time
    return Quadrature(weights, spread * nodes[:, None], exchange)


def orientations(degree: int, polarizations: int, rotation_time: float | None) -> Quadrature:
    """√3 times a dipole's projection on each polarization, exact for polynomials up to `degree`."""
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
        turns = degree // 2 + 1 if frozen else degree + 1
        azimuth = np.tile(np.arange(turns) * (1 if frozen else 2) * np.pi / turns, len(height))
        height, weights = np.repeat(height, turns), np.repeat(weights, turns) / (2 * turns)
        values = np.sqrt(1 - height**2)[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
        cosines = values @ values.T + np.outer(height, height)
        kernels = [special.eval_legendre(rank, cosines) for rank in range(0 if frozen else degree // 2 + 1)]
    if rotation_time is None:
        return Quadrature(weights, math.sqrt(3) * values)
    # Harmonics of rank l decay at l(l + 1)D. What the grid does not resolve decays as the next rank.
    top = len(kernels) * (len(kernels) + 1)
    rates = top * np.eye(len(weights))
    for rank, kernel in enumerate(kernels):
        rates += (rank * (rank + 1) - top) * (2 * rank + 1) * kernel * weights
    return Quadrature(weights, math.sqrt(3) * values, -rates / (6 * rotation_time))


def positions(degree: int, orders: Integers) -> Quadrature:
    """√2·sin(φ + nψ) of each standing wave: φ runs within a wavelength, and ψ along the cavity."""
    if len(orders) == 1:
        count = degree // 4 + 1
        phases = ((np.arange(count) + 0.5) * np.pi / (2 * count))[:, None]
    else:
        fast, slow = degree // 2 + 1, degree // 2 * int(np.ptp(orders)) + 1
        along = np.outer(np.arange(slow) * 2 * np.pi / slow, orders)
        phases = (np.arange(fast)[:, None, None] * np.pi / fast + along).reshape(-1, len(orders))
    return Quadrature(np.full(len(phases), 1 / len(phases)), math.sqrt(2) * np.sin(phases))
