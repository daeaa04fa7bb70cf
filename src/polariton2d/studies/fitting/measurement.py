"""One measured file, and what the model predicts for it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.files.measured.reading import read_with
from polariton2d.model.axes import Axis
from polariton2d.model.experiment import AXES, KEYS
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.beams import envelope_of
from polariton2d.optics.fringes import Fringe
from polariton2d.spectra.compute import compute, unlabelled
from polariton2d.spectra.datasets import COORDINATES
from polariton2d.spectra.defaults import complete_pulse, with_defaults
from polariton2d.spectra.signals import Variables
from polariton2d.studies.fitting.tables import Data, Simulation

OWN_KEYS = ("axis_offset", "omega1_offset", "resolution")
"""The numbers of a `[[data]]` table that can be fitted."""
SIMULATED = "simulated data (not a measurement)"
_LINEAR_QUANTITIES = ("transmittance", "reflectance", "absorbance")
_SIGNALS = {"linear": "transmission", "pump-probe": "delta_transmission", "1q": "absorptive", "2q": "double_quantum"}
_MOST_FINE_POINTS = 20_000
_FEWEST_POINTS, _FEW_SPECTRA = 48, 4
"""What thinning leaves of a frequency axis, and of a series."""


@dataclass(frozen=True)
class Measurement:
    table: Data
    kind: str
    values: xr.DataArray
    """Within the windows, and NaN where masked. A series has `column`, `angle` or `waiting_time` first."""
    weights: Reals
    """1/σ up to a factor, and zero where there is no value."""

    @classmethod
    def load(cls, table: Data, folder: Path, setup: Setup) -> "Measurement":
        paths = [folder / name for name in table.file]
        values = read_with(paths, table) if table.simulated is None else _simulated(table.simulated, setup)
        noise = None if table.noise is None else read_with(paths, table.replace(column=table.noise, negate=None))
        if noise is not None and noise.shape != values.shape:
            raise InputError("noise must name one column for each of column, but did not")
        values = values.assign_coords(noise=(values.dims, np.ones(values.shape) if noise is None else noise.values))
        kind = table.kind or _evident_kind(values, setup.experiment.kind)
        values = _windowed(_with_angles(values, table, kind), table, kind)
        used = np.isfinite(values.values)
        if not (values["noise"].values[used] > 0).all():
            raise InputError("noise must be positive wherever there is a value, but was not")
        weights = np.divide(1, values["noise"].values, out=np.zeros(values.shape), where=used)
        return cls(table, kind, values.drop_vars("noise"), weights)

    @property
    def name(self) -> str:
        if not self.table.file:
            return SIMULATED
        columns = self.table.column or ()
        return Path(self.table.file[0]).name + (f" ({columns[0]})" if len(columns) == 1 else "")

    def setup(self, shared: Setup, own: Mapping[str, float]) -> Setup:
        """The model as this file saw it, before the axes are set. `own` are fitted values for this file alone."""
        tables = shared.to_mapping()
        kept = {key: value for key, value in tables["experiment"].items() if key in KEYS[self.kind]}
        tables["experiment"] = {key: value for key, value in kept.items() if not key.startswith(("omega", "angle"))}
        tables["experiment"]["kind"] = self.kind
        if self.kind in ("linear", "pump-probe"):
            tables["pulses"].pop("local_oscillator", None)
        if self.table.bare and tables.pop("cavity", None):
            for molecule in tables["molecules"]:  # the species keep their relative strengths
                molecule["dipole"] = molecule.pop("coupling") / 100
        if self.table.bare and "stack" in tables:
            tables["stack"]["layers"] = _without_mirrors(tables["stack"].get("layers", []))
        changes = {**self.table.set, **{path: value for path, value in own.items() if path not in OWN_KEYS}}
        setup = Setup.from_mapping(tables)
        return setup.with_values(changes) if changes else setup

    def model(self, shared: Setup, own: Mapping[str, float]) -> Reals:
        """The prediction, in the file's quantity and with its sign, before the scale and the offset."""
        setup, instrument = self.setup(shared, own), {key: own.get(key, getattr(self.table, key)) for key in OWN_KEYS}
        detected = self.values["omega3"].values - instrument["axis_offset"]
        omega, blur = _spectrometer(setup, detected, instrument["resolution"])
        light: Array = np.ones(len(omega))
        if self.table.probe_spectrum:
            probe = complete_pulse([setup], setup.pulses.merged("probe"))
            light = abs(envelope_of(probe, 0.0).spectrum(omega * RAD_PER_PS)) ** 2

        def measured(array: Array) -> Reals:
            return np.asarray(array.real * light if blur is None else (array.real * light) @ blur)

        axes = self._axes(setup, instrument["omega1_offset"]) | {"omega3": omega}
        result, quantity = _computed(setup, axes), self.values.attrs["quantity"]
        if self.kind == "linear":
            name = "reflection" if quantity == "reflectance" else "transmission"
            if quantity != "absorbance":
                signal = measured(result[name])
            elif setup.is_thin:
                signal = measured(result["absorption"]) / math.log(10)
            else:
                signal = -np.log10(np.maximum(measured(result[name]) / measured(np.ones(len(omega))), 1e-30))
        else:
            signal = measured(result[_SIGNALS[self.kind]])
            if quantity in ("delta_t_over_t", "delta_a", "absorbance"):
                signal = signal / measured(self._transmission(setup, omega))
                signal *= 1 if quantity == "delta_t_over_t" else -1 / math.log(10)
        signal = signal[0] if self.kind != "linear" and "waiting_time" not in self.values.dims else signal
        return np.broadcast_to(signal, self.values.shape)

    def thinned(self, spacing: float) -> "Measurement":
        """With frequencies about so far apart, and a few spectra of a series."""
        chosen = {}
        for dim, size in self.values.sizes.items():
            if str(dim).startswith("omega"):
                stride = spacing * size / np.ptp(self.values[dim].values)
                chosen[dim] = np.arange(0, size, max(1, int(min(stride, size / _FEWEST_POINTS))))
            else:
                chosen[dim] = np.unique(np.linspace(0, size - 1, _FEW_SPECTRA).round().astype(int))
        return replace(self, values=self.values.isel(chosen), weights=self.weights[np.ix_(*chosen.values())])

    def _axes(self, setup: Setup, omega1_offset: float) -> dict[str, Any]:
        axes: dict[str, Any] = {
            name: self.values[name].values for name in AXES[self.kind][:-1] if name in self.values.dims
        }
        axes |= {name: axes[name] - omega1_offset for name in axes if name.startswith("omega")}
        if self.kind != "linear" and (delay := AXES[self.kind][0]) not in axes:
            given = getattr(setup.experiment, delay)
            if (given is None and delay != "tau") or (given is not None and len(given) > 1):
                raise InputError(
                    f"{delay} must be one number for {self.name}, in its table or in [experiment], but was not"
                )
        return axes

    @staticmethod
    def _transmission(setup: Setup, omega: Reals) -> Array:
        if setup.is_thin:
            return np.ones(len(omega))
        shared = {key: getattr(setup.experiment, key) for key in ("temperature", "tolerance")}
        linear = setup.model_copy(update={"experiment": type(setup.experiment)(kind="linear", **shared)})
        return _computed(linear, {"omega3": omega})["transmission"]


def _computed(setup: Setup, axes: Mapping[str, Reals]) -> Variables:
    """A file's axes are not checked again at every step."""
    experiment = setup.experiment.model_copy(update={name: Axis(tuple(x.tolist())) for name, x in axes.items()})
    return unlabelled(with_defaults(setup.model_copy(update={"experiment": experiment})))[0]


def _without_mirrors(layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """All but the sample layers become films of no thickness, so that every path stays as it is."""
    return [
        layer | {"layers": _without_mirrors(layer["layers"])}
        if "layers" in layer
        else (layer if layer.get("sample") else {"index": 1, "thickness": 0})
        for layer in layers
    ]


def _simulated(simulation: Simulation, setup: Setup) -> xr.DataArray:
    if setup.experiment.kind not in _SIGNALS or setup.experiment.angle is not None:
        raise InputError("simulated needs a linear spectrum at one angle, or a pump-probe, 1q or 2q one, but had none")
    clean = compute(setup.with_values(simulation.truth))[_SIGNALS[setup.experiment.kind]].real
    clean = clean.isel(tau=0, drop=True).rename(omega2="omega1") if "tau" in clean.dims else clean
    noise = simulation.noise * float(abs(clean).max()) * np.random.default_rng(simulation.seed).normal(size=clean.shape)
    quantity = "transmittance" if setup.experiment.kind == "linear" else "delta_t"
    return (clean + noise).sortby(list(clean.dims)).assign_attrs(quantity=quantity)


def _evident_kind(values: xr.DataArray, usual_kind: str) -> str:
    quantity = values.attrs["quantity"]
    if "omega1" in values.dims:
        return "2q" if usual_kind == "2q" else "1q"
    if "waiting_time" in values.dims or quantity.startswith("delta"):
        return "pump-probe"
    return "pump-probe" if usual_kind == "pump-probe" and quantity not in _LINEAR_QUANTITIES else "linear"


def _with_angles(values: xr.DataArray, table: Data, kind: str) -> xr.DataArray:
    if ("omega1" in values.dims) != (kind in ("1q", "2q")) or (
        kind in ("linear", "2q") and values.sizes.get("waiting_time", 1) > 1
    ):
        raise InputError(f'kind must fit the file, but "{kind}" does not fit its axes {dict(values.sizes)}')
    if kind == "linear" and values.attrs["quantity"].startswith("delta"):
        raise InputError(f'kind must fit the file, but "linear" does not fit the quantity {values.attrs["quantity"]}')
    if kind in ("linear", "2q") and "waiting_time" in values.dims:
        values = values.isel(waiting_time=0, drop=True)
    if table.angles is None:
        if "column" in values.dims and table.column is None:
            raise InputError(
                f"column must be given, since the file has {values.sizes['column']} columns: "
                "choose those to fit, or give their angles or their waiting_time"
            )
        return values
    count = values.sizes.get("column", 1)
    if kind != "linear" or len(table.angles) != count:
        raise InputError(
            f"angles must hold one for each of {count} columns of linear spectra, but held {len(table.angles)}"
        )
    values = values.rename(column="angle") if "column" in values.dims else values.expand_dims("angle")
    return values.assign_coords(
        angle=("angle", table.angles.values, COORDINATES["angle"]),
        noise=values["noise"].broadcast_like(values).variable,
    )


def _windowed(values: xr.DataArray, table: Data, kind: str) -> xr.DataArray:
    whole = values["omega3"].values[[0, -1]].tolist()
    if table.omega1_window and "omega1" not in values.dims:
        raise InputError("omega1_window is used only with a 2D spectrum, but the file held none")
    windows = {"omega3": ("window", table.window or whole)}
    if "omega1" in values.dims:
        # A Fourier transform's axis runs far beyond the signal, so by default it is cut to the detected range.
        detected = [(2 if kind == "2q" else 1) * end for end in table.window or whole]
        windows["omega1"] = (
            "omega1_window",
            table.omega1_window or (detected if values["omega1"].min() <= 0 else (0, math.inf)),
        )
    for dim, (key, window) in windows.items():
        axis, values = values[dim].values, values.sel({dim: slice(*window)})
        if values.sizes[dim] < 2:
            raise InputError(f"{key} must hold points of the file, {axis[0]:g} to {axis[-1]:g}, but was {list(window)}")
    for low, high in table.mask:
        values = values.where((values["omega3"] < low) | (values["omega3"] > high))
    if not values.std() > 0:
        raise InputError("window and mask must leave values that vary, but left none")
    return values.rename(omega1="omega2") if kind == "2q" else values


def narrowest_width(setup: Setup, frequency: float) -> float:
    """Of the lines, and of the modes about a frequency."""
    widths = [width for molecule in setup.molecules for width in molecule.linewidth if width]
    widths += [each.inhomogeneous_width for each in setup.molecules if each.inhomogeneous_width and not widths]
    widths += [mode[1] for mode in setup.cavity.all_modes] if setup.cavity else []
    if setup.stack and (fringe := Fringe.nearest(setup.stack, frequency)):
        widths.append(fringe.linewidth)
    return min(widths, default=math.inf)


def _spectrometer(setup: Setup, detected: Reals, resolution: float) -> tuple[Array, Reals | None]:
    """The frequencies to compute, and the matrix that blurs them onto the detected ones."""
    if resolution < 1e-3:
        return detected, None
    step = min(resolution / 3, narrowest_width(setup, float(detected.mean())) / 6)
    # Only the stretches around detected frequencies are computed.
    reach = np.arange(-math.ceil(2.5 * resolution / step), math.ceil(2.5 * resolution / step) + 1)
    if (
        len(reach) > _MOST_FINE_POINTS
        or len(bins := np.unique(np.rint(detected / step)[:, None] + reach)) > _MOST_FINE_POINTS
    ):
        raise InputError(
            f"resolution must need at most {_MOST_FINE_POINTS} points of the model, but needed more: narrow the window"
        )
    blur = np.exp(-4 * math.log(2) * ((bins[:, None] * step - detected) / resolution) ** 2)
    return bins * step, blur / blur.sum(axis=0)
