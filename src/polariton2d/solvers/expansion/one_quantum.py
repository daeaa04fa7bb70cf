"""The τ integral of a 1Q spectrum, ∫₀^∞ dτ e^{iω₁τ} S(τ, T, ω₃).

Once pulse 1 is over, S depends on τ only through the field and the coherence that this pulse has left.
"""

from collections.abc import Iterator

import numpy as np

from polariton2d.arrays import Integers, Reals, slices
from polariton2d.errors import InputError
from polariton2d.matter.disorder import FOREVER
from polariton2d.matter.group import Group
from polariton2d.matter.medium import Medium
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion import durations
from polariton2d.solvers.expansion.batches import Batches, Delays
from polariton2d.solvers.expansion.delay_quadrature import (
    DelayQuadrature,
    field_to_come,
    gauss_rule,
    joined,
    normalised,
    tail_rule,
)
from polariton2d.solvers.expansion.free_decays import FreeDecays
from polariton2d.solvers.expansion.panels import TimeGrid
from polariton2d.solvers.expansion.pulse_window import PulseWindow
from polariton2d.solvers.expansion.response import Response
from polariton2d.solvers.expansion.skeleton import skeleton
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Scan

FIRST = perturbation.linear(0, 3)
POPULATION = Component((1, 1, 0), (1, -1, 0))
_FEW_ELEMENTS = 6
"""With no more than these, the signal of a late probe depends on far fewer features than there are delays."""
_MANY_MEMBERS = 12
"""From this number on, their free decays are taken apart."""
_MOST_SIGNALS = 2_000_000
"""Delays times waiting times times detection frequencies, held at once."""
_TINY = 1e-300


def check_echo(medium: Medium) -> None:
    for index in (index for index, spread in medium.frozen.items() if not spread.decay):
        raise InputError(
            f"molecules.{index}.linewidth must not be zero in a 1Q spectrum with a static inhomogeneous_width, "
            "since the photon echo then never decays and the spectrum is singular (infinitely sharp) along "
            "its diagonal: give a linewidth, a lifetime or a correlation_time, or use another kind"
        )


class CoherenceScan:
    """`omega` is ω₁. Scans hold S_NR and conj(S_R), which are both linear in pulse 1.

    Points of a sweep that are solved side by side each have their own weights, which follow each other along ω₁.
    """

    def __init__(self, batches: Batches, omega: Reals) -> None:
        self._batches, self._light, self._omega = batches, batches.request.light, omega
        self._points = batches.request.sites.points
        light, medium = self._light, self._light.medium
        check_echo(medium)
        groups = medium.fixed_groups + medium.frozen_groups(FOREVER)
        apart = [group for group in groups if self._is_taken_apart(group)]
        together = [group for group in groups if not self._is_taken_apart(group)]
        # The echo of a free decay lasts for half of the coherence's lifetime.
        self.gain = max((1 / (2 * group.slowest_decay) for group in apart), default=0.0)
        """The largest of the rules that have been used."""

        response = Response(batches.request, together) if medium.frozen or apart else batches.fixed
        window = response.first
        if (lifetime := durations.linear_lifetime(window, 0)) > window.grid.end:
            window = response.alone(0, lifetime)
        grid, nodes = window.grid.from_time(light.half_durations[0])
        self._tail = self._tail_rule(window, grid, nodes)
        self._free = FreeDecays(batches, apart, omega, grid.start, self._tail) if apart else None

    def __call__(self, waiting_times: Reals) -> Iterator[tuple[Integers, Scan]]:
        """The pumps have gone when the probe sets in, or they overlap with it, or it comes first."""
        half = self._light.half_durations
        late, early = waiting_times > half[0] + half[-1], waiting_times < 0
        for chosen in map(np.flatnonzero, (late, ~late & ~early, early)):
            for indices, (weights, signals) in (
                self._alike(waiting_times[chosen], late[chosen].all()) if chosen.size else ()
            ):
                np.conjugate(signals[1], out=signals[1])
                yield chosen[indices], (weights, signals)

    def _alike(self, waiting_times: Reals, late: np.bool_) -> Iterator[tuple[Integers, Scan]]:
        """For waiting times that can share a rule."""
        light, clear = self._light, self._clear(waiting_times.min())
        overlapping = gauss_rule(
            clear, light.beams[0].envelope.half_band, self._omega, light.accuracy, "omega1 and waiting_time"
        )
        rule = overlapping.tiled(self._points) + self._tail.later_by(clear, np.tile(self._omega, self._points))
        self.gain, pumps, superposition = max(self.gain, rule.gain), None, None
        self._check_size(rule, waiting_times)
        if self._is_superposed():
            # The spectrum at a few ω₁ gives it at all others. Each of those is the signal of a superposition of delays.
            kept, coefficients = skeleton(rule.weights.T, light.accuracy * rule.norm)
            rule, superposition = DelayQuadrature(rule.delays, coefficients.T), rule.weights[kept]
        elif late:
            rule, pumps = self._thinned(rule, waiting_times)
        room = _MOST_SIGNALS // (len(rule.delays) * len(self._batches.request.problem.omega))
        for part in slices(len(waiting_times), max(1, room)):
            signals = self._batches.signals(
                Delays(waiting_times[part], rule.delays, superposition), "waiting_time", pumps
            )
            yield np.arange(part.start, part.stop), (rule.weights, signals[:, 0].swapaxes(1, 2))
        if self._free:
            yield from self._free.scans(waiting_times, clear)

    def _clear(self, earliest: float) -> float:
        """The τ from which pulse 1 is clear of the others, at all waiting times from the earliest on."""
        light = self._light
        if self._free:  # it must be over before any other sets in
            return self._free.over + max(light.half_durations[1], light.half_durations[-1] - earliest)
        return max(light.separation(0, 1), light.separation(0, -1) - earliest)

    def _thinned(self, rule: DelayQuadrature, waiting_times: Reals) -> tuple[DelayQuadrature, PulseWindow]:
        """The same rule with fewer delays, for a probe that meets only what the pumps have left."""
        light, response, points, count = self._light, self._batches.fixed, self._points, len(rule.delays)
        pumps = response.second(rule.delays, waiting_times.max())
        onset = np.array([waiting_times.min() - light.half_durations[-1]])
        pairs = []  # what is left, and the whole of which that is a share
        # The field of pulse 1 is known from its values at the tail's delays.
        if len(self._tail.delays) and (field := pumps.field_at(FIRST, onset + self._tail.delays)) is not None:
            pairs.append((field.swapaxes(-1, -2), light.fields[0].samples))
        for component, window in ((FIRST, response.first), (POPULATION, pumps)):
            pairs += zip(pumps.state_at(component, onset) or [], window.state(component) or [], strict=False)
        features = [np.zeros((points, 1, count))]  # (point, feature, delay)
        for left, whole in pairs:
            peaks = abs(whole.swapaxes(0, 1)).reshape(points, -1).max(axis=1, initial=_TINY)
            features.append(left.swapaxes(0, 1).reshape(points, -1, count) / peaks[:, None, None])
        rules = []
        for matrix, weights in zip(np.concatenate(features, axis=1), np.split(rule.weights, points), strict=True):
            # The signal is linear in what is left, so it keeps its relative accuracy as that decays.
            kept, coefficients = skeleton(matrix, light.accuracy * min(1.0, abs(matrix).max()))
            if not len(kept):
                return rule, pumps
            rules.append((kept, weights @ coefficients.T))
        kept, weights = joined(rules)
        return DelayQuadrature(rule.delays[kept], weights), pumps.thinned(kept)

    def _tail_rule(self, window: PulseWindow, grid: TimeGrid, nodes: slice) -> DelayQuadrature:
        """On the grid after pulse 1, which has these nodes of its window."""
        light = self._light
        features = [normalised(part, nodes) for part in window.state(FIRST) or []] if grid.runs else []
        features += [field_to_come(light.fields[0], grid.times, light.accuracy)] if grid.runs else []
        return tail_rule(features, grid, self._omega, light.accuracy)

    def _check_size(self, rule: DelayQuadrature, waiting_times: Reals) -> None:
        """One spectrum's delays are worked through in batches, so any number will do."""

    def _is_superposed(self) -> bool:
        medium = self._light.medium
        return bool(medium.frozen) or self._batches.elements(medium.fixed_groups) > _FEW_ELEMENTS

    def _is_taken_apart(self, group: Group) -> bool:
        independent = group.members.exchange is None and group.species[0] not in self._light.medium.transferring
        # What EID adds after the window takes all products of two states, which only small ones can afford.
        affordable = not group.eid.any() or (group.plain is group and len(group.axes) == 1)
        return len(group) >= _MANY_MEMBERS and independent and affordable and group.slowest_decay > 0
