"""The mode of an empty stack that lies nearest to a frequency, from the round trip in its spacer."""

import math
from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Array
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.layers import Layers
from polariton2d.optics.waves import Waves

_WEAKEST_MIRRORS = 0.1
"""The amplitude that a round trip must leave, for a fringe to count as a mode."""
_STEP = 1e-6
"""Of finite differences: a share of the frequency, and a permittivity."""
_MOST_STEPS = 60


@dataclass(frozen=True)
class Fringe:
    """In cm⁻¹."""

    frequency: float
    linewidth: float
    spacing: float
    mirrors: tuple[float, float]
    """The shares of the losses that leave through the entrance and the exit."""
    overlap: float
    """G² over the molecules' Σ amount·coupling²."""
    spacer: str
    """The path of the layer in which the light goes round."""
    half_wave: float
    """In µm: so much more of that layer moves the fringes by one order."""

    @property
    def finesse(self) -> float:
        return self.spacing / self.linewidth

    def thickening(self, frequency: float) -> float:
        """In µm: how much more of the spacer brings this fringe to a frequency."""
        return self.half_wave * (self.frequency - frequency) / self.spacing * self.frequency / frequency

    @classmethod
    def nearest(cls, stack: Stack, frequency: float, sine: float = 0.0, is_p: bool = False) -> "Fringe | None":
        """None where the stack has no mirrors to speak of. The spacer is the thickest sample layer, or else film."""
        films = [(bool(x.sample), x.thickness, place) for place, (_, x) in enumerate(stack.flat) if x.thickness]
        if not films or stack.period:
            return None
        cell = Layers(stack, 0.0, birefringent=True, oblique=True)
        place, omega = cell.media_of[max(films)[2]], frequency * RAD_PER_PS
        for _ in range(_MOST_STEPS):  # Newton's method on the phase of a round trip
            chi = np.array([[0, 0, 0, _STEP / SUSCEPTIBILITY]] * 2)
            row = cell.row(omega * np.array([1, 1 - _STEP, 1 + _STEP, 1]), chi, sine, is_p)
            sides = (Waves(row[::-1]), -1 - place), (Waves(row), place)
            spacer = sides[1][0].media[place]
            echoes = [np.broadcast_to(waves.reflections[at % len(waves.media)], 4) for waves, at in sides]
            trip = echoes[0] * echoes[1] * spacer.passage**2
            if not _WEAKEST_MIRRORS**2 < abs(trip[0]) < 1:
                return None
            duration = np.angle(trip[2] / trip[1]) / (2 * _STEP * omega)
            if duration <= 0:
                return None
            if abs(phase := np.angle(trip[0])) < _STEP**2 * duration * omega:
                break
            omega = max(omega - phase / duration, omega / 2)
        else:
            return None
        if abs(trip[0]) < _WEAKEST_MIRRORS:
            return None
        losses = sum(1 - abs(each[0]) ** 2 for each in (*echoes, spacer.passage**2))
        first, second = (min(max(_leaving(*side) / losses, 0.0), 1.0) for side in sides)
        spread = max(first + second, 1.0)
        return cls(
            omega / RAD_PER_PS,
            -2 * math.log(abs(trip[0])) / duration / RAD_PER_PS,
            2 * math.pi / duration / RAD_PER_PS,
            (first / spread, second / spread),
            # A susceptibility χ moves the mode by overlap·χ.
            float(-np.angle(trip[3] / trip[0]) / duration * SUSCEPTIBILITY / _STEP),
            stack.flat[max(films)[2]].path,
            math.pi / float(spacer.wavenumber.real.flat[0]),
        )


def _leaving(waves: Waves, place: int) -> float:
    """The share of a wave in the spacer that gets through to the last medium."""
    spacer = waves.media[place]
    arriving = abs(waves.forward[place] * spacer.passage) ** 2 * spacer.admittance.real
    through: Array = abs(waves.transmitted) ** 2 * waves.media[-1].admittance.real / np.maximum(arriving, 1e-300)
    return float(through.flat[0])
