"""The course of each change in time, as the probe sees it, and whether the cell can follow that."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, special

from polariton2d.arrays import Array, Reals, slices
from polariton2d.errors import warn
from polariton2d.model.changes import Change
from polariton2d.model.pulses import Pulse, Pulses
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.beams import envelope_of
from polariton2d.spectra.widths import narrowest_width

_FAINT = 1e-6
"""Of a pulse's field. The intensity is its square."""
_SAMPLES_A_HALF_CYCLE, _BELL = 3, 1.3
"""Of a tabulated cross-correlation, and the width of the Gaussians that make it up, in samples. It is good to 10⁻¹⁰."""
_NOTABLE = 0.25
"""Of a change's full size."""
_MOST_AT_ONCE = 500_000
"""Exponentials, times delays, times the samples of a cross-correlation."""


class CrossCorrelation:
    """The cross-correlation g of the pulses' intensities, as Gaussians of one `variance` with `weights` at `times`."""

    def __init__(self, pulses: Pulses) -> None:
        pump, probe = pulses.merged("pump"), pulses.merged("probe")
        self.times: Array = np.zeros(1)
        self.weights: Array = np.ones(1)
        if pump.width and probe.width:
            self.variance = (pump.width**2 + ((pump.chirp or 0.0) / pump.width) ** 2 + probe.width**2) / 2
        else:
            flat = probe.spectrum and probe.spectrum.model_copy(update={"phase": None})
            self._sample(pump, probe.model_copy(update={"chirp": None, "spectrum": flat}))

    def _sample(self, *pulses: Pulse) -> None:
        envelopes = [envelope_of(pulse, (pulse.carrier or 0.0) * RAD_PER_PS) for pulse in pulses]
        narrow, wide = sorted(2 * envelope.half_band(_FAINT) for envelope in envelopes)
        step, stride = math.pi / (_SAMPLES_A_HALF_CYCLE * wide), int(wide / narrow)
        count = stride * math.ceil(sum(each.half_duration(_FAINT) for each in envelopes) / (stride * step))
        times = step * np.arange(-count, count)
        pump, probe = (fft.rfft(fft.ifftshift(abs(envelope.field(times)) ** 2)) for envelope in envelopes)
        self.times, self.variance = times[::stride], (_BELL * stride * step) ** 2
        omega = 2 * math.pi * fft.rfftfreq(len(self.times), stride * step)
        weights = fft.irfft((pump * probe.conj())[: len(omega)] * np.exp(self.variance * omega**2 / 2))
        self.weights = fft.fftshift(weights) / weights.sum()

    def courses(self, changes: Sequence[Change], delays: Reals) -> Reals:
        """g ∗ h as (change, delay), for delays of that shape. Each h is the difference of two exponentials."""
        slow = np.array([1 / (x.decay or math.inf) + 2j * math.pi / (x.period or math.inf) for x in changes])
        rising = np.array([1 / (x.rise or math.inf) for x in changes])
        whole, unrisen = self._decaying(np.array([slow, slow + rising])[..., None], delays)
        found = (whole - (rising[:, None] > 0) * unrisen).real
        return np.asarray(np.where(slow.imag[:, None], found, found.clip(min=0)))  # rounding must not turn its sign

    def _decaying(self, rates: Array, delays: Reals) -> Array:
        """g ∗ e^{−rate·t}, for an exponential that starts at t = 0, in a form that never overflows."""
        rate, found = rates[..., None], []
        for part in slices(delays.shape[-1], max(1, _MOST_AT_ONCE // (rates.size * len(self.times)))):
            lags = delays[..., part, None] - self.times
            z = (rate * self.variance - lags) / math.sqrt(2 * self.variance)
            sign = np.where(z.real < 0, -1, 1)
            edge = sign * np.exp(-(lags**2) / (2 * self.variance)) * special.erfcx(sign * z) / 2
            after = (sign < 0) * np.exp(np.where(sign < 0, rate * (rate * self.variance / 2 - lags), 0))
            found.append((edge + after) @ self.weights)
        return np.concatenate(found, axis=-1)


class Courses:
    """Of a setup's changes. The probe is taken to meet a frozen cell, and all of its colours at once.

    To test that, each course is also found as much later as the light rings, and at the ends of the probe's chirp.
    """

    def __init__(self, setup: Setup) -> None:
        correlation, probe = CrossCorrelation(setup.pulses), setup.pulses.merged("probe")
        self._changes, self._delays = setup.changes, setup.experiment.axes["waiting_time"].values
        axis = setup.experiment.axes["omega3"].values
        self._ringing = 1 / (narrowest_width(setup, float(axis.mean())) * RAD_PER_PS)
        self._lags = (probe.chirp or 0.0) * (np.array([axis.min(), axis.max()]) - (probe.carrier or 0.0)) * RAD_PER_PS
        lagged = np.add.outer([0, self._ringing, *self._lags[self._lags != 0]], self._delays)
        width = math.sqrt(correlation.variance)
        near_the_peaks = [[width, *(time or width for time in _times_of(x).values())] for x in self._changes]
        times = np.hstack([np.tile(lagged.ravel(), (len(self._changes), 1)), near_the_peaks])
        found = correlation.courses(self._changes, times)
        self._peaks, self._lagged = abs(found).max(axis=1), found[:, : lagged.size].reshape(-1, *lagged.shape)

    @property
    def at_the_delays(self) -> Reals:
        """(T, change)."""
        return self._lagged[:, 0].T

    def warn_if_too_fast(self) -> None:
        ringing = self._ringing
        missed = abs(self._lagged[:, 1:] - self._lagged[:, :1]) > _NOTABLE * self._peaks[:, None, None]
        for index, (change, is_missed) in enumerate(zip(self._changes, missed, strict=True)):
            quick = [key for key, time in _times_of(change).items() if time and time < ringing]
            reasons = [f"its {key} is {getattr(change, key):g} ps" for key in quick]
            reasons += [f"it moves much in that time at T = {delay:g} ps" for delay in self._delays[is_missed[0]][:1]]
            if change.by and reasons:
                warn(
                    f"changes.{index} is too quick for the cell to follow: the light rings for about {ringing:.2g} ps, "
                    f"and {reasons[0]}. The probe is taken to see the cell at rest, so trust only delays at which it "
                    "is slow"
                )
            if change.by and is_missed[1:].any():
                warn(
                    f"changes.{index} is taken at one time for all omega3, but the probe's chirp spreads those over "
                    f"{np.ptp(self._lags):.2g} ps. In a fit, time_zero_drift gives each frequency its own delay"
                )


def _times_of(change: Change) -> dict[str, float | None]:
    """Over which it moves, by their keys."""
    return {"rise": change.rise, "decay": change.decay, "period": change.period and change.period / (2 * math.pi)}
