"""All the plots of a page, and the cuts through its maps."""

from __future__ import annotations

import itertools
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.events import Tap
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource

from polariton2d.arrays import Reals
from polariton2d.spectra.datasets import setup_of
from polariton2d.spectra.resonances import Resonances
from polariton2d.views.colours import POLARITON, TWO_POLARITON
from polariton2d.views.explorer.controls import plain_text
from polariton2d.views.explorer.panels import Curves, Map, Overlay, scale_of
from polariton2d.views.explorer.state import DATA, Explorer, Picture
from polariton2d.views.labels import Unit

if TYPE_CHECKING:  # the page does not wait for it
    import xarray as xr

PARTS = {"R + NR": "absorptive", "R": "rephasing", "NR": "nonrephasing"}
_PORTS = ("transmission", "reflection", "absorption")
_MOST_GUIDES = 10


def _signal(result: xr.Dataset, part: str | None = None) -> tuple[Reals, str]:
    """The main signal or a part of it, as the `quantity` that the input asks for, and its label.

    Mere rounding errors, as of a harmonic ladder, are shown as the zero that they are.
    """
    experiment = setup_of(result).experiment
    shown = result[(*experiment.quantities, experiment.main_signal)[0]].real
    whole, values = (result[name].values[0].real for name in (experiment.main_signal, part or experiment.main_signal))
    if abs(values).max() <= result.attrs["error_estimate"]:
        values = np.zeros(values.shape)
    elif part in (None, experiment.main_signal):
        values = shown.values[0]
    else:  # a quantity is the signal times one factor for each ω₃
        values = values * (shown.values[0] * whole).sum(0) / np.maximum((whole**2).sum(0), np.finfo(float).tiny)
    return values, Unit().label(shown.assign_attrs(result[shown.name].attrs))


class Board:
    def __init__(self, explorer: Explorer) -> None:
        self._unit = unit = explorer.unit
        self.results: dict[str, xr.Dataset] = {}
        self._part, self._labels = "absorptive", dict[str, str]()
        self._point: tuple[str, float, float] | None = None
        self._curves = {"linear": Curves("linear", "Linear", unit, "Fraction of the light", _PORTS)}
        if "pump-probe" in explorer.setups:
            self._curves["pump-probe"] = Curves("pump-probe", "Pump-probe", unit, "ΔT", ["delta_transmission"])
        self._maps = {
            kind: Map(kind, kind.upper(), unit, vertical)
            for kind, vertical in (("1q", "omega1"), ("2q", "omega2"))
            if kind in explorer.setups
        }
        self._cuts = [Curves(f"cut {axis}", "", unit, "", ["signal"]) for axis in "xy" * bool(self._maps)]
        self._guides = [ColumnDataSource({"at": []}) for _ in range(2)]
        for curves in self._curves.values():
            curves.add_guides(self._guides[0])
        for kind, each in self._maps.items():
            each.add_guides(self._guides[0], self._guides[kind == "2q"], TWO_POLARITON if kind == "2q" else POLARITON)
            each.plot.on_event(Tap, partial(self._tapped, kind))
        self._overlays = [Overlay(f"data {i}", each, unit) for i, each in enumerate(explorer.measurements)]

        columns: list[list[Any]] = [list(self._curves.values()), list(self._maps.values()), self._cuts]
        rows = [[each.plot for each in panels if each] for panels in itertools.zip_longest(*columns)]
        measured = [
            column(plain_text(file.name, **{"font-weight": "bold"}), each.panel.plot, sizing_mode="stretch_both")
            for file, each in zip(explorer.measurements, self._overlays, strict=True)
        ]
        rows[:0] = [measured[start : start + 3] for start in range(0, len(measured), 3)]
        self.rows = [row(*plots, sizing_mode="stretch_both", min_height=300) for plots in rows]

    def show(self, picture: Picture) -> None:
        self.results |= picture.results
        for kind, result in picture.results.items():
            omega = result["omega3"].values
            if kind == "linear":
                self._curves[kind].show(omega, *(result[name].values for name in _PORTS))
                self._show_guides(result)
            elif kind == "pump-probe":
                values, self._curves[kind].plot.yaxis.axis_label = _signal(result)
                self._curves[kind].show(omega, values)
            else:
                values, self._labels[kind] = _signal(result, self._part if kind == "1q" else None)
                self._maps[kind].plot.title.text = f"{kind.upper()}: {self._labels[kind]}, click for cuts"
                self._maps[kind].show(omega, result[self._maps[kind].vertical].values, values)
        for overlay, match in zip(self._overlays, picture.matches, strict=False):
            overlay.show(match)
        if picture.results.keys() & self._maps.keys():
            self._show_cuts()

    def dim(self, stale: set[str]) -> None:
        for kind, panel in (self._curves | self._maps).items():
            panel.dim(kind in stale)
        for cut in self._cuts:
            cut.dim(self._point is None or self._point[0] in stale)
        for overlay in self._overlays:
            overlay.panel.dim(DATA in stale)

    def choose(self, part: str) -> None:
        self._part = PARTS[part]
        self.show(Picture(self.results))

    def lock(self, locked: bool) -> None:
        for panel in self._maps.values():
            panel.locked = locked
        for curves in self._curves.values():
            curves.lock(locked)
        self.show(Picture(self.results))

    def _show_guides(self, linear: xr.Dataset) -> None:
        """A bath's vibrations move the polaritons away from where these would be."""
        setup = setup_of(linear)
        resonances = Resonances.seen_by(setup)
        is_vibronic = any(bath.highest for molecule in setup.molecules for bath in molecule.bath)
        for source, lines in zip(self._guides, (resonances.polaritons, resonances.two_polaritons), strict=True):
            source.data = {"at": [] if is_vibronic or len(lines) > _MOST_GUIDES else lines * scale_of(self._unit)}

    def _tapped(self, kind: str, event: Any) -> None:
        if kind in self.results:
            self._point = kind, event.x / scale_of(self._unit), event.y / scale_of(self._unit)
            self._show_cuts()

    def _show_cuts(self) -> None:
        if self._point is None:  # through the largest peak
            kind, panel = next(each for each in self._maps.items() if each[0] in self.results)
            peak = np.unravel_index(abs(panel.values).argmax(), panel.values.shape)
            self._point = kind, panel.x[peak[1]], panel.y[peak[0]]
        kind, x, y = self._point
        panel = self._maps[kind]
        across, up = int(abs(panel.x - x).argmin()), int(abs(panel.y - y).argmin())
        for each in self._maps.values():
            each.mark(*(([panel.x[across]], [panel.y[up]]) if each is panel else ([], [])))
        self._cuts[0].show(panel.x, panel.values[up])
        self._cuts[1].show(panel.y, panel.values[:, across])
        for cut, dim, index in zip(self._cuts, (panel.vertical, "omega3"), (up, across), strict=True):
            cut.plot.yaxis.axis_label = self._labels.get(kind, "")
            cut.plot.title.text = f"{kind.upper()} cut at {self._unit.place(self.results[kind][dim][index])}"
        self._cuts[1].label(self._cuts[1].plot.xaxis, panel.vertical)
