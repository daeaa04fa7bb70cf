"""An ideal cavity as a filter."""

import numpy as np
from cases import RAD, difference

from polariton2d import Cavity
from polariton2d.optics.modes import Modes

OMEGA = RAD * np.linspace(-60, 60, 41)


def test_molecules_split_a_mode_into_two_polaritons():
    chi = (18.5 * RAD) ** 2 / (OMEGA + 3j * RAD)
    cell = Modes(Cavity(frequency=1990, linewidth=11), 1983 * RAD, birefringent=False)
    transmitted = cell.ports(OMEGA, np.array([chi, chi]), 0, 0)[0]
    assert difference(transmitted, 5.5 * RAD / (5.5 * RAD + 1j * (7 * RAD - OMEGA + chi))) < 1e-13


def test_overlapping_modes_lose_no_light():
    cavity = Cavity(frequency=1983, linewidth=30, mirrors=[0.3, 0.7], modes=[{"frequency": 2003}])
    ports = Modes(cavity, 1983 * RAD, birefringent=False).ports(OMEGA, np.zeros((2, len(OMEGA))), 0, 0)
    assert difference((abs(ports) ** 2).sum(axis=0), np.ones(len(OMEGA))) < 1e-13
