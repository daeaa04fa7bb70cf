"""What a cell shows of a change of its sample layers' index."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, reworded
from polariton2d.files.inputs import InputFile, Source
from polariton2d.model.setup import Setup
from polariton2d.optics.kramers_kronig import index_per_absorbance
from polariton2d.optics.layers import Layers
from polariton2d.optics.waves import Row, Slab
from polariton2d.solvers.solver import Conditions
from polariton2d.spectra.changes.unpumped import linear_of
from polariton2d.spectra.checks import check
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.laboratory import with_dipoles
from polariton2d.spectra.resonances import Resonances
from polariton2d.spectra.tolerance import solved
from polariton2d.studies.filtering.transient import Transient

_STEP = 1e-5
"""In OD, of finite differences."""


def cell_of(source: Source) -> Setup:
    """Of an input, only the cell, its molecules, the probe's direction and the detection count."""
    file = InputFile.read(source)
    setup = InputFile({"experiment": {"kind": "linear"}, "data": (), **file.tables}, file.folder).setup()
    if setup.stack is None or not setup.stack.samples:
        raise InputError("stack must be given, with a layer of sample = true whose index changes, but was not")
    if setup.experiment.detection == "absorption":
        raise InputError('experiment.detection must be "transmission" or "reflection" for a ΔA, but was "absorption"')
    if (angle := setup.experiment.angle) is not None:
        if len(angle) > 1:
            raise InputError(f"experiment.angle must be the one angle of the probe, but held {len(angle)}")
        return setup.with_values({"pulses.probe.angle": angle.listed[0]})
    return setup


def check_range(setup: Setup, data: Transient) -> None:
    """The cell's range is that of its resonances, and of its own `omega3`."""
    ranges = {"its resonances": Resonances.seen_by(setup).span()} if setup.molecules else {}
    if axis := setup.experiment.omega3:
        ranges = {"experiment.omega3": (min(axis.listed), max(axis.listed))}
    first, last = data.frequency[[0, -1]]
    for name, (low, high) in ranges.items():
        if last < low or first > high:
            raise InputError(
                f"{data.key} must reach into the cell's range, which by {name} is {low:.6g} to {high:.6g} cm-1, "
                f"but its omega3 ran from {first:.6g} to {last:.6g}: check its unit"
            )


class Filter:
    """A cell at the frequencies of some data. A change is a complex absorbance, as `with_dispersion` gives it."""

    def __init__(self, setup: Setup, data: Transient, *, is_reflected: bool) -> None:
        linear = linear_of(setup, setup.pulses.merged("probe"), data.frequency)
        molecules = with_dipoles(linear, linear.experiment.temperature).molecules
        self._detection = Detection(linear.model_copy(update={"molecules": molecules}))
        with reworded(lambda problem: problem.replace("experiment.omega3", f"the omega3 of {data.key}")):
            check(self._detection)
        assert setup.stack is not None
        self._problem = self._detection.problem
        self.port = "reflection" if is_reflected or setup.experiment.detection == "reflection" else "transmission"
        thickness = sum(layer.thickness or 0.0 for _, layer in setup.stack.samples)
        self.index_per_absorbance = index_per_absorbance(data.frequency, thickness)
        self.light = self._light(np.zeros(len(data.frequency)))
        if not self.light.min() > 0:
            raise InputError(f"stack must let some light reach the detector in {self.port}, but at some omega3 did not")

    def delta_a(self, change: Array) -> Reals:
        """(ω₃,): the cell's ΔA."""
        return np.asarray(-np.log(self._light(change) / self.light) / math.log(10))

    def slope(self, change: Array) -> Array:
        """(ω₃,): a little more change adds the real part of its product with this to the cell's ΔA."""
        real, imaginary = (self.delta_a(change + step) - self.delta_a(change - step) for step in (_STEP, 1j * _STEP))
        return np.asarray((real - 1j * imaginary) / (2 * _STEP))

    def _light(self, change: Array) -> Reals:
        conditions = self._problem.conditions
        keys = {key: getattr(conditions, key) for key in conditions.__dataclass_fields__}
        shifted = _Shifted(**keys, omega=self._problem.omega, shift=change * self.index_per_absorbance)
        self._detection.problem = replace(self._problem, conditions=shifted)
        return solved(self._detection).variables[self.port]


@dataclass(frozen=True, kw_only=True)
class _Shifted(Conditions):
    omega: Reals
    shift: Array
    """Δn + iΔk at those frequencies."""

    @cached_property
    def cell(self) -> Layers:
        assert self.sample.stack is not None
        cell = _ShiftedLayers(self.sample.stack, self.frame, self._birefringent, self.oblique)
        cell.conditions = self
        return cell


class _ShiftedLayers(Layers):
    conditions: _Shifted

    def row(self, omega: Reals, chi: Array, sine: float, is_p: bool) -> Row:
        row, vacuum, along = super().row(omega, chi, sine, is_p), self.vacuum(omega), self.in_plane(omega, sine)
        media = [each for each in row if isinstance(each, Slab)]
        shift = np.interp(omega, self.conditions.omega, self.conditions.shift)
        samples = {media[self.media_of[place]] for place, (_, layer) in enumerate(self.stack.flat) if layer.sample}
        shifted = {
            x: Slab.of((np.sqrt(x.along**2 + along**2) + shift) ** 2, vacuum, along, is_p, x.thickness) for x in samples
        }
        return [shifted.get(each, each) if isinstance(each, Slab) else each for each in row]
