"""From a laboratory's quantities to the solvers' own, and from their signals to ΔT/T and ΔA."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, Unaffordable
from polariton2d.matter.medium import Medium
from polariton2d.model.molecules import Species
from polariton2d.model.pulses import Pulse
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.model.stack import Stack
from polariton2d.model.units import EXPOSURE, RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.beams import Envelope
from polariton2d.optics.dispersion import index_of

_GRID = np.linspace(-1, 1, 101)
_ZOOMS = 6
"""Each narrows the search for a peak 50 times."""
_POINTS_A_LINE, _MOST_TRIALS, _RIVALS = 4, 100_000, 3
"""Of a first scan, and the peaks in it that are looked at more closely."""
_LINE_ACCURACY, _ROUGHEST = 1e-9, 1e-3


def strength_of(pulse: Pulse, envelope: Envelope, stack: Stack | None) -> float:
    """θ, from the fluence F = 2ε₀c·n·∫|E|² dt in the entrance medium. A structure's n comes with its fields."""
    index = float(index_of(stack.entrance, np.array(pulse.carrier)).real) if stack else 1.0
    return math.sqrt((1.0 if pulse.fluence is None else pulse.fluence) * EXPOSURE / (index * envelope.energy))


def with_dipoles(sample: Sample, temperature: float) -> Sample:
    """With a `transition_dipole` in place of each `molar_absorptivity`."""
    if all(molecule.molar_absorptivity is None for molecule in sample.molecules):
        return sample
    molecules = [_with_dipole(sample, index, temperature) for index in range(len(sample.molecules))]
    return sample.model_copy(update={"molecules": tuple(molecules)})


def _with_dipole(sample: Sample, species: int, temperature: float) -> Species:
    """A dilute solution absorbs by α = ω·Im χ/(n·c), which is ln 10 times ε times the concentration."""
    molecule = sample.molecules[species]
    if molecule.molar_absorptivity is None or sample.stack is None:
        return molecule
    unit = molecule.replace(molar_absorptivity=None, transition_dipole=1.0, concentration=1.0)
    medium = Medium(Sample(stack=sample.stack, molecules=[unit]), 0.0, temperature, 1, _LINE_ACCURACY)
    solvent = sample.stack.samples[0].layer.substance
    assert solvent is not None
    medium = affordable(medium)
    if not medium.spreads and not medium.fixed_groups[0].slowest_decay > 0:
        raise InputError(f"molecules.{species}.linewidth must give molar_absorptivity a peak to refer to, but was 0")

    def absorptivity(frequency: Reals) -> Reals:
        chi = -SUSCEPTIBILITY * medium.susceptibility(frequency * RAD_PER_PS, 0.0)[0]
        return np.asarray(2 * math.pi * frequency * chi.imag / index_of(solvent, frequency).real / math.log(10))

    lines = molecule.operators(temperature).lines(1)[0]
    width = max(molecule.linewidth[0] + molecule.inhomogeneous_width, np.ptp(lines), 1.0)
    trials = np.unique(lines[:, None] + width * _GRID)
    if molecule.bath:  # the lines of a progression may be far narrower than the band
        band = width + molecule.reorganization + 2 * math.sqrt(sum(x.variance(temperature) for x in molecule.bath))
        count = min(_POINTS_A_LINE * band * RAD_PER_PS / medium.bath_models[0].decay, _MOST_TRIALS)
        trials = np.union1d(trials, np.linspace(lines.min() - band, lines.max() + band, math.ceil(count) + len(_GRID)))
    trials = trials[trials > 0]
    values = absorptivity(trials)
    peaks = np.flatnonzero(values == ndimage.maximum_filter1d(values, 3))
    highest = max(_summit(absorptivity, trials, peak) for peak in peaks[np.argsort(-values[peaks])[:_RIVALS]])
    dipole = math.sqrt(molecule.molar_absorptivity / highest)
    return molecule.replace(molar_absorptivity=None, transition_dipole=dipole)


def affordable(medium: Medium) -> Medium:
    """As accurate as its baths allow. Where that is too little, the spectrum itself says so."""
    try:
        _ = medium.linear_groups
    except Unaffordable as limit:
        if (accuracy := 2 * limit.factor * medium.accuracy) > _ROUGHEST:
            raise
        return affordable(replace(medium, accuracy=accuracy))
    return medium


def _summit(curve: Callable[[Reals], Reals], trials: Reals, peak: int) -> float:
    """The height of the peak that lies between the neighbours of one trial."""
    for _ in range(_ZOOMS):
        trials = np.linspace(trials[max(peak - 1, 0)], trials[min(peak + 1, len(trials) - 1)], len(_GRID))
        peak = int((values := curve(trials)).argmax())
    return float(values[peak])


def relative_sum(setup: Setup, quantity: str, own: Array, others: Array, unpumped: Reals) -> Array:
    """`relative` of the molecules' own signal and that of the changes. A cell's changes are never linearised."""
    is_pump_probe = setup.experiment.kind == "pump-probe"
    if is_pump_probe and setup.experiment.order != 3:
        return relative(quantity, own + others, unpumped, is_whole=True)
    of_changes = relative(quantity, others, unpumped, is_whole=is_pump_probe and not setup.is_thin)
    return np.asarray(relative(quantity, own, unpumped, is_whole=False) + of_changes)


def relative(quantity: str, change: Array, unpumped: Reals, *, is_whole: bool) -> Array:
    """ΔT/T, ΔR/R or ΔA in mOD. `is_whole` says that the change is a whole one, and not one term of an expansion."""
    ratio = change / unpumped
    if quantity != "delta_a":
        return np.asarray(ratio)
    with np.errstate(invalid="ignore", divide="ignore"):  # a truncated series may leave less than no light
        return np.asarray(-1000 / math.log(10) * (np.log1p(ratio) if is_whole else ratio))
