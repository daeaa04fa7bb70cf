"""The rough size of the terms of the sum: their three fields, the line of the first to act, and what then waits."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.solvers.overlap.optics import OverlapOptics

_BINS = 128
"""Of a pump's band."""
_STRETCHES = 12
"""Of the detection frequencies. The terms are estimated at the most important one of each."""
_MOST_LEFT_OUT = 0.2
"""Of the terms at even the least important frequency."""
_FLATTENING = 0.85
"""The power of a term's size that its chance to be drawn goes with, so that weak ones are met too."""


class Estimate:
    """`signs` are those with which the pulses act. Each detection frequency has an `importance` of up to 1."""

    def __init__(self, optics: OverlapOptics, signs: Sequence[int], importance: Reals) -> None:
        pump, omega = optics.pump, optics.problem.omega
        self.importance, self._omega = importance, omega
        self.stretches = np.array_split(omega.argsort(), min(len(omega), _STRETCHES))
        self.width = float(np.ptp(pump.omega)) / _BINS
        self._x1 = pump.omega[0] + self.width * (np.arange(_BINS) + 0.5)
        self._x2, step = signs[1] * self._x1, pump.omega[1] - pump.omega[0]
        looks = np.array([own[importance[own].argmax()] for own in self.stretches])
        self._weights, blur = importance[looks], max(self.width, *(float(np.ptp(omega[own])) for own in self.stretches))

        def mean(at: Array, frequencies: Reals, values: Reals, outside: float | None = None) -> Reals:
            smooth = ndimage.uniform_filter1d(values, 1 + int(blur / (frequencies[1] - frequencies[0])))
            return np.asarray(np.interp(at, frequencies, abs(smooth), outside, outside))

        # A population beats at the differences of the lines, and a 2Q coherence turns at their sums.
        line, differences = optics.line / optics.line.max(), step * np.arange(1 - len(pump.omega), len(pump.omega))
        waiting = {
            0: (differences, _convolved(line, line[::-1])),
            2: (differences + pump.omega[0] + pump.omega[-1], _convolved(line, line)),
        }
        # What depends on x₁ + x₂ alone is computed for each sum of two bins.
        bins = np.arange(_BINS)
        spread, detected = bins[:, None] + bins[:: signs[1]], omega[looks, None]
        sums = self._x1[0] + self._x2.min() + self.width * np.arange(2 * _BINS - 1)
        fields, lines = (mean(self._x1, pump.omega, each) for each in (pump.sizes, line))
        x3 = signs[2] * (detected - sums)
        probe, third_line = (
            mean(x3, optics.probe.omega, optics.probe.sizes, 0)[:, spread],
            mean(x3, pump.omega, line)[:, spread],
        )
        chi = (lines[:, None] + lines) * mean(sums, *waiting[signs[0] + signs[1]])[spread]
        chi = chi + (lines + third_line) * mean(detected - self._x1, *waiting[signs[1] + signs[2]])[..., None]
        chi += (lines[:, None] + third_line) * mean(detected - self._x2, *waiting[signs[0] + signs[2]])[:, None]
        terms = np.outer(fields, fields) * probe * chi + 1e-300
        self._terms = terms / terms.sum(axis=(1, 2), keepdims=True)
        """(stretch, x₁, x₂)."""

    def largest(self, stretches: slice, left_out: float, *, may_be_none: bool = False) -> tuple[Reals, Reals]:
        """x₁ and x₂ amid the bins that are left, once the smallest terms are dropped up to a share of all."""
        kept = np.zeros((_BINS, _BINS), bool)
        for terms, weight in zip(self._terms[stretches], self._weights[stretches], strict=True):
            ordered, share = (
                np.sort(terms, axis=None),
                min(left_out / weight, math.inf if may_be_none else _MOST_LEFT_OUT),
            )
            kept |= terms >= np.append(ordered, np.inf)[ordered.cumsum().searchsorted(share)]
        rows, columns = np.nonzero(kept)
        return self._x1[rows], self._x2[columns]

    def drawn(self, count: int, random: np.random.Generator) -> tuple[Reals, Integers]:
        """The frequencies (pulse, term) of random terms, each as often as it counts, and the indices of their ω₃."""
        detections = random.choice(len(self._omega), count, p=self.importance / self.importance.sum())
        pumps = self.width * random.uniform(-0.5, 0.5, (2, count))
        for own, terms in zip(self.stretches, self._terms, strict=True):
            chances, here = terms.ravel() ** _FLATTENING, np.isin(detections, own)
            rows, columns = np.divmod(random.choice(terms.size, here.sum(), p=chances / chances.sum()), _BINS)
            pumps[:, here] += self._x1[rows], self._x2[columns]
        return np.vstack([pumps, self._omega[detections] - pumps.sum(axis=0)]), detections


def _convolved(first: Reals, second: Reals) -> Reals:
    """The root of the convolution of the squares."""
    count = len(first) + len(second) - 1
    length = fft.next_fast_len(count, real=True)
    return np.asarray(np.sqrt(abs(fft.irfft(fft.rfft(first**2, length) * fft.rfft(second**2, length), length)[:count])))
