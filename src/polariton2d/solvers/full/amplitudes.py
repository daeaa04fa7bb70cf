"""The field as unknowns of the full equations."""

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.optics.cell import Sites, polarized
from polariton2d.optics.modes import Modes
from polariton2d.solvers.solver import Conditions


class Amplitudes:
    """da/dt = −K a − i P − drive·f, with one amplitude a for each mode and polarization.

    With no cavity, a is the pulse itself and the transmitted wave gains −i P.
    """

    def __init__(self, conditions: Conditions) -> None:
        self._modes = modes = conditions.cell if isinstance(conditions.cell, Modes) else None
        self._cell, self.axes = conditions.cell, np.array(conditions.directions)
        self._drive: Reals = modes.drive if modes else np.ones(1)
        self._leak: Reals = modes.leak if modes else np.array([[1.0], [0.0]])
        self.bare, self.size = modes is None, len(self._drive) * len(self.axes)
        self.direct = np.array([1.0, 0.0] if self.bare else [0.0, 1.0])
        """What reaches the two ports, transmission and reflection, without any interaction."""

    def sites(self, order: int) -> Sites:
        return self._cell.sites(order, radiating_only=False)

    def damping(self, sine: float) -> Array | None:
        """K for light with this in-plane wavevector. None where there is no such mode."""
        matrix = self._modes.damping(sine) if self._modes else None
        return None if matrix is None else np.kron(matrix, np.eye(len(self.axes)))

    def drive(self, polarization: float) -> Reals:
        return np.outer(self._drive, self.axes @ polarized(polarization)).ravel()

    def ports(self, polarization: float) -> Reals:
        """The transmitted and the reflected wave along a polarization, per amplitude: (2, size)."""
        return np.asarray(self._leak[..., None] * (self.axes @ polarized(polarization))).reshape(2, -1)
