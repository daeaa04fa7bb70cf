"""A stack drawn to scale, with the light and the excitation inside it."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polariton2d.views import panels, style
from polariton2d.views.arrangement import Panel
from polariton2d.views.choices import Choices
from polariton2d.views.labels import LABELS

VARIABLES = {"intensity": ("depth", "omega3"), "index": ("depth",)}
_SAMPLE = "#d9771e"


def figure(profile: xr.Dataset, choices: Choices) -> Figure:
    depth, has_map = profile["depth"].values, profile.sizes["omega3"] > 1
    rows = 2 + has_map + ("excited_fraction" in profile)
    drawn = style.new_figure(7.5, 1.7 * rows)
    axes = list(drawn.subplots(rows, sharex=True))
    _layers(axes[0], profile)
    _brightest(axes[1], profile, choices)
    if has_map:
        main_panel(axes[2], profile, choices)
    if "excited_fraction" in profile:
        axes[-1].plot(depth, 100 * profile["excited_fraction"].values, color=_SAMPLE, linewidth=1.2)
        axes[-1].set(ylabel="Excited (%)", ylim=(0, None))
    for each in axes:
        each.set(xlabel=LABELS["depth"] * (each is axes[-1]), xlim=(depth.min(), depth.max()))
    drawn.align_ylabels(axes)
    return drawn


def main_panel(axes: Axes, profile: xr.Dataset, choices: Choices) -> None:
    """The intensity against depth and frequency."""
    if profile.sizes["omega3"] == 1:
        _brightest(axes, profile, choices)
        return
    intensity = profile["intensity"]
    limit = choices.limit or float(intensity.max()) or 1.0
    mesh = panels.draw_map(axes, Panel(intensity, "depth", "omega3", is_map=True), choices, limit)
    panels.colour_bar(mesh, [axes], "|E|² over the incident")
    axes.set_ylabel(f"Probe ({choices.unit.symbol})")


def _layers(axes: Axes, profile: xr.Dataset) -> None:
    depth, index, sample = profile["depth"].values, profile["index"].values, profile["sample"].values > 0
    axes.fill_between(depth, index.real, color="0.75", linewidth=0, label="n")
    if sample.any():
        axes.fill_between(depth, index.real, where=sample, color=_SAMPLE, alpha=0.6, linewidth=0, label="Sample")
    if (metal := index.imag > index.real).any():
        axes.fill_between(depth, index.real.max(), where=metal, color="goldenrod", label="Metal", clip_on=False)
    axes.set(ylabel="Index n", ylim=(0, None))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


def _brightest(axes: Axes, profile: xr.Dataset, choices: Choices) -> None:
    """The intensity at the frequency that is brightest in the sample."""
    intensity, sample = profile["intensity"].values, profile["sample"].values > 0
    brightest = intensity[sample if sample.any() else slice(None)].mean(axis=0).argmax()
    frequency = choices.unit.values(profile["omega3"])[brightest]
    axes.plot(profile["depth"].values, intensity[:, brightest], color="0.15", linewidth=1.2)
    axes.set(xlabel=LABELS["depth"], ylabel=f"|E|² at\n{frequency:.5g} {choices.unit.symbol}", ylim=(0, None))
