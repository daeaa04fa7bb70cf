"""What else the pump does: it moves inputs of the linear spectrum."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from polariton2d.errors import InputError
from polariton2d.model import base, units
from polariton2d.model.base import Duration, Model, Name

MAX_CHANGES = 100
MOLECULES = "molecules"
"""The label of the molecules' own signal, beside those of the changes."""
_UNSTATED = {"thickness_spread": 0.0, "dipole": 1.0, "angle": 0.0, "polarization": 0.0}


def _path(value: Any) -> str:
    if not isinstance(value, str) or "." not in value:
        raise ValueError('must be a path, such as "stack.layers.0.thickness"')
    return re.sub(r"\.0+(?=\d)", ".", value.strip())


def _in_unit_of_paths(value: Any, info: ValidationInfo) -> float:
    found = {units.of_key(path) for path in info.data.get("path", ())}
    return base.quantity(units.DIMENSIONS[found.pop()] if len(found) == 1 else units.NUMBER)(value)


class Change(Model):
    """The pump moves an input by `by`·F·h(t), with h = (1 − e^(−t/rise))·e^(−t/decay)·cos(2πt/period) after it.

    F is the pump's `fluence`, or with no stack its `strength`². A factor of h whose key is left out is 1.
    """

    name: Name | None = Field(
        default=None, description="A result holds the signal of each name apart. Changes may share one."
    )
    path: Annotated[tuple[str, ...], BeforeValidator(base.one_or_more(_path))] = Field(
        description="The input of the linear spectrum that moves, or a list of those that move alike."
    )
    by: Annotated[float, BeforeValidator(_in_unit_of_paths)] = Field(
        description='For each µJ/cm², in the unit of that input or such as "0.002 nm". It may be negative.'
    )
    rise: Duration | None = Field(default=None, description="Default: at once.")
    decay: Duration | None = Field(default=None, description="Default: it stays.")
    period: Duration | None = Field(default=None, description="Of an oscillation. Default: none.")
    absorbed_in: Annotated[str, BeforeValidator(_path)] | None = Field(
        default=None,
        description='A layer, such as "stack.layers.0". F is then only the fluence that this layer absorbs.',
    )

    def _value_problems(self) -> Iterator[str]:
        if len(set(self.path)) < len(self.path):
            yield "path must hold each input once, but repeated one"
        if self.label in ("", MOLECULES):
            yield f'name must have a letter or a digit, and differ from "{MOLECULES}", but was {self.name!r}'

    @property
    def label(self) -> str:
        """The ending of its variables in a result. Changes without a name count as one."""
        return "changes" if self.name is None else "_".join(re.findall(r"[^\W_]+", self.name))


def _changes(value: Any) -> Any:
    if isinstance(value, Change):
        return (value,)
    if not isinstance(value, list | tuple) or len(value) > MAX_CHANGES:
        raise ValueError(f"must be a list of at most {MAX_CHANGES} tables, each headed [[changes]]")
    return value


Changes = Annotated[tuple[Change, ...], BeforeValidator(_changes)]


def labels_of(changes: Sequence[Change]) -> list[str]:
    return list(dict.fromkeys(change.label for change in changes))


def moved(value: Any, offsets: Mapping[str, float], path: str) -> Any:
    """A part of the model, which stands at `path`, with offsets added by their paths. A list of numbers moves as one.

    Only the tables on the way are checked again, which makes it far quicker than `Setup.with_values`.
    """
    value = _UNSTATED.get(units.key_of(path)) if value is None else value
    steps = {each[len(path) + 1 :].partition(".")[0] for each in offsets if each.startswith(f"{path}.")}
    if path in offsets:
        numbers = value if isinstance(value, tuple) else (value,)
        if not all(isinstance(each, float | complex) for each in numbers):
            was = "not given" if value is None else "a table" if isinstance(value, Model) else base.shown(value)
            raise InputError(f"{path} must be a number that can vary smoothly, but was {was}")
        value = tuple(each + offsets[path] for each in value) if numbers is value else value + offsets[path]
    if not steps:
        return value
    if isinstance(value, tuple):
        if unknown := steps - set(map(str, range(len(value)))):
            raise InputError(f"{path} must be followed by an index below {len(value)}, but was by {unknown.pop()!r}")
        return tuple(moved(x, offsets, f"{path}.{i}") if str(i) in steps else x for i, x in enumerate(value))
    if not isinstance(value, Model):
        was = "not given" if value is None else base.shown(value)
        raise InputError(f"{path} must be a table with the key {steps.pop()}, but was {was}")
    for step in steps - type(value).model_fields.keys():
        raise InputError(f"{path}.{step} is not a known key: {base.suggestion(step, type(value).model_fields)}")
    keys = {step: moved(getattr(value, step), offsets, f"{path}.{step}") for step in steps}
    try:
        return value.replace(**keys)
    except InputError as error:
        raise InputError(*(f"{path}.{problem}" for problem in error.problems)) from None
