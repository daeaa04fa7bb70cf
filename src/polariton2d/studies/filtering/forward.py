"""From the bare sample's transient to the cell's."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Array
from polariton2d.errors import InputError, recorded_warnings, warn
from polariton2d.files.inputs import Source
from polariton2d.files.measured.series import within
from polariton2d.model.help import documented
from polariton2d.optics.kramers_kronig import with_dispersion
from polariton2d.progress import track
from polariton2d.studies.filtering.cell import Filter, cell_of, check_range
from polariton2d.studies.filtering.transient import MILLI, Transient

_CUT = 0.2
"""Of the largest value. An end of the spectra that is higher cuts through a band."""


@recorded_warnings()
@documented()
def through_cell(source: Source, bare: Any, measured: Any = None) -> xr.Dataset:
    """Predict the transient that the input's `[stack]` would show if it were only a filter. `plot` draws it.

    Args:
        bare: The transient of the sample layers alone, at their thickness, as `read` gives it: one spectrum or a series
            of delays.
        measured: The cell's own transient, to compare with.

    Returns:
        A Dataset on the axes of `bare`, with `delta_a` in mOD, and `bare` with its `delta_n` and `delta_k`. With
        `measured`, it is on those of its points that `bare` covers. It then also holds `measured`, and the attributes
        `scale`, the best factor on `delta_a`, and `r_squared` with that factor.

    Example:
        >>> cell = p2d.example("bragg-cell") | {"experiment": {"kind": "linear"}}
        >>> omega = range(1900, 2070)
        >>> bleach = [-1e-3 / (1 + ((each - 1983) / 4) ** 2) for each in omega]
        >>> bare = p2d.read((omega, bleach), quantity="delta_a")
        >>> p2d.through_cell(cell, bare).delta_a.attrs["units"]
        'mOD'
    """
    setup, given = cell_of(source), Transient.of(bare, "bare")
    if given.is_reflected:
        raise InputError(f"bare must be measured in transmission, but its quantity was {given.quantity}")
    check_range(setup, given)
    absorbance = given.absorbance()
    if (ends := abs(absorbance[:, [0, -1]]).max()) > _CUT * abs(absorbance).max():
        warn(
            f"bare ends at {ends / abs(absorbance).max():.0%} of its largest value, so its change of n rests on a "
            "guess of what lies beyond: measure a wider range, or subtract its baseline"
        )
    changes, shown = with_dispersion(given.frequency, absorbance), given
    if measured is not None:
        shown, changes = _at_the_points_of(Transient.of(measured, "measured"), given, changes)
    cell = Filter(setup, shown, is_reflected=shown.is_reflected)
    delta_a = np.array([cell.delta_a(each) for each in track(list(changes), "Delays")])
    index = changes * cell.index_per_absorbance
    rows = {"delta_a": (MILLI * delta_a, "mOD"), "bare": (MILLI * changes.imag, "mOD")}
    rows |= {"delta_n": (index.real, "1"), "delta_k": (index.imag, "1")}
    attributes: dict[str, Any] = {"kind": "through-cell", "detection": cell.port}
    if measured is not None:
        data = shown.absorbance(cell.light)
        scale = float(np.sum(data * delta_a) / (np.sum(delta_a**2) or 1))
        left = float(np.sum((data - scale * delta_a) ** 2) / (np.sum((data - data.mean()) ** 2) or 1))
        rows["measured"] = MILLI * data, "mOD"
        attributes |= {"scale": scale, "r_squared": 1 - left}
    return shown.dataset(setup, rows, **attributes)


def _at_the_points_of(measured: Transient, bare: Transient, changes: Array) -> tuple[Transient, Array]:
    """The measured points that the bare ones cover, and the changes there: by a spline in ω₃, and linear in time."""
    from scipy.interpolate import CubicSpline

    own, values = bare.values.copy(data=changes.reshape(bare.values.shape)), measured.values
    is_timed = "waiting_time" in own.dims and "waiting_time" in values.dims
    for dim in ("omega3", *["waiting_time"] * is_timed):
        axis, low, high = values[dim].values, own[dim].values.min(), own[dim].values.max()
        values = values.isel({dim: within(values[dim], low, high).values})
        if not values.size:
            raise InputError(
                f"measured must reach into the {dim} of bare, {low:.6g} to {high:.6g}, "
                f"but ran from {axis.min():.6g} to {axis.max():.6g}"
            )
    if is_timed and own.sizes["waiting_time"] > 1:
        delays = values["waiting_time"].values.clip(own["waiting_time"].values.min(), own["waiting_time"].values.max())
        own = own.sortby("waiting_time").interp(waiting_time=delays)
    rows = CubicSpline(bare.frequency, own.values.reshape(-1, len(bare.frequency)), -1)(values["omega3"].values)
    if rows.size != values.size:
        raise InputError(
            f"measured must have a spectrum for each of bare, or both a waiting_time, "
            f"but they had {dict(measured.values.sizes)} and {dict(bare.values.sizes)}"
        )
    return replace(measured, values=values), rows
