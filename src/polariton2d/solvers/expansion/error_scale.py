"""How much a pump excites, and from that the size of a signal's pathways before they cancel or decay.

The errors of a signal are the accuracy times that size, however small the signal itself has become.
"""

from typing import Any, NamedTuple

import numpy as np

from polariton2d.arrays import Reals, apply
from polariton2d.matter.group import ALL
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion.response import Response


class ErrorScale(NamedTuple):
    """At unit strength. Those of several groups add up."""

    absorbed: Reals
    """(species,): the quanta that a pump leaves, ∫dt −2 Im(a*·P), over N."""
    polarization: Reals
    """(ω₃,): a bound on the third-order P."""


def error_scale_of(response: Response) -> ErrorScale:
    """|P| ≤ excited fraction · probe's area · |V| · |resolvent|: the probe acts as if every term had one sign."""
    request, equations, window = response.request, response.equations, response.first
    pump, component = perturbation.linear(0, len(request.light.beams)), request.components[0]
    absorbed, polarization = np.zeros(len(request.light.medium.operators)), np.zeros(len(request.problem.omega))
    field, state, points = window.field(pump), window.state(pump), equations.sites.points
    if field is None or state is None:
        return ErrorScale(absorbed, polarization)
    weighted_field = (field * equations.sites.weights[:, None]).conj() * window.grid.weights
    for index, (group, channels, part) in enumerate(zip(equations.groups, equations.channels, state, strict=True)):
        quanta: Any = 0
        for axis in group.axes:
            projected = apply(channels.along(pump.order, equations.polarizations.pulses[0], axis).T, weighted_field)
            own = apply(group.readout(pump.block, axis)[None, :, None], part)[:, :, 0]  # (channel, member, site, node)
            quanta -= 2 * (own * equations.like_a_state(projected)[:, :, 0]).imag.sum(axis=(0, 2)).cumsum(axis=-1)
        np.add.at(absorbed, np.broadcast_to(group.species, len(group)), quanta[:, -1])
        excited, plain = quanta.max(axis=-1) / (np.where(group.amounts, group.amounts, 1) * group.roots), group.plain
        by_eid: Any = 0
        if group.eid.any():  # that acts on the probe's coherence, which is about the pump's for each unit of area
            if plain is not group:
                part = apply(group.on_states(np.eye(plain.size(pump.block))[None], pump.block)[None], part)
            coherence = abs(part).max(axis=(0, 3))  # (member, element, node)
            lasting = coherence @ window.grid.weights + coherence[..., -1] / (max(group.slowest_decay, 0) or np.inf)
            damped = abs(plain.dephasing(component.block, pump.block)) @ lasting[..., None]
            by_eid = (excited / group.roots)[:, None] * damped[..., 0] / request.light.fields[0].area
        for axis, free in enumerate(each.free for each in response.emission(component).dipoles if each.group == index):
            if plain is not group:
                free = plain.free_emission(component.block, request.problem.omega, 0.0, axis)
            driven = excited[:, None] * abs(plain.coupling(component.block, (2, 0), ALL, axis)).sum(axis=-1) + by_eid
            # A member radiates no longer than it is followed.
            longest = (abs(plain.readout(component.block, axis)).max(initial=0) or 1) * group.members.horizon
            radiated = np.fmin(abs(free), longest).reshape(points, driven.size // points, -1)
            polarization += (driven.reshape(points, 1, -1) @ radiated).ravel() / len(group.axes)
    return ErrorScale(absorbed, request.light.fields[-1].area * polarization)
