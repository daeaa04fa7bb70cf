"""The T integral of a 2Q spectrum, ∫₀^∞ dT e^{iω₂T} S(τ, T, ω₃).

Once the pumps are over, S depends on T only through the 2Q coherence, and the products of what each pump has left.
"""

import math

import numpy as np

from polariton2d.arrays import Array, Reals, apply
from polariton2d.matter.disorder import Reach
from polariton2d.matter.group import Group
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion import durations
from polariton2d.solvers.expansion.batches import Batches
from polariton2d.solvers.expansion.delay_quadrature import (
    DelayQuadrature,
    field_to_come,
    gauss_rule,
    normalised,
    products,
    tail_rule,
)
from polariton2d.solvers.expansion.pulse_window import PulseWindow
from polariton2d.solvers.expansion.response import Response
from polariton2d.solvers.perturbation import Component

_PUMPS = perturbation.linear(0, 3), perturbation.linear(1, 3)
_TWO_QUANTA = Component((1, 1, 0), (1, 1, 0))


def double_quantum_rule(batches: Batches, tau: float, omega: Reals) -> tuple[DelayQuadrature, PulseWindow | None]:
    """The waiting times for one τ, and the window of pulse 2 if it can serve for their signals."""
    request, light = batches.request, batches.request.light
    pump, probe, accuracy, last = light.beams[0].envelope, light.beams[-1].envelope, light.accuracy, max(0.0, -tau)
    window = _pumps(batches, tau)
    grid, nodes = window.grid.from_time(last + light.half_durations[0])
    clear = light.separation(0, -1) + grid.start - light.half_durations[0]

    def band(level: float) -> float:
        return min(probe.half_band(level) + float(abs(request.problem.omega).max()), pump.half_band(level, 2))

    rule = gauss_rule(clear, band, omega, accuracy, "omega2 and tau")
    if grid.runs:
        tail = tail_rule(_features(window, tau, grid.times, nodes), grid, omega, accuracy)
        rule += tail.later_by(clear, omega)
    return rule, None if light.medium.frozen else window


def _pumps(batches: Batches, tau: float) -> PulseWindow:
    """The window of pulse 2, until all features have died."""
    light, medium, taus = batches.request.light, batches.request.light.medium, np.array([tau])
    ringing = batches.duration(0.0)
    window = batches.fixed.second(taus, math.inf, ringing)
    lifetimes = [durations.frozen_lifetime(light, index, 0.0) for index in medium.frozen]
    if (lifetime := durations.lifetime(window, _TWO_QUANTA)) > window.grid.end:
        lifetimes.append(lifetime - max(0.0, -tau))
    if not lifetimes:
        return window
    ringing = max(ringing, *lifetimes)
    frozen = medium.frozen_groups(Reach(2 * ringing + abs(tau), 0.0, light.ringing))
    return Response(batches.request, medium.fixed_groups + frozen).second(taus, math.inf, ringing)


def _features(window: PulseWindow, tau: float, times: Reals, nodes: slice) -> list[Array]:
    light, groups = window.light, window.equations.groups
    accuracy, empty = light.accuracy, np.empty((0, len(times)))

    def rows(state: list[Array] | None) -> Array:
        parts = [
            normalised(_seen(window, group, part), nodes) for group, part in zip(groups, state or [], strict=False)
        ]
        return np.vstack([empty, *parts])

    fields = [field_to_come(light.fields[0], times + delay, accuracy) for delay in ((tau, 0.0) if tau else (0.0,))]
    states = [window.state(pump) for pump in _PUMPS[: len(fields)]]
    first, second = (rows(state) for state in (states[0], states[-1]))
    features = [rows(window.state(_TWO_QUANTA)), products(fields[0], np.vstack([fields[-1], second]), accuracy)]
    if tau:
        features.append(products(first, fields[-1], accuracy))
    if window.equations.is_damped_by_populations and states[0] and states[-1]:
        features.append(products(first, second, accuracy))
        for group, one, other in zip(groups, states[0], states[-1], strict=True):
            if group.species[0] in light.medium.frozen:  # EID multiplies two coherences of the same member
                pairs = np.einsum("cme...,dmf...->cdmef...", one, other / group.roots.reshape(-1, 1, 1, 1, 1))
                features.append(normalised(_seen(window, group, pairs.reshape(-1, *pairs.shape[2:])), nodes))
    return features


def _seen(window: PulseWindow, group: Group, part: Array) -> Array:
    """What a later signal can depend on, of a state (channel, member, …).

    No path of a 2Q signal turns the phase of a frozen member back. So only the averages of ρ·e^{−iδu} count,
    for u from 0 until they have dephased.
    """
    spread = window.light.medium.frozen.get(int(group.species[0]))
    if spread is None:
        return part
    shifts = group.members.shifts
    later = np.arange(0, spread.dephasing_time(window.light.accuracy), math.pi / (2 * abs(shifts).max()))
    return (
        part if len(later) >= len(shifts) else apply((group.roots * np.exp(-1j * np.outer(later, shifts)))[None], part)
    )
