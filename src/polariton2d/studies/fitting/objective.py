"""The weighted residuals of all files, with every scale and offset solved linearly."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, collected_warnings
from polariton2d.files.inputs import InputFile
from polariton2d.model import base
from polariton2d.model.setup import Setup
from polariton2d.progress import show_progress
from polariton2d.spectra.defaults import complete_pulses
from polariton2d.studies.fitting.measurement import OWN_KEYS, Measurement, narrowest_width
from polariton2d.studies.fitting.parameters import Parameter, free_parameters, split_by_file, value_at
from polariton2d.studies.fitting.tables import FitOptions, Study

_ROUGH_TOLERANCE = 1e-4
_POINTS_A_WIDTH = 5


@dataclass(frozen=True)
class Match:
    """A model laid on one file's data."""

    fitted: Reals
    scales: Reals
    offsets: Reals
    residuals: Reals
    """Times the weights."""
    solved: int
    """How many scales and offsets were free."""
    is_upside_down: bool


def matched(measurement: Measurement, model: Reals, blur: float = 0.0) -> Match:
    """With `blur`, data and model are compared after smoothing over that share of each frequency axis."""
    table, values = measurement.table, measurement.values
    apart = {"free": ("column", "angle"), "shared": ()}.get(str(table.scale), ("column", "angle", "waiting_time"))
    groups = math.prod(size for dim, size in values.sizes.items() if dim in apart)

    def weighted(array: Reals) -> Reals:
        array = array * measurement.weights
        if blur:
            from scipy.ndimage import gaussian_filter

            array = gaussian_filter(
                array, [blur * size * str(dim).startswith("omega") for dim, size in values.sizes.items()]
            )
        return array.reshape(groups, -1)

    columns = np.stack([weighted(model), weighted(np.ones(values.shape))], axis=-1)
    free = np.array([isinstance(each, str) for each in (table.scale, table.offset)])
    coefficients = np.tile(
        [0.0 if isinstance(each, str) else each for each in (table.scale, table.offset)], (groups, 1)
    )
    left = weighted(np.nan_to_num(values.values)) - columns @ coefficients[0]
    if free.any():
        basis = columns[..., free]
        norms = np.linalg.norm(basis, axis=1) + 1e-300
        basis = basis / norms[:, None]
        solution = np.linalg.pinv(basis.swapaxes(1, 2) @ basis, 1e-14) @ (basis.swapaxes(1, 2) @ left[..., None])
        left -= (basis @ solution)[..., 0]
        coefficients[:, free] = solution[..., 0] / norms
    fitted = coefficients[:, :1] * model.reshape(groups, -1) + coefficients[:, 1:]
    scales, offsets = coefficients.T
    upside_down = values.attrs["quantity"] != "unknown" and free[0] and (scales < 0).any()
    solved = groups * int(free.sum())
    return Match(fitted.reshape(values.shape), scales, offsets, left.reshape(values.shape), solved, bool(upside_down))


def _with_pulses(setup: Setup) -> Setup:
    """Default pulses are settled at the start, or they would move with the fit."""
    return setup.replace(pulses=complete_pulses([setup], setup.pulses))


@dataclass(frozen=True)
class Objective:
    setup: Setup
    options: FitOptions
    measurements: Sequence[Measurement]
    parameters: Sequence[Parameter]
    noise_levels: Reals
    """What each file's residuals are divided by, so that files on different scales count alike."""

    @classmethod
    def of(cls, file: InputFile) -> "Objective":
        problems: list[str] = []
        tables = {"experiment": {"kind": "linear"}, **file.tables}
        try:
            study = Study.from_mapping({key: tables[key] for key in Study.model_fields if key in tables})
        except InputError as error:
            problems += error.problems
        try:
            setup = InputFile(tables, file.folder).setup()
        except InputError as error:
            problems += error.problems
        if "sweep" in tables:
            problems.append("sweep must not be given for a fit, but was")
        if problems:
            raise InputError(*problems)

        shared, own = split_by_file(study.fit.fixed, len(study.data))
        setup, measurements = setup.with_values(shared), []
        if setup.experiment.kind != "linear":
            setup = _with_pulses(setup)
        for index, (table, fixed) in enumerate(zip(study.data, own, strict=True)):
            try:
                instrument = {key: fixed.pop(key) for key in OWN_KEYS if key in fixed}
                table = table.replace(set={**table.set, **fixed}, **instrument)
                measurements.append(Measurement.load(table, file.folder, setup))
            except InputError as error:
                problems += [f"data.{index}: {problem}" for problem in error.problems]
        if problems:
            raise InputError(*problems)
        if any(each.kind != "linear" or each.table.probe_spectrum for each in measurements):
            setup = _with_pulses(setup)
        levels = [np.std((np.nan_to_num(each.values) * each.weights)[each.weights > 0]) for each in measurements]
        return cls(setup, study.fit, measurements, free_parameters(study.fit, setup, measurements), np.array(levels))

    def rough(self) -> "Objective":
        """The same on fewer points and at a loose tolerance, which will do until the minimum is near."""
        setup, thinned = self.setup, []
        for each in self.measurements:
            width = narrowest_width(each.setup(setup, {}), float(each.values["omega3"].mean()))
            thinned.append(each.thinned(width / _POINTS_A_WIDTH if math.isfinite(width) else 0.0))
        # Each file keeps its share of the sum of squares.
        shares = [few.values.size / each.values.size for few, each in zip(thinned, self.measurements, strict=True)]
        setup = setup.with_values({"experiment.tolerance": max(setup.experiment.tolerance, _ROUGH_TOLERANCE)})
        return replace(self, setup=setup, measurements=thinned, noise_levels=self.noise_levels * np.sqrt(shares))

    @property
    def guess(self) -> Reals:
        return np.array([parameter.guess for parameter in self.parameters])

    def values(self, numbers: Reals) -> dict[str, float]:
        """The free and the tied inputs, by path."""
        values = {parameter.path: float(number) for parameter, number in zip(self.parameters, numbers, strict=True)}
        for path, tie in self.options.ties.items():
            leader = values[tie.to] if tie.to in values else value_at(tie.to, self.setup, self.measurements)
            if not isinstance(leader, float):
                raise InputError(f"fit.ties must lead to a number, but {tie.to} was {base.shown(leader)}")
            values[path] = tie.factor * leader + tie.plus
        return values

    def models(self, values: Mapping[str, float]) -> list[Reals]:
        shared, own = split_by_file(values, len(self.measurements))
        setup = self.setup.with_values(shared)
        with show_progress(False):
            return [measurement.model(setup, each) for measurement, each in zip(self.measurements, own, strict=True)]

    def matches(self, numbers: Reals, blur: float = 0.0) -> list[Match]:
        return [matched(*pair, blur) for pair in zip(self.measurements, self.models(self.values(numbers)), strict=True)]

    @property
    def factors(self) -> Reals:
        return np.asarray(np.sqrt([each.table.weight for each in self.measurements]) / self.noise_levels)

    def residuals(self, numbers: Reals, blur: float = 0.0) -> Reals:
        """NaN where the model refuses the numbers, from which the optimiser backs off."""
        try:
            with collected_warnings():
                matches = self.matches(numbers, blur)
        except InputError:
            return np.full(sum(each.values.size for each in self.measurements), np.nan)
        return np.concatenate(
            [factor * match.residuals.ravel() for factor, match in zip(self.factors, matches, strict=True)]
        )
