"""The model in a file's own quantity, on its own axes."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import least_squares

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.files.measured.options import ABSORBANCES, RATIOS
from polariton2d.fitting import instrument
from polariton2d.fitting.matching import matched
from polariton2d.fitting.measurement import Measurement
from polariton2d.fitting.tables import OWN_KEYS, TIME_KEYS
from polariton2d.model.axes import Axis
from polariton2d.model.changes import MOLECULES, labels_of
from polariton2d.model.experiment import AXES, Experiment
from polariton2d.model.pulses import Pulse
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.beams import envelope_of
from polariton2d.spectra.compute import unlabelled
from polariton2d.spectra.datasets import part_name
from polariton2d.spectra.defaults import complete_pulse, with_defaults
from polariton2d.spectra.laboratory import relative_sum
from polariton2d.spectra.signals import Variables

_MILLI = 1e-3
_DARKEST = 1e-30
_FAINTEST, _DEEPEST = 0.05, 100.0
"""Bounds on a line's optical depth, over that which the data show. A line that is misplaced must not fade away."""


def predicted(measurement: Measurement, shared: Setup, own: Mapping[str, float]) -> Reals:
    """In the file's quantity and with its sign, before the scale and the offset. `own` are this file's values."""
    return _Prediction(measurement, measurement.setup(shared, own), own).on_its_axes()


def predicted_parts(measurement: Measurement, shared: Setup, own: Mapping[str, float]) -> dict[str, Reals]:
    """The same of the molecules alone and of each name's changes alone, by label. Empty with no changes."""
    setup = measurement.setup(shared, own)
    if measurement.kind == "linear" or not setup.changes:
        return {}
    silent = setup.experiment.model_copy(update={"pathways": ()})
    alone: dict[str, dict[str, Any]] = {MOLECULES: {"changes": ()}} if setup.has_own_signal else {}
    for label in labels_of(setup.changes):
        alone[label] = {"changes": tuple(x for x in setup.changes if x.label == label), "experiment": silent}
    return {
        label: _Prediction(measurement, setup.model_copy(update=x), own).on_its_axes() for label, x in alone.items()
    }


class _Prediction:
    def __init__(self, measurement: Measurement, setup: Setup, own: Mapping[str, float]) -> None:
        self.measurement, self.setup, self.values, self.port = measurement, setup, measurement.values, measurement.port
        self.table = measurement.table.model_copy(update={key: own[key] for key in OWN_KEYS if key in own})
        detected = self.values["omega3"].values - self.table.axis_offset
        self._omega, self._blur = instrument.spectrometer(setup, detected, self.table.resolution)

    def on_its_axes(self) -> Reals:
        signal = self._beer_lambert() if self.measurement.is_beer_lambert else self._signal()
        return np.broadcast_to(signal[0] if signal.ndim > self.values.ndim else signal, self.values.shape)

    def _signal(self) -> Reals:
        kind, quantity = self.setup.experiment.kind, self.values.attrs["quantity"]
        if kind == "linear" and quantity == "absorbance":
            if self.setup.is_thin:
                return self._recorded(self._linear["absorption"]) / math.log(10)
            fraction = self._recorded(self._linear[self.port]) / self._recorded(np.ones(len(self._omega)))
            return np.asarray(-np.log10(np.maximum(fraction, _DARKEST)))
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

    def _beer_lambert(self) -> Reals:
        """(path, ω₃): a thin sample's transmittance exp(−path × optical depth), with the paths that match best."""
        depth, count = self._linear["absorption"].real, self.measurement.unknown_paths

        def through(paths: Reals) -> Reals:
            return self._recorded(np.exp(-np.outer(paths, depth)))

        def residuals(factors: Reals) -> Reals:
            return matched(self.measurement, through(evident * factors).reshape(self.values.shape)).residuals.ravel()

        if not count or not depth.max() > 0:
            return through(np.ones(1))
        dark, bright = np.nanquantile(self.values.values.reshape(count, -1), [0.01, 0.9], axis=1)
        evident = -np.log(np.clip(dark / np.where(bright > 0, bright, np.inf), 1e-3, 1 - 1e-6)) / depth.max()
        start, bounds = np.ones(count), (_FAINTEST, _DEEPEST)
        found = least_squares(residuals, start, bounds=bounds, method="dogbox", ftol=None, xtol=1e-8, gtol=None)
        return through(evident * found.x)

    @cached_property
    def _light(self) -> Reals | float:
        if not self.table.probe_spectrum:
            return 1.0
        return abs(envelope_of(self._pulse("probe"), 0.0).spectrum(self._omega * RAD_PER_PS)) ** 2

    def _recorded(self, signal: Array) -> Reals:
        lit = signal.real * self._light
        return np.asarray(lit if self._blur is None else lit @ self._blur)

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
        detuning = self._omega - (self._pulse("probe").carrier or 0.0)
        zero = polyval(detuning, [getattr(self.table, key) for key in TIME_KEYS])
        return instrument.at_own_delays(self._at, delays[:, None] - zero, experiment.tolerance)

    def _pulse(self, role: Literal["pump", "probe"]) -> Pulse:
        return complete_pulse([self.setup], self.setup.pulses.merged(role))

    def _at(self, delays: Reals) -> Reals:
        """(delay, …, ω₃). A pump-probe spectrum with changes has two rows: the whole, and the part that they make."""
        experiment, offset = self.setup.experiment, self.table.omega1_offset
        if experiment.kind == "pump-probe":
            found, main = self._computed(experiment, {"waiting_time": delays}), experiment.main_signal
            whole = found[main].real
            of_changes = whole - found.get(part_name(main, MOLECULES), 0)
            return np.stack([whole, of_changes], 1) if self.setup.changes else whole
        delay, vertical, _ = AXES[experiment.kind]
        axis, scan = self.values[vertical].values, self.values.attrs
        if "tau" not in scan:
            return self._computed(experiment, {delay: delays, vertical: axis - offset})[experiment.main_signal].real
        if self.setup.changes:
            raise InputError("changes cannot be used with 2D data in the time domain: transform those first")
        in_time, carrier = experiment.model_copy(update={"kind": "delays"}), self._pulse("pump").carrier or 0.0
        if experiment.kind == "1q":
            found = self._computed(in_time, {"tau": scan["tau"], "waiting_time": delays})
            signal = (found["nonrephasing"] + found["rephasing"].conj()).swapaxes(0, 1)
            return instrument.scanned(signal, carrier, axis, offset, scan)
        if "double_quantum" not in (found := self._computed(in_time, {"tau": delays, "waiting_time": scan["tau"]})):
            raise InputError("pulses.angle must let the double-quantum signal be detected, but did not")
        return instrument.scanned(found["double_quantum"], 2 * carrier, axis, offset, scan)

    def _computed(self, experiment: Experiment, axes: Mapping[str, Reals]) -> Variables:
        """A file's axes are not checked again at every step."""
        listed = {name: Axis(tuple(axis.tolist())) for name, axis in {**axes, "omega3": self._omega}.items()}
        setup = self.setup.model_copy(update={"experiment": experiment.model_copy(update=listed)})
        return unlabelled(with_defaults(setup))[0]
