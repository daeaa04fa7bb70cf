"""Prisms, against the package tmm, Snell's law and the other solver."""

import numpy as np
import pytest
import tmm
from cases import cell, difference
from structured import FILM, on

import polariton2d
from polariton2d import run
from polariton2d.model.setup import Setup
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.layers import Layers
from polariton2d.views.summary import summary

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
