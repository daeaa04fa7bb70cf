"""The full mean-field equations of every member's whole density matrix, as lists of terms.

The unknown is y = ρ − equilibrium, so that a weak field's signal is not lost in rounding, with a
constant 1 appended. Every term is  dy[row] += value · driver · y[column],  where a driver is 1, a
field amplitude, its conjugate, or a rate that is itself read off y.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from polariton2d.arrays import Array, Integers
from polariton2d.solvers.full.ensemble import Ensemble, Subensembles


class Terms(NamedTuple):
    rows: Integers
    columns: Integers
    drivers: Integers
    values: Array


class Entries(NamedTuple):
    """A sparse matrix."""

    rows: Integers
    columns: Integers
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Entries":
        entries = sparse.coo_array(matrix)
        return cls(entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data.astype(complex))


NO_ENTRIES = Entries.of(np.zeros((1, 1)))


def _left(operator: Array) -> Any:
    return sparse.kron(operator, sparse.identity(len(operator)), "csr")


def _right(operator: Array) -> Any:
    return sparse.kron(sparse.identity(len(operator)), operator.T, "csr")


def _lindblad(jump: Array) -> Any:
    loss = jump.conj().T @ jump
    return _left(jump) @ _right(jump.conj().T) - (_left(loss) + _right(loss)) / 2


class Equations:
    """With m field amplitudes, the drivers are 1, then m of a, m of a*, m of P, and then the rates."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, self.modes = ensemble, ensemble.optics.size
        sizes = [len(group.weights) * group.size for group in ensemble.groups]
        self._offsets = np.concatenate([[0], np.cumsum(sizes, dtype=int)])
        self.size = int(self._offsets[-1])
        self._terms = [Terms(*(np.empty(0, np.int64),) * 3, np.empty(0, complex))]
        self._observed = [sum((self._polarization(index) for index in range(len(sizes))), self._rows(self.modes))]
        self._equilibria: list[Array] = []
        for index, group in enumerate(ensemble.groups):
            self._add_free_motion(index, group)
            self._add_light(index, group)
            self._add_eid(index, group)
        for feedback in ensemble.feedbacks:
            reads, acts_on = ensemble.group_of(feedback.reads), ensemble.group_of(feedback.acts_on)
            source, target = ensemble.groups[reads], ensemble.groups[acts_on]
            near = (np.unique(source.regions)[:, None] == source.regions) * source.weights
            observable = source.heom.traced(feedback.observable.T.reshape(1, -1))
            first = self._observe(self._placed(reads, sparse.kron(near / near.sum(axis=1, keepdims=True), observable)))
            self._add(acts_on, 1.0, target.heom.each(_lindblad(feedback.jump)), first + target.regions)
        self.terms = Terms(*(np.concatenate(parts) for parts in zip(*self._terms, strict=True)))
        self.observed = sparse.vstack(self._observed)
        """The matrix that gives P and the rates from y."""
        self.observed_entries, self.radiating = Entries.of(self.observed), sparse.csr_array(self._observed[0])
        self.drivers = 1 + 2 * self.modes + self.observed.shape[0]

        groups = ensemble.groups
        coherent = [
            np.outer(np.sqrt(g.weights) * (not g.dephasing_time), [g.coherence_order == 1] * len(g.heom)).ravel()
            for g in groups
        ]
        self.coherence_weights = np.concatenate([*coherent, [0.0]])
        """With these, the coherences that radiate count in a norm as the field does. Those that only dephase do not."""

    def average(self, species: int, rows: Array) -> Any:
        """The matrix that applies `rows` to the flattened ρ − equilibrium of a species, averaged over members."""
        own = [(index, group) for index, group in enumerate(self.ensemble.groups) if group.species == species]
        amount = sum(group.weights.sum() for _, group in own)
        total = 0
        for index, group in own:
            radiating = sparse.diags(group.radiating(np.tile(group.coherence_order.ravel(), len(group.heom))).ravel())
            total += self._placed(index, sparse.kron(group.weights[None] / amount, group.heom.traced(rows)) @ radiating)
        return total

    @property
    def fastest_rate(self) -> float:
        """A bound on the eigenvalues of the molecules' free motion."""
        free = self.terms.drivers == 0
        return float(np.bincount(self.terms.rows[free], abs(self.terms.values[free]), 1).max())

    def _add_free_motion(self, index: int, group: Subensembles) -> None:
        operators = group.operators
        energy, number = np.diag(operators.energies), np.diag(operators.quanta.astype(float))
        energy = energy if operators.mixing is None else energy + operators.mixing
        free = -1j * (_left(energy) - _right(energy)) - sparse.diags(operators.dephasing.ravel())
        liouvillian = group.heom.liouvillian(sum(map(_lindblad, operators.jumps), free), operators.quanta)
        self._equilibria.append(group.heom.equilibrium(liouvillian, operators.equilibrium))
        self._add(index, 1.0, liouvillian, on_equilibrium=False)
        self._add(index, group.shifts, group.heom.each(-1j * (_left(number) - _right(number))), on_equilibrium=False)
        if group.exchange is not None:
            rows, columns, values = Entries.of(sparse.kron(group.exchange, sparse.identity(group.size)))
            offset = self._offsets[index]
            self._terms.append(Terms(rows + offset, columns + offset, np.zeros_like(rows), values))

    def _add_light(self, index: int, group: Subensembles) -> None:
        for raising, along in zip(group.operators.dipoles, group.couplings, strict=True):
            for dipole, first in ((raising, 1), (raising.conj().T, 1 + self.modes)):
                commutator = group.heom.each(-1j * (_left(dipole) - _right(dipole)))
                for mode, couplings in enumerate(along.T):
                    self._add(index, couplings, commutator, first + mode)

    def _add_eid(self, index: int, group: Subensembles) -> None:
        if group.eid:
            members, excited = len(group.weights), np.diag(group.operators.quanta == 1).reshape(1, -1)
            first = self._observe(
                self._placed(index, sparse.kron(sparse.identity(members), group.heom.traced(excited)))
            )
            damping = sparse.diags(-group.eid / 2 * group.coherence_order.ravel() ** 2)
            self._add(index, 1.0, group.heom.each(damping), first + np.arange(members))

    def _add(self, index: int, factors: Any, superoperator: Any, drivers: Any = 0, on_equilibrium: bool = True) -> None:
        """dρ_s += factor_s · driver_s · superoperator ρ_s, for each member s of a group."""
        group = self.ensemble.groups[index]
        members, size = len(group.weights), group.size
        constant = superoperator @ self._equilibria[index][:, None] * on_equilibrium
        rows, columns, values = Entries.of(sparse.hstack([superoperator, sparse.coo_array(constant)]))
        acted_on = np.flatnonzero(np.broadcast_to(factors, members))
        starts = self._offsets[index] + size * acted_on[:, None]
        factors, drivers = (np.broadcast_to(each, members)[acted_on, None] for each in (factors, drivers))
        parts = np.broadcast_arrays(
            starts + rows, np.where(columns < size, starts + columns, self.size), drivers, factors * values
        )
        self._terms.append(Terms(*(part[parts[-1] != 0] for part in parts)))

    def _polarization(self, index: int) -> Any:
        group = self.ensemble.groups[index]
        rows = (group.heom.traced(raising.conj().reshape(1, -1)) for raising in group.operators.dipoles)
        return self._placed(index, sum(map(sparse.kron, group.couplings.swapaxes(1, 2) * group.weights, rows)))

    def _observe(self, rows: Any) -> int:
        """Add rates, and return the driver of the first."""
        self._observed.append(rows)
        return 1 + 2 * self.modes + sum(int(each.shape[0]) for each in self._observed[:-1])

    def _rows(self, count: int) -> Any:
        return sparse.csr_array((count, self.size + 1), dtype=complex)

    def _placed(self, index: int, matrix: Any) -> Any:
        """A matrix on one group's part of y, as one on all of y."""
        rows, columns, values = Entries.of(matrix)
        return sparse.csr_array((values, (rows, columns + self._offsets[index])), (matrix.shape[0], self.size + 1))
