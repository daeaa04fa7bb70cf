"""What has no meaning, or no exact closure, with a finite number of molecules."""

from collections.abc import Iterator

import numpy as np

from polariton2d.model.molecules import Species
from polariton2d.model.setup import Setup

MAX_SPECIES = 8
_WHOLE = 1e-9
_WHY = "with a finite number of molecules"


def finite_problems(setup: Setup, count: int | None) -> Iterator[str]:
    assert setup.cavity is not None
    experiment, pulses = setup.experiment, setup.pulses
    given = {
        "cavity.modes": setup.cavity.modes,
        'cavity.profile = "standing-wave"': setup.cavity.profile != "uniform",
        "transfers": setup.transfers,
        "experiment.temperature": experiment.temperature,
        "experiment.pathways": experiment.pathways is not None,
        f"experiment.order = {experiment.order!r}": experiment.order != 3,
        "pulses.angle, different for pump and probe,": experiment.kind != "linear"
        and (pulses.merged("pump").angle or 0) != (pulses.merged("probe").angle or 0),
    }
    yield from (f"{key} cannot be used {_WHY} (cavity.molecule_count), but was" for key, used in given.items() if used)
    if len(setup.molecules) > MAX_SPECIES:
        yield f"molecules must be at most {MAX_SPECIES} species {_WHY}, but were {len(setup.molecules)}"
        return
    for index, molecule in enumerate(setup.molecules):
        yield from (f"molecules.{index}.{problem}" for problem in _species_problems(molecule, count))


def _species_problems(molecule: Species, count: int | None) -> Iterator[str]:
    given = {key: getattr(molecule, key) for key in ("eid", "inhomogeneous_width", "bath")}
    given['orientation = "isotropic"'] = molecule.orientation != "aligned"
    yield from (f"{key} cannot be used {_WHY} (cavity.molecule_count), but was" for key, used in given.items() if used)
    if count and (not round(own := molecule.amount * count) or abs(own - round(own)) > _WHOLE * own):
        yield f"amount must make a whole number of molecules of cavity.molecule_count = {count}, but made {own:.10g}"
    levels = molecule.operators()
    if np.count_nonzero(levels.quanta == 0) > 1:  # the mode could leave any number of molecules in the others
        yield f"hamiltonian must have one ground state {_WHY}, but had several levels with no quanta"
    if any(jump[levels.quanta[:, None] > levels.quanta].any() for jump in levels.jumps):
        yield f"jump_operators must not add quanta {_WHY}, but did"
