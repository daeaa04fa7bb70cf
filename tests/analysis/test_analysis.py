"""The analyses against closed forms, and against skultrafast."""

import math
import sys
import zipfile
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
import xarray as xr
from cases import RAD, difference, spectrum

import polariton2d
from polariton2d import InputError, ModelWarning, analysis

TIMES, CENTRE, SIGMA = np.array([0.2, 1, 3]), 2000.3, 8
MEMORY = np.exp(-TIMES / 1.5)


def axis(name, values):
    return xr.DataArray(values, {name: values}, name)


PUMP, PROBE = axis("omega1", np.linspace(1950, 2050, 81)), axis("omega3", np.linspace(1930, 2050, 121))


def peak(shift=0.0, pump=PUMP, probe=PROBE):
    """The normalised joint Gaussian of two frequencies. At each ω₁ its centre lies at MEMORY times ω₁'s offset."""
    memory, x, y = (
        axis("waiting_time", TIMES).copy(data=MEMORY),
        (pump - CENTRE) / SIGMA,
        (probe - CENTRE - shift) / SIGMA,
    )
    rest = 1 - memory**2
    return np.exp(-(x**2 - 2 * memory * x * y + y**2) / (2 * rest)) / (2 * math.pi * SIGMA**2 * np.sqrt(rest))


@pytest.mark.parametrize("options", [{}, {"omega1": (1992, "249 meV")}, {"sign": -1, "omega3": (2030, 1970)}])
def test_the_centre_line_slope_of_a_gaussian_is_its_correlation(options):
    backwards = -peak().isel(omega3=slice(None, None, -1)).transpose("omega3", ...)
    assert analysis.centre_line_slope(backwards, **options).values == pytest.approx(MEMORY, abs=2e-4)


def test_the_nodal_line_slope_of_two_gaussians_is_their_correlation():
    for sign in (1, -1):
        assert analysis.nodal_line_slope(sign * (peak() - 0.8 * peak(-12))).values == pytest.approx(MEMORY, abs=2e-4)


def test_a_slope_stays_on_its_peak_beside_another_and_across_a_dead_pixel():
    other = peak(-45).isel(waiting_time=2, drop=True).shift(omega1=5, fill_value=0)
    maps = (peak() + 0.9 * other).where(PROBE != 2004)
    assert analysis.centre_line_slope(maps).values == pytest.approx(MEMORY, abs=2e-3)


def test_a_raw_transforms_noise_about_zero_is_passed_over():
    pump = axis("omega1", np.arange(-8000, 8000, 1.25))
    raw = (peak(pump=pump, probe=PROBE[40:]) + (abs(pump) < 300)).isel(waiting_time=1)
    assert analysis.centre_line_slope(raw) == pytest.approx(MEMORY[1], abs=2e-4)
    assert analysis.diagonal_cut(raw).sel(omega3=2000) == pytest.approx(raw.sel(omega1=2000, omega3=2000))
    figure = polariton2d.plot(raw)
    assert figure.axes[0].get_ylim() == (1970, 2050)
    assert "only over" in figure.get_supxlabel()


def test_a_dead_pixel_spoils_only_what_it_touches():
    maps = peak().where(PROBE != 2004)
    assert analysis.diagonal_cut(maps).isnull().sum("omega3").values.tolist() == [1, 1, 1]
    assert analysis.peak_volume(maps).isnull().all()
    assert analysis.peak_volume(maps, omega3=(1950, 1990)).notnull().all()


def test_a_parabola_finds_the_slope_in_noise():
    noisy = peak() + np.random.default_rng(1).normal(0, 0.01 * float(peak().isel(waiting_time=2).max()), peak().shape)
    assert analysis.centre_line_slope(noisy, fit_within=6).values == pytest.approx(MEMORY, abs=0.02)


def test_a_line_outside_the_window_is_nan_with_a_word():
    with pytest.warns(ModelWarning, match="3 of 3"):
        assert analysis.centre_line_slope(peak(), (1995, 2005), (2020, 2040)).isnull().all()
    with pytest.warns(ModelWarning, match="3 of 3"):
        assert analysis.nodal_line_slope(peak()).isnull().all()


def test_a_computed_lorentzian_peak_has_no_tilt():
    grid = np.linspace(1973, 1993, 41)
    result = spectrum("1q", cavity=False, omega1=grid, omega3=grid, waiting_time=[2, 5])
    assert abs(analysis.centre_line_slope(result, sign=1)).max() < 1e-4


def test_a_bare_molecules_slope_decays_with_its_bath():
    grid, bath = np.linspace(1963, 2003, 41), [{"kind": "kubo", "width": 20, "correlation_time": 1.5}]
    result = spectrum(
        "1q",
        cavity=False,
        molecule={"bath": bath, "anharmonic_shift": -40},
        omega1=grid,
        omega3=grid,
        waiting_time=[3, 4.5],
        tolerance=1e-4,
    )
    first, second = analysis.centre_line_slope(result, (1980, 1986), sign=1).values
    assert second / first == pytest.approx(1 / math.e, rel=0.03)  # to first order in the memory


def test_the_cuts_of_a_gaussian_have_the_widths_of_its_axes():
    for sign, cut in ((1, analysis.diagonal_cut(peak())), (-1, analysis.antidiagonal_cut(peak(), CENTRE))):
        memory, offset = MEMORY[:, None], (cut.omega3.values - CENTRE) / SIGMA
        right = np.exp(-(offset**2) / (1 + sign * memory)) / (2 * math.pi * SIGMA**2 * np.sqrt(1 - memory**2))
        assert difference(cut, right) < 2e-4
        assert cut.omega1.values - CENTRE == pytest.approx(sign * SIGMA * offset)
    moved = analysis.diagonal_cut(peak(-12), (CENTRE, CENTRE - 12))
    assert difference(moved.sel(omega3=1990), analysis.diagonal_cut(peak()).sel(omega3=2002)) < 1e-12


def test_a_quadrant_of_a_gaussian_has_sheppards_volume():
    volume = analysis.peak_volume(peak(), (CENTRE, 2050), (CENTRE, 2050))
    assert volume.values == pytest.approx(1 / 4 + np.arcsin(MEMORY) / (2 * math.pi), abs=1e-5)
    assert analysis.peak_volume(peak()).values == pytest.approx(1, abs=1e-6)
    assert volume.units == "cm-2"


def test_rotating_molecules_have_perrins_anisotropy_and_a_magic_angle():
    times, molecule = np.array([2.0, 5, 9]), {"orientation": "isotropic", "rotation_time": 4}
    parallel, perpendicular, magic = (
        spectrum(
            "pump-probe", cavity=False, molecule=molecule, pulses={"pump": {"polarization": x}}, waiting_time=times
        )
        for x in (0, 90, math.degrees(math.atan(math.sqrt(2))))
    )
    assert difference(analysis.magic_angle(parallel, perpendicular), magic.delta_transmission) < 1e-5
    found = analysis.anisotropy(parallel, perpendicular).sel(omega3=1983).values
    assert found[1:] / found[0] == pytest.approx(np.exp(-(times[1:] - times[0]) / 4), rel=1e-4)
    assert analysis.anisotropy(3 * peak(), peak()).sel(omega1=2000, omega3=2000).values == pytest.approx(0.4)
    assert analysis.anisotropy(3 * peak(), peak()).sel(omega1=1950, omega3=2050).isnull().all()


@pytest.mark.parametrize("decays", [1, ["2000 fs"]])
def test_a_beat_has_its_amplitude_and_its_sign_on_an_uneven_scan(decays):
    time = axis("waiting_time", np.r_[np.arange(0, 5, 0.01), np.arange(5, 20.01, 0.02)])
    shape = peak().isel(waiting_time=0, drop=True)[::8, ::8]
    beat = 30 * 2 * math.pi / (20 * RAD)  # whole periods
    series = (3 + 5 * np.exp(-time / 2)) * shape + 0.1j * np.exp(-1j * RAD * beat * time) * shape**2 / shape.max()
    found, right = analysis.beating_map(series, [-beat, beat], decays=decays), 0.1j * shape**2 / shape.max()
    assert difference(found[1], right) < 5e-3
    assert abs(found[0]).max() < 5e-3 * abs(right).max()
    whole = abs(analysis.beating_map(series.real, decays=decays)).max(["omega1", "omega3"])
    assert whole.idxmax() == pytest.approx(beat, abs=0.5)
    assert whole.max() == pytest.approx(float(abs(right).max()) / 2, rel=5e-3)


@pytest.mark.parametrize("variable", ["transmission", "reflection"])
def test_narrow_polaritons_have_the_eigenvectors_of_their_hamiltonian(variable):
    lines, couplings, modes = [1960, 1995], [14, 19], [1950, 1980, 2010]
    tables = {
        "cavity": {"frequency": 1980, "linewidth": 0.5},
        "molecules": [{"frequency": f, "coupling": g, "linewidth": 0.5} for f, g in zip(lines, couplings, strict=True)],
        "experiment": {"kind": "linear", "omega3": np.linspace(1920, 2040, 4001)},
        "sweep": {"cavity.frequency": modes},
    }
    found = analysis.polariton_peaks(polariton2d.run(tables)[variable], lines)
    for mode in modes:
        hamiltonian = np.diag([mode, *lines])
        hamiltonian[1:, 0] = couplings
        energies, states = np.linalg.eigh(hamiltonian)
        point = found.sel({"cavity.frequency": mode})
        assert point.frequency.values == pytest.approx(energies, abs=0.02)
        assert point.photon_fraction.values == pytest.approx(states[0] ** 2, abs=1e-3)
        assert point.matter_fraction.transpose("line", ...).values == pytest.approx(states[1:] ** 2, abs=1e-3)
        assert point.coupling.values == pytest.approx(couplings, abs=0.03)
        assert point.detuning.values == pytest.approx(mode - np.array(lines), abs=0.05)


def test_noise_is_no_polariton():
    measured = np.exp(-(((PROBE - 1960) / 4) ** 2)) + np.random.default_rng(0).normal(0, 0.01, PROBE.size)
    with pytest.warns(ModelWarning, match="missing in 1 of 1"):
        found = analysis.polariton_peaks(polariton2d.read((PROBE.values, measured.values)), 1983)
    assert found.frequency.values == pytest.approx([1960, np.nan], abs=0.3, nan_ok=True)
    assert found.photon_fraction.isnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analysis.centre_line_slope(peak().values), "must be a Dataset or a DataArray"),
        (lambda: analysis.centre_line_slope(peak().isel(omega1=0)), "axis omega1"),
        (lambda: analysis.centre_line_slope(peak(), (2.1, 2.2)), "omega1 must hold 3"),
        (lambda: analysis.nodal_line_slope(peak(), omega3=2000), "omega3 must be a pair"),
        (lambda: analysis.antidiagonal_cut(peak(), 3000), "inside the map"),
        (lambda: analysis.peak_volume(peak(), (1900, 2000)), "within the axis"),
        (lambda: analysis.anisotropy(peak(), peak(probe=axis("omega3", PROBE.values + 1))), "the omega3 of parallel"),
        (lambda: analysis.beating_map(axis("waiting_time", np.arange(9.0)), 100), "longest step"),
        (lambda: analysis.polariton_peaks(peak(), 2.1), "inside omega3"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("skultrafast"), reason="skultrafast is not installed")
def test_skultrafast_agrees(monkeypatch):
    monkeypatch.setitem(sys.modules, "zipfile_deflate64", zipfile)  # which only its readers use, and may be absent
    peer = import_module("skultrafast.twoD_dataset")
    monkeypatch.setattr(np, "trapz", getattr(np, "trapezoid", None) or np.trapz, raising=False)  # noqa: NPY201
    grid = np.linspace(1950, 2050, 401)
    ours = (
        peak(-25, axis("omega1", grid), axis("omega3", grid))
        - 1.2 * peak(0, axis("omega1", grid), axis("omega3", grid))
    ).transpose(..., "omega3", "omega1")
    theirs, pump, probe = peer.TwoDim(TIMES, grid, grid, ours.values), (1994.1, 2006.1), (1985, 2030)

    slopes = theirs.cls(pu_range=pump, pr_range=3.1, method="quad").slopes
    assert analysis.centre_line_slope(ours, pump, probe, fit_within=3.1).values == pytest.approx(slopes, abs=1e-9)
    assert analysis.centre_line_slope(ours, pump, probe).values == pytest.approx(slopes, abs=5e-3)

    cuts = theirs.diag_and_antidiag(1, offset=0, p=2000)
    assert difference(analysis.diagonal_cut(ours)[1], cuts.diag) < 1e-9
    assert difference(analysis.antidiagonal_cut(ours, 2000)[1], cuts.antidiag) < 1e-9

    volumes = theirs.integrate_reg((1989.9, 2010.1), (1989.9, 2020.1))
    assert difference(analysis.peak_volume(ours, (1990, 2010), (1990, 2020)), volumes) < 2e-4
