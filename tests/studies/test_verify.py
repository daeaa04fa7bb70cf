"""`verify`: it ends, it agrees, and it can fail."""

import math

import numpy as np
import pytest
from cases import HARMONIC, RAD, cell, command, difference, wco6
from scipy import linalg

import polariton2d
from polariton2d import InputError
from polariton2d.files.inputs import InputFile, example_names, example_text
from polariton2d.matter.baths.correlation import Correlation
from polariton2d.matter.group import Group
from polariton2d.optics.layers import Layers
from polariton2d.solvers.full.budget import Budget
from polariton2d.solvers.full.chains import Chains
from polariton2d.solvers.full.heom import Heom
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.studies import verify

slow = pytest.mark.slow
QUICK = ("wco6", "linear", "pump-probe", "dispersion", "delays")


def worst(tables):
    return max(polariton2d.verify(tables).differences.values())


@pytest.mark.filterwarnings("ignore:the pump excites")
@pytest.mark.parametrize("name", [x if x in QUICK else pytest.param(x, marks=slow) for x in example_names()])
def test_verify_agrees_on_every_example(name, tmp_path, capsys):
    (tmp_path / "input.toml").write_text(example_text(name))
    status, out, _ = command(capsys, "verify", "input.toml")
    assert status == 0
    assert "The solvers agree" in out
    assert "too long" not in out
    assert ("without their spread" in out) == (name == "gold-cell")
    assert ("[[changes]], so their signal is NOT checked" in out) == (name == "hot-mirrors")


def test_of_changes_alone_the_linear_spectrum_is_checked():
    changes = [{"path": "cavity.frequency", "by": 0.1}]
    verification = polariton2d.verify(wco6("pump-probe", pathways=[], waiting_time=5) | {"changes": changes})
    assert verification.passed
    assert "transmission" in verification.differences
    assert "only the probe's linear spectrum" in str(verification)


# Baths whose exponentials nearly coincide

MATSUBARA = 2 * math.pi * 30 * 0.6950348
"""The first, in cm⁻¹ at 30 K."""


def drude(rate, strength=5):
    return {"kind": "drude", "reorganization_energy": strength, "correlation_time": 1 / (rate * RAD)}


def vibration(linewidth, frequency=50, strength=0.1):
    return {"kind": "vibration", "frequency": frequency, "linewidth": linewidth, "huang_rhys": strength}


def bathed(bath):
    return wco6("pump-probe", molecule={"bath": bath, "linewidth": 25, "levels": 2}, temperature=30, waiting_time=0.1)


def matrices(bath):
    conditions = Detection(with_defaults(InputFile.read(bathed(bath)).setup())).problem.conditions
    with tuned_for_small_arrays():
        return len(Heom(conditions.medium(3, 1e-6).bath_models[0], 3e-7))


COINCIDING = {
    "first Matsubara frequency": ([drude(MATSUBARA)], [drude(100)]),
    "second Matsubara frequency": ([drude(2 * MATSUBARA)], [drude(200)]),
    "critical damping": ([vibration(100)], [vibration(70)]),
    "nearly equal vibrations": ([vibration(10), vibration(10, 50.01)], [vibration(10, strength=0.2)]),
    "equal vibrations": ([vibration(10)] * 2, [vibration(10, strength=0.2)]),
    "nearly equal solvents": ([drude(40), drude(40.1)], [drude(40, 10)]),
}


@pytest.mark.parametrize("case", [pytest.param(x, marks=[slow] * bool(k)) for k, x in enumerate(COINCIDING)])
def test_coinciding_rates_need_hardly_more_matrices_than_others(case):
    coinciding, ordinary = map(matrices, COINCIDING[case])
    assert coinciding <= 1.6 * ordinary


@slow
@pytest.mark.parametrize("case", COINCIDING)
def test_and_the_solvers_agree_there(case):
    assert worst(bathed(COINCIDING[case][0])) < 2e-5


def test_chains_are_the_same_correlation_function_without_its_cancellation():
    rates = np.array([5, 40, 5.001, 5.002, 2 + 9j, 2 - 9j, 2 + 9j, 2 - 9j])
    noise = np.array([1e6, 3, -2e6, 1e6 + 1, 1, 1, 2, 2]) + 0j
    chains, times = Chains.of(Correlation(rates, noise, noise[::-1] * 1e-6)), np.linspace(0, 2, 9)
    decays = chains.firsts @ linalg.expm(-times[:, None, None] * chains.rates)
    assert difference(decays @ chains.noise, np.exp(-np.outer(times, rates)) @ noise) < 1e-9
    assert difference(decays @ chains.friction, np.exp(-np.outer(times, rates)) @ noise[::-1] * 1e-6) < 1e-9
    assert abs(chains.noise).max() < 4


def test_slowing_the_fastest_terms_keeps_the_line_shape_function():
    bath = Correlation(*np.array([[20, 400, 2000], [5, 20, 30], [-3, 1, -2]], complex))
    slowed, times = bath.slowed(10, 1e-5), np.array([0.2, 1])
    assert slowed.rates.real.max() < 200
    shapes = [x.integrals(times)[2] @ (x.noise + 1j * x.friction) + x.instant * times for x in (slowed, bath)]
    assert difference(*shapes) < 1e-9


# p light at an angle

GAP = {"index": 1.375, "thickness": 1.83, "sample": True}
LEAKY = [{"reflectivity": 0.5}, GAP, {"material": {"plasma_frequency": 72800, "damping": 600}, "thickness": "3 nm"}]
THIN = [LEAKY[0], GAP | {"thickness": 0.6}, GAP | {"index": 2, "thickness": 0.3}, LEAKY[2]]
"""The normal field jumps between its samples."""
BROAD = {"linewidth": 40, "concentration": 0.3, "levels": 2}


def tilted(kind, polarization, layers=THIN, molecule=None, pulses=None, **experiment):
    pulses = {"angle": 50, "polarization": polarization, **(pulses or {})}
    tables = cell(kind, layers, BROAD | (molecule or {}), pulses, **experiment)
    tables["stack"]["exit"] = [1.7, 0.02]
    return tables


@pytest.mark.parametrize(
    "tables",
    [
        tilted("linear", "unpolarized", omega3=1990),
        *(
            pytest.param(each, marks=slow)
            for each in (
                tilted("linear", 30, LEAKY, {"orientation": "aligned"}, omega3=[1900, 1990]),
                tilted("pump-probe", "p", waiting_time=0.1),
                tilted("pump-probe", "p", pulses={"pump": {"polarization": 54.7}}, waiting_time=0.1),
                tilted("2q", "p", LEAKY, {"levels": 3}, detection="reflection", omega2=3950, omega3=1975),
                tilted(
                    "delays",
                    30,
                    molecule={"rotation_time": 1},
                    pulses={"angle": -40, "probe": {"polarization": 120}},
                    tau=0.05,
                    waiting_time=0.3,
                ),
            )
        ),
    ],
    ids=["unpolarized", "aligned", "p", "magic angle", "2q", "rotation"],
)
def test_the_solvers_agree_on_p_light_at_an_angle(tables):
    assert worst(tables) < 1e-5


@slow
def test_all_orders_of_weak_p_light_are_its_third_order():
    weak = {"layers": [LEAKY[0], THIN[1]], "pulses": {"fluence": 1e-3}, "waiting_time": 0.1, "tolerance": 1e-4}
    results = (polariton2d.run(tilted("pump-probe", "p", order=order, **weak)) for order in ("all", 3))
    assert difference(*results) < 1e-4


# A check can fail


@slow
def test_a_wrong_normal_field_is_noticed(monkeypatch):
    right = Layers.inside

    def wrong(*arguments):
        return right(*arguments) * np.array([1, 1.002])[:, None, None]

    monkeypatch.setattr(Layers, "inside", wrong)
    assert not polariton2d.verify(tilted("pump-probe", "p", waiting_time=0.1)).passed


def test_a_wrong_signal_exits_with_1(tmp_path, capsys, monkeypatch):
    (tmp_path / "input.toml").write_text(example_text("wco6"))
    right = Group.readout

    def wrong(self, block, *axis):
        return right(self, block, *axis) * (1.0001 if block[0] == 3 else 1)

    monkeypatch.setattr(Group, "readout", wrong)
    status, out, _ = command(capsys, "verify", "input.toml")
    assert status == 1
    assert "MISMATCH" in out


@pytest.mark.parametrize(
    ("tables", "path", "value"),
    [
        pytest.param(bathed([drude(MATSUBARA)]), "molecules.0.bath.0.reorganization_energy", 5.05, marks=slow),
        (tilted("linear", "p", omega3=1990), "pulses.angle", 51),
    ],
    ids=["bath", "angle"],
)
def test_the_fast_result_of_a_slightly_different_input_is_noticed(tables, path, value, monkeypatch):
    right = verify.compute
    monkeypatch.setattr(verify, "compute", lambda setup: right(setup.with_values({path: value})))
    assert not polariton2d.verify(tables).passed


def test_a_result_that_misses_its_tolerance_is_still_held_to_its_own_error(monkeypatch):
    right = verify.compute

    def verified(factor):
        def rough(setup):
            result = factor * right(setup)
            return result.assign_attrs(error_estimate=1e-3 * float(abs(result.to_array()).max()))

        monkeypatch.setattr(verify, "compute", rough)
        return polariton2d.verify(wco6("pump-probe", waiting_time=0))

    assert verified(1.0005).passed
    assert not verified(1.002).passed


@pytest.mark.filterwarnings("ignore:the tolerance")
def test_a_signal_that_cancels_is_compared_with_its_pathways():
    verification = polariton2d.verify(wco6("pump-probe", molecule=HARMONIC, waiting_time=0))
    assert verification.passed
    assert "nearly vanishes" in str(verification)


# What would take too long


def test_a_hopeless_input_is_refused_before_either_solver_runs(monkeypatch):
    monkeypatch.setattr(verify, "compute", None)
    tables = polariton2d.example("dye")
    tables["molecules"][0] |= {"orientation": "isotropic", "inhomogeneous_width": 300}
    tables["cavity"]["profile"] = "standing-wave"
    with pytest.raises(InputError, match=r"about two minutes, but molecules\.0, in \d+ variants of frequency"):
        polariton2d.verify(tables)


def test_a_long_delay_is_left_out_with_a_note_or_else_refused(monkeypatch):
    monkeypatch.setattr(verify, "Budget", lambda: Budget(1e9))
    verification = polariton2d.verify(wco6("pump-probe", molecule={"lifetime": 500}, waiting_time=[0.1, 900]))
    assert verification.passed
    assert verification.points["waiting_time"] == [0.1]
    assert "one value of waiting_time" in str(verification)
    with pytest.raises(InputError, match=r"followed for 9\d\d ps.*shorter waiting_time"):
        polariton2d.verify(wco6("pump-probe", waiting_time=900))
