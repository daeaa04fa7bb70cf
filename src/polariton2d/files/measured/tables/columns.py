"""Spectra that stand in columns, each beside its own axis or a shared one."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured import words
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, choose, distinct, find
from polariton2d.files.measured.tables.blocks import Block
from polariton2d.files.measured.tables.metadata import Metadata, note
from polariton2d.files.measured.tables.shapes import is_even, is_monotonic


@dataclass(frozen=True, eq=False)
class _Column:
    block: Block
    index: int
    label: str
    values: Reals

    @property
    def is_dead(self) -> bool:
        return bool(np.isnan(self.values).all())

    @property
    def is_text(self) -> bool:
        return self.is_dead and any(isinstance(cell, str) for row in self.block.rows for cell in row[self.index :][:1])

    @property
    def is_blank(self) -> bool:
        return not self.label and all(cell is None for row in self.block.rows for cell in row[self.index :][:1])


def spectra(blocks: list[Block], stated: Metadata, options: ReadOptions) -> Raw:
    raw = _chosen(blocks, stated, options)
    return dataclasses.replace(raw, axes=raw.axes | {"column": np.array(distinct(raw.axes["column"].tolist()))})


def series(blocks: list[Block], stated: Metadata, options: ReadOptions, role: str) -> Raw:
    """Spectra whose headers state their delays or angles, such as "1.5 ps" or "20 deg"."""
    if getattr(options, words.key_of(role)) is not None:
        return spectra(blocks, stated, options)
    raw = _chosen(blocks, stated, options)
    names = raw.axes["column"].tolist()
    if (positions := words.positions(names, role)) is None:
        raise InputError(
            f"the headers must differ in just one number with its unit, such as 1.5 ps or 20 deg, but were "
            f"{names[:5]}: choose among them with column, or give {words.key_of(role)}"
        )
    if role == "waiting_time":  # they are in ps, whatever time_unit says of bare numbers
        positions = positions / words.TIME_UNITS[options.time_unit or "ps"]
    return dataclasses.replace(
        raw,
        axes={role: positions, "omega3": raw.axes["omega3"]},
        labels=raw.labels | {"waiting_time": "ps", "angle": "deg"},
    )


def _chosen(blocks: list[Block], stated: Metadata, options: ReadOptions) -> Raw:
    columns = _side_by_side(blocks, options)
    live = [column for column in columns if not column.is_dead]
    axes = _axes(live)
    given = None if options.axis is None else live[find(options.axis, [_name(each) for each in live], "axis")]
    main = given or _main_axis(live, axes, options)
    shared = all(_same_frequencies(axis, main) for axis in axes)
    others = [each for each in columns if each is not main and not (each in axes and (each.label or not shared))]
    beside = {each: _own_axis(each, columns, axes, given) for each in others if len(axes) > 1}
    owners = {each: main if shared else beside.get(each, main) for each in others}
    names = [_name(each, beside.get(each)) or str(number) for number, each in enumerate(others, start=1)]
    picked = choose(names, options)
    if options.column is None and options.missing == "refuse":
        for index in (index for index in picked if others[index].is_dead):
            warn(f"the column {names[index]!r} holds no numbers, so it is left out")
        picked = [index for index in picked if not others[index].is_dead]
    if not picked:
        raise InputError("the table must have a column of values beside its axis, but had none")
    chosen = [others[index] for index in picked]
    axis = owners[chosen[0]]
    if any(not _same_frequencies(owners[each], axis) for each in chosen):
        raise InputError(f"column must be given, since the spectra {names[:12]} have different axes: choose one")
    if given in axes and not _same_frequencies(axis, main):
        raise InputError(f"axis must be the one beside the chosen column, but was {options.axis!r}: leave it out")

    # Where spectra differ in length, rows beyond the end of the chosen ones hold nothing to lose.
    table = np.array([each.values for each in (axis, *chosen)])
    used = ~np.isnan(table).all(axis=0)
    table, lines = table[:, used], np.array(chosen[0].block.lines)[used]
    if np.isnan(table[0]).any():
        line = np.array(axis.block.lines)[used][np.isnan(table[0])][0]
        raise InputError(f"every row must have a frequency, but line {line} had none: correct it, or start it with #")
    if stated.points not in ("", str(len(lines))):
        raise InputError(f"the table must have the {stated.points} rows that its header promises, but had {len(lines)}")
    neighbours = [each.label for each in columns]
    labels = [stated.value_label(words.spelled_out(each.label, neighbours)) for each in chosen]
    return Raw(
        table[1:],
        {"column": np.array([names[index] for index in picked]), "omega3": table[0]},
        {"omega3": stated.axis_label(axis.label)},
        tuple(labels),
        tuple(
            each.block.holds_percentages(slice(None), slice(each.index, each.index + 1), label)
            for each, label in zip(chosen, labels, strict=True)
        ),
        stated.notes,
        gap=next((f"line {line}" for line in lines[np.isnan(table).any(axis=0)]), ""),
        lines={"omega3": lines.tolist()},
        unit_doubt=stated.unit_doubt,
    )


def _side_by_side(blocks: list[Block], options: ReadOptions) -> list[_Column]:
    """Tables of equal length that stand below each other, as LabVIEW writes them, belong side by side."""
    columns = [
        _Column(block, index, block.label(index), values)
        for block in blocks
        for index, values in enumerate(block.values.T)
    ]
    stacked = len({len(block.rows) for block in blocks}) == 1 and all(block.headers for block in blocks)
    if len(blocks) > 1 and not (stacked and (options.axis or any(words.is_axis_label(c.label) for c in columns))):
        raise _interrupted(blocks[1], ". For stacked tables, set axis" * stacked)
    for block in blocks:
        block.check_aligned()
    for block in blocks[1:]:  # the second half of a table that a stray line cut in two
        if blocks[0].continues_to(block.rows[0]) and is_even(np.append(blocks[0].values[:, 0], block.values[:, 0])):
            raise _interrupted(block)
    for column in columns:
        if column.is_text and column.label:
            warn(f"the column {_name(column)!r} holds no numbers, so it is left out")
    return [column for column in columns if not column.is_dead or not (column.is_text or column.is_blank)]


def _interrupted(block: Block, advice: str = "") -> InputError:
    return InputError(
        f"the table must be in one piece, but {note(block.above[-1])[:60]!r} above line {block.lines[0]} "
        f"interrupts it: correct that line, or start it with #{advice}"
    )


def _axes(columns: list[_Column]) -> list[_Column]:
    """The columns that are named as axes, or else those of a table of pairs x, y, x, y."""
    named = [each for each in columns if words.is_axis_label(each.label)]
    in_order = [each for each in named if is_monotonic(each.values, strictly=False)]
    kinds = {each.label.rpartition("\n")[2] for each in in_order}
    if axes := [each for each in named if each in in_order or each.label.rpartition("\n")[2] in kinds]:
        return axes
    pairs = columns[::2] if len(columns) % 2 == 0 else columns[:1]
    size = np.nanmedian(pairs[0].values)
    is_like_first = (is_even(each.values) and size / 5 < np.nanmedian(each.values) < size * 5 for each in pairs)
    return pairs if len(pairs) > 1 and all(is_like_first) else []


def _main_axis(columns: list[_Column], axes: list[_Column], options: ReadOptions) -> _Column:
    """Of a wavelength and a wavenumber column, the second needs no unit."""
    if axes:
        return next((each for each in axes if words.stated_unit(each.label) == "cm-1"), axes[0])
    first = columns[0].values
    counts = first[0] in (0, 1) and len(columns) > 2 and (np.diff(first) == 1).all()
    rivals = [number for number, each in enumerate(columns[1:], start=2) if is_even(each.values)]
    if (counts and rivals[:1] == [2] and not options.frequency_calibration) or (
        rivals and not is_monotonic(first, strictly=False)
    ):
        raise InputError(f"axis must be given, since column {rivals[0]} looks more like one than the first does")
    return columns[0]


def _same_frequencies(first: _Column, second: _Column) -> bool:
    """Equal, or converted into another unit."""
    if words.stated_unit(first.label) == words.stated_unit(second.label):
        return np.array_equal(first.values, second.values, equal_nan=True)
    with np.errstate(all="ignore"):
        forms = first.values * second.values, first.values / second.values
        return any(np.ptp(form) < 2e-3 * abs(form[0]) for form in forms)


def _own_axis(column: _Column, columns: list[_Column], axes: list[_Column], given: _Column | None) -> _Column:
    """The nearest axis to the left, or to the right in a table of pairs y, x. Of neighbours, `given` goes first."""
    order = columns[::-1] if columns[-1] in axes and columns[0] not in axes else columns
    run: list[_Column] = []
    for each in reversed(order[: order.index(column)]):
        if run and each not in axes:
            break
        run += [each] * (each in axes)
    if given and (given in run or given not in axes):
        return given
    return run[0] if run else next(each for each in order if each in axes)


def _name(column: _Column, axis: _Column | None = None) -> str:
    """Where each sample has its own axis, its name may stand above that."""
    top = column.block.headers[0] if len(column.block.headers) > 1 else None
    sample = top[axis.index] if top and axis and axis.block is column.block and top[column.index] is None else None
    is_name = sample is not None and not words.is_axis_label(note([sample]))
    return note([sample if is_name else None, column.label.replace("\n", " ")])
