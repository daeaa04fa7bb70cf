"""The Feynman–Vernon influence functional: the exact effect of a Gaussian bath on one path of a molecule.

Along a path, the ket holds k(t) quanta and the bra l(t). The bath multiplies its amplitude by

    exp(−∫dt (k − l)·Σ α),        dα/dt = −rate·α + noise·(k − l) + i·friction·(k + l)

with one α for each term of the correlation function. This is the second cumulant, which is exact for such a bath.
So all that a past leaves is its amplitude and its α, and a future takes that up as exp(−β·α).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.matter.baths.correlation import Correlation

Quanta = tuple[int, int]
"""The quanta of the ket and of the bra."""
QuantaByPath = tuple[Integers, Integers]
"""The same for each path."""


@dataclass(frozen=True)
class Paths:
    """Pasts or futures."""

    bath: Correlation
    logarithms: Array
    """(path,): of the amplitude."""
    coordinates: Array
    """(path, term): the bath's α after a past, or β before a future."""

    def __len__(self) -> int:
        return len(self.logarithms)

    def __getitem__(self, chosen: Array | slice) -> "Paths":
        return Paths(self.bath, self.logarithms[chosen], self.coordinates[chosen])

    @classmethod
    def at_rest(cls, bath: Correlation, quanta: Integers | int) -> "Paths":
        """The past of a level that has been there for ever. With no quanta, it is also the future in which all ends."""
        levels = np.atleast_1d(quanta)
        return cls(bath, np.zeros(len(levels), complex), _drive(bath, (levels, levels)) / bath.rates)

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        return cls(
            parts[0].bath, *(np.concatenate([getattr(x, key) for x in parts]) for key in ("logarithms", "coordinates"))
        )

    def scaled(self, factors: Reals | float) -> "Paths":
        return Paths(self.bath, self.logarithms + np.log(factors), self.coordinates)

    def mirrored(self) -> "Paths":
        """With ket and bra swapped."""
        return Paths(self.bath, self.logarithms.conj(), -self.coordinates[:, self.bath.partners].conj())

    def continued(self, quanta: QuantaByPath, times: Reals) -> "Paths":
        """Pasts that have then stayed in a sector, each for its time."""
        decay, once, twice = self.bath.integrals(times)
        drive, order = _drive(self.bath, quanta), quanta[0] - quanta[1]
        exponents = order * (self.coordinates * once + twice * drive).sum(axis=1) + _instant(self.bath, quanta) * times
        return Paths(self.bath, self.logarithms - exponents, self.coordinates * decay + drive * once)

    def preceded(self, quanta: QuantaByPath, times: Reals) -> "Paths":
        """Futures that first stay in a sector."""
        decay, once, twice = self.bath.integrals(times)
        drive, order = _drive(self.bath, quanta), (quanta[0] - quanta[1])[:, None]
        exponents = ((self.coordinates * once + order * twice) * drive).sum(axis=1) + _instant(
            self.bath, quanta
        ) * times
        return Paths(self.bath, self.logarithms - exponents, self.coordinates * decay + order * once)


def amplitudes(futures: Paths, pasts: Paths) -> Array:
    """(future, past): of each whole path."""
    exponents = -futures.coordinates @ pasts.coordinates.T
    exponents += futures.logarithms[:, None]
    exponents += pasts.logarithms
    return np.asarray(np.exp(exponents, out=exponents))


def growth_rates(futures: Paths, pasts: Paths, quanta: Quanta) -> Array:
    """(future, past): d/dt of the logarithms of those amplitudes, for a stay t between the past and the future."""
    changes = pasts.bath.rates * pasts.coordinates - _drive(pasts.bath, quanta)
    own = (quanta[0] - quanta[1]) * pasts.coordinates.sum(axis=1) + _instant(pasts.bath, quanta)
    return np.asarray(futures.coordinates @ changes.T - own)


def _drive(bath: Correlation, quanta: Quanta | QuantaByPath) -> Array:
    """(…, term)."""
    ket, bra = quanta
    return np.asarray(np.multiply.outer(ket - bra, bath.noise) + 1j * np.multiply.outer(ket + bra, bath.friction))


def _instant(bath: Correlation, quanta: Quanta | QuantaByPath) -> Array:
    ket, bra = quanta
    return np.asarray((ket - bra) * (bath.instant.real * (ket - bra) + 1j * bath.instant.imag * (ket + bra)))
