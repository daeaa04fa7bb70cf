"""The delay integrals, as sums over a few delays: ∫₀^∞ ds e^{iωs} S(s) = Σ_k weights[ω, k]·S(s_k).

While pulses overlap, a Gauss rule does it. After that, S is linear in what the earlier pulses have left: the
field to come, and the molecules' state. These features span only a few functions of the delay. So S at any
later delay is a combination of S at a few chosen ones, with coefficients that are cheap to integrate. There is
no truncation ripple and no aliasing, on any frequency axis.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.fields import Field
from polariton2d.solvers.expansion.batches import check_work
from polariton2d.solvers.expansion.panels import TimeGrid
from polariton2d.solvers.expansion.skeleton import skeleton, spanning
from polariton2d.solvers.expansion.step_sizes import LEVELS

_MOST_TURNING = 100
"""Radians, across half of one Gauss panel."""
_MOST_PHASE = 2e5
"""Radians, across all of them."""
_MOST_SPARE_NODES = 28
"""Beyond those that resolve it. That many reach rounding."""
_WORK_OF_A_WEIGHT = 500
"""Its share of the work limit, which keeps a rule's weights within 300 MB."""
_NOISE = 2
"""Features are known to a few times the accuracy, and their errors are no further feature."""
_FEW_ROWS = 64
"""So many are taken as they are. More are spanned by random combinations."""
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class DelayQuadrature:
    """Nodes and weights for ∫ds e^{iωs} S(s), at each of some ω."""

    delays: Reals
    weights: Array
    """(ω, delay)."""

    def __add__(self, other: "DelayQuadrature") -> "DelayQuadrature":
        return DelayQuadrature(
            np.concatenate([self.delays, other.delays]), np.concatenate([self.weights, other.weights], axis=-1)
        )

    def tiled(self, times: int) -> "DelayQuadrature":
        """For so many repeats of its ω."""
        return self if times == 1 else DelayQuadrature(self.delays, np.tile(self.weights, (times, 1)))

    def later_by(self, delay: float, omega: Reals) -> "DelayQuadrature":
        return DelayQuadrature(self.delays + delay, np.exp(1j * delay * omega)[:, None] * self.weights)

    @cached_property
    def norm(self) -> float:
        """How much it magnifies errors that are independent from delay to delay."""
        return math.sqrt((self.weights.real**2 + self.weights.imag**2).sum(axis=-1).max())

    @property
    def gain(self) -> float:
        """The same for a spectrum, in which two such integrals may add up."""
        return 2 * self.norm


def joined(rules: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """From the nodes and the weights (ω, node) of some rules: all nodes, and the weights at the ω of each in turn."""
    if len(rules) == 1:
        return rules[0]
    nodes = np.unique(np.concatenate([own for own, _ in rules]))
    return nodes, np.vstack([weights @ (own[:, None] == nodes) for own, weights in rules])


def gauss_rule(
    stop: float, band: Callable[[float], float], omega: Reals, accuracy: float, axes: str
) -> DelayQuadrature:
    """While pulses overlap, up to `stop`. The signal's spectrum is below a level beyond ±band(level)."""
    widest = float(abs(omega).max())
    if widest * stop > _MOST_PHASE:
        raise InputError(
            f"experiment.{axes} must keep the frequencies within {_MOST_PHASE / stop / RAD_PER_PS:.3g} cm-1 of the "
            f"pump's, the work limit for these delays, but one was {widest / RAD_PER_PS:.3g} cm-1 away: check its unit"
        )
    turning = tuple((band(accuracy**power) + widest) * stop / 2 for power in LEVELS)
    check_work(turning[-1] * len(omega) * _WORK_OF_A_WEIGHT, turning[-1] / 2, axes)
    nodes, weights = _gauss_panels(turning, accuracy)
    return DelayQuadrature(stop * nodes, stop * weights * np.exp(1j * np.outer(omega, stop * nodes)))


@lru_cache(maxsize=32)
def _gauss_panels(turning: tuple[float, ...], accuracy: float) -> tuple[Reals, Reals]:
    """Nodes and weights from 0 to 1. n nodes miss ∫₋₁¹ e^{ikx} dx by about the Bessel function J_2n(k)."""
    panels = math.ceil(turning[-1] / _MOST_TURNING)
    k = np.array(turning)[:, None] / panels
    counts = int(k[-1, 0] / 2) + np.arange(1, _MOST_SPARE_NODES)
    # A spectrum with steep edges has its full height up to the first level's band.
    missed = accuracy ** np.array([0, *LEVELS[1:]])[:, None] * special.jv(2 * counts, k)
    nodes, weights = special.roots_legendre(counts[np.argmax(missed.max(axis=0) < accuracy)])
    return (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels, np.tile(weights, panels) / (2 * panels)


def tail_rule(
    features: Sequence[Array], grid: TimeGrid, omega: Reals, accuracy: float, favour: Reals | float = 1.0
) -> DelayQuadrature:
    """For a signal that is linear in the features (row, node), with the delay counted from the grid's start.

    A node with a `favour` above 1 is taken before those that are nearly as good.
    """
    if not sum(map(len, features)):
        return DelayQuadrature(np.empty(0), np.empty((len(omega), 0), complex))
    matrix, delays = _fewer(np.vstack(features), accuracy), grid.times - grid.start
    sizes = abs(matrix).max(axis=0)
    # What is left out adds up over the long and faint end of the tail, so it counts for more there.
    emphasis = favour * (1 + delays * sizes.max() / (sizes @ grid.weights or 1))
    kept, coefficients = skeleton(matrix * emphasis, _NOISE * accuracy)
    weights = TimeGrid(0.0, grid.runs).transform(coefficients * (emphasis[kept, None] / emphasis), omega)
    return DelayQuadrature(delays[kept], weights.T)


def _fewer(rows: Array, accuracy: float) -> Array:
    """Many rows, as enough random combinations of them."""
    if len(rows) <= _FEW_ROWS:
        return rows
    random = np.random.default_rng(0)
    drawn = spanning(lambda first, stop: random.standard_normal((stop - first, len(rows))) @ rows, accuracy)
    return np.asarray(drawn / math.sqrt(len(drawn)))


def field_to_come(field: Field, times: Reals, accuracy: float) -> Array:
    """(row, time): samples a(t + u) over its peak, for enough u ≥ 0 to tell all of its future."""
    span = field.end - times.min(initial=math.inf)
    if span <= 0:
        return np.empty((0, len(times)), complex)

    random = np.random.default_rng(0) if field.samples[..., 0].size > 1 else None

    def draw(first: int, stop: int) -> Array:
        # Most u are short, since all of the field's parts are alive there. No two gaps between them are alike.
        values = field.at(span * (np.arange(first, stop) * _GOLDEN % 1)[:, None] ** 3 + times)
        rows = (
            np.zeros((1, stop - first, len(times))) if values is None else values.reshape(-1, stop - first, len(times))
        )
        mixture = 1 if random is None else random.standard_normal((*rows.shape[:2], 1))
        return np.asarray((mixture * rows).sum(axis=0) / field.peak)

    return spanning(draw, accuracy)


def normalised(rows: Array, nodes: slice) -> Array:
    """Rows (…, node) as (row, some nodes), over their largest norm at any node."""
    rows = rows.reshape(-1, rows.shape[-1])
    return np.asarray(rows[:, nodes] / (math.sqrt((rows.real**2 + rows.imag**2).sum(axis=0).max(initial=0)) or 1))


def products(first: Array, second: Array, accuracy: float) -> Array:
    """Rows that span all products of a row of `first` with a row of `second`."""
    if len(first) * len(second) <= _FEW_ROWS:
        return np.asarray(first[:, None] * second).reshape(-1, first.shape[1])
    random = np.random.default_rng(0)

    def draw(begun: int, stop: int) -> Array:
        left, right = (random.standard_normal((stop - begun, len(rows))) @ rows for rows in (first, second))
        return np.asarray(left * right)

    rows = spanning(draw, accuracy)
    return np.asarray(rows / math.sqrt(len(rows)))
