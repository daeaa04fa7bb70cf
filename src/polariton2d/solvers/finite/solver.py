"""The solver for N molecules: their moments, as one large molecule that the pulses drive directly."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.matter.blocks import LINEAR, Block
from polariton2d.matter.disorder import SHARP
from polariton2d.matter.group import ALL, Group, Kept, remembered
from polariton2d.matter.liouvillian import Schur
from polariton2d.matter.medium import Medium, Speeds
from polariton2d.matter.operators import adjoint
from polariton2d.optics.free_space import FreeSpace
from polariton2d.optics.modes import Modes
from polariton2d.solvers.expansion.batches import Batches
from polariton2d.solvers.expansion.error_scale import error_scale_of
from polariton2d.solvers.expansion.linear_optics import LinearOptics
from polariton2d.solvers.expansion.response import Request
from polariton2d.solvers.expansion.solver import ExpansionSolver
from polariton2d.solvers.finite.moments import Kind, Moment, Moments, counted
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Problem

PHOTON = Moment(1, 0, ())


def moments_of(problem: Problem, medium: Medium, molecules: float) -> Moments:
    cell = problem.conditions.cell
    assert isinstance(cell, Modes)
    damping = cell.damping(problem.probe.sine)
    assert damping is not None
    kinds = [
        Kind(operators, medium.coupling(index), molecule.amount, counted(molecule.amount, molecules))
        for index, (molecule, operators) in enumerate(zip(medium.sample.molecules, medium.operators, strict=True))
    ]
    return Moments(kinds, complex(damping.item()))


@dataclass(frozen=True)
class Collective(Group):
    """Its P is i·⟨a⟩. With `is_slope`, its state is the derivative of the moments in ε, and then the moments."""

    moments: Moments
    epsilon: float
    is_slope: bool

    @remembered
    def listed(self, block: Block) -> list[Moment]:
        """At the third order, a decay and the field that is radiated make a linear moment too."""
        interactions, order = block
        quanta = [((n + order) // 2, (n - order) // 2) for n in ((1, 3) if interactions == 3 else (interactions,))]
        return [moment for each in quanta for moment in self.moments.holding(each)]

    def size(self, block: Block) -> int:
        return len(self.listed(block)) * (1 + self.is_slope)

    @remembered
    def within(self, block: Block) -> Schur:
        mean, slope = self.moments.liouvillian(self.listed(block))
        matrix = mean + self.epsilon * slope
        return Schur.of((np.block([[matrix, slope], [0 * slope, matrix]]) if self.is_slope else matrix)[None])

    @remembered
    def coupling(self, to: Block, of: Block, kept: Kept = ALL, axis: int = 0) -> Array:
        drive = self._doubled(self.moments.drive(self.listed(to), self.listed(of), on_ket=to[1] > of[1]))[None]
        drive, basis = self._turned(drive, of) if of[0] else drive[..., -1:], self.within(to).basis
        return drive if basis is None else adjoint(basis) @ drive

    @remembered
    def readout(self, block: Block, axis: int = 0) -> Array:
        row = self._doubled(1j * np.array([[moment == PHOTON for moment in self.listed(block)]]))
        # The linear field does not depend on N.
        return self._turned(row[-1:] if block == LINEAR else row[:1], block).reshape(1, -1)

    def on_states(self, matrix: Array, block: Block) -> Array:
        return self._turned(matrix, block)

    def _swap(self, block: Block) -> Array:
        moments = self.listed(block)
        return self._doubled(np.eye(len(moments))[[moments.index(each.mirrored) for each in moments]])

    def _doubled(self, matrix: Array) -> Array:
        return np.kron(np.eye(2), matrix) if self.is_slope else matrix


@dataclass(frozen=True, kw_only=True)
class _Coupled(Medium):
    whole: Collective

    @cached_property
    def fixed_groups(self) -> list[Group]:
        return [self.whole]

    @cached_property
    def speeds(self) -> Speeds:
        rates = [self.whole.liouvillian(block).eigenvalues / block[0] for block in (LINEAR, (2, 0), (2, 2))]
        turning = max(abs(each.imag).max() for each in rates)
        return Speeds(turning, turning, max(abs(each.real).max() for each in rates))


class _Mirrors(FreeSpace):
    """The pulses drive the mode directly, and its field leaks out."""

    def __init__(self, modes: Modes) -> None:
        super().__init__()
        self._leak = modes.leak[:, 0]

    def outside(self, omega: Reals, chi: Array, sine: float, polarization: float) -> Array:
        return np.asarray(np.multiply.outer(-1j * self._leak, np.ones((1, 1, len(omega)))))

    def closest(self, coupling: float) -> float:
        """An undamped state is a dark one, which only rounding feeds. This width keeps that from showing."""
        return 1e-7


class MomentSolver(ExpansionSolver):
    """For so many molecules. With `is_slope`, signals are their derivatives in 1/N."""

    def __init__(self, problem: Problem, accuracy: float, molecules: float, *, is_slope: bool = False) -> None:
        super().__init__(problem, accuracy, 3, None)
        medium, one = self._medium, np.ones(1)
        shared = np.zeros(1, np.int64), medium.operators[0], SHARP, one, one, 0 * one, False, 0.0
        self.whole = Collective(*shared, moments_of(problem, medium, molecules), 1 / molecules, is_slope)
        self._taken: Reals | None = None

    def batches(self, components: Sequence[Component], detectors: Array) -> Batches:
        problem, medium = self.problem, self._medium
        assert isinstance(self._cell, Modes)
        coupled = _Coupled(medium.sample, medium.frame, 0.0, 3, self.accuracy, whole=self.whole)
        light = LinearOptics(
            _Mirrors(self._cell), coupled, [*[problem.pump] * (len(components[0].order) - 1), problem.probe]
        )
        return Batches(Request(problem, light, light.shaping_chi(problem.omega), components, detectors, None))

    def _absorbed(self, batches: Batches) -> Reals:
        """What the molecules take up does not depend on N, so it is the mean field's."""
        if self._taken is None:
            request = batches.request
            self._taken = error_scale_of(super().batches(request.components, request.detectors).fixed).absorbed
        return self._taken
