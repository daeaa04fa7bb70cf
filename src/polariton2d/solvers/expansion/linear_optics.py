"""Linear optics of the cell with its molecules: the first and the last step of every signal.

    a(ω) = E(ω; χ)·f(ω)   for a pulse of spectrum f,        a(ω) = G(ω; χ)·P(ω)   for a nonlinear polarization P

The cell gives its field E and its Green's function G. Of the molecules it knows only their susceptibility χ(ω).
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Directions, Reals
from polariton2d.matter.medium import Medium
from polariton2d.optics.beams import Beam, separation
from polariton2d.optics.cell import Cell
from polariton2d.optics.fields import Field
from polariton2d.solvers.perturbation import Component

_CUT_MARGIN = 1e-3
"""A spectrum is cut this far below the accuracy, since the cut rings and a resonance may lie next to it."""
_FAINTEST = 1e-15
_FADED_SHARE = 0.25
"""A radiated spectrum holds the solver's own errors beyond its band, so it is faded out over this share of it."""
_ERFC_REACH = 6
"""Where erfc has reached 0 and 2, to rounding."""
_RADIATED_MARGIN = 10
"""Those errors must not be taken for a field that is still ringing."""
_BAND_POINTS = 64


class LinearOptics:
    """`beams` are those of the pulses, in the order of a component's indices."""

    def __init__(self, cell: Cell, medium: Medium, beams: Sequence[Beam] = (), detected: Reals | None = None) -> None:
        self.cell, self.medium, self.beams, self.accuracy = cell, medium, beams, medium.accuracy
        self.closest = cell.closest(medium.collective_coupling)
        if cell.has_delays and detected is not None:
            # The frequencies of a product's factors add up, so half of a pulse's band is far out for each.
            band = max(beam.envelope.half_band(self.accuracy) for beam in beams) / 2
            lines = np.concatenate([each.energies[each.quanta == 1] for each in medium.operators])
            omega = np.concatenate([np.linspace(-band, band, _BAND_POINTS), lines[abs(lines) < 2 * band], detected])
            self.cell = cell.resolved(omega, self.susceptibility(omega), medium.order, self.accuracy)

    def susceptibility(self, omega: Reals) -> Array:
        """χ in P = χ·a, as (2, ω): along the aligned dipoles, and across them."""
        return self.medium.susceptibility(omega, self.closest)

    def shaping_chi(self, omega: Reals) -> Array:
        """χ as far as it shapes the fields, which in a thin sample it does not."""
        return np.zeros((2, len(omega))) if self.cell.is_thin else self.susceptibility(omega)

    def sine(self, component: Component) -> float:
        """Of the angle at which a component leaves: in-plane wavevectors add up as the phases do."""
        return math.fsum(v * beam.sine for v, beam in zip(component.phase, self.beams, strict=True))

    @cached_property
    def half_durations(self) -> list[float]:
        """How long before and after its arrival each pulse is on."""
        return [beam.envelope.half_duration(self.accuracy) for beam in self.beams]

    def separation(self, first: int, second: int) -> float:
        """The delay beyond which the earlier of two pulses is only what it has left ringing."""
        if self.cell.has_delays:
            return self.half_durations[first] + self.half_durations[second]
        return separation(self.beams[first].envelope, self.beams[second].envelope, self.accuracy)

    @cached_property
    def fields(self) -> list[Field]:
        """The linear field of each pulse at unit strength, if it arrives at t = 0: (direction, amplitude)."""
        distinct = {beam: self._linear(beam) for beam in set(self.beams)}
        return [distinct[beam] for beam in self.beams]

    @cached_property
    def ringing(self) -> float:
        """How long after a pulse its field lasts."""
        return max(*(field.end for field in self.fields), *self.half_durations)

    def radiated(
        self, component: Component, emitted: Callable[[Reals], Array], directions: Directions, start: float, end: float
    ) -> Field:
        """a(t) = ∫dω/2π e^{−iωt} G(ω)·P(ω) as (direction, amplitude, …), for a P that is driven from start to end."""
        needed = max(beam.envelope.half_band(self.accuracy, component.interactions) for beam in self.beams)

        def spectrum(omega: Reals) -> Array:
            green = self.cell.radiated(omega, self.shaping_chi(omega), self.sine(component), directions)
            return np.asarray(np.einsum("dabw,db...w->da...w", green, emitted(omega)))

        # Each interaction and each passage through the cavity narrows the band of the pulses' own product.
        looks = np.linspace(-needed, needed, _BAND_POINTS + 1)
        sizes = abs(spectrum(looks)).reshape(-1, len(looks)).max(axis=0)
        needed = min(needed, abs(looks[sizes >= self.accuracy * sizes.max()]).max() + looks[1] - looks[0])

        def faded(omega: Reals) -> Array:
            fade = special.erfc(_ERFC_REACH * (2 * (abs(omega) / needed - 1) / _FADED_SHARE - 1)) / 2
            return np.asarray(spectrum(omega) * fade)

        return Field.of(faded, needed * (1 + _FADED_SHARE), start, end, _RADIATED_MARGIN * self.accuracy)

    def _linear(self, beam: Beam) -> Field:
        """a(t) = ∫dω/2π e^{−iωt} E(ω)·f(ω)."""
        cell, slowest, half = self.cell, self.medium.slowest_line, beam.envelope.half_duration(self._cut)

        def spectrum(omega: Reals) -> Array:
            inside = cell.inside(omega, self.shaping_chi(omega), beam.sine, beam.polarization)
            return np.asarray(inside * beam.envelope.spectrum(omega))

        end = half - math.log(self.accuracy) / cell.likely_decay(slowest)
        # A weak and narrow line adds a faint, long tail. The period must be long enough to show it.
        slowest = slowest or cell.radiative(self.medium.collective_coupling)
        end = max(end, 1 / slowest) if slowest and not cell.is_thin else end
        band = beam.envelope.half_band(self._cut)
        field = Field.of(spectrum, band, -half, end, self.accuracy, is_causal=not cell.is_tabulated)
        return field.compressed(self.accuracy) if cell.has_delays else field

    @property
    def _cut(self) -> float:
        return max(self.accuracy * _CUT_MARGIN, _FAINTEST)
