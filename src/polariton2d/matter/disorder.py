"""Inhomogeneous broadening: a Gaussian spread of frequencies, as a few weighted members (isochromats).

The spread is frozen (static) or diffusing. Members that are spaced by 2π/P come back into phase after the period P.
That false echo is the whole error of the average. It is harmless once the coherences have decayed by then, or are not
followed so far.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Reals

MAX_MEMBERS = 200_000
MAX_DIFFUSING = 1500
"""Members that molecules move between: their cost grows as the square."""
_FAVOUR, _SHARPEST = 100, 30
"""In `_lightest`: x³ far in the wings, and the σ/decay beyond which a polariton's own width takes over."""
_DIFFUSING_WING_MARGIN = 1e-3
"""Molecules pass through the wings, so those are kept down to this share of the accuracy."""
_NARROW = 2
"""Gauss–Hermite nodes may be the fewest where σ is below this many homogeneous decay rates."""
_OFF_CENTRE = (math.sqrt(5) - 1) / 4
"""Members are moved by this share of their spacing, so that no round frequency hits an undamped one."""


class Reach(NamedTuple):
    """Over which times the average must hold. At t after the probe, a shift δ has given a phase δ·(t + lag)."""

    drift: float
    """The largest lag that the delays between the pulses give."""
    echo: float
    """The most negative one, as a positive number: the time of the latest echo."""
    ringing: float
    """The most that the fields' own duration adds to the lag, or takes away."""
    duration: float = 0.0
    """How long a coherence is followed after the probe, at the least."""


FOREVER = Reach(math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class Members:
    weights: Reals
    """(member,), adding up to 1."""
    shifts: Reals
    """(member,): of the energy of each quantum."""
    exchange: Reals | None = None
    """X in dρ_s/dt = Σ X_st ρ_t, for √weight·ρ, on which it is symmetric."""
    horizon: float = math.inf
    """By this time after the probe the signal has dephased, and later it must not be followed."""


SHARP = Members(np.ones(1), np.zeros(1))


class _Spacing(NamedTuple):
    """Around the shift δ, members come back into phase after P(δ) = period − falloff·δ²."""

    period: float
    falloff: float = 0.0
    horizon: float = math.inf


@dataclass(frozen=True)
class GaussianDisorder:
    sigma: float
    """The standard deviation of the frequency."""
    decay: float
    """The slowest homogeneous decay of a coherence, per quantum."""
    correlation_time: float | None
    links: int
    """How often a path can pass from one coherence to another of the same frequency."""

    def dephasing_time(self, accuracy: float) -> float:
        """When exp(−σ²t²/2) has fallen to the accuracy."""
        return _deviations(self._lightest(accuracy)) / self.sigma

    def decay_time(self, accuracy: float) -> float:
        """When each member's own coherence has."""
        return -math.log(accuracy) / self.decay if self.decay else math.inf

    def free_decay_time(self, accuracy: float) -> float:
        """When the product of the two has."""
        exponent = -math.log(self._stricter(accuracy))
        return 2 * exponent / (self.decay + math.sqrt(self.decay**2 + 2 * exponent * self.sigma**2))

    def count(self, accuracy: float, reach: Reach = FOREVER) -> float:
        """About how many members it takes, without making them."""
        if self.correlation_time is None:
            return self._turns(accuracy, self._spacing(accuracy, reach))
        return self._turns(accuracy, _Spacing(2 * math.sqrt(self._hermite_order(accuracy)) / self.sigma))

    def members(self, accuracy: float, reach: Reach = FOREVER) -> Members:
        if self.correlation_time is not None:
            return self._diffusing(accuracy, self.correlation_time)
        period, falloff, horizon = spacing = self._spacing(accuracy, reach)
        count = self._turns(accuracy, spacing)
        if self.sigma < _NARROW * self.decay:
            nodes, weights, _ = _hermite(math.ceil(self._hermite_order(accuracy)), self._lightest(accuracy))
            if len(nodes) < count:
                return Members(weights, self.sigma * nodes)
        turns = np.arange(-math.ceil(count / 2), math.ceil(count / 2)) + _OFF_CENTRE
        turns = turns[abs(turns) < count / 2]
        shifts: Array = 2 * math.pi * turns / period
        if falloff:  # each member is one turn on from the last: ∫₀^δ P(δ) dδ = 2π·turns, a cubic in δ
            edge = math.sqrt(period / falloff)
            shifts = 2 * edge * np.sin(np.arcsin(1.5 * shifts / edge) / 3)
        weights = np.exp(-((shifts / self.sigma) ** 2) / 2) / (period - falloff * shifts**2)
        return Members(weights / weights.sum(), shifts, horizon=horizon)

    def _lightest(self, accuracy: float) -> float:
        """The weight at which the wings are cut.

        A polariton at x deviations from the line sees the members there in resonance, and the rest only through
        their Lorentzian tails. That favours those few by about x³(σ/decay)².
        """
        sharpness = min(self.sigma / self.decay if self.decay else math.inf, _SHARPEST)
        return accuracy / (1 + _FAVOUR * sharpness**2)

    def _spacing(self, accuracy: float, reach: Reach) -> _Spacing:
        """Of three ways to make the false echo harmless, the one with the fewest members."""
        dephasing = self.dephasing_time(accuracy)
        horizon = max(reach.duration, reach.echo + reach.ringing + dephasing)
        ways = [_Spacing(horizon + reach.drift + reach.ringing + dephasing, horizon=horizon)]  # it is never seen
        if self.decay:
            # It has decayed: it is the largest of exp(−decay·t − σ²(t − P)²/2).
            blur = self.decay / self.sigma**2
            ways.append(_Spacing(self.decay_time(self._stricter(accuracy)) + blur / 2))
            # Or weight(δ)·exp(−decay·P(δ)) is small for every δ, so that light members may echo earlier.
            level = min(self._stricter(accuracy), self._lightest(accuracy))
            ways.append(_Spacing(self.decay_time(level) + blur, 1 / (2 * self.sigma**2 * self.decay)))
        return min(ways, key=lambda way: self._turns(accuracy, way))

    def _turns(self, accuracy: float, spacing: _Spacing) -> float:
        widest = _deviations(self._lightest(accuracy)) * self.sigma
        return widest * (spacing.period - spacing.falloff * widest**2 / 3) / math.pi

    def _stricter(self, accuracy: float) -> float:
        """k + 1 coherences in a row outlast a single one by (γt)^k/k!."""
        decays = -math.log(accuracy)
        return accuracy / max(decays**k / math.factorial(k) for k in range(self.links + 1))

    def _hermite_order(self, accuracy: float) -> float:
        """How many Hermite functions of the frequency hold a coherence at all times.

        After a time t the ensemble is a coherent state of those functions, so its weight beyond
        order n is a Poisson tail.
        """
        accuracy, memory = self._stricter(accuracy), self.correlation_time or math.inf
        motional = min(self.sigma**2 * memory, 1 / memory) / 8  # a safe share of the rate that diffusion adds
        if not (rate := max(2 * self.decay, motional)):
            return math.inf
        time = np.geomspace(1e-4, 1, 200) * -math.log(accuracy) / rate
        x, quanta = time / memory, np.array([[1], [2]])
        mean = (quanta * self.sigma * time * special.exprel(-x)) ** 2
        # What the damping and the lost phase memory leave of the state's norm.
        forgotten = np.where(x < 1e-2, x / 3, (x + np.expm1(-x) - np.expm1(-x) ** 2 / 2) / np.maximum(x, 1e-2) ** 2)
        norm = np.exp(-2 * quanta * self.decay * time - 2 * (quanta * self.sigma * time) ** 2 * forgotten)
        mean, norm = mean[norm > accuracy], norm[norm > accuracy]
        z = -special.ndtri(np.minimum(accuracy / norm, 0.5))
        spare = 3  # where the mean is too small for the Poisson tail's normal approximation
        return float(np.max(mean + z * np.sqrt(mean) + z**2 / 6, initial=0)) + spare

    def _diffusing(self, accuracy: float, correlation_time: float) -> Members:
        """Kubo's process: Hermite function n decays at n/τ_c. `number` is that n, on the Gauss–Hermite nodes."""
        order = math.ceil(self._hermite_order(accuracy))
        nodes, weights, kept = _hermite(order, accuracy * _DIFFUSING_WING_MARGIN)
        gaps = nodes[:, None] - nodes + np.eye(len(nodes))
        number = 2 * (-1.0) ** (kept[:, None] - kept) / gaps**2
        np.fill_diagonal(number, (order - 1 + nodes**2 / 2) / 3)
        root = np.sqrt(weights)
        moving = np.eye(len(root)) - np.outer(root, root)  # dropping the far nodes must not lose molecules
        return Members(weights, self.sigma * nodes, -(moving @ number @ moving) / correlation_time)


def _deviations(level: float) -> float:
    """Where a Gaussian has fallen to this level."""
    return math.sqrt(-2 * math.log(level))


def _hermite(order: int, lightest: float) -> tuple[Reals, Reals, Reals]:
    """The Gauss–Hermite nodes that weigh more than a share of the heaviest, their weights and their indices."""
    nodes, weights = special.roots_hermitenorm(order)
    kept = np.flatnonzero(weights > lightest * weights.max())
    return nodes[kept], weights[kept] / weights[kept].sum(), kept.astype(float)
