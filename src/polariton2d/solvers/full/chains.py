"""A correlation function in terms that do not cancel.

Exponentials of nearly the same rate may have huge amplitudes of opposite sign, as where a Drude bath meets a Matsubara
frequency or a vibration is critically damped. Their divided differences, about tᵏ·e^{−rate·t}, have ordinary ones.
Each term of such a chain feeds the one before it, and only the first acts on the molecule. Nothing is approximated.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from polariton2d.arrays import Array, Reals
from polariton2d.matter.baths.correlation import Correlation

_NEAR = 0.4
"""Two rates are in one chain if they differ by less than this share of the sum of their real parts."""


class Chains(NamedTuple):
    """⟨B(t)B(0)⟩ = firsts·e^{−rates·t}·(noise + i·friction). `rates` is (term, term), and the others are (term,)."""

    rates: Array
    noise: Array
    friction: Array
    firsts: Reals
    """1 where a chain begins, and otherwise 0."""
    scales: Reals
    """The largest |noise| + |friction| in the chain."""

    @classmethod
    def of(cls, bath: Correlation) -> "Chains":
        size, damping = len(bath.rates), bath.rates.real
        near = abs(bath.rates[:, None] - bath.rates) <= _NEAR * (damping[:, None] + damping)
        chain = connected_components(near)[1]
        order = np.lexsort([-abs(bath.noise) - abs(bath.friction), chain])
        chain, own = chain[order], bath.rates[order]
        rates, differences = np.diag(own), (chain[:, None] == chain) + 0j
        firsts = np.diff(chain, prepend=-1) != 0
        for term in np.arange(size)[~firsts]:
            feed = own[term - 1].real or 1.0
            rates[term - 1, term] = -feed
            differences[term] = differences[term - 1] * (own[term - 1] - own) / feed
        noise, friction = differences @ bath.noise[order], differences @ bath.friction[order]
        scales = ((chain[:, None] == chain) * (abs(noise) + abs(friction))).max(axis=1, initial=0)
        return cls(rates, noise, friction, firsts + 0.0, scales)

    def integrals(self, times: Reals) -> Array:
        """∫₀ᵗ e^{−rates·s} ds: (time, term, term)."""
        return np.asarray(
            np.linalg.inv(self.rates) @ (np.eye(len(self.rates)) - linalg.expm(-times[:, None, None] * self.rates))
        )
