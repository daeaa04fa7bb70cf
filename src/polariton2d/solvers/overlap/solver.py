"""The solver in frequency: the third order as overlap times susceptibility, for stacks, gratings and structures."""

import copy
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from polariton2d.arrays import Array, Integers, Reals, slices
from polariton2d.matter.blocks import LINEAR, Block
from polariton2d.matter.medium import Medium
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion.one_quantum import check_echo
from polariton2d.solvers.overlap import delays
from polariton2d.solvers.overlap.optics import OverlapOptics, WeightedSites
from polariton2d.solvers.overlap.plan import Plan
from polariton2d.solvers.overlap.region import SUMS_A_TILE
from polariton2d.solvers.overlap.windows import TWO_QUANTA, Durations, Windows, lifetime
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Problem, Scan, Solver

_MOST_AT_ONCE = 3_000_000
"""Delays times frequencies of a pump times ω₃."""
_SHARE_OF_TERMS = 0.1
"""About so many of all pairs of pump frequencies are kept."""
_MOST_FIELDS = 10
"""In a rough count of the terms, a coherence lasts at most so many times as long as a field."""
_CHECKED = 40
"""Measuring the error costs as much as so many more detection frequencies."""
_CHEAP, _STRICTEST = 1e7, 8
"""So many terms take no longer than the planning does."""
_NOW = np.zeros(1)
_FINER, _LONGER = 0.2, 1.25
"""In a check: the accuracy, and how long everything is followed."""


class OverlapSolver(Solver):
    """The ports are those of each thickness in turn. The grids' error is not known here: `finer` measures it."""

    def __init__(
        self,
        problem: Problem,
        accuracy: float,
        pathways: Collection[str] | None,
        medium: Medium | None = None,
        noise: float = 0.0,
    ) -> None:
        """A `medium` may have an accuracy of its own. `noise` is as in `OverlapOptics`."""
        super().__init__(problem, accuracy)
        self.optics = OverlapOptics(problem, medium or problem.conditions.medium(3, accuracy), accuracy, noise)
        self._pathways, self._longer, self._sites = pathways, 1.0, dict[Component, tuple[WeightedSites, float]]()
        self._lifetimes = {LINEAR: lifetime(self.optics.medium, LINEAR, accuracy)}
        self._first_medium = self.optics.medium
        self._strictness = float(np.clip(_CHEAP / self.rough_terms(0.0), 1, _STRICTEST))

    def finer(self, problem: Problem) -> "OverlapSolver":
        """For some of the detection frequencies: at the same sites, but with finer grids and longer windows.

        A bath's states are too dear to be made again. They are checked as they are made.
        """
        twin, medium, accuracy = copy.copy(self), self.optics.medium, _FINER * self.accuracy
        twin.problem, twin._longer = problem, _LONGER
        twin.optics = self.optics.finer(
            problem, medium if medium.bath_models else problem.conditions.medium(3, accuracy), accuracy
        )
        return twin

    def at(self, problem: Problem) -> "OverlapSolver":
        """For some of the detection frequencies, at the same sites."""
        twin = copy.copy(self)
        twin.problem, twin.optics = problem, self.optics.finer(problem, self.optics.medium, self.accuracy)
        return twin

    def of_pathways(self, problem: Problem, pathways: Collection[str]) -> "OverlapSolver":
        """The same, for other pathways."""
        twin = self.at(problem)
        twin._pathways, twin._strictness = pathways, 1.0
        return twin

    @property
    def slowest_decay(self) -> float:
        """The rate of the longest-lived field or coherence, which is the half width of the narrowest line."""
        return -math.log(self.accuracy) / max(self._durations.coherence, self._lifetime(perturbation.REPHASING.block))

    def rough_terms(self, lateness: float) -> float:
        """About how many terms a signal takes, if a pump may come so long after the probe."""
        _, field, coherence = self._durations
        pump, period = self.optics.pump, field + min(coherence, _MOST_FIELDS * field) + lateness
        return (
            _SHARE_OF_TERMS
            * (float(np.ptp(pump.omega)) * period / (2 * math.pi)) ** 2
            * (len(self.problem.omega) + _CHECKED)
        )

    @property
    def shares(self) -> Reals:
        return np.outer(np.sqrt(self.optics.thicknesses.weights), super().shares).ravel()

    def linear(self, sine: float, polarization: float) -> Array:
        return self.optics.ports(sine, polarization)

    def pump_probe(self, waiting_times: Reals) -> Reals:
        off = self.reference(self.problem.probe.sine)
        detectors = np.tile(np.eye(2), len(off) // 2)[..., None] * off.conj()
        signals = self._at_delays(perturbation.NONREPHASING, detectors, _NOW, waiting_times, [0])
        return np.asarray(2 * signals[0, 0].real.swapaxes(0, 1))

    def at_delays(self, components: Sequence[Component], detectors: Array, taus: Reals, waiting_times: Reals) -> Array:
        """The rephasing signal is the non-rephasing one with the two pumps swapped, and both leave along the probe."""
        found, own = {}, dict(zip(components, detectors[:, None], strict=True))
        if (pair := perturbation.NONREPHASING) in own:
            found[pair], found[perturbation.REPHASING] = self._at_delays(pair, own[pair], taus, waiting_times, [0, 1])
        if (double := perturbation.DOUBLE_QUANTUM) in own:
            (found[double],) = self._at_delays(double, own[double], taus, waiting_times, [0])
        return np.array([found[each][:, :, 0] for each in components])

    def coherence_scans(self, detectors: Array, waiting_times: Reals, omega: Reals) -> Iterator[tuple[Integers, Scan]]:
        check_echo(self.optics.medium)
        durations = self._durations
        end = durations.coherence + max(0.0, -waiting_times.min())
        plan = self._plan(
            perturbation.NONREPHASING, detectors[:1], Windows(durations, end, 0.0, waiting_times, durations.coherence)
        )
        first, second = plan.region.first.values, plan.region.second.values
        weights = np.array([_half_line(omega, x, end) for x in (first, -second)])
        times, mixing = plan.few_times(waiting_times)
        room = max(1, _MOST_AT_ONCE // (2 * len(first) * len(self.problem.omega)))
        for part in slices(len(times), room) if len(times) else ():
            found, reached = delays.by_pump(plan, times[part]), np.unique(mixing[:, part].nonzero()[0])
            for some in (reached[each] for each in slices(len(reached), room)):
                nonrephasing, rephasing = (_mixed(mixing[some][:, part], each) for each in found)
                yield some, (weights, np.array([nonrephasing, rephasing.conj()]))

    def double_quantum_scans(self, detectors: Array, taus: Reals, omega: Reals) -> Iterator[Scan]:
        durations = self._durations
        alive = taus < durations.coherence  # or pulse 1 is forgotten when the others come
        tau, advance = abs(taus[alive]).max(initial=0), max(0.0, -taus.min())
        end = max(durations.field, self._lifetime(TWO_QUANTA)) + advance
        windows = Windows(durations, tau, advance, _NOW, min(tau, durations.coherence), scan=end)
        plan = self._plan(perturbation.DOUBLE_QUANTUM, detectors, windows)
        weights = _half_line(omega, plan.region.sums.values, end)
        for part in slices(len(taus), max(1, _MOST_AT_ONCE // (weights.shape[1] * len(self.problem.omega)))):
            signals = delays.at_delays(plan, [0], taus[part] * alive[part], None)[:, :, 0] * alive[part, None, None]
            yield from ((weights, each) for each in signals)

    def _at_delays(
        self, component: Component, detectors: Array, taus: Reals, waiting_times: Reals, early: list[int]
    ) -> Array:
        """(early, τ, T, signal, ω₃), with each of some pumps as the one that comes τ before the other."""
        arrivals = np.sort(np.broadcast_arrays(-np.add.outer(taus, waiting_times), -waiting_times, 0.0), axis=0)
        gaps, durations = arrivals[1] - arrivals[0], self._durations
        alive = gaps < durations.coherence  # or the first pulse is forgotten when the second comes
        rows, columns = np.flatnonzero(alive.any(axis=1)), np.flatnonzero(alive.any(axis=0))
        own, times = (taus[rows], waiting_times[columns]) if alive.any() else (_NOW, _NOW)
        windows = Windows(durations, abs(own).max(), max(0.0, -own.min()), times, gaps[alive].max(initial=0))
        plan, shape = self._plan(component, detectors, windows), (len(detectors), len(self.problem.omega))
        signals = np.zeros((len(early), len(taus), len(waiting_times), *shape), complex)
        few, mixing = plan.few_times(times)
        room = _MOST_AT_ONCE // (len(early) * max(math.prod(shape) * len(times), SUMS_A_TILE * plan.region.first.count))
        for part in slices(len(own), max(1, room)) if alive.any() and len(few) else ():
            found = _mixed(mixing, delays.at_delays(plan, early, own[part], few).swapaxes(0, 1)).swapaxes(0, 1)
            signals[:, rows[part, None], columns] = found.reshape(len(early), -1, len(times), *shape)
        signals[:, ~alive] = 0
        return signals

    @property
    def _durations(self) -> Durations:
        medium, field = self.optics.medium, self._longer * self.optics.ringing
        coherence = max(field, self._lifetime(LINEAR))
        # A damping by populations acts for as long as a coherence lasts, and not only while there is light.
        if any(map(medium.is_damped_by_populations, range(len(medium.operators)))):
            free = (self._longer * each.free_decay_time(self.accuracy) for each in medium.frozen.values())
            field = coherence if math.isfinite(coherence) else field + max(free)
        return Durations(self.optics.half_duration, field, coherence)

    def _lifetime(self, block: Block) -> float:
        if block not in self._lifetimes:
            self._lifetimes[block] = lifetime(self._first_medium, block, self.accuracy)
        return self._longer * self._lifetimes[block] + 2 * self.optics.half_duration

    def _plan(self, component: Component, detectors: Array, windows: Windows) -> Plan:
        windows = replace(windows, may_split=not self.optics.medium.bath_models)  # with a bath, χ⁽³⁾ is the dear part
        plan = Plan(self.optics, component, detectors, windows, self._pathways, self._strictness)
        if not self._sites:
            self.note_excitation(plan.absorbed())
        if component not in self._sites:
            self._sites[component] = plan.sites
            self.misfit = max(self.misfit, plan.sites[1])
        plan.sites = self._sites[component]
        return plan


def _mixed(mixing: sparse.csr_array, signals: Array) -> Array:
    """(T, …), from the signals (few, …) at a few waiting times."""
    return np.asarray(mixing @ signals.reshape(len(signals), -1)).reshape(-1, *signals.shape[1:])


def _half_line(omega: Reals, x: Reals, end: float) -> Array:
    """∫₀^end ds e^{i(ω − x)s}, as (ω, x)."""
    detuning = np.subtract.outer(omega, x)
    return np.asarray(end * np.exp(0.5j * end * detuning) * np.sinc(end * detuning / (2 * math.pi)))
