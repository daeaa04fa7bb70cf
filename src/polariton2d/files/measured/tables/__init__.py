"""Tables, from text, worksheets or arrays: `cells` make `blocks`, and those make `columns` or `matrices`."""

import itertools

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw
from polariton2d.files.measured.tables import columns, matrices, metadata, shapes
from polariton2d.files.measured.tables.blocks import find_blocks
from polariton2d.files.measured.tables.cells import Cell, split_table

MAX_CELLS = 20_000_000


def of_text(text: str, options: ReadOptions) -> Raw:
    table, aside = metadata.marked_table(text)
    rows, separator = split_table(table, options)
    return of_cells(rows, options, aside, spaced=separator == " ")


def of_array(array: Array, options: ReadOptions) -> Raw:
    if array.ndim != 2 or array.dtype.kind not in "iuf" or array.size > MAX_CELLS:
        raise InputError(
            f"an array must be a table of at most {MAX_CELLS:,} real numbers, with its axes in it, but was "
            f"{array.dtype} {array.shape}: give any other with its axes, as named arrays"
        )
    return of_cells(np.where(np.isfinite(array), array, np.nan).astype(float).tolist(), options)


def of_cells(rows: list[list[Cell]], options: ReadOptions, aside: tuple[str, ...] = (), *, spaced: bool = False) -> Raw:
    """`aside` is text from around the table. `spaced` says that an empty cell would have left no trace."""
    if options.layout == "rows" or (options.layout is None and shapes.is_pair_of_rows(rows)):
        rows, titles = _transposed(rows, spaced)
        return of_cells(rows, options.replace(layout="columns"), aside + titles)
    blocks, notes = find_blocks(rows, spaced)
    if options.axis is None:
        blocks[0].check_left()
    stated = metadata.of_notes(aside + notes)
    layout = options.layout or stated.layout or matrices.layout_in_corner(blocks[0])
    if layout is None:
        shapes.check_plain(blocks[0])
    if layout in (None, "columns"):
        return columns.spectra(blocks, stated, options)
    if layout in ("omega3/angle", "omega3/waiting_time") and shapes.has_named_columns(blocks[0]):
        return columns.series(blocks, stated, options, layout.removeprefix("omega3/"))
    return matrices.spectra(blocks, stated, options, str(layout))


def _transposed(rows: list[list[Cell]], spaced: bool) -> tuple[list[list[Cell]], tuple[str, ...]]:
    """The rows of numbers as columns, and the lines of text."""
    numeric = [row for row in rows if shapes.is_numeric(row)]
    if spaced and len({len(row) for row in numeric}) > 1:
        raise InputError("rows that are separated by spaces must be of equal length, but were not")
    titles = tuple(metadata.note(row) for row in rows if not shapes.is_numeric(row))
    return [list(column) for column in itertools.zip_longest(*numeric)], tuple(filter(None, titles))
