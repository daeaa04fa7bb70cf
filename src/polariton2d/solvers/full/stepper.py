"""Integrates the full equations for batches of pulse sequences, with all phases of a cycle at once.

The steps are even and shared by all phases. The integration error then falls into the same phase
components as the signal does, so even a very weak component keeps its relative accuracy.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.optics.beams import Beam
from polariton2d.solvers.full.budget import Budget, cost_of
from polariton2d.solvers.full.cycling import Cycle, Phase
from polariton2d.solvers.full.equations import Equations
from polariton2d.solvers.threads import on_threads

MAX_WORK = 1.2e12
"""Terms times phases times evaluations of them, over all sequences: some ten minutes on a laptop."""
FAINT_EDGE = 1e-7
"""The level of a third-order spectrum at what counts as the edge of its band."""
_ROUNDING = 3e-15
_T = TypeVar("_T")

Drive = Callable[[Array], Array]


class Outlasted(Exception):
    """A signal has lasted for this long, which is longer than the ensemble holds."""


@dataclass(frozen=True)
class Shot:
    """One sequence of pulses: θ_j f_j(t) of each, and the times between which they act."""

    drives: Sequence[Drive]
    start: float
    stop: float

    @classmethod
    def of(
        cls, beams: Sequence[Beam], strengths: Sequence[complex], arrivals: Sequence[float], accuracy: float
    ) -> "Shot":
        def drive(beam: Beam, strength: complex, arrival: float) -> Drive:
            return lambda time: strength * beam.envelope.field(time - arrival)

        reach = np.array([beam.envelope.half_duration(accuracy) for beam in beams])
        drives = [drive(*each) for each in zip(beams, strengths, arrivals, strict=True)]
        return cls(drives, float(np.min(arrivals - reach)), float(np.max(arrivals + reach)))


@dataclass(frozen=True)
class ShotResult:
    spectra: Array
    """∫dt e^{iωt} of the light that leaves: (component, amplitude, ω)."""
    absorbed: float
    """∫dt −2 Im(a*·P), the quanta that the molecules took up, over N."""
    peaks: Reals
    """The largest value of each watched row, averaged over the phases."""
    end: float


class Segment(NamedTuple):
    time: float
    """At which it begins."""
    outgoing: Array
    """(sample, amplitude, copy): the light that leaves."""
    absorbed: float
    peaks: Reals
    left: Array
    """(row, copy): what can still radiate at its end, on the scale of that light."""


class Stepper(ABC):
    """A way to step the equations. A segment has a `length`, and samples at `offsets` with integration `weights`."""

    step: float
    misfit = 0.0
    """A relative error that shorter steps do not remove."""
    budget: Budget | None = None

    def __init__(
        self, equations: Equations, cycle: Cycle, offsets: Reals, weights: Reals, length: float, work: float
    ) -> None:
        """`work` is that of a segment, for one set of phases."""
        self.equations, self.cycle, self.offsets = equations, cycle, offsets
        self._weights, self._length, self._work = weights, length, work * cycle.copies
        self._shots, self._cost = 1, work * cost_of(cycle.copies) / length

    @abstractmethod
    def segments(self, shot: Shot) -> Iterator[Segment]:
        """Endlessly."""

    def normalised(self, spectra: Array) -> Array:
        return spectra

    def spectra(
        self, shots: Sequence[Shot], phases: Sequence[Phase], omega: Reals, accuracy: float
    ) -> list[ShotResult]:
        """Integrate each shot until these components have died, and transform them."""
        picking, ensemble = self.cycle.picking(phases), self.equations.ensemble
        waves = self._weights[:, None] * np.exp(1j * np.outer(self.offsets, omega))

        def transformed(shot: Shot) -> ShotResult:
            spectra: Any = 0
            peaks: Any = 0
            absorbed, largest, noise, quiet = 0.0, np.zeros(len(phases)), 0.0, shot.stop
            if ensemble.dephasing_time:  # an echo may come as long after the last pulse as the first was before it
                quiet += shot.stop - shot.start + ensemble.dephasing_time
            for segment in self.segments(shot):
                outgoing, end = segment.outgoing @ picking, segment.time + self._length
                spectra += (outgoing.T @ waves) * np.exp(1j * omega * segment.time)
                absorbed, peaks = absorbed + segment.absorbed, np.maximum(peaks, segment.peaks)
                left, light = np.linalg.norm(segment.left @ picking, axis=0), abs(outgoing).max(axis=(0, 1))
                noise = max(noise, _ROUNDING * abs(segment.left).max(initial=0))
                if ensemble.dephasing_time:
                    left, noise = np.maximum(left, light), max(noise, _ROUNDING * abs(segment.outgoing).max())
                largest = np.maximum(largest, left if ensemble.optics.bare else np.maximum(left, light))
                if not np.isfinite(left).all() or (end > quiet and (left <= accuracy * largest + noise).all()):
                    break
                if max(end, quiet) - shot.start > ensemble.duration:
                    raise Outlasted(max(end, quiet) - shot.start)
            return ShotResult(self.normalised(spectra), absorbed, peaks, end)

        outcomes = self.each(transformed, shots)
        if self.budget:
            times = np.array([(shot.start, shot.stop, each.end) for shot, each in zip(shots, outcomes, strict=True)])
            starts, stops, ends = times.T
            self.budget.left -= (ends - starts).sum() * self._cost
            self.budget.ringing = max((ends - stops).min() - self._length, 0.0)
        return outcomes

    def first_time(self, shot: Shot) -> float:
        """All shots share one grid, so that their errors cancel where one is subtracted from another."""
        return math.floor(shot.start / self.step) * self.step

    def starts(self, shot: Shot) -> Iterator[float]:
        """Of the segments, as long as the work limit allows."""
        for count in itertools.count():
            self.check_work(self._shots * count * self._length)
            yield self.first_time(shot) + count * self._length

    def each(self, work: Callable[[Shot], _T], shots: Sequence[Shot]) -> list[_T]:
        self._shots = len(shots)
        after = max(self._length, self.budget.ringing if self.budget else 0.0)
        self.check_work(sum(shot.stop - shot.start + after for shot in shots))
        return list(on_threads(work, shots, "Pulse sequences"))

    def check_work(self, duration: float) -> None:
        if self.budget:
            self.budget.check(duration * self._cost, self.equations.ensemble, duration / self._shots, self.step)
        if duration / self._length * self._work > MAX_WORK:
            allowed = MAX_WORK / self._work * self._length / self.step
            raise InputError(
                f"waiting_time, tau and time must add up to at most {allowed * self.step:.2g} ps, the work limit for "
                f"strong fields in this sample, but the {self._shots} pulse sequences last {duration:.2g} ps or more "
                "together: ask for fewer or shorter delays"
            )
