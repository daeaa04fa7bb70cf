"""How long a pulse's window must last: until no source is left, which is mostly when the fields have rung out.

A damping by populations (EID or transfer) is a source with no field in it. It lasts as long as the coherence.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.matter.disorder import Reach
from polariton2d.solvers import perturbation
from polariton2d.solvers.expansion.linear_optics import LinearOptics
from polariton2d.solvers.expansion.pulse_window import PulseWindow
from polariton2d.solvers.perturbation import Component

_LOOKS = 1.3 ** np.arange(8)
"""The times at which a coherence is looked at, over the first of them. They go on in the same ratio."""
_MOST_LOOKS = 12
_NOISE = 5
"""Errors leave up to this many times the accuracy in a coherence. That is not followed if it hardly decays."""
_PER_ORDER = 0.1
"""Each two further interactions multiply a decay by a power of t. This share more time is a first guess for each."""
_MOST_TRIES = 5
_SPARE = 1.1
_T = TypeVar("_T")


def lifetime(window: PulseWindow, component: Component, scale: float | None = None) -> float:
    """The time on a window's clock at which a coherence of all its groups has died, beside `scale` or its peak."""
    if (state := window.state(component)) is None:
        return window.grid.end
    level = window.light.accuracy * (scale or _largest(state).max())
    ends = [part[..., -1] for part in state]
    if (left := _largest([part[..., None] for part in ends])[0]) <= level:
        return window.grid.end
    times = _LOOKS * (window.grid.end - window.grid.start) / len(_LOOKS)
    for _ in range(_MOST_LOOKS):
        if (dead := np.flatnonzero(_largest(window.equations.propagated(component, ends, times)) <= level)).size:
            return float(window.grid.end + times[dead[0]])
        if left <= _NOISE * level:
            return window.grid.end
        times = times * _LOOKS[1] * _LOOKS[-1]
    raise InputError(
        f"molecules.linewidth must damp each coherence of {abs(component.quanta)} quanta that the pulses leave, but "
        f"one lasted over {times[0]:.3g} ps: widen the lines"
    )


def linear_lifetime(window: PulseWindow, pulse: int) -> float:
    """The same for the coherence of one pulse. Its errors go with what the field could drive if it kept its phase."""
    component, groups = perturbation.linear(pulse, len(window.light.beams)), window.equations.groups
    feed = max((np.linalg.norm(group.feed(component.block)) for group in groups), default=0.0)
    return lifetime(window, component, float(feed) * window.light.fields[pulse].area)


def frozen_lifetime(light: LinearOptics, species: int, echo: float) -> float:
    """After the last pulse: until a frozen spread's members have decayed, or have dephased for good."""
    spread = light.medium.frozen[species]
    alone = min(spread.decay_time(light.accuracy), echo + spread.free_decay_time(light.accuracy))
    # A member decays while the field still rings, so the two times do not add up in full.
    return max(light.half_durations) + min(light.ringing + alone, echo + math.hypot(light.ringing, alone))


def source_duration(light: LinearOptics, alone: Callable[[int], PulseWindow], echo: float) -> float:
    """How long sources last after the last pulse. `alone` gives the window of a pulse on the fixed groups."""
    medium = light.medium
    damped = [index for index in range(len(medium.operators)) if medium.is_damped_by_populations(index)]
    lasting = [frozen_lifetime(light, index, echo) for index in damped if index in medium.frozen]
    if fixed := [index for index in damped if index not in medium.frozen]:
        pulses = {beam: pulse for pulse, beam in reversed(list(enumerate(light.beams)))}
        lasting += [linear_lifetime(alone(pulse), pulse) for pulse in pulses.values()]
        lasting += [_higher_lifetime(light, index) for index in fixed if medium.order > 3]
    return max([light.ringing, *lasting]) * (1 + _PER_ORDER * (medium.order - 1 if medium.order > 3 else 0))


def long_enough(solve: Callable[[float], tuple[_T, float]], duration: float) -> _T:
    """`solve` takes a duration, and also returns how long the fields of higher orders turned out to ring."""
    for _ in range(_MOST_TRIES):
        result, ringing = solve(duration)
        if ringing <= duration:
            return result
        duration = _SPARE * ringing
    raise InputError(
        "experiment.order must be lower, since the light that the molecules emit at this order does not die out: "
        "give every level a linewidth"
    )


def _higher_lifetime(light: LinearOptics, species: int) -> float:
    """How long the coherences last that only several interactions reach, which the cavity does not damp."""
    medium = light.medium
    blocks = [(count, quanta) for count in range(2, medium.order + 1) for quanta in range(2 - count % 2, count + 1, 2)]
    rate = min((medium.operators[species].slowest_decay(block, beyond=1)[0] for block in blocks), default=math.inf)
    return -math.log(light.accuracy) / rate if rate else math.inf


def reach_of(components: Sequence[Component], arrivals: Sequence[Array], ringing: float) -> Reach:
    """A component's phase is δ·Σ v_j (t − t_j). Each pulse is some time under way, in each quantum of a coherence."""
    echoes = [sum(v * times for v, times in zip(each.phase, arrivals, strict=True)) for each in components]
    highest = max(max(each.interactions // 2, abs(each.quanta), 1) for each in components)
    return Reach(max(0.0, -min(map(np.min, echoes))), max(0.0, *map(np.max, echoes)), highest * ringing)


def _largest(state: Sequence[Array]) -> Array:
    """(time,): the norm of a state, over all else."""
    return np.asarray(np.sqrt(sum((abs(part.reshape(-1, part.shape[-1])) ** 2).sum(axis=0) for part in state)))
