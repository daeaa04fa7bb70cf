"""A few molecules and their mode, each with its own states, as one molecule for the full equations."""

import itertools
import math
from dataclasses import replace

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.matter.operators import Operators
from polariton2d.optics.modes import Modes
from polariton2d.solvers.full.amplitudes import Amplitudes
from polariton2d.solvers.full.budget import Budget
from polariton2d.solvers.full.ensemble import Ensemble, Subensembles
from polariton2d.solvers.full.equations import Equations
from polariton2d.solvers.full.heom import Heom
from polariton2d.solvers.full.weak import WeakFields
from polariton2d.solvers.solver import Conditions, Problem

MAX_STATES = 80
_MOST_QUANTA = 2
"""The third order reaches no more."""


class Explicit(WeakFields):
    def __init__(self, problem: Problem, accuracy: float, order: int, budget: Budget, molecules: int) -> None:
        super().__init__(problem, accuracy, order, budget)
        self._system = Equations(_System(problem, molecules))

    def _equations(self, order: int | None = None) -> Equations:
        return self._system


class _Leaking(Amplitudes):
    """The pulses act directly, on M = −i√N·a†. So −iP is N times the field."""

    def __init__(self, conditions: Conditions, leak: Reals) -> None:
        super().__init__(replace(conditions, sample=conditions.sample.model_copy(update={"cavity": None})))
        self._leak, self.direct = leak, np.array([0.0, 1.0])


class _System(Ensemble):
    def __init__(self, problem: Problem, molecules: int) -> None:
        conditions, cell = problem.conditions, problem.conditions.cell
        assert isinstance(cell, Modes)
        damping, medium = cell.damping(problem.probe.sine), conditions.medium(3, 1.0)
        assert damping is not None
        photons = np.arange(_MOST_QUANTA + 1)
        create = np.diag(np.sqrt(photons[1:]) + 0j, -1)
        leak = (math.sqrt(2 * damping.item().real) * create.T,)
        parts = [(Operators(photons, damping.item().imag * photons, create, leak, 0 * create.real, 0 * create), 0.0)]
        for index, molecule in enumerate(conditions.sample.molecules):
            parts += [(medium.operators[index], medium.coupling(index) / math.sqrt(molecules))] * round(
                molecule.amount * molecules
            )
        one, none = np.ones(1), np.zeros(1)
        couplings = np.full((1, 1, 1), math.sqrt(molecules))
        self.groups = (
            Subensembles(0, _joined(parts), 0.0, one, none, couplings, np.zeros(1, np.int64), None, 0.0, Heom()),
        )
        self.optics, self.feedbacks = _Leaking(conditions, cell.leak / molecules), ()
        self.dephasing_time, self.duration = 0.0, math.inf


def _joined(parts: list[tuple[Operators, float]]) -> Operators:
    """The mode first, and then each molecule with its coupling, on their product states of few quanta."""
    listed: list[tuple[tuple[int, ...], int]] = [((), 0)]
    for part, _ in parts:
        grown = (
            ((*state, k), quanta + n) for (state, quanta), (k, n) in itertools.product(listed, enumerate(part.quanta))
        )
        listed = [each for each in grown if each[1] <= _MOST_QUANTA]
        if len(listed) > MAX_STATES:
            raise InputError(
                f"molecules must have at most {MAX_STATES} quantum states together, for verify, but had more: "
                "verify it with fewer species or modes"
            )
    states = np.array([state for state, _ in listed])  # (state, part)
    differing = states[:, None] != states

    def of(place: int, matrix: Array) -> Array:
        return np.asarray(matrix[np.ix_(states[:, place], states[:, place])])

    def acting(place: int, operator: Array) -> Array:
        return np.asarray(of(place, operator) * (differing.sum(axis=-1) == differing[..., place]))

    create = acting(0, parts[0][0].raising)
    absorption = sum(coupling * acting(place, part.raising) for place, (part, coupling) in enumerate(parts)) @ create.T
    return Operators(
        np.array([quanta for _, quanta in listed]),
        np.sum([part.energies[states[:, place]] for place, (part, _) in enumerate(parts)], axis=0),
        -1j * create,
        tuple(acting(place, jump) for place, (part, _) in enumerate(parts) for jump in part.jumps),
        np.sum([of(place, part.dephasing) for place, (part, _) in enumerate(parts)], axis=0),
        np.diag(np.eye(len(states), dtype=complex)[0]),
        mixing=absorption + absorption.conj().T,
    )
