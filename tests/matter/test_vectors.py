"""Transition dipoles that are not parallel."""

import numpy as np
import pytest
from cases import difference, spectrum, wco6

import polariton2d
from polariton2d import InputError

SHIFTS = [[-15, -6], [-6, -15]]


def two_modes(dipoles, kind="delays", polarization=0, **keys):
    molecule = {"frequencies": [1975, 1992], "anharmonic_shifts": SHIFTS, "dipoles": dipoles, "linewidth": 10}
    molecule |= {"coupling": 15, "orientation": "isotropic", **keys}
    return wco6(kind, pulses={"probe": {"polarization": polarization}}) | {"molecules": [molecule]}


@pytest.mark.parametrize("angle", [0, 35, 90])
@pytest.mark.parametrize("rotation_time", [None, 4])
def test_a_cross_peak_has_the_anisotropy_of_the_angle_between_its_dipoles(angle, rotation_time):
    """A narrow pump excites one mode, and the probe sees the other one shift."""
    second = [np.cos(np.radians(angle)), 0, np.sin(np.radians(angle))]
    molecule = {"frequencies": [1500, 1983], "anharmonic_shifts": [[0, -6], [-6, 0]], "dipoles": [[1, 0, 0], second]}
    molecule |= {"linewidth": 1, "rotation_time": rotation_time}

    def signal(polarization):
        pulses = {"sigma": 0.1, "pump": {"carrier": 1500}, "probe": {"carrier": 1983, "polarization": polarization}}
        experiment = {"kind": "pump-probe", "waiting_time": 3, "omega3": 1983}
        return polariton2d.run({"molecules": [molecule], "pulses": pulses, "experiment": experiment}).delta_transmission

    parallel, crossed = signal(0).item(), signal(90).item()
    right = 0.2 * (3 * second[0] ** 2 - 1) * np.exp(-3 / (rotation_time or np.inf))
    assert (parallel - crossed) / (parallel + 2 * crossed) == pytest.approx(right, rel=0.02)


def test_parallel_vectors_are_numbers_and_the_frame_does_not_matter():
    numbers = polariton2d.run(two_modes([1, -0.5], polarization=40))
    assert difference(polariton2d.run(two_modes([[1, 2, 2], [-0.5, -1, -1]], polarization=40)), numbers) < 1e-6
    nearly = polariton2d.run(two_modes([[1, 0, 0], [-0.5, 1e-5, 0]], polarization=40))
    assert difference(nearly, numbers) < 1e-6
    flat, turned = [[1, 0, 0], [0.6, 0.8, 0]], [[0, 0.6, 0.8], [0.8, 0.36, 0.48]]
    assert difference(*(polariton2d.run(two_modes(each, "1q", 40, rotation_time=2)) for each in (flat, turned))) < 1e-6


def test_three_harmonic_modes_have_the_linear_spectrum_of_one_and_no_signal():
    molecule = {"frequencies": [1983] * 3, "dipoles": np.eye(3), "coupling": 18.5, "linewidth": 6}
    assert difference(polariton2d.run(wco6("linear") | {"molecules": [molecule]}), spectrum("linear")) < 1e-12
    with pytest.warns(polariton2d.ModelWarning, match="nearly vanishes"):
        assert abs(polariton2d.run(wco6("pump-probe") | {"molecules": [molecule]}).delta_transmission).max() < 1e-10


def test_a_custom_molecule_with_three_dipole_operators_is_the_same_as_coupled_modes():
    raising = np.zeros((3, 6, 6))  # the states 00, 10, 01, 20, 11 and 02
    raising[0, [1, 3, 4], [0, 1, 2]] = raising[2, [2, 5, 4], [0, 2, 1]] = [1, 2**0.5, 1]
    custom = {"hamiltonian": np.diag([0, 1975, 1992, 3935, 3961, 3969]), "coupling": 15, "linewidth": 10}
    custom["dipole_operator"] = list(raising + raising.swapaxes(1, 2))
    modes = two_modes([[1, 0, 0], [0, 1, 0]], polarization=30)
    assert difference(polariton2d.run(modes | {"molecules": [custom]}), polariton2d.run(modes)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"eid": 10}, {"rotation_time": 2, "mixing": [[0, 3], [3, 0]], "lifetime": 3}])
def test_the_second_solver_agrees(keys):
    tables = two_modes([[1, 0, 0], [0.5, 0.8, 0]], polarization=60, **keys, linewidth=20)
    tables["experiment"] |= {"tau": 0.1, "waiting_time": 0.3}
    assert max(polariton2d.verify(tables).differences.values()) < 2e-6


def test_frozen_disorder_of_vectors_is_a_fine_mixture():
    tables = two_modes([[1, 0, 0], [0.5, 0.8, 0]], "1q", 60, inhomogeneous_width=6)
    shifts, weights = np.polynomial.hermite_e.hermegauss(24)
    one = tables["molecules"][0] | {"inhomogeneous_width": 0}
    mixture = [
        one
        | {"frequencies": np.add([1975, 1992], x * 6 / np.sqrt(8 * np.log(2))), "coupling": 15 * w**0.5, "amount": w}
        for x, w in zip(shifts[4:-4], weights[4:-4] / weights.sum(), strict=True)
    ]
    assert difference(polariton2d.run(tables), polariton2d.run(tables | {"molecules": mixture})) < 1e-5


@pytest.mark.parametrize(
    ("dipoles", "keys", "message"),
    [
        ([[1, 0], [0, 1]], {}, "dipoles.0 must have three components"),
        ([[1, 0, 0], 1], {}, "dipoles must be all numbers or all vectors"),
        ([[1, 0, 0], [0, 1, 0]], {"orientation": "aligned"}, 'orientation must be "isotropic"'),
    ],
)
def test_bad_vectors_are_refused_by_name(dipoles, keys, message):
    with pytest.raises(InputError, match=message):
        polariton2d.run(two_modes(dipoles, **keys))
