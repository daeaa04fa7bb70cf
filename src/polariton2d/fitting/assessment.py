"""From a minimum to its result: how well it is determined, and what to be wary of."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, collected_warnings, recorded_warnings
from polariton2d.files.inputs import InputFile, written_unit
from polariton2d.files.measured import words
from polariton2d.fitting import search
from polariton2d.fitting.matching import Match, matched
from polariton2d.fitting.measurement import Measurement
from polariton2d.fitting.objective import Objective
from polariton2d.fitting.parameters import split_by_file
from polariton2d.fitting.prediction import predicted_parts
from polariton2d.fitting.result import FitResult
from polariton2d.fitting.selection import paths_of
from polariton2d.fitting.solution import Solution
from polariton2d.fitting.tables import TIMED_KINDS, is_position
from polariton2d.model.units import ENERGY_UNITS
from polariton2d.progress import show_progress
from polariton2d.spectra.datasets import part_name

_IRRELEVANT = ("optically thin", "double_quantum is left out")
"""The spectra's warnings that do not concern a fit."""
_LITTLE = 0.1
"""Of R²."""
_NOTABLE_DIP = 0.05
"""Of the baseline. A deeper one is over a hundredth wider than its line."""


def assessed(objective: Objective, best: search.Minimum, file: InputFile, *, is_stopped: bool = False) -> FitResult:
    """A fit that `is_stopped` gets no errors, which would take long, and mean nothing away from a minimum."""
    measurements, values = objective.measurements, objective.values(best.numbers)
    with recorded_warnings() as of_the_input:
        models, of_the_model = objective.models(best.numbers)
    doubts = [x for x in dict.fromkeys([*of_the_input, *of_the_model]) if not any(each in x for each in _IRRELEVANT)]
    matches, paths = list(map(matched, measurements, models)), objective.paths
    if is_stopped:
        solution, errors, rows = None, dict.fromkeys(values, math.nan), [[math.nan] * len(paths)] * len(paths)
        freedoms = np.array([max(each.points - x.solved, 1) for each, x in zip(measurements, matches, strict=True)])
        warnings = ["the fit was stopped: these are the best values so far, and a fit from them carries on"]
    else:
        solution = Solution.at(objective, best, models)
        errors, rows = dict(zip(paths, solution.errors.tolist(), strict=True)), solution.correlations.tolist()
        errors |= {path: abs(tie.factor) * errors.get(tie.to, 0.0) for path, tie in objective.options.ties.items()}
        freedoms, warnings = solution.freedoms, [*_search_warnings(solution, best), *_residual_warnings(solution)]
    shared, own = split_by_file(values, len(measurements))
    setup = objective.setup.with_values(shared)
    with collected_warnings(), show_progress(False):  # the whole has given them
        parts = [predicted_parts(each, setup, x) for each, x in zip(measurements, own, strict=True)]
    comparisons = tuple(map(_comparison, measurements, matches, parts, freedoms.tolist()))
    warnings += [
        f"the model explains little of {each.attrs['file']}: check the guess, and the file's layout and unit"
        for each in comparisons
        if each.attrs["r_squared"] < _LITTLE and paths and not is_stopped
    ]
    warnings += _delay_warnings(objective, values)
    # The overall R² weighs each file by its own variation, whatever its scale or noise.
    weights = [each.points * each.table.weight for each in measurements]
    return FitResult(
        values,
        errors,
        {path: dict(zip(paths, row, strict=True)) for path, row in zip(paths, rows, strict=True)},
        float(np.average([each.attrs["r_squared"] for each in comparisons], weights=weights)),
        best.converged,
        (*warnings, *doubts),
        comparisons,
        _fitted_input(objective, values, file),
        float(np.average([each.attrs["reduced_chi_squared"] for each in comparisons], weights=freedoms)),
        round(freedoms.sum()),
        _solution=solution,
        _unit=unit if (unit := written_unit(file)) in ENERGY_UNITS else "cm-1",
    )


def _search_warnings(solution: Solution, best: search.Minimum) -> Iterator[str]:
    objective = solution.objective
    if not best.converged:
        yield f"the fit did not converge in {objective.options.max_steps} steps: improve the guess, or raise max_steps"
    for path, rival in best.rivals.items():
        yield f"{path} fits as well at {rival:.5g}, another fringe order: fit more fringes, or give it bounds"
    for parameter, number, error in zip(objective.parameters, best.numbers, solution.errors, strict=True):
        path = parameter.path
        if math.isinf(error):
            yield f"{path} is not determined by the data: it has no effect, or others make up for it. Fix or tie it"
        elif error > max(parameter.size, abs(number) * (not is_position(path))):
            yield f"{path} is not determined by the data: its error of {error:.2g} exceeds its plausible range"
        if min(number - parameter.low, parameter.high - number) < 1e-3 * parameter.size:
            yield f"{path} sits at a bound ({number:.6g}), so its error means little"


def _delay_warnings(objective: Objective, values: Mapping[str, float]) -> Iterator[str]:
    """Only a series takes its delays from the files' names."""
    for each in objective.measurements:
        is_open = "waiting_time" not in each.values.dims and not any(path.endswith("waiting_time") for path in values)
        if is_open and each.kind in TIMED_KINDS and len(each.table.file) == 1:
            axis = each.setup(objective.setup, {}).experiment.waiting_time
            with suppress(InputError):  # its sign is unclear
                named, used = words.positions([each.name], "waiting_time"), axis.listed[0] if axis else 0.0
                if named is not None and not math.isclose(named[0], used):
                    yield f"{each.name} was taken at {used:g} ps, whatever its name says: give its waiting_time"


def _residual_warnings(solution: Solution) -> Iterator[str]:
    objective, identifiable = solution.objective, solution.identifiable
    if identifiable.any() and any(solution.autocorrelations):
        names = [
            each.name for each, found in zip(objective.measurements, solution.autocorrelations, strict=True) if found
        ]
        factor = math.sqrt(
            max(solution.correlated_variances[0][identifiable] / solution.covariance.diagonal()[identifiable])
        )
        size = f"some {factor:.2g} times those stated" if factor > 1 else "larger than those stated"
        yield (
            f"the residuals of {', '.join(names)} are not plain noise (neighbouring points correlate by "
            f"{max(solution.autocorrelations):.2f}), so the true errors may be {size}: fit.bootstrap allows for that"
        )
    for each, match in zip(objective.measurements, solution.matches, strict=True):
        if match.is_upside_down:
            yield f"{each.name} matches the model only upside down: check its quantity and the model's signs"
        if each.kind == "linear" and each.values.attrs["quantity"] == "unknown" and match.scales.sum() > 0:
            is_a_dip = 0 < match.fitted.min() < (1 - _NOTABLE_DIP) * match.fitted.max()
            if is_a_dip and each.setup(objective.setup, {}).is_thin:
                yield (
                    f"{each.name} has a deep dip, but states no quantity. If it is a transmittance, the widths are "
                    'too large: set quantity = "transmittance", for Beer and Lambert\'s law'
                )


def _comparison(measurement: Measurement, match: Match, parts: Mapping[str, Reals], freedom: float) -> xr.Dataset:
    data, table, precisions = measurement.values, measurement.table, measurement.precisions
    model = data.copy(data=match.fitted)
    misses = (data.values - match.fitted) * precisions
    squares, is_stated = float(np.nansum(misses**2)), bool(table.noise or table.noise_level)
    steps = np.diff(misses)[np.isfinite(np.diff(misses))]
    variance = 1.0 if is_stated else float(np.mean(steps**2)) / 2 if steps.any() else math.nan
    attributes = {
        "file": measurement.name,
        "kind": measurement.kind,
        "quantity": data.attrs["quantity"],
        "r_squared": 1 - squares / replace(measurement, weights=precisions).variation,
        "scale": match.scales.tolist(),
        "offset": match.offsets.tolist(),
        "detection": measurement.port,
        "points": measurement.points,
        "reduced_chi_squared": squares / variance / freedom,
        "noise": "stated" if is_stated else "estimated",
    }
    attributes |= {key: data.attrs[key] for key in ("unit_assumed",) if key in data.attrs}
    arrays: dict[str, Any] = {"data": data, "model": model, "residual": data - model}
    for label, part in parts.items():
        scaled = match.scales[:, None] * part.reshape(len(match.scales), -1)
        arrays[part_name("model", label)] = data.copy(data=scaled.reshape(data.shape)).where(precisions > 0)
    if not np.array_equal(measurement.weights, precisions):
        arrays["trust"] = (data.dims, (measurement.weights / np.where(precisions > 0, precisions, np.nan)) ** 2)
    return xr.Dataset(arrays, attrs=attributes)


def _fitted_input(objective: Objective, values: Mapping[str, float], file: InputFile) -> dict[str, Any]:
    shared, own = split_by_file(values, len(objective.measurements))
    data = []
    for measurement, fitted in zip(objective.measurements, own, strict=True):
        paths = [path.resolve().as_posix() for path in paths_of(measurement.table, file.folder)]
        table = measurement.table.with_values(fitted).replace(file=paths)
        if table.simulated is not None:  # the truth must not move with the guess
            guesses = split_by_file(objective.values(objective.guess), len(own))[0]
            truth = table.simulated.replace(truth={**guesses, **table.simulated.truth})
            table = table.replace(file=None, simulated=truth)
        data.append({key: x for key, x in table.to_mapping().items() if key in table.model_fields_set and x != {}})
    options = {key: value for key, value in objective.options.to_mapping().items() if value != {}}
    return {**objective.setup.with_values(shared).to_text_tables(), "data": data, "fit": options}
