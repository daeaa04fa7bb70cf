"""The paper's Table I, and the panels that its figures share."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from polariton2d import Cavity, Molecule, Pulse, Sample
from polariton2d.views import style
from polariton2d.views.arrangement import Panel
from polariton2d.views.choices import Choices
from polariton2d.views.colours import TWO_POLARITON
from polariton2d.views.labels import LABELS
from polariton2d.views.panels import draw_map

CAVITY = Cavity(frequency=1983, linewidth=11)
WCO6 = Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, electrical_anharmonicity=-0.25, linewidth=[6, 9])
HARMONIC = Molecule(frequency=1983, coupling=18.5, linewidth=6)
PULSE = Pulse(carrier=1983, sigma=0.1)
"""The width is a choice: the paper gives none."""
LATE = 8.687
"""18/κ in ps."""
LOWER, UPPER = 1964.5, 2001.5
POLARITONS = (("LP", LOWER), ("UP", UPPER))
AXIS = {"start": 1943, "stop": 2023, "points": 201}
DOUBLE_AXIS = {"start": 3901, "stop": 4031, "points": 261}


def in_cavity(molecule: Molecule, **changes: Any) -> Sample:
    return Sample(cavity=CAVITY, molecules=[molecule.replace(**changes)])


def pair_guides(axes: Axes) -> None:
    """Named at the end of a row of panels."""
    pairs = (("2LP", 2 * LOWER), ("LP+UP", LOWER + UPPER), ("2UP", 2 * UPPER))
    place = axes.get_subplotspec()
    style.named_guides(axes, "y", pairs, TWO_POLARITON, is_labelled=place is None or place.is_last_col())


def map_panel(axes: Axes, spectrum: xr.DataArray, title: str, limit: float | None = None, levels: int = 4) -> QuadMesh:
    """The real part of a 2D spectrum over `limit`, by default its own largest value."""
    values = spectrum.squeeze().real
    vertical = str(values.dims[0])
    scaled = (values / (limit or float(abs(values).max()))).rename(spectrum.name)
    mesh = draw_map(axes, Panel(scaled, "omega3", vertical, is_map=True), Choices(levels=levels), 1.0)
    style.named_guides(axes, "x", POLARITONS)
    if vertical == "omega1":
        style.named_guides(axes, "y", POLARITONS)
    else:
        pair_guides(axes)
    axes.set_title(title.replace("-", "−"))
    return mesh


def curve_panel(axes: Axes, curves: dict[str, xr.DataArray], ylabel: str, title: str, *, guides: bool = True) -> None:
    for label, curve in curves.items():
        line = {"color": "k", "linestyle": "--"} if label == "Sum" else {}
        style.curve(axes, curve["omega3"].values, curve.squeeze().values, label=label, **line)
    style.zero_line(axes)
    style.named_guides(axes, "x", POLARITONS if guides else ())
    axes.set(xlabel=LABELS["omega3"], ylabel=ylabel, title=title.replace("-", "−"))
    style.legend(axes)
