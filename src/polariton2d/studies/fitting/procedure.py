"""The course of a fit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import collected_warnings, warn
from polariton2d.files.inputs import InputFile, Source
from polariton2d.model import units
from polariton2d.progress import track
from polariton2d.studies.fitting import search
from polariton2d.studies.fitting.objective import Objective
from polariton2d.studies.fitting.result import FitResult, assessed, serial_correlation
from polariton2d.studies.fitting.tables import POSITIONS
from polariton2d.studies.parallel import Workers

_BLUR = 0.06


def fit(source: Source, *, workers: int | None = None, client: Any = None) -> FitResult:
    """Fit the inputs `fit.free` to the files `[[data]]`, starting from the input's own values.

    `source` is a path, or a mapping shaped like the file. Restarts run on `workers` local processes, or
    on a Dask `client`. See `converged` and `warnings` before you trust `values` and `errors`.
    """
    file, where = InputFile.read(source), Workers(workers, client)
    objective = Objective.of(file)
    with collected_warnings():
        objective.matches(objective.guess)  # a model that cannot be computed is bad input, not a failed fit
    best = search.Minimum(objective.guess, np.inf, not objective.parameters, False)
    if objective.parameters:
        guesses = [objective.guess, *search.scattered_guesses(objective)]
        found = where.each(partial(_descended, objective), guesses)
        for _, (_, outcome) in zip(track(guesses, "Restarts"), found, strict=True):
            if isinstance(outcome, Exception):
                raise outcome
            best = min(best, outcome, key=lambda each: each.rank)
        for _ in range(2 if len(objective.measurements) > 1 else 0):
            objective = _reweighted(objective, best)
            best = search.minimum(objective, best.numbers)
    result = assessed(objective, best, file)
    if not result.converged:
        warn(result.warnings[0])
    return result


def _descended(objective: Objective, guess: Reals) -> search.Minimum:
    """Where structure is left in the residuals, try again from blurred spectra: their peaks attract from afar."""
    direct = search.minimum(objective, guess)
    if not np.isfinite(direct.cost):
        return direct
    with collected_warnings():
        if (
            max(serial_correlation(match.residuals) for match in objective.matches(direct.numbers)) < 0.5
            and direct.upright
        ):
            return direct
    second = search.minimum(objective, search.minimum(objective, _aligned(objective, guess), _BLUR).numbers)
    return min(direct, second, key=lambda each: each.rank)


def _aligned(objective: Objective, guess: Reals) -> Reals:
    """The guess with all its frequencies moved together, to where the blurred spectra match best."""
    moved = np.array([units.key_of(each.path) in POSITIONS for each in objective.parameters])
    span = min(float(np.ptp(each.values["omega3"].values)) for each in objective.measurements)
    shifts = np.linspace(-0.5, 0.5, 13) * span if moved.any() else [0.0]
    candidates = [np.clip(guess + shift * moved, *search.bounds(objective)) for shift in shifts]
    return min(candidates, key=lambda each: np.nan_to_num(np.sum(objective.residuals(each, _BLUR) ** 2), nan=np.inf))


def _reweighted(objective: Objective, best: search.Minimum) -> Objective:
    """Each file's noise is estimated from its own residuals."""
    with collected_warnings():
        pairs = zip(objective.matches(best.numbers), objective.measurements, strict=True)
    levels = [np.linalg.norm(match.residuals) / np.sqrt(np.count_nonzero(each.weights)) for match, each in pairs]
    return replace(objective, noise_levels=np.maximum(levels, 1e-3 * objective.noise_levels))
