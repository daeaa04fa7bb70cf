"""Robust losses, by iteratively reweighted least squares: weights on the squares, renewed until they settle."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from polariton2d.arrays import Reals
from polariton2d.fitting.measurement import Measurement

_TUNING_CONSTANTS = {"huber": 1.345, "cauchy": 2.385}
"""In standard deviations. With these, Gaussian noise is fitted 95 % as efficiently as by plain squares."""
_MEDIAN_ABSOLUTE_DEVIATION = 0.6745
"""Of a Gaussian variable, in standard deviations."""
_FINEST, _FINEST_AT_FIRST = 1e-6, 0.05
"""The least noise that is assumed, over the range of the data."""
_NEIGHBOURS = 7


def robustly_weighted(measurement: Measurement, fitted: Reals | None, loss: str) -> Measurement:
    """With less weight on the points that stray from `fitted`, or before any fit, from their neighbours."""
    if loss not in _TUNING_CONSTANTS:
        return measurement
    data, precisions = np.nan_to_num(measurement.values.values), measurement.precisions
    along_omega3 = (*[1] * (data.ndim - 1), _NEIGHBOURS)
    expected = ndimage.median_filter(data, along_omega3, mode="mirror") if fitted is None else fitted
    misses, used = abs(data - expected) * precisions, precisions > 0
    least = (_FINEST_AT_FIRST if fitted is None else _FINEST) * np.ptp((expected * precisions)[used])
    ratios = misses / (
        _TUNING_CONSTANTS[loss] * max(np.median(misses[used]) / _MEDIAN_ABSOLUTE_DEVIATION, least) or np.inf
    )
    trust = 1 / np.maximum(ratios, 1) if loss == "huber" else 1 / (1 + ratios**2)
    return replace(measurement, weights=precisions * np.sqrt(trust))


def equivalent_noise(measurement: Measurement, residuals: Reals, loss: str) -> Reals:
    """The noise that would move a plain fit with these weights as much as the robust one is moved.

    With the weight w, the influence function ψ = w·r and its slope ψ′, that is ψ·√⟨w⟩/⟨ψ′⟩. `residuals` are √w·r.
    """
    if loss not in _TUNING_CONSTANTS:
        return residuals
    used = measurement.precisions > 0
    trust = (measurement.weights / np.where(used, measurement.precisions, 1)) ** 2
    slopes = trust == 1 if loss == "huber" else trust * (2 * trust - 1)
    return np.asarray(residuals * np.sqrt(trust * trust[used].mean()) / slopes[used].mean())
