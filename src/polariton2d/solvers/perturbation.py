"""The perturbation series: which components exist, and which products of lower ones drive each.

    a = Σ θ₁ⁿθ₂ᵐθ₃ˡ… e^{−i v·Φ} a_v^(n,m,l,…), and the same for ρ

θ_j is the strength of pulse j, and Φ_j its phase. The solvers, the printed equations and the Feynman diagrams all
read this.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, NamedTuple

from polariton2d.errors import InputError
from polariton2d.model import base

MAX_ORDER = 9


@dataclass(frozen=True)
class Component:
    order: tuple[int, ...]
    """How often each pulse acts."""
    phase: tuple[int, ...]
    """v: how often it acts through a, less how often through a*."""

    @classmethod
    def checked(cls, order: Sequence[int], phase: Sequence[int]) -> "Component":
        """The component that a user asks for, or an error that lists the allowed phases."""
        whole = all(base.is_list(each) and all(hasattr(n, "__index__") for n in each) for each in (order, phase))
        if not whole or len(order) != len(phase):
            raise InputError(
                "order and phase must each hold one whole number a pulse, "
                f"but were {base.shown(order)} and {base.shown(phase)}"
            )
        order, phase = tuple(map(int, order)), tuple(map(int, phase))
        if not 1 <= sum(order) <= MAX_ORDER or min(order) < 0:
            raise InputError(f"order must not be negative and must add up to 1 to {MAX_ORDER}, but was {order}")
        if phase not in (allowed := phases(order)):
            listed = ", ".join(map(str, allowed))
            raise InputError(f"phase must be one of {listed} at order {order}, but was {phase}")
        return cls(order, phase)

    @cached_property
    def interactions(self) -> int:
        return sum(self.order)

    @cached_property
    def quanta(self) -> int:
        """Its coherence order: ρ holds only elements whose ket has so many more quanta than the bra."""
        return sum(self.phase)

    @cached_property
    def block(self) -> tuple[int, int]:
        return self.interactions, self.quanta

    @cached_property
    def last_pulse(self) -> int:
        return max(pulse for pulse, count in enumerate(self.order) if count)

    @cached_property
    def mirrored(self) -> "Component":
        """The component whose ρ is this one's adjoint."""
        return Component(self.order, tuple(-v for v in self.phase))

    @cached_property
    def unswapped(self) -> "Component":
        """With pulse 1 in place of pulse 2, where only that one of them acts."""
        if self.order[0] or not self.order[1]:
            return self
        return Component(*((each[1], 0, *each[2:]) for each in (self.order, self.phase)))

    @cached_property
    def is_solved_for(self) -> bool:
        """Of each mirrored pair, one is solved for."""
        return (self.quanta, self.phase) >= (-self.quanta, self.mirrored.phase)


class Term(NamedTuple):
    """A source of ρ: a factor from one lower component, times a superoperator on the ρ of another.

    raising: −i a [M, ρ]. lowering: −i a* [M†, ρ], with the a of `factor.mirrored`.
    rate: a damping of ρ in proportion to the populations of `factor` (EID and energy transfer).
    """

    kind: Literal["raising", "lowering", "rate"]
    factor: Component
    state: Component


REPHASING = Component((1, 1, 1), (-1, 1, 1))
NONREPHASING = Component((1, 1, 1), (1, -1, 1))
DOUBLE_QUANTUM = Component((1, 1, 1), (1, 1, -1))

_KINDS: dict[int, Literal["raising", "lowering", "rate"]] = {1: "raising", -1: "lowering", 0: "rate"}


def phases(order: Sequence[int]) -> list[tuple[int, ...]]:
    """Each v_j has the parity of n_j and is no larger."""
    return list(itertools.product(*(range(-n, n + 1, 2) for n in order)))


@cache
def linear(pulse: int, pulses: int) -> Component:
    unit = tuple(int(index == pulse) for index in range(pulses))
    return Component(unit, unit)


def terms(component: Component) -> Iterator[Term]:
    """The sources from lower orders.

    A component's own field (or rate) also acts on the equilibrium. That is linear in the
    component, so it belongs to the left-hand side and is not listed.
    """
    for order in itertools.product(*(range(n + 1) for n in component.order)):
        if not 0 < sum(order) < component.interactions:
            continue
        rest = tuple(n - m for n, m in zip(component.order, order, strict=True))
        for phase in phases(order):
            if (kind := _KINDS.get(sum(phase))) is not None:
                left = tuple(v - u for v, u in zip(component.phase, phase, strict=True))
                if all(abs(v) <= n for v, n in zip(left, rest, strict=True)):
                    yield Term(kind, Component(order, phase), Component(rest, left))


@cache
def alike_terms(component: Component) -> tuple[tuple[Term, ...], ...]:
    """The terms, in sets that act with the same superoperator."""
    sets: dict[tuple[int, int], list[Term]] = {}
    for term in terms(component):
        sets.setdefault(term.state.block, []).append(term)
    return tuple(map(tuple, sets.values()))


def pathway(term: Term, bra_quanta: int) -> str:
    """The pathway of a third-order term, where it drives a coherence whose bra has so many quanta."""
    if term.kind == "rate":
        return "eid"
    if term.state.quanta:
        return "dqc"
    return "esa" if bra_quanta else "gsb_se"
