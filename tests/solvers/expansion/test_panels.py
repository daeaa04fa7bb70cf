"""Polynomials on panels and their equation of motion, against exponentials."""

import numpy as np
import pytest
from cases import difference

from polariton2d.matter.liouvillian import Liouvillian, Schur
from polariton2d.solvers.expansion import collocation
from polariton2d.solvers.expansion.panels import NODES, Run, TimeGrid, interpolated, longest_panel

GRID = TimeGrid(-1.0, (Run(0.25, 4), Run(0.5, 6)))
Z = -0.7 + 3j


def test_the_fourier_integral_holds_at_any_frequency():
    omega = np.array([0, -3, 40, 1e4])
    exponents = Z + 1j * omega
    right = (np.exp(exponents * GRID.end) - np.exp(exponents * GRID.start)) / exponents
    assert GRID.transform(np.exp(Z * GRID.times), omega) == pytest.approx(right, rel=1e-10)


@pytest.mark.parametrize("accuracy", [1e-4, 1e-10])
def test_the_longest_panel_just_meets_its_accuracy(accuracy):
    grid = TimeGrid(0.0, (Run(longest_panel(3, accuracy, NODES), 1),))
    times = np.linspace(0, grid.end, 200)
    error = difference(interpolated(np.exp(3j * grid.times), *grid.panel_before(times)), np.exp(3j * times))
    assert accuracy / 100 < error < accuracy


def solved(matrix, grid, source, initial):
    liouvillian = Liouvillian(Schur.of(np.array([matrix], complex)))
    return collocation.solved(liouvillian, 0.0, grid, np.array([source], complex), np.array([initial], complex))[0]


@pytest.mark.parametrize("rate", [-0.2 - 5j, -1e6])
def test_a_driven_coherence_follows_its_closed_form_however_stiff(rate):
    steady = np.exp(Z * GRID.times) / (Z - rate)
    initial = steady[0] + (rate.real > -1)
    right = steady + (initial - steady[0]) * np.exp(rate * (GRID.times - GRID.start))
    assert difference(solved([[rate]], GRID, [np.exp(Z * GRID.times)], [initial])[0], right) < 1e-12


def test_merged_modes_grow_as_a_power_of_time_across_a_gap():
    grid = TimeGrid(0.0, (Run(0.5, 2), Run(3.0, 0), Run(0.5, 2)))
    found = solved([[Z, 1], [0, Z]], grid, np.zeros((2, grid.size)), [0, 1])
    assert difference(found, [grid.times * np.exp(Z * grid.times), np.exp(Z * grid.times)]) < 1e-12


def test_the_error_at_a_panels_end_is_of_twice_the_order():
    def error(turning):
        grid = TimeGrid(0.0, (Run(turning, 1),))
        return abs(solved([[1j]], grid, np.zeros((1, NODES)), [1])[0, -1] - np.exp(1j * turning))

    assert np.log(error(14) / error(12)) / np.log(14 / 12) == pytest.approx(2 * NODES - 1, abs=3)
