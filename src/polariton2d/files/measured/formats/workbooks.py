"""Excel workbooks."""

import contextlib
import io
import re
from typing import Any

from polariton2d.errors import InputError, import_extra
from polariton2d.files.measured import tables
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw
from polariton2d.files.measured.tables.blocks import number_columns
from polariton2d.files.measured.tables.cells import Cell, Percentage, decimal_mark, is_number, parsed


def workbook(content: bytes, options: ReadOptions) -> Raw:
    openpyxl = import_extra("openpyxl", "formats", "Reading Excel workbooks")
    with contextlib.closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
        sheets = []
        for number, sheet in enumerate(book.worksheets, start=1):
            if options.sheet in (None, number, sheet.title):
                sheet.reset_dimensions()  # some programs state a wrong size
                sheets.append(_cells(list(sheet.rows), options))
        if options.sheet is None:
            sheets = [rows for rows in sheets if any(len(number_columns(row)) > 1 for row in rows)] or sheets[:1]
        if len(sheets) != 1:
            raise InputError(f"sheet must name one of {book.sheetnames}, but was {options.sheet or 'missing'}")
    return tables.of_cells(sheets[0], options)


def _cells(rows: list[tuple[Any, ...]], options: ReadOptions) -> list[list[Cell]]:
    """A worksheet may hold its numbers as text."""
    texts = [[cell.value for cell in row if isinstance(cell.value, str)] for row in rows]
    decimal = options.decimal or decimal_mark(texts, "")
    return [[_cell(cell, decimal) for cell in row] for row in rows]


def _cell(cell: Any, decimal: str) -> Cell:
    if cell.value is None or isinstance(cell.value, str):
        return parsed(cell.value or "", decimal)
    value = parsed(str(cell.value))
    style = cell.number_format or ""
    # A sign in quotes or after a backslash is only printed. Any other shows the fraction times 100.
    return (
        Percentage(value) if is_number(value) and "%" in style and "%" in re.sub(r'".*?"|[\\_].', "", style) else value
    )
