"""The interpolation, the tensor and the choice of sites, each against a closed form."""

import numpy as np
import pytest
from cases import cell, difference

from polariton2d.model.setup import Setup
from polariton2d.solvers.overlap.grids import FrequencyGrid, Remainder
from polariton2d.solvers.overlap.sites import quadrature
from polariton2d.solvers.overlap.tensors import independent_elements

XYZ = tuple(map(tuple, np.eye(3)))


def test_a_few_of_many_depths_integrate_any_wave_of_a_band():
    depths, weights = np.polynomial.legendre.leggauss(300)
    samples = np.exp(1j * np.outer(np.random.default_rng(0).uniform(-20, 20, 1000), depths)) * weights
    kept, factors, _ = quadrature(samples, samples.sum(axis=1), 1e-7)
    wavenumbers = np.linspace(-19, 19, 77)
    found = np.exp(1j * np.outer(wavenumbers, depths[kept])) @ (weights[kept] * factors)
    assert len(kept) < len(depths) / 5
    assert difference(found, 2 * np.sinc(wavenumbers / np.pi)) < 1e-6


def test_a_remainder_is_interpolated_at_any_detection_frequency():
    omega, grid = np.array([0.37, -4.1, 2.0]), FrequencyGrid(-3.05, 0.5, 12)
    remainder = Remainder(omega, grid, 2, 12)
    table = np.exp(1.3j * remainder.frequencies)[:, None]
    found = remainder.stencil(np.arange(3), 4, float)(table, 5)[..., 0]
    assert difference(found, np.exp(1.3j * (omega - grid.values[5:9, None]))) < 1e-9


@pytest.mark.parametrize(("motion", "count"), [({}, 1), ({"rotation_time": 2}, 3)])
def test_a_few_elements_give_the_isotropic_average_of_any_four_fields(motion, count):
    fields = np.random.default_rng(0).standard_normal((4, 3))

    def average(a, b, c, d):
        return ((a @ b) * (c @ d) + (a @ c) * (b @ d) + (a @ d) * (b @ c)) / 15

    elements = independent_elements([XYZ] * 4, Setup.from_mapping(cell("1q", molecule=motion)))
    found = sum(
        average(*np.array(each.directions)) * (fields[0] @ left @ fields[1]) * (fields[2] @ right @ fields[3])
        for each in elements
        for left, right in each.factors
    )
    assert (len(elements), found) == (count, pytest.approx(average(*fields)))
