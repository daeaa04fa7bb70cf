"""The equations of motion of a ladder, written out from the solver's own components and bases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from polariton2d.matter.blocks import EQUILIBRIUM, Basis
from polariton2d.matter.operators import Operators, commutator
from polariton2d.model.molecules import Molecule
from polariton2d.solvers import perturbation
from polariton2d.solvers.perturbation import Component, Term
from polariton2d.views.notation import level_name, phase_name

_LEGEND = (
    "a is the field over sqrt(N), in the frame of the carrier w_l. G_kl is the collective coupling of a transition.",
    "R_a = kappa/2 + i(w_c - w_l), and R_kl = decay rate of rho_kl + i(E_k - E_l - (k - l) w_l).",
    "rho_gg is eliminated by the trace, and rho_lk at the phase -v is the conjugate of rho_kl at v.",
)


class Symbol(NamedTuple):
    letter: Literal["a", "rho", "G", "R", "f", "beta"]
    indices: tuple[int, ...] = ()
    component: Component | None = None

    def written(self, latex: bool) -> str:
        index = str(self.indices[0] + 1) if self.letter == "f" else "".join(map(level_name, self.indices))
        index = "a" if self.letter == "R" and not self.indices else index
        letter = f"\\{self.letter}" if latex and len(self.letter) > 1 else self.letter
        if self.component is None:
            return letter + (f"_{{{index}}}" if latex else f"_{index}") * bool(index)
        order, star = ",".join(map(str, self.component.order)), "*" * (self.letter == "a" and self.component.quanta < 0)
        phase = phase_name(self.component.phase, "\\Phi_{{{}}}" if latex else "Phi{}")
        if latex:
            return f"{letter}^{{({order}){star}}}_{{{index}{',' * bool(index)}{phase}}}"
        return f"{letter}{'_' * bool(index)}{index}{star}[{order}|{phase}]"


Product = tuple[complex, tuple[Symbol, ...]]


@dataclass(frozen=True)
class Equation:
    """d(unknown)/dt = the sum of the products."""

    unknown: Symbol
    products: tuple[Product, ...]


def equations(wanted: Sequence[Component], levels: int, *, eid: bool) -> list[Equation]:
    """Those of the wanted components and of all that drive them, lowest order first."""
    operators = Operators.of(Molecule(frequency=1, linewidth=1, levels=levels), 0.0, 0.0)
    found: dict[Component, list[Equation]] = {}
    pending = list(wanted)
    while pending:
        component = pending.pop()
        component = component.mirrored if component.quanta < 0 else component
        if component not in found:
            found[component] = list(_equations_of(component, operators, eid))
            symbols = (symbol for each in found[component] for _, factors in each.products for symbol in factors)
            pending += [symbol.component for symbol in symbols if symbol.component]
    ordered = sorted(found, key=lambda each: (-each.interactions, -each.quanta, each.order, each.phase), reverse=True)
    return [equation for component in ordered for equation in found[component]]


def _equations_of(component: Component, operators: Operators, eid: bool) -> Iterator[Equation]:
    elements, field = _elements(operators.pattern.basis(component.block)), Symbol("a", (), component)
    terms = [term for term in perturbation.terms(component) if eid or term.kind != "rate"]
    if component.quanta == 1:
        radiated = [(-1j, (Symbol("G", element[::-1]), Symbol("rho", element, component))) for element in elements]
        driven = [(-1, (Symbol("f", (component.order.index(1),)),))] if component.interactions == 1 else []
        yield Equation(field, ((-1, (Symbol("R"), field)), *radiated, *driven))
        terms.insert(0, Term("raising", component, Component((0,) * len(component.order), (0,) * len(component.order))))
    for row, element in enumerate(elements):
        unknown = Symbol("rho", element, component)
        free = [(-1, (Symbol("R", element), unknown))] if component.quanta else []
        sources = (product for term in terms for product in _products(term, component, row, operators))
        yield Equation(unknown, (*free, *sources))


def _products(term: Term, component: Component, row: int, operators: Operators) -> Iterator[Product]:
    target, source = operators.pattern.basis(component.block), operators.pattern.basis(term.state.block)
    if term.kind == "rate":
        if component.quanta and (element := _elements(target)[row]) in _elements(source):
            factors = Symbol("beta"), Symbol("rho", (1, 1), term.factor), Symbol("rho", element, term.state)
            yield -(component.quanta**2) / 2, factors
        return
    for rung in range(1, len(operators.quanta)):
        raising = np.outer(operators.quanta == rung, operators.quanta == rung - 1).astype(float)
        dipole = raising if term.kind == "raising" else raising.T
        coefficients = source.reduced(commutator(dipole, target.elements, source.spanned))[row]
        for coefficient, element in zip(coefficients, _elements(source), strict=True):
            state = () if term.state.block == EQUILIBRIUM else (Symbol("rho", element, term.state),)
            if coefficient:
                yield complex(coefficient), (Symbol("G", (rung - 1, rung)), Symbol("a", (), term.factor), *state)


def _elements(basis: Basis) -> list[tuple[int, int]]:
    return list(zip(*(indices.tolist() for indices in basis.elements), strict=True))


def written(system: Sequence[Equation], *, latex: bool) -> str:
    """As plain ASCII text, or as an `align` environment of amsmath."""
    lines = []
    for equation in system:
        products = [_product(product, latex) for product in equation.products] or ["0"]
        each_line = 3 if latex else 2
        rows = [" ".join(products[start : start + each_line]) for start in range(0, len(products), each_line)]
        rows[0], name = rows[0].removeprefix("+ "), equation.unknown.written(latex)
        if latex:
            lines.append(f"\\partial_t {name} &= " + " \\nonumber\\\\\n  &\\quad ".join(rows))
        else:
            lines.append(f"d/dt {name} = " + "\n    ".join(rows))
    notes = [f"{'%' if latex else '#'} {note}" for note in (f"{len(system)} equations", *_LEGEND)]
    body = ["\\begin{align}", " \\\\\n".join(lines), "\\end{align}"] if latex else ["", *lines]
    return "\n".join([*notes, *body])


def _product(product: Product, latex: bool) -> str:
    coefficient, symbols = complex(product[0]), product[1]
    size = coefficient.real or coefficient.imag
    number = f"{abs(size):g}" * (abs(size) != 1) + "i" * bool(coefficient.imag)
    return " ".join(filter(None, ["+" if size > 0 else "-", number, *(symbol.written(latex) for symbol in symbols)]))
