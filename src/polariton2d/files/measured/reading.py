"""`read`: from files, patterns or arrays to a labelled spectrum."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from polariton2d.errors import InputError
from polariton2d.files.measured import patterns, series
from polariton2d.files.measured.formats import arrays, decoded
from polariton2d.files.measured.labelling import labelled
from polariton2d.files.measured.options import ReadKeys, ReadOptions
from polariton2d.files.measured.raw import Raw
from polariton2d.files.paths import typed_path
from polariton2d.model import base
from polariton2d.model.help import documented

File = str | os.PathLike[str]
Source = File | Sequence[File] | Mapping[str, Any] | ArrayLike


@documented(ReadOptions)
def read(path: Source, **options: Unpack[ReadKeys]) -> xr.DataArray:
    """Read a measured spectrum. Where a file is ambiguous, the error names the option that settles it.

    Args:
        path: A file, a list of files, a pattern such as "scan_*.csv", or data in memory: an array, a pair (frequencies,
            values), a mapping of named arrays, or an object of xarray or pandas.

    Returns:
        A DataArray with `omega3` ascending in cm⁻¹ as its last dimension. Several columns add the dimension `column`,
        and a matrix or a series adds `omega1`, `waiting_time` (ps) or `angle` (degrees). Percent becomes a fraction,
        and `attrs["quantity"]` says what the values are.

    Example:
        >>> p2d.read(([400, 500], [20, 50]), unit="nm", quantity="transmittance", percent=True).values
        array([0.5, 0.2])
    """
    settings = ReadOptions(**options)
    return series.arranged(as_stored(path, settings), settings)


def as_stored(source: Source, options: ReadOptions) -> xr.DataArray:
    """The spectra before `series.arranged` gives them their delays and angles, and averages repeated ones."""
    listed: Any = [source] if isinstance(source, str | os.PathLike) else source
    if base.is_list(listed) and not hasattr(listed, "columns") and _are_files(listed):
        files = patterns.expanded([typed_path(each, "path") for each in listed], options)
        return series.joined([_one_file(path, options) for path in files.paths], files, options)
    return _spectrum(arrays.in_memory(source, options), options)


def _are_files(items: Any) -> bool:
    return len(items) > 0 and all(isinstance(each, str | os.PathLike) for each in items)


def _one_file(path: Path, options: ReadOptions) -> xr.DataArray:
    try:
        return _spectrum(decoded(path, options), options)
    except InputError as error:
        raise InputError(*(each if str(path) in each else f"{each} (in {path})" for each in error.problems)) from None


def _spectrum(raw: Raw, options: ReadOptions) -> xr.DataArray:
    spectrum = labelled(raw, options)
    return spectrum.squeeze("column", drop=True) if spectrum.sizes.get("column") == 1 else spectrum
