"""A field in time from its spectrum, against the closed form for a Gaussian pulse through one resonance."""

import numpy as np
import pytest
from cases import difference
from scipy import special

from polariton2d.optics.fields import Field

SIGMA, RATE = 0.1, 0.3 + 4j


@pytest.mark.parametrize("accuracy", [1e-4, 1e-10])
def test_it_rings_on_far_beyond_the_first_guess(accuracy):
    field = Field.of(lambda omega: np.exp(-((SIGMA * omega) ** 2) / 2) / (RATE - 1j * omega), 80, -0.8, 2, accuracy)
    times = np.random.default_rng(0).uniform(-0.8, field.end, 500)
    rise = special.erfc((RATE * SIGMA - times / SIGMA) / np.sqrt(2)) / 2
    assert difference(field.at(times), rise * np.exp((RATE * SIGMA) ** 2 / 2 - RATE * times)) < accuracy
    assert field.end == pytest.approx(-np.log(accuracy) / RATE.real, rel=0.1)
