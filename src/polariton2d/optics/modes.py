"""A cavity of one or a few modes, each with an amplitude for each polarization:

da/dt = −K a − i P − drive·f,        (t, r) = (0, 1) + leak·a/f
"""

import math

import numpy as np

from polariton2d.arrays import Array, Directions, Reals
from polariton2d.model.cavity import Cavity
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.cell import Cell, Sites, polarized

_MOST_MATTER = 4
"""However broad the molecules are, the field is not expected to die faster than this many times the empty cavity."""


class Modes(Cell):
    def __init__(self, cavity: Cavity, frame: float, birefringent: bool) -> None:
        super().__init__(birefringent)
        self._frame, self._index, self._standing = frame, cavity.index, cavity.profile == "standing-wave"
        frequency, linewidth, self._couplings = np.array(cavity.all_modes).T
        self._frequency, kappa = frequency * RAD_PER_PS, linewidth * RAD_PER_PS
        rank = frequency.argsort().argsort()
        self._orders = rank - rank[0]  # longitudinal, counted from the main mode

        share_in, share_out = cavity.mirrors
        # Consecutive standing waves meet the far mirror with opposite signs. Modes that share a
        # mirror also damp each other through it, or the energy would not add up.
        entrance, exit_ = np.sqrt(share_in * kappa), np.sqrt(share_out * kappa) * (-1.0) ** self._orders
        loss = np.diag((1 - share_in - share_out) * kappa)
        self._damping = (entrance[:, None] * entrance + exit_[:, None] * exit_ + loss) / 2
        self.drive: Reals = entrance / entrance[0]
        """(mode,)."""
        self.leak: Reals = entrance[0] * np.array([-exit_, entrance])
        """(port, mode)."""

    def damping(self, sine: float) -> Array | None:
        """K (mode, mode) for light with this in-plane wavevector. None where the cavity has no such mode."""
        if abs(sine) >= self._index:
            return None
        frequency = self._frequency / math.sqrt(1 - (sine / self._index) ** 2)
        return np.asarray(self._damping + 1j * np.diag(frequency - self._frame))

    def sites(self, order: int, *, radiating_only: bool) -> Sites:
        """A standing wave is √2·sin(φ + nψ): φ runs within a wavelength, and ψ along the cavity."""
        if not self._standing:
            return Sites(np.ones(1), self._couplings[None], mix=True)
        if len(self._orders) > 1:
            fast, slow = (order + 1) // 2 + 1, (order + 1) // 2 * int(np.ptp(self._orders)) + 1
            along = np.outer(np.arange(slow) * 2 * np.pi / slow, self._orders)
            phases = (np.arange(fast)[:, None, None] * np.pi / fast + along).reshape(-1, len(self._orders))
        elif radiating_only and order <= 3:  # one site gives ⟨u²⟩ = 1 and ⟨u⁴⟩ = 3/2
            return Sites(np.array([2 / 3]), np.array([[math.sqrt(3 / 2)]]))
        else:
            count = (order + 1) // 4 + 1
            phases = ((np.arange(count) + 0.5) * np.pi / (2 * count))[:, None]
        return Sites(np.full(len(phases), 1 / len(phases)), math.sqrt(2) * np.sin(phases) * self._couplings, mix=True)

    def ports(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        shares = np.array(self.directions(polarization)) @ polarized(polarization)
        ports: Array = self.leak @ (shares[:, None, None] * self.inside(omega, chi, sine, polarization)).sum(axis=0)
        ports[1] += 1
        return ports

    def inside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        """a = −(K − iω + iχ)⁻¹·drive."""
        return np.asarray(-self.drive @ self._polarized_green(omega, chi, sine, polarization))

    def outside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        """leak·a, with a = −i(K − iω + iχ)⁻¹·P."""
        green = self._polarized_green(omega, chi, sine, polarization)  # symmetric, by reciprocity
        return np.asarray(np.moveaxis(-1j * self.leak @ green, 2, 0))

    def radiated(self, omega: Reals, chi: Array, sine: float, directions: Directions) -> Array:
        return -1j * self._green(omega, chi, sine, directions)

    def fastest(self, sine: float, line: complex, coupling: float) -> complex:
        if (damping := self.damping(sine)) is None:
            return line
        light, matter = abs(damping.imag).max(), line.imag
        splitting = math.hypot(coupling * math.hypot(*self._couplings), (light - matter) / 2)
        return complex(max(damping.real.trace(), line.real), (light + matter) / 2 + splitting)

    def likely_decay(self, line: float) -> float:
        """Polaritons are half light and half matter."""
        light = float(self._damping.diagonal().min())
        return light if math.isinf(line) else min((light + line) / 2, _MOST_MATTER * light)

    def radiative(self, coupling: float) -> float:
        return coupling**2 / float(self._damping.max())

    def closest(self, coupling: float) -> float:
        """The cavity cancels such a pole. With several modes it does so only as far as rounding allows."""
        return (1e-14 if len(self._orders) == 1 else 1e-8) * self.radiative(coupling) + 1e-100

    def _polarized_green(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        """The same, times the share of a polarization that lies along each of its directions."""
        directions = self.directions(polarization)
        green = self._green(omega, chi, sine, directions)
        return green if len(directions) == 1 else green * np.reshape(polarized(polarization)[:2], (2, 1, 1, 1))

    def _green(self, omega: Reals, chi: Array, sine: float, directions: Directions) -> Array:
        """(K − iω + iχ·⟨u uᵀ⟩)⁻¹, with u the profile: (direction, mode, mode, ω)."""
        size = len(self._orders)
        if (damping := self.damping(sine)) is None:
            return np.zeros((len(directions), size, size, len(omega)), complex)
        projected_chi = np.square(directions)[:, :2] @ chi
        if size == 1:
            return np.asarray(1 / (damping[0, 0] + 1j * (projected_chi - omega)))[:, None, None]
        overlaps = np.diag(self._couplings**2) if self._standing else np.outer(self._couplings, self._couplings)
        inverse = damping + 1j * (projected_chi[..., None, None] * overlaps - omega[:, None, None] * np.eye(size))
        return np.moveaxis(np.linalg.inv(inverse), 1, -1)
