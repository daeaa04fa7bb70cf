"""One panel: curves or a map, on axes that suit their points."""

import math
from numbers import Integral

import numpy as np
import xarray as xr
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import AsinhNorm, Normalize

from polariton2d.analysis.arrays import noise
from polariton2d.arrays import Reals
from polariton2d.model.units import RAD_PER_PS
from polariton2d.spectra.datasets import stored_unit
from polariton2d.views import style
from polariton2d.views.arrangement import MOST_CURVES, Panel
from polariton2d.views.choices import Choices
from polariton2d.views.colours import DIVERGING, SEQUENTIAL
from polariton2d.views.labels import is_numeric, title

_SIGNED = ("delta", "absorptive", "rephasing", "nonrephasing", "double_quantum", "residual")
_LINEAR_WIDTH = 0.06
"""Of the asinh scale's end: within it the colours are linear, and beyond it logarithmic."""
_CONTOURS = 6
_ABOVE_NOISE = 3
_WIDE = 30
"""The ratio from which an axis becomes logarithmic."""
_MOST_MARKED = 30
"""Points along an axis other than a frequency."""


def draw_curves(axes: Axes, panel: Panel, choices: Choices, label: str) -> None:
    array, unit, second = panel.array, choices.unit, panel.second
    axis = array[panel.across] if panel.across else xr.DataArray([""])
    x = unit.values(axis) if is_numeric(axis) else np.arange(float(axis.size))
    rows = list(array.transpose(second, ...)) if second else [array]
    is_ordered = second is not None and (is_numeric(array[second]) or len(rows) > MOST_CURVES)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(rows))) if is_ordered else [None] * len(rows)
    is_sparse = len(x) <= _MOST_MARKED and not str(panel.across).startswith("omega")
    for row, colour in zip(rows, colours, strict=True):
        marks = {"marker": "o", "markersize": 3.5, "clip_on": bool(choices.ranges)} if is_sparse else {}
        name = unit.place(row[second]) if second else title(array)
        style.curve(axes, x, unit.values(row).ravel(), label=name, color=colour, **marks)
    if is_numeric(axis):
        _set_up(axes, "x", axis, choices)
    else:
        axes.set_xticks(x, [unit.place(each) for each in axis], rotation=90)
        axes.margins(x=0.05)
        for line in axes.lines[-len(rows) :]:
            line.set_linestyle("none")
    if min(axes.get_ylim()) < 0 < max(axes.get_ylim()):
        style.zero_line(axes)
    axes.set_ylabel(label)
    if axes.get_yscale() == "linear":
        axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 5), useMathText=True)


def draw_map(axes: Axes, panel: Panel, choices: Choices, limit: float) -> QuadMesh:
    array, unit = panel.array.transpose(panel.second, panel.across), choices.unit
    x, y, values = unit.values(array[panel.across]), unit.values(array[panel.second]), unit.values(array)
    x, y, values = style.ascending(x, y, values)
    scale = choices.scale or ("asinh" if panel.is_2d_spectrum else "linear")
    lowest = 0.0 if is_one_signed(panel) else -limit
    norm = AsinhNorm(_LINEAR_WIDTH * limit, lowest, limit) if scale == "asinh" else Normalize(lowest, limit)
    for side, dim in (("x", panel.across), ("y", panel.second)):
        suit_scale(axes, side, array[dim], choices)
    colours = SEQUENTIAL if is_one_signed(panel) else DIVERGING
    mesh = style.colour_map(axes, x, y, values, cmap=colours, norm=norm, vmin=None, vmax=None)
    _contours(
        axes, (x, y, values), norm, _CONTOURS * panel.is_2d_spectrum if choices.levels is None else choices.levels
    )
    if panel.is_2d_spectrum:
        _diagonal(axes, panel, choices)
    for side, dim in (("x", panel.across), ("y", panel.second)):
        _set_up(axes, side, array[dim], choices)
    return mesh


def draw_projection(axes: Axes, panel: Panel, choices: Choices) -> None:
    """Over ω₁ it is the pump-probe spectrum, as far as the axis reaches."""
    projection = panel.array.real.sortby(panel.second).integrate(panel.second) * RAD_PER_PS / (2 * math.pi)
    limits = axes.get_xlim()
    style.curve(axes, choices.unit.values(projection[panel.across]), projection.values, color="0.15", linewidth=1.1)
    style.zero_line(axes)
    axes.set(xlim=limits, ylabel=f"∫ dω{'₁' if panel.second == 'omega1' else '₂'}/2π")
    axes.tick_params(labelbottom=False)
    axes.ticklabel_format(axis="y", scilimits=(-3, 5), useMathText=True)


def colour_bar(mesh: QuadMesh, beside: list[Axes], label: str) -> None:
    figure, rows = beside[0].figure.figure, len({axes.get_position().y0 for axes in beside})
    pad = 0.03 / len(beside) if figure.get_layout_engine() else 0.13  # which leaves room for the guides' names
    bar = figure.colorbar(
        mesh, ax=beside if len(beside) > 1 else beside[0], label=label, aspect=25, pad=pad, shrink=rows**-0.5
    )
    if isinstance(norm := mesh.norm, AsinhNorm):
        end = float(norm.vmax or 1)
        ticks = np.outer(10.0 ** (math.floor(math.log10(end)) - np.arange(3)), [1, 3]).ravel()
        ticks = ticks[(ticks <= end) & (ticks > end * _LINEAR_WIDTH * 0.6)]
        bar.set_ticks(sorted([0, *ticks, *(-ticks if norm.vmin else [])]))
        bar.minorticks_off()
    formatter = ticker.ScalarFormatter(useOffset=False, useMathText=True)
    formatter.set_powerlimits((-3, 5))
    bar.formatter = formatter
    bar.ax.yaxis.set_offset_position("left")


def is_one_signed(panel: Panel) -> bool:
    """Light and magnitudes are, but for noise. A change keeps its two colours, whatever its values."""
    name, values = str(panel.array.name), panel.array.values.real
    is_change = name.startswith(_SIGNED) or str(panel.array.attrs.get("quantity")).startswith("delta")
    return not is_change and bool(np.nanmin(values, initial=0) >= -0.05 * np.nanmax(values, initial=0))


def _contours(axes: Axes, grid: tuple[Reals, Reals, Reals], norm: Normalize, levels: object) -> None:
    """A count of them lies evenly along the colours on either side of zero, and stays clear of the noise."""
    values = grid[2]
    if isinstance(levels, Integral):
        above = np.asarray(norm.inverse(np.linspace(float(norm(0.0)), 1, int(levels) + 2)[1:-1]))
        above = above[above > _ABOVE_NOISE * noise(values)]
        levels = [*-above, *above]
    chosen = np.unique(np.asarray(levels, float))
    chosen = chosen[(np.nanmin(values, initial=np.inf) < chosen) & (chosen < np.nanmax(values, initial=-np.inf))]
    if chosen.size:
        dashes = ["dashed" if level < 0 else "solid" for level in chosen]  # which tells the sign in grey print too
        axes.contour(*grid, levels=chosen, colors="0.1", linewidths=0.4, alpha=0.7, linestyles=dashes)


def _diagonal(axes: Axes, panel: Panel, choices: Choices) -> None:
    """ω₁ = ω₃, or ω₂ = 2ω₃."""
    quanta = [2 if dim == "omega2" else 1 for dim in (panel.across, panel.second)]
    own = panel.array[panel.across].values / quanta[0]
    ends = np.array([own[own > 0].min(initial=own.max()), own.max()])
    x, y = (choices.unit.convert(n * ends) for n in quanta)
    axes.plot(x, y, color="0.7" if is_one_signed(panel) else "0.25", linewidth=0.6, scalex=False, scaley=False)


def _set_up(axes: Axes, side: str, axis: xr.DataArray, choices: Choices) -> None:
    suit_scale(axes, side, axis, choices)
    axes.set(**{f"{side}label": choices.unit.label(axis)})
    if (ends := choices.ends(axis)) is not None:
        axes.set(**{f"{side}lim": ends})
    if getattr(axes, f"get_{side}scale")() == "linear":
        getattr(axes, f"{side}axis").set_major_locator(style.UncrowdedLocator())


def suit_scale(axes: Axes, side: str, axis: xr.DataArray, choices: Choices) -> None:
    """Delays over decades are linear about zero and logarithmic beyond. So are swept values, with no linear part."""
    values = np.unique(choices.unit.values(axis))
    if len(values) < 3 or not (positive := values[values > 0]).size or str(axis.name).startswith("omega"):
        return
    set_scale, steps = getattr(axes, f"set_{side}scale"), np.diff(values)
    is_uneven = steps.max() > 3 * steps.min()
    if stored_unit(axis) == "ps" and (values[0] < 0 or is_uneven):
        linear = -values[0] if values[0] < 0 else max(positive[0], values[-1] / 1000)
        if values[-1] >= _WIDE * linear:
            set_scale("symlog", linthresh=10.0 ** round(math.log10(linear)), linscale=0.7, subs=range(2, 10))
            getattr(axes, f"{side}axis").set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    elif values[0] > 0 and values[-1] >= _WIDE * values[0] and (is_uneven or axis.name == "cavity.molecule_count"):
        set_scale("log")
