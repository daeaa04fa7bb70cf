"""Finds the tables among a file's rows of cells: their headers, their numbers, and the notes around them."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured.cells import Cell
from polariton2d.files.measured.labelling import is_axis_label


@dataclass
class Block:
    """Rows of numbers, and the rows of text just above them."""

    above: list[list[Cell]]
    rows: list[list[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @cached_property
    def values(self) -> Reals:
        """NaN where a cell holds no number."""
        values = np.full((len(self.rows), max(map(len, self.rows))), np.nan)
        for target, row in zip(values, self.rows, strict=True):
            target[: len(row)] = [cell if isinstance(cell, float) else np.nan for cell in row]
        return values

    @cached_property
    def headers(self) -> list[list[Cell]]:
        """The rows above that are as wide as the numbers, such as names and units. Others are titles."""
        width = self.values.shape[1]
        fitting = itertools.takewhile(lambda row: len(row) > 1 or row is self.above[-1], self.above[::-1][:6])
        return [(row + [None] * width)[:width] for row in fitting][::-1]

    def check_first_row(self) -> None:
        """A first row whose frequency is damaged must not pass for a header of numbers."""
        first, *rest = self.above[-1] if self.above else [None]
        numbers = np.array([cell for cell in rest if isinstance(cell, float)])
        if not numbers.size or numbers.size != self.values.shape[1] - 1:
            return
        below = np.nan_to_num(self.values[:, 1:])
        fits = (abs(numbers - below[0]) <= 2 * np.ptp(below, axis=0)).all()
        named = isinstance(first, str) and (is_axis_label(first) or not re.search(r"\d", first))
        steps = np.diff(numbers)
        if fits and not named and not (len(steps) > 1 and np.allclose(steps, steps[0])):
            raise InputError(
                f"every row must have a frequency, but the one above line {self.lines[0]} had {written(first)!r}: "
                'mend it, or set layout = "columns" if it is a header'
            )

    def label(self, column: int) -> str:
        return " ".join(written(row[column]) for row in self.headers if row[column] is not None)


def written(cell: Cell) -> str:
    return "" if cell is None else f"{cell:.10g}" if isinstance(cell, float) else cell


def find_blocks(rows: list[list[Cell]]) -> tuple[list[Block], tuple[str, ...]]:
    """The blocks, and every line of text."""
    numbered = [(line, trimmed) for line, row in enumerate(rows, start=1) if (trimmed := _trimmed(row))]
    firsts = Counter(found[0] for _, row in numbered if len(found := number_columns(row)) > 1)
    if not firsts:
        raise InputError(
            "the file must hold a table of at least two columns of numbers, but none was found: set separator"
        )
    lead = firsts.most_common(1)[0][0]
    blocks: list[Block] = []
    text: list[list[Cell]] = []
    notes = []
    for line, row in numbered:
        numbers = number_columns(row)
        # A cell such as "(1.5)" is a number gone wrong, not a word.
        words = sum(isinstance(cell, str) and not re.fullmatch(r"\W*\d[\d\W]*\w{0,3}", cell) for cell in row[lead:])
        running = bool(blocks) and not text
        lone = not words and len(rows[line - 1]) > lead + 1  # a frequency whose values are missing
        if lead in numbers and (len(numbers) > max(1, words - 1) or lone or (running and words <= 1)):
            if not running:
                blocks.append(Block(text))
            blocks[-1].rows.append(row)
            blocks[-1].lines.append(line)
            text = []
            continue
        notes.append(" ".join(map(written, row)).strip())
        if running and notes[-1].startswith(("#", "%", "//")):
            continue
        text.append(row)
    if text and number_columns(text[0]) and len(text[0]) == len(blocks[-1].rows[-1]):
        warn(f"the row after line {blocks[-1].lines[-1]} has no frequency, so it is taken as a footer")
    return _rejoined(blocks), tuple(notes)


def _rejoined(blocks: list[Block]) -> list[Block]:
    """Join pages that repeat one header, and set aside stray lines of numbers in a title or a footer."""
    longest = max(len(block.rows) for block in blocks)
    kept: list[Block] = []
    for block in blocks:
        if kept and block.above and block.above == kept[-1].above[-len(block.above) :] and _continues(kept[-1], block):
            kept[-1].rows += block.rows
            kept[-1].lines += block.lines
        elif len(block.rows) == 1 and longest > 3 and block in (blocks[0], blocks[-1]):
            warn(f"line {block.lines[0]} stands apart from the table, so its numbers are left out")
        else:
            kept.append(block)
    return kept


def _continues(first: Block, second: Block) -> bool:
    return second.rows[0][0] not in [row[0] for row in first.rows]


def number_columns(row: list[Cell]) -> list[int]:
    return [index for index, cell in enumerate(row) if isinstance(cell, float)]


def _trimmed(row: list[Cell]) -> list[Cell]:
    end = len(row)
    while end and row[end - 1] is None:
        end -= 1
    return row[:end]
