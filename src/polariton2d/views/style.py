"""What all plots share. Figures are made without pyplot, so they need no screen and leave no state."""

import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from polariton2d.arrays import Integers, Reals
from polariton2d.files.atomic import replacing
from polariton2d.views.colours import DIVERGING, PALE, POLARITON

GUIDE: dict[str, Any] = {"linestyle": (0, (4, 3)), "linewidth": 0.8, "alpha": 0.9}
MOST_GUIDES = 10
_LETTER, _LINE = 0.022, 0.05
"""Roughly the fractions of a panel's width and height that a guide's label takes."""
_MOST_STEPS, _LETTERS_A_TICK = 5, 5
"""Of an axis' ticks, and the digits that fit into the room that Matplotlib counts for one."""
_LEGEND_ROWS = 12
_FOR_PRINT, _PRINT_DPI, _TRUETYPE = ("pdf", "svg", "eps"), 300, 42


class StandaloneFigure(Figure):
    """A figure that a notebook or a script can show, although pyplot did not make it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    def savefig(self, fname: Any, **options: Any) -> None:
        """For print, a map's colours are finely resolved, and fonts are of the kind that journals take."""
        if (options.get("format") or str(fname).rpartition(".")[2]).lower() not in _FOR_PRINT:
            super().savefig(fname, **options)
            return
        with matplotlib.rc_context({"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}):
            super().savefig(fname, **{"dpi": _PRINT_DPI, **options})

    def show(self, warn: bool = True) -> None:
        """Open it in a window, and wait as `pyplot.show` does."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()


class UncrowdedLocator(MaxNLocator):
    """Up to five steps, and fewer where the labels of a narrow panel would run into each other."""

    def __init__(self) -> None:
        super().__init__(nbins=_MOST_STEPS, steps=[1, 2, 2.5, 5, 10])

    def tick_values(self, vmin: float, vmax: float) -> Any:
        for steps in range(_MOST_STEPS, 0, -1):
            self.set_params(nbins=steps)
            ticks = super().tick_values(vmin, vmax)
            if not isinstance(self.axis, XAxis) or len(ticks) < 2 or vmin == vmax:
                break
            letters = max(len(f"{tick:.6g}") for tick in ticks) + 1
            room = self.axis.get_tick_space() * _LETTERS_A_TICK * abs((ticks[1] - ticks[0]) / (vmax - vmin))
            if letters <= room:
                break
        return ticks


def new_figure(width: float, height: float) -> Figure:
    return StandaloneFigure(figsize=(width, height), layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.05))


def save_figure(figure: Figure, path: Path, dpi: int = 150) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=_PRINT_DPI if path.suffix[1:] in _FOR_PRINT else dpi)


def named_guides(
    axes: Axes, side: str, lines: Iterable[tuple[str, float]], colour: str = POLARITON, *, is_labelled: bool = True
) -> None:
    """Dashed lines at those values of "x" or "y" that lie in view, unless there are too many to help.

    Their names stand outside the frame, moved apart where they would overlap.
    """
    low, high = sorted(axes.get_xlim() if side == "x" else axes.get_ylim())
    seen = sorted((value, name) for name, value in lines if low <= value <= high)
    if not 0 < len(seen) <= MOST_GUIDES:
        return
    for value, _ in seen:
        (axes.axvline if side == "x" else axes.axhline)(value, color=colour, **GUIDE)
    if is_labelled:
        values, names = zip(*seen, strict=True)
        room = (high - low) * (_LETTER * (1 + max(map(len, names))) if side == "x" else _LINE)
        edge = axes.secondary_xaxis("top") if side == "x" else axes.secondary_yaxis("right")
        edge.set_ticks(spread_out(np.array(values), room).clip(low, high), names)
        edge.tick_params(length=0, pad=2, labelsize="small", labelcolor=POLARITON if colour == PALE else colour)


def spread_out(values: Reals, room: float) -> Reals:
    """The nearest places to ascending values that keep so much room between them."""
    from scipy.optimize import isotonic_regression

    steps = room * np.arange(len(values))
    return np.asarray(isotonic_regression(values - steps).x + steps)


def tag(axes: Axes, text: str, point: Reals, offset: tuple[float, float], colour: str, **style: Any) -> None:
    """A name beside a point, if that lies in view. The offset is in printer's points."""
    style = {"ha": "center", "va": "center", "fontsize": "small", **style}
    note = axes.annotate(text, (point[0], point[1]), offset, textcoords="offset points", color=colour, **style)
    halo = withStroke(linewidth=2, foreground="0.1" if colour == PALE else "white")
    note.set(clip_on=True, in_layout=False, path_effects=[halo])


def footnote(figure: Figure, *notes: str) -> None:
    """Add to the small print under a figure, which the command prints too."""
    if notes:
        figure.supxlabel("\n".join([*figure.get_supxlabel().splitlines(), *notes]), fontsize="small", color="0.3")


def ascending(x: Reals, y: Reals, values: Reals) -> tuple[Reals, Reals, Reals]:
    """Values (y, x) on axes that rise, without repeats or points that are no numbers."""
    columns, rows = (np.unique(axis, return_index=True)[1] for axis in (x, y))
    columns, rows = columns[np.isfinite(x[columns])], rows[np.isfinite(y[rows])]
    return x[columns], y[rows], values[np.ix_(rows, columns)]


def colour_map(axes: Axes, x: Reals, y: Reals, values: Reals, limit: float | None = None, **style: Any) -> QuadMesh:
    """Values (y, x) on axes of any order, spacing and scale. By default on a diverging scale centred on zero."""
    x, y, values = ascending(x, y, values)
    limit = limit or float(np.nanmax(abs(values), initial=0)) or 1.0
    style = {"cmap": DIVERGING, "vmin": -limit, "vmax": limit, **style}
    mesh = axes.pcolormesh(_edges(axes.xaxis, x), _edges(axes.yaxis, y), values, rasterized=True, **style)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    _whole_numbers(axes.xaxis, axes.yaxis)
    return mesh


def _edges(axis: Axis, centres: Reals) -> Reals:
    """Halfway between the points, as the axis shows them."""
    scale = axis.get_transform()
    shown = np.pad(scale.transform(centres), 1, "reflect", reflect_type="odd")
    return np.asarray(scale.inverted().transform((shown[1:] + shown[:-1]) / 2))


def _whole_numbers(*axes: Axis) -> None:
    for axis in axes:
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)


def curve(axes: Axes, x: Reals, y: Reals, **style: Any) -> None:
    order = np.argsort(x)
    style = {"linewidth": 1.4, "marker": "o" if len(x) < 8 else None, **style}
    axes.plot(x[order], y[order], **style)
    axes.margins(x=0)
    _whole_numbers(axes.xaxis)


def selection(count: int, most: int) -> Integers:
    """The indices of an even selection from a series."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def legend(axes: Axes) -> None:
    """Beside the data, so that it covers none."""
    columns = math.ceil(len(axes.get_legend_handles_labels()[0]) / _LEGEND_ROWS)
    is_first, figure = axes.get_legend() is None, axes.figure.figure
    box = axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
    if is_first and figure.get_layout_engine() is None:  # nothing else would make room for it
        frame, kept = axes.get_position(), max(0.5, 1 - box.get_window_extent().width / axes.bbox.width)
        axes.set_position((frame.x0, frame.y0, frame.width * kept, frame.height))
        axes.set_in_layout(True)


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
