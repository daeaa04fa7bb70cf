"""A grating's spectra: as many Fourier orders as the tolerance needs, and the error that they leave."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from polariton2d.arrays import Array, Reals, slices
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.grating import MAX_ORDER, Diffraction, Grating, fewest_orders, has_metal
from polariton2d.optics.planar import parts_of
from polariton2d.optics.sampled import Response, Sampled, Samples, Sampling
from polariton2d.solvers.threads import on_threads
from polariton2d.spectra import sampling, signals
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import Outcome
from polariton2d.spectra.stack_checks import is_diffracted
from polariton2d.spectra.susceptibility import OF_CHI, Susceptibility

_T = TypeVar("_T")
_GROWTH = 1.5
"""Of the highest order, from one try to the next."""
_MOST_WORK = 4e9
"""Of one try: frequencies times the cube of the number of orders, which takes about half a minute."""
_MOST_AT_ONCE = 400_000
"""Frequencies times the entries of a matrix, or times sites."""
_SAFETY = 1.5
_TRIAL_FREQUENCIES, _USUAL_SAMPLES = 16, 150
"""Of each of the detection axis and the pump's band, and of a whole signal."""
_CAUSE = "more Fourier orders would take too long. They converge slowly in p light, and slowest at a metal's corner"


def solved(detection: Detection) -> Outcome:
    return _linear(detection) if detection.setup.experiment.kind == "linear" else _signal(detection)


class Optics:
    """A setup's grating with its molecules in it, for frequencies in the rotating frame."""

    def __init__(self, detection: Detection, reach: Reals) -> None:
        """`reach` holds the frequencies that count."""
        assert detection.setup.stack is not None
        self.stack: Stack = detection.setup.stack
        conditions, tolerance = detection.problem.conditions, detection.setup.experiment.tolerance
        self.susceptibility, self._frame = Susceptibility(conditions, OF_CHI * tolerance), conditions.frame
        self._frequencies = (reach + self._frame) / RAD_PER_PS

    def grating(self, highest: int) -> Grating:
        return Grating(self.stack, highest, float(self._frequencies.max()))

    def diffraction(self, grating: Grating, omega: Reals, sine: float, is_p: bool) -> Diffraction:
        return Diffraction(grating, omega + self._frame, self.chi(omega, is_p), sine, is_p)

    def response(self, grating: Grating, omega: Reals, sine: float, is_p: bool) -> Response:
        chi, size = self.chi(omega, is_p), max((2 * grating.highest + 1) ** 2, len(grating.volumes))
        parts = _in_parts(lambda x: grating.response(omega[x] + self._frame, chi[x], sine, is_p), len(omega), size)
        return Response(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def shares(self, grating: Grating, omega: Reals, sine: float, is_p: bool) -> Reals:
        """(3, ω): the transmission, the reflection and the absorption."""
        chi = self.chi(omega, is_p)

        def of(part: slice) -> Reals:
            light = Diffraction(grating, omega[part] + self._frame, chi[part], sine, is_p)
            return np.vstack([abs(light.ports) ** 2, light.absorption])

        return np.hstack(list(_in_parts(of, len(omega), (2 * grating.highest + 1) ** 2)))

    def converged(
        self, values: Callable[[Grating, Array], Array], count: int, is_p: bool, share: float, work: float
    ) -> tuple[Array, float, int]:
        """Values (…, point) to a share of the largest, with the share that is reached and the highest order.

        `values` computes some of so many points, each of which stands for so much `work`. The error falls as a power of
        the order, but not steadily. So it is taken from the last two changes, for the slowest power that theory allows.
        """
        power = 3 if not is_p else 1 if self._has_metal else 2
        shrinking, highest = (
            _GROWTH**power,
            min(fewest_orders(self.stack, self._frequencies.max()), int(MAX_ORDER / _GROWTH**2)),
        )
        found, changes = values(self.grating(highest), points := np.arange(count)), np.full(count, np.inf)
        errors, tries = np.zeros(count), 1
        while len(points):
            finer = min(math.ceil(_GROWTH * highest), MAX_ORDER)
            if tries > 2 and (finer < _GROWTH * highest or work * len(points) * (2 * finer + 1) ** 3 > _MOST_WORK):
                break
            highest, tries = finer, tries + 1
            before, found[..., points] = found[..., points], values(self.grating(highest), points)
            change = abs(found[..., points] - before).reshape(-1, len(points)).max(axis=0)
            errors[points] = _SAFETY * np.maximum(change, changes[points] / shrinking) / (shrinking - 1)
            changes[points] = change
            points = points[errors[points] > share * abs(found).max()]
        return found, float(errors.max() / (abs(found).max() or 1)), highest

    @property
    def _has_metal(self) -> bool:
        substances = (x for _, y in self.stack.flat if y.strips for x in (y.substance, y.strips.substance) if x)
        return has_metal(substances, self._frequencies)

    def chi(self, omega: Reals, is_p: bool) -> Array:
        return np.asarray(self.susceptibility(omega)[int(is_p)])


def _in_parts(work: Callable[[slice], _T], count: int, size: int) -> Iterator[_T]:
    width = int(np.clip(_MOST_AT_ONCE // size, 1, math.ceil(count / 2)))
    return on_threads(work, slices(count, width), "Frequencies")


def _linear(detection: Detection) -> Outcome:
    problem, experiment = detection.problem, detection.setup.experiment
    optics, sines = Optics(detection, problem.omega), signals.sines(detection)
    total, share = np.zeros((3, len(sines), len(problem.omega))), 0.0
    for is_p, amplitude in parts_of(problem.probe.polarization):

        def values(grating: Grating, points: Array, is_p: bool = is_p) -> Array:
            angles, frequencies = np.divmod(points, len(problem.omega))
            own = ((problem.omega[frequencies[angles == x]], sines[x]) for x in np.unique(angles))
            return np.hstack([optics.shares(grating, *each, is_p) for each in own])

        found, error, _ = optics.converged(values, total[0].size, is_p, sampling.OF_THE_CELL * experiment.tolerance, 1)
        total += amplitude**2 * found.reshape(total.shape)
        share += amplitude**2 * error * abs(found).max()
    variables = dict(
        zip(
            ("transmission", "reflection", "absorption"),
            total[:, 0] if experiment.angle is None else total,
            strict=True,
        )
    )
    return Outcome(experiment.main_signal, variables, share, 0.0, np.zeros(0), _CAUSE)


def _signal(detection: Detection) -> Outcome:
    problem, tolerance, band = detection.problem, detection.setup.experiment.tolerance, sampling.Band(detection)
    lit = np.linspace(*problem.pump.envelope.band(0.1), _TRIAL_FREQUENCIES)
    trials = np.union1d(np.quantile(problem.omega, np.linspace(0, 1, _TRIAL_FREQUENCIES)), lit)
    optics, importance = Optics(detection, trials), band.importance(trials)
    line = abs(optics.chi(trials, False))
    weights = importance**2 * np.where(importance < 1, line / (line.max() or 1), 1)

    def overlaps(sine: float, is_p: bool, grating: Grating, points: Array) -> Array:
        """(port, ω, 1): those of one frequency with itself stand for all."""
        ports, inside, outside = optics.response(grating, trials, sine, is_p)
        terms = np.einsum("dsw,pdsw->psw", inside, outside) * (abs(inside) ** 2).sum(axis=0)
        return np.asarray(ports.conj() * (grating.volumes @ terms) * weights)[..., None]

    lights = {(beam.sine, is_p) for beam in (problem.pump, problem.probe) for is_p, _ in parts_of(beam.polarization)}
    tries = [
        optics.converged(partial(overlaps, *x), 1, x[1], sampling.OF_THE_CELL * tolerance, _USUAL_SAMPLES)
        for x in lights
    ]
    share, grating = max(error for _, error, _ in tries), optics.grating(max(highest for *_, highest in tries))

    def sample(sine: float, is_p: bool) -> Samples:
        solve = partial(optics.response, grating, sine=sine, is_p=is_p)
        return Sampling(grating.volumes, band.importance).refined(solve, band.first, band.accuracy)

    outcome = sampling.signal(detection, Sampled(sample, grating.volumes), share + optics.susceptibility.error, _CAUSE)
    if is_diffracted(optics.stack, detection.axis("omega3"), problem.probe.sine):
        outcome.variables.pop("delta_absorption", None)  # which the other orders would be missing from
    return outcome
