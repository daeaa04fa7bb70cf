"""The quantum picture: its levels as a table and a diagram, with the populations and the light's statistics."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polariton2d.views import style
from polariton2d.views.style import LABELS

_DARK = "0.45"
_MOST_LABELS = 14


def level_table(picture: xr.Dataset) -> str:
    rows = zip(*(picture[name].values for name in ("level", "energy", "width", "degeneracy")), strict=True)
    width = max(len(name) for name in picture["level"].values)
    lines = [f"{name:<{width}} {energy:9.2f} {gamma:7.2f} {count:10.6g}" for name, energy, gamma, count in rows]
    return "\n".join([f"{'State':<{width}} {'cm-1':>9} {'width':>7} {'how many':>10}", *lines])


def quantum_plot(picture: xr.Dataset) -> Figure:
    figure = style.new_figure(11, 6)
    grid = figure.add_gridspec(2, 2, width_ratios=[1, 1.3])
    for row, quanta in enumerate((2, 1)):
        _levels(figure.add_subplot(grid[row, 0]), picture.isel(level=picture["quanta"].values == quanta), quanta)
    kinetics, statistics = (figure.add_subplot(grid[row, 1]) for row in range(2))
    for name, colour in (("photons", "#d9771e"), ("bright", style.POLARITON), ("dark", _DARK)):
        style.curve(kinetics, picture["time"].values, picture[name].values, label=name.capitalize(), color=colour)
    kinetics.set(xlabel="Time after the pump (ps)", ylabel="Quanta for each molecule")
    style.legend(kinetics)
    style.curve(statistics, picture["omega3"].values, picture["g2"].values, color="0.15")
    statistics.axhline(1, color="0.6", linewidth=0.6, zorder=0)
    statistics.set(xlabel=LABELS["omega3"], ylabel="Transmitted g²(0)", yscale="log")
    return figure


def _levels(axes: Axes, levels: xr.Dataset, quanta: int) -> None:
    """Bright states stand on the left, and each is shaded over its width."""
    energies, names = levels["energy"].values, levels["level"].values
    spread = np.linspace(energies.min(), energies.max(), len(energies))  # where the labels go, so that none overlap
    for name, energy, width, count, at in zip(
        names, energies, levels["width"].values, levels["degeneracy"].values, spread, strict=True
    ):
        left, colour = (1.1, _DARK) if "dark" in name else (0, style.POLARITON if quanta == 1 else style.TWO_POLARITON)
        axes.fill_between(
            [left, left + 1], energy - width / 2, energy + width / 2, color=colour, alpha=0.15, linewidth=0
        )
        axes.hlines(energy, left, left + 1, color=colour)
        if len(names) <= _MOST_LABELS:
            axes.plot([left + 1, 2.1, 2.4], [energy, energy, at], color=colour, linewidth=0.5, linestyle=":")
            axes.text(
                2.45, at, name + f"  × {count:.4g}" * bool(count > 1), va="center", fontsize="small", color=colour
            )
    axes.set(xlim=(-0.1, 4), xticks=[0.5, 1.6], xticklabels=["Bright", "Dark"])
    axes.set(ylabel=f"{'One quantum' if quanta == 1 else 'Two quanta'} (cm⁻¹)")
    axes.ticklabel_format(axis="y", useOffset=False)
