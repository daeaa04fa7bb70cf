"""Fourier sums of evenly spaced samples, at frequencies of any spacing."""

import math

import numpy as np
from scipy import fft, sparse, special

from polariton2d.arrays import Array, Reals

_CACHED = 50_000
"""Samples that stay in the processor's cache."""


class FourierSum:
    """Σ_n x_n e^{iωnh} along the last axis: an FFT on twice the points, then Kaiser–Bessel interpolation."""

    def __init__(self, points: int, step: float, omega: Reals, accuracy: float) -> None:
        taps = min(math.ceil(-math.log10(accuracy)) + 2, 17)
        self._size = fft.next_fast_len(2 * max(points, taps))
        self._centre = points // 2
        shape = 0.75 * math.pi * taps
        position = omega * (step * self._size / (2 * math.pi))
        bins = np.ceil(position - taps / 2).astype(int)[:, None] + np.arange(taps)
        radius = np.sqrt(np.maximum(1 - (2 * (bins - position[:, None]) / taps) ** 2, 0))
        first = bins.min()
        self._bins = np.arange(first, min(bins.max() + 1, first + self._size)) % self._size
        self._kernel = sparse.csr_array(
            (special.i0(shape * radius).ravel(), (bins - first).ravel() % self._size, taps * np.arange(len(omega) + 1)),
            shape=(len(omega), len(self._bins)),
        )  # fmt: skip
        root = np.sqrt(shape**2 - (math.pi * taps / self._size * (np.arange(points) - self._centre)) ** 2)
        self._unblur = root / (taps * np.sinh(root)) + 0j  # 1 / the kernel's transform
        self._phase = np.exp(1j * step * self._centre * omega)

    def __call__(self, samples: Array) -> Array:
        rows, height = samples.reshape(-1, samples.shape[-1]), max(1, _CACHED // self._size)
        sums = np.empty((len(rows), len(self._phase)), complex)
        for top in range(0, len(rows), height):
            np.multiply(self._centred(rows[top : top + height]), self._phase, out=sums[top : top + height])
        return sums.reshape(*samples.shape[:-1], -1)

    def _centred(self, rows: Array) -> Array:
        """The sums with n counted from the middle."""
        centre = self._centre
        padded = np.zeros((len(rows), self._size), complex)
        np.multiply(rows[:, centre:], self._unblur[centre:], out=padded[:, : rows.shape[1] - centre])
        np.multiply(rows[:, :centre], self._unblur[:centre], out=padded[:, self._size - centre :])
        spectrum = fft.ifft(padded, norm="forward", overwrite_x=True)
        return np.asarray(self._kernel @ spectrum[:, self._bins].T).T
