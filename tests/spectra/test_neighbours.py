"""Points of a sweep that are solved side by side are each what they would be alone."""

import numpy as np
import pytest
from cases import MOLECULE, OMEGA, difference, wco6
from sweeping import computed_points, interrupted_after

import polariton2d
from polariton2d.files.inputs import InputFile
from polariton2d.spectra import neighbours
from polariton2d.spectra.datasets import setup_of
from polariton2d.studies.sweep import Sweep

DETUNING = {"cavity.frequency": np.linspace(1963, 2003, 16)}
ROTATING = {"orientation": "isotropic", "rotation_time": 3, "lifetime": 20}
HEAT = {"name": "heat", "path": "cavity.frequency", "by": 5, "rise": 30}
CASES = {
    "detuning": wco6("1q", waiting_time=[-0.3, 0, 8.687]) | {"sweep": DETUNING},
    "coupling": wco6("1q", convention="folded", molecule={"eid": 4}, cavity={"profile": "standing-wave"})
    | {"sweep": {"molecules.0.coupling": np.linspace(8, 30, 16)}},
    "eid": wco6("1q", waiting_time=[0, 5]) | {"sweep": {"molecules.0.eid": np.linspace(0, 15, 16)}},
    "crossed": wco6("1q", molecule=ROTATING, pulses={"probe": {"polarization": 50}}, quantity="delta_a")
    | {"sweep": {"molecules.0.anharmonic_shift": [-25, -20, -15, -10], "cavity.linewidth": [8, 12, 20, 30]}},
    "aligned": wco6("1q", pulses={"polarization": 30, "angle": 10, "local_oscillator": {"phase": 40}})
    | {"molecules": [MOLECULE, MOLECULE | ROTATING]}
    | {"sweep": {"molecules.0.frequency": np.linspace(1975, 1990, 8), "experiment.waiting_time": [0.1, 40]}},
    "mixture": wco6("pump-probe", waiting_time=np.linspace(-1, 30, 40), pathways=["gsb_se"], temperature=300)
    | {"molecules": [MOLECULE, MOLECULE | {"frequency": 1990, "levels": 4, "amount": 0.3}], "sweep": DETUNING},
    "changes": wco6("pump-probe", quantity="delta_t_over_t", pulses={"strength": 0.1})
    | {"changes": [HEAT], "sweep": {"molecules.0.linewidth.0": np.linspace(3, 9, 16)}},
}


@pytest.fixture
def together(monkeypatch):
    """Of each point that has been computed, whether that was side by side."""
    found, solved_together = [], neighbours.solved_together

    def watched(detections):
        outcomes = solved_together(detections)
        found.extend(each is not None for each in outcomes)
        return outcomes

    monkeypatch.setattr(neighbours, "solved_together", watched)
    return found


@pytest.mark.parametrize("name", CASES)
def test_each_point_meets_the_tolerance_beside_a_finer_run_of_its_own(name, together):
    result = polariton2d.run(tables := CASES[name])
    assert together == [True] * 16
    for place in (0, -1):
        point = result.isel(dict.fromkeys(tables["sweep"], place))
        alone = polariton2d.run(setup_of(point).with_values({"experiment.tolerance": 1e-8}).to_mapping())
        assert set(alone) == set(point)
        assert all(difference(point[x].values, alone[x].values.reshape(point[x].shape)) < 1e-6 for x in alone)
        assert point.excited_fraction.item() == pytest.approx(alone.excited_fraction, rel=1e-6)


def test_a_late_signal_is_the_closed_form_of_a_bleached_line(together):
    """Two levels only bleach: G² falls by twice the excited fraction, in t = (κ/2)/(κ/2 − iδ + G²/line)."""
    tables = wco6("pump-probe", molecule={"levels": 2, "linewidth": 6}, waiting_time=200) | {"sweep": DETUNING}
    result = polariton2d.run(tables)
    matter = 18.5**2 / (3 - 1j * (OMEGA - 1983))
    whole = 5.5 - 1j * (OMEGA - DETUNING["cavity.frequency"][:, None]) + matter
    right = 4 * result.excited_fraction.values[:, None] * abs(5.5 / whole) ** 2 * (matter / whole).real
    assert all(together)
    assert difference(result.delta_transmission.values[:, 0], right) < 1e-6


def test_a_point_that_is_refused_or_doubtful_or_has_no_signal_does_not_touch_its_neighbours(together):
    couplings = [-1, 0, *np.linspace(15, 20, 13), 210]
    with pytest.warns(polariton2d.ModelWarning) as caught:
        result = polariton2d.run(wco6("pump-probe") | {"sweep": {"molecules.0.coupling": couplings}})
    signal, messages = result.delta_transmission.values, [str(each.message) for each in caught]
    assert np.isnan(signal[0]).all()
    assert not signal[1].any()
    assert together[1:14] == [True] * 13
    assert (
        difference(signal[2], polariton2d.run(wco6("pump-probe", molecule={"coupling": 15})).delta_transmission) < 2e-6
    )
    assert [each.partition(":")[0] for each in messages if "ultrastrong" in each] == ["at molecules.0.coupling = 210"]
    assert not any("likewise" in each for each in messages)


@pytest.mark.parametrize(
    "tables",
    [
        wco6("1q", waiting_time=-6, omega3=np.linspace(1943, 2023, 3000)) | {"sweep": DETUNING},
        wco6("pump-probe", molecule={"linewidth": [0, 9]}) | {"sweep": DETUNING},
        wco6("pump-probe", molecule=ROTATING) | {"sweep": {"molecules.0.rotation_time": np.arange(1, 17)}},
    ],
    ids=["many delays", "an undamped line", "another structure"],
)
@pytest.mark.filterwarnings("ignore:.*the signal nearly vanishes")
def test_points_that_do_not_suit_each_other_are_solved_alone(tables, together):
    assert np.isfinite(polariton2d.run(tables).to_array()).all()
    assert together == [False] * 16


def test_a_sweep_that_reaches_slow_points_hands_them_out_one_by_one():
    def tasks(path):
        return Sweep.of(InputFile.read(wco6("1q") | {"sweep": {path: np.linspace(0, 20, 40)}})).tasks()

    assert list(map(len, tasks("molecules.0.coupling"))) == [20, 20]
    assert list(map(len, tasks("molecules.0.inhomogeneous_width"))) == [1] * 40


def test_a_resumed_sweep_gives_the_very_same_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = wco6("pump-probe") | {"sweep": {"cavity.frequency": np.linspace(1963, 2003, 50)}}
    interrupted_after(30, tables)
    (tmp_path / "out/sweep-in-progress/3.npz").unlink()
    assert np.array_equal(computed_points(tables)[1].to_array(), polariton2d.run(tables).to_array())
