"""Random tables, written as instruments write them: each is read back exactly, or refused."""

from pathlib import Path

import numpy as np
import pytest

from polariton2d import InputError, ModelWarning, read

SEEDS = range(400)
DIALECTS = [(",", "."), ("\t", "."), ("\t", ","), (";", ","), (";", "."), ("  ", ".")]
TITLES = [[], [], [["Sample 12"]], [["Operator:", "A"], ["Pump wavelength (nm)", 700.0], []], [["# scan 3 of 5"]]]
FOOTERS = [[], [], [[], ["End of data"]], [["Date: 2026-01-05"]], [[], ["Scans:", 32.0]]]
HOLES = [None, "NaN", "n/a", "#DIV/0!", "-"]


class Instrument:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.separator, self.decimal = self.pick(DIALECTS)

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def axis(self, points=None):
        steps = np.arange(points or self.random.integers(3, 12)) * self.pick([0.25, 1.0, 2.5, 10.0])
        return (self.pick([650, 1990.5, 2100, 16000]) + self.random.integers(40) + steps)[:: self.pick([1, -1])]

    def values(self, *shape):
        return (self.pick([0, 0.5, 3]) + self.random.normal(size=shape)).round(4) * self.pick([2.0**-6, 1, 1024])

    def write(self, rows):
        def text(cell):
            return repr(float(cell)).replace(".", self.decimal) if isinstance(cell, float) else cell or ""

        rows = [*self.pick(TITLES), *rows, *self.pick(FOOTERS)]
        end = self.pick(["", "", self.separator]) + self.pick(["\n", "\r\n", "\r"])
        lines = "".join(self.separator.join(map(text, row)) + end for row in rows)
        Path("table.txt").write_bytes(lines.encode(self.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


def read_or_none(**options):
    try:
        return read("table.txt", missing="keep", **options)
    except (InputError, ModelWarning):
        return None


def columns(instrument):
    x = instrument.axis()
    y = instrument.values(instrument.random.integers(1, 5), len(x))
    names = instrument.pick([[f"s{n}" for n in range(len(y))], [2.0 * n + 2 for n in range(len(y))]])
    headers = instrument.pick([[], [["Wavenumber", *names]], [["x", *names], ["cm-1", *["V"] * len(y)]]])
    rows = np.column_stack([x, y.T]).tolist()
    damage = instrument.pick([None, None, "value", "frequency", "column"])
    row, column = instrument.pick([0, -1, 1]), instrument.random.integers(len(y))
    if damage == "value":
        rows[row][column + 1], y[column, row] = instrument.pick([*HOLES, "OVER"]), np.nan
    if damage == "frequency":
        rows[row][0] = instrument.pick([*HOLES, "19x0"])
    if damage == "column":
        for each in rows:
            each[column + 1], y[column] = "NaN", np.nan
    instrument.write(headers + rows)
    return damage, read_or_none(), {"omega3": x}, y


def pairs(instrument):
    spectra = [(x := instrument.axis(), instrument.values(len(x))) for _ in range(instrument.random.integers(2, 4))]
    rows = [[cell for n in range(len(spectra)) for cell in (f"s{n}", None)], ["cm-1", "Abs"] * len(spectra)]
    for row in range(max(len(x) for x, _ in spectra)):
        rows.append([cell for x, y in spectra for cell in ((x[row], y[row]) if row < len(x) else (None, None))])
    instrument.write(rows[instrument.pick([0, 1]) :])
    wanted = int(instrument.random.integers(len(spectra)))
    damage = "spaces" if instrument.separator == "  " else None
    return damage, read_or_none(column=wanted + 1), {"omega3": spectra[wanted][0]}, spectra[wanted][1]


def matrix(instrument):
    other = instrument.pick(["omega1", "waiting_time"])
    axes = {"omega3": instrument.axis(), other: instrument.axis()}
    if other == "waiting_time":
        axes[other] = np.array([-1, 0, 0.5, 1, 10, 100])[instrument.pick([0, 1, 2]) :]
    down, along = list(axes)[:: instrument.pick([1, -1])]
    values = instrument.values(len(axes[down]), len(axes[along]))
    corner = instrument.pick([[None], [0.0], ["NaN"], ["x/y"], []])
    rows = [[*corner, *axes[along]], *np.column_stack([axes[down], values]).tolist()]
    damage = instrument.pick([None, None, "value", "down", "along", "column", "row", "no layout"])
    row, column, hole = instrument.pick([0, -1, 1]), instrument.pick([-1, -2]), instrument.pick(HOLES)
    body = rows[1:]
    if damage == "value":
        body[row][column], values[row, column] = hole, np.nan
    if damage == "down":
        body[row][0] = hole
    if damage == "along":
        rows[0][column] = hole
    if damage == "column":  # between spaces, a blank column can leave another valid table
        for each in body:
            each[column], values[:, column] = hole or ("NaN" if instrument.separator == "  " else None), np.nan
    if damage == "row":
        body[row][1:], values[row] = [hole] * len(axes[along]), np.nan
    instrument.write(rows)
    found = read_or_none(layout=None if damage == "no layout" else f"{down}/{along}", time_unit="ps")
    if damage == "no layout" and found is not None and "column" in found.dims and down == "omega3":
        # Plain spectra under a header of numbers lose nothing.
        found = found.rename(column=along).assign_coords({along: found["column"].values.astype(float)}).sortby(along)
    return damage, found, {other: axes[other], "omega3": axes["omega3"]}, values if along == "omega3" else values.T


def is_exact(found, axes, values):
    for position, (name, axis) in enumerate(axes.items(), start=-len(axes)):
        if name not in found.dims or not np.array_equal(found[name], np.sort(axis)):
            return False
        values = values.take(np.argsort(axis), position)
    return np.array_equal(found.values.squeeze(), values.squeeze(), equal_nan=True)


@pytest.mark.parametrize("form", [columns, pairs, matrix])
def test_a_random_table_is_read_exactly_or_refused_for_its_damage(form):
    misread, refused = [], []
    for seed in SEEDS:
        damage, found, axes, values = form(Instrument(seed))
        if found is None:
            refused += [] if damage else [seed]
        elif not is_exact(found, axes, values):
            misread.append(seed)
    assert (misread, refused) == ([], [])
