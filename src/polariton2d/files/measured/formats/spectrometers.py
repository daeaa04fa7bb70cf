"""Spectrometers' own files: Bruker OPUS, Thermo OMNIC, Galactic SPC and JASCO."""

import io
import re
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError, import_extra
from polariton2d.files.measured.formats.unsupported import refuse
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, Trace, of_traces

_OPUS_RESULTS = ("t", "a", "r")
_OPUS_RAW = re.compile(r"(ig|ph|pw)?(sm|rf)(_.*)?")
"""The single beams of the sample and the reference, and what they were made from."""
_OPUS_UNITS = {"WN": "cm-1", "MI": "um"}
_SPC_LABELS = slice(218, 248)
_JASCO_UNITS = {0x10000100: "cm-1", 0x10000101: "(Raman shift)", 0x10000103: "nm"}
_JASCO_CHANNELS = {0: "%T", 2: "%R", 3: "absorbance", 0x1001: "CD", 0x2001: "HT voltage"}


def opus(path: Path, content: bytes, options: ReadOptions) -> Raw:
    file = import_extra("brukeropus", "formats", "Reading OPUS files").read_opus(str(path))
    blocks = list(file.data_keys) if file else []
    results = [key for key in (*blocks, *getattr(file, "series_keys", ())) if not _OPUS_RAW.fullmatch(key)]
    wanted = list(options.column or [key for key in _OPUS_RESULTS if key in blocks] or results or ["sm"])
    if len(wanted) != 1 or wanted[0] not in blocks:
        raise InputError(
            f"column must name one of the file's single spectra {blocks}, but was {list(options.column or [])}: "
            "give one, or export the result as text"
        )
    block = getattr(file, str(wanted[0]))
    label = _OPUS_UNITS.get(block.dxu, f"({block.dxu})")
    axes = {"omega3": np.asarray(block.x, float)}
    return Raw(np.asarray(block.y, float), axes, {"omega3": label}, (block.label,), notes=(block.label,))


def omnic(path: Path, content: bytes, options: ReadOptions) -> Raw:
    reader = import_extra("spectrochempy_omnic", "formats", "Reading OMNIC files").OMNICReader
    # Each spectrum of a group has an entry 2 in the directory, whose entries of 16 bytes begin at byte 304.
    (entries,) = struct.unpack_from("<H", content, 294)
    is_group = content[304 : 304 + 16 * entries : 16].count(2) > 1 or path.suffix.lower() == ".spg"
    file = reader(content, suffix=".spg" if is_group else ".spa")
    axis = file.x_units if file.x_title in ("wavenumbers", "wavelengths") else f"({file.x_title})"
    label = f"{file.title} %" if file.units == "percent" else file.title
    names = file.y_labels[1]
    traces = [Trace(name, file.x, y, axis, label) for name, y in zip(names, file.data, strict=True)]
    return of_traces(traces, options, names)


def is_spc(content: bytes) -> bool:
    return content[1:2] in (b"\x4b", b"\x4c") and len(content) > 512  # the versions, and the header's size


def spc(path: Path, content: bytes, options: ReadOptions) -> Raw:
    file = import_extra("spcfile", "formats", "Reading SPC files").SPCFile(path)
    axis, label = "Raman shift" if "Raman" in file.x_unit else file.x_unit, file.y_unit
    if file.custom_axis_labels:
        own_axis, own_label, *_ = [*content[_SPC_LABELS].decode("latin-1").split("\0"), ""]
        axis, label = own_axis or axis, own_label or label
    traces = [Trace("", each.x, each.y, f"({axis})", label) for each in file.subfiles]
    return of_traces(traces, options, [file.header["comment"]])


def jasco(path: Path, content: bytes, options: ReadOptions) -> Raw:
    """The flat file of Spectra Manager 2: a header of fixed size, and one channel."""
    points, first, _, step, unit, channel = struct.unpack_from("<i3d2I", content, 0x84)
    header_size = 0x740
    if content[8:12] != b"SPEC" or len(content) != header_size + 4 * points:
        raise InputError("a JASCO file must be whole and hold one channel, but did not: export it as text")
    y = np.frombuffer(content, "<f4", offset=header_size)
    return _jasco_channels(first + step * np.arange(points), y[None], unit, [channel], options)


def jasco_compound(path: Path, content: bytes, options: ReadOptions) -> Raw:
    """JASCO's other form is a compound document, as are old workbooks and the files of some other makers."""
    with import_extra("olefile", "formats", "Reading JASCO files").OleFileIO(io.BytesIO(content)) as file:
        streams = {name: file.openstream(name).read() for name in ("DataInfo", "X-Data", "Y-Data") if file.exists(name)}
    if not {"DataInfo", "Y-Data"} <= streams.keys():
        refuse(path, content, options)
    count, _, points, first, _, step, unit = struct.unpack_from("<3I3dI", streams["DataInfo"], 12)
    y = np.frombuffer(streams["Y-Data"], "<f4")
    if len(y) != count * points:
        raise InputError("a JASCO file must hold one measurement, but held a series: export it as text")
    x = np.frombuffer(streams["X-Data"], "<f4") if "X-Data" in streams else first + step * np.arange(points)
    channels = struct.unpack_from(f"<{count}I", streams["DataInfo"], 52)
    return _jasco_channels(x.reshape(points), y.reshape(count, points), unit, channels, options)


def _jasco_channels(x: Array, values: Array, unit: int, channels: Sequence[int], options: ReadOptions) -> Raw:
    axis = _JASCO_UNITS.get(unit, f"(code {unit:#x})")
    labels = [_JASCO_CHANNELS.get(channel, "intensity") for channel in channels]
    return of_traces([Trace(label, x, y, axis, label) for label, y in zip(labels, values, strict=True)], options)
