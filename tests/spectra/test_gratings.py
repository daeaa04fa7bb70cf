"""Gratings, against flat stacks, their own energy balance and the package inkstone."""

import numpy as np
import pytest
from cases import difference
from peers import inkstone_shares
from structured import BROAD, FILM, GROOVES, NONLINEAR, on

import polariton2d
from polariton2d import InputError, ModelWarning, run
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.corners import exponent
from polariton2d.optics.grating import Diffraction, Grating


@pytest.mark.parametrize(
    ("kind", "pulses"),
    [("linear", {"angle": 20, "polarization": 30}), ("pump-probe", {}), ("delays", {"angle": 20, "polarization": 60})],
)
def test_strips_of_the_layers_own_index_change_nothing(kind, pulses):
    flat = {"layers": [{"index": [2, 0.1], "thickness": 0.3}, FILM]}
    cut = {"period": 1.1, "layers": [flat["layers"][0] | {"strips": {"index": [2, 0.1], "width": 0.4}}, FILM]}
    assert difference(run(on(kind, cut, pulses, tolerance=1e-4)), run(on(kind, flat, pulses))) < 1e-4


@pytest.mark.parametrize("is_p", [False, True])
def test_a_gratings_fields_give_its_absorption_and_the_change_of_its_amplitudes(is_p):
    stack = Stack(
        exit=1.4, period=4.0, layers=[FILM, {"index": 1.45, "thickness": 0.2}, GROOVES["layers"][1] | {"sample": False}]
    )
    grating, omega, sine = Grating(stack, 12, 2000), RAD_PER_PS * np.array([1500, 2000.0]), 0.3
    chi = np.full(2, (-0.1 - 0.2j) / SUSCEPTIBILITY)
    ports, inside, outside = grating.response(omega, chi, sine, is_p)
    taken = (
        2e-4
        * np.pi
        * omega
        / RAD_PER_PS
        * 0.2
        * (grating.volumes @ (abs(inside) ** 2).sum(axis=0))
        / np.sqrt(1 - sine**2)
    )
    absorption = Diffraction(grating, omega, chi, sine, is_p).absorption
    assert difference(taken, absorption) < 1e-6
    assert (1 - absorption - (abs(ports) ** 2).sum(axis=0)).round(9).astype(bool).tolist() == [True, True]
    change = (grating.response(omega, chi * (1 + 1e-6), sine, is_p).ports - ports) / (1e-6 * chi)
    assert (
        difference(np.einsum("pdsw,dsw,s->pw", outside, inside, grating.volumes / grating.volumes.sum()), change) < 1e-5
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("is_p", "power"), [(False, 2), (True, 1)])
@pytest.mark.slow
def test_a_grating_agrees_with_another_package(is_p, power):
    """That package's error falls as a low power of its number of orders, so it is extrapolated."""
    omega, stack, pulses = [1800, 3300], GROOVES | {"exit": 1.4}, {"angle": 12, "polarization": 90 * is_p}
    found = run(
        {"stack": stack, "pulses": pulses, "experiment": {"kind": "linear", "omega3": omega, "tolerance": 3e-5}}
    )
    rough, fine = (inkstone_shares(stack, omega, 12, is_p, orders) for orders in (61, 121))
    right = fine + (fine - rough) / ((121 / 61) ** power - 1)
    assert abs(np.array([found.transmission, found.reflection]) - right).max() < 1e-4
    assert abs(found.absorption).max() < 1e-9
    assert (found.transmission + found.reflection).sel(omega3=3300) < 0.99  # the rest is diffracted


@pytest.mark.parametrize("kind", [pytest.param(x, marks=() if x == "1q" else pytest.mark.slow) for x in NONLINEAR])
def test_a_grating_meets_its_default_tolerance(kind):
    found = run(on(kind, GROOVES))
    assert not found.warnings
    assert difference(found, run(on(kind, GROOVES, tolerance=2e-5))) < 1e-3


def metal(plasma_frequency, damping=600):
    return {"material": {"plasma_frequency": plasma_frequency, "damping": damping}, "width": 0.7}


@pytest.mark.slow
def test_a_metals_strips_agree_with_plain_fourier_orders(monkeypatch):
    """Those converge only as 1/N, so they are extrapolated, from numbers at which they meet the walls alike."""
    layers = [{"index": 1.45, "thickness": 0.1, "strips": metal(20000)}, {"index": 2.4, "thickness": 0.3}]
    stack, pulses = {"period": 1.0, "layers": layers}, {"angle": 25, "polarization": 90}
    found = run({"stack": stack, "pulses": pulses, "experiment": {"kind": "linear", "omega3": 3000, "tolerance": 1e-4}})
    monkeypatch.setattr("polariton2d.optics.stretch._MOST_WIDTHS", 0)
    light = np.array([3000 * RAD_PER_PS]), np.zeros(1), np.sin(np.radians(25)), True
    rough, fine = (Diffraction(Grating(Stack(**stack), n, 3000), *light).absorption[0] for n in (150, 300))
    assert abs(found.absorption.item() - (2 * fine - rough)) < 1e-4 < abs(found.absorption.item() - rough)


@pytest.mark.parametrize("ratio", [1e9, 11.7, -10, -4 + 1j])
def test_the_exponent_of_a_corner_is_that_of_a_wedge(ratio):
    right = 2 / np.pi * np.arccos((ratio - 1) / (ratio + 1) / 2 + 0j).real
    assert exponent(*np.array([2 * ratio, 2, 2, 2], complex)) == pytest.approx(right, abs=1e-6)


def touching(plasma_frequency):
    stack = {"period": 1.0, "layers": [FILM | {"thickness": 0.1, "strips": metal(plasma_frequency)}]}
    return on("pump-probe", stack, {"polarization": 90}, waiting_time=1)


@pytest.mark.slow
def test_the_error_at_a_metals_corner_is_stated(monkeypatch):
    with pytest.warns(ModelWarning, match="slowest at a metal's corner"):
        finer = run(touching(16000))
    monkeypatch.setattr("polariton2d.spectra.gratings._MOST_WORK", 0)
    with pytest.warns(ModelWarning, match="slowest at a metal's corner"):
        rough = run(touching(16000))
    assert 0 < abs(rough - finer).to_dataarray().max() + finer.error_estimate < rough.error_estimate


def test_a_signal_that_diverges_at_a_corner_says_so(monkeypatch):
    """∫E⁴ diverges at a right angle for permittivity ratios from −5.8 to −0.17. Here it is about −3."""
    monkeypatch.setattr("polariton2d.spectra.gratings._MOST_WORK", 0)
    with pytest.warns(ModelWarning, match="no finite value"):
        found = run(touching(5500))
    assert found.error_estimate >= abs(found.to_dataarray()).max()


def test_a_fine_grating_of_molecules_and_solvent_dilutes_them():
    """s light is uniform over a period that is far below its wavelength."""
    cut = {"period": 0.02, "layers": [FILM | {"strips": {"index": 1.45, "width": 0.015}}]}
    right = run(on("1q", {"layers": [FILM]}, molecule={"concentration": BROAD["concentration"] / 4}))
    assert difference(run(on("1q", cut, tolerance=1e-4)), right) < 1e-4


@pytest.mark.slow
def test_a_grating_serves_a_sweep_and_a_fit_of_a_signal():
    tables, path = on("pump-probe", GROOVES, waiting_time=1), "stack.layers.1.strips.width"
    swept = run(tables | {"sweep": {path: [0.8, 0.9]}}).delta_transmission
    assert difference(swept[0], run(tables).delta_transmission) < 1e-3 < 0.01 < difference(swept[0], swept[1])
    truth = {path: 0.83, "molecules.0.anharmonic_shift": -18}
    tables["data"] = [{"simulated": {"truth": truth, "noise": 1e-3, "seed": 1}}]
    assert dict(polariton2d.fit(tables | {"fit": {"free": list(truth)}}).values) == pytest.approx(truth, rel=0.01)


def test_a_gratings_width_is_fitted_to_its_linear_spectrum():
    tables = on("linear", GROOVES, omega3=np.linspace(1750, 2150, 41))
    tables["data"] = [{"simulated": {"truth": {"stack.layers.1.strips.width": 0.83}, "noise": 1e-3, "seed": 1}}]
    found = polariton2d.fit(tables | {"fit": {"free": ["stack.layers.1.strips.width"]}})
    assert found.values["stack.layers.1.strips.width"] == pytest.approx(0.83, abs=1e-3)


def test_the_cross_section_of_plain_strips_is_the_flat_stacks_profile():
    layer = {"index": 2, "thickness": 0.5}
    tables = on(
        "linear",
        {"period": 1, "layers": [layer | {"strips": {"index": 2, "width": 0.3}}, FILM]},
        {"angle": 30, "polarization": 40},
        omega3=1990,
    )
    section = polariton2d.depth_profile(tables)
    flat = polariton2d.depth_profile(tables | {"stack": tables["stack"] | {"period": None, "layers": [layer, FILM]}})
    right = np.interp(section.depth, flat.depth, flat.intensity[:, 0])
    assert difference(section.intensity.values, right[:, None] + 0 * section.across.values) < 5e-3
    assert polariton2d.plot(section).axes[0].get_xlabel() == "Across the strips (µm)"


@pytest.mark.parametrize(
    ("stack", "experiment", "message"),
    [
        ({"period": 0.7}, {}, r"stack.layers.1.strips.width must be below the period"),
        ({"period": None}, {}, r"stack.period must be given for the strips"),
        ({"period": 2100}, {}, r"stack.period must be short enough"),
        ({"layers": [FILM, {"reflectivity": 0.5}]}, {}, r"stack.layers.1.reflectivity cannot be used with a grating"),
        ({"layers": [FILM | {"thickness_spread": 0.01}]}, {}, r"thickness_spread cannot be used with a grating"),
        ({}, {"order": "all"}, r"order = 'all' cannot be used with a grating"),
        ({"period": 5}, {"detection": "absorption"}, r"experiment.detection must .* where a grating diffracts"),
    ],
)
def test_bad_gratings_are_refused_by_name(stack, experiment, message):
    with pytest.raises(InputError, match=message):
        run(on("pump-probe", GROOVES | stack, **experiment))
