"""A molecule's baths as the hierarchy of auxiliary density matrices (HEOM).

Matrix n holds ρ times Π α^n/√(n!·sⁿ), for the α of each term of the correlation function and s = |noise| + |friction|:

    dρ_n/dt = (L − Σ n·rate) ρ_n − ξ Σ √((n + 1)s) ρ_{n+1} + Σ √(n/s)·(noise·ξ + i·friction·η) ρ_{n−1}

with ξ and η the difference and the sum of the quanta of ket and bra.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.errors import InputError
from polariton2d.matter.baths.correlation import NONE
from polariton2d.matter.baths.histories import echo
from polariton2d.matter.baths.surroundings import Surroundings

MAX_MATRICES = 4000


class Tiers:
    """With no surroundings there is ρ alone. Matrices that add less than `negligible` to any path are left out."""

    def __init__(self, surroundings: Surroundings | None = None, negligible: float = 0.0) -> None:
        self._bath, self.decay = (surroundings.correlation, surroundings.decay) if surroundings else (NONE, 0.0)
        self._indices: dict[tuple[int, ...], int] = {(): 0}
        if surroundings:
            self._indices = {}
            for index in _kept(*_weights(surroundings), math.log(negligible)):
                self._indices[index] = len(self._indices)
                if len(self._indices) > MAX_MATRICES:
                    raise InputError(
                        f"{surroundings.key} must need at most {MAX_MATRICES} auxiliary density matrices, "
                        'for order = "all" and for verify, but needed more: raise the tolerance, or use order 3'
                    )

    def __len__(self) -> int:
        return len(self._indices)

    def each(self, superoperator: Any) -> Any:
        return sparse.kron(sparse.identity(len(self)), superoperator, "csr")

    def traced(self, rows: Any) -> Any:
        """Rows that read ρ itself."""
        return sparse.kron(sparse.eye(1, len(self)), rows, "csr")

    def generator(self, own: Any, quanta: Integers) -> Any:
        """From the molecule's own Liouvillian."""
        bath, counts = self._bath, np.array(list(self._indices)).reshape(len(self), -1)
        difference, total = (
            sparse.diags(each(quanta[:, None], quanta).ravel() + 0.0) for each in (np.subtract, np.add)
        )
        instant = difference @ (bath.instant.real * difference + 1j * bath.instant.imag * total)
        generator = self.each(own - instant) - sparse.kron(
            sparse.diags(counts @ bath.rates), sparse.identity(own.shape[0])
        )
        for term, (noise, friction) in enumerate(zip(bath.noise, bath.friction, strict=True)):
            upper = np.flatnonzero(counts[:, term])
            lower = [
                self._indices[tuple(each)]
                for each in (counts[upper] - np.eye(len(bath.rates), dtype=int)[term]).tolist()
            ]
            down, size = (
                sparse.coo_array((np.sqrt(counts[upper, term]), (upper, lower)), (len(self),) * 2),
                math.sqrt(abs(noise) + abs(friction)),
            )
            generator += sparse.kron(down, (noise * difference + 1j * friction * total) / size) - sparse.kron(
                down.T, size * difference
            )
        return sparse.csr_array(generator)

    def equilibrium(self, generator: Any, matrix: Array) -> Array:
        """All matrices of the stationary state that has this ρ, flattened."""
        if len(self) == 1:
            return matrix.ravel()
        size, generator = matrix.size, sparse.csc_array(generator)
        # Those of an undamped vibration that neither turn nor decay are not driven either.
        rest = generator[size:, size:] - 1e-12 * abs(generator).max() * sparse.identity(generator.shape[0] - size)
        still = np.flatnonzero(np.tile(np.isin(np.arange(size), np.flatnonzero(matrix)), len(self) - 1))
        state = np.zeros(generator.shape[0] - size, complex)
        state[still] = -spsolve(
            sparse.csc_array(rest)[still][:, still], (generator[size:, :size] @ matrix.ravel())[still]
        )
        return np.concatenate([matrix.ravel(), state])


def _weights(surroundings: Surroundings) -> tuple[Reals, Reals]:
    """After each of some times, the mean of each term's n (time, term), and the logarithm of what is left (time,).

    A path's n is about Poisson's, with the mean |α·β|.
    """
    bath, quanta = surroundings.correlation, min(surroundings.operators.quanta.max(), 2)
    times, left = echo(bath, 1, surroundings.own_decay, surroundings.own_decay)
    drive = quanta * (abs(bath.noise) + quanta * abs(bath.friction)) / (1 + (bath.rates.imag != 0))
    lengths = np.maximum.accumulate(abs(bath.integrals(times)[1]), axis=0)
    return drive * lengths**2, left


def _kept(means: Reals, logarithms: Reals, least: float) -> Iterator[tuple[int, ...]]:
    """The indices that matter at some time, with all that lie below them."""
    if not means.shape[1]:
        yield ()
        return
    for n in range(MAX_MATRICES):
        # The share of paths with at least so many.
        with np.errstate(divide="ignore"):
            share = np.log(special.gammainc(n, means[:, 0])) if n else 0.0
        if (logarithms + share).max() < least:
            return
        yield from ((n, *rest) for rest in _kept(means[:, 1:], logarithms + share, least))
