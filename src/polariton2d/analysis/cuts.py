"""Slanted cuts through a 2D spectrum, and integrals over its peaks. Both read a cubic spline through the points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from polariton2d.analysis.arrays import Frequency, Spectrum, Window, around, checked, ends, frequency, named
from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.model.help import documented
from polariton2d.spectra.datasets import COORDINATES, stored_unit

Point = Frequency | Sequence[Frequency]
"""(ω₁, ω₃), or one frequency for both."""
_ROUNDING = 1e-12


@documented()
def diagonal_cut(spectrum: Spectrum, through: Point | None = None) -> xr.DataArray:
    """A 2D spectrum along its diagonal ω₁ = ω₃, or along a parallel to it.

    Args:
        through: A point (ω₁, ω₃) on that parallel, in cm⁻¹ or with their unit.

    Returns:
        A DataArray against `omega3`, in the spectrum's unit.

    Example:
        >>> spectrum = p2d.run(p2d.example("wco6"))
        >>> p2d.analysis.diagonal_cut(spectrum).dims
        ('waiting_time', 'omega3')
    """
    return _cut(spectrum, 0.0 if through is None else through, 1)


@documented()
def antidiagonal_cut(spectrum: Spectrum, through: Point) -> xr.DataArray:
    """A 2D spectrum across its diagonal, where the width of a peak is the homogeneous one.

    Args:
        through: A frequency on the diagonal or a point (ω₁, ω₃), in cm⁻¹ or with their unit.

    Returns:
        A DataArray against `omega3`, in the spectrum's unit.

    Example:
        >>> spectrum = p2d.run(p2d.example("wco6"))
        >>> p2d.analysis.antidiagonal_cut(spectrum, 1965).dims
        ('waiting_time', 'omega3')
    """
    return _cut(spectrum, through, -1)


def _cut(spectrum: Spectrum, through: Point, slope: int) -> xr.DataArray:
    maps = checked(spectrum, "omega1", "omega3")
    pair = list(through) if base.is_list(through) else [through] * 2  # type: ignore[arg-type]
    if len(pair) != 2:
        raise InputError(f"through must be a frequency or a pair (omega1, omega3), but was {base.shown(through)}")
    first, third = (frequency(each, "through") for each in pair)
    pumped, line = maps["omega1"].values, first + slope * (maps["omega3"].values - third)
    if not (inside := np.isclose(line, line.clip(pumped[0], pumped[-1]), rtol=_ROUNDING, atol=0)).any():
        raise InputError(f"through must put the cut inside the map, but ({first:.6g}, {third:.6g}) cm-1 missed it")
    maps, line = maps.isel(omega3=inside).transpose("omega1", ..., "omega3"), line[inside]
    columns = np.moveaxis(maps.values, -1, 0)  # (ω₃, ω₁, ...)
    values = [_spline(pumped, column, at, at)(at) for column, at in zip(columns, line, strict=True)]
    cut = maps.isel(omega1=0, drop=True).copy(data=np.stack(values, axis=-1))
    return cut.assign_coords(omega1=("omega3", line, COORDINATES["omega1"]))


def _spline(points: Reals, values: Array, low: float, high: float) -> Any:
    """Along the first axis, for use between two ends. A trace with a gap near them gives NaN."""
    near = around(points, low, high)
    is_whole = np.isfinite(values[near]).all(axis=0)
    curve = CubicSpline(points[near], np.where(is_whole, values[near], 0))
    curve.c *= np.where(is_whole, 1, np.nan)
    return curve


@documented()
def peak_volume(
    spectrum: Spectrum, omega1: Window = None, omega3: Window = None, *, omega2: Window = None
) -> xr.DataArray:
    """The integral of a spectrum over the windows. With one frequency axis it is the area.

    Returns:
        A DataArray over the other dimensions, in the spectrum's unit times cm⁻¹ for each frequency axis.

    Example:
        >>> spectrum = p2d.run(p2d.example("wco6"))
        >>> p2d.analysis.peak_volume(spectrum, omega1=(1990, 2015), omega3=(1950, 1975)).dims
        ('waiting_time',)
    """
    array, windows = checked(spectrum), {"omega1": omega1, "omega2": omega2, "omega3": omega3}
    dims = [dim for dim, window in windows.items() if window is not None or dim in array.dims] or ["omega3"]
    array = checked(array, *dims)
    unit = f"{stored_unit(array)} cm-{len(dims)}".removeprefix("1 ")
    for dim in dims:
        (low, high), (first, last) = ends(array, dim, windows[dim]), ends(array, dim, None)
        if low < first - _ROUNDING * abs(first) or high > last + _ROUNDING * abs(last):
            raise InputError(
                f"{dim} must lie within the axis, {first:.6g} to {last:.6g} cm-1, but was {base.shown(windows[dim])}"
            )
        integral = _spline(array[dim].values, array.transpose(dim, ...).values, low, high).integrate(low, high)
        array = array.isel({dim: 0}, drop=True).copy(data=integral)
    return named(array, "peak_volume", unit)
