"""Molecules: an anharmonic ladder, coupled modes, or the user's own operators."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from polariton2d.arrays import Reals
from polariton2d.model import base, units
from polariton2d.model.base import Duration, Frequency, Model, Name, NonNegative, Number, Shift, Width
from polariton2d.model.baths import Bath, Baths
from polariton2d.model.levels import Levels, Operator, diagonalised, rotating_wave_levels, thermal_jumps
from polariton2d.model.units import ENERGY, RAD_PER_PS

MAX_STATES = 60

Linewidths = Annotated[tuple[float, ...], BeforeValidator(base.one_or_more(base.width))]
_LINEWIDTH = "γ, the full width from pure dephasing. One number, or a list for 0→1, 1→2, … whose last repeats."
_LIFETIME = "T₁ of one quantum. Default: no decay."
_ELECTRICAL = "δ: the dipole of the transition k − 1 → k is √k·(1 + δ(k − 1))."


def _at_least_zero(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(base.quantity(dimension, least=0))


def _depth(value: Any) -> int:
    """Of nested lists, in which an object of QuTiP or SciPy counts as a matrix."""
    depth = 0
    while base.is_list(value) and len(value) and depth < 4:
        depth, value = depth + 1, value[0]
    return depth + 2 * (hasattr(value, "full") or hasattr(value, "toarray"))


def _has_vectors(keys: Mapping[str, Any]) -> bool:
    return _depth(keys.get("dipoles")) > 1 or _depth(keys.get("dipole_operator")) > 2


class Species(Model):
    """What every kind of molecule has: its share of the sample, its coupling and its surroundings."""

    name: Name | None = Field(default=None, description="A label for summaries, plots and `transfers`.")
    coupling: Width | None = Field(
        default=None, description="G = g√N of this species, about half its Rabi splitting. Required in a cavity."
    )
    dipole: NonNegative | None = Field(
        default=None, description="Takes the place of `coupling` with no cavity. Default 1."
    )
    amount: base.Positive = Field(default=1.0, description="x, the number of these molecules over N.")
    concentration: Annotated[float, _at_least_zero(units.CONCENTRATION)] | None = Field(
        default=None, description='In a stack, in place of `amount`. Or such as "40 mM".'
    )
    transition_dipole: Annotated[float, _at_least_zero(units.DIPOLE)] | None = Field(
        default=None,
        description="In a stack, in place of `coupling`: μ out of the ground state, with no local-field factor.",
    )
    molar_absorptivity: Annotated[float, _at_least_zero(units.ABSORPTIVITY)] | None = Field(
        default=None,
        description="In place of `transition_dipole`: the decadic ε at the peak of the band, in the solvent.",
    )
    linewidth: Linewidths = Field(default=(0.0,), description=_LINEWIDTH)
    eid: Width = Field(
        default=0.0, description="β: excitation-induced dephasing adds β times the excited population to γ."
    )
    inhomogeneous_width: Width = Field(default=0.0, description="Full width of a Gaussian spread of frequencies.")
    correlation_time: Duration | None = Field(
        default=None, description="Spectral diffusion: the time in which a molecule forgets its frequency."
    )
    orientation: Literal["aligned", "isotropic"] = Field(
        default="aligned",
        description="Dipoles along polarization 0, or in all directions at the same Rabi splitting. "
        "In a stack, and for dipoles that are vectors, the default is isotropic.",
    )
    rotation_time: Duration | None = Field(
        default=None,
        description="Decay time of the anisotropy, 1/(6D). Rotation also widens each line, by 3.5 cm⁻¹ over this time "
        "in ps. Default: no rotation.",
    )
    bath: Baths = Field(
        default=(), description="Surroundings with memory: one table each. They add to the other widths."
    )

    def __init__(self, /, **keys: Any) -> None:
        if (keys.get("concentration") is not None or _has_vectors(keys)) and keys.get("orientation") is None:
            keys["orientation"] = "isotropic"
        super().__init__(**keys)

    @property
    def abundance(self) -> float:
        """`amount`, or in a stack the concentration."""
        return self.amount if self.concentration is None else self.concentration

    @property
    def acting_baths(self) -> tuple[Bath, ...]:
        return tuple(bath for bath in self.bath if bath.variance(0))

    @property
    def reorganization(self) -> float:
        """λ of all its baths."""
        return float(sum(bath.reorganization for bath in self.bath))

    @property
    def has_vectors(self) -> bool:
        """Whether its dipoles are given in three dimensions."""
        return _has_vectors(self.__dict__)

    @classmethod
    def _key_problems(cls, keys: Mapping[str, Any]) -> Iterator[str]:
        if _has_vectors(keys) and str(keys.get("orientation")) == "aligned":
            yield 'orientation must be "isotropic" for dipoles that are vectors, but was "aligned": give projections'
        if "transition_dipole" in keys and "molar_absorptivity" in keys:
            yield "molar_absorptivity must not be given together with transition_dipole, but was"
        if "rotation_time" in keys and keys.get("orientation") != "isotropic":
            yield 'rotation_time is used only with orientation = "isotropic", but the molecules were aligned'
        if "correlation_time" in keys and "inhomogeneous_width" not in keys:
            yield "correlation_time is used only with inhomogeneous_width, but that was missing"

    @abstractmethod
    def operators(self, temperature: float = 0.0, shift: float | Reals = 0.0) -> Levels:
        """The operators in a bath at `temperature`, with each quantum raised by `shift` (cm⁻¹)."""


class Molecule(Species):
    """An anharmonic ladder, E_k = kω + Δ·k(k − 1)/2."""

    frequency: Frequency = Field(description="ω, the fundamental transition.")
    linewidth: Linewidths = Field(description=f"{_LINEWIDTH} With a bath, the default is 0.")
    anharmonic_shift: Shift = Field(default=0.0, description="Δ = ω_ef − ω_ge: negative for most vibrations.")
    electrical_anharmonicity: Number = Field(default=0.0, description=_ELECTRICAL)
    levels: Annotated[int, BeforeValidator(base.whole_number(2, MAX_STATES))] = Field(
        default=3, description="Number of levels, the ground state included."
    )
    lifetime: Duration | None = Field(default=None, description=_LIFETIME)

    @classmethod
    def _implied(cls, keys: Mapping[str, Any]) -> dict[str, Any]:
        has_bath = "bath" in keys and (not base.is_list(keys["bath"]) or len(keys["bath"]))
        return {"linewidth": 0} if has_bath else {}

    def _value_problems(self) -> Iterator[str]:
        if self.frequency + self.anharmonic_shift * (self.levels - 2) <= 0:
            yield (
                f"anharmonic_shift must leave all {self.levels - 1} transitions of the ladder at a positive "
                f"frequency, but was {self.anharmonic_shift:g}"
            )

    def operators(self, temperature: float = 0.0, shift: float | Reals = 0.0) -> Levels:
        k = np.arange(self.levels)
        energies = np.multiply.outer(self.frequency + shift, k) + self.anharmonic_shift * k * (k - 1) / 2
        raising = np.diag(np.sqrt(k[1:]) * (1 + self.electrical_anharmonicity * k[:-1]) + 0j, -1)
        if self.lifetime is None:
            return Levels(energies, k, raising)
        lowering = np.diag(np.sqrt(k[1:] / (self.lifetime * RAD_PER_PS)) + 0j, 1)
        return Levels(energies, k, raising, thermal_jumps(lowering, energies, temperature))


def _entry(value: Any) -> complex:
    try:
        entry = complex(value.replace(" ", "") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError('must be a number, or text such as "1+2j"') from None
    if not abs(entry.real) + abs(entry.imag) <= 1e12:
        raise ValueError("must be finite, and at most 1e12 in size")
    return entry


def _square(value: Any) -> Any:
    """The rows of a list, an array, or an object that has QuTiP's `full` or SciPy's `toarray`."""
    refusal = ValueError(f"must be a square matrix of at most {MAX_STATES} rows")
    if max(getattr(value, "shape", None) or [0]) > MAX_STATES:
        raise refusal
    for method in ("full", "toarray"):
        if hasattr(value, method):
            value = getattr(value, method)()
    if not base.is_list(value) or not 0 < len(value) <= MAX_STATES:
        raise refusal
    if any(not base.is_list(row) or len(row) != len(value) for row in value):
        raise refusal
    return value


def _complex_matrix(value: Any) -> tuple[tuple[complex, ...], ...]:
    return base.each(lambda row: base.each(_entry, row), _square(value))


def _symmetric_matrix(value: Any) -> tuple[tuple[float, ...], ...]:
    rows = base.each(lambda row: base.each(base.quantity(ENERGY), row), _square(value))
    if rows != tuple(zip(*rows, strict=True)):
        raise ValueError("must be symmetric")
    return rows


def _one_or_three(parse: Callable[[Any], Any], depth: int) -> Callable[[Any], Any]:
    """A parser of something of that depth, or of its three components."""

    def parse_all(value: Any) -> Any:
        if _depth(value) <= depth:
            return parse(value)
        if len(value) != 3:
            raise ValueError("must have three components, x, y and z")
        return base.each(parse, value)

    return parse_all


def _dipoles(value: Any) -> tuple[Any, ...]:
    dipoles = base.one_or_more(_one_or_three(base.number, 0))(value)
    if len({isinstance(each, tuple) for each in dipoles}) > 1:
        raise ValueError("must be all numbers or all vectors")
    return dipoles


Matrix = Annotated[tuple[tuple[Any, ...], ...], BeforeValidator(_complex_matrix)]
Couplings = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_symmetric_matrix)]


class CustomMolecule(Species):
    """A molecule from its own operators: lists, arrays or QuTiP objects, all in one basis."""

    hamiltonian: Matrix = Field(description="In cm⁻¹.")
    dipole_operator: Annotated[tuple[Any, ...], BeforeValidator(_one_or_three(_complex_matrix, 2))] = Field(
        description="Hermitian: one matrix, or those of x, y and z. Only its shape counts: `coupling` gives the "
        "strength out of the ground state."
    )
    jump_operators: tuple[Matrix, ...] = Field(
        default=(), description="Lindblad operators in √cm⁻¹: a rate of 1/ps is 5.3088 cm⁻¹."
    )

    def _value_problems(self) -> Iterator[str]:
        size = len(self.hamiltonian)
        hermitian = {"hamiltonian": self.hamiltonian}
        hermitian |= {f"dipole_operator{f'.{i}' * self.has_vectors}": x for i, x in enumerate(self._components)}
        jumps = {f"jump_operators.{index}": jump for index, jump in enumerate(self.jump_operators)}
        problems = []
        for key, rows in (hermitian | jumps).items():
            matrix: Operator = np.array(rows)
            if len(matrix) != size:
                problems.append(f"{key} must have the {size} rows of the hamiltonian, but had {len(matrix)}")
            elif key in hermitian and abs(matrix - matrix.conj().T).max() > 1e-12 * abs(matrix).max():
                problems.append(f"{key} must be Hermitian, but was not")
        yield from problems
        if not problems:
            self.operators()  # raises with the reason, where the rotating-wave model does not apply

    @property
    def _components(self) -> tuple[Any, ...]:
        return self.dipole_operator if self.has_vectors else (self.dipole_operator,)

    def operators(self, temperature: float = 0.0, shift: float | Reals = 0.0) -> Levels:
        jumps: list[Operator] = [np.array(jump) for jump in self.jump_operators]
        levels = rotating_wave_levels(np.array(self.hamiltonian), list(np.array(self._components)), jumps)
        return replace(levels, energies=levels.energies + np.multiply.outer(shift, levels.quanta))


class CoupledModes(Species):
    """Anharmonic modes b_i of one molecule, with up to `quanta` excitations between them.

    H = Σ_i [ω_i n_i + Δ_ii n_i(n_i − 1)/2] + Σ_{i<j} Δ_ij n_i n_j + Σ_{i≠j} [J_ij b_i†b_j + K_ij b_i†²b_j²/2]

    b_i lowers mode i, and n_i counts its quanta. The keys below give ω, Δ, J and K.
    """

    frequencies: base.Frequencies = Field(description="ω_i, one a mode.")
    dipoles: Annotated[tuple[Any, ...], BeforeValidator(_dipoles)] | None = Field(
        default=None,
        description="Their relative dipoles: numbers where they are parallel, or else vectors. Default: all 1.",
    )
    anharmonic_shifts: Couplings | None = Field(default=None, description="The matrix Δ_ij.")
    mixing: Couplings | None = Field(default=None, description="The matrix J_ij, with a zero diagonal.")
    pair_exchange: Couplings | None = Field(
        default=None, description="The Darling–Dennison matrix K_ij, with a zero diagonal."
    )
    electrical_anharmonicity: Number = Field(default=0.0, description=_ELECTRICAL)
    quanta: Annotated[int, BeforeValidator(base.whole_number(1, MAX_STATES))] = Field(
        default=2, description="Most excitations kept. Third order from the ground state needs 2."
    )
    mode_linewidth: Width = Field(
        default=0.0, description="Full width from dephasing of each mode on its own. `linewidth` is common to all."
    )
    redistribution_time: Duration | None = Field(
        default=None, description="A quantum hops from one mode to each other one at the rate 1/this."
    )
    lifetime: Duration | None = Field(default=None, description=_LIFETIME)

    def _value_problems(self) -> Iterator[str]:
        count = len(self.frequencies)
        problems = []
        for key in ("dipoles", "anharmonic_shifts", "mixing", "pair_exchange"):
            if (value := getattr(self, key)) is None:
                continue
            if len(value) != count:
                problems.append(f"{key} must have one entry for each of {count} modes, but had {len(value)}")
            elif key in ("mixing", "pair_exchange") and np.diag(value).any():
                problems.append(f"{key} must have a zero diagonal, but had {np.diag(value).tolist()}")
        if self.dipoles is not None and not np.any(self.dipoles):
            problems.append("dipoles must hold one that is not zero, but had none")
        if (states := math.comb(count + self.quanta, count)) > MAX_STATES:
            problems.append(f"quanta must give at most {MAX_STATES} states, but gave {states}")
        yield from problems
        if not problems:
            levels = self.operators()
            upper, lower = np.nonzero(levels.raising)
            if (levels.energies[upper] <= levels.energies[lower]).any():
                yield "anharmonic_shifts and mixing must leave each transition at a positive frequency, but did not"

    def operators(self, temperature: float = 0.0, shift: float | Reals = 0.0) -> Levels:
        b = _lowering_operators(len(self.frequencies), self.quanta)
        n = [mode.T @ mode for mode in b]
        pairs = list(itertools.permutations(range(len(b)), 2))
        total = np.sum(n, axis=0)
        one = np.eye(len(total))
        dipoles = np.reshape(self.dipoles or [1.0] * len(b), (len(b), -1))  # (mode, axis)
        rungs = [b[i].T @ (one + self.electrical_anharmonicity * n[i]) for i in range(len(b))]
        raising = list(np.tensordot(dipoles.T, rungs, 1))
        jumps = [math.sqrt(self.mode_linewidth) * number for number in n if self.mode_linewidth]
        if self.redistribution_time is not None:
            jumps += [b[i].T @ b[j] / math.sqrt(self.redistribution_time * RAD_PER_PS) for i, j in pairs]
        # Lifting each quantum far above all couplings keeps the manifolds apart in the diagonalisation.
        lift = 2 * self.quanta * max(self.frequencies)
        energies, (total, *rest) = diagonalised(self._hamiltonian(b, n) + lift * total, [total, *raising, *b, *jumps])
        quanta = np.diag(total).real.round().astype(int)
        energies = energies + np.multiply.outer(shift - lift, quanta)
        raising, rest = rest[: len(raising)], rest[len(raising) :]
        b, jumps = rest[: len(b)], rest[len(b) :]
        if self.lifetime is not None:
            for mode in b:
                jumps += thermal_jumps(mode / math.sqrt(self.lifetime * RAD_PER_PS), energies, temperature)
        return Levels.of(energies, quanta, raising, jumps)

    def _hamiltonian(self, b: list[Operator], n: list[Operator]) -> Operator:
        shifts, mixing, exchange = (
            np.zeros((len(b), len(b))) if matrix is None else np.array(matrix)
            for matrix in (self.anharmonic_shifts, self.mixing, self.pair_exchange)
        )
        hamiltonian: Operator = np.tensordot(self.frequencies, n, 1)
        for i, j in itertools.product(range(len(b)), repeat=2):
            hamiltonian += shifts[i, j] / 2 * b[i].T @ b[j].T @ b[j] @ b[i]
            hamiltonian += mixing[i, j] * b[i].T @ b[j] + exchange[i, j] / 2 * b[i].T @ b[i].T @ b[j] @ b[j]
        return hamiltonian


def _lowering_operators(modes: int, quanta: int) -> list[Operator]:
    """Each b_i, in the basis of the ways to deal up to `quanta` excitations to the modes."""
    deals = (itertools.combinations_with_replacement(range(modes), total) for total in range(quanta + 1))
    index = {state: row for row, state in enumerate(itertools.chain.from_iterable(deals))}
    operators = np.zeros((modes, len(index), len(index)), complex)
    for state, column in index.items():
        for place, mode in enumerate(state):
            operators[mode, index[state[:place] + state[place + 1 :]], column] = math.sqrt(state.count(mode))
    return list(operators)


def any_molecule(value: Any) -> Species:
    """A `[[molecules]]` table is of the kind that its keys belong to."""
    if isinstance(value, Species):
        return value
    if not isinstance(value, Mapping):
        raise ValueError("must be a table")
    if "hamiltonian" in value or "dipole_operator" in value:
        return CustomMolecule.from_mapping(value)
    return (CoupledModes if "frequencies" in value else Molecule).from_mapping(value)
