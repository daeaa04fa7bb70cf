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
from polariton2d.studies.fitting import orders, search
from polariton2d.studies.fitting.objective import Objective, matched
from polariton2d.studies.fitting.result import FitResult, assessed, serial_correlation
from polariton2d.studies.fitting.tables import POSITIONS
from polariton2d.studies.parallel import Workers

_LITTLE = 0.03
"""Of the variation of the blurred data."""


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
        found = where.each(partial(_descended, objective.rough()), guesses)
        for _, (_, outcome) in zip(track(guesses, "Restarts"), found, strict=True):
            if isinstance(outcome, Exception):
                raise outcome
            best = min(best, outcome, key=lambda each: each.rank)
        rivals, best = best.rivals, search.minimum(objective, best.numbers)
        for _ in range(2 if len(objective.measurements) > 1 else 0):
            objective = _reweighted(objective, best)
            best = search.minimum(objective, best.numbers)
        best = best._replace(rivals=rivals)
    result = assessed(objective, best, file)
    if not result.converged:
        warn(result.warnings[0])
    return result


def _descended(objective: Objective, guess: Reals) -> search.Minimum:
    """Where the peaks are not in place, try again from blurred spectra: their peaks attract from afar."""
    spacers = list(orders.spacers(objective))
    direct = orders.minimum(objective, guess, spacers) if spacers else search.minimum(objective, guess, roughly=True)
    blur, start = min([search.BLUR, *(spacer.blur for spacer in spacers)]), guess.copy()
    if not np.isfinite(direct.cost) or (direct.upright and _are_in_place(objective, direct.numbers, blur)):
        return direct
    for spacer in spacers:
        start[spacer.place] = direct.numbers[spacer.place]
    blurred = search.minimum(objective, _aligned(objective, start, blur), blur, roughly=True)
    second = search.minimum(objective, blurred.numbers, roughly=True)._replace(rivals=direct.rivals)
    return min(direct, second, key=lambda each: each.rank)


def _are_in_place(objective: Objective, numbers: Reals, blur: float) -> bool:
    """Whether each file's residuals are plain noise, or are small once they are blurred."""
    with collected_warnings():
        models = objective.models(objective.values(numbers))
    return all(
        serial_correlation(matched(each, model).residuals) < 0.5
        or np.sum(matched(each, model, blur).residuals ** 2)
        < _LITTLE * np.sum(matched(each, 0 * model, blur).residuals ** 2)
        for each, model in zip(objective.measurements, models, strict=True)
    )


def _aligned(objective: Objective, guess: Reals, blur: float) -> Reals:
    """The guess with all its frequencies moved together, to where the blurred spectra match best."""
    moved = np.array([units.key_of(each.path) in POSITIONS for each in objective.parameters])
    span = min(float(np.ptp(each.values["omega3"].values)) for each in objective.measurements)
    shifts = np.linspace(-0.5, 0.5, 13) * span if moved.any() else [0.0]
    candidates: list[Reals] = [np.clip(guess + shift * moved, *search.bounds(objective)) for shift in shifts]
    return min(candidates, key=lambda each: np.nan_to_num(np.sum(objective.residuals(each, blur) ** 2), nan=np.inf))


def _reweighted(objective: Objective, best: search.Minimum) -> Objective:
    """Each file's noise is estimated from its own residuals."""
    with collected_warnings():
        pairs = zip(objective.matches(best.numbers), objective.measurements, strict=True)
    levels = [np.linalg.norm(match.residuals) / np.sqrt(np.count_nonzero(each.weights)) for match, each in pairs]
    return replace(objective, noise_levels=np.maximum(levels, 1e-3 * objective.noise_levels))
