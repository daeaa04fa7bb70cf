"""One component of the expansion, at any times."""

import math
from collections.abc import Sequence

import numpy as np

from polariton2d.arrays import Array, Reals, apply
from polariton2d.matter.orientations import Polarizations
from polariton2d.optics.beams import Beam
from polariton2d.solvers.expansion import durations
from polariton2d.solvers.expansion.equations import EquationsOfMotion, State
from polariton2d.solvers.expansion.linear_optics import LinearOptics
from polariton2d.solvers.expansion.pulse_window import PulseWindow
from polariton2d.solvers.expansion.step_sizes import StepSizes
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Conditions

_MARGIN = 1e-2
"""The accuracy of a first try, over the tolerance."""
_FINEST = 1e-14
_MOST_AT_ONCE = 500_000
"""Times, times elements."""


def component_in_time(
    conditions: Conditions, beams: Sequence[Beam], arrivals: Reals, component: Component, time: Reals, tolerance: float
) -> tuple[Array, list[Array], float]:
    """The field (amplitude, time), each species' ρ (ket, bra, time), and the error as a share of their size.

    The errors go with the size of the component at zero delays, so pulses far apart take a second try.
    """
    strength = math.prod(beam.strength**n for beam, n in zip(beams, component.order, strict=True))
    acting = [pulse for pulse in np.argsort(arrivals) if component.order[pulse]]
    component = Component(*(tuple(each[pulse] for pulse in acting) for each in (component.order, component.phase)))
    accuracy = _MARGIN * tolerance
    while True:
        # A component that does not radiate is averaged as the next one that does.
        medium = conditions.medium(component.interactions | 1, accuracy)
        light = LinearOptics(conditions.cell, medium, [beams[pulse] for pulse in acting])
        coinciding = _History(conditions, light, np.zeros(len(acting)), component, 0.0)
        full_size = _largest(coinciding.at(coinciding.window.grid.times))
        field, *matrices = found = _History(conditions, light, arrivals[acting], component, time.max()).at(time)
        error = accuracy * full_size / _largest(found) if _largest(found) else float(full_size > 0)
        if error <= tolerance or accuracy <= _FINEST:
            return strength * field, [strength * matrix for matrix in matrices], error
        accuracy = max(accuracy * tolerance / error / 2, _FINEST)


def _largest(arrays: Sequence[Array]) -> float:
    return float(max(abs(each).max() for each in arrays))


class _History:
    """The pulses all act, and arrive in their order. Times up to `until` can be asked for."""

    def __init__(
        self, conditions: Conditions, light: LinearOptics, arrivals: Reals, component: Component, until: float
    ) -> None:
        self._light, self._component, self._last, self._axes = light, component, arrivals[-1], conditions.directions
        cell, medium = light.cell, light.medium
        pulses = tuple(cell.directions(beam.polarization) for beam in light.beams)
        polarizations = Polarizations(pulses, () if cell.is_thin else self._axes, self._axes, component.interactions)
        sites = cell.sites(medium.order, radiating_only=False)
        self._steps, span = StepSizes(light, component.interactions), max(until, self._last) - arrivals[0]
        delays = arrivals - self._last

        def equations(duration: float) -> EquationsOfMotion:
            reach = durations.reach_of([component], list(delays), duration)
            # A state is wanted at times when the signal is long over.
            reach = reach._replace(drift=reach.drift + abs(component.quanta) * span, duration=duration)
            return EquationsOfMotion(
                medium.fixed_groups + medium.frozen_groups(reach), medium.feedbacks, sites, polarizations
            )

        def alone(pulse: int) -> PulseWindow:
            fixed = EquationsOfMotion(medium.fixed_groups, medium.feedbacks, sites, polarizations)
            arrival = [*[None] * pulse, np.zeros(1)]
            return PulseWindow(
                fixed, light, pulse, self._steps.grid(arrival, -light.half_durations[pulse], light.ringing)
            )

        def solved(duration: float) -> tuple[PulseWindow, float]:
            return self._windowed(equations(duration), arrivals, duration, span)

        self.window = durations.long_enough(solved, durations.source_duration(light, alone, span))

    def _windowed(
        self, equations: EquationsOfMotion, arrivals: Reals, duration: float, span: float
    ) -> tuple[PulseWindow, float]:
        """The last pulse's window, and how long the fields of higher orders have lasted."""
        light, medium = self._light, self._light.medium
        windows: list[PulseWindow] = []
        # Transfers make populations drive each other for as long as they last, and a frozen member keeps its coherence.
        endless = medium.order > 1 and any(medium.is_damped_by_populations(each) for each in medium.frozen)
        duration = max(duration, span) if endless or (medium.feedbacks and medium.order > 3) else duration
        for pulse, arrival in enumerate(arrivals):
            grid = self._steps.grid(list(arrivals[: pulse + 1, None] - arrival), -light.half_durations[pulse], duration)
            earlier = (windows[-1], arrival - arrivals[pulse - 1]) if pulse else ()
            windows.append(PulseWindow(equations, light, pulse, grid, *earlier))
        windows[-1].state(self._component)
        return windows[-1], max(window.ringing(0.0) for window in windows)

    def at(self, time: Reals) -> list[Array]:
        """The field, and then each species' ρ."""
        rows = sum(math.prod(shape) for shape in self.window.equations.shapes(self._component))
        parts = np.array_split(time - self._last, min(len(time), 1 + len(time) * rows // _MOST_AT_ONCE))
        found = [
            [self._field(part), *self._matrices(self.window.state_at(self._component, part), len(part))]
            for part in parts
        ]
        return [np.concatenate(each, axis=-1) for each in zip(*found, strict=True)]

    def _field(self, time: Reals) -> Array:
        """(mode and polarization, time)."""
        equations, component = self.window.equations, self._component
        field = self.window.field_at(component, time) if component.quanta == 1 else None
        assert equations.sites.profile is not None
        if field is None:
            return np.zeros((equations.sites.profile.shape[1] * len(self._axes), len(time)), complex)
        turned = apply(np.array(self._axes) @ np.transpose(equations.polarizations.of(component.order)), field)
        return turned.swapaxes(0, 1).reshape(-1, len(time))

    def _matrices(self, state: State | None, times: int) -> list[Array]:
        """Odd coherences change sign with the coupling, so they count as they radiate into the first amplitude."""
        equations, component = self.window.equations, self._component
        matrices = [np.zeros((*each.raising.shape, times), complex) for each in self._light.medium.operators]
        assert equations.sites.profile is not None
        odd = component.quanta % 2
        sites = equations.sites.weights * (equations.sites.profile[:, 0] if odd else 1)
        for group, channels, part in zip(equations.groups, equations.channels, state or [], strict=False):
            directions = channels.along(component.order, self._axes)[0] if odd else channels.mean(component.order)
            spanned = group.basis(component.block).spanned
            states = np.einsum("c,m,s,cmest->met", directions, group.roots, sites, part, optimize=True)
            members = group.on_states(np.eye(len(spanned[0])), component.block) @ states
            for species, member in zip(np.broadcast_to(group.species, len(group)), members, strict=True):
                matrices[species][spanned] += member
        return matrices
