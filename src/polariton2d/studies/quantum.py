"""How N molecules differ from the mean field, and the quantum states behind their spectra."""

import math
from typing import Any

import numpy as np
import xarray as xr

from polariton2d.errors import InputError, recorded_warnings, warn
from polariton2d.files.inputs import InputFile, Source
from polariton2d.model import base
from polariton2d.model.axes import axis_of
from polariton2d.model.experiment import Experiment
from polariton2d.model.help import documented
from polariton2d.model.setup import ROLES, Setup
from polariton2d.model.units import RAD_PER_PS, TIME
from polariton2d.solvers.finite.manifolds import levels
from polariton2d.solvers.finite.observables import populations, second_order_coherence
from polariton2d.solvers.finite.solver import MomentSolver
from polariton2d.spectra.checks import check
from polariton2d.spectra.compute import unlabelled
from polariton2d.spectra.datasets import COORDINATES, labelled, provenance
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.finite_checks import finite_problems
from polariton2d.spectra.machine import tuned_for_small_arrays

_MARGIN = 0.02
"""Of the tolerance, for the populations."""
_TIMES, _LIFETIMES = 400, 12
"""The default times: so many, for so many lifetimes of the slowest polariton."""
_MOST_FREQUENCIES = 512
_ROUNDING = 1e-15
_UNDAMPED = 1e-9
"""Of the fastest rate."""


@recorded_warnings()
@documented()
def finite_size(source: Source, within: float = 0.01) -> xr.Dataset:
    """How far the spectrum S of N molecules lies from the mean field: S(N) = S(∞) + coefficient/N + ….

    Any `molecule_count` in the input is left out.

    Args:
        within: The fraction of the mean field's main signal that counts as near enough.

    Returns:
        A Dataset with the coefficient of each variable. `molecules_needed` is the N from which that term is below
        `within`, at each delay.

    Example:
        >>> few = p2d.example("molecule-count")
        >>> del few["sweep"]
        >>> p2d.finite_size(few).molecules_needed.dims
        ('waiting_time',)
    """
    setup = with_defaults(_in_a_cavity(source).with_values({"cavity.molecule_count": None}))
    if problems := list(finite_problems(setup, None)):
        raise InputError(*problems)
    if setup.experiment.kind == "linear":
        raise InputError('experiment.kind must not be "linear", since that spectrum does not depend on N')
    if isinstance(within, bool) or not isinstance(within, int | float) or not 0 < within < 1:
        raise InputError(f"within must be a fraction between 0 and 1, but was {base.shown(within)}")
    slopes, attributes = unlabelled(setup, is_slope=True)
    result, name = labelled(setup, slopes, **attributes, within=within), setup.experiment.main_signal
    spectral = [dim for dim in result.dims if str(dim).startswith("omega")]
    mean = abs(result[name].copy(data=unlabelled(setup)[0][name])).max(spectral)
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = -(-abs(result[name]).max(spectral) // (within * mean))
    return result.assign(molecules_needed=needed.assign_attrs(long_name="molecules needed", units="1"))


@recorded_warnings()
@documented()
def quantum_picture(source: Source, time: Any = None) -> xr.Dataset:
    """The quantum states of an input with `cavity.molecule_count`, at the probe's angle. `plot` draws them.

    Args:
        time: The times in ps after the pump's arrival. By default they are chosen for you.

    Returns:
        A Dataset. Along `level` it holds the `quanta`, `energy` and full `width` (cm⁻¹) of each state with one or two
        quanta, and the `degeneracy`. Along `time` it holds the `photons`, `bright` and `dark` quanta, each over the
        number of molecules. Along `omega3` it holds `g2`, the transmitted light's g²(0) under a weak steady drive.

    Example:
        >>> few = p2d.example("molecule-count")
        >>> del few["sweep"]
        >>> p2d.quantum_picture(few).energy.dims
        ('level',)
    """
    given = _in_a_cavity(source)
    assert given.cavity is not None
    if (count := given.cavity.molecule_count) is None:
        raise InputError("cavity.molecule_count must be given for the quantum picture, but was missing")
    check(Detection(with_defaults(given)))
    setup = with_defaults(given)
    frequencies = np.unique(setup.experiment.axes["omega3"].values)
    frequencies = frequencies[:: math.ceil(len(frequencies) / _MOST_FREQUENCIES)]
    tolerance = setup.experiment.tolerance
    angle = given.pulses.merged("probe").angle
    pulses = {role: given.pulses.merged(role).replace(angle=angle) for role in ROLES}
    experiment = Experiment(kind="pump-probe", omega3=frequencies, tolerance=tolerance)
    pumped = Setup(cavity=given.cavity, molecules=given.molecules, pulses=pulses, experiment=experiment)
    detection = Detection(with_defaults(pumped))
    with tuned_for_small_arrays():
        solver = MomentSolver(detection.problem, _MARGIN * tolerance, count)
        states = levels(solver.whole.moments, 1 / count)
        rates = [-each.pole.real for each in states if each.quanta == each.degeneracy == 1]
        times = _times(time, detection, min(rate for rate in rates if rate > _UNDAMPED * max(rates)))
        shares = populations(solver, times)
        g2, condition = second_order_coherence(solver.whole.moments, 1 / count, detection.problem.omega)
    if np.isnan(g2).any():
        warn("g2 is NaN where it has no meaning, as steady light fills states that never decay: give them a lifetime")
    elif _ROUNDING * condition > tolerance:
        warn(
            f"g2 may be off by {_ROUNDING * condition:.0e}, as dark states hardly decay: give the molecules a lifetime"
        )
    quanta, names, poles, counts = map(np.array, zip(*states, strict=True))
    variables = {
        "quanta": ("level", quanta, {"units": "1"}),
        "energy": ("level", quanta * detection.carrier - poles.imag / RAD_PER_PS, {"units": "cm-1"}),
        "width": ("level", -2 * poles.real / RAD_PER_PS, {"units": "cm-1"}),
        "degeneracy": ("level", counts.astype(float), {"units": "1"}),
        **{
            name: ("time", each, {"units": "1"})
            for name, each in zip(("photons", "bright", "dark"), shares, strict=True)
        },
        "g2": ("omega3", g2, {"units": "1"}),
    }
    axes = {"time": times, "omega3": frequencies}
    coordinates = {"level": names, **{name: (name, values, COORDINATES[name]) for name, values in axes.items()}}
    return xr.Dataset(variables, coordinates, {"kind": "quantum", **provenance(with_defaults(given).to_toml())})


def _in_a_cavity(source: Source) -> Setup:
    setup = InputFile.read(source).setup()
    if setup.cavity is None or not setup.molecules:
        raise InputError("cavity and molecules must both be given for a finite number of molecules, but were not")
    if setup.changes:
        warn("changes are left out, since they do not depend on the number of molecules")
        return setup.replace(changes=None, experiment=setup.experiment.replace(pathways=None))
    return setup


def _times(time: Any, detection: Detection, slowest: float) -> Any:
    if time is None:
        onset = detection.problem.pump.envelope.half_duration(1e-3)
        return np.linspace(-onset, onset + _LIFETIMES / (2 * slowest), _TIMES)
    try:
        return axis_of(base.quantity(TIME))(time).values
    except ValueError as error:
        raise InputError(f"time must be an axis of times, but was {base.shown(time)}: {error}") from None
