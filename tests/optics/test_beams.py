"""Mirrors, modes, angles, pulse shapes and detection."""

import numpy as np
import pytest
from cases import KINDS, OMEGA, RAD, difference, spectrum, wco6

import polariton2d


def test_transmission_reflection_and_absorption_add_up_to_one():
    """The absorption is found independently, as the power that the molecules and the lossy walls take."""
    result = spectrum("linear", cavity={"mirrors": [0.2, 0.5], "frequency": 1990})
    molecules = 18.5**2 / (3 - 1j * (OMEGA - 1983))
    inside = 0.2 * 11 / abs(5.5 - 1j * (OMEGA - 1990) + molecules) ** 2
    absorbed = inside * (2 * molecules.real + 0.3 * 11)
    assert difference(result.transmission, 0.5 * 11 * inside) < 1e-12
    assert abs(result.transmission + result.reflection + absorbed - 1).max() < 1e-12
    assert difference(result.absorption, absorbed) < 1e-12


@pytest.mark.parametrize("mirrors", [[0.5, 0.5], [0.9, 0.1]])
def test_overlapping_modes_between_lossless_mirrors_absorb_nothing(mirrors):
    modes = [{"frequency": 1970, "linewidth": 20}, {"frequency": 2000}]
    result = spectrum(
        "linear", cavity={"mirrors": mirrors, "modes": modes, "profile": "uniform"}, molecule={"linewidth": 0}
    )
    assert result.transmission.max() > 0.1
    assert abs(result.absorption).max() < 1e-7


def test_an_angle_tunes_the_cavity():
    series = spectrum("linear", cavity={"frequency": 1950, "index": 1.4}, angle=[0, 10, 20])
    for angle in series.angle.values:
        tuned = 1950 / np.sqrt(1 - (np.sin(np.radians(angle)) / 1.4) ** 2)
        assert difference(series.sel(angle=angle), spectrum("linear", cavity={"frequency": tuned})) < 1e-11


def test_a_signal_that_misses_the_probe_is_left_out_or_needs_a_local_oscillator():
    crossed = {"pump": {"angle": 4}}
    with pytest.warns(polariton2d.ModelWarning, match="local oscillator"):
        assert "double_quantum" not in spectrum(pulses=crossed)
    with pytest.raises(polariton2d.InputError, match="local oscillator"):
        spectrum("2q", pulses=crossed)
    tables = wco6("2q", pulses={**crossed, "local_oscillator": {}})
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6


def test_the_local_oscillator_sets_the_phase_of_the_signal():
    plain = spectrum()
    assert difference(spectrum(pulses={"local_oscillator": {}}), plain) < 1e-12
    shifted = spectrum(pulses={"local_oscillator": {"delay": 0.3, "phase": 90, "sigma": 0.05}})
    assert difference(shifted, plain * 1j * np.exp(-0.3j * RAD * (plain.omega3 - 1983))) < 1e-12
    around = spectrum(pulses={"local_oscillator": {"path": "bypass"}})
    t = 5.5 / (5.5 - 1j * (plain.omega3 - 1983) + 18.5**2 / (3 - 1j * (plain.omega3 - 1983)))
    assert difference(around * t.conj(), plain) < 1e-6


def test_late_changes_of_reflection_and_absorption_follow_the_excited_population():
    def ports(population):
        ge = 18.5**2 * (1 - 2 * population) / (3 - 1j * (OMEGA - 1983))
        ef = 2 * (0.75 * 18.5) ** 2 * population / (4.5 - 1j * (OMEGA - 1968))
        t = 5.5 / (5.5 - 1j * (OMEGA - 1983) + ge + ef)
        return np.array([abs(1 - t) ** 2, abs(t) ** 2 * 2 * (ge + ef).real / 5.5])

    result = spectrum("pump-probe", waiting_time=100)
    reflection, absorption = result.excited_fraction * (ports(1e-6) - ports(-1e-6)) / 2e-6
    for name, right in (("reflection", reflection), ("absorption", absorption)):
        assert difference(result[f"delta_{name}"][0], right) < 1e-6
        signal = spectrum("1q", waiting_time=100, omega1=1964, detection=name).absorptive[0, 0]
        assert difference(signal / signal[4], right / right[4]) < 1e-5


def test_a_measured_spectrum_with_its_phase_is_the_pulse_that_it_describes(tmp_path):
    wavelength = np.linspace(4000, 6700, 700)  # even in nm, so uneven in cm⁻¹
    detuning = (1e7 / wavelength - 1990) * RAD
    intensity = 37 * np.exp(-((0.08 * detuning) ** 2))
    right = spectrum("pump-probe", pulses={"probe": {"carrier": 1990, "sigma": 0.08, "chirp": 0.01}})
    table = {"frequency": [f"{x} nm" for x in wavelength], "intensity": intensity, "phase": 0.005 * detuning**2}
    assert difference(spectrum("pump-probe", pulses={"probe": {"spectrum": table}}), right) < 1e-6
    np.savetxt(
        tmp_path / "probe.csv", np.column_stack([wavelength, intensity]), delimiter=",", header="nm,counts", comments=""
    )
    from_file = {"spectrum": {"file": "probe.csv"}, "carrier": 1990, "chirp": 0.01}
    assert difference(spectrum("pump-probe", pulses={"probe": from_file}), right) < 1e-6


@pytest.mark.parametrize("kind", ["1q", "2q"])
def test_a_rough_spectrum_agrees_with_the_other_solver(kind):
    rough = {"frequency": np.linspace(1883, 2083, 21), "intensity": np.random.default_rng(0).uniform(0.5, 1, 21)}
    tables = wco6(kind, pulses={"spectrum": rough, "sigma": None}, molecule={"linewidth": 12}, cavity={"linewidth": 20})
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6


def test_fwhm_is_that_of_the_intensity():
    assert difference(spectrum(pulses={"sigma": None, "fwhm": "166.5109222 fs"}), spectrum()) < 1e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pump", [{}, {"sigma": 0.3, "carrier": 1970}], ids=["one pulse", "own pump"])
def test_several_modes_agree_with_the_other_solver(kind, pump):
    cavity = {"linewidth": 20, "mirrors": [0.3, 0.6], "modes": [{"frequency": 2030}], "profile": "uniform"}
    tables = wco6(kind, cavity=cavity, molecule={"linewidth": [12, 15]}, pulses={"pump": pump} if pump else None)
    if kind == "linear":
        del tables["pulses"]
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6
