"""A figure of several panels, for any arrays."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from polariton2d.analysis.arrays import near_detection
from polariton2d.spectra.datasets import COORDINATES, swept_paths
from polariton2d.views import panels as drawing
from polariton2d.views import style
from polariton2d.views.arrangement import Panel, arranged
from polariton2d.views.choices import Choices
from polariton2d.views.guides import Guides

MOST_PANELS = 12
_MOST_PROJECTED = 3
_ABOVE_ERROR = 30
"""A colour scale ends at least so far above the solver's error, so that numerical noise stays white."""


@dataclass(frozen=True)
class PanelGrid:
    """`result` gives the input and the error, where it still has them."""

    result: xr.Dataset
    choices: Choices

    def figure(self, arrays: list[xr.DataArray]) -> Figure:
        most = max(1, MOST_PANELS // len(arrays))
        parts = [self._arranged(array, arrays, most) for array in arrays]
        panels = [panel for each, _ in parts for panel in each]
        notes = list(dict.fromkeys(note for _, each in parts for note in each))
        first = panels[0]
        if len(panels) == 1 and first.is_map and (first.across, first.second) == ("omega3", "waiting_time"):
            panels.insert(0, first.as_curves())
        figure, places = self._grid(panels)
        is_alike = "residual" in self.result if len(arrays) > 1 else bool(swept_paths(self.result))
        is_shared = is_alike if self.choices.shared is None else self.choices.shared
        has_one_bar = (is_shared or bool(self.choices.limit)) and len(arrays) == 1
        meshes = []
        for number, (panel, (axes, top)) in enumerate(zip(panels, places, strict=True), start=1):
            if mesh := self._draw(axes, panel, panels if is_shared else [panel], top):
                meshes.append((mesh, axes, self._label(panel.array)))
            elif panel.second:
                is_repeated = (
                    number < len(panels) and panels[number].second == panel.second and not panels[number].is_map
                )
                if not is_repeated or axes.get_subplotspec().is_last_col():  # type: ignore[union-attr]
                    style.legend(axes)
        for mesh, axes, label in meshes[:1] if has_one_bar else meshes:
            drawing.colour_bar(mesh, [each for _, each, _ in meshes] if has_one_bar else [axes], label)
        if is_shared and not meshes:
            ends = np.array([axes.get_ylim() for axes, _ in places])
            for axes, _ in places:
                axes.set_ylim(ends.min(), ends.max())
        style.footnote(figure, *notes)
        return figure

    def main_panel(self, axes: Axes, array: xr.DataArray) -> None:
        (panel,), notes = self._arranged(array, [array], 1)
        if mesh := self._draw(axes, panel, [panel], None):
            drawing.colour_bar(mesh, [axes], self._label(array))
        elif panel.second:
            style.legend(axes)
        if notes:
            axes.set_title(f"{axes.get_title()} ({', '.join(notes)})".strip(), fontsize="medium")

    def _arranged(self, array: xr.DataArray, among: list[xr.DataArray], most: int) -> tuple[list[Panel], list[str]]:
        horizontal = self.choices.horizontal
        is_for_others = horizontal not in array.dims and any(horizontal in each.dims for each in among)
        is_open = {"omega1", "omega3"} <= {*array.indexes} and "omega1" not in self.choices.ranges
        shown = near_detection(array) if is_open else array
        panels, notes = arranged(shown, None if is_for_others else horizontal, most)
        return panels, notes + ["ω₁ shown only over the range of ω₃"] * (shown is not array)

    def _grid(self, panels: list[Panel]) -> tuple[Figure, list[tuple[Axes, Axes | None]]]:
        """Each panel's axes, and above a few 2D spectra those of their projections."""
        count, first = len(panels), panels[0]
        columns = count if count <= 3 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4
        rows = math.ceil(count / columns)
        if count <= _MOST_PROJECTED and all(each.is_2d_spectrum and each.across == "omega3" for each in panels):
            figure = style.new_figure((5.1 if first.second == "omega2" else 4.8) * columns, 4.9)
            grid = figure.add_gridspec(2, columns, height_ratios=[1, 3.8])
            mains = [figure.add_subplot(grid[1, column]) for column in range(columns)]
            return figure, [(main, figure.add_subplot(grid[0, n], sharex=main)) for n, main in enumerate(mains)]
        legend = 1.4 * any(each.second is not None and not each.is_map for each in panels)
        figure = style.new_figure(0.4 + 4.2 * columns + legend, 0.3 + 3.3 * rows)
        return figure, [(figure.add_subplot(rows, columns, number + 1), None) for number in range(count)]

    def _draw(self, axes: Axes, panel: Panel, sharing: list[Panel], top: Axes | None) -> QuadMesh | None:
        mesh, choices = None, self.choices
        if panel.is_map:
            mesh = drawing.draw_map(axes, panel, choices, choices.limit or max(map(self._limit, sharing)) or 1.0)
        else:
            drawing.draw_curves(axes, panel, choices, self._label(panel.array))
        if top is not None:
            drawing.draw_projection(top, panel, choices)
        if choices.guides:
            guides = Guides(self.result.attrs, choices.unit, choices.guides == "exact")
            guides.draw(axes, panel, is_dark=panel.is_map and drawing.is_one_signed(panel), top=top)
        if text := self._place(panel):
            (top or axes).set_title(text, fontsize="medium")
        return mesh

    def _limit(self, panel: Panel) -> float:
        values = abs(self.choices.unit.values(panel.array))
        error = float(self.result.attrs.get("error_estimate", 0.0))
        return max(float(values[np.isfinite(values)].max(initial=0)), _ABOVE_ERROR * error)

    def _label(self, array: xr.DataArray) -> str:
        is_coefficient = "within" in self.result.attrs and array.name != "molecules_needed"
        return self.choices.unit.label(array) + ", coefficient of 1/N" * is_coefficient

    def _place(self, panel: Panel) -> str:
        """Where in the other dimensions a panel lies."""
        unsaid = {"excited_fraction", *(f"experiment.{axis}" for axis in COORDINATES)}  # the axis itself stands beside
        points = [point for name, point in panel.array.coords.items() if not point.ndim and name not in unsaid]
        texts = [self.choices.unit.place(point) for point in points]
        return (", " if sum(map(len, texts)) < 36 else "\n").join(texts)
