"""Energy transfer between species: the mean field of the two-molecule jump μ_D⁻ μ_A⁺.

Each partner undergoes its own half of the jump, at a rate set by how readily the other can do its
half. So every quantum that the donors lose arrives, on ladders of any length.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.matter.operators import Operators
from polariton2d.model.sample import Sample
from polariton2d.model.units import RAD_PER_PS, WAVENUMBERS_PER_KELVIN


@dataclass(frozen=True)
class Feedback:
    """Species `acts_on` undergoes `jump` at the rate Tr[observable·(ρ − equilibrium)] of species `reads`."""

    reads: int
    observable: Array
    acts_on: int
    jump: Array


def with_transfers(
    sample: Sample, molecules: list[Operators], temperature: float
) -> tuple[list[Operators], tuple[Feedback, ...]]:
    """The feedbacks, and the molecules with the equilibrium part of each rate among their own jumps."""
    feedbacks = tuple(_feedbacks(sample, molecules, temperature))
    current = list(molecules)
    for _ in range(1000):  # a Boltzmann state of ladders is stationary at once; coupled modes settle a little
        moved = 0.0
        for index in sorted({feedback.acts_on for feedback in feedbacks}):
            own = [feedback for feedback in feedbacks if feedback.acts_on == index]
            rates = [np.trace(each.observable @ current[each.reads].equilibrium).real for each in own]
            steady = [math.sqrt(rate) * each.jump for rate, each in zip(rates, own, strict=True) if rate > 0]
            before = current[index].equilibrium
            current[index] = replace(
                current[index],
                jumps=(*molecules[index].jumps, *steady),
                feedback_jumps=tuple(feedback.jump for feedback in own),
            ).settled()
            moved = max(moved, abs(current[index].equilibrium - before).max())
        if moved < 1e-13:
            return current, feedbacks
    raise InputError("transfers must leave the molecules a stationary thermal state, but none was found")


def _feedbacks(sample: Sample, molecules: list[Operators], temperature: float) -> Iterator[Feedback]:
    for index, transfer in enumerate(sample.transfers):
        (donor,), (acceptor,) = sample.find(transfer.donor), sample.find(transfer.acceptor)
        pairs = [(molecules[donor].raising.conj().T, molecules[acceptor].raising)]
        if temperature:
            thermal = temperature * WAVENUMBERS_PER_KELVIN * RAD_PER_PS
            pairs.append(_reverse(molecules[donor], molecules[acceptor], thermal, index))
        ratio = sample.molecules[donor].abundance / sample.molecules[acceptor].abundance
        for on_donor, on_acceptor in pairs:
            yield Feedback(acceptor, transfer.per_ps * on_acceptor.conj().T @ on_acceptor, donor, on_donor)
            yield Feedback(donor, ratio * transfer.per_ps * on_donor.conj().T @ on_donor, acceptor, on_acceptor)


def _reverse(donor: Operators, acceptor: Operators, thermal: float, index: int) -> tuple[Array, Array]:
    """The backward jump: each element carries the Boltzmann factor of the energy that it takes up."""
    taken = np.where(donor.raising != 0, donor.energies[:, None] - donor.energies, np.inf)
    given = np.where(acceptor.raising != 0, acceptor.energies[:, None] - acceptor.energies, -np.inf)
    if (given.max() - taken.min()) / thermal > 20:
        raise InputError(
            f"transfers.{index} must not run uphill by more than 20 kT on any rung, since the backward rate "
            f"grows by that Boltzmann factor, but did by {(given.max() - taken.min()) / thermal:.3g}"
        )
    middle = (given.max() + taken.min()) / 2
    up = donor.raising * np.exp((middle - taken) / (2 * thermal))
    return up, (acceptor.raising * np.exp((given - middle) / (2 * thermal))).conj().T
