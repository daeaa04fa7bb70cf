"""Fits, on data from closed forms and from simulations, and on measured spectra."""

from pathlib import Path

import numpy as np
import pytest
from cases import MEASURED, MOLECULE, RAD, difference, needs_measured_data, spectrum, wco6
from fit_coverage import coverage
from fits import FREE, NOISE, X, guess, transmission, written
from measured_fits import fit_input
from scipy import optimize, special

import polariton2d
from polariton2d import InputError, fit


def test_values_errors_and_correlations_are_those_of_a_plain_fit_with_scale_and_offset():
    result = fit(guess())
    data = result.comparisons[0]["data"].values
    values, covariance = optimize.curve_fit(
        lambda _, *p: p[4] * transmission(*p[:4]) + p[5], X, data, [1990, 11, 18, 6, 3, 0]
    )
    errors = np.sqrt(covariance.diagonal())
    assert list(result.values.values()) == pytest.approx(values[:4], rel=1e-5)
    assert list(result.errors.values()) == pytest.approx(errors[:4], rel=1e-3)
    assert result.correlations[FREE[1]][FREE[3]] == pytest.approx(covariance[1, 3] / errors[1] / errors[3], abs=1e-3)
    assert result.r_squared == pytest.approx(1 - np.var(data - values[4] * transmission(*values[:4])) / np.var(data))
    assert (result.converged, result.warnings) == (True, ())


def test_a_global_fit_of_a_bare_sample_and_an_angle_series_on_different_scales():
    angles = [0, 6, 12]
    tuned = [1970 / np.sqrt(1 - (np.sin(np.radians(angle)) / 1.4) ** 2) for angle in angles]
    series = [(1 + i) * transmission(cavity) + 0.003 * NOISE[i] for i, cavity in enumerate(tuned)]
    bare = 4e4 * 3 / (9 + (X - 1983 - 2) ** 2) + 30 * NOISE[3]
    tables = guess(
        {"file": written("angles.csv", *series, header="cm-1,a,b,c"), "angles": angles},
        {"file": written("bare.csv", bare, header="cm-1,Absorbance"), "bare": True},
        free=[*FREE, "cavity.index", "molecules.0.frequency", "data.1.axis_offset"],
    )
    result = fit(tables)
    for path, truth in zip(result.values, [1970, 11, 18.5, 6, 1.4, 1983, 2], strict=True):
        assert abs(result.values[path] - truth) < 4 * result.errors[path] < 0.3
    assert result.comparisons[0].attrs["scale"] == pytest.approx([1, 2, 3], rel=0.02)


def test_overrides_ties_and_fixed_values():
    tables = guess(
        {"file": written("a.csv", transmission(gamma=5.5))},
        {"file": written("b.csv", transmission(1975, coupling=12, gamma=5.5)), "set": {"cavity": {"frequency": 1975}}},
        free=[*FREE[:3], "data.1.molecules.0.coupling", "molecules.0.frequency"],
        ties={"molecules.0.linewidth": {"to": "cavity.linewidth", "factor": 0.5}},
        fixed={"molecules.0.frequency": 1983},
    )
    result = fit(tables)
    truth = {**dict(zip(FREE, [1990, 11, 18.5, 5.5], strict=True)), "data.1.molecules.0.coupling": 12}
    assert result.values == pytest.approx(truth, rel=1e-6)
    again = fit({**result.input, "fit": {}})
    assert (again.values, again.r_squared) == ({}, pytest.approx(1))


def test_the_resolution_and_the_probes_spectrum():
    voigt = special.voigt_profile(X - 1983, 4 / np.sqrt(8 * np.log(2)), 3)
    data = {"file": written("a.csv", voigt, header="cm-1,Abs"), "bare": True, "resolution": 2}
    assert list(fit(guess(data, free=["molecules.0.linewidth", "data.0.resolution"])).values.values()) == pytest.approx(
        [6, 4], rel=1e-5
    )
    lit = transmission() * np.exp(-((0.15 * RAD * (X - 1970)) ** 2))
    tables = guess({"file": written("b.csv", lit), "probe_spectrum": True}, free=[*FREE, "pulses.sigma"])
    assert fit({**tables, "pulses": {"carrier": 1970, "sigma": 0.1}}).values["pulses.sigma"] == pytest.approx(
        0.15, rel=1e-5
    )


def test_masks_and_noise_columns_keep_bad_points_out():
    spoilt, sigma = transmission() + (abs(X - 2000) < 3), np.where(abs(X - 2000) < 3, 1e6, 1)
    file = written("a.csv", spoilt, sigma, header="cm-1,signal,sigma")
    for keys in ({"mask": [[1996, 2004]]}, {"noise": "sigma"}):
        result = fit(guess({"file": file, "column": "signal", **keys}))
        assert list(result.values.values()) == pytest.approx([1990, 11, 18.5, 6], rel=1e-5)


@pytest.mark.parametrize("label", ["ΔT", "ΔT/T", "ΔA (mOD)"])
def test_each_differential_quantity_has_its_sign_and_size(label):
    change, off = spectrum("pump-probe", waiting_time=5, omega3=X).delta_transmission[0], transmission(1983)
    measured = {"ΔT": 1e-7 * change, "ΔT/T": 1e-7 * change / off, "ΔA (mOD)": -1000 * np.log10(1 + 1e-7 * change / off)}
    Path("a.csv").write_text(
        f"cm-1,{label}\n" + "".join(f"{x},{y}\n" for x, y in zip(X, measured[label].values, strict=True)), "utf-8"
    )
    tables = {
        "cavity": {"frequency": 1983, "linewidth": 11},
        "molecules": [MOLECULE],
        "pulses": {"carrier": 1983, "sigma": 0.1},
    }
    comparison = fit({**tables, "data": [{"file": "a.csv", "waiting_time": 5}]}).comparisons[0]
    assert comparison.attrs["scale"] == pytest.approx([1e-7], rel=1e-5)
    assert difference(comparison["model"], comparison["data"]) < 1e-5


def test_undetermined_parameters_and_bounds_are_warned_of():
    tables = guess(free=[*FREE, "molecules.0.anharmonic_shift"], bounds={"molecules.0.coupling": [5, "2 meV"]})
    result = fit(tables)
    assert result.errors["molecules.0.anharmonic_shift"] == np.inf
    assert result.errors["cavity.frequency"] < 1
    assert any("anharmonic_shift is not determined" in warning for warning in result.warnings)
    assert any("coupling sits at a bound" in warning for warning in result.warnings)
    assert any("not plain noise" in warning for warning in result.warnings)


def test_two_parameters_that_only_act_together_are_not_determined():
    tables = guess(free=[*FREE, "molecules.1.coupling"], ties={"molecules.1.linewidth": "molecules.0.linewidth"})
    errors = fit({**tables, "molecules": tables["molecules"] * 2}).errors
    assert errors["molecules.0.coupling"] == errors["molecules.1.coupling"] == np.inf
    assert errors["cavity.frequency"] == pytest.approx(fit(guess()).errors["cavity.frequency"], rel=0.02)


@pytest.mark.parametrize("options", [{}, {"restarts": 3}])
def test_a_guess_far_from_the_peak_finds_it(options):
    data = {"file": written("a.csv", transmission(2020, 4, 0))}
    tables = {"cavity": {"frequency": 1975, "linewidth": 3}, "data": [data], "fit": {"free": FREE[:2], **options}}
    assert list(fit(tables, workers=2 if options else None).values.values()) == pytest.approx([2020, 4])


def test_simulated_2d_data_are_recovered_with_honest_errors():
    shares, worst = coverage(draws=12, points=24)
    assert 0.5 < np.mean(list(shares.values())) < 0.85
    assert worst < 4


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({}, {"free": ["cavity.frequncy"]}, "did you mean frequency"),
        ({}, {"free": ["molecules.3.coupling"]}, "index from 0 to 0"),
        ({}, {"free": ["molecules.0.lifetime"]}, "first guess"),
        ({}, {"free": ["molecules.0.levels"]}, "vary smoothly"),
        ({}, {"bounds": {"cavity.linewidth": [1, 2]}}, "within its bounds"),
        ({"window": [100, 200]}, {}, "window must hold points"),
        ({"angles": [0, 2]}, {}, "angles must hold one for each"),
        ({"kind": "1q"}, {}, "kind must fit"),
        ({"kind": "pump-probe"}, {}, "waiting_time must be one number"),
        ({"windw": [1, 2]}, {}, "did you mean window"),
    ],
)
def test_bad_fit_input_names_its_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        fit(guess({"file": written("t.csv", transmission()), **data}, **options))


@needs_measured_data
@pytest.mark.parametrize(
    ("name", "independent", "r_squared"),
    [
        ("dppa-angles", [2185.1, 39.7, 1.59, 28.0, 2172.0, 16.5], 0.985),
        ("empty-cavity", [2071.0, 27.0], 0.98),
        ("bare-2d", [2335.5, -27.5], 0.80),
    ],
)
def test_measured_spectra_reach_an_independent_fit(name, independent, r_squared):
    result = fit(fit_input(name, MEASURED))
    assert list(result.values.values())[: len(independent)] == pytest.approx(independent, abs=0.06)
    assert result.r_squared > r_squared


@needs_measured_data
@pytest.mark.parametrize(("name", "gap", "r_squared"), [("empty-cell", 26.48, 0.993), ("dppa-cell", 11.41, 0.974)])
def test_whole_measured_cells_reach_an_independent_fit(name, gap, r_squared):
    result = fit(fit_input(name, MEASURED))
    assert result.values["stack.layers.1.thickness"] == pytest.approx(gap, abs=0.02)
    assert result.r_squared > r_squared


def test_a_lone_files_name_does_not_disagree_with_its_delay_in_silence():
    tables = wco6("pump-probe", waiting_time=0.5)
    signal = polariton2d.run(tables).delta_transmission[0]
    np.savetxt("scan_25000fs.csv", np.transpose([signal.omega3, signal]), delimiter=",")
    result = fit(tables | {"data": [{"file": "scan_25000fs.csv"}]})
    assert any("was taken at 0.5 ps, whatever its name says" in warning for warning in result.warnings)
