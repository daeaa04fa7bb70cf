"""Polaritons from the peaks of linear spectra."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from polariton2d.analysis.arrays import (
    Frequency,
    Spectrum,
    Window,
    checked,
    frequency,
    named,
    noise,
    spline_peak,
    within,
)
from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.model import base
from polariton2d.model.help import documented

_DIPS = ("reflection", "reflectance")
_ABOVE_NOISE = 8
"""The least prominence of a peak, in standard deviations. Noise alone reaches about 6."""


@documented()
def polariton_peaks(
    spectrum: Spectrum, lines: Frequency | Sequence[Frequency], omega3: Window = None, *, dips: bool | None = None
) -> xr.Dataset:
    """The polaritons of one mode, in each spectrum of a series such as over the angle.

    Args:
        lines: The molecules' own frequencies, in cm⁻¹ or with their unit.
        dips: Whether to look for minima, which is the default in reflection.

    Returns:
        A Dataset. Along `branch` it holds the `frequency` (cm⁻¹) of the most prominent peak below, between and above
        the lines, and its Hopfield `photon_fraction` and `matter_fraction`. The `coupling` and the mode's `detuning`
        from each line are those of the undamped oscillators that have these frequencies. With several lines, `line`
        tells them apart. A peak that is not found is NaN.

    Example:
        >>> peaks = p2d.analysis.polariton_peaks(p2d.run(p2d.example("linear")), 1983)
        >>> round(peaks.coupling.item())
        19
    """
    spectra = within(checked(spectrum, "omega3").real, omega3=omega3)
    bare = np.unique([frequency(each, "lines") for each in (lines if base.is_list(lines) else [lines])])  # type: ignore[union-attr]
    x = spectra["omega3"].values
    if not bare.size or bare[0] <= x[0] or bare[-1] >= x[-1]:
        raise InputError(f"lines must lie inside omega3, {x[0]:.6g} to {x[-1]:.6g} cm-1, but was {base.shown(lines)}")
    is_inverted = spectra.name in _DIPS or spectra.attrs.get("quantity") in _DIPS if dips is None else dips
    peaks = xr.apply_ufunc(
        lambda y: _peaks(x, y, bare),
        -spectra if is_inverted else spectra,
        input_core_dims=[["omega3"]],
        output_core_dims=[["branch"]],
        vectorize=True,
    )
    if missing := int(peaks.isnull().any("branch").sum()):
        warn(f"a peak is missing in {missing} of {peaks.size // (len(bare) + 1)} spectra, whose fractions are NaN")
    middle = ["MP"] if len(bare) == 2 else [f"MP{n}" for n in range(1, len(bare))]
    line = xr.DataArray(bare, dims="line", attrs={"long_name": "molecular line", "units": "cm-1"})
    result = _oscillators(peaks.assign_coords(branch=["LP", *middle, "UP"]), line.assign_coords(line=line))
    return result.squeeze("line", drop=True) if len(bare) == 1 else result


def _peaks(x: Reals, y: Reals, bare: Reals) -> Reals:
    """Polaritons and lines alternate."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    indices, found = find_peaks(y, prominence=_ABOVE_NOISE * noise(y))
    peaks = np.full(len(bare) + 1, np.nan)
    for index in indices[np.argsort(found["prominences"])]:  # the most prominent is written last
        place = spline_peak(x, y, index)
        peaks[np.searchsorted(bare, place)] = place
    return peaks


def _oscillators(peaks: xr.DataArray, line: xr.DataArray) -> xr.Dataset:
    """The residues of the mode's Green function, Π(ω − line)/Π(ω − peak), and of its inverse."""

    def gaps(values: xr.DataArray, dim: str) -> xr.DataArray:
        """The product of the distances from each value to the others."""
        others = values.drop_vars(dim).rename({dim: "other"})
        itself = xr.DataArray(np.eye(values.sizes[dim]), dims=(dim, "other"))
        return (values - others + itself).prod("other", skipna=False)

    photon = (peaks - line).prod("line", skipna=False) / gaps(peaks, "branch")
    square = -(line - peaks).prod("branch", skipna=False) / gaps(line, "line")
    mode = peaks.sum("branch", skipna=False) - line.sum()
    arrays = [
        named(peaks, "frequency", "cm-1"),
        named(photon, "photon_fraction"),
        named(photon * square / (peaks - line) ** 2, "matter_fraction"),
        named(mode - line, "detuning", "cm-1"),
        named(square**0.5, "coupling", "cm-1"),
    ]
    return xr.Dataset({array.name: array for array in arrays})
