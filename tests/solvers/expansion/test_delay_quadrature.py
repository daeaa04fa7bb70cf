"""Integrals over a delay from a few delays, against those of exponentials."""

import numpy as np
from cases import difference

from polariton2d.solvers.expansion.delay_quadrature import gauss_rule, tail_rule
from polariton2d.solvers.expansion.panels import Run, TimeGrid
from polariton2d.solvers.expansion.skeleton import skeleton

OMEGA = np.linspace(-12, 12, 25)


def test_two_polaritons_take_two_delays():
    rates, grid = np.array([[0.8 + 3.5j], [1.1 - 3.5j]]), TimeGrid(0.0, (Run(0.8, 24), Run(0.8, 24)))
    rule, amplitudes = tail_rule([np.exp(-rates * grid.times)], grid, OMEGA, 1e-10), np.array([2, -0.5j])
    assert len(rule.delays) == 2
    found = rule.weights @ (amplitudes @ np.exp(-rates * rule.delays))
    assert difference(found, amplitudes @ (1 / (rates - 1j * OMEGA))) < 1e-10


def test_gauss_nodes_cover_the_pulses_band():
    rule = gauss_rule(1.5, lambda level: 60.0, OMEGA, 1e-9, "omega1")
    exponents = 1j * (OMEGA + 60)
    mean = rule.weights @ np.exp(60j * rule.delays) / 1.5
    assert abs(mean - np.expm1(1.5 * exponents) / (1.5 * exponents)).max() < 1e-9


def test_a_skeleton_has_as_many_columns_as_the_rank():
    left, right = np.random.default_rng(0).standard_normal((2, 3, 40))
    kept, coefficients = skeleton(matrix := left.T @ right + 0j, 1e-10)
    assert len(kept) == 3
    assert difference(matrix[:, kept] @ coefficients, matrix) < 1e-13
