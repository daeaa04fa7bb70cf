"""What else the pump changes, against linear spectra of inputs that are moved by hand, `tmm` and quadrature."""

import copy
import math
from pathlib import Path

import numpy as np
import pytest
import tmm
import xarray as xr
from cases import RAD, command, difference, wco6
from photoproduct import GOLD, SOLVENT, linear, reference
from scipy import integrate

import polariton2d
from polariton2d import InputError, ModelWarning
from polariton2d.files.inputs import InputFile
from polariton2d.model.setup import Setup
from polariton2d.spectra.changes import signal
from polariton2d.views.explorer.state import Explorer

FILM = "stack.layers.1"
SWELLING = {"path": f"{FILM}.thickness", "by": 1e-4}


def gold_cell(*changes, film=None, molecule=None, pulses=None, **experiment):
    """An ultraviolet pump of 10 µJ/cm², and long after it an infrared probe."""
    tables = reference("photoproduct", **{"waiting_time": 20, **experiment})
    tables["stack"] = copy.deepcopy(
        {"entrance": "CaF2", "exit": 1.4, "layers": [GOLD, SOLVENT | (film or {}), {**GOLD}]}
    )
    tables["molecules"] = [tables["molecules"][0] | (molecule or {})]
    tables["pulses"] |= {"pump": {"carrier": 37500, "fluence": 10}, **(pulses or {})}
    return tables | {"changes": list(changes)}


def assert_is_the_difference(tables, values, limit=1e-6):
    result, right = polariton2d.run(tables), linear(tables, values) - linear(tables)
    for name in (name for name in right if right[name].any()):
        assert difference(result[f"delta_{name}"][0], right[name]) < limit


TILTED = {"angle": 25, "polarization": 60}
BATH = {"bath": [{"kind": "drude", "reorganization_energy": 0.05, "correlation_time": 0.5}]}


@pytest.mark.parametrize(
    ("path", "by", "values", "options"),
    [
        (f"{FILM}.thickness", "2 nm", {f"{FILM}.thickness": 12.52}, {"pulses": TILTED}),
        (f"{FILM}.thickness", 1e-5, {f"{FILM}.thickness": 12.5001}, {"film": {"thickness_spread": 0.1}}),
        (f"{FILM}.thickness", 1e-5, {f"{FILM}.thickness": 12.5001}, {"molecule": {"inhomogeneous_width": 10}}),
        (f"{FILM}.thickness_spread", 0.005, {f"{FILM}.thickness_spread": 0.05}, {}),
        (f"{FILM}.index", -1e-5, {f"{FILM}.index": 1.3749}, {"pulses": TILTED}),
        (f"{FILM}.index.1", 1e-5, {f"{FILM}.index": [1.375, 1e-4]}, {}),
        ("stack.exit", 1e-3, {"stack.exit": 1.41}, {}),
        ("molecules.0.frequency", -0.05, {"molecules.0.frequency": 1982.5}, {"molecule": {"orientation": "aligned"}}),
        ("molecules.0.linewidth", 0.1, {"molecules.0.linewidth": 7}, {"film": {"thickness_spread": 0.1}}),
        ("experiment.temperature", 2, {"experiment.temperature": 720}, {"temperature": 700}),
        pytest.param(
            "experiment.temperature",
            2,
            {"experiment.temperature": 320},
            {"temperature": 300, "molecule": BATH},
            marks=pytest.mark.slow,
        ),
        ("pulses.probe.angle", 0.01, {"pulses.probe.angle": 25.1}, {"pulses": TILTED}),
    ],
)
def test_a_change_in_a_gold_cell_is_the_difference_of_two_linear_spectra(path, by, values, options):
    assert_is_the_difference(gold_cell({"path": path, "by": by}, **options), values, 3e-6)


@pytest.mark.parametrize("key", ["index.1", "material.k"])
def test_the_index_of_a_tabulated_metal_moves(key):
    tables = gold_cell({"path": f"stack.layers.0.{key}", "by": 0.01}, omega3=1960)
    index = polariton2d.depth_profile(tables)["index"][0].item()
    assert_is_the_difference(tables, {"stack.layers.0.index": [index.real, index.imag + 0.1]})


@pytest.mark.parametrize(
    ("cavity", "path", "value"), [(None, "cavity.frequency", 1983), (False, "molecules.0.frequency", 1983)]
)
def test_without_a_stack_the_pump_counts_by_its_strength_squared(cavity, path, value):
    tables = wco6("pump-probe", cavity=cavity, pulses={"strength": 0.5}, waiting_time=20, pathways=[])
    assert_is_the_difference(tables | {"changes": [{"path": path, "by": -2}]}, {path: value - 0.5})


def test_many_delays_of_large_changes_are_each_exact_and_delta_a_is_a_logarithm():
    delays = np.geomspace(5, 3000, 150)
    tables = reference("photoproduct", waiting_time=delays, detection="reflection", quantity="delta_a")
    result, off = polariton2d.run(tables), linear(tables).reflection
    for place in (0, 37, 81, 120):
        lost = 0.008 * math.exp(-delays[place] / 900 + 0.01 / 2 / 900**2)
        rate = 1 / 900 + 1 / 20
        made = lost - 0.008 * math.exp(-delays[place] * rate + 0.01 / 2 * rate**2)
        on = linear(tables, {"molecules.0.concentration": 0.04 - lost, "molecules.1.concentration": 0.001 + made})
        assert (
            abs(result.delta_reflection[place] - (on.reflection - off)).max()
            < 1e-6 * abs(result.delta_reflection).max()
        )
        assert (
            abs(result.delta_a[place] + 1000 * np.log10(on.reflection / off)).max() < 1e-6 * abs(result.delta_a).max()
        )


def spectrum_of(sigma, centre):
    colours = np.linspace(-7, 7, 141) / (sigma * RAD)
    return {"frequency": centre + colours, "intensity": np.exp(-((colours * RAD * sigma) ** 2))}


@pytest.mark.filterwarnings("ignore:changes.0 is")
@pytest.mark.parametrize("is_tabulated", [False, True])
def test_the_course_is_blurred_by_the_chirped_pump_and_the_unchirped_probe(is_tabulated):
    delays, change = np.array([-0.4, -0.1, 0.0, 0.2, 0.9]), {"rise": 0.3, "decay": 2, "period": 1.5}
    tables = wco6("pump-probe", cavity=False, waiting_time=delays, pathways=[])
    tables["changes"] = [{"path": "molecules.0.dipole", "by": 1e-7, **change}]
    tables["pulses"] = {"pump": {"sigma": 0.2, "chirp": 0.05, "carrier": 9000}, "probe": {"sigma": 0.05, "chirp": 0.01}}
    if is_tabulated:
        for pulse, centre in zip(tables["pulses"].values(), (9000, 1983), strict=True):
            pulse["spectrum"] = spectrum_of(pulse.pop("sigma"), centre)
    variance = (0.2**2 + (0.05 / 0.2) ** 2 + 0.05**2) / 2

    def blurred(t, delay):
        h = (1 - math.exp(-t / 0.3)) * math.exp(-t / 2) * math.cos(2 * math.pi * t / 1.5)
        return h * math.exp(-((delay - t) ** 2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)

    course = [integrate.quad(blurred, 0, 4, (delay,))[0] for delay in delays]
    right = -2e-7 * np.outer(course, linear(tables).absorption)
    assert difference(polariton2d.run(tables).delta_transmission, right) < 1e-6


def absorbed_by_tmm(frequencies, thickness=0.14):
    """The share that the first mirror of `hot_mirrors` absorbs with no molecules, in p light at 30 degrees."""
    shares = []
    for omega in frequencies:
        silver = np.sqrt(1 - 72700**2 / (omega * (omega + 500j)))
        layers = [1, silver, 1.5, silver, 1.5], [np.inf, 0.03, thickness, 0.04, np.inf]
        shares.append(tmm.absorp_in_each_layer(tmm.coh_tmm("p", *layers, math.radians(30), 1e4 / omega))[1])
    return np.array(shares)


def empty_mirrors(**experiment):
    tables = reference("hot_mirrors", waiting_time=3, **experiment)
    del tables["molecules"]
    tables["pulses"]["pump"] |= {"angle": 30, "polarization": "p", "carrier": 18000}
    return tables | {"changes": [{"path": "stack.layers.0.material.damping", "by": 5, "absorbed_in": "stack.layers.0"}]}


def test_only_the_absorbed_fluence_counts_and_it_gives_the_shape_along_omega1():
    omega1 = np.linspace(15000, 21000, 241)
    light = np.exp(-(((omega1 - 18000) * RAD * 0.008) ** 2))
    lost = light * absorbed_by_tmm(omega1) / light.sum()
    tables = empty_mirrors()
    assert_is_the_difference(tables, {"stack.layers.0.material.damping": 500 + 20 * lost.sum()})
    result = polariton2d.run(empty_mirrors(kind="1q", omega1=omega1))
    shape = lost / lost.sum() * 2 * math.pi / (25 * RAD)
    assert difference(result.absorptive[0], np.outer(shape / 2, polariton2d.run(tables).delta_transmission)) < 2e-6


@pytest.mark.parametrize("convention", ["lab", "folded"])
def test_a_change_that_mimics_the_excited_molecules_has_their_complex_2d_spectrum(convention):
    """Long after the pump, a thin film of two-level molecules has only lost twice the excited share of its χ."""
    film, molecule = {"index": 1, "thickness": 0.001, "sample": True}, {"frequency": 1983, "levels": 2, "linewidth": 12}
    tables = wco6("1q", waiting_time=30, convention=convention, pulses={"carrier": 1990})
    del tables["cavity"]
    tables["molecules"] = [molecule | {"concentration": 0.04, "transition_dipole": 1, "orientation": "aligned"}]
    own = polariton2d.run(tables := tables | {"stack": {"layers": [film]}})
    # The moles per litre that 1 µJ/cm² excites in the film, at 11.96 J/mol for each cm⁻¹.
    excited = 1e-6 / (11.962657 * 1983) / (0.001e-4 * 1e-3)
    tables["changes"] = [{"path": "molecules.0.concentration", "by": -2 * excited, "absorbed_in": "stack.layers.0"}]
    tables["experiment"]["pathways"] = []
    assert difference(polariton2d.run(tables), own) < 0.02  # ħω varies by so much over the line


def test_each_thickness_of_a_wedge_absorbs_its_own_share():
    tables = empty_mirrors(tolerance=1e-3)
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    flat = (Setup.from_mapping(tables).with_values({f"{FILM}.thickness": 0.14 + 0.001 * x}) for x in nodes)
    right = np.average([polariton2d.run(each).delta_transmission for each in flat], 0, weights)
    tables["stack"]["layers"][1]["thickness_spread"] = 0.001 * math.sqrt(8 * math.log(2))
    assert difference(polariton2d.run(tables).delta_transmission, right) < 1e-3


def test_in_a_wedge_a_few_delays_are_interpolated_from_fewer_cells(monkeypatch):
    delays, spectra, solved = np.linspace(5, 40, 8), [], signal.solved
    monkeypatch.setattr(signal, "solved", lambda detection: spectra.append(detection) or solved(detection))
    tables = gold_cell(SWELLING | {"decay": 20}, film={"thickness_spread": 0.1}, waiting_time=delays, tolerance=1e-3)
    result = polariton2d.run(tables)
    assert len({each.setup.value(f"{FILM}.thickness") for each in spectra}) < len(delays)
    swelling = SWELLING["by"] * tables["pulses"]["pump"]["fluence"] * math.exp(-delays[3] / 20)
    right = linear(tables, {f"{FILM}.thickness": 12.5 + swelling}) - linear(tables)
    assert difference(result.delta_transmission[3], right.transmission) < 1e-3


@pytest.mark.slow
def test_a_wedge_resolves_the_fine_fringes_of_a_blue_pump():
    heat = {"path": "stack.layers.2.material.k", "by": 0.01, "absorbed_in": "stack.layers.2"}
    tables = gold_cell(heat, pulses={"pump": {"carrier": 25000, "sigma": 0.3}}, tolerance=1e-4)
    nodes = np.linspace(-5, 5, 201)
    flat = (Setup.from_mapping(tables).with_values({f"{FILM}.thickness": 12.5 + 0.1 * x}) for x in nodes)
    right = np.average([polariton2d.run(each).delta_transmission for each in flat], 0, np.exp(-(nodes**2) / 2))
    tables["stack"]["layers"][1]["thickness_spread"] = 0.1 * math.sqrt(8 * math.log(2))
    assert difference(polariton2d.run(tables).delta_transmission, right) < 1e-4


def test_a_result_holds_each_part_and_its_plot_and_summary_give_their_shares(capsys):
    tables = reference("hot_mirrors", quantity="delta_a")
    result, names = polariton2d.run(tables), ("hot_silver", "breathing")
    assert difference(result.delta_a_molecules, polariton2d.run(tables | {"changes": []}).delta_a) < 1e-12
    tables["experiment"]["pathways"] = []
    for name, change in zip(names, tables["changes"], strict=True):
        alone = polariton2d.run(tables | {"changes": [change]})
        assert difference(result[f"delta_transmission_{name}"], alone.delta_transmission) < 1e-6
        assert difference(result[f"delta_a_{name}"], alone.delta_a) < 1e-6
    assert result.delta_a_breathing.units == "mOD"
    sizes = [float(np.linalg.norm(result[f"delta_a_{name}"])) for name in ("molecules", *names)]
    assert f"Hot silver: {sizes[1] / sum(sizes):.1%}" in [axes.get_title() for axes in polariton2d.plot(result).axes]
    Path("in.toml").write_text(result.attrs["input"])
    assert f"hot silver {sizes[1] / sum(sizes):.1%}" in command(capsys, "run", "in.toml")[1]
    xr.testing.assert_identical(polariton2d.load("in"), result)


def test_changes_are_swept_and_given_as_objects_and_on_sliders():
    tables = gold_cell(SWELLING | {"name": "swelling", "rise": 30})
    swept = polariton2d.run(tables | {"sweep": {"changes.0.by": ["0.1 nm", "-1 nm"], "changes.0.rise": [9, 30]}})
    change = polariton2d.Change(**tables["changes"][0] | {"by": -1e-3})
    sample = polariton2d.Sample(stack=tables["stack"], molecules=tables["molecules"], changes=[change])
    keys = {key: value for key, value in tables["experiment"].items() if key != "kind"}
    one = polariton2d.pump_probe(sample, polariton2d.Pulses(**tables["pulses"]), **keys)
    assert difference(swept.delta_transmission_swelling[1, 1], one.delta_transmission) < 1e-12
    assert difference(polariton2d.linear(sample, omega3=keys["omega3"]), linear(tables)) < 1e-12
    explorer = Explorer.of(InputFile.read(tables))
    assert {"changes.0.by", "changes.0.rise"} <= {knob.path for knob in explorer.knobs()}
    picture = explorer.picture({"changes.0.by": -1e-3})
    assert abs(picture.results["pump-probe"].delta_transmission.values).max() == pytest.approx(
        abs(one.delta_transmission.values).max(), 0.05
    )


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"rise": 0.05}, {}, "changes.0 is too quick.*rise is 0.05"),
        ({}, {"waiting_time": -0.2}, "changes.0 is too quick.*T = -0.2"),
        ({"decay": 20}, {"waiting_time": 3, "pulses": {"probe": {"chirp": 0.5}}}, "chirp"),
        ({"absorbed_in": FILM, "by": 0.1}, {"pulses": {"pump": {"carrier": 25000}}}, "absorbs only"),
    ],
)
def test_doubtful_changes_get_a_warning(change, options, words):
    with pytest.warns(ModelWarning, match=words):
        assert polariton2d.run(gold_cell(SWELLING | change, **options)).attrs["warnings"]


def test_a_pump_that_misses_the_resonances_points_to_the_changes():
    with pytest.warns(ModelWarning, match=r"pathways = \[\]"):
        polariton2d.run(wco6("pump-probe", pulses={"pump": {"carrier": 2400}}))
    with pytest.raises(InputError, match=r"pathways = \[\]"):
        polariton2d.run(gold_cell(SWELLING, pathways=None))


@pytest.mark.parametrize(
    ("change", "experiment", "words"),
    [
        *(
            ({"path": path}, {}, f"changes.0.path must be an input that this linear spectrum depends on.*{path}")
            for path in ("molecules.0.anharmonic_shift", "molecules.0.eid", "pulses.sigma", "experiment.waiting_time")
        ),
        ({"path": f"{FILM}.thicknes"}, {}, "changes.0.path must.*did you mean thickness"),
        ({"path": "stack.layers.7.thickness"}, {}, "changes.0.path must.*index below 3"),
        ({"path": "stack.layers.0.material.damping"}, {}, "changes.0.path must.*Drude"),
        ({"path": "molecules.0.levels"}, {}, "changes.0.path must.*vary smoothly"),
        ({"path": "cavity.frequency"}, {}, "changes.0.path must.*cavity"),
        ({"by": -2}, {}, "changes.0.by must keep.*T = 20.*thickness must not be negative"),
        (
            {"path": "molecules.0.concentration", "by": -0.1},
            {},
            "changes.0.by must keep.*concentration must not be neg",
        ),
        ({"path": f"{FILM}.index.1", "by": -0.1}, {}, "changes.0.by must keep.*gain"),
        ({"by": "2 fs"}, {}, "changes.0.by must be a length"),
        ({"name": "molecules"}, {}, "changes.0.name must"),
        ({"absorbed_in": "stack.layers.9"}, {}, "changes.0.absorbed_in must be the path of a layer"),
        ({"absorbed_in": "stack.layers.0"}, {}, "material must have data for the pump"),
        ({}, {"kind": "1q"}, 'changes.0, which has no absorbed_in, cannot be used with kind = "1q"'),
        ({}, {"kind": "delays"}, 'changes cannot be used with kind = "delays"'),
        ({}, {"kind": "linear", "waiting_time": None, "pathways": None}, 'changes cannot be used with kind = "linear"'),
    ],
)
def test_bad_changes_are_refused_by_their_key(change, experiment, words):
    with pytest.raises(InputError, match=words):
        polariton2d.run(gold_cell(SWELLING | change, **experiment))


def test_no_pathways_need_changes():
    with pytest.raises(InputError, match="pathways must not be empty unless"):
        polariton2d.run(gold_cell())


@pytest.mark.slow
def test_a_fit_recovers_both_changes_and_the_lifetime():
    tables = reference("hot_mirrors", waiting_time=[*np.geomspace(0.05, 15, 16), *np.arange(25, 260, 15)])
    truth = {"changes.0.by": 0.5, "changes.0.decay": 1.5, "changes.1.by": 2e-6, "changes.1.period": 110}
    truth |= {"molecules.0.lifetime": 5}
    guess = Setup.from_mapping(tables).with_values(
        {x: y * z for (x, y), z in zip(truth.items(), (2, 0.6, 0.4, 1.1, 1.5), strict=True)}
    )
    data = [{"simulated": {"truth": truth, "noise": 0.003}}]
    result = polariton2d.fit(guess.to_mapping() | {"data": data, "fit": {"free": list(truth)}})
    for path, value in truth.items():
        assert abs(result.values[path] - value) < 3 * result.errors[path] < 0.3 * value
    assert f"hot silver {result.shares[0]['hot silver']:.1%}" in str(result)


@pytest.mark.slow
def test_a_fit_takes_changes_in_milli_od_beside_a_linear_and_a_bare_file():
    tables = reference("photoproduct", quantity="delta_a")
    tables["changes"].append(SWELLING | {"path": "stack.layers.0.reflectivity", "name": "mirror"})
    film = copy.deepcopy(tables | {"changes": tables["changes"][:2]})
    film["stack"]["layers"] = film["stack"]["layers"][1:2]
    omega, data = linear(tables).omega3.values, []
    for name, source in (("cell", tables), ("film", film)):
        np.savetxt(
            f"{name}.csv",
            np.c_[omega, polariton2d.run(source).delta_a[1]],
            delimiter=",",
            header="cm-1,ΔA (mOD)",
            comments="",
            encoding="utf-8",
        )
        data.append({"file": f"{name}.csv", "waiting_time": 60, "scale": 1, "offset": 0, "bare": name == "film"})
    np.savetxt(
        "linear.csv", np.c_[omega, linear(tables).transmission], delimiter=",", header="cm-1,transmittance", comments=""
    )
    tables["changes"][1]["by"] *= 2
    result = polariton2d.fit(tables | {"data": [*data, {"file": "linear.csv"}], "fit": {"free": ["changes.1.by"]}})
    assert result.values["changes.1.by"] == pytest.approx(8e-5, 1e-5)
    assert [list(each) for each in result.shares] == [["changes", "mirror"], ["changes"], []]
    assert result.r_squared > 1 - 1e-9
    result.save("out")
    assert polariton2d.plot(polariton2d.load("out/fit-0.nc")).axes
