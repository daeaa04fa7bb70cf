"""χ⁽³⁾(x₁, x₂, x₃): all that a third-order signal needs of the molecules.

Each pulse k may act last. The other two have then made a coherence, and of that a population or a 2Q coherence:

    χ⁽³⁾ = Σ_k Σ_njm core_njm·emission_n(ω₃)·waiting_j(ω₃ − x_k)·coherence_m(x of the first)

Disorder, rotation and baths only add to the few functions n, j and m. A damping by populations (EID or a transfer) acts
on the coherence of pulse k, so its emission depends on x_k too.

The first two resolvents are ∫dt e^{(L + ix)t} over a finite window. A grid of frequencies stands for a train of pulses,
and the window keeps the molecules from remembering the earlier ones.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from polariton2d.arrays import Array, Integers, Reals, Vector, apply
from polariton2d.matter.blocks import LINEAR
from polariton2d.matter.group import Group
from polariton2d.matter.liouvillian import Liouvillian
from polariton2d.matter.orientations import Polarizations
from polariton2d.matter.transfer import Feedback
from polariton2d.optics.cell import ONE_SITE
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion.equations import EquationsOfMotion, State
from polariton2d.solvers.expansion.skeleton import skeleton
from polariton2d.solvers.perturbation import Component, Term

_MOST_AT_ONCE = 400_000
"""Entries of a state, at all its frequencies."""
_UNIT_FIELD = np.ones((1, 1, 1))
_FIRST_MIXTURES, _SPANNED = 4, 0.6
"""Random mixtures span all, once their rank is no more than this share of their number."""
_RANDOM_COLUMNS = 3
"""So many combinations of the coherences show how the populations move on."""


def _windowed(
    liouvillian: Liouvillian, damping: float, source: Array, late: Array, *, x: Reals, window: float
) -> Array:
    """∫₀^window dt e^{(L − damping + ix)t} source, as (…, x). `late` is what the source becomes by the window's end."""
    return liouvillian.resolvent(source[..., None] - late[..., None] * np.exp(1j * window * x), damping - 1j * x)


def _parts(frequencies: Reals, entries: int) -> list[Reals]:
    return np.array_split(frequencies, min(len(frequencies), 1 + len(frequencies) * entries // _MOST_AT_ONCE))


def _spanned(rows: Array, accuracy: float) -> Array:
    """Orthonormal columns (row, few) that span those of a matrix, to a share of the largest."""
    square = rows if rows.shape[1] <= len(rows) else np.asarray(np.linalg.qr(rows.T, mode="r")).T
    vectors, sizes, _ = np.linalg.svd(square, full_matrices=False)
    return np.asarray(vectors[:, : max(1, np.count_nonzero(sizes > accuracy * sizes[0]))])


class Coherences:
    """What a field of the frequency x makes of the molecules: Σ_m function_m(x)·state_m."""

    def __init__(self, groups: Sequence[Group], window: float, x: Reals, weights: Reals, accuracy: float) -> None:
        """The functions are the fewest that are right at the frequencies x, each by its weight."""
        self._groups, self._window = groups, window
        self._dipoles = [(group, axis) for group in groups for axis in group.axes]
        sizes = [len(group) * group.size(LINEAR) for group, _ in self._dipoles]
        self._ends = np.cumsum(sizes)[:-1]
        # Each species counts alike, since a weak line may still have a large signal.
        self._scales = np.repeat([np.linalg.norm(g.feed(LINEAR, axis)) or 1 for g, axis in self._dipoles], sizes)
        states = self._exact(x) * weights
        self._basis = _spanned(states, accuracy)
        self.sizes: Reals = np.linalg.norm(self._basis.conj().T @ states, axis=1) + 1e-300
        """(m,): of the functions."""

    def __len__(self) -> int:
        return int(self._basis.shape[1])

    def functions(self, x: Reals, sign: int) -> Array:
        """(x, m), for a field that acts with this sign."""
        values = np.vstack([self._exact(sign * each).T @ self._basis.conj() for each in _parts(x, len(self._basis))])
        return values if sign > 0 else values.conj()

    def states(self, equations: EquationsOfMotion, component: Component) -> State:
        """The coherences of one pulse, with m as the last axis."""
        parts, states = iter(np.split(self._basis * self._scales[:, None], self._ends)), []
        for group, channels in zip(equations.groups, equations.channels, strict=True):
            along = (
                channels.along(component.order, equations.polarizations.of(component.order), x)[0] for x in group.axes
            )
            own: Any = sum(np.multiply.outer(each, next(parts).reshape(len(group), -1, 1, len(self))) for each in along)
            states.append(own if component.quanta > 0 else np.conj(own))
        return states

    def absorbed(self, x: Reals, intensities: Reals, species: int) -> Reals:
        """(species,): −2 Im Σ_x χ·intensity, for intensities (2, x) along the aligned dipoles and in all."""
        absorbed = np.zeros(species)
        for (group, axis), state in zip(
            self._dipoles, np.split(self._exact(x) * self._scales[:, None], self._ends), strict=True
        ):
            taken = (state @ intensities[int(group.isotropic)]).reshape(len(group), -1) * group.readout(LINEAR, axis)
            np.add.at(absorbed, np.broadcast_to(group.species, len(group)), -2 * taken.imag.sum(axis=1))
        return absorbed

    @cached_property
    def _feeds(self) -> list[tuple[Liouvillian, float, Array, Array]]:
        found = []
        for group, axis in self._dipoles:
            liouvillian, damping, feed = (
                group.liouvillian(LINEAR),
                group.rotational_damping(1),
                group.feed(LINEAR, axis),
            )
            late = liouvillian.evolved(feed, np.array([self._window]))[..., 0] * np.exp(-damping * self._window)
            found.append((liouvillian, damping, feed, late))
        return found

    def _exact(self, x: Reals) -> Array:
        """∫₀^window dt e^{(L + ix)t} V ρ_equilibrium, as (state, x)."""
        states = [_windowed(*each, x=x, window=self._window).reshape(-1, len(x)) for each in self._feeds]
        return np.asarray(np.vstack(states) / self._scales[:, None])


class Pathways(NamedTuple):
    """Those in which one pulse acts last. The first n are driven by its field, and the others damp its coherence."""

    by_field: Array
    """(ω₃, n)."""
    by_damping: Array
    """(ω₃, n, m of the last pulse's coherence)."""
    waiting: Array
    """(frequency, j)."""
    core: Array
    """(n, j, m)."""
    mixtures: tuple[Array, ...]
    """From the coherences of each other pulse to the fewer that count here. The core's m runs over both sets."""

    def rounded(self, dtype: np.dtype[Any]) -> "Pathways":
        by_field, by_damping, waiting, core, *mixtures = (x.astype(dtype) for x in (*self[:-1], *self.mixtures))
        return Pathways(by_field, by_damping, waiting, core, tuple(mixtures))

    def emitted(self, part: Integers) -> Array:
        """(ω₃, 1 and then the m of the last pulse's coherence, j, m), for some of the ω₃."""
        by_field, by_damping = np.split(self.core, [self.by_field.shape[1]])
        found = [np.tensordot(self.by_field[part], by_field, 1)[:, None]]
        found += [np.tensordot(self.by_damping[part], by_damping, (1, 0))] if len(by_damping) else []
        return np.concatenate(found, axis=1)

    @staticmethod
    def read(emitted: Array, waiting: Array, coherence: Array) -> Array:
        """χ⁽³⁾ (ω₃, x, m) but for the first coherence, from waiting (ω₃ or 1, x, j) and the last pulse's coherence."""
        read: Array = waiting @ emitted[:, 0]
        if emitted.shape[1] > 1:
            pairs = coherence[..., None] * waiting[..., None, :]
            read += pairs.reshape(*pairs.shape[:2], -1) @ emitted[:, 1:].reshape(len(emitted), -1, emitted.shape[-1])
        return read


@dataclass(frozen=True)
class Matter:
    """What all elements of χ⁽³⁾ share."""

    groups: Sequence[Group]
    feedbacks: Sequence[Feedback]
    pathways: Collection[str] | None
    coherences: Coherences
    omega: Reals
    """The detection frequencies."""
    accuracy: float

    @cached_property
    def strength(self) -> float:
        """About the size of χ⁽³⁾ apart from its times. `Pathways` are over it, so as to fit single precision."""
        return float(sum((group.amounts * group.couplings**4).sum() for group in self.groups)) or 1.0


class LastInteraction:
    """The part of one element of χ⁽³⁾ in which a given pulse acts last."""

    def __init__(self, matter: Matter, component: Component, directions: Sequence[Vector], pulse: int) -> None:
        polarizations = Polarizations(tuple((each,) for each in directions[:3]), (), (directions[3],), 3)
        self._equations = equations = EquationsOfMotion(
            matter.groups, matter.feedbacks, ONE_SITE, polarizations, matter.pathways
        )
        self._matter, self._component = matter, component
        own = [term for term in perturbation.terms(component) if term.factor.order[pulse] == (term.kind != "rate")]
        (self._by_field,) = (term for term in own if term.kind != "rate" and term.factor.interactions == 1)
        self._pair = self._by_field.state
        damps = equations.is_damped_by_populations
        self._dampings = [term for term in own if damps and term.kind == "rate" and term.factor == self._pair]
        by_coherence = sorted(perturbation.terms(self._pair), key=lambda term: term.state.last_pulse)
        sources = (self._driven(self._pair, x, matter.coherences.states(equations, x.state)) for x in by_coherence)
        self._source = [np.concatenate(each, axis=-1) for each in zip(*sources, strict=True)]

    @cached_property
    def exists(self) -> bool:
        return any(part.any() for part in self._source) and bool(self._rows[0].any() or self._dampings)

    def pathways(self, frequencies: Reals, window: float, since: float = 0.0) -> Pathways:
        """For the time from `since` to a window later, with phases counted from `since`.

        The waiting functions interpolate between a few of the frequencies, which mixtures of the coherences show.
        """
        rows, by_field, by_damping = self._rows
        sizes, accuracy, random = self._matter.coherences.sizes, self._matter.accuracy, np.random.default_rng(0)
        source = self._later(self._source, since) if since else self._source
        ends, count = (source, self._later(source, window)), _FIRST_MIXTURES

        def waited(x: Reals, mixture: Array) -> Array:
            """(n, mixture, x)."""
            mixed, parts = [[part @ mixture for part in each] for each in ends], []
            for some in _parts(x, sum(part.size for part in mixed[0])):
                states = self._equations.solved(self._pair, partial(_windowed, x=some, window=window), *mixed)
                parts.append(apply(rows, np.concatenate([each.reshape(-1, *each.shape[-2:]) for each in states])))
            return np.concatenate(parts, axis=-1)

        def balanced(values: Array) -> Array:
            """The rows of the field and those of the dampings have units of their own."""
            return np.concatenate([x / (abs(x).max(initial=0) or 1) for x in np.split(values, [by_field.shape[1]])])

        each = np.diag(np.tile(sizes, 2))
        while True:
            mixture = each if count >= len(each) else each @ random.standard_normal((len(each), count))
            features = balanced(waited(frequencies, mixture)).reshape(-1, len(frequencies))
            kept, waiting = skeleton(features, min(accuracy, 0.5))
            if count >= len(each) or len(kept) <= _SPANNED * len(features):
                break
            count *= 2
        kept, waiting = (kept, waiting) if len(kept) else (np.zeros(1, np.int64), np.zeros((1, len(frequencies))))
        core = waited(frequencies[kept], each).swapaxes(1, 2) / self._matter.strength
        largest, cores, mixtures = np.linalg.norm(scaled := balanced(core)), [], []
        for own, weighted in zip(np.split(core, 2, axis=-1), np.split(scaled, 2, axis=-1), strict=True):
            fewer = _spanned(weighted.reshape(-1, len(sizes)).T, accuracy * largest / (np.linalg.norm(weighted) or 1))
            cores.append(own @ fewer.conj())
            mixtures.append(fewer / sizes[:, None])
        return Pathways(
            by_field, by_damping, np.ascontiguousarray(waiting.T), np.concatenate(cores, -1), tuple(mixtures)
        )

    def waiting_states(self, times: Reals) -> Array:
        """(row, time): e^{Lt} on some combinations of what waits. The `pathways` since a time are linear in these."""
        mixture = np.random.default_rng(0).standard_normal((self._source[0].shape[-1], _RANDOM_COLUMNS))
        source, columns = [part @ mixture for part in self._source], []
        for some in _parts(times, sum(part.size for part in source)):
            states = self._equations.propagated(self._pair, source, some)
            columns.append(np.vstack([x.reshape(-1, len(some)) for x in states]))
        return np.hstack(columns)

    def _later(self, state: State, time: float) -> State:
        return [part[..., 0] for part in self._equations.propagated(self._pair, state, np.array([time]))]

    def _driven(self, component: Component, term: Term, state: State) -> list[Array]:
        return [each for each in self._equations.driven(component, [(term, _UNIT_FIELD, state)]) if each is not None]

    @cached_property
    def _rows(self) -> tuple[Array, Array, Array]:
        """The rows (n, state) that read what waits, and what they emit, as in `Pathways`."""
        omega, accuracy, count = self._matter.omega, self._matter.accuracy, len(self._matter.coherences)
        units = [_units(shape) for shape in self._equations.shapes(self._pair)]
        sources = self._driven(self._component, self._by_field, units)
        emitted = np.vstack([_by_state(self._emitted(index, x), units[index]) for index, x in enumerate(sources)]).T
        sizes = np.linalg.norm(emitted, axis=1, keepdims=True)
        sizes[sizes == 0] = 1  # each frequency keeps its own relative accuracy
        basis = _spanned(emitted / sizes, accuracy) if emitted.size else np.zeros((len(omega), 1))
        rows, by_damping = basis.conj().T @ (emitted / sizes), np.empty((len(omega), 0, count), complex)
        if rates := [each for term in self._dampings for each in self._damped(term, units)]:
            readings, emissions = (np.concatenate(each) for each in zip(*rates, strict=True))
            fewer = _spanned(emissions.reshape(len(emissions), -1), accuracy)
            rows, by_damping = (
                np.vstack([rows, fewer.T @ readings]),
                np.moveaxis(apply(fewer.conj().T, emissions), -1, 0),
            )
        return rows, basis * sizes, by_damping

    def _damped(self, term: Term, units: State) -> Iterator[tuple[Array, Array]]:
        """For each damping: the rows (rate, state) that give its rates, and what they emit (rate, m, ω₃)."""
        equations, coherences = self._equations, self._matter.coherences.states(self._equations, term.state)
        ends = np.cumsum([0, *(np.prod(each.shape[:3]) for each in units)])
        for reads, readings, acts_on, order, matrix in equations.dampings(self._component, term):
            overlaps = equations.channels[acts_on].damping(self._component.order, order, term.state.order)
            source = np.einsum("bca,bme...->cme...a", overlaps, apply(matrix[None], coherences[acts_on]))
            emitted = self._emitted(
                acts_on, source.reshape(*source.shape[:4], -1)
            )  # (member, m and rate's channel, ω₃)
            emitted = np.moveaxis(emitted.reshape(len(emitted), *source.shape[4:], -1), 2, 0)
            if order is None:  # one rate acts on all members
                emitted, own = emitted.sum(axis=1), readings.reshape(1, -1)
            else:  # each channel of each member has a rate of its own
                own = np.einsum("ab,mn,me->ambne", np.eye(len(emitted)), np.eye(len(readings)), readings)
                emitted, own = emitted.reshape(-1, *emitted.shape[2:]), own.reshape(len(emitted) * len(readings), -1)
            norms = np.linalg.norm(own, axis=1, keepdims=True) + 1e-300
            yield np.pad(own / norms, ((0, 0), (ends[reads], ends[-1] - ends[reads + 1]))), emitted * norms[..., None]

    def _emitted(self, index: int, source: Array) -> Array:
        """(member, column, ω₃): the spectrum of P, from one group's third-order states (…, site, column) at t = 0."""
        group, channels, omega = self._equations.groups[index], self._equations.channels[index], self._matter.omega
        block, horizon, total = self._component.block, group.members.horizon, np.zeros(())
        for axis in group.axes:
            along = channels.along(self._component.order, self._equations.polarizations.detected, axis)
            state, free = apply(along, source)[0, :, :, 0], group.free_emission(block, omega, 0.0, axis)
            total = total + state.swapaxes(1, 2) @ free
            if np.isfinite(horizon):  # ∫₀^horizon = ∫₀^∞ − ∫_horizon^∞
                late = group.liouvillian(block).evolved(state, np.array([horizon]))[..., 0]
                total -= late.swapaxes(1, 2) @ free * np.exp((1j * omega - group.rotational_damping(1)) * horizon)
        return total


def _units(shape: tuple[int, int, int, int]) -> Array:
    """States with a last axis along which each channel and element in turn is 1, in all members."""
    channels, _, elements, _ = shape
    units = np.eye(channels * elements, dtype=complex).reshape(channels, 1, elements, 1, channels * elements)
    return np.broadcast_to(units, (*shape, channels * elements))


def _by_state(emitted: Array, units: Array) -> Array:
    """(channel and member and element, ω₃), from what the units emit."""
    channels, members, elements = units.shape[:3]
    return emitted.reshape(members, channels, elements, emitted.shape[-1]).swapaxes(0, 1).reshape(-1, emitted.shape[-1])
