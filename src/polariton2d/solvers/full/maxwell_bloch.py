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
from polariton2d.solvers.full.wave import Pencil, Wave

_WORST_MISFIT = 2.5e-4
"""Of each of a signal's four fields."""
_STAGES = 7
_ITERATIONS = 8
"""Always the same number, so that a step's errors fall into the same phase components as the signal does."""
_RADIANS_A_STEP, _EDGE_RADIANS_A_STEP = 2, 16
"""Of the molecules' fastest motion, for the iterations to converge, and at the edge of the pulses' band."""
_DENSE_GAIN = 4
"""Entries of a product on all nodes that take as long as one term."""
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
    """A(δ)·E = B(δ)·P + C(δ)·f over one step, with δ = i·d/dt. Arrays are (stage, node or amplitude, copy).

    The memory from step to step is X₂ and X₁ + δX₂ at its end, with X_k = A_k·E − B_k·P − C_k·f.
    """

    def __init__(self, wave: Wave, pencil: Pencil, step: float) -> None:
        self.wave, self._pencil, self._step = wave, pencil, step
        self._reading, self._frequencies = wave.reading + 0j, 1j * _RATES / step
        powers = np.vander(self._frequencies, 3, True)
        self._green = np.linalg.inv(np.tensordot(powers, self._pencil.field, 1))
        self._from_sites = self._green @ self._reading.T * (powers @ self._pencil.source)[:, None, None]
        self._among_sites = self._reading @ self._from_sites
        self._from_pulse = self._green[:, :, :1] * (powers @ self._pencil.drive)[:, None, None]
        self._higher = [sparse.csr_array(matrix) for matrix in self._pencil.field[1:]]

    def empty_field(self, memory: Array, pulse: Array) -> Array:
        """E at all nodes with no polarization, in the eigenvectors. The pulse is (stage, copy)."""
        start = (1j / self._step * _RATES * _INTO_MODES.sum(axis=1))[:, None, None]
        history = start * (memory[0] + self._frequencies[:, None, None] * memory[1])
        return np.asarray(self._green @ history + self._from_pulse * (_INTO_MODES @ pulse)[:, None])

    def at_sites(self, field: Array) -> Array:
        return np.asarray(self._reading @ field)

    def total_field(self, empty_field: Array, polarization: Array) -> Array:
        """E at the sites, from that of the empty stack there."""
        return apply(_MODES, empty_field + self._among_sites @ apply(_INTO_MODES, polarization))

    def finished(self, memory: Array, empty_field: Array, polarization: Array, pulse: Array) -> tuple[Array, Array]:
        """E at all nodes, and the next memory."""
        field, terms = apply(_MODES, empty_field + self._from_sites @ apply(_INTO_MODES, polarization)), []
        at_nodes = self._reading.T @ polarization
        for matrix, source, drive in zip(self._higher, self._pencil.source[1:], self._pencil.drive[1:], strict=True):
            term = np.array([matrix @ stage for stage in field]) - source * at_nodes
            term[:, 0] -= drive * pulse
            terms.append(term)
        slope = np.tensordot(_DERIVATIVES[-1], terms[1] - memory[1], 1) / self._step
        return field, np.array([terms[0][-1] + 1j * slope, terms[1][-1]])

    def is_stable(self) -> bool:
        memory: Array = np.random.default_rng(0).standard_normal((2, self.wave.nodes, 1)) + 0j
        nothing, quiet, sizes = np.zeros((_STAGES, len(self._reading), 1)), np.zeros((_STAGES, 1)), []
        for _ in range(_TRIAL_STEPS):
            field, memory = self.finished(memory, self.empty_field(memory, quiet), nothing, quiet)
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
        once = sum((wave.nodes + len(wave.reading)) ** 2 for wave in mesh.waves)
        iterated = len(equations.terms.rows) + sum(len(wave.reading) ** 2 for wave in mesh.waves)
        work = _SEGMENT * _STAGES * (_ITERATIONS * iterated + once / _DENSE_GAIN)
        super().__init__(
            equations, cycle, offsets, self.step * np.tile(_INTEGRALS[-1], _SEGMENT), _SEGMENT * self.step, work
        )
        pencils = [mesh.pencil(wave, self._sine) for wave in mesh.waves]
        self._maxwells = [Maxwell(*each, self.step) for each in zip(mesh.waves, pencils, strict=True)]
        self.misfit = max(pencil.misfit for pencil in pencils)
        if self.misfit > _WORST_MISFIT:
            raise InputError(
                f'stack must have indices that vary smoothly over the pulses, for order = "all", but smoothing them '
                f"would change the light in the cell by {self.misfit:.2%}, where {_WORST_MISFIT:.2%} is allowed: "
                "give a constant index or a Drude metal in place of a measured material, or use longer pulses"
            )
        if not all(maxwell.is_stable() for maxwell in self._maxwells):
            raise InputError(
                'stack must be causal, for order = "all" and for verify, but was not for pulses as short as these: '
                "give a thick metal as a Drude one, not by a constant index"
            )
        drives = np.array([mesh.drive(beam.polarization) for beam in beams])
        self._patterns = (drives[..., None] * np.exp(-1j * cycle.phases.T)[:, None]).reshape(len(beams), -1)

    def normalised(self, spectra: Array) -> Array:
        """From E at both ends and the incident pulse, to t and r."""
        mesh, ends = self._mesh, spectra.swapaxes(0, 1).reshape(-1, 3, *spectra.shape[::2])
        leaving = [wave.leaving(mesh.detected, self._sine, *own) for wave, own in zip(mesh.waves, ends, strict=True)]
        return np.concatenate(leaving).swapaxes(0, 1)

    def segments(self, shot: Shot) -> Iterator[Segment]:
        equations, maxwells, copies = self.equations, self._maxwells, self.cycle.copies
        state = np.zeros((equations.size + 1 + self._mesh.size, copies), complex)
        state[equations.size] = 1
        memories = [np.zeros((2, each.wave.nodes, copies), complex) for each in maxwells]
        for time in self.starts(shot):
            pulses = np.stack([drive(time + self.offsets) for drive in shot.drives], axis=-1) @ self._patterns
            leaving, absorbed, peaks = [], 0.0, []
            for incident in pulses.reshape(_SEGMENT, _STAGES, -1, copies).swapaxes(1, 2):
                empty_field = list(map(Maxwell.empty_field, maxwells, memories, incident))
                state, polarizations = self._stepped(state, list(map(Maxwell.at_sites, maxwells, empty_field)))
                finished = list(map(Maxwell.finished, maxwells, memories, empty_field, polarizations, incident))
                fields, memories = [field for field, _ in finished], [memory for _, memory in finished]
                ends = []
                for maxwell, field, polarization, pulse in zip(maxwells, fields, polarizations, incident, strict=True):
                    ends += [field[:, 0], field[:, maxwell.wave.last], pulse]
                    flux = (maxwell.at_sites(field).conj() * polarization).imag.sum(axis=(1, 2))
                    absorbed -= 2 * self.step * _INTEGRALS[-1] @ flux / copies
                leaving.append(np.stack(ends, axis=1))
                peaks.append((self._watched @ state[: equations.size + 1]).real.mean(axis=-1))
            light = [field[-1] / math.sqrt(field.shape[1]) for field in fields]
            matter = equations.coherence_weights[:, None] * state[: equations.size + 1] * equations.ensemble.field_scale
            yield Segment(time, np.concatenate(leaving), absorbed, np.max(peaks, axis=0), np.vstack([matter, *light]))

    def _stepped(self, state: Array, empty_field: list[Array]) -> tuple[Array, list[Array]]:
        """The state at the step's end, and P during it. P and the field are each wave's (stage, amplitude, copy)."""
        equations, (rows, copies), axes = self.equations, state.shape, len(self._mesh.axes)
        observed, radiating = equations.observed_entries, equations.radiating
        start = np.repeat(state, _STAGES, axis=1)  # (row, copy and stage)
        trial, slopes = start.copy(), np.empty_like(start)
        drivers, integrals = np.ones((equations.drivers, copies * _STAGES), complex), self.step * _INTEGRALS.T + 0j
        field = np.empty((self._mesh.size, copies, _STAGES), complex)
        amplitudes = np.arange(len(field)).reshape(-1, axes)
        owns = [amplitudes[:, k : k + wave.directions].ravel() for k, wave in enumerate(self._mesh.waves)]
        for iteration in range(_ITERATIONS + 1):
            whole = (radiating @ trial[: equations.size + 1]).reshape(field.shape)
            polarizations = [np.ascontiguousarray(whole[own].transpose(2, 0, 1)) for own in owns]
            if iteration == _ITERATIONS or not len(field):
                break
            for own, total_field in zip(
                owns, map(Maxwell.total_field, self._maxwells, empty_field, polarizations), strict=True
            ):
                field[own] = total_field.transpose(1, 2, 0)
            kernel.derivative(
                trial, field.reshape(len(field), -1), equations.terms, observed, NO_ENTRIES, drivers, slopes
            )
            np.matmul(slopes.reshape(-1, _STAGES), integrals, out=trial.reshape(-1, _STAGES))
            trial += start
        return trial.reshape(rows, copies, _STAGES)[..., -1], polarizations


def _common_sine(beams: Sequence[Beam]) -> float:
    if len({beam.sine for beam in beams}) > 1:
        raise InputError('pulses.angle must be the same for all pulses in a stack, for order = "all" and for verify')
    return beams[0].sine
