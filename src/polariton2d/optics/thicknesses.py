"""The thicknesses at which a stack with a Gaussian spread is computed.

Evenly spaced ones make the trapezoid rule. Its whole error is the Fourier transform of the weighted integrand at 2π
over the spacing, and at the multiples of that. Fringes make that transform a comb, so two spacings can agree and both
be wrong. The spacing is therefore read off the transform itself, for the intensities of the stack's own waves.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.model.units import FWHM_PER_SIGMA
from polariton2d.optics.layers import Layers
from polariton2d.optics.planar import Planar

_HARMONICS = 4
"""Of a fringe. A first look resolves so many, so that its upper half holds teeth of the comb."""
_ELSEWHERE = np.array([-1.9, -0.8, 0.0, 0.7, 2.1])
"""The offsets of a second spread at which the first is looked at, in standard deviations."""
_MOST_AT_ONCE = 30_000
"""Thicknesses times frequencies, which stay in the processor's cache."""
_WIDEST = 7
"""In standard deviations. The widest spread that is allowed reaches zero thickness there."""
_ROUNDING = 1e-14


class Illumination(NamedTuple):
    """Waves whose fringes count."""

    omega: Reals
    chi: Array
    sine: float
    polarization: float
    weights: Reals
    """(ω,): by how much, up to 1."""


class Thicknesses(NamedTuple):
    offsets: dict[str, Reals]
    """(node,) in µm, by the layer's path."""
    weights: Reals
    """(node,), adding up to 1."""

    def of(self, cell: Planar) -> Planar:
        """The cell with all of them at once."""
        return cell.thickened({path: x[:, None] for path, x in self.offsets.items()})


def thicknesses(cell: Layers, lights: Sequence[Illumination], fields: int, accuracy: float, most: int) -> Thicknesses:
    """At most so many, for the average of a product of so many fields."""
    sigmas = {path: width / FWHM_PER_SIGMA for path, width in cell.stack.spreads.items()}
    reach = min(math.sqrt(-2 * math.log(accuracy / 2)), _WIDEST - 0.1)

    def check(count: float, path: str) -> None:
        if count > most:
            raise InputError(
                f"{path}.thickness_spread must need at most {most} thicknesses for its average, but needed "
                f"{count:.0f} or more, for fringes as sharp as these: narrow it, or raise the tolerance"
            )

    axes = []
    for path in sigmas:
        step = 2 * math.pi / max(_bandwidth(cell, each, sigmas, path, fields, accuracy, check) for each in lights)
        axes.append(step * np.arange(-int(reach / step), int(reach / step) + 1))
        check(math.prod(map(len, axes)) * (math.pi / 4) ** (len(axes) - 1), path)
    nodes = np.array(list(itertools.product(*axes)))
    nodes = nodes[(nodes**2).sum(axis=1) <= reach**2]
    weights = np.exp(-(nodes**2).sum(axis=1) / 2)
    return Thicknesses(
        {path: sigmas[path] * x for path, x in zip(sigmas, nodes.T, strict=True)}, weights / weights.sum()
    )


def _bandwidth(
    cell: Layers, light: Illumination, sigmas: dict[str, float], path: str, fields: int, accuracy: float,
    check: Callable[[float, str], None],
) -> float:  # fmt: skip
    """In radians for each standard deviation: beyond it, the transform along one spread is below the accuracy."""
    layers = [layer for each, layer in cell.stack.flat if each == path]
    assert layers[0].substance is not None
    wavenumber = float((abs(cell.indices(light.omega)[layers[0].substance]) * cell.vacuum(light.omega)).max())
    fringe, gaussian = 2 * wavenumber * len(layers) * sigmas[path], math.sqrt(-2 * math.log(accuracy / 2))
    others = _ELSEWHERE if len(sigmas) > 1 else np.zeros(1)
    # The Gaussian ends well below the accuracy, or its edge would show in the transform.
    edge, highest = min(gaussian + 1.5, _WIDEST), _HARMONICS * fringe + 2 * gaussian
    while True:
        check(edge * highest / (4 * math.pi), path)
        x = np.linspace(-edge, edge, math.ceil(2 * edge * highest / math.pi) + 1)[:, None, None]
        thickened = cell.thickened(
            {key: sigma * (x if key == path else others[:, None]) for key, sigma in sigmas.items()}
        )
        weights, peaks = np.exp(-(x**2 + others[:, None] ** 2) / 2), []
        for part in np.array_split(
            np.arange(len(light.omega)), min(len(light.omega), 1 + len(light.omega) * weights.size // _MOST_AT_ONCE)
        ):
            waves = thickened.amplitudes(light.omega[part], light.chi[:, part], light.sine, light.polarization)
            integrand = (waves.real**2 + waves.imag**2) ** (fields / 2) * (weights * light.weights[part])
            peaks.append(abs(fft.rfft(integrand, 2 * len(x), axis=1)).max(axis=(2, 3)))
        transform = np.max(peaks, axis=0)  # (wave, frequency)
        floor = _ROUNDING / accuracy * transform[:, 0].max() * (fields == 2) + 1e-300
        above = (transform > max(accuracy / 2, math.exp(-(edge**2) / 2)) * np.maximum(transform[:, :1], floor)).any(
            axis=0
        )
        found = (np.flatnonzero(above).max(initial=0) + 1) * math.pi / (len(x) * (x[1] - x[0]).item())
        if found < highest / 2 + gaussian / 2:
            # The standing waves at the end of a sample layer make a signal ripple, even with no mirrors.
            return max(found, gaussian + (fields > 2) * bool(layers[0].sample) * fringe * fields / 2)
        highest *= 2
