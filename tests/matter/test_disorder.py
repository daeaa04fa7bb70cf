"""A few members stand for a Gaussian spread of frequencies: their free decay is Gauss's or Kubo's."""

import numpy as np
import pytest
from scipy import linalg

from polariton2d.matter.disorder import GaussianDisorder

SIGMA, DECAY, TIMES = 3.0, 0.4, np.linspace(0, 60, 241)


@pytest.mark.parametrize("accuracy", [1e-3, 1e-8])
def test_frozen_members_never_come_back_into_phase_while_it_matters(accuracy):
    members = GaussianDisorder(SIGMA, DECAY, None, 1).members(accuracy)
    found = np.exp(-1j * np.outer(TIMES, members.shifts)) @ members.weights
    assert abs((found - np.exp(-((SIGMA * TIMES) ** 2) / 2)) * np.exp(-DECAY * TIMES)).max() < accuracy


@pytest.mark.parametrize("memory", [0.1, 2.0])
def test_diffusing_members_decay_by_kubos_line_shape(memory):
    members = GaussianDisorder(SIGMA, DECAY, memory, 1).members(1e-7)
    motion, root, times = members.exchange - 1j * np.diag(members.shifts), np.sqrt(members.weights), TIMES[:40:3]
    found = np.array([root @ linalg.expm(motion * time) @ root for time in times])
    line_shape = (SIGMA * memory) ** 2 * (np.expm1(-times / memory) + times / memory)
    assert abs((found - np.exp(-line_shape)) * np.exp(-DECAY * times)).max() < 1e-7
