"""The full solution, or one phase component of it, at any times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, warn
from polariton2d.optics.beams import Beam
from polariton2d.solvers.full import refinement
from polariton2d.solvers.full.amplitudes import Amplitudes
from polariton2d.solvers.full.cycling import MAX_COPIES, Cycle, Phase
from polariton2d.solvers.full.ensemble import Ensemble
from polariton2d.solvers.full.equations import Equations
from polariton2d.solvers.full.integrator import Integrator
from polariton2d.solvers.full.refinement import Resolution
from polariton2d.solvers.full.stepper import Shot
from polariton2d.solvers.solver import Conditions

_SHARE = 1 / 3
"""Of the tolerance, for the errors that refinement measures."""
_CUT = 1e-3
"""Of the tolerance, for those that it does not: the ends of the pulses, and the averages."""
_SPLINE_DEGREE = 9
"""Between the steps. It is above the order of the integration."""

History = tuple[Array, list[Array], float]
"""The field (shot, amplitude, time), each species' ρ (shot, ket, bra, time), and the relative error."""


def evolution(
    conditions: Conditions, beams: Sequence[Beam], arrivals: Reals, phases: Reals, time: Reals, tolerance: float
) -> History:
    amplitudes = np.array([beam.strength for beam in beams]) * np.exp(-1j * np.radians(phases))
    run = _Run(conditions, beams, amplitudes, arrivals, (0,) * len(beams), time, tolerance)
    return run.history(lambda _: Cycle((1,) * len(beams)), Resolution())[0]


def cycled(
    conditions: Conditions,
    beams: Sequence[Beam],
    arrivals: Reals,
    phase: Phase,
    steps: Phase | None,
    time: Reals,
    tolerance: float,
) -> tuple[Array, list[Array], float, Phase]:
    """A `History` of one phase component, and the numbers of steps that were taken."""
    amplitudes = np.array([[beam.strength for beam in beams]], complex)
    # Only relative phases count, so one pulse need not step. Each other one steps at least
    # until no component of the same or a lower order aliases.
    still, order = int(np.argmax(amplitudes.real)), max(sum(map(abs, phase)), 1)

    def cycle(now: Resolution) -> Cycle:
        chosen = Cycle(steps or tuple(1 if j == still else now.phase_steps for j in range(len(beams))))
        if chosen.copies > MAX_COPIES:
            raise InputError(
                f"steps must come to at most {MAX_COPIES} sets of phases, but {chosen.steps} were needed: "
                "use fewer or weaker pulses, or raise the tolerance"
            )
        return chosen

    run = _Run(conditions, beams, amplitudes, arrivals, phase, time, tolerance, keep_quanta=steps is None)
    history, resolution = run.history(cycle, Resolution(phase_steps=1 if steps or len(beams) == 1 else order + 1))
    if steps is not None and (aliases := Cycle(steps).aliases(phase, order + 2 if order % 2 else order + 1)):
        named = ", ".join(f"{v} from order {sum(map(abs, v))}" for v in aliases[:12])
        more = f" and {len(aliases) - 12} more" if len(aliases) > 12 else ""
        warn(f"steps {steps} cannot tell {phase} from its aliases {named}{more}: leave steps out to avoid them")
    return *history, cycle(resolution).steps


@dataclass(frozen=True)
class _Run:
    conditions: Conditions
    beams: Sequence[Beam]
    amplitudes: Array
    arrivals: Reals
    phase: Phase
    time: Reals
    tolerance: float
    keep_quanta: bool = False
    """Keep only the coherence order of `phase`, as stepping the common phase of all pulses would."""

    def history(self, cycle: Callable[[Resolution], Cycle], start: Resolution) -> tuple[History, Resolution]:
        latest: list[tuple[Equations, Array, Reals]] = []

        def sampled(now: Resolution) -> Array:
            latest[:] = [self._sampled(now, cycle(now))]
            return latest[0][1]

        resolution, error = refinement.converged(sampled, start, self.conditions, _SHARE * self.tolerance, strong=True)
        equations, rows, peaks = latest[0]
        refinement.warn_of_full_ladders(equations, self.conditions.sample.molecules, peaks)
        matrices, first = [], equations.modes
        for equilibrium in self._equilibria(equations):
            matrix = rows[:, first : first + equilibrium.size].reshape(len(rows), *equilibrium.shape, -1)
            constant = cycle(resolution).picking([self.phase]).sum() * (not self.keep_quanta or not sum(self.phase))
            matrices.append(matrix + np.round(constant.real) * equilibrium[..., None])
            first += equilibrium.size
        return (rows[:, : equations.modes], matrices, error / (abs(rows).max() or 1.0)), resolution

    def _sampled(self, now: Resolution, cycle: Cycle) -> tuple[Equations, Array, Reals]:
        """The field and every ρ − equilibrium, as rows (shot, row, time), and the peaks of the ladders."""
        accuracy = _CUT * self.tolerance
        shots = [Shot.of(self.beams, *each, accuracy) for each in zip(self.amplitudes, self.arrivals, strict=True)]
        duration = max(self.time.max() - min(shot.start for shot in shots), 0.0)
        equations = Equations(Ensemble(self.conditions, Amplitudes(self.conditions), now.order, accuracy, duration))
        orders = {group.species: group.coherence_order for group in equations.ensemble.groups}
        ladders = refinement.watch_of_ladders(equations)
        watched = sparse.vstack([ladders, *(equations.average(s, sparse.identity(q.size)) for s, q in orders.items())])
        integrator = Integrator(equations, self.beams, cycle, refinement.FINER * now.refinement, 0.0, watched)
        weights = cycle.picking([self.phase, (0,) * len(self.phase)])
        modes, rows, peaks = equations.modes, [], np.zeros(ladders.shape[0])
        for shot, record in zip(shots, integrator.records(shots, weights, self.time.max()), strict=True):
            peaks = np.maximum(peaks, record[:, 2 * modes : 2 * modes + len(peaks), 1].real.max(axis=0))
            samples = np.delete(record[..., 0], np.s_[modes : 2 * modes + len(peaks)], axis=1)
            spline = make_interp_spline(
                integrator.first_time(shot) + integrator.step * np.arange(len(samples)),
                samples,
                _SPLINE_DEGREE,
                check_finite=False,
            )
            rows.append(spline(self.time.clip(min=shot.start)).T * (self.time >= shot.start))
        quanta = np.concatenate([np.ones(modes), *(q.ravel() for q in orders.values())])
        kept = quanta == sum(self.phase) if self.keep_quanta else np.ones(len(quanta))
        return equations, np.array(rows) * kept[:, None], peaks

    @staticmethod
    def _equilibria(equations: Equations) -> list[Array]:
        by_species: dict[int, list[tuple[float, Array]]] = {}
        for group in equations.ensemble.groups:
            by_species.setdefault(group.species, []).append((group.weights.sum(), group.operators.equilibrium))
        return [np.average([rho for _, rho in each], 0, [w for w, _ in each]) for each in by_species.values()]
