"""What a fit found, how well it is determined, and what to be wary of."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from polariton2d._version import __version__
from polariton2d.arrays import Reals
from polariton2d.errors import InputError, collected_warnings
from polariton2d.files.atomic import replacing
from polariton2d.files.inputs import InputFile
from polariton2d.model import units
from polariton2d.studies.fitting import search
from polariton2d.studies.fitting.measurement import OWN_KEYS, SIMULATED, Measurement
from polariton2d.studies.fitting.objective import Match, Objective
from polariton2d.studies.fitting.parameters import split_by_file
from polariton2d.studies.fitting.tables import POSITIONS

REPORT_VERSION = 1
_UNFELT = 1e-4
"""A parameter whose natural size moves the spectra by less than this share is lost in the solver's own error."""


@dataclass(frozen=True)
class FitResult:
    values: Mapping[str, float]
    """The free and the tied inputs, by path, in cm⁻¹ and ps."""
    errors: Mapping[str, float]
    """Standard errors, with the noise estimated from the residuals. Infinite where the data do not tell."""
    correlations: Mapping[str, Mapping[str, float]]
    r_squared: float
    converged: bool
    warnings: tuple[str, ...]
    comparisons: tuple[xr.Dataset, ...] = field(repr=False)
    """For each file: `data`, `model` and `residual`, with its `r_squared`, `scale` and `offset` as attributes."""
    input: Mapping[str, Any] = field(repr=False)
    """The input with the fitted values, which `run` and `fit` take."""

    def __str__(self) -> str:
        width = max(map(len, self.values), default=0)
        lines = [
            f"{path:<{width}}  {_with_error(value, self.errors[path], units.of_key(path))}"
            for path, value in self.values.items()
        ]
        lines = lines or ["No free parameters: a plain comparison."]
        lines += [
            f"Correlation {value:+.3f}: {first}, {second}"
            for first, row in self.correlations.items()
            for second, value in row.items()
            if first < second and abs(value) > 0.7
        ]
        lines += [f"Fitted to {SIMULATED}."] * any(each.attrs["file"] == SIMULATED for each in self.comparisons)
        lines.append(f"R^2 = {self.r_squared:.5f}")
        if len(self.comparisons) > 1:
            lines += [f"  {each.attrs['file']}: {each.attrs['r_squared']:.5f}" for each in self.comparisons]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write fit.json, and the fitted input as fitted.toml."""
        folder = Path(folder)
        report = {
            **{
                key: getattr(self, key)
                for key in ("values", "errors", "correlations", "r_squared", "converged", "warnings")
            },
            "data": [each.attrs for each in self.comparisons],
            "polariton2d_version": __version__,
            "format_version": REPORT_VERSION,
        }
        data = [dict(table) for table in self.input["data"]]
        for table in (table for table in data if "file" in table):
            table["file"] = [_seen_from(folder, name) for name in table["file"]]
        # JSON has no infinity, so an undetermined error is null.
        plain = json.loads(json.dumps(report), parse_constant=lambda _: None)
        texts = {
            "fit.json": json.dumps(plain, indent=2) + "\n",
            "fitted.toml": tomli_w.dumps({**self.input, "data": data}),
        }
        for name, text in texts.items():
            with replacing(folder / name) as temporary:
                temporary.write_text(text, encoding="utf-8")


def _seen_from(folder: Path, name: str) -> str:
    try:
        return Path(os.path.relpath(name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return name


def _with_error(value: float, error: float, unit: str) -> str:
    digits = min(8, max(0, 1 - math.floor(math.log10(error)))) if 0 < error < math.inf else 4
    return f"{value:.{digits}f} +/- {error:.{digits}f} {'' if unit == '1' else unit}".strip()


def serial_correlation(residuals: Reals) -> float:
    """Between neighbours along ω₃. Noise gives about 0, and a model that misses the shape nearly 1."""
    return float(np.sum(residuals[..., 1:] * residuals[..., :-1]) / (np.sum(residuals**2) + 1e-300))


def assessed(objective: Objective, best: search.Minimum, file: InputFile) -> FitResult:
    with collected_warnings() as doubts:
        matches = objective.matches(best.numbers)
    measurements, factors, values = objective.measurements, objective.factors, objective.values(best.numbers)
    left = np.array([np.sum(match.residuals**2) for match in matches])
    total = np.array([_variation(measurement) for measurement in measurements])
    points = sum(np.count_nonzero(each.weights) for each in measurements)
    if (freedom := points - len(best.numbers) - sum(match.solved for match in matches)) < 1:
        raise InputError(f"data must hold more points than there are parameters, scales and offsets, but held {points}")

    covariance, felt = _covariance(objective, best.numbers, math.sqrt(factors**2 @ total))
    spread = np.sqrt(covariance.diagonal())
    paths = [parameter.path for parameter in objective.parameters]
    scaled = np.where(felt, spread * search.sizes(objective) * math.sqrt(factors**2 @ left / freedom), np.inf)
    errors = dict(zip(paths, scaled.tolist(), strict=True))
    errors |= {path: abs(tie.factor) * errors.get(tie.to, 0.0) for path, tie in objective.options.ties.items()}
    rows = (covariance / np.outer(spread, spread)).tolist()
    shares = 1 - left / total
    # The overall R² weighs each file by its own variation, whatever its scale or noise.
    weights = [np.count_nonzero(each.weights) * each.table.weight for each in measurements]
    return FitResult(
        values,
        errors,
        {path: dict(zip(paths, row, strict=True)) for path, row in zip(paths, rows, strict=True)},
        float(np.average(shares, weights=weights)),
        best.converged,
        (
            *_warnings(objective, best, errors, matches, shares),
            *(each for each in doubts if "optically thin" not in each),
        ),
        tuple(_comparison(*each) for each in zip(measurements, matches, shares.tolist(), strict=True)),
        _fitted_input(objective, values, file),
    )


def _variation(measurement: Measurement) -> float:
    values, squares = np.nan_to_num(measurement.values.values), measurement.weights**2
    return float(np.sum(squares * (values - np.average(values, weights=squares)) ** 2))


def _covariance(objective: Objective, numbers: Reals, signal: float) -> tuple[Reals, Any]:
    """(JᵀJ)⁻¹ in natural sizes, and which parameters the data feel once the others have made up for them."""
    if not len(numbers):
        return np.empty((0, 0)), np.empty(0, bool)
    jacobian = search.jacobian(objective, numbers, objective.residuals(numbers), central=True)
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    lost = strengths < _UNFELT * signal
    felt = np.linalg.norm(directions[lost], axis=0) < 0.02
    # A lost direction says nothing about the parameters that lie across it.
    directions[np.ix_(lost, felt)] = 0
    inverse = directions / np.maximum(strengths, 1e-9 * signal)[:, None]
    return inverse.T @ inverse, felt


def _warnings(
    objective: Objective, best: search.Minimum, errors: Mapping[str, float], matches: list[Match], shares: Reals
) -> Iterator[str]:
    if not best.converged:
        yield f"the fit did not converge in {objective.options.max_steps} steps: mend the guess, or raise max_steps"
    for path, rival in best.rivals.items():
        yield f"{path} fits as well at {rival:.5g}, another fringe order: fit more fringes, or give it bounds"
    for parameter, number in zip(objective.parameters, best.numbers, strict=True):
        path, error = parameter.path, errors[parameter.path]
        if math.isinf(error):
            yield f"{path} is not determined by the data: it has no effect, or others make up for it. Fix or tie it"
        elif error > max(parameter.size, abs(number) * (units.key_of(path) not in POSITIONS)):
            yield f"{path} is not determined by the data: its error of {error:.2g} exceeds its plausible range"
        if min(number - parameter.low, parameter.high - number) < 1e-3 * parameter.size:
            yield f"{path} sits at a bound ({number:.6g}), so its error means little"
    for measurement, match, share in zip(objective.measurements, matches, shares, strict=True):
        correlation = serial_correlation(match.residuals)
        if objective.parameters and correlation > 0.5 and share < 1 - 1e-8:
            factor = math.sqrt((1 + correlation) / (1 - correlation))
            yield (
                f"the residuals of {measurement.name} are not plain noise (neighbours correlate by {correlation:.2f}), "
                f"so the true errors are some {factor:.0f} times those stated, or more"
            )
        if match.is_upside_down:
            yield f"{measurement.name} matches the model only upside down: check its quantity and the model's signs"


def _comparison(measurement: Measurement, match: Match, r_squared: float) -> xr.Dataset:
    data = measurement.values
    model = data.copy(data=match.fitted)
    attributes = {
        "file": measurement.name,
        "kind": measurement.kind,
        "quantity": data.attrs["quantity"],
        "r_squared": r_squared,
    }
    attributes |= {"scale": match.scales.tolist(), "offset": match.offsets.tolist()}
    return xr.Dataset({"data": data, "model": model, "residual": data - model}, attrs=attributes)


def _fitted_input(objective: Objective, values: Mapping[str, float], file: InputFile) -> dict[str, Any]:
    shared, own = split_by_file(values, len(objective.measurements))
    data = []
    for measurement, fitted in zip(objective.measurements, own, strict=True):
        instrument = {key: fitted.pop(key) for key in OWN_KEYS if key in fitted}
        paths = [(file.folder / name).resolve().as_posix() for name in measurement.table.file]
        table = measurement.table.replace(file=paths, set={**measurement.table.set, **fitted}, **instrument)
        if table.simulated is not None:  # the truth must not move with the guess
            guesses = split_by_file(objective.values(objective.guess), len(own))[0]
            truth = table.simulated.replace(truth={**guesses, **table.simulated.truth})
            table = table.replace(file=None, simulated=truth)
        data.append(
            {key: value for key, value in table.to_mapping().items() if key in table.model_fields_set and value != {}}
        )
    options = {key: value for key, value in objective.options.to_mapping().items() if value != {}}
    return {**objective.setup.with_values(shared).to_mapping(), "data": data, "fit": options}
