"""What all plots share. Figures are made without pyplot, so they need no screen and leave no state."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from polariton2d.arrays import Integers, Reals
from polariton2d.files.atomic import replacing

LABELS = {
    "omega1": "Excitation ω₁ (cm⁻¹)",
    "omega2": "Double quantum ω₂ (cm⁻¹)",
    "omega3": "Detection ω₃ (cm⁻¹)",
    "tau": "Coherence time τ (ps)",
    "waiting_time": "Waiting time T (ps)",
    "time": "Time t (ps)",
    "depth": "Depth (µm)",
    "angle": "Angle of incidence (°)",
}
SYMBOLS = {"tau": "τ", "waiting_time": "T", "angle": "angle"}
DIVERGING = "RdBu_r"
"""Red is more transmission."""
POLARITON, TWO_POLARITON = "#1b8a4c", "#8440b8"
_MOST_GUIDES = 10


class Picture(Figure):
    """A figure that a notebook shows even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return Picture(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path, dpi: int = 150) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi)


def literal(text: str) -> str:
    """Users' text, so that Matplotlib does not read a $ in it as mathematics."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")


def guides(axes: Axes, x: Iterable[float] = (), y: Iterable[float] = (), y_colour: str = POLARITON) -> None:
    """Dashed lines at the resonances that lie in view, unless there are too many to help."""
    style: dict[str, Any] = {"linestyle": (0, (4, 3)), "linewidth": 0.8, "alpha": 0.9}
    for values, limits, draw, colour in (
        (x, axes.get_xlim(), axes.axvline, POLARITON),
        (y, axes.get_ylim(), axes.axhline, y_colour),
    ):
        seen = [value for value in values if min(limits) <= value <= max(limits)]
        for value in seen if len(seen) <= _MOST_GUIDES else ():
            draw(value, color=colour, **style)


def colour_map(axes: Axes, x: Reals, y: Reals, values: Reals, limit: float | None = None, **style: Any) -> QuadMesh:
    """Values (y, x) on axes of any order and spacing. By default on a diverging scale centred on zero."""
    (x, columns), (y, rows) = np.unique(x, return_index=True), np.unique(y, return_index=True)
    limit = limit or float(np.nanmax(abs(values), initial=0)) or 1.0
    style = {"cmap": DIVERGING, "vmin": -limit, "vmax": limit, **style}
    mesh = axes.pcolormesh(x, y, values[np.ix_(rows, columns)], shading="nearest", rasterized=True, **style)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    axes.ticklabel_format(useOffset=False)
    return mesh


def curve(axes: Axes, x: Reals, y: Reals, **style: Any) -> None:
    order = np.argsort(x)
    style = {"linewidth": 1.4, "marker": "o" if len(x) < 8 else None, **style}
    axes.plot(x[order], y[order], **style)
    axes.margins(x=0)
    axes.ticklabel_format(axis="x", useOffset=False)


def selection(count: int, most: int) -> Integers:
    """The indices of an even selection from a series."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def legend(axes: Axes) -> None:
    """Beside the data, so that it covers none."""
    axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
