"""The straight line under crowded bands, and its doubt."""

import numpy as np
import pytest
from photoproduct import AXIS, crowded

from polariton2d.optics.baseline import baseline


@pytest.mark.parametrize("level", [0.05, 0.2])
def test_a_baseline_that_is_well_off_is_never_taken_for_sure(level):
    for seed in range(30, 60):
        values = crowded(seed) + level
        line, doubt = baseline(AXIS, values)
        assert abs(line - level).max() < 0.025 * np.ptp(values) or doubt > 0.015 * np.ptp(values), seed


@pytest.mark.parametrize("level", [0.05, 0.2])
def test_a_baseline_that_is_flat_to_rounding_is_found(level):
    for centre in range(1600, 2400, 100):
        line, _ = baseline(AXIS, level + np.exp(-(((AXIS - centre) / 10) ** 2)))
        assert line == pytest.approx(level, abs=1e-7)
