"""Sub-ensembles (members) with one level scheme, and the matrices of their equation of motion between blocks of ρ:

    dρ/dt = L ρ − i a [M, ρ] − i a* [M†, ρ] + (n·ρ_factor)·B ρ,        P = Σ_members weight·Tr[M† ρ]

M is the raising part of the dipole, and V stands for either commutator with its −i. The members are the frequencies of
one species, or several species. Matrices are (member or 1, element, element), and rows (member or 1, element). A state
holds √share·ρ of each member, with the share of its species that the member stands for. That keeps the exchange among
them symmetric.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.matter.blocks import EQUILIBRIUM, LINEAR, Basis, Block
from polariton2d.matter.disorder import Members
from polariton2d.matter.liouvillian import Liouvillian, Schur
from polariton2d.matter.operators import Operators, adjoint, commutator, dissipator
from polariton2d.matter.orientations import Motion

Kept = tuple[bool, bool]
"""Whether a term drives the coherences with the ground manifold, and the higher ones."""
ALL: Kept = (True, True)
_Method = TypeVar("_Method", bound=Callable[..., Any])


def remembered(method: _Method) -> _Method:
    @wraps(method)
    def recall(self: "Group", *arguments: Any) -> Any:
        key = (method.__name__, *arguments)
        if key not in self._memory:
            self._memory[key] = method(self, *arguments)
        return self._memory[key]

    return cast(_Method, recall)


def _by_member(array: Array, own_axes: int = 2) -> Array:
    return array if array.ndim > own_axes else array[None]


@dataclass(frozen=True)
class Group:
    species: Integers
    """(member or 1,): which of the sample's molecules each member belongs to."""
    operators: Operators
    members: Members
    amounts: Reals
    """(member or 1,): x of its species."""
    couplings: Reals
    """(member or 1,): the factor of M."""
    eid: Reals
    """(member or 1,): β."""
    isotropic: bool
    rotation: float
    """D, the constant of rotational diffusion."""
    _memory: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.members.weights)

    @property
    def motion(self) -> Motion:
        return "rotating" if self.rotation else "frozen" if self.isotropic else "aligned"

    @cached_property
    def roots(self) -> Reals:
        """(member,): √share."""
        return np.sqrt(self.members.weights)

    def part(self, chosen: slice) -> "Group":
        """Some of the members, where they are independent."""

        def cut(array: Array) -> Array:
            return array[chosen] if len(array) > 1 else array

        members = replace(self.members, weights=self.members.weights[chosen], shifts=self.members.shifts[chosen])
        if len(members.weights) == len(self):
            return self
        own: dict[str, Any] = {key: cut(getattr(self, key)) for key in ("species", "amounts", "couplings", "eid")}
        return replace(self, operators=self.operators.members(chosen), members=members, **own)

    @property
    def axes(self) -> range:
        """The directions in the molecule along which it has a dipole."""
        return range(len(self.operators.dipoles))

    @property
    def plain(self) -> "Group":
        """The same molecules with lines about as wide, but with no bath."""
        return self

    def basis(self, block: Block) -> Basis:
        return self.operators.pattern.basis(block)

    def size(self, block: Block) -> int:
        """Of a member's state."""
        return self.basis(block).size

    @remembered
    def within(self, block: Block) -> Schur:
        """The part of L that acts within a member, without its shift. States are in its Schur basis."""
        basis = self.basis(block)
        matrix = self.operators.free(basis.spanned)
        return Schur.of(_by_member(basis.reduced(matrix[..., matrix.shape[-1] - basis.size :, :])))

    @remembered
    def liouvillian(self, block: Block) -> Liouvillian:
        shifts = self.members.shifts
        turning = -1j * block[1] * shifts if block[1] and shifts.any() else None
        return Liouvillian(self.within(block), turning, self.members.exchange)

    @remembered
    def coupling(self, to: Block, of: Block, kept: Kept = ALL, axis: int = 0) -> Array:
        """V: ρ → −i[M, ρ] or −i[M†, ρ], whichever joins the two blocks."""
        raising = self.couplings[:, None, None] * self.operators.dipoles[axis]
        dipole = raising if to[1] > of[1] else adjoint(raising)
        return self._between(to, commutator(dipole, self.basis(to).elements, self.basis(of).spanned), of, kept)

    @remembered
    def feed(self, block: Block, axis: int = 0) -> Array:
        """(member, element): V on the equilibrium."""
        return np.asarray(self.roots[:, None] * self.coupling(block, EQUILIBRIUM, ALL, axis)[..., 0])

    @remembered
    def readout(self, block: Block, axis: int = 0) -> Array:
        """(member, element): the row that gives each member's part of P."""
        factors = self.amounts * self.couplings * self.roots
        return np.asarray(factors[:, None] * self.observed(block, adjoint(self.operators.dipoles[axis])))

    @remembered
    def excitation(self, block: Block) -> Array:
        """(member, element): the row n, which gives a member's population with one quantum."""
        return self.observed(block, np.diag(self.operators.quanta == 1) * 1.0) / self.roots[:, None]

    @remembered
    def dephasing(self, to: Block, of: Block, kept: Kept = ALL) -> Array:
        """B of excitation-induced dephasing: −(β/2)(k − l)²."""
        (kets, bras), source = self.basis(to).elements, self.basis(of).spanned
        same = (kets[:, None] == source[0]) & (bras[:, None] == source[1])
        return self._between(to, -self.eid[:, None, None] / 2 * to[1] ** 2 * same, of, kept)

    def jump(self, operator: Array, to: Block, of: Block, kept: Kept = ALL) -> Array:
        """B of one half of a transfer."""
        return self._between(to, dissipator(operator, self.basis(to).elements, self.basis(of).spanned)[None], of, kept)

    def observed(self, block: Block, observable: Array) -> Array:
        """The row that gives Tr[observable·ρ]."""
        kets, bras = self.basis(block).spanned
        return self.on_states(_by_member(observable)[:, None, bras, kets], block)[:, 0]

    def on_states(self, matrix: Array, block: Block) -> Array:
        """A matrix on all the elements of a block, as one on its states. The equilibrium is a state of one entry."""
        if block == EQUILIBRIUM:
            kets, bras = self.basis(block).spanned
            return np.asarray(matrix @ self.operators.equilibrium[..., kets, bras, None])
        return self._turned(self.basis(block).reduced(matrix), block)

    @remembered
    def mirror(self, block: Block) -> Array | None:
        """From conj(state) to the state of ρ†, at coherence order 0. None for the identity."""
        swap, basis = self._swap(block), self.within(block).basis
        if swap is None and (basis is None or not basis.imag.any()):
            return None
        matrix = (np.eye(self.size(block)) if swap is None else swap)[None]
        return matrix if basis is None else adjoint(basis) @ matrix @ basis.conj()

    def free_emission(self, block: Block, omega: Reals, closest: float, axis: int = 0) -> Array:
        """(member, element, ω): ∫₀^∞ dt e^{iωt} P(t), from each element on its own at t = 0 and with no field."""
        if math.isfinite(self.members.horizon):
            closest = 0.0  # the integral then ends, and has no pole
        z = self.rotational_damping(1) - 1j * omega
        return self.liouvillian(block).resolvent(self.readout(block, axis)[..., None], z, closest, transposed=True)

    @cached_property
    def slowest_decay(self) -> float:
        """The rate of the longest-lived coherence that one field leaves."""
        return float(self.rotational_damping(1) - self.liouvillian(LINEAR).eigenvalues.real.max())

    def rotational_damping(self, rank: int) -> float:
        return rank * (rank + 1) * self.rotation

    def _between(self, to: Block, matrix: Array, of: Block, kept: Kept) -> Array:
        """A matrix from all the elements of one block to the unknowns of another, as one between their states."""
        if kept != ALL:
            matrix = matrix * np.take(kept, self.operators.quanta[self.basis(to).elements[1]], mode="clip")[:, None]
        matrix, basis = self._lift(matrix, to, of), self.within(to).basis
        return matrix if basis is None else adjoint(basis) @ matrix

    def _lift(self, matrix: Array, to: Block, of: Block) -> Array:
        """The same, but for the Schur basis of its rows."""
        return self.on_states(matrix, of)

    def _turned(self, matrix: Array, block: Block) -> Array:
        """With its columns in a block's Schur basis."""
        basis = self.within((block[0], abs(block[1]))).basis
        return matrix if basis is None else matrix @ (basis if block[1] >= 0 else basis.conj())

    def _swap(self, block: Block) -> Array | None:
        """`mirror`, but for the Schur basis."""
        order = self.basis(block).transposition
        return None if order is None else np.eye(len(order))[order]
