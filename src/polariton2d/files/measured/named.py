"""MATLAB and NumPy files of named arrays."""

import io
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.files.measured.options import Raw, ReadOptions
from polariton2d.model.base import suggestion

MAX_ARRAY_BYTES = 1e9
_USUAL_NAMES = {
    "waiting_time": ("waiting_time", "t2", "delay", "delays"),
    "omega1": ("omega1", "w1"),
    "omega3": ("omega3", "w3", "wavenumber", "wavenumbers", "wn", "wavelength", "energy", "x"),
    "values": ("absorptive", "delta_transmission", "transmission", "r"),
}


def matlab(path: Path, content: bytes, options: ReadOptions) -> Raw:
    if content.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(path) as file:
            return _from_names(dict(_hdf5_arrays(file)), options)
    from scipy.io import loadmat

    contents = loadmat(io.BytesIO(content), simplify_cells=True)
    return _from_names(dict(_flattened({k: v for k, v in contents.items() if not k.startswith("__")})), options)


def numpy_archive(content: bytes, options: ReadOptions) -> Raw:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return _from_names({name: archive[name].squeeze() for name in archive}, options)


def _flattened(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in struct.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and all(isinstance(item, Mapping) for item in value):
            items = [dict(_flattened(item, f"{prefix}{name}.")) for item in value]  # a struct array: a series
            for key, first in items[0].items():
                if all(key in item and item[key].shape == first.shape for item in items):
                    same = all(np.array_equal(item[key], first) for item in items)
                    yield key, first if same else np.array([item[key] for item in items])
        elif not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def _hdf5_arrays(group: Any, prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, item in group.items():
        if hasattr(item, "items") and not name.startswith("#"):
            yield from _hdf5_arrays(item, f"{prefix}{name}.")
        elif getattr(item, "nbytes", np.inf) < MAX_ARRAY_BYTES:
            array = np.asarray(item).T.squeeze()
            is_text = item.attrs.get("MATLAB_class") == b"char"
            yield prefix + name, np.array("".join(map(chr, array.ravel()))) if is_text else array


def _from_names(arrays: dict[str, Array], options: ReadOptions) -> Raw:
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iufc" and array.size}
    texts = {name.split(".")[-1]: str(array) for name, array in arrays.items() if array.dtype.kind == "U"}
    listing = ", ".join(f"{name} {array.shape}" for name, array in itertools.islice(numeric.items(), 20))

    def named(role: str, among: Mapping[str, Array]) -> str | None:
        wish = getattr(options.variables, role)
        for wanted in [wish] if wish else _USUAL_NAMES[role]:
            found = [name for name in among if wanted in (name, name.split(".")[-1], name.split(".")[-1].lower())]
            if found:
                return min(found, key=lambda name: name.count("."))
        if wish:
            raise InputError(f"variables.{role} must name a fitting array, but was {wish!r}: {suggestion(wish, among)}")
        return None

    names = {role: name for role in ("waiting_time", "omega1", "omega3") if (name := named(role, numeric))}
    if "omega3" not in names or any(numeric[name].ndim > 1 for name in names.values()):
        raise InputError(f"variables.omega3 must name the frequency axis, a vector, among {listing}")
    axes = {role: np.atleast_1d(numeric[name]).astype(float) for role, name in names.items()}
    others = {name: array for name, array in numeric.items() if name not in names.values()}
    fitting = {name: array for name, array in others.items() if _orders(array.shape, axes)}
    if not options.variables.values and fitting:  # a 2D spectrum goes before its projection
        fitting = {
            name: array for name, array in fitting.items() if array.ndim == max(a.ndim for a in fitting.values())
        }
    values = named("values", fitting) or (next(iter(fitting)) if len(fitting) == 1 else None)
    if values is None:
        raise InputError(f"variables.values must name the spectrum, an array that fits the axes, among {listing}")
    orders = _orders(fitting[values].shape, axes)
    stated = options.layout or "/".join(map(str, np.atleast_1d(arrays.get("dimensions", []))[-2:]))
    if len(orders) > 1 and not (orders := [order for order in orders if stated in "/".join(order) and stated][:1]):
        raise InputError(
            f'layout must be given, since {values} has axes of equal length: set "omega3/omega1" (rows/columns), say'
        )
    single = {"waiting_time": axes["waiting_time"]} if len(axes.get("waiting_time", ())) == 1 else {}
    return Raw(
        fitting[values][None] if single else fitting[values],
        single | {role: axes[role] for role in orders[0]},
        axis_label=texts.get("freq_units", names["omega3"]),
        value_labels=(values.split(".")[-1],),
        time_label=texts.get("time_units", names.get("waiting_time", "")),
    )


def _orders(shape: tuple[int, ...], axes: Mapping[str, Array]) -> list[tuple[str, ...]]:
    """The sequences of axes that an array of this shape could have."""
    long = [role for role, axis in axes.items() if len(axis) > 1]
    orders = itertools.permutations(long, len(shape))
    return [order for order in orders if "omega3" in order and tuple(len(axes[role]) for role in order) == shape]
