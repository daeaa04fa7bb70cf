"""Coherences of order 1 together with the cavity field, which they drive and which drives them."""

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.dynamics.matrices import apply
from polariton2d.dynamics.perturbative.liouville import Block, Liouville


class Polaritons:
    """Solves z·a = −K a − iR y − drive and z·y = L y + B a + source, at each z = −iω.

    The molecules talk only through the few amplitudes a, so eliminating y costs a time that is
    linear in their number.
    """

    def __init__(self, liouville: Liouville, block: Block, sine: float, z: Array) -> None:
        self._optics, self._z = liouville.ensemble.optics, z
        self._generator, self._readout = liouville.generator(block), liouville.readout(block)
        damping, size = self._optics.damping(sine), self._optics.size
        self._closest = 0.0
        if damping is not None and not self._optics.bare and not z.real.any():
            # A frequency may hit an undamped line, whose pole the cavity then cancels. The line gets a width
            # far below its radiative one: with several modes, only as far as rounding allows.
            radiative = abs(self._readout @ liouville.feed(block)).max() / damping.real.max()
            self._closest = (1e-14 if size == 1 else 1e-8) * radiative + 1e-100
        self._resolve = self._generator.resolvent(z, self._closest)
        self._driven = self._resolve(liouville.feed(block)[..., None])  # y per a: (y, a, z)
        self._self_energy = 1j * apply(self._readout, self._driven)
        if self._optics.bare or damping is None:
            self._green = np.zeros((size, size, len(z)), complex)
            return
        inverse = self._self_energy + damping[..., None] + np.multiply.outer(np.eye(size), z)
        self._green = 1 / inverse if size == 1 else np.linalg.inv(inverse.T).T

    def driven_by_pulse(self, spectrum: Array, polarization: float) -> tuple[Array, Array]:
        """The field and the molecules, each (element, …, z)."""
        drive = self._optics.drive(polarization)
        unit = -np.einsum("mnz,n->mz", self._green, drive)
        state = np.einsum("ymz,mz->yz", self._driven, unit)
        return unit[:, None, None] * spectrum, state[:, None, None] * spectrum

    def driven_by_source(self, source: Array) -> tuple[Array, Array]:
        alone = self._resolve(source)
        field = -1j * np.einsum("mnz,n...z->m...z", self._green, apply(self._readout, alone))
        return field, alone + np.einsum("ymz,m...z->y...z", self._driven, field)

    def ports(self, polarization: float) -> Array:
        """The amplitudes t and r of linear transmission and reflection: (port, z)."""
        ports, drive = self._optics.ports(polarization), self._optics.drive(polarization)
        response = self._self_energy if self._optics.bare else self._green
        amplitudes: Array = self._optics.direct[:, None] - np.einsum("pm,mnz,n->pz", ports, response, drive)
        return amplitudes

    def emission(self, polarization: float) -> Array:
        """What reaches each port from a source in each element: (port, element, z)."""
        ports = self._optics.ports(polarization)
        reach = ports[..., None] if self._optics.bare else np.einsum("pm,mnz->pnz", ports, self._green)
        radiated = self._generator.transposed.resolvent(self._z, self._closest)(-1j * self._readout.T[..., None])
        emission: Array = np.einsum("pmz,ymz->pyz", reach, radiated)
        return emission


def linear_ports(liouville: Liouville, sine: float, polarization: float, omega: Reals) -> Array:
    """t and r on an axis of any length, in parts that keep the memory small."""
    parts = np.array_split(omega, 1 + len(omega) * liouville.size((1, 1)) // 1_000_000)
    return np.hstack([Polaritons(liouville, (1, 1), sine, -1j * part).ports(polarization) for part in parts])
