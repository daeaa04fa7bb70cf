"""What the analyses share: checked spectra, windows, and values between the points of a grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model import base, units
from polariton2d.spectra.datasets import as_dataset, main_variable

Spectrum = xr.DataArray | xr.Dataset
Frequency = float | str
Window = Sequence[Frequency] | None

_NEIGHBOURS = 4
"""On either side, for a spline that is only read in one place."""
_DEVIATIONS_PER_MEDIAN = 1.4826
"""Of the magnitude of Gaussian noise."""


def checked(spectrum: Spectrum, *dims: str, fewest: int = 3) -> xr.DataArray:
    """The array itself or a result's main variable, ascending along `dims`."""
    result = as_dataset(spectrum, "spectrum")
    if (name := main_variable(result)) is None:
        raise InputError(f"spectrum must be one variable, but had {', '.join(map(str, result.data_vars)) or 'none'}")
    array = result[name]
    for dim in dims:
        if f"experiment.{dim}" in array.dims:
            array = array.swap_dims({f"experiment.{dim}": dim}).drop_vars(f"experiment.{dim}")
        if dim not in array.dims or dim not in array.coords or array.sizes[dim] < fewest:
            raise InputError(
                f"spectrum must have an axis {dim} of {fewest} or more points, but had {dict(array.sizes)}"
            )
        if len(np.unique(array[dim])) < array.sizes[dim]:
            raise InputError(f"{dim} must hold each value once, but repeated one: average the repeats")
    return array.sortby(list(dims)).compute()


def frequency(value: Any, name: str) -> float:
    try:
        return units.FREQUENCY.parse(value.item() if isinstance(value, xr.DataArray) and value.size == 1 else value)
    except ValueError as error:
        raise InputError(f"{name} {error}, but was {base.shown(value)}") from None


def ends(array: xr.DataArray, dim: str, window: Window) -> tuple[float, float]:
    """Of a window, or else of the whole axis."""
    if window is None:
        return float(array[dim][0]), float(array[dim][-1])
    if not base.is_list(window) or len(window) != 2:
        raise InputError(f"{dim} must be a pair of frequencies, but was {base.shown(window)}")
    low, high = sorted(frequency(end, dim) for end in window)
    return low, high


def within(array: xr.DataArray, **windows: Window) -> xr.DataArray:
    for dim, window in windows.items():
        inside = array.sel({dim: slice(*ends(array, dim, window))})
        if inside.sizes[dim] < 3:
            low, high = ends(array, dim, None)
            raise InputError(
                f"{dim} must hold 3 or more points of the axis, {low:.6g} to {high:.6g} cm-1, "
                f"but was {base.shown(window)}"
            )
        array = inside
    return array


def near_detection(maps: xr.DataArray) -> xr.DataArray:
    """A raw Fourier transform runs through ω₁ = 0, where its noise dwarfs the signal. Keep the range of ω₃ of it."""
    pumped, probed = maps["omega1"].values, maps["omega3"].values
    inside = (probed.min() <= pumped) & (pumped <= probed.max())
    return maps.isel(omega1=inside) if pumped.min() <= 0 < probed.min() and inside.sum() > _NEIGHBOURS else maps


def around(points: Reals, low: float, high: float) -> slice:
    """The points from which a spline gets its values between two ends."""
    start, stop = np.searchsorted(points, [low, high])
    return slice(max(0, start - _NEIGHBOURS), stop + _NEIGHBOURS + 1)


def spline_peak(x: Reals, y: Reals, index: int) -> float:
    """Where a spline has the maximum that lies next to an inner point."""
    near = around(x, x[index], x[index])
    known = np.isfinite(y[near])
    curve = CubicSpline(x[near][known], y[near][known])
    flat = curve.derivative().roots(extrapolate=False)
    candidates = np.append(flat[(x[index - 1] <= flat) & (flat <= x[index + 1])], x[index])
    return float(candidates[curve(candidates).argmax()])


def noise(values: Reals) -> float:
    """The standard deviation of white noise along the last axis. Fourth differences leave little of a smooth signal."""
    order = 4
    differences = abs(np.diff(values, order))
    if (known := differences[np.isfinite(differences)]).size < 2 * order or values.shape[-1] < 4 * order:
        return 0.0
    return _DEVIATIONS_PER_MEDIAN * float(np.median(known)) / math.sqrt(math.comb(2 * order, order))


def named(array: xr.DataArray, name: str, unit: str = "1") -> xr.DataArray:
    return array.rename(name).drop_attrs(deep=False).assign_attrs(long_name=name.replace("_", " "), units=unit)
