"""The third order as overlap times susceptibility, and the average over a wedge."""

import tomllib
import warnings

import numpy as np
import pytest
from cases import KINDS, OMEGA, cell, difference

from polariton2d import ModelWarning, run
from polariton2d.solvers.overlap.solver import OverlapSolver
from polariton2d.spectra import checked_overlap, dense_axis, tolerance

NONLINEAR = [kind for kind in KINDS if kind != "linear"]
MIRROR, GAP = {"reflectivity": 0.7}, {"index": 1.375, "thickness": 3.667, "sample": True}
BROAD = {"linewidth": [12, 15]}
SOLVENT = {"kind": "drude", "reorganization_energy": 0.1, "correlation_time": 0.5}


def by_the_overlap(tables):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tolerance, "overlap_if_quicker", checked_overlap.first_solver)
        return run(tables)


def by_the_expansion(tables, finer=0.1):
    experiment = tables["experiment"] | {"tolerance": finer * tables["experiment"].get("tolerance", 1e-6)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tolerance, "overlap_if_quicker", lambda _: None)
        return run(tables | {"experiment": experiment})


def agrees(tables):
    """With the expansion in time, to the tolerance and about as closely as it says."""
    found, right = by_the_overlap(tables), by_the_expansion(tables)
    if "delta_a" in right:  # which has a unit of its own
        assert difference(found.delta_a, right.delta_a) <= tables["experiment"]["tolerance"]
        right = right.drop_vars("delta_a")
    largest = max(float(abs(array).max()) for array in right.values())
    error = max(float(abs(found[name] - right[name]).max()) for name in right)
    assert error <= min(tables["experiment"]["tolerance"] * largest, 3 * found.error_estimate + right.error_estimate)
    assert found.excited_fraction == pytest.approx(right.excited_fraction, rel=1e-3)


# Against the expansion in time


@pytest.mark.parametrize("kind", NONLINEAR)
def test_it_meets_the_default_tolerance(kind):
    agrees(cell(kind, [MIRROR, GAP, MIRROR], BROAD | {"lifetime": 3}, tolerance=1e-6))


SAMPLES = {
    "a solution at the magic angle": (
        {"inhomogeneous_width": 10, "correlation_time": 1, "rotation_time": 2},
        {"pump": {"polarization": 54.7}},
        {},
    ),
    "a hot glass with EID": (
        {"inhomogeneous_width": 15, "eid": 10, "lifetime": 2, "levels": 4},
        {},
        {"temperature": 500},
    ),
    "a solvent": ({"bath": [SOLVENT], "eid": 5}, {}, {"temperature": 100}),
    "p light and a chirp": ({"rotation_time": 2}, {"angle": 30, "polarization": 70, "chirp": 0.01}, {}),
    "p light on fixed dipoles": ({"lifetime": 3}, {"angle": 40, "polarization": 70, "pump": {"polarization": 20}}, {}),
    "one pathway in reflection": ({}, {}, {"pathways": ["esa"], "detection": "reflection"}),
}


@pytest.mark.parametrize(
    ("kind", "sample"),
    [
        pytest.param(kind, name, marks=() if (row + column) % 4 == 0 else pytest.mark.slow)
        for row, kind in enumerate(NONLINEAR)
        for column, name in enumerate(SAMPLES)
    ],
)
def test_it_agrees_on_real_samples(kind, sample):
    molecule, pulses, experiment = SAMPLES[sample]
    agrees(cell(kind, [MIRROR, GAP, MIRROR], BROAD | molecule, pulses, tolerance=1e-4, **experiment))


def test_it_agrees_on_a_transfer_between_aligned_and_isotropic_molecules():
    tables = cell(
        "delays", [MIRROR, GAP, MIRROR], BROAD | {"orientation": "aligned"}, {"polarization": 40}, tolerance=1e-4
    )
    tables["molecules"].append(tables["molecules"][0] | {"frequency": 1955, "orientation": "isotropic", "levels": 2})
    agrees(tables | {"transfers": [{"donor": 0, "acceptor": 1, "time": 2}]})


@pytest.mark.parametrize(
    ("kind", "delays"),
    [
        ("delays", {"tau": [-25, -1, 0.5, 25], "waiting_time": [-25, -1, 0.3, 24.5]}),
        ("1q", {"waiting_time": [-12, -0.5, 300]}),
        ("2q", {"tau": [-12, -0.5, 1, 50]}),
        ("pump-probe", {"waiting_time": np.linspace(-15, 40, 111)}),
    ],
)
def test_it_agrees_at_delays_of_any_sign_and_size(kind, delays):
    agrees(cell(kind, [MIRROR, GAP, MIRROR], BROAD | {"lifetime": 30, "rotation_time": 4}, tolerance=1e-4, **delays))


def test_it_agrees_on_a_purely_gaussian_line():
    agrees(cell("delays", [MIRROR, GAP, MIRROR], {"linewidth": 0, "inhomogeneous_width": 25}, tolerance=1e-4))


def test_a_harmonic_ladder_has_no_signal_and_says_so():
    harmonic = {"anharmonic_shift": 0, "electrical_anharmonicity": 0, "linewidth": 12}
    tables = cell("pump-probe", [MIRROR, GAP, MIRROR], harmonic, tolerance=1e-3)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        found = by_the_overlap(tables).delta_transmission
    tables["experiment"]["pathways"] = ["esa"]
    assert abs(found).max() < 1e-12 * abs(by_the_overlap(tables).delta_transmission).max()


def test_a_first_try_that_is_too_rough_is_noticed(monkeypatch):
    monkeypatch.setattr(checked_overlap, "_MARGIN", 30)
    agrees(cell("1q", [MIRROR, GAP, MIRROR], BROAD, tolerance=1e-4))


# Wedges


def averaged_by_hand(tables, sigma, count):
    """Over the thickness of the second layer, by many evenly spaced ones."""
    layers, offsets = tables["stack"]["layers"], np.linspace(-5, 5, count)
    weights, mean = np.exp(-(offsets**2) / 2), layers[1]["thickness"]
    return sum(
        weight
        / weights.sum()
        * by_the_expansion(
            tables
            | {"stack": tables["stack"] | {"layers": [layers[0], GAP | {"thickness": mean + sigma * x}, layers[2]]}},
            1,
        )
        for weight, x in zip(weights, offsets, strict=True)
    )


@pytest.mark.parametrize("kind", ["pump-probe", "1q"])
def test_a_wedge_is_the_average_over_its_thicknesses(kind):
    tables = cell(
        kind, [MIRROR, GAP | {"thickness_spread": 0.1}, MIRROR], BROAD, {"angle": 10}, tolerance=1e-4, waiting_time=0.5
    )
    right = averaged_by_hand(tables, 0.1 / 2.354820045, 21)
    assert difference(by_the_overlap(tables), right) < 1e-4
    assert difference(by_the_expansion(tables, 1), right) < 1e-4


THIN = GAP | {"thickness": 1.2}
SPACER = {"index": 1.6, "thickness": 0.8, "thickness_spread": 0.02}


@pytest.mark.parametrize(
    "layers",
    [
        [THIN, SPACER, THIN | {"index": 1.5}],
        [{"repeat": 2, "layers": [THIN | {"thickness_spread": 0.03}, {"index": 1.6, "thickness": 0.4}]}],
        pytest.param([THIN, SPACER, THIN | {"thickness_spread": 0.03}], marks=pytest.mark.slow),
    ],
    ids=["beside two samples", "in a repeated sample", "two spreads"],
)
def test_all_thicknesses_at_once_give_what_one_at_a_time_does(layers):
    pulses = {"angle": 30, "polarization": 70}
    agrees(cell("pump-probe", [MIRROR, *layers, MIRROR], BROAD, pulses, tolerance=1e-3, waiting_time=0.5))


def test_a_wedge_among_many_layers_takes_its_frequencies_in_parts(monkeypatch):
    monkeypatch.setattr("polariton2d.optics.layers._MOST_WAVES", 200)
    agrees(cell("pump-probe", [MIRROR, GAP | {"thickness_spread": 0.05}, MIRROR], BROAD, tolerance=1e-3))


WIDE = {"index": 1.4, "thickness": 25, "thickness_spread": 8, "sample": True}
LINE = {"concentration": 0.004, "electrical_anharmonicity": 0, "linewidth": 6}


@pytest.mark.slow
def test_a_wedge_over_many_fringes_aliases_none():
    tables = cell(
        "pump-probe",
        [MIRROR, WIDE, MIRROR],
        LINE,
        {"sigma": 0.08, "fluence": 1},
        waiting_time=5,
        omega3=[1968, 1983],
        tolerance=1e-3,
    )
    assert run(tables).delta_transmission[0, 0] == pytest.approx(-1.431e-4, abs=3e-7)


@pytest.mark.parametrize("frequency", [1968, 1983, 2000])
def test_many_fringes_of_two_spreads_average_to_the_incoherent_sum(frequency):
    """Two lossless mirrors then transmit (1 − R)/(1 + R). The second spread is there to take the general rule."""
    layers = [MIRROR, WIDE, MIRROR, {"index": 1.4, "thickness": 1, "thickness_spread": 0.1}]
    tables = {"stack": {"entrance": 1.4, "exit": 1.4, "layers": layers}}
    found = run(tables | {"experiment": {"kind": "linear", "omega3": [frequency - 15, frequency], "tolerance": 1e-3}})
    assert difference(found.transmission, 0.3 / 1.7) < 1e-4


# Tables of optical constants


@pytest.mark.parametrize("metal", ["Au", "Ag"])
def test_built_in_metals_meet_the_tolerance_that_their_tables_allow_and_a_finer_one_if_asked(metal):
    mirror = {"material": metal, "thickness": 0.035}
    tables = {
        "stack": {"entrance": "SiO2", "layers": [mirror, {"index": 1.5, "thickness": 0.14, "sample": True}, mirror]},
        "molecules": [
            {"frequency": 17500, "concentration": 0.27, "transition_dipole": 8, "levels": 2, "linewidth": 600}
        ],
        "pulses": {"carrier": 17300, "fwhm": 0.012},
        "experiment": {"kind": "pump-probe", "omega3": np.linspace(15500, 19100, 12), "quantity": "delta_a"},
    }
    default, asked = run(tables), run(tables | {"experiment": tables["experiment"] | {"tolerance": 1e-6}})
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        right = run(tables | {"experiment": tables["experiment"] | {"tolerance": 1e-8}})
    assert difference(default, right) < 1e-3 <= default.tolerance
    assert difference(asked, right) < asked.tolerance == 1e-6


@pytest.mark.parametrize("step", [5, 200, 400])
def test_the_default_tolerance_follows_the_error_that_a_table_has(step):
    """The tables are those of a Drude metal, whose signal needs none."""
    frequency = np.arange(1000, 3001.0, step)
    index = np.sqrt(1 - 72800**2 / (frequency * (frequency + 600j)))
    metals = {"frequency": frequency, "n": index.real, "k": index.imag}, {"plasma_frequency": 72800, "damping": 600}
    found, right = (
        run(cell("pump-probe", [{"material": x, "thickness": 0.005}, GAP, MIRROR], BROAD, omega3=OMEGA[::4]))
        for x in metals
    )
    assert difference(found, right) / 2 < found.tolerance <= max(1e-6, 30 * difference(found, right))


def noisy_solvent(noise=2e-4, **experiment):
    frequency = np.arange(1400, 2600, 2.0)
    table = {"frequency": frequency, "n": 1.375 + noise * np.random.default_rng(0).standard_normal(len(frequency))}
    layers = [{"material": "Au", "thickness": 0.005}, {"material": table, "thickness": 3.4, "sample": True}, MIRROR]
    return cell("pump-probe", layers, {"linewidth": 15}, omega3=OMEGA[::4], waiting_time=1, **experiment)


def test_a_rough_table_is_named_by_a_warning_that_agrees_with_the_estimate():
    with pytest.warns(ModelWarning, match=r"stack.layers.1.material are not smooth \(smooth the table") as caught:
        result = run(noisy_solvent(tolerance=1e-6, quantity="delta_a"))
    share = float(str(caught[0].message).split("may reach ")[1].split()[0])
    largest = max(float(abs(result[name]).max()) for name in result if name != "delta_a")
    assert share == pytest.approx(result.error_estimate / largest, rel=0.06)
    assert not run(noisy_solvent(tolerance=2 * share)).warnings


@pytest.mark.parametrize("noise", [2e-6, 2e-5])
def test_the_default_tolerance_is_what_a_rough_table_allows(noise):
    result = run(noisy_solvent(noise))
    largest = max(float(abs(array).max()) for array in result.values())
    assert not result.warnings
    assert result.error_estimate / largest <= result.tolerance <= 3e-3
    assert tomllib.loads(result.input)["experiment"]["tolerance"] == result.tolerance


@pytest.mark.parametrize("kind", ["pump-probe", "1q"])
def test_many_waiting_times_in_any_order_follow_from_a_few(kind):
    times = np.random.default_rng(0).permutation([-0.2, 0, 1, *np.geomspace(3, 300, 30)])
    molecule = BROAD | {"lifetime": 30, "rotation_time": 4, "inhomogeneous_width": 8, "correlation_time": 10}
    tables = cell(kind, [MIRROR, GAP, MIRROR], molecule, {"pump": {"polarization": 90}}, tolerance=1e-4)
    tables["experiment"] |= {"waiting_time": times, "omega3": OMEGA[::4]}
    agrees(tables)


@pytest.mark.parametrize(
    ("kind", "molecule", "delays"),
    [
        ("pump-probe", {"linewidth": [25, 2]}, {"waiting_time": [0, 5]}),
        ("pump-probe", {}, {"waiting_time": -2}),
        ("1q", {"inhomogeneous_width": 30, "linewidth": 8}, {"waiting_time": 1}),
    ],
    ids=["a narrow excited line", "the fringes of an early probe", "an echo"],
)
def test_a_dense_axis_in_any_order_is_computed_at_some_of_its_frequencies(kind, molecule, delays, monkeypatch):
    asked, at = [], OverlapSolver.at
    monkeypatch.setattr(dense_axis, "_WORTHWHILE", 0)
    monkeypatch.setattr(
        OverlapSolver, "at", lambda self, problem: asked.append(len(problem.omega)) or at(self, problem)
    )
    axis = np.random.default_rng(0).permutation([*np.linspace(1943, 2023, 700), 1943])
    keys = {"omega3": axis, "quantity": "delta_a", "tolerance": 1e-3, **delays}
    agrees(cell(kind, [MIRROR, GAP, MIRROR], BROAD | molecule, **keys))
    assert 0 < sum(asked) < len(axis) / 2
