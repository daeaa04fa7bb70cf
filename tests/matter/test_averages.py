"""The averages over frequency and direction, where a plain grid of members would be dear or impossible."""

import tracemalloc

import numpy as np
import pytest
from cases import MOLECULE, OMEGA, RAD, difference, spectrum, wco6
from scipy import special

import polariton2d

SIGMA = RAD / np.sqrt(8 * np.log(2))
"""Of a spread of 1 cm⁻¹, in rad/ps."""


def voigt(detuning, decay, width):
    """⟨1/(decay − i(detuning − δ))⟩, for a detuning in cm⁻¹ and a decay in rad/ps."""
    sigma = width * SIGMA
    return np.sqrt(np.pi / 2) / sigma * special.wofz((detuning * RAD + 1j * decay) / (sigma * np.sqrt(2)))


@pytest.mark.parametrize(("linewidth", "width"), [(0, 35), (0, 0.5), (1e-3, 20), (0.1, 3000)])
def test_a_cavity_sees_the_voigt_line_however_narrow_its_homogeneous_part(linewidth, width):
    molecule = {"frequency": 19830, "linewidth": linewidth, "inhomogeneous_width": width}
    found = spectrum("linear", molecule=molecule, cavity={"frequency": 19830}, omega3=OMEGA + 17847)
    line = 18.5**2 * RAD * voigt(OMEGA - 1983, linewidth / 2 * RAD, width)
    assert difference(found.transmission, abs(5.5 / (5.5 - 1j * (OMEGA - 1983) + line)) ** 2) < 1e-6


@pytest.mark.parametrize(("linewidth", "width"), [(2, 20), (0.2, 20), (0.1, 90)])
def test_the_2d_spectrum_of_a_bare_two_level_spread_has_its_closed_form(linewidth, width):
    """Long after short pulses, S_R + S_NR follow from partial fractions of the two resolvents."""
    molecule = {"levels": 2, "linewidth": linewidth, "inhomogeneous_width": width}
    omega1, omega3, decay = np.array([1975, 1983, 1990.3]), np.array([1975.1, 1983.05, 1990]), linewidth / 2 * RAD
    found = spectrum(
        "1q", cavity=False, molecule=molecule, pulses={"sigma": 0.02}, waiting_time=2, omega1=omega1, omega3=omega3
    )
    # Each member is excited by the pump's spectrum at its own frequency, and τ > 0 cuts its overlap.
    shifts = np.arange(-7 * width * SIGMA, 7 * width * SIGMA, decay / 4)
    weights = np.exp(-((shifts / (width * SIGMA)) ** 2) / 2)
    nodes, lengths = np.polynomial.legendre.leggauss(60)
    taus, z = 0.2 * (nodes + 1), decay + 1j * shifts[:, None]

    def after(rate, tau):
        """The pump's autocorrelation, of variance 2σ², convolved with e^{−rate·t} for t > 0."""
        return np.exp((rate * 0.02) ** 2 - rate * tau) * special.erfc(rate * 0.02 - tau / 0.04) / 2

    w1 = (omega1 - 1983) * RAD
    doorway = (after(z, taus) + after(z.conj(), -taus)) @ (0.2 * lengths * np.exp(1j * np.outer(w1, taus))).T
    doorway += np.exp((z * 0.02) ** 2 - (z - 1j * w1) * 0.4) / (z - 1j * w1)
    window = 2 * (weights / weights.sum())[:, None] / (z - 1j * (omega3 - 1983) * RAD)
    assert difference(found.nonrephasing[0], doorway.T @ window) < 1e-6
    assert difference(found.rephasing[0], doorway.T @ window.conj()) < 1e-6


@pytest.mark.parametrize("kind", ["pump-probe", "2q", "delays"])
@pytest.mark.parametrize("cavity", [False, {"linewidth": 40}], ids=["bare", "cavity"])
def test_a_purely_gaussian_line_is_the_limit_of_narrow_voigt_lines(kind, cavity):
    """Those are averaged until their members have decayed, which is another rule. The limit is a cubic in γ."""

    def signal(linewidth):
        molecule = {"linewidth": linewidth, "inhomogeneous_width": 35, "eid": 5}
        return spectrum(kind, molecule=molecule, cavity=cavity, omega3=OMEGA[::4], tolerance=1e-5)

    limit = 4 * signal(0.25) - 6 * signal(0.5) + 4 * signal(0.75) - signal(1)
    assert difference(signal(0), limit) < 2e-4


@pytest.mark.slow
def test_a_purely_gaussian_line_agrees_with_the_other_solver():
    molecule = {"linewidth": 0, "inhomogeneous_width": 35}
    tables = wco6(molecule=molecule, cavity={"linewidth": 40}, tau=0.4, waiting_time=0.2, tolerance=1e-5)
    assert max(polariton2d.verify(tables).differences.values()) < 1e-5


def test_the_echo_of_a_purely_gaussian_line_never_decays():
    molecule = {"linewidth": 0, "inhomogeneous_width": 35, "levels": 2}
    early, late = spectrum(cavity=False, molecule=molecule, tau=[5, 50], waiting_time=1, tolerance=1e-5).rephasing[:, 0]
    assert difference(late * np.exp(-45j * RAD * (OMEGA - 1983)), early) < 1e-5


def test_the_singular_spectrum_of_a_purely_gaussian_line_is_refused_as_such():
    with pytest.raises(polariton2d.InputError, match=r"molecules\.0\.linewidth.*singular"):
        spectrum("1q", molecule={"linewidth": 0, "inhomogeneous_width": 35})
    spectrum("1q", molecule={"linewidth": 0, "inhomogeneous_width": 15, "correlation_time": 2})


REAL = {"orientation": "isotropic", "rotation_time": 4, "lifetime": 20}
SAMPLES = {
    "frozen": ({"inhomogeneous_width": 16, "linewidth": [5, 7]}, {}),
    "frozen and warm with EID": (
        {**REAL, "inhomogeneous_width": 8, "eid": 15},
        {"temperature": 400, "pulses": {"probe": {"polarization": 50}}},
    ),
    "diffusing": ({**REAL, "inhomogeneous_width": 10, "correlation_time": 3, "eid": 5}, {}),
}


@pytest.mark.parametrize(("molecule", "changes"), SAMPLES.values(), ids=SAMPLES)
@pytest.mark.parametrize(("kind", "fixed"), [("1q", -0.4), ("1q", 3), ("2q", -0.3), ("2q", 0)])
@pytest.mark.slow
def test_2d_spectra_of_real_samples_are_the_integrals_of_their_delay_scans(kind, fixed, molecule, changes):
    """The scans take blends of delays, free decays and averaged features in place of these many delays."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    edges = np.concatenate([[0, 0.7, 1.5], np.arange(3, 28 if kind == "1q" else 15, 3.0)])
    scan = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    omega = np.array([-20, 0, 13])
    kernel = np.outer(np.diff(edges), weights / 2).ravel() * np.exp(1j * np.outer(omega * RAD, scan))
    model = {"molecule": molecule, "cavity": {"linewidth": 25}, "omega3": OMEGA[::4], "tolerance": 1e-5, **changes}
    if kind == "1q":
        found = spectrum(kind, waiting_time=fixed, omega1=1983 + omega, **model)
        signals = spectrum(tau=scan, waiting_time=fixed, **model).isel(waiting_time=0)
        signals = {"nonrephasing": signals.nonrephasing, "rephasing": signals.rephasing.conj()}
    else:
        found = spectrum(kind, tau=fixed, omega2=3966 + omega, **model)
        signals = {"double_quantum": spectrum(tau=fixed, waiting_time=scan, **model).double_quantum[0]}
    for name, signal in signals.items():
        assert difference(found[name][0], kernel @ signal.values) < 1e-5


@pytest.mark.parametrize("eid", [0, 10])
def test_long_kinetics_are_their_waiting_times_one_by_one(eid):
    """Most of many waiting times are combinations of the others. A few are each computed."""
    model = {"molecule": {**REAL, "inhomogeneous_width": 6, "eid": eid}, "temperature": 295}
    times = np.concatenate([np.linspace(-1, 10, 56), np.linspace(12, 100, 30)])
    many = spectrum("pump-probe", waiting_time=times, **model)
    assert (
        difference(
            many.isel(waiting_time=slice(None, None, 7)), spectrum("pump-probe", waiting_time=times[::7], **model)
        )
        < 1e-6
    )


THOUSANDTH = {**MOLECULE, "amount": 1e-3, "coupling": 18.5 * 1e-3**0.5}


@pytest.mark.parametrize(
    "molecules",
    [
        [THOUSANDTH | {"frequency": frequency} for frequency in np.linspace(1978, 1988, 1000)],
        pytest.param([MOLECULE | {"linewidth": 0.2, "inhomogeneous_width": 20}], marks=pytest.mark.slow),
    ],
    ids=["many species", "a hundred linewidths"],
)
def test_many_members_stay_within_the_memory_limit(molecules):
    tracemalloc.start()
    try:
        polariton2d.run({**wco6("1q", waiting_time=5), "molecules": molecules})
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()
