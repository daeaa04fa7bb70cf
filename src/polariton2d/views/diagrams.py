"""Double-sided Feynman diagrams: each is one way down the orders of the perturbation series to the ground state."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polariton2d.errors import InputError
from polariton2d.solvers import perturbation
from polariton2d.solvers.perturbation import Component
from polariton2d.views import style
from polariton2d.views.colours import TWO_POLARITON
from polariton2d.views.notation import SIGNALS, level_name, phase_name

MAX_DIAGRAMS = 160
_COLOURS = {"GSB": "#b2182b", "SE": "#d9771e", "ESA": "#2166ac", "2QC": TWO_POLARITON}


class Step(NamedTuple):
    """A cavity field acts on one side, and leaves |ket⟩⟨bra|."""

    field: Component
    on_ket: bool
    ket: int
    bra: int


@dataclass(frozen=True)
class Diagram:
    component: Component
    steps: tuple[Step, ...]

    @property
    def is_chronological(self) -> bool:
        """The cavity stores each pulse, so the molecule may also meet them out of order."""
        pulses = [[j for j, n in enumerate(step.field.order) if n] for step in self.steps]
        return all(max(earlier) <= min(later) for earlier, later in itertools.pairwise(pulses))

    @property
    def label(self) -> str:
        if any(abs(step.ket - step.bra) > 1 for step in self.steps):
            return "2QC"
        if len(self.steps) < 3:
            return ""
        if min(self.steps[-1].ket, self.steps[-1].bra) > 0 and self.component.quanta:
            return "ESA"
        return "SE" if next(step.ket for step in reversed(self.steps) if step.ket == step.bra) else "GSB"


def diagrams(components: Sequence[Component], levels: int, *, chronological: bool = False) -> list[Diagram]:
    """All of them, or only the chronological ones."""
    every = (Diagram(each, steps) for each in components for steps in _histories(each, levels, top=True))
    found = list(
        itertools.islice((each for each in every if each.is_chronological or not chronological), MAX_DIAGRAMS + 1)
    )
    if not 0 < len(found) <= MAX_DIAGRAMS:
        raise InputError(
            f"order and phase must give 1 to {MAX_DIAGRAMS} diagrams, but gave {'more' if found else 'none'}: "
            "choose one --phase or other --levels, or ask for --chronological ones only"
        )
    return sorted(found, key=lambda each: (components.index(each.component), not each.is_chronological, each.label))


def _histories(component: Component, levels: int, *, top: bool = False) -> Iterator[tuple[Step, ...]]:
    sources = [(term.factor, term.state) for term in perturbation.terms(component) if term.kind != "rate"]
    # A component's own field acts on the ground state too. At the top, that is only the cavity's linear feedback.
    if abs(component.quanta) == 1 and (component.interactions == 1 or not top):
        yield (Step(component, component.quanta > 0, max(component.quanta, 0), max(-component.quanta, 0)),)
    for field, state in sources:
        for history in _histories(state, levels):
            _, _, ket, bra = history[-1]
            for step in (Step(field, True, ket + field.quanta, bra), Step(field, False, ket, bra - field.quanta)):
                if 0 <= step.ket < levels and 0 <= step.bra < levels:
                    yield (*history, step)


def drawn(found: Sequence[Diagram]) -> Figure:
    """Each component begins a new row. Time runs upwards."""
    groups = [list(group) for _, group in itertools.groupby(found, key=lambda each: each.component)]
    columns = min(8, max(map(len, groups)))
    rows = [group[start : start + columns] for group in groups for start in range(0, len(group), columns)]
    height = max(len(each.steps) for each in found) + 2
    figure = style.StandaloneFigure(figsize=(1.75 * columns + 0.2, (0.42 * height + 0.75) * len(rows)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-2.1, 4 * columns - 1.9), ylim=(-(height + 1.8) * len(rows), 0))
    axes.set_axis_off()
    for row, members in enumerate(rows):
        for column, diagram in enumerate(members):
            _draw(axes, diagram, 4 * column, -(height + 1.8) * (row + 1) + 0.3, height)
    return figure


def _draw(axes: Axes, diagram: Diagram, x: float, y: float, height: int) -> None:
    colour, last = _COLOURS.get(diagram.label, "0.2"), diagram.steps[-1]
    states = [(0, 0), *((step.ket, step.bra) for step in diagram.steps)]
    for level, step in enumerate(diagram.steps, start=1):
        name = phase_name(step.field.phase, "\\Phi_{{{}}}")
        name = name if step.field.interactions == 1 else f"a^{{({step.field.interactions})}}"
        _arrow(
            axes,
            x,
            y + level,
            step.on_ket,
            absorbed=step.on_ket == (step.field.quanta > 0),
            text=f"${name}$",
            color=colour,
        )
    if abs(diagram.component.quanta) == 1:
        states.append((min(last.ket, last.bra),) * 2)
        _arrow(axes, x, y + len(states) - 1, last.ket > last.bra, absorbed=False, text="", color="0.3", linestyle="--")
    axes.vlines([x - 0.6, x + 0.6], y, y + len(states), color="k", linewidth=1.3)
    axes.hlines([y + level for level in range(1, len(states))], x - 0.6, x + 0.6, color="0.7", linewidth=0.6)
    for level, (ket, bra) in enumerate(states):
        axes.text(x, y + level + 0.5, f"|{level_name(ket)}⟩⟨{level_name(bra)}|", ha="center", va="center", fontsize=9)
    signal = SIGNALS.get(diagram.component, phase_name(diagram.component.phase, "Φ{}"))
    axes.text(x, y + height + 0.7, f"{signal}: {diagram.label}".strip(": "), ha="center", color=colour, weight="bold")
    note = "chronological" if diagram.is_chronological else "non-chronological"
    axes.text(x, y + height + 0.2, note, ha="center", fontsize=8, color="k" if diagram.is_chronological else "0.45")


def _arrow(axes: Axes, x: float, y: float, on_ket: bool, *, absorbed: bool, text: str, **line: str) -> None:
    side = -1 if on_ket else 1
    inner, outer = (x + 0.6 * side, y), (x + 1.3 * side, y + math.copysign(0.45, 0.5 - absorbed))
    head, tail = (inner, outer) if absorbed else (outer, inner)
    axes.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, **line})
    axes.text(x + 1.55 * side, y, text, ha="center", va="center", fontsize=8)
