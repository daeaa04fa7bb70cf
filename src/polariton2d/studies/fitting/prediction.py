"""The model in a file's own quantity, on its own axes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import xarray as xr
from numpy.polynomial.polynomial import polyval

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.model.axes import Axis
from polariton2d.model.changes import MOLECULES
from polariton2d.model.experiment import AXES, Experiment
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.beams import envelope_of
from polariton2d.spectra.compute import unlabelled
from polariton2d.spectra.datasets import part_name
from polariton2d.spectra.defaults import complete_pulse, with_defaults
from polariton2d.spectra.laboratory import relative_sum
from polariton2d.spectra.signals import Variables
from polariton2d.studies.fitting import instrument
from polariton2d.studies.fitting.tables import TIME_KEYS, Data

RATIOS = ("delta_t_over_t", "delta_r_over_r")
ABSORBANCES = ("absorbance", "delta_a")
_MILLI = 1e-3
_DARKEST = 1e-30


@dataclass(frozen=True)
class Prediction:
    setup: Setup
    table: Data
    """With the fitted numbers of the instrument."""
    values: xr.DataArray
    port: str

    def signal(self) -> Reals:
        """Of any file but the transmittance of a thin sample, which `through` gives."""
        kind, quantity = self.setup.experiment.kind, self.values.attrs["quantity"]
        if kind == "linear" and quantity == "absorbance":
            if self.setup.is_thin:
                return self._recorded(self.optical_depth) / math.log(10)
            share = self._recorded(self._linear[self.port]) / self._recorded(np.ones(len(self._omega)))
            return np.asarray(-np.log10(np.maximum(share, _DARKEST)))
        if kind == "linear":
            return self._recorded(self._linear[self.port])
        change, of_changes = self._recorded(self._change()), np.zeros(())
        if kind == "pump-probe" and self.setup.changes:
            change, of_changes = change.swapaxes(0, 1)
        if quantity not in (*RATIOS, *ABSORBANCES):
            return change
        light = self._recorded(np.ones(len(self._omega)) if self.setup.is_thin else self._linear[self.port])
        if quantity in RATIOS:
            return change / light
        is_whole = kind == "pump-probe" and self.setup.experiment.order != 3
        if is_whole and (change <= -light).any():
            raise InputError("pulses.pump.strength must leave the probe some light at this order, but left none")
        return np.asarray(_MILLI * relative_sum(self.setup, "delta_a", change - of_changes, of_changes, light).real)

    @property
    def optical_depth(self) -> Reals:
        """Of a thin sample, at the computed frequencies."""
        return self._linear["absorption"].real

    def through(self, paths: Reals) -> Reals:
        """(path, ω₃): a thin sample's transmittance by Beer and Lambert, with its optical depth times each path."""
        return self._recorded(np.exp(-np.outer(paths, self.optical_depth)))

    @cached_property
    def _spectrometer(self) -> tuple[Reals, Reals | None]:
        detected = self.values["omega3"].values - self.table.axis_offset
        return instrument.spectrometer(self.setup, detected, self.table.resolution)

    @property
    def _omega(self) -> Reals:
        return self._spectrometer[0]

    @cached_property
    def _light(self) -> Reals | float:
        if not self.table.probe_spectrum:
            return 1.0
        probe = complete_pulse([self.setup], self.setup.pulses.merged("probe"))
        return abs(envelope_of(probe, 0.0).spectrum(self._omega * RAD_PER_PS)) ** 2

    def _recorded(self, signal: Array) -> Reals:
        blur = self._spectrometer[1]
        return np.asarray(signal.real * self._light if blur is None else (signal.real * self._light) @ blur)

    @cached_property
    def _linear(self) -> Variables:
        experiment = self.setup.experiment
        if experiment.kind != "linear":
            experiment = Experiment(kind="linear", temperature=experiment.temperature, tolerance=experiment.tolerance)
        is_series = self.values.sizes.get("angle", 1) > 1 and not self.setup.is_thin
        if not (self.table.angle_offset or self.table.angle_spread):
            return self._computed(experiment, {"angle": self.values["angle"].values} if is_series else {})
        if self.setup.is_thin:
            raise InputError("angle_offset and angle_spread need a cavity or a stack, but the sample was a thin one")
        stated = experiment.angle.values if experiment.angle else [self.setup.pulses.merged("probe").angle or 0.0]
        angles = np.array(self.values["angle"].values if is_series else stated) - self.table.angle_offset
        if abs(angles).max() >= 90:
            raise InputError(f"angle_offset must keep the angles below 90 degrees, but was {self.table.angle_offset:g}")

        def spectra(nodes: Reals) -> Reals:
            return self._computed(experiment, {"angle": nodes})[self.port]

        return {self.port: instrument.over_the_beam(spectra, angles, self.table.angle_spread, experiment.tolerance)}

    def _change(self) -> Reals:
        """(delay, …, ω₃), at the true delays."""
        experiment = self.setup.experiment
        name = AXES[experiment.kind][0]
        if self.values.sizes.get(name, 1) > 1:
            delays = self.values[name].values
        elif (given := getattr(experiment, name)) is None and name == "tau":
            delays = np.zeros(1)
        elif given is None or len(delays := given.values) > 1:
            raise InputError(f"{name} must be one number for this file, in its table or in [experiment], but was not")
        detuning = self._omega - self._carrier("probe")
        zero = polyval(detuning, [getattr(self.table, key) for key in TIME_KEYS])
        return instrument.at_own_delays(self._at, delays[:, None] - zero, experiment.tolerance)

    def _carrier(self, role: Literal["pump", "probe"]) -> float:
        return complete_pulse([self.setup], self.setup.pulses.merged(role)).carrier or 0.0

    def _at(self, delays: Reals) -> Reals:
        """(delay, …, ω₃). A pump-probe spectrum with changes has two rows: the whole, and the part that they make."""
        experiment, offset = self.setup.experiment, self.table.omega1_offset
        if experiment.kind == "pump-probe":
            found, main = self._computed(experiment, {"waiting_time": delays}), experiment.main_signal
            whole = found[main].real
            return (
                np.stack([whole, whole - found.get(part_name(main, MOLECULES), 0)], 1) if self.setup.changes else whole
            )
        delay, vertical, _ = AXES[experiment.kind]
        axis, scan = self.values[vertical].values, self.values.attrs
        if "tau" not in scan:
            return self._computed(experiment, {delay: delays, vertical: axis - offset})[experiment.main_signal].real
        if self.setup.changes:
            raise InputError("changes cannot be used with 2D data in the time domain: transform those first")
        in_time = experiment.model_copy(update={"kind": "delays"})
        if experiment.kind == "1q":
            found = self._computed(in_time, {"tau": scan["tau"], "waiting_time": delays})
            signal = (found["nonrephasing"] + found["rephasing"].conj()).swapaxes(0, 1)
            return instrument.scanned(signal, self._carrier("pump"), axis, offset, scan)
        if "double_quantum" not in (found := self._computed(in_time, {"tau": delays, "waiting_time": scan["tau"]})):
            raise InputError("pulses.angle must let the double-quantum signal be detected, but did not")
        return instrument.scanned(found["double_quantum"], 2 * self._carrier("pump"), axis, offset, scan)

    def _computed(self, experiment: Experiment, axes: Mapping[str, Reals]) -> Variables:
        """A file's axes are not checked again at every step."""
        listed = {name: Axis(tuple(axis.tolist())) for name, axis in {**axes, "omega3": self._omega}.items()}
        setup = self.setup.model_copy(update={"experiment": experiment.model_copy(update=listed)})
        return unlabelled(with_defaults(setup))[0]
