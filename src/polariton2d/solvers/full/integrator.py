"""Steps the equations of modes or of a bare sample, by a compiled eighth-order Runge–Kutta method."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853

from polariton2d.arrays import Array
from polariton2d.optics.beams import Beam
from polariton2d.solvers.full import kernel
from polariton2d.solvers.full.amplitudes import Amplitudes
from polariton2d.solvers.full.cycling import Cycle
from polariton2d.solvers.full.equations import NO_ENTRIES, Entries, Equations
from polariton2d.solvers.full.stepper import FAINT_EDGE, Segment, Shot, Stepper

_SEGMENT = 96
"""Steps between two looks at whether the signal is over."""
_RADIANS_A_STEP, _EDGE_RADIANS_A_STEP = 2, 5
"""Before any refinement: of the fastest free motion, which keeps the method stable, and at the edge of the band."""
_OVERHEAD = 200
"""Of an evaluation, in terms."""
_ROUNDING = 1e-13
_SPLINE_MARGIN = 8
"""Steps that are recorded past the last time that is wanted, to interpolate there."""
_TABLE = np.vstack([DOP853.A, DOP853.B])


class Integrator(Stepper):
    def __init__(
        self,
        equations: Equations,
        beams: Sequence[Beam],
        cycle: Cycle,
        refinement: float,
        omega_max: float,
        watched: Any,
    ) -> None:
        optics = equations.ensemble.optics
        assert isinstance(optics, Amplitudes)
        self.equations, self.cycle, self._optics = equations, cycle, optics
        self._watched, self._watched_rows = Entries.of(watched), watched.shape[0]
        drives = np.array([optics.drive(beam.polarization) for beam in beams])
        self._patterns = np.ascontiguousarray(drives[..., None] * np.exp(-1j * cycle.phases.T)[:, None])
        self._cavity, cavity_rate = self._cavity_entries([beam.sine for beam in beams])

        squares = sum(
            group.weights @ (group.couplings**2).sum(axis=(0, 2)) / len(group.couplings)
            for group in equations.ensemble.groups
        )
        rate = equations.fastest_rate + (0 if optics.bare else cavity_rate + 2 * math.sqrt(squares))
        band = max(beam.envelope.half_band(FAINT_EDGE, 3) for beam in beams) + omega_max
        self.step = step = 1 / max(rate / _RADIANS_A_STEP, band / _EDGE_RADIANS_A_STEP) / refinement
        work = _SEGMENT * len(DOP853.C) * (len(equations.terms.rows) + _OVERHEAD)
        offsets: Array = step * np.arange(_SEGMENT)
        super().__init__(equations, cycle, offsets, np.full(_SEGMENT, step), _SEGMENT * step, work)

    def segments(self, shot: Shot) -> Iterator[Segment]:
        """What leaves is the field a, or −iP with no cavity."""
        modes = self.equations.modes
        weights = np.concatenate([self.equations.coherence_weights, np.ones(modes)])[:, None]
        for time, record, state in self._recorded(shot):
            field, polarization = record[:, :modes], record[:, modes : 2 * modes]
            absorbed = -2 * self.step * np.vdot(field, polarization).imag / self.cycle.copies
            peaks = record[:, 2 * modes :].real.mean(axis=-1).max(axis=0)
            yield Segment(time, -1j * polarization if self._optics.bare else field, absorbed, peaks, weights * state)

    def records(self, shots: Sequence[Shot], weights: Array, stop: float) -> list[Array]:
        """a, P and the watched rows at each step from each `first_time` on, summed over the copies with `weights`."""

        def recorded(shot: Shot) -> Array:
            parts = []
            for time, record, _ in self._recorded(shot):
                parts.append(record @ weights)
                if time + (_SEGMENT - _SPLINE_MARGIN) * self.step > stop:
                    break
            return np.concatenate(parts)

        self.check_work(sum(stop - shot.start for shot in shots))
        return self.each(recorded, shots)

    def _recorded(self, shot: Shot) -> Iterator[tuple[float, Array, Array]]:
        """The time at which each segment begins, its record, and the state at its end."""
        equations, modes, copies = self.equations, self.equations.modes, self.cycle.copies
        state = np.zeros((equations.size + 1 + modes, copies), complex)
        state[equations.size] = 1
        drivers = np.ones((equations.drivers, copies), complex)
        offsets = self.offsets[:, None] + self.step * DOP853.C
        for time in self.starts(shot):
            pulses = np.stack([drive(time + offsets) for drive in shot.drives], axis=-1, dtype=complex)
            record = np.zeros((_SEGMENT, 2 * modes + self._watched_rows, copies), complex)
            kernel.advance(
                state, pulses, self._patterns, self.step, _TABLE, equations.terms,
                equations.observed_entries, self._cavity, drivers, self._watched, record,
            )  # fmt: skip
            yield time, record, state

    def _cavity_entries(self, sines: Sequence[float]) -> tuple[Entries, float]:
        """da/dt = −K a − iP, from the flattened drivers, and the largest rate in K.

        Each phase component has its own in-plane wavevector, and so its own K, or no mode at all.
        """
        modes, copies = self.equations.modes, self.cycle.copies
        if self._optics.bare:
            return NO_ENTRIES, 0.0
        projectors: dict[float, Any] = {}
        if len(set(sines)) == 1:
            projectors[sines[0]] = sparse.identity(copies)
        else:
            phases = self.cycle.lowest_phases()
            own_sines, picking = (np.array(phases) @ sines).round(12), self.cycle.picking(phases)
            for sine in np.unique(own_sines):
                chosen = picking[:, own_sines == sine]
                projector = copies * chosen.conj() @ chosen.T
                projectors[sine] = sparse.csr_array(np.where(abs(projector) > _ROUNDING, projector, 0))
        dampings = {sine: matrix for sine in projectors if (matrix := self._optics.damping(sine)) is not None}
        damping = sum(sparse.kron(matrix, projectors[sine]) for sine, matrix in dampings.items())
        passed = sum(sparse.kron(np.eye(modes), projectors[sine]) for sine in dampings)
        blocks = [sparse.csr_array((modes * copies, copies)), -damping, 0 * passed, -1j * passed]
        matrix = sparse.csr_array(sparse.hstack(blocks))
        matrix.eliminate_zeros()
        return Entries.of(matrix), max(float(abs(matrix).sum(axis=1).max()) for matrix in dampings.values())
