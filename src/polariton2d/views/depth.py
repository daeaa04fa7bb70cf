"""A stack drawn to scale, with the light and the excitation inside it."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from polariton2d.views import style
from polariton2d.views.style import LABELS

_SAMPLE = "#d9771e"


def depth_plot(profile: xr.Dataset) -> Figure:
    depth, omega, intensity = profile["depth"].values, profile["omega3"].values, profile["intensity"].values
    rows = 2 + (len(omega) > 1) + ("excited_fraction" in profile)
    figure = style.new_figure(7.5, 1.9 * rows)
    panels = list(figure.subplots(rows, sharex=True))
    index, sample = profile["index"].values, profile["sample"].values > 0
    panels[0].fill_between(depth, index.real, color="0.75", linewidth=0, label="n")
    if sample.any():
        panels[0].fill_between(depth, index.real, where=sample, color=_SAMPLE, alpha=0.6, linewidth=0, label="Sample")
    if (metal := index.imag > index.real).any():
        panels[0].vlines(depth[metal], 0, index.real.max(), color="goldenrod", label="Metal")
    panels[0].set(ylabel="Index n", ylim=(0, None))
    panels[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)

    brightest = intensity[sample if sample.any() else slice(None)].mean(axis=0).argmax()
    panels[1].plot(depth, intensity[:, brightest], color="0.15", linewidth=1.2)
    panels[1].set(ylabel=f"|E|² at\n{omega[brightest]:.1f} cm⁻¹", ylim=(0, None))
    if len(omega) > 1:
        mesh = style.colour_map(panels[2], depth, omega, intensity.T, cmap="magma", vmin=0, vmax=None)
        figure.colorbar(mesh, ax=panels[2], label="|E|² over the incident")
        panels[2].set(ylabel="Frequency (cm⁻¹)")
    if "excited_fraction" in profile:
        panels[-1].plot(depth, 100 * profile["excited_fraction"].values, color=_SAMPLE, linewidth=1.2)
        panels[-1].set(ylabel="Excited (%)", ylim=(0, None))
    panels[-1].set(xlabel=LABELS["depth"], xlim=(np.min(depth), np.max(depth)))
    return figure
