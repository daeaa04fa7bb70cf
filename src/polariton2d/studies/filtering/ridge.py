"""Least squares with a Gaussian prior, whose strength and whose noise are those that make the data most probable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polariton2d.arrays import Reals

_RIDGES = np.geomspace(1e-11, 1e4, 76)
"""The trials, over the design's largest eigenvalue."""
_ALIKE = 1.0
"""Of the ridges whose costs are this near the least, the largest is taken. Few points may else seem free of noise."""


@dataclass(frozen=True)
class Ridge:
    """data = design·c + noise, with independent c of one variance, and independent noise of another."""

    design: Reals
    """(point, shape)."""
    data: Reals
    """(spectrum, point). Each has its own two variances."""
    is_noise_known: bool
    """If it is, its variance is 1."""

    @cached_property
    def _modes(self) -> tuple[Reals, Reals, Reals]:
        """The eigenvalues and eigenvectors of designᵀ·design, and the data (spectrum, mode) along them."""
        values, vectors = np.linalg.eigh(self.design.T @ self.design)
        return values.clip(min=0), vectors, self.data @ self.design @ vectors

    @cached_property
    def _best(self) -> tuple[Reals, Reals, Reals]:
        """(spectrum,) each: −2 ln of the data's probability, the ridge, and the variance of the noise."""
        (values, _, along), count = self._modes, self.data.shape[1]
        ridges = _RIDGES * values.max()
        squares = np.sum(self.data**2, axis=1)[:, None]
        left = np.maximum(squares - along**2 @ (1 / (values[:, None] + ridges)), _RIDGES[0] * squares / count + 1e-200)
        variances = np.ones(left.shape) if self.is_noise_known else left / count
        costs = left / variances + count * np.log(variances) + np.log1p(values[:, None] / ridges).sum(axis=0)
        chosen = np.arange(len(costs)), np.where(costs <= costs.min(axis=1)[:, None] + _ALIKE, ridges, 0).argmax(axis=1)
        return costs[chosen], ridges[chosen[1]], variances[chosen]

    @property
    def cost(self) -> float:
        return float(self._best[0].sum())

    @property
    def noise(self) -> Reals:
        """(spectrum,): its standard deviation."""
        return np.sqrt(self._best[2])

    @property
    def coefficients(self) -> Reals:
        """(spectrum, shape)."""
        values, vectors, along = self._modes
        return np.asarray(along / (values + self._best[1][:, None]) @ vectors.T)

    @property
    def usage(self) -> tuple[Reals, Reals]:
        """(shape,) each: c² over its prior variance, and what that is expected to be. Both are summed over the spectra.

        Their ratio is MacKay's factor on each shape's own prior variance.
        """
        (values, vectors, _), (_, ridges, variances) = self._modes, self._best
        expected = (values / (values + ridges[:, None])).sum(axis=0) @ vectors.T**2
        return ridges / variances @ self.coefficients**2, expected

    def uncertainty(self, shapes: Reals) -> Reals:
        """(spectrum, point): the standard deviation of shapes·c, for shapes (point, shape)."""
        (values, vectors, _), (_, ridges, variances) = self._modes, self._best
        return np.asarray(np.sqrt(variances[:, None] / (values + ridges[:, None]) @ ((shapes @ vectors) ** 2).T))
