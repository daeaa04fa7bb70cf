"""What a fit found, as a report and as files."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w
import xarray as xr

from polariton2d._version import __version__
from polariton2d.errors import InputError
from polariton2d.files import results
from polariton2d.files.atomic import replacing
from polariton2d.files.folder import Manifest
from polariton2d.files.paths import typed_path
from polariton2d.fitting import intervals
from polariton2d.fitting.intervals import Intervals
from polariton2d.fitting.measurement import SIMULATED
from polariton2d.fitting.solution import Solution
from polariton2d.fitting.tables import unit_of
from polariton2d.fitting.verdict import SIGNIFICANCE, Verdict, verdict
from polariton2d.model import base, units
from polariton2d.spectra.datasets import in_words, provenance, shares_of
from polariton2d.studies.parallel import Workers

REPORT_VERSION = 1
_REPORTED = (
    *("values", "errors", "correlations", "r_squared", "converged", "warnings"),
    *("reduced_chi_squared", "degrees_of_freedom", "intervals", "notes", "shares"),
)


@dataclass(frozen=True)
class FitResult:
    """What `fit` returns. Print it for a report, and draw each of its `comparisons` with `plot`.

    Example:
        >>> import polariton2d as p2d
        >>> result = p2d.fit(p2d.example("fit"))
        >>> round(result.values["cavity.linewidth"]), result.errors["cavity.linewidth"] < 1
        (11, True)
        >>> p2d.plot(result.comparisons[0]).savefig("fit.png")
    """

    values: Mapping[str, float]
    """The free and the tied inputs, by path, in cm⁻¹ and ps."""
    errors: Mapping[str, float]
    """Standard errors, with the noise estimated from the residuals. Infinite where the data do not tell."""
    correlations: Mapping[str, Mapping[str, float]]
    """From −1 to 1, for each pair of free inputs. Near either end, one can make up for the other."""
    r_squared: float
    """The fraction of the variance of the data that the model explains."""
    converged: bool
    """Whether the search ended at a minimum."""
    warnings: tuple[str, ...]
    """Reasons to doubt the values or their errors."""
    comparisons: tuple[xr.Dataset, ...] = field(repr=False)
    """For each file: `data`, `model` and `residual`, with its `r_squared`, `scale` and `offset` as attributes."""
    input: Mapping[str, Any] = field(repr=False)
    """The input with the fitted values, which `run` and `fit` take."""
    reduced_chi_squared: float = math.nan
    """Against the stated noise, or else against the residuals' scatter from one frequency to the next."""
    degrees_of_freedom: int = 0
    """The number of points, less that of the fitted numbers."""
    intervals: Mapping[str, Intervals] = field(default_factory=dict)
    """Those that `[fit]` asked for, under "profile" and "bootstrap": (lowest, highest) by path."""
    verdict: Verdict | None = None
    """Against another model, where the command was given one."""
    _solution: Solution | None = field(default=None, repr=False, compare=False)
    _unit: str = field(default="cm-1", repr=False, compare=False)
    """Of energy, in which the report repeats the values."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was taken for granted."""
        assumed = [each.attrs["file"] for each in self.comparisons if "unit_assumed" in each.attrs]
        return tuple(f"{name} states no unit, so cm-1 was assumed: set unit if it is not" for name in assumed)

    @property
    def shares(self) -> tuple[Mapping[str, float], ...]:
        """For each file: the share of the molecules and of each named change in its model. Empty with no changes."""
        return tuple(shares_of(each, "model") for each in self.comparisons)

    def profile(
        self,
        paths: bool | str | Sequence[str] = True,
        *,
        confidence: float | None = None,
        workers: int | None = None,
        client: Any = None,
    ) -> Intervals:
        """Profile-likelihood intervals, (lowest, highest) by path. An end that the data leave open is the bound.

        `paths` are free inputs, by default all. `confidence` is by default that of `[fit]`: one standard error.
        """
        solution = self._at_minimum()
        options = solution.objective.options.replace(profile=paths, bootstrap=0, **_given(confidence=confidence))
        chosen = intervals.indices_of(solution.objective, options.profile)
        return intervals.profile(solution, chosen, options.confidence, Workers(workers, client))

    def bootstrap(
        self, draws: int = 200, *, confidence: float | None = None, workers: int | None = None, client: Any = None
    ) -> Intervals:
        """Intervals like those of `profile`, from seeded refits with noise that is correlated as the residuals are."""
        solution = self._at_minimum()
        options = solution.objective.options.replace(bootstrap=_draws(draws, 1), **_given(confidence=confidence))
        return intervals.bootstrap(solution, options.bootstrap, options.confidence, Workers(workers, client))

    def compare(
        self, other: "FitResult", draws: int = 99, *, workers: int | None = None, client: Any = None
    ) -> Verdict:
        """Which of two models of the same data is `preferred`, "this" or "other", by a bootstrap's `p_value`.

        It also has `delta_chi_squared`, `delta_parameters`, `delta_aic` and `delta_bic`: this one's less the other's.
        """
        if not isinstance(other, FitResult):
            raise InputError(f"other must be the result of a fit, but was {base.shown(other)}")
        draws = _draws(draws, round(1 / SIGNIFICANCE) - 1)
        return verdict(self._at_minimum(), other._at_minimum(), draws, Workers(workers, client))

    def _at_minimum(self) -> Solution:
        if self._solution is None or not self.converged:
            raise InputError("a fit must have converged for intervals or a comparison, but had not")
        return self._solution

    def __str__(self) -> str:
        lines = [*self._value_lines()] or ["No free parameters: a plain comparison."]
        lines += [
            f"Correlation {value:+.3f}: {first}, {second}"
            for first, row in self.correlations.items()
            for second, value in row.items()
            if first < second and abs(value) > 0.7
        ]
        lines += [f"Fitted to {SIMULATED}."] * any(each.attrs["file"] == SIMULATED for each in self.comparisons)
        lines.append(f"R^2 = {self.r_squared:.5f}")
        for each, shares in zip(self.comparisons, self.shares, strict=True):
            name, scales = each.attrs["file"], _span(each.attrs["scale"])
            lines.append(f"  {name}: {each.attrs['r_squared']:.5f}, with the model times {scales}")
            lines += [f"    Shares of its signal: {in_words(shares)}"] * bool(shares)
        noises = " or ".join(sorted({each.attrs["noise"] for each in self.comparisons if "noise" in each.attrs}))
        lines.append(
            f"Reduced chi^2 = {self.reduced_chi_squared:.4g} for {self.degrees_of_freedom} degrees of freedom, "
            f"with the noise {noises}"
        )
        lines += [str(self.verdict)] * (self.verdict is not None)
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def _value_lines(self) -> Iterator[str]:
        width = max(map(len, self.values), default=0)
        for path, value in self.values.items():
            error, unit = self.errors[path], unit_of(path)
            digits = min(14, max(0, 1 - math.floor(math.log10(error)))) if 0 < error < math.inf else _digits(value)
            line = f"{path:<{width}}  {value:.{digits}f}" + f" +/- {error:.{digits}f}" * (not math.isnan(error))
            line += f" {unit}" * (unit != "1")
            if unit == "cm-1" and self._unit != unit and not math.isnan(error):
                per_unit = units.ENERGY_UNITS[self._unit]
                line += f" ({value / per_unit:.6g} +/- {error / per_unit:.2g} {self._unit})"
            for method, found in self.intervals.items():
                if path in found:
                    line += f", {method} {found[path][0]:.{digits}f} to {found[path][1]:.{digits}f}"
            yield line
        if self.intervals:
            yield f"The intervals have a confidence of {self.input['fit']['confidence']:.1%}."

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write fit.json, the fitted input as fitted.toml, and each file's comparison as fit-N.nc and fit-N.csv."""
        write(self, typed_path(folder, "folder"))


def write(result: FitResult, folder: Path) -> Manifest:
    """It removes the arrays and plots of an earlier fit. The manifest takes this one's plots."""
    report = {
        **{key: getattr(result, key) for key in _REPORTED},
        "confidence": result.input.get("fit", {}).get("confidence"),
        "verdict": result.verdict and asdict(result.verdict),
        "data": [each.attrs for each in result.comparisons],
        "polariton2d_version": __version__,
        "format_version": REPORT_VERSION,
    }
    data = [dict(table) for table in result.input["data"]]
    for table in (table for table in data if "file" in table):
        table["file"] = [_seen_from(folder, name) for name in table["file"]]
    # JSON has no infinity, so an undetermined error or an open end is null.
    plain = json.loads(json.dumps(report), parse_constant=lambda _: None)
    texts = {
        "fit.json": json.dumps(plain, indent=2) + "\n",
        "fitted.toml": tomli_w.dumps({**result.input, "data": data}),
    }
    for name, text in texts.items():
        with replacing(folder / name) as temporary:
            temporary.write_text(text, encoding="utf-8")
    manifest = Manifest(folder, "fit")
    manifest.clear()
    for index, comparison in enumerate(result.comparisons):
        stored = comparison.copy().assign_attrs(provenance(texts["fitted.toml"]))
        for array in stored.data_vars.values():  # a file's notes may hold anything
            array.attrs = {}
        for ending in ("nc", "csv"):
            manifest.write(f"fit-{index}.{ending}", partial(results.save, stored))
    return manifest


def _digits(value: float) -> int:
    """After the point, for a value with no error."""
    return min(14, max(4, 2 - math.floor(math.log10(abs(value) or 1))))


def _span(numbers: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{each:.3g}" for each in (min(numbers), max(numbers))))


def _seen_from(folder: Path, name: str) -> str:
    try:
        return Path(os.path.relpath(name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return name


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _draws(value: Any, fewest: int) -> int:
    try:
        return base.whole_number(fewest, 100_000)(value)
    except ValueError as error:
        raise InputError(f"draws {error}, but was {base.shown(value)}") from None
