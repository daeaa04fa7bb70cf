"""Which dimension of an array goes where: along an axis, into a legend, or over panels. It reads only what is drawn."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.views import style
from polariton2d.views.labels import is_numeric, title

SPECTRAL = ("omega3", "omega1", "omega2")
MOST_CURVES = 8
"""More become a map, if they lie along an axis of numbers."""
_MOST_NAMED_CURVES = 24
_FEWEST_POINTS = 4
"""Fewer frequencies are cuts, and no axis."""
_MOST_SWEPT_ROWS = 512


@dataclass(frozen=True)
class Panel:
    """An array of up to two dimensions. `second` is a map's vertical axis, or tells curves apart."""

    array: xr.DataArray
    across: str | None
    second: str | None
    is_map: bool

    @property
    def is_2d_spectrum(self) -> bool:
        return self.is_map and self.across in SPECTRAL and self.second in SPECTRAL

    def as_curves(self) -> "Panel":
        """An even selection of a map's rows."""
        chosen = style.selection(self.array.sizes[self.second], MOST_CURVES)
        return replace(self, array=self.array.isel({self.second: chosen}), is_map=False)


def arranged(array: xr.DataArray, horizontal: str | None, most: int) -> tuple[list[Panel], list[str]]:
    """At most so many panels, and a note on each thing that they leave out."""
    array = array.assign_coords({dim: np.arange(n) for dim, n in array.sizes.items() if dim not in array.coords})
    across, second, is_map = _roles(array, horizontal)
    notes = []
    if second is not None and not is_map and array.sizes[second] > _MOST_NAMED_CURVES:
        notes.append(f"{_MOST_NAMED_CURVES} of {array.sizes[second]} curves shown")
        array = array.isel({second: style.selection(array.sizes[second], _MOST_NAMED_CURVES)})
    for path in (dim for dim in (across, second) if is_map and dim and "." in dim):  # more than there are pixels
        array = array.isel({path: style.selection(array.sizes[path], _MOST_SWEPT_ROWS)})
    others = {str(dim): size for dim, size in array.sizes.items() if dim not in (across, second)}
    chosen = style.selection(count := math.prod(others.values()), most)
    if len(chosen) < count:
        names = [_plural(array[dim]) for dim, size in others.items() if size > 1]
        notes.append(f"{len(chosen)} of {count} {names[0] if len(names) == 1 else 'panels'} shown")
    places = [dict(zip(others, np.unravel_index(flat, [*others.values()]), strict=True)) for flat in chosen]
    return [Panel(array.isel(place).compute(), across, second, is_map) for place in places], notes


def _roles(array: xr.DataArray, horizontal: str | None) -> tuple[str | None, str | None, bool]:
    """Frequencies come first, and then the longest axis of numbers."""

    def rank(dim: str) -> tuple[int, bool, int, bool]:
        is_axis = dim in SPECTRAL and array.sizes[dim] >= _FEWEST_POINTS
        place = SPECTRAL.index(dim) if is_axis else len(SPECTRAL)
        return place, not is_numeric(array[dim]), -array.sizes[dim], dim not in SPECTRAL

    dims = sorted(map(str, array.dims), key=rank)
    if horizontal is not None and horizontal not in dims:
        hint = base.suggestion(str(horizontal), dims)
        raise InputError(f"horizontal must be a dimension of what is drawn, but was {base.shown(horizontal)}: {hint}")
    varied = [dim for dim in dims if array.sizes[dim] > 1] or dims[:1]
    across = horizontal or next(iter(varied), None)
    if across is None or (second := next((dim for dim in varied if dim != across), None)) is None:
        return across, None, False
    columns, rows = (len(np.unique(array[dim])) if is_numeric(array[dim]) else 0 for dim in (across, second))
    if across in SPECTRAL and second in SPECTRAL:
        return across, second, min(columns, rows) >= _FEWEST_POINTS or (columns > 1 and rows > MOST_CURVES)
    if (is_map := columns > 1 and rows > MOST_CURVES) and second == "angle" and horizontal is None:
        return second, across, True  # as a dispersion is drawn
    return across, second, is_map


def _plural(axis: xr.DataArray) -> str:
    return {"waiting_time": "waiting times", "tau": "coherence times"}.get(str(axis.name), f"values of {title(axis)}")
