"""The signal of some groups of molecules at given delays: light goes in, matter responds, and light goes out.

    S(ω₃) = Σ_site u(site, ω₃)·P(site, ω₃) / f₃(ω₃)

P is the nonlinear polarization, u the Green's function from a site to the detector, and f₃ the probe's spectrum.
"""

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
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion.emission import Emission
from polariton2d.solvers.expansion.equations import EquationsOfMotion
from polariton2d.solvers.expansion.linear_optics import LinearOptics
from polariton2d.solvers.expansion.panels import TimeGrid
from polariton2d.solvers.expansion.pulse_window import EarlierPulses, PulseWindow
from polariton2d.solvers.expansion.step_sizes import StepSizes
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Problem

EVERYWHERE = slice(None)


@dataclass(frozen=True)
class Request:
    """Signals over the spectrum of the probe, which is the last of the light's beams.

    Each is a sum of the amplitudes at the ports, with the weights `detectors` (component, signal, port, ω₃).
    """

    problem: Problem
    light: LinearOptics
    chi: Array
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
    def to_detector(self) -> list[Array]:
        """u/f₃ of each component: (signal, direction, amplitude, ω₃)."""
        return self._reciprocal[1]

    @property
    def sites(self) -> Sites:
        """With the profile by which their P makes the amplitudes of `to_detector`."""
        return self._reciprocal[0]

    @property
    def detected(self) -> Reals:
        """The detection frequencies. The problem repeats them for each point that is solved side by side."""
        return self.problem.omega[: len(self.problem.omega) // self.sites.points]

    @cached_property
    def _reciprocal(self) -> tuple[Sites, list[Array]]:
        """The sites and u/f₃. By reciprocity, u is the field of a wave that is sent in from the detector."""
        problem, cell = self.problem, self.light.cell
        sines = [self.light.sine(component) for component in self.components]
        outside = {sine: cell.outside(problem.omega, self.chi, sine, problem.polarization) for sine in set(sines)}
        weights = self.detectors / problem.probe.envelope.spectrum(problem.omega)
        to_detector = [
            np.einsum("spw,pdaw->sdaw", each, outside[sine]) for each, sine in zip(weights, sines, strict=True)
        ]
        sites = cell.sites(self.order, radiating_only=not self.light.medium.feedbacks)
        if sites.profile is not None:
            return sites, to_detector
        count = len(sites.weights)  # a few combinations of them radiate all that is detected
        profile = fewest_rows(
            np.moveaxis(np.concatenate(to_detector), 2, 0).reshape(count, -1), self.light.accuracy / count
        )
        return replace(sites, profile=profile), [profile.conj().T @ each / count for each in to_detector]

    @cached_property
    def pump_steps(self) -> StepSizes:
        """What the pumps leave is wanted at any time."""
        return StepSizes(self.light, 2 if self.order == 3 else self.order)

    @cached_property
    def probe_steps(self) -> StepSizes:
        return StepSizes(self.light, 3, abs(self.problem.omega).max()) if self.order == 3 else self.pump_steps

    def equations(self, groups: Sequence[Group], sites: slice) -> EquationsOfMotion:
        return EquationsOfMotion(
            groups, self.light.medium.feedbacks, self.sites.part(sites), self.polarizations, self.pathways
        )

    def probe_grid(self, arrivals: Sequence[Array | None], duration: float) -> TimeGrid:
        return self.probe_steps.grid(arrivals, -self.light.half_durations[-1], duration)


class Response:
    """`ringing` is how long the pumps' windows last after a pulse."""

    def __init__(
        self, request: Request, groups: Sequence[Group], ringing: float | None = None, sites: slice = EVERYWHERE
    ) -> None:
        self.request, self.light, self.equations = request, request.light, request.equations(groups, sites)
        self._ringing = ringing or self.light.ringing

    def alone(self, pulse: int, ringing: float, until: float = math.inf) -> PulseWindow:
        """The window of a pulse with none before it."""
        arrivals = [*[None] * pulse, np.zeros(1)]
        grid = self.request.pump_steps.grid(arrivals, -self.light.half_durations[pulse], ringing, until)
        return PulseWindow(self.equations, self.light, pulse, grid)

    @cached_property
    def first(self) -> PulseWindow:
        """The window of pulse 1."""
        return self.alone(0, self._ringing)

    def second(
        self, taus: Reals, latest: float, ringing: float | None = None, earlier: EarlierPulses | None = None
    ) -> PulseWindow:
        """The window of pulse 2, as far as a probe at the waiting time `latest` needs it.

        With an axis of its own, `earlier` takes the place of pulse 1 at the delays τ.
        """
        half = self.light.half_durations
        grid = self.request.pump_steps.grid([-taus, np.zeros(1)], -half[1], ringing or self._ringing, latest - half[-1])
        return PulseWindow(self.equations, self.light, 1, grid, earlier or self.first, 0.0 if earlier else taus)

    def probed(self, pumps: PulseWindow, waiting_times: Reals, grid: TimeGrid) -> PulseWindow:
        """The window of the probe, at each of some waiting times after the pumps."""
        return PulseWindow(self.equations, self.light, len(self.light.beams) - 1, grid, pumps, waiting_times)

    def signals(self, probe: PulseWindow) -> Array:
        """S = Σ_site u·P/f₃, as (component, signal, …delays, ω₃)."""
        request = self.request
        shape = (*request.detectors.shape[:2], *probe.delays, len(request.problem.omega))
        signals = np.zeros(shape, complex)
        for index, component in enumerate(request.components):
            if state := probe.source_driven(component):
                emitted = self.emission(component).of(probe.grid, state)
                signals[index] = np.einsum("sdaw,da...w->s...w", request.to_detector[index], emitted)
        return signals

    def signals_of_each(self, probe: PulseWindow) -> Array:
        """The one signal of each member and site of a single group: (component, member, site, …delays, ω₃)."""
        request, sites, (group,) = self.request, self.equations.sites, self.equations.groups
        shape = (len(request.components), len(group), len(sites.weights), *probe.delays, len(request.problem.omega))
        signals = np.zeros(shape, complex)
        for index, component in enumerate(request.components):
            if not (state := probe.source_driven(component)):
                continue
            emission = self.emission(component)
            emitted = emission.of_each(probe.grid, state)
            for term in perturbation.terms(component) if group.eid.any() else ():
                if term.kind == "rate" and (factor := probe.state(term.factor)) and (damped := probe.state(term.state)):
                    emitted = emitted + emission.of_late_dephasing(probe.grid, component, term, factor, damped)
            assert sites.profile is not None
            to_detector = np.einsum("s,sa,daw->dsw", sites.weights, sites.profile, request.to_detector[index][0])
            signals[index] = np.einsum("dsw,dms...w->ms...w", to_detector, emitted)
        return signals

    def emission(self, component: Component) -> Emission:
        if component.order not in self._emissions:
            request = self.request
            self._emissions[component.order] = Emission(
                self.equations, component, request.polarizations.detected, request.detected, self.light.closest
            )
        return self._emissions[component.order]

    @cached_property
    def _emissions(self) -> dict[tuple[int, ...], Emission]:
        return {}
