"""The standard plot of each kind of result."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS
from polariton2d.spectra.datasets import main_signal, setup_of, swept_paths
from polariton2d.spectra.resonances import Resonances
from polariton2d.views import style
from polariton2d.views.comparisons import comparison_plot
from polariton2d.views.depth import depth_plot
from polariton2d.views.quantum import quantum_plot
from polariton2d.views.style import LABELS, SYMBOLS
from polariton2d.views.sweeps import overview

_MOST_MAPS = 6
_MOST_CURVES = 8
_LABELS = {"delta_t_over_t": "ΔT/T", "delta_a": "ΔA (mOD)"}


def plot(result: xr.Dataset, variable: str | None = None) -> Figure:
    """The standard figure of a result, a sweep or one of a fit's `comparisons`.

    Red is more signal: by default, more transmission.

    `variable` picks another than the main one; of a complex one the real part is drawn. Of a long
    series of delays, an even selection is. Save it with `figure.savefig("name.pdf")`.
    """
    if variable is not None and variable not in result.data_vars:
        hint = base.suggestion(variable, map(str, result.data_vars))
        raise InputError(f"variable must be one of the result's, but was {variable!r}: {hint}")
    if "kind" not in result.attrs:
        raise InputError("result must be a spectrum of this package, with its attributes, but had no kind")
    if result.attrs["kind"] == "depth":
        return depth_plot(result)
    if result.attrs["kind"] == "quantum":
        return quantum_plot(result)
    if "residual" in result:
        return comparison_plot(result)
    if any(result.sizes[path] > 1 for path in swept_paths(result)):
        return overview(result, variable)
    result = result.squeeze(swept_paths(result))
    setup = setup_of(result)
    for name in ("tau", "waiting_time", "omega1", "omega2", "omega3"):  # picked out by the user
        if name in result.coords and name not in result.dims:
            result = result.expand_dims(name)
    figure = _DRAWERS[setup.experiment.kind](result, setup, variable)
    names = [molecule.name for molecule in setup.molecules if molecule.name]
    if 0 < len(names) <= 4:
        figure.suptitle(style.literal(" + ".join(names)))
    return figure


def _linear(result: xr.Dataset, setup: Setup, variable: str | None) -> Figure:
    shown = ["absorption"] if setup.is_thin else list(map(str, result.data_vars))
    names, omega = [variable] if variable else shown, result["omega3"].values
    if len(np.unique(result.coords.get("angle", []))) > 1 and len(omega) > 1:
        return _dispersion(result, setup, names)
    figure = style.new_figure(6, 3.8)
    axes = figure.subplots()
    for name in names:
        style.curve(axes, omega, result[name].values.reshape(-1, len(omega))[0], label=name.capitalize())
    axes.set(xlabel=LABELS["omega3"], ylabel="Share of the incident light")
    axes.set_ylim(bottom=min(0, *(float(result[name].min()) for name in names)))
    axes.legend(frameon=False)
    at_angle = Resonances(setup, float(result["angle"].min())) if "angle" in result.coords else None
    style.guides(axes, (at_angle or Resonances.seen_by(setup)).polaritons)
    return figure


def _dispersion(result: xr.Dataset, setup: Setup, names: list[str]) -> Figure:
    figure = style.new_figure(0.6 + 3.6 * len(names), 4)
    angles = result["angle"].values
    fine = np.linspace(angles.min(), angles.max(), 60)
    resonances = [Resonances(setup, angle) for angle in fine]
    for axes, name in zip(figure.subplots(1, len(names), sharey=True, squeeze=False)[0], names, strict=True):
        values = result[name].transpose("omega3", "angle").values
        mesh = style.colour_map(axes, angles, result["omega3"].values, values, cmap="magma", vmin=None, vmax=None)
        figure.colorbar(mesh, ax=axes, label=name.capitalize())
        if setup.stack is None and len(resonances[0].polaritons) <= 10:
            axes.plot(fine, [each.polaritons for each in resonances], "--", color=style.POLARITON, linewidth=1)
            axes.plot(fine, [[*each.cavity, *each.fundamentals] for each in resonances], ":", color="0.6", linewidth=1)
        axes.set(xlabel=LABELS["angle"])
    figure.axes[0].set(ylabel=LABELS["omega3"])
    return figure


def _pump_probe(result: xr.Dataset, setup: Setup, variable: str | None) -> Figure:
    name = variable or (setup.experiment.quantity or ["delta_transmission"])[0]
    label = _LABELS.get(name) or f"Δ{name.removeprefix('delta_')[0].upper()}"
    omega, delays = result["omega3"].values, result["waiting_time"].values
    values = result[name].transpose("waiting_time", "omega3").values
    with_map = len(np.unique(delays)) > _MOST_CURVES and len(omega) > 1
    figure = style.new_figure(10 if with_map else 6, 4)
    panels = figure.subplots(1, 1 + with_map, squeeze=False)[0]
    chosen = style.selection(len(delays), _MOST_CURVES)
    _curves(panels[0], omega, values[chosen], [f"T = {delays[i]:.4g} ps" for i in chosen])
    panels[0].set(ylabel=label)
    if with_map:
        mesh = style.colour_map(panels[1], omega, delays, values, _limit(result, values))
        figure.colorbar(mesh, ax=panels[1], label=label)
        panels[1].set(ylabel=LABELS["waiting_time"])
    for axes in panels:
        axes.set(xlabel=LABELS["omega3"])
        style.guides(axes, Resonances.seen_by(setup).polaritons)
    return figure


def _delays(result: xr.Dataset, setup: Setup, variable: str | None) -> Figure:
    names = [variable] if variable else list(map(str, result.data_vars))
    figure = style.new_figure(0.5 + 4 * len(names), 3.8)
    omega, delays = result["omega3"].values, {name: result[name].values for name in ("tau", "waiting_time")}
    scanned, fixed = sorted(delays, key=lambda name: -len(np.unique(delays[name])))
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        values = result[name].transpose(scanned, fixed, "omega3").values.real
        title = name.replace("_", " ").capitalize()
        if len(np.unique(delays[scanned])) > _MOST_CURVES and len(omega) > 1:
            mesh = style.colour_map(axes, omega, delays[scanned], values[:, 0], _limit(result, values[:, 0]))
            figure.colorbar(mesh, ax=axes, label="Re S")
            axes.set(ylabel=LABELS[scanned], title=f"{title}, {SYMBOLS[fixed]} = {delays[fixed][0]:.4g} ps")
        else:
            pairs = [
                f"{SYMBOLS[scanned]} = {first:.4g}, {SYMBOLS[fixed]} = {second:.4g} ps"
                for first in delays[scanned]
                for second in delays[fixed]
            ]
            chosen = style.selection(len(pairs), _MOST_CURVES)
            _curves(axes, omega, values.reshape(-1, len(omega))[chosen], [pairs[i] for i in chosen])
            axes.set(ylabel="Re S", title=title)
        axes.set(xlabel=LABELS["omega3"])
        style.guides(axes, Resonances.seen_by(setup).polaritons)
    return figure


def _maps(result: xr.Dataset, setup: Setup, variable: str | None) -> Figure:
    one_quantum = setup.experiment.kind == "1q"
    name = variable or (setup.experiment.quantity or [main_signal(setup.experiment.kind)])[0]
    delay, vertical = ("waiting_time", "omega1") if one_quantum else ("tau", "omega2")
    chosen = style.selection(result.sizes[delay], _MOST_MAPS)
    columns = len(chosen) if len(chosen) <= 3 else math.ceil(len(chosen) / 2)
    rows = math.ceil(len(chosen) / columns)
    figure = style.new_figure(4.9 * columns, 5 * rows)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[1, 3.2] * rows)
    label = ("Re " if np.iscomplexobj(result[name]) else "") + _LABELS.get(name, name.replace("_", " ")).split(" (")[0]
    label = f"{label[0].upper()}{label[1:]} ({result[name].attrs.get('units', 'ps')})"
    for place, index in enumerate(chosen):
        row, column = divmod(place, columns)
        main = figure.add_subplot(grid[2 * row + 1, column])
        top = figure.add_subplot(grid[2 * row, column], sharex=main)
        values = result[name].isel({delay: index}).transpose(vertical, "omega3").values.real
        _map_with_projection(main, top, result, setup, values, label)
        top.set_title(f"{SYMBOLS[delay]} = {result[delay].values[index]:.4g} ps")
    return figure


def _map_with_projection(main: Axes, top: Axes, result: xr.Dataset, setup: Setup, values: Reals, label: str) -> None:
    vertical = "omega1" if setup.experiment.kind == "1q" else "omega2"
    x, y = result["omega3"].values, result[vertical].values
    probed, pumped = Resonances.seen_by(setup), Resonances.seen_by(setup, "pump")
    if len(np.unique(x)) > 1 and len(np.unique(y)) > 1:
        mesh = style.colour_map(main, x, y, values, _limit(result, values))
        main.figure.colorbar(mesh, cax=main.inset_axes((1.03, 0, 0.045, 1)), label=label)
        main.set(ylabel=LABELS[vertical])
        if vertical == "omega1":
            style.guides(main, y=pumped.polaritons)
        elif len(pumped.polaritons) <= 4:
            style.guides(main, y=pumped.two_polaritons, y_colour=style.TWO_POLARITON)
    else:  # a cut, not a map
        chosen = style.selection(len(y), _MOST_CURVES)
        _curves(main, x, values[chosen], [f"{y[i]:.6g} cm⁻¹" for i in chosen])
        main.set(ylabel=label)
    main.set(xlabel=LABELS["omega3"])
    order = np.argsort(y)
    projection = np.diff(y[order]) @ (values[order][1:] + values[order][:-1]) / 2 * RAD_PER_PS / (2 * np.pi)
    style.curve(top, x, projection, color="0.15")
    style.zero_line(top)
    top.set(ylabel=f"∫ dω{'₁' if vertical == 'omega1' else '₂'}/2π")
    top.tick_params(labelbottom=False)
    for axes in (main, top):
        style.guides(axes, probed.polaritons)


def _curves(axes: Axes, omega: Reals, rows: Reals, labels: list[str]) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(rows)))
    for row, label, colour in zip(rows, labels, colours, strict=True):
        style.curve(axes, omega, row, label=label, color=colour)
    style.zero_line(axes)
    axes.legend(frameon=False, fontsize="small")


def _limit(result: xr.Dataset, values: Reals) -> float:
    """The end of the colour scale. A signal that is only numerical noise stays white."""
    return max(float(abs(values).max()), 30 * float(result.attrs.get("error_estimate", 0.0)))


_DRAWERS: dict[str, Callable[[xr.Dataset, Setup, str | None], Figure]] = {
    "linear": _linear,
    "pump-probe": _pump_probe,
    "1q": _maps,
    "2q": _maps,
    "delays": _delays,
}
