"""Two periods of a grating, with the light inside it."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polariton2d.views import panels, style
from polariton2d.views.choices import Choices
from polariton2d.views.colours import SEQUENTIAL
from polariton2d.views.labels import LABELS

VARIABLES = {"intensity": ("depth", "across"), "index": ("depth", "across")}
_BRIGHTEST = 99.5
"""The percentile at which the colours end, since a field diverges at a corner."""


def figure(section: xr.Dataset, choices: Choices) -> Figure:
    drawn = style.new_figure(7.0, 3.8)
    main_panel(drawn.subplots(), section, choices)
    return drawn


def main_panel(axes: Axes, section: xr.Dataset, choices: Choices) -> None:
    """The light comes from above. White lines part the substances."""
    period, depth = section.attrs["period"], section["depth"].values
    across = np.concatenate([section["across"].values, section["across"].values + period])
    intensity, index, sample = (np.tile(section[name].values, 2) for name in ("intensity", "index", "sample"))
    limit = choices.limit or np.percentile(intensity, _BRIGHTEST)
    mesh = axes.pcolormesh(across, depth, intensity, cmap=SEQUENTIAL, vmin=0, vmax=limit, rasterized=True)
    for substance in np.unique(index + 1e3 * sample):
        if not (own := index + 1e3 * sample == substance).all():
            axes.contour(across, depth, own, [0.5], colors="white", linewidths=0.7)
    panels.colour_bar(mesh, [axes], "|E|² over the incident")
    frequency = f"{float(choices.unit.convert(section['omega3'].values)):.5g} {choices.unit.symbol}"
    axes.set(xlabel="Across the strips (µm)", ylabel=LABELS["depth"], ylim=depth[[-1, 0]])
    axes.set_title(f"The probe at {frequency}, coming from above")
