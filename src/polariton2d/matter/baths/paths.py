"""The exact effect of a Gaussian bath on one path of a molecule.

Along a path, the ket holds k(t) quanta and the bra l(t). The bath multiplies its amplitude by

    exp(−∫dt (k − l)·Σ α),        dα/dt = −rate·α + noise·(k − l) + i·friction·(k + l)

with one α for each term of the correlation function. So all that a past leaves is its amplitude and its α, and
a future takes that up as exp(−β·α).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.matter.baths.correlation import Correlation

Sector = tuple[int, int]
"""The quanta of the ket and of the bra."""


@dataclass(frozen=True)
class Paths:
    """Pasts or futures."""

    bath: Correlation
    logarithms: Array
    """(path,): of the amplitude."""
    traces: Array
    """(path, term): α of a past, or β of a future."""

    def __len__(self) -> int:
        return len(self.logarithms)

    @classmethod
    def at_rest(cls, bath: Correlation, quanta: int, count: int = 1) -> "Paths":
        """The past of a level that has been there for ever. With no quanta, it is also the future in which all ends."""
        return cls(bath, np.zeros(count, complex), np.tile(_drive(bath, (quanta, quanta)) / bath.rates, (count, 1)))

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        return cls(parts[0].bath, *(np.concatenate([getattr(x, key) for x in parts]) for key in ("logarithms", "traces")))

    def scaled(self, factors: Reals | float) -> "Paths":
        return Paths(self.bath, self.logarithms + np.log(factors), self.traces)

    def mirrored(self) -> "Paths":
        """With ket and bra swapped."""
        return Paths(self.bath, self.logarithms.conj(), -self.traces[:, self.bath.partners].conj())

    def continued(self, sector: Sector, times: Reals) -> "Paths":
        """Pasts that have then stayed in a sector, each for its time."""
        (decay, once, twice), drive, order = self.bath.integrals(times), _drive(self.bath, sector), sector[0] - sector[1]
        exponents = order * ((self.traces * once).sum(axis=1) + twice @ drive) + _instant(self.bath, sector) * times
        return Paths(self.bath, self.logarithms - exponents, self.traces * decay + drive * once)

    def preceded(self, sector: Sector, times: Reals) -> "Paths":
        """Futures that first stay in a sector."""
        (decay, once, twice), drive, order = self.bath.integrals(times), _drive(self.bath, sector), sector[0] - sector[1]
        exponents = (self.traces * once + order * twice) @ drive + _instant(self.bath, sector) * times
        return Paths(self.bath, self.logarithms - exponents, self.traces * decay + order * once)


def amplitudes(futures: Paths, pasts: Paths) -> Array:
    """(future, past): of each whole path."""
    exponents = -futures.traces @ pasts.traces.T
    exponents += futures.logarithms[:, None]
    exponents += pasts.logarithms
    return np.asarray(np.exp(exponents, out=exponents))


def growth_rates(futures: Paths, pasts: Paths, sector: Sector) -> Array:
    """(future, past): d/dt of the logarithms of those amplitudes, for a stay t between the past and the future."""
    changes = pasts.bath.rates * pasts.traces - _drive(pasts.bath, sector)
    own = (sector[0] - sector[1]) * pasts.traces.sum(axis=1) + _instant(pasts.bath, sector)
    return np.asarray(futures.traces @ changes.T - own)


def _drive(bath: Correlation, sector: Sector) -> Array:
    return np.asarray(bath.noise * (sector[0] - sector[1]) + 1j * bath.friction * (sector[0] + sector[1]))


def _instant(bath: Correlation, sector: Sector) -> complex:
    ket, bra = sector
    return (ket - bra) * complex(bath.instant.real * (ket - bra), bath.instant.imag * (ket + bra))
