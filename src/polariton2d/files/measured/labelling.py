"""Reads units and quantities off labels, and turns a `Raw` into a DataArray in cm⁻¹ and ps."""

import re
import unicodedata

import numpy as np
import xarray as xr

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.files.measured.options import Raw, ReadOptions
from polariton2d.model import units
from polariton2d.spectra.datasets import COORDINATES

_UNITS = {
    "cm-1": r"cm\W{0,3}1|1? ?/ ?cm|wave ?num|wellenzahl",
    "nm": r"nm|nanomet\w*",
    "um": r"[uμ]m|micromet\w*|microns?",
    "meV": r"mev",
    "eV": r"ev",
    "THz": r"thz",
}
_AXIS_NAMES = r"wave ?(num|length)|energy|frequency|wellen|omega3|lambda|λ"
_DELTA = r"(δ|∆|d|delta) ?"
_QUANTITIES = {
    "delta_t_over_t": rf"{_DELTA}t ?(/|over) ?t0?",
    "delta_t": rf"{_DELTA}(t|transmi\w+)",
    "delta_a": rf"{_DELTA}(a|m? ?od|abs\w*)",
    "absorbance": r"abs|absorbance|m? ?od|optical density",
    "transmittance": r"transmi\w+|% ?t|^t",
    "reflectance": r"reflect\w+|% ?r",
}


def _says(pattern: str, label: str) -> bool:
    plain = unicodedata.normalize("NFKC", label).lower().replace("_", " ")
    return re.search(rf"(?<![^\W\d])({pattern})(?![^\W\d])", plain) is not None


def is_axis_label(label: str) -> bool:
    bare_unit = len(label) < 9 and stated_unit(label) is not None and not label[:1].isdigit()
    return bare_unit or _says(rf"({_AXIS_NAMES})\w*", label)


def stated_unit(label: str) -> str | None:
    """The unit of an axis. One that follows a number, as in "pump at 500 nm", belongs to that number."""
    return next(
        (unit for unit, pattern in _UNITS.items() if _says(rf"(?<!\d)(?<!\d )({pattern})(bers?|en)?", label)), None
    )


def labelled(raw: Raw, options: ReadOptions) -> xr.DataArray:
    if np.iscomplexobj(raw.values) and raw.values.imag.any():
        raise InputError("the values must be real, but were complex: set variables.values to a real array")
    values = np.where(np.isfinite(raw.values), raw.values.real, np.nan).astype(float)
    frequencies = {name: np.asarray(axis, float) for name, axis in raw.axes.items() if name.startswith("omega")}
    place = next(iter(raw.places.values()), "some")
    if not values.size or any(not np.isfinite(axis).all() for axis in frequencies.values()):
        raise InputError(f"every row must have a frequency, but {place} had none")
    if options.missing == "refuse" and (gaps := int(np.isnan(values).sum())):
        raise InputError(
            f"every value must be a number, but {gaps} were not, first on {place}: "
            'mend them, choose another column, or set missing = "keep" to read them as NaN'
        )
    axes = dict(raw.axes) | {
        name: _wavenumbers(name, axis, raw.axis_label, options) for name, axis in frequencies.items()
    }
    if "waiting_time" in axes:
        axes["waiting_time"] = axes["waiting_time"] * _time_factor(raw.time_label, options)
    quantity = options.quantity or _quantity(raw.value_labels)
    factors = np.array([_factor(label, quantity, values, options) for label in raw.value_labels or [""]])
    values = (-values if options.negate else values) * (factors[:, None] if len(factors) > 1 else factors[0])
    coordinates = {name: (name, axis, COORDINATES.get(name, {})) for name, axis in axes.items()}
    array = xr.DataArray(values, coordinates, tuple(axes), attrs={"quantity": quantity, "notes": "\n".join(raw.notes)})
    if options.unit is None and stated_unit(raw.axis_label) is None:
        array.attrs["unit_assumed"] = "cm-1"
    for name in axes.keys() & COORDINATES.keys():
        array = array.isel({name: np.argsort(axes[name], kind="stable")})
        if (repeats := array[name].values[1:][np.diff(array[name].values) == 0]).size:
            raise InputError(
                f"{name} must hold each value once, but {repeats[0]:.10g} came again: "
                "remove the repeat, or set axis, decimal or layout if the table was misread"
            )
    return array.transpose(..., *(name for name in ("waiting_time", "omega1", "omega3") if name in axes))


def _wavenumbers(name: str, axis: Reals, label: str, options: ReadOptions) -> Reals:
    unit = options.unit or stated_unit(label)
    strange = re.search(r"[(\[].+[)\]]", label) and not (options.layout and _says("fs|ps|ns", label))
    if unit is None and (strange or _says(r"wave ?length\w*|energy|frequency|wellenl\w+|lambda|λ", label)):
        raise InputError(f'unit must be given, since the axis {label!r} names none that is known: set unit = "nm", say')
    # A Fourier transform's axis runs through zero, but a spectrometer's cannot.
    if axis.min() <= 0 and (unit in units.WAVELENGTH_UNITS or (name == "omega3" and axis.min() < 0)):
        raise InputError(f"{name} must be positive, but began at {axis.min():g}: set axis or layout")
    if unit in units.WAVELENGTH_UNITS:
        return units.WAVELENGTH_UNITS[unit] / axis
    return axis * units.ENERGY_UNITS[unit or "cm-1"]


def _time_factor(label: str, options: ReadOptions) -> float:
    stated = next((unit for unit in units.TIME.factors if _says(unit, label)), None)
    unit = options.time_unit or stated
    if unit is None and not _says("waiting time", label):
        raise InputError('time_unit must be given, since the file names none for its delays: set "fs", "ps" or "ns"')
    return units.TIME.factors[unit or "ps"]


def _quantity(labels: tuple[str, ...]) -> str:
    found = {
        next((name for name, pattern in _QUANTITIES.items() if _says(pattern, label)), "unknown") for label in labels
    }
    return found.pop() if len(found) == 1 else "unknown"


def _factor(label: str, quantity: str, values: Array, options: ReadOptions) -> float:
    if options.percent or (options.percent is None and ("%" in label or _says("percent", label))):
        return 0.01
    shares = quantity in ("transmittance", "reflectance") and not _says(r"arb\w*|a\.? ?u|counts", label)
    if shares and options.percent is None and np.nanquantile(values, 0.9) > 1.5:
        raise InputError(
            f"percent must be given, since the {quantity} reaches {np.nanmax(values):.3g} and its label has no %: "
            "set percent = true, or false for an arbitrary scale"
        )
    return 1e-3 if _says(rf"({_DELTA})?m ?od", label) else 1.0
