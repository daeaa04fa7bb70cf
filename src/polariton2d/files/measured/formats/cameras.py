"""Cameras on spectrographs: Andor's SIF and Princeton Instruments' SPE."""

import math
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.polynomial.polynomial import polyval

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, import_extra, warn
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, choose

_SPE_HEADER = 4100
_SPE_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "<u1", 8: "<u4"}
_SPE_FORMATS = {"MonochromeUnsigned16": "<u2", "MonochromeUnsigned32": "<u4", "MonochromeFloating32": "<f4"}
_UNEQUAL_REGIONS = "the regions of a file must cover the same wavelengths, but did not: export them as text"


def andor(path: Path, content: bytes, options: ReadOptions) -> Raw:
    frames, info = import_extra("sif_parser", "formats", "Reading Andor files").np_open(str(path))
    kind, width = info["FrameAxis"].decode("latin-1"), frames.shape[-1]
    polynomials = {tuple(value) for key, value in info.items() if key.startswith("Calibration_data") and value}
    if len(polynomials) > 1 and not options.frequency_calibration:
        raise InputError("the frames must share one calibration, but did not: export them as text, or glue them")
    axis = polyval(np.arange(1, width + 1), polynomials.pop()) if polynomials and "Pixel" not in kind else None
    if axis is not None and width < info["DetectorDimensions"][0] and not options.frequency_calibration:
        warn("the sensor was cropped or binned along the spectrum, so compare the axis with an export from Solis")
    unit = "nm" if kind == "Wavelength" else f"({kind})"
    return _frames(frames, axis, unit, info["DataType"].decode("latin-1"), options)


def is_princeton(content: bytes) -> bool:
    """The format has no signature, but its header gives the size of the data."""
    if len(content) <= _SPE_HEADER:
        return False
    shape, kind = _spe_shape(content)
    size = np.dtype(_SPE_TYPES[kind]).itemsize * math.prod(shape) if kind in _SPE_TYPES else 0
    return bool(_footer(content)) or size == len(content) - _SPE_HEADER


def princeton(path: Path, content: bytes, options: ReadOptions) -> Raw:
    frames, axis = _lightfield(content) if _footer(content) else _winspec(content)
    return _frames(frames, axis, "nm", "counts", options)


def _field(content: bytes, form: str, offset: int) -> int:
    return int(struct.unpack_from(f"<{form}", content, offset)[0])


def _spe_shape(content: bytes) -> tuple[tuple[int, int, int], int]:
    """(frames, rows, pixels), and the code of their type."""
    return (_field(content, "i", 1446), _field(content, "H", 656), _field(content, "H", 42)), _field(content, "h", 108)


def _footer(content: bytes) -> bytes:
    """Version 3 describes itself in XML, after the data."""
    footer = content[max(_field(content, "Q", 678), _SPE_HEADER) :]
    return footer if b"<SpeFormat" in footer[:200] else b""


def _winspec(content: bytes) -> tuple[Array, Reals | None]:
    shape, kind = _spe_shape(content)
    frames = np.frombuffer(content, _SPE_TYPES[kind], offset=_SPE_HEADER).reshape(shape)
    polynomial = struct.unpack_from("<6d", content, 3263)
    if not content[3098] or polynomial[:3] in ((0, 1, 0), (0, 0, 0)):  # not valid, or the pixel's own number
        return frames, None
    # The polynomial counts the sensor's pixels from 1. A glued spectrum has no region on the sensor.
    regions, start, end, binning = struct.unpack_from("<4H", content, 1510)
    if binning and end - start + 1 == binning * shape[-1]:
        return frames, polyval(np.arange(start, end + 1).reshape(-1, binning).mean(axis=1), polynomial)
    if regions > 1:
        raise InputError(_UNEQUAL_REGIONS)
    return frames, polyval(np.arange(1, shape[-1] + 1), polynomial)


def _lightfield(content: bytes) -> tuple[Array, Reals | None]:
    """Regions with the same columns are stacked as the rows of one image."""
    root = ElementTree.fromstring(_footer(content))
    frame = root.findall("{*}DataFormat/{*}DataBlock")[0]
    places = {(each.get("x"), each.get("width")) for each in root.findall("{*}Calibrations/{*}SensorMapping")}
    if len(places) > 1 or len({region.get("width") for region in frame}) > 1:
        raise InputError(_UNEQUAL_REGIONS)
    kind = np.dtype(_SPE_FORMATS[frame.attrib["pixelFormat"]])
    images, offset, width = [], _SPE_HEADER, int(frame[0].attrib["width"])
    for region in frame:
        shape = int(frame.attrib["count"]), int(region.attrib["height"]), width
        strides = int(frame.attrib["stride"]), width * kind.itemsize, kind.itemsize
        images.append(np.ndarray(shape, kind, content, offset, strides))
        offset += int(region.attrib["stride"])
    frames = np.concatenate(images, axis=1)
    mapping = root.find("{*}Calibrations/{*}WavelengthMapping")
    sensor = root.find("{*}Calibrations/{*}SensorInformation")
    if mapping is None:
        return frames, None
    if sensor is not None and len({_orientation(mapping), _orientation(sensor)}) > 1:
        raise InputError("the image must lie as it did when calibrated, but was flipped or turned: export it as text")
    # With their errors, wavelengths come as "value,error value,error".
    listed = mapping.findtext("{*}Wavelength")
    cells = listed.split(",") if listed else [pair.split(",")[0] for pair in (mapping[0].text or "").split()]
    axis = np.array(cells, float)
    if len(axis) != width:  # they are the whole sensor's
        start, span = (int(each or 0) for each in places.pop())
        axis = axis[start : start + span].reshape(width, span // width).mean(axis=1)
    return frames, axis


def _orientation(element: ElementTree.Element) -> tuple[bool, bool]:
    orientation = element.get("orientation", "")
    return "Horiz" in orientation, "Rot" in orientation


def _frames(frames: Array, axis: Reals | None, unit: str, label: str, options: ReadOptions) -> Raw:
    """Frames (frame, row, pixel) become columns, and an image's rows become angles or columns."""
    count, rows, width = frames.shape
    if options.frequency_calibration:
        axis = np.arange(1.0, width + 1)
    if axis is None:
        raise InputError("frequency_calibration must be given, since the file counts only pixels, from 1")
    axes = {"omega3": axis}
    if rows > 1 and ("angle" in (options.layout or "") or options.angle_calibration or options.angles is not None):
        axes = {"angle": np.arange(1.0, rows + 1), **axes}
    elif rows == 1 or options.layout in ("columns", "rows"):
        frames, count = frames.reshape(-1, width), count * rows
    else:
        raise InputError(
            f'layout must be given, since the file holds an image of {rows} rows: set "angle/omega3", '
            'or "rows" for plain spectra'
        )
    names = [str(number) for number in range(1, count + 1)]
    chosen = choose(names, options)
    axes = {"column": np.array(names)[chosen], **axes}
    return Raw(frames[chosen], axes, {"omega3": unit, "angle": "pixel"}, (label,))
