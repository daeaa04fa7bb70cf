"""A grating's spectra: as many Fourier orders as the tolerance needs, and the error that they leave."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from polariton2d.arrays import Array, Reals, slices
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.corners import corners
from polariton2d.optics.grating import MAX_ORDER, Diffraction, Grating, has_metal
from polariton2d.optics.planar import parts_of
from polariton2d.optics.sampled import Response, Sampled, Samples, Sampling
from polariton2d.solvers.threads import on_threads
from polariton2d.spectra import sampling, signals
from polariton2d.spectra.detection import PORT_SIGNS, Detection
from polariton2d.spectra.outcome import FACTORS, Outcome
from polariton2d.spectra.stack_checks import is_diffracted
from polariton2d.spectra.susceptibility import OF_CHI, Susceptibility

_T = TypeVar("_T")
_GROWTH = 1.5
"""Of the highest order, from one try to the next."""
_MOST_WORK = 4e9
"""Of one try: frequencies times the cube of the number of orders, which takes about half a minute."""
_SLOW, _IF_SLOW = 1.5, 0.1
"""Below this power of the order, further orders gain so little that they get only this share of the work."""
_FASTEST, _SLOWEST = 3.0, 0.1
"""Powers of the highest order, as which an error is taken to fall."""
_MOST_AT_ONCE = 400_000
"""Frequencies times the entries of a matrix, or times sites."""
_SAFETY = 2
_FAINT = 0.1
"""A variable that is smaller than this share of the largest is only as exact as one of that size."""
_TRIAL_FREQUENCIES, _USUAL_SAMPLES = 16, 150
"""Of each of the detection axis and the pump's band, and of a whole signal."""
_CAUSE = "more Fourier orders would take too long"
_AT_A_CORNER = "molecules touch the strips, and their signal converges slowest at a metal's corner ({})"
_INFINITE = "molecules touch the strips, and their signal has no finite value at a sharp corner of this substance ({})"
_REMEDY = "keep them off it by a thin layer without molecules"


class _Converged(NamedTuple):
    values: Array
    error: float
    """As a fraction of the largest."""
    highest: int


def solved(detection: Detection) -> Outcome:
    return _linear(detection) if detection.setup.experiment.kind == "linear" else _signal(detection)


class GratingOptics:
    """A setup's grating with its molecules in it, for frequencies in the rotating frame."""

    def __init__(self, detection: Detection, reach: Reals) -> None:
        """`reach` holds the frequencies that count."""
        assert detection.setup.stack is not None
        self.stack: Stack = detection.setup.stack
        conditions, tolerance = detection.problem.conditions, detection.setup.experiment.tolerance
        self.susceptibility, self._frame = Susceptibility(conditions, OF_CHI * tolerance), conditions.frame
        self._frequencies = (reach + self._frame) / RAD_PER_PS
        self._has_metal = has_metal(self.stack, self._frequencies)
        beams = detection.problem.pump, detection.problem.probe
        self.lights = {(beam.sine, is_p) for beam in beams for is_p, _ in parts_of(beam.polarization)}
        """The sine of each angle, and whether the light is p light."""
        self.coarsest = Grating.coarsest(self.stack, self._frequencies.max(), any(is_p for _, is_p in self.lights))

    def diffraction(self, grating: Grating, omega: Reals, sine: float, is_p: bool) -> Diffraction:
        return Diffraction(grating, omega + self._frame, self.chi(omega, is_p), sine, is_p)

    def response(self, grating: Grating, omega: Reals, sine: float, is_p: bool) -> Response:
        chi, size = self.chi(omega, is_p), max((2 * grating.highest + 1) ** 2, len(grating.volumes))
        parts = _in_parts(lambda x: grating.response(omega[x] + self._frame, chi[x], sine, is_p), len(omega), size)
        return Response(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def fractions(self, grating: Grating, omega: Reals, sine: float, is_p: bool) -> Reals:
        """(3, ω): the transmission, the reflection and the absorption."""
        chi = self.chi(omega, is_p)

        def of(part: slice) -> Reals:
            light = Diffraction(grating, omega[part] + self._frame, chi[part], sine, is_p)
            return np.vstack([abs(light.ports) ** 2, light.absorption])

        return np.hstack(list(_in_parts(of, len(omega), (2 * grating.highest + 1) ** 2)))

    def power(self, is_p: bool, *, of_a_signal: bool) -> float:
        """The error falls as this power of the highest order N, and not at all if that is negative.

        Near a corner, E ~ r^(ν − 1). If a distance h is resolved, ∫E² misses h^2ν, and the ∫E⁴ of molecules that touch
        it h^(4ν − 2). h falls as 1/N, and at least as 1/N² where the orders crowd at the walls.
        """
        found = corners(self.stack, self._frequencies, self.susceptibility.in_permittivity(self._frequencies))
        powers = [4 * nu - 2 if is_touched and of_a_signal else 2 * nu for nu, is_touched in found if is_p]
        smooth = 2 if self._has_metal else _FASTEST
        return min(_FASTEST, (1 + self.coarsest.stretch.is_crowded) * min(powers, default=smooth))

    def converged(
        self, values: Callable[[Grating, Array], Array], count: int, power: float, share: float, work: float
    ) -> _Converged:
        """Values (variable, …, point), each variable to a share of its largest, or as near to that as is affordable.

        `values` computes some of so many points, each of which stands for so much `work`. The error falls as a `power`
        of the order, but not steadily. So it is taken from the last two changes. With a metal it jumps about,
        and the earlier change counts in full.
        """
        shrinking = _GROWTH ** max(power, _SLOWEST)
        fading = 1 if self._has_metal else shrinking
        highest = min(self.coarsest.highest, int(MAX_ORDER / _GROWTH**2))
        found = values(self.coarsest.with_orders(highest), points := np.arange(count))
        changes, errors = np.full((2, len(found), count), np.inf)
        while len(points):
            finer = min(math.ceil(_GROWTH * highest), MAX_ORDER)
            is_dear = work * len(points) * (2 * finer + 1) ** 3 > _MOST_WORK * (_IF_SLOW if power < _SLOW else 1)
            if errors.max() < np.inf and (is_dear or finer < _GROWTH * highest):
                break
            highest = finer
            before, found[..., points] = found[..., points], values(self.coarsest.with_orders(highest), points)
            change = abs(found[..., points] - before).reshape(len(found), -1, len(points)).max(axis=1)
            errors[:, points] = _SAFETY * np.maximum(change, changes[:, points] / fading) / (shrinking - 1)
            changes[:, points] = change
            points = points[(errors[:, points] > share * _sizes(found)).any(axis=0)]
        return _Converged(found, float(errors.max() / (abs(found).max() or 1)), highest)

    def chi(self, omega: Reals, is_p: bool) -> Array:
        return np.asarray(self.susceptibility(omega)[int(is_p)])


def _sizes(values: Array) -> Reals:
    """(variable, 1): what the errors of values (variable, …) are compared with."""
    sizes = abs(values).reshape(len(values), -1).max(axis=1, keepdims=True)
    return np.asarray(sizes.clip(min=_FAINT * sizes.max() or 1))


def _in_parts(work: Callable[[slice], _T], count: int, size: int) -> Iterator[_T]:
    width = int(np.clip(_MOST_AT_ONCE // size, 1, math.ceil(count / 2)))
    return on_threads(work, slices(count, width), "Frequencies")


def _linear(detection: Detection) -> Outcome:
    problem, experiment = detection.problem, detection.setup.experiment
    optics, sines = GratingOptics(detection, problem.omega), signals.sines(detection)
    total, left = np.zeros((3, len(sines), len(problem.omega))), optics.susceptibility.error
    for is_p, amplitude in parts_of(problem.probe.polarization):

        def values(grating: Grating, points: Array, is_p: bool = is_p) -> Array:
            angles, frequencies = np.divmod(points, len(problem.omega))
            own = ((problem.omega[frequencies[angles == x]], sines[x]) for x in np.unique(angles))
            return np.hstack([optics.fractions(grating, *each, is_p) for each in own])

        power = optics.power(is_p, of_a_signal=False)
        found, error, _ = optics.converged(values, total[0].size, power, sampling.OF_THE_CELL * experiment.tolerance, 1)
        total += amplitude**2 * found.reshape(total.shape)
        left += amplitude**2 * error * abs(found).max()
    names = "transmission", "reflection", "absorption"
    variables = dict(zip(names, total[:, 0] if experiment.angle is None else total, strict=True))
    return Outcome(experiment.main_signal, variables, left, 0.0, np.zeros(0), _CAUSE)


def _signal(detection: Detection) -> Outcome:
    problem, experiment, band = detection.problem, detection.setup.experiment, sampling.Band(detection)
    lit = np.linspace(*problem.pump.envelope.band(0.1), _TRIAL_FREQUENCIES)
    trials = np.union1d(np.quantile(problem.omega, np.linspace(0, 1, _TRIAL_FREQUENCIES)), lit)
    optics, importance = GratingOptics(detection, trials), band.importance(trials)
    line = abs(optics.chi(trials, False))
    weights = importance**2 * np.where(importance < 1, line / (line.max() or 1), 1)

    def orders(sine: float, is_p: bool) -> tuple[int, float]:
        """The highest that this light needs, and the error that it leaves."""
        is_one_port = sine == problem.probe.sine and experiment.kind != "pump-probe"
        signs, tries = np.array([PORT_SIGNS[experiment.detection]]) if is_one_port else np.eye(2), dict[int, Array]()

        def overlaps(grating: Grating, points: Array) -> Array:
            """(signal, ω, 1): conj(t)·Σ v·|E|²·E·u. Those of one frequency with itself stand for all."""
            ports, inside, outside = optics.response(grating, trials, sine, is_p)
            terms = np.einsum("dsw,pdsw->psw", inside, outside) * (abs(inside) ** 2).sum(axis=0)
            tries[grating.highest] = signs @ (ports.conj() * (grating.volumes @ terms) * weights)
            return tries[grating.highest][..., None].copy()

        best, error, highest = optics.converged(
            overlaps, 1, optics.power(is_p, of_a_signal=True), allowed, _USUAL_SAMPLES
        )
        reached, sizes = error, _sizes(best)
        for fewer in sorted(tries, reverse=True)[1:]:  # which the finest try shows to be enough
            if (own := error + FACTORS * (abs(tries[fewer] - best[..., 0]) / sizes).max()) > allowed:
                break
            highest, reached = fewer, own
        return highest, reached

    allowed, has_p = sampling.OF_THE_CELL * experiment.tolerance, optics.coarsest.has_p_light
    highest, share = np.max([orders(*each) for each in optics.lights], axis=0)
    grating = optics.coarsest.with_orders(int(highest))
    cause, power = _CAUSE, optics.power(has_p, of_a_signal=True)
    if power <= 0:
        cause, share = _INFINITE.format(_REMEDY), max(share, 1.0)
    elif power < min(_SLOW, optics.power(has_p, of_a_signal=False)):
        cause = _AT_A_CORNER.format(_REMEDY)

    def sample(sine: float, is_p: bool) -> Samples:
        solve = partial(optics.response, grating, sine=sine, is_p=is_p)
        return Sampling(grating.volumes, band.importance).refined(solve, band.first, band.accuracy)

    outcome = sampling.signal(detection, Sampled(sample, grating.volumes), share + optics.susceptibility.error, cause)
    if is_diffracted(optics.stack, detection.axis("omega3"), problem.probe.sine):
        outcome.variables.pop("delta_absorption", None)  # which the other orders would be missing from
    return outcome
