"""A finite order from the full equations, at several weak fields: the check on the fast solvers."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.interpolate import CubicSpline

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.optics.beams import Envelope
from polariton2d.solvers import perturbation
from polariton2d.solvers.full.budget import Budget, cost_of
from polariton2d.solvers.full.mesh import Mesh
from polariton2d.solvers.full.refinement import FINER, Resolution, saturating_strength
from polariton2d.solvers.full.solver import PhaseCycling
from polariton2d.solvers.full.stepper import Drive, Shot
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Problem, Scan

_STEPS = (3, 1, 3)
"""Whatever aliases in this cycle is of fifth order or more, which the extrapolation removes."""
_WEAKEST = 5e-3
"""The first strength tried, over the one that saturates."""
_FAINTEST, _COARSE = 1e-3, 1e-5
"""That strength from this accuracy on, which then lies above both the fifth order and rounding."""
_MOST_GAIN = 100
_FIFTH_ORDER = 1e-3
"""The share of fifth order in the signal at which the extrapolation usually leaves only 10⁻⁸."""
_LIKE_NINTH, _BELOW_SEVENTH, _SAFETY = 10, 4, 0.9
"""What is left counts as ninth order within this factor of its forecast, and this far below the seventh."""
_STRONGEST = (0.04, 0.1)
"""The range for the largest θ² of a polynomial fit, over the saturating one: above rounding, and converging fast."""
_SPARE_STRENGTHS = 8
"""They take up the orders beyond those that are kept."""
_FEWEST_RUNS = 3
"""For a signal: two steps, and a second strength."""
_SURELY = 0.5
"""A signal rings for this share of the time in which its fastest part would die."""
_BRIGHTER = 5
_SLOWEST = 1e-6
"""Stands in for a rate of zero, so that the work limit refuses it."""
_WAVE_POINTS, _WAVE_POINTS_A_RADIAN = 2000, 40
"""For the cubic spline of a long wave's edge, which is then right to 10⁻⁸."""
_WAVE_AREA = 10
"""A long wave of this area excites about as much as a short pulse of area 1."""


class WeakFields(PhaseCycling):
    def __init__(self, problem: Problem, accuracy: float, order: int, budget: Budget) -> None:
        super().__init__(problem, accuracy)
        self._order = self._lowest_order = order
        self._budget: Budget = budget
        budget.ahead = 1 if order == 1 else _FEWEST_RUNS * cost_of(math.prod(_STEPS)) / cost_of(1)

    def forecast(self, *, is_scanned: bool) -> None:
        """Refuse at once where even the shortest signal would be over the budget. A scan takes twice as long."""
        shot, ensemble = self._shot([1, 1, 1], 0.0, 0.0), self._equations().ensemble
        duration = shot.stop - shot.start
        if ensemble.dephasing_time:
            self._last_for(duration := 2 * duration + ensemble.dephasing_time)
        else:
            damping = None if isinstance(ensemble.optics, Mesh) else ensemble.optics.damping(0.0)
            light = 0.0 if damping is None else damping.real.max()
            rate = max((group.decay for group in ensemble.groups), default=math.inf) + light
            duration -= math.log(self._cutoff) / (rate or math.inf) * _SURELY
        beams = self.problem.pump, self.problem.pump, self.problem.probe
        self._budget.ahead = _FEWEST_RUNS * (1 + is_scanned)
        self._stepper(Resolution(order=self._order), beams, _STEPS).check_work(duration)

    def pump_probe(self, waiting_times: Reals) -> Reals:
        if self._order > 3:
            return self._series(waiting_times)
        shots = [self._shot([1, 1, 1], 0.0, delay) for delay in waiting_times]
        reference = self.reference(self.problem.probe.sine)
        each_port = np.eye(len(reference))[..., None] * reference.conj()
        return np.real(2 * self._third_order(shots, [perturbation.NONREPHASING] * len(reference), each_port))

    def _series(self, waiting_times: Reals) -> Reals:
        """Fit a polynomial in θ² to the full pump-probe signal, and keep its terms up to the order."""
        wanted, kept = self.problem.pump.strength**2, self._order // 2
        saturating = saturating_strength(self._equations()) ** 2
        top, count = float(np.clip(2 * wanted, *np.multiply(_STRONGEST, saturating))), 2 * kept + _SPARE_STRENGTHS
        intensities = top * (1 - np.cos(np.pi * np.arange(1, count + 1) / count)) / 2

        def weights(nodes: Reals) -> Reals:
            fits = (Chebyshev.fit(nodes, unit, len(nodes) - 1) for unit in np.diag(1 / nodes))
            return np.array([wanted * fit.convert(kind=Polynomial).truncate(kept)(wanted) for fit in fits])

        def signals(resolution: Resolution, delays: Sequence[float] = (0.0,)) -> Reals:
            return self._pump_probe(resolution, np.sqrt(intensities).tolist(), delays)

        def series(values: Reals, first: int = 0) -> Reals:
            return np.tensordot(weights(intensities[first:]), values[:, first:], (0, 1))

        self._budget.ahead = 1 + len(waiting_times)
        resolution = self._converged(lambda now: series(signals(now)), Resolution(order=self._order), strong=False)
        self._budget.ahead = 1
        values = signals(resolution, waiting_times.tolist())
        self.error += float(abs(series(values) - series(values, 1)).max())
        return series(values)

    def at_delays(self, components: Sequence[Component], detectors: Array, taus: Reals, waiting_times: Reals) -> Array:
        shots = [self._shot([1, 1, 1], tau, waiting_time) for tau in taus for waiting_time in waiting_times]
        signals = self._third_order(shots, components, detectors)
        return signals.reshape(len(components), len(taus), len(waiting_times), -1)

    def coherence_scans(self, detectors: Array, waiting_times: Reals, omega: Reals) -> Iterator[tuple[Integers, Scan]]:
        """S is linear in pulse 1, so the τ integral can be done on the pulse: a long wave that ends with pulse 2."""
        memory, shots = self._memory() + max(0.0, -waiting_times.min()), []
        for waiting_time in waiting_times:
            for frequency in omega:
                shot = self._shot([1, 1, 1], 0.0, waiting_time)
                wave = self._wave(self.problem.pump.envelope, frequency, -waiting_time, -memory)
                shots.append(Shot([wave, *shot.drives[1:]], shot.start - memory, shot.stop))
        components = [perturbation.NONREPHASING, perturbation.REPHASING]
        nonrephasing, rephasing = self._third_order(shots, components, detectors * memory / _WAVE_AREA)
        signals = np.array([nonrephasing, rephasing.conj()]).reshape(2, len(waiting_times), len(omega), -1)
        yield np.arange(len(waiting_times)), (np.eye(len(omega)), signals)

    def double_quantum_scans(self, detectors: Array, taus: Reals, omega: Reals) -> Iterator[Scan]:
        """Likewise the T integral, on the probe: a long wave at ω₂ − ω₃ that starts with pulse 2."""
        detected, groups = self.problem.omega, self._equations().ensemble.groups
        two_quanta = max(
            g.dephasing_time
            or -math.log(self._cutoff) / max(g.operators.slowest_decay((2, 2))[0], g.heom.decay, _SLOWEST)
            for g in groups
        )
        memory = self._memory() + two_quanta + max(0.0, -taus.min())
        for tau in taus:
            shot = self._shot([1, 1, 1], tau, 0.0)
            frequencies = np.subtract.outer(omega, detected).ravel()
            waves = (self._wave(self.problem.probe.envelope, frequency, 0.0, memory) for frequency in frequencies)
            shots = [Shot([*shot.drives[:2], wave], shot.start, shot.stop + memory) for wave in waves]
            signals = self._third_order(shots, [perturbation.DOUBLE_QUANTUM], detectors * memory / _WAVE_AREA)
            yield np.eye(len(omega)), np.einsum("kww->kw", signals.reshape(len(omega), len(detected), -1))

    @property
    def _faint(self) -> float:
        """A polynomial fit magnifies rounding, so the probe is as strong as its own nonlinearity of 10⁻⁷ allows."""
        return _BRIGHTER * super()._faint

    def _memory(self) -> float:
        """How long a pump rings on, and then the time that the probe may come early by."""
        pump = self.problem.pump
        alone = Shot.of([pump], [self._faint], [0.0], self._cutoff)
        end = self._outcomes(Resolution(FINER), [pump], (1,), [alone], [(1,)])[0].end
        return end + max(beam.envelope.half_duration(self._cutoff) for beam in (pump, self.problem.probe))

    def _third_order(self, shots: Sequence[Shot], components: Sequence[Component], detectors: Array) -> Array:
        """(component, shot, ω₃), for shots given at unit strengths."""
        weakest = (_FAINTEST if self.accuracy >= _COARSE else _WEAKEST) * saturating_strength(self._equations())
        known: dict[tuple[Resolution, float, int], Array] = {}

        def signals(resolution: Resolution, gains: Sequence[float], count: int = len(shots)) -> Array:
            """S over θ³, of the first shots: (gain, component, shot, ω₃)."""
            wanted = [(resolution, weakest * gain, index) for gain in gains for index in range(count)]
            if new := [key for key in wanted if key not in known]:
                scaled = [_scaled(shots[index], strength) for _, strength, index in new]
                found = self._signals(resolution, _STEPS, scaled, components, detectors * self.problem.pump.strength**2)
                known.update({key: found[:, place] / key[1] ** 3 for place, key in enumerate(new)})
            return np.reshape([known[key] for key in wanted], (len(gains), count, len(components), -1)).swapaxes(1, 2)

        self.error = 0.0  # that of the linear factor is no term of the signal's
        pilots = min(len(shots), 1 if self.problem.conditions.sample.stack else 2)
        lengths = [shot.stop - shot.start + self._budget.ringing for shot in shots]
        self._budget.ahead = 2 * sum(lengths) / sum(lengths[:pilots])  # all shots follow, at two strengths or more
        resolution = self._converged(lambda now: signals(now, [1.0], pilots), Resolution(), strong=False)
        self._budget.ahead = 1
        signal, error = _extrapolated(partial(signals, resolution), self.accuracy / 2)
        self.error += error
        return signal

    def _wave(self, envelope: Envelope, omega: float, arrival: float, length: float) -> Drive:
        """The mean of e^{−iωs} f(t − arrival − s) over s from 0 to `length`, times `_WAVE_AREA`."""
        reach = envelope.half_duration(self._cutoff)
        grid = np.linspace(
            -reach,
            reach,
            _WAVE_POINTS + int(_WAVE_POINTS_A_RADIAN * reach * (envelope.half_band(self._cutoff) + abs(omega))),
        )
        integral = CubicSpline(grid, np.exp(1j * omega * grid) * envelope.field(grid)).antiderivative()

        def wave(time: Array) -> Array:
            upper, lower = (integral(np.clip(time - arrival - s, -reach, reach)) for s in (0, length))
            return np.asarray(np.exp(-1j * omega * (time - arrival)) * (upper - lower) * _WAVE_AREA / length)

        return wave


def _extrapolated(signals: Callable[[Sequence[float]], Array], accuracy: float) -> tuple[Array, float]:
    """A parabola in θ² through three strengths, taken to zero, and its error as a fourth one shows it.

    Weak pulses drown in rounding and strong ones in higher orders, so up to three scales are tried.
    Where the two weakest already agree, a line through them does.
    """
    first, second = signals([1.0, math.sqrt(2)])
    if (change := float(abs(second - first).max())) <= 2 * accuracy * abs(first).max():
        return 2 * first - second, change
    gain, tries = 1.0, []
    for _ in range(3):
        found = signals([gain * math.sqrt(square) for square in (1, 2, 3, 4)])
        third, fifth, seventh, left = (float(abs(np.diff(found, n, axis=0)[0]).max()) for n in range(4))
        tries.append((3 * (found[0] - found[1]) + found[2], 2 * left))
        if left <= accuracy * third or gain == _MOST_GAIN or not (fifth and seventh):
            break
        ninth = 3 / 2 * seventh**2 / fifth  # the next difference, if the orders fall geometrically
        if left < min(_LIKE_NINTH * ninth, seventh / _BELOW_SEVENTH):  # it is a higher order, and not rounding
            gain *= _SAFETY * (accuracy * third / left) ** (1 / 6)
        else:
            gain = min(gain * max(math.sqrt(_FIFTH_ORDER * third / fifth), (left / ninth) ** (1 / 8)), _MOST_GAIN)
    return min(tries, key=lambda each: each[1])


def _scaled(shot: Shot, strength: float) -> Shot:
    def scaled(drive: Drive) -> Drive:
        return lambda time: strength * drive(time)

    return replace(shot, drives=[scaled(drive) for drive in shot.drives])
