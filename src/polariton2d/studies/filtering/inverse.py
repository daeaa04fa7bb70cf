"""From the cell's transient back to the bare sample's.

The change is a sum of Lorentzians, which is causal, so one real spectrum gives both Δn and Δk. They are of many
widths. Each has its own ridge, and those and the noise are the ones under which the data are most probable (maximum
evidence). So the answer is sharp where the data ask for that, and smooth elsewhere. Gauss–Newton steps follow a large
change.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, recorded_warnings, warn
from polariton2d.files.inputs import Source
from polariton2d.model import base, units
from polariton2d.model.help import documented
from polariton2d.progress import track
from polariton2d.studies.filtering.cell import Filter, cell_of, check_range
from polariton2d.studies.filtering.ridge import Ridge
from polariton2d.studies.filtering.transient import MILLI, Transient

_NARROWEST, _MOST_STEPS_ALONG, _WIDEST = 1.5, 320, 1 / 3
"""The lines' widths: from so many steps of an axis of at most so many, to this share of it."""
_ITERATIONS, _LEAST = 5, 1e-4
"""For each line's prior variance, and the least of those over the largest. It keeps the uncertainty honest."""
_NOISE_POWERS = (0.0, 0.5, 1.0)
"""The noise of ΔA goes as the light to minus one of these powers: that of the laser, of photons, or of the detector."""
_DECISIVE = 10.0
"""A power whose −2 ln of the evidence is higher by so much is ruled out. A short spectrum hardly tells the others
apart, so the uncertainty at each point is the largest that any of them gives."""
_MOST_STEPS = 30
_SETTLED, _BELOW_NOISE = 1e-4, 0.1
"""The linearisation holds once it errs by less than this share of the signal, or this share of the noise."""


@dataclass(frozen=True)
class _Model:
    lines: Array
    """(ω₃, line): their complex absorbance, each at its likely size."""
    noise: Reals
    """(ω₃,): in OD, or if it is not known, up to a factor."""
    is_noise_known: bool

    def fitted(self, slope: Array, data: Reals) -> Ridge:
        return Ridge((slope[:, None] * self.lines).real / self.noise[:, None], data / self.noise, self.is_noise_known)


@recorded_warnings()
@documented()
def reconstruct(source: Source, measured: Any, *, noise: Any = None) -> xr.Dataset:
    """Take the sample layers' own transient out of that of the input's whole `[stack]`. `plot` draws it.

    Args:
        measured: One spectrum or a series of delays, as `read` gives it. It is in reflection if its quantity or
            `experiment.detection` says so.
        noise: The standard deviation of its ΔA in mOD: one number, or one a frequency. By default it is found from the
            data.

    Returns:
        A Dataset with the sample's `delta_a` in mOD, its `uncertainty` (one standard deviation), and the index's
        `delta_n` and `delta_k`. `measured` and `fitted` are the cell's ΔA, and `noise` that of `measured`. The
        attribute `resolution` is the full width in cm⁻¹ of the narrowest line that it can hold.

    Example:
        >>> cell = p2d.example("bragg-cell") | {"experiment": {"kind": "linear"}}
        >>> omega = range(1900, 2070)
        >>> bleach = [-1e-3 / (1 + ((each - 1983) / 4) ** 2) for each in omega]
        >>> bare = p2d.read((omega, bleach), quantity="delta_a")
        >>> measured = p2d.through_cell(cell, bare).delta_a
        >>> round(p2d.reconstruct(cell, measured, noise=1e-3).delta_a.idxmin("omega3").item())
        1983
    """
    setup, given = cell_of(source), Transient.of(measured, "measured")
    check_range(setup, given)
    cell = Filter(setup, given, is_reflected=given.is_reflected)
    data, slope = given.absorbance(cell.light), cell.slope(np.zeros(len(cell.light)))
    span, stated = float(np.ptp(given.frequency)), _stated(noise, len(cell.light))
    narrowest = _NARROWEST * span / min(len(cell.light), _MOST_STEPS_ALONG)
    widths = narrowest * 2 ** np.arange(math.ceil(math.log2(_WIDEST * span / narrowest)))
    families = [_lines(given.frequency, width) for width in widths]
    levels = [cell.light**-power for power in _NOISE_POWERS] if stated is None else [stated]
    trials = [_with_line_sizes(families, level, slope, data, is_noise_known=stated is not None) for level in levels]
    trials.sort(key=lambda trial: trial[0])
    (lowest, model, first), *_ = trials
    linear = [ridge.uncertainty(each.lines.imag) for cost, each, ridge in trials if cost < lowest + _DECISIVE]
    starts = data, first.coefficients @ model.lines.T, linear[0], first.noise
    found = [_gauss_newton(cell, model, slope, *each) for each in track(list(zip(*starts, strict=True)), "Delays")]
    changes, errors, fitted, scatter = map(np.array, zip(*found, strict=True))
    errors = errors * np.max(linear, axis=0) / linear[0]
    index = changes * cell.index_per_absorbance
    rows = {"delta_a": changes.imag, "uncertainty": errors, "measured": data, "fitted": fitted, "noise": scatter}
    variables = {name: (MILLI * values, "mOD") for name, values in rows.items()}
    variables |= {"delta_n": (index.real, "1"), "delta_k": (index.imag, "1")}
    return given.dataset(setup, variables, kind="reconstruct", detection=cell.port, resolution=narrowest)


def _stated(noise: Any, count: int) -> Reals | None:
    if noise is None:
        return None
    try:
        levels = base.one_or_more(base.quantity(units.NUMBER, above=0))(noise)
        return np.asarray(np.broadcast_to(levels, count) / MILLI)
    except ValueError:
        raise InputError(
            f"noise must be a positive number in mOD, or one for each of {count} points, but was {base.shown(noise)}"
        ) from None


def _lines(frequency: Reals, width: float) -> Array:
    """(ω₃, line): Lorentzians of one full width, half of that apart. They go on for a width beyond the ends."""
    centres = np.arange(max(frequency[0] - width, width), frequency[-1] + width, width / 2)
    poles = frequency[:, None] + 0.5j * width
    return np.asarray(width / 2 * (1 / (centres - poles) - 1 / (centres + poles)))


def _with_line_sizes(
    families: list[Array], noise: Reals, slope: Array, data: Reals, *, is_noise_known: bool
) -> tuple[float, _Model, Ridge]:
    """MacKay's iteration for each line's prior variance, which its neighbours share. −2 ln of the evidence is first."""
    lines, ends = np.hstack(families), np.cumsum([each.shape[1] for each in families])[:-1]
    variances = np.ones(lines.shape[1])
    for _ in track(range(_ITERATIONS), "Smoothing"):
        model = _Model(lines * np.sqrt(variances), noise, is_noise_known)
        ridge = model.fitted(slope, data)
        used, expected = ridge.usage
        used, expected = (
            np.concatenate([gaussian_filter1d(each, 1.0) for each in np.split(whole, ends)])
            for whole in (used * variances, expected)
        )
        variances = used / expected
        variances = variances / (variances.max() or 1) + _LEAST
    return ridge.cost + 2 * len(data) * float(np.log(noise).sum()), model, ridge


def _gauss_newton(
    cell: Filter, model: _Model, slope: Array, data: Reals, change: Array, error: Reals, level: float
) -> tuple[Array, Reals, Reals, Reals]:
    """From the linear answer for one spectrum to the full one: the change, its error, the cell's ΔA and the noise."""
    expected = (slope * change).real
    for _ in range(_MOST_STEPS):
        delta_a = cell.delta_a(change)
        if (
            abs(delta_a - expected) <= np.maximum(_SETTLED * abs(data).max(), _BELOW_NOISE * level * model.noise)
        ).all():
            break
        slope = cell.slope(change)
        offset = delta_a - (slope * change).real
        ridge = model.fitted(slope, (data - offset)[None])
        change = model.lines @ ridge.coefficients[0]
        (error,), (level,) = ridge.uncertainty(model.lines.imag), ridge.noise
        expected = offset + (slope * change).real
    else:
        warn("the reconstruction did not converge, since the change moves the cell's peaks too far: lower the fluence")
    return change, error, delta_a, level * model.noise
