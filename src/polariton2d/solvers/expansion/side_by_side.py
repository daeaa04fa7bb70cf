"""Neighbouring points of a sweep, solved as one problem.

A small sample's time goes into planning and into steps on tiny arrays. Side by side, the points share both. Each is
one amplitude of the field and one member of each group, and their spectra follow each other along ω₃.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Directions, Integers, Reals
from polariton2d.errors import Unaffordable
from polariton2d.matter.blocks import LINEAR
from polariton2d.matter.disorder import SHARP
from polariton2d.matter.group import Group
from polariton2d.matter.medium import Medium, Speeds
from polariton2d.matter.operators import Operators
from polariton2d.matter.transfer import Feedback
from polariton2d.optics.cell import Cell, Sites
from polariton2d.solvers.expansion import durations
from polariton2d.solvers.expansion.batches import Batches, Delays
from polariton2d.solvers.expansion.delay_quadrature import DelayQuadrature, gauss_rule, normalised, tail_rule
from polariton2d.solvers.expansion.one_quantum import FIRST, POPULATION, CoherenceScan
from polariton2d.solvers.expansion.panels import NODES
from polariton2d.solvers.expansion.pulse_window import PulseWindow
from polariton2d.solvers.expansion.skeleton import skeleton
from polariton2d.solvers.expansion.solver import ExpansionSolver
from polariton2d.solvers.solver import Problem, Scan

_MOST_IN_THE_TAIL, _MOST_AT_ONCE = 16, 1_500_000
"""Delays, of which points that are far apart need many. Entries of an array at all delays."""
_TINY = 1e-300
_FAVOUR = 3
"""Of two nodes in each panel. The points then choose mostly the same delays, at each of which all are solved."""


class _Scans(CoherenceScan):
    """The weights are (point, ω₁, delay). With one mode, the present field and state tell all of their future."""

    def __init__(self, batches: Batches, omega: Reals) -> None:
        self._batches, self._light, self._omega = batches, batches.request.light, omega
        self.gain, self._free, self._points = 0.0, None, batches.request.sites.points
        window = batches.fixed.first
        if (lifetime := durations.linear_lifetime(window, 0)) > window.grid.end:
            window = batches.fixed.alone(0, lifetime)
        grid, nodes = window.grid.from_time(self._light.half_durations[0])
        parts = [window.field(FIRST), *(window.state(FIRST) or [])] if grid.runs else []
        favour = np.where(np.arange(grid.size) % (NODES // 2), 1.0, _FAVOUR)
        features = ([normalised(x[:, point], nodes) for x in parts if x is not None] for point in range(self._points))
        tails = [tail_rule(own, grid, omega, self._light.accuracy, favour) for own in features]
        self._tail = DelayQuadrature(*_joined([(each.delays, each.weights) for each in tails]))

    def _alike(self, waiting_times: Reals, late: np.bool_) -> Iterator[tuple[Integers, Scan]]:
        light, omega, clear, pumps = self._light, self._omega, self._clear(waiting_times.min()), None
        overlapping = gauss_rule(clear, light.beams[0].envelope.half_band, omega, light.accuracy, "omega1")
        batches, tail = self._batches, self._tail.later_by(clear, omega)
        states = batches.elements(light.medium.fixed_groups) * batches.fixed.first.grid.size
        each = max(states, len(waiting_times) * len(batches.request.problem.omega), self._points * len(omega))
        if len(tail.delays) > _MOST_IN_THE_TAIL or each * (len(overlapping.delays) + len(tail.delays)) > _MOST_AT_ONCE:
            raise Unaffordable("these points are quicker one by one")
        shared = np.broadcast_to(overlapping.weights, (self._points, *overlapping.weights.shape))
        rule = DelayQuadrature(overlapping.delays, shared) + tail
        self.gain = max(self.gain, rule.gain)
        if late:
            rule, pumps = self._thinned(rule, waiting_times)
        signals = batches.signals(Delays(waiting_times, rule.delays), "waiting_time", pumps)
        yield np.arange(len(waiting_times)), (rule.weights, signals[:, 0].swapaxes(1, 2))

    def _thinned(self, rule: DelayQuadrature, waiting_times: Reals) -> tuple[DelayQuadrature, PulseWindow]:
        light, first, count = self._light, self._batches.fixed.first, len(rule.delays)
        pumps = self._batches.fixed.second(rule.delays, waiting_times.max())
        onset = np.array([waiting_times.min() - light.half_durations[-1]])
        pairs = [(pumps.field_at(FIRST, onset), first.field(FIRST))]
        for component, window in ((FIRST, first), (POPULATION, pumps)):
            pairs += zip(pumps.state_at(component, onset) or [], window.state(component) or [], strict=False)
        features = [np.zeros((self._points, 1, count))]  # (point, feature, delay)
        for left, whole in ((x.swapaxes(0, 1), y.swapaxes(0, 1)) for x, y in pairs if x is not None and y is not None):
            peaks = abs(whole).reshape(self._points, -1).max(axis=1, initial=_TINY)
            features.append(left.reshape(self._points, -1, count) / peaks[:, None, None])
        skeletons = [skeleton(x, light.accuracy * min(1.0, abs(x).max())) for x in np.concatenate(features, axis=1)]
        if not all(len(kept) for kept, _ in skeletons):
            return rule, pumps
        kept, weights = _joined([(own, x @ c.T) for x, (own, c) in zip(rule.weights, skeletons, strict=True)])
        return DelayQuadrature(rule.delays[kept], weights), pumps.thinned(kept)


def _joined(rules: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """From the nodes and the weights (ω, node) of each point: all nodes, and the weights (point, ω, node)."""
    nodes = np.unique(np.concatenate([own for own, _ in rules]))
    return nodes, np.array([weights @ (own[:, None] == nodes) for own, weights in rules])


class SideBySide(ExpansionSolver):
    """The third order in cavities of one mode, with sharp lines of one structure. `problem` repeats its ω₃ for each."""

    _scan = _Scans

    def __init__(
        self, problem: Problem, cells: Sequence[Cell], media: Sequence[Medium], pathways: Collection[str] | None
    ) -> None:
        first = media[0]
        super().__init__(problem, first.accuracy, first.order, pathways)
        sample = first.sample.model_copy(update={"molecules": sum((x.sample.molecules for x in media), ())})
        self._cell = _Cells(cells)
        self._medium = _Media(sample, first.frame, first.temperature, first.order, first.accuracy, points=media)
        self._detected = problem.omega[: len(problem.omega) // len(cells)]

    @cached_property
    def _susceptibility(self) -> Array:
        return self._medium.susceptibility(self._detected, 0.0)


@dataclass(frozen=True)
class _Media(Medium):
    """Its sample holds the species of each point in turn."""

    points: Sequence[Medium] = ()

    @cached_property
    def _settled(self) -> tuple[list[Operators], tuple[Feedback, ...]]:
        return [operators for each in self.points for operators in each.operators], ()

    @cached_property
    def collective_coupling(self) -> float:
        return max(each.collective_coupling for each in self.points)

    @cached_property
    def speeds(self) -> Speeds:
        distinct = {each.sample.molecules: each for each in self.points}
        return Speeds(*map(max, zip(*(each.speeds for each in distinct.values()), strict=True)))

    @cached_property
    def fixed_groups(self) -> list[Group]:
        species = np.arange(len(self.sample.molecules)).reshape(len(self.points), -1)
        return [self._group(own, SHARP) for own in species.T.tolist()]

    def susceptibility(self, omega: Reals, closest: float) -> Array:
        """(point, 2, ω)."""
        chi = np.zeros((len(self.points), 2, len(omega)), complex)
        for group in self.fixed_groups:
            chi[:, : 1 + group.isotropic] += group.feed(LINEAR)[:, None] @ group.free_emission(LINEAR, omega, closest)
        return chi


class _Cells(Cell):
    """Each takes its own χ. The fields inside are joined as amplitudes, and those outside along ω."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._cells = cells

    def directions(self, polarization: float) -> Directions:
        return self._cells[0].directions(polarization)

    def sites(self, order: int, *, radiating_only: bool) -> Sites:
        return replace(self._cells[0].sites(order, radiating_only=True), mix=True, points=len(self._cells))

    def inside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        return np.hstack([x.inside(omega, own, sine, polarization) for x, own in zip(self._cells, chi, strict=True)])

    def ports(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        each = zip(self._cells, omega.reshape(len(chi), -1), chi, strict=True)
        return np.concatenate([cell.ports(x, own, sine, polarization) for cell, x, own in each], axis=-1)

    def outside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        each = zip(self._cells, omega.reshape(len(chi), -1), chi, strict=True)
        return np.concatenate([cell.outside(x, own, sine, polarization) for cell, x, own in each], axis=-1)

    def radiated(self, omega: Reals, chi: Array, sine: float, directions: Directions) -> Array:
        raise NotImplementedError("only orders above the third need it")

    def fastest(self, sine: float, line: complex, coupling: float) -> complex:
        bounds = np.array([cell.fastest(sine, line, coupling) for cell in self._cells])
        return complex(bounds.real.max(), bounds.imag.max())

    def likely_decay(self, line: float) -> float:
        return min(cell.likely_decay(line) for cell in self._cells)
