"""The page's plots. Each is built once, and then only gets new numbers."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import ColorBar, ColumnDataSource, HSpan, LinearColorMapper, Range1d, VSpan
from bokeh.plotting import figure
from matplotlib import colormaps, colors

from polariton2d.arrays import Reals
from polariton2d.studies.fitting.measurement import Measurement
from polariton2d.studies.fitting.objective import Match
from polariton2d.views import style
from polariton2d.views.style import LABELS

_PALETTE = [colors.to_hex(colour) for colour in colormaps[style.DIVERGING](np.linspace(0, 1, 255))]
_LINES = ("#1f5fa8", "#d9771e", "#555555")


class _Panel:
    def __init__(self, title: str, x_label: str, y_label: str) -> None:
        options: dict[str, Any] = {
            "sizing_mode": "stretch_width",
            "height": 310,
            "min_width": 300,
            "toolbar_location": "above",
        }
        self.plot: Any = figure(title=title, tools="box_zoom,reset,save", **options)
        self.plot.toolbar.logo, self.plot.toolbar.autohide, self.plot.toolbar_inner = None, True, True
        self.plot.xaxis.axis_label, self.plot.yaxis.axis_label = x_label, y_label
        self.plot.axis.axis_label_text_font_style, self.plot.grid.visible = "normal", False
        self.plot.x_range.range_padding = 0

    def add_guides(self, x: ColumnDataSource, y: ColumnDataSource | None = None, colour: str = style.POLARITON) -> None:
        """They are left out of the ranges, so they never stretch the axes."""
        for extent in (self.plot.x_range, self.plot.y_range):
            if hasattr(extent, "renderers"):
                extent.renderers = list(self.plot.renderers)
        self.plot.add_glyph(x, VSpan(x="at", line_color=style.POLARITON, line_dash="dashed"))
        if y is not None:
            self.plot.add_glyph(y, HSpan(y="at", line_color=colour, line_dash="dashed"))


class Curves(_Panel):
    def __init__(self, name: str, title: str, x_label: str, y_label: str, lines: Iterable[str]) -> None:
        super().__init__(title, x_label, y_label)
        self._lines = list(lines)
        self._source = ColumnDataSource({key: [] for key in ("x", *self._lines)}, name=name)
        for line, colour in zip(self._lines, _LINES, strict=False):
            legend = {"legend_label": line[0].upper()} if len(self._lines) > 1 else {}
            self.plot.line("x", line, source=self._source, color=colour, line_width=2, **legend)
        if len(self._lines) > 1:
            self.plot.legend.update(location="center_right", background_fill_alpha=0.6, padding=3, spacing=0)

    def show(self, x: Reals, *curves: Reals) -> None:
        self._source.data = {"x": x, **dict(zip(self._lines, curves, strict=True))}

    def lock(self, locked: bool) -> None:
        values = np.concatenate([self._source.data[line] for line in self._lines])
        margin = 0.05 * np.ptp(values)
        ends = (values.min() - margin, values.max() + margin) if locked else (np.nan, np.nan)
        self.plot.y_range.update(start=ends[0], end=ends[1])


class Map(_Panel):
    def __init__(self, name: str, title: str, array: xr.DataArray) -> None:
        self.vertical = str(array.dims[-2])
        super().__init__(title, LABELS["omega3"], LABELS[self.vertical])
        self.x, self.y = array["omega3"].values, array[self.vertical].values
        self.values, self.locked = np.zeros((len(self.y), len(self.x))), False
        self._source = ColumnDataSource({"image": [self.values]}, name=name)
        self._colours: Any = LinearColorMapper(palette=_PALETTE, low=-1, high=1, name=f"{name} colours")
        dx, dy = (np.ptp(axis) / (len(axis) - 1) for axis in (self.x, self.y))
        box = {"x": self.x[0] - dx / 2, "y": self.y[0] - dy / 2, "dw": dx * len(self.x), "dh": dy * len(self.y)}
        self.plot.image(source=self._source, color_mapper=self._colours, **box)
        self.plot.add_layout(ColorBar(color_mapper=self._colours, width=9, padding=2), "right")
        self.plot.x_range, self.plot.y_range = (Range1d(start=axis[0], end=axis[-1]) for axis in (self.x, self.y))
        self._marker = ColumnDataSource({"x": [], "y": []})
        self.plot.scatter("x", "y", source=self._marker, marker="cross", size=14, color="black")
        self.plot.name = f"{name} plot"

    def show(self, values: Reals) -> None:
        self.values, self._source.data = values, {"image": [values.astype(np.float32)]}
        if not self.locked:
            # In steps, since redrawing a colour bar takes the browser longer than the map does.
            limit = 1.25 ** math.ceil(math.log(float(abs(values).max()) or 1.0, 1.25))
            self._colours.update(low=-limit, high=limit)

    def mark(self, x: list[float], y: list[float]) -> None:
        self._marker.data = {"x": x, "y": y}


class Overlay:
    """A measured file over the model, which takes the file's quantity, scale and offset."""

    def __init__(self, name: str, measurement: Measurement) -> None:
        values = measurement.values
        self._map: Map | None = None
        if {"omega1", "omega2"} & set(values.dims):
            self._data = values[-1] if values.ndim == 3 else values
            even = {dim: np.linspace(values[dim].values[0], values[dim].values[-1], 128) for dim in self._data.dims}
            self._map = Map(name, "Model, under contours of the data", self._data.fillna(0).interp(even))
            self.plot, data = self._map.plot, self._data.fillna(0).values
            levels = abs(data).max() * np.array([-0.75, -0.45, -0.2, 0.2, 0.45, 0.75])
            dashes = ["dotted" if level < 0 else "solid" for level in levels]
            self.plot.contour(
                values["omega3"].values,
                values[values.dims[-2]].values,
                data,
                levels,
                line_color="black",
                line_dash=dashes,
            )
            return
        self.plot = _Panel("Data (dots) over the model", LABELS["omega3"], "Measured signal").plot
        rows = values.values.reshape(-1, values.sizes["omega3"])
        self._rise = 0.35 * (np.nanmax(rows) - np.nanmin(rows)) * np.arange(len(rows))[:, None]
        self._x = np.broadcast_to(values["omega3"].values, rows.shape)
        self._source = ColumnDataSource({"x": [], "y": []}, name=name)
        self.plot.scatter(self._x.ravel(), (rows + self._rise).ravel(), size=3, color=_LINES[1])
        self.plot.multi_line("x", "y", source=self._source, color=_LINES[0], line_width=1.5)

    def show(self, match: Match) -> None:
        if self._map is None:
            self._source.data = {"x": list(self._x), "y": list(match.fitted.reshape(self._x.shape) + self._rise)}
        else:
            model = self._data.copy(data=match.fitted[-1] if match.fitted.ndim == 3 else match.fitted)
            self._map.show(model.interp({"omega3": self._map.x, self._map.vertical: self._map.y}).values)
