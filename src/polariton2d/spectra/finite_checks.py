"""What has no meaning, or no exact closure, with a finite number of molecules."""

from collections.abc import Iterator

import numpy as np

from polariton2d.model.combinations import conflicts
from polariton2d.model.molecules import Species
from polariton2d.model.setup import Setup

MAX_SPECIES = 8
_WHOLE = 1e-9
_WHY = "with a finite number of molecules"


def finite_problems(setup: Setup, count: int | None) -> Iterator[str]:
    yield from conflicts(setup, with_finite_number=True)
    if len(setup.molecules) > MAX_SPECIES:
        yield f"molecules must be at most {MAX_SPECIES} species {_WHY}, but were {len(setup.molecules)}"
        return
    for index, molecule in enumerate(setup.molecules):
        yield from (f"molecules.{index}.{problem}" for problem in _species_problems(molecule, count))


def _species_problems(molecule: Species, count: int | None) -> Iterator[str]:
    if count and (not round(own := molecule.amount * count) or abs(own - round(own)) > _WHOLE * own):
        yield f"amount must make a whole number of molecules of cavity.molecule_count = {count}, but made {own:.10g}"
    levels = molecule.operators()
    if np.count_nonzero(levels.quanta == 0) > 1:  # the mode could leave any number of molecules in the others
        yield f"hamiltonian must have one ground state {_WHY}, but had several levels with no quanta"
    if any(jump[levels.quanta[:, None] > levels.quanta].any() for jump in levels.jumps):
        yield f"jump_operators must not add quanta {_WHY}, but did"
