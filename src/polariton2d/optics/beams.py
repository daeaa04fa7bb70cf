"""Pulses as the solvers see them, in the rotating frame."""

import cmath
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft, special

from polariton2d.arrays import Array, Reals
from polariton2d.model.pulses import UNPOLARIZED, LocalOscillator, Pulse, Spectrum
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.fourier import FourierSum


class Envelope(Protocol):
    """f(t) of a pulse that arrives at t = 0. Its spectrum peaks at 1."""

    def spectrum(self, omega: Reals) -> Array: ...

    def field(self, time: Array) -> Array: ...

    @property
    def energy(self) -> float:
        """∫|f|² dt."""

    def half_duration(self, accuracy: float) -> float:
        """The field is below `accuracy` of its peak farther than this from t = 0."""

    def half_band(self, accuracy: float, factors: int = 1) -> float:
        """The same for the spectrum of a product of `factors` such pulses, around ω = 0."""

    def band(self, accuracy: float) -> tuple[float, float]:
        """The frequencies beyond which its own spectrum is below the accuracy."""


@dataclass(frozen=True)
class Gaussian:
    offset: float
    sigma: float
    chirp: float

    def spectrum(self, omega: Reals) -> Array:
        return np.asarray(np.exp(-(self.sigma**2 - 1j * self.chirp) / 2 * (omega - self.offset) ** 2))

    def field(self, time: Array) -> Array:
        variance = self.sigma**2 - 1j * self.chirp
        field: Array = np.exp(-time * (time / (2 * variance) + 1j * self.offset))
        field /= cmath.sqrt(2 * math.pi * variance)
        return field

    @property
    def energy(self) -> float:
        return 1 / (2 * math.sqrt(math.pi) * self.sigma)

    def half_duration(self, accuracy: float) -> float:
        return math.sqrt(-2 * math.log(accuracy)) * math.hypot(self.sigma, self.chirp / self.sigma)

    def half_band(self, accuracy: float, factors: int = 1) -> float:
        return math.sqrt(-2 * factors * math.log(accuracy)) / self.sigma + factors * abs(self.offset)

    def band(self, accuracy: float) -> tuple[float, float]:
        half = math.sqrt(-2 * math.log(accuracy)) / self.sigma
        return self.offset - half, self.offset + half


class Tabulated:
    """A pulse from a table of its spectrum.

    The table is interpolated with a sinc under a Gaussian. That passes through every point, and
    leaves the pulse finite in both time and frequency, however noisy the table is.
    """

    _REACH = 20  # points, beyond which the kernel is below rounding

    def __init__(self, table: Spectrum, frame: float, offset: float, chirp: float) -> None:
        from scipy.interpolate import CubicSpline

        order = np.argsort(table.frequency)
        omega = np.array(table.frequency)[order] * RAD_PER_PS - frame
        amplitude = np.sqrt(np.array(table.intensity)[order] / max(table.intensity))
        phase = np.zeros(len(order)) if table.phase is None else np.array(table.phase)[order]
        points = min(round(np.ptp(omega) / np.median(np.diff(omega))) + 1, 2 * len(omega))
        even = np.linspace(omega[0], omega[-1], points)
        self._values = CubicSpline(omega, amplitude)(even) * np.exp(1j * CubicSpline(omega, phase)(even))
        self._first, self._spacing, self._offset, self._chirp = even[0], even[1] - even[0], offset, chirp
        low, high = even[0] - self._REACH * self._spacing, even[-1] + self._REACH * self._spacing
        self._support = 2.2 * math.pi / self._spacing + abs(chirp) * max(high - offset, offset - low)
        self._grid = np.arange(low, high, math.pi / self._support)
        self._sampled = self.spectrum(self._grid)

    def spectrum(self, omega: Reals) -> Array:
        position = (omega - self._first) / self._spacing
        near = np.rint(position).astype(int)[..., None] + np.arange(-self._REACH, self._REACH + 1)
        distance = position[..., None] - near
        values = np.where((near >= 0) & (near < len(self._values)), self._values.take(near, mode="clip"), 0)
        smooth = np.sum(values * np.sinc(distance) * np.exp(-((np.pi * distance / 10) ** 2)), axis=-1)
        return np.asarray(smooth * np.exp(0.5j * self._chirp * (omega - self._offset) ** 2))

    def field(self, time: Array) -> Array:
        field, lit = np.zeros(time.shape, complex), abs(time) < self._support
        if lit.any():
            step = math.pi / self._support
            sums = FourierSum(len(self._grid), step, -time[lit], 1e-15)(self._sampled)
            field[lit] = sums * np.exp(-1j * self._grid[0] * time[lit]) * step / (2 * math.pi)
        return field

    @property
    def energy(self) -> float:
        return float(np.sum(abs(self._sampled) ** 2) / (2 * self._support))

    def half_duration(self, accuracy: float) -> float:
        field = abs(fft.fft(self._sampled, 4 * len(self._sampled)))
        time = fft.fftfreq(len(field), 1 / (2 * self._support))
        return float(abs(time[field > accuracy * field.max()]).max() + time[1])

    def half_band(self, accuracy: float, factors: int = 1) -> float:
        return factors * float(abs(self._grid[abs(self._sampled) > accuracy]).max() + self._spacing)

    def band(self, accuracy: float) -> tuple[float, float]:
        lit = self._grid[abs(self._sampled) > accuracy]
        return float(lit.min() - self._spacing), float(lit.max() + self._spacing)


def separation(first: Envelope, second: Envelope, accuracy: float) -> float:
    """The delay beyond which the product of two pulses is negligible."""
    durations = first.half_duration(accuracy), second.half_duration(accuracy)
    gaussian = isinstance(first, Gaussian) and isinstance(second, Gaussian)
    return math.hypot(*durations) if gaussian else sum(durations)


def envelope_of(pulse: Pulse | LocalOscillator, frame: float) -> Envelope:
    assert pulse.carrier is not None, "defaults are filled in first"
    offset, chirp = pulse.carrier * RAD_PER_PS - frame, pulse.chirp or 0.0
    if pulse.spectrum is not None:
        return Tabulated(pulse.spectrum, frame, offset, chirp)
    assert pulse.width is not None
    return Gaussian(offset, pulse.width, chirp)


@dataclass(frozen=True)
class Beam:
    envelope: Envelope
    strength: float
    sine: float
    """Of the outside angle: the in-plane wavevector, which adds up as the phases do."""
    polarization: float
    """In degrees."""

    @classmethod
    def of(cls, pulse: Pulse, frame: float) -> "Beam":
        strength = 1.0 if pulse.strength is None else pulse.strength
        sine = float(special.sindg(pulse.angle or 0.0))
        # With no analyser, the s and p parts of a beam at 45° add up as those of unpolarized light do.
        polarization = 45.0 if pulse.polarization == UNPOLARIZED else pulse.polarization or 0.0
        return cls(envelope_of(pulse, frame), strength, sine, polarization)
