"""A slider with its number field and its message."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Div, Slider, TextInput

from polariton2d.errors import InputError
from polariton2d.views.explorer.knobs import Knob

_STEPS = 300


def plain_text(text: str = "", name: str | None = None, **styles: Any) -> Any:
    """Whatever the text holds, it is neither markup nor mathematics."""
    return Div(
        text=text,
        name=name,
        render_as_text=True,
        disable_math=True,
        styles=styles,
        margin=(2, 6),
        sizing_mode="stretch_width",
    )


class Control:
    """`changed` gets the path and the value, or None for a value that is refused."""

    def __init__(
        self, knob: Knob, parse: Callable[[str, str], float], changed: Callable[[str, float | None], None]
    ) -> None:
        self.knob, self._parse, self._changed, self._quiet = knob, parse, changed, False
        low, high = self._position(knob.low), self._position(knob.high)
        step = 1 if knob.is_whole and not knob.is_logarithmic else float(f"{(high - low) / _STEPS:.0e}")
        # A slider snaps to start + n·step, so the start is a round number too.
        self._slider: Any = Slider(
            title=knob.label, start=step * round(low / step), end=high, value=self._position(knob.value), step=step,
            show_value=False, width=190, margin=(1, 10), name=knob.path,
        )  # fmt: skip
        shown = f"{knob.value / knob.factor:.6g}"
        self._field: Any = TextInput(value=shown, width=88, margin=(3, 0), name=f"{knob.path} field")
        self._message = plain_text(name=f"{knob.path} message", color="#b2182b")
        self._message.visible = False
        self._slider.on_change("value", lambda attr, old, new: self._entered(self._text(new)))
        self._field.on_change("value", lambda attr, old, new: self._entered(new))
        self.layout = column(row(self._slider, self._field), self._message, width=300)

    @property
    def is_in_error(self) -> bool:
        return bool(self._message.visible)

    def complain(self, message: str) -> None:
        self._message.update(text=message, visible=bool(message))

    def _position(self, value: float) -> float:
        return math.log10(value) if self.knob.is_logarithmic else value / self.knob.factor

    def _text(self, position: float) -> str:
        """The number that the slider stands for."""
        value = float(f"{10**position:.3g}") if self.knob.is_logarithmic else position
        return str(round(value)) if self.knob.is_whole else f"{value:.8g}"

    def _entered(self, text: str) -> None:
        if self._quiet:
            return
        bare = text
        with suppress(ValueError):  # a plain number is in the label's unit
            bare = text if self.knob.factor == 1 else repr(float(text) * self.knob.factor)
        try:
            value = self._parse(self.knob.path, bare)
        except InputError as error:
            self.complain(str(error))
            self._changed(self.knob.path, None)
            return
        self.complain("")
        self._quiet = True
        try:
            if self._text(self._slider.value) != text:  # echoing a slider's own value would fight the user's hand
                at = self._position(value)
                self._slider.update(start=min(self._slider.start, at), end=max(self._slider.end, at), value=at)
            self._field.value = f"{value / self.knob.factor:.8g}"
        finally:
            self._quiet = False
        self._changed(self.knob.path, value)
