"""Solves the hierarchy, one component after another.

Each component is a linear time-invariant system, driven by products of lower ones. The pulses make
all of them band-limited, so an FFT solves each to spectral accuracy.
"""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft, special

from polariton2d.dynamics import hierarchy
from polariton2d.dynamics.arrays import Array, Integers, Reals
from polariton2d.dynamics.beams import Beam
from polariton2d.dynamics.hierarchy import Component, Term
from polariton2d.dynamics.perturbative.linear import Polaritons
from polariton2d.dynamics.perturbative.liouville import Block, Liouville, apply
from polariton2d.dynamics.perturbative.traces import FreeTail, Trace


@dataclass(frozen=True)
class Lattice:
    step: float
    points: int
    """Samples in a window."""
    accuracy: float
    fade: int = 0
    """Samples over which sources that never end are faded out, after all that matters."""


def half_durations(beams: Sequence[Beam], accuracy: float) -> list[float]:
    """Where pulses are cut off: a little later than `accuracy` asks, since the cut itself rings."""
    return [beam.envelope.half_duration(max(accuracy / 30, 1e-15)) for beam in beams]


class Expansion:
    """The components for a batch of arrival times, at unit strengths. Solved ones are kept."""

    def __init__(self, liouville: Liouville, beams: Sequence[Beam], lattice: Lattice) -> None:
        self.liouville, self.beams, self.lattice = liouville, beams, lattice
        step, points = lattice.step, lattice.points
        # The FFTs run on e^{−t/P}·y, off the real axis, where no resolvent has a pole.
        self._z = 1 / (step * points) + 2j * np.pi * fft.fftfreq(points, step)
        self._growth = np.exp(np.arange(points) / points) + 0j
        self._decay = 1 / self._growth
        self._polaritons: dict[tuple[Block, float], Polaritons] = {}
        self._half_durations = half_durations(beams, lattice.accuracy)
        self._arrivals = [np.zeros((1, 1)) for _ in beams]
        self._onsets = [self._onset(pulse, arrival) for pulse, arrival in enumerate(self._arrivals)]
        self._windows: dict[tuple[object, ...], Array | None] = {}
        self.states: dict[Component, Trace | None] = {}
        self.fields: dict[Component, Trace] = {}

    def place(self, arrivals: Sequence[Reals | float]) -> None:
        """Set when each pulse arrives, as (batch, batch) arrays. What does not change stays solved."""
        self._windows.clear()
        for pulse, arrival in enumerate(map(np.atleast_2d, arrivals)):
            if arrival.shape != self._arrivals[pulse].shape or (arrival != self._arrivals[pulse]).any():
                self._arrivals[pulse], self._onsets[pulse] = arrival, self._onset(pulse, arrival)
                self.states = {key: trace for key, trace in self.states.items() if not key.order[pulse]}
                self.fields = {key: trace for key, trace in self.fields.items() if not key.order[pulse]}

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
        key = component, start.shape, start.tobytes(), points, field
        if key in self._windows:
            return self._windows[key]
        if component.is_solved_for:
            if component not in self.states:
                self._solve(component)
            trace = self.fields.get(component) if field else self.states[component]
            values = None if trace is None else trace.window(start, points)
        elif (values := self._window(component.mirrored, start, points, field=field)) is not None:
            values = (values if component.quanta else values[self.liouville.transposition(component.block)]).conj()
        self._windows[key] = values
        return values

    def _onset(self, pulse: int, arrival: Reals) -> Integers:
        return np.asarray(np.floor((arrival - self._half_durations[pulse]) / self.lattice.step), np.int64)

    def source(self, component: Component, pathways: Collection[str] | None = None) -> Array | None:
        """The sum of a component's terms, on its window."""
        start, total = self.start(component), None
        for term in hierarchy.terms(component):
            kept = None
            if pathways is not None:
                bras = self.liouville.bra_quanta(component.block)
                kept = np.array([hierarchy.pathway(term, bra) in pathways for bra in (0, 1)])[bras.clip(max=1)]
                if not kept.any():
                    continue
            for product in self._products(term, component.block, start):
                if kept is not None:
                    product[~kept] = 0
                if total is None or total.shape != product.shape:
                    total = product if total is None else total + product
                else:
                    total += product
        return total

    def _products(self, term: Term, block: Block, start: Integers) -> list[Array]:
        liouville, points = self.liouville, self.lattice.points
        if not liouville.size(block) or not liouville.size(term.state.block):
            return []
        if term.kind == "rate":
            pairs = liouville.rates(block, term.factor.block, term.state.block)
            if not pairs or (state := self.state(term.state, start, points)) is None:
                return []
            factor = self.state(term.factor, start, points)
            return [] if factor is None else [apply(a, factor) * apply(b, state) for a, b in pairs]
        if (field := self.field(term.factor, start, points)) is None:
            return []
        if (state := self.state(term.state, start, points)) is None:
            return []
        pairs = list(zip(field, liouville.couplings(block, term.state.block), strict=True))
        if field[0].size > state[0].size:  # the matrix goes on the smaller array
            return [amplitude * apply(matrix, state) for amplitude, matrix in pairs]
        return [apply(matrix, amplitude * state) for amplitude, matrix in pairs]

    def _solve(self, component: Component) -> None:
        start = self.start(component)
        if component.interactions == 1:
            pulse = component.order.index(1)
            for twin, other in enumerate(self.beams):  # equal pulses at equal times have one response
                known = hierarchy.linear(twin, len(self.beams))
                same = other is self.beams[pulse] and known in self.states
                if same and np.array_equal(self._arrivals[twin], self._arrivals[pulse]):
                    self.fields[component], self.states[component] = self.fields[known], self.states[known]
                    return
            spectrum = self._spectrum(self._pulse(pulse, start))
            spectra = self._coupled(component).driven_by_pulse(spectrum, self.beams[pulse].polarization)
        elif (source := self.source(component)) is None:
            self.states[component] = None
            return
        elif component.quanta == 1:
            spectra = self._coupled(component).driven_by_source(self._spectrum(source))
        else:
            self.states[component] = self._uncoupled(component, start, source)
            return
        self.fields[component], self.states[component] = (Trace(start, self._samples(x)) for x in spectra)

    def _uncoupled(self, component: Component, start: Integers, source: Array) -> Trace:
        """The FFT's periodic solution, less the free decay of its first sample, is the causal one.

        That holds whether or not the state decays, so populations need no special care.
        """
        generator, lattice = self.liouville.generator(component.block), self.lattice
        if lattice.fade:
            source[..., -lattice.fade :] *= special.erfc(np.linspace(-6, 6, lattice.fade)) / 2
        values = self._samples(generator.resolve(self._z, self._spectrum(source)))
        first = values[..., 0].copy()
        free = generator.evolve(first, lattice.step, lattice.points + 1)
        values -= free[..., :-1]
        return Trace(start, values, FreeTail(math.e * first - free[..., -1], generator, lattice.step))

    def _pulse(self, pulse: int, start: Integers) -> Array:
        step, points = self.lattice.step, self.lattice.points
        lit = min(points, math.ceil(2 * self._half_durations[pulse] / step) + 2)
        time = (start * step - self._arrivals[pulse])[..., None] + step * np.arange(lit)
        samples = np.zeros((*start.shape, points), complex)
        samples[..., :lit] = self.beams[pulse].envelope.field(time)
        return samples

    def _coupled(self, component: Component) -> Polaritons:
        key = component.block, self.sine(component)
        if key not in self._polaritons:
            self._polaritons[key] = Polaritons(self.liouville, *key, self._z)
        return self._polaritons[key]

    def _spectrum(self, samples: Array) -> Array:
        samples *= self._decay
        spectrum: Array = fft.fft(samples, overwrite_x=True)
        return spectrum

    def _samples(self, spectrum: Array) -> Array:
        samples: Array = fft.ifft(spectrum, overwrite_x=True)
        samples *= self._growth
        return samples
