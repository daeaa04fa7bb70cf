"""Splits a text table into cells, and finds its separator and its decimal mark."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence

from polariton2d.errors import InputError
from polariton2d.files.measured.options import ReadOptions

Cell = float | str | None
"""A number, text, or nothing."""

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NOTHING = re.compile(r"|-+|\?|nan|n/?a|null|none|[-+]?inf(inity)?|#[\w/]+[!?]?", re.IGNORECASE)
_NUMBERS = {
    mark: re.compile(rf"[-+]?(([1-9]\d{{0,2}}([{group} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": ""})


def parsed(text: str, decimal: str = ".") -> Cell:
    if decimal == "." and "_" not in text:
        try:
            return number if math.isfinite(number := float(text)) else None
        except ValueError:
            pass
    plain = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip().removeprefix("'")
    if _NUMBERS[decimal].fullmatch(plain):
        return float(re.sub(r"[ ',]" if decimal == "." else r"[ '.]", "", plain).replace(",", "."))
    return None if _NOTHING.fullmatch(plain) else text.strip()


def split_table(text: str, options: ReadOptions) -> list[list[Cell]]:
    """One list of cells for each line."""
    lines = text.split("\n")
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0])  # as Excel writes it
    separators = [options.separator] if options.separator else [hint[1]] if hint else _SEPARATORS
    marks = [options.decimal] if options.decimal else [".", ","]
    sample = lines[:: 1 + len(lines) // 300]

    def merit(separator: str) -> float:  # spaces also split whatever the others do, so they must do better
        return max(_numeric_lines(_split(sample, separator), mark) for mark in marks) * (0.7 if separator == " " else 1)

    separator = max(separators, key=merit)
    rows = _split(lines, separator)
    decimal = options.decimal or decimal_mark(rows, separator)
    return [[parsed(cell, decimal) for cell in row] for row in rows]


def _split(lines: Sequence[str], separator: str) -> list[list[str]]:
    def cells(line: str) -> list[str]:
        if separator == " ":
            line = line.replace("\t", " ").strip()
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
                readings = [mark for mark in votes if isinstance(parsed(text, mark), float)]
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
