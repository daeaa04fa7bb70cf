"""Progress of long work. The library is silent unless a caller asks to see it.

The work only counts. A thread draws, so that there is a sign of life before the first item is done. It imports
`rich` only once there is something to draw.
"""

import sys
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import timedelta
from typing import TypeVar

_T = TypeVar("_T")
_PATIENCE = 0.5
"""Seconds of work before it is shown. A log, which cannot take a line back, waits twice as long."""
_TICK = 0.2
_LOG_PAUSES = 5.0, 60.0
"""Seconds between a log's lines, which grow with the time spent."""
_BAR = 20
_FILL = 0.9
"""A loop within other work fills this fraction of what is left of it, since another loop may follow."""
_NO_STREAM = AttributeError, ValueError, OSError
"""Standard error may be missing, closed or broken. The work matters more than its progress."""


@dataclass(eq=False)
class _Work:
    description: str
    total: int = 0
    routine: bool = False
    done: int = 0
    begun: float = field(default_factory=lambda: time.monotonic())

    @property
    def age(self) -> float:
        return time.monotonic() - self.begun


@dataclass
class _Bar:
    """One for all loops of a piece of work. It never moves back: each loop goes on from where the last one ended."""

    filled: float = 0.0
    earlier: Counter[str] = field(default_factory=Counter)
    """The items of the loops that have ended, by their description."""
    _loop: _Work | None = None
    _start: float = 0.0

    def advance(self, outer: _Work, loops: list[_Work]) -> str:
        """Move on, and give the count. `loops` run, the outermost first. Inner ones tell how far its item is."""
        if not loops or loops[0].age <= _PATIENCE:  # a brief loop takes no room
            return ""
        loop, fraction = loops[0], 0.0
        for each in reversed(loops):
            fraction = (each.done + _FILL * fraction) / each.total
        if loop is not self._loop:
            self._loop, self._start = loop, self.filled
        is_whole, before = loop.description == outer.description, self.earlier[loop.description]
        self.filled = max(self.filled, self._start + (1 - self._start) * min(fraction, 1) * (1 if is_whole else _FILL))
        count = f"{'' if is_whole else loop.description} {before + loop.done}/{before + loop.total}".lstrip()
        if not fraction:
            return count
        return f"{count}, {'' if is_whole else 'at least '}{_clock(max(loop.age * (1 / fraction - 1), 0))} left"


class _Display:
    """The work that runs, and the thread that shows it."""

    def __init__(self) -> None:
        self._works: list[_Work] = []  # the outermost first
        self._bar, self._logged = _Bar(), 0.0  # and the work's age at a log's last line
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._ticker: threading.Thread | None = None
        self._is_drawn = False

    @contextmanager
    def showing(self, work: _Work) -> Iterator[None]:
        with self._lock:
            self._works.append(work)
            if self._ticker is None:
                self._ticker = threading.Thread(target=self._tick, name="polariton2d-progress", daemon=True)
                self._ticker.start()
        try:
            yield
            if self._works[0] is work and not work.routine and work.age > _PATIENCE * (1 if _redraws() else 2):
                self.say(f"{work.description}: 100% in {_clock(work.age)}")
        finally:
            with self._lock:
                if self._loops[:1] == [work]:
                    self._bar.earlier[work.description] += work.done
                self._works.remove(work)
                if not self._works:
                    self._erase()
                    self._bar, self._logged = _Bar(), 0.0

    def say(self, text: str) -> None:
        with self._lock, suppress(*_NO_STREAM):
            self._erase()
            encoding = sys.stderr.encoding or "utf-8"
            sys.stderr.write(f"{text}\n".encode(encoding, "backslashreplace").decode(encoding))
            sys.stderr.flush()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._erase()

    @property
    def _loops(self) -> list[_Work]:
        return [work for work in self._works if work.total]

    def _tick(self) -> None:
        while not self._closed.wait(_TICK):
            with self._lock, suppress(*_NO_STREAM):
                if self._works and self._works[0].age > _PATIENCE and not self._closed.is_set():
                    self._draw(self._works[0])

    def _draw(self, outer: _Work) -> None:
        age, count = outer.age, self._bar.advance(outer, self._loops)
        head, filled = f"{outer.description} {_clock(age)}", self._bar.filled
        if _redraws():
            self._is_drawn = True
            _redraw(head, filled, count)
            return
        shortest, longest = _LOG_PAUSES
        pause = min(max(self._logged, shortest), longest) if self._logged or outer.routine else 2 * _PATIENCE
        if age > self._logged + pause:
            self._logged = age
            self.say(f"{head}{f' {filled:.0%}' * bool(filled)} {count}".rstrip())

    def _erase(self) -> None:
        if self._is_drawn:
            self._is_drawn = False
            with suppress(*_NO_STREAM):
                _redraw()


_display: ContextVar[_Display | None] = ContextVar("progress", default=None)


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    """Within this block, work that takes a while shows its progress on standard error.

    A terminal or a notebook gets one line that is drawn again and again, and a log a line now and then.

    Args:
        shown: False hides the progress instead.

    Returns:
        A context manager, for a `with` statement.

    Example:
        >>> import polariton2d as p2d
        >>> with p2d.show_progress():
        ...     result = p2d.run(p2d.example("linear"))
    """
    outer = _display.get()
    display = (outer or _Display()) if shown else None
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
        if display and not outer:
            display.close()


@contextmanager
def working(description: str, *, routine: bool = False) -> Iterator[None]:
    """Show that a block lives. A `routine` one, such as drawing, leaves no line behind unless it takes long."""
    if display := _display.get():
        with display.showing(_Work(description, routine=routine)):
            yield
    else:
        yield


def track(items: Collection[_T], description: str) -> Iterator[_T]:
    """Iterate, and count the items that are done. All loops within one piece of work share its bar."""
    if not (display := _display.get()):
        yield from items
        return
    work = _Work(description, len(items) if len(items) > 1 else 0)
    with display.showing(work):
        for item in items:
            yield item
            work.done += 1


def note(text: str) -> None:
    """A line for whoever watches the progress."""
    if display := _display.get():
        display.say(text)


def say(text: str) -> None:
    """A line on standard error in any case, clear of the progress."""
    (_display.get() or _Display()).say(text)


def _redraws() -> bool:
    """Whether a carriage return starts the line afresh, as in a terminal or a notebook."""
    with suppress(*_NO_STREAM):
        return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    return False


def _redraw(head: str = "", filled: float = 0.0, count: str = "") -> None:
    """Write over the line, or blank it. Not by rich's `Live`, which in a notebook would need ipywidgets."""
    from rich import console, progress_bar, segment, table, text

    screen = console.Console(stderr=True, force_terminal=sys.stderr.isatty(), force_jupyter=False)
    left, right = (text.Text(each, no_wrap=True, overflow="crop") for each in (head, count))
    line, home = table.Table.grid(padding=(0, 1)), segment.Segment("\r")
    line.add_row(left, *[progress_bar.ProgressBar(1, filled, _BAR)] * bool(filled or count), right)
    (cells,) = screen.render_lines(line, screen.options.update(width=screen.width - 1, height=1))
    screen.print(segment.Segments([home, *cells, *[home] * (not head)]), crop=False)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds))).removeprefix("0:")
