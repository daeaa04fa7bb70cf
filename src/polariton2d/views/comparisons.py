"""Data, model and residual, side by side."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import AsinhNorm
from matplotlib.figure import Figure

from polariton2d.spectra.datasets import in_words, parts_of, shares_of
from polariton2d.views import style
from polariton2d.views.choices import Choices
from polariton2d.views.labels import Unit, literal, title
from polariton2d.views.panels import suit_scale

_MOST_CURVES = {"omega1": 0, "omega2": 0, "waiting_time": 12, "angle": 24}
"""A longer series is drawn as a map."""


def comparison_plot(comparison: xr.Dataset, unit: Unit) -> Figure:
    quantity = comparison.attrs["quantity"]
    label = title(xr.DataArray(name=quantity)) + " (mOD)" * (quantity == "delta_a")
    if quantity == "delta_a":
        scaled = ("data", "model", "residual")
        comparison = comparison.assign({x: 1000 * y for x, y in comparison.items() if str(x).startswith(scaled)})
    if comparison.attrs.get("detection") == "reflection":
        label = label.replace("ΔT/T", "ΔR/R").replace("ΔT", "ΔR")
    if "angle" in comparison.dims:
        comparison = comparison.sortby("angle")
    vertical = next((dim for dim, most in _MOST_CURVES.items() if comparison.sizes.get(dim, 0) > most), None)
    if vertical == "waiting_time":
        figure = _kinetics(comparison.sortby(vertical), label, unit)
    else:
        figure = _curves(comparison, label, unit) if vertical is None else _maps(comparison, vertical, label, unit)
    figure.suptitle(f"{literal(comparison.attrs['file'])}:  R² = {comparison.attrs['r_squared']:.4f}")
    if shares := shares_of(comparison, "model"):
        style.footnote(figure, literal(f"Shares of the model: {in_words(shares)}"))
    return figure


def _curves(comparison: xr.Dataset, label: str, unit: Unit) -> Figure:
    """A series is stacked upwards."""
    omega, across = unit.values(comparison["omega3"]), unit.label(comparison["omega3"])
    data, model, residual = (comparison[name].values.reshape(-1, len(omega)) for name in ("data", "model", "residual"))
    series = comparison["data"].dims[0] if len(data) > 1 else None
    chosen = style.selection(len(data), 16)
    figure = style.new_figure(10, 3.8 + 0.25 * len(chosen))
    left, right = figure.subplots(1, 2)
    rise = 0.35 * float(np.nanmax(data) - np.nanmin(data))
    colours = colormaps["viridis"](np.linspace(0.3, 0.85, len(chosen)))
    for place, (index, colour) in enumerate(zip(chosen, colours, strict=True)):
        left.plot(omega, data[index] + place * rise, ".", color=colour, markersize=3, label=None if place else "Data")
        style.curve(left, omega, model[index] + place * rise, color="k", linewidth=1, label=None if place else "Model")
        style.curve(right, omega, residual[index] + place * rise, color=colour, linewidth=1)
        for number, (name, part) in enumerate(parts_of(comparison, "model").items()):
            own, legend = part.values.reshape(-1, len(omega))[index], None if place else literal(name)
            style.curve(left, omega, own + place * rise, color=f"C{number + 1}", linewidth=0.8, ls="--", label=legend)
        right.axhline(place * rise, color="0.6", linewidth=0.6, zorder=0)
        if series is not None:
            name = unit.place(comparison[series][index])
            right.text(1.01, place * rise, name, transform=right.get_yaxis_transform(), fontsize="small", va="center")
    left.set(xlabel=across, ylabel=label + (" (stacked)" if series else ""), title="Data and model")
    right.set(xlabel=across, title="Residual")
    style.legend(left)
    return figure


def _kinetics(comparison: xr.Dataset, label: str, unit: Unit) -> Figure:
    """Maps on a scale that shows the late, weak signal too. Below them are spectra and kinetic traces."""
    figure, delay, omega = style.new_figure(12, 7.6), comparison["waiting_time"], comparison["omega3"]
    above, below = figure.subfigures(2, squeeze=False)[:, 0]
    maps, limit = above.subplots(1, 3, sharex=True, sharey=True), float(abs(comparison["data"]).max()) or 1.0
    suit_scale(maps[0], "y", delay, Choices(unit))
    colours: dict[str, Any] = {"norm": AsinhNorm(limit / 30, -limit, limit), "vmin": None, "vmax": None}
    for axes, name in zip(maps, ("data", "model", "residual"), strict=True):
        mesh = style.colour_map(axes, unit.values(omega), delay.values, comparison[name].values, **colours)
        axes.set(xlabel=unit.label(omega), title=name.capitalize())
    maps[0].set(ylabel=unit.label(delay))
    above.colorbar(mesh, ax=maps, label=label, format="%g")

    spectra, traces = below.subplots(1, 2)
    suit_scale(traces, "x", delay, Choices(unit))
    lit = np.flatnonzero(delay.values >= 0) if delay.values[-1] >= 0 else np.arange(len(delay))
    strength = abs(comparison["data"]).fillna(0).sum("waiting_time").values
    strongest: list[int] = []
    for index in np.argsort(-strength):  # the strongest that lie apart
        if len(strongest) < 4 and all(abs(index - other) > len(omega) / 10 for other in strongest):
            strongest.append(int(index))
    for axes, along, at, chosen, name in (
        (spectra, omega, delay, lit[style.selection(len(lit), 5)], "Spectra"),
        (traces, delay, omega, sorted(strongest), "Kinetic traces"),
    ):
        for number, index in enumerate(chosen):
            cut, x, colour = comparison.isel({at.name: index}), unit.values(along), f"C{number}"
            axes.plot(x, cut["data"].values, ".", color=colour, markersize=3)
            style.curve(axes, x, cut["model"].values, color=colour, label=unit.place(at[index]))
        axes.set(xlabel=unit.label(along), ylabel=label, title=f"{name}: data (dots) and model")
        style.legend(axes)
    return figure


def _maps(comparison: xr.Dataset, vertical: str, label: str, unit: Unit) -> Figure:
    """Linear spectra have one sign, so their residual needs a scale of its own."""
    series, is_linear = comparison["data"].ndim > 2, comparison.attrs["kind"] == "linear"
    chosen = style.selection(comparison.sizes["waiting_time"], 4) if series else [0]
    figure = style.new_figure(12, 0.5 + 3.6 * len(chosen))
    rows = figure.subplots(len(chosen), 3, squeeze=False, sharex=True, sharey=True)
    for row, index in zip(rows, chosen, strict=True):
        part = comparison.isel(waiting_time=index) if series else comparison
        data = part["data"]
        scale: dict[str, Any] = {"limit": float(abs(data).max())}
        if is_linear:
            scale = {"cmap": "viridis", "vmin": float(data.min()), "vmax": float(data.max())}
        for axes, name in zip(row, ("data", "model", "residual"), strict=True):
            grid = unit.values(part["omega3"]), unit.values(part[vertical]), part[name].values
            mesh = style.colour_map(axes, *grid, **({} if is_linear and name == "residual" else scale))
            if is_linear:
                figure.colorbar(mesh, ax=axes, label=label)
            delay = f", T = {part['waiting_time'].item():.4g} ps" if series else ""
            axes.set(xlabel=unit.label(part["omega3"]), title=name.capitalize() + delay)
        row[0].set(ylabel=unit.label(part[vertical]))
        if not is_linear:
            figure.colorbar(mesh, ax=row, label=label)
    return figure
