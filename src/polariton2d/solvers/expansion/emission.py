"""The spectrum P(ω) = ∫dt e^{iωt} Σ weight·Tr[M†ρ(t)] of a component's polarization.

Within the window that is a sum over the nodes. After it, and in its gaps, ρ is left alone, and the rest is a resolvent.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from polariton2d.arrays import Array, Directions, Reals, apply
from polariton2d.matter.liouvillian import Liouvillian, Schur
from polariton2d.solvers.expansion import collocation
from polariton2d.solvers.expansion.equations import EquationsOfMotion, State
from polariton2d.solvers.expansion.panels import TimeGrid
from polariton2d.solvers.perturbation import Component, Term


class _Dipole(NamedTuple):
    """That of one group, along one axis of its molecules."""

    group: int
    along: Reals
    """(direction, channel)."""
    readout: Array
    """(member, element)."""
    free: Array
    """(member, element, ω): the spectrum of each element when it is left alone."""


class Emission:
    """It holds for all components that differ from `component` only in their phases."""

    def __init__(
        self, equations: EquationsOfMotion, component: Component, directions: Directions, omega: Reals, closest: float
    ) -> None:
        self._equations, self._block, self._omega = equations, component.block, omega
        self.dipoles = [
            _Dipole(
                index,
                channels.along(component.order, directions, axis),
                group.readout(self._block, axis),
                group.free_emission(self._block, omega, closest, axis),
            )
            for index, (group, channels) in enumerate(zip(equations.groups, equations.channels, strict=True))
            for axis in group.axes
        ]

    def of(self, grid: TimeGrid, state: State) -> Array:
        """What drives each amplitude of the field: (direction, amplitude, …delays, ω)."""
        sites = self._equations.sites
        window: Any = 0
        after: Any = 0
        assert sites.profile is not None
        gathering = (sites.weights * sites.profile.T)[None]
        if sites.points > 1:  # their spectra follow each other along ω
            each = np.moveaxis(self.of_each(grid, state), 1, -2) * gathering.item()
            return np.asarray(each.reshape(*each.shape[:-2], -1))
        for dipole in self.dipoles:
            part = state[dipole.group]
            flat = part.reshape(len(part), part.shape[1] * part.shape[2], *part.shape[3:])
            window += apply(dipole.along, apply(dipole.readout.reshape(1, 1, -1), flat)[:, 0])
            for end, wave in self._ends(dipole, grid, part):
                ends = apply(gathering, np.moveaxis(end.reshape(len(end), *flat.shape[1:-1]), 1, -1))
                after += ends @ dipole.free.reshape(-1, len(self._omega)) * wave
        return np.asarray(grid.transform(apply(gathering, window), self._omega) + after)

    def of_each(self, grid: TimeGrid, state: State) -> Array:
        """The same for each member and site, added over groups of one size: (direction, member, site, …delays, ω)."""
        polarizations = (apply(x.along, apply(x.readout[None, :, None], state[x.group])[:, :, 0]) for x in self.dipoles)
        spectrum = grid.transform(sum(polarizations, next(polarizations)), self._omega)
        for dipole in self.dipoles:
            for end, wave in self._ends(dipole, grid, state[dipole.group]):
                spectrum += _by_member(end, dipole.free * wave)
        return spectrum

    def of_late_dephasing(self, grid: TimeGrid, component: Component, term: Term, factor: State, state: State) -> Array:
        """What `of_each` misses of a term of EID, which lasts as long as the coherence does.

        After the window both of its factors are left alone. So their product is left alone too, under
        the sum of the two generators, and takes one more resolvent.
        """
        (group,), (channels,), (populations,), (coherences,) = (
            self._equations.groups,
            self._equations.channels,
            factor,
            state,
        )
        first, second = group.within(term.factor.block).triangle, group.within(term.state.block).triangle
        both = np.kron(first, np.eye(second.shape[-1])) + np.kron(np.eye(first.shape[-1]), second)
        liouvillian = Liouvillian(Schur.of(both), -1j * group.members.shifts)
        matrix = group.dephasing(self._block, term.state.block, self._equations.kept(component, term))
        radiating = apply(matrix.swapaxes(1, 2), self.dipoles[0].free) * np.exp(1j * self._omega * grid.end)
        rows = (group.excitation(term.factor.block)[..., None, None] * radiating[:, None]).reshape(
            len(group), -1, len(self._omega)
        )
        overlaps = np.einsum(
            "dc,bca->dab", self.dipoles[0].along, channels.damping(component.order, term.factor.order, term.state.order)
        )
        spectrum: Any = 0
        for channel, rank in enumerate(channels.ranks(term.factor.order)):
            products = (
                populations[channel, :, :, None, ..., -1] * apply(overlaps[:, channel], coherences[..., -1])[:, :, None]
            )
            z = group.rotational_damping(rank) + group.rotational_damping(1) - 1j * self._omega
            pairs = products.reshape(*products.shape[:2], -1, *products.shape[4:])
            spectrum += _by_member(pairs, liouvillian.resolvent(rows, z, transposed=True))
        return np.asarray(spectrum)

    def _ends(self, dipole: _Dipole, grid: TimeGrid, part: Array) -> Iterator[tuple[Array, Array]]:
        """States (direction, member, element, site, …delays) left alone from some time on, with ±e^{iωt} then.

        An integral that ends, over a gap or at the horizon, is the difference of two that do not.
        """
        group = self._equations.groups[dipole.group]
        stretches = [(time, time + run.length, nodes.start - 1) for run, time, nodes in grid if not run.panels]
        for start, stop, node in (*stretches, (grid.end, group.members.horizon, -1)):
            if stop > start:
                state = apply(dipole.along, part[..., node])
                yield state, np.exp(1j * start * self._omega)
            if start < stop < math.inf:
                way = group.liouvillian(self._block), group.rotational_damping(1)
                late = [collocation.evolved(*way, each, np.array([stop - start]))[..., 0] for each in state]
                yield np.array(late), -np.exp(1j * stop * self._omega)


def _by_member(states: Array, rows: Array) -> Array:
    """Σ_element states (direction, member, element, …)·rows (member, element, ω): (direction, member, …, ω)."""
    columns = states.reshape(*states.shape[:3], math.prod(states.shape[3:])).swapaxes(2, 3)
    return np.asarray(columns @ rows).reshape(*states.shape[:2], *states.shape[3:], -1)
