"""The correlation function against the integral of its spectral density, and paths against the second cumulant."""

import numpy as np
import pytest
from cases import RAD
from scipy import integrate

from polariton2d import Bath
from polariton2d.matter.baths.correlation import Correlation, correlation_of
from polariton2d.matter.baths.influence import Paths, amplitudes

RATE, NOISE, FRICTION = 4.0, 30.0, -6.0
BATH = Correlation(*np.array([[RATE], [NOISE], [FRICTION]], complex))


def line_shape(time):
    """g(t), the double integral of that correlation function."""
    return (NOISE + 1j * FRICTION) * (np.expm1(-RATE * time) + RATE * time) / RATE**2


def amplitude(*stays):
    """Of a path from the ground state, whose stays are (ket, bra, time). It is cut after the first."""
    past = future = Paths.at_rest(BATH, 0)
    (ket, bra, time), *later = np.array(stays)[..., None]
    past = past.continued((ket, bra), time)
    for ket, bra, time in reversed(later):
        future = future.preceded((ket, bra), time)
    return amplitudes(future, past).item()


def test_a_coherence_decays_by_the_line_shape_function():
    assert amplitude((1, 0, 0.3)) == pytest.approx(np.exp(-line_shape(0.3)))


def test_a_photon_echo_through_the_excited_state():
    """R₂ of Mukamel's Principles of Nonlinear Optical Spectroscopy."""
    g, (t1, t2, t3) = line_shape, (0.2, 0.5, 0.15)
    exponent = g(t2) - np.conj(g(t3) + g(t1) + g(t1 + t2) - g(t1 + t2 + t3)) - g(t2 + t3)
    assert amplitude((0, 1, t1), (1, 1, t2), (1, 0, t3)) == pytest.approx(np.exp(exponent))


@pytest.mark.parametrize("temperature", [20, 295])
def test_a_solvents_dephasing_is_the_integral_of_its_spectral_density(temperature):
    solvent, time = Bath(kind="drude", reorganization_energy=50, correlation_time=0.1), 0.15
    thermal = 0.6950348 * temperature * RAD

    def spectrum(omega):
        density = 2 * 50 * RAD * omega * 10 / (omega**2 + 10**2)
        return density / np.tanh(omega / (2 * thermal)) / (np.pi * omega**2)

    near = integrate.quad(lambda omega: spectrum(omega) * (1 - np.cos(omega * time)), 0, 100)[0]
    far = integrate.quad(spectrum, 100, np.inf)[0] - integrate.quad(spectrum, 100, np.inf, weight="cos", wvar=time)[0]
    found = correlation_of((solvent,), temperature, 0.2, 1e-6).dephasing(np.array([time]))
    assert found.item() == pytest.approx(near + far, abs=2e-6)
