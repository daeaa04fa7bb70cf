"""The time steps: short panels under a pulse, long ones while the sample rings, and none after that.

A panel is as long as a polynomial can follow the fastest e^{zt} that is still alive, to the accuracy.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.optics.beams import Envelope
from polariton2d.solvers.expansion.linear_optics import LinearOptics
from polariton2d.solvers.expansion.panels import LONGEST_RUN, NODES, Run, TimeGrid, longest_panel

MAX_PANELS = 250_000
_LENGTHS_AN_OCTAVE = 8
"""Lengths are rounded down to so many values an octave, so that similar models share their Fourier weights."""
LEVELS = (0.25, 0.5, 0.75, 1)
"""The powers of the accuracy at which a pulse's spectrum is looked at."""
_STAIRS = np.linspace(0, 1, 9)
"""The same for a spectrum with fringes, where all that is between two levels counts as the higher."""
_SLACK = 1.35
"""The bound on a ringing sample's speed has all fields at their fastest at once, where they are weak. In random
models, errors appear once panels are about twice as long as it allows."""
_FURTHER_FACTORS = 0.5
"""So much do those beyond the third count in that bound, since ever fewer products have all at their fastest."""
_FEW_PANELS = 6
"""A gap of no more short panels is filled with those, since each new length takes matrices of its own."""
_TOUCHING = 1e-9
"""A share of a panel that is rounding."""


class _Lit(NamedTuple):
    """A time during which pulses are on, and the panels that they need."""

    start: float
    end: float
    length: float
    last_arrival: float


class StepSizes:
    """Panels for products of `factors` fields.

    With `detected`, the largest |ω|, only Fourier integrals up to it are right to the accuracy.
    Without it the values at all times are, which takes more panels.
    """

    def __init__(self, light: LinearOptics, factors: int, detected: float | None = None) -> None:
        self._accuracy, self._factors, self._detected = light.accuracy, factors, detected
        self._half_durations, matter = light.half_durations, light.medium.speeds
        line, coupling = complex(matter.decay, matter.typical), light.medium.collective_coupling
        sines = {beam.sine for beam in light.beams}
        fields = [light.cell.fastest(sine, line, coupling) for sine in sines]
        self._turning = factors * max(matter.turning, *(each.imag for each in fields))
        if factors > 2 and detected is None and len(sines) > 1:  # fields are radiated at any mixture of the angles
            self._turning = math.inf
        self._matter, self._measurements = matter, dict[float, float]()
        self._fields = list({id(each): each for each in light.fields}.values()) if light.cell.has_delays else []
        self._decay = factors * max(matter.decay, *(0 if self._fields else each.real for each in fields))

        envelopes = [beam.envelope for beam in light.beams]
        # All fields are within the band of the shortest pulse, so its panels will do for anything.
        self._finest = min(self._under(envelope, 0.0) for envelope in set(envelopes))
        self._lengths = [self._finest] * len(envelopes)
        if len(set(envelopes)) > 1:
            self._lengths = [max(self._finest, self._under(each, self._speed(0.0))) for each in envelopes]
        self._lengths = [  # a whole number of panels covers a pulse
            2 * half / math.ceil(2 * half / length)
            for half, length in zip(self._half_durations, self._lengths, strict=True)
        ]

    def grid(self, arrivals: Sequence[Array | None], start: float, ringing: float, until: float = math.inf) -> TimeGrid:
        """From `start`, for any of these arrival times of each pulse, to `ringing` after the last or to `until`."""
        pulses = sorted(self._lit(arrivals))
        runs: list[Run] = []
        time, total = start, 0
        stop = min(until, max(each.last_arrival for each in pulses) + ringing)
        while not runs or time < stop - _TOUCHING * self._finest:
            length, end, driven = self._stretch(pulses, time, stop, ringing)
            panels = max(1, math.ceil((end - time) / length - _TOUCHING)) if driven else 0
            if (total := total + panels) > MAX_PANELS:
                raise InputError(
                    "linewidth of the cavity and of the molecules must let the response die within "
                    f"{MAX_PANELS * length:.3g} ps, the limit for these pulses, but it lasted {stop - start:.3g} ps: "
                    "widen the lines, lengthen the pulses or raise the tolerance"
                )
            runs += [Run(length, LONGEST_RUN)] * (panels // LONGEST_RUN)
            runs += [Run(length, panels % LONGEST_RUN)] if panels % LONGEST_RUN or not panels else []
            time += length * max(panels, 1)
        return TimeGrid(start, tuple(runs))

    def _stretch(self, pulses: list[_Lit], time: float, stop: float, ringing: float) -> tuple[float, float, bool]:
        """The length of the next panels, the time that they must reach, and whether anything is driven there."""
        now = time + _TOUCHING * self._finest
        lit = [each for each in pulses if each.start <= now < each.end]
        last = max((each.last_arrival for each in pulses if each.start <= now), default=-math.inf)
        coming = [each for each in pulses if each.start > now]
        if lit:
            length, end = min((each.length, each.end) for each in lit)
        elif coming and now >= last + ringing:
            return coming[0].start - time, coming[0].start, False
        else:
            length, end = self._ringing(time - last, stop - last, ringing), min(stop, last + ringing)
            if length < self._ringing(end - last, stop - last, ringing) / 2:  # what decays fast is soon gone
                end = time + (time - last)
        for each in coming:  # long panels must not run into a pulse that needs short ones
            gap = each.start - time
            if each.length < length and each.start < end + length:
                if gap < length:
                    length = _rounded_down(gap) if gap > _FEW_PANELS * each.length else each.length
                end = min(end, time + length * max(1, math.floor(gap / length + _TOUCHING)))
        return length, min(end, stop), True

    def _lit(self, arrivals: Sequence[Array | None]) -> Iterator[_Lit]:
        for times, half, length in zip(arrivals, self._half_durations, self._lengths, strict=False):
            if times is not None:
                first, *rest = np.unique(times).tolist() if times.size > 1 else [times.item()]
                last = first
                for time in rest:
                    if time - last > 2 * half:
                        yield _Lit(first - half, last + half, length, last)
                        first = time
                    last = time
                yield _Lit(first - half, last + half, length, last)

    def _ringing(self, since: float, longest: float, ringing: float) -> float:
        """The length of a panel, so long after the last pulse. A product of k factors is gone after ringing/k."""
        if self._fields:
            length = min(self._measured(_rounded_down(since, 2)), max(since, longest))
        else:
            most = min(self._factors, 3 + _FURTHER_FACTORS * (self._factors - 3))
            alive = min(most, max(3, ringing / since if since else math.inf)) / self._factors
            length = min(_SLACK * self._longest(alive * self._speed(since), self._accuracy), max(since, longest))
        shortest = min(self._lengths)
        return max(shortest, _rounded_down(max(length, shortest)))

    def _measured(self, since: float) -> float:
        """The same from the fields' own spectra, where the cell has modes all over a pulse's band.

        In a product that is above some level, the k-th faintest factor is above the k-th root of that level.
        """
        if since not in self._measurements:
            levels = self._accuracy ** (_STAIRS[1:] / np.arange(1, self._factors + 1)[:, None])  # (factor, stair)
            bands = np.max([field.bands(since, levels) for field in self._fields], axis=0)
            speeds = np.hypot(np.maximum(bands, self._matter.turning).sum(axis=0), self._damping(since))
            self._measurements[since] = min(map(self._longest, speeds, self._accuracy ** (1 - _STAIRS[:-1])))
        return self._measurements[since]

    def _damping(self, since: float) -> float:
        """A decay counts as |z|ⁿe^{−|z|t}, which is at most (n/et)ⁿ."""
        degree = NODES if self._detected is None else 2 * NODES
        return min(self._decay, degree / (math.e * since) if since else math.inf)

    def _speed(self, since: float) -> float:
        """|z| of the fastest e^{zt} in a product."""
        return math.hypot(self._turning, self._damping(since))

    def _under(self, envelope: Envelope, ringing_speed: float) -> float:
        """The length of a panel under a pulse. The fainter a part of its spectrum, the less accuracy that needs."""
        levels = [self._accuracy**power for power in LEVELS]
        bands = [envelope.half_band(level, self._factors) + ringing_speed for level in levels]
        return min(self._longest(band, self._accuracy / level) for band, level in zip(bands, levels, strict=True))

    def _longest(self, speed: float, accuracy: float) -> float:
        """An integral is right to twice the degree of the panels, with the speed of e^{iωt} added."""
        pointwise = longest_panel(speed, accuracy, NODES)
        if self._detected is None:
            return pointwise
        return max(pointwise, longest_panel(speed + self._detected, accuracy, 2 * NODES))


def _rounded_down(length: float, per_octave: int = _LENGTHS_AN_OCTAVE) -> float:
    return float(2 ** (math.floor(per_octave * math.log2(length)) / per_octave))
