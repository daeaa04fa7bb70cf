"""The course of each change in time, as the probe sees it, and whether the cell can follow that."""

import math

import numpy as np
from scipy import fft, special

from polariton2d.arrays import Array, Reals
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

    def course(self, change: Change, delays: Reals) -> Reals:
        """g ∗ h at the delays."""
        rate = 1 / (change.decay or math.inf) + 2j * math.pi / (change.period or math.inf)
        found = self._decaying(rate, delays) - (self._decaying(rate + 1 / change.rise, delays) if change.rise else 0)
        return np.asarray(found.real if change.period else found.real.clip(min=0))  # which rounding must not turn

    def _decaying(self, rate: complex, delays: Reals) -> Array:
        """g ∗ e^{−rate·t}, for an exponential that starts at t = 0, in a form that never overflows."""
        lags = delays[:, None] - self.times
        z = (rate * self.variance - lags) / math.sqrt(2 * self.variance)
        sign = np.where(z.real < 0, -1, 1)
        edge = sign * np.exp(-(lags**2) / (2 * self.variance)) * special.erfcx(sign * z) / 2
        after = (sign < 0) * np.exp(np.where(sign < 0, rate * (rate * self.variance / 2 - lags), 0))
        return np.asarray((edge + after) @ self.weights)


def warn_if_too_fast(setup: Setup, correlation: CrossCorrelation) -> None:
    """The probe is taken to meet a frozen cell, and all of its colours at once."""
    delays, axis = (setup.experiment.axes[name].values for name in ("waiting_time", "omega3"))
    ringing, probe = 1 / (narrowest_width(setup, float(axis.mean())) * RAD_PER_PS), setup.pulses.merged("probe")
    lags = (probe.chirp or 0.0) * (np.array([axis.min(), axis.max()]) - (probe.carrier or 0.0)) * RAD_PER_PS
    lagged = np.add.outer([0, ringing, *lags[lags != 0]], delays)
    for index, change in ((index, each) for index, each in enumerate(setup.changes) if each.by):
        times = {"rise": change.rise, "decay": change.decay, "period": change.period and change.period / (2 * math.pi)}
        near_its_peak = [math.sqrt(correlation.variance), *filter(None, times.values())]
        course = correlation.course(change, np.append(lagged, near_its_peak))
        now, *others = course[: lagged.size].reshape(lagged.shape)
        is_missed = abs(others - now) > _NOTABLE * abs(course).max()
        reasons = [f"its {key} is {getattr(change, key):g} ps" for key, x in times.items() if x and x < ringing]
        reasons += [f"it moves much in that time at T = {delay:g} ps" for delay in delays[is_missed[0]][:1]]
        if reasons:
            warn(
                f"changes.{index} is too quick for the cell to follow: the light rings for about {ringing:.2g} ps, and "
                f"{reasons[0]}. The probe is taken to see the cell at rest, so trust only delays at which it is slow"
            )
        if is_missed[1:].any():
            warn(
                f"changes.{index} is taken at one time for all omega3, but the probe's chirp spreads those over "
                f"{np.ptp(lags):.2g} ps. In a fit, time_zero_drift gives each frequency its own delay"
            )
