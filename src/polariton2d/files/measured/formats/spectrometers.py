"""Spectrometers' own files: Bruker OPUS, Thermo OMNIC, Galactic SPC and JASCO."""

import io
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError, import_extra
from polariton2d.files.measured.formats import foreign
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, Trace, of_traces

_OPUS_RESULTS = ("t", "a", "r")
_OPUS_UNITS = {"WN": "cm-1", "MI": "um"}
_SPC_UNITS = {"XWAVEN": "cm-1", "XUMETR": "um", "XNMETR": "nm", "XEV": "eV", "XRAMANS": "(Raman shift)"}
_SPC_QUANTITIES = {"YABSRB": "absorbance", "YTRANS": "transmittance", "YREFLEC": "reflectance", "YPERCNT": "%"}
_JASCO_UNITS = {0x10000100: "cm-1", 0x10000101: "(Raman shift)", 0x10000103: "nm"}
_JASCO_CHANNELS = {0: "%T", 2: "%R", 3: "absorbance", 0x1001: "CD", 0x2001: "HT voltage"}


def opus(path: Path, content: bytes, options: ReadOptions) -> Raw:
    file = import_extra("brukeropus", "formats", "Reading OPUS files").read_opus(str(path))
    blocks = list(file.data_keys) if file else []
    wanted = list(options.column or [key for key in _OPUS_RESULTS if key in blocks] or ["sm"])
    if len(wanted) != 1 or wanted[0] not in blocks:
        raise InputError(f"column must name one of the file's blocks {blocks}, but was {list(options.column or [])}")
    block = getattr(file, str(wanted[0]))
    label = _OPUS_UNITS.get(block.dxu, f"({block.dxu})")
    return Raw(np.asarray(block.y, float), {"omega3": np.asarray(block.x, float)}, {"omega3": label}, (block.label,))


def omnic(path: Path, content: bytes, options: ReadOptions) -> Raw:
    reader = import_extra("spectrochempy_omnic", "formats", "Reading OMNIC files").OMNICReader
    # Each spectrum of a group has an entry 2 in the directory, whose entries of 16 bytes begin at byte 304.
    (entries,) = struct.unpack_from("<H", content, 294)
    is_group = content[304 : 304 + 16 * entries : 16].count(2) > 1 or path.suffix.lower() == ".spg"
    file = reader(content, suffix=".spg" if is_group else ".spa")
    axis = file.x_units if file.x_title in ("wavenumbers", "wavelengths") else f"({file.x_title})"
    label = f"{file.title} %" if file.units == "percent" else file.title
    names = file.y_labels[1]
    return of_traces(
        [Trace(name, file.x, y, axis, label) for name, y in zip(names, file.data, strict=True)], options, names
    )


def is_spc(content: bytes) -> bool:
    return content[1:2] == b"\x4b" and len(content) > 512  # the version, and the header's size


def spc(content: bytes, options: ReadOptions) -> Raw:
    file = import_extra("spc_io.low_level", "formats", "Reading SPC files").SpcRaw.from_bytes_io(io.BytesIO(content))
    header, traces = file.main_header, []
    axis = _SPC_UNITS.get(str(header.fxtype), f"({header.fxtype})")
    label = _SPC_QUANTITIES.get(str(header.fytype), "")
    if header.ftflgs.TALABS:  # labels of the file's own
        own_axis, own_label, *_ = [*content[218:248].decode("latin-1").split("\0"), ""]
        axis, label = f"({own_axis})" if own_axis else axis, own_label or label
    for sub in file.subs:
        if not header.ftflgs.TMULTI:  # a single spectrum is scaled by the main header's exponent
            sub.header.subexp = header.fexp
        x = next((each for each in (sub.xarray, file.xarray) if each is not None), None)
        x = np.linspace(header.ffirst, header.flast, header.fnpts) if x is None else x
        traces.append(Trace("", x, sub.yarray, axis, label))
    return of_traces(traces, options, [header.fcmnt.decode("latin-1")])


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
        raise foreign.refusal(path, content)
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
