"""A first look at the fields in a few places: how long they ring."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from polariton2d.arrays import Array, Reals
from polariton2d.errors import Unaffordable
from polariton2d.solvers.overlap.grids import OFF_ZERO

MAX_FREQUENCIES = 200_000
_SPARE = 3
"""The period of a look is at least so many times what the field lasts."""
_CUTS = np.linspace(0, 0.5, 17)[1:-1]
"""The shares of that period at which the rest of the field is measured."""
_ROUGH = 1e-2
"""Down to this level, a field's tail is that of its resonances."""
_LONGEST = 2.0
"""A tail is followed for this many times as long as the resonances ring. What lasts longer is a table's roughness."""
_MUCH_SOONER = 0.8
_MOST_ROWS = 24


@dataclass(frozen=True)
class Ringing:
    """One beam's field, at the frequencies `omega`."""

    omega: Reals
    sizes: Reals
    """(ω,): the root mean square over the sites."""
    times: Reals
    tails: Reals
    """(time,): the spectrum of what comes later than that after the pulse, or earlier before it, over the whole."""
    patience: float
    """So long a tail is always followed: the molecules' own decay, or for ever where no table can be rough."""

    @classmethod
    def of(
        cls,
        spectrum: Callable[[Reals], Array],
        ends: tuple[float, float],
        guess: float,
        accuracy: float,
        patience: float,
    ) -> "Ringing":
        """For a spectrum (row, ω) that vanishes beyond its ends, and lasts for at least about the `guess`."""
        period = _SPARE * guess
        while (count := fft.next_fast_len(math.ceil(np.ptp(ends) * period / (2 * math.pi)))) <= MAX_FREQUENCIES:
            omega = ends[0] + 2 * math.pi / period * (np.arange(count) + OFF_ZERO)
            values = spectrum(omega)
            sizes, rows = np.linalg.norm(values, axis=0), values[:: math.ceil(len(values) / _MOST_ROWS)]
            field, away = fft.fft(rows), abs(fft.fftfreq(count))
            tails = [np.linalg.norm(fft.ifft(field * (away > cut)), axis=0).max() for cut in _CUTS]
            shares = np.maximum.accumulate(tails[::-1])[::-1] / (np.linalg.norm(rows, axis=0).max() or 1)
            found = cls(omega, sizes, period * _CUTS, shares.clip(min=1e-300), patience)
            if _SPARE * (end := found.end(accuracy)) <= period:
                return found
            period = float(np.clip(1.1 * _SPARE * end, 1.3 * period, 4 * period))
        raise Unaffordable(
            "linewidth of the cell and of the molecules must let the field die within "
            f"{2 * math.pi * MAX_FREQUENCIES / np.ptp(ends) / _SPARE:.3g} ps, the limit for these pulses, but it rang "
            f"for about {period / _SPARE:.3g} ps",
            10,
        )

    def end(self, accuracy: float, noise: float = 0.0) -> float:
        """When the tail has fallen to the accuracy. With a rough table, when its resonances have at least.

        A table's noise leaves a tail that hardly falls. That is cut at the level `noise`, where this is much sooner.
        """
        levels, times = -np.log(np.append(1, self.tails)), np.append(0, self.times)

        def fallen(level: float) -> float:
            """Beyond the last look, it goes on as it has so far."""
            depth = -math.log(level)
            return (
                float(np.interp(depth, levels, times))
                if depth <= levels[-1]
                else times[-1] * depth / max(levels[-1], 0.1)
            )

        longest = _LONGEST * fallen(_ROUGH) * math.log(accuracy) / math.log(_ROUGH)
        end = min(fallen(accuracy), max(longest, self.patience))
        sooner = max(fallen(max(noise, accuracy)), self.patience)
        return sooner if sooner < _MUCH_SOONER * end else end

    def left(self, time: float) -> float:
        """The tail beyond a time."""
        return float(np.exp(np.interp(time, self.times, np.log(self.tails))))
