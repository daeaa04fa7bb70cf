"""The linear susceptibility, against the line shapes of Lorentz and Voigt."""

import numpy as np
import pytest
from cases import RAD, difference
from scipy import special

from polariton2d import Cavity, Molecule, Sample
from polariton2d.matter.medium import Medium

DETUNING = RAD * np.linspace(-80, 80, 33)
COUPLING, HALF_WIDTH = 18.5 * RAD, 3 * RAD


def medium(temperature=0, **molecule):
    molecule = Molecule(**{"frequency": 500, "coupling": 18.5, "linewidth": 6} | molecule)
    return Medium(
        Sample(cavity=Cavity(frequency=500, linewidth=11), molecules=[molecule]), 500 * RAD, temperature, 1, 1e-8
    )


def test_a_sharp_line_is_a_lorentzian_along_its_dipole_and_absent_across_it():
    along, across = medium().susceptibility(DETUNING, 0)
    assert difference(along, COUPLING**2 / (DETUNING + 1j * HALF_WIDTH)) < 1e-13
    assert not across.any()


def test_heat_saturates_two_levels():
    difference_of_populations = np.tanh(500 / (2 * 0.6950348 * 600))
    right = difference_of_populations * COUPLING**2 / (DETUNING + 1j * HALF_WIDTH)
    assert difference(medium(600, levels=2).susceptibility(DETUNING, 0)[0], right) < 1e-7


@pytest.mark.parametrize("width", [1, 60])
def test_frozen_disorder_gives_a_voigt_line(width):
    scale = width * RAD / (2 * np.sqrt(np.log(2)))  # √2·σ
    right = -1j * np.sqrt(np.pi) * COUPLING**2 / scale * special.wofz((DETUNING + 1j * HALF_WIDTH) / scale)
    assert difference(medium(inhomogeneous_width=width).susceptibility(DETUNING, 0)[0], right) < 1e-8


@pytest.mark.parametrize("change", [{"coupling": 9}, {"frequency": 510}, {"linewidth": 2}])
def test_kept_matrices_are_not_taken_for_those_of_other_molecules(change):
    medium().susceptibility(DETUNING, 0)
    keys = {"coupling": 18.5, "frequency": 500, "linewidth": 6} | change
    right = (keys["coupling"] * RAD) ** 2 / (DETUNING - RAD * (keys["frequency"] - 500 - 0.5j * keys["linewidth"]))
    assert difference(medium(**change).susceptibility(DETUNING, 0)[0], right) < 1e-13
