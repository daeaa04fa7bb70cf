"""Progress of long work. The library is silent unless a caller asks to see it."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_T = TypeVar("_T")
_PATIENCE = 0.5
"""Seconds of work before a bar appears."""
_shown: ContextVar[bool] = ContextVar("show_progress", default=False)


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    """Within this block, work that takes a while draws a progress bar on standard error."""
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def track(items: Collection[_T], description: str) -> Iterator[_T]:
    """Iterate, with a bar if one is wanted and the work turns out to be slow. Inner loops get none."""
    if not _shown.get() or len(items) < 2:
        yield from items
        return
    begun, remaining, done = time.monotonic(), iter(items), 0
    with show_progress(False):
        for item in remaining:
            yield item
            done += 1
            if time.monotonic() - begun > _PATIENCE:
                break
        if done < len(items):
            from rich.console import Console
            from rich.progress import Progress

            with Progress(console=Console(stderr=True)) as bar:
                task = bar.add_task(description, total=len(items), completed=done)
                for item in remaining:
                    yield item
                    bar.advance(task)
