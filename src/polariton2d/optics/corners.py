"""How fast the field of p light grows toward the corners of a grating's strips (Meixner's edge condition)."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.model.stack import Layer, Stack
from polariton2d.optics.dispersion import index_of


def corners(stack: Stack, frequencies: Reals, chi: Array) -> Iterator[tuple[float, bool]]:
    """For each, the least ν in E ~ r^(ν − 1) at frequencies in cm⁻¹, and whether molecules touch it.

    The molecules add χ to the permittivity.
    """

    def beside(layer: Layer, width: float) -> list[tuple[Array, bool]]:
        """ε and whether it holds molecules, on the inner and on the outer side of a wall."""
        groove = index_of(layer.substance or 1.0, frequencies) ** 2 + chi * bool(layer.sample), bool(layer.sample)
        if (strips := layer.strips) is None:
            return [groove, groove]
        strip = index_of(strips.substance or 1.0, frequencies) ** 2, False
        return [strip if width <= strips.width else groove, strip if width < strips.width else groove]

    first, last = (Layer.model_construct(index=each) for each in (stack.entrance, stack.exit))
    for pair in itertools.pairwise([first, *(layer for _, layer in stack.flat if layer.thickness), last]):
        for width in {layer.strips.width for layer in pair if layer.strips and layer.strips.width}:
            around, has_molecules = zip(*beside(pair[0], width), *beside(pair[1], width)[::-1], strict=True)
            yield float(exponent(*around).min()), any(has_molecules)


def exponent(*around: Array) -> Reals:
    """Re ν for the permittivities of four quadrants in turn: sin²(πν/2) = (4 + A)/(2 + A + B).

    A is the sum of ε_i/ε_j over all i ≠ j, and B that of ε₁ε₃/(ε₂ε₄) and its inverse. That makes the potential
    r^ν·f(φ) and its flux continuous all the way round.
    """
    ratios = sum(x / y for x, y in itertools.permutations(around, 2))
    crossed = around[0] * around[2] / (around[1] * around[3])
    return np.asarray(2 / math.pi * np.arcsin(np.sqrt((4 + ratios) / (2 + ratios + crossed + 1 / crossed) + 0j)).real)
