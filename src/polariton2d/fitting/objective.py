"""The weighted residuals of all files."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, collected_warnings, gathered, reworded
from polariton2d.files.inputs import InputFile
from polariton2d.fitting.losses import robustly_weighted
from polariton2d.fitting.matching import Match, matched
from polariton2d.fitting.measurement import Measurement
from polariton2d.fitting.monitor import Monitor
from polariton2d.fitting.parameters import Parameter, free_parameters, split_by_file, value_at
from polariton2d.fitting.prediction import predicted
from polariton2d.fitting.tables import TIME_KEYS, FitOptions, Study
from polariton2d.model import base
from polariton2d.model.setup import Setup
from polariton2d.progress import show_progress
from polariton2d.spectra.defaults import complete_pulses, default_tolerance
from polariton2d.spectra.widths import narrowest_width

_ROUGH_TOLERANCE = 1e-4
_POINTS_A_WIDTH = 5
_FEW_SPECTRA, _SPECTRA_FOR_TIME_ZERO = 4, 200
_LEAST_NOISE = 1e-3
"""Of a file's own variation. With less noise, an exact file would outweigh all others."""


def _with_pulses(setup: Setup) -> Setup:
    """Default pulses are settled at the start, or they would move with the fit."""
    return setup.replace(pulses=complete_pulses([setup], setup.pulses))


def _standard_deviation(measurement: Measurement) -> float:
    return math.sqrt(measurement.variation / measurement.points)


@dataclass(frozen=True)
class Objective:
    given: Setup
    """As the user wrote it."""
    setup: Setup
    options: FitOptions
    measurements: Sequence[Measurement]
    parameters: Sequence[Parameter]
    noise_levels: Reals
    """What each file's residuals are divided by, so that files on different scales count alike."""
    held: Mapping[str, float] = field(default_factory=dict)
    """Free inputs that a profile holds for now."""
    monitor: Monitor | None = None

    @classmethod
    def of(cls, file: InputFile) -> "Objective":
        problems: list[str] = []
        tables = {"experiment": {"kind": "linear"}, **file.tables}
        with gathered(problems):
            study = Study.from_mapping({key: tables[key] for key in Study.model_fields if key in tables})
        with gathered(problems):
            given = InputFile(tables, file.folder).setup()
        if "sweep" in tables:
            problems.append("sweep must not be given for a fit, but was")
        if problems:
            raise InputError(*problems)

        shared, own = split_by_file(study.fit.fixed, len(study.data))
        setup, measurements = given.with_values(shared), []
        if setup.experiment.kind != "linear":
            setup = _with_pulses(setup)
        for index, (table, fixed) in enumerate(zip(study.data, own, strict=True)):
            with gathered(problems, f"data.{index}: "):
                measurements.append(Measurement.load(table.with_values(fixed), file.folder, setup))
        if problems:
            raise InputError(*problems)
        if any(each.kind != "linear" or each.table.probe_spectrum for each in measurements):
            setup = _with_pulses(setup)
        if setup.stack and setup.stack.is_tabulated:  # their default tolerance must not move either
            tolerance = max(default_tolerance(each.setup(setup, {}), setup.pulses) for each in measurements)
            setup = setup.replace(experiment=setup.experiment.replace(tolerance=tolerance))
        parameters = free_parameters(study.fit, setup, measurements)
        moving = {*(parameter.path for parameter in parameters), *study.fit.ties}
        for index, each in enumerate(measurements):
            dipoles = [f"molecules.{place}.dipole" for place in range(len(setup.molecules))]
            if all({path, f"data.{index}.{path}"} & moving for path in dipoles) and each.unknown_paths == 1:
                each = replace(each, unknown_paths=0)  # the dipoles then give the depth
            measurements[index] = robustly_weighted(each, None, study.fit.loss)
        return cls(
            given, setup, study.fit, measurements, parameters, np.array(list(map(_standard_deviation, measurements)))
        )

    def loose(self) -> "Objective":
        """The same at a loose tolerance."""
        tolerance = max(self.setup.experiment.tolerance, _ROUGH_TOLERANCE)
        return replace(self, setup=self.setup.with_values({"experiment.tolerance": tolerance}))

    def rough(self) -> "Objective":
        """The same on fewer points and at a loose tolerance, which will do until the minimum is near."""
        setup, decimated = self.setup, []
        is_timed = any(path.endswith(tuple(TIME_KEYS)) or "changes." in path for path in self.paths)
        for each in self.measurements:
            width = narrowest_width(each.setup(setup, {}), float(each.values["omega3"].mean()))
            spacing = width / _POINTS_A_WIDTH if math.isfinite(width) else 0.0
            decimated.append(each.decimated(spacing, _SPECTRA_FOR_TIME_ZERO if is_timed else _FEW_SPECTRA))
        # Each file keeps its part of the sum of squares.
        shares = [few.values.size / each.values.size for few, each in zip(decimated, self.measurements, strict=True)]
        return replace(self.loose(), measurements=decimated, noise_levels=self.noise_levels * np.sqrt(shares))

    def reweighted(self, numbers: Reals) -> "Objective":
        """With each file's noise, and its stray points, judged by its residuals."""
        renewed, levels = [], []
        for before, match in zip(self.measurements, self.matches(numbers), strict=True):
            renewed.append(each := robustly_weighted(before, match.fitted, self.options.loss))
            misses = np.nan_to_num(each.values.values - match.fitted) * each.weights
            levels.append(
                max(np.linalg.norm(misses) / math.sqrt(each.points), _LEAST_NOISE * _standard_deviation(each))
            )
        return replace(self, measurements=renewed, noise_levels=np.array(levels))

    def holding(self, place: int, number: float) -> "Objective":
        others = [each for index, each in enumerate(self.parameters) if index != place]
        return replace(self, parameters=others, held={self.parameters[place].path: number})

    def with_data(self, data: Sequence[Reals]) -> "Objective":
        return replace(self, measurements=[each.with_data(x) for each, x in zip(self.measurements, data, strict=True)])

    @property
    def guess(self) -> Reals:
        return np.array([parameter.guess for parameter in self.parameters])

    @property
    def paths(self) -> list[str]:
        return [parameter.path for parameter in self.parameters]

    @property
    def sizes(self) -> Reals:
        return np.array([parameter.size for parameter in self.parameters])

    @property
    def bounds(self) -> tuple[Reals, Reals]:
        return np.array([each.low for each in self.parameters]), np.array([each.high for each in self.parameters])

    @property
    def points(self) -> int:
        return sum(each.points for each in self.measurements)

    def values(self, numbers: Reals) -> dict[str, float]:
        """The free and the tied inputs, by path."""
        values = {**dict(zip(self.paths, map(float, numbers), strict=True)), **self.held}
        for path, tie in self.options.ties.items():
            leader = values[tie.to] if tie.to in values else value_at(tie.to, self.setup, self.measurements)
            if not isinstance(leader, float):
                raise InputError(f"fit.ties must lead to a number, but {tie.to} was {base.shown(leader)}")
            values[path] = tie.factor * leader + tie.plus
        return values

    def models(self, numbers: Reals) -> tuple[list[Reals], list[str]]:
        """Each file's prediction, and their warnings, which are held back."""
        shared, own = split_by_file(self.values(numbers), len(self.measurements))
        with collected_warnings() as warnings, show_progress(False):
            setup, models = self.setup.with_values(shared), []
            for index, (measurement, each) in enumerate(zip(self.measurements, own, strict=True)):
                with reworded(f"data.{index}: {{}}".format):
                    models.append(predicted(measurement, setup, each))
        return models, warnings

    def matches(self, numbers: Reals, blur: float = 0.0) -> list[Match]:
        with collected_warnings():  # of the arithmetic, where a trial step overflows
            return [matched(*pair, blur) for pair in zip(self.measurements, self.models(numbers)[0], strict=True)]

    @property
    def factors(self) -> Reals:
        return np.asarray(np.sqrt([each.table.weight for each in self.measurements]) / self.noise_levels)

    @cached_property
    def variation(self) -> float:
        """The sum of squares that no model at all would leave."""
        return float(self.factors**2 @ [each.variation for each in self.measurements])

    def joined(self, residuals: Sequence[Reals]) -> Reals:
        """Each file's weighted residuals, as their terms of the sum of squares."""
        return np.concatenate([factor * each.ravel() for factor, each in zip(self.factors, residuals, strict=True)])

    def evaluated(self, numbers: Reals, blur: float = 0.0) -> tuple[Reals, bool]:
        """The residuals, and whether all files are upright. NaN where the model refuses, so the search backs off."""
        try:
            matches = self.matches(numbers, blur)
        except InputError:
            return np.full(sum(each.values.size for each in self.measurements), np.nan), False
        return self.joined([each.residuals for each in matches]), not any(each.is_upside_down for each in matches)

    def residuals(self, numbers: Reals, blur: float = 0.0) -> Reals:
        return self.evaluated(numbers, blur)[0]
