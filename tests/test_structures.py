"""Prisms, gratings, and structures that are known by another solver's fields."""

import copy
import os
import pickle
import subprocess
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
import tmm
import xarray as xr
from cases import cell, difference
from combinations import MODES, SOLVENT, VIBRATION
from peers import inkstone_shares
from scipy import io

import polariton2d
from polariton2d import InputError, ModelWarning, run
from polariton2d.model.setup import Setup
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.corners import exponent
from polariton2d.optics.grating import Diffraction, Grating
from polariton2d.optics.layers import Layers
from polariton2d.solvers.overlap import mesh
from polariton2d.views.summary import summary

MEEP = os.environ.get("POLARITON2D_MEEP")
BROAD = {"linewidth": [25, 30], "concentration": 0.15}
FILM = {"index": 1.45, "thickness": 0.4, "sample": True}
SILICON = {"index": 3.42, "width": 0.8}
NONLINEAR = ["pump-probe", "1q", "2q", "delays"]


def on(kind, stack, pulses=None, molecule=None, **experiment):
    tables = cell(kind, stack["layers"], BROAD | (molecule or {}), pulses, **experiment)
    return tables | {"stack": tables["stack"] | {"entrance": 1.0} | copy.deepcopy(stack)}


# Prisms

KRETSCHMANN = {"entrance": 1.52, "exit": 1.0, "angle_in": "entrance"}
KRETSCHMANN["layers"] = [{"index": [0.05, 3.9], "thickness": 0.045}, {"index": 1.5, "thickness": 0.02}]


@pytest.mark.parametrize("polarization", "sp")
@pytest.mark.parametrize("prism", [1.52, "SiO2"])
def test_prisms_equal_tmm(polarization, prism):
    angles, omega = [20, 44, 47, 70], [15000, 18000]
    experiment = {"kind": "linear", "angle": angles, "omega3": omega}
    stack = KRETSCHMANN | {"entrance": prism}
    found = run({"stack": stack, "pulses": {"polarization": polarization}, "experiment": experiment})
    indices = np.broadcast_to(
        Layers(Stack(**stack), 0, True, True).indices(RAD_PER_PS * np.array(omega))[prism].real, 2
    )
    for name, key in (("reflection", "R"), ("transmission", "T")):
        right = [
            [
                tmm.coh_tmm(polarization, [n, 0.05 + 3.9j, 1.5, 1], [np.inf, 0.045, 0.02, np.inf], angle, 1e4 / x)[key]
                for n, x in zip(indices, omega, strict=True)
            ]
            for angle in np.radians(angles)
        ]
        assert abs(found[name] - right).max() < 1e-12


@pytest.mark.parametrize("kind", ["pump-probe", "2q"])
def test_an_angle_in_the_prism_is_snells_of_one_in_air(kind):
    stack, inside = {"entrance": 1.5, "layers": [FILM]}, np.degrees(np.arcsin(np.sin(np.radians(50)) / 1.5))
    found = run(on(kind, stack | {"angle_in": "entrance"}, {"angle": inside, "polarization": 60}))
    assert difference(found, run(on(kind, stack, {"angle": 50, "polarization": 60}))) < 2e-6


def attenuated(kind="pump-probe", **experiment):
    return on(
        kind,
        {"entrance": 2.4, "exit": 1.0, "angle_in": "entrance", "layers": [FILM]},
        {"angle": 45, "polarization": 90},
        **experiment,
    )


def test_past_the_critical_angle_signals_and_plots_are_in_reflection():
    result = run(attenuated(quantity="delta_a"))
    assert difference(result, run(attenuated(quantity="delta_a", detection="reflection"))) == 0
    assert "Critical angle    24.62 degrees" in summary(result)
    curves = polariton2d.plot(run(attenuated("linear"))).axes[0].get_legend_handles_labels()[1]
    assert [each for each in curves if "ransmission" in each or "eflection" in each] == ["Reflection"]


def test_the_detection_stays_open_in_a_setups_mapping():
    tables = attenuated("1q", tolerance=1e-3)
    assert run(Setup.from_mapping(tables).to_mapping()).absorptive.any()


def test_a_sweep_across_the_critical_angle_is_in_reflection_throughout():
    swept = run(attenuated(quantity="delta_a", tolerance=1e-3) | {"sweep": {"pulses.angle": [10, 45]}})
    below = attenuated(quantity="delta_a", detection="reflection", tolerance=1e-3)
    below["pulses"]["angle"] = 10
    assert difference(swept.delta_a.isel({"pulses.angle": 0}, drop=True), run(below).delta_a) < 1e-9


@pytest.mark.slow
def test_the_other_solver_agrees_on_total_reflection():
    assert max(polariton2d.verify(attenuated(waiting_time=0.3)).differences.values()) < 1e-4


def test_the_summary_gives_the_tilt_of_a_fringe():
    """Between ideal mirrors, 2nd·cos θ is a whole number of wavelengths."""
    mirror = {"reflectivity": 0.95}
    tables = cell("linear", [mirror, {"index": 1.4, "thickness": 3.8, "sample": True}, mirror])
    right = np.degrees(np.arcsin(1.4 * np.sqrt(1 - (1e4 / 1983 / (1.4 * 3.8)) ** 2)))
    assert f"in resonance with the molecules at {right:.1f} degrees" in summary(run(tables))


# Gratings

GROOVES = {
    "period": 2.1,
    "layers": [
        FILM | {"thickness": 0.2},
        FILM | {"thickness": 0.25, "strips": SILICON},
        {"index": 3.42, "thickness": 0.4},
    ],
}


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


# Any solver's fields

MIRROR = {"reflectivity": 0.6}
FLAT = {"entrance": 1.3, "exit": 1.5, "layers": [MIRROR, FILM | {"thickness": 1.75}, MIRROR]}


def fields_of_flat_layers(omega, chi, sine=0.0, pump_sine=None, sites=16):
    """Of s light in FLAT, turned into a slanted direction."""
    depths, volume = (
        np.polynomial.legendre.leggauss(sites)
        if sites < 100
        else ((np.arange(sites) + 0.5) * 2 / sites - 1, np.full(sites, 2 / sites))
    )
    depths, volume = 1.75 * (depths + 1) / 2, 1.75 * volume / 2

    def lit(sine, first, last):
        stack = Stack(**FLAT | {"entrance": first, "exit": last})
        layers, own = Layers(stack, 0.0, True, True), np.array([chi, chi]) / -SUSCEPTIBILITY
        field = layers.at_depths(omega * RAD_PER_PS, own, sine, 0, {1: depths})[0]
        return field[:, None] * np.array([0.6, 0, 0.8])[:, None], layers.ports(omega * RAD_PER_PS, own, sine, 0)

    field, (t, r) = lit(sine, 1.3, 1.5)
    arrays = {"omega": omega, "susceptibility": chi, "volume": volume, "field": field, "t": t, "r": r}
    arrays |= {"field_from_exit": lit(sine, 1.5, 1.3)[0][::-1], "entrance_index": 1.3, "exit_index": 1.5}
    arrays |= {"field_from_entrance": field} if sine else {}
    return arrays | ({} if pump_sine is None else {"pump_field": lit(pump_sine, 1.3, 1.5)[0]})


def as_structure(tables, **structure):
    return {key: table for key, table in tables.items() if key != "stack"} | {"structure": structure}


def with_a_file(tables, path="fields.npz", changed=dict, **keys):
    tables = as_structure(tables, file=path)
    needs = polariton2d.for_solver(tables)
    arrays = changed(fields_of_flat_layers(needs.omega.values, needs.susceptibility.values, **keys))
    if path.endswith(".nc"):
        dims = {0: (), 1: ("omega",), 3: ("site", "axis", "omega")}
        named = {name: (("site",) if name == "volume" else dims[np.ndim(x)], x) for name, x in arrays.items()}
        xr.Dataset(named).to_netcdf(path, engine="h5netcdf", invalid_netcdf=True)
    else:
        io.savemat(path, arrays) if path.endswith(".mat") else np.savez(path, **arrays)
    return tables


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
@pytest.mark.parametrize(("kind", "ending"), [("linear", "nc"), ("pump-probe", "mat"), ("1q", "npz"), ("2q", "nc")])
def test_a_stacks_own_fields_give_its_signals(kind, ending):
    tables = on(kind, FLAT)
    found = run(with_a_file(tables, f"fields.{ending}"))
    assert not found.warnings
    assert difference(found, run(tables)) < 1e-3


PARTNER = {"frequency": 1950, "anharmonic_shift": -10, "linewidth": 20, "concentration": 0.1, "transition_dipole": 1}
VECTORS = MODES | {
    "dipoles": [[1, 0, 0], [0.3, 0.8, 0]],
    "linewidth": 25,
    "concentration": 0.15,
    "transition_dipole": 1,
}
MOLECULES = {
    "solvent": ("1q", {"bath": [SOLVENT | {"reorganization_energy": 0.3}]}, {}),
    "vibration": ("pump-probe", {"bath": [VIBRATION], "levels": 2}, {}),
    "frozen": ("1q", {"inhomogeneous_width": 20}, {}),
    "diffusing": ("delays", {"inhomogeneous_width": 15, "correlation_time": 1}, {}),
    "rotating": ("delays", {"rotation_time": 1, "eid": 8, "lifetime": 2}, {}),
    "mixture": ("2q", {}, {"molecules": [PARTNER, PARTNER | {"frequency": 1990, "levels": 2}]}),
    "transfer": (
        "pump-probe",
        {},
        {"molecules": [PARTNER | {"frequency": 1990}, PARTNER], "transfers": [{"donor": 0, "acceptor": 1, "time": 1}]},
    ),
    "vectors": ("1q", {}, {"molecules": [VECTORS]}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MOLECULES)
@pytest.mark.parametrize("is_linear", [True, False])
def test_every_kind_of_molecule_gives_the_flat_stacks_spectrum(name, is_linear):
    """In a grating whose strips are those of their layer, and in a structure with the stack's own fields."""
    kind, molecule, others = MOLECULES[name]

    def tables(stack, pulses=None, tolerance=1e-3):
        return (
            on("linear" if is_linear else kind, stack, pulses, molecule, temperature=50, tolerance=tolerance) | others
        )

    layer, pulses = {"index": [2, 0.1], "thickness": 0.3}, {"angle": 20, "polarization": 60}
    cut = {"period": 1.1, "layers": [layer | {"strips": {"index": [2, 0.1], "width": 0.4}}, FILM]}
    assert difference(run(tables(cut, pulses)), run(tables({"layers": [layer, FILM]}, pulses, 1e-4))) < 1e-3
    right = run(tables(FLAT, tolerance=1e-4))
    assert difference(run(as_structure(tables(FLAT), solver=fields_of_flat_layers)), right) < 1e-3
    assert difference(run(with_a_file(tables(FLAT))), right) < 1e-3


@pytest.mark.slow
def test_a_signal_is_fitted_through_a_function():
    """The data come from the stack itself."""
    truth = {"frequency": 1987, "anharmonic_shift": -18}
    polariton2d.save(run(on("pump-probe", FLAT, None, truth, waiting_time=1)), "data.nc")
    own = as_structure(on("pump-probe", FLAT, waiting_time=1), solver=fields_of_flat_layers)
    found = polariton2d.fit(own | {"data": [{"file": "data.nc"}], "fit": {"free": [f"molecules.0.{x}" for x in truth]}})
    assert list(found.values.values()) == pytest.approx(list(truth.values()), abs=0.05)


def test_oblique_beams_and_a_pump_of_its_own():
    tables = on("pump-probe", FLAT, {"angle": 30, "pump": {"angle": 10}}, {"rotation_time": 1}, tolerance=1e-4)
    assert difference(run(with_a_file(tables, sine=0.5, pump_sine=np.sin(np.radians(10)))), run(tables)) < 1e-4


def test_a_function_serves_a_spectrum_a_sweep_and_a_fit():
    tables = on("pump-probe", FLAT, waiting_time=1, tolerance=1e-4)
    own = as_structure(tables, solver=fields_of_flat_layers)
    result = run(own, output="out")
    assert difference(result, run(tables)) < 1e-4
    assert 'solver = "fields_of_flat_layers"' in polariton2d.load("out").input
    assert polariton2d.plot(polariton2d.load("out"))
    sweep = {"sweep": {"molecules.0.frequency": [1980, 1990]}}
    assert difference(run(own | sweep).delta_reflection, run(tables | sweep).delta_reflection) < 1e-4
    linear = as_structure(on("linear", FLAT), solver=fields_of_flat_layers)
    linear["data"] = [{"simulated": {"truth": {"molecules.0.frequency": 1987}, "noise": 1e-4, "seed": 1}}]
    found = polariton2d.fit(linear | {"fit": {"free": ["molecules.0.frequency"]}})
    found.save("fit")
    assert found.values["molecules.0.frequency"] == pytest.approx(1987, abs=0.05)


@pytest.mark.parametrize("source", ["file", "function"])
def test_a_fine_mesh_is_reduced_to_a_few_sites(source, monkeypatch):
    monkeypatch.setattr(mesh, "MOST_SITES", 300)
    monkeypatch.setattr("polariton2d.spectra.structure_sources._MOST_UNREDUCED", 300)
    tables = on("delays", FLAT)
    function = as_structure(tables, solver=partial(fields_of_flat_layers, sites=1500))
    found, right = run(with_a_file(tables, sites=1500) if source == "file" else function), run(tables)
    assert difference(found, right) < 1e-3
    assert found.excited_fraction == pytest.approx(right.excited_fraction, rel=1e-3)


@pytest.mark.parametrize("ending", ["npz", "h5", "mat"])
def test_a_large_file_is_read_in_pieces(ending, monkeypatch):
    """In single precision, with falling frequencies. Its fields are past the size that may be read at once."""
    for name, value in {
        "files.fields._SMALL": 0,
        "files.fields.MAX_BYTES_AT_ONCE": 5e4,
        "optics.structure._AT_ONCE": 700,
    }.items():
        monkeypatch.setattr(f"polariton2d.{name}", value)
    tables = on("pump-probe", FLAT)
    own = with_a_file(tables, changed=each(lambda x: x[..., ::-1], *SPECTRAL), sites=32)
    with np.load("fields.npz") as stored:
        arrays = {name: np.array(x, "c8" if np.iscomplexobj(x) else "f4", order="C") for name, x in stored.items()}
    if ending == "npz":
        np.savez_compressed("large.npz", **arrays)
    else:
        with h5py.File(f"large.{ending}", "w") as file:
            file.update({name: x.T if ending == "mat" else x for name, x in arrays.items()})
    assert difference(run(own | {"structure": {"file": f"large.{ending}"}}), run(tables)) < 1e-3


def test_a_result_opens_without_its_fields(tmp_path):
    result = run(with_a_file(on("linear", FLAT)), output="out")
    (tmp_path / "fields.npz").unlink()
    assert summary(pickle.loads(pickle.dumps(result)))
    assert polariton2d.plot(polariton2d.load("out"))


@pytest.mark.parametrize("molecule", [{}, {"inhomogeneous_width": 20}], ids=["Lorentzian", "Voigt"])
def test_the_lorentz_poles_add_up_to_the_susceptibility(molecule):
    needs = polariton2d.for_solver(
        as_structure(on("pump-probe", FLAT, None, molecule, tolerance=3e-3), file="later.npz")
    )
    poles = (
        needs.strength * needs.frequency**2 / (needs.frequency**2 - needs.omega**2 - 1j * needs.linewidth * needs.omega)
    )
    assert difference((needs.offset + poles.sum("pole")).values, needs.susceptibility.values) < 3e-3
    assert (needs.sizes["pole"] == 1) == (not molecule)


def each(change, *names):
    return lambda arrays: arrays | {name: change(arrays[name]) for name in names}


SPECTRAL = ("omega", "susceptibility", "field", "field_from_exit", "t", "r")


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (each(lambda x: 1.1 * x, "susceptibility"), "susceptibility must be that of these molecules"),
        (each(np.conj, *SPECTRAL), r"susceptibility must be for fields that go as exp\(-i omega t\)"),
        (each(np.conj, *SPECTRAL[2:]), r"field must be for fields that go as exp\(-i omega t\)"),
        (
            each(lambda x: x[..., np.linspace(0, x.shape[-1] - 1, 21).astype(int)], *SPECTRAL),
            "omega must be fine enough",
        ),
        (each(lambda x: x[..., 15:], *SPECTRAL), "omega must cover omega3 and the pulses' spectra"),
        (each(lambda x: 2 * x, "field"), "must not account for more light than comes in"),
        (each(lambda x: 2 * x, "field_from_exit"), "field_from_exit must not account for more light"),
        (each(lambda x: x[:, :2], "field"), r"field must have the shape \(site, 3, omega\)"),
        (each(lambda x: x * np.nan, "t"), "t must hold finite numbers"),
        (each(lambda x: x * np.nan, "field_from_exit"), "field_from_exit must hold finite numbers"),
        (lambda x: {name.replace("exit_index", "exit_indx"): x[name] for name in x}, "must call its array exit_index"),
        (lambda x: {name: x[name] for name in x if name != "volume"}, "must have the array volume"),
        (lambda x: {name: x[name] for name in x if name != "field_from_exit"}, "the array field_from_exit"),
        (lambda x: x | {"pump_field": x["field"]}, "pulses.pump must have its own angle or polarization"),
    ],
)
def test_bad_fields_are_refused_by_name(changed, message):
    with pytest.raises(InputError, match=message):
        run(with_a_file(on("pump-probe", FLAT), changed=changed))


def test_a_file_that_is_missing_damaged_or_too_large_is_refused(monkeypatch, tmp_path):
    tables = with_a_file(on("linear", FLAT))
    monkeypatch.setattr("polariton2d.files.fields.MAX_BYTES", 1000)
    with pytest.raises(InputError, match=r"structure\.file must hold at most"):
        run(tables)
    (tmp_path / "damaged.npz").write_bytes(b"PK\3\4 and no more")
    for name, message in (("damaged.npz", "be readable"), ("absent.npz", "exist")):
        with pytest.raises(InputError, match=f"structure.file must {message}"):
            run(tables | {"structure": {"file": name}})


@pytest.mark.slow
@pytest.mark.skipif(not MEEP, reason="POLARITON2D_MEEP does not name a Python that has Meep")
def test_meeps_grating_gives_the_built_in_signal():
    tables = polariton2d.example("grating")
    right = run(tables)
    tables["experiment"]["tolerance"] = 0.01
    own = as_structure(tables, file="fields.npz")
    np.savez("needs.npz", **polariton2d.for_solver(own).variables)
    errors = []
    for pixels in ("47", "94"):
        subprocess.run([MEEP, Path(__file__).parents[1] / "docs/scripts/meep_fields.py", "grooves", pixels], check=True)
        errors.append(difference(run(own).absorptive, right.absorptive))
    assert errors[0] < 0.03
    assert errors[1] < errors[0] / 3  # of second order in the step
