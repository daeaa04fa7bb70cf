"""Neighbouring points of a sweep, solved as one problem.

A small sample's time goes into planning and into steps on tiny arrays. Side by side, the points share both. Each is
one amplitude of the field and one member of each group, and their spectra follow each other along ω₃.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Directions, Reals
from polariton2d.errors import Unaffordable
from polariton2d.matter.blocks import LINEAR
from polariton2d.matter.disorder import SHARP
from polariton2d.matter.group import Group
from polariton2d.matter.medium import Medium, Speeds
from polariton2d.matter.operators import Operators
from polariton2d.matter.transfer import Feedback
from polariton2d.optics.cell import Cell, Sites
from polariton2d.solvers.expansion.delay_quadrature import DelayQuadrature, joined, normalised, tail_rule
from polariton2d.solvers.expansion.one_quantum import FIRST, CoherenceScan
from polariton2d.solvers.expansion.panels import NODES, TimeGrid
from polariton2d.solvers.expansion.pulse_window import PulseWindow
from polariton2d.solvers.expansion.solver import ExpansionSolver
from polariton2d.solvers.solver import Problem

_MOST_IN_THE_TAIL, _MOST_AT_ONCE = 16, 3_000_000
"""Delays, of which points that are far apart need many. Entries of an array at all delays."""
_FAVOUR = 3
"""Of two nodes in each panel. The points then choose mostly the same delays, at each of which all are solved."""


class _Scans(CoherenceScan):
    """A group's members are the points here, so they are neither taken apart nor superposed."""

    def _tail_rule(self, window: PulseWindow, grid: TimeGrid, nodes: slice) -> DelayQuadrature:
        """With one mode, the present field and state tell all of their future."""
        parts = [window.field(FIRST), *(window.state(FIRST) or [])] if grid.runs else []
        favour = np.where(np.arange(grid.size) % (NODES // 2), 1.0, _FAVOUR)
        features = ([normalised(x[:, point], nodes) for x in parts if x is not None] for point in range(self._points))
        tails = [tail_rule(own, grid, self._omega, self._light.accuracy, favour) for own in features]
        return DelayQuadrature(*joined([(each.delays, each.weights) for each in tails]))

    def _check_size(self, rule: DelayQuadrature, waiting_times: Reals) -> None:
        batches = self._batches
        states = batches.elements(self._light.medium.fixed_groups) * batches.fixed.first.grid.size
        each = max(states, len(waiting_times) * len(batches.request.problem.omega), len(rule.weights))
        if len(self._tail.delays) > _MOST_IN_THE_TAIL or each * len(rule.delays) > _MOST_AT_ONCE:
            raise Unaffordable("these points are quicker one by one")

    def _is_superposed(self) -> bool:
        return False

    def _is_taken_apart(self, group: Group) -> bool:
        return False


class SideBySide(ExpansionSolver):
    """The third order in cavities of one mode, with sharp lines of one structure. `problem` repeats its ω₃ for each."""

    _scan = _Scans

    def __init__(
        self, problem: Problem, cells: Sequence[Cell], media: Sequence[Medium], pathways: Collection[str] | None
    ) -> None:
        first = media[0]
        super().__init__(problem, first.accuracy, first.order, pathways)
        sample = first.sample.model_copy(update={"molecules": sum((x.sample.molecules for x in media), ())})
        self._cell, self._points = _Cells(cells), len(cells)
        self._medium = _Media(sample, first.frame, first.temperature, first.order, first.accuracy, points=media)

    @cached_property
    def _susceptibility(self) -> Array:
        return self._medium.susceptibility(np.split(self.problem.omega, self._points)[0], 0.0)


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
