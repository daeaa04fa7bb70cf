"""Recognises a file's format by its content, and has it decoded."""

import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from polariton2d.errors import InputError, MissingExtraError, ModelWarning
from polariton2d.files.measured import tables
from polariton2d.files.measured.formats import arrays, cameras, jcamp, quickcontrol, spectrometers, workbooks
from polariton2d.files.measured.formats.unsupported import refuse
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, check_size
from polariton2d.files.text import is_text, read_bytes, read_text


def decoded(path: Path, options: ReadOptions) -> Raw:
    content = read_bytes(path)
    try:
        if decode := _binary_decoder(content, options):
            return decode(path, content, options)
    except (InputError, MissingExtraError, ModelWarning):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(f"the file must be whole, but could not be decoded ({error}): export it as text") from error
    text = read_text(path, options.encoding, legacy=True)
    if jcamp.is_jcamp(text):
        return jcamp.spectra(text, options)
    if quickcontrol.is_quickcontrol(path, text):
        return quickcontrol.in_folder(path, options)
    return tables.of_text(text, options)


def _binary_decoder(content: bytes, options: ReadOptions) -> Callable[[Path, bytes, ReadOptions], Raw] | None:
    """None for text."""
    by_signature = {
        rb"\n\n\xfe\xfe": spectrometers.opus,
        rb"Spectral Data File": spectrometers.omnic,
        rb"L~S ": spectrometers.jasco,
        rb"\xd0\xcf\x11\xe0": spectrometers.jasco_compound,
        rb"Andor Technology Multi-Channel File": cameras.andor,
        rb"\x93NUMPY": arrays.numpy,
        rb"\x89HDF|MATLAB 7\.3 MAT-file": arrays.hdf5,
        rb"MATLAB.{,16}MAT-file": arrays.matlab,
        rb"PK\x03\x04": _archive,
    }
    for signature, decode in by_signature.items():
        if re.match(signature, content):
            return decode
    if is_text(content, options.encoding) and not content.startswith(b"%PDF"):
        return None
    if cameras.is_princeton(content):
        return cameras.princeton
    return spectrometers.spc if spectrometers.is_spc(content) else refuse


def _archive(path: Path, content: bytes, options: ReadOptions) -> Raw:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), "the unpacked file")
        names = archive.namelist()
        if all(name.endswith(".npy") for name in names):
            return arrays.numpy(path, content, options)
        if any(name.endswith(".scan") for name in names):
            return quickcontrol.in_archive(archive, options)
    if any(name.startswith("xl/") for name in names) and "xl/workbook.bin" not in names:
        return workbooks.workbook(content, options)
    return refuse(path, content, options)
