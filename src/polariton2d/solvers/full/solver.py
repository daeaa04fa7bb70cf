"""The solver for strong fields: it integrates the full mean-field equations, and cycles the pulses' phases."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.optics.beams import Beam
from polariton2d.optics.layers import Layers
from polariton2d.solvers import perturbation
from polariton2d.solvers.full import refinement
from polariton2d.solvers.full.amplitudes import Amplitudes
from polariton2d.solvers.full.budget import Budget
from polariton2d.solvers.full.cycling import Cycle, Phase
from polariton2d.solvers.full.ensemble import Ensemble
from polariton2d.solvers.full.equations import Equations
from polariton2d.solvers.full.integrator import Integrator
from polariton2d.solvers.full.maxwell_bloch import MaxwellBloch
from polariton2d.solvers.full.mesh import Mesh
from polariton2d.solvers.full.panels import scanned
from polariton2d.solvers.full.refinement import Resolution
from polariton2d.solvers.full.stepper import Outlasted, Shot, ShotResult, Stepper
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Problem, Scan, Solver

_FAINT = 1e-5
"""The probe's strength, over the one that saturates. Its own nonlinearity is the square of this."""
_ROUNDING = 1e-13
"""A pump-probe signal is a small difference of two large ones, which are therefore followed to their very end."""
_LIT = 0.5
"""The level of a pulse's spectrum at a typical frequency of its light."""
_PROBE_STEPS = 4
"""The fewest phases at which the probe's second order does not alias onto its first."""


class PhaseCycling(Solver):
    """What the solvers of the full equations share: they pick out a signal by phase cycling."""

    def __init__(self, problem: Problem, accuracy: float) -> None:
        super().__init__(problem, accuracy)
        self._by_order: dict[int, Equations] = {}
        self._probe_spectrum = problem.probe.envelope.spectrum(problem.omega)
        self._cutoff = max(
            refinement.AVERAGE_MARGIN * accuracy * min(1.0, abs(self._probe_spectrum).min()), _ROUNDING / 10
        )
        """Below this share of its peak, a pulse or a signal is over."""
        self._lowest_order = 3
        self._budget: Budget | None = None
        self._duration = 0.0
        """For which a frozen spread of frequencies is averaged. It grows with the signals that are met."""

    def linear(self, sine: float, polarization: float) -> Array:
        beam = replace(self.problem.probe, sine=sine, polarization=polarization)
        shot = Shot.of([beam], [self._faint], [0.0], self._cutoff)

        @cache
        def ports(resolution: Resolution) -> Array:
            outcome = self._outcomes(resolution, [beam], (1,), [shot], [(1,)])[0]
            return self._direct + self._at_ports(outcome.spectra[0]) / self._faint

        return ports(self._converged(ports, Resolution(order=self._lowest_order), strong=False))

    def _pump_probe(self, resolution: Resolution, strengths: Sequence[float], waiting_times: Sequence[float]) -> Reals:
        """(port, strength, T, ω₃), in the limit of a faint probe."""
        beams = self.problem.pump, self.problem.probe
        settings = [(0.0, 0.0), *((strength, delay) for strength in strengths for delay in waiting_times)]
        shots = [Shot.of(beams, [strength, self._faint], [-delay, 0.0], _ROUNDING) for strength, delay in settings]
        outcomes = self._outcomes(resolution, beams, (1, _PROBE_STEPS), shots, [(0, 1)], _ROUNDING)
        ports = self._direct + self._at_ports(np.array([each.spectra[0] for each in outcomes])) / self._faint
        off, change = ports[0], ports[1:] - ports[0]
        thin = self._equations().ensemble.optics.bare
        difference = 2 * change.real if thin else (change * (2 * off + change).conj()).real
        return np.asarray(difference).swapaxes(0, 1).reshape(len(off), len(strengths), len(waiting_times), -1)

    def _signals(
        self,
        resolution: Resolution,
        steps: Phase,
        shots: Sequence[Shot],
        components: Sequence[Component],
        detectors: Array,
    ) -> Array:
        """(component, shot, ω₃), for shots whose probe arrives at t = 0."""
        beams = self.problem.pump, self.problem.pump, self.problem.probe
        outcomes = self._outcomes(resolution, beams, steps, shots, [each.phase for each in components])
        ports = self._at_ports(np.array([outcome.spectra for outcome in outcomes]))
        signals: Array = np.einsum("cpw,scpw->csw", detectors, ports)
        return signals

    def _shot(self, strengths: Sequence[float], tau: float, waiting_time: float) -> Shot:
        beams = self.problem.pump, self.problem.pump, self.problem.probe
        return Shot.of(beams, strengths, [-waiting_time - tau, -waiting_time, 0.0], self._cutoff)

    def _outcomes(
        self,
        resolution: Resolution,
        beams: Sequence[Beam],
        steps: Phase,
        shots: Sequence[Shot],
        phases: Sequence[Phase],
        cutoff: float | None = None,
    ) -> list[ShotResult]:
        while True:
            stepper = self._stepper(resolution, beams, steps)
            self.misfit = max(self.misfit, stepper.misfit)
            try:
                return stepper.spectra(shots, phases, self.problem.omega, cutoff or self._cutoff)
            except Outlasted as outlasted:
                self._last_for(outlasted.args[0])

    def _last_for(self, duration: float) -> None:
        self._duration, self._by_order = 2 * duration, {}

    def _stepper(self, resolution: Resolution, beams: Sequence[Beam], steps: Phase) -> Stepper:
        equations = self._equations(resolution.order)
        watched, band = refinement.watch_of_ladders(equations), abs(self.problem.omega).max()
        stepping = MaxwellBloch if isinstance(equations.ensemble.optics, Mesh) else Integrator
        stepper = stepping(equations, beams, Cycle(steps), resolution.refinement, band, watched)
        stepper.budget = self._budget
        return stepper

    def _converged(self, pilot: Callable[[Resolution], Array], start: Resolution, *, strong: bool) -> Resolution:
        resolution, error = refinement.converged(pilot, start, self.problem.conditions, self.accuracy, strong=strong)
        self.error = max(self.error, error)
        return resolution

    def _equations(self, order: int | None = None) -> Equations:
        order = order or self._lowest_order
        if order not in self._by_order:
            conditions, accuracy = self.problem.conditions, refinement.AVERAGE_MARGIN * self.accuracy
            cell = conditions.cell
            optics = Mesh(self.problem, cell, order) if isinstance(cell, Layers) else Amplitudes(conditions)
            beams = self.problem.pump, self.problem.probe
            band = max(abs(self.problem.omega).max(), *(beam.envelope.half_band(_LIT) for beam in beams))
            self._by_order[order] = Equations(Ensemble(conditions, optics, order, accuracy, self._duration, band))
        return self._by_order[order]

    def _at_ports(self, spectra: Array) -> Array:
        ports: Array = self._equations().ensemble.optics.ports(self.problem.polarization) @ spectra
        return np.asarray(ports / self._probe_spectrum)

    @property
    def _direct(self) -> Reals:
        return self._equations().ensemble.optics.direct[:, None]

    @property
    def _faint(self) -> float:
        return _FAINT * refinement.saturating_strength(self._equations())


class AllOrders(PhaseCycling):
    """The pump at its full strength, and the signal linear in the probe."""

    def linear(self, sine: float, polarization: float) -> Array:
        ports, self.error = (super().linear(sine, polarization), 0.0)  # it is a factor of the signal, not a term
        return ports

    def pump_probe(self, waiting_times: Reals) -> Reals:
        strength = [self.problem.pump.strength]
        pilots = [0.0, float(waiting_times[0])]
        resolution = self._converged(lambda now: self._pump_probe(now, strength, pilots), Resolution(), strong=True)
        self._watch_pumps(resolution, pulses=1)
        return self._pump_probe(resolution, strength, waiting_times.tolist())[:, 0]

    def at_delays(self, components: Sequence[Component], detectors: Array, taus: Reals, waiting_times: Reals) -> Array:
        delays = [(tau, waiting_time) for tau in taus for waiting_time in waiting_times]
        signals = self._resolved(components, detectors, delays[0])(delays)
        return signals.reshape(len(components), len(taus), len(waiting_times), -1)

    def coherence_scans(self, detectors: Array, waiting_times: Reals, omega: Reals) -> Iterator[tuple[Integers, Scan]]:
        signals = self._resolved(
            [perturbation.NONREPHASING, perturbation.REPHASING], detectors, (0.0, waiting_times[0])
        )
        for index, waiting_time in enumerate(waiting_times):

            def at(taus: Reals, waiting_time: float = waiting_time) -> Array:
                nonrephasing, rephasing = signals([(tau, waiting_time) for tau in taus])
                return np.array([nonrephasing, rephasing.conj()])

            weights, values = self._scan(at, max(0.0, -waiting_time), omega)
            yield np.array([index]), (weights, values[:, None])

    def double_quantum_scans(self, detectors: Array, taus: Reals, omega: Reals) -> Iterator[Scan]:
        signals = self._resolved([perturbation.DOUBLE_QUANTUM], detectors, (taus[0], 0.0))
        for tau in taus:

            def at(waiting_times: Reals, tau: float = tau) -> Array:
                return signals([(tau, waiting_time) for waiting_time in waiting_times])

            weights, values = self._scan(at, max(0.0, -tau), omega)
            yield weights, values[0]

    def _scan(self, signal: Callable[[Reals], Array], crossing: float, omega: Reals) -> Scan:
        """`crossing` is the delay at which the scanned pulse passes another for the last time."""
        durations = [beam.envelope.half_duration(self.accuracy) for beam in (self.problem.pump, self.problem.probe)]
        return scanned(signal, min(durations), crossing + 2 * max(durations), omega, self.accuracy)

    def _resolved(
        self, components: Sequence[Component], detectors: Array, pilot: tuple[float, float]
    ) -> Callable[[Sequence[tuple[float, float]]], Array]:
        """S (component, delays, ω₃) as a function of pairs (τ, T), at a resolution that suffices."""
        strengths = [*[self.problem.pump.strength] * 2, self._faint]

        def signals(now: Resolution, delays: Sequence[tuple[float, float]]) -> Array:
            shots = [self._shot(strengths, *pair) for pair in delays]
            # Only relative phases count, so pulse 2 keeps its own.
            return self._signals(now, (now.phase_steps, 1, _PROBE_STEPS), shots, components, detectors) / self._faint

        pilots = list({(0.0, 0.0), pilot})
        resolution = self._converged(lambda now: signals(now, pilots), Resolution(phase_steps=4), strong=True)
        self._watch_pumps(resolution, pulses=2)
        return lambda delays: signals(resolution, delays)

    def _watch_pumps(self, resolution: Resolution, pulses: int) -> None:
        """What one pump leaves, and how high all of them climb when they coincide in phase."""
        pump, molecules = self.problem.pump, self.problem.conditions.sample.molecules
        shots = [Shot.of([pump], [count * pump.strength], [0.0], self._cutoff) for count in range(1, pulses + 1)]
        outcomes = self._outcomes(resolution, [pump], (1,), shots, [(1,)])
        self.excited_fraction = outcomes[0].absorbed / (sum(molecule.abundance for molecule in molecules) or 1)
        refinement.warn_of_full_ladders(self._equations(resolution.order), molecules, outcomes[-1].peaks)
