"""Joins spectra into a series of waiting times or of angles."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.patterns import Files
from polariton2d.files.measured.raw import distinct
from polariton2d.spectra.datasets import COORDINATES

_DECIMALS = 9
"""Positions are compared to so many, so that 700 fs and 0.7 ps are the same."""


def joined(spectra: Sequence[xr.DataArray], files: Files, options: ReadOptions) -> xr.DataArray:
    """Along what the files' names state, along their own waiting times, or else along "series"."""
    first = spectra[0]
    role = None if files.role in first.dims else files.role  # what a file holds goes before its name
    if len(spectra) == 1 and role is None:
        return first
    for each, path in zip(spectra, files.paths, strict=True):
        if not np.array_equal(each["omega3"], first["omega3"]):
            raise InputError(f"the files of a series must share their axes, but {path} differed from the first")
    quantities = {each.attrs["quantity"] for each in spectra} - {"unknown"}
    if len(quantities) > 1:
        raise InputError(f"the files of a series must hold one quantity, but held {sorted(quantities)}")
    one_an_angle = options.angles is not None and len(options.angles) == len(spectra) and "angle" not in first.dims
    along = "waiting_time" if role is None and "waiting_time" in first.dims and not one_an_angle else "series"
    try:
        if any(each.dims != first.dims for each in spectra) or (along == "series" and along in first.dims):
            raise ValueError
        series = xr.concat(spectra, along, join="exact")
    except ValueError:
        raise InputError("the files of a series must share their axes and columns, but did not") from None
    series.attrs = {key: value for each in spectra[::-1] for key, value in each.attrs.items()}
    if role:
        return _placed(series, "series", role, np.asarray(files.positions))
    if along == "series" and options.angles is not None and options.waiting_time is None:
        if "column" in first.dims:
            raise InputError(f"column must be given, since each file has {first.sizes['column']} and one angle")
        return series.rename(series="column").assign_coords(column=distinct([path.name for path in files.paths]))
    return series


def arranged(spectrum: xr.DataArray, options: ReadOptions) -> xr.DataArray:
    """Along ascending delays and angles. Where scans were averaged, the coordinate `repeats` counts them."""
    spectrum = _at_angles(_at_waiting_times(spectrum, options), options)
    for dim in ("omega1", "omega3"):
        spectrum = _repeats_averaged(spectrum, dim) if dim in spectrum.dims else spectrum
    return spectrum


def within(axis: xr.DataArray, low: float, high: float) -> xr.DataArray:
    """Which points lie in a range, with both of its ends."""
    return (axis >= low - 0.1**_DECIMALS) & (axis <= high + 0.1**_DECIMALS)


def _at_waiting_times(spectrum: xr.DataArray, options: ReadOptions) -> xr.DataArray:
    """With the waiting times of the options, if any, ascending and each once. So too the file's own angles."""
    along = next((name for name in ("series", "waiting_time", "column") if name in spectrum.dims), None)
    if options.waiting_time is not None or along == "series":
        count, times = spectrum.sizes[along] if along else 1, options.waiting_time
        if times is None or len(times) != count:
            raise InputError(
                f"waiting_time must hold {count} times, one for each spectrum, but was {times or 'missing'}: "
                "give them or angles, or put {waiting_time} or {angle} in place of the number in the files' names"
            )
        spectrum = spectrum.sortby(along) if along == "waiting_time" else spectrum
        spectrum = _placed(spectrum, along, "waiting_time", np.array(times))
    if "waiting_time" in spectrum.dims:
        spectrum = _repeats_averaged(spectrum, "waiting_time")
    return _repeats_averaged(spectrum, "angle") if "angle" in spectrum.dims and options.angles is None else spectrum


def _at_angles(spectrum: xr.DataArray, options: ReadOptions) -> xr.DataArray:
    """With the angles of the options, if any, for its columns or its image's rows. They ascend, and may repeat."""
    if options.angles is None:
        return spectrum
    along = next((name for name in ("angle", "column") if name in spectrum.dims), None)
    if len(options.angles) != (count := spectrum.sizes[along] if along else 1):
        raise InputError(f"angles must hold one for each of {count} spectra, but held {len(options.angles)}")
    return _placed(spectrum, along, "angle", options.angles.values).sortby("angle")


def _placed(spectrum: xr.DataArray, along: str | None, role: str, positions: Reals) -> xr.DataArray:
    if along != role:
        if role in spectrum.dims:
            raise InputError(f"{role} must be stated once, but both the files and their series stated it")
        spectrum = spectrum.rename({along: role}) if along else spectrum.expand_dims(role)
    return spectrum.assign_coords({role: (role, positions, COORDINATES[role])})


def _repeats_averaged(spectrum: xr.DataArray, dim: str) -> xr.DataArray:
    """Ascending, with repeated scans averaged."""
    positions = spectrum[dim].values
    _, first, group = np.unique(positions.round(_DECIMALS), return_index=True, return_inverse=True)
    once = spectrum.isel({dim: first})
    if len(first) == len(positions):
        return once
    if not dim.startswith("omega"):  # those were warned of with their lines
        warn(f"{dim} repeats, so its {len(positions)} spectra are averaged into {len(first)}")
    values = np.moveaxis(spectrum.values, spectrum.dims.index(dim), 0)
    sums, counts = np.zeros((2, len(first), *values.shape[1:]))
    np.add.at(sums, group, np.nan_to_num(values))
    np.add.at(counts, group, np.isfinite(values))
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    means, counts = (np.moveaxis(each, 0, spectrum.dims.index(dim)) for each in (means, counts))
    earlier = once["repeats"].values if "repeats" in once.coords else 1
    return once.copy(data=means).assign_coords(repeats=(once.dims, counts * earlier))
