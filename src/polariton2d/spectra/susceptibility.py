"""The molecules' linear susceptibility, for spectra that need it at many frequencies and nothing else of matter."""

from dataclasses import replace

from polariton2d.arrays import Array, Reals
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.solvers.solver import Conditions
from polariton2d.spectra.laboratory import affordable

OF_CHI = 0.01
"""The share of a tolerance that is usually given to it."""


class Susceptibility:
    """χ in P = χ·a, to an accuracy or as near to that as the baths allow."""

    def __init__(self, conditions: Conditions, accuracy: float) -> None:
        self.medium = affordable(replace(conditions.medium(1, accuracy), longest_delay=0.0))
        self._frame = conditions.frame
        self._closest = conditions.cell.closest(self.medium.collective_coupling) if conditions.sample.cavity else 0.0
        self.error = self.medium.accuracy if self.medium.spreads or self.medium.bath_models else 0.0
        """The accuracy that it was given, or 0 where it is exact."""

    def __call__(self, omega: Reals) -> Array:
        """(2, ω), along the aligned dipoles and across them, for frequencies in the rotating frame."""
        return self.medium.susceptibility(omega, self._closest)

    def in_permittivity(self, frequencies: Reals) -> Array:
        """What isotropic molecules add to ε, at frequencies in cm⁻¹."""
        chi: Array = -SUSCEPTIBILITY * self(frequencies * RAD_PER_PS - self._frame)[0]
        return chi
