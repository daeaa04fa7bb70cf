"""Keeps the best point of a fit so far, and tells whoever watches."""

import math
import time
from dataclasses import dataclass, field

from polariton2d.arrays import Reals
from polariton2d.progress import note

_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 10.0
"""Seconds between two lines, which grow with the time spent."""


@dataclass
class Monitor:
    best: Reals | None = None
    cost: float = math.inf
    """The sum of squares, over that of the data about their mean."""
    steps: int = 0
    begun: float = field(default_factory=time.monotonic)
    told: float = 0.0

    def step(self, numbers: Reals, cost: float) -> None:
        self.steps += 1
        if cost < self.cost:
            self.best, self.cost = numbers, cost
        age = time.monotonic() - self.begun
        if age > self.told + min(max(self.told / 4, _SHORTEST_PAUSE), _LONGEST_PAUSE):
            self.told = age
            note(f"Fit: step {self.steps}, cost {cost:.6g}")

    def begin_stage(self) -> None:
        """Costs on other points, or with other weights, do not compare."""
        self.cost = math.inf
