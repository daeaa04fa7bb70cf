"""The cavity modes, and how light enters and leaves them."""

import math
from collections.abc import Collection

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Reals
from polariton2d.model.sample import Sample
from polariton2d.model.units import RAD_PER_PS


class Optics:
    """da/dt = −K a − i P − drive·f, with one amplitude a for each mode and polarization.

    With no cavity, a is the pulse itself and the transmitted wave gains −i P.
    """

    def __init__(self, sample: Sample, frame: float, polarizations: Collection[float]) -> None:
        cavity = sample.cavity
        self.bare = cavity is None
        self.direct = np.array([1.0, 0.0] if self.bare else [0.0, 1.0])
        """What reaches the two ports, transmission and reflection, without any interaction."""
        directions = {angle % 180 for angle in polarizations}
        isotropic = all(molecule.orientation == "isotropic" for molecule in sample.molecules)
        self.polarizations = 1 if directions == {0} or (len(directions) == 1 and isotropic) else 2
        self._axis = directions.pop() if self.polarizations == 1 else 0.0
        self._frame, self._index = frame, cavity.index if cavity else 1.0

        frequency, linewidth, self.relative_couplings = np.array(cavity.all_modes if cavity else [(0, 0, 1)]).T
        self._frequency, kappa = frequency * RAD_PER_PS, linewidth * RAD_PER_PS
        rank = frequency.argsort().argsort()
        self.orders = rank - rank[0]
        """The longitudinal order of each mode, counted from the main one."""
        self.size = len(rank) * self.polarizations

        share_in, share_out = cavity.mirrors if cavity else (1.0, 0.0)
        # Consecutive standing waves meet the far mirror with opposite signs. Modes that share a
        # mirror also damp each other through it, or the energy would not add up.
        entrance, exit_ = np.sqrt(share_in * kappa), np.sqrt(share_out * kappa) * (-1.0) ** self.orders
        loss = np.diag((1 - share_in - share_out) * kappa)
        self._damping = (np.outer(entrance, entrance) + np.outer(exit_, exit_) + loss) / 2
        self._drive = np.ones(1) if self.bare else entrance / entrance[0]
        self._ports = np.array([[1.0], [0.0]]) if self.bare else entrance[0] * np.array([-exit_, entrance])

    def damping(self, sine: float) -> Array | None:
        """K for light with this in-plane wavevector. None where the cavity has no such mode."""
        if abs(sine) >= self._index:
            return None
        frequency = self._frequency / math.sqrt(1 - (sine / self._index) ** 2)
        matrix: Array = self._damping + 1j * np.diag(frequency - self._frame)
        return matrix if self.polarizations == 1 else np.kron(matrix, np.eye(2))

    def drive(self, polarization: float) -> Reals:
        return np.outer(self._drive, self._direction(polarization)).ravel()

    def ports(self, polarization: float) -> Reals:
        """The transmitted and the reflected wave along a polarization, per amplitude: (2, size)."""
        return (self._ports[..., None] * self._direction(polarization)).reshape(2, -1)

    def _direction(self, polarization: float) -> Reals:
        angle = polarization - self._axis
        return np.array([special.cosdg(angle), special.sindg(angle)][: self.polarizations])
