"""A fit allows for time zero, for the scan of coherence times and for the beam's angles."""

import numpy as np
import pytest
from cases import RAD, difference, wco6
from fits import bare, guess, stored, transmission, written

import polariton2d
from polariton2d import InputError, fit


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
