"""2Q spectra, each in both conventions."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

import polariton2d
from polariton2d.files.atomic import replacing
from polariton2d.views import style
from polariton2d.views.labels import LABELS
from polariton2d.views.panels import colour_bar
from polariton2d.views.paper.common import (
    AXIS,
    DOUBLE_AXIS,
    HARMONIC,
    LOWER,
    PULSE,
    UPPER,
    in_cavity,
    map_panel,
    pair_guides,
)

_CONVENTIONS = ("lab", "folded")
_SERIES = {
    "anharmonic_shift": ("Δ = {} cm⁻¹", (-10, -5, 0, 5, 10)),
    "electrical_anharmonicity": ("δ = {}", (-0.2, -0.1, 0, 0.1, 0.2)),
}


def spectrum(key: str, value: float, convention: str, **axes: Any) -> xr.DataArray:
    """With one anharmonicity alone."""
    axes = {"tau": 0.026, "omega2": DOUBLE_AXIS, "omega3": AXIS, **axes}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*nearly vanishes")  # as it should, in the harmonic limit
        result = polariton2d.double_quantum(in_cavity(HARMONIC, **{key: value}), PULSE, convention=convention, **axes)
    return result["double_quantum"].real


def maps(key: str) -> Figure:
    figure, (title, values) = style.new_figure(15, 7), _SERIES[key]
    for row, convention in zip(figure.subplots(2, 5, sharex=True, sharey=True), _CONVENTIONS, strict=True):
        spectra = [spectrum(key, value, convention) for value in values]
        limit = max(float(abs(each).max()) for each in spectra)
        for axes, value, each in zip(row, values, spectra, strict=True):
            mesh = map_panel(axes, each, f"{title.format(value)}, {convention}", limit)
            axes.label_outer()
        colour_bar(mesh, list(row), f"Re 2Q / {limit:.2f} ps")
    return figure


def cuts(key: str) -> Figure:
    figure, (title, values) = style.new_figure(12, 4.6), _SERIES[key]
    cases = [(convention, value) for convention in _CONVENTIONS for value in (values[0], values[-1])]
    for axes, (convention, value) in zip(figure.subplots(1, 4, sharey=True), cases, strict=True):
        both = spectrum(key, value, convention, omega3=[LOWER, UPPER])[0]
        for cut, name, line in zip(both.values.T, ("LP", "UP"), ("-", "--"), strict=True):
            axes.plot(cut / abs(cut).max(), both["omega2"], line, label=f"ω₃ = {name}")
        axes.axvline(0, color="0.6", linewidth=0.6)
        axes.set(xlim=(-1.1, 1.1), ymargin=0, xlabel="Re 2Q, normalised", title=f"{title.format(value)}, {convention}")
        pair_guides(axes)
    figure.axes[0].set(ylabel=LABELS["omega2"])
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def movie(path: Path) -> None:
    figure, taus = style.new_figure(8, 4.2), np.linspace(0, 3, 41)
    series = [spectrum("anharmonic_shift", -10, convention, tau=taus) for convention in _CONVENTIONS]
    series = [each / abs(each).max() for each in series]
    meshes = [
        map_panel(*each, 1.0, levels=0)
        for each in zip(figure.subplots(1, 2), (s[0] for s in series), _CONVENTIONS, strict=True)
    ]
    colour_bar(meshes[-1], figure.axes, "Re 2Q, normalised")
    writer = PillowWriter(fps=6)
    with replacing(path) as temporary, writer.saving(figure, temporary, dpi=70):
        for index, tau in enumerate(taus):
            for mesh, each in zip(meshes, series, strict=True):
                mesh.set_array(each.values[index])
            figure.suptitle(f"Δ = −10 cm⁻¹, τ = {tau:.3f} ps")
            writer.grab_frame()
            figure.set_layout_engine("none")  # the first frame's layout serves for all
