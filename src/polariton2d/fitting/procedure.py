"""`fit`: the stages from the first guess to the minimum."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, recorded_warnings, warn
from polariton2d.files.inputs import InputFile, Source
from polariton2d.fitting import intervals, orders, search
from polariton2d.fitting.assessment import assessed
from polariton2d.fitting.matching import matched, serial_correlation
from polariton2d.fitting.monitor import Monitor
from polariton2d.fitting.objective import Objective
from polariton2d.fitting.result import FitResult
from polariton2d.fitting.tables import is_position
from polariton2d.model.help import documented
from polariton2d.progress import working
from polariton2d.spectra.checks import warn_of_open_profile
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.studies.parallel import Workers

_LITTLE = 0.03
"""Of the variation of the blurred data."""
_MOST_ZEROS = 40
_MANY_POINTS = 10_000
_LOOSE_RADIUS, _EXACT_RADIUS = 0.3, 0.02
"""How far a Jacobian is kept in a fit of many points, in natural sizes."""
_MOST_REWEIGHTINGS = 50
_SETTLED = 0.003
"""The fall of χ² after new weights, below which they are kept."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a fit. `result` holds the best point so far."""

    def __init__(self, result: FitResult) -> None:
        super().__init__(f"this exception's `result` holds the best point so far:\n{result}")
        self.result = result


@tuned_for_small_arrays()
@recorded_warnings()
@documented()
def fit(source: Source, *, workers: int | None = None, client: Any = None) -> FitResult:
    """Fit the inputs `fit.free` to the files `[[data]]`, starting from the input's own values.

    Restarts and intervals can run side by side. After Ctrl-C, the `KeyboardInterrupt` has the best point so far as
    its `result`.

    Returns:
        A `FitResult`. See its `converged` and `warnings` before you trust its `values` and `errors`.

    Example:
        >>> result = p2d.fit(p2d.example("fit"))
        >>> result.converged, round(result.values["cavity.linewidth"])
        (True, 11)
    """
    file, where, monitor = InputFile.read(source), Workers(workers, client), Monitor()
    with working("Fit"):
        objective = Objective.of(file)
        warn_of_open_profile(objective.given)
        profiled = intervals.indices_of(objective, objective.options.profile)
        # A model that cannot be computed at the guess is bad input too, and not a failed fit.
        solved = sum(match.solved for match in objective.matches(objective.guess))
        if (points := objective.points) <= len(objective.parameters) + solved:
            raise InputError(f"data must hold more points than the fit has unknowns, but held {points}")
        result = None
        try:
            weighted, best = _solved(replace(objective, monitor=monitor), where)
            result = assessed(replace(weighted, monitor=None), best, file)
            if not result.converged:
                warn(result.warnings[0])
                return result
            if profiled:
                found = result.profile(objective.options.profile, workers=workers, client=client)
                result = replace(result, intervals={"profile": found})
            if draws := objective.options.bootstrap:
                found = result.bootstrap(draws, workers=workers, client=client)
                result = replace(result, intervals={**result.intervals, "bootstrap": found})
        except KeyboardInterrupt:
            if result is None and monitor.best is None:
                raise
            reached = search.Minimum(objective.guess if monitor.best is None else monitor.best, monitor.cost, False)
            raise Interrupted(result or assessed(objective, reached, file, is_stopped=True)) from None
    return result


def _solved(objective: Objective, where: Workers) -> tuple[Objective, search.Minimum]:
    """The minimum, and the objective with its final weights."""
    monitor, best = objective.monitor or Monitor(), search.Minimum(objective.guess, np.inf, True, False)
    if objective.parameters:
        rough, guesses = objective.rough(), [objective.guess, *search.scattered_guesses(objective)]
        with closing(where.results(partial(_descended, rough), guesses, "Restarts")) as found:
            for _, outcome in found:
                monitor.step(outcome.numbers, 2 * outcome.cost / rough.variation)
                best = min(best, outcome, key=lambda each: each.rank)
        monitor.begin_stage()
    others = best.others
    if objective.points < _MANY_POINTS:
        descended = partial(search.minimum)
    else:  # a Jacobian is costly, so one loose one leads near the minimum, and one exact one onto it
        best = search.minimum(objective.loose(), best.numbers, roughly=True, nearby=_LOOSE_RADIUS)
        descended = partial(search.minimum, nearby=_EXACT_RADIUS)
    best = descended(objective, best.numbers)
    if len(objective.measurements) > 1 or objective.options.loss != "squares":
        for _ in range(_MOST_REWEIGHTINGS):
            objective = objective.reweighted(best.numbers)
            monitor.begin_stage()
            before, best = objective.residuals(best.numbers), descended(objective, best.numbers)
            if not best.converged or before @ before - 2 * best.cost < _SETTLED:
                break
        else:
            best = best._replace(converged=False)
    return objective, orders.nearest_to_guess(objective, best, others)


def _descended(objective: Objective, guess: Reals) -> search.Minimum:
    """Where the peaks are not in place, try again from blurred spectra: their peaks attract from afar."""
    guess, spacers = _with_time_zeros(objective, guess), list(orders.spacers(objective))
    direct = orders.minimum(objective, guess, spacers) if spacers else search.minimum(objective, guess, roughly=True)
    blur, start = min([search.BLUR, *(spacer.blur for spacer in spacers)]), guess.copy()
    if not np.isfinite(direct.cost) or (direct.upright and _are_in_place(objective, direct.numbers, blur)):
        return direct
    for spacer in spacers:
        start[spacer.place] = direct.numbers[spacer.place]
    blurred = search.minimum(objective, _aligned(objective, start, blur), blur, roughly=True)
    second = search.minimum(objective, blurred.numbers, roughly=True)._replace(others=direct.others)
    return min(direct, second, key=lambda each: each.rank)


def _are_in_place(objective: Objective, numbers: Reals, blur: float) -> bool:
    """Whether each file's residuals are plain noise, or are small once they are blurred."""
    return all(
        serial_correlation(matched(each, model).residuals) < 0.5
        or np.sum(matched(each, model, blur).residuals ** 2)
        < _LITTLE * np.sum(matched(each, 0 * model, blur).residuals ** 2)
        for each, model in zip(objective.measurements, objective.models(numbers)[0], strict=True)
    )


def _aligned(objective: Objective, guess: Reals, blur: float) -> Reals:
    """The guess with all its frequencies moved together, to where the blurred spectra match best."""
    moved = np.array([is_position(path) for path in objective.paths])
    span = min(float(np.ptp(each.values["omega3"].values)) for each in objective.measurements)
    shifts = np.linspace(-0.5, 0.5, 13) * span if moved.any() else [0.0]
    return _best_of(objective, [guess + shift * moved for shift in shifts], blur)


def _with_time_zeros(objective: Objective, guess: Reals) -> Reals:
    """The guess with each time zero tried at its file's delays, since every beat of the signal is a minimum."""
    paths = objective.paths
    for index, each in enumerate(objective.measurements):
        if (path := f"data.{index}.time_zero") in paths and each.values.sizes.get("waiting_time", 1) > 1:
            delays = each.values["waiting_time"].values
            trials = [np.where(np.array(paths) == path, x, guess) for x in delays[:: 1 + len(delays) // _MOST_ZEROS]]
            guess = _best_of(objective, [guess, *trials])
    return guess


def _best_of(objective: Objective, trials: list[Reals], blur: float = 0.0) -> Reals:
    candidates: list[Reals] = [np.clip(trial, *objective.bounds) for trial in trials]
    return min(candidates, key=lambda each: np.nan_to_num(np.sum(objective.residuals(each, blur) ** 2), nan=np.inf))
