"""The transient of the sample alone, beside that of the whole cell."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from polariton2d.views import style
from polariton2d.views.choices import Choices

KINDS = ("through-cell", "reconstruct")
_MOST_SPECTRA = 6


def figure(result: xr.Dataset, choices: Choices) -> Figure | None:
    """None where a selection has left too little for it."""
    is_forward, unit = result.attrs["kind"] == KINDS[0], choices.unit
    names = ("bare", "delta_a") if is_forward else ("delta_a", "fitted")
    if "omega3" not in result.dims or not set(names) <= set(result.data_vars):
        return None
    drawn, omega = style.new_figure(11, 4), unit.values(result["omega3"])
    alone, whole = drawn.subplots(1, 2)[:: 1 if is_forward else -1]
    others = {dim: size for dim, size in result.sizes.items() if dim != "omega3"}
    places = list(np.ndindex(*others.values()))
    chosen = style.selection(len(places), _MOST_SPECTRA)
    for number, colour in zip(chosen, colormaps["viridis"](np.linspace(0, 0.85, len(chosen))), strict=True):
        one = result.isel(dict(zip(others, places[number], strict=True)))
        line: dict[str, Any] = {"color": colour, "label": ", ".join(unit.place(one[dim]) for dim in others) or None}
        style.curve(alone, omega, one[names[0]].values, **line)
        style.curve(whole, omega, result.attrs.get("scale", 1) * one[names[1]].values, **line)
        if "uncertainty" in one:
            low, high = (one["delta_a"] + sign * one["uncertainty"] for sign in (-1, 1))
            alone.fill_between(omega, low.values, high.values, color=colour, alpha=0.3, linewidth=0)
        if "measured" in one:
            whole.plot(omega, one["measured"].values, ".", color=colour, markersize=3)
    lines = "as a mere filter" if is_forward else "fitted"
    titles = (
        "The sample alone" + ", with its uncertainty" * ("uncertainty" in result),
        f"The cell in {result.attrs.get('detection', 'transmission')}: "
        + (f"measured (dots) and {lines}" if "measured" in result else lines),
    )
    for axes, title in zip((alone, whole), titles, strict=True):
        axes.set(xlabel=unit.label(result["omega3"]), ylabel="ΔA (mOD)")
        axes.set_title(title, fontsize="medium")
        style.zero_line(axes)
    if others:
        style.legend(whole if is_forward else alone)
    notes = [f"{len(chosen)} of {len(places)} spectra shown"] * (len(chosen) < len(places))
    if "r_squared" in result.attrs:
        notes.append(f"The prediction is drawn times {result.attrs['scale']:.3g}: R² = {result.attrs['r_squared']:.4f}")
    style.footnote(drawn, *notes)
    return drawn
