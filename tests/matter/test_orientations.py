"""The channels give the isotropic averages of four interactions, with the anisotropy as rank 2."""

import numpy as np
import pytest

from polariton2d.matter.orientations import Channels, Polarizations
from polariton2d.optics.cell import polarized


@pytest.mark.parametrize("angle", [0, 30, 54.7356103, 90])
def test_pump_probe_is_one_plus_four_fifths_of_legendres_polynomial(angle):
    pump, probe = (polarized(0),), (polarized(angle),)
    channels = Channels.of("rotating", Polarizations((pump, probe), (), probe, 3), False, 1)
    coherence = channels.along((1, 0), pump)[0]
    population = coherence @ channels.driving((2, 0), (1, 0), (1, 0), 0)[..., 0]
    emitted = channels.driving((2, 1), (0, 1), (2, 0), 0)[..., 0] @ channels.along((2, 1), probe)[0]
    by_rank = np.bincount(channels.ranks((2, 0)), population * emitted)
    assert by_rank == pytest.approx([1, 0, 0.4 * (3 * np.cos(np.radians(angle)) ** 2 - 1)], abs=1e-12)
