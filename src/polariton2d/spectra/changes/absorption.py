"""The share of the pump that a layer absorbs, and how that is spread along ω₁."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Reals
from polariton2d.errors import warn
from polariton2d.model.setup import Setup
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.beams import Beam, envelope_of
from polariton2d.optics.layers import Layers
from polariton2d.optics.thicknesses import Illumination, Thicknesses, thicknesses
from polariton2d.optics.waves import Waves
from polariton2d.spectra.changes.unpumped import linear_of, probed
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.stack_checks import table_problems
from polariton2d.spectra.susceptibility import Susceptibility
from polariton2d.spectra.widths import narrowest_width

_MARGIN = 0.1
"""Of the tolerance."""
_FEWEST_STEPS, _STEPS_A_WIDTH, _MOST_STEPS = 128, 5, 100_000
_COLOURS, _MOST_THICKNESSES = 41, 20_000
"""Of the pump at which a wedge is looked at, and of that wedge."""
_ROUNDING = 1e-13
"""Of the incident power."""


def absorber_problems(setup: Setup, stack: Stack) -> Iterator[str]:
    for index, change in ((index, each) for index, each in enumerate(setup.changes) if each.absorbed_in):
        key, layer = f"changes.{index}.absorbed_in", change.absorbed_in or ""
        if not _places(stack, layer):
            yield f'{key} must be the path of a layer with a thickness, such as "stack.layers.0", but was "{layer}"'
        elif (lit := _lit(setup))[0] <= 0:
            yield f"pulses.sigma must keep the pump's spectrum at positive frequencies for {key}, but was too short"
        else:
            yield from table_problems(stack, lit, f"the pump, since {key} is given")


def absorbed(setup: Setup, layers: list[str], omega1: Reals) -> tuple[Reals, Array]:
    """The shares (layer,), and (layer, ω₁) the integral over τ > 0 of e^{iω₁τ} times the absorbed light's coherence.

    The real part of that is half of the absorbed spectrum, normalised to ∫dω/2π = 1. `omega1` is in cm⁻¹.
    """
    pump, ends, tolerance = setup.pulses.merged("pump"), _lit(setup), setup.experiment.tolerance
    detection = Detection(linear_of(setup, pump, ends))
    envelope = envelope_of(pump, detection.carrier * RAD_PER_PS)
    omega1, reach = (omega1 - detection.carrier) * RAD_PER_PS, float(np.ptp(ends)) / 2 * RAD_PER_PS
    steps = _FEWEST_STEPS + int(min(_STEPS_A_WIDTH * np.ptp(ends) / narrowest_width(setup, ends.mean()), _MOST_STEPS))
    while True:
        omega = np.linspace(-reach, reach, 2 * steps + 1)
        light = abs(envelope.spectrum(omega)) ** 2
        lost = light * _absorption(detection, layers, omega, _MARGIN * tolerance)
        fine, coarse = (_integrals(omega[::n], lost[:, ::n] / light[::n].sum(), omega1) for n in (1, 2))
        shares = fine[:, :1].real.clip(min=_ROUNDING)
        heights = np.maximum(abs(fine[:, 1:]).max(axis=1, initial=0)[:, None], shares / reach)
        scales = np.hstack([shares, heights.repeat(len(omega1), axis=1)])
        if (error := ((abs(fine - coarse) - _ROUNDING) / scales).max()) <= _MARGIN * tolerance or steps > _MOST_STEPS:
            break
        steps *= 2
    if error > tolerance:
        warn(f"the tolerance of {tolerance:g} is not met by the light of absorbed_in: it may be off by {error:.0e}")
    return np.where(shares > _ROUNDING, shares, 0)[:, 0], fine[:, 1:] / shares


def spot(setup: Setup, accuracy: float) -> Thicknesses:
    """Those that resolve the fringes of the probe and of the pump."""
    detection, pump, lights = Detection(probed(setup)), setup.pulses.merged("pump"), []
    problem, pumped = detection.problem, Beam.of(pump, detection.carrier * RAD_PER_PS)
    low, high = (_lit(setup) - detection.carrier) * RAD_PER_PS
    colours, susceptibility = np.linspace(low, high, _COLOURS), Susceptibility(problem.conditions, accuracy)
    for beam, omega, weights in (
        (problem.probe, problem.omega, np.ones(len(problem.omega))),
        (pumped, colours, abs(pumped.envelope.spectrum(colours)) ** 2),
    ):
        lights.append(Illumination(omega, susceptibility(omega), beam.sine, beam.polarization, weights))
    assert setup.stack is not None
    cell = Layers(setup.stack, detection.carrier * RAD_PER_PS, birefringent=True, oblique=True)
    return thicknesses(cell, lights, 4, accuracy, _MOST_THICKNESSES)


def _integrals(omega: Reals, lost: Reals, omega1: Reals) -> Array:
    """(layer, 1 + ω₁): the share, then the integrals. Even samples hold the coherence up to τ = π/step."""
    longest = math.pi / (omega[1] - omega[0])
    turns = ((each - omega) * longest / (2 * math.pi) for each in omega1)
    return np.transpose([lost.sum(axis=1), *(lost @ (longest * np.sinc(x) * np.exp(1j * math.pi * x)) for x in turns)])


def _places(stack: Stack, layer: str) -> list[int]:
    """In the flat stack: of all copies of a film, or of all films of a repeat."""
    is_layer = layer.rpartition(".")[2].isdecimal()
    return [i for i, x in enumerate(stack.flat) if is_layer and f"{x.path}.".startswith(f"{layer}.") and x[1].thickness]


def _lit(setup: Setup) -> Reals:
    """The ends of the pump's spectrum, in cm⁻¹."""
    pump, faint = setup.pulses.merged("pump"), _MARGIN * math.sqrt(_MARGIN * setup.experiment.tolerance)
    assert pump.carrier is not None
    envelope = envelope_of(pump, pump.carrier * RAD_PER_PS)
    omega = np.linspace(-1, 1, 8 * _FEWEST_STEPS + 1) * envelope.half_band(faint)
    return np.asarray(pump.carrier + omega[abs(envelope.spectrum(omega)) >= faint][[0, -1]] / RAD_PER_PS)


def _absorption(detection: Detection, layers: list[str], omega: Reals, accuracy: float) -> Reals:
    """(layer, ω): the power that flows into each less that which flows out, over the incident power."""
    cell, beam, lost = detection.problem.conditions.cell, detection.problem.probe, np.zeros((len(layers), len(omega)))
    assert isinstance(cell, Layers)
    chi = Susceptibility(detection.problem.conditions, accuracy)(omega)
    films = [(row, cell.media_of[place]) for row, layer in enumerate(layers) for place in _places(cell.stack, layer)]
    for is_p, share in ((False, special.cosdg(beam.polarization)), (True, special.sindg(beam.polarization))):
        if not share:
            continue
        waves = Waves(cell.row(omega, chi, beam.sine, is_p))
        for row, place in films:
            film = waves.media[place]
            forward, backward = waves.entering(place)
            sides = (forward, backward * film.passage), (forward * film.passage, backward)
            into, out = (((right + left).conj() * film.admittance * (right - left)).real for right, left in sides)
            lost[row] += share**2 * (into - out) / waves.media[0].admittance.real
    return lost
