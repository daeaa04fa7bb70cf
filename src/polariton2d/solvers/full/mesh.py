"""Maxwell's equations in a stack, by spectral elements. It shares no numerics with `optics.layers`.

For the field E along the layers, of s light or at normal incidence, with k = ω/c and Y = n·cos θ:

    ∫dz (E′v′ − k²(ε − sin²)·E·v) − ik·Σ_ends Y·E·v = k² ∫dz (P/ε₀)·v − 2ik·Y·f·v(0)

On the nodes that is A(ω)·E = B(ω)·P + C(ω)·f. A constant index makes each of the three a quadratic in ω.
So does a Drude metal, with Q = iΓ·E/(ω + iΓ) as further unknowns: its ω²εE is (ω² − ω_p²)·E + ω_p²·Q.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.model.materials import Drude
from polariton2d.model.units import LIGHT_UM_PER_PS, RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.cell import AXES, Sites, polarized
from polariton2d.optics.layers import Layers
from polariton2d.solvers.route import Problem

MAX_NODES = 700
_DEGREE = 8
_RADIANS = 3.2
"""Across an element. Its rule then integrates a product of four waves to 3·10⁻⁶."""
_ATTENUATED = 40
"""In so many decay lengths a field is gone, and the rest of a metal does not count."""
_FIT_POINTS = 12
_FIT_LEVEL = 0.05
"""The quadratics are fitted where the pulses are above this share of their peak, and over the detected range."""
_BEST_MIRROR = 1 - 1e-10
"""A perfect one has no admittance."""

_POSITIONS = np.concatenate([[-1], legendre.Legendre.basis(_DEGREE).deriv().roots(), [1]])
_WEIGHTS = 2 / (_DEGREE * (_DEGREE + 1) * legendre.Legendre.basis(_DEGREE)(_POSITIONS) ** 2)
_SLOPES = legendre.legval(_POSITIONS, legendre.legder(np.linalg.inv(legendre.legvander(_POSITIONS, _DEGREE)))).T
_STIFFNESS = _SLOPES.T @ (_WEIGHTS[:, None] * _SLOPES)


class Pencil(NamedTuple):
    """The coefficients of δ⁰, δ¹ and δ², with δ the frequency in the rotating frame."""

    field: Array
    """A: (power, node, node)."""
    source: Array
    """B, a number for each site's own node: (power,)."""
    drive: Array
    """C, on the first node: (power,)."""
    misfit: float
    """By how much, of its largest value, the fit changes the empty stack's t or r."""


class Mesh:
    """One amplitude for each site and polarization, and as the light that leaves, t and r of each polarization."""

    bare = False

    def __init__(self, problem: Problem, cell: Layers, order: int) -> None:
        self._cell, self._omega, self._axes = cell, problem.omega, np.array(problem.conditions.directions)
        band = max(beam.envelope.half_band(_FIT_LEVEL) for beam in (problem.pump, problem.probe))
        low, high = min(-band, problem.omega.min()), max(band, problem.omega.max())
        self._fitted = (low + high) / 2 + (high - low) / 2 * np.cos(
            np.pi * (np.arange(_FIT_POINTS) + 0.5) / _FIT_POINTS
        )
        omega = np.concatenate([self._fitted, problem.omega])
        chi = abs(SUSCEPTIBILITY * problem.conditions.medium(1, 1e-3).susceptibility(omega, 0.0)).max()
        indices, vacuum = cell.indices(omega), cell.vacuum(omega)

        self._elements: list[tuple[int, int, float]] = []  # the layer, the first node and the length of each
        self._mirrors: list[tuple[int, int]] = []  # the layer, and the node before it
        node = 0
        for place, (path, layer) in enumerate(cell.stack.flat):
            if layer.substance is None:
                self._mirrors.append((place, node))
                node += 1
                continue
            index, thickness = indices[layer.substance], layer.thickness or 0.0
            if not layer.sample and (loss := (index.imag * vacuum).min()) > 0:
                thickness = min(thickness, _ATTENUATED / loss)
            fastest = (np.sqrt(abs(index) ** 2 + chi * bool(layer.sample)) * vacuum).max()
            count = math.ceil(fastest * thickness / _RADIANS * (max(order + 1, 4) / 4 if layer.sample else 1))
            self._elements += [(place, node + _DEGREE * k, thickness / count) for k in range(count)]
            if (node := node + _DEGREE * count) >= MAX_NODES:
                raise InputError(
                    f"{path} must end within {MAX_NODES} nodes, some 40 wavelengths from the entrance, "
                    'for order = "all" and for verify, but did not'
                )
        self.last = node
        """The node at the exit. Those of Q follow it."""
        metals = sum(isinstance(cell.stack.flat[place].layer.substance, Drude) for place, _, _ in self._elements)
        self.nodes = node + 1 + metals * (_DEGREE + 1)
        lengths = np.zeros(self.nodes)
        for place, first, length in self._elements:
            lengths[first : first + _DEGREE + 1] += bool(cell.stack.flat[place].layer.sample) * length / 2 * _WEIGHTS
        self.sampled = np.flatnonzero(lengths)
        """The nodes that are sites."""
        self._shares = lengths[self.sampled] / (cell.sample_thickness or 1)
        self.polarizations = len(self._axes)
        self.size = len(self.sampled) * self.polarizations
        self.direct = np.zeros(2 * len(cell.shares(problem.polarization)))

    def sites(self, order: int) -> Sites:
        return Sites(self._shares, np.eye(len(self._shares)))

    def drive(self, polarization: float) -> Reals:
        """(polarization,)."""
        return np.asarray(self._axes @ polarized(polarization))

    def ports(self, polarization: float) -> Reals:
        """(port, light that leaves)."""
        analysers = AXES if len(self._cell.shares(polarization)) > 1 else (polarized(polarization),)
        return np.vstack([np.kron(np.eye(2), self._axes @ each) for each in analysers])

    def power(self, sine: float) -> Array:
        """(ω₃,): the factor that makes the field at the last node the root of a share of the power."""
        first, last = self._admittances(self._omega, sine)
        return np.asarray(np.sqrt(last.real / first.real))

    @cached_property
    def enhancement(self) -> float:
        """Roughly the largest field in the empty sample, over the incident one."""
        fields = self._empty(*self._matrices(np.linspace(self._fitted.min(), self._fitted.max(), 41), 0.0))
        return max(1.0, float(abs(fields[:, self.sampled]).max(initial=0)))

    def pencil(self, sine: float) -> Pencil:
        scale = abs(self._fitted).max()
        fitting = np.linalg.pinv(np.vander(self._fitted / scale, 3, True)) / scale ** np.arange(3)[:, None]
        field, drive = (np.tensordot(fitting, each, 1) for each in self._matrices(self._fitted, sine))
        source = fitting @ (-SUSCEPTIBILITY * self._cell.sample_thickness * self._cell.vacuum(self._fitted) ** 2)
        checked = np.quantile(self._omega, np.linspace(0, 1, min(len(self._omega), _FIT_POINTS)))
        powers = np.vander(checked, 3, True)
        right, found = (
            self._empty(*self._matrices(checked, sine)),
            self._empty(np.tensordot(powers, field, 1), powers @ drive),
        )
        misfit = (abs(found - right).max(axis=0) / (abs(right).max(axis=0) + 1e-300))[[0, self.last]].max()
        return Pencil(field, source, drive, float(misfit))

    def _matrices(self, omega: Reals, sine: float) -> tuple[Array, Array]:
        """A (ω, node, node) and C (ω,)."""
        flat, indices, vacuum = self._cell.stack.flat, self._cell.indices(omega), self._cell.vacuum(omega)
        matrices = np.zeros((len(omega), self.nodes, self.nodes), complex)
        spare = self.last + 1 + np.arange(_DEGREE + 1)
        for place, first, length in self._elements:
            substance, nodes = flat[place].layer.substance, slice(first, first + _DEGREE + 1)
            assert substance is not None
            masses, squares = length / 2 * _WEIGHTS, vacuum**2 * (indices[substance] ** 2 - sine**2)
            if isinstance(substance, Drude):
                plasma, damping = (
                    each * RAD_PER_PS / LIGHT_UM_PER_PS for each in (substance.plasma_frequency, substance.damping)
                )
                squares, own = vacuum**2 * (1 - sine**2) - plasma**2, np.arange(nodes.start, nodes.stop)
                matrices[:, own, spare] = -(plasma**2) * masses
                matrices[:, spare, spare], matrices[:, spare, own] = vacuum[:, None] + 1j * damping, -1j * damping
                spare = spare + len(spare)
            matrices[:, nodes, nodes] += 2 / length * _STIFFNESS - np.multiply.outer(squares, np.diag(masses))
        for place, node in self._mirrors:  # its admittance matrix is √Y·(1 − S)(1 + S)⁻¹·√Y
            reflectivity = min(flat[place].layer.reflectivity or 0.0, _BEST_MIRROR)
            scattering = -(reflectivity**0.5) * np.eye(2) + 1j * (1 - reflectivity) ** 0.5 * (1 - np.eye(2))
            sides = [np.broadcast_to(indices[each].real, omega.shape) for each in self._cell.neighbours[place]]
            roots = (np.transpose(sides) ** 2 - sine**2) ** 0.25
            admittance = (
                roots[:, :, None] * np.linalg.solve(np.eye(2) + scattering, np.eye(2) - scattering) * roots[:, None]
            )
            matrices[:, node : node + 2, node : node + 2] -= 1j * vacuum[:, None, None] * admittance
        entrance, exit_ = self._admittances(omega, sine)
        matrices[:, 0, 0] -= 1j * vacuum * entrance
        matrices[:, self.last, self.last] -= 1j * vacuum * exit_
        return matrices, -2j * vacuum * entrance

    def _admittances(self, omega: Reals, sine: float) -> tuple[Array, Array]:
        indices, stack = self._cell.indices(omega), self._cell.stack
        first, last = indices[stack.entrance].real + 0j, indices[stack.exit]
        return np.sqrt(first**2 - sine**2 + 0 * omega), np.sqrt(last**2 - sine**2 + 0 * omega)

    def _empty(self, matrices: Array, drive: Array) -> Array:
        """(ω, node): the field with no molecules."""
        return np.asarray(np.linalg.solve(matrices, np.eye(self.nodes)[None, :, :1] * drive[:, None, None])[..., 0])
