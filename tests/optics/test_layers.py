"""Layer stacks, against the package tmm, closed forms, the single mode and the Maxwell–Bloch solver."""

import copy

import numpy as np
import pytest
import tmm
from cases import MOLECULE, OMEGA, RAD, cell, difference
from scipy import constants

import polariton2d
from polariton2d import InputError
from polariton2d.files.inputs import InputFile
from polariton2d.spectra.detection import Detection
from polariton2d.views.summary import summary

slow = pytest.mark.slow
DEBYE = 1e-21 / constants.c
LIGHT = constants.c * 1e-6
GOLD = {"plasma_frequency": 72800, "damping": 215}
METAL = {"material": GOLD, "thickness": "10 nm"}
GAP = {"index": 1.375, "thickness": 3.667, "sample": True}
"""Its second order lies at 1983 cm⁻¹."""


def strength(concentration):
    """nμ²/(3ε₀ħ) of isotropic dipoles of 1 D, in cm⁻¹."""
    return 1e3 * constants.N_A * concentration * DEBYE**2 / (3 * constants.epsilon_0 * constants.hbar) / 1e12 / RAD


def line(omega, centre=1983, width=6):
    return 1 / (centre - omega - 0.5j * width)


def by_tmm(polarization, indices, thicknesses, angle, omega):
    inside = np.arcsin(np.sin(np.radians(angle)) / indices[0])
    return tmm.coh_tmm(polarization, indices, [np.inf, *thicknesses, np.inf], inside, 1e4 / omega)


@pytest.mark.parametrize("polarization", ["s", "p", "unpolarized"])
def test_linear_spectra_equal_those_of_tmm(polarization):
    pair = [{"index": 2.42, "thickness": 0.521}, {"index": [1.36, 0.002], "thickness": "927 nm"}]
    layers = [METAL, GAP, {"repeat": 2, "layers": pair}]
    tables = cell("linear", layers, pulses={"polarization": polarization}, angle=[0, 35, 80])
    result, right = polariton2d.run(tables), np.zeros((2, 3, len(OMEGA)))
    for row, column in np.ndindex(right.shape[1:]):
        omega = OMEGA[column]
        metal = np.sqrt(1 - 72800**2 / (omega * (omega + 215j)))
        indices = [1.4, metal, np.sqrt(1.375**2 + strength(0.04) * line(omega)), *[2.42, 1.36 + 0.002j] * 2, 1.4]
        each = [
            by_tmm(kind, indices, [0.01, 3.667, *[0.521, 0.927] * 2], result.angle.values[row], omega)
            for kind in (polarization if len(polarization) == 1 else "sp")
        ]
        right[:, row, column] = np.mean([[found["T"], found["R"]] for found in each], axis=0)
    assert difference(result.transmission, right[0]) < 1e-8
    assert difference(result.reflection, right[1]) < 1e-8


def test_thick_metal_and_total_reflection_do_not_overflow():
    def empty(layer, angle=0):
        stack = {"entrance": 1.4, "exit": 1.4, "layers": [layer]}
        return polariton2d.run({"stack": stack, "experiment": {"kind": "linear", "omega3": 2000, "angle": angle}})

    metal = empty({"index": [3.6, 34], "thickness": "10 mm"})
    assert metal.transmission.item() == 0
    assert metal.reflection.item() == pytest.approx(abs((1.4 - 3.6 - 34j) / (1.4 + 3.6 + 34j)) ** 2, rel=1e-12)
    assert empty({"index": 0.5, "thickness": "10 mm"}, 60).reflection.item() == pytest.approx(1, abs=1e-12)
    tunnelled = by_tmm("s", [1.4, 0.5, 1.4], [3], 60, 2000)["T"]
    assert empty({"index": 0.5, "thickness": 3}, 60).transmission.item() == pytest.approx(tunnelled, rel=1e-10)


def test_ideal_mirrors_give_airys_formula_and_a_spread_averages_its_intensity():
    def airy(thickness):
        return 0.1**2 / abs(1 - 0.9 * np.exp(4e-4j * np.pi * OMEGA * 1.375 * thickness)) ** 2

    tables = cell("linear", [{"reflectivity": 0.9}, GAP | {"thickness_spread": 0.2}, {"reflectivity": 0.9}])
    deviations = np.linspace(-7, 7, 4001)[:, None]
    weights = np.exp(-(deviations**2) / 2)
    right = (weights * airy(3.667 + deviations * 0.2 / np.sqrt(8 * np.log(2)))).sum(axis=0) / weights.sum()
    assert difference(polariton2d.run(tables | {"molecules": []}).transmission, right) < 1e-6


@pytest.mark.parametrize(
    ("layers", "pulses"),
    [
        ([METAL, GAP | {"thickness_spread": 1.2}, METAL], {"angle": 40, "polarization": "unpolarized"}),
        ([{"reflectivity": 0.99}, GAP | {"thickness_spread": 0.003}, METAL], {}),
        ([METAL | {"thickness_spread": 0.003}, GAP, METAL], {}),
        (
            [METAL, {"index": 0.5, "thickness": 1, "thickness_spread": 0.3}, METAL, GAP],
            {"angle": 40, "polarization": "p"},
        ),
        ([METAL, {"repeat": 2, "layers": [GAP | {"thickness_spread": 0.1}, METAL]}], {}),
    ],
)
def test_a_spread_is_the_plain_average_over_thicknesses(layers, pulses):
    setup = InputFile.read(cell("linear", layers, pulses=pulses, omega3=OMEGA[::3])).setup()
    ((path, width),), deviations = setup.stack.spreads.items(), np.linspace(-6.5, 6.5, 4001)
    problem = Detection(setup).problem
    stack = problem.conditions.cell.thickened({path: deviations[:, None] * width / np.sqrt(8 * np.log(2))})
    chi = problem.conditions.medium(1, 1e-9).susceptibility(problem.omega, 0)
    each = abs(stack.ports(problem.omega, chi, problem.probe.sine, problem.probe.polarization)) ** 2
    right = np.average(each, 1, np.exp(-(deviations**2) / 2)).reshape(-1, 2, len(problem.omega)).sum(axis=0)
    result = polariton2d.run(setup)
    assert difference(result.transmission, right[0]) < 1e-6
    assert difference(result.reflection, right[1]) < 1e-6


def test_a_spread_averages_a_signal_before_it_is_divided_by_the_light():
    def signal(thickness, **spread):
        layers = [{"reflectivity": 0.6}, GAP | {"thickness": thickness, **spread}, {"reflectivity": 0.6}]
        result = polariton2d.run(cell("pump-probe", layers, waiting_time=1, quantity="delta_t_over_t", tolerance=1e-4))
        return result.delta_transmission.values, (result.delta_transmission / result.delta_t_over_t).values

    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    each = np.array([signal(3.667 + x * 0.1 / np.sqrt(8 * np.log(2))) for x in nodes])
    for found, right in zip(signal(3.667, thickness_spread=0.1), np.average(each, 0, weights), strict=True):
        assert difference(found, right) < 1e-4


def test_a_molar_absorptivity_gives_beer_and_lamberts_law():
    molecule = {"transition_dipole": None, "molar_absorptivity": 5e4, "concentration": "2 uM", "inhomogeneous_width": 9}
    tables = cell("linear", [GAP | {"index": 1.4, "thickness": "1 mm"}], molecule=molecule, omega3=1983)
    assert -np.log10(polariton2d.run(tables).transmission.item()) == pytest.approx(5e4 * 2e-6 * 0.1, rel=1e-4)


@pytest.mark.parametrize(("polarization", "angle"), [("s", 0), ("p", 50)])
def test_a_late_signal_is_the_linear_spectrum_of_the_population_that_each_depth_absorbed(polarization, angle):
    """Fast rotation makes the excited molecules isotropic, so tmm can take them, in thin slices."""
    rotation, fluence, slices = 0.5, 10, 60
    extra = 2 / (3 * rotation * RAD)  # the width that rotation adds to each line

    def indices(omega, excited):
        ground, upper = line(omega, width=6 + extra), 2 * 0.75**2 * line(omega, 1968, 9 + extra)
        filled = np.sqrt(1.375**2 + strength(0.04) * ((1 - 2 * excited) * ground + excited * upper))
        return [1.4, 2 + 15j, *filled, 2 + 15j, 1.4]

    def waves(omega, excited):
        thicknesses = [0.01, *[3.667 / slices] * slices, 0.01]
        return by_tmm(polarization, indices(omega, excited), thicknesses, angle, omega)

    # A Gaussian pump of σ = 0.3 ps brings F·cos θ/ħω photons to a unit area of the layers.
    band, unpumped = np.linspace(1983 - 75, 1983 + 75, 121), np.zeros(slices)
    absorbed = [tmm.absorp_in_each_layer(waves(omega, unpumped))[2:-2] / omega for omega in band]
    shares = np.average(absorbed, 0, np.exp(-((0.3 * RAD * (band - 1983)) ** 2)))
    photons = fluence * 1e-2 * np.sqrt(1 - (np.sin(np.radians(angle)) / 1.4) ** 2) / (100 * constants.h * constants.c)
    excited = photons * shares / (1e3 * constants.N_A * 0.04 * 3.667e-6 / slices)
    changes = [[waves(x, 1e-3 * excited)[port] - waves(x, -1e-3 * excited)[port] for x in OMEGA] for port in "TR"]

    metal = {"index": [2, 15], "thickness": 0.01}
    pulses = {"sigma": 0.1, "polarization": polarization, "angle": angle, "pump": {"sigma": 0.3, "fluence": fluence}}
    tables = cell("pump-probe", [metal, GAP, metal], {"rotation_time": rotation}, pulses, waiting_time=40)
    result, profile = polariton2d.run(tables), polariton2d.depth_profile(tables).dropna("depth")
    assert difference(result.delta_transmission[0], np.array(changes[0]) / 2e-3) < 2e-3
    assert difference(result.delta_reflection[0], np.array(changes[1]) / 2e-3) < 2e-3
    assert result.excited_fraction == pytest.approx(excited.mean(), rel=1e-3)
    middles = 0.01 + 3.667 * (np.arange(slices) + 0.5) / slices
    assert difference(np.interp(profile.depth, middles, excited)[1:-1], profile.excited_fraction[1:-1]) < 1e-2


@pytest.mark.parametrize(
    ("reflectivity", "order", "molar", "distance"), [(0.98, 2, 4e-3, 0.009), (0.92, 7, 0.02, 0.021)]
)
def test_between_good_mirrors_a_cell_tends_to_the_single_mode(reflectivity, order, molar, distance):
    length, mirror = order * 1e4 / (2 * 1.375 * 1983), {"reflectivity": reflectivity}
    layers = [mirror, GAP | {"thickness": length}, mirror]
    tables = cell("pump-probe", layers, {"concentration": molar}, waiting_time=1, omega3=np.linspace(1933, 2033, 101))
    kappa = -np.log(reflectivity) * LIGHT / (1.375 * length)
    photons = 10e-2 / (100 * constants.h * constants.c * 1983) / (1e3 * constants.N_A * molar * length * 1e-6)

    single = polariton2d.single_mode(tables)
    assert single["cavity"]["frequency"] == pytest.approx(1983)
    assert single["cavity"]["linewidth"] == pytest.approx(kappa / RAD)
    assert single["cavity"]["index"] == pytest.approx(1.375)
    assert single["molecules"][0]["coupling"] ** 2 == pytest.approx(strength(molar) * 1983 / (2 * 1.375**2), rel=1e-5)
    assert single["pulses"]["pump"]["strength"] ** 2 / (0.2 * np.sqrt(np.pi)) == pytest.approx(kappa / 2 * photons)
    found = difference(polariton2d.run(single).delta_transmission, polariton2d.run(tables).delta_transmission)
    assert found == pytest.approx(distance, rel=0.1)


@pytest.mark.parametrize("detection", ["transmission", "reflection"])
@pytest.mark.slow
def test_the_2d_spectra_are_plain_integrals_of_the_delays(detection):
    nodes, weights = np.polynomial.legendre.leggauss(16)
    edges = np.array([0, 0.3, 0.6, 1, 1.5, 2.2, 3, 4, 5.5, 7, 9, 12])
    times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    kernel = np.outer(np.diff(edges), weights / 2).ravel() * np.exp(1j * RAD * np.outer(OMEGA[4:13:2] - 1983, times))

    def run(kind, **axes):
        layers = [{"reflectivity": 0.7}, GAP, {"index": [2, 15], "thickness": 0.01}]
        molecule, pulses = {"linewidth": [14, 18], "eid": 5}, {"angle": 20, "polarization": 30}
        return polariton2d.run(cell(kind, layers, molecule, pulses, omega3=OMEGA[::3], detection=detection, **axes))

    scan, spectrum = run("delays", tau=times, waiting_time=0.2), run("1q", waiting_time=0.2, omega1=OMEGA[4:13:2])
    assert difference(spectrum.nonrephasing[0], kernel @ scan.nonrephasing.values[:, 0]) < 2e-6
    assert difference(spectrum.rephasing[0], kernel @ scan.rephasing.values[:, 0].conj()) < 2e-6
    scan, spectrum = run("delays", tau=0.1, waiting_time=times), run("2q", tau=0.1, omega2=1983 + OMEGA[4:13:2])
    assert difference(spectrum.double_quantum[0], kernel @ scan.double_quantum.values[0]) < 2e-6


def test_a_sample_in_two_layers_or_two_species_is_the_same_sample():
    whole = cell("delays", molecule={"eid": 10})
    halves = copy.deepcopy(whole)
    halves["stack"]["layers"][1:2] = [GAP | {"thickness": 1}, GAP | {"thickness": 2.667}]
    assert difference(polariton2d.run(halves), polariton2d.run(whole)) < 1e-6
    halves["molecules"] = [whole["molecules"][0] | {"concentration": each} for each in (0.01, 0.03)]
    assert difference(polariton2d.run(halves), polariton2d.run(whole)) < 1e-6


@pytest.mark.parametrize("in_a_stack", [True, False])
def test_signals_come_as_ratios_and_in_mod(in_a_stack):
    tables = cell("pump-probe", quantity=["delta_t_over_t", "delta_a"])
    tables = tables if in_a_stack else polariton2d.single_mode(tables)
    result = polariton2d.run(tables)
    light = polariton2d.run(tables | {"experiment": {"kind": "linear", "omega3": OMEGA}}).transmission
    assert difference(result.delta_t_over_t, result.delta_transmission / light) < 1e-9
    assert difference(result.delta_a, -1000 / np.log(10) * result.delta_t_over_t) < 1e-12
    assert result.delta_a.units == "mOD"


def test_a_pump_probe_spectrum_in_reflection_is_divided_by_the_reflected_light():
    tables = cell("pump-probe", detection="reflection", quantity="delta_t_over_t")
    result = polariton2d.run(tables)
    light = polariton2d.run(tables | {"experiment": {"kind": "linear", "omega3": OMEGA}}).reflection
    assert difference(result.delta_t_over_t, result.delta_reflection / light) < 1e-9
    assert polariton2d.plot(result.drop_vars(["delta_t_over_t", "delta_r_over_r"])).axes[0].get_ylabel() == "ΔR"


LEAKY = [{"reflectivity": 0.5}, GAP | {"thickness": 1.83}, {"material": GOLD, "thickness": "3 nm"}]
BROAD = {"linewidth": [20, 26], "concentration": 0.2}


@pytest.mark.parametrize(
    ("kind", "molecule", "changes"),
    [
        ("linear", {}, {"omega3": [1900, 1990], "angle": 40}),
        ("pump-probe", {"eid": 10}, {"waiting_time": 0.1}),
        pytest.param("delays", {"rotation_time": 1}, {"pulses": {"probe": {"polarization": 50}}}, marks=slow),
        pytest.param("delays", {"lifetime": 3, "levels": 5}, {"temperature": 900, "pulses": {"angle": 30}}, marks=slow),
        pytest.param("delays", {"inhomogeneous_width": 8, "orientation": "aligned"}, {}, marks=slow),
        pytest.param("1q", {}, {"detection": "absorption"}, marks=slow),
        pytest.param("2q", {}, {"detection": "reflection"}, marks=slow),
    ],
)
def test_the_maxwell_bloch_solver_agrees(kind, molecule, changes):
    verification = polariton2d.verify(cell(kind, LEAKY, BROAD | molecule, **changes))
    assert verification.passed
    assert max(verification.differences.values()) < 1e-5


@slow
def test_it_agrees_on_a_transfer_which_stays_at_its_depth():
    tables = cell("pump-probe", LEAKY, BROAD | {"orientation": "aligned"}, waiting_time=2)
    tables["molecules"].append(tables["molecules"][0] | {"frequency": 1960, "concentration": 0.1})
    tables["transfers"] = [{"donor": 0, "acceptor": 1, "time": 2}]
    assert max(polariton2d.verify(tables).differences.values()) < 1e-5


@slow
def test_a_strong_pump_departs_from_the_third_order_in_proportion_to_its_fluence():
    def departure(fluence):
        molecule, pulses = BROAD | {"orientation": "aligned", "levels": 5}, {"fluence": fluence}
        both = [
            cell("pump-probe", LEAKY, molecule, pulses, waiting_time=1, order=each, tolerance=1e-4)
            for each in ("all", 3)
        ]
        return difference(*(polariton2d.run(each).delta_transmission for each in both))

    weak, strong = departure(5), departure(10)
    assert weak > 1e-3
    assert strong / weak == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layers": [{"material": "Gold", "thickness": 1}, GAP]}, r"stack.layers.0.material .*did you mean Au"),
        ({"layers": [GAP, {"index": [1.5, -0.1], "thickness": 1}]}, r"stack.layers.1.index.1 .*gain"),
        ({"layers": [GAP, {"material": "CaF2", "thickness": 1}], "omega3": 500}, r"layers.1.material .*extrapolated"),
        ({"layers": [GAP | {"sample": None}]}, r"stack.layers must have one with sample = true"),
        ({"layers": [GAP, {"repeat": 10**8, "layers": [GAP]}]}, r"stack.layers.1 .*limit of 2000 layers"),
        ({"layers": [GAP, {"reflectivity": 0.5, "thickness": 1}]}, r"stack.layers.1.thickness is not used"),
        ({"layers": [GAP | {"thickness_spread": 3}]}, r"stack.layers.0.thickness_spread must be at most"),
        ({"molecule": {"coupling": 18}}, r"molecules.0.coupling is not used in a stack"),
        ({"molecule": {"concentration": None}}, r"molecules.0.concentration must be given"),
        ({"pulses": {"strength": 0.1}}, r"pulses.strength is not used in a stack"),
        ({"kind": "1q", "pulses": {"polarization": "unpolarized"}}, r"polarization must be an angle"),
        ({"kind": "pump-probe", "layers": [GAP | {"thickness": "50 mm"}]}, r"stack.layers.0.thickness must keep"),
        ({"kind": "pump-probe", "order": 5}, r'order must be 3 or "all" in a stack'),
        ({"kind": "pump-probe", "order": "all", "pulses": {"pump": {"angle": 9}}}, r"angle must be the same"),
    ],
)
def test_bad_stacks_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        polariton2d.run(cell(**{"kind": "linear", **changes}))


@pytest.mark.parametrize("entrance", [[1.4, 0.1], "Au", GOLD])
def test_an_absorbing_entrance_is_refused(entrance):
    tables = cell("linear")
    tables["stack"]["entrance"] = entrance
    with pytest.raises(InputError, match=r"stack\.entrance must not absorb"):
        polariton2d.run(tables)


def test_a_stack_and_a_cavity_do_not_go_together():
    with pytest.raises(InputError, match="stack must not be given together with cavity"):
        polariton2d.run(cell("linear") | {"cavity": {"frequency": 1983, "linewidth": 11}, "molecules": [MOLECULE]})


def test_the_summary_names_the_thickness_that_tunes_the_cell():
    layers = [{"reflectivity": 0.9}, {"index": 1.375, "thickness": 12.0, "sample": True}, {"reflectivity": 0.9}]
    text = summary(polariton2d.run(cell("linear", layers)))
    assert f"stack.layers.1 about {7 * 1e4 / (2 * 1.375 * 1983):.4g} um" in text  # seven half waves


def test_a_molar_absorptivity_is_that_of_the_highest_line_of_a_resolved_progression():
    bath = [{"kind": "vibration", "frequency": 300, "huang_rhys": 1.3}]
    molecule = {"transition_dipole": None, "molar_absorptivity": 100, "concentration": 1e-5, "levels": 2, "bath": bath}
    lines = 1983 - 1.3 * 300 + 300 * np.arange(4)
    tables = cell("linear", [GAP | {"index": 1.4, "thickness": "1 mm"}], molecule=molecule, omega3=lines)
    assert -np.log10(polariton2d.run(tables).transmission.min()) == pytest.approx(100 * 1e-5 * 0.1, rel=1e-3)


def test_the_single_mode_of_a_thin_film_is_uniform_and_that_of_a_thicker_one_is_doubted():
    def film(thickness):
        spacers = [{"index": 1.375, "thickness": GAP["thickness"] * share - thickness / 2} for share in (0.25, 0.75)]
        layers = [
            {"reflectivity": 0.98},
            spacers[0],
            GAP | {"thickness": thickness},
            spacers[1],
            {"reflectivity": 0.98},
        ]
        return cell("pump-probe", layers, {"concentration": 0.1}, waiting_time=10, omega3=np.linspace(1960, 2005, 46))

    single = polariton2d.run(polariton2d.single_mode(film(0.1)))
    assert difference(single.delta_transmission, polariton2d.run(film(0.1)).delta_transmission) < 0.02
    with pytest.warns(polariton2d.ModelWarning, match="single mode's signal"):
        polariton2d.single_mode(film(1.45))


@pytest.mark.parametrize("kind", ["linear", "pump-probe"])
def test_default_pulses_and_axes_stay_where_the_windows_are_known(kind):
    layers = [{"reflectivity": 0.3}, GAP | {"thickness": 1.8}, {"reflectivity": 0.3}]
    tables = cell(kind, layers, omega3=None, tolerance=1e-3) | {"pulses": {}}
    tables["stack"] |= {"entrance": "CaF2", "exit": "CaF2"}
    omega = polariton2d.run(tables).omega3
    assert 800 < omega.min() < 1900 < 2100 < omega.max()
