"""A minimum, the noise that its residuals show, and how that noise moves the parameters.

To first order, noise e moves them by Gᵀe, with the influence G = J(JᵀJ)⁻¹. Their covariance is the sandwich
Gᵀ⟨eeᵀ⟩G, which holds for any weights, and is (JᵀJ)⁻¹ only for the best ones. The parameters are in their natural sizes
(`Parameter.size`), and the residuals are weighted.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.fitting import search
from polariton2d.fitting.instrument import scan_correlation
from polariton2d.fitting.losses import equivalent_noise
from polariton2d.fitting.matching import Match, matched, serial_correlation
from polariton2d.fitting.objective import Objective

_UNIDENTIFIABLE = 1e-4
"""A parameter whose natural size moves the spectra by less than this fraction is lost in the solver's own error."""
_WELL_CONDITIONED = 5e-3
"""Above this fraction, the search's one-sided differences are exact enough."""
_FEWEST_FOR_A_LEVEL = 30
"""Points of a spectrum in a series, from which its noise is estimated on its own."""
_NOTABLE, _SIGNIFICANT = 0.2, 4.0
"""A correlation of neighbours must exceed the first, and so many times what chance gives."""
_EXACT = 1e-8
"""Residuals below this fraction of the variation are the solver's."""
_TRIALS = 40


@dataclass(frozen=True)
class Solution:
    objective: Objective
    numbers: Reals
    models: Sequence[Reals]
    matches: Sequence[Match]
    jacobian: Reals
    """J: (point, parameter)."""
    inverse: Reals
    """(JᵀJ)⁻¹."""
    identifiable: Any
    """Which parameters the data determine, once the others have made up for them."""
    leverages: Reals
    """The diagonal of the hat matrix: each point's part of the degrees of freedom that the parameters take."""

    @classmethod
    def at(cls, objective: Objective, best: search.Minimum, models: Sequence[Reals]) -> "Solution":
        matches = list(map(matched, objective.measurements, models))
        centre, signal = objective.joined([match.residuals for match in matches]), math.sqrt(objective.variation)
        jacobian = best.jacobian if len(best.numbers) else np.empty((len(centre), 0))
        if jacobian is None or (np.linalg.svd(jacobian, compute_uv=False) < _WELL_CONDITIONED * signal).any():
            jacobian = search.finite_differences(objective, best.numbers, centre, central=True)
        left, singular, right = np.linalg.svd(jacobian, full_matrices=False)  # J = left·singular·right
        null = singular < _UNIDENTIFIABLE * signal
        identifiable = np.linalg.norm(right[null], axis=0) < 0.02
        # A null direction says nothing about the parameters that lie across it.
        right[np.ix_(null, identifiable)] = 0
        root = right / np.maximum(singular, 1e-9 * signal)[:, None]
        leverages = np.sum(left[:, ~null] ** 2, axis=1)
        return cls(objective, best.numbers, models, matches, jacobian, root.T @ root, identifiable, leverages)

    def by_file(self, joined: Reals) -> list[Reals]:
        """An array (point, …), in each file's shape."""
        shapes = [each.values.shape for each in self.objective.measurements]
        parts = np.split(joined, np.cumsum(list(map(math.prod, shapes)))[:-1])
        return [part.reshape(shape + joined.shape[1:]) for part, shape in zip(parts, shapes, strict=True)]

    @cached_property
    def influence(self) -> Reals:
        return np.asarray(self.jacobian @ self.inverse * self.identifiable)

    @cached_property
    def freedoms(self) -> Reals:
        """Of each file."""
        files = zip(self.objective.measurements, self.matches, self.by_file(self.leverages), strict=True)
        return np.array([max(each.points - match.solved - taken.sum(), 1) for each, match, taken in files])

    @cached_property
    def noise(self) -> list[Reals]:
        loss, files = self.objective.options.loss, zip(self.objective.measurements, self.matches, strict=True)
        return self.by_file(self.objective.joined([equivalent_noise(each, x.residuals, loss) for each, x in files]))

    @cached_property
    def levels(self) -> list[Reals]:
        """The noise's root mean square at each point: that of its spectrum, or else of its file."""
        found = []
        for each, noise in zip(self.objective.measurements, self.noise, strict=True):
            used = each.precisions > 0
            axes = tuple(place for place, dim in enumerate(each.values.dims) if str(dim).startswith("omega"))
            counts, sums = used.sum(axes, keepdims=True), np.sum(noise**2, axes, keepdims=True)
            squares = np.where(counts < _FEWEST_FOR_A_LEVEL, sums.sum() / counts.sum(), sums / counts)
            found.append(used * np.sqrt(squares + 1e-40 * self.objective.variation))
        return found

    @cached_property
    def covariance(self) -> Reals:
        """For noise that is independent from point to point, as it was recorded."""
        total = np.zeros_like(self.inverse)
        files = zip(self.objective.measurements, self.by_file(self.influence), self.levels, self.freedoms, strict=True)
        for each, influence, level, freedom in files:
            pulls = shared = influence * level[..., None]  # (…, ω₁, ω₃, parameter)
            if "tau" in each.values.attrs:
                axis = each.values[each.values.dims[-2]].values
                shared = (scan_correlation(axis, each.values.attrs) @ pulls.swapaxes(-3, -2)).swapaxes(-3, -2)
            points = list(range(level.ndim))
            total += np.tensordot(pulls, shared, (points, points)) * each.points / freedom
        return total

    @property
    def errors(self) -> Reals:
        return np.where(self.identifiable, np.sqrt(self.covariance.diagonal()) * self.objective.sizes, np.inf)

    @property
    def correlations(self) -> Reals:
        """Of parameters that are not determined, they show which make up for each other."""
        true, formal = self.covariance + np.diag(~self.identifiable), self.inverse
        true, formal = (each / np.sqrt(np.outer(each.diagonal(), each.diagonal())) for each in (true, formal))
        return np.asarray(np.where(np.outer(self.identifiable, self.identifiable), true, formal))

    @cached_property
    def autocorrelations(self) -> list[float]:
        """For each file, the largest correlation of neighbours along any axis, or 0 where that is plain noise."""
        found = []
        for each, match, noise in zip(
            self.objective.measurements, self.matches, self._standardized(self.noise), strict=True
        ):
            known = noise.ndim - 2 if "tau" in each.values.attrs else None  # which the covariance allows for
            largest = max(serial_correlation(noise, axis) for axis in range(noise.ndim) if axis != known)
            is_exact = np.sum(match.residuals**2) < _EXACT * each.variation
            found.append(largest * (largest > max(_NOTABLE, _SIGNIFICANT / math.sqrt(each.points)) and not is_exact))
        return found

    def _standardized(self, noise: Sequence[Reals]) -> list[Reals]:
        """Over its level, so that it is alike everywhere."""
        return [each / np.where(level > 0, level, np.inf) for each, level in zip(noise, self.levels, strict=True)]

    def _amplitudes(self, noise: Sequence[Reals]) -> list[Reals]:
        """The roots of its periodograms over all axes, made up for the masked points."""
        pairs = zip(self._standardized(noise), self.objective.measurements, strict=True)
        return [np.asarray(abs(np.fft.fftn(plain)) / math.sqrt(each.points)) for plain, each in pairs]

    @cached_property
    def _own_amplitudes(self) -> list[Reals]:
        return self._amplitudes(self.noise)

    @cached_property
    def _sensitivities(self) -> list[Reals]:
        """(Fourier component, parameter): the variance that noise of unit power in each gives."""
        found = []
        for influence, level in zip(self.by_file(self.influence), self.levels, strict=True):
            transform = np.fft.fftn(influence * level[..., None], axes=range(level.ndim))
            found.append(abs(transform.reshape(level.size, -1)) ** 2 / level.size)
        return found

    def _terms(self, noise: Sequence[Reals]) -> Reals:
        """(Fourier component, parameter): the terms of the variances, for stationary noise with that periodogram."""
        pairs = zip(self._amplitudes(noise), self._sensitivities, strict=True)
        return np.concatenate([amplitudes.reshape(-1, 1) ** 2 * each for amplitudes, each in pairs])

    @cached_property
    def correlated_variances(self) -> tuple[Reals, Reals]:
        """Those that the residuals' own correlations give, and the degrees of freedom of that estimate."""
        terms = self._terms(self.noise) + 1e-100
        # A periodogram's value is exponentially distributed, so its square has twice the square of its mean.
        return terms.sum(axis=0), 2 * terms.sum(axis=0) ** 2 / np.sum(terms**2, axis=0)

    @cached_property
    def bias_correction(self) -> Reals:
        """The factors by which those variances fall short, as the fit has taken up the noise that looks like it."""
        before = after = np.full(len(self.numbers), 1e-100)
        for trial in range(_TRIALS):
            noise = self.surrogate(trial)
            files = self.objective.with_data(self.data_with(noise)).measurements
            left = self.objective.joined([match.residuals for match in map(matched, files, self.models)])
            left -= self.jacobian @ (left @ self.influence)
            before, after = before + self._terms(noise).sum(axis=0), after + self._terms(self.by_file(left)).sum(axis=0)
        return np.asarray(before / after)

    @cached_property
    def _seed(self) -> int:
        """Of the data, so that a fit repeats itself, but two measurements do not share the luck of their draws."""
        return sum(zlib.crc32(np.nan_to_num(each.values.values).tobytes()) for each in self.objective.measurements)

    def surrogate(self, draw: int) -> list[Reals]:
        """Noise with the residuals' periodogram and random phases, which keeps their correlations along all axes."""
        random, found = np.random.default_rng([self._seed, draw]), []
        for amplitudes, level in zip(self._own_amplitudes, self.levels, strict=True):
            phases = np.exp(1j * np.angle(np.fft.fftn(random.normal(size=level.shape))))
            found.append(level * np.fft.ifftn(amplitudes * phases).real * math.sqrt(level.size))
        return found

    def data_with(self, noise: Sequence[Reals]) -> list[Reals]:
        """The fitted spectra with that noise."""
        files = zip(self.objective.measurements, self.objective.factors, self.matches, noise, strict=True)
        return [
            match.fitted + part / (factor * np.where(each.weights > 0, each.weights, np.inf))
            for each, factor, match, part in files
        ]
