"""From an absorbance to the complex index that causes it."""

import math

import numpy as np
from scipy import fft

from polariton2d.arrays import Array, Reals

_CENTIMETRE = 1e4
"""In µm."""
MOST_POINTS = 2**16
_EVEN = 0.01
"""Steps that differ by less than this share are those of an even axis, rounded."""
_WINGS = 2
"""In widths of the range: how far a spectrum is continued beyond each end."""
_RISEN = 4
"""A Lorentzian wing has risen by this factor halfway to its band."""


def index_per_absorbance(frequency: Reals, path_length: float) -> Reals:
    """k/A, from A = 4π·ω·L·k/ln 10. The path is in µm, and the frequency in cm⁻¹."""
    return np.asarray(math.log(10) * _CENTIMETRE / (4 * math.pi * frequency * path_length))


def with_dispersion(frequency: Reals, absorbance: Reals) -> Array:
    """(…, ω): the complex spectrum whose imaginary part is the absorbance, at ascending frequencies.

    Its real part is (1/π)·P∫dω' A(ω')·[1/(ω' − ω) − 1/(ω' + ω)], so times `index_per_absorbance` it is Δn + ik.
    Beyond each end the absorbance goes on as a Lorentzian wing, since a step there would make n diverge.
    """
    from scipy.interpolate import CubicSpline

    steps, span = np.diff(frequency), np.ptp(frequency)
    finest = steps.mean() if np.ptp(steps) < _EVEN * steps.mean() else steps.min() / 2
    grid, step = np.linspace(frequency[0], frequency[-1], min(round(span / finest), MOST_POINTS) + 1, retstep=True)
    inside, beyond = CubicSpline(frequency, absorbance, -1)(grid), np.arange(1, _WINGS * len(grid))
    below = _wing(inside, beyond[beyond * step < grid[0]])[..., ::-1]
    whole = np.concatenate([below, inside, _wing(inside[..., ::-1], beyond)], axis=-1)
    count, first = whole.shape[-1], below.shape[-1]
    # Between its samples the spectrum is a sum of sincs, whose transform is Maclaurin's rule.
    lags, size = np.arange(1 - count, count), fft.next_fast_len(2 * count)
    direct = -2 * (lags % 2) / np.where(lags, lags, 1)
    mirrored = -step / (2 * (grid[0] - first * step) + np.arange(len(lags)) * step)
    sums = sum(fft.rfft(x, size) * fft.rfft(y, size) for x, y in ((whole, direct), (whole[..., ::-1], mirrored)))
    real = fft.irfft(sums, size)[..., count - 1 + first :][..., : len(grid)] / math.pi
    return np.asarray(CubicSpline(grid, real, -1)(frequency) + 1j * absorbance)


def _wing(values: Reals, distances: Array) -> Reals:
    """At distances before the first point, in steps. It falls as the inverse square of the distance from its band."""
    has_risen = abs(values) > _RISEN * abs(values[..., :1])
    band = 2 * np.where(has_risen.any(axis=-1), has_risen.argmax(axis=-1), values.shape[-1] / 10)[..., None]
    return np.asarray(values[..., :1] * (band / (band + distances)) ** 2)
