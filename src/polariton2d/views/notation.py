"""What the equations and the diagrams share: which components are meant, and their names."""

from collections.abc import Sequence

from polariton2d.errors import InputError
from polariton2d.solvers import perturbation
from polariton2d.solvers.perturbation import Component

SIGNALS = {perturbation.DOUBLE_QUANTUM: "2Q", perturbation.NONREPHASING: "NR", perturbation.REPHASING: "R"}
MAX_INTERACTIONS = 7


def chosen_components(order: Sequence[int], phase: Sequence[int] | None) -> list[Component]:
    """The one with this phase, or else all of this order that radiate (at an even order, all that differ)."""
    found = [Component.checked(order, order if phase is None else phase)]
    if sum(order) > MAX_INTERACTIONS:
        raise InputError(f"order must add up to at most {MAX_INTERACTIONS} to be written out, but was {tuple(order)}")
    if phase is None:
        every = (Component(tuple(order), each) for each in reversed(perturbation.phases(order)))
        found = [each for each in every if (each.quanta == 1 if sum(order) % 2 else each.quanta >= 0)]
    return found


def level_name(level: int) -> str:
    return "gef"[level] if level < 3 else str(level)


def phase_name(phase: Sequence[int], symbol: str) -> str:
    """Such as Φ1-Φ2+Φ3, where `symbol` is a format for one pulse's phase."""
    parts = (
        f"{'+' if v > 0 else '-'}{abs(v) if abs(v) > 1 else ''}{symbol.format(j)}" for j, v in enumerate(phase, 1) if v
    )
    return "".join(parts).removeprefix("+") or "0"
