"""The equations of motion, solved order by order on the time window of one pulse.

A window's clock reads zero as its pulse arrives. A component belongs to the window of its last pulse, where it starts
from nothing. A later window takes its value at its own start, and carries it on from there. So a long delay costs
nothing, and all delays of one pulse share the work of those before it.
"""

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from polariton2d.arrays import Array, Integers, Reals, apply
from polariton2d.matter.liouvillian import Liouvillian
from polariton2d.optics.fields import Field
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion import collocation
from polariton2d.solvers.expansion.emission import Emission
from polariton2d.solvers.expansion.equations import EquationsOfMotion, State, added
from polariton2d.solvers.expansion.linear_optics import LinearOptics
from polariton2d.solvers.expansion.panels import NODES, TimeGrid, interpolated
from polariton2d.solvers.perturbation import Component

_AT_THE_END = 1 + 1e-12


class EarlierPulses(Protocol):
    """What earlier pulses have done. The axes of `times` come after its own axes of delays. None stands for zero."""

    @property
    def delays(self) -> tuple[int, ...]: ...

    def field_at(self, component: Component, times: Array) -> Array | None: ...

    def state_at(self, component: Component, times: Array) -> State | None: ...


@dataclass(frozen=True)
class DelaySuperposition:
    """Σ_τ weight(τ)·pulse(t + τ): one pulse at several delays at once, for a signal that is linear in that pulse."""

    pulse: EarlierPulses
    taus: Reals
    weights: Array
    """(combination, τ)."""

    @property
    def delays(self) -> tuple[int, ...]:
        return (len(self.weights),)

    def field_at(self, component: Component, times: Array) -> Array | None:
        field = self.pulse.field_at(component, np.add.outer(self.taus, times))
        return None if field is None else apply(self.weights[None, None], field)

    def state_at(self, component: Component, times: Array) -> State | None:
        state = self.pulse.state_at(component, np.add.outer(self.taus, times))
        return state and [apply(self.weights[None, None, None, None], part) for part in state]


class PulseWindow:
    """`delay` is when this pulse arrives on the clock of the `earlier` ones: a number, or an array for a new axis."""

    def __init__(
        self,
        equations: EquationsOfMotion,
        light: LinearOptics,
        pulse: int,
        grid: TimeGrid,
        earlier: EarlierPulses | None = None,
        delay: Array | float = 0.0,
    ) -> None:
        self.equations, self.light, self.grid = equations, light, grid
        self._pulse, self._earlier, self._delay = pulse, earlier, np.asarray(delay)
        self.delays: tuple[int, ...] = (*(earlier.delays if earlier else ()), *self._delay.shape)
        """The shape of the axes of delays."""
        self._radiated_fields: dict[Component, Field | None] = {}
        self._twins: bool = getattr(earlier, "_twins", False) or (
            pulse == 1
            and isinstance(earlier, PulseWindow)
            and light.medium.order == 3
            and len(light.beams) == 3
            and light.beams[0] is light.beams[1]
            and not self._delay.any()
        )
        """Whether pulses 1 and 2 are alike and coincide."""
        self._fields: dict[Component, Array | None] = {}
        self._states: dict[Component, State | None] = {}
        self._source_driven: dict[Component, State | None] = {}

    def field(self, component: Component) -> Array | None:
        """a at the nodes, or a* for a coherence order of −1: (direction, site, …delays, node)."""
        component = component.unswapped if self._twins else component
        if component not in self._fields:
            if component.is_solved_for:
                field = self.field_at(component, self.grid.times)
                self._fields[component] = None if field is None else apply(self._profile(component), field)
            else:
                self._fields[component] = None if (field := self.field(component.mirrored)) is None else field.conj()
        return self._fields[component]

    def state(self, component: Component) -> State | None:
        """ρ at the nodes, from dρ/dt = L ρ + a·V ρ_equilibrium + the sources from lower orders."""
        component = component.unswapped if self._twins else component
        if component not in self._states:
            self._states[component] = self._state(component)
        return self._states[component]

    def source_driven(self, component: Component) -> State | None:
        """ρ from dρ/dt = L ρ + the sources from lower orders. The cell adds what its own field a does."""
        if component not in self._source_driven:
            self._source_driven[component] = self._solved(component, self._terms(component), None)
        return self._source_driven[component]

    def field_at(self, component: Component, times: Array) -> Array | None:
        """(direction, amplitude, …delays, …times)."""
        if self._earlier is not None and component.last_pulse < self._pulse:
            return self._earlier.field_at(component, np.add.outer(self._delay, times))
        if component.interactions > 1:
            return None if (field := self._radiated(component)) is None else field.at(times)
        values = self.light.fields[self._pulse].at(times)
        return None if values is None else values.reshape(*values.shape[:2], *[1] * len(self.delays), *times.shape)

    def state_at(self, component: Component, times: Array) -> State | None:
        """ρ, with the axes of the times in place of the nodes."""
        if self._earlier is not None and component.last_pulse < self._pulse:
            return self._earlier.state_at(component, np.add.outer(self._delay, times))
        flat = times.ravel()
        if flat.max() <= self.grid.start or (state := self.state(component)) is None:
            return None
        panels, positions = self.grid.panel_before(flat)
        values = [interpolated(part, panels, positions.clip(0, 1)) * (positions > 0) for part in state]
        for panel in set(panels[positions > _AT_THE_END].tolist()):  # nothing drives it after this panel
            later = np.flatnonzero((panels == panel) & (positions > _AT_THE_END))
            ends = [part[..., (panel + 1) * NODES - 1] for part in state]
            for part, moved in zip(
                values, self.equations.propagated(component, ends, flat[later] - self.grid.end_of(panel)), strict=True
            ):
                part[..., later] = moved
        return [part.reshape(*part.shape[:-1], *times.shape) for part in values]

    def ringing(self, since: float) -> float:
        """How long the fields of higher orders that have been solved for here last, after a time."""
        return max((field.end - since for field in self._radiated_fields.values() if field), default=0.0)

    def thinned(self, kept: Integers) -> "PulseWindow":
        """With only some of its own delays."""
        twin = copy.copy(self)
        twin._delay, twin.delays = self._delay[kept], (*self.delays[:-1], len(kept))
        twin._fields, twin._source_driven = {}, {}
        twin._states = {
            component: state and [part[..., kept, :] if part.shape[-2] > 1 else part for part in state]
            for component, state in self._states.items()
        }
        return twin

    def _profile(self, component: Component) -> Array:
        """(direction or 1, site, amplitude)."""
        sites, own = self.equations.sites, self.light.fields[component.last_pulse].profile
        assert sites.profile is not None
        return sites.profile[None] if own is None else own[:, sites.chosen]

    def _state(self, component: Component) -> State | None:
        if not component.is_solved_for:
            state = self.state(component.mirrored)
            return state and self.equations.mirrored(component, state)
        if not self.equations.holds(component.block):
            return None
        field = self.field(component) if component.quanta == 1 else None
        own = [] if field is None else [self.equations.linear_source(component, field)]
        initial = None
        if self._earlier is not None and component.last_pulse < self._pulse:
            initial = self._earlier.state_at(component, np.asarray(self._delay + self.grid.start))
        elif (source_driven := self._source_driven.get(component)) is not None:  # solved on the way to its field
            field_driven = self._solved(component, iter(own), None)
            return (
                source_driven
                if field_driven is None
                else [first + second for first, second in zip(source_driven, field_driven, strict=True)]
            )
        return self._solved(component, itertools.chain(own, self._terms(component)), initial)

    def _terms(self, component: Component) -> Iterator[Sequence[Array | None]]:
        """The sources from lower orders."""
        for terms in perturbation.alike_terms(component):
            if terms[0].kind != "rate":
                lit = [(term, field) for term in terms if (field := self.field(term.factor)) is not None]
                if products := [(term, field, state) for term, field in lit if (state := self.state(term.state))]:
                    yield self.equations.driven(component, products)
            elif self.equations.is_damped_by_populations:
                for term in terms:
                    if (factor := self.state(term.factor)) and (state := self.state(term.state)):
                        yield self.equations.damped(component, term, factor, state)

    def _solved(
        self, component: Component, terms: Iterator[Sequence[Array | None]], initial: State | None
    ) -> State | None:
        """dρ/dt = L ρ + Σ terms, from `initial` at the start of the window."""
        sums: list[Array | None] = [None] * len(self.equations.groups)
        for term in terms:
            sums = [total if part is None else added(total, part) for total, part in zip(sums, term, strict=True)]
        given = [part.shape[4:-1] for part in sums if part is not None] + [part.shape[4:] for part in initial or []]
        if not given:
            return None
        delays = given[0] if len(set(given)) == 1 else np.broadcast_shapes(*given)
        sources, starts = [], []
        for index, shape in enumerate(self.equations.shapes(component)):
            sources.append(_filled(sums[index], (*shape, *delays, self.grid.size)))
            starts.append(_filled(initial[index] if initial else None, (*shape, *delays)))

        def linear_map(liouvillian: Liouvillian, damping: float, source: Array, start: Array) -> Array:
            return collocation.solved(liouvillian, damping, self.grid, source, start)

        return self.equations.solved(component, linear_map, sources, starts)

    def _radiated(self, component: Component) -> Field | None:
        """a(ω) = G(ω)·P(ω): the field of a higher order, from the Green's function G of the cell with its molecules."""
        if component not in self._radiated_fields:
            directions, field = self.equations.polarizations.radiated, None
            if directions and (state := self.source_driven(component)):

                def emitted(omega: Reals) -> Array:
                    return Emission(self.equations, component, directions, omega, self.light.closest).of(
                        self.grid, state
                    )

                driven = np.logical_or.reduce([part.reshape(-1, self.grid.size).any(axis=0) for part in state])
                start = self.grid.times[driven.argmax()]
                field = self.light.radiated(component, emitted, directions, start, self.grid.end)
            self._radiated_fields[component] = field
        return self._radiated_fields[component]


def _filled(array: Array | None, shape: tuple[int, ...]) -> Array:
    if array is None:
        return np.zeros(shape, complex)
    return array if array.shape == shape else array + np.zeros(shape, complex)
