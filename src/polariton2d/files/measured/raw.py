"""What a decoder hands on, and how `column` chooses among a file's spectra."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.files.measured.options import ReadOptions
from polariton2d.model.base import suggestion

MAX_ARRAY_BYTES = 1e9


@dataclass(frozen=True)
class Raw:
    """What a file holds, in its own units and order."""

    values: Array
    axes: dict[str, Array]
    """One for each dimension of the values, in turn."""
    labels: dict[str, str] = field(default_factory=dict)
    """By axis: the words that may state its unit."""
    value_labels: tuple[str, ...] = ("",)
    """One for all values, or one for each along the first axis."""
    fractions: tuple[bool, ...] = (False,)
    """Likewise: whether cells were written as percentages, and so are fractions already."""
    notes: tuple[str, ...] = ()
    """Title and footer lines."""
    gap: str = ""
    """For messages: where the first missing value is."""
    lines: dict[str, Sequence[int]] = field(default_factory=dict)
    """For messages: by axis, the line of each of its points."""
    unit_doubt: str = ""
    """Why cm⁻¹ must not be assumed, if the labels state no unit."""
    rotating_frame: float | None = None
    own_omega1: Reals | None = None
    """In the time domain: the axis that the file gives for its own Fourier transform."""


class Trace(NamedTuple):
    """One of the spectra in an instrument's file."""

    name: str
    x: Array
    y: Array
    x_label: str
    y_label: str


def of_traces(traces: Sequence[Trace], options: ReadOptions, notes: Sequence[str] = ()) -> Raw:
    """The chosen spectra as columns. They must share their axis."""
    names = distinct([trace.name or str(number) for number, trace in enumerate(traces, start=1)])
    chosen = choose(names, options)
    first, *others = (traces[index] for index in chosen)
    if any(each.x_label != first.x_label or not np.array_equal(each.x, first.x) for each in others):
        raise InputError(f"column must choose spectra with one axis, but those of {names[:20]} differ: give one")
    return Raw(
        np.array([traces[index].y for index in chosen], float),
        {"column": np.array(names)[chosen], "omega3": np.asarray(first.x, float)},
        {"omega3": first.x_label},
        tuple(traces[index].y_label for index in chosen),
        notes=tuple(filter(None, notes)),
    )


def choose(names: Sequence[str], options: ReadOptions) -> list[int]:
    return [find(each, names, "column") for each in options.column] if options.column else list(range(len(names)))


def find(choice: str | int, names: Sequence[str], key: str) -> int:
    """The index of a number from 1, or of the one name that is, begins with or ends in `choice`."""
    if isinstance(choice, int):
        if 1 <= choice <= len(names):
            return choice - 1
        raise InputError(f"{key} must be a number from 1 to {len(names)}, but was {choice}")
    for form in (r"{}\Z", "{} ", "{}", r"(?s).* {}\Z"):
        found = [number for number, name in enumerate(names, start=1) if re.match(form.format(re.escape(choice)), name)]
        if len(found) == 1:
            return found[0] - 1
        if found:
            raise InputError(f"{key} must name one column, but {choice!r} names {found}: give its number")
    raise InputError(f"{key} must name a column, but was {choice!r}: {suggestion(choice, names[:30])}")


def distinct(names: Sequence[str]) -> list[str]:
    seen: dict[str, int] = {}
    numbered = []
    for name in names:
        seen[name] = seen.get(name, 0) + 1
        numbered.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return numbered


def check_size(size: float, subject: str) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(f"{subject} must be within the limit of 1 GB, but needed {size / 1e9:.3g} GB")
