"""The few sites that matter. With weights of their own, they give the overlap of all.

The overlap is sampled at random frequencies. Sites are taken one by one, each time the one that explains the most of
what is left (orthogonal least squares). Their error is then measured on samples that had no part in the choice.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.solvers.overlap.estimate import Estimate
from polariton2d.solvers.overlap.optics import OverlapOptics, ThicknessSites, batches
from polariton2d.solvers.overlap.region import SINGLE_PRECISION
from polariton2d.solvers.overlap.sums import Factors, contracted

_FEW, _MOST_AT_ONCE = 12, 1500
"""So few sites are all kept, and so many are chosen among at a time."""
_SAMPLES_A_DIGIT, _SAMPLES_A_SITE = 300, 8
_FREQUENCIES_A_DIGIT = 36
"""The samples' frequencies are rounded to so many, at which all fields are computed."""
_HELD_OUT = 4
"""One sample in so many."""
_OF_A_SAMPLE = 4
"""The errors of the terms mostly cancel, so a sample's may be this many times that of a signal."""
_AT_ONCE = 12
"""Sites that are taken before the others are made orthogonal to them."""
_WORTHWHILE = 0.8
"""Where more than this share of the sites would be needed, all are kept."""


def fewer_sites(
    optics: OverlapOptics, estimate: Estimate, signs: Sequence[int], elements: Sequence[Factors],
    green: Callable[[Sequence[ThicknessSites], Integers], Array],
) -> tuple[list[ThicknessSites], float]:  # fmt: skip
    """With the error that they leave, as a share of the signal. `green` is at some sites and detection frequencies."""
    found, worst, accuracy, random = list[ThicknessSites](), 0.0, optics.accuracy, np.random.default_rng(0)
    for batch in batches(optics.sites(3), _MOST_AT_ONCE):
        ends = np.cumsum([len(each.weights) for each in batch])
        count = min(math.ceil(-_SAMPLES_A_DIGIT * math.log10(accuracy)), _SAMPLES_A_SITE * int(ends[-1]))
        chosen = None
        if ends[-1] > _FEW and elements:
            x, detections = estimate.drawn(count, random)
            distinct, places = np.unique(detections, return_inverse=True)
            way_out = green(batch, distinct)
            fields = [
                *_rounded_fields(optics, batch, x, signs),
                way_out[:, random.integers(way_out.shape[1], size=count), places],
            ]
            samples = _samples(fields, elements, np.sqrt(estimate.importance[detections]))
            chosen = quadrature(samples, samples.sum(axis=1), accuracy)
        if chosen is None:
            found += batch
            continue
        kept, factors, error = chosen
        worst = max(worst, error / _OF_A_SAMPLE)
        for sites, end in zip(batch, ends, strict=True):
            own = (end - len(sites.weights) <= kept) & (kept < end)
            found += [sites.some(kept[own] - end + len(sites.weights), factors[own])] if own.any() else []
    return found, worst


def _rounded_fields(
    optics: OverlapOptics, sites: Sequence[ThicknessSites], x: Reals, signs: Sequence[int]
) -> list[Array]:
    """(direction, sample, site) of each pulse."""
    omega, found = x * np.array(signs)[:, None], list[Array]()
    levels = np.linspace(0, 1, math.ceil(-_FREQUENCIES_A_DIGIT * math.log10(optics.accuracy)))
    for beam, own in ((optics.problem.pump, omega[:2]), (optics.problem.probe, omega[2:])):
        few = np.unique(np.quantile(own, levels))
        field = optics.field(beam, few, sites)
        field /= abs(field).max() + 1e-300
        field = field.astype(np.complex64 if optics.accuracy >= SINGLE_PRECISION else complex)
        found += [field[:, nearest] for nearest in np.interp(own, few, np.arange(len(few))).round().astype(int)]
    return [field if sign > 0 else np.conjugate(field, out=field) for field, sign in zip(found, signs, strict=True)]


def _samples(fields: list[Array], elements: Sequence[Factors], weights: Reals) -> Array:
    """(sample, site): the terms of the overlap, for each element in turn. A sample's norm is its weight."""
    fields[3] = (fields[3] / (abs(fields[3]).max(axis=(0, 2), keepdims=True) + 1e-300)).astype(fields[0].dtype)
    samples = np.empty_like(fields[0][0])
    for place, factors in enumerate(elements):
        first, second, probe, green = (each[:, place :: len(elements)] for each in fields)
        terms = (contracted(left, first, second) * contracted(right, probe, green) for left, right in factors)
        samples[place :: len(elements)] = sum(terms, next(terms))
    return np.asarray(samples * (weights / (np.sqrt(_squares(samples.T)) + 1e-18)).astype(samples.real.dtype)[:, None])


def quadrature(samples: Array, totals: Array, accuracy: float) -> tuple[Integers, Array, float] | None:
    """Some columns, the factors with which they add up to the totals, and their error. None if few won't do."""
    held = len(samples) // _HELD_OUT
    columns, left, kept = np.asfortranarray(samples[held:]), totals[held:].copy(), list[int]()
    goal, rounding = accuracy * np.linalg.norm(left), float(np.finfo(samples.dtype).eps)
    floor = (100 * rounding) ** 2 * _squares(columns) + 1e-30
    while len(kept) + _AT_ONCE // 2 <= min(_WORTHWHILE * samples.shape[1], len(columns) / 2):
        squares, overlaps = _squares(columns), left.conj() @ columns
        basis, rows = (np.zeros((_AT_ONCE, size), samples.dtype) for size in columns.shape)
        noise = floor + math.sqrt(rounding) * squares
        for step in range(_AT_ONCE):
            kept.append(best := int((abs(overlaps) ** 2 / np.maximum(squares, noise)).argmax()))
            column = columns[:, best] - rows[:, best] @ basis
            basis[step] = column / (np.linalg.norm(column) or 1)
            rows[step], explained = basis[step].conj() @ columns, np.vdot(basis[step], left)
            left -= explained * basis[step]
            squares, overlaps = squares - abs(rows[step]) ** 2, overlaps - explained.conj() * rows[step]
            if np.linalg.norm(left) <= goal:
                few = samples[:, chosen := np.unique(kept)].astype(complex)
                missed = few[:held] @ linalg.lstsq(few[held:], totals[held:], lapack_driver="gelsy")[0] - totals[:held]
                if (error := float(abs(missed).sum() / (abs(totals[:held]).sum() or 1))) <= _OF_A_SAMPLE * accuracy:
                    return chosen, linalg.lstsq(few, totals, lapack_driver="gelsy")[0], error
                goal /= 2
        columns -= (rows.T @ basis).T
    return None


def _squares(columns: Array) -> Array:
    parts = columns.T.view(columns.real.dtype)
    return np.asarray(np.einsum("sk,sk->s", parts, parts))
