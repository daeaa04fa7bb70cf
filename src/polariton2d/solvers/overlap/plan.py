"""The grids, sites and tables for one component and one range of delays."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.matter.group import Group
from polariton2d.solvers.expansion.skeleton import skeleton
from polariton2d.solvers.overlap.estimate import Estimate
from polariton2d.solvers.overlap.grids import FrequencyGrid, Remainder
from polariton2d.solvers.overlap.optics import OverlapOptics, WeightedSites
from polariton2d.solvers.overlap.region import SUMS_A_TILE, Region, Tile
from polariton2d.solvers.overlap.sites import fewer_sites
from polariton2d.solvers.overlap.sums import Fields, Susceptibility
from polariton2d.solvers.overlap.susceptibility import Coherences, LastInteraction, Matter, Pathways
from polariton2d.solvers.overlap.tensors import independent_elements
from polariton2d.solvers.overlap.windows import Windows
from polariton2d.solvers.perturbation import Component

_RANK_MARGIN, _REGION_MARGIN = 0.1, 30.0
"""In accuracies: the molecules' functions that are left out, and the share of the terms, most of which cancel."""
_TAPS_A_DIGIT, _LATE_OVERSAMPLING = 1.2, 6
_LEAST_IMPORTANCE = 0.02
_MOST_ENTRIES = 2_000_000
"""Of the fields of a batch of sites."""


class Timing:
    """How one kind of the terms of a `Susceptibility` reaches the waiting times."""

    def __init__(self, times: Reals, factors: Array, sums: FrequencyGrid) -> None:
        """It turns its phase for the `times` (T,), and has the `factors` (T,)."""
        self.reached, self._sums = np.flatnonzero(factors), sums.values
        self._exponents = -1j * times[self.reached, None]
        self._in_a_tile = factors[self.reached, None] * np.exp(self._exponents * sums.step * np.arange(SUMS_A_TILE))

    def phases(self, tile: Tile) -> Array:
        """(T that is reached, sum): the factor times e^{−i(x₁ + x₂)T}."""
        return np.asarray(self._in_a_tile * np.exp(self._exponents * self._sums[tile.sums.start]), tile.dtype)


class Plan:
    """The `detectors` (signal, port, ω₃) turn the amplitudes at the ports into signals.

    A `strictness` above 1 leaves out fewer terms and functions, where they cost little.
    """

    def __init__(
        self,
        optics: OverlapOptics,
        component: Component,
        detectors: Array,
        windows: Windows,
        pathways: Collection[str] | None,
        strictness: float,
    ) -> None:
        self.optics, self.component, self.detectors, self.windows = optics, component, detectors, windows
        self._pathways, self._omega, self._signs = pathways, optics.problem.omega, component.phase
        self._least = optics.accuracy / strictness
        self._beams = optics.problem.pump, optics.problem.pump, optics.problem.probe
        self._sine = math.fsum(sign * beam.sine for sign, beam in zip(self._signs, self._beams, strict=True))
        angles = *(beam.polarization for beam in self._beams), optics.problem.polarization
        self._directions = list(map(optics.cell.directions, angles))
        self._elements = independent_elements(self._directions, optics.medium.sample)
        self.is_symmetric = self._signs[0] == self._signs[1]
        """Whether a term stays the same when the two pumps swap their frequencies."""

    @cached_property
    def region(self) -> Region:
        step, left_out = 2 * math.pi / self.windows.period, _REGION_MARGIN * self._least
        return Region.of(self._estimate, step, left_out, self.optics.accuracy, is_symmetric=self.is_symmetric)

    @cached_property
    def sites(self) -> tuple[WeightedSites, float]:
        """With the error that they leave, as a share of the signal."""
        factors = [each.factors for each in self._elements]
        return fewer_sites(self.optics, self._estimate, self._signs, factors, self._green)

    @cached_property
    def remainders(self) -> list[Remainder]:
        """Of x₁, x₂ and their sum. Interpolation holds for times within a share of a table's period, delays and all."""
        windows, region = self.windows, self.region
        delay = max(windows.lateness, windows.gap * (windows.gap < windows.durations.coherence))
        oversampling = 2 + int(_LATE_OVERSAMPLING * delay / windows.period)
        taps = 2 * math.ceil(-_TAPS_A_DIGIT * math.log10(self.optics.accuracy) / 2)
        return [Remainder(self._omega, x, oversampling, taps) for x in (region.first, region.second, region.sums)]

    @cached_property
    def coherences(self) -> list[Array]:
        """(x, m) of each pulse."""
        return [self._matter.coherences.functions(*each) for each in zip(self._frequencies, self._signs, strict=True)]

    def fields(self) -> Iterator[tuple[Fields, Array]]:
        """The four factors of W for batches of sites, with scales (signal, ω₃) that keep single precision in range."""
        pairs = zip((*self._frequencies, self._omega), self._directions, strict=True)
        factor = (self.region.first.step / (2 * math.pi)) ** 2 * self._matter.strength
        sites, _ = self.sites
        for batch in map(sites.some, sites.batches(_MOST_ENTRIES // sum(len(x) * len(each) for x, each in pairs))):
            (first, second, probe), peaks = zip(*(self._field(pulse, batch) for pulse in range(3)), strict=True)
            green = self._green(batch, slice(None))
            scales = abs(green).max(axis=(0, 3)) + 1e-300
            yield Fields(first, second, probe, green * (1 / scales[..., None])), scales * factor * math.prod(peaks)

    def few_times(self, waiting_times: Reals) -> tuple[Reals, sparse.csr_array]:
        """Those to compute, and the matrix (T, few) that gives the signals at all from theirs.

        Once the pumps are over, the signal only follows the populations, which have few ways to decay.
        """
        is_late = waiting_times > self.windows.apart
        early, late = np.flatnonzero(~is_late), np.flatnonzero(is_late)
        probes = [each[-1] for each in self._orderings]
        few, coefficients = self._skeleton(probes, waiting_times[late] - self.windows.apart)
        mixing = sparse.csr_array(sparse.block_diag([sparse.identity(len(early)), sparse.coo_array(coefficients.T)]))
        return np.append(waiting_times[early], few + self.windows.apart), mixing[np.append(early, late).argsort()]

    def susceptibilities(self, waiting_times: Reals) -> Iterator[tuple[Susceptibility, list[Timing]]]:
        """Each element of χ⁽³⁾ that does not vanish, with a timing for each of its `probe_last`, then for the pumps."""
        windows, sums = self.windows, self.region.sums
        overlapping, seen = waiting_times < windows.overlapping, waiting_times > windows.earliest
        sets = np.searchsorted([each[-1] for each in windows.sharing[:-1]], waiting_times)
        for element, (*pumps, probe) in zip(self._elements, self._orderings, strict=True):
            pump_last = {
                pulse: each.pathways(self.remainders[pulse].frequencies, windows.before_a_pump)
                for pulse, each in enumerate(pumps)
                if overlapping.any() and each.exists
            }
            probe_last, factors = list[Pathways](), list[Array]()
            for shared, is_own in ((each, sets == place) for place, each in enumerate(windows.sharing)):
                later, which = np.unique((waiting_times[is_own] - windows.apart).clip(min=0), return_inverse=True)
                for since, coefficients in zip(*self._skeleton([probe], later), strict=True):
                    probe_last.append(probe.pathways(sums.values, windows.before_the_probe(shared), since))
                    factors.append(np.zeros(len(waiting_times), complex))
                    factors[-1][is_own] = seen[is_own] * coefficients[which]
            if pump_last or probe_last:
                timings = [Timing(np.minimum(waiting_times, windows.apart), each, sums) for each in factors]
                timings.append(Timing(waiting_times, overlapping, sums))
                yield Susceptibility(element.factors, pump_last, probe_last), timings

    def absorbed(self) -> Reals:
        """(species,): the quanta that a pump of unit strength leaves, ∫dx/2π −2 Im χ·|E|²."""
        optics, step, pump = self.optics, self.region.first.step, self.optics.pump
        sizes = pump.sizes**2 * optics.line
        ends = pump.omega[
            np.searchsorted(
                sizes.cumsum(), np.array([0.1 * optics.accuracy, 1 - 0.1 * optics.accuracy]) * sizes.sum()
            ).clip(max=len(sizes) - 1)
        ]
        x, along = np.arange(ends[0] - step, ends[1] + step, step), np.array(self._directions[0])[:, 0] ** 2
        intensities, sites = np.zeros((len(along), len(x))), optics.sites(1)
        for batch in map(sites.some, sites.batches(_MOST_ENTRIES // intensities.size)):
            intensities += batch.weights.real @ abs(optics.field(self._beams[0], x, batch.cell)) ** 2
        both = np.array([along @ intensities, intensities.sum(axis=0)]) * step / (2 * math.pi)
        return self._matter.coherences.absorbed(x, both, len(optics.medium.operators))

    def _skeleton(self, probes: Sequence[LastInteraction], times: Reals) -> tuple[Reals, Array]:
        """A few of the times after `apart`, and the coefficients (few, time) that give these pathways at all."""
        if not (probes := [each for each in probes if each.exists]):
            return times[:0], np.empty((0, len(times)))
        if len(times) <= 2:
            return times, np.eye(len(times))
        states = (each.waiting_states(times) for each in probes)
        matrix = np.vstack([x / (np.linalg.norm(x, axis=0).max() or 1) for x in states])
        kept, coefficients = skeleton(matrix, self._matter.accuracy)
        return times[kept], coefficients

    @cached_property
    def _orderings(self) -> list[list[LastInteraction]]:
        """For each element of χ⁽³⁾, with each pulse as the last to act."""
        return [
            [LastInteraction(self._matter, self.component, element.directions, pulse) for pulse in range(3)]
            for element in self._elements
        ]

    def _field(self, pulse: int, sites: WeightedSites) -> tuple[Array, float]:
        """(direction, x, site) as it acts, over its peak, and that peak."""
        sign = self._signs[pulse]
        field = self.optics.field(self._beams[pulse], sign * self._frequencies[pulse], sites.cell)
        peak = float(abs(field).max()) + 1e-300
        field = np.multiply(field.swapaxes(1, 2), 1 / peak, order="C")
        return field if sign > 0 else np.conjugate(field, out=field), peak

    def _green(self, sites: WeightedSites, chosen: Integers | slice) -> Array:
        return self.optics.green(self.detectors, self._sine, sites, chosen)

    @property
    def _frequencies(self) -> tuple[Reals, ...]:
        """Of each pulse, signed."""
        return self.region.first.values, self.region.second.values, self.remainders[2].frequencies

    @cached_property
    def _groups(self) -> list[Group]:
        return self.optics.medium.fixed_groups + self.optics.medium.frozen_groups(self.windows.reach)

    @cached_property
    def _estimate(self) -> Estimate:
        """A detection frequency counts by the rough size of its signal, or of that over the light that gets through."""
        block = self.component.block
        emissions = (x.free_emission(block, self._omega, 0.0, axis) for x in self._groups for axis in x.axes)
        emitted = sum(np.linalg.norm(each, axis=(0, 1)) for each in emissions)
        light = np.linalg.norm(self.detectors, axis=1) + 1e-150  # (signal, ω₃)
        sizes = np.array([light, 1 / light]) * (emitted * self.optics.way_out(self.detectors, self._sine))
        importance = (sizes / (sizes.max(axis=-1, keepdims=True) + 1e-300)).max(axis=(0, 1))
        return Estimate(self.optics, self._signs, importance.clip(min=_LEAST_IMPORTANCE))

    @cached_property
    def _matter(self) -> Matter:
        optics, accuracy, (first, second, third) = self.optics, _RANK_MARGIN * self._least, self._frequencies
        pumps = np.append(first[::2], self._signs[1] * second[::2])
        pairs = (optics.pump, pumps), (optics.probe, self._signs[2] * third[::2])
        sizes = np.concatenate([np.interp(x, each.omega, each.sizes / (each.sizes.max() or 1)) for each, x in pairs])
        sizes = sizes if sizes.any() else sizes + 1  # no light gets in
        coherences = Coherences(self._groups, self.windows.first, np.append(pumps, pairs[1][1]), sizes, accuracy)
        return Matter(self._groups, optics.medium.feedbacks, self._pathways, coherences, self._omega, accuracy)
