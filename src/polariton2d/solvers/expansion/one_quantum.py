"""The τ scan of a 1Q spectrum.

Members with many different frequencies would each need delays of their own. But once pulse 1 is over, what a
member's coherence has beyond the part that follows the field is a free decay, whose τ integral has a closed form.
Members are independent, so one more solve, read out member by member, gives all those signals at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.errors import InputError
from polariton2d.matter.frequencies import FOREVER
from polariton2d.matter.group import Group
from polariton2d.optics.beams import separation
from polariton2d.solvers import hierarchy
from polariton2d.solvers.expansion import windows
from polariton2d.solvers.expansion.batches import BATCH, MOST_THREADS, Batches, Delays, check_work, slices
from polariton2d.solvers.expansion.panels import Grid
from polariton2d.solvers.expansion.response import Response
from polariton2d.solvers.expansion.scans import Rule, field_to_come, normalised, overlap_rule, tail_rule
from polariton2d.solvers.expansion.scene import Scene, State
from polariton2d.solvers.expansion.skeleton import skeleton
from polariton2d.solvers.expansion.stage import Stage
from polariton2d.solvers.hierarchy import Component
from polariton2d.solvers.route import Scan
from polariton2d.solvers.threads import on_threads

_FIRST = hierarchy.linear(0, 3)
_POPULATION = Component((1, 1, 0), (1, -1, 0))
_FEW = 6
"""Up to this number of elements, the signal of a late probe depends on fewer features than there are delays."""
_MANY = 12
"""From this number of members on, their free decays are taken apart."""
_MOST_SIGNALS = 4_000_000
"""Delays times waiting times times detection frequencies, held at once."""


class CoherenceScan:
    """`omega` is ω₁. Scans hold S_NR and conj(S_R), which are both linear in pulse 1."""

    def __init__(self, batches: Batches, omega: Reals) -> None:
        self._batches, self._request, self._light, self._omega = batches, batches.request, batches.request.light, omega
        self.gain = 0.0
        """The largest of the rules that have been used."""
        medium = self._light.medium
        for index, spread in medium.frozen.items():
            if not spread.decay:
                raise InputError(
                    f"molecules.{index}.linewidth must not be zero in a 1Q spectrum with a frozen inhomogeneous_width, "
                    "since the photon echo then never decays and the spectrum is singular (infinitely sharp) along "
                    "its diagonal: give a linewidth, a lifetime or a correlation_time, or use another kind"
                )
        groups = medium.fixed_groups + medium.frozen_groups(FOREVER)
        self._apart = [group for group in groups if self._is_taken_apart(group)]
        together = [group for group in groups if not self._is_taken_apart(group)]
        response = Response(self._request, together) if medium.frozen or self._apart else batches.fixed
        stage = response.first
        if (lifetime := windows.linear_lifetime(stage, 0)) > stage.grid.end:
            stage = response.alone(0, lifetime)
        grid, nodes = stage.grid.from_time(self._light.half_durations[0])
        features = [field_to_come(self._light.fields[0], grid.times, self._light.accuracy)] if grid.runs else []
        features += [normalised(part, nodes) for part in stage.state(_FIRST) or []]
        self._over, self._tail = grid.start, tail_rule(features, grid, omega, self._light.accuracy)

    def __call__(self, waiting_times: Reals) -> Iterator[tuple[Integers, Scan]]:
        half = self._light.half_durations
        late, early = waiting_times > half[0] + half[-1], waiting_times < 0
        for chosen in map(np.flatnonzero, (late, ~late & ~early, early)):
            if chosen.size:
                yield from self._alike(chosen, waiting_times[chosen], bool(late[chosen[0]]))

    def _alike(self, indices: Integers, waiting_times: Reals, late: bool) -> Iterator[tuple[Integers, Scan]]:
        """For waiting times that can share a rule."""
        light, accuracy, earliest = self._light, self._light.accuracy, waiting_times.min()
        pump, probe = light.beams[0].envelope, light.beams[-1].envelope
        if self._apart:  # pulse 1 is over before any other sets in
            clear = self._over - min(-light.half_durations[1], earliest - light.half_durations[-1])
        else:  # its product with any other is negligible
            clear = max(separation(pump, pump, accuracy), separation(pump, probe, accuracy) - earliest)
        rule = overlap_rule(clear, pump.half_band, self._omega, accuracy, "omega1 and waiting_time")
        rule, pumps = rule + self._tail.later_by(clear, self._omega), None
        self.gain = max(self.gain, rule.gain)
        taus, weights, blend = rule.delays, rule.weights, None
        if light.medium.frozen or self._batches.elements(light.medium.fixed_groups) > _FEW:
            # The spectrum at a few ω₁ gives it at all others, and each of those is the signal of one blend of delays.
            kept, coefficients = skeleton(weights.T, accuracy * rule.gain / 2)
            weights, blend = coefficients.T, weights[kept]
        elif late:
            rule, pumps = self._thinned(rule, waiting_times)
            taus, weights = rule.delays, rule.weights
        for part in slices(len(indices), max(1, _MOST_SIGNALS // (len(taus) * len(self._request.problem.omega)))):
            signals = self._batches.signals(Delays(waiting_times[part], taus, blend), "waiting_time", pumps)[:, 0]
            yield indices[part], (weights, _linear_in_pulse_one(signals).swapaxes(1, 2))
        if self._apart:
            yield from self._free_decays(indices, waiting_times, clear)

    def _thinned(self, rule: Rule, waiting_times: Reals) -> tuple[Rule, Stage]:
        """The same rule with fewer delays, for a probe that meets only what the pumps have left."""
        light = self._light
        pumps = self._batches.fixed.second(rule.delays, waiting_times.max())
        onset = np.array([waiting_times.min() - light.half_durations[-1]])
        # What is left of pulse 1 is known from as many samples as its tail has delays, at the same times.
        left = [] if (field := pumps.field_at(_FIRST, onset + self._tail.delays)) is None else [field]
        features = [np.moveaxis(each, -2, -1).reshape(-1, len(rule.delays)) / light.fields[0].peak for each in left]
        for component, stage in ((_FIRST, self._batches.fixed.first), (_POPULATION, pumps)):
            for part, whole in zip(pumps.state_at(component, onset) or [], stage.state(component) or [], strict=False):
                features.append(part.reshape(-1, len(rule.delays)) / (abs(whole).max(initial=0) or 1))
        # The signal is linear in what is left, so it keeps its relative accuracy as that decays.
        matrix = np.vstack([np.zeros((1, len(rule.delays))), *features])
        kept, coefficients = skeleton(matrix, light.accuracy * min(1.0, abs(matrix).max()))
        if not len(kept):
            return rule, pumps
        return Rule(rule.delays[kept], rule.weights @ coefficients.T), pumps.thinned(kept)

    def _free_decays(self, indices: Integers, waiting_times: Reals, clear: float) -> Iterator[tuple[Integers, Scan]]:
        request, batches = self._request, self._batches
        nodes = batches.nodes(self._light.ringing)
        check_work(batches.elements(self._apart) * nodes * len(indices), len(indices), "waiting_time")
        tasks, order = [], np.argsort(waiting_times)
        for group in self._apart:
            columns = group.basis(_FIRST.block).size * len(request.polarizations.pulses[0])
            for (part,) in batches.parts([group], columns * nodes):
                count = max(1, BATCH // (batches.elements([part]) * columns * nodes))
                tasks += [(part, order[first : first + 8 * count], count) for first in range(0, len(order), 8 * count)]

        def work(task: tuple[Group, Integers, int]) -> Scan:
            part, chosen, count = task
            response, times = Response(request, [part]), waiting_times[chosen]
            weights = self._unexplained(response.first) * np.exp(1j * clear * self._omega)
            decay = _FreeDecay(response.scene, self._over - clear)
            pumps, signals = response.second(np.zeros(1), times[-1], past=decay), []
            for first in range(0, len(times), count):
                some = times[first : first + count]
                grid = request.probe_grid([None, -some, np.zeros(1)], self._light.ringing)
                signals.append(response.signals_of_each(response.probed(pumps, some, grid)))
            # Both now go by (member, site, channel and element).
            whole = np.concatenate(signals, axis=-2).reshape(2, -1, len(times), len(request.problem.omega))
            return weights.transpose(4, 1, 3, 0, 2).reshape(len(self._omega), -1), _linear_in_pulse_one(whole).swapaxes(
                1, 2
            )

        for (_, chosen, _), scan in zip(tasks, on_threads(work, tasks, "Frequencies", MOST_THREADS), strict=True):
            yield indices[chosen], scan

    def _unexplained(self, stage: Stage) -> Array:
        """∫ds e^{iω₁s} ρ(s) after pulse 1, less what the tail's rule makes of it: a state with ω₁ for the nodes."""
        (group,), omega = stage.scene.groups, self._omega
        grid, nodes = stage.grid.from_time(self._over)
        if (state := stage.state(_FIRST)) is None:
            return np.zeros((*stage.scene.shapes(_FIRST)[0], len(omega)))
        z, wave = group.rotational_damping(1) - 1j * omega, np.exp(1j * omega * (stage.grid.end - self._over))
        integral = wave * np.array([group.generator(_FIRST.block).resolvent(each[..., -1:], z) for each in state[0]])
        if grid.runs:
            integral += Grid(0.0, grid.runs).transform(state[0][..., nodes], omega)
        if len(self._tail.delays) and (sampled := stage.state_at(_FIRST, self._over + self._tail.delays)):
            integral -= sampled[0] @ self._tail.weights.T
        return np.asarray(integral)

    def _is_taken_apart(self, group: Group) -> bool:
        independent = group.members.exchange is None and group.species[0] not in self._light.medium.transferring
        if len(group) < _MANY or not independent:
            return False
        return bool(group.generator(_FIRST.block).eigenvalues.real.max() < group.rotational_damping(1))


@dataclass(frozen=True)
class _FreeDecay:
    """In place of pulse 1: no field, and at the time `start` each channel and element in turn set to 1 everywhere."""

    scene: Scene
    start: float

    @property
    def delays(self) -> tuple[int, ...]:
        channels, _, elements, _ = self.scene.shapes(_FIRST)[0]
        return (channels * elements,)

    def field_at(self, component: Component, times: Array) -> None:
        return None

    def state_at(self, component: Component, times: Array) -> State:
        shape = channels, _, elements, _ = self.scene.shapes(_FIRST)[0]
        units = np.eye(channels * elements, dtype=complex).reshape(channels, 1, elements, 1, -1)
        states = [np.broadcast_to(units, (*shape, *self.delays))]
        (moved,) = self.scene.left_alone(_FIRST, states, times.ravel() - self.start)
        return [moved.reshape(*moved.shape[:-1], *times.shape)]


def _linear_in_pulse_one(signals: Array) -> Array:
    np.conjugate(signals[1], out=signals[1])
    return signals
