"""Turns a `Raw` into a DataArray in cm⁻¹, ps and degrees, with percent and mOD converted."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, warn
from polariton2d.files.measured import words
from polariton2d.files.measured.fourier import transformed
from polariton2d.files.measured.options import Calibration, ReadOptions
from polariton2d.files.measured.raw import Raw
from polariton2d.model import units
from polariton2d.spectra.datasets import COORDINATES

_ORDER = ("waiting_time", "angle", "omega1", "omega3")
_BRIGHTEST = 1.5
"""No fraction of the light is larger, even with a poor reference."""
_MOST_REPEATED = 0.25
"""Of the points. More are several spectra, or a table that was misread."""


def labelled(raw: Raw, options: ReadOptions) -> xr.DataArray:
    """The frequencies ascend. Waiting times and angles stay in the file's order."""
    _check_complete(raw, options)
    found = {words.stated_quantity(label) for label in raw.value_labels}
    quantity = options.quantity or (found.pop() if len(found) == 1 else "unknown")
    if quantity == "absorbance" and not options.quantity and raw.axes.keys() & {"omega1", "tau"}:
        quantity = "delta_a"  # a 2D spectrum is a change
    attrs: dict[str, Any] = {"quantity": quantity, "notes": "\n".join(raw.notes)}
    axes = dict(raw.axes)
    if options.frequency_calibration:
        axes["omega3"] = _calibration_curve(options.frequency_calibration, degree=2)(axes["omega3"])
    for name in axes.keys() & {"omega1", "omega3"}:
        _check_repeats(name, raw)
        if (unit := _frequency_unit(name, raw, options)) is None:
            attrs["unit_assumed"] = "cm-1"
        axes[name] = _wavenumbers(name, np.asarray(axes[name], float), unit or "cm-1")
    for name in axes.keys() & {"waiting_time", "tau"}:
        axes[name] = axes[name] * _time_factor(raw.labels.get(name, ""), options)
    coordinates = {name: (name, axis, COORDINATES.get(name, {})) for name, axis in axes.items()}
    array = xr.DataArray(_scaled(raw, quantity, options), coordinates, tuple(axes), attrs=attrs)
    if "angle" in axes and options.angles is None:
        array = _in_degrees(array, raw.labels.get("angle", ""), options.angle_calibration)
    elif options.angle_calibration:
        raise InputError(
            'angle_calibration needs an image, but the file had no angle axis: set layout = "angle/omega3"'
        )
    if "tau" in axes:
        array = transformed(array, raw, options)
    elif options.rotating_frame is not None or options.apodization != "none":
        raise InputError(
            "rotating_frame and apodization need 2D data in the time domain, but the file had no coherence times: "
            'set layout = "tau/omega3", or variables.tau'
        )
    for name in {*map(str, array.dims)} & {"omega1", "omega3"}:
        array = array.isel({name: np.argsort(array[name].values, kind="stable")})
    return array.transpose(..., *(name for name in _ORDER if name in array.dims))


def _check_complete(raw: Raw, options: ReadOptions) -> None:
    if not raw.values.size:
        raise InputError("the file must hold values, but held none")
    if np.iscomplexobj(raw.values) and "tau" not in raw.axes and raw.values.imag.any():
        raise InputError(
            "the values must be real, but were complex: set variables.values to a real array, "
            "or variables.tau if they are in the time domain"
        )
    for name, axis in raw.axes.items():
        if name != "column" and not np.isfinite(axis).all():
            raise InputError(f"{name} must hold only numbers, but point {np.argmin(np.isfinite(axis)) + 1} was none")
    if options.missing == "refuse" and (gaps := np.argwhere(~np.isfinite(raw.values))).size:
        place = raw.gap or f"index {gaps[0].tolist()}"
        raise InputError(
            f"every value must be a number, but {len(gaps)} were not, first on {place}: "
            'correct them, choose another column, or set missing = "keep" to read them as NaN'
        )


def _check_repeats(name: str, raw: Raw) -> None:
    """`series.arranged` averages them. Here they still have the file's own unit and lines."""
    axis = raw.axes[name]
    again = np.setdiff1d(np.arange(len(axis)), np.unique(axis, return_index=True)[1])
    if not again.size:
        return
    place = f"on line {raw.lines[name][again[0]]}" if name in raw.lines else f"as point {again[0] + 1}"
    finding = f"{axis[again[0]]:.10g} came again {place}" + f", as did {again.size - 1} more" * (again.size > 1)
    if again.size > max(1, _MOST_REPEATED * len(axis)):
        raise InputError(
            f"{name} must hold most values once, but {finding}: give each spectrum a column or a file of its own, "
            "or set axis, decimal or layout if the table was misread"
        )
    warn(f"{name} repeats, so the values at one frequency are averaged: {finding}")


def _frequency_unit(name: str, raw: Raw, options: ReadOptions) -> str | None:
    """None if nothing speaks against cm⁻¹, and nothing for it."""
    if given := (options.omega1_unit if name == "omega1" else None) or options.unit:
        return given
    if options.frequency_calibration and name == "omega3":
        raise InputError('unit must be given with frequency_calibration, but was missing: set unit = "nm", say')
    label = raw.labels.get(name, "")
    if name == "omega1" and not words.stated_units(label):
        label = raw.labels.get("omega3", "")
    if unit := words.stated_unit(label):
        return unit
    if words.stated_units(label):
        reason = f"the label {label!r} names several (omega1_unit sets that axis apart)"
    elif re.search(r"[(\[].+[)\]]", label) or words.says(rf"{words.WAVELENGTH_OR_ENERGY}|pixels?", label):
        reason = f"the axis {label!r} names none that is known"
    elif not (reason := raw.unit_doubt):
        return None
    raise InputError(f'unit must be given, since {reason}: set unit = "nm", say')


def _wavenumbers(name: str, axis: Reals, unit: str) -> Reals:
    # A Fourier transform's axis runs through zero, but a spectrometer's cannot.
    if axis.min() <= 0 and (unit in units.WAVELENGTH_UNITS or (name == "omega3" and axis.min() < 0)):
        raise InputError(f"{name} must be positive, but began at {axis.min():g}: set axis or layout")
    return units.WAVELENGTH_UNITS[unit] / axis if unit in units.WAVELENGTH_UNITS else axis * units.ENERGY_UNITS[unit]


def _time_factor(label: str, options: ReadOptions) -> float:
    unit = options.time_unit or words.stated_time_unit(label)
    if unit is None and not words.says("waiting time", label):
        raise InputError('time_unit must be given, since the file names none for its delays: set "fs", "ps" or "ns"')
    return words.TIME_UNITS[unit or "ps"]


def _calibration_curve(pairs: Calibration, degree: int) -> Polynomial:
    pixels, values = np.array(pairs).T
    curve: Polynomial = Polynomial.fit(pixels, values, min(degree, len(pairs) - 1))
    return curve


def _in_degrees(array: xr.DataArray, label: str, calibration: Calibration | None) -> xr.DataArray:
    angles = array["angle"].values
    if calibration:
        # The sine condition: an objective puts a ray at f sin θ from its axis.
        pairs = tuple((pixel, np.sin(np.radians(angle))) for pixel, angle in calibration)
        sines = _calibration_curve(pairs, degree=1)(angles)
        if not (lit := abs(sines) < 1).any():
            raise InputError("angle_calibration must put some rows below 90 degrees, but put none")
        array, angles = array.isel(angle=lit), np.degrees(np.arcsin(sines[lit]))
    elif words.says("rad|radians?", label):
        angles = np.degrees(angles)
    elif words.says("pixels?|px", label) or abs(angles).max() > 90:
        warn("the angle axis counts pixels, not degrees: give angle_calibration or angles")
        return array.assign_coords(angle=("angle", angles, {"long_name": "image row", "units": "pixel"}))
    elif np.array_equal(angles, np.arange(1, len(angles) + 1)) and not words.says(r"deg\w*|°|angles?", label):
        warn(f"the numbers 1 to {len(angles)} are taken as degrees: if they count pixels, give angle_calibration")
    return array.assign_coords(angle=("angle", angles, COORDINATES["angle"]))


def _scaled(raw: Raw, quantity: str, options: ReadOptions) -> Array:
    values = np.where(np.isfinite(raw.values), raw.values, np.nan)
    values = values.astype(complex) if "tau" in raw.axes and values.imag.any() else values.real.astype(float)
    fractions = np.broadcast_to(raw.fractions, len(raw.value_labels))
    parts = values if len(raw.value_labels) > 1 else values[None]
    for part, label, is_fraction in zip(parts, raw.value_labels, fractions, strict=True):
        part *= (-1 if options.negate else 1) * (1.0 if is_fraction else _factor(label, quantity, part, options))
    return values


def _factor(label: str, quantity: str, values: Array, options: ReadOptions) -> float:
    if options.percent or (options.percent is None and words.says_percent(label)):
        return 0.01
    is_fraction = quantity in ("transmittance", "reflectance") and not words.says(r"arb\w*|a\.? ?u|counts", label)
    if is_fraction and options.percent is None and (bright := values.real > _BRIGHTEST).any():
        finding = f"the {quantity} reaches {np.nanmax(values.real):.3g} and its label has no %"
        advice = "set percent = true, or false for a fraction or an arbitrary scale"
        # A cavity is dark but for its peaks. Only a lone spike may pass for noise.
        if (bright[..., 1:] & bright[..., :-1]).any() or bright.mean() > 0.1:
            raise InputError(f"percent must be given, since {finding}: {advice}")
        warn(f"{finding}, which is taken for a spike in a fraction: {advice}")
    is_milli_od = words.says_milli_od(label) if options.milli_od is None else options.milli_od
    return 1e-3 if is_milli_od else 1.0
