"""A fit sees the model as the instrument did: its quantity, port, delays, scan and masks."""

import numpy as np
import pytest
from cases import MEASURED, RAD, difference, wco6
from fits import FREE, NOISE, X, guess, transmission, written
from measured_fits import fit_input
from scipy.integrate import trapezoid

import polariton2d
from polariton2d import InputError, fit
from polariton2d.model.setup import Setup
from polariton2d.spectra.widths import narrowest_width

LINE = 9 / (9 + (X - 1983) ** 2)
"""Of width 6 and height 1."""
WIDTH = "molecules.0.linewidth"
ROBBEN = MEASURED.with_name("reading") / "real" / "robben_2020.mat"


def bare(*data, free=(WIDTH,), **molecule):
    return {
        "molecules": [{"frequency": 1981, "linewidth": 9, **molecule}],
        "data": list(data),
        "fit": {"free": ["molecules.0.frequency", *free]},
    }


def stored(name, values, **axes):
    np.savez(name, values=values, **axes)
    return {"file": name, "unit": "cm-1", "time_unit": "ps", "variables": {key: key for key in ("values", *axes)}}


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


@pytest.mark.parametrize("drift", [0, 0.004])
def test_time_zero_and_its_drift(drift):
    delays, omega = np.linspace(-0.5, 1.5, 11), np.linspace(1953, 2013, 7)
    columns = [
        polariton2d.run(wco6("pump-probe", waiting_time=delays - 0.25 - drift * (x - 1983), omega3=x)) for x in omega
    ]
    values = np.hstack([each.delta_transmission for each in columns])
    data = stored("a.npz", values, waiting_time=delays, omega3=omega)
    truth = {"data.0.time_zero": 0.25} | ({"data.0.time_zero_drift": drift} if drift else {})
    result = fit(wco6("pump-probe") | {"data": [data], "fit": {"free": list(truth)}})
    assert result.values == pytest.approx(truth, rel=1e-4)
    again = fit({**result.input, "fit": {}}).comparisons[0]
    assert difference(again.model, values) < 1e-4


@pytest.mark.parametrize("zero", [-1.3, 2.15])
def test_time_zero_is_found_from_several_beats_away(zero):
    delays, omega = np.linspace(-2, 4, 21), np.linspace(1953, 2013, 13)
    values = polariton2d.run(wco6("pump-probe", waiting_time=delays - zero, omega3=omega)).delta_transmission
    tables = {"data": [stored("a.npz", values, waiting_time=delays, omega3=omega)], "fit": {"free": "data.0.time_zero"}}
    assert fit(wco6("pump-probe") | tables).values["data.0.time_zero"] == pytest.approx(zero, abs=1e-4)


@pytest.mark.parametrize(("part", "window"), [(np.real, "none"), (np.asarray, "hann")])
def test_a_short_scan_of_coherence_times_does_not_widen_the_line(part, window):
    tau, omega = np.arange(16) * 0.15, np.linspace(1963, 2003, 21)
    # Two levels and short pulses: a free decay along τ, times a Lorentzian.
    values = part(np.outer(np.exp((1j * (1983 - 1940) - 2) * RAD * tau), 1 / (4 + (omega - 1983) ** 2)))
    data = stored("a.npz", values, tau=tau, omega3=omega) | {"rotating_frame": 1940, "apodization": window}
    tables = bare(data | {"waiting_time": 5}, levels=2, linewidth=5, frequency=1982)
    result = fit(tables | {"pulses": {"carrier": 1975, "sigma": 0.001}})
    assert list(result.values.values()) == pytest.approx([1983, 4], abs=2e-3)
    assert result.r_squared > 1 - 1e-5


@pytest.mark.parametrize(("kind", "axis", "frame"), [("1q", "omega1", 1983), ("2q", "omega2", 3966)])
def test_a_long_scan_gives_the_spectrum_itself(kind, axis, frame):
    times, delay = np.arange(300) * 0.03, {"1q": {"waiting_time": 1}, "2q": {"tau": 0.5}}[kind]
    omega = np.linspace(1963, 2003, 3)
    data = stored("a.npz", np.random.default_rng(0).normal(size=(300, 3)) + 1j, tau=times, omega3=omega)
    data |= {"rotating_frame": frame - 10, "omega1_window": [frame - 30, frame + 30], "scale": 1, "offset": 0}
    model = fit(wco6(kind, **delay) | {"data": [data]}).comparisons[0].model
    right = polariton2d.run(wco6(kind, omega3=omega, **delay, **{axis: model[axis].values}))
    assert difference(model, right["absorptive" if kind == "1q" else "double_quantum"].real[0]) < 0.01


def test_masks_in_time_and_along_the_diagonal():
    tables = wco6("1q", waiting_time=[0, 0.4, 1, 2], omega1=np.linspace(1943, 2018, 16))
    clean = polariton2d.run(tables).absorptive
    spoilt = clean + (abs(clean.omega1 - clean.omega3) < 6) + clean.waiting_time.isin([0, 1]) * clean.omega3
    data = stored("a.npz", spoilt + (clean.omega1 == 1953), **{dim: clean[dim] for dim in clean.dims})
    data |= {"waiting_time_window": ["400 fs", np.inf], "waiting_time_mask": [[0.9, 1.1]], "diagonal_mask": 6}
    result = fit(tables | {"data": [data | {"omega1_mask": [[1950, 1955]]}], "fit": {"loss": "huber"}})
    assert result.r_squared == pytest.approx(1)
    assert result.comparisons[0].waiting_time.values.tolist() == [0.4, 2]


def test_an_image_needs_degrees_and_is_ordered_by_angle():
    angles = np.array([12, -40, 0, 6])
    image = np.array([transmission(1970 / np.cos(np.radians(angle))) for angle in angles]) + np.outer(angles < 0, X)
    data = stored("a.npz", image, angle=angles, omega3=X) | {"angle_window": [-15, 15]}
    result = fit(guess(data))
    assert result.values["cavity.frequency"] == pytest.approx(1970)
    assert result.comparisons[0].angle.values.tolist() == [0, 6, 12]
    with pytest.raises(InputError, match="count pixels"), pytest.warns(polariton2d.ModelWarning):
        fit(guess(stored("b.npz", image, angle=[100, 101, 102, 103], omega3=X)))


def test_a_series_has_its_own_name_and_noise_is_not_upside_down():
    tables = wco6("pump-probe", waiting_time=[-30, -20, -10, -9, 1, 2], omega3=X)
    values = polariton2d.run(tables).delta_transmission.values * np.array([-1, -1, -1, -1, 1, 1])[:, None]
    values += 1e-3 * np.random.default_rng(0).normal(size=values.shape)
    times = [3, 4, 5, 6, 1, 2]
    files = [written(f"scan_{time}ps.csv", row) for time, row in zip(times, values, strict=True)]
    data = {"file": files, "quantity": "delta_t", "scale": "each"}
    result = fit(tables | {"data": [data]})
    assert min(result.comparisons[0].attrs["scale"]) < 0
    assert (result.warnings, result.comparisons[0].attrs["file"]) == ((), "scan_*ps.csv (6 files)")
    assert "upside down" in fit(tables | {"data": [data | {"negate": True}]}).warnings[0]


def test_an_assumed_unit_is_reported_and_a_wrong_one_refused():
    np.savetxt("a.txt", np.column_stack([X, transmission()]))
    assert "cm-1 was assumed" in str(fit(guess({"file": ' "a.txt"'})))
    assert "assumed" not in str(fit(guess({"file": "a.txt", "unit": "cm-1"})))
    for axis in (1e7 / X, 1e4 / X, X / 8.0655):
        np.savetxt("b.txt", np.column_stack([axis, transmission()]))
        with pytest.raises(InputError, match=r"near the resonances.*set unit"):
            fit(guess({"file": "b.txt", "window": [1950, 2000]}))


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


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"time_zero": 1}, {}, "only with a pump-probe"),
        ({}, {"free": ["data.0.time_zero"]}, "must belong to a pump-probe"),
        ({"diagonal_mask": 3}, {}, "only with a 1q"),
        ({"angle_window": [0, 5]}, {}, "needs the axis angle"),
        ({"noise_level": [1, 2]}, {}, "one for each of 1"),
        ({"bare": True, "quantity": "reflectance"}, {}, "needs a cavity"),
        ({"angles": [3]}, {"free": ["pulses.angle"]}, "state their own angle"),
        ({}, {"profile": ["cavity.index"]}, "must name free inputs"),
        ({}, {"bootstrap": 10, "confidence": 0.95}, "at least 39"),
    ],
)
def test_keys_that_could_have_no_effect_are_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        fit(guess({"file": written("t.csv", transmission() + 1e-3 * NOISE[0]), **data}, **options))


@pytest.mark.slow
@pytest.mark.skipif(not ROBBEN.exists(), reason="the measured spectra are not part of the repository")
def test_a_raw_2d_series_reaches_its_authors_values():
    values = fit(fit_input("mescn-2d-series", ROBBEN.parent)).values
    published = {"frequency": (2153.32, 0.05), "anharmonic_shift": (-25.48, 0.05), "inhomogeneous_width": (9.07, 0.2)}
    for key, (value, margin) in (published | {"correlation_time": (3.57, 0.2), "lifetime": (72.5, 1.5)}).items():
        assert values[f"molecules.0.{key}"] == pytest.approx(value, abs=margin)


def test_a_beam_that_is_tilted_and_spread_is_fitted():
    angles, (nodes, weights) = np.arange(-4, 13, 4), np.polynomial.hermite_e.hermegauss(80)
    true = np.radians(angles[:, None] - 1.2 + nodes * 3 / np.sqrt(8 * np.log(2)))[..., None]
    spectra = np.average(transmission(cavity=1970 / np.sqrt(1 - (np.sin(true) / 1.4) ** 2)), 1, weights)
    tables = guess({"file": written("t.csv", *spectra, header="cm-1,a,b,c,d,e"), "angles": angles})
    tables["cavity"] = {"frequency": 1972, "linewidth": 15, "index": 1.4}
    tables["fit"]["free"] = [*tables["fit"]["free"], "data.0.angle_offset", "data.0.angle_spread"]
    result = polariton2d.fit(tables)
    assert list(result.values.values()) == pytest.approx([1970, 11, 18.5, 6, 1.2, 3], 1e-4)
    assert result.input["data"][0]["angle_offset"] == result.values["data.0.angle_offset"]
    alone = {
        "file": written("one.csv", spectra[-1]),
        "set": {"pulses.angle": 12},
        "angle_offset": 1.2,
        "angle_spread": 3,
    }
    assert polariton2d.fit({**result.input, "data": [alone], "fit": {}}).r_squared > 1 - 1e-8
    with pytest.raises(InputError, match="angle_offset is used only with a linear spectrum"):
        polariton2d.fit(guess({"file": "one.csv", "kind": "pump-probe", "angle_offset": 1}))


@pytest.mark.parametrize("thickness", [1000, 2000, 4000])
def test_a_spread_of_angles_washes_out_the_fringes_of_a_thick_plate(thickness):
    """From one standard deviation of the beam to the next, the phase moves by about 2π, 4π and 8π."""
    omega, index, offsets = np.linspace(1995, 2005, 41), 1.4, np.linspace(-7, 7, 4001)
    cosine = np.cos(np.radians(30 + offsets / np.sqrt(8 * np.log(2))))[:, None]
    inside = np.sqrt(index**2 - 1 + cosine**2)
    face = ((cosine - inside) / (cosine + inside)) ** 2
    airy = (1 - face) ** 2 / abs(1 - face * np.exp(4j * np.pi * omega * thickness * 1e-4 * inside)) ** 2
    np.savetxt("plate.csv", np.c_[omega, airy[0]], delimiter=",", header="cm-1,T", comments="")
    tables = {
        "stack": {"layers": [{"index": index, "thickness": thickness}]},
        "pulses": {"angle": 30, "polarization": "s"},
        "data": [{"file": "plate.csv", "angle_spread": 1, "scale": 1, "offset": 0}],
    }
    assert difference(fit(tables).comparisons[0].model, np.average(airy, 0, np.exp(-(offsets**2) / 2))) < 1e-6
