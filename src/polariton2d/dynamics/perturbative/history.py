"""One component of the expansion, at any times."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.dynamics.beams import Beam
from polariton2d.dynamics.ensemble import Conditions
from polariton2d.dynamics.hierarchy import Component
from polariton2d.dynamics.perturbative.lattice import band_limit, expansion_for
from polariton2d.dynamics.perturbative.liouville import Liouville

_TAPS = 48
"""With twice the samples that the band needs, a windowed sinc of this length is exact to rounding."""


def component_in_time(
    conditions: Conditions, beams: Sequence[Beam], arrivals: Reals, component: Component, time: Reals, tolerance: float
) -> tuple[Array, list[Array], float]:
    """The field (amplitude, time), each species' ρ (ket, bra, time), and the error as a share of their size.

    The errors go with the size of the component at zero delays, so pulses far apart take a second try.
    """
    strength = math.prod(beam.strength**n for beam, n in zip(beams, component.order, strict=True))
    accuracy = 1e-2 * tolerance
    while True:
        field, matrices, full_size = _solved(conditions, beams, arrivals, component, time, accuracy)
        size = max(abs(each).max() for each in (field, *matrices))
        error = accuracy * full_size / size if size else float(full_size > 0)
        if error <= tolerance or accuracy <= 1e-14:
            return strength * field, [strength * matrix for matrix in matrices], error
        accuracy = max(accuracy * tolerance / error / 2, 1e-14)


def _solved(
    conditions: Conditions, beams: Sequence[Beam], arrivals: Reals, component: Component, time: Reals, accuracy: float
) -> tuple[Array, list[Array], float]:
    order = component.interactions
    # A component that does not radiate is averaged as the next one that does.
    liouville = Liouville(conditions.ensemble(order | 1, accuracy))
    span = max(time.max(), arrivals.max()) - arrivals.min()
    expansion = expansion_for(liouville, beams, [component], 2 * band_limit(beams, order, accuracy), accuracy, span)
    step, points = expansion.lattice.step, expansion.lattice.points

    def windows(start: Integers, points: int) -> list[Array]:
        def filled(samples: Array | None, size: int) -> Array:
            return np.zeros((size, start.size, points), complex) if samples is None else samples[:, :, 0]

        radiates = component.quanta == 1
        field = filled(expansion.field(component, start, points) if radiates else None, liouville.ensemble.optics.size)
        state = filled(expansion.state(component, start, points), liouville.size(component.block))
        return [field, *liouville.density_matrices(component.block, state)]

    full_size = max(abs(each).max() for each in windows(expansion.start(component), points))
    expansion.place(arrivals.tolist())
    field, *matrices = _interpolated(windows, time / step, max(1, liouville.size(component.block)))
    return field, matrices, full_size


def _interpolated(windows: Callable[[Integers, int], list[Array]], position: Reals, elements: int) -> list[Array]:
    parts = []
    for chosen in np.array_split(position, min(len(position), 1 + len(position) * elements // 50_000)):
        first = np.floor(chosen).astype(np.int64)[:, None] - _TAPS // 2 + 1
        distance = chosen[:, None] - first - np.arange(_TAPS)
        shape = np.pi * _TAPS / 4
        kernel = np.sinc(distance) * special.i0(shape * np.sqrt(1 - (2 * distance / _TAPS) ** 2)) / special.i0(shape)
        parts.append([np.sum(samples * kernel, axis=-1) for samples in windows(first, _TAPS)])
    return [np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)]
