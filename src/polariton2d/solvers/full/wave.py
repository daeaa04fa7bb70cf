"""Maxwell's equations of s or p light in a stack, by spectral elements. It shares no numerics with `optics.layers`.

With k = ω/c, the field E of s light obeys, for any function v of the depth and with Y = n·cos θ,

    ∫dz (E′v′ − k²(ε − sin²)·E·v) − ik·Σ_ends Y·E·v = k² ∫dz (P/ε₀)·v − 2ik·Y·f·v(0)

p light has a field E along the layers, with Y = n/cos θ, and a field N normal to them, which may jump between elements:

    ∫dz ((E′ − ik·sin·N)·v′ − k²ε·E·v) − ik·Σ_ends Y·E·v = k² ∫dz (P/ε₀)·v − 2ik·Y·cos θ·f·v(0)
    ik·sin·E′ − k²(ε − sin²)·N = k²·P_N/ε₀

On the nodes that is A(ω)·E = B(ω)·P + C(ω)·f. A constant index makes each of the three a quadratic in ω.
So does a Drude metal, with Q = iΓ·E/(ω + iΓ) as further unknowns: its ω²εE is (ω² − ω_p²)·E + ω_p²·Q.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.model.materials import Drude, Substance
from polariton2d.model.units import LIGHT_UM_PER_PS, RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.layers import Layers

DEGREE = 8
_CHECKS = 12
"""Frequencies at which the quadratics are compared with what they stand for."""
_BEST_MIRROR = 1 - 1e-10
"""A perfect one has no admittance."""

_POSITIONS = np.concatenate([[-1], legendre.Legendre.basis(DEGREE).deriv().roots(), [1]])
_WEIGHTS = 2 / (DEGREE * (DEGREE + 1) * legendre.Legendre.basis(DEGREE)(_POSITIONS) ** 2)
_SLOPES = legendre.legval(_POSITIONS, legendre.legder(np.linalg.inv(legendre.legvander(_POSITIONS, DEGREE)))).T
_WEIGHTED_SLOPES = _WEIGHTS[:, None] * _SLOPES


class MeshElement(NamedTuple):
    substance: Substance
    length: float
    nodes: Integers
    """Of the field along the layers. The last is the first of what follows."""
    sites: Integers | None
    """In a sample layer, the site at each node."""

    @property
    def masses(self) -> Reals:
        """The length that each node stands for."""
        return np.asarray(self.length / 2 * _WEIGHTS)


class Pencil(NamedTuple):
    """The coefficients of δ⁰, δ¹ and δ², with δ the frequency in the rotating frame."""

    field: Array
    """A: (power, node, node)."""
    source: Array
    """B, the factor of the transposed `reading`: (power,)."""
    drive: Array
    """C, on the first node: (power,)."""
    misfit: float
    """By how much, of its largest value, the fit changes the empty stack's t or r."""


class Wave:
    """`mirrors` has the node before each ideal mirror, by its layer. Nodes of N and Q follow `last`, the exit's."""

    def __init__(
        self, cell: Layers, elements: Sequence[MeshElement], mirrors: dict[int, int], lengths: Reals, is_p: bool
    ) -> None:
        """`lengths` are those that the sites stand for."""
        self._cell, self._elements, self._mirrors, self._is_p = cell, elements, mirrors, is_p
        self.last, self.directions = DEGREE * len(elements) + len(mirrors), 1 + is_p
        spare = itertools.count(self.last + 1)

        def more() -> Integers:
            return np.fromiter(spare, np.int64, DEGREE + 1)

        self._fields = [[each.nodes, *(more() for _ in range(is_p))] for each in elements]
        self._currents = [[more() for _ in range(self.directions * isinstance(x.substance, Drude))] for x in elements]
        self.nodes = next(spare)
        reading = np.zeros((len(lengths), self.directions, self.nodes))
        for element, fields in zip(elements, self._fields, strict=True):
            for direction, nodes in enumerate(fields if element.sites is not None else ()):
                reading[element.sites, direction, nodes] += element.masses / lengths[element.sites]
        self.reading = reading.reshape(-1, self.nodes)
        """(site and direction, node): the field that molecules feel."""

    def leaving(self, omega: Reals, sine: float, first: Array, last: Array, incident: Array) -> tuple[Array, Array]:
        """The transmitted and reflected waves, whose squares are powers, from E at both ends: each (…, ω)."""
        entrance, exit_, cosine = self._ends(omega, sine)
        return last / cosine * np.sqrt(exit_.real / entrance.real), first / cosine - incident

    def empty(self, omega: Reals, sine: float) -> Array:
        """(ω, node): the field with no molecules."""
        return np.concatenate([_solved(*self._matrices(each, sine)) for each in omega[:, None]])

    def pencil(self, fitted: Reals, detected: Reals, sine: float) -> Pencil:
        scale, cell = abs(fitted).max(), self._cell
        fitting = np.linalg.pinv(np.vander(fitted / scale, 3, True)) / scale ** np.arange(3)[:, None]
        field, drive = (np.tensordot(fitting, each, 1) for each in self._matrices(fitted, sine))
        source = fitting @ (-SUSCEPTIBILITY * cell.sample_thickness * cell.vacuum(fitted) ** 2)
        checked = np.quantile(detected, np.linspace(0, 1, min(len(detected), _CHECKS)))
        powers = np.vander(checked, 3, True)
        right, found = self.empty(checked, sine), _solved(np.tensordot(powers, field, 1), powers @ drive)
        misfit = (abs(found - right).max(axis=0) / (abs(right).max(axis=0) + 1e-300))[[0, self.last]].max()
        return Pencil(field, source, drive, float(misfit))

    def _matrices(self, omega: Reals, sine: float) -> tuple[Array, Array]:
        """A (ω, node, node) and C (ω,)."""
        indices, vacuum = self._cell.indices(omega), self._cell.vacuum(omega)
        matrices, k = np.zeros((len(omega), self.nodes, self.nodes), complex), vacuum[:, None, None]
        in_plane = self._cell.in_plane(omega, sine) + 0 * omega
        for element, fields, currents in zip(self._elements, self._fields, self._currents, strict=True):
            substance, along, masses = element.substance, element.nodes, element.masses
            matrices[:, along[:, None], along] += 2 / element.length * _SLOPES.T @ _WEIGHTED_SLOPES
            if self._is_p:
                matrices[:, fields[1][:, None], along] = 1j * k * in_plane[:, None, None] * _WEIGHTED_SLOPES
                matrices[:, along[:, None], fields[1]] = -1j * k * in_plane[:, None, None] * _WEIGHTED_SLOPES.T
            squares = (vacuum * indices[substance]) ** 2
            if isinstance(substance, Drude):
                plasma, damping = (
                    each * RAD_PER_PS / LIGHT_UM_PER_PS for each in (substance.plasma_frequency, substance.damping)
                )
                squares = vacuum**2 - plasma**2
                for own, spare in zip(fields, currents, strict=True):
                    matrices[:, own, spare] = -(plasma**2) * masses
                    matrices[:, spare, spare], matrices[:, spare, own] = vacuum[:, None] + 1j * damping, -1j * damping
            for own in fields:
                matrices[:, own, own] -= np.outer(squares - (vacuum * in_plane) ** 2 * (own is fields[-1]), masses)
        for place, node in self._mirrors.items():  # its admittance matrix is √Y·(1 − S)(1 + S)⁻¹·√Y
            reflectivity = min(self._cell.stack.flat[place].layer.reflectivity or 0.0, _BEST_MIRROR)
            scattering = -(reflectivity**0.5) * np.eye(2) + 1j * (1 - reflectivity) ** 0.5 * (1 - np.eye(2))
            sides = [np.broadcast_to(indices[each].real, omega.shape) for each in self._cell.neighbours[place]]
            roots = np.sqrt(self._admittance(np.transpose(sides), in_plane[:, None]))
            admittance = np.linalg.solve(np.eye(2) + scattering, np.eye(2) - scattering)
            matrices[:, node : node + 2, node : node + 2] -= 1j * k * roots[:, :, None] * admittance * roots[:, None]
        entrance, exit_, cosine = self._ends(omega, sine)
        matrices[:, 0, 0] -= 1j * vacuum * entrance
        matrices[:, self.last, self.last] -= 1j * vacuum * exit_
        return matrices, -2j * vacuum * entrance * cosine

    def _ends(self, omega: Reals, sine: float) -> tuple[Array, Array, Array]:
        """Y of the entrance and of the exit, and the share of the incident field that lies along the layers."""
        indices, stack = self._cell.indices(omega), self._cell.stack
        first, last = indices[stack.entrance].real + 0 * omega, indices[stack.exit] + 0 * omega
        in_plane = self._cell.in_plane(omega, sine)
        cosine = np.sqrt(1 - self._is_p * (in_plane / first) ** 2)
        return self._admittance(first, in_plane), self._admittance(last, in_plane), cosine

    def _admittance(self, index: Array, in_plane: Reals | float) -> Array:
        normal = np.sqrt(index**2 - in_plane**2 + 0j)
        return np.asarray(index**2 / normal if self._is_p else normal)


def _solved(matrices: Array, drive: Array) -> Array:
    return np.asarray(np.linalg.solve(matrices, np.eye(matrices.shape[1], 1) * drive[:, None, None])[..., 0])
