"""What the package raises and warns."""

import importlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class InputError(ValueError):
    """Bad input. Each of `problems` names a key, what it must be and what it was."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  - ".join([f"{len(self.problems)} problems in the input:", *self.problems])


@contextmanager
def reworded(change: Callable[[str], str]) -> Iterator[None]:
    """Change each problem of a block's `InputError`, such as to say which file or table it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(*map(change, error.problems)) from None


@contextmanager
def gathered(problems: list[str], prefix: str = "") -> Iterator[None]:
    """Add a block's `InputError` to a list and carry on, so that the user hears of all problems at once."""
    try:
        yield
    except InputError as error:
        problems += [prefix + problem for problem in error.problems]


class Unaffordable(InputError):
    """A limit, which a tolerance that is larger by a factor would keep. With an `excuse`, a run settles for that."""

    def __init__(self, problem: str, factor: float = 1.0, excuse: str = "") -> None:
        super().__init__(problem)
        self.factor, self.excuse = factor, excuse


class MissingExtraError(ImportError):
    """An optional feature needs a package that is not installed."""


class ModelWarning(UserWarning):
    """The result was computed, but an assumption behind it is doubtful."""


_collector: ContextVar[Callable[[str], None] | None] = ContextVar("warnings", default=None)
"""Not `warnings.catch_warnings`, which changes the whole process, and for good if two threads overlap."""
_record: ContextVar[list[str] | None] = ContextVar("record", default=None)


def warn(message: str) -> None:
    if (record := _record.get()) is not None and message not in record:
        record.append(message)
    if collect := _collector.get():
        collect(message)
    else:
        warnings.warn(message, ModelWarning, stacklevel=3)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Give a block's warnings as usual, and list them for its result. A block within another shares that one's list."""
    record = [] if (outer := _record.get()) is None else outer
    token = _record.set(record)
    try:
        yield record
    finally:
        _record.reset(token)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back a block's warnings, ours and NumPy's, in this thread alone. The list gets each message once."""
    import numpy as np

    messages: list[str] = []

    def collect(message: str) -> None:
        if message not in messages:
            messages.append(message)

    token, outer = _collector.set(collect), _record.set(None)
    try:
        with np.errstate(all="call", under="ignore", call=lambda fault, _: collect(f"{fault} in the arithmetic")):
            yield messages
    finally:
        _collector.reset(token)
        _record.reset(outer)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}, of the extra '{extra}'. "
            f'In the polariton2d folder, run: python -m pip install ".[{extra}]"'
        ) from error
