"""The equations of motion of the molecules under given fields. Each component c of the perturbation series obeys

    dρ_c/dt = L ρ_c + a_c·V ρ_equilibrium + Σ a_f·V ρ_s + Σ (n·ρ_f)·B ρ_s

where the sums run over the pairs of lower components f and s that make up c. L is the Liouvillian without light.
a·Vρ is −i a [M, ρ], or −i a* [M†, ρ] where the field acts through its conjugate, with M the dipole's raising part.
The last sum is a damping B in proportion to a population n·ρ: EID or a transfer.

A state ρ is one array for each group of molecules, of shape (channel, member, element, site, …delays, node).
A field a has the shape (direction, site, …delays, node).
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array, Reals, apply
from polariton2d.matter.blocks import EQUILIBRIUM, Block
from polariton2d.matter.group import ALL, Group, Kept
from polariton2d.matter.liouvillian import Liouvillian, Schur
from polariton2d.matter.operators import adjoint
from polariton2d.matter.orientations import Channels, Polarizations
from polariton2d.matter.transfer import Feedback
from polariton2d.optics.cell import Sites
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion import collocation
from polariton2d.solvers.perturbation import Component, Term

State = list[Array]
LinearMap = Callable[..., Array]
"""Such as e^{Lt} or a resolvent. It takes L, an added damping, and arrays (member, element, …) to act on."""


class Damping(NamedTuple):
    """A rate n·ρ of the group `reads`, times a matrix B on the group `acts_on`."""

    reads: int
    reading: Array
    """n: (member, element) where each member and channel has a rate of its own, or else (channel, member, element)."""
    acts_on: int
    order: tuple[int, ...] | None
    """Of the rate's channels. None where there is one rate for all."""
    matrix: Array


class EquationsOfMotion:
    """The terms of that equation, for some groups of molecules at some sites."""

    def __init__(
        self,
        groups: Sequence[Group],
        feedbacks: Sequence[Feedback],
        sites: Sites,
        polarizations: Polarizations,
        pathways: Collection[str] | None = None,
    ) -> None:
        self.groups, self.sites, self.polarizations, self._pathways = groups, sites, polarizations, pathways
        # A species that takes part in a transfer is a group of its own.
        place = {int(group.species[0]): index for index, group in enumerate(groups)}
        present = [each for each in feedbacks if each.reads in place and each.acts_on in place]
        self._feedbacks = [(place[each.reads], place[each.acts_on], each) for each in present]
        self._linked = sorted({acts_on for _, acts_on, _ in self._feedbacks})
        self.channels = [
            Channels.of(group.motion, polarizations, bool(self._feedbacks), len(group.axes)) for group in groups
        ]
        self.is_damped_by_populations = bool(self._feedbacks) or any(group.eid.any() for group in groups)
        self._mean_liouvillians: dict[Block, list[tuple[Liouvillian, Array]]] = {}

    def holds(self, block: Block) -> bool:
        return any(group.size(block) for group in self.groups)

    def shapes(self, component: Component) -> list[tuple[int, int, int, int]]:
        """The first four axes of each group's state."""
        return [
            (
                len(channels.ranks(component.order)),
                len(group),
                group.size(component.block),
                len(self.sites.weights),
            )
            for group, channels in zip(self.groups, self.channels, strict=True)
        ]

    def like_a_state(self, field: Array) -> Array:
        """A field with the axes of a state. Side by side, each member has a field of its own."""
        return field[:, None, None] if self.sites.points == 1 else field[:, :, None, None]

    def linear_source(self, component: Component, field: Array) -> State:
        """a_c·V ρ_equilibrium: the source from a component's own field."""
        directions, state = self.polarizations.of(component.order), []
        for group, channels in zip(self.groups, self.channels, strict=True):
            total = None
            for axis in group.axes:
                rabi_frequency = self.like_a_state(apply(channels.along(component.order, directions, axis).T, field))
                feed = group.feed(component.block, axis)
                total = added(total, rabi_frequency * feed.reshape(*feed.shape, *[1] * (field.ndim - 1)))
            state.append(total)
        return cast(State, state)

    def driven(self, component: Component, products: Sequence[tuple[Term, Array, State]]) -> list[Array | None]:
        """V Σ a_f·ρ_s: the source from lower fields, over terms that share V. Each comes with its a and its ρ."""
        first = products[0][0]
        source: list[Array | None] = [None] * len(self.groups)
        for index, (group, channels) in enumerate(zip(self.groups, self.channels, strict=True)):
            for axis in group.axes:
                matrix = group.coupling(component.block, first.state.block, self.kept(component, first), axis)
                # A V that is one number goes into the field, which is smaller than the state.
                factor, total = matrix.item() if matrix.size == 1 else 1, None
                for term, field, state in products:
                    overlaps = factor * channels.driving(component.order, term.factor.order, term.state.order, axis)
                    for overlap, part in zip(overlaps, state[index], strict=True):
                        total = added(total, self.like_a_state(apply(overlap, field)) * part)
                assert total is not None
                source[index] = added(source[index], total if matrix.size == 1 else apply(matrix[None], total))
        return source

    def damped(self, component: Component, term: Term, factor: State, state: State) -> list[Array | None]:
        """Σ (n·ρ_f)·B ρ_s: the source from EID and from each transfer."""
        source: list[Array | None] = [None] * len(self.groups)
        for reads, reading, index, order, matrix in self.dampings(component, term):
            if order is None:
                rate = np.tensordot(reading, factor[reads], 3)[None]
                rate = (apply(self.sites.weights[None, None], rate) if self.sites.mix else rate)[None]
            else:
                rate = apply(reading[None, :, None], factor[reads])[:, :, 0]
            overlaps, total = self.channels[index].damping(component.order, order, term.state.order), None
            for overlap, part in zip(overlaps, state[index], strict=True):
                total = added(total, apply(overlap, rate)[:, :, None] * part)
            assert total is not None
            source[index] = added(source[index], apply(matrix[None], total))
        return source

    def solved(self, component: Component, linear_map: LinearMap, *states: State) -> State:
        """f(L − l(l + 1)D) on states: a function of the Liouvillian, with rotational diffusion D in the rank l."""
        changes = self._transferred(component, linear_map, states) if self._feedbacks and not component.quanta else {}
        results = []
        for index, (group, channels) in enumerate(zip(self.groups, self.channels, strict=True)):
            liouvillian = group.liouvillian(component.block)
            parts = [
                linear_map(liouvillian, group.rotational_damping(rank), *(state[index][channel] for state in states))
                for channel, rank in enumerate(channels.ranks(component.order))
            ]
            result = parts[0][None] if len(parts) == 1 else np.array(parts)
            results.append(result + changes[index] if index in changes else result)
        return results

    def propagated(self, component: Component, state: State, times: Reals) -> State:
        """e^{Lt} ρ: the free motion of a state, with the times (time,) as a new last axis."""
        return self.solved(component, partial(collocation.evolved, times=times), state)

    def mirrored(self, component: Component, state: State) -> State:
        """ρ†: the state of a component, from that of the one with the opposite phases."""
        if component.quanta:
            return [part.conj() for part in state]
        mirrors = (group.mirror(component.block) for group in self.groups)
        return [
            x.conj() if mirror is None else apply(mirror[None], x.conj())
            for x, mirror in zip(state, mirrors, strict=True)
        ]

    def dampings(self, component: Component, term: Term) -> Iterator[Damping]:
        """Excitation-induced dephasing, and each half of each transfer."""
        blocks, factor = (component.block, term.state.block, self.kept(component, term)), term.factor
        for index, group in enumerate(self.groups):
            if component.quanta and group.eid.any():
                yield Damping(index, group.excitation(factor.block), index, factor.order, group.dephasing(*blocks))
        for reads, acts_on, feedback in self._feedbacks:
            group, directions = self.groups[reads], self.channels[reads].mean(factor.order)
            mean = np.multiply.outer(
                directions, group.roots[:, None] * group.observed(factor.block, feedback.observable)
            )
            yield Damping(reads, mean, acts_on, None, self.groups[acts_on].jump(feedback.jump, *blocks))

    def kept(self, component: Component, term: Term) -> Kept:
        """Which rows of a term belong to the pathways that were asked for."""
        if self._pathways is None or component.interactions < 3:
            return ALL
        return perturbation.pathway(term, 0) in self._pathways, perturbation.pathway(term, 1) in self._pathways

    def _mean(self, index: int, component: Component, part: Array) -> Array:
        """(element, site or 1, …): a group's state, averaged over directions, members and the sites that mix."""
        weights = self.channels[index].mean(component.order), self.groups[index].roots
        mean: Array = np.einsum("c,m,cme...->e...", *weights, part, optimize=True)
        return apply(self.sites.weights[None, None], mean) if self.sites.mix else mean

    def _transferred(self, component: Component, linear_map: LinearMap, states: Sequence[State]) -> dict[int, Array]:
        """What the transfers add to the state of each group that takes part.

        A transfer reads only the species' means, and acts on all their molecules alike. So its effect
        is the difference that it makes to the small system of those means.
        """
        means = [np.concatenate([self._mean(i, component, state[i]) for i in self._linked])[None] for state in states]
        joined, apart = (
            apply(basis, linear_map(liouvillian, 0.0, *(apply(adjoint(basis), mean) for mean in means)))[0]
            for liouvillian, basis in self._means(component.block)
        )
        ends = np.cumsum([self.groups[index].size(component.block) for index in self._linked])
        return {
            index: np.multiply.outer(
                np.outer(self.channels[index].mean(component.order), self.groups[index].roots), change
            )
            for index, change in zip(self._linked, np.split(joined - apart, ends[:-1]), strict=True)
        }

    def _means(self, block: Block) -> list[tuple[Liouvillian, Array]]:
        """L of the means and its Schur basis, with the transfers and without."""
        if block not in self._mean_liouvillians:
            own = [self.groups[index].within(block).triangle[0] for index in self._linked]
            ends = np.cumsum([len(matrix) for matrix in own])
            rows = {i: slice(end - len(matrix), end) for i, end, matrix in zip(self._linked, ends, own, strict=True)}
            apart = linalg.block_diag(*own) + 0j
            joined = apart.copy()
            for reads, acts_on, feedback in self._feedbacks:
                jump = self.groups[acts_on].jump(feedback.jump, block, EQUILIBRIUM)
                joined[rows[acts_on], rows[reads]] += jump[0] * self.groups[reads].observed(block, feedback.observable)
            forms, one = [Schur.of(joined[None]), Schur.of(apart[None])], np.eye(len(apart))[None]
            self._mean_liouvillians[block] = [
                (Liouvillian(each), one if each.basis is None else each.basis) for each in forms
            ]
        return self._mean_liouvillians[block]


def added(total: Array | None, term: Array) -> Array:
    """In place, where the shapes allow it."""
    if total is None:
        return term
    return np.add(total, term, out=total if total.shape == term.shape else None)
