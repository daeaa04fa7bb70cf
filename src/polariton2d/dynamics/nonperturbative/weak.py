"""A finite order from the full equations, at several weak fields: the check on the fast solver."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.interpolate import CubicSpline

from polariton2d.dynamics import hierarchy
from polariton2d.dynamics.arrays import Array, Integers, Reals
from polariton2d.dynamics.beams import Envelope
from polariton2d.dynamics.hierarchy import Component
from polariton2d.dynamics.nonperturbative.integrator import Drive, Shot
from polariton2d.dynamics.nonperturbative.refinement import Resolution, saturating_strength
from polariton2d.dynamics.nonperturbative.route import Cycled
from polariton2d.dynamics.route import Problem, Scan

_STEPS = (3, 1, 3)
"""Whatever aliases in this cycle is of fifth order or more, which the extrapolation removes."""
_INTENSITIES = np.array([2e-5, 4e-5, 6e-5])
_TO_ZERO = np.array([3.0, -3.0, 1.0])
"""θ² over its saturating value, and the weights that extrapolate a parabola through them to zero."""


class WeakFields(Cycled):
    def __init__(self, problem: Problem, accuracy: float, order: int) -> None:
        super().__init__(problem, accuracy)
        self._order = self._lowest_order = order

    def pump_probe(self, waiting_times: Reals) -> Reals:
        """Fit a polynomial in θ², and keep its terms up to the order."""
        wanted, kept = self.problem.pump.strength**2, self._order // 2
        saturating = saturating_strength(self._equations()) ** 2
        top = 0.01 * saturating if kept == 1 else float(np.clip(wanted, 0.02 * saturating, 0.08 * saturating))
        count = 2 * kept + 3
        intensities = top * (1 - np.cos(np.pi * np.arange(1, count + 1) / count)) / 2

        def weights(nodes: Reals) -> Reals:
            fits = (Chebyshev.fit(nodes, unit, len(nodes) - 1) for unit in np.diag(1 / nodes))
            return np.array([wanted * fit.convert(kind=Polynomial).truncate(kept)(wanted) for fit in fits])

        def signals(resolution: Resolution, delays: Sequence[float] = (0.0,)) -> Reals:
            return self._pump_probe(resolution, np.sqrt(intensities).tolist(), delays)

        def series(values: Reals, first: int = 0) -> Reals:
            return np.tensordot(weights(intensities[first:]), values[:, first:], (0, 1))

        resolution = self._converged(lambda now: series(signals(now)), Resolution(order=self._order), strong=False)
        values = signals(resolution, waiting_times.tolist())
        self.error += float(abs(series(values) - series(values, 1)).max())
        return series(values)

    def at_delays(self, components: Sequence[Component], detectors: Array, taus: Reals, waiting_times: Reals) -> Array:
        shots = [self._shot([1, 1, 1], tau, waiting_time) for tau in taus for waiting_time in waiting_times]
        signals = self._third_order(shots, components, detectors)
        return signals.reshape(len(components), len(taus), len(waiting_times), -1)

    def coherence_scans(self, detectors: Array, waiting_times: Reals, omega: Reals) -> Iterator[tuple[Integers, Scan]]:
        """S is linear in pulse 1, so the τ integral can be done on the pulse: a long wave, ending with pulse 2."""
        pump = self.problem.pump
        alone = Shot.of([pump], [self._faint], [0.0], self._cutoff)
        memory = self._outcomes(Resolution(1.4), [pump], (1,), [alone], [(1,)])[0].end
        shots = []
        for waiting_time in waiting_times:
            for frequency in omega:
                shot, share = self._shot([1, 1, 1], 0.0, waiting_time), self._shares(pump.envelope, frequency)

                def wave(time: Array, delay: float = waiting_time, w: float = frequency, share: Drive = share) -> Array:
                    return np.asarray(
                        np.exp(-1j * w * (time + delay)) * (share(np.array(np.inf)) - share(time + delay)) / memory
                    )

                shots.append(Shot([wave, *shot.drives[1:]], shot.start - memory, shot.stop))
        components = [hierarchy.NONREPHASING, hierarchy.REPHASING]
        nonrephasing, rephasing = self._third_order(shots, components, detectors * memory)
        signals = np.array([nonrephasing, rephasing.conj()]).reshape(2, len(waiting_times), len(omega), -1)
        yield np.arange(len(waiting_times)), (np.eye(len(omega)), signals)

    def double_quantum_scans(self, detectors: Array, taus: Reals, omega: Reals) -> Iterator[Scan]:
        """Likewise the T integral, on the probe: a long wave at ω₂ − ω₃, starting with pulse 2."""
        detected, probe = self.problem.omega, self.problem.probe.envelope
        for tau in taus:
            shots = []
            for frequency in np.subtract.outer(omega, detected).ravel():
                shot, share = self._shot([1, 1, 1], tau, 0.0), self._shares(probe, frequency)

                def wave(time: Array, w: float = frequency, share: Drive = share) -> Array:
                    return np.asarray(np.exp(-1j * w * time) * share(time) / 10)

                shots.append(replace(shot, drives=[*shot.drives[:2], wave]))
            signals = self._third_order(shots, [hierarchy.DOUBLE_QUANTUM], 10 * detectors)
            yield np.eye(len(omega)), np.einsum("kww->kw", signals.reshape(len(omega), len(detected), -1))

    def _third_order(self, shots: Sequence[Shot], components: Sequence[Component], detectors: Array) -> Array:
        """(component, shot, ω₃), for shots given at unit strengths."""
        strengths = np.sqrt(_INTENSITIES) * saturating_strength(self._equations())

        def signals(resolution: Resolution, shots: Sequence[Shot], weights: Reals) -> Array:
            scaled = [_scaled(shot, strength) for strength in strengths[: len(weights)] for shot in shots]
            found = self._signals(resolution, _STEPS, scaled, components, detectors)
            found = found.reshape(len(components), len(weights), len(shots), -1)
            return np.asarray(
                self.problem.pump.strength**2 * np.tensordot(weights / strengths[: len(weights)] ** 3, found, (0, 1))
            )

        self.error = 0.0  # that of the linear factor is no term of the signal's
        resolution = self._converged(lambda now: signals(now, shots[:2], np.ones(1)), Resolution(), strong=False)
        return signals(resolution, shots, _TO_ZERO)

    def _shares(self, envelope: Envelope, omega: float) -> Callable[[Array], Array]:
        """∫ ds e^{iωs} f(s), up to the time t."""
        reach = envelope.half_duration(self._cutoff)
        time = np.linspace(-reach, reach, 2000 + int(40 * reach * (envelope.half_band(self._cutoff) + abs(omega))))
        integral = CubicSpline(time, np.exp(1j * omega * time) * envelope.field(time)).antiderivative()
        return lambda until: np.asarray(integral(np.clip(until, -reach, reach)))


def _scaled(shot: Shot, strength: float) -> Shot:
    def scaled(drive: Drive) -> Drive:
        return lambda time: strength * drive(time)

    return replace(shot, drives=[scaled(drive) for drive in shot.drives])
