"""Steps Maxwell's and the molecules' equations of a stack together, in time.

Light crosses an element in a few femtoseconds, and the molecules change over hundreds. So a step is a long implicit
one, by Radau collocation. Time derivatives become a small matrix, in whose eigenvectors Maxwell's equations are
those of the mesh at a few complex frequencies. The molecules' nonlinear equations are then iterated with them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, special

from polariton2d.arrays import Array, apply
from polariton2d.errors import InputError
from polariton2d.optics.beams import Beam
from polariton2d.solvers.full import kernel
from polariton2d.solvers.full.cycling import Cycle
from polariton2d.solvers.full.equations import NO_ENTRIES, Equations
from polariton2d.solvers.full.mesh import Mesh
from polariton2d.solvers.full.stepper import FAINT_EDGE, Segment, Shot, Stepper

_WORST_MISFIT = 2.5e-4
"""Of each of a signal's four fields."""
_STAGES = 7
_ITERATIONS = 8
"""Always the same number, so that a step's errors fall into the same phase components as the signal does."""
_RADIANS_A_STEP, _EDGE_RADIANS_A_STEP = 2, 16
"""Of the molecules' fastest motion, for the iterations to converge, and at the edge of the pulses' band."""
_SEGMENT = 8
"""Steps between two looks at whether the signal is over."""
_TRIAL_STEPS, _MOST_GROWTH = 150, 1e3
"""An empty stack whose field grows so much in so many steps is unstable."""

_POSITIONS = np.append(special.roots_jacobi(_STAGES - 1, 1, 0)[0], 1)
_SERIES = np.linalg.inv(legendre.legvander(_POSITIONS, _STAGES - 1))
_INTEGRALS = legendre.legval(_POSITIONS, legendre.legint(_SERIES, lbnd=-1, scl=0.5)).T
"""(stage, stage): from a step's slopes to its changes, over its length."""
_DERIVATIVES = np.linalg.inv(_INTEGRALS)
_RATES, _MODES = np.linalg.eig(_DERIVATIVES)
_INTO_MODES = np.linalg.inv(_MODES)


class Maxwell:
    """A(δ)·E = B(δ)·P + C(δ)·f over one step, with δ = i·d/dt. Arrays are (stage, node or site, column).

    The memory from step to step is X₂ and X₁ + δX₂ at its end, with X_k = A_k·E − B_k·P − C_k·f.
    """

    def __init__(self, mesh: Mesh, sine: float, step: float) -> None:
        self._pencil, self._sampled, self._step = mesh.pencil(sine), mesh.sampled, step
        self.misfit = self._pencil.misfit
        self._frequencies = 1j * _RATES / step
        powers = np.vander(self._frequencies, 3, True)
        self._green = np.linalg.inv(np.tensordot(powers, self._pencil.field, 1))
        self._from_sites = self._green[:, :, mesh.sampled] * (powers @ self._pencil.source)[:, None, None]
        self._among_sites = np.ascontiguousarray(self._from_sites[:, mesh.sampled])
        self._from_pulse = self._green[:, :, :1] * (powers @ self._pencil.drive)[:, None, None]
        self._higher = [sparse.csr_array(matrix) for matrix in self._pencil.field[1:]]

    def unaided(self, memory: Array, pulse: Array) -> Array:
        """E at all nodes with no polarization, in the eigenvectors. The pulse is (stage, column)."""
        start = (1j / self._step * _RATES * _INTO_MODES.sum(axis=1))[:, None, None]
        history = start * (memory[0] + self._frequencies[:, None, None] * memory[1])
        return np.asarray(self._green @ history + self._from_pulse * (_INTO_MODES @ pulse)[:, None])

    def at_sites(self, unaided: Array, polarization: Array) -> Array:
        return apply(_MODES, unaided[:, self._sampled] + self._among_sites @ apply(_INTO_MODES, polarization))

    def finished(self, memory: Array, unaided: Array, polarization: Array, pulse: Array) -> tuple[Array, Array]:
        """E at all nodes, and the next memory."""
        field, terms = apply(_MODES, unaided + self._from_sites @ apply(_INTO_MODES, polarization)), []
        for matrix, source, drive in zip(self._higher, self._pencil.source[1:], self._pencil.drive[1:], strict=True):
            term = np.array([matrix @ stage for stage in field])
            term[:, self._sampled] -= source * polarization
            term[:, 0] -= drive * pulse
            terms.append(term)
        slope = np.tensordot(_DERIVATIVES[-1], terms[1] - memory[1], 1) / self._step
        return field, np.array([terms[0][-1] + 1j * slope, terms[1][-1]])

    def is_stable(self, nodes: int) -> bool:
        memory: Array = np.random.default_rng(0).standard_normal((2, nodes, 1)) + 0j
        nothing, quiet, sizes = np.zeros((_STAGES, len(self._sampled), 1)), np.zeros((_STAGES, 1)), []
        for _ in range(_TRIAL_STEPS):
            field, memory = self.finished(memory, self.unaided(memory, quiet), nothing, quiet)
            sizes.append(abs(field).max())
            if sizes[-1] > _MOST_GROWTH * sizes[0]:
                return False
        return True


class MaxwellBloch(Stepper):
    def __init__(
        self,
        equations: Equations,
        beams: Sequence[Beam],
        cycle: Cycle,
        refinement: float,
        omega_max: float,
        watched: Any,
    ) -> None:
        mesh = equations.ensemble.optics
        assert isinstance(mesh, Mesh)
        self._mesh, self._sine, self._watched = mesh, _common_sine(beams), watched
        band = max(beam.envelope.half_band(FAINT_EDGE, 3) for beam in beams) + omega_max
        rate = equations.fastest_rate + equations.ensemble.collective_coupling
        self.step = 1 / max(rate / _RADIANS_A_STEP, band / _EDGE_RADIANS_A_STEP) / refinement
        offsets = self.step * (np.arange(_SEGMENT)[:, None] + (_POSITIONS + 1) / 2).ravel()
        work = _ITERATIONS * _STAGES * (len(equations.terms.rows) + mesh.size * len(mesh.sampled)) * _SEGMENT
        super().__init__(
            equations, cycle, offsets, self.step * np.tile(_INTEGRALS[-1], _SEGMENT), _SEGMENT * self.step, work
        )
        self._maxwell = Maxwell(mesh, self._sine, self.step)
        self.misfit = self._maxwell.misfit
        if self.misfit > _WORST_MISFIT:
            raise InputError(
                f'stack must have indices that vary smoothly over the pulses, for order = "all", but a quadratic '
                f"changed its fields by {self.misfit:.1e}, over {_WORST_MISFIT:g}: give an index or a Drude metal"
            )
        if not self._maxwell.is_stable(mesh.nodes):
            raise InputError(
                'stack must be causal, for order = "all" and for verify, but was not for pulses as short as these: '
                "give a thick metal as a Drude one, not by a constant index"
            )
        drives = np.array([mesh.drive(beam.polarization) for beam in beams])
        self._patterns = (drives[..., None] * np.exp(-1j * cycle.phases.T)[:, None]).reshape(len(beams), -1)

    def normalised(self, spectra: Array) -> Array:
        spectra[:, : self._mesh.polarizations] *= self._mesh.power(self._sine)
        return spectra

    def segments(self, shot: Shot) -> Iterator[Segment]:
        equations, mesh, copies = self.equations, self._mesh, self.cycle.copies
        state = np.zeros((equations.size + 1 + mesh.size, copies), complex)
        state[equations.size] = 1
        memory = np.zeros((2, mesh.nodes, mesh.polarizations * copies), complex)
        for time in self.starts(shot):
            pulses = np.stack([drive(time + self.offsets) for drive in shot.drives], axis=-1) @ self._patterns
            leaving, absorbed, peaks = [], 0.0, []
            for pulse in pulses.reshape(_SEGMENT, _STAGES, -1):
                unaided = self._maxwell.unaided(memory, pulse)
                state, polarization = self._stepped(state, unaided)
                field, memory = self._maxwell.finished(memory, unaided, polarization, pulse)
                leaving.append(np.hstack([field[:, mesh.last], field[:, 0] - pulse]))
                flux = (field[:, mesh.sampled].conj() * polarization).imag.sum(axis=(1, 2))
                absorbed -= 2 * self.step * _INTEGRALS[-1] @ flux / copies
                peaks.append((self._watched @ state[: equations.size + 1]).real.mean(axis=-1))
            light = field[-1].reshape(-1, copies) / math.sqrt(mesh.nodes)
            matter = equations.coherence_weights[:, None] * state[: equations.size + 1] * equations.ensemble.field_scale
            outgoing = np.reshape(leaving, (len(self.offsets), -1, copies))
            yield Segment(time, outgoing, absorbed, np.max(peaks, axis=0), np.vstack([matter, light]))

    def _stepped(self, state: Array, unaided: Array) -> tuple[Array, Array]:
        """The state at the step's end, and P (stage, site, polarization and copy) during it."""
        equations, (rows, copies), sites = self.equations, state.shape, len(self._mesh.sampled)
        observed, radiating = equations.observed_entries, equations.radiating
        start = np.repeat(state, _STAGES, axis=1)  # (row, copy and stage)
        trial, slopes = start.copy(), np.empty_like(start)
        drivers, integrals = np.ones((equations.drivers, copies * _STAGES), complex), self.step * _INTEGRALS.T + 0j
        for iteration in range(_ITERATIONS + 1):
            polarization = (radiating @ trial[: equations.size + 1]).reshape(-1, _STAGES).T
            polarization = polarization.reshape(_STAGES, sites, self._mesh.polarizations * copies)
            if iteration == _ITERATIONS or not sites:
                break
            field = self._maxwell.at_sites(unaided, polarization).reshape(_STAGES, -1).T
            drive = np.ascontiguousarray(field).reshape(-1, copies * _STAGES)
            kernel.derivative(trial, drive, equations.terms, observed, NO_ENTRIES, drivers, slopes)
            np.matmul(slopes.reshape(-1, _STAGES), integrals, out=trial.reshape(-1, _STAGES))
            trial += start
        return trial.reshape(rows, copies, _STAGES)[..., -1], polarization


def _common_sine(beams: Sequence[Beam]) -> float:
    if len({beam.sine for beam in beams}) > 1:
        raise InputError('pulses.angle must be the same for all pulses in a stack, for order = "all" and for verify')
    if any(beam.sine and beam.polarization % 180 for beam in beams):
        raise InputError('pulses.polarization must be s in a tilted stack, for order = "all" and for verify')
    return beams[0].sine
