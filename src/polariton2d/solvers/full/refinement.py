"""Finds the step, the phase cycle and the quadrature at which a result no longer changes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, warn
from polariton2d.model.molecules import CustomMolecule
from polariton2d.solvers.full.equations import Equations
from polariton2d.solvers.full.mesh import Mesh
from polariton2d.solvers.solver import Conditions

FINER = 1.4
"""From one time step to the next. At eighth order, that leaves a fifteenth of the error."""
AVERAGE_MARGIN = 1e-2
"""The average over frequencies, and the ends of pulses and signals, are this much more accurate than the rest."""
_LEFT_BY_STEP, _LEFT_BY_OTHERS = 0.2, 0.5
"""A safe share of the change from a refinement, which is left as error."""
_MORE_ORDERS = 4
"""The fewest that add a node to every average."""
_NO_PHYSICS = 1e-8
"""A change below this that has stopped falling is rounding."""
_FULL_TOP, _FULL_ONLY_LEVEL, _EMPTY = 3e-3, 1e-2, 1e-12
"""The top level matters from this share of the excited molecules, or with two levels from this population."""
_MOST_TRIES = 7


@dataclass(frozen=True)
class Resolution:
    refinement: float = 1.0
    """Of the time step."""
    phase_steps: int = 1
    order: int = 3
    """Up to which the averages over frequency, orientation and position hold."""


def converged(
    pilot: Callable[[Resolution], Array], start: Resolution, conditions: Conditions, accuracy: float, *, strong: bool
) -> tuple[Resolution, float]:
    """The first resolution at which `pilot` is right to `accuracy` of its largest value, and its error.

    Only strong fields need more phases and a finer quadrature than the lowest order does.
    """
    # Each way to refine, with the share of its change that it leaves as error.
    ways: list[tuple[Callable[[Resolution], Resolution], float]] = [
        (lambda now: replace(now, refinement=now.refinement * FINER), _LEFT_BY_STEP)
    ]
    sample = conditions.sample
    if strong and start.phase_steps > 1:
        ways.append(
            (lambda now: replace(now, phase_steps=now.phase_steps + max(2, now.phase_steps // 3)), _LEFT_BY_OTHERS)
        )
    averaged = any(
        each.orientation == "isotropic" or each.inhomogeneous_width or each.bath for each in sample.molecules
    )
    if strong and (averaged or sample.stack or (sample.cavity and sample.cavity.profile != "uniform")):
        ways.append((lambda now: replace(now, order=now.order + _MORE_ORDERS), _LEFT_BY_OTHERS))
    resolution, value, error = start, pilot(start), 0.0
    for refined, share in ways:
        left = math.inf
        for _ in range(_MOST_TRIES):
            resolution, before, earlier = refined(resolution), value, left
            value = pilot(resolution)
            with np.errstate(invalid="ignore", over="ignore"):  # a step that is too long diverges
                left = share * float(abs(value - before).max())
            rounding = left > earlier / 2 and left < _NO_PHYSICS
            if left <= accuracy * abs(value).max() / len(ways) or rounding:
                break
        error += left
    if any(each.inhomogeneous_width or each.bath for each in sample.molecules):  # they follow `accuracy`
        error += AVERAGE_MARGIN * accuracy * float(abs(value).max())
    if not math.isfinite(error):
        raise InputError("pulses.strength must be small enough for the equations to be integrated, but they diverged")
    return resolution, error


def saturating_strength(equations: Equations) -> float:
    """Roughly the θ at which a short pulse turns the most strongly coupled member by a radian."""
    groups, optics = equations.ensemble.groups, equations.ensemble.optics
    strongest = max((abs(group.couplings).max() for group in groups), default=0.0)
    if not strongest:
        return 1.0
    if isinstance(optics, Mesh):
        return float(1 / (strongest * optics.enhancement))
    damping = optics.damping(0.0)
    collective = math.sqrt(sum(group.weights @ group.couplings[0, :, 0] ** 2 for group in groups))
    return float((1 if damping is None else max(collective, damping[0, 0].real)) / strongest)


def watch_of_ladders(equations: Equations) -> Any:
    """Two rows a species: the population above the lowest manifold, and that of the highest."""
    rows = [sparse.csr_array((0, equations.size + 1))]
    for species, quanta in _ladders(equations):
        picked = [np.diag(quanta > 0).ravel(), np.diag(quanta == quanta.max()).ravel()]
        rows.append(equations.average(species, np.array(picked, float)))
    return sparse.vstack(rows)


def warn_of_full_ladders(equations: Equations, molecules: Sequence[object], peaks: Reals) -> None:
    """The top level cannot absorb, which acts as a strong and false anharmonicity."""
    for (species, quanta), (excited, top) in zip(_ladders(equations), peaks.reshape(-1, 2), strict=True):
        matters = top > _FULL_TOP * excited + _EMPTY if quanta.max() > 1 else top > _FULL_ONLY_LEVEL
        if matters and not isinstance(molecules[species], CustomMolecule):
            key = "levels" if hasattr(molecules[species], "levels") else "quanta"
            warn(
                f"the top level of the ladder fills to {top:.2g}, of {excited:.2g} excited in all, "
                f"which is enough to matter: raise molecules.{species}.{key}, unless the ladder really ends there"
            )


def _ladders(equations: Equations) -> Iterator[tuple[int, Array]]:
    yield from {group.species: group.operators.quanta for group in equations.ensemble.groups}.items()
