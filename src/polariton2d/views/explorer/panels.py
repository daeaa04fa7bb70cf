"""The page's plots. Each is built once, and then only gets new numbers."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.models import ColorBar, ColumnDataSource, CustomJSTickFormatter, HSpan, LinearColorMapper, Range1d, VSpan
from bokeh.palettes import RdBu11, interp_palette
from bokeh.plotting import figure

from polariton2d.arrays import Reals
from polariton2d.model.units import ENERGY_UNITS, WAVELENGTH_UNITS
from polariton2d.views.colours import POLARITON
from polariton2d.views.labels import Unit

if TYPE_CHECKING:
    from polariton2d.fitting.matching import Match
    from polariton2d.fitting.measurement import Measurement

_PALETTE = interp_palette(RdBu11, 255)
"""That of `colours.DIVERGING`."""
_LINES = ("#1f5fa8", "#d9771e", "#555555")
_EVEN_POINTS = 128


class _Panel:
    """Its numbers are in cm⁻¹ times `scale`. A wavelength is no multiple of those, so it only labels the ticks."""

    def __init__(self, title: str, unit: Unit, y_label: str) -> None:
        options: dict[str, Any] = {"sizing_mode": "stretch_both", "min_height": 270, "min_width": 300}
        self.plot: Any = figure(title=title, tools="box_zoom,reset,save", toolbar_location="above", **options)
        self.plot.toolbar.logo, self.plot.toolbar.autohide, self.plot.toolbar_inner = None, True, True
        self.plot.yaxis.axis_label, self._unit = y_label, unit
        self.plot.axis.axis_label_text_font_style, self.plot.grid.visible = "normal", False
        self.plot.x_range.range_padding, self.scale = 0, scale_of(unit)
        self.label(self.plot.xaxis, "omega3")

    def label(self, axis: Any, dim: str) -> None:
        axis.axis_label = self._unit.axis_label(dim)
        if (length := WAVELENGTH_UNITS.get(self._unit.name)) and not isinstance(
            axis[0].formatter, CustomJSTickFormatter
        ):
            axis.formatter = CustomJSTickFormatter(code=f"return ({length} / tick).toPrecision(4)")

    def dim(self, is_stale: bool) -> None:
        self.plot.styles = {"opacity": "0.35" if is_stale else "1", "transition": "opacity 0.1s 0.1s"}

    def add_guides(self, x: ColumnDataSource, y: ColumnDataSource | None = None, colour: str = POLARITON) -> None:
        """They are left out of the ranges, so they never stretch the axes."""
        for extent in (self.plot.x_range, self.plot.y_range):
            if hasattr(extent, "renderers"):
                extent.renderers = list(self.plot.renderers)
        self.plot.add_glyph(x, VSpan(x="at", line_color=POLARITON, line_dash="dashed"))
        if y is not None:
            self.plot.add_glyph(y, HSpan(y="at", line_color=colour, line_dash="dashed"))


def scale_of(unit: Unit) -> float:
    return 1 / ENERGY_UNITS.get(unit.name, 1.0)


class Curves(_Panel):
    def __init__(self, name: str, title: str, unit: Unit, y_label: str, lines: Iterable[str]) -> None:
        super().__init__(title, unit, y_label)
        self._lines = list(lines)
        self._source = ColumnDataSource({key: [] for key in ("x", *self._lines)}, name=name)
        for line, colour in zip(self._lines, _LINES, strict=False):
            legend = {"legend_label": line.capitalize()} if len(self._lines) > 1 else {}
            self.plot.line("x", line, source=self._source, color=colour, line_width=2, **legend)
        if len(self._lines) > 1:
            self.plot.legend.update(orientation="horizontal", border_line_width=0, padding=0, margin=0)
            self.plot.legend.update(label_text_font_size="11px", glyph_width=12)
            self.plot.add_layout(self.plot.legend[0], "above")

    def show(self, x: Reals, *curves: Reals) -> None:
        self._source.data = {"x": x * self.scale, **dict(zip(self._lines, curves, strict=True))}

    def lock(self, locked: bool) -> None:
        values = np.concatenate([self._source.data[line] for line in self._lines])
        ends = np.nan, np.nan
        if locked and len(values):
            ends = values.min() - (margin := 0.05 * np.ptp(values)), values.max() + margin
        self.plot.y_range.update(start=ends[0], end=ends[1])


class Map(_Panel):
    def __init__(self, name: str, title: str, unit: Unit, vertical: str) -> None:
        super().__init__(title, unit, "")
        self.label(self.plot.yaxis, vertical)
        self.vertical, self.locked = vertical, False
        self.x, self.y, self.values = np.zeros(2), np.zeros(2), np.zeros((2, 2))
        self._source = ColumnDataSource({key: [] for key in ("image", "x", "y", "dw", "dh")}, name=name)
        self._colours: Any = LinearColorMapper(palette=_PALETTE, low=-1, high=1, name=f"{name} colours")
        self.plot.image("image", "x", "y", "dw", "dh", source=self._source, color_mapper=self._colours)
        self.plot.add_layout(ColorBar(color_mapper=self._colours, width=9, padding=2), "right")
        self.plot.x_range, self.plot.y_range = Range1d(), Range1d()
        self._marker = ColumnDataSource({"x": [], "y": []})
        self.plot.scatter("x", "y", source=self._marker, marker="cross", size=14, color="black")
        self.plot.name = f"{name} plot"

    def show(self, x: Reals, y: Reals, values: Reals) -> None:
        """On even axes."""
        box: dict[str, list[float]] = {}
        for extent, axis, before, keys in (
            (self.plot.x_range, x, self.x, ("x", "dw")),
            (self.plot.y_range, y, self.y, ("y", "dh")),
        ):
            (start, end), step = axis[[0, -1]] * self.scale, (axis[1] - axis[0]) * self.scale
            box |= {keys[0]: [start - step / 2], keys[1]: [step * len(axis)]}
            if (axis[0], axis[-1]) != (before[0], before[-1]):  # or else the user's zoom stays
                extent.update(start=start, end=end, reset_start=start, reset_end=end)
        is_first, self.x, self.y, self.values = not self.x.any(), x, y, values
        self._source.data = {"image": [values.astype(np.float32)], **box}
        if is_first or not self.locked:
            # In steps, since redrawing a colour bar takes the browser longer than the map does.
            limit = 1.25 ** math.ceil(math.log(float(abs(values).max()) or 1.0, 1.25))
            self._colours.update(low=-limit, high=limit)

    def mark(self, x: list[float], y: list[float]) -> None:
        self._marker.data = {"x": np.multiply(x, self.scale), "y": np.multiply(y, self.scale)}


class Overlay:
    """A measured file over the model, which takes the file's quantity, scale and offset."""

    def __init__(self, name: str, measurement: "Measurement", unit: Unit) -> None:
        values, scale = measurement.values, scale_of(unit)
        self.panel: _Panel
        if {"omega1", "omega2"} & set(values.dims):
            self._data, vertical = values[-1] if values.ndim == 3 else values, str(values.dims[-2])
            self.panel, data = (
                Map(name, "Model, under contours of the data", unit, vertical),
                self._data.fillna(0).values,
            )
            levels = abs(data).max() * np.array([-0.75, -0.45, -0.2, 0.2, 0.45, 0.75])
            dashes = ["dotted" if level < 0 else "solid" for level in levels]
            x, y = (values[dim].values * scale for dim in ("omega3", vertical))
            self.panel.plot.contour(x, y, data, levels, line_color="black", line_dash=dashes)
            return
        self.panel = _Panel("Data (dots) over the model", unit, "Measured signal")
        rows = values.values.reshape(-1, values.sizes["omega3"])
        self._rise = 0.35 * (np.nanmax(rows) - np.nanmin(rows)) * np.arange(len(rows))[:, None]
        self._x = np.broadcast_to(values["omega3"].values * scale, rows.shape)
        self._source = ColumnDataSource({"x": [], "y": []}, name=name)
        self.panel.plot.scatter(self._x.ravel(), (rows + self._rise).ravel(), size=3, color=_LINES[1])
        self.panel.plot.multi_line("x", "y", source=self._source, color=_LINES[0], line_width=1.5)

    def show(self, match: "Match") -> None:
        if not isinstance(self.panel, Map):
            self._source.data = {"x": list(self._x), "y": list(match.fitted.reshape(self._x.shape) + self._rise)}
            return
        model = self._data.copy(data=match.fitted[-1] if match.fitted.ndim == 3 else match.fitted)
        y, x = (np.linspace(model[dim].values[0], model[dim].values[-1], _EVEN_POINTS) for dim in model.dims)
        self.panel.show(x, y, model.interp({"omega3": x, self.panel.vertical: y}).values)
