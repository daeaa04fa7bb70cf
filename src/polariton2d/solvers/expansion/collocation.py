"""Solves dy/dt = (L − damping) y + source on a grid of panels.

On each panel y is the polynomial that meets the equation at the nodes, with a jump from the panel before as one
more source at its first node. This is the Lobatto IIIC method: its errors at the panels' ends are of order
2·NODES − 2, and what decays or turns too fast for a panel just follows its source. For one eigenvalue λ and a
panel of length h, with D the matrix of derivatives, e the first unit vector and w that node's weight,

    (D + e·eᵀ/w − λh) y = h·source + e·y_start/w
"""

import math
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Array
from polariton2d.matter.generator import Generator, Rows
from polariton2d.solvers.expansion.panels import DERIVATIVES, LONGEST_RUN, NODES, WEIGHTS, Grid

_MOST_KEPT = 100
"""Lengths of panels, for a generator that serves many spectra."""
_ONE = np.eye(NODES)
_WITH_JUMP = (DERIVATIVES + np.outer(_ONE[0], _ONE[0]) / WEIGHTS[0]).T
_PANELS_BETWEEN = np.maximum(np.arange(LONGEST_RUN) - np.arange(LONGEST_RUN)[:, None], -1)


class _Panel(NamedTuple):
    """The solution on panels of one length, for each eigenvalue. Arrays are (member or 1, element, …)."""

    values: Array
    """(…, node, node): from the source to y."""
    carried: Array
    """(…, panel, panel): from y at the start of one panel to the jump's source in the same or a later one."""


def solved(generator: Generator, damping: float, grid: Grid, source: Array, initial: Array) -> Array:
    """y (member, element, …, node), for y at the grid's start (member, element, …). The source is used up."""
    shape, columns = source.shape, math.prod(source.shape[2:-1])
    source = generator.enter(source).reshape(*shape[:2], columns, grid.size // NODES, NODES)
    start = generator.enter(initial).reshape(*shape[:2], columns)
    values, first = np.empty(source.shape, complex), 0
    for length, count in grid.runs:
        if count:
            panel, run = _panel(generator, damping, length), slice(first, first + count)
            _along(generator, panel, source[..., run, :], start, values[..., run, :])
            start, first = values[..., run.stop - 1, -1], run.stop
        else:
            start = generator.enter(evolved(generator, damping, generator.leave(start), np.array([length]))[..., 0])
    return generator.leave(values.reshape(shape))


def evolved(generator: Generator, damping: float, state: Array, times: Array) -> Array:
    """The same with no source, at any times (time,) and in one step each."""
    moved = generator.evolved(state, times)
    return moved * np.exp(-damping * times) if damping else moved


def _along(generator: Generator, panel: _Panel, source: Array, start: Array, values: Array) -> None:
    """Fill in the values (member, element, column, panel, node) of one run."""
    count = source.shape[-2]

    def diagonal(rows: Rows, source: Array, values: Array) -> None:
        matrix = rows.of(panel.values)[:, :, None]
        # What each panel's own source leaves at its end arrives at the start of the next.
        arriving = np.empty(source.shape[:-1], complex)
        arriving[..., 0] = start[rows]
        np.matmul(source[..., :-1, :], matrix[..., -1:], out=arriving[..., 1:, None])
        source[..., 0] += arriving @ rows.of(panel.carried)[..., :count, :count]
        np.matmul(source, matrix, out=values)

    generator.substitute(source, values, diagonal)


def _panel(generator: Generator, damping: float, length: float) -> _Panel:
    if (panel := generator.kept.get((damping, length))) is None:
        if len(generator.kept) >= _MOST_KEPT:
            generator.kept.clear()
        exponents = (generator.eigenvalues - damping)[..., None, None]
        values = np.linalg.inv(_WITH_JUMP / length - exponents * _ONE)
        jump = 1 / (length * WEIGHTS[0])
        shares = np.empty((*values.shape[:2], LONGEST_RUN + 1), complex)
        shares[..., 0], shares[..., 1:], shares[..., -1] = jump, jump * values[..., 0, -1:], 0  # none goes backwards
        panel = generator.kept[damping, length] = _Panel(values, shares.cumprod(axis=-1).take(_PANELS_BETWEEN, -1))
    return panel
