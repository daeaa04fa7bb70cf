"""Tells plain columns from a matrix or from rows, and refuses a table that could be either."""

import itertools
import re

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured import words
from polariton2d.files.measured.tables.blocks import COMMENT, Block, is_setting, number_columns
from polariton2d.files.measured.tables.cells import Cell, is_number, written
from polariton2d.files.measured.tables.metadata import note

_LARGEST_ANGLE = 360


def is_monotonic(values: Reals, *, strictly: bool = True) -> bool:
    """Whether the numbers only rise, or only fall."""
    steps = np.diff(values[~np.isnan(values)])
    steps = steps if strictly or not steps.any() else steps[steps != 0]
    return bool((steps > 0).all() or (steps < 0).all())


def is_even(values: Reals) -> bool:
    """Whether they are spaced about as a spectrometer's pixels are."""
    steps = abs(np.diff(values[~np.isnan(values)]))
    return len(steps) > 1 and is_monotonic(values) and bool(steps.max() < 2.5 * steps.min())


def is_numeric(row: list[Cell]) -> bool:
    return len(number_columns(row)) > max(1, sum(isinstance(cell, str) for cell in row))


def is_pair_of_rows(rows: list[list[Cell]]) -> bool:
    """Whether a spectrum lies on its side: one long row of frequencies, and one of values."""
    numeric = [row for row in rows[:200] if is_numeric(row)]
    if len(numeric) != 2 or len(rows) > 200:
        return False
    first, second = (number_columns(row) for row in numeric)
    return len(first) > 3 and first[0] == second[0] and is_even(np.array(numeric[0])[first].astype(float))


def numeric_header(block: Block) -> Reals | None:
    """The numbers of a header that has one over each column of values. NaN where one is missing."""
    start, width = block.lead + 1, block.values.shape[1]
    for row in block.above[::-1][:3]:
        corner = len(list(itertools.takewhile(lambda cell: isinstance(cell, str), row))) if block.spaced else 0
        cells = row[max(start, corner) :]  # spaces split a corner into its words
        is_whole = start + len(cells) >= width and not any(map(is_number, row[:start]))
        if is_whole and any(map(is_number, cells)) and not any(isinstance(cell, str) for cell in cells):
            return np.array([np.nan if cell is None else cell for cell in cells])
    return None


def has_named_columns(block: Block) -> bool:
    names = block.headers[-1][block.lead + 1 :] if block.headers else []
    if numeric_header(block) is not None or not any(isinstance(cell, str) for cell in names):
        return False
    return len(set(names)) > 1 or len(names) == 1 or len(block.headers) > 1


def check_plain(block: Block) -> None:
    if _could_be_matrix(block):
        raise InputError(
            "layout must be given, since the first row looks like an axis and the file does not say which: "
            'set layout = "omega1/omega3" (rows/columns), "waiting_time/omega3", "angle/omega3" or one of their '
            'reverses, or "columns" or "rows" for plain spectra'
        )
    if _begins_with_sizes(block.values[:, block.lead :]):
        raise InputError(
            f"line {block.lines[0]} must be data, but its whole numbers lie far from the rest, as a table's size "
            'would: start it with #, or set layout = "columns" if it is data'
        )
    if block.above and _could_be_data(block):
        first = [*block.above[-1], *[None] * block.lead][block.lead]
        raise InputError(
            f"every row must have a frequency and values, but the one above line {block.lines[0]} began with "
            f'{written(first)!r}: correct it, or set layout = "columns" if it is a header'
        )
    if block.above and _has_numbers_like_data(block):
        warn(
            f"the row above line {block.lines[0]}, {note(block.above[-1])[:60]!r}, is left out as a header, though its "
            'numbers look like data: correct it, or set layout = "columns" if it is a header'
        )


def _has_numbers_like_data(block: Block) -> bool:
    """Whether each number in the row above lies near those of some column. A stray word may have shifted them."""
    row = block.above[-1]
    if is_setting(row) or words.is_axis_label(note(row)) or note(row).startswith(COMMENT):
        return False
    numbers, columns = list(filter(is_number, row)), [column[~np.isnan(column)] for column in block.values.T]
    return bool(numbers) and all(any(_is_like(number, column) for column in columns) for number in numbers)


def _is_like(number: float, column: Reals) -> bool:
    """A whole number above fractions is a label."""
    if not column.size or (number.is_integer() and (column != column.round()).any()):
        return False
    reach = max(np.ptp(column), 0.1 * abs(column[0]))
    return bool(column.min() - reach <= number <= column.max() + reach)


def _begins_with_sizes(values: Reals) -> bool:
    first, steps = values[0][~np.isnan(values[0])], abs(np.diff(values[:, 0]))
    return len(steps) > 2 and bool((first == first.round()).all() and steps[0] > 20 * steps[1:].max())


def _could_be_matrix(block: Block) -> bool:
    values, header = block.values[:, block.lead :], numeric_header(block)
    if values.shape[1] < 3 or len(values) < 2:
        return False
    if header is not None:
        top, down = header[~np.isnan(header)], values[:, 0][~np.isnan(values[:, 0])]
        unnamed = not words.is_axis_label(block.label(block.lead)) and top.min() > _LARGEST_ANGLE
        return len(top) > 2 and is_monotonic(top) and (unnamed or _like_frequencies(top, down))
    if has_named_columns(block) and words.is_axis_label(block.label(block.lead)):
        return False
    first, down, body = values[0], values[1:, 0][~np.isnan(values[1:, 0])], values[1:, 1:][~np.isnan(values[1:, 1:])]
    top = first[1:][~np.isnan(first[1:])]
    if len(block.rows[0]) == len(block.rows[1]) - 1 and is_even(first):  # no corner at all
        return True
    if len(top) < 2 or not down.size or not body.size:
        return False
    # The first cell is out of line with the frequencies below it, or the first row with the values below it.
    steps = np.diff(down)
    odd_corner = not is_monotonic(values[:, 0]) or (steps.size and abs(down[0] - first[0]) > 5 * abs(steps).max())
    far = top.min() > body.max() + 10 * np.ptp(body) and len(top) > 2
    in_order = is_monotonic(top, strictly=False)
    if first[0] == 0:
        return bool(odd_corner or (in_order and (far or (len(top) > 2 and _like_frequencies(top, down)))))
    return bool(in_order and len(top) > 2 and (odd_corner or far)) or (len(top) > 2 and is_even(first))


def _like_frequencies(top: Reals, down: Reals) -> bool:
    return bool(top.min() > down.max() or abs(np.median(top) - np.median(down)) < 0.3 * abs(np.median(down)))


def _could_be_data(block: Block) -> bool:
    """Whether the row above is the first row of data with a damaged cell, and no header."""
    first, *rest = block.above[-1][block.lead :] or [None]
    if is_number(first):
        is_value = block.spaced and not rest and not first.is_integer()  # a whole number may be a count
        return is_value or (block.continues_to(block.above[-1], upwards=True) and len(block.rows) > 1)
    numbers = np.array([cell for cell in rest if is_number(cell)])
    body = block.values[:, block.lead + 1 :]
    if not numbers.size or len(rest) != body.shape[1] or any(isinstance(cell, str) for cell in rest):
        return False
    has_header = len(block.above) > 1 and len(block.above[-2]) == len(block.above[-1])
    if isinstance(first, str):
        is_word = not re.match(r"\W{0,2}\d", first)
        if words.is_axis_label(first) or (is_word and not (has_header and len(rest) > 1)):
            return False
    body = body[~np.isnan(body)]
    whole = (numbers == numbers.round()).all() and (body != body.round()).any() and numbers.any()
    steps = np.diff(numbers)
    stepped = len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0]) and not has_header
    # A header of delays or angles is told from values by its round or evenly spaced numbers, or by their size.
    return not (whole or stepped or (body.size > 3 and abs(numbers).max() > 100 * abs(body).max()))
