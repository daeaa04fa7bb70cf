"""Formats that other libraries decode: Bruker OPUS, JCAMP-DX and Excel workbooks."""

import contextlib
import io
from pathlib import Path

import numpy as np

from polariton2d.errors import InputError, import_extra
from polariton2d.files.measured import tables
from polariton2d.files.measured.blocks import number_columns
from polariton2d.files.measured.cells import Cell, decimal_mark, parsed
from polariton2d.files.measured.options import Raw, ReadOptions

_OPUS_RESULTS = ("t", "a", "r")
_OPUS_UNITS = {"WN": "cm-1", "MI": "um"}


def opus(path: Path, options: ReadOptions) -> Raw:
    file = import_extra("brukeropus", "formats", "Reading OPUS files").read_opus(str(path))
    blocks = list(file.data_keys) if file else []
    wanted = list(options.column or [key for key in _OPUS_RESULTS if key in blocks] or ["sm"])
    if len(wanted) != 1 or wanted[0] not in blocks:
        raise InputError(f"column must name one of the file's blocks {blocks}, but was {list(options.column or [])}")
    block = getattr(file, str(wanted[0]))
    label = _OPUS_UNITS.get(block.dxu, f"({block.dxu})")
    return Raw(np.asarray(block.y, float), {"omega3": np.asarray(block.x, float)}, label, (block.label,))


def jcamp_dx(text: str, options: ReadOptions) -> Raw:
    reader = import_extra("jcamp", "formats", "Reading JCAMP-DX files").read
    with contextlib.redirect_stdout(io.StringIO()) as complaints:  # where the library reports its failed checks
        contents = reader(text.splitlines())
    if complaint := complaints.getvalue().strip():
        raise InputError(f"the file must pass the checks of JCAMP-DX, but did not: {complaint.splitlines()[0]}")
    spectra = [each for each in contents.get("children", [contents]) if len(each["x"])]
    (number,) = options.column if options.column and len(options.column) == 1 else (1 if len(spectra) == 1 else 0,)
    if not isinstance(number, int) or not 1 <= number <= len(spectra):
        raise InputError(f"column must be the number of one of the file's {len(spectra)} spectra, but was not")
    chosen = spectra[number - 1]
    if chosen.get("npoints", len(chosen["y"])) != len(chosen["y"]):
        raise InputError(
            f"the file must hold the {chosen['npoints']} points that it promises, but held {len(chosen['y'])}"
        )
    unit = f"({chosen['xunits']})" if "xunits" in chosen else ""
    return Raw(
        chosen["y"],
        {"omega3": chosen["x"]},
        unit,
        (str(chosen.get("yunits", "")),),
        notes=(str(chosen.get("title", "")),),
    )


def workbook(content: bytes, options: ReadOptions) -> Raw:
    openpyxl = import_extra("openpyxl", "formats", "Reading Excel workbooks")
    with contextlib.closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
        sheets = []
        for number, sheet in enumerate(book.worksheets, start=1):
            if options.sheet in (None, number, sheet.title):
                sheet.reset_dimensions()  # some programs state a wrong size
                sheets.append(_cells(list(sheet.values), options))
        if options.sheet is None:
            sheets = [rows for rows in sheets if any(len(number_columns(row)) > 1 for row in rows)] or sheets[:1]
        if len(sheets) != 1:
            raise InputError(f"sheet must name one of {book.sheetnames}, but was {options.sheet or 'missing'}")
    return tables.table(sheets[0], options)


def _cells(rows: list[tuple[object, ...]], options: ReadOptions) -> list[list[Cell]]:
    """A worksheet may hold its numbers as text."""
    decimal = options.decimal or decimal_mark([[cell for cell in row if isinstance(cell, str)] for row in rows], "")
    return [[parsed(str(cell), decimal if isinstance(cell, str) else ".") for cell in row] for row in rows]
