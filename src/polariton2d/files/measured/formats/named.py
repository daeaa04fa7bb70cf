"""Finds a spectrum and its axes among named arrays."""

import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.files.measured import tables, words
from polariton2d.files.measured.options import ReadOptions
from polariton2d.files.measured.raw import Raw, choose
from polariton2d.model.base import suggestion

_USUAL_NAMES = {
    "waiting_time": ("waiting_time", "t2", "delay", "delays", "tw"),
    "angle": ("angle", "angles", "theta"),
    "omega1": ("omega1", "w1"),
    "tau": ("tau", "t1"),
    "omega3": ("omega3", "w3", "wavenumber", "wavenumbers", "wn", "wavelength", "wavelengths", "energy", "x"),
    "values": ("absorptive", "delta_transmission", "transmission", "r", "values"),
}
_ONLY_AS_VECTORS = ("tw", "angle", "angles", "theta", "tau", "t1")  # as single numbers, they may be anything
_UNIT_ENDING = re.compile(r"(_| ?[(\[])(nm|um|cm\W?1?|m?ev|thz|[fpn]s|deg|rad)[)\]]?$")


class NamedArray(NamedTuple):
    array: Array
    """Without dimensions of length one."""
    unit: str = ""
    dims: tuple[str, ...] = ()
    """The names of its axes, where the file has them."""


def of_entries(entries: Mapping[str, NamedArray], options: ReadOptions) -> Raw:
    numeric = {
        name: each.array for name, each in entries.items() if each.array.dtype.kind in "iufc" and each.array.size
    }
    listing = ", ".join(f"{name} {array.shape}" for name, array in itertools.islice(numeric.items(), 20))
    home = _group(_named("omega3", numeric, options) or "")
    names = {role: name for role in list(_USUAL_NAMES)[:-1] if (name := _named(role, numeric, options, home))}
    if "omega3" not in names and (table := _only_table(numeric, options)) is not None:
        return tables.of_array(table, options)
    for role in ("omega3", *names):
        if role not in names or numeric[names[role]].ndim > 1 or np.iscomplexobj(numeric[names[role]]):
            raise InputError(f"variables.{role} must name that axis, a real vector, among {listing}")
    axes = {role: np.atleast_1d(numeric[name]).astype(float) for role, name in names.items()}
    others = {name: array for name, array in numeric.items() if name not in names.values()}
    name = _values(others, axes, options, home, listing)
    values, entry = others[name], entries[name]
    usable = _for_array(name, axes, options)
    if not _orders(values.shape, usable):
        usable["column"] = _column_names(entries, values.size // len(axes["omega3"]))
    order = _order(name, entries, usable, names, options)
    shape = {role: usable[role] for role in order}
    if len(axes.get("waiting_time", ())) == 1:
        values, shape = values[None], {"waiting_time": axes["waiting_time"], **shape}
    if "column" in shape:
        chosen = choose(shape["column"].tolist(), options)
        values, shape["column"] = values.take(chosen, list(shape).index("column")), shape["column"][chosen]
    labels = {role: _label(role, names[role], entries) for role in names}
    own_omega1 = axes.get("omega1") if words.stated_unit(labels.get("omega1", "")) in (None, "cm-1") else None
    return Raw(values, shape, labels, (f"{entry.unit}\n{_last(name)}".strip(),), own_omega1=own_omega1)


def _group(name: str) -> str:
    return name.rpartition(".")[0]


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _named(role: str, among: Mapping[str, Array], options: ReadOptions, home: str | None = None) -> str | None:
    """The array that the options name for a role, or else one with a usual name: in the group `home`, or outermost."""
    wish = getattr(options.variables, role)
    for wanted in [wish.strip("/").replace("/", ".")] if wish else _USUAL_NAMES[role]:
        found = [name for name in among if wanted in (name, _last(name), _UNIT_ENDING.sub("", _last(name).lower()))]
        if not wish and wanted in _ONLY_AS_VECTORS:
            found = [name for name in found if among[name].ndim == 1]
        if found:
            found = [wanted] if wish and wanted in found else [name for name in found if _group(name) == home] or found
            depth = min(name.count(".") for name in found)
            first, *rivals = [name for name in found if name.count(".") == depth]
            if any(not np.array_equal(among[name], among[first]) for name in rivals):
                raise InputError(
                    f"variables.{role} must name one of {[first, *rivals][:10]}, but was {wish or 'missing'}"
                )
            return first
    if wish:
        raise InputError(f"variables.{role} must name a fitting array, but was {wish!r}: {suggestion(wish, among)}")
    return None


def _only_table(numeric: Mapping[str, Array], options: ReadOptions) -> Array | None:
    """A matrix that has its axes in itself."""
    arrays = {name: array for name, array in numeric.items() if array.ndim}
    return next(iter(arrays.values())) if len(arrays) == 1 and not options.variables.omega3 else None


def _for_array(name: str, axes: Mapping[str, Array], options: ReadOptions) -> dict[str, Array]:
    """A file may hold both τ and ω₁. An array runs along ω₁, unless its name or the options speak of time."""
    asked = options.variables.tau or options.rotating_frame is not None or "tau" in (options.layout or "")
    in_time = "tau" in axes and (asked or words.says("fid", _last(name)) or "omega1" not in axes)
    return {role: axis for role, axis in axes.items() if role != ("omega1" if in_time else "tau")}


def _values(
    arrays: Mapping[str, Array], axes: Mapping[str, Array], options: ReadOptions, home: str, listing: str
) -> str:
    """The name of the spectrum. An array that only happens to fit must not stand in for one that does not."""
    spectra = {name: array for name, array in arrays.items() if len(axes["omega3"]) in array.shape}
    fitting = {name: each for name, each in spectra.items() if _orders(each.shape, _for_array(name, axes, options))}
    if options.variables.values or len(spectra) == 1:
        found = _named("values", spectra, options, home) or next(iter(spectra))
        if found in fitting or (
            spectra[found].ndim == 2 and all(len(a) == 1 for r, a in axes.items() if r != "omega3")
        ):
            return found
    else:  # a 2D spectrum goes before its projection
        depth = max((array.ndim for array in fitting.values()), default=0)
        widest = {name: array for name, array in fitting.items() if array.ndim == depth}
        if usual := _named("values", widest, options, home):
            return usual
        likely = [name for name in widest if words.says("fid", _last(name))] or list(widest)
        if len(likely) == 1 and all(array.ndim <= depth for array in spectra.values()):
            return likely[0]
    raise InputError(f"variables.values must name the spectrum, an array that fits the axes, among {listing}")


def _column_names(entries: Mapping[str, NamedArray], count: int) -> Array:
    stated = entries["column"].array if "column" in entries else np.empty(0)
    return (stated if stated.shape == (count,) else np.arange(1, count + 1)).astype(str)


def _orders(shape: tuple[int, ...], axes: Mapping[str, Array]) -> list[tuple[str, ...]]:
    """The sequences of axes that an array of this shape could have."""
    long = [role for role, axis in axes.items() if len(axis) > 1]
    orders = itertools.permutations(long, len(shape))
    return [order for order in orders if "omega3" in order and tuple(len(axes[role]) for role in order) == shape]


def _order(
    name: str,
    entries: Mapping[str, NamedArray],
    axes: Mapping[str, Array],
    names: Mapping[str, str],
    options: ReadOptions,
) -> tuple[str, ...]:
    entry = entries[name]
    orders = _orders(entry.array.shape, axes)
    if all(entry.dims) and entry.dims:
        roles = {_last(array): role for role, array in names.items()}
        if (own := tuple(roles.get(dim, "column") for dim in entry.dims)) not in orders:
            raise InputError(f"variables must name the axes of {name}, but {entry.dims} were not all known")
        return own
    if len(orders) > 1:
        exported = np.ravel(entries.get("dimensions", NamedArray(np.empty(0))).array)[-2:]
        stated = {"columns": "omega3/column", "rows": "column/omega3"}.get(options.layout or "", options.layout)
        stated = stated or "/".join(map(str, exported))
        orders = [order for order in orders if stated and stated in "/".join(order)]
        if len(orders) > 1 and stated == "/".join(map(str, exported)):
            orders = [order for order in orders if "/".join(order).endswith(stated)]
        elif len(orders) > 1:
            raise InputError(f"{name} must have a third axis of another length, or named dimensions, but had neither")
    if len(orders) != 1:
        raise InputError(
            f'layout must be given, since {name} has axes of equal length: set "omega3/omega1" (rows/columns), say'
        )
    return orders[0]


def _label(role: str, name: str, entries: Mapping[str, NamedArray]) -> str:
    """An axis's unit is its attribute, a text beside it, or in its name."""
    texts = {
        key: str(each.array) for key, each in entries.items() if each.array.dtype.kind == "U" and not each.array.ndim
    }
    general = {"omega1": "freq_units", "omega3": "freq_units", "angle": "angle_units"}.get(role, "time_units")
    own = (f"units.{name}", f"{name}_units", f"{name}_unit", *(key for key in texts if _last(key) == general))
    unit = entries[name].unit or next((texts[key] for key in own if texts.get(key)), "")
    return f"({unit})" if unit else _last(name)
