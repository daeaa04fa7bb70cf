"""The Liouvillian L of dρ/dt = L ρ + source, for states of shape (member, element, …).

L is the sum of a part within each member and a part among the members (spectral diffusion). Each is held in its Schur
form, which unlike eigenvectors is sound where modes merge.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from polariton2d.arrays import Array, Reals, apply

_ROUNDING = 1e-14
"""Entries of a Schur form this far below its largest are zero."""
_MOST_AT_ONCE = 200_000
"""Entries of matrix exponentials."""
_SHORT, _TERMS = 0.25, 12
"""The norm of an exponent, and the terms of its Taylor series: 0.25¹³/13! is below rounding."""
_LARGE = 24
"""The elements from which exponentials are kept."""
_ALL = slice(None)
_Step = tuple[slice, slice | None]
"""Rows to solve, or rows and the solved ones that drive them."""
_DIAGONAL: list[_Step] = [(_ALL, None)]


class Rows(NamedTuple):
    """Entries of a state that do not drive each other."""

    members: slice
    elements: slice

    def of(self, table: Array) -> Array:
        """Their part of a table (member or 1, element, …)."""
        return table[self.members if len(table) > 1 else _ALL, self.elements]


@dataclass(frozen=True)
class Schur:
    """Matrices (member or 1, n, n) as basis·triangle·basis†. There is no basis where they are triangular already."""

    triangle: Array
    basis: Array | None
    steps: list[_Step]
    """Of a back substitution."""

    @classmethod
    def of(cls, matrices: Array) -> "Schur":
        size, basis = matrices.shape[-1], None
        if size < 2:
            return cls(matrices, None, _DIAGONAL)
        filled: Any = matrices.any(axis=0)
        if filled[_below_diagonal(size)].any():
            forms = [linalg.lapack.zgees(lambda _: 0, matrix) for matrix in matrices]
            matrices, basis = np.array([form[0] for form in forms]), np.array([form[3] for form in forms])
            matrices[abs(matrices) < _ROUNDING * abs(matrices).max()] = 0
            filled = matrices.any(axis=0)
        return cls(matrices, basis, _steps(filled.tobytes(), size))


class Liouvillian:
    def __init__(self, within: Schur, shifts: Array | None = None, exchange: Array | None = None) -> None:
        """L = within.triangle + shifts (member,) + exchange (member, member). States are in the basis of `within`."""
        self._within, self._shifts = within, shifts
        self._exchange = exchange if exchange is None or shifts is None else exchange + np.diag(shifts)
        self._among = None if self._exchange is None else Schur.of(self._exchange[None] + 0j)
        self._basis = None if self._among is None else self._among.basis
        among = shifts if self._among is None else self._among.triangle[0].diagonal()
        own = within.triangle.diagonal(axis1=1, axis2=2)
        self.eigenvalues: Array = own if among is None else own + among[:, None]
        """(member or 1, element), in the Schur basis of the members."""
        self.kept: dict[Any, Any] = {}
        """What a solver has derived from the eigenvalues, for its next use."""

    def enter(self, state: Array) -> Array:
        """Into the Schur basis of the members."""
        return state if self._basis is None else apply(self._basis[0].conj().T, state)

    def leave(self, state: Array) -> Array:
        return state if self._basis is None else apply(self._basis[0], state)

    def substitute(
        self, source: Array, state: Array, solve: Callable[[Rows, Array, Array], object], *, transposed: bool = False
    ) -> None:
        """Fill in the state that solves a linear equation in L or Lᵀ, in the Schur basis. The source is used up.

        `solve` does the same for some rows, as if L were diagonal.
        """
        for members, others, among in _in_turn(self._among, transposed):
            if others is not None:
                source[members] += apply(among[0], state[others])
                continue
            for elements, solved, within in _in_turn(self._within, transposed):
                if solved is None:
                    solve(Rows(members, elements), source[members, elements], state[members, elements])
                elif within.shape[-1] == 1:  # needs no copy of the state
                    source[members, elements] += (
                        within.reshape(*within.shape[:2], *[1] * (state.ndim - 2)) * state[members, solved]
                    )
                else:
                    source[members, elements] += apply(within, state[members, solved])

    def resolvent(self, source: Array, z: Array, closest: float = 0.0, *, transposed: bool = False) -> Array:
        """(z − L)⁻¹ or its transpose, on a source (member, element, …, z or 1).

        `closest` stands in for any smaller z − λ.
        """
        gaps = z - self.eigenvalues.reshape(*self.eigenvalues.shape, *[1] * (source.ndim - 2))
        if closest and abs(self.eigenvalues.real).min(initial=closest) < closest:
            gaps[abs(gaps) < closest] = closest
        if self._among is None and self._within.steps is _DIAGONAL:
            return np.asarray(source / gaps)
        source = self.enter(source.conj()).conj() if transposed else self.enter(source)
        source = source + np.zeros(gaps.shape, complex)
        state = np.empty(source.shape, complex)
        self.substitute(source, state, lambda rows, x, out: np.divide(x, rows.of(gaps), out), transposed=transposed)
        return self.leave(state.conj()).conj() if transposed else self.leave(state)

    def evolved(self, state: Array, times: Reals) -> Array:
        """e^{Lt} state, with the times (time,) along a new last axis."""
        padding, triangle = [1] * (state.ndim - 2), self._within.triangle
        if self._within.steps is _DIAGONAL:
            factors = np.exp(triangle.diagonal(axis1=1, axis2=2)[..., None] * times)
            moved = state[..., None] * factors.reshape(*factors.shape[:2], *padding, len(times))
        elif len(triangle) == 1 and triangle.shape[-1] >= _LARGE and times.min(initial=0) >= 0:
            moved = np.moveaxis(self._propagator(np.moveaxis(state, 1, 0), times), 0, 1)
        else:
            parts = np.array_split(times, math.ceil(len(times) / max(1, _MOST_AT_ONCE // triangle.size)))
            moved = np.moveaxis(np.concatenate([apply(_exponentials(triangle, t), state[None]) for t in parts]), 0, -1)
        if self._among is not None and self._among.steps is _DIAGONAL:  # as for populations, where it is symmetric
            factors = np.exp(np.outer(self._among.triangle[0].diagonal(), times))
            return self.leave(self.enter(moved) * factors.reshape(-1, 1, *padding, len(times)))
        if self._exchange is not None:
            return np.stack([apply(linalg.expm(self._exchange * t), moved[..., k]) for k, t in enumerate(times)], -1)
        if self._shifts is not None:
            moved = moved * np.exp(np.outer(self._shifts, times)).reshape(-1, 1, *padding, len(times))
        return np.asarray(moved)

    @cached_property
    def _propagator(self) -> "_Propagator":
        return _Propagator(self._within.triangle[0])


class _Propagator:
    """e^{Tt} on vectors, for one large matrix. A time is a sum of powers of two, whose exponentials are kept."""

    def __init__(self, triangle: Array) -> None:
        self._triangle, self._unit = triangle, _SHORT / (abs(triangle).sum(axis=-1).max() or 1)
        self._changes = {0: _short_change(self._unit * triangle)}
        """e^{Tt} − 1, for 2^k units of time."""

    def __call__(self, vectors: Array, times: Reals) -> Array:
        """(element, …, time), from vectors (element, …)."""
        units, rest = np.divmod(times, self._unit)
        moved = term = np.multiply.outer(vectors, np.ones(len(times), complex))
        for order in range(1, _TERMS + 1):
            term = apply(self._triangle, term) * (rest / order)
            moved = moved + term
        for power in range(int(np.frexp(units.max(initial=0))[1])):
            if power not in self._changes:
                self._changes[power] = _doubled(self._changes[power - 1])
            if (own := units // 2.0**power % 2 == 1).any():
                moved[..., own] += apply(self._changes[power], moved[..., own])
        return moved


def _in_turn(form: Schur | None, transposed: bool) -> Iterator[tuple[slice, slice | None, Any]]:
    """Each step, with the matrix by which the solved rows drive the others."""
    if form is None:
        yield _ALL, None, None
        return
    for rows, solved in reversed(form.steps) if transposed else form.steps:
        if solved is None:
            yield rows, None, None
        elif transposed:
            yield solved, rows, form.triangle[:, rows, solved].swapaxes(1, 2)
        else:
            yield rows, solved, form.triangle[:, rows, solved]


@cache
def _below_diagonal(size: int) -> Array:
    return np.tri(size, k=-1, dtype=bool)


@lru_cache(maxsize=64)
def _steps(filled: bytes, size: int) -> list[_Step]:
    """Back substitution by halves, so that nearly all of the work is matrix products."""
    coupled = np.frombuffer(filled, bool).reshape(size, size) & _below_diagonal(size).T

    def halves(first: int, stop: int) -> Iterator[_Step]:
        if not coupled[first:stop, first:stop].any():
            yield slice(first, stop), None
            return
        middle = (first + stop) // 2
        yield from halves(middle, stop)
        yield slice(first, middle), slice(middle, stop)
        yield from halves(first, middle)

    return list(halves(0, size)) if coupled.any() else _DIAGONAL


def _exponentials(triangles: Array, times: Reals) -> Array:
    """e^{Tt} (time, member, n, n), by a Taylor series and squaring. SciPy's would take them one by one."""
    exponents = np.multiply.outer(times, triangles)
    squarings = max(0, int(np.frexp(abs(exponents).sum(axis=-1).max(initial=0) / _SHORT)[1]))
    change = _short_change(exponents / 2**squarings)
    for _ in range(squarings):
        change = _doubled(change)
    return np.asarray(np.eye(triangles.shape[-1]) + change)


def _short_change(exponents: Array) -> Array:
    """e^X − 1."""
    change, one = exponents / _TERMS, np.eye(exponents.shape[-1])
    for term in range(_TERMS - 1, 0, -1):
        change = exponents @ (one + change) / term
    return np.asarray(change)


def _doubled(change: Array) -> Array:
    """Squaring 1 + X as 1 + (2X + X²) keeps the digits of a slow rate beside a fast one."""
    return np.asarray(2 * change + change @ change)
