"""Splits a text table into cells, and finds its separator and its decimal mark."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import TypeGuard

from polariton2d.errors import InputError
from polariton2d.files.measured.options import ReadOptions

Cell = float | str | None
"""A number, text, or nothing. NaN stands for a mark such as "n/a", which holds its column's place."""

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NO_NUMBER = re.compile(r"-+|\?|nan|n/?a|null|none|[-+]?(inf(inity)?|nan)|#[\w/]+[!?]|#n/?[av]|#+", re.IGNORECASE)
_NUMBERS = {
    mark: re.compile(rf"[-+]?(([1-9]\d{{0,2}}([{group} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": ""})


class Percentage(float):
    """The fraction in a cell that was written as a percentage."""


def is_number(cell: Cell) -> TypeGuard[float]:
    return isinstance(cell, float) and not math.isnan(cell)


def written(cell: Cell) -> str:
    return "" if cell is None else f"{cell:.10g}" if isinstance(cell, float) else cell


def parsed(text: str, decimal: str = ".") -> Cell:
    if decimal == "." and "_" not in text:
        try:
            return number if math.isfinite(number := float(text)) else math.nan
        except ValueError:
            pass
    plain = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip().removeprefix("'")
    if _NUMBERS[decimal].fullmatch(digits := plain.removesuffix("%").rstrip()):
        number = float(re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", digits).replace(",", "."))
        return math.nan if math.isinf(number) else number if digits == plain else Percentage(number / 100)
    return None if not plain else math.nan if _NO_NUMBER.fullmatch(plain) else text.strip()


def split_table(text: str, options: ReadOptions) -> tuple[list[list[Cell]], str]:
    """One list of cells for each line, and the separator."""
    lines = text.split("\n")
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0])  # as Excel writes it
    separators = [options.separator] if options.separator else [hint[1]] if hint else _SEPARATORS
    marks = [options.decimal] if options.decimal else [".", ","]
    with_digits = [line for line in lines if any(map(str.isdigit, line[:200]))]
    sample = with_digits[:: 1 + len(with_digits) // 300]

    def merit(separator: str) -> float:  # spaces also split whatever the others do, so they must do better
        return max(_numeric_lines(_split(sample, separator), mark) for mark in marks) * (0.7 if separator == " " else 1)

    separator = max(separators, key=merit)
    rows = _split(lines, separator)
    decimal = options.decimal or decimal_mark(rows, separator)
    return [[parsed(cell, decimal) for cell in row] for row in rows], separator


def _split(lines: Sequence[str], separator: str) -> list[list[str]]:
    def cells(line: str) -> list[str]:
        if separator == " ":
            line = re.sub(r"^(#|%|//) +", r"\1", line.replace("\t", " ").strip())  # a comment's mark is no column
        if '"' in line and len(line) < csv.field_size_limit():
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        # A unit in brackets belongs to the name before it.
        return re.split(r" +(?![ (\[])", line) if separator == " " else line.split(separator)

    return [cells(line) for line in lines]


def _numeric_lines(rows: Sequence[Sequence[str]], decimal: str) -> float:
    """How many lines are mostly numbers. A line of nothing else counts a little more."""
    score = 0.0
    for row in rows:
        cells = [cell for text in row[:40] if (cell := parsed(text, decimal)) is not None]
        numbers = sum(isinstance(cell, float) for cell in cells)
        score += (numbers >= 2 and 2 * numbers >= len(cells)) * (1 + (numbers == len(cells)))
    return score


def decimal_mark(rows: Sequence[Sequence[str]], separator: str) -> str:
    """The mark that more cells need. A cell such as 1,234 reads both ways, and decides nothing."""
    votes, doubtful = {".": 0, ",": 0}, None
    for line, row in enumerate(rows[::-1]):  # from the end, since titles hold dates and versions
        for text in row:
            if "." in text or "," in text:
                readings = [mark for mark in votes if is_number(parsed(text, mark))]
                if len(readings) == 1:
                    votes[readings[0]] += 1
                elif readings and ("," in text or separator == ";"):
                    doubtful = len(rows) - line, text.strip()
        if max(votes.values()) > 2000:
            break
    if doubtful and not any(votes.values()):
        raise InputError(
            f"decimal must be given, since {doubtful[1]} on line {doubtful[0]} may hold a decimal mark or a "
            'thousands separator, and no other cell tells: set decimal = "." or ","'
        )
    return "," if votes[","] > votes["."] else "."
