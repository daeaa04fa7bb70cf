"""What the package raises and warns."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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


class MissingExtraError(ImportError):
    """An optional feature needs a package that is not installed."""


class ModelWarning(UserWarning):
    """The result was computed, but an assumption behind it is doubtful."""


def warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=3)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back the warnings of a block. The list has their messages, each once, when the block is over."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            yield messages
        finally:
            messages += dict.fromkeys(str(warning.message) for warning in caught)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}, of the extra '{extra}'. "
            f'In the polariton2d folder, run: python -m pip install ".[{extra}]"'
        ) from error
