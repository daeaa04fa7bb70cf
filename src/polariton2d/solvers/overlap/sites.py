"""The few sites that matter. With weights of their own, they give the overlap of all.

The overlap is sampled at random frequencies. Sites are taken one by one, each time the one that explains the most of
what is left (orthogonal least squares). Their error is then measured on samples that had no part in the choice.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.solvers.overlap.estimate import Estimate
from polariton2d.solvers.overlap.optics import OverlapOptics, WeightedSites
from polariton2d.solvers.overlap.region import SINGLE_PRECISION
from polariton2d.solvers.overlap.sums import Factors, Lazily, contracted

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
_IN_THE_CACHE = 20_000
"""Samples times sites."""
_WORTHWHILE = 0.8
"""Where more than this share of the sites would be needed, all are kept."""


def fewer_sites(
    optics: OverlapOptics, estimate: Estimate, signs: Sequence[int], elements: Sequence[Factors],
    green: Callable[[WeightedSites, Integers], Array],
) -> tuple[WeightedSites, float]:  # fmt: skip
    """With the error that they leave, as a share of the signal. `green` is at some sites and detection frequencies."""
    sites, worst, accuracy, random = optics.sites(3), 0.0, optics.accuracy, np.random.default_rng(0)
    factors, is_kept = np.ones(len(sites.weights), complex), np.ones(len(sites.weights), bool)
    dtype = np.complex64 if accuracy >= SINGLE_PRECISION else np.complex128
    for indices in sites.batches(_MOST_AT_ONCE):
        if len(indices) <= _FEW or not elements:
            continue
        batch, count = sites.some(indices), math.ceil(-_SAMPLES_A_DIGIT * math.log10(accuracy))
        x, detections = estimate.drawn(min(count, _SAMPLES_A_SITE * len(indices)), random)
        tables = _rounded_fields(optics, batch, x, signs, dtype)
        tables.append(_sampled_green(partial(green, batch), detections, random, dtype))
        samples = _samples(tables, elements, np.sqrt(estimate.importance[detections]))
        if chosen := quadrature(samples, samples.sum(axis=1), accuracy):
            kept, own, error = chosen
            is_kept[indices], worst = False, max(worst, error / _OF_A_SAMPLE)
            is_kept[indices[kept]], factors[indices[kept]] = True, own
    return sites.some(np.flatnonzero(is_kept), factors[is_kept]), worst


class _Table(NamedTuple):
    """One of the four fields of the overlap."""

    values: Array
    """(direction, row, site)."""
    rows: Integers
    """(sample,)."""

    def at(self, samples: Integers) -> Lazily:
        """(sample, site) along each direction."""
        return Lazily(lambda direction: self.values[direction].take(self.rows[samples], 0))


def _rounded_fields(
    optics: OverlapOptics, sites: WeightedSites, x: Reals, signs: Sequence[int], dtype: type
) -> list[_Table]:
    """Of each pulse."""
    omega, found = x * np.array(signs)[:, None], list[_Table]()
    levels = np.linspace(0, 1, math.ceil(-_FREQUENCIES_A_DIGIT * math.log10(optics.accuracy)))
    for beam, pulses in ((optics.problem.pump, [0, 1]), (optics.problem.probe, [2])):
        few = np.unique(np.quantile(omega[pulses], levels))
        field = optics.field(beam, few, sites.cell)
        field *= 1 / (abs(field).max() + 1e-300)
        field = np.ascontiguousarray(field.swapaxes(1, 2), dtype)
        for pulse in pulses:
            nearest = np.interp(omega[pulse], few, np.arange(len(few))).round().astype(int)
            found.append(_Table(field if signs[pulse] > 0 else field.conj(), nearest))
    return found


def _sampled_green(
    green: Callable[[Integers], Array], detections: Integers, random: np.random.Generator, dtype: type
) -> _Table:
    """For a random signal at each of these detection frequencies."""
    distinct, places = np.unique(detections, return_inverse=True)
    values = green(distinct)  # (direction, signal, ω₃, site)
    values *= 1 / (abs(values).max(axis=(0, 3), keepdims=True) + 1e-300)
    rows = random.integers(values.shape[1], size=len(places)) * len(distinct) + places
    return _Table(values.reshape(len(values), -1, values.shape[-1]).astype(dtype), rows)


def _samples(tables: list[_Table], elements: Sequence[Factors], weights: Reals) -> Array:
    """(sample, site): the terms of the overlap, for each element in turn. A sample's norm is its weight."""
    samples = np.empty((len(weights), tables[0].values.shape[-1]), tables[0].values.dtype)
    for place, factors in enumerate(elements):
        own = np.arange(place, len(samples), len(elements))
        for some in np.array_split(own, 1 + len(own) * samples.shape[1] // _IN_THE_CACHE):
            first, second, probe, green = (each.at(some) for each in tables)
            terms = (contracted(left, first, second) * contracted(right, probe, green) for left, right in factors)
            total = sum(terms, next(terms))
            samples[some] = total * (weights[some] / (np.sqrt(_squares(total.T)) + 1e-18)).astype(total.dtype)[:, None]
    return samples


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
