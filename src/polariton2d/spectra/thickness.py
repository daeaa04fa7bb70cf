"""A linear spectrum, with its intensities averaged over Gaussian spreads of thickness."""

import contextlib

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.optics.layers import Layers
from polariton2d.optics.thicknesses import Illumination, thicknesses
from polariton2d.optics.wedge import Resonant
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.signals import Variables, shares

_MARGIN = 0.01
"""Of the tolerance."""
_MOST_THICKNESSES = 200_000
_MOST_AT_ONCE = 30_000
"""Thicknesses times frequencies, which stay in the processor's cache."""


def linear(detection: Detection) -> tuple[Variables, float]:
    """With its relative error."""
    problem, accuracy = detection.problem, _MARGIN * detection.setup.experiment.tolerance
    cell, omega = problem.conditions.cell, problem.omega
    assert isinstance(cell, Layers)
    chi = problem.conditions.medium(1, accuracy).susceptibility(omega, 0.0)

    def intensities(sine: float, polarization: float) -> Reals:
        """(port, ω). One spread has a quick rule of its own, however sharp its fringes are."""
        if sum(bool(layer.thickness_spread) for _, layer in cell.stack.flat) == 1:
            with contextlib.suppress(Resonant):
                return cell.wedge(omega, chi, sine, polarization, accuracy)
        light = Illumination(omega, chi, sine, polarization, np.ones(len(omega)))
        rule = thicknesses(cell, [light], 2, accuracy, _MOST_THICKNESSES)
        layers, weights = rule.of(cell), rule.weights
        width = max(1, _MOST_AT_ONCE // len(weights))
        parts = (slice(first, first + width) for first in range(0, len(omega), width))
        ports = (layers.ports(omega[part], chi[:, part], sine, polarization) for part in parts)
        return np.hstack([weights @ (each.real**2 + each.imag**2) for each in ports])

    return shares(detection, intensities), accuracy
