"""Where the quanta of a pump are, and the statistics of the light that leaves."""

import itertools

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.matter.operators import adjoint
from polariton2d.solvers.finite.moments import Moment, Moments
from polariton2d.solvers.finite.solver import MomentSolver
from polariton2d.solvers.perturbation import Component

_POPULATION = Component((2, 0), (0, 0))
_ROUNDING, _UNFED = 1e-14, 1e-9
"""A rate below this share of the largest is zero, and likewise a share of a source."""


def populations(solver: MomentSolver, time: Reals) -> Reals:
    """Photons, bright and dark quanta (3, time) for each of N, at the second order in one pump pulse."""
    whole, problem = solver.whole, solver.problem
    places = {moment: place for place, moment in enumerate(whole.listed(_POPULATION.block))}
    rows = np.zeros((3, len(places)), complex)  # of photons, of B†B with B the combination that couples, and of all
    rows[0, places[Moment(1, 1, ())]] = 1
    kinds = whole.moments.kinds
    strength = sum(kind.amount * kind.coupling**2 for kind in kinds) or 1.0
    for moment, place in places.items():
        if len(moment.slots) == 2:
            (first, upper, _), (second, _, other) = sorted(moment.slots, key=lambda slot: slot[2])
            pairs = kinds[first].amount * (kinds[second].amount - whole.epsilon * (first == second))
            rows[1, place] = pairs * kinds[first].raising[upper, 0].conj() * kinds[second].raising[other, 0] / strength
        elif moment.slots and not moment.ket_photons + moment.bra_photons:
            ((species, ket, bra),) = moment.slots
            amount, raising = kinds[species].amount, kinds[species].raising
            rows[1, place] = whole.epsilon * amount * raising[ket, 0].conj() * raising[bra, 0] / strength
            rows[2, place] = amount * (ket == bra)
    window = solver.batches([Component((2, 1), (0, 1))], np.zeros((1, 1, 2, 1))).fixed.first
    if (state := window.state_at(_POPULATION, time)) is None:
        return np.zeros((3, len(time)))
    photons, bright, excited = (whole.on_states(rows[None], _POPULATION.block)[0] @ state[0][0, 0, :, 0]).real
    return np.asarray(np.array([photons, bright, excited - bright]) * problem.pump.strength**2)


def second_order_coherence(moments: Moments, epsilon: float, omega: Reals) -> tuple[Reals, float]:
    """g²(0) under a weak steady drive at each frequency, NaN where there is none, and the largest condition number."""
    found: dict[tuple[int, int], Array] = {(0, 0): np.ones((len(omega), 1))}
    condition = 1.0
    for ket, bra in list(itertools.product(range(3), repeat=2))[1:]:
        own = moments.holding((ket, bra))
        lower = [(each, on_ket) for each, on_ket in (((ket - 1, bra), True), ((ket, bra - 1), False)) if each in found]
        source = np.sum(
            [found[each] @ moments.drive(own, moments.holding(each), on_ket=side).T for each, side in lower], 0
        )
        mean, slope = moments.liouvillian(own)
        liouvillian = mean + epsilon * slope
        if ket == bra:
            state, own_condition = _steady(liouvillian, np.transpose(source))
            found[ket, bra], condition = state.T, max(condition, own_condition)
        else:
            turning = 1j * (ket - bra) * np.eye(len(own))
            found[ket, bra] = np.array(
                [_driven(liouvillian + x * turning, y) for x, y in zip(omega, source, strict=True)]
            )
    one, two = (found[n, n][:, moments.holding((n, n)).index(Moment(n, n, ()))].real for n in (1, 2))
    return two / np.where(one > 0, one, np.nan) ** 2, condition


def _driven(liouvillian: Array, source: Array) -> Array:
    try:
        return np.asarray(-np.linalg.solve(liouvillian, source))
    except np.linalg.LinAlgError:  # the drive hits a coherence that nothing damps
        return np.asarray(_steady(liouvillian, source[:, None])[0][:, 0])


def _steady(liouvillian: Array, sources: Array) -> tuple[Array, float]:
    """Where dy/dt = L y + source leads from y = 0, for each column, and the condition number of what decays.

    What L conserves stays zero. If the source feeds it, there is no steady state, and the column is NaN.
    """
    left, sizes, right = np.linalg.svd(liouvillian)
    decays = sizes > _ROUNDING * sizes[0]
    conserved, stationary = adjoint(left[:, ~decays]), adjoint(right[~decays])
    states = -adjoint(right[decays]) @ (adjoint(left[:, decays]) @ sources / sizes[decays, None])
    states -= stationary @ np.linalg.pinv(conserved @ stationary) @ conserved @ states
    grows = np.linalg.norm(conserved @ sources, axis=0) > _UNFED * np.linalg.norm(sources, axis=0)
    return np.where(grows, np.nan, states), float(sizes[0] / sizes[decays][-1])
