"""Matrices with their axes in the first row and column. Several below each other are a series."""

import re
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured import words
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw
from polariton2d.files.measured.tables.blocks import Block, is_setting
from polariton2d.files.measured.tables.cells import written
from polariton2d.files.measured.tables.metadata import Metadata, note
from polariton2d.files.measured.tables.shapes import is_even, is_monotonic, is_numeric, numeric_header

_ROLE = "omega1|omega3|waiting_time|angle|tau"
_CORNER = re.compile(rf"({_ROLE})(?:\s*[(\[].*?[)\]])?\W+({_ROLE})")
_AXIS_NAMES = {"omega1": "omega1|w1|ω1|ω₁|pump|excitation", "omega3": "omega3|w3|ω3|ω₃|probe|detection"}


class _Matrix(NamedTuple):
    top: Reals
    down: Reals
    values: Reals
    lines: list[int]


def layout_in_corner(block: Block) -> str | None:
    found = _CORNER.search(_corner(block))
    return "/".join(found.groups()) if found and found.groups().count("omega3") == 1 else None


def spectra(blocks: list[Block], stated: Metadata, options: ReadOptions, layout: str) -> Raw:
    down, along = layout.split("/")
    first, *others = parts = [_matrix(block, down, along) for block in blocks]
    for part, block in zip(others, blocks[1:], strict=True):
        if not np.array_equal(part.top, first.top) or not np.array_equal(part.down, first.down):
            raise InputError(
                f"the matrices of a series must share their axes, but the one from line {block.lines[0]} did not"
            )
    axes, values = {down: first.down, along: first.top}, np.array([part.values for part in parts])
    if others:
        axes = {"series": np.arange(len(parts), dtype=float), **axes}
    corner = _corner(blocks[0])
    labels = {name: stated.axis_label(_frequency_label(corner, name)) for name in _AXIS_NAMES}
    time = corner if words.stated_time_unit(corner) else stated.time or corner
    if stated.instrument == "Glotaran" and not options.time_unit and not words.stated_time_unit(time):
        warn("Glotaran's files state no unit of time, so the delays are taken as ps: set time_unit")
        time = "ps"
    label = stated.value_label(re.sub(r"^[tT](?![a-z])(?! ?[(\[]?%)", "", corner))  # here, t is the time
    gaps = (line for part in parts for line, row in zip(part.lines, part.values, strict=True) if np.isnan(row).any())
    return Raw(
        values if others else values[0],
        axes,
        labels | {"waiting_time": time, "tau": time, "angle": corner},
        (label,),
        (blocks[0].holds_percentages(slice(-len(first.down), None), slice(blocks[0].lead + 1, None), label),),
        stated.notes,
        gap=next((f"line {line}" for line in gaps), ""),
        lines={down: first.lines},
        unit_doubt=stated.unit_doubt,
    )


def _corner(block: Block) -> str:
    """The text at the top left: the corner's cell, and a title just above."""
    rows = (row for row in block.above[-2:] if not is_setting(row))
    cells = (note([cell for cell in row if isinstance(cell, str)][:1]) for row in rows)
    return re.sub(r"(?m)^(#|%(?![TR]\b))\s*", "", "\n".join(filter(None, cells)))


def _frequency_label(corner: str, name: str) -> str:
    """The corner's words for one axis, as in "pump (nm) / probe (cm-1)", without those for times, angles or values."""
    own = re.search(rf"(?i)(?:{_AXIS_NAMES[name]})(.*?)(?={'|'.join(_AXIS_NAMES.values())}|$)", corner)
    if own and words.stated_unit(own[1]):
        return own[1]
    return re.sub(r"(?i)[(\[]\s*([fpn]s|deg\w*|°|rad|%|m?OD)\s*[)\]]|angle\W*(pixels?|px)\W*", " ", corner)


def _matrix(block: Block, down: str, along: str) -> _Matrix:
    values, top, skip = block.values[:, block.lead :], numeric_header(block), 0
    if top is None:
        top, skip = _first_row(block, along), 1
    block.check_aligned(skip, len(top) + 1)
    values, lines = values[skip:], block.lines[skip:]
    place = f"line {block.lines[0]}" if skip else f"the row above line {block.lines[0]}"
    if not lines:
        raise InputError(f"a matrix must have rows below its axis, but {place} had none")
    if not skip and len(block.above) > 1 and numeric_header(Block(block.above[:-1], False, block.rows)) is not None:
        raise InputError(f"every row must have its {down}, but line {block.lines[0] - 1} had none")
    # A column without values keeps its place.
    values = np.pad(values, ((0, 0), (0, max(0, len(top) + 1 - values.shape[1]))), constant_values=np.nan)
    if np.isnan(top).any() or not np.isnan(values[:, len(top) + 1 :]).all():
        raise InputError(f"every column must have its {along}, but some in {place} had none")
    if (gaps := np.isnan(values[:, 0])).any():
        raise InputError(f"every row must have its {down}, but line {lines[gaps.argmax()]} had none")
    for name, axis, where in ((along, top, place), (down, values[:, 0], "the first column")):
        if name.startswith("omega") and not is_monotonic(axis, strictly=False):
            raise InputError(f"layout needs {name} in {where}, but that neither rises nor falls")
    return _Matrix(top, values[:, 0], values[:, 1 : len(top) + 1], lines)


def _first_row(block: Block, along: str) -> Reals:
    """The axis in a first row of numbers, which has a number for its corner, or no corner at all."""
    if block.above and is_numeric(block.above[-1]) and len(block.above[-1]) >= len(block.rows[0]) - 1:
        raise InputError(f"every column must have its {along}, but some above line {block.lines[0]} had none")
    length = len(block.rows[0]) - block.lead
    first = block.values[0, block.lead :][:length]
    if length == max(map(len, block.rows)) - block.lead - 1 and (first[0] != 0 or not along.startswith("omega")):
        if first[0] == 0 and not block.spaced and not is_monotonic(first):
            raise InputError(f"every column must have its {along}, but the last in line {block.lines[0]} had none")
        return first
    if first[0] != 0 and is_even(first):
        raise InputError(
            f"line {block.lines[0]} must begin with a corner, or be one cell shorter than the rows below, but "
            f"{written(first[0])} looks like part of its axis: put an empty cell or 0 in the corner"
        )
    if first[0] != 0 and (not is_monotonic(first[1:], strictly=False) or is_even(block.values[:, block.lead])):
        raise InputError(f"layout needs an axis in the first row, but line {block.lines[0]} looks like the rows below")
    return first[1:]
