"""Plane waves in a row of media, against Fresnel's and Airy's formulas."""

import numpy as np
import pytest
from cases import difference

from polariton2d.arrays import exp_i
from polariton2d.model.stack import Stack
from polariton2d.model.units import LIGHT_UM_PER_PS
from polariton2d.optics.layers import Layers
from polariton2d.optics.waves import Slab, Waves

VACUUM = np.linspace(1, 2, 50)


def slab(index, thickness=0.0, sine=0.0, is_p=False):
    return Slab.of(np.array(index**2 + 0j), VACUUM, sine, is_p, thickness)


def test_p_light_is_not_reflected_at_brewsters_angle():
    sine = np.sin(np.arctan(1.5))
    s, p = (Waves([slab(1, 0, sine, is_p), slab(1.5, 0, sine, is_p)]) for is_p in (False, True))
    assert abs(s.reflected) == pytest.approx((1.5**2 - 1) / (1.5**2 + 1))
    assert abs(p.reflected).max() < 1e-15
    assert abs(p.power * p.transmitted) == pytest.approx(1)


def test_two_ideal_mirrors_give_airys_function():
    waves = Waves([slab(1.4), 0.8, slab(1.4, 6), 0.8, slab(1.4)])
    right = 1 / (1 + 4 * 0.8 / 0.2**2 * np.sin(1.4 * VACUUM * 6) ** 2)
    assert difference(abs(waves.transmitted) ** 2, right) < 1e-13
    assert difference(abs(waves.reflected) ** 2, 1 - right) < 1e-13


def test_the_field_in_a_thick_metal_decays_and_does_not_overflow():
    waves = Waves([slab(1), slab(1 + 30j, 1000), slab(1)])
    forward, backward = waves.entering(1)
    assert difference(forward, np.full(len(VACUUM), 2 / (2 + 30j))) < 1e-13
    assert not backward.any()

    cell = Layers(Stack(entrance=1, exit=1, layers=[{"index": [1, 30], "thickness": 1000}]), 0.0, False, False)
    (field,) = cell.at_depths(VACUUM * LIGHT_UM_PER_PS, np.zeros((2, 1)), 0.0, 0.0, {0: np.array([0.0, 0.05])})
    right = 2 / (2 + 30j) * np.exp(1j * (1 + 30j) * np.outer([0, 0.05], VACUUM))
    assert difference(field, right) < 1e-13


def test_the_exponential_by_the_tangent_is_numpys_at_its_poles_and_deep_in_a_metal():
    turns = np.concatenate([np.pi / 2 * np.arange(-200, 200), np.geomspace(1e-12, 1e6, 400)])
    phases = turns[:, None] + 1j * np.array([0, 1e-9, 3, 500])
    assert abs(exp_i(phases) / np.exp(1j * phases) - 1).max() < 2e-15
