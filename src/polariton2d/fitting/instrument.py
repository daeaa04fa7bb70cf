"""What an instrument does: it blurs frequencies and angles, misjudges time zero, and scans only some delays."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, warn
from polariton2d.model.setup import Setup
from polariton2d.model.units import FWHM_PER_SIGMA, RAD_PER_PS
from polariton2d.spectra.widths import narrowest_width

_MOST_FINE_POINTS = 20_000
_NODES = chebyshev.chebpts2(17)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_MOST_HALVINGS = 12
_GOLDEN_RATIO, _MOST_RULES = (1 + math.sqrt(5)) / 2, 17
_NARROWEST_BEAM = 1e-6
"""In degrees."""
_MOST_OF_A_BEAM = 20_000_000
"""Angles times frequencies."""


def spectrometer(setup: Setup, detected: Reals, resolution: float) -> tuple[Reals, Reals | None]:
    """The frequencies to compute, and the matrix that blurs them onto the detected ones."""
    if resolution < 1e-3:
        return detected, None
    step = min(resolution / 3, narrowest_width(setup, float(detected.mean())) / 6)
    # Only the stretches around detected frequencies are computed.
    reach = np.arange(-math.ceil(2.5 * resolution / step), math.ceil(2.5 * resolution / step) + 1)
    bins = reach if len(reach) > _MOST_FINE_POINTS else np.unique(np.rint(detected / step)[:, None] + reach)
    if len(bins) > _MOST_FINE_POINTS:
        raise InputError(
            f"resolution must need the spectrum at no more than {_MOST_FINE_POINTS} frequencies, but needed more: "
            "narrow the window, or widen the narrowest line"
        )
    blur = np.exp(-4 * math.log(2) * ((bins[:, None] * step - detected) / resolution) ** 2)
    return np.asarray(bins * step), blur / blur.sum(axis=0)


def over_the_beam(spectra: Callable[[Reals], Reals], angles: Reals, spread: float, tolerance: float) -> Reals:
    """(angle, …): `spectra`, which maps angles to that shape, averaged over a Gaussian spread about each angle.

    All angles share the nodes of one trapezoid rule, whose step shrinks until two rules agree. It shrinks by the golden
    ratio: a halved step would alias every second fringe just as the whole one does, and agree on a wrong average.
    A planar cell looks the same from both sides of its normal.
    """
    if spread < _NARROWEST_BEAM:
        return spectra(angles)
    sigma, before = spread / FWHM_PER_SIGMA, None
    reach = sigma * math.sqrt(-2 * math.log(tolerance / 10))
    for step in sigma / _GOLDEN_RATIO ** np.arange(_MOST_RULES):
        count = math.ceil(reach / step)
        nodes = step * np.unique(np.rint(angles / step)[:, None] + np.arange(-count, count + 1))
        nodes = nodes[abs(nodes) < 90]
        distinct, places = np.unique(abs(nodes), return_inverse=True)
        weights = np.exp(-(((angles[:, None] - nodes) / sigma) ** 2) / 2)
        found = np.tensordot(weights / weights.sum(axis=1)[:, None], spectra(distinct)[places], 1)
        if before is not None and abs(found - before).max() <= tolerance * abs(found).max():
            return found
        if _GOLDEN_RATIO * len(distinct) * found[0].size > _MOST_OF_A_BEAM:
            break
        before = found
    warn(f"the average over angle_spread misses the tolerance of {tolerance:g}, as the beam spans too many fringes")
    return found


def at_own_delays(signal: Callable[[Reals], Reals], delays: Reals, tolerance: float) -> Reals:
    """`signal` maps delays to (delay, …, ω₃). Here each frequency has its own `delays` (delay, ω₃).

    It is interpolated on Chebyshev panels, which are halved until their last coefficients meet the tolerance.
    """
    if not np.ptp(delays, axis=1).any():
        return signal(delays[:, 0])
    panels, found, largest = _covering(delays), None, 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        middles, halves = np.mean(panels, axis=1), np.diff(panels)[:, 0] / 2
        values = signal((middles[:, None] + halves[:, None] * _NODES).ravel())
        found = np.empty((*delays.shape, *values.shape[1:-1])) if found is None else found
        largest, unmet = max(largest, float(abs(values).max())), []
        for (low, high), middle, half, part in zip(panels, middles, halves, np.split(values, len(panels)), strict=True):
            rows, columns = np.nonzero((low <= delays) & (delays <= high))
            coefficients = np.tensordot(_TO_COEFFICIENTS, part, 1)  # (degree, …, ω₃)
            basis = chebyshev.chebvander((delays[rows, columns] - middle) / (half or 1.0), len(_NODES) - 1)
            found[rows, columns] = np.einsum("pk,k...p->p...", basis, coefficients[..., columns])
            if abs(coefficients[-2:]).max() > tolerance * largest:
                unmet += [(low, middle), (middle, high)]
        if not (panels := [(low, high) for low, high in unmet if ((low <= delays) & (delays <= high)).any()]):
            break
        if halvings == _MOST_HALVINGS:
            warn(f"the tolerance of {tolerance:g} is not met between the delays over which time zero drifts")
    assert found is not None
    return np.moveaxis(found, 1, -1)


def _covering(delays: Reals) -> list[tuple[float, float]]:
    """The rows' ranges, joined where they overlap, and cut at zero, where a narrow feature must not be missed."""
    ranges: list[tuple[float, float]] = []
    for low, high in sorted(zip(delays.min(axis=1), delays.max(axis=1), strict=True)):
        ranges.append((ranges.pop()[0] if ranges and low <= ranges[-1][1] else low, high))
    return [part for low, high in ranges for part in ([(low, 0.0), (0.0, high)] if low < 0 < high else [(low, high)])]


def scanned(signal: Array, origin: float, axis: Reals, offset: float, scan: Mapping[Any, Any]) -> Reals:
    """The reader's sum over the file's coherence times, for a signal (delay, time, ω₃) in the frame `origin`.

    It carries the scan's truncation, window and aliasing into the model, and tends to the integral over all times.
    """
    times, frame = scan["tau"], scan["rotating_frame"]
    recorded = signal * np.exp(1j * RAD_PER_PS * (frame - origin - offset) * times)[:, None]
    if scan["tau_signal"] == "real":
        recorded = 2 * recorded.real
    kernel = np.exp(1j * RAD_PER_PS * np.outer(axis - frame, times)) * scan["tau_weights"] * (times[1] - times[0])
    return np.asarray((kernel @ recorded).real)


def scan_correlation(axis: Reals, scan: Mapping[Any, Any]) -> Reals:
    """(ω₁, ω₁): the correlation that padding and a window give to noise that was independent in time."""
    waves = np.exp(1j * RAD_PER_PS * np.outer(axis, scan["tau"])) * scan["tau_weights"]
    return np.asarray((waves @ waves.conj().T).real / np.sum(scan["tau_weights"] ** 2))
