"""Oscillations along the waiting time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from polariton2d.analysis.arrays import Spectrum, checked, named
from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.model import base, units
from polariton2d.model.axes import axis_of
from polariton2d.model.help import documented
from polariton2d.model.units import RAD_PER_PS
from polariton2d.spectra.datasets import stored_unit

_MOST_DECAYS = 4
_COMPONENTS = 16
_MOST_VALUES = 10**8
_SLOWEST = 100
"""A fitted lifetime is at most so many times the scan, where it is a straight line."""


@documented()
def beating_map(spectrum: Spectrum, beat: Any = None, *, decays: int | Sequence[float | str] = 1) -> xr.DataArray:
    """The complex amplitude of each oscillation e^{−iωT} along the waiting time T.

    A constant and some exponential decays are first taken out. The rest is transformed as ∫dT e^{iωT}·rest over the
    length of the scan, which may be uneven. So A·cos ωT gives A/2.

    Args:
        beat: The frequencies ω in cm⁻¹. By default they go up to the highest that the steps resolve.
        decays: How many exponentials to fit, or a list of their lifetimes in ps. They are common to all points.

    Returns:
        A complex DataArray in the spectrum's unit, with `beat` in place of `waiting_time`.

    Example:
        >>> transient = p2d.run(p2d.example("pump-probe"))
        >>> "beat" in p2d.analysis.beating_map(transient, beat=[18, 37]).dims
        True
    """
    series = checked(spectrum, "waiting_time", fewest=4).transpose("waiting_time", ...)
    times = series["waiting_time"].values.astype(float)
    values = series.values.reshape(len(times), -1)  # (T, point)
    beats = _beats(times, beat, is_signed=np.iscomplexobj(values))
    if len(beats) * values.shape[1] > _MOST_VALUES:
        raise InputError(f"beat must have at most {_MOST_VALUES // values.shape[1]} points, but had {len(beats)}")
    steps = np.diff(times, prepend=times[0], append=times[-1])
    weights = (steps[1:] + steps[:-1]) / (2 * np.ptp(times))  # the trapezoid rule's
    basis, fit = _slow_part(times, weights, _lifetimes(times, weights, values, decays))
    # Taking the slow part out is linear, so it is done on the kernel, and a dead pixel spoils only itself.
    kernel = np.exp(1j * RAD_PER_PS * np.outer(beats, times)) * weights  # (beat, T)
    amplitudes = (kernel - kernel @ basis @ fit) @ values
    others = series.isel(waiting_time=0, drop=True)
    axis = xr.DataArray(beats, dims="beat", attrs={"long_name": "beat frequency", "units": "cm-1"})
    maps = others.expand_dims(beat=len(beats)).copy(data=amplitudes.reshape(-1, *others.shape))
    return named(maps.assign_coords(beat=axis), "beat_amplitude", stored_unit(series))


def _beats(times: Reals, beat: Any, *, is_signed: bool) -> Reals:
    highest = np.pi / (RAD_PER_PS * np.diff(times).max())
    if beat is None:
        count = round(np.ptp(times) / np.diff(times).max())  # twice as fine as the scan resolves
        return np.linspace(-highest * is_signed, highest, count * (1 + is_signed) + 1)
    try:
        beats = axis_of(units.ENERGY.parse)(beat).values
    except ValueError as error:
        raise InputError(f"beat must be an axis of frequencies, but was {base.shown(beat)}: {error}") from None
    if abs(beats).max() > highest * (1 + 1e-9):
        raise InputError(
            f"beat must be within {highest:.5g} cm-1, which the longest step of waiting_time resolves, "
            f"but reached {abs(beats).max():.5g}: select the finely spaced waiting times"
        )
    return beats


def _slow_part(times: Reals, weights: Reals, lifetimes: Reals) -> tuple[Reals, Reals]:
    """A constant and the decays (T, part), and the matrix (part, T) from a trace to their best amplitudes."""
    basis, roots = np.exp(-np.outer(times - times[0], [0, *1 / lifetimes])), np.sqrt(weights)
    return basis, np.linalg.pinv(roots[:, None] * basis) * roots


def _lifetimes(times: Reals, weights: Reals, values: Array, decays: Any) -> Reals:
    most = min(_MOST_DECAYS, len(times) - 3)
    try:
        if base.is_list(decays) and len(decays) <= most:
            return np.array([base.quantity(units.TIME, above=0)(each) for each in decays], float)
        count = base.whole_number(0, most)(decays)
    except ValueError:
        raise InputError(
            f"decays must be up to {most} lifetimes, or their count, but was {base.shown(decays)}"
        ) from None
    known = values[:, np.isfinite(values).all(axis=0)]
    if not count or not known.any():
        return np.empty(0)
    known = (known - weights @ known) / abs(known).max()
    known = np.hstack([known.real, known.imag]) if np.iscomplexobj(known) else known
    vectors, sizes, _ = np.linalg.svd(known, full_matrices=False)
    traces = (vectors * sizes / (sizes[0] or 1))[:, :_COMPONENTS]  # which stand for all the points

    def misfit(logarithms: Reals) -> Reals:
        basis, fit = _slow_part(times, weights, np.exp(logarithms))
        rest = traces - basis @ (fit @ traces)
        return np.asarray(np.sqrt(weights)[:, None] * rest).ravel()

    bounds = np.log([np.diff(times).min(), _SLOWEST * np.ptp(times)])
    start = np.linspace(bounds[0], np.log(np.ptp(times)), count + 2)[1:-1]
    return np.exp(least_squares(misfit, start, bounds=bounds, gtol=1e-14).x)  # type: ignore[no-any-return]
