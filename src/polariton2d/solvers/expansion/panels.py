"""Functions of time as polynomials on panels: where they are sampled, and their values and Fourier integrals.

A grid is a few runs of equal panels. Each panel holds a function's values at its Lobatto nodes, which
include both ends. Arrays have the nodes of all panels on their last axis.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from polariton2d.arrays import Array, Reals

NODES = 16
"""In a panel. More would need fewer in all, but cost more each."""
LONGEST_RUN = 24
"""Panels that are solved or transformed in one step."""
_FREQUENCIES_AT_ONCE = 512

POSITIONS: Array = (np.concatenate([[-1], special.roots_jacobi(NODES - 2, 1, 1)[0], [1]]) + 1) / 2
"""(node,): in a panel from 0 to 1."""
_TO_SERIES: Array = np.linalg.inv(legendre.legvander(2 * POSITIONS - 1, NODES - 1))
"""(degree, node): from the values to the Legendre series."""
WEIGHTS: Array = _TO_SERIES[0]
"""(node,): of the integral over that panel."""
DERIVATIVES: Reals = legendre.legval(2 * POSITIONS - 1, legendre.legder(_TO_SERIES, scl=2)).T
"""(node, node): from the values to their derivative."""
_BARYCENTRIC = 1 / (POSITIONS[:, None] - POSITIONS + np.eye(NODES)).prod(axis=1)


class Run(NamedTuple):
    """Equal panels in a row. With no panels, it is a gap of that length in which nothing is driven."""

    length: float
    panels: int


@dataclass(frozen=True)
class TimeGrid:
    start: float
    runs: tuple[Run, ...]

    def __iter__(self) -> Iterator[tuple[Run, float, slice]]:
        """Each run, the time at which it starts, and its nodes."""
        time, node = self.start, 0
        for run in self.runs:
            yield run, time, slice(node, node + NODES * run.panels)
            time, node = time + run.length * max(run.panels, 1), node + NODES * run.panels

    @cached_property
    def size(self) -> int:
        return NODES * sum(run.panels for run in self.runs)

    @cached_property
    def end(self) -> float:
        return self.start + sum(run.length * max(run.panels, 1) for run in self.runs)

    @cached_property
    def _panels(self) -> Reals:
        """(2, panel): where each starts, and its length."""
        return np.array([(time + k * run.length, run.length) for run, time, _ in self for k in range(run.panels)]).T

    @cached_property
    def times(self) -> Reals:
        starts, lengths = self._panels[..., None]
        return np.asarray(starts + lengths * POSITIONS).ravel()

    @cached_property
    def weights(self) -> Reals:
        """(node,): of the integral over all panels."""
        return np.outer(self._panels[1], WEIGHTS).ravel()

    def from_time(self, time: float) -> tuple["TimeGrid", slice]:
        """The runs from the first that starts at this time or later, and their nodes."""
        for index, (run, start, nodes) in enumerate(self):
            if start > time - 1e-9 * run.length:
                return TimeGrid(start, self.runs[index:]), slice(nodes.start, None)
        return TimeGrid(self.end, ()), slice(self.size, None)

    def panel_before(self, times: Reals) -> tuple[Array, Reals]:
        """The last panel that starts before each time, or else the first, and the time in its lengths from there."""
        starts, lengths = self._panels
        panel = np.maximum(starts.searchsorted(times) - 1, 0)
        return panel, (times - starts[panel]) / lengths[panel]

    def end_of(self, panel: int) -> float:
        return float(self._panels[:, panel].sum())

    def transform(self, values: Array, omega: Reals) -> Array:
        """∫dt e^{iωt} values(t), as (…, ω). It is exact for the polynomials, however large ω is."""
        rows = values.reshape(math.prod(values.shape[:-1]), self.size)
        spectrum = np.zeros((len(rows), len(omega)), complex)
        for first in range(0, len(omega), _FREQUENCIES_AT_ONCE):
            part = slice(first, first + _FREQUENCIES_AT_ONCE)
            for run, time, nodes in self:
                if run.panels:
                    sums = _run_transform(rows[:, nodes], run, omega[part].tobytes())
                    spectrum[:, part] += sums * np.exp(1j * time * omega[part])
        return spectrum.reshape(*values.shape[:-1], len(omega))


def interpolated(values: Array, panels: Array, positions: Reals) -> Array:
    """(…, point): the polynomials of some panels, each at a position from 0 to 1."""
    distances = positions[:, None] - POSITIONS
    weights = _BARYCENTRIC / np.where(distances == 0, 1e-100, distances)
    weights /= weights.sum(axis=1, keepdims=True)
    by_panel = values.reshape(*values.shape[:-1], values.shape[-1] // NODES, NODES)
    return np.asarray((by_panel[..., panels, :] * weights).sum(axis=-1))


def longest_panel(speed: float, accuracy: float, degree: int) -> float:
    """Polynomials of a degree n miss e^{zt} on a panel of length h by about (e·|z|·h/4n)ⁿ."""
    return 4 * degree / (math.e * speed) * float(accuracy ** (1 / degree)) if speed else math.inf


def _run_transform(rows: Array, run: Run, frequencies: bytes) -> Array:
    """(row, ω), for a run that starts at t = 0. One large product is quicker once there are enough rows."""
    if len(rows) >= NODES:
        return np.asarray(rows @ _waves(run.length, frequencies)[: NODES * run.panels])
    weights, phases = _panel_waves(run.length, frequencies)
    each = (rows.reshape(-1, NODES) @ weights).reshape(len(rows), run.panels, weights.shape[1])
    return np.asarray((each * phases[: run.panels]).sum(axis=1))


@lru_cache(maxsize=64)
def _panel_waves(length: float, frequencies: bytes) -> tuple[Array, Array]:
    """The weights (node, ω) of ∫dt e^{iωt} over a panel about t = 0, and e^{iωt} (panel, ω) amid each of a run."""
    k, degrees = np.frombuffer(frequencies) * length / 2, np.arange(NODES)[:, None]
    moments = (1j * np.sign(k)) ** degrees * special.spherical_jn(degrees, abs(k))  # ∫₋₁¹ P_n(x) e^{ikx} dx/2
    return length * _TO_SERIES.T @ moments, np.exp(1j * np.outer(2 * np.arange(LONGEST_RUN) + 1, k))


@lru_cache(maxsize=8)
def _waves(length: float, frequencies: bytes) -> Array:
    """(node, ω): the weights of a whole run."""
    weights, phases = _panel_waves(length, frequencies)
    return np.asarray(phases[:, None] * weights).reshape(LONGEST_RUN * NODES, -1)
