"""The part of a τ scan that comes from the free decay of many members.

Members of different frequencies would each need delays of their own. But once pulse 1 is over, a member's
coherence is a part that follows the field, which the scan's few delays cover, and a free decay ρ(s). The signal is
linear in that, so its τ integral is  Σ_member [∫ds e^{iω₁s} ρ_member(s)]·(signal of a unit ρ_member).
Members are independent, so one solve with all of them set to 1, and read out one by one, gives all those signals.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Array, Integers, Reals, slices
from polariton2d.matter.group import Group
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion.batches import BATCH, MOST_THREADS, Batches, Part, check_work
from polariton2d.solvers.expansion.delay_quadrature import DelayQuadrature
from polariton2d.solvers.expansion.equations import EquationsOfMotion, State
from polariton2d.solvers.expansion.panels import TimeGrid
from polariton2d.solvers.expansion.pulse_window import PulseWindow
from polariton2d.solvers.expansion.response import Response
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Scan
from polariton2d.solvers.threads import on_threads

_FIRST = perturbation.linear(0, 3)
_BATCHES_A_TASK = 8
"""They share the members' matrices and the pumps' windows, and their signals are held together."""


@dataclass(frozen=True)
class FreeDecays:
    batches: Batches
    groups: Sequence[Group]
    omega: Reals
    """ω₁."""
    over: float
    """When pulse 1 is over, on its own clock."""
    tail: DelayQuadrature
    """The delays from then on that the scan has already."""

    def scans(self, waiting_times: Reals, clear: float) -> Iterator[tuple[Integers, Scan]]:
        """Indices of waiting times, with weights (ω₁, k) and signals (2, T, k, ω₃) of NR and R. τ starts at `clear`."""
        request, batches = self.batches.request, self.batches
        nodes, count = max(batches.nodes(request.light.ringing), len(self.omega)), len(waiting_times)
        check_work(batches.elements(self.groups) * nodes * count, count, "waiting_time")
        tasks = []
        for group in self.groups:
            samples = nodes * group.size(_FIRST.block) * len(request.polarizations.pulses[0])
            for part in batches.parts([group], samples):
                room = max(1, BATCH // (part.elements * samples))
                tasks += [(part, each, room) for each in batches.columns(waiting_times, _BATCHES_A_TASK * room)]

        def work(task: tuple[Part, Integers, int]) -> Scan:
            return self._scan(task[0], waiting_times[task[1]], task[2], clear)

        for task, scan in zip(tasks, on_threads(work, tasks, "Frequencies", MOST_THREADS), strict=True):
            yield task[1], scan

    def _scan(self, part: Part, waiting_times: Reals, room: int, clear: float) -> Scan:
        """For ascending waiting times, so many at once. The index k runs over member, site, channel and element."""
        request = self.batches.request
        response = Response(request, part.groups, sites=part.sites)
        pumps = response.second(
            np.zeros(1), waiting_times[-1], earlier=_UnitCoherence(response.equations, self.over - clear)
        )
        parts = []
        for some in (waiting_times[each] for each in slices(len(waiting_times), room)):
            grid = request.probe_grid([None, -some, np.zeros(1)], request.light.ringing)
            parts.append(response.signals_of_each(response.probed(pumps, some, grid)))
        signals = np.concatenate(parts, axis=-2).reshape(2, -1, len(waiting_times), len(request.problem.omega))
        weights = self._unexplained(response.first) * np.exp(1j * clear * self.omega)
        return np.einsum("cmesw->wmsce", weights).reshape(len(self.omega), -1), signals.swapaxes(1, 2)

    def _unexplained(self, window: PulseWindow) -> Array:
        """∫ds e^{iω₁s} ρ(s) after pulse 1, less what the tail's rule makes of it: a state with ω₁ for the nodes."""
        (group,), omega = window.equations.groups, self.omega
        if (state := window.state(_FIRST)) is None:
            return np.zeros((*window.equations.shapes(_FIRST)[0], len(omega)))
        grid, nodes = window.grid.from_time(self.over)
        z, liouvillian = group.rotational_damping(1) - 1j * omega, group.liouvillian(_FIRST.block)
        after_the_window = np.array([liouvillian.resolvent(channel[..., -1:], z) for channel in state[0]])
        integral = TimeGrid(0.0, grid.runs).transform(state[0][..., nodes], omega)
        integral += after_the_window * np.exp(1j * omega * (window.grid.end - self.over))
        if len(self.tail.delays) and (sampled := window.state_at(_FIRST, self.over + self.tail.delays)):
            integral -= sampled[0] @ self.tail.weights.T
        return integral


@dataclass(frozen=True)
class _UnitCoherence:
    """In place of pulse 1: no field, and at the time `start` each channel and element in turn set to 1 everywhere."""

    equations: EquationsOfMotion
    start: float

    @property
    def delays(self) -> tuple[int, ...]:
        channels, _, elements, _ = self.equations.shapes(_FIRST)[0]
        return (channels * elements,)

    def field_at(self, component: Component, times: Array) -> None:
        return None

    def state_at(self, component: Component, times: Array) -> State:
        shape = channels, _, elements, _ = self.equations.shapes(_FIRST)[0]
        units = np.eye(channels * elements, dtype=complex).reshape(channels, 1, elements, 1, -1)
        states = [np.broadcast_to(units, (*shape, *self.delays))]
        (moved,) = self.equations.propagated(_FIRST, states, times.ravel() - self.start)
        return [moved.reshape(*moved.shape[:-1], *times.shape)]
