"""The overview plot of a sweep. It reads only what it draws."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from polariton2d.spectra.datasets import swept_paths
from polariton2d.views import style
from polariton2d.views.style import LABELS, SYMBOLS

_MAIN = ("absorptive", "delta_transmission", "transmission", "nonrephasing", "double_quantum")
_MOST_PANELS = 12


def overview(result: xr.Dataset, variable: str | None) -> Figure:
    """2D spectra side by side, or 1D spectra stacked along the longest path. The panels share their scale."""
    array = result[variable or next(name for name in _MAIN if name in result)]
    longest = max(swept_paths(result), key=lambda path: result.sizes[path])
    across, vertical = (
        next((dim for dim in ("omega3", "omega1", "omega2") if array.sizes.get(dim, 0) > 1), None),
        longest,
    )
    if across == "omega3":
        vertical = next((dim for dim in ("omega1", "omega2") if array.sizes.get(dim, 0) > 1), longest)
    others = [str(dim) for dim in array.dims if dim not in (across, vertical)]
    shape = [array.sizes[dim] for dim in others]
    places = [np.unravel_index(flat, shape) for flat in style.selection(math.prod(shape), _MOST_PANELS)]
    array = array.isel({vertical: style.selection(array.sizes[vertical], 512)})
    panels = [
        array.isel(dict(zip(others, place, strict=True))).transpose(vertical, ...).load().real for place in places
    ]

    columns = min(len(panels), 3 if len(panels) in (5, 6, 9) else 4)
    rows = math.ceil(len(panels) / columns)
    figure = style.new_figure(2 + 3 * columns, 0.8 + 3 * rows)
    limit = max(float(abs(panel.fillna(0)).max()) for panel in panels)
    scale = {"cmap": "magma", "vmin": 0} if result.attrs["kind"] == "linear" else {}
    label = str(array.name).replace("_", " ").capitalize()
    for number, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, number)
        if across is None:
            style.curve(axes, panel[vertical].values, panel.values)
            axes.set(xlabel=_label(panel, vertical), ylabel=label)
        else:
            mesh = style.colour_map(axes, panel[across].values, panel[vertical].values, panel.values, limit, **scale)
            axes.set(xlabel=LABELS[across], ylabel=_label(panel, vertical))
        axes.set_title("\n".join(_place(panel[dim]) for dim in others), fontsize="small")
    if across is not None:
        figure.colorbar(mesh, ax=figure.axes, label=label, shrink=1 / rows**0.5)
    return figure


def _unit(coordinate: xr.DataArray) -> str:
    return "" if (unit := coordinate.attrs.get("units", "1")) == "1" else str(unit).replace("-1", "⁻¹")


def _label(panel: xr.DataArray, dim: str) -> str:
    return LABELS.get(dim, f"{dim} ({_unit(panel[dim])})".removesuffix(" ()"))


def _place(point: xr.DataArray) -> str:
    return f"{SYMBOLS.get(str(point.name), point.name)} = {point.item():.6g} {_unit(point)}"
