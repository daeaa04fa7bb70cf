"""2D data in the time domain: the transform from the coherence time τ to ω₁.

    spectrum(ω₁) = Re Σₖ wₖ exp(−2πi c (ω₁ − frame) τₖ) signal(τₖ)

The weights w are the window, halved at τ = 0 as the trapezoidal rule has it.
"""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from polariton2d.arrays import Integers, Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, check_size
from polariton2d.model.units import RAD_PER_PS
from polariton2d.spectra.datasets import COORDINATES

_CYCLES_PER_PS = RAD_PER_PS / (2 * math.pi)
_WINDOWS: dict[str, Callable[[Reals], Reals]] = {  # of the phase, which runs from 0 to π over the coherence times
    "none": np.ones_like,
    "cosine": lambda phase: np.cos(phase / 2),
    "hann": lambda phase: 0.5 + 0.5 * np.cos(phase),
    "hamming": lambda phase: 0.54 + 0.46 * np.cos(phase),
}


def transformed(signal: xr.DataArray, raw: Raw, options: ReadOptions) -> xr.DataArray:
    """With `omega1` for `tau`. The attributes hold τ, w and the frame, so that a model can be treated alike."""
    signal = _from_time_zero(signal).transpose(..., "tau")
    tau = np.linspace(float(signal["tau"][0]), float(signal["tau"][-1]), signal.sizes["tau"])
    frame = raw.rotating_frame if options.rotating_frame is None else options.rotating_frame
    half_band = np.isrealobj(signal.values)
    if frame is None and raw.own_omega1 is not None and (factor := _time_correction(tau, raw.own_omega1)):
        tau, frame, half_band = tau * factor, float(raw.own_omega1[0]), True
    if frame is None:
        raise InputError("rotating_frame must be given, since the file names none: set it in cm⁻¹, or to 0 for none")
    step, count = tau[1] - tau[0], options.padding * len(tau)
    check_size(np.dtype(complex).itemsize * signal.size * options.padding, "the padded transform")
    spacing = 1 / (_CYCLES_PER_PS * step * count)
    quanta = 2 if frame > 1.5 * signal["omega3"].values.mean() else 1  # a double-quantum scan has twice the frame
    detected = (quanta * signal["omega3"].values - frame) / spacing
    bins = _half_band(count, detected) if half_band else round(detected.mean() - count / 2) + np.arange(count)
    weights = _WINDOWS[options.apodization](math.pi * tau / (tau[-1] + step)) * np.where(abs(tau) < step / 100, 0.5, 1)
    late_start = np.exp(-1j * RAD_PER_PS * spacing * bins * tau[0])
    spectrum = (np.fft.fft(signal.values * weights, count)[..., bins % count] * late_start).real
    coordinates = {name: signal[name] for name in signal.dims[:-1]}
    omega1 = xr.DataArray(frame + spacing * bins, dims="omega1", attrs=COORDINATES["omega1"])
    attrs = {"tau": tau, "tau_weights": weights, "rotating_frame": frame, "apodization": options.apodization}
    attrs["tau_signal"] = "real" if np.isrealobj(signal.values) else "complex"
    return xr.DataArray(
        spectrum, coordinates | {"omega1": omega1}, (*coordinates, "omega1"), attrs=signal.attrs | attrs
    )


def _from_time_zero(signal: xr.DataArray) -> xr.DataArray:
    signal = signal.sortby("tau")
    tau = signal["tau"].values
    steps = np.diff(tau)
    if not steps.size or np.ptp(steps) >= steps.mean() / 50:
        raise InputError(f"tau must be two or more evenly spaced times, but its steps were {np.unique(steps)[:6]} ps")
    if (early := tau < -steps.mean() / 100).any():
        if (~early).sum() < 2:
            raise InputError(f"tau must hold positive times, but ended at {tau[-1]:g} ps")
        warn(f"the {early.sum()} coherence times before zero are left out")
    return signal.isel(tau=~early)


def _time_correction(tau: Reals, omega1: Reals) -> float | None:
    """If `omega1` runs from the frame to the Nyquist frequency of `tau`: the factor on τ that makes this exact.

    Programs often round the speed of light to 3e10 cm/s, and so write times that are 0.07 % off.
    """
    if len(omega1) < 2 or (spacing := (omega1[-1] - omega1[0]) / (len(omega1) - 1)) <= 0:
        return None
    count = 1 / (_CYCLES_PER_PS * (tau[1] - tau[0]) * spacing)
    whole = min(2 * len(omega1), 2 * len(omega1) - 2, key=lambda each: abs(each - count))
    return float(count / whole) if abs(count / whole - 1) < 1e-3 else None


def _half_band(count: int, detected: Reals) -> Integers:
    """A real signal tells frequencies apart only within one Nyquist band. The first is taken if the probe sees it."""
    band = 0 if detected.min() < count / 2 and detected.max() > 0 else math.floor(detected.mean() / (count / 2))
    if band:
        warn("the coherence times are too coarse for the detected range, so omega1 is unfolded into that range")
    return math.ceil(band * count / 2) + np.arange((count + 1) // 2)
