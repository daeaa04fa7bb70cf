"""Solves the hierarchy, one component after another.

Each component is a linear time-invariant system, driven by products of lower ones. The pulses make
all of them band-limited, so an FFT solves each to spectral accuracy.
"""

import copy
import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.dynamics import hierarchy
from polariton2d.dynamics.beams import Beam
from polariton2d.dynamics.hierarchy import Component, Term
from polariton2d.dynamics.matrices import apply
from polariton2d.dynamics.perturbative.generator import LinearMap
from polariton2d.dynamics.perturbative.linear import Polaritons
from polariton2d.dynamics.perturbative.liouville import Block, Liouville
from polariton2d.dynamics.perturbative.traces import FreeTail, Trace


@dataclass(frozen=True)
class Lattice:
    step: float
    points: int
    """Samples until the linear response has died."""
    driven: int
    """Samples until the sources have. Most hold a field, which may die long before the molecules do."""
    accuracy: float
    fade: int = 0
    """Samples over which sources that never end are faded out, after all that matters."""


class Solution(NamedTuple):
    """None stands for zero."""

    component: Component
    state: Trace | None = None
    field: Trace | None = None


_Placement = tuple[int, tuple[int, ...], bytes]
"""A beam and its arrival times."""
_Name = tuple[tuple[_Placement, int, int], ...]
"""The order and the phase of each pulse that acts."""


def half_durations(beams: Sequence[Beam], accuracy: float) -> list[float]:
    """Where pulses are cut off: a little later than `accuracy` asks, since the cut itself rings."""
    return [beam.envelope.half_duration(max(accuracy / 30, 1e-15)) for beam in beams]


class _Contour:
    """FFTs of e^{−t/P}·y over a window of length P. That is off the real axis, where no resolvent has a pole."""

    def __init__(self, step: float, points: int) -> None:
        self.z = 1 / (step * points) + 2j * np.pi * fft.fftfreq(points, step)
        self._growth = np.exp(np.arange(points) / points) + 0j
        self._decay = 1 / self._growth

    def spectrum(self, samples: Array) -> Array:
        samples *= self._decay
        spectrum: Array = fft.fft(samples, overwrite_x=True)
        return spectrum

    def samples(self, spectrum: Array) -> Array:
        samples: Array = fft.ifft(spectrum, overwrite_x=True)
        samples *= self._growth
        return samples


class Expansion:
    """The components for a batch of arrival times, at unit strengths. Solved ones are kept."""

    def __init__(self, liouville: Liouville, beams: Sequence[Beam], lattice: Lattice) -> None:
        self.liouville, self.beams, self.lattice = liouville, beams, lattice
        self._long, self._short = _Contour(lattice.step, lattice.points), _Contour(lattice.step, lattice.driven)
        self._polaritons: dict[tuple[Block, float], Polaritons] = {}
        self._free: dict[Block, tuple[LinearMap, LinearMap]] = {}
        self._half_durations = half_durations(beams, lattice.accuracy)
        self._names: dict[Component, _Name] = {}
        self._windows: dict[tuple[object, ...], Array | None] = {}
        self.solved: dict[_Name, Solution] = {}
        self.place([0.0] * len(beams))

    def copy(self) -> "Expansion":
        """One that starts from what is solved here, and can be placed on its own."""
        twin = copy.copy(self)
        twin._names, twin._windows, twin.solved = {}, {}, dict(self.solved)
        return twin

    def place(self, arrivals: Sequence[Reals | float]) -> None:
        """Set when each pulse arrives, as (batch, batch) arrays. What does not change stays solved."""
        self._arrivals = [np.array(arrival, float, ndmin=2) + 0.0 for arrival in arrivals]  # −0 becomes 0
        self._onsets = [
            np.floor((arrival - half) / self.lattice.step).astype(np.int64)
            for arrival, half in zip(self._arrivals, self._half_durations, strict=True)
        ]
        self._placements = [
            (id(beam), arrival.shape, arrival.tobytes())
            for beam, arrival in zip(self.beams, self._arrivals, strict=True)
        ]
        self._names, self._windows = {}, {}
        self.solved = {
            name: each for name, each in self.solved.items() if all(part[0] in self._placements for part in name)
        }

    def name(self, component: Component) -> _Name:
        """Equal pulses at equal times can be swapped. Components that differ only so are one, and share a name."""
        if (name := self._names.get(component)) is None:
            parts = zip(self._placements, component.order, component.phase, strict=True)
            name = self._names[component] = tuple(sorted(part for part in parts if part[1]))
        return name

    def sine(self, component: Component) -> float:
        return math.fsum(v * beam.sine for v, beam in zip(component.phase, self.beams, strict=True))

    def start(self, component: Component) -> Integers:
        """Where a component's window opens: as the last of its pulses sets in."""
        return reduce(np.maximum, itertools.compress(self._onsets, component.order))

    def state(self, component: Component, start: Integers, points: int) -> Array | None:
        """ρ on a window, or None where it is zero."""
        return self._window(component, start, points, field=False)

    def field(self, component: Component, start: Integers, points: int) -> Array | None:
        """a on a window (a* for a component of coherence order −1), or None where it is zero."""
        if self.liouville.ensemble.optics.bare and component.interactions > 1:
            return None
        return self._window(component, start, points, field=True)

    def _window(self, component: Component, start: Integers, points: int, *, field: bool) -> Array | None:
        name = self.name(component)
        key = name, start.shape, start.tobytes(), points, field
        if key in self._windows:
            return self._windows[key]
        if component.is_solved_for:
            if name not in self.solved:
                self.solved[name] = self._solution(component)
            trace = self.solved[name].field if field else self.solved[name].state
            values = None if trace is None else trace.window(start, points)
        elif (values := self._window(component.mirrored, start, points, field=field)) is not None:
            values = (values if component.quanta else values[self.liouville.transposition(component.block)]).conj()
        self._windows[key] = values
        return values

    def source(self, component: Component, pathways: Collection[str] | None = None) -> Array | None:
        """The sum of a component's terms, on its window."""
        start, block, total = self.start(component), component.block, None
        for terms in hierarchy.alike_terms(component) if self.liouville.size(block) else ():
            dropped = None
            if pathways is not None:
                unwanted = np.array([hierarchy.pathway(terms[0], bra) not in pathways for bra in (0, 1)])
                dropped = unwanted[self.liouville.bra_quanta(block).clip(max=1)]
            if self.liouville.size(terms[0].state.block) and (dropped is None or not dropped.all()):
                for product in (self._damped if terms[0].kind == "rate" else self._driven)(terms, block, start):
                    if dropped is not None:
                        product[dropped] = 0
                    total = _added(total, product)
        return total

    def _driven(self, terms: Sequence[Term], block: Block, start: Integers) -> list[Array]:
        """Terms of one kind share their superoperator, which therefore acts once, on their sum."""
        points, products = self.lattice.driven, None
        for term in terms:
            field = self.field(term.factor, start, points)
            if field is not None and (state := self.state(term.state, start, points)) is not None:
                products = _added(products, np.multiply(-1j * field[:, None], state, order="C"))
        if products is None:
            return []
        return [
            apply(*pair) for pair in zip(self.liouville.couplings(block, terms[0].state.block), products, strict=True)
        ]

    def _damped(self, terms: Sequence[Term], block: Block, start: Integers) -> list[Array]:
        pairs, products = self.liouville.rates(block, terms[0].factor.block, terms[0].state.block), []
        for term in terms if pairs else ():
            state = self.state(term.state, start, self.lattice.driven)
            if state is not None and (factor := self.state(term.factor, start, self.lattice.driven)) is not None:
                products += [apply(rate, factor) * apply(action, state) for rate, action in pairs]
        return products

    def _solution(self, component: Component) -> Solution:
        start = self.start(component)
        if component.interactions == 1:
            return self._linear(component, start)
        if (source := self.source(component)) is None:
            return Solution(component)
        if component.quanta == 1 and not self.liouville.ensemble.optics.bare:
            spectra = self._coupled(component).driven_by_source(self._long.spectrum(source))
            return self._in_time(component, start, spectra)
        return Solution(component, self._uncoupled(component, start, source))

    def _linear(self, component: Component, start: Integers) -> Solution:
        pulse, optics = component.order.index(1), self.liouville.ensemble.optics
        beam = self.beams[pulse]
        step, points = self.lattice.step, self.lattice.driven if optics.bare else self.lattice.points
        lit = min(points, math.ceil(2 * self._half_durations[pulse] / step) + 2)
        samples = np.zeros((*start.shape, points), complex)
        samples[..., :lit] = beam.envelope.field(
            (start * step - self._arrivals[pulse])[..., None] + step * np.arange(lit)
        )
        if optics.bare:
            field = np.multiply.outer(optics.drive(beam.polarization), samples)
            state = self._uncoupled(component, start, apply(self.liouville.feed(component.block), field))
            return Solution(component, state, Trace(start, field[..., :lit]))
        spectra = self._coupled(component).driven_by_pulse(self._long.spectrum(samples), beam.polarization)
        return self._in_time(component, start, spectra)

    def _in_time(self, component: Component, start: Integers, spectra: tuple[Array, Array]) -> Solution:
        field, state = map(self._long.samples, spectra)
        return Solution(component, Trace(start, state), Trace(start, field[..., : self.lattice.driven]))

    def _uncoupled(self, component: Component, start: Integers, source: Array) -> Trace:
        """The FFT's periodic solution, less the free decay of its first sample, is the causal one.

        That holds whether or not the state decays, so populations need no special care.
        """
        generator, lattice, contour = self.liouville.generator(component.block), self.lattice, self._short
        if lattice.fade:
            source[..., -lattice.fade :] *= special.erfc(np.linspace(-6, 6, lattice.fade)) / 2
        if component.block not in self._free:
            maps = generator.resolvent(contour.z), generator.evolution(lattice.step, lattice.driven + 1)
            self._free[component.block] = maps
        resolve, evolve = self._free[component.block]
        values = contour.samples(resolve(contour.spectrum(source)))
        first = values[..., 0].copy()
        free = evolve(first)
        values -= free[..., :-1]
        return Trace(start, values, FreeTail(math.e * first - free[..., -1], generator, lattice.step))

    def _coupled(self, component: Component) -> Polaritons:
        key = component.block, self.sine(component)
        if key not in self._polaritons:
            self._polaritons[key] = Polaritons(self.liouville, *key, self._long.z)
        return self._polaritons[key]


def _added(total: Array | None, term: Array) -> Array:
    """In place, where the batches allow it."""
    if total is None:
        return term
    return np.add(total, term, out=total if total.shape == term.shape else None)
