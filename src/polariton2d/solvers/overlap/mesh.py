"""From a solver's mesh to the few sites that give the same overlaps, before any spline is laid through its fields.

Candidates are drawn where the fields are strong. Their weights are fitted to random terms of the overlap, each of which
is summed over the whole mesh. Terms that had no part in the fit measure its error.
"""

import math
from dataclasses import replace

import numpy as np

from polariton2d.arrays import Array, Integers, Reals, slices
from polariton2d.optics.structure import Table
from polariton2d.solvers.overlap.sites import quadrature

MOST_SITES = 3000
_TERMS_A_DIGIT = 240
_AT_ONCE = 256
"""Sites, whose terms stay in the processor's cache."""


def candidates(table: Table) -> Integers:
    """Ascending. Half are drawn by their volume, and half by their volume times their intensity."""
    if len(filled := np.flatnonzero(table.volume)) <= MOST_SITES:
        return filled
    bright = table.volume * table.intensities[1]
    chances = table.volume / table.volume.sum() + bright / (bright.sum() or 1)
    return np.sort(np.random.default_rng(0).choice(len(chances), MOST_SITES, replace=False, p=chances / chances.sum()))


def reduced(few: Table, whole: Table, importance: Reals, accuracy: float) -> tuple[Table, float] | None:
    """Some of the `few` candidates with volumes that stand for the `whole` mesh, and the error. None if they won't do.

    The frequencies of the whole are among those of the few, and each has an `importance` of up to 1.
    """
    terms = _Terms(whole, importance, math.ceil(-_TERMS_A_DIGIT * math.log10(accuracy)))
    totals = np.zeros(len(terms.weights), complex)
    for _, piece in whole.pieces():
        for part in slices(len(piece.volume), _AT_ONCE):
            totals += (own := terms.at(piece, part)) @ piece.volume[part].astype(own.dtype)
    samples = terms.at(few, slice(None), np.searchsorted(few.omega, whole.omega)) * few.volume
    scales = terms.weights / (np.linalg.norm(samples, axis=1) + 1e-300)
    if (found := quadrature(samples * scales[:, None], totals * scales, accuracy)) is None:
        return None
    kept, factors, error = found
    return replace(few.at_sites(kept), volume=few.volume[kept] * factors), error


class _Terms:
    """Products E(a)·E*(b)·E(c)·u(d) at random frequencies with c = d − a + b, as in the overlap.

    Their kinds are the three ways to pair four vectors, for each way out. The last kind is the absorption, |E(a)|².
    """

    def __init__(self, table: Table, importance: Reals, count: int) -> None:
        self._pump = "pump_field" if "pump_field" in table.arrays else "field"
        self._backs = ["field_from_entrance" if "field_from_entrance" in table.arrays else "field"]
        self._backs += ["field_from_exit"] * ("field_from_exit" in table.arrays)
        omega, places = table.omega, np.arange(len(table.omega))
        a, b, d = np.random.default_rng(0).choice(places, (3, count), p=importance / importance.sum())
        c = np.interp(omega[d] - omega[a] + omega[b], omega, places).round().astype(int)
        self._frequencies, self.weights = np.array([a, b, c, d]), np.sqrt(importance[c])
        self.weights[-1] = 1

    def at(self, table: Table, sites: slice, frequencies: Integers | slice = slice(None)) -> Array:
        """(term, site). The last term is 1, so that the whole volume is kept too."""
        fields = {name: np.ascontiguousarray(x[sites][..., frequencies].T) for name, x in table.fields.items()}
        pump, kinds = fields[self._pump], 3 * len(self._backs) + 1
        found = np.empty((len(self.weights), pump.shape[-1]), np.result_type(pump, np.complex64))
        for kind in range(kinds):
            a, b, c, d = self._frequencies[:, kind::kinds]
            if kind == kinds - 1:
                found[kind::kinds] = _dot(pump[a], pump[a].conj())
            else:
                rest = [pump[b].conj(), fields["field"][c], fields[self._backs[kind // 3]][d]]
                found[kind::kinds] = _dot(pump[a], rest.pop(kind % 3)) * _dot(*rest)
        found[-1] = 1
        return found


def _dot(first: Array, second: Array) -> Array:
    """Of vectors (term, 3, site)."""
    return np.asarray((first * second).sum(axis=1))
