"""`read`: from files, patterns or arrays to a labelled spectrum."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from polariton2d.files.measured import patterns, series
from polariton2d.files.measured.formats import arrays, decoded
from polariton2d.files.measured.labelling import labelled
from polariton2d.files.measured.options import ReadKeys, ReadOptions
from polariton2d.files.measured.raw import Raw
from polariton2d.files.paths import typed_path
from polariton2d.files.text import naming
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
    is_list = base.is_list(listed) and not hasattr(listed, "columns") and len(listed) > 0
    if not (is_list and all(isinstance(each, str | os.PathLike) for each in listed)):
        return _spectrum(arrays.in_memory(source, options), options)
    files, spectra = patterns.expanded([typed_path(each, "path") for each in listed], options), []
    for path in files.paths:
        with naming(path):
            spectra.append(_spectrum(decoded(path, options), options))
    return series.joined(spectra, files, options)


def _spectrum(raw: Raw, options: ReadOptions) -> xr.DataArray:
    spectrum = labelled(raw, options)
    return spectrum.squeeze("column", drop=True) if spectrum.sizes.get("column") == 1 else spectrum
