"""Recognises a file's format by its content, and joins the files of a series."""

import io
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.errors import InputError, MissingExtraError, ModelWarning
from polariton2d.files.measured import instruments, named, tables
from polariton2d.files.measured.cells import split_table
from polariton2d.files.measured.labelling import labelled
from polariton2d.files.measured.options import Raw, ReadOptions
from polariton2d.files.text import read_bytes, read_text
from polariton2d.model import base
from polariton2d.spectra.datasets import COORDINATES

File = str | os.PathLike[str]


def read(path: File | Sequence[File], **options: Any) -> xr.DataArray:
    """A measured spectrum, with `omega3` ascending in cm⁻¹ as its last dimension.

    Several columns add the dimension `column`; a matrix adds `omega1` or `waiting_time` (ps). A list of
    files is a series, at the times `waiting_time`. Percent becomes a fraction, and `attrs["quantity"]`
    says what the values are. Where a file is ambiguous, the error names the option that settles it.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    if not base.is_list(paths) or not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError(f"path must be a file or a list of files, but was {base.shown(path)}")
    return read_with([Path(each) for each in paths], ReadOptions(**options))


def read_with(paths: Sequence[Path], options: ReadOptions) -> xr.DataArray:
    spectra = [_one_file(path, options) for path in paths]
    if len(spectra) > 1:
        if any(not each.coords["omega3"].equals(spectra[0].coords["omega3"]) for each in spectra):
            raise InputError("the files of a series must share their axes, but did not")
        along = "waiting_time" if all("waiting_time" in each.dims for each in spectra) else "series"
        try:
            spectra = [xr.concat(spectra, along, join="exact")]
        except ValueError:
            raise InputError("the files of a series must share their axes and columns, but did not") from None
    return _at_waiting_times(spectra[0], options.waiting_time)


def _at_waiting_times(spectrum: xr.DataArray, times: tuple[float, ...] | None) -> xr.DataArray:
    along = next((name for name in ("series", "waiting_time", "column") if name in spectrum.dims), None)
    if times is None and along != "series":
        return spectrum.sortby("waiting_time") if along == "waiting_time" else spectrum
    count = spectrum.sizes[along] if along else 1
    if times is None or len(set(times)) != count or len(times) != count:
        raise InputError(f"waiting_time must hold {count} different times, one for each spectrum, but was {times}")
    spectrum = (
        spectrum.drop_vars(along, errors="ignore").rename({along: "series"})
        if along
        else spectrum.expand_dims("series")
    )
    coordinate = "waiting_time", np.array(times), COORDINATES["waiting_time"]
    return spectrum.rename(series="waiting_time").assign_coords(waiting_time=coordinate).sortby("waiting_time")


def _one_file(path: Path, options: ReadOptions) -> xr.DataArray:
    content = read_bytes(path)
    try:
        spectrum = labelled(_raw(path, content, options), options)
    except InputError as error:
        raise InputError(*(each if str(path) in each else f"{each} (in {path})" for each in error.problems)) from None
    return spectrum.squeeze("column", drop=True) if spectrum.sizes.get("column") == 1 else spectrum


def _raw(path: Path, content: bytes, options: ReadOptions) -> Raw:
    try:
        if content.startswith(b"MATLAB") and b"MAT-file" in content[:30]:
            return named.matlab(path, content, options)
        if content.startswith(b"\n\n\xfe\xfe"):
            return instruments.opus(path, options)
        if content.startswith(b"PK\x03\x04"):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if sum(member.file_size for member in members) > named.MAX_ARRAY_BYTES:
                raise InputError("the file must unpack to within the limit of 1 GB, but was larger")
            is_numpy = all(member.filename.endswith(".npy") for member in members)
            return (named.numpy_archive if is_numpy else instruments.workbook)(content, options)
        text = read_text(path, options.encoding, legacy=True)
        if text.lstrip().upper().startswith("##TITLE"):
            return instruments.jcamp_dx(text, options)
    except (InputError, MissingExtraError, ModelWarning):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(f"the file must be whole, but could not be decoded: {error!r}") from error
    return tables.table(split_table(text, options), options)
