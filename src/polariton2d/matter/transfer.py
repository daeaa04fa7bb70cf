"""Energy transfer between species: the mean field of the two-molecule jump μ_D⁻ μ_A⁺.

Each partner undergoes its own half of the jump, at a rate set by how readily the other can do its
half. So every quantum that the donors lose arrives, on ladders of any length. Partners meet in all
orientations, so dipoles that are vectors give one such jump for each pair of their axes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from polariton2d.arrays import Array
from polariton2d.errors import InputError
from polariton2d.matter.operators import Operators, adjoint
from polariton2d.model.sample import Link, Sample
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
    for link in sample.links:
        donor, acceptor = molecules[link.donor], molecules[link.acceptor]
        halves = [([adjoint(each) for each in donor.dipoles], list(acceptor.dipoles))]
        if temperature:
            halves.append(_reverse(sample, molecules, link, temperature * WAVENUMBERS_PER_KELVIN * RAD_PER_PS))
        ratio = sample.molecules[link.donor].abundance / sample.molecules[link.acceptor].abundance
        for on_donor, on_acceptor in halves:
            for jump in on_donor:
                yield Feedback(link.acceptor, link.rate * _loss_operator(on_acceptor), link.donor, jump)
            for jump in on_acceptor:
                yield Feedback(link.donor, ratio * link.rate * _loss_operator(on_donor), link.acceptor, jump)


def _loss_operator(jumps: list[Array]) -> Array:
    """Σ J†J."""
    return np.asarray(sum(adjoint(jump) @ jump for jump in jumps))


def _reverse(sample: Sample, molecules: list[Operators], link: Link, thermal: float) -> tuple[list[Array], list[Array]]:
    """The backward jump: each element carries the Boltzmann factor of the energy that it takes up."""

    def gaps(species: int, elsewhere: float) -> Array:
        """(upper, lower), between levels whose baths have relaxed."""
        own = molecules[species]
        energies = own.energies - sample.molecules[species].reorganization * RAD_PER_PS * own.quanta**2
        return np.where(own.raising != 0, energies[:, None] - energies, elsewhere)

    taken, given = gaps(link.donor, np.inf), gaps(link.acceptor, -np.inf)
    if (given.max() - taken.min()) / thermal > 20:
        raise InputError(
            f"transfers.{link.place} must not run uphill by more than 20 kT at any level, since the backward rate "
            f"grows by that Boltzmann factor, but did by {(given.max() - taken.min()) / thermal:.3g}"
        )
    middle = (given.max() + taken.min()) / 2
    up = [each * np.exp((middle - taken) / (2 * thermal)) for each in molecules[link.donor].dipoles]
    down = [adjoint(each * np.exp((given - middle) / (2 * thermal))) for each in molecules[link.acceptor].dipoles]
    return up, down
