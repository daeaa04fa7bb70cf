"""Rough widths of a model's lines, which set the steps of fits and of grids."""

import math
from functools import lru_cache

import numpy as np

from polariton2d.model.baths import Bath
from polariton2d.model.molecules import Species
from polariton2d.model.setup import Setup
from polariton2d.model.units import FWHM_PER_SIGMA, WAVENUMBERS_PER_KELVIN
from polariton2d.optics.fringes import Fringe

_SHARPEST = 0.01
"""Of a band's envelope. A line within it is taken to be no narrower."""
_nearest_fringe = lru_cache(maxsize=16)(Fringe.nearest)
"""Most steps of a fit or a sweep leave the stack as it is."""


def narrowest_width(setup: Setup, frequency: float) -> float:
    """Of the lines, and of the modes about a frequency."""
    widths = [
        rung + bath_width(molecule, setup.experiment.temperature) or molecule.inhomogeneous_width
        for molecule in setup.molecules
        for rung in molecule.linewidth
    ]
    widths += [mode[1] for mode in setup.cavity.all_modes] if setup.cavity else []
    if setup.stack and (fringe := _nearest_fringe(setup.stack, frequency)):
        widths.append(fringe.linewidth)
    return min(filter(None, widths), default=math.inf)


def bath_width(molecule: Species, temperature: float) -> float:
    """What its baths add to the full width of its sharpest line."""
    return sum(_width(bath, temperature) for bath in molecule.bath)


def _width(bath: Bath, temperature: float) -> float:
    """A slow bath gives a Gaussian, and a fast one the narrower Lorentzian of its noise at zero frequency."""
    variance = bath.variance(temperature)
    gaussian = FWHM_PER_SIGMA * math.sqrt(variance)
    if bath.correlation_time:
        return min(gaussian, 2 * variance / bath.rate)
    slow = bath.quadrature()[0][:1] if bath.kind == "table" else np.array([_SHARPEST * (bath.frequency or 1.0)])
    lorentzian = 2 * temperature * WAVENUMBERS_PER_KELVIN * float(bath.density(slow)[0] / slow[0])
    return min(gaussian, max(lorentzian, _SHARPEST * gaussian))
