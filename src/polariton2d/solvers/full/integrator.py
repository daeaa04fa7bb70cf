"""Integrates the full equations for batches of pulse sequences, with all phases of a cycle at once.

The steps are even and shared by all phases. The integration error then falls into the same phase
components as the signal does, so even a very weak component keeps its relative accuracy.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.optics.beams import Beam
from polariton2d.solvers.full import kernel
from polariton2d.solvers.full.cycling import Cycle, Phase
from polariton2d.solvers.full.equations import Entries, Equations
from polariton2d.solvers.threads import on_threads

MAX_WORK = 1e11
"""Terms times phases times steps, over all sequences: some ten minutes on a laptop."""
_SEGMENT = 96
"""Steps between two looks at whether the signal is over."""
_RADIANS_A_STEP, _EDGE_RADIANS_A_STEP = 2, 5
"""Before any refinement: of the fastest free motion, which keeps the method stable, and at the edge of the band."""
_FAINT_EDGE = 1e-7
"""The level of a third-order spectrum at that edge."""
_ROUNDING = 3e-15
_SPLINE_MARGIN = 8
"""Steps that are recorded past the last time that is wanted, to interpolate there."""
_TABLE = np.vstack([DOP853.A, DOP853.B])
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
class Outcome:
    spectra: Array
    """∫dt e^{iωt} of the outgoing field a (or −iP with no cavity): (component, amplitude, ω)."""
    absorbed: float
    """∫dt −2 Im(a*·P), the quanta that the molecules took up, over N."""
    peaks: Reals
    """The largest value of each watched row, averaged over the phases."""
    end: float


class Integrator:
    def __init__(
        self,
        equations: Equations,
        beams: Sequence[Beam],
        cycle: Cycle,
        refinement: float,
        omega_max: float,
        watched: Any,
    ) -> None:
        self.equations, self.cycle, self._optics = equations, cycle, equations.ensemble.optics
        self._observed, self._watched, self._watched_rows = (
            Entries.of(equations.observed),
            Entries.of(watched),
            watched.shape[0],
        )
        self._drivers = 1 + 2 * equations.modes + equations.observed.shape[0]
        drives = np.array([self._optics.drive(beam.polarization) for beam in beams])
        self._patterns = np.ascontiguousarray(drives[..., None] * np.exp(-1j * cycle.phases.T)[:, None])
        self._cavity, cavity_rate = self._cavity_entries([beam.sine for beam in beams])

        squares = sum(group.weights @ (group.couplings**2).sum(axis=1) for group in equations.ensemble.groups)
        rate = equations.fastest_rate + (0 if self._optics.bare else cavity_rate + 2 * math.sqrt(squares))
        band = max(beam.envelope.half_band(_FAINT_EDGE, 3) for beam in beams) + omega_max
        self.step = 1 / max(rate / _RADIANS_A_STEP, band / _EDGE_RADIANS_A_STEP) / refinement

    def _cavity_entries(self, sines: Sequence[float]) -> tuple[Entries, float]:
        """da/dt = −K a − iP, from the flattened drivers, and the largest rate in K.

        Each phase component has its own in-plane wavevector, and so its own K, or no mode at all.
        """
        modes, copies = self.equations.modes, self.cycle.copies
        if self._optics.bare:
            return Entries.of(np.zeros((1, 1))), 0.0
        projectors: dict[float, Any] = {}
        if len(set(sines)) == 1:
            projectors[sines[0]] = sparse.identity(copies)
        else:
            phases = self.cycle.lowest_phases()
            own_sines, picking = (np.array(phases) @ sines).round(12), self.cycle.picking(phases)
            for sine in np.unique(own_sines):
                chosen = picking[:, own_sines == sine]
                projector = copies * chosen.conj() @ chosen.T
                projectors[sine] = sparse.csr_array(np.where(abs(projector) > _ROUNDING * copies, projector, 0))
        dampings = {sine: matrix for sine in projectors if (matrix := self._optics.damping(sine)) is not None}
        damping = sum(sparse.kron(matrix, projectors[sine]) for sine, matrix in dampings.items())
        passed = sum(sparse.kron(np.eye(modes), projectors[sine]) for sine in dampings)
        blocks = [sparse.csr_array((modes * copies, copies)), -damping, 0 * passed, -1j * passed]
        matrix = sparse.csr_array(sparse.hstack(blocks))
        matrix.eliminate_zeros()
        return Entries.of(matrix), max(float(abs(matrix).sum(axis=1).max()) for matrix in dampings.values())

    def spectra(self, shots: Sequence[Shot], phases: Sequence[Phase], omega: Reals, accuracy: float) -> list[Outcome]:
        """Integrate each shot until these components have died, and transform them."""
        picking, modes = self.cycle.picking(phases), self.equations.modes
        waves = self.step * np.exp(1j * self.step * np.outer(np.arange(_SEGMENT), omega))
        weights = np.concatenate([self.equations.coherence_weights, np.ones(modes)])[:, None]

        def transformed(shot: Shot) -> Outcome:
            spectra, peaks = np.zeros((len(phases), modes, len(omega)), complex), np.zeros(self._watched_rows)
            absorbed, largest, noise = 0.0, np.zeros(len(phases)), 0.0
            ensemble, quiet = self.equations.ensemble, shot.stop
            if ensemble.dephasing_time:  # an echo may come as long after the last pulse as the first was before it
                quiet += shot.stop - shot.start + ensemble.dephasing_time
            for time, record, state in self._segments(shot, len(shots)):
                field, polarization = record[:, :modes], record[:, modes : 2 * modes]
                outgoing = (-1j * polarization if self._optics.bare else field) @ picking
                spectra += (outgoing.T @ waves) * np.exp(1j * omega * time)
                absorbed -= 2 * self.step * np.vdot(field, polarization).imag / self.cycle.copies
                peaks = np.maximum(peaks, record[:, 2 * modes :].real.mean(axis=-1).max(axis=0))
                left = np.linalg.norm(weights * state @ picking, axis=0)
                if ensemble.dephasing_time:
                    left = np.maximum(left, abs(outgoing).max(axis=(0, 1)))
                    noise = max(noise, _ROUNDING * abs(polarization).max())
                largest = np.maximum(
                    largest, left if self._optics.bare else np.maximum(left, abs(outgoing).max(axis=(0, 1)))
                )
                noise = max(noise, _ROUNDING * abs(weights * state).max())
                end = time + _SEGMENT * self.step
                if not np.isfinite(left).all() or (end > quiet and (left <= accuracy * largest + noise).all()):
                    break
                if max(end, quiet) - shot.start > ensemble.duration:
                    raise Outlasted(max(end, quiet) - shot.start)
            return Outcome(spectra, absorbed, peaks, end)

        return self._each(transformed, shots)

    def records(self, shots: Sequence[Shot], weights: Array, stop: float) -> list[Array]:
        """a, P and the watched rows at each step from each `first_time` on, summed over the copies with `weights`."""

        def recorded(shot: Shot) -> Array:
            parts = []
            for time, record, _ in self._segments(shot, len(shots)):
                parts.append(record @ weights)
                if time + (_SEGMENT - _SPLINE_MARGIN) * self.step > stop:
                    break
            return np.concatenate(parts)

        self._check_work(sum(stop - shot.start for shot in shots), len(shots))
        return self._each(recorded, shots)

    def first_time(self, shot: Shot) -> float:
        """All shots share one grid, so that their errors cancel where one is subtracted from another."""
        return math.floor(shot.start / self.step) * self.step

    def _each(self, work: Callable[[Shot], _T], shots: Sequence[Shot]) -> list[_T]:
        self._check_work(sum(shot.stop - shot.start + _SEGMENT * self.step for shot in shots), len(shots))
        return list(on_threads(work, shots, "Pulse sequences"))

    def _segments(self, shot: Shot, shots: int) -> Iterator[tuple[float, Array, Array]]:
        """Endlessly: the time at which a segment begins, its record, and the state at its end."""
        modes, copies = self.equations.modes, self.cycle.copies
        state = np.zeros((self.equations.size + 1 + modes, copies), complex)
        state[self.equations.size] = 1
        drivers = np.ones((self._drivers, copies), complex)
        offsets = self.step * (np.arange(_SEGMENT)[:, None] + DOP853.C)
        elapsed = 0
        while True:
            self._check_work(shots * elapsed * self.step, shots)
            time = self.first_time(shot) + elapsed * self.step
            pulses = np.stack([drive(time + offsets) for drive in shot.drives], axis=-1, dtype=complex)
            record = np.zeros((_SEGMENT, 2 * modes + self._watched_rows, copies), complex)
            kernel.advance(
                state, pulses, self._patterns, self.step, _TABLE, self.equations.terms,
                self._observed, self._cavity, drivers, self._watched, record,
            )  # fmt: skip
            yield time, record, state
            elapsed += _SEGMENT

    def _check_work(self, duration: float, shots: int) -> None:
        per_step = (len(self.equations.terms.rows) + 200) * self.cycle.copies
        if duration / self.step * per_step > MAX_WORK:
            raise InputError(
                f"waiting_time, tau and time must take at most {MAX_WORK / per_step:.2g} steps in all, the work limit "
                f"of the full equations for this sample, but {shots} pulse sequences with steps of "
                f"{1000 * self.step:.3g} fs needed {duration / self.step:.2g} or more: ask for fewer or shorter delays"
            )
