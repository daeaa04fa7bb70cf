"""Data, model and residual, side by side."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from polariton2d.views import style
from polariton2d.views.style import LABELS, SYMBOLS

_QUANTITIES = {"delta_t": "ΔT", "delta_t_over_t": "ΔT/T", "delta_a": "ΔA", "unknown": "Signal"}
_QUANTITIES |= {"delta_r": "ΔR", "delta_r_over_r": "ΔR/R"}
_MOST_CURVES = {"waiting_time": 12, "angle": 24}
"""A longer series is drawn as a map."""


def comparison_plot(comparison: xr.Dataset) -> Figure:
    label = _QUANTITIES.get(quantity := comparison.attrs["quantity"], quantity.capitalize())
    vertical = next((dim for dim in ("omega1", "omega2") if dim in comparison.dims), None)
    if comparison.attrs.get("detection") == "reflection":
        label = label.replace("ΔT/T", "ΔR/R").replace("ΔT", "ΔR")
    if "angle" in comparison.dims:
        comparison = comparison.sortby("angle")
    vertical = vertical or next(
        (dim for dim, most in _MOST_CURVES.items() if comparison.sizes.get(dim, 0) > most), None
    )
    figure = _curves(comparison, label) if vertical is None else _maps(comparison, vertical, label)
    figure.suptitle(f"{style.literal(comparison.attrs['file'])}:  R² = {comparison.attrs['r_squared']:.4f}")
    return figure


def _curves(comparison: xr.Dataset, label: str) -> Figure:
    """A series is stacked upwards."""
    omega = comparison["omega3"].values
    data, model, residual = (comparison[name].values.reshape(-1, len(omega)) for name in ("data", "model", "residual"))
    series = comparison["data"].dims[0] if len(data) > 1 else None
    chosen = style.selection(len(data), 16)
    figure = style.new_figure(10, 3.8 + 0.25 * len(chosen))
    left, right = figure.subplots(1, 2)
    rise = 0.35 * float(np.nanmax(data) - np.nanmin(data))
    for place, (index, colour) in enumerate(
        zip(chosen, colormaps["viridis"](np.linspace(0.3, 0.85, len(chosen))), strict=True)
    ):
        left.plot(omega, data[index] + place * rise, ".", color=colour, markersize=3, label=None if place else "Data")
        style.curve(left, omega, model[index] + place * rise, color="k", linewidth=1, label=None if place else "Model")
        style.curve(right, omega, residual[index] + place * rise, color=colour, linewidth=1)
        right.axhline(place * rise, color="0.6", linewidth=0.6, zorder=0)
        if series is not None:
            value = comparison[series].values[index]
            name = style.literal(str(value)[:24]) if series == "column" else f"{SYMBOLS[str(series)]} {value:.4g}"
            right.text(1.01, place * rise, name, transform=right.get_yaxis_transform(), fontsize="small", va="center")
    left.set(xlabel=LABELS["omega3"], ylabel=label + (" (stacked)" if series else ""), title="Data and model")
    right.set(xlabel=LABELS["omega3"], title="Residual")
    style.legend(left)
    return figure


def _maps(comparison: xr.Dataset, vertical: str, label: str) -> Figure:
    series = comparison["data"].ndim > 2
    chosen = style.selection(comparison.sizes["waiting_time"], 4) if series else [0]
    figure = style.new_figure(12, 0.5 + 3.6 * len(chosen))
    for row, index in zip(
        figure.subplots(len(chosen), 3, squeeze=False, sharex=True, sharey=True), chosen, strict=True
    ):
        part = comparison.isel(waiting_time=index) if series else comparison
        limit = float(abs(part["data"]).max())
        is_linear = comparison.attrs["kind"] == "linear"
        sequential: dict[str, Any] = {
            "cmap": "viridis",
            "vmin": float(part["data"].min()),
            "vmax": float(part["data"].max()),
        }
        for axes, name in zip(row, ("data", "model", "residual"), strict=True):
            grid = part["omega3"].values, part[vertical].values, part[name].values
            if not is_linear:
                mesh = style.colour_map(axes, *grid, limit)
            else:  # spectra of one sign, whose residual needs a scale of its own
                mesh = (
                    style.colour_map(axes, *grid) if name == "residual" else style.colour_map(axes, *grid, **sequential)
                )
                figure.colorbar(mesh, ax=axes, label=label)
            delay = f", T = {part['waiting_time'].item():.4g} ps" if series else ""
            axes.set(xlabel=LABELS["omega3"], title=name.capitalize() + delay)
        row[0].set(ylabel=LABELS[vertical])
        if not is_linear:
            figure.colorbar(mesh, ax=row, label=label)
    return figure
