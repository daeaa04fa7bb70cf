"""A stack cut into spectral elements: its sites, and the waves that the beams' polarizations need."""

import math
from functools import cached_property

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model.units import SUSCEPTIBILITY
from polariton2d.optics.cell import AXES, Sites, polarized
from polariton2d.optics.layers import Layers
from polariton2d.solvers.full.wave import DEGREE, MeshElement, Pencil, Wave
from polariton2d.solvers.solver import Problem

MAX_NODES = 700
_RADIANS = 3.2
"""Across an element. Its rule then integrates a product of four waves to 3·10⁻⁶."""
_ATTENUATED = 40
"""In so many decay lengths a field is gone, and the rest of a metal does not count."""
_FIT_POINTS = 12
_FIT_LEVEL = 0.05
"""The quadratics are fitted where the pulses are above this share of their peak, and over the detected range."""
_NORMAL = (0.0, 0.0, 1.0)


class Mesh:
    """One amplitude for each site and each of the `axes`, and as the light that leaves, t and r of each wave."""

    bare = False

    def __init__(self, problem: Problem, cell: Layers, order: int) -> None:
        conditions, self._cell, self.detected = problem.conditions, cell, problem.omega
        band = max(beam.envelope.half_band(_FIT_LEVEL) for beam in (problem.pump, problem.probe))
        low, high = min(-band, problem.omega.min()), max(band, problem.omega.max())
        self._fitted = (low + high) / 2 + (high - low) / 2 * np.cos(
            np.pi * (np.arange(_FIT_POINTS) + 0.5) / _FIT_POINTS
        )
        omega = np.concatenate([self._fitted, problem.omega])
        chi = abs(SUSCEPTIBILITY * conditions.medium(1, 1e-3).susceptibility(omega, 0.0)).max()
        elements, mirrors, self._lengths = _cut(cell, omega, chi, order)

        polarizations = conditions.directions  # at normal incidence, all light is as s light
        if conditions.oblique:
            polarizations = tuple(x for x in AXES if any(np.dot(x, polarized(y)) for y in conditions.polarizations))
        are_p = [conditions.oblique and each == AXES[1] for each in polarizations]
        self.waves = [Wave(cell, elements, mirrors, self._lengths, is_p) for is_p in are_p]
        self._polarizations, self.axes = np.array(polarizations), np.array([*polarizations, *[_NORMAL] * any(are_p)])
        self.size = len(self._lengths) * len(self.axes)
        self.direct = np.zeros(2 * len(cell.shares(problem.polarization)))

    def sites(self, order: int) -> Sites:
        return Sites(self._lengths / (self._cell.sample_thickness or 1), np.eye(len(self._lengths)))

    def drive(self, polarization: float) -> Reals:
        """(wave,)."""
        return np.asarray(self._polarizations @ polarized(polarization))

    def ports(self, polarization: float) -> Reals:
        """(port, light that leaves)."""
        analysers = AXES if len(self._cell.shares(polarization)) > 1 else (polarized(polarization),)
        return np.vstack([np.kron(self._polarizations @ each, np.eye(2)) for each in analysers])

    def pencil(self, wave: Wave, sine: float) -> Pencil:
        return wave.pencil(self._fitted, self.detected, sine)

    @cached_property
    def enhancement(self) -> float:
        """Roughly the largest field in the empty sample, over the incident one."""
        wave, omega = self.waves[0], np.linspace(self._fitted.min(), self._fitted.max(), 41)
        return max(1.0, float(abs(wave.empty(omega, 0.0) @ wave.reading.T).max(initial=0)))


def _cut(cell: Layers, omega: Reals, chi: float, order: int) -> tuple[list[MeshElement], dict[int, int], Reals]:
    """The elements, the node before each ideal mirror, and the length that each site stands for."""
    indices, vacuum, own = cell.indices(omega), cell.vacuum(omega), np.arange(DEGREE + 1)
    elements, mirrors, lengths, node, site = list[MeshElement](), dict[int, int](), np.zeros(2 * MAX_NODES), 0, 0
    for place, (path, layer) in enumerate(cell.stack.flat):
        if layer.substance is None:
            mirrors[place], node = node, node + 1
            continue
        index, thickness = indices[layer.substance], layer.thickness or 0.0
        if not layer.sample and (loss := (index.imag * vacuum).min()) > 0:
            thickness = min(thickness, _ATTENUATED / loss)
        fastest = (np.sqrt(abs(index) ** 2 + chi * bool(layer.sample)) * vacuum).max()
        count = math.ceil(fastest * thickness / _RADIANS * (max(order + 1, 4) / 4 if layer.sample else 1))
        if node + DEGREE * count >= MAX_NODES:
            raise InputError(
                f"{path} must end within some 40 wavelengths of the entrance, "
                'for order = "all" and for verify, but did not: use fewer or thinner layers, or order 3'
            )
        for _ in range(count):
            elements.append(
                MeshElement(layer.substance, thickness / count, node + own, site + own if layer.sample else None)
            )
            node += DEGREE
            if layer.sample:
                lengths[site + own] += elements[-1].masses
                site += DEGREE
        site += bool(layer.sample and count)  # layers share no site, since the normal field jumps between them
    return elements, mirrors, lengths[:site]
