"""The directions of the four fields. χ⁽³⁾ is a tensor in them, of which only a few elements are independent."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polariton2d.arrays import Directions, Reals, Vector
from polariton2d.model.sample import Sample
from polariton2d.solvers.expansion.skeleton import skeleton

_ROUNDING, _LAST_DIGITS = 1e-9, 1e-14
_ALONG = np.diag([1.0, 0.0, 0.0])
"""The projector onto aligned dipoles."""
_PAIRINGS = ("ab,cd->abcd", "ac,bd->abcd", "ad,bc->abcd")


class TensorElement(NamedTuple):
    """An independent element of χ⁽³⁾, and the sum of products of fields that it multiplies."""

    directions: tuple[Vector, ...]
    """Of the two pumps, the probe and the detected light."""
    factors: list[tuple[Reals, Reals]]
    """The sum is Σ (E₁·first·E₂)(E₃·second·u), over these pairs of matrices (direction, direction)."""


def independent_elements(fields: Sequence[Directions], sample: Sample) -> list[TensorElement]:
    """For fields with amplitudes along these directions."""
    orientations = {each.orientation for each in sample.molecules}
    projectors = [_ALONG] * ("aligned" in orientations) + [np.eye(3)] * ("isotropic" in orientations)
    if sample.links or any(each.rotation_time or each.has_vectors or each.eid for each in sample.molecules):
        invariants = [np.einsum(x, *pair) for x in _PAIRINGS for pair in itertools.product(projectors, repeat=2)]
    else:  # all four fields meet one fixed dipole, so χ⁽³⁾ is symmetric in their directions
        invariants = [sum(np.einsum(x, each, each) for x in _PAIRINGS) for each in projectors]
    tensors = np.array([np.einsum("abcd,ia,jb,kc,ld->ijkl", each, *fields, optimize=True) for each in invariants])
    shape = tensors.shape[1:]
    kept, sums = skeleton(tensors.reshape(len(tensors), -1), _ROUNDING)
    return [
        TensorElement(
            tuple(own[index] for own, index in zip(fields, np.unravel_index(flat, shape), strict=True)),
            list(_factored(tensor.real.reshape(shape))),
        )
        for flat, tensor in zip(kept, sums, strict=True)
    ]


def _factored(tensor: Reals) -> Iterator[tuple[Reals, Reals]]:
    matrix = _tidied(tensor).reshape(tensor.shape[0] * tensor.shape[1], -1)
    kept, rows = skeleton(matrix, _ROUNDING)
    for column, row in zip(kept, _tidied(rows.real), strict=True):
        yield matrix[:, column].reshape(tensor.shape[:2]), row.reshape(tensor.shape[2:])


def _tidied(weights: Reals) -> Reals:
    """A weight of exactly 0 or 1 saves a product."""
    return np.where(abs(weights) < _ROUNDING, 0, np.where(abs(weights - 1) < _LAST_DIGITS, 1, weights))
