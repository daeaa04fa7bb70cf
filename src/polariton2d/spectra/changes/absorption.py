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
from polariton2d.optics.beams import envelope_of
from polariton2d.optics.layers import Layers
from polariton2d.optics.waves import Waves
from polariton2d.spectra.changes.resting import linear_of, susceptibility
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.stack_checks import table_problems
from polariton2d.spectra.widths import narrowest_width

_MARGIN = 0.1
"""Of the tolerance."""
_FEWEST_POINTS, _MOST_POINTS = 129, 300_000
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


def absorbed(setup: Setup, layer: str, omega1: Reals) -> tuple[float, Array]:
    """The share, and (ω₁,) the integral over τ > 0 of e^{iω₁τ} times the absorbed light's normalised autocorrelation.

    The real part of that is half of the absorbed spectrum, normalised to ∫dω/2π = 1. `omega1` is in cm⁻¹.
    """
    pump, ends, tolerance = setup.pulses.merged("pump"), _lit(setup), _MARGIN * setup.experiment.tolerance
    detection = Detection(linear_of(setup, pump, ends))
    envelope = envelope_of(pump, detection.carrier * RAD_PER_PS)
    omega1, reach = (omega1 - detection.carrier) * RAD_PER_PS, float(np.ptp(ends)) / 2 * RAD_PER_PS
    count = _FEWEST_POINTS + int(min(2 * np.ptp(ends) / narrowest_width(setup, ends.mean()), _MOST_POINTS / 4))
    before: Array | None = None
    while True:
        omega, step = np.linspace(-reach, reach, count, retstep=True)
        light = abs(envelope.spectrum(omega)) ** 2
        lost = light / light.sum() * _absorption(detection, layer, omega, tolerance)
        if (share := float(lost.sum())) < _ROUNDING:
            return 0.0, np.zeros(len(omega1), complex)
        # These samples hold the autocorrelation up to τ = π/step, by when it has died.
        turns = ((each - omega) / (2 * step) for each in omega1)
        found = np.array([share, *(lost @ (np.sinc(x) * np.exp(1j * math.pi * x)) for x in turns)])
        scales = np.array([share, *[max(abs(found[1:]).max(initial=0), lost.max())] * len(omega1)])
        if before is not None:
            error = ((abs(found - before) - _ROUNDING) / scales).max()
            if error <= tolerance or 2 * count > _MOST_POINTS:
                break
        before, count = np.append(share, found[1:] / 2), 2 * count - 1
    if error > setup.experiment.tolerance:
        warn(
            f"the tolerance of {setup.experiment.tolerance:g} is not met by the light absorbed in {layer}: {error:.0e}"
        )
    return share, np.asarray(found[1:] * math.pi / (step * share))


def _places(stack: Stack, layer: str) -> list[int]:
    """In the flat stack: of all copies of a film, or of all films of a repeat."""
    is_layer = layer.rpartition(".")[2].isdecimal()
    return [i for i, x in enumerate(stack.flat) if is_layer and f"{x.path}.".startswith(f"{layer}.") and x[1].thickness]


def _lit(setup: Setup) -> Reals:
    """The ends of the pump's spectrum, in cm⁻¹."""
    pump, faint = setup.pulses.merged("pump"), _MARGIN * math.sqrt(_MARGIN * setup.experiment.tolerance)
    assert pump.carrier is not None
    envelope = envelope_of(pump, pump.carrier * RAD_PER_PS)
    omega = np.linspace(-1, 1, 8 * _FEWEST_POINTS) * envelope.half_band(faint)
    return np.asarray(pump.carrier + omega[abs(envelope.spectrum(omega)) >= faint][[0, -1]] / RAD_PER_PS)


def _absorption(detection: Detection, layer: str, omega: Reals, accuracy: float) -> Reals:
    """(ω,): the power that flows into the layer less that which flows out, over the incident power."""
    cell, beam, lost = detection.problem.conditions.cell, detection.problem.probe, np.zeros(len(omega))
    assert isinstance(cell, Layers)
    chi = susceptibility(detection, omega, accuracy)[0]
    for is_p, share in ((False, special.cosdg(beam.polarization)), (True, special.sindg(beam.polarization))):
        if not share:
            continue
        waves = Waves(cell.row(omega, chi, beam.sine, is_p))
        for place in (cell.media_of[each] for each in _places(cell.stack, layer)):
            film = waves.media[place]
            forward, backward = waves.at(place, np.array([0.0, film.thickness]))
            into, out = ((forward + backward).conj() * film.admittance * (forward - backward)).real
            lost += share**2 * (into - out) / waves.media[0].admittance.real
    return lost
