"""The options of `plot`, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model import base, units
from polariton2d.spectra.datasets import stored_unit
from polariton2d.views.labels import Unit, is_numeric

_MOST_LEVELS = 100
_FEWEST_TO_FILL = 4


@dataclass(frozen=True)
class Choices:
    """`plot` describes each. None leaves it to the kind of panel."""

    unit: Unit = field(default_factory=Unit)
    ranges: Mapping[str, Any] = field(default_factory=dict)
    horizontal: str | None = None
    scale: str | None = None
    limit: float | None = None
    shared: bool | None = None
    levels: Any = None
    guides: bool | str = True

    def __post_init__(self) -> None:
        for name, allowed in (
            ("scale", (None, "linear", "asinh")),
            ("shared", (None, True, False)),
            ("guides", (True, False, "exact")),
        ):
            if not isinstance(value := getattr(self, name), str | bool | None) or value not in allowed:
                raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, but was {base.shown(value)}")
        if not isinstance(self.ranges, Mapping):
            raise InputError(f"ranges must be such as {{'omega3': (1950, 2010)}}, but was {base.shown(self.ranges)}")
        if self.limit is not None and not (_are_numbers([self.limit]) and self.limit > 0):
            raise InputError(f"limit must be a positive number, but was {base.shown(self.limit)}")
        is_count = isinstance(self.levels, Integral) and 0 <= int(self.levels) <= _MOST_LEVELS
        if not (self.levels is None or is_count or (_are_numbers(self.levels) and len(self.levels) <= _MOST_LEVELS)):
            raise InputError(
                f"levels must be a count or a list of values, up to {_MOST_LEVELS}, but was {base.shown(self.levels)}"
            )

    @property
    def are_default(self) -> bool:
        """But for the unit."""
        return self.levels is None and self == Choices(self.unit)

    def ends(self, axis: xr.DataArray) -> Reals | None:
        """The range that is asked of an axis, ascending and in the unit shown."""
        if (pair := self.ranges.get(str(axis.name))) is None:
            return None
        unit = self.unit.of(axis)
        dimension = units.FREQUENCY if unit else units.DIMENSIONS.get(stored_unit(axis), units.NUMBER)
        try:
            if not base.is_list(pair) or len(pair) != 2:
                raise ValueError("must be a pair of ends")
            ends = [float(unit.convert(dimension.parse(x))) if unit and isinstance(x, str) else x for x in pair]
            if (found := np.sort([dimension.parse(end) for end in ends]))[0] == found[1]:
                raise ValueError("must have two different ends")
        except ValueError as error:
            raise InputError(f"ranges.{axis.name} {error}, but was {base.shown(pair)}") from None
        return found

    def cropped(self, result: xr.Dataset) -> xr.Dataset:
        """What lies in the ranges, so that colours and heights follow what is seen."""
        axes = [str(dim) for dim in result.dims if is_numeric(result[dim])]
        for dim in self.ranges:
            if dim not in axes:
                hint = base.suggestion(str(dim), axes)
                raise InputError(f"ranges must name the result's axes, but had {base.shown(dim)}: {hint}")
            if (ends := self.ends(result[dim])) is None:
                continue
            shown = self.unit.values(result[dim])
            low, high = ends
            if not (count := np.count_nonzero((low <= shown) & (shown <= high))):
                raise InputError(
                    f"ranges.{dim} must hold some of its points, {np.nanmin(shown):.6g} to {np.nanmax(shown):.6g} "
                    f"as shown, but was {base.shown(self.ranges[dim])}"
                )
            if dim.startswith("omega") and count >= _FEWEST_TO_FILL:  # a point beyond each end fills the frame
                low = max(shown[shown <= low], default=low)
                high = min(shown[shown >= high], default=high)
            result = result.isel({dim: np.flatnonzero((low <= shown) & (shown <= high))})
        return result


def _are_numbers(values: Any) -> bool:
    try:
        return base.is_list(values) and all(not isinstance(x, str) and np.isfinite(float(x)) for x in values)
    except (TypeError, OverflowError):
        return False
