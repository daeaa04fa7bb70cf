"""A field in time, from its spectrum: tabulated by an FFT, and interpolated at any time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft, sparse, special

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.errors import InputError

MAX_SAMPLES = 20_000_000
"""Of one table."""
_OVERSAMPLING = 3
"""Samples in a table, over those that its band needs."""
_SPARE = 1.25
"""The FFT's period is at least this many times what the field lasts, so that its end is seen."""
_SMOOTH = 0.1
"""Interpolation errors are not smooth, so they are kept this far below the accuracy."""
_ROUNDING = 1e-15
"""The noise of a table, as a share of its peak."""
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 12
"""Of the period, from one try to the next."""
_RAMP_FOOT, _RAMP_TOP = 4, 1.5
"""Arguments of erfc."""


class NotCausal(Exception):
    """A field comes before its pulse, or does not die as a resonance would. Tables of optical constants cause that."""


@dataclass(frozen=True)
class Field:
    samples: Array
    """(…, sample), with room for the interpolation at both ends. In Fortran's order, as `at` reads them."""
    start: float
    """Before this time, and after `end`, the field is negligible."""
    end: float
    step: float
    taps: int
    peak: float
    """Of |a|, for the largest amplitude."""
    area: float
    """∫|a| dt, likewise."""
    profile: Array | None = None
    """(direction, site, amplitude), where the amplitudes are a few combinations of many sites."""

    @classmethod
    def of(
        cls,
        spectrum: Callable[[Reals], Array],
        band: float,
        start: float,
        likely_end: float,
        accuracy: float,
        *,
        is_causal: bool = True,
    ) -> "Field":
        """a(t) = ∫dω e^{−iωt} spectrum(ω)/2π, for a spectrum (…, ω) that vanishes beyond ±band.

        An FFT folds what outlasts its period back onto the start, so the period grows until the field dies within it.
        """
        period, step, rows = _SPARE**2 * (likely_end - start), math.pi / band / _OVERSAMPLING, 1
        expected = math.inf
        while rows * period / step <= MAX_SAMPLES:
            points = fft.next_fast_len(math.ceil(period / step))
            half = points // (2 * _OVERSAMPLING)
            omega = np.arange(-half, half + 1) * (2 * math.pi / (points * step))
            values = spectrum(omega)
            rows, first = values.size // len(omega), math.floor(start / step)
            padded = np.zeros((*values.shape[:-1], points), complex)
            padded[..., : half + 1], padded[..., points - half :] = values[..., half:], values[..., :half]
            table = fft.fft(padded, overwrite_x=True)
            # The last samples of the period are the times before zero.
            sizes = abs(table.reshape(rows, points).take(np.arange(first, points + first, 2), 1, mode="wrap")).max(0)
            left = np.maximum(sizes - _ROUNDING * sizes.max(), 0)[::-1].cumsum()
            length = 2 * int(np.count_nonzero(left > accuracy * left[-1]))
            if _SPARE * length <= points:
                taps = _taps(abs(values).reshape(rows, -1).max(axis=0), omega * step, accuracy * _SMOOTH)
                kept = int(length * (1 + _SPARE) / 2)
                samples = table.take(np.arange(first - taps, first + kept + taps), -1, mode="wrap") / (points * step)
                peak, area = sizes.max() / (points * step), 2 * left[-1] / points
                return cls(np.asfortranarray(samples), first * step, (first + length) * step, step, taps, peak, area)
            level = left[int(len(left) * (1 - 1 / _SPARE))] / left[-1]
            if level > expected and not is_causal:
                raise NotCausal
            growth = min(max(_SPARE**2 * math.log(accuracy) / math.log(level), _LEAST_GROWTH), _MOST_GROWTH)
            period, expected = growth * period, level ** ((1 + growth) / 2)  # half way to an exponential's level
        raise InputError(
            "linewidth of the cavity and of the molecules must let the field die within "
            f"{MAX_SAMPLES / rows * step:.3g} ps, the limit for these pulses, but it rang for about {period:.3g} ps: "
            "widen the lines, lengthen the pulses or raise the tolerance"
        )

    def compressed(self, accuracy: float) -> "Field":
        """Of a field (direction, site): the same in few amplitudes. Within a pulse's band there are a few a fringe."""
        profile = fewest_rows(self.samples[..., ::_OVERSAMPLING], accuracy * _SMOOTH)
        samples = profile.conj().swapaxes(1, 2) @ self.samples / profile.shape[1]
        return replace(self, samples=np.asfortranarray(samples), profile=profile)

    def bands(self, since: float, levels: Reals) -> Reals:
        """For each level, the |ω| beyond which the field from a time on has less than that share of its peak."""
        samples = self.samples.reshape(-1, self.samples.shape[-1])[:, ::_OVERSAMPLING]
        times = self.start + self.step * (_OVERSAMPLING * np.arange(samples.shape[-1]) - self.taps)
        # A smooth ramp takes out the pulse itself. It is 10⁻⁸ at t = 0, and 0.98 at that time.
        ramp = special.erfc(_RAMP_FOOT - (_RAMP_FOOT + _RAMP_TOP) * times / since) / 2
        points = fft.next_fast_len(len(times))
        sizes, speeds = abs(fft.fft(samples * ramp, points)).max(axis=0), abs(fft.fftfreq(points))
        order = np.argsort(-speeds)
        beyond = sizes[order].cumsum() / (points * self.peak)
        found = np.append(speeds[order], 0)[beyond.searchsorted(levels)]
        return np.asarray(found * 2 * math.pi / (_OVERSAMPLING * self.step))

    def at(self, times: Array) -> Array | None:
        """(…, axes of the times). None where it is negligible at all of them."""
        lit = (times >= self.start) & (times <= self.start + (self.samples.shape[-1] - 2 * self.taps) * self.step)
        if times.min() > self.end or not lit.any():
            return None
        position = (times[lit] - self.start) / self.step
        below = position.astype(int)
        powers = np.empty((self.taps, len(below)))
        powers[0], powers[1] = 1, position - below - 0.5
        for degree in range(2, self.taps):
            np.multiply(powers[degree - 1], powers[1], out=powers[degree])
        near = below + np.arange(self.taps // 2 + 1, 3 * self.taps // 2 + 1)[:, None]
        values = np.zeros((*self.samples.shape[:-1], *times.shape), complex)
        values[..., lit] = _weighted_sums(self.samples, near, _lagrange(self.taps) @ powers)
        return values


def _weighted_sums(samples: Array, near: Integers, weights: Reals) -> Array:
    """Σ_tap weights·samples[…, near], for samples (…, sample) and the others (tap, time), which gives (…, time)."""
    if samples.size == samples.shape[-1]:  # one row does not repay building a matrix
        return np.asarray((samples.take(near, axis=-1) * weights).sum(axis=-2))
    (taps, times), table = near.shape, np.ascontiguousarray(samples.T).reshape(samples.shape[-1], -1)
    matrix = sparse.csr_array((weights.T.ravel(), near.T.ravel(), taps * np.arange(times + 1)), (times, len(table)))
    # Real weights act alike on the real and the imaginary parts.
    return np.asarray(matrix @ table.view(float)).view(complex).reshape(times, *samples.T.shape[1:]).T


def fewest_rows(values: Array, accuracy: float) -> Array:
    """For values (…, row, column): U (…, row, few), with entries of about 1, such that U·U†/rows keeps them."""
    # The triangle of a QR has the same singular vectors, and is small.
    triangle = np.asarray(np.linalg.qr(values.swapaxes(-1, -2), mode="r"))
    vectors, sizes, _ = np.linalg.svd(triangle.swapaxes(-1, -2), full_matrices=False)
    rank = max(1, int((sizes > accuracy * sizes.max()).sum(axis=-1).max()))
    return np.asarray(vectors[..., :rank] * math.sqrt(values.shape[-2]))


def _taps(sizes: Reals, phase_steps: Reals, accuracy: float) -> int:
    """Lagrange interpolation through n points misses e^{−iωt} by at most sinⁿ(ωh/2) of its size."""
    matters = (sizes > accuracy * sizes.max()) & (phase_steps != 0)
    needed = np.log(accuracy * sizes.max() / sizes[matters]) / np.log(abs(np.sin(phase_steps[matters] / 2)))
    return 2 * math.ceil(float(needed.max(initial=4)) / 2)


@cache
def _lagrange(taps: int) -> Reals:
    """(tap, power): the weight of each sample, as a polynomial in the distance from the middle of the taps."""
    nodes = np.arange(taps) - (taps - 1) / 2
    others = [np.delete(nodes, tap) for tap in range(taps)]
    return np.array([polynomial.polyfromroots(rest) / np.prod(x - rest) for x, rest in zip(nodes, others, strict=True)])
