"""From a solver's mesh to the few sites that give the same overlaps, before any spline is laid through its fields.

Candidates are drawn where the fields are strong. Their weights are fitted to random terms of the overlap, each of which
is summed over the whole mesh. Terms that had no part in the fit measure its error.
"""

import math

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.optics.structure import Table
from polariton2d.solvers.expansion.batches import slices
from polariton2d.solvers.overlap.sites import quadrature
from polariton2d.solvers.threads import on_threads

MOST_SITES = 3000
_TERMS_A_DIGIT = 240
_AT_ONCE = 200
"""Sites, whose terms stay in the processor's cache."""


def reduced(table: Table, importance: Reals, accuracy: float) -> tuple[Table, float] | None:
    """With the error that it leaves. Each frequency has an `importance` of up to 1. None if few sites won't do."""
    if len(table.volume) <= MOST_SITES:
        return table, 0.0
    arrays, random, count = table.arrays, np.random.default_rng(0), math.ceil(-_TERMS_A_DIGIT * math.log10(accuracy))
    pump, probe = arrays.get("pump_field", arrays["field"]), arrays["field"]
    backs = [
        arrays.get("field_from_entrance", probe),
        *([arrays["field_from_exit"]] if "field_from_exit" in arrays else []),
    ]
    a, b, d = random.choice(len(importance), (3, count), p=importance / importance.sum())
    c = (
        np.interp(table.omega[d] - table.omega[a] + table.omega[b], table.omega, np.arange(len(importance)))
        .round()
        .astype(int)
    )
    kinds = np.arange(count) % (3 * len(backs) + 1)

    def dot(first: Array, second: Array) -> Array:
        return np.asarray(np.einsum("sdk,sdk->ks", first, second))

    def terms(sites: slice | Array) -> Array:
        """(term, site): the three ways to pair four fields, for each way out. The last kind is the absorption."""
        own, found = (
            [each[sites] for each in (pump, probe, *backs)],
            np.empty((count, len(table.volume[sites])), complex),
        )
        for kind in range(kinds.max() + 1):
            rows = kinds == kind
            first, second = own[0][..., a[rows]], own[0][..., b[rows]].conj()
            if kind == 3 * len(backs):
                found[rows] = dot(first, first.conj())
                continue
            rest = [second, own[1][..., c[rows]], own[2 + kind // 3][..., d[rows]]]
            found[rows] = dot(first, rest.pop(kind % 3)) * dot(*rest)
        found[-1] = 1  # so that the whole volume is kept too
        return np.asarray(found * table.volume[sites])

    def summed(sites: slice) -> tuple[Array, Reals]:
        return (own := terms(sites)).sum(axis=1), abs(own[kinds < 3 * len(backs)][:: count // 20]).sum(axis=0)

    totals, sizes = np.zeros(count, complex), []
    for total, size in on_threads(summed, slices(len(table.volume), _AT_ONCE), "Mesh"):
        totals += total
        sizes.append(size)
    chances = np.sqrt(np.concatenate(sizes) * table.volume) + 1e-300
    candidates = np.sort(random.choice(len(chances), MOST_SITES, replace=False, p=chances / chances.sum()))
    samples = terms(candidates)
    scales = importance[c] ** 0.5 / (np.linalg.norm(samples, axis=1) + 1e-300)
    if (found := quadrature(samples * scales[:, None], totals * scales, accuracy)) is None:
        return None
    kept, factors, error = found
    return table.at_sites(candidates[kept], table.volume[candidates[kept]] * factors), error
