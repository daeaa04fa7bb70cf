"""Optics joined to the molecules' linear susceptibility: the first and the last step of every signal."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Directions, Reals
from polariton2d.matter.medium import Medium
from polariton2d.optics.beams import Beam
from polariton2d.optics.cell import Cell
from polariton2d.optics.fields import Field
from polariton2d.solvers.hierarchy import Component

_CUT_MARGIN = 1e-3
"""A spectrum is cut this far below the accuracy, since the cut rings and a resonance may lie next to it."""
_FAINTEST = 1e-15
_FADED_SHARE = 0.25
"""A radiated spectrum holds the solver's own errors beyond its band, so it is faded out over this share of it."""
_ERFC_REACH = 6
"""Where erfc has reached 0 and 2, to rounding."""
_RADIATED_MARGIN = 10
"""Those errors must not be taken for a field that is still ringing."""


class Light:
    """`beams` are those of the pulses, in the order of a component's indices."""

    def __init__(self, cell: Cell, medium: Medium, beams: Sequence[Beam] = ()) -> None:
        self.cell, self.medium, self.beams, self.accuracy = cell, medium, beams, medium.accuracy
        self.closest = cell.closest(medium.collective_coupling)

    def susceptibility(self, omega: Reals) -> Array:
        return self.medium.susceptibility(omega, self.closest)

    def felt(self, omega: Reals) -> Array:
        """χ as far as it shapes the fields, which in a thin sample it does not."""
        return np.zeros((2, len(omega))) if self.cell.is_thin else self.susceptibility(omega)

    def sine(self, component: Component) -> float:
        """Of the angle at which a component leaves: in-plane wavevectors add up as the phases do."""
        return math.fsum(v * beam.sine for v, beam in zip(component.phase, self.beams, strict=True))

    @cached_property
    def half_durations(self) -> list[float]:
        return [beam.envelope.half_duration(self.accuracy) for beam in self.beams]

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
        """The field (direction, amplitude, …) of a P(ω) of that shape, which is driven from start to end."""
        needed = max(beam.envelope.half_band(self.accuracy, component.interactions) for beam in self.beams)

        def spectrum(omega: Reals) -> Array:
            green = self.cell.radiated(omega, self.felt(omega), self.sine(component), directions)
            fade = special.erfc(_ERFC_REACH * (2 * (abs(omega) / needed - 1) / _FADED_SHARE - 1)) / 2
            return np.asarray(np.einsum("dabw,db...w->da...w", green * fade, emitted(omega)))

        return Field.of(spectrum, needed * (1 + _FADED_SHARE), start, end, _RADIATED_MARGIN * self.accuracy)

    def _linear(self, beam: Beam) -> Field:
        def spectrum(omega: Reals) -> Array:
            inside = self.cell.inside(omega, self.felt(omega), beam.sine, beam.polarization)
            return np.asarray(inside * beam.envelope.spectrum(omega))

        cut = max(self.accuracy * _CUT_MARGIN, _FAINTEST)
        half = beam.envelope.half_duration(cut)
        end = half + -math.log(self.accuracy) / self.cell.likely_decay(self._slowest_line)
        # A weak and narrow line adds a faint, long tail. The period must be long enough to show it.
        end = max(end, 1 / self._slowest_line) if self._slowest_line and not self.cell.is_thin else end
        return Field.of(spectrum, beam.envelope.half_band(cut), -half, end, self.accuracy)

    @cached_property
    def _slowest_line(self) -> float:
        """The rate at which the molecules' polarization dies with no field."""
        medium = self.medium
        rates = [max(each.decay, 1 / each.dephasing_time(self.accuracy)) for each in medium.spreads.values()]
        rates += [group.slowest_decay for group in medium.fixed_groups if group.members.exchange is None]
        return max(0.0, min(rates, default=math.inf))
