"""The immutable, validated base of every model object, and the types of their fields.

Every problem reads "key must be ..., but was ...". A table that holds another puts its own key in
front of the inner problems, so one error lists them all, each with its full path.
"""

import difflib
import inspect
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from polariton2d.errors import InputError
from polariton2d.model import units
from polariton2d.model.help import keywords, of_model

_T = TypeVar("_T")


if TYPE_CHECKING:
    _Base = BaseModel
else:

    class _Helpful(type(BaseModel)):
        """Makes `help` and a notebook's completion show a table's keys, and none of pydantic's methods."""

        def __dir__(cls):
            return ["from_mapping", "replace", "to_mapping"]

        @property
        def __signature__(cls):
            return inspect.Signature(keywords(cls, cls.model_fields))

        @__signature__.setter
        def __signature__(cls, _):
            """Pydantic sets its own when a class is first used."""

    class _Base(BaseModel, metaclass=_Helpful):
        model_config = ConfigDict(defer_build=True)


class Model(_Base):
    """A table of the input file. Its keyword arguments are the table's keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        keys = {key: value for key, value in keys.items() if value is not None}
        keys = self._implied(keys) | keys
        problems = list(self._key_problems(keys))
        try:
            super().__init__(**keys)
        except ValidationError as error:
            problems[:0] = _described(error, type(self))
        problems = problems or list(self._value_problems())
        if problems:
            raise InputError(*problems)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.__doc__ = of_model(cls, cls.__doc__ or "")

    @classmethod
    def _implied(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Defaults that depend on other keys. An `__init__` of a table's own would hide its keys from an editor."""
        return {}

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        """Keys that do not go together. It sees the raw input, so a bad value hides none of these."""
        return iter(())

    def _value_problems(self) -> Iterator[str]:
        """Values that are each valid, but not together."""
        return iter(())

    @classmethod
    def from_mapping(cls, table: Mapping[Any, Any]) -> Self:
        """The object that a table of the input file describes."""
        return cls(**{str(key): value for key, value in table.items()})

    def to_mapping(self) -> dict[str, Any]:
        """The table that describes this object, with its defaults, in cm⁻¹ and ps."""
        return {key: _plain(value) for key, value in self.__dict__.items() if value not in (None, ())}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed. None removes a key."""
        given = {key: self.__dict__[key] for key in self.model_fields_set}
        return type(self)(**{**given, **changes})


def _plain(value: Any) -> Any:
    if isinstance(value, Model):
        return value.to_mapping()
    if hasattr(value, "to_plain"):
        return value.to_plain()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return repr(value).strip("()") if value.imag else value.real  # TOML has no complex numbers
    return value


def shown(value: object) -> str:
    """A value as a message quotes it: short, whatever its size."""
    printer = reprlib.Repr()
    printer.maxstring = printer.maxother = 60
    try:
        return printer.repr(value.item() if isinstance(value, np.generic) else value)
    except ValueError:  # Python refuses to print it
        return "a whole number of thousands of digits"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest of the choices, or all of them if none is near."""
    choices = list(choices)
    near = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {near[0]}?" if near else f"choose from {', '.join(choices)}"


ELSEWHERE = dict.fromkeys(("angle", "tilt"), "a cell is tilted by pulses.angle") | {
    "wedge": "a wedge is the thickness_spread of a layer"
}
"""What a laboratory's words are called in the input."""
_DEMANDS = {
    "tuple_type": "must be a list",
    "model_type": "must be a table",
    "string_type": "must be text",
    "too_short": "must not be empty",
}


def _described(error: ValidationError, table: type[Model]) -> Iterator[str]:
    details = error.errors(include_url=False)
    for detail in details:
        key, kind = ".".join(map(str, detail["loc"])), detail["type"]
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            yield from (f"{key}.{problem}" for problem in cause.problems)
        elif kind == "extra_forbidden":
            yield f"{key} is not a known key: {ELSEWHERE.get(key) or suggestion(key, table.model_fields)}"
        elif kind == "missing":
            yield f"{key} must be given, but was missing"
        elif kind != "too_short" or not len(detail["input"]):  # not: short because its items failed
            demand = str(cause or _DEMANDS.get(kind) or detail["msg"].replace("Input should", "must"))
            yield f"{key} {demand}, but was {shown(detail['input'])}"


def given(table: object, key: str) -> Any:
    """A key of a table that may be raw input, a model object or nonsense. None if it is not there."""
    return table.get(key) if isinstance(table, Mapping) else getattr(table, key, None)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def each(parse: Callable[[Any], _T], values: Iterable[Any]) -> tuple[_T, ...]:
    """Parse the items of a list, and name the bad ones by their index."""
    parsed, problems = [], []
    for index, value in enumerate(np.asarray(values).tolist() if hasattr(values, "ndim") else values):
        try:
            parsed.append(parse(value))
        except InputError as error:
            problems += [f"{index}.{problem}" for problem in error.problems]
        except ValueError as error:
            problems.append(f"{index} {error}, but was {shown(value)}")
        if len(problems) >= 20:
            break
    if problems:
        raise InputError(*problems)
    return tuple(parsed)


def quantity(
    dimension: units.Dimension, *, above: float | None = None, least: float | None = None
) -> Callable[[Any], float]:
    """A parser for one quantity, with a lower bound that it must exceed or may reach."""

    def parse(value: Any) -> float:
        number = dimension.parse(value)
        if above is not None and number <= above:
            raise ValueError("must be positive" if above == 0 else f"must be above {above:g}")
        if least is not None and number < least:
            raise ValueError("must not be negative" if least == 0 else f"must be at least {least:g}")
        if abs(number) > 1e12 or (above == 0 and number < 1e-12):
            raise ValueError("must be between 1e-12 and 1e12 in size")
        return number

    return parse


def one_or_more(parse: Callable[[Any], _T]) -> Callable[[Any], tuple[_T, ...]]:
    """A parser that takes one value or a list of them."""

    def parse_all(value: Any) -> tuple[_T, ...]:
        if not is_list(value):
            return (parse(value),)
        if not len(value):
            raise ValueError("must not be empty")
        return each(parse, value)

    return parse_all


def whole_number(least: int, most: int) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
        if not whole or isinstance(value, bool) or not least <= value <= most:
            raise ValueError(f"must be a whole number from {least} to {most}")
        return int(value)

    return parse


frequency = quantity(units.FREQUENCY, above=0)
width = quantity(units.ENERGY, least=0)
number = quantity(units.NUMBER)

Frequency = Annotated[float, BeforeValidator(frequency)]
Shift = Annotated[float, BeforeValidator(quantity(units.ENERGY))]
Width = Annotated[float, BeforeValidator(width)]
Delay = Annotated[float, BeforeValidator(quantity(units.TIME))]
Duration = Annotated[float, BeforeValidator(quantity(units.TIME, above=0))]
Angle = Annotated[float, BeforeValidator(quantity(units.ANGLE))]
Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, BeforeValidator(quantity(units.NUMBER, above=0))]
NonNegative = Annotated[float, BeforeValidator(quantity(units.NUMBER, least=0))]
Numbers = Annotated[tuple[float, ...], BeforeValidator(one_or_more(number))]
Frequencies = Annotated[tuple[float, ...], BeforeValidator(one_or_more(frequency))]
Name = Annotated[str, Field(strict=True, max_length=200)]
