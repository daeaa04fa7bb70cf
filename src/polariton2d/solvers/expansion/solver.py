"""The solver in time: the perturbation series, to any odd order."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.progress import track
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion.batches import Batches, Delays
from polariton2d.solvers.expansion.double_quantum import double_quantum_rule
from polariton2d.solvers.expansion.kinetics import kinetic_signals
from polariton2d.solvers.expansion.linear_optics import LinearOptics
from polariton2d.solvers.expansion.one_quantum import CoherenceScan
from polariton2d.solvers.expansion.response import Request
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Problem, Scan, Solver

_OF_A_BATH = 6
"""The error of an intensity, in accuracies: twice that of the correlation function."""
_MOST_AT_ONCE = 2_000_000
"""Points of a pump-probe result, whose orders are held apart for a while."""


class ExpansionSolver(Solver):
    _scan = CoherenceScan

    def __init__(self, problem: Problem, accuracy: float, order: int, pathways: Collection[str] | None) -> None:
        super().__init__(problem, accuracy)
        self._cell, self._medium = problem.conditions.cell, problem.conditions.medium(order, accuracy)
        self._pathways = pathways

    @cached_property
    def _susceptibility(self) -> Array:
        return LinearOptics(self._cell, self._medium).susceptibility(self.problem.omega)

    def linear(self, sine: float, polarization: float) -> Array:
        ports = self._cell.ports(self.problem.omega, self._susceptibility, sine, polarization)
        if self._medium.order == 1 and (self._medium.spreads or self._medium.bath_models):  # all else is exact
            size = abs(ports[0] - self._cell.is_thin).max() * (_OF_A_BATH if self._medium.bath_models else 1)
            self.error = max(self.error, self.accuracy * size)
        return ports

    def pump_probe(self, waiting_times: Reals) -> Reals:
        """|t₀ + t₁ + t₂ + …|² − |t₀|² up to the order, where t_k ∝ θ^2k is what the pump adds. Likewise for r."""
        problem, powers = self.problem, np.arange(2, self._medium.order, 2)
        components = [Component((int(power), 1), (0, 1)) for power in powers]
        off = self.reference(problem.probe.sine)[:, None]
        each_port = np.multiply.outer(problem.pump.strength**powers, np.eye(len(off)))[..., None]
        batches, largest = self.batches(components, each_port), 0.0
        difference = np.empty((len(off), len(waiting_times), len(problem.omega)))
        count = max(1, _MOST_AT_ONCE // (2 * len(problem.omega)))
        for part in (slice(first, first + count) for first in range(0, len(waiting_times), count)):
            changes = kinetic_signals(batches, waiting_times[part])
            difference[:, part] = 2 * (off.conj() * changes.sum(axis=0)).real
            if not self._cell.is_thin:  # a thin sample's signal is linear in its field
                for k, change in enumerate(changes[:-1], start=1):
                    difference[:, part] += (change.conj() * changes[: len(changes) - k].sum(axis=0)).real
            largest = max(largest, abs(changes).sum(axis=0).max())
        self._assess(batches, largest > 0, 2 * abs(off).max(), largest)
        return difference

    def at_delays(self, components: Sequence[Component], detectors: Array, taus: Reals, waiting_times: Reals) -> Array:
        batches = self._third_order(components, detectors)
        signals = batches.signals(Delays(waiting_times, taus), "tau and waiting_time")[:, 0]
        self._assess(batches, signals.any())
        return signals

    def coherence_scans(self, detectors: Array, waiting_times: Reals, omega: Reals) -> Iterator[tuple[Integers, Scan]]:
        batches = self._third_order([perturbation.NONREPHASING, perturbation.REPHASING], detectors)
        scan = self._scan(batches, omega)
        seen = False
        for indices, (weights, signals) in scan(waiting_times):
            seen = seen or bool(signals.any())
            yield indices, (weights, signals)
        self._assess(batches, seen, scan.gain)

    def double_quantum_scans(self, detectors: Array, taus: Reals, omega: Reals) -> Iterator[Scan]:
        batches = self._third_order([perturbation.DOUBLE_QUANTUM], detectors)
        for tau in track(taus, "Delays τ"):
            rule, pumps = double_quantum_rule(batches, tau, omega)
            signals = batches.signals(Delays(rule.delays, np.array([tau])), "tau", pumps)[0, 0, 0]
            self._assess(batches, signals.any(), rule.gain)
            yield rule.weights, signals

    def _third_order(self, components: Sequence[Component], detectors: Array) -> Batches:
        return self.batches(components, self.problem.pump.strength**2 * detectors[:, None])

    def batches(self, components: Sequence[Component], detectors: Array) -> Batches:
        problem = self.problem
        light = LinearOptics(
            self._cell, self._medium, [*[problem.pump] * (len(components[0].order) - 1), problem.probe], problem.omega
        )
        shaping_chi = light.shaping_chi(problem.omega) if self._cell.is_thin else self._susceptibility
        return Batches(Request(problem, light, shaping_chi, components, detectors, self._pathways))

    def _absorbed(self, batches: Batches) -> Reals:
        assert batches.scale is not None
        return batches.scale.absorbed

    def _assess(self, batches: Batches, seen: bool | np.bool_, gain: float = 1.0, largest: float = 0.0) -> None:
        """Note the excitation and the error. The `largest` signal counts where higher orders outgrow the third."""
        assert batches.scale is not None
        self.note_excitation(self._absorbed(batches))
        size = max(
            (abs(each).sum(axis=(1, 2)) * batches.scale.polarization).max() for each in batches.request.to_detector
        )
        if seen or self._pathways is None:  # or none of the pathways that were asked for exists
            self.error = max(self.error, self.accuracy * gain * max(size, largest))
