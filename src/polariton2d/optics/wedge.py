"""The intensities behind a row of media, averaged over a Gaussian spread of one thickness, however sharp its fringes.

With that thickness changed by x, q = e^{2ikx}, and B what a round trip in the medium leaves of a wave,

    t = A·√q/(1 − Bq),        r = C + E·q/(1 − Bq),        1/|1 − u|² = Re[(1 + u)/(1 − u)]/(1 − |u|²)

So each intensity is the real part of a function whose poles all lie below the real x axis. Its average is taken along
a line above that axis, where it is smooth and some twenty nodes do.
"""

import math

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.optics.waves import Row, Slab, Waves

_REACH = 7
"""In standard deviations. The widest spread that is allowed reaches zero thickness there."""


class Resonant(Exception):
    """A round trip may gain, as one of evanescent waves can. Then the poles are not where they should be."""


def averaged_intensities(row: Row, medium: Slab, sigma: float, accuracy: float) -> Reals:
    """T and R as (port, ω), for a medium that stands in the row once."""
    place = next(index for index, each in enumerate(row) if each is medium)
    whole, entrance = Waves(row, inside=False), Waves(row[: place + 1], inside=False).reflected
    trip = Waves(row[place::-1]).reflections[0] * Waves(row[place:], inside=False).reflected
    k, loss = medium.wavenumber, medium.wavenumber.imag
    if not (abs(trip) < np.exp(-2 * loss * _REACH * sigma)).all():
        raise Resonant

    # The trapezoid rule errs by e^{−2π·height/step} from the poles, and by as much from the Gaussian itself.
    exponent = -math.log(accuracy)
    height, step = math.sqrt(exponent) / 2, math.pi / math.sqrt(exponent)
    count = int(min(math.sqrt(2 * exponent + height**2), _REACH) / step)
    nodes = step * np.arange(-count, count + 1) + 1j * height
    weights = step * np.exp(-(nodes**2) / 2) / math.sqrt(2 * math.pi)

    # From node to node, q and |q| each change by a constant factor.
    q, q_step = np.exp(2j * k * sigma * nodes[0]), np.exp(2j * k * sigma * step)
    size, size_step = np.exp(-2 * loss * sigma * nodes[0]), np.exp(-2 * loss * sigma * step)
    echo, once, twice = np.zeros((3, *trip.shape), complex)
    kept = abs(trip) ** 2
    for weight in weights:
        resonance = weight / (1 - trip * q)
        airy = (2 * resonance - weight) * size / (1 - kept * size**2)
        echo, once, twice = echo + q * resonance, once + airy, twice + airy * size
        q, size = q * q_step, size * size_step
    through, back = whole.power * whole.transmitted * (1 - trip), (whole.reflected - entrance) * (1 - trip)
    reflection = abs(entrance) ** 2 + (2 * entrance.conj() * back * echo + abs(back) ** 2 * twice).real
    return np.array([abs(through) ** 2 * once.real, reflection])
