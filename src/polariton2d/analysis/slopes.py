"""The tilt dω₃/dω₁ of a 2D peak, which follows the memory of a molecule's frequency."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.interpolate import CubicSpline

from polariton2d.analysis.arrays import (
    Frequency,
    Spectrum,
    Window,
    around,
    checked,
    frequency,
    named,
    near_detection,
    spline_peak,
    within,
)
from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.model import base
from polariton2d.model.help import documented

_HALF = 0.5
_FEWEST_ROWS = 3

Locator = Callable[[Reals, Reals, int], float]
"""From ω₃, one row of a map and the index of the peak in it, to a point of the line. NaN if there is none."""


@documented()
def centre_line_slope(
    spectrum: Spectrum,
    omega1: Window = None,
    omega3: Window = None,
    *,
    sign: int | None = None,
    fit_within: Frequency | None = None,
) -> xr.DataArray:
    """The centre-line slope (CLS): dω₃/dω₁ of the line through a peak's extremum along ω₃ at each ω₁.

    The peak is the strongest in the windows. The line spans the window `omega1`, or else the part of the peak
    above half its height.

    Args:
        sign: 1 or -1 takes the strongest peak of that sign.
        fit_within: For noisy data, a distance in cm⁻¹. A parabola is fitted to the points so near to each extremum, in
            place of a spline through them.

    Returns:
        A DataArray of pure numbers, with one for each waiting time.

    Example:
        >>> line = p2d.Molecule(frequency=2000, anharmonic_shift=-25, linewidth=4, inhomogeneous_width=15)
        >>> spectrum = p2d.one_quantum(p2d.Sample(molecules=[line]), tolerance=1e-3)
        >>> p2d.analysis.centre_line_slope(spectrum, sign=1).item() > 0.8
        True
    """
    if sign not in (None, 1, -1):
        raise InputError(f"sign must be 1 or -1, but was {base.shown(sign)}")
    reach = None if fit_within is None else frequency(fit_within, "fit_within")

    def centre(x: Reals, row: Reals, index: int) -> float:
        if index in (0, len(x) - 1) or not row[index - 1] <= row[index] >= row[index + 1]:
            return np.nan
        if reach is None:
            return spline_peak(x, row, index)
        if (near := (abs(x - x[index]) <= reach) & np.isfinite(row)).sum() < 3:
            raise InputError(f"fit_within must reach 3 or more points of omega3, but was {base.shown(fit_within)}")
        curvature, slope, _ = np.polyfit(x[near] - x[index], row[near], 2)
        return float(x[index] - slope / (2 * curvature)) if abs(slope) < -2 * curvature * reach else np.nan

    return _slopes(spectrum, omega1, omega3, sign, lambda *_: centre, "centre_line_slope")


@documented()
def nodal_line_slope(spectrum: Spectrum, omega1: Window = None, omega3: Window = None) -> xr.DataArray:
    """The slope dω₃/dω₁ of the line of zeros between the strongest positive and negative peaks in the windows.

    The line spans the window `omega1`, or else the part of the stronger peak above half its height.

    Returns:
        A DataArray of pure numbers, with one for each waiting time.

    Example:
        >>> line = p2d.Molecule(frequency=2000, anharmonic_shift=-25, linewidth=4, inhomogeneous_width=15)
        >>> spectrum = p2d.one_quantum(p2d.Sample(molecules=[line]), tolerance=1e-3)
        >>> p2d.analysis.nodal_line_slope(spectrum).item() > 0.5
        True
    """

    def towards_the_other_peak(values: Reals) -> Locator:
        peak, other = (np.unravel_index(find(values), values.shape)[1] for find in (np.nanargmax, np.nanargmin))
        return lambda x, row, index: _node(x, row, index, 1 if other > peak else -1)

    return _slopes(spectrum, omega1, omega3, None, towards_the_other_peak, "nodal_line_slope")


def _node(x: Reals, row: Reals, start: int, step: int) -> float:
    """The first zero on the way from a positive peak."""
    if not (beyond := np.flatnonzero(row[start::step] < 0)).size:
        return np.nan
    low, high = sorted(x[start + step * (beyond[0] - np.arange(2))])
    near = around(x, low, high)
    known = np.isfinite(row[near])
    zeros = CubicSpline(x[near][known], row[near][known]).roots(extrapolate=False)
    return float(zeros[abs(zeros - (low + high) / 2).argmin()])


def _slopes(
    spectrum: Spectrum, omega1: Window, omega3: Window, sign: int | None, locator: Callable[[Reals], Locator], name: str
) -> xr.DataArray:
    maps = checked(spectrum, "omega1", "omega3").real
    maps = within(near_detection(maps) if omega1 is None else maps, omega1=omega1, omega3=omega3)
    # One sign for a whole series, or it would jump between two peaks of nearly the same height.
    sign = sign or (1 if maps.max() >= -maps.min() else -1)
    pumped, probed = maps["omega1"].values, maps["omega3"].values

    def slope(values: Reals) -> float:
        if not (height := np.nanmax(values, initial=0)) > 0:
            return np.nan
        regions = ndimage.label(~(values <= (_HALF * height if omega1 is None else 0)), np.ones((3, 3)))[0]
        peak = (regions == regions.flat[np.nanargmax(values)]) & np.isfinite(values)  # a dead pixel does not split it
        rows, locate = np.flatnonzero(peak.any(axis=1)), locator(values)
        line = np.array([locate(probed, values[n], int(np.where(peak[n], values[n], 0).argmax())) for n in rows])
        if (found := np.isfinite(line)).sum() < max(_FEWEST_ROWS, len(rows) / 2):
            return np.nan
        return float(np.polyfit(pumped[rows][found] - pumped[rows].mean(), line[found], 1)[0])

    slopes = xr.apply_ufunc(slope, sign * maps, input_core_dims=[["omega1", "omega3"]], vectorize=True)
    if missing := int(slopes.isnull().sum()):
        warn(f"{name} is NaN for {missing} of {slopes.size} maps, in which the windows held too little of the line")
    return named(slopes, name)
