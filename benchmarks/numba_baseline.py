"""The paper's recipe, compiled: one RK4 run of the 24 equations for each delay, on all cores."""

from typing import NamedTuple

import numba
import numpy as np
import paper_equations
from paper_equations import FIELDS, RAD_PER_PS

_derivative = numba.njit(fastmath=True, inline="always")(paper_equations.derivative)


class Settings(NamedTuple):
    step: float = 0.012
    delays: int = 128
    scan: float = 22.0
    """Length of the delay scan, in ps."""
    window: float = 22.0
    """Length of the detection time, in ps."""


@numba.njit(fastmath=True, parallel=True)
def _fields(p, taus, waiting_times, step, stride, samples):
    """The three third-order fields, at every `stride`-th step from 6σ before the probe."""
    record = np.zeros((3, len(taus), samples), np.complex128)
    for turn in numba.prange(len(taus)):
        shot = 2 * turn % len(taus) + (2 * turn >= len(taus) and len(taus) % 2 == 0)  # long and short runs alternate
        tau, delay = taus[shot], waiting_times[shot]
        y, trial, k = np.zeros(24, np.complex128), np.empty(24, np.complex128), np.empty((4, 24), np.complex128)
        for n in range(-int((tau + delay) / step) - 1, stride * samples):
            if n >= 0 and n % stride == 0:
                record[:, shot, n // stride] = y[21:]
            t = n * step - 6 * p.sigma
            _derivative(t, y, tau, delay, p, k[0])
            for stage in range(1, 4):
                h = step if stage == 3 else step / 2
                for i in range(24):
                    trial[i] = y[i] + h * k[stage - 1, i]
                _derivative(t + h, trial, tau, delay, p, k[stage])
            for i in range(24):
                y[i] += step / 6 * (k[0, i] + 2 * (k[1, i] + k[2, i]) + k[3, i])
    return record


def spectrum(tables, settings):
    """The main variable of a 1Q or 2Q input with one delay and even axes."""
    p, experiment, carrier = paper_equations.parameters(tables), tables["experiment"], tables["pulses"]["carrier"]

    def axis(name, centre):
        return (np.linspace(*experiment[name].values()) - centre) * RAD_PER_PS

    nodes, weights = np.polynomial.legendre.leggauss(settings.delays)
    scanned, weights = settings.scan * (nodes + 1) / 2, settings.scan * weights / 2
    one_quantum = experiment["kind"] == "1q"
    fixed = np.full(len(nodes), float(experiment["waiting_time" if one_quantum else "tau"]))
    stride = max(1, int(0.6 * p.sigma / settings.step))
    time = np.arange(-6 * p.sigma, settings.window, stride * settings.step)
    fields = _fields(p, *((scanned, fixed) if one_quantum else (fixed, scanned)), settings.step, stride, len(time))
    omega3 = axis("omega3", carrier)
    detect = stride * settings.step * np.exp(1j * np.outer(time, omega3)) * paper_equations.detection(p, omega3)
    signal = {name: fields[index - 21] for name, index in FIELDS.items()}
    if not one_quantum:
        return (
            weights * np.exp(1j * np.outer(axis("omega2", 2 * carrier), scanned)) @ (signal["double_quantum"] @ detect)
        )
    excite = weights * np.exp(1j * np.outer(axis("omega1", carrier), scanned))
    return (excite @ (signal["nonrephasing"] @ detect) + excite @ (signal["rephasing"] @ detect).conj()).real


def tuned(tables, right, tolerance):
    """The cheapest settings found that meet the tolerance, and their error."""

    def error(settings):
        return abs(spectrum(tables, settings) - right).max() / abs(right).max()

    settings = Settings(0.006, 256, 26.0, 26.0)
    factors = {"step": 1.06, "delays": 0.94, "scan": 0.96, "window": 0.96}
    while factors:  # each in turn, so that none takes the whole allowance
        for name, factor in list(factors.items()):
            value = getattr(settings, name)
            coarser = settings._replace(**{name: type(value)(value * factor)})
            if error(coarser) <= tolerance:
                settings = coarser
            else:
                del factors[name]
    return settings, error(settings)
