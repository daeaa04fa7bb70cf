"""Axes: a number, a list, or a table of `start`, `stop` and `points`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model import base, units

MAX_POINTS = 1_000_000


@dataclass(frozen=True)
class Axis:
    """Listed points, or with `points` an even grid between the two listed ends."""

    listed: tuple[float, ...]
    points: int | None = None

    def __len__(self) -> int:
        return self.points or len(self.listed)

    @property
    def values(self) -> Reals:
        if self.points is None:
            return np.array(self.listed)
        return np.linspace(self.listed[0], self.listed[1], self.points)

    def to_plain(self) -> list[float] | dict[str, float]:
        if self.points is None:
            return list(self.listed)
        return {"start": self.listed[0], "stop": self.listed[1], "points": self.points}


def axis_of(parse: Callable[[Any], float]) -> Callable[[Any], Axis]:
    """A parser for an axis whose points `parse` reads."""

    def parse_axis(value: Any) -> Axis:
        if isinstance(value, Axis):
            value = value.to_plain()
        if isinstance(value, Mapping):
            return _even_axis(value, parse)
        if base.is_list(value) and len(value) > MAX_POINTS:
            raise ValueError(f"must have at most {MAX_POINTS} points")
        return Axis(base.one_or_more(parse)(value))

    return parse_axis


def _even_axis(table: Mapping[str, Any], parse: Callable[[Any], float]) -> Axis:
    parsers: dict[str, Callable[[Any], Any]] = {
        "start": parse,
        "stop": parse,
        "points": base.whole_number(1, MAX_POINTS),
    }
    problems = [
        f"{key} is not a known key: {base.suggestion(str(key), parsers)}" for key in table if key not in parsers
    ]
    found = {}
    for key, parser in parsers.items():
        try:
            found[key] = parser(table[key])
        except KeyError:
            problems.append(f"{key} must be given, but was missing")
        except ValueError as error:
            problems.append(f"{key} {error}, but was {base.shown(table[key])}")
    if not problems and found["points"] == 1 and found["start"] != found["stop"]:
        problems.append("points must be at least 2 to include both ends, but was 1")
    if problems:
        raise InputError(*problems)
    return Axis((found["start"], found["stop"]), found["points"])


def outside_angle(value: Any) -> float:
    angle = units.ANGLE.parse(value)
    if abs(angle) >= 90:
        raise ValueError("must be between -90 and 90 degrees")
    return angle


FrequencyAxis = Annotated[Axis, PlainValidator(axis_of(base.frequency))]
DelayAxis = Annotated[Axis, PlainValidator(axis_of(base.quantity(units.TIME)))]
AngleAxis = Annotated[Axis, PlainValidator(axis_of(outside_angle))]
