"""∫₀^∞ ds e^{iωs} S(s) for a signal of which nothing is known, by adaptive Legendre panels."""

from collections.abc import Callable

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.solvers.solver import Scan

MAX_PANELS = 400
_SHORTEST, _LONGEST_LIT = 1 / 8, 4
"""A panel, over the half-duration of a pulse: the least, and the most that cannot step over a meeting of pulses."""
_SHRINK, _SAFETY, _MOST_GROWTH = 0.6, 0.95, 3.0
"""The usual control of a step: after a rough panel, and from a smooth one to the next."""
_OSCILLATING = 10
"""The last terms of a series oscillate, so the integral feels only about one part in so many of them."""
_DEGREES = np.arange(24)
_NODES, _WEIGHTS = special.roots_legendre(len(_DEGREES))
_TO_SERIES = (_DEGREES[:, None] + 0.5) * _WEIGHTS * special.eval_legendre(_DEGREES[:, None], _NODES)


def scanned(signal: Callable[[Reals], Array], finest: float, busy_until: float, omega: Reals, accuracy: float) -> Scan:
    """Walk outwards until the signal (…, delay, ω₃) has died. Up to `busy_until`, pulses may still meet."""
    weights, series = [], []
    start, length, largest = 0.0, finest, 0.0
    for _ in range(MAX_PANELS):
        values = signal(start + length * (_NODES + 1) / 2)
        coefficients = _TO_SERIES @ values
        largest = max(largest, abs(values).max())
        roughness = abs(coefficients[..., -2:, :]).max() / (_OSCILLATING * accuracy * largest or 1)
        if roughness > 1 and length > _SHORTEST * finest:
            length *= _SHRINK
            continue
        # ∫₋₁¹ P_n(x) e^{ikx} dx = 2 iⁿ j_n(k), however large k is.
        k = omega[:, None] * length / 2
        moments = (1j * np.sign(k)) ** _DEGREES * special.spherical_jn(_DEGREES, abs(k))
        weights.append(length * np.exp(1j * omega[:, None] * (start + length / 2)) * moments)
        series.append(coefficients)
        start += length
        if start > busy_until and abs(values[..., len(_NODES) // 2 :, :]).max() <= accuracy * largest:
            return np.hstack(weights), np.concatenate(series, axis=-2)
        length *= min(_MOST_GROWTH, _SAFETY * roughness ** (-1 / len(_DEGREES))) if roughness else _MOST_GROWTH
        length = (
            max(length, _SHORTEST * finest)
            if start > busy_until
            else np.clip(length, _SHORTEST * finest, _LONGEST_LIT * finest)
        )
    raise InputError(
        'experiment.order = "all" must have a signal that dies within its work limit, but it had not after a delay '
        f"of {start:.3g} ps: raise the tolerance, or use order 3"
    )
