"""The cell as the overlap needs it: linear fields at real frequencies. Each further thickness only adds sites."""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.matter.medium import Medium
from polariton2d.optics.beams import Beam
from polariton2d.optics.layers import Layers
from polariton2d.optics.planar import Planar
from polariton2d.optics.thicknesses import Illumination, Thicknesses, thicknesses
from polariton2d.solvers.overlap.ringing import Ringing
from polariton2d.solvers.solver import Problem

MAX_THICKNESSES = 4000
_SURVEYED = np.array([0.0, -0.7, 0.8])
"""The thicknesses of a first look, in full widths of their spread."""
_CUT = 1e-2
"""A pulse's spectrum ends at this share of the accuracy."""
_FIRST_GUESS = 3
"""A field lasts for at least so many lifetimes of the molecules' line, or half-durations of its pulse."""
_ROUGH, _CLEARLY = 0.1, 1.1
_BAND_POINTS = 64


class WeightedSites(NamedTuple):
    """Those of all thicknesses. Each array is (site,)."""

    cell: Planar
    thicknesses: Integers
    """The index of each one's thickness."""
    weights: Array
    """The share of the molecules that each stands for."""

    def some(self, kept: Integers, factors: Array | float = 1.0) -> "WeightedSites":
        """By their ascending indices."""
        return WeightedSites(self.cell.with_sites(kept), self.thicknesses[kept], self.weights[kept] * factors)

    def batches(self, most: int) -> list[Integers]:
        """The indices of about so many at a time, in whole thicknesses."""
        ends = np.bincount(self.thicknesses).cumsum()
        labels = ((ends - 1) * math.ceil(ends[-1] / max(most, 1)) // ends[-1])[self.thicknesses]
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]


class OverlapOptics:
    def __init__(self, problem: Problem, medium: Medium, accuracy: float, noise: float = 0.0) -> None:
        """`noise` is the share of a field that may be cut off, where a noisy table makes it ring on."""
        assert isinstance(problem.conditions.cell, Planar)
        self.problem, self.cell, self.accuracy, self.medium = problem, problem.conditions.cell, accuracy, medium
        self.half_duration = max(beam.envelope.half_duration(accuracy) for beam in (problem.pump, problem.probe))
        self._chi = self.susceptibility(problem.omega)
        self.pump = self.probe = self._surveyed(problem.pump)
        if (problem.pump.envelope, 0, 0) != (problem.probe.envelope, problem.pump.sine, problem.probe.sine):
            self.probe = self._surveyed(problem.probe)
        ends = (each.end(accuracy, noise) for each in (self.pump, self.probe))
        self.ringing = self.half_duration + max(self.half_duration, *ends)
        """From the onset of a field to its end."""
        left = max(each.left(self.ringing - self.half_duration) for each in (self.pump, self.probe))
        self.roughness = left if left > _CLEARLY * accuracy else 0.0
        """The share of a field that lasts longer still, since a table of optical constants is not smooth."""

    def finer(self, problem: Problem, medium: Medium, accuracy: float) -> "OverlapOptics":
        """The same thicknesses and first look, for other detection frequencies."""
        twin = copy.copy(self)
        twin.problem, twin.medium, twin.accuracy, twin.thicknesses = problem, medium, accuracy, self.thicknesses
        twin._chi = twin.susceptibility(problem.omega)
        return twin

    def susceptibility(self, omega: Reals) -> Array:
        return self.medium.susceptibility(omega, 0.0)

    @cached_property
    def line(self) -> Reals:
        """|χ| at the frequencies of `pump`, as the size of the coherence that each drives."""
        sizes = abs(self.susceptibility(self.pump.omega)).max(axis=0)
        return np.asarray(sizes if sizes.any() else sizes + 1)

    @cached_property
    def thicknesses(self) -> Thicknesses:
        return self.thicknesses_for(3)

    def thicknesses_for(self, order: int) -> Thicknesses:
        problem, pump, sizes = self.problem, self.problem.pump, self.pump.sizes
        if not self.cell.spreads:
            return Thicknesses({}, np.ones(1))
        assert isinstance(self.cell, Layers)
        lit = self.pump.omega[sizes**2 >= self.accuracy * sizes.max() ** 2][::2]
        lights = [
            Illumination(
                problem.omega, self._chi, problem.probe.sine, problem.polarization, np.ones(len(problem.omega))
            ),
            Illumination(
                lit, self.susceptibility(lit), pump.sine, pump.polarization, abs(pump.envelope.spectrum(lit)) ** 2
            ),
        ]
        return thicknesses(self.cell, lights, order + 1, self.accuracy, MAX_THICKNESSES)

    def sites(self, order: int) -> WeightedSites:
        """Enough for the product of order + 1 fields. The less a thickness weighs, the fewer it needs."""
        weights = self.thicknesses.weights
        accuracies = np.minimum(self.accuracy / (weights * len(weights)), _ROUGH)
        cell = self.thicknesses.of(self.cell).resolved(*self._band, order, accuracies)
        own = cell.thickness_of_sites
        return WeightedSites(cell, own, weights[own] * cell.sites(order, radiating_only=False).weights)

    def ports(self, sine: float, polarization: float) -> Array:
        """(thickness and port, ω₃), each times the root of its weight."""
        ports = self.thicknesses.of(self.cell).ports(self.problem.omega, self._chi, sine, polarization)
        ports = ports.reshape(len(ports), -1, ports.shape[-1]).swapaxes(0, 1)
        return np.asarray(ports * np.sqrt(self.thicknesses.weights)[:, None, None]).reshape(-1, ports.shape[-1])

    def field(self, beam: Beam, omega: Reals, cell: Planar) -> Array:
        """(direction, site, ω), at the sites of a cell."""
        field = cell.inside(omega, self.susceptibility(omega), beam.sine, beam.polarization)
        return np.multiply(field, beam.envelope.spectrum(omega), out=field)

    def green(self, detectors: Array, sine: float, sites: WeightedSites, chosen: Integers | slice) -> Array:
        """(direction, signal, some ω₃, site): from P at a site to the signals, for detectors (signal, port, ω₃)."""
        problem, roots = self.problem, np.sqrt(self.thicknesses.weights)
        omega, chi = problem.omega[chosen], self._chi[:, chosen]
        own = detectors[..., chosen].reshape(len(detectors), len(roots), -1, len(omega)) / roots[:, None, None]
        own = own * (problem.pump.strength**2 / problem.probe.envelope.spectrum(omega))
        outside = sites.cell.outside(omega, chi, sine, problem.polarization)  # (port, direction, site, ω₃)
        green = np.zeros((len(own), *outside.shape[1:]), complex)
        for signal, port in np.argwhere(own.any(axis=(1, 3))):
            green[signal] += outside[port] * own[signal, sites.thicknesses, port]
        return np.multiply(green.transpose(1, 0, 3, 2), sites.weights, order="C")

    def way_out(self, detectors: Array, sine: float) -> Reals:
        """(signal, ω₃): roughly the size of the Green's function to the ports that each signal is taken at."""
        outside = self._sparse_cell.outside(self.problem.omega, self._chi, sine, self.problem.polarization)
        sizes = np.linalg.norm(outside, axis=(1, 2))  # (port, ω₃)
        return np.asarray(detectors.reshape(len(detectors), -1, *sizes.shape).any(axis=(1, 3)) @ sizes)

    @cached_property
    def _sparse_cell(self) -> Planar:
        """With a few thicknesses and a few sites in each, for a first look."""
        offsets = {path: width * _SURVEYED[:, None] for path, width in self.cell.spreads.items()}
        return self.cell.thickened(offsets).resolved(*self._band, 0, np.full(len(_SURVEYED) if offsets else 1, _ROUGH))

    @cached_property
    def _band(self) -> tuple[Reals, Array]:
        """Frequencies among which the waves are shortest, and their χ. Half of a band is far out for each of three."""
        band = max(beam.envelope.half_band(self.accuracy) for beam in (self.problem.pump, self.problem.probe)) / 2
        lines = np.concatenate([each.energies[each.quanta == 1] for each in self.medium.operators])
        omega = np.concatenate(
            [np.linspace(-band, band, _BAND_POINTS), lines[abs(lines) < 2 * band], self.problem.omega]
        )
        return omega, self.susceptibility(omega)

    def _surveyed(self, beam: Beam) -> Ringing:
        def spectrum(omega: Reals) -> Array:
            return self.field(beam, omega, self._sparse_cell).reshape(-1, len(omega))

        dimmest = min(1.0, float(abs(self.problem.probe.envelope.spectrum(self.problem.omega)).min()))
        guess = _FIRST_GUESS * max(self.half_duration, 1 / self.cell.likely_decay(self.medium.slowest_line or math.inf))
        ends = beam.envelope.band(_CUT * self.accuracy * dimmest)
        decay = -math.log(self.accuracy) / (self.medium.slowest_line or math.inf)
        return Ringing.of(spectrum, ends, guess, self.accuracy, decay if self.cell.is_tabulated else math.inf)
