"""The experiments' questions, answered by the expansion."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.dynamics import hierarchy
from polariton2d.dynamics.hierarchy import Component
from polariton2d.dynamics.perturbative import scans
from polariton2d.dynamics.perturbative.linear import linear_ports
from polariton2d.dynamics.perturbative.liouville import Liouville
from polariton2d.dynamics.perturbative.response import Response
from polariton2d.dynamics.route import Problem, Route, Scan
from polariton2d.progress import track


class Perturbative(Route):
    def __init__(self, problem: Problem, accuracy: float, order: int, pathways: Collection[str] | None) -> None:
        super().__init__(problem, accuracy)
        self._order, self._pathways = order, pathways
        self._liouville = Liouville(problem.conditions.ensemble(order, accuracy))

    def linear(self, sine: float, polarization: float) -> Array:
        ports = linear_ports(self._liouville, sine, polarization, self.problem.omega)
        if self._order == 1 and any(each.inhomogeneous_width for each in self.problem.conditions.sample.molecules):
            # Only the average over frequencies is not exact.
            self.error = max(
                self.error, self.accuracy * abs(ports[0] - self._liouville.ensemble.optics.direct[0]).max()
            )
        return ports

    def pump_probe(self, waiting_times: Reals) -> Reals:
        problem, powers = self.problem, np.arange(2, self._order, 2)
        components = [Component((int(power), 1), (0, 1)) for power in powers]
        strengths = problem.pump.strength**powers
        each_port = np.multiply.outer(strengths, np.eye(2))[..., None] * np.ones(len(problem.omega))
        response = self._response(components, each_port, abs(waiting_times).max())
        response.check_work(len(waiting_times), "waiting_time")
        off = self.reference(problem.probe.sine)[:, None]
        difference = np.empty((2, len(waiting_times), len(problem.omega)))
        for part in np.array_split(
            np.arange(len(waiting_times)), min(len(waiting_times), 1 + difference.size // 2_000_000)
        ):
            # t = t₀ + t₁ + t₂ + …, with t_k ∝ θ^2k. |t|² keeps the products up to the same power.
            changes = response.signals([-waiting_times[part, None], 0.0], "waiting_time")[:, :, :, 0]
            difference[:, part] = 2 * (off.conj() * changes.sum(axis=0)).real
            if not self._liouville.ensemble.optics.bare:  # a thin sample's signal is linear in its field
                for k, change in enumerate(changes[:-1], start=1):
                    difference[:, part] += (change.conj() * changes[: len(changes) - k].sum(axis=0)).real
        response.include_zero_delays()
        self.error = 2 * self.accuracy * response.sizes.sum(axis=0).max()
        return difference

    def at_delays(self, components: Sequence[Component], detectors: Array, taus: Reals, waiting_times: Reals) -> Array:
        response = self._third_order(components, detectors)
        signals = response.signals([-taus[:, None], 0.0, waiting_times], "tau and waiting_time")[:, 0]
        response.include_zero_delays()
        self.error = self.accuracy * response.sizes.max()
        return signals

    def coherence_scans(self, detectors: Array, waiting_times: Reals, omega: Reals) -> Iterator[tuple[Integers, Scan]]:
        response = self._third_order([hierarchy.NONREPHASING, hierarchy.REPHASING], detectors)
        self._meet_full_size(response, waiting_times)
        rules = scans.coherence_rules(response, waiting_times, omega)
        response.check_work(sum(len(chosen) * len(rule.delays) for chosen, rule in rules), "waiting_time")
        batches = [
            (part, rule)
            for chosen, rule in rules
            for part in np.array_split(chosen, min(len(chosen), response.batches(len(chosen) * len(rule.delays))) or 1)
        ]
        for part, rule in track(batches, "Waiting times"):
            signals = response.signals([-rule.delays[:, None], 0.0, waiting_times[part]], "waiting_time")[:, 0]
            np.conjugate(signals[1], out=signals[1])
            yield part, (rule.weights, signals.swapaxes(1, 2))
        self.error = self.accuracy * response.sizes.max() * max(_gain(rule) for _, rule in rules)

    def double_quantum_scans(self, detectors: Array, taus: Reals, omega: Reals) -> Iterator[Scan]:
        response = self._third_order([hierarchy.DOUBLE_QUANTUM], detectors)
        self._meet_full_size(response, taus)
        for tau in track(taus, "Delays τ"):
            rule = scans.double_quantum_rule(response, tau, omega)
            response.check_work(len(taus) * len(rule.delays), "tau")
            yield rule.weights, response.signals([-tau, 0.0, rule.delays], "tau")[0, 0, 0]
            self.error = max(self.error, self.accuracy * response.sizes.max() * _gain(rule))

    def _meet_full_size(self, response: Response, fixed_delays: Reals) -> None:
        """A scan meets coinciding pulses by itself, where the delay that it holds fixed is short."""
        if abs(fixed_delays).min() > self.problem.pump.envelope.half_duration(0.5):
            response.include_zero_delays()

    def _third_order(self, components: Sequence[Component], detectors: Array) -> Response:
        return self._response(components, self.problem.pump.strength**2 * detectors[:, None], 0.0)

    def _response(self, components: Sequence[Component], detectors: Array, span: float) -> Response:
        problem = self.problem
        beams = [*[problem.pump] * (len(components[0].order) - 1), problem.probe]
        response = Response(
            self._liouville,
            beams,
            components,
            problem.omega,
            self.accuracy,
            detectors=detectors,
            polarization=problem.polarization,
            pathways=self._pathways,
            span=span,
        )
        amount = sum(molecule.amount for molecule in problem.conditions.sample.molecules)
        self.excited_fraction = problem.pump.strength**2 * response.absorbed_quanta / amount
        return response


def _gain(rule: scans.Rule) -> float:
    """By how much a rule can magnify errors that are independent from delay to delay. Two such integrals may add up."""
    return 2 * float(np.linalg.norm(rule.weights, axis=1).max())
