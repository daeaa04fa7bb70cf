"""Results as labelled datasets that carry their own input."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from polariton2d._version import __version__
from polariton2d.arrays import Array
from polariton2d.errors import InputError, recorded_warnings
from polariton2d.model.experiment import QUANTITIES
from polariton2d.model.materials import IndexTable
from polariton2d.model.setup import Setup
from polariton2d.optics.dispersion import measured

if TYPE_CHECKING:  # it takes a second to import, which the explorer's page does not wait for
    import xarray as xr

FORMAT_VERSION = 1
"""Of a result's names and attributes. Raising it takes a migration in `files.results.load`."""

COORDINATES = {
    "omega1": {"long_name": "excitation frequency ω₁", "units": "cm-1"},
    "omega2": {"long_name": "double-quantum frequency ω₂", "units": "cm-1"},
    "omega3": {"long_name": "detection frequency ω₃", "units": "cm-1"},
    "tau": {"long_name": "coherence time τ", "units": "ps"},
    "waiting_time": {"long_name": "waiting time T", "units": "ps"},
    "time": {"long_name": "time t", "units": "ps"},
    "depth": {"long_name": "depth", "units": "um"},
    "angle": {"long_name": "angle of incidence", "units": "degree"},
}


def provenance(text: str) -> dict[str, Any]:
    """The attributes of every result. Its `warnings` are those of the `recorded_warnings` around it, one a line."""
    with recorded_warnings() as warnings:
        stamps = {"polariton2d_version": __version__, "format_version": FORMAT_VERSION}
        return {"input": text, "warnings": "\n".join(warnings), **stamps}


def part_name(variable: str, label: str) -> str:
    """Of the part of a signal that comes from the molecules, or from the changes of one name."""
    return f"{variable}_{label}"


def parts_of(result: xr.Dataset, variable: str) -> dict[str, xr.DataArray]:
    """By their names in words."""
    start = part_name(variable, "")
    return {str(x)[len(start) :].replace("_", " "): result[x] for x in result.data_vars if str(x).startswith(start)}


def shares_of(result: xr.Dataset, variable: str) -> dict[str, float]:
    """The root mean square of each part, over the sum of those of all parts."""
    sizes = {name: float((abs(part) ** 2).mean()) ** 0.5 for name, part in parts_of(result, variable).items()}
    return {name: size / (sum(sizes.values()) or 1) for name, size in sizes.items()}


def in_words(shares: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {share:.1%}" for name, share in shares.items())


def variable_attributes(name: str, kind: str) -> dict[str, str]:
    units = ["mOD"] * f"{name}_".startswith("delta_a_") + ["ps"] * (kind in ("1q", "2q"))
    return {"long_name": name.replace("_", " "), "units": " ".join(units) or "1"}


def as_dataset(data: object, name: str) -> xr.Dataset:
    """A result, or whatever was read or derived from one. An unnamed array is named after its quantity."""
    import xarray as xr

    if isinstance(data, xr.DataArray):
        own = data.name if data.name is not None and data.name not in data.coords else None
        return data.to_dataset(name=own or data.attrs.get("quantity", "signal").replace("unknown", "signal"))
    if not isinstance(data, xr.Dataset):
        raise InputError(f"{name} must be a Dataset or a DataArray of xarray, but was a {type(data).__name__}")
    return data


def main_variable(result: xr.Dataset) -> str | None:
    """The `quantity` that was asked for, or else the kind's main signal, or else the only variable."""
    names = list(map(str, result.data_vars))
    candidates = [name for name in names if name in QUANTITIES] + names * (len(names) == 1)
    signals = ("absorptive", "delta_transmission", "transmission", "nonrephasing", "double_quantum")
    return next((name for name in (*candidates, *signals) if name in names), None)


def labelled(setup: Setup, variables: Mapping[str, Array], **attributes: Any) -> xr.Dataset:
    import xarray as xr

    experiment, axes = setup.experiment, setup.experiment.axes
    return xr.Dataset(
        {name: (tuple(axes), values, variable_attributes(name, experiment.kind)) for name, values in variables.items()},
        {name: (name, axis.values, COORDINATES[name]) for name, axis in axes.items()},
        {"kind": experiment.kind, **attributes, **materials_of(setup), **provenance(setup.to_toml())},
    )


def materials_of(setup: Setup) -> dict[str, str]:
    """The attribute `materials`, with a line for each measured one: its key, its range and its source."""
    lines = [
        f"{path} ({table.low:.6g} to {table.high:.6g} cm-1): {' '.join(table.source.split())}"
        for path, substance in (setup.stack.substances if setup.stack else {}).items()
        if isinstance(substance, str | IndexTable) and (table := measured(substance))
    ]
    return {"materials": "\n".join(lines)} if lines else {}


def setup_of(result: xr.Dataset) -> Setup:
    """The setup that a result was computed from, with its defaults. For a sweep, at the point selected or the first."""
    tables = tomllib.loads(result.attrs["input"])
    paths = tables.pop("sweep", {})
    setup = Setup.from_mapping(tables)
    chosen = {path: result[path].item() for path in paths if path in result.coords and result[path].size == 1}
    return setup.with_values(chosen) if chosen else setup


def swept_paths(result: xr.Dataset) -> list[str]:
    return [str(dim) for dim in result.dims if "." in str(dim)]


def stored_unit(array: xr.DataArray) -> str:
    """Arithmetic may have dropped the attribute, and a measured ΔA has none."""
    default = "OD" if array.attrs.get("quantity") == "delta_a" else "1"
    return str(array.attrs.get("units") or COORDINATES.get(str(array.name), {}).get("units", default))
