"""Plane waves of one polarization in a row of media, by Airy's recursion.

Amplitudes are those of the electric field along the layers. Each is counted where its wave enters a medium, so
only decaying exponentials occur, and neither thick metal nor total reflection overflows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Reals, exp_i

_GRAZING = 1e-8
"""The least n·cos θ. At zero, the two waves in a medium would be one."""


def decaying_root(squares: Array) -> Array:
    """The wavenumbers of waves that go on or decay. Rounding must not turn one that travels into its opposite."""
    roots = np.sqrt(squares)
    return np.where(abs(roots) < _GRAZING, _GRAZING, np.where(roots.imag < -roots.real, -roots, roots))


@dataclass(frozen=True, eq=False)
class Slab:
    """A film or a half-space, as a plane wave meets it. Arrays end in the axis of frequencies, or are numbers."""

    along: Array
    """n·cos θ."""
    admittance: Array
    """The magnetic field over the electric one: n·cos θ for s light, and n/cos θ for p."""
    wavenumber: Array
    """Across the layers, in 1/µm."""
    thickness: Array | float = 0.0

    @classmethod
    def of(
        cls, permittivity: Array, vacuum: Reals, sine: Reals | float, is_p: bool, thickness: Array | float = 0.0
    ) -> "Slab":
        along = decaying_root(permittivity - sine**2)
        return cls(along, permittivity / along if is_p else along, along * vacuum, thickness)

    @cached_property
    def passage(self) -> Array:
        """The factor of a wave that crosses it."""
        return exp_i(np.asarray(self.wavenumber * self.thickness))


Row = Sequence[Slab | float]
"""Media, the two half-spaces among them. A number between two is the reflectivity of an ideal mirror."""


class Waves:
    """Those of a unit wave that arrives in the first medium of a row."""

    def __init__(self, row: Row, *, inside: bool = True) -> None:
        """Without `inside`, only `reflected` and `transmitted` are kept."""
        self.media = [each for each in row if isinstance(each, Slab)]
        self.reflections: list[Array] = []
        """At the far side of each medium but the last: the wave that comes back, over the one that arrives."""
        self._onward: list[Array] = []  # likewise, the wave that goes on
        fresnel: dict[tuple[Slab, Slab], Array] = {}
        back: Array = np.zeros(())
        self.transmitted: Array = np.ones(())
        after, mirror = self.media[-1], None
        for medium in reversed(row[:-1]):
            if not isinstance(medium, Slab):
                mirror = medium
                continue
            if mirror is None:
                if (pair := (medium, after)) not in fresnel:
                    fresnel[pair] = (medium.admittance - after.admittance) / (medium.admittance + after.admittance)
                resonance = 1 / (1 + fresnel[pair] * back)
                entering, reflection = (1 + fresnel[pair]) * resonance, (fresnel[pair] + back) * resonance
            else:  # r = −√R and t = i√(1 − R), for waves of unit power
                resonance = 1 / (1 + mirror**0.5 * back)
                entering = 1j * np.sqrt((1 - mirror) * medium.admittance / after.admittance) * resonance
                reflection = -(mirror**0.5 + back) * resonance
            self.transmitted = self.transmitted * (entering * medium.passage)
            back, after, mirror = reflection * medium.passage**2, medium, None
            if inside:
                self.reflections.append(reflection)
                self._onward.append(entering)
        self.reflections.reverse()
        self._onward.reverse()
        self.reflected = back

    @property
    def power(self) -> Array:
        """The factor that makes a transmitted amplitude the root of a share of the power."""
        return np.asarray(np.sqrt(abs(self.media[-1].admittance.real) / self.media[0].admittance.real))

    @cached_property
    def forward(self) -> list[Array]:
        """The wave that enters each medium."""
        waves: list[Array] = [np.ones(())]
        for medium, entering in zip(self.media, self._onward, strict=False):
            waves.append(waves[-1] * medium.passage * entering)
        return waves

    def entering(self, place: int) -> tuple[Array, Array]:
        """The forward wave at the near side of a medium, and the backward wave at its far side."""
        return self.forward[place], self.forward[place] * self.media[place].passage * self.reflections[place]
