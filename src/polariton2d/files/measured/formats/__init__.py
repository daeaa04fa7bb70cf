"""Recognises a file's format by its content, and has it decoded."""

import io
import zipfile
from pathlib import Path

from polariton2d.errors import InputError, MissingExtraError, ModelWarning
from polariton2d.files.measured import tables
from polariton2d.files.measured.formats import arrays, cameras, foreign, jcamp, quickcontrol, spectrometers, workbooks
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, check_size
from polariton2d.files.text import is_text, read_bytes, read_text

_BY_SIGNATURE = {
    b"\n\n\xfe\xfe": spectrometers.opus,
    b"Spectral Data File": spectrometers.omnic,
    b"L~S ": spectrometers.jasco,
    b"\xd0\xcf\x11\xe0": spectrometers.jasco_compound,
    b"Andor Technology Multi-Channel File": cameras.andor,
    b"\x93NUMPY": arrays.npy,
    b"\x89HDF": arrays.hdf5,
}


def decoded(path: Path, options: ReadOptions) -> Raw:
    content = read_bytes(path)
    try:
        decode = next((each for start, each in _BY_SIGNATURE.items() if content.startswith(start)), None)
        if decode:
            return decode(path, content, options)
        if content.startswith(b"MATLAB") and b"MAT-file" in content[:30]:
            return arrays.matlab(content, options)
        if content.startswith(b"PK\x03\x04"):
            return _archive(path, content, options)
        if content.startswith(b"%PDF") or not is_text(content, options.encoding):
            return _without_signature(path, content, options)
    except (InputError, MissingExtraError, ModelWarning):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(f"the file must be whole, but could not be decoded: {error!r}") from error
    text = read_text(path, options.encoding, legacy=True)
    if jcamp.is_jcamp(text):
        return jcamp.spectra(text, options)
    if quickcontrol.is_quickcontrol(path, text):
        return quickcontrol.in_folder(path, options)
    return tables.of_text(text, options)


def _archive(path: Path, content: bytes, options: ReadOptions) -> Raw:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), "the unpacked file")
        names = archive.namelist()
        if all(name.endswith(".npy") for name in names):
            return arrays.npz(content, options)
        if any(name.endswith(".scan") for name in names):
            return quickcontrol.in_archive(archive, options)
    if any(name.startswith("xl/") for name in names) and "xl/workbook.bin" not in names:
        return workbooks.workbook(content, options)
    raise foreign.refusal(path, content)


def _without_signature(path: Path, content: bytes, options: ReadOptions) -> Raw:
    if cameras.is_princeton(content):
        return cameras.princeton(content, options)
    if spectrometers.is_spc(content):
        return spectrometers.spc(path, content, options)
    raise foreign.refusal(path, content)
