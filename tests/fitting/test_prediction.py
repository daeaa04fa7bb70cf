"""A fit sees the model in its file's own quantity and detection."""

import numpy as np
import pytest
from cases import MEASURED, RAD, difference, wco6
from fits import FREE, LINE, WIDTH, X, bare, guess, stored, transmission, written
from measured_fits import fit_input
from scipy.integrate import trapezoid

import polariton2d
from polariton2d import InputError, fit
from polariton2d.model.setup import Setup
from polariton2d.spectra.widths import narrowest_width

ROBBEN = MEASURED.with_name("reading") / "real" / "robben_2020.mat"


@pytest.mark.parametrize("peak", [0.003, 0.3, 2.5])
def test_a_bare_transmittance_follows_beer_and_lambert(peak):
    data = {"file": written("a.csv", 0.9 * 10 ** (-peak * LINE), header="cm-1,Transmittance")}
    for tables in (bare(data), guess(data | {"bare": True}, free=[WIDTH])):
        assert fit(tables).values[WIDTH] == pytest.approx(6, rel=1e-5)


def test_beer_and_lambert_with_a_blur_several_paths_or_a_dipole():
    fine = np.linspace(1900, 2070, 3401)
    blur = np.exp(-4 * np.log(2) * ((fine[:, None] - X) / 4) ** 2)
    columns = [10 ** (-peak * 9 / (9 + (fine - 1983) ** 2)) @ blur / blur.sum(0) for peak in (0.2, 1.5)]
    data = {"file": written("a.csv", *columns, header="cm-1,a,b"), "quantity": "transmittance", "column": [1, 2]}
    assert fit(bare(data | {"resolution": 4})).values[WIDTH] == pytest.approx(6, rel=1e-4)
    data = {"file": written("b.csv", 10 ** (-0.3 * LINE), header="cm-1,Transmittance")}
    dipole = fit(bare(data, free=[WIDTH, "molecules.0.dipole"])).values["molecules.0.dipole"]
    assert 4 * dipole**2 / (6 * RAD) == pytest.approx(0.3 * np.log(10), rel=1e-5)
    assert "Beer" in fit(bare({"file": written("c.csv", 10 ** (-0.3 * LINE))})).warnings[-1]


def test_a_high_order_delta_a_is_the_whole_logarithm():
    tables = wco6(
        "pump-probe", molecule={"levels": 5}, pulses={"strength": 0.1}, waiting_time=2, omega3=X[::4], order=7
    )
    ratio = polariton2d.run(tables).delta_transmission.values[0] / transmission(1983, x=X[::4])
    data = stored("a.npz", -np.log10(1 + ratio), omega3=X[::4]) | {"quantity": "delta_a", "scale": 1, "offset": 0}
    comparison = fit(tables | {"data": [data]}).comparisons[0]
    assert (
        difference(comparison.model, comparison.data) < 1e-5 < 0.01 < difference(-ratio / np.log(10), comparison.data)
    )


@pytest.mark.parametrize(
    ("keys", "experiment"),
    [
        ({"quantity": "delta_r"}, {}),
        ({"quantity": "delta_r_over_r"}, {}),
        ({"quantity": "reflectance"}, {}),
        ({"set": {"experiment.detection": "reflection"}}, {}),
        ({}, {"kind": "1q", "detection": "reflection"}),
    ],
)
def test_pump_probe_in_reflection(keys, experiment):
    tables = wco6("pump-probe", waiting_time=2, omega3=X)
    change = polariton2d.run(tables).delta_reflection.values[0]
    if keys.get("quantity") == "delta_r_over_r":
        change = change / polariton2d.run(wco6("linear", omega3=X)).reflection.values
    tables["experiment"] |= experiment
    data = {"file": written("a.csv", change), "kind": "pump-probe", "scale": 1, "percent": False, **keys}
    comparison = fit(tables | {"data": [data]}).comparisons[0]
    assert difference(comparison.model, comparison.data) < 1e-5


def test_a_2d_spectrum_in_reflection():
    tables = wco6("1q", waiting_time=1, detection="reflection")
    result = polariton2d.run(tables)
    del tables["experiment"]["detection"]
    data = stored("a.npz", result.absorptive[0], omega1=result.omega1, omega3=result.omega3) | {"quantity": "delta_r"}
    assert fit(tables | {"data": [data]}).r_squared == pytest.approx(1)


def test_a_files_own_delay_or_angle_can_be_fitted():
    tables, path = wco6("pump-probe", waiting_time=0.5, omega3=X), "data.0.experiment.waiting_time"
    data = {"file": written("a.csv", polariton2d.run(tables).delta_transmission[0]), "waiting_time": 0.4}
    tables["experiment"]["waiting_time"] = 7
    result = fit(tables | {"data": [data], "fit": {"free": [path]}})
    assert (result.values[path], result.errors[path]) == pytest.approx((0.5, 0), abs=1e-5)
    assert fit({**result.input, "fit": {}}).r_squared == pytest.approx(1)
    with pytest.raises(InputError, match="state their own waiting_time"):
        fit(tables | {"data": [data], "fit": {"free": ["experiment.waiting_time"]}})

    data = {"file": written("b.csv", transmission(1980 / np.cos(np.radians(6)))), "angles": [5]}
    assert fit(guess(data, free=[*FREE[1:], "data.0.experiment.angle"])).values["data.0.experiment.angle"] == (
        pytest.approx(6)
    )
    at_an_angle = guess({"file": "b.csv"}) | {"experiment": {"kind": "linear", "angle": 6}}
    assert fit(at_an_angle).values["cavity.frequency"] == pytest.approx(1980)


@pytest.mark.slow
def test_a_bath_is_fitted_to_its_line_shape_function():
    """A high temperature makes a Drude bath Kubo's, with the variance 2λkT and an imaginary part."""
    time, (energy, memory) = np.linspace(0, 12, 2401), (0.06, 0.8)
    decay = (np.exp(-time / memory) + time / memory - 1) * memory**2
    shape = decay * energy * RAD * (2 * 300 * 0.6950348 * RAD - 1j / memory)
    line = trapezoid(np.exp(1j * RAD * np.outer(X - 1983, time) - shape), time).real
    bath = [{"kind": "drude", "reorganization_energy": 0.1, "correlation_time": 0.5}]
    paths = [f"molecules.0.bath.0.{key}" for key in ("reorganization_energy", "correlation_time")]
    tables = bare({"file": written("a.csv", line, header="cm-1,Abs")}, free=paths, linewidth=None, bath=bath)
    tables["experiment"] = {"kind": "linear", "temperature": 300}
    result = fit(tables)
    assert list(result.values.values()) == pytest.approx([1983, energy, memory], rel=1e-3)
    setup = Setup.from_mapping({key: result.input[key] for key in ("molecules", "experiment")})
    assert narrowest_width(setup, 1983) == pytest.approx(np.ptp(X[line > line.max() / 2]), rel=0.5)


def test_a_bare_file_beside_a_count_of_molecules():
    tables = guess({"file": written("a.csv", LINE, header="cm-1,Abs"), "bare": True}, free=[WIDTH])
    tables["cavity"]["molecule_count"] = 10
    assert fit(tables).values[WIDTH] == pytest.approx(6)
    with pytest.raises(InputError, match="vary smoothly"):
        fit(tables | {"fit": {"free": ["cavity.molecule_count"]}})


@pytest.mark.slow
@pytest.mark.skipif(not ROBBEN.exists(), reason="the measured spectra are not part of the repository")
def test_a_raw_2d_series_reaches_its_authors_values():
    values = fit(fit_input("mescn-2d-series", ROBBEN.parent)).values
    published = {"frequency": (2153.32, 0.05), "anharmonic_shift": (-25.48, 0.05), "inhomogeneous_width": (9.07, 0.2)}
    for key, (value, margin) in (published | {"correlation_time": (3.57, 0.2), "lifetime": (72.5, 1.5)}).items():
        assert values[f"molecules.0.{key}"] == pytest.approx(value, abs=margin)
