"""Makes spectra of a text file's or a worksheet's tables: columns, stacked tables or matrices."""

import re
from collections.abc import Sequence

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured.blocks import Block, find_blocks, written
from polariton2d.files.measured.cells import Cell
from polariton2d.files.measured.labelling import is_axis_label, stated_unit
from polariton2d.files.measured.options import Raw, ReadOptions
from polariton2d.model.base import suggestion

_CORNER = re.compile(r"(omega1|omega3|waiting_time)\W+(omega1|omega3|waiting_time)")


def table(rows: list[list[Cell]], options: ReadOptions) -> Raw:
    blocks, notes = find_blocks(rows)
    corner = _CORNER.search(written(blocks[0].above[-1][0]) if blocks[0].above else "")
    layout = options.layout or ("/".join(corner.groups()) if corner else None)
    if layout is None and _is_matrix(blocks[0]):
        raise InputError(
            "layout must be given, since the first row looks like an axis and the file does not say which: "
            'set layout = "omega1/omega3" (rows/columns), "omega3/omega1", "waiting_time/omega3", '
            '"omega3/waiting_time", or "columns" for plain spectra'
        )
    if layout is None:
        blocks[0].check_first_row()
    if layout in (None, "columns"):
        return _columns(blocks, notes, options)
    return _matrices(blocks, notes, str(layout))


def _columns(blocks: list[Block], notes: tuple[str, ...], options: ReadOptions) -> Raw:
    """Tables of equal length that stand below each other, as LabVIEW writes them, belong side by side."""
    labels = [block.label(column) for block in blocks for column in range(block.values.shape[1])]
    stacked = len({len(block.rows) for block in blocks}) == 1 and all(block.headers for block in blocks)
    if len(blocks) > 1 and not (stacked and (options.axis or any(map(is_axis_label, labels)))):
        raise InputError(
            f"the table must be in one piece, but {' '.join(map(written, blocks[1].above[-1]))[:60]!r} above line "
            f"{blocks[1].lines[0]} interrupts it: mend that line, or start it with #. For stacked tables, set axis"
        )
    values = np.hstack([block.values for block in blocks])
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    for column in sorted(set(range(len(labels))) - set(filled)):
        if labels[column]:
            warn(f"the column {labels[column]!r} holds no numbers, so it is left out")
    values, labels = values[:, filled], [labels[column] for column in filled]

    axes = [column for column, label in enumerate(labels) if is_axis_label(label) and _is_monotonic(values[:, column])]
    if options.axis is not None:
        axis = _find(options.axis, labels, "axis")
    else:  # of a wavelength and a wavenumber column, the second needs no unit
        axis = next((column for column in axes if stated_unit(labels[column]) == "cm-1"), axes[0] if axes else 0)
        rivals = [c for c in axes if stated_unit(labels[c]) == stated_unit(labels[axis])]
        if any(not np.array_equal(values[:, c], values[:, axis], equal_nan=True) for c in rivals):
            raise InputError(
                f"axis and column must be given, since the columns {[c + 1 for c in rivals]} are different axes"
            )
    others = [column for column in range(len(labels)) if column != axis and column not in axes]
    names = [labels[column] for column in others]
    chosen = others if options.column is None else [others[_find(each, names, "column")] for each in options.column]
    if not chosen:
        raise InputError("the table must have a column of values beside its axis, but had none")
    # Where columns differ in length, rows beyond the end of the chosen ones hold nothing to lose.
    used = ~np.isnan(values[:, [axis, *chosen]]).all(axis=1)
    values, lines = values[used], np.array(blocks[0].lines)[used]
    keys = dict(note.split(maxsplit=1) for note in notes if re.match(r"(ORIGIN|[XY]UNITS|NPOINTS) +\S", note))
    if keys.get("NPOINTS", str(len(values))) != str(len(values)):
        raise InputError(f"the table must have the {keys['NPOINTS']} rows that NPOINTS promises, but had {len(values)}")
    stated = keys.get("YUNITS", "")
    if "JASCO" in keys.get("ORIGIN", "") and stated in ("TRANSMITTANCE", "REFLECTANCE"):
        stated += " %"
    titles = [labels[column] or str(others.index(column) + 1) for column in chosen]
    return Raw(
        values[:, chosen].T,
        {"column": np.array(_distinct(titles)), "omega3": values[:, axis]},
        axis_label=keys.get("XUNITS", labels[axis]),
        value_labels=tuple(stated or labels[column] for column in chosen),
        notes=notes,
        places=_places(values[:, [axis, *chosen]], lines.tolist()),
    )


def _matrices(blocks: list[Block], notes: tuple[str, ...], layout: str) -> Raw:
    """Matrices with their axes in the first row and column. Several below each other are a series."""
    parts = [_matrix(block) for block in blocks]
    top, body, lines = parts[0]
    if any(not np.array_equal(other, top) or not np.array_equal(rest[:, 0], body[:, 0]) for other, rest, _ in parts):
        raise InputError("the matrices of a series must share their axes, but did not")
    down, along = layout.split("/")
    axes = {down: body[:, 0], along: top}
    values = np.array([rest[:, 1:] for _, rest, _ in parts])
    if len(parts) > 1:
        axes = {"series": np.arange(len(parts), dtype=float), **axes}
    corner = " ".join(written(row[0]) for row in blocks[0].above[-2:])
    return Raw(values if len(parts) > 1 else values[0], axes, corner, (corner,), corner, notes, _places(body, lines))


def _matrix(block: Block) -> tuple[Reals, Reals, list[int]]:
    """The first row's axis, the rows below it, and their lines."""
    width = block.values.shape[1]
    if (top := _numeric_header(block)) is not None:
        return top, block.values, block.lines
    first = block.values[0]
    if len(block.rows[0]) == width - 1:  # no corner at all
        return first[:-1], block.values[1:], block.lines[1:]
    if not _is_monotonic(first[1:]):
        raise InputError(f"layout needs an axis in the first row, but line {block.lines[0]} neither rises nor falls")
    return first[1:], block.values[1:], block.lines[1:]


def _numeric_header(block: Block) -> Reals | None:
    for row in block.above[::-1][:3]:
        numbers = [cell for cell in row[1:] if isinstance(cell, float)]
        if len(numbers) == len(row) - 1 == block.values.shape[1] - 1:
            return np.array(numbers)
    return None


def _is_matrix(block: Block) -> bool:
    """Whether the first row could be a frequency axis."""
    if block.values.shape[1] < 4 or len(block.rows) < 3:
        return False
    down, header = block.values[1:, 0], _numeric_header(block)
    top = block.values[0, 1:-1] if header is None else header
    if header is None and not _is_monotonic(block.values[:, 0]):
        return _is_monotonic(top)
    like_frequencies = top.min() > down.max() or abs(np.median(top) - np.median(down)) < 0.3 * abs(np.median(down))
    return bool(_is_monotonic(top) and like_frequencies and (header is not None or block.values[0, 0] == 0))


def _is_monotonic(values: Reals) -> bool:
    """Whether the numbers only rise, or only fall."""
    steps = np.diff(values[~np.isnan(values)])
    return bool((steps > 0).all() or (steps < 0).all())


def _find(choice: str | int, names: Sequence[str], key: str) -> int:
    if isinstance(choice, int):
        if 1 <= choice <= len(names):
            return choice - 1
        raise InputError(f"{key} must be a number from 1 to {len(names)}, but was {choice}")
    for matches in (str.__eq__, str.startswith):
        found = [index for index, name in enumerate(names) if matches(name, choice)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{key} must name one column, but {choice!r} names {[i + 1 for i in found]}: give its number"
            )
    raise InputError(f"{key} must name a column, but was {choice!r}: {suggestion(choice, names[:30])}")


def _distinct(names: list[str]) -> list[str]:
    return [
        f"{name} ({names[:index].count(name) + 1})" if name in names[:index] else name
        for index, name in enumerate(names)
    ]


def _places(values: Reals, lines: list[int]) -> dict[int, str]:
    return {int(row): f"line {lines[row]}" for row in np.flatnonzero(np.isnan(values).any(axis=1))[:1]}
