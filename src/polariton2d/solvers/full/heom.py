"""A molecule's baths as the hierarchy of auxiliary density matrices (HEOM).

Matrix n holds ρ times Π α^n/√(n!·sⁿ), for the α of each term of the correlation function and its scale s:

    dρ_n/dt = (L − Σ n·rate) ρ_n − ξ Σ √((n + 1)s) ρ_{n+1} + Σ √(n/s)·(noise·ξ + i·friction·η) ρ_{n−1}

with ξ and η the difference and the sum of the quanta of ket and bra. Within `chains`, the rates are a matrix.
Where ρ_{n+1} is left out, a fast term's α is taken to follow the molecule at once, so that it still dephases.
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
from polariton2d.matter.baths.model import BathModel
from polariton2d.matter.baths.sampling import echo
from polariton2d.solvers.full.chains import Chains

MAX_MATRICES = 4000
_SLOWING = 30
"""Its error over that of one matrix that is left out, of which there are many."""
_FAST = 3
"""The rate of a term that follows the molecule at once, times the coherence time."""


class Heom:
    """With no bath there is ρ alone. Matrices that add less than `negligible` to any path are left out.

    `band` is how far the light is from the molecule's lines. The fastest terms, which set the step, are slowed to suit.
    """

    def __init__(self, bath_model: BathModel | None = None, negligible: float = 0, band: float = math.inf) -> None:
        bath, self.decay = NONE, 0.0
        if bath_model:
            band += 1 / bath_model.coherence_time
            bath, self.decay = bath_model.correlation.slowed(band, _SLOWING * negligible), bath_model.decay
        self._chains, self._instant = Chains.of(bath), bath.instant
        self._fast = _FAST / bath_model.coherence_time if bath_model else 0.0
        self._indices: dict[tuple[int, ...], int] = {(): 0}
        if bath_model:
            self._indices = {}
            for index in _kept(*_weights(bath_model, self._chains), math.log(negligible)):
                self._indices[index] = len(self._indices)
                if len(self._indices) > MAX_MATRICES:
                    raise InputError(
                        f'{bath_model.key} must stay within the work limit of order = "all" and of verify, but was '
                        "too slow and strong: raise the tolerance, or use order 3"
                    )

    def __len__(self) -> int:
        return len(self._indices)

    def each(self, superoperator: Any) -> Any:
        return sparse.kron(sparse.identity(len(self)), superoperator, "csr")

    def traced(self, rows: Any) -> Any:
        """Rows that read ρ itself."""
        return sparse.kron(sparse.eye(1, len(self)), rows, "csr")

    def liouvillian(self, own: Any, quanta: Integers) -> Any:
        """From the molecule's own Liouvillian."""
        chains, ups = self._chains, [self._raising(term) for term in range(len(self._chains.rates))]
        difference, total = (
            sparse.diags(each(quanta[:, None], quanta).ravel() + 0.0) for each in (np.subtract, np.add)
        )

        def pull(noise: complex, friction: complex) -> Any:
            return noise * difference + 1j * friction * total

        liouvillian = self.each(own - difference @ pull(self._instant.real, self._instant.imag))
        for (row, column), rate in np.ndenumerate(chains.rates):
            if rate:
                liouvillian -= sparse.kron(rate * ups[row] @ ups[column].T, sparse.identity(own.shape[0]))
        for term, (up, area) in enumerate(zip(ups, chains.firsts @ np.linalg.inv(chains.rates), strict=True)):
            drive, root = pull(chains.noise[term], chains.friction[term]), math.sqrt(chains.scales[term]) or 1.0
            liouvillian += sparse.kron(up, drive / root) - sparse.kron(up.T, chains.firsts[term] * root * difference)
            if chains.rates[term, term].real > self._fast:
                liouvillian -= sparse.kron(sparse.diags(area * (up.sum(axis=0) == 0)), difference @ drive)
        return sparse.csr_array(liouvillian)

    def _raising(self, term: int) -> Any:
        """(matrix, matrix): √n, from each matrix to the one with a term's n higher by one."""
        upper = [index for index in self._indices if index[term]]
        lower = [(*index[:term], index[term] - 1, *index[term + 1 :]) for index in upper]
        sectors = tuple(np.array([self._indices[index] for index in each], int) for each in (upper, lower))
        return sparse.csr_array((np.sqrt([index[term] for index in upper]), sectors), (len(self),) * 2)

    def equilibrium(self, liouvillian: Any, matrix: Array) -> Array:
        """All matrices of the stationary state that has this ρ, flattened."""
        if len(self) == 1:
            return matrix.ravel()
        size, liouvillian = matrix.size, sparse.csc_array(liouvillian)
        # Those of an undamped vibration that neither turn nor decay are not driven either.
        rest = liouvillian[size:, size:] - 1e-12 * abs(liouvillian).max() * sparse.identity(liouvillian.shape[0] - size)
        still = np.flatnonzero(np.tile(np.isin(np.arange(size), np.flatnonzero(matrix)), len(self) - 1))
        state = np.zeros(liouvillian.shape[0] - size, complex)
        state[still] = -spsolve(
            sparse.csc_array(rest)[still][:, still], (liouvillian[size:, :size] @ matrix.ravel())[still]
        )
        return np.concatenate([matrix.ravel(), state])


def _weights(bath_model: BathModel, chains: Chains) -> tuple[Reals, Reals]:
    """After each of some times, the mean of each term's n (time, term), and the logarithm of what is left (time,).

    A path's n is about Poisson's, with the mean |α·β|.
    """
    bath, quanta = bath_model.correlation, min(bath_model.operators.quanta.max(), 2)
    times, left = echo(bath, 1, bath_model.own_decay, bath_model.own_decay)
    integrals, rates = chains.integrals(times), chains.rates.diagonal()
    noise, friction, future = (
        np.maximum.accumulate(abs(each), axis=0)
        for each in (integrals @ chains.noise, integrals @ chains.friction, chains.firsts @ integrals)
    )
    return quanta * (noise + quanta * friction) * future / (1 + (abs(rates.imag) > rates.real)), left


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
