"""The work that a check may take. It is counted and not timed, so an input fares alike on every computer."""

from dataclasses import dataclass

from polariton2d.errors import InputError
from polariton2d.solvers.full.ensemble import Ensemble

MOST_WORK = 8e10
"""The cost of all evaluations of all terms: about two minutes on two cores."""


def cost_of(copies: int) -> int:
    """Of one evaluation of a term. Fetching it takes as long as two more sets of phases."""
    return copies + 2


class OverBudget(InputError):
    """A check would take too long."""


@dataclass
class Budget:
    left: float = MOST_WORK
    ahead: float = 1.0
    """The least work that is still to come, over that of the runs at hand."""
    ringing: float = 0.0
    """For how long the last runs went on after their pulses. So the next can be refused before they begin."""

    def check(self, work: float, ensemble: Ensemble, duration: float, step: float) -> None:
        """Of the runs at hand, each of which lasts at least this `duration`."""
        if work * self.ahead <= self.left:
            return
        groups, cause = ensemble.groups, "the light"
        if groups:
            largest = max(groups, key=lambda group: len(group.weights) * group.size)
            members = sum(len(group.weights) for group in groups if group.species == largest.species)
            cause = f"molecules.{largest.species}, in {members} variants of frequency, direction and depth,"
        raise OverBudget(
            f"the input must be simple enough for verify to end in about two minutes, but {cause} would have to be "
            f"followed for {duration:.3g} ps or more in steps of {1000 * step:.3g} fs. Verify it with a shorter "
            "waiting_time or tau, with a larger linewidth, or without inhomogeneous_width, rotation_time or a bath"
        )
