"""The points of a file that a fit uses, each with its noise."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from polariton2d.errors import InputError, collected_warnings, warn
from polariton2d.files.measured.reading import as_stored
from polariton2d.files.measured.series import arranged, within
from polariton2d.files.measured.words import positions
from polariton2d.files.paths import typed_path
from polariton2d.fitting.tables import KINDS_OF, TIMED_KINDS, Data, Simulation
from polariton2d.model.setup import Setup
from polariton2d.spectra.compute import compute

_LINEAR_QUANTITIES = ("transmittance", "reflectance", "absorbance")
_KEYS = {
    "waiting_time": ("waiting_time_window", "waiting_time_mask"),
    "angle": ("angle_window", None),
    "omega1": ("omega1_window", "omega1_mask"),
    "omega3": ("window", "mask"),
}
"""The window and the mask of each dimension."""


def paths_of(table: Data, folder: Path) -> list[Path]:
    return [typed_path(name, "file", folder) for name in table.file]


def whole_file(table: Data, folder: Path, setup: Setup) -> xr.DataArray:
    """With the coordinate `noise`: each point's standard deviation, or where none is stated, that up to a factor."""
    paths = paths_of(table, folder)
    values = _measured(paths, table) if table.simulated is None else _simulated(table.simulated, setup)
    if "angle" in values.dims and values["angle"].attrs.get("units") == "pixel":
        raise InputError("angle_calibration or angles must be given, since the image's rows count pixels")
    variances = np.ones(values.shape)
    if table.noise is not None:
        with collected_warnings():  # the values have given them
            noise = as_stored(paths, table.replace(column=table.noise, negate=None))
            variances = arranged(noise.copy(data=noise.values * abs(noise.values)), table).values
        if variances.shape != values.shape:
            raise InputError("noise must name one column for each of column, but did not")
    elif table.noise_level is not None:
        count = len(values) if values.dims[0] not in ("omega1", "omega3") else 1
        if len(table.noise_level) not in (1, count):
            raise InputError(
                f"noise_level must be one number, or one for each of {count} spectra, but held {len(table.noise_level)}"
            )
        variances = (variances.T * np.square(table.noise_level)).T
    if "repeats" in values.coords:
        variances = variances / values["repeats"].values.clip(min=1)
    return values.drop_vars("repeats", errors="ignore").assign_coords(noise=(values.dims, variances.clip(min=0) ** 0.5))


def _measured(paths: list[Path], table: Data) -> xr.DataArray:
    """Columns that are headed by their delays or angles are a series, unless the user has chosen among them."""
    values = arranged(as_stored(paths, table), table)
    if "column" not in values.dims or table.layout:
        return values
    for role in ("waiting_time", "angle"):
        with suppress(InputError):  # a dash that may be a minus sign
            if role not in values.dims and positions(values["column"].values.tolist(), role) is not None:
                break
    else:
        return values
    layout = f"omega3/{role}"
    if table.column:
        warn(f'the chosen columns are all fitted at one {role}, though their headers differ: set layout = "{layout}"')
        return values
    return _measured(paths, table.replace(layout=layout))


def _simulated(simulation: Simulation, setup: Setup) -> xr.DataArray:
    if setup.experiment.kind == "delays" or setup.experiment.angle is not None:
        raise InputError("simulated needs a linear spectrum at one angle, or a pump-probe, 1q or 2q one, but had none")
    truth, is_linear = setup.with_values(simulation.truth), setup.experiment.kind == "linear"
    result = compute(truth)
    clean = result[setup.experiment.main_signal].real
    if is_linear and truth.is_thin:
        clean = clean.copy(data=np.exp(-result["absorption"].values))
    clean = clean.isel(tau=0, drop=True).rename(omega2="omega1") if "tau" in clean.dims else clean
    noise = simulation.noise * float(abs(clean).max()) * np.random.default_rng(simulation.seed).normal(size=clean.shape)
    return (clean + noise).sortby(list(clean.dims)).assign_attrs(quantity="transmittance" if is_linear else "delta_t")


def kind_of(values: xr.DataArray, table: Data, usual_kind: str) -> str:
    """The table's, or else the evident one. It must fit the file."""
    quantity = values.attrs["quantity"]
    if table.kind:
        kind: str = table.kind
    elif "omega1" in values.dims:
        kind = "2q" if usual_kind == "2q" else "1q"
    elif "waiting_time" in values.dims or quantity.startswith("delta"):
        kind = "pump-probe"
    else:
        is_open = quantity not in _LINEAR_QUANTITIES and "angle" not in values.dims
        kind = "pump-probe" if usual_kind == "pump-probe" and is_open else "linear"
    has_delays = values.sizes.get("waiting_time", 1) > 1
    if ("omega1" in values.dims) != (kind in ("1q", "2q")) or (has_delays and kind not in TIMED_KINDS):
        raise InputError(f'kind must fit the file, but "{kind}" does not fit its axes {dict(values.sizes)}')
    if kind == "linear" and quantity.startswith("delta"):
        raise InputError(f'kind must fit the file, but "linear" does not fit the quantity {quantity}')
    if kind != "linear" and "angle" in values.dims:
        raise InputError(f'angles are used only with linear spectra, but the kind was "{kind}": set pulses.angle')
    for key, kinds in KINDS_OF.items():
        if getattr(table, key) and kind not in kinds:
            raise InputError(f'{key} is used only with a {" or ".join(kinds)} spectrum, but the kind was "{kind}"')
    return kind


def chosen(values: xr.DataArray, table: Data, kind: str) -> xr.DataArray:
    """Within the windows, and NaN where masked. Spectra with no point left are dropped."""
    if kind in ("linear", "2q") and "waiting_time" in values.dims:
        values = values.isel(waiting_time=0, drop=True)
    if "column" in values.dims and table.column is None:
        raise InputError(
            f"column must be given, since the file has {values.sizes['column']} columns: "
            "choose those to fit, or give their angles or their waiting_time"
        )
    windows = {dim: getattr(table, window) for dim, (window, _) in _KEYS.items()}
    if "omega1" in values.dims and not table.omega1_window and values["omega1"].min() <= 0:
        # A Fourier transform's axis runs far beyond the signal, so by default it is cut to the detected range.
        detected = values["omega3"].values[[0, -1]].clip(*table.window or (0, math.inf))
        windows["omega1"] = (detected * (2 if kind == "2q" else 1)).tolist()
    for dim, (window, mask) in _KEYS.items():
        masks = getattr(table, mask) if mask else ()
        if dim not in values.dims and (windows[dim] or masks):
            raise InputError(f"{window if windows[dim] else mask} needs the axis {dim}, but the file had none")
        if windows[dim]:
            axis, values = values[dim].values, values.isel({dim: within(values[dim], *windows[dim]).values})
            if values.sizes[dim] < (2 if dim.startswith("omega") else 1):
                raise InputError(
                    f"{window} must hold points of the file, {axis[0]:g} to {axis[-1]:g}, but was {list(windows[dim])}"
                )
        for ends in masks:
            values = values.where(~within(values[dim], *ends))
    if table.diagonal_mask:
        values = values.where(abs(values["omega1"] - values["omega3"]) > table.diagonal_mask)
    if values.sizes["omega3"] < 2 or not values.count() or not values.std() > 0:
        raise InputError("window and mask must leave values that vary, but left none")
    for dim in {"waiting_time", "angle", "column"} & set(values.dims):
        values = values.dropna(dim, how="all")
    return values.rename(omega1="omega2") if kind == "2q" else values
