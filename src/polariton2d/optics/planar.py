"""Cells in which s and p light do not mix, and whose molecules lie at sites with fields of their own.

A field a is the Rabi frequency of a dipole of one debye, and a species' amount is its concentration in mol/L.
The axes are the s direction, the direction of p light along the layers, and their normal.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np

from polariton2d.arrays import Array, Directions, Integers, Reals
from polariton2d.errors import InputError
from polariton2d.model.units import LIGHT_UM_PER_PS, RAD_PER_PS
from polariton2d.optics.cell import AXES, Cell, polarized

_NORMAL = (0.0, 0.0, 1.0)
_LOWEST = 1e-3
"""In cm⁻¹. It stands in for the negative frequencies in the far wing of a short pulse."""


def vacuum_wavenumber(omega: Reals) -> Reals:
    """ω/c in 1/µm, of frequencies in rad/ps that do not rotate."""
    return np.maximum(omega, _LOWEST * RAD_PER_PS) / LIGHT_UM_PER_PS


class Planar(Cell):
    """`oblique` says whether p light has a normal field. If not, and no dipole is aligned, s and p light are alike."""

    has_delays = True
    spreads: Mapping[str, float]
    """Of thickness, by the layers' paths."""

    def __init__(self, birefringent: bool, oblique: bool) -> None:
        super().__init__(birefringent or oblique)
        self._oblique = oblique

    def thickened(self, offsets: Mapping[str, Array | float]) -> Self:
        """With numbers added to the thicknesses at some paths."""
        assert not offsets
        return self

    def resolved(self, omega: Reals, chi: Array, order: int, accuracy: Reals | float) -> Self:
        return self

    @abstractmethod
    def with_sites(self, kept: Integers) -> Self:
        """Some of them, by their ascending indices."""

    @property
    def thickness_of_sites(self) -> Integers:
        """(site,): the index of each one's thickness, once the cell is `thickened` by several."""
        return np.zeros(len(self.sites(1, radiating_only=False).weights), int)

    @abstractmethod
    def why_rough(self, omega: Reals, light: Reals) -> str:
        """What keeps the fields of a tabulated cell from dying out, for light of these amplitudes, and the remedy."""

    def shares(self, polarization: float) -> Reals:
        return np.array([share for _, share in parts] if len(parts := self._parts(polarization)) > 1 else [1.0])

    def directions(self, polarization: float) -> Directions:
        if not self._birefringent:
            return (polarized(polarization),)
        p_light: Directions = (AXES[1], _NORMAL) if self._oblique else AXES[1:]
        return tuple(axis for is_p, _ in self._parts(polarization) for axis in (p_light if is_p else AXES[:1]))

    def ports(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        parts = zip(self._parts(polarization), self.shares(polarization), strict=True)
        ports = [share * each for (is_p, _), share in parts for each in self._ports(omega, chi, sine, is_p)]
        return np.array(np.broadcast_arrays(*ports, omega)[:-1])

    def outside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        blocks = [self._outside(omega, chi, sine, is_p) for is_p, _ in self._parts(polarization)]
        if len(blocks) == 1:
            return np.asarray(self._parts(polarization)[0][1] * blocks[0])
        both = np.zeros((4, 1 + blocks[1].shape[1], *blocks[0].shape[2:]), complex)
        both[:2, :1], both[2:, 1:] = blocks
        return both

    def radiated(self, omega: Reals, chi: Array, sine: float, directions: Directions) -> Array:
        raise InputError('experiment.order must be 3 or "all" in a stack, but was higher')

    def fastest(self, sine: float, line: complex, coupling: float) -> complex:
        return complex(math.inf, math.inf)  # it has modes all over a pulse's band

    @abstractmethod
    def _ports(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> tuple[Array, Array]:
        """t and r of s or of p light."""

    @abstractmethod
    def _outside(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Array:
        """As `outside`, for s or for p light."""

    def _parts(self, polarization: float) -> list[tuple[bool, float]]:
        """Whether each is p light, and its share of the amplitude."""
        return parts_of(polarization) if self._birefringent else [(False, 1.0)]


def parts_of(polarization: float) -> list[tuple[bool, float]]:
    """The s and the p light in a beam: whether each is p light, and its share of the amplitude."""
    return [(bool(is_p), share) for is_p, share in enumerate(polarized(polarization)[:2]) if share]
