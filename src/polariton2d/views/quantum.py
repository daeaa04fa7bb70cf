"""N molecules: their levels as a table and a diagram, the populations, the light's statistics, and the N needed."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polariton2d.model.setup import Setup
from polariton2d.views import style
from polariton2d.views.choices import Choices
from polariton2d.views.colours import POLARITON, TWO_POLARITON
from polariton2d.views.guides import known_setup
from polariton2d.views.labels import Unit

VARIABLES = {"energy": ("level",), "width": ("level",), "photons": ("time",), "g2": ("omega3",)}
_DARK = "0.45"
_MOST_LABELS = 14
_DELAYS = ("tau", "waiting_time")
_MOST_DELAYS = 4


def level_table(picture: xr.Dataset, unit: Unit | None = None) -> str:
    unit = unit or Unit()
    energies, widths = (unit.values(picture[name]) for name in ("energy", "width"))
    rows = zip(picture["level"].values, energies, widths, picture["degeneracy"].values, strict=True)
    column = max(len(name) for name in ("State", *picture["level"].values))
    lines = [f"{name:<{column}} {energy:#10.6g} {width:#13.3g} {count:10.6g}" for name, energy, width, count in rows]
    return "\n".join(
        [f"{'State':<{column}} {unit.name:>10} {f'width ({unit.of_widths.name})':>13} {'how many':>10}", *lines]
    )


def at_few_delays(setup: Setup) -> Setup:
    """With no more delays than `molecules_needed` lists."""
    axes = {name: axis.values for name, axis in setup.experiment.axes.items() if name in _DELAYS}
    most = round(_MOST_DELAYS ** (1 / max(1, sum(len(values) > 1 for values in axes.values()))))
    return setup.with_values({f"experiment.{name}": x[style.selection(len(x), most)] for name, x in axes.items()})


def molecules_needed(coefficients: xr.Dataset) -> str:
    """A few lines on a result of `finite_size`, in ASCII for any console."""
    needed = coefficients["molecules_needed"]
    lines = [f"Molecules needed for the mean field to hold within {100 * coefficients.attrs['within']:g} %:"]
    for flat in style.selection(needed.size, _MOST_DELAYS):
        point = needed[np.unravel_index(flat, needed.shape)]
        delays = [
            f"{'tau' if name == 'tau' else 'T'} = {point[name].item():.4g} ps"
            for name in _DELAYS
            if name in point.coords
        ]
        count = f"{point.item():,.0f}" if np.isfinite(point) else "no number, as the mean field has no signal"
        lines.append(f"  at {', '.join(delays)}: {count}" if delays else f"  {count}")
    return "\n".join(lines)


def figure(picture: xr.Dataset, choices: Choices) -> Figure:
    drawn, unit = style.new_figure(10, 6), choices.unit
    grid = drawn.add_gridspec(2, 2, width_ratios=[1, 1.2])
    for row, quanta in enumerate((2, 1)):
        _levels(drawn.add_subplot(grid[row, 0]), picture, quanta, unit)
    kinetics, statistics = (drawn.add_subplot(grid[row, 1]) for row in range(2))
    for name, colour in (("photons", "#d9771e"), ("bright", POLARITON), ("dark", _DARK)):
        style.curve(kinetics, picture["time"].values, picture[name].values, label=name.capitalize(), color=colour)
    kinetics.set(xlabel="Time after the pump (ps)", ylabel="Quanta for each molecule")
    style.legend(kinetics)
    g2 = picture["g2"].values
    style.curve(statistics, unit.values(picture["omega3"]), g2, color="0.15")
    statistics.axhline(1, color="0.6", linewidth=0.6, zorder=0)
    statistics.set(xlabel=f"Drive ({unit.symbol})", ylabel=unit.label(picture["g2"]))
    if np.isnan(g2).all():
        statistics.text(0.5, 0.7, "There is no steady state", ha="center", transform=statistics.transAxes)
    elif np.nanmax(g2) > 10 * np.nanmin(g2) > 0:
        statistics.set_yscale("log")
    else:
        statistics.ticklabel_format(axis="y", useOffset=False)
    if (setup := known_setup(picture)) and setup.cavity:
        drawn.suptitle(f"N = {setup.cavity.molecule_count:.7g}")
    drawn.align_ylabels()
    return drawn


def main_panel(axes: Axes, picture: xr.Dataset, choices: Choices) -> None:
    """The states with two quanta, which are what depends on N."""
    _levels(axes, picture, 2, choices.unit)


def _levels(axes: Axes, picture: xr.Dataset, quanta: int, unit: Unit) -> None:
    """Bright states stand on the left, and each is shaded over its width."""
    levels = picture[["energy", "width", "degeneracy"]].isel(level=picture["quanta"].values == quanta)
    levels = levels.isel(level=np.argsort(unit.values(levels["energy"])))
    energies, names = unit.values(levels["energy"]), levels["level"].values
    bands = unit.convert(levels["energy"].values[:, None] + np.outer(levels["width"].values, [-0.5, 0.5]))  # (level, 2)
    is_dark = np.array(["dark" in name for name in names], bool)
    lefts = np.where(is_dark, 1.1, 0)
    colours = np.where(is_dark, _DARK, POLARITON if quanta == 1 else TWO_POLARITON)
    for energy, band, left, colour in zip(energies, bands, lefts, colours.tolist(), strict=True):
        axes.fill_between([left, left + 1], *band, color=colour, alpha=0.15, linewidth=0)
        axes.hlines(energy, left, left + 1, color=colour)
    named = np.flatnonzero(~is_dark | (len(names) <= _MOST_LABELS))  # of many, only the bright ones
    if 0 < len(named) <= _MOST_LABELS:
        for n, at in zip(named, style.spread_out(energies[named], np.ptp(bands) / _MOST_LABELS), strict=True):
            colour, count = str(colours[n]), levels["degeneracy"].values[n]
            axes.plot([lefts[n] + 1, 2.1, 2.4], [energies[n], energies[n], at], ":", color=colour, linewidth=0.5)
            text = names[n] + f"  × {count:.4g}" * bool(count > 1)
            axes.text(2.45, at, text, va="center", fontsize="small", color=colour)
    axes.set(xlim=(-0.1, 4.2), xticks=[0.5, 1.6], xticklabels=["Bright", "Dark"])
    axes.set(ylabel=f"{'One quantum' if quanta == 1 else 'Two quanta'} ({unit.symbol})")
    axes.ticklabel_format(axis="y", useOffset=False)
