"""Finds the tables among a file's rows of cells: their headers, their numbers, and the notes around them."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured import words
from polariton2d.files.measured.tables.cells import Cell, Percentage, is_number, written
from polariton2d.files.measured.tables.metadata import note

COMMENT = ("#", "%", "//")
_COMMENT_MARK = re.compile(r"^(#|//|%(?![TR]\b))\s*")
_DATE = re.compile(r"\d+([-/.:])\d+\1\d+")
_SUMMARY = r"total|sum|mean|average|avg|median|min\w*|max\w*|std\w*|sd|count|summe|mittelwert"
_SETTING = r"pump|laser|excitation|cent\w+|start|stop|end|first|last|slit|step|interval|resolution|\w*width|range"
_BROKEN_NUMBER = re.compile(r"\W*\d[\d\W]*\w{0,3}")  # such as "(1.5)"
_JOINED = re.compile(r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)? ?([^\w.+-])\s*[-+]?\.?\d")
_AXIS_CELL = re.compile(r"-?\d+[.,]\d+|-?[\d.,]+ ?(nm|[uµμ]m|cm\S+|m?eV|THz|[fpn]s|deg|°)")


@dataclass
class Block:
    """Rows of numbers, and the rows of text just above them. No row has empty cells at its end."""

    above: list[list[Cell]]
    spaced: bool
    rows: list[list[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @cached_property
    def values(self) -> Reals:
        """NaN where a cell holds no number. A column with only a header counts."""
        named = len(self.above[-1]) if self.above and not self.spaced else 0
        values = np.full((len(self.rows), max(named, *map(len, self.rows))), np.nan)
        for target, row in zip(values, self.rows, strict=True):
            target[: len(row)] = [cell if isinstance(cell, float) else np.nan for cell in row]
        return values

    @cached_property
    def lead(self) -> int:
        """The first column with numbers."""
        return int(np.argmin(np.isnan(self.values).all(axis=0)))

    @cached_property
    def headers(self) -> list[list[Cell]]:
        """The rows above that name the columns or their units. Others are titles and settings."""
        width, headers = self.values.shape[1], list[list[Cell]]()
        for first, *rest in self.above[::-1][:6]:
            is_title = headers and not rest and not words.is_bare_unit(written(first))
            if is_title or is_setting([first, *rest]):
                break
            row = [_COMMENT_MARK.sub("", first) or None if isinstance(first, str) else first, *rest]
            headers.insert(0, [*(_aligned(row, width) if self.spaced else row), *[None] * width][:width])
        return headers

    def label(self, column: int) -> str:
        """One line for each header that has something in this column."""
        return "\n".join(written(row[column]) for row in self.headers if row[column] is not None)

    def holds_percentages(self, rows: slice, columns: slice, label: str) -> bool:
        """Whether these cells were written as percentages, so that a % in their label is used up."""
        cells = (cell for row in self.rows[rows] for cell in row[columns])
        kinds = {isinstance(cell, Percentage) for cell in cells if is_number(cell) and cell}
        if len(kinds) > 1 and words.says_percent(label):
            raise InputError(f"all cells of {label!r} must be written as percentages, or none, but only some were")
        return True in kinds

    def check_aligned(self, skip: int = 0, least: int = 0) -> None:
        """Between spaces, a missing cell would move those after it into another column."""
        width = max([least, *map(len, self.rows[skip:])])
        for row, line in zip(self.rows[skip:], self.lines[skip:], strict=True):
            if self.spaced and len(row) < width:
                raise InputError(
                    f"line {line} must have {width} cells, since spaces do not show which are missing, but had "
                    f"{len(row)}: write NaN for those, or set separator"
                )

    def check_left(self) -> None:
        """Frequencies that were not understood must not give way to the next column."""
        for column in range(self.lead):
            cells = [written(row[column]) for row in self.rows]
            # The first cell may be the corner of a matrix.
            if all(map(_AXIS_CELL.fullmatch, cells[len(cells) > 2 :])) or words.is_axis_label(self.label(column)):
                raise InputError(
                    f"column {column + 1} must hold bare numbers with the decimal mark of the others, but line "
                    f"{self.lines[-1]} had {cells[-1]!r}: correct it, or set decimal"
                )

    def continues_to(self, row: list[Cell], *, upwards: bool = False) -> bool:
        """Whether a row's first number is where the axis would go next."""
        edge = [_first_number(each) for each in (self.rows[1::-1] if upwards else self.rows[-2:])]
        step, next_step = edge[-1] - edge[0], _first_number(row) - edge[-1]
        return 0 < next_step / step < 3 if step else len(edge) == 1


def _first_number(row: list[Cell]) -> float:
    return next((cell for cell in row if is_number(cell)), np.nan)


def is_setting(row: list[Cell]) -> bool:
    """Such as "Pump wavelength (nm),700", whose unit is not the axis's."""
    key, *values = row
    if not isinstance(key, str) or not values or len(number_columns(row)) > 1:
        return False
    is_keyed = key.endswith((":", "=")) and len(values) == 1
    return is_keyed or (bool(number_columns(row)) and words.says(_SETTING, key))


def _aligned(row: list[Cell], width: int) -> list[Cell]:
    """Between spaces, only one name for each column shows which is whose. A unit belongs to the name before it."""
    joined = row[:1]
    for cell in row[1:]:
        is_unit = isinstance(cell, str) and (words.is_bare_unit(cell) or cell in ("%", "/"))
        joined[-1:] = [note([joined[-1], cell])] if is_unit and len(row) > width else [joined[-1], cell]
    if len(joined) == width:
        return joined
    return [joined[0], note(joined[1:])] if width == 2 and words.is_axis_label(written(joined[0])) else [note(row)]


def find_blocks(rows: list[list[Cell]], spaced: bool) -> tuple[list[Block], tuple[str, ...]]:
    """The blocks, and every line of text."""
    numbered = [(line, trimmed) for line, row in enumerate(rows, start=1) if (trimmed := _trimmed(row))]
    firsts = Counter(found[0] for _, row in numbered if len(found := number_columns(row)) > 1)
    if not firsts:
        cause = _why_no_table([cell for _, row in numbered for cell in row])
        raise InputError(f"the file must hold a table of at least two columns of numbers, but {cause}")
    lead = firsts.most_common(1)[0][0]
    blocks: list[Block] = []
    text: list[list[Cell]] = []
    notes = []
    for line, row in numbered:
        running = blocks[-1] if blocks and not text else None
        if _is_data(row, lead, len(rows[line - 1]), running):
            if running is None:
                blocks.append(Block(text, spaced))
            blocks[-1].rows.append(row)
            blocks[-1].lines.append(line)
            text = []
            continue
        notes.append(note(row))
        if running and notes[-1].startswith(COMMENT):
            continue
        if running and line == running.lines[-1] + 1 and _is_named_row(row, running):
            _check_named_row(row, line, is_last=not any(len(number_columns(each)) > 1 for each in rows[line:]))
        text.append(row)
    if not blocks:
        raise InputError("the file must hold rows of numbers, but all its numbers stood among words or in comments")
    return _rejoined(blocks), tuple(notes)


def _why_no_table(cells: list[Cell]) -> str:
    joints = Counter(found[1] for cell in cells if isinstance(cell, str) and (found := _JOINED.match(cell)))
    numbers = sum(map(is_number, cells))
    if joints.total() > max(numbers, 1):
        return f"its numbers were joined by another sign: set separator = {json.dumps(joints.most_common(1)[0][0])}"
    if numbers > 1:
        return "it had one number on each line, as Agilent's .asp has: export the values beside their frequencies"
    return "it held none" if cells else "it was empty"


def _is_data(row: list[Cell], lead: int, cells: int, running: Block | None) -> bool:
    if isinstance(row[0], str) and row[0].startswith(COMMENT):
        return False
    numbers = number_columns(row)
    named = sum(isinstance(cell, str) and not _BROKEN_NUMBER.fullmatch(cell) for cell in row[lead:])
    if lead in numbers:
        lone = not named and (cells > lead + 1 or lead > 0)  # a frequency whose values are missing
        if len(numbers) > max(1, named - 1) or lone:
            return True
        return running is not None and (named <= 1 or running.continues_to(row))
    first = row[lead] if lead < len(row) else None
    if running is None:  # the rows of a longer spectrum do not begin a table, but those of a shorter one may
        return len(numbers) > 1 and numbers[0] < lead and not any(isinstance(cell, str) for cell in row)
    # Numbers without their frequency stay, to be refused or to go to another axis. Not so a header that comes again.
    is_broken = not isinstance(first, str) or (re.match(r"\W{0,2}\d", first) and not _DATE.match(first))
    if isinstance(row[0], str) and lead and not isinstance(running.rows[-1][0], str):
        return False
    return bool(numbers and is_broken and named <= isinstance(first, str) and row not in running.above[-3:])


def _is_named_row(row: list[Cell], block: Block) -> bool:
    """A word in place of the frequency, and a number in every other column."""
    return len(row) == len(block.rows[-1]) and len(number_columns(row)) == len(row) - 1 and row not in block.above


def _check_named_row(row: list[Cell], line: int, is_last: bool) -> None:
    if not is_last:
        return  # it interrupts the table, or heads the next
    if len(row) > 2 and not words.says(_SUMMARY, written(row[0])):
        raise InputError(
            f"every row must have a frequency, but line {line} had {written(row[0])!r}: correct it, or start it with #"
        )
    warn(f"line {line} has {written(row[0])!r} for a frequency, so it is left out")


def _rejoined(blocks: list[Block]) -> list[Block]:
    """Join pages that repeat one header, and set aside stray lines of numbers in a title or a footer."""
    main = max(blocks, key=lambda block: len(block.rows))
    kept: list[Block] = []
    for block in blocks:
        if kept and _is_next_page(kept[-1], block):
            kept[-1].rows += block.rows
            kept[-1].lines += block.lines
        elif len(block.rows) == 1 and len(main.rows) > 3 and not _belongs(block, main):
            warn(f"line {block.lines[0]} stands apart from the table, so its numbers are left out")
        else:
            kept.append(block)
    return kept


def _belongs(stray: Block, main: Block) -> bool:
    row, upwards = stray.rows[0], stray.lines[0] < main.lines[0]
    like_a_row = len(row) == len(main.rows[0 if upwards else -1]) > 2
    return like_a_row or main.continues_to(row, upwards=upwards)


def _is_next_page(first: Block, second: Block) -> bool:
    """A second spectrum under the same header begins again, and a page goes on."""
    if not second.above or second.above != first.above[-len(second.above) :]:
        return False
    before, start = [_first_number(row) for row in first.rows], _first_number(second.rows[0])
    return not min(before) <= start <= max(before) and (start - before[-1]) * (before[-1] - before[0]) >= 0


def number_columns(row: list[Cell]) -> list[int]:
    return [index for index, cell in enumerate(row) if is_number(cell)]


def _trimmed(row: list[Cell]) -> list[Cell]:
    end = len(row)
    while end and row[end - 1] is None:
        end -= 1
    return row[:end]
