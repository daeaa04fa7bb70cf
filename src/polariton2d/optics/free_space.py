"""An optically thin sample: the field is the pulse itself, and the transmitted wave gains −iP."""

import math

import numpy as np

from polariton2d.arrays import Array, Directions, Reals
from polariton2d.optics.cell import ONE_SITE, Cell, Sites, polarized


class FreeSpace(Cell):
    is_thin = True

    def __init__(self) -> None:
        super().__init__(birefringent=False)

    def sites(self, order: int, *, radiating_only: bool) -> Sites:
        return ONE_SITE

    def ports(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        return np.array([1 - 1j * np.square(polarized(polarization)[:2]) @ chi, np.zeros(len(omega))])

    def inside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        return np.ones((1, 1, len(omega)), complex)

    def outside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        return np.multiply.outer([-1j, 0], np.ones((1, 1, len(omega))))

    def radiated(self, omega: Reals, chi: Array, sine: float, directions: Directions) -> Array:
        return np.zeros((len(directions), 1, 1, len(omega)), complex)

    def fastest(self, sine: float, line: complex, coupling: float) -> complex:
        return 0j

    def likely_decay(self, line: float) -> float:
        return math.inf
