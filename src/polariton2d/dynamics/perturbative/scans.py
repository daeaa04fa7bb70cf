"""Rules for the delay integrals: ∫₀^∞ ds e^{iωs} S(s) = Σ_k weights[ω, k]·S(s_k), with few delays.

While pulses overlap, a Gauss rule does it. After that, S is linear in what the earlier pulses left
in the sample, and that spans only a few dimensions. So S at any later delay is a combination of
S at a few chosen ones, with coefficients that are cheap to integrate to infinity. There is no
truncation ripple and no aliasing, on any frequency axis.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, special

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.dynamics import hierarchy
from polariton2d.dynamics.beams import separation
from polariton2d.dynamics.fourier import half_line_transform
from polariton2d.dynamics.hierarchy import Component
from polariton2d.dynamics.perturbative.lattice import MAX_SAMPLES
from polariton2d.dynamics.perturbative.response import Response
from polariton2d.errors import InputError

_FIRST, _SECOND = hierarchy.linear(0, 3), hierarchy.linear(1, 3)
_POPULATION = Component((1, 1, 0), (1, -1, 0))
_TWO_QUANTA = Component((1, 1, 0), (1, 1, 0))


@dataclass(frozen=True)
class Rule:
    delays: Array
    weights: Array
    """(ω, delay)."""

    def __add__(self, other: "Rule") -> "Rule":
        """With the delays in order, so that a batch of them has windows that nearly coincide."""
        delays = np.concatenate([self.delays, other.delays])
        order = delays.argsort()
        return Rule(delays[order], np.hstack([self.weights, other.weights])[:, order])


def coherence_rules(response: Response, waiting_times: Reals, omega: Reals) -> list[tuple[Integers, Rule]]:
    """For the τ scan of a 1Q spectrum: sets of waiting times, each with its rule."""
    expansion, accuracy = response.expansion, response.accuracy
    pump, probe = expansion.beams[0].envelope, expansion.beams[-1].envelope
    step, points = expansion.lattice.step, expansion.lattice.points
    expansion.place([0.0, 0.0, 0.0])
    start = expansion.start(_FIRST)
    over = math.ceil(pump.half_duration(accuracy) / step) - start.item()
    skeleton, weights = _tail(_linear_state(response, _FIRST, start, points)[:, 0], over, step, omega, accuracy)

    def rule(waiting_time: float) -> Rule:
        apart = max(separation(pump, pump, accuracy), separation(pump, probe, accuracy) - waiting_time)
        tail = Rule(apart + step * skeleton, np.exp(1j * omega * apart)[:, None] * weights)
        return _gauss(response, apart, pump.half_band(accuracy), omega, "omega1 and waiting_time") + tail

    # The pumps have gone when the probe sets in, or they overlap with it, or it comes first.
    onsets = waiting_times - probe.half_duration(accuracy)
    late, early = onsets > pump.half_duration(accuracy) + step, waiting_times < 0
    rules = []
    for chosen in map(np.flatnonzero, (late, ~late & ~early, early)):
        if chosen.size:
            whole = rule(waiting_times[chosen].min())
            # Thinning can save no more than the Gauss nodes, and takes a pass of its own.
            worthwhile = late[chosen[0]] and (len(chosen) > 2 or len(skeleton) < len(whole.delays) / 3)
            rules.append((chosen, _thinned(response, whole, onsets[chosen].min()) if worthwhile else whole))
    return rules


def double_quantum_rule(response: Response, tau: float, omega: Reals) -> Rule:
    """For the T scan of a 2Q spectrum, at one τ."""
    expansion, accuracy = response.expansion, response.accuracy
    pump, probe = expansion.beams[0].envelope, expansion.beams[-1].envelope
    step, points, last = expansion.lattice.step, expansion.lattice.points, max(0.0, -tau)
    apart = last + separation(pump, probe, accuracy)
    band = min(probe.half_band(accuracy) + abs(response.omega).max(), pump.half_band(accuracy, 2))
    overlap = _gauss(response, apart, band, omega, "omega2 and tau")

    expansion.place([-tau, 0.0, 0.0])
    start = expansion.start(_TWO_QUANTA)
    over = math.ceil((last + pump.half_duration(accuracy)) / step) - start.item()
    generator = response.liouville.generator(_TWO_QUANTA.block)
    length = points + math.ceil(-math.log(accuracy) / max(generator.slowest_rate, 1e-12) / step)
    if length * generator.size > MAX_SAMPLES:
        raise InputError(
            f"molecules.linewidth must damp the two-quantum coherence within {MAX_SAMPLES // generator.size} "
            f"time steps, but it lasted {length * step:.3g} ps: widen the lines or lengthen the pulses"
        )
    coherence = expansion.state(_TWO_QUANTA, start, length)
    features = [] if coherence is None else [_normalised(response, _TWO_QUANTA, coherence[:, 0, 0])]
    first, second = (_linear_state(response, pulse, start, points)[:, 0] for pulse in (_FIRST, _SECOND))
    products = _products(_compressed(first, over, accuracy), _compressed(second, over, accuracy), over, accuracy)
    features.append(np.pad(products, [(0, 0), (0, length - points)]))
    skeleton, weights = _tail(np.vstack(features), over, step, omega, accuracy)
    return overlap + Rule(apart + step * skeleton, np.exp(1j * omega * apart)[:, None] * weights)


def _gauss(response: Response, stop: float, band: float, omega: Reals, axes: str) -> Rule:
    """Gauss–Legendre panels on [0, stop], for a signal of half-width `band` in frequency."""
    needed = stop * (band + abs(omega).max()) / 4
    response.check_work(needed * max(1, len(omega) / 1000), axes)
    panels = math.ceil(needed / 100)
    # A hard edge of the spectrum takes more spare nodes than a Gaussian's soft one.
    spare = 2 + (needed / panels) ** (1 / 3) * (0 if needed < 24 else -math.log10(response.accuracy) / 2)
    nodes, weights = _legendre(math.ceil(needed / panels + spare))
    delays = ((np.arange(panels)[:, None] + (nodes + 1) / 2) * (stop / panels)).ravel()
    return Rule(delays, np.tile(weights * stop / (2 * panels), panels) * np.exp(1j * np.outer(omega, delays)))


@cache
def _legendre(count: int) -> tuple[Reals, Reals]:
    return tuple(special.roots_legendre(count))


def _tail(features: Array, first: int, step: float, omega: Reals, accuracy: float) -> tuple[Integers, Array]:
    """Delays (in steps after sample `first`) and weights, for any signal that is linear in the features."""
    skeleton, basis, triangle = _skeleton(features[:, first:], accuracy)
    if not len(skeleton):
        return skeleton, np.empty((len(omega), 0), complex)
    transforms = half_line_transform(basis.conj() @ features, step, first, omega)
    return skeleton, linalg.solve_triangular(triangle[:, skeleton], transforms.T, check_finite=False).T


def _thinned(response: Response, rule: Rule, onset: float) -> Rule:
    """The same rule with fewer delays, for a probe that meets only what the pumps have left."""
    expansion = response.expansion
    now = np.array([[math.floor(onset / expansion.lattice.step)]])
    light, matter = [], []
    for delays in np.array_split(rule.delays, response.batches(len(rule.delays))):
        expansion.place([-delays[:, None], 0.0, 0.0])
        light.append(_linear_state(response, _FIRST, now, 1)[..., 0])
        population = expansion.state(_POPULATION, now, 1)
        nothing = np.zeros((response.liouville.size(_POPULATION.block), len(delays)))
        matter.append(nothing if population is None else population[..., 0, 0])
    features = np.vstack([np.hstack(light), _normalised(response, _POPULATION, np.hstack(matter))])
    skeleton, _, triangle = _skeleton(features, response.accuracy)
    coefficients = linalg.solve_triangular(triangle[:, skeleton], triangle) if len(skeleton) else triangle
    return Rule(rule.delays[skeleton], rule.weights @ coefficients.T)


def _skeleton(columns: Array, accuracy: float) -> tuple[Integers, Array, Array]:
    """Gram–Schmidt on the largest column left: the columns picked, and Q and R of columns = Qᵀ R."""
    left = columns.astype(complex, order="C")
    picked: list[int] = []
    basis: list[Array] = []
    rows: list[Array] = []
    while len(picked) < min(left.shape):
        parts = left.view(float)
        norms = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1)
        if norms.max() <= accuracy**2:
            break
        picked.append(int(norms.argmax()))
        direction = left[:, picked[-1]]
        if basis:  # once more, or rounding would spoil the angles
            direction = direction - (np.conj(basis) @ direction) @ np.array(basis)
        basis.append(direction / np.linalg.norm(direction))
        rows.append(basis[-1].conj() @ left)
        left -= np.outer(basis[-1], rows[-1])
    shape = len(picked)
    return (np.array(picked, int), np.reshape(basis, (shape, len(left))), np.reshape(rows, (shape, left.shape[1])))


def _linear_state(response: Response, pulse: Component, start: Integers, points: int) -> Array:
    """The field and the molecules after one pump, each on the scale of its peak: (element, delay, time)."""
    expansion = response.expansion
    windows = expansion.field(pulse, start, points), expansion.state(pulse, start, points)
    sizes = response.liouville.ensemble.optics.size, response.liouville.size(pulse.block)
    delays = len(expansion.start(pulse))
    rows = np.vstack(
        [
            np.zeros((size, delays, points)) if window is None else window[:, :, 0] / (peak or 1)
            for window, size, peak in zip(windows, sizes, response.pump_peaks, strict=True)
        ]
    )
    rows[sizes[0] :] *= response.liouville.influence(pulse.block)[:, None, None]
    return rows


def _normalised(response: Response, component: Component, rows: Array) -> Array:
    rows = rows * response.liouville.influence(component.block)[:, None]
    return rows / (float(np.linalg.norm(rows, axis=0).max(initial=0)) or 1)


def _compressed(rows: Array, first: int, accuracy: float) -> Array:
    """The few combinations of the rows that hold all that happens after sample `first`."""
    return rows if len(rows) <= 4 else np.asarray(_skeleton(rows[:, first:], accuracy)[1].conj() @ rows)


def _products(first: Array, second: Array, over: int, accuracy: float) -> Array:
    """Rows that span all products of a row of `first` with a row of `second`, after sample `over`."""
    count, random = 2 * (len(first) + len(second)) + 8, np.random.default_rng(0)
    while count < len(first) * len(second):  # random combinations span them, once there are enough
        left, right = (random.standard_normal((count, len(rows))) @ rows for rows in (first, second))
        sketch: Array = left * right / math.sqrt(count)
        if len(_skeleton(sketch[:, over:], accuracy)[0]) <= count - 8:
            return sketch
        count *= 2
    return np.asarray(first[:, None] * second).reshape(-1, first.shape[1])
