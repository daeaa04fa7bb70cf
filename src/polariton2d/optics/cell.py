"""What surrounds the molecules, as far as the expansion needs to know it: a linear filter for light.

The field at a site is Σ_amplitude profile[site, amplitude]·a, along each direction of polarization. Every
method takes the molecules' susceptibility `chi` (2, ω), along and across the aligned dipoles.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Directions, Reals, Vector

AXES: Directions = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
"""Polarizations of 0° and 90°."""


def polarized(angle: float) -> Vector:
    return float(special.cosdg(angle)), float(special.sindg(angle)), 0.0


@dataclass(frozen=True)
class Sites:
    """The places at which molecules are followed."""

    weights: Reals
    """(site,): the share of the molecules that each stands for."""
    profile: Array | None
    """(site, amplitude). None where each site has an amplitude of its own."""
    mix: bool = False
    """Whether they stand for molecules that lie among each other, so that a transfer joins them."""
    chosen: slice = field(default_factory=lambda: slice(None))
    """Which of the cell's sites these are."""
    points: int = 1
    """Of a sweep, which are solved side by side at one site. Each is one amplitude, and one member of each group."""

    def part(self, chosen: slice) -> "Sites":
        profile = None if self.profile is None else self.profile[chosen]
        return replace(self, weights=self.weights[chosen], profile=profile, chosen=chosen)


ONE_SITE = Sites(np.ones(1), np.ones((1, 1)))


class Cell(ABC):
    """The ports are transmission and reflection, for each of its `shares`. `sine` is that of a beam's outer angle."""

    is_thin = False
    """Whether the molecules' own field is too weak to act back on them."""

    has_delays = False
    """Whether a pulse reaches some sites later than others."""
    is_tabulated = False
    """Whether measured optical constants shape the fields. Those need not be quite causal."""

    def __init__(self, birefringent: bool) -> None:
        self._birefringent = birefringent

    def directions(self, polarization: float) -> Directions:
        """Those along which a beam has amplitudes inside."""
        return AXES if self._birefringent and polarization % 180 else (polarized(polarization),)

    def shares(self, polarization: float) -> Reals:
        """Of a beam's amplitude, in the polarizations that are detected apart, and whose intensities add up."""
        return np.ones(1)

    def resolved(self, omega: Reals, chi: Array, order: int, accuracy: float) -> "Cell":
        """With enough sites for light of these frequencies."""
        return self

    @abstractmethod
    def sites(self, order: int, *, radiating_only: bool) -> Sites:
        """Exact up to an order. With `radiating_only`, sites that light does not reach may be left out."""

    @abstractmethod
    def ports(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        """The amplitudes t and r of weak light: (port, ω)."""

    @abstractmethod
    def inside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        """The field of a unit incident wave: (direction, amplitude, ω)."""

    @abstractmethod
    def outside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        """What reaches the ports from a unit P = Σ_site weight·profile·P_site: (port, direction, amplitude, ω)."""

    @abstractmethod
    def radiated(self, omega: Reals, chi: Array, sine: float, directions: Directions) -> Array:
        """The field inside from that P: (direction, amplitude, amplitude of P, ω)."""

    @abstractmethod
    def fastest(self, sine: float, line: complex, coupling: float) -> complex:
        """Bounds on how fast the field decays (real part) and turns (imaginary), from those of the molecules."""

    @abstractmethod
    def likely_decay(self, line: float) -> float:
        """A first guess at how fast the field dies, beside molecules whose coherence dies at the rate `line`."""

    def radiative(self, coupling: float) -> float:
        """The most that it damps a line with no width of its own."""
        return math.inf

    def closest(self, coupling: float) -> float:
        """The width that an undamped line is given where a frequency hits it."""
        return 0.0
