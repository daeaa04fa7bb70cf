"""The correlation function of some baths, as a sum of exponentials.

Classical noise is one, and a vibration's own poles are two. The rest (a solvent, a table, and the quantum part of
the noise at any temperature) is fitted: its rates are the eigenvalues of the best small model of its Hankel operator,
and its amplitudes follow by least squares.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.model.baths import Bath, gauss_panels
from polariton2d.model.units import RAD_PER_PS, WAVENUMBERS_PER_KELVIN

_COLDEST = 1e-9
"""In kelvin. It stands in for zero."""
_PANEL_RATIO, _PROBE_RATIO = 1.25, 1.7
"""Of the frequencies of the quadrature, and of the rates of the functions that probe the Hankel operator."""
_HALVINGS = (4, 6, 8)
"""Of a table's range, down to the features that those resolve, from try to try."""
_CUTS = np.geomspace(10, 1e-5, 13)
"""Singular values are dropped below these shares of the accuracy, from try to try."""
_EDGE = 0.5 ** np.arange(1, 14)
"""Distances from a table's end, as shares of it. J may jump to zero there, which rings for ever."""
_BEYOND = 1.25
"""The fine nodes of a table reach this far past its end."""
_SLOWER = 0.8 ** np.arange(1, 60)
"""Shares of the fastest rate, from try to try."""
_NODES = 5
_LOOKS = 150


class Unfitted(Exception):
    """No sum of exponentials was closer than this."""


@dataclass(frozen=True, eq=False)
class Correlation:
    """⟨B(t)B(0)⟩ = Σ (noise + i·friction)·e^{−rate·t}, in rad/ps. The arrays are (term,).

    Complex terms come in conjugate pairs, so the sums over `noise` and over `friction` are each real. They are the
    function's real part (the noise kernel) and its imaginary part (the dissipation kernel).
    """

    rates: Array
    noise: Array
    friction: Array
    instant: complex = 0
    """∫dt of what is too fast for any term: a rate of dephasing, less i times a reorganization energy."""

    def __add__(self, other: "Correlation") -> "Correlation":
        parts = (np.concatenate([getattr(x, key) for x in (self, other)]) for key in ("rates", "noise", "friction"))
        return Correlation(next(parts), next(parts), next(parts), self.instant + other.instant)

    @cached_property
    def partners(self) -> Integers:
        """Of each term, its complex conjugate. That of a pair's first is the next."""
        return np.asarray(np.arange(len(self.rates)) + np.sign(self.rates.imag), np.int64)

    def integrals(self, times: Reals) -> tuple[Array, Array, Array]:
        """e^{−rate·t}, and its first and second integrals from 0: each (time, term)."""
        times = times[:, None]
        x = times * self.rates
        first = -np.expm1(-x) / self.rates
        series = times**2 * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120)))
        return np.exp(-x), first, np.where(abs(x) < 1e-3, series, (times - first) / self.rates)

    def dephasing(self, times: Reals) -> Reals:
        """The real part of the line-shape function g(t)."""
        terms: Array = self.integrals(times.ravel())[2] @ self.noise
        return np.asarray(terms.real.reshape(times.shape) + self.instant.real * times)

    def slowed(self, band: float, accuracy: float) -> "Correlation":
        """With its fastest decays as slow as the accuracy allows, for light within `band` of the line.

        Each keeps the slope and the offset that it gives g(t) once it has died. What is left is the next
        order in the band over the rate.
        """
        plain = np.where(self.rates.imag == 0, self.rates.real, 0.0)
        offsets, rates = (abs(self.noise) + abs(self.friction)) / abs(self.rates) ** 2, self.rates
        for limit in plain.max(initial=0) * _SLOWER:
            fast = plain > limit
            if limit <= band or band * offsets[fast] @ (1 / limit - 1 / plain[fast]) > accuracy:
                break
            rates = np.where(fast, limit, self.rates)
        noise, friction = (each * (rates / self.rates) ** 2 for each in (self.noise, self.friction))
        missed = (self.noise + 1j * self.friction) / self.rates - (noise + 1j * friction) / rates
        return Correlation(rates, noise, friction, self.instant + missed.sum())

    def spectra(self, omega: Reals) -> tuple[Reals, Reals]:
        """J·coth(ω/2kT) and J."""
        poles = 2 / (self.rates**2 + omega[:, None] ** 2)
        return (poles @ (self.noise * self.rates)).real + 2 * self.instant.real, -omega * (poles @ self.friction).real


NONE = Correlation(*np.empty((3, 0), complex))


@lru_cache(maxsize=32)
def correlation_of(baths: tuple[Bath, ...], temperature: float, coherence_time: float, accuracy: float) -> Correlation:
    """Its line-shape function is right to the accuracy, for coherences that last about so long."""
    thermal = max(temperature, _COLDEST) * WAVENUMBERS_PER_KELVIN * RAD_PER_PS
    exact = sum((_exact(bath, thermal) for bath in baths), NONE)
    fitted = [bath for bath in baths if bath.reorganization and (bath.kind != "vibration" or bath.linewidth)]
    if not fitted:
        return exact
    omega, weights = _quadrature(fitted, 1 / coherence_time, accuracy)
    density = RAD_PER_PS * sum(bath.density(omega / RAD_PER_PS) for bath in fitted)
    known = sum((_exact(bath, thermal) for bath in fitted), NONE).spectra(omega)
    rest = np.array([density / np.tanh(omega / (2 * thermal)) - known[0], density - known[1]])
    # The line-shape function weighs a frequency by 1/ω², or by the square of the time that it is followed for.
    weights = weights / (math.pi * (omega**2 + coherence_time**-2))
    tables = [np.array(bath.frequency) * RAD_PER_PS for bath in fitted if bath.kind == "table"]
    ends = np.array([end for points in tables for end in (points.min(), points.max()) if end])
    whole = exact + _fitted(omega, weights, rest, ends, accuracy)
    missed = RAD_PER_PS * sum(bath.reorganization for bath in baths) + (whole.friction / whole.rates).sum().real
    return replace(whole, instant=whole.instant - 1j * missed)


def _exact(bath: Bath, thermal: float) -> Correlation:
    if bath.kind == "kubo" and bath.width:
        return Correlation(*np.array([[bath.rate * RAD_PER_PS], [bath.variance(0) * RAD_PER_PS**2], [0]], complex))
    if bath.kind != "vibration" or not bath.huang_rhys or (bath.linewidth or 0) >= bath.highest:
        return NONE
    frequency, damping = bath.highest * RAD_PER_PS, (bath.linewidth or 0) * RAD_PER_PS / 2
    turning = np.array([1, -1]) * math.sqrt(frequency**2 - damping**2)
    residues = bath.huang_rhys * frequency**3 / (2 * turning)
    return Correlation(
        damping + 1j * turning, residues / np.tanh((turning - 1j * damping) / (2 * thermal)), -1j * residues
    )


def _quadrature(baths: Sequence[Bath], slowest: float, accuracy: float) -> tuple[Reals, Reals]:
    """Beyond its ends, ∫J·coth·min(t², 1/ω²) dω is negligible."""
    scales = [(bath.highest or bath.rate) * RAD_PER_PS for bath in baths]
    strength = RAD_PER_PS * sum(bath.reorganization * scale for bath, scale in zip(baths, scales, strict=True))
    low = min(slowest, *scales) * min(accuracy, 1e-3) ** 0.6
    high = 10 * max(slowest, *scales, math.sqrt(strength / accuracy))
    edges: list[Array] = [np.zeros(1), np.geomspace(low, high, math.ceil(math.log(high / low, _PANEL_RATIO)))]
    for points in (np.array(bath.frequency) * RAD_PER_PS for bath in baths if bath.kind == "table"):
        edges += [
            points,
            np.outer([points.min(), points.max()], 1 + np.append(-_EDGE, _EDGE) / 4).ravel(),
            np.linspace(0, _BEYOND * points.max(), 2 * 2 ** _HALVINGS[-1]),
        ]
    return gauss_panels(np.unique(np.concatenate(edges)), _NODES)


def _fitted(omega: Reals, weights: Reals, spectra: Reals, ends: Reals, accuracy: float) -> Correlation:
    """`spectra` (2, ω) are J·coth and J. `ends` are those of the tables."""
    top, times = ends.max(initial=0), np.geomspace(1 / omega.max(), 1 / omega.min(), _LOOKS)
    # A wave that turns by radians between two nodes would average out, if there were more nodes.
    spacing = (
        np.minimum((_PANEL_RATIO - 1) * omega, np.where(omega < _BEYOND * top, top / 2 ** _HALVINGS[-1], np.inf)) / 3
    )
    phases, least = times[:, None] * omega, math.inf
    waves = np.exp(1j * phases - (times[:, None] * spacing) ** 4) * weights
    for halvings in _HALVINGS if top else _HALVINGS[:1]:
        sizes, generator = _hankel_model(omega, weights * spectra, ends, halvings)
        for kept in np.unique([np.count_nonzero(sizes > cut * accuracy) for cut in _CUTS]):
            found = _amplitudes(-np.linalg.eigvals(generator[:kept, :kept]) + 0j, omega, weights, spectra)
            noise, friction = (waves @ (found.spectra(omega) - spectra).T).T
            least = min(least, error := max(abs(noise.real).max(), abs(friction.imag).max()))
            if error <= accuracy:
                return found
    raise Unfitted(least)


def _hankel_model(omega: Reals, measures: Reals, ends: Reals, halvings: int) -> tuple[Reals, Reals]:
    """The singular values of h(t + s), for the cosine and sine transforms h of two measures, and their d/dt."""
    # Probes are the Fourier transforms (probe, ω) of real functions of time: first of p·e^{−pt}, made orthonormal.
    slowest, fastest = omega[_NODES], omega.max() / _PROBE_RATIO
    rates = np.geomspace(slowest, fastest, math.ceil(math.log(fastest / slowest, _PROBE_RATIO)))[:, None]
    probed = rates / (rates + 1j * omega)
    weighted = probed * np.sqrt(np.gradient(np.log(omega)))
    probed = np.linalg.solve(np.asarray(np.linalg.qr(np.hstack([weighted.real, weighted.imag]).T, mode="r")).T, probed)
    if top := ends.max(initial=0):  # then of damped waves
        waves = [(1 + 1j * np.arange(1, parts + 2)) / parts for parts in 2 ** np.arange(halvings + 1)]
        rates = np.append(top * np.concatenate(waves), np.outer(ends, 1j + _EDGE))[:, None]
        plus, minus = (rates.real / (each + 1j * omega) / 2 for each in (rates, rates.conj()))
        probed = np.vstack([probed, plus + minus, 1j * (plus - minus)])
    factors = [measures[0], 1j * measures[1]]
    hankel = np.hstack([((probed * each) @ probed.T).real for each in factors])
    slopes = np.hstack([((probed * (-1j * omega * each)) @ probed.T).real for each in factors])
    left, sizes, right = np.linalg.svd(hankel, full_matrices=False)
    return sizes, left.T @ slopes @ right.T / np.maximum(sizes, 1e-300)


def _amplitudes(rates: Array, omega: Reals, weights: Reals, spectra: Reals) -> Correlation:
    """By least squares, for the rates whose peaks the nodes resolve."""
    rates = rates[rates.real > np.interp(abs(rates.imag), omega, np.gradient(omega))]
    real, turning = rates[rates.imag == 0], rates[rates.imag > 0]
    rates, root, found = np.concatenate([real, turning]), np.sqrt(weights), []
    poles = 2 / (rates**2 + omega[:, None] ** 2)
    white = np.ones((len(omega), 1)), np.empty((len(omega), 0))
    for shapes, constant, spectrum in zip((poles * rates, -poles * omega[:, None]), white, spectra, strict=True):
        columns = root[:, None] * np.hstack([shapes.real, -shapes.imag[:, len(real) :], constant])
        norms = np.linalg.norm(columns, axis=0)
        solution = np.linalg.lstsq(columns / norms, root * spectrum, rcond=None)[0] / norms
        plain, cosines, sines, rest = np.split(solution, np.cumsum([len(real), len(turning), len(turning)]))
        found.append((np.concatenate([plain, _paired(cosines + 1j * sines) / 2]), rest.sum() / 2))
    return Correlation(np.concatenate([real, _paired(turning)]), found[0][0], found[1][0], found[0][1])


def _paired(values: Array) -> Array:
    return np.column_stack([values, values.conj()]).ravel()
