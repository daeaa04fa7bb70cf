"""Recomputes a few points of a perturbative result by phase cycling at weak fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.arrays import Array
from polariton2d.errors import InputError, collected_warnings
from polariton2d.files.inputs import InputFile, Source
from polariton2d.model.experiment import AXES
from polariton2d.model.help import documented
from polariton2d.model.materials import Drude, IndexTable
from polariton2d.model.setup import Setup
from polariton2d.optics.dispersion import index_of
from polariton2d.optics.grating import has_metal
from polariton2d.solvers.full.budget import Budget, OverBudget
from polariton2d.solvers.full.explicit import Explicit
from polariton2d.solvers.full.weak import WeakFields
from polariton2d.spectra import signals
from polariton2d.spectra.changes.unpumped import probed
from polariton2d.spectra.checks import check
from polariton2d.spectra.compute import compute
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.finite_checks import finite_problems
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.spectra.outcome import FACTORS
from polariton2d.spectra.tolerance import FINEST

_ROUNDING = 3e-8
"""What rounding leaves of a third-order signal that is picked out of weak fields."""
_IN_A_STACK = 2e-5
"""The accuracy of the Maxwell–Bloch solver in a check."""
_WITH_A_BATH = 1e-4
"""Likewise of the hierarchy of auxiliary density matrices."""
_NO_DIGITS, _FAR_FINER = 0.1, 100
"""A signal has cancelled where its error is this share of it, or so many times smaller than the second solver's."""
_FINER, _FINE_PERIOD = 10, 0.05
"""Of the tolerance, with Fourier modes. And in µm, a period that diffracts no light."""
_FEW_MOLECULES = 4
_LONG_PULSE = 0.3
"""σ in ps, over whose spectrum any index is a quadratic."""


@dataclass(frozen=True)
class Verification:
    """What `verify` returns. Differences are fractions of the largest value in the result.

    Example:
        >>> import polariton2d as p2d
        >>> verification = p2d.verify(p2d.example("linear"))
        >>> verification.passed, verification.differences["transmission"] < verification.limit
        (True, True)
    """

    points: dict[str, list[float]]
    """The values of each axis that were recomputed."""
    differences: dict[str, float]
    """The largest for each variable."""
    limit: float
    """What the tolerances of the two solvers allow."""
    notes: tuple[str, ...] = ()
    """What was simplified or left out."""
    method: str = "phase cycling of the full equations"
    """How the second solver worked."""

    @property
    def passed(self) -> bool:
        """Whether every difference is within the limit."""
        return all(difference <= self.limit for difference in self.differences.values())

    def __str__(self) -> str:
        lines = [*self.notes, f"Recomputed by {self.method}, at"]
        lines += [f"  {axis} = {', '.join(f'{x:.6g}' for x in values)}" for axis, values in self.points.items()]
        lines.append(f"Largest difference over largest value (limit {self.limit:.1e}):")
        lines += [f"  {name:<20}{difference:.1e}" for name, difference in self.differences.items()]
        return "\n".join([*lines, "The solvers agree." if self.passed else "MISMATCH: the solvers disagree."])


@documented()
def verify(source: Source) -> Verification:
    """Recompute a few points of an input's spectrum with a second, independent solver.

    Returns:
        A `Verification`. Print it, or see whether it `passed`.

    Example:
        >>> p2d.verify(p2d.example("linear")).passed
        True
    """
    if (setup := with_defaults(InputFile.read(source).setup())).stack and setup.stack.period:
        return _by_fourier_modes(setup, "No second solver takes a grating, so this checks only that it has converged.")
    axis = setup.experiment.axes["omega3"].values
    if setup.stack and setup.stack.is_prism and has_metal(setup.stack, axis):
        return _by_fourier_modes(
            setup, "A metal behind a prism cannot be stepped in time, so only the optics is checked."
        )
    if setup.structure:
        raise InputError(
            "structure must be a stack or a cavity for verify, since the second solver needs more than fields"
        )
    setup, notes = _checkable(setup)
    experiment, accuracy = setup.experiment, _accuracy(setup)
    if experiment.kind != "linear":  # before the fast solver takes its time
        check(Detection(setup))
        central = setup.with_values({"experiment.omega3": np.median(experiment.axes["omega3"].values)})
        with tuned_for_small_arrays():
            _route(Detection(central), accuracy, Budget()).forecast(is_scanned=experiment.kind in ("1q", "2q"))
    result = compute(setup)
    axes = [name for name in AXES[experiment.kind] if name in result.dims]
    counts = _counts(setup, {name: result.sizes[name] for name in axes})
    budget, recompute = Budget(), _one_by_one if setup.stack and experiment.kind == "linear" else _recomputed
    while True:
        chosen, points = _points(result, counts)
        try:
            at_points = setup.model_copy(update={"experiment": experiment.replace(**points)})
            recomputed, error = recompute(at_points, accuracy, budget)
            break
        except OverBudget:
            if not (runs := [name for name in axes if counts[name] == len(chosen[name]) == 2]):
                raise
            counts |= dict.fromkeys(runs, 1)
            notes.append(f"More would take too long, so one value of {' and of '.join(runs)} is checked.")

    fast_error = result.attrs["error_estimate"]
    largest = max(float(abs(array).max()) for array in result.data_vars.values())
    tolerance = experiment.tolerance
    if fast_error > tolerance * largest:
        if fast_error > _NO_DIGITS * largest or error > _FAR_FINER * fast_error:
            largest = fast_error / FINEST
            notes.append("The signal nearly vanishes, so differences are fractions of the size of its pathways.")
        else:
            tolerance = fast_error / largest
            notes.append(f"The result misses its tolerance, so it is held to its estimated error of {tolerance:.1e}.")
    differences = {
        name: float(abs(values - result[name].isel(chosen).values).max()) / (largest or 1.0)
        for name, values in recomputed.items()
    }
    own_error = min(error / (largest or 1.0), 1e-4)
    return Verification(points, differences, tolerance + 5 * accuracy + own_error, tuple(notes))


def _points(result: xr.Dataset, counts: dict[str, int]) -> tuple[dict[str, Array], dict[str, list[float]]]:
    """So many on each axis, with the largest value among them: their indices and their values."""
    shown = [result["absorption"]] if "absorption" in result else result.data_vars.values()  # T + R + A is 1
    sizes = sum(abs(array.values) for array in shown)
    peak = np.unravel_index(np.argmax(sizes), np.shape(sizes))
    chosen = {x: _around(int(top), result.sizes[x], counts[x]) for x, top in zip(counts, peak, strict=True)}
    return chosen, {name: result[name].values[indices].tolist() for name, indices in chosen.items()}


def _by_fourier_modes(setup: Setup, note: str) -> Verification:
    """A grating is held against itself with more orders, and flat layers against a grating with no strips."""
    assert setup.stack is not None
    experiment = setup.experiment.replace(quantity=None)
    result = compute(setup.model_copy(update={"experiment": experiment}))
    chosen, points = _points(result, {name: 7 if name == "omega3" else 2 for name in experiment.axes})
    with collected_warnings():  # its own error goes into the limit
        finer = experiment.replace(**points, tolerance=max(experiment.tolerance / _FINER, _IN_A_STACK))
        again = compute(
            setup.replace(experiment=finer, stack=setup.stack.replace(period=setup.stack.period or _FINE_PERIOD))
        )
    largest = max(float(abs(array).max()) for array in result.data_vars.values()) or 1.0
    differences = {str(x): float(abs(again[x] - result[x].isel(chosen)).max()) / largest for x in result if x in again}
    limit = max(experiment.tolerance, result.error_estimate / largest) + again.error_estimate / largest
    return Verification(points, differences, limit, (note,), "the Fourier modal method on finer grids")


def _counts(setup: Setup, sizes: dict[str, int]) -> dict[str, int]:
    """Of the values to recompute on each axis, which has a size."""
    kind, counts = setup.experiment.kind, dict.fromkeys(sizes, 2)
    if kind == "linear":  # in a stack, each frequency is a run of its own
        return counts | {"omega3": 4 if setup.stack else 7}
    if setup.stack or _has_bath(setup) or (setup.cavity and setup.cavity.molecule_count):  # each run is slow
        first, second, *_ = sizes
        counts[first] = 1 + (sizes[second] == 1 or second == "omega3")
    return counts if kind == "2q" else counts | {"omega3": 7}  # which all come out of one run


def _has_bath(setup: Setup) -> bool:
    return any(molecule.bath for molecule in setup.molecules)


def _accuracy(setup: Setup) -> float:
    """That is asked of the second solver."""
    if _has_bath(setup):
        return _WITH_A_BATH
    return _IN_A_STACK if setup.stack else max(min(setup.experiment.tolerance, 1e-4) / 5, _ROUNDING)


def _route(detection: Detection, accuracy: float, budget: Budget) -> WeakFields:
    experiment, cavity = detection.setup.experiment, detection.setup.cavity
    task = detection.problem, accuracy, 1 if experiment.kind == "linear" else int(experiment.order), budget
    return Explicit(*task, cavity.molecule_count) if cavity and cavity.molecule_count else WeakFields(*task)


def _recomputed(setup: Setup, accuracy: float, budget: Budget) -> tuple[signals.Variables, float]:
    """By the full equations, with their error."""
    solver = _route(detection := Detection(setup), accuracy, budget)
    with tuned_for_small_arrays():
        variables = signals.variables(detection, solver)
    largest = max(float(abs(values).max()) for values in variables.values())
    return variables, solver.error + FACTORS * solver.misfit * largest


def _one_by_one(setup: Setup, accuracy: float, budget: Budget) -> tuple[signals.Variables, float]:
    """A stack's linear spectrum, with a long pulse for each frequency, where its own indices hold exactly."""
    each = []
    for frequency in setup.experiment.axes["omega3"].values:
        probe = {"carrier": frequency, "sigma": _LONG_PULSE, "chirp": 0}
        changes = {f"pulses.{role}.{key}": value for role in ("pump", "probe") for key, value in probe.items()}
        changes |= _causal(setup, frequency) | {"experiment.omega3": frequency}
        each.append(_recomputed(setup.with_values(changes), accuracy, budget))
    variables, errors = zip(*each, strict=True)
    return {name: np.concatenate([x[name] for x in variables], -1) for name in variables[0]}, max(errors)


def _causal(setup: Setup, frequency: float) -> dict[str, Any]:
    """Changes that give the tables, and the metals of constant index, a form that can be stepped in time."""
    assert setup.stack is not None
    changes: dict[str, Any] = {}
    for path, substance in setup.stack.substances.items():
        index, layer = complex(index_of(substance, np.array(frequency))), path.rpartition(".")[0]
        is_window = layer == "stack"
        if index.imag > index.real and not isinstance(substance, Drude):
            ratio = 1 / (1 - index**2)  # ω(ω + iΓ)/ω_p²
            metal = {"plasma_frequency": frequency / ratio.real**0.5, "damping": frequency * ratio.imag / ratio.real}
            changes[path if is_window else f"{layer}.material"] = metal
        elif isinstance(substance, str | IndexTable):
            changes[path if is_window else f"{layer}.index"] = [index.real, index.imag * (path != "stack.entrance")]
    return changes


def _steppable(setup: Setup) -> tuple[Setup, list[str]]:
    """The stack as the second solver can take it."""
    assert setup.stack is not None
    changes: dict[str, Any] = {f"{path}.thickness_spread": 0 for path in setup.stack.spreads}
    notes = ["The mean thicknesses are checked, without their spread."] * bool(changes)
    if setup.experiment.kind != "linear" and (carrier := setup.pulses.merged("pump").carrier):
        if materials := _causal(setup, carrier):
            notes.append(
                f"In both solvers, these are constant indices or Drude metals that are right at {carrier:.6g} cm-1: "
                f"{', '.join(materials)}."
            )
        changes |= materials
    return setup.with_values(changes), notes


def _checkable(setup: Setup) -> tuple[Setup, list[str]]:
    notes = []
    if setup.changes:
        checked = "the molecules' own signal" if setup.has_own_signal else "the probe's linear spectrum at rest"
        notes.append(f"The second solver knows no [[changes]], so their signal is NOT checked, but only {checked}.")
        setup = setup.model_copy(update={"changes": ()}) if setup.has_own_signal else probed(setup)
    experiment = setup.experiment
    if experiment.pathways is not None:
        experiment = experiment.replace(pathways=None)
        notes.append("Phases cannot tell the pathways apart, so their sum is checked.")
    if experiment.order == "all":
        experiment = experiment.replace(order=3)
        notes.append('order = "all" already comes from the full equations, so their third order is checked.')
    setup = setup.model_copy(update={"experiment": experiment.replace(quantity=None)})
    if setup.cavity and (count := setup.cavity.molecule_count) and count > _FEW_MOLECULES:
        check(Detection(setup))
        few = (
            n for n in (*range(_FEW_MOLECULES, 0, -1), *range(_FEW_MOLECULES, 13)) if not any(finite_problems(setup, n))
        )
        if (count := next(few, None)) is None:
            raise InputError("molecules must have amounts that a dozen molecules can make up, for verify, but had not")
        notes.append(f"Following each molecule is slow, so the same equations are checked at molecule_count = {count}.")
        setup = setup.with_values({"cavity.molecule_count": count})
    if setup.stack is None:
        return setup, notes
    setup, more = _steppable(setup)
    return setup, notes + more


def _around(peak: int, size: int, count: int) -> Array:
    """The index of the peak, and others spread over the axis."""
    return np.unique((peak + np.rint(np.arange(count) * size / (count + 0.4)).astype(int)) % size)
