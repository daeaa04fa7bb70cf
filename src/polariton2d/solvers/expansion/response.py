"""Light, matter, light: the signal of some groups of molecules, at given delays."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.matter.group import Group
from polariton2d.matter.orientations import Polarizations
from polariton2d.optics.cell import Sites
from polariton2d.optics.fields import fewest_rows
from polariton2d.solvers import hierarchy
from polariton2d.solvers.expansion.emission import Emission
from polariton2d.solvers.expansion.light import Light
from polariton2d.solvers.expansion.pacing import Pace
from polariton2d.solvers.expansion.panels import Grid
from polariton2d.solvers.expansion.scene import Scene
from polariton2d.solvers.expansion.stage import Past, Stage
from polariton2d.solvers.hierarchy import Component
from polariton2d.solvers.route import Problem

EVERYWHERE = slice(None)


@dataclass(frozen=True)
class Request:
    """Signals over the spectrum of the probe, which is the last of the light's beams.

    Each is a sum of the amplitudes at the ports, with the weights `detectors` (component, signal, port, ω₃).
    """

    problem: Problem
    light: Light
    felt: Array
    """The susceptibility at the detection frequencies."""
    components: Sequence[Component]
    detectors: Array
    pathways: Collection[str] | None

    @property
    def order(self) -> int:
        return self.light.medium.order

    @cached_property
    def polarizations(self) -> Polarizations:
        cell = self.light.cell
        pulses = tuple(cell.directions(beam.polarization) for beam in self.light.beams)
        radiated = () if cell.is_thin or self.order == 3 else self.problem.conditions.directions
        return Polarizations(pulses, radiated, cell.directions(self.problem.polarization), self.order)

    @property
    def reception(self) -> list[Array]:
        """For each component, from P to its signals: (signal, direction, amplitude, ω₃)."""
        return self._way_out[1]

    @property
    def sites(self) -> Sites:
        """With the profile by which their P makes the amplitudes of `reception`."""
        return self._way_out[0]

    @cached_property
    def _way_out(self) -> tuple[Sites, list[Array]]:
        problem, cell = self.problem, self.light.cell
        sines = [self.light.sine(component) for component in self.components]
        outside = {sine: cell.outside(problem.omega, self.felt, sine, problem.polarization) for sine in set(sines)}
        weights = self.detectors / problem.probe.envelope.spectrum(problem.omega)
        reception = [
            np.einsum("spw,pdaw->sdaw", each, outside[sine]) for each, sine in zip(weights, sines, strict=True)
        ]
        sites = cell.sites(self.order, radiating_only=not self.light.medium.feedbacks)
        if sites.profile is not None:
            return sites, reception
        count = len(sites.weights)  # a few combinations of them radiate all that is detected
        profile = fewest_rows(
            np.moveaxis(np.concatenate(reception), 2, 0).reshape(count, -1), self.light.accuracy / count
        )
        return replace(sites, profile=profile), [profile.conj().T @ each / count for each in reception]

    @cached_property
    def pump_pace(self) -> Pace:
        """What the pumps leave is wanted at any time."""
        return Pace(self.light, 2 if self.order == 3 else self.order)

    @cached_property
    def probe_pace(self) -> Pace:
        return Pace(self.light, 3, abs(self.problem.omega).max()) if self.order == 3 else self.pump_pace

    def scene(self, groups: Sequence[Group], sites: slice) -> Scene:
        return Scene(groups, self.light.medium.feedbacks, self.sites.part(sites), self.polarizations, self.pathways)

    def probe_grid(self, arrivals: Sequence[Array | None], window: float) -> Grid:
        return self.probe_pace.grid(arrivals, -self.light.half_durations[-1], window)


class Response:
    """`ringing` is how long the pumps' windows last after a pulse."""

    def __init__(
        self, request: Request, groups: Sequence[Group], ringing: float | None = None, sites: slice = EVERYWHERE
    ) -> None:
        self.request, self.light, self.scene = request, request.light, request.scene(groups, sites)
        self._ringing = ringing or self.light.ringing

    def alone(self, pulse: int, ringing: float, until: float = math.inf) -> Stage:
        """The stage of a pulse with none before it."""
        arrivals = [*[None] * pulse, np.zeros(1)]
        grid = self.request.pump_pace.grid(arrivals, -self.light.half_durations[pulse], ringing, until)
        return Stage(self.scene, self.light, pulse, grid)

    @cached_property
    def first(self) -> Stage:
        """The stage of pulse 1."""
        return self.alone(0, self._ringing)

    def second(self, taus: Reals, latest: float, ringing: float | None = None, past: Past | None = None) -> Stage:
        """The stage of pulse 2, as far as a probe at the waiting time `latest` needs it.

        A `past` with an axis of its own takes the place of pulse 1 at the delays τ.
        """
        half = self.light.half_durations
        grid = self.request.pump_pace.grid([-taus, np.zeros(1)], -half[1], ringing or self._ringing, latest - half[-1])
        return Stage(self.scene, self.light, 1, grid, past or self.first, 0.0 if past else taus)

    def probed(self, pumps: Stage, waiting_times: Reals, grid: Grid) -> Stage:
        return Stage(self.scene, self.light, len(self.light.beams) - 1, grid, pumps, waiting_times)

    def signals(self, probe: Stage) -> Array:
        """(component, signal, …delays, ω₃)."""
        request = self.request
        shape = (*request.detectors.shape[:2], *probe.delays, len(request.problem.omega))
        signals = np.zeros(shape, complex)
        for index, component in enumerate(request.components):
            if state := probe.unaided(component):
                emitted = self.emission(component).of(probe.grid, state)
                signals[index] = np.einsum("sdaw,da...w->s...w", request.reception[index], emitted)
        return signals

    def signals_of_each(self, probe: Stage) -> Array:
        """The one signal of each member and site of a single group: (component, member, site, …delays, ω₃)."""
        request, sites, (group,) = self.request, self.scene.sites, self.scene.groups
        shape = (len(request.components), len(group), len(sites.weights), *probe.delays, len(request.problem.omega))
        signals = np.zeros(shape, complex)
        for index, component in enumerate(request.components):
            if not (state := probe.unaided(component)):
                continue
            emission = self.emission(component)
            emitted = emission.of_each(probe.grid, state)
            for term in hierarchy.terms(component) if group.eid.any() else ():
                if term.kind == "rate" and (factor := probe.state(term.factor)) and (damped := probe.state(term.state)):
                    emitted = emitted + emission.of_late_dephasing(probe.grid, component, term, factor, damped)
            assert sites.profile is not None
            reception = np.einsum("s,sa,daw->dsw", sites.weights, sites.profile, request.reception[index][0])
            signals[index] = np.einsum("dsw,dms...w->ms...w", reception, emitted)
        return signals

    def emission(self, component: Component) -> Emission:
        if component.order not in self._emissions:
            request = self.request
            self._emissions[component.order] = Emission(
                self.scene, component, request.polarizations.detected, request.problem.omega, self.light.closest
            )
        return self._emissions[component.order]

    @cached_property
    def _emissions(self) -> dict[tuple[int, ...], Emission]:
        return {}
