"""Where a sample absorbs."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.errors import InputError
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.spectra.single_mode import SingleMode

_NARROWEST = 1e-4
"""The least margin of a range, as a share of its frequency."""


@dataclass(frozen=True)
class Resonances:
    """The undamped frequencies of a sample at one angle, in cm⁻¹."""

    given: Sample
    angle: float = 0.0

    @cached_property
    def sample(self) -> Sample:
        """A stack counts as its mode nearest to the molecules."""
        if self.given.stack is None:
            return self.given
        polarization = self.given.pulses.merged("probe").polarization if isinstance(self.given, Setup) else None
        return SingleMode(self.given, self.angle, polarization or 0.0).at_its_angle

    @classmethod
    def seen_by(cls, setup: Setup, role: Literal["pump", "probe"] = "probe") -> "Resonances":
        return cls(setup, setup.pulses.merged(role).angle or 0.0)

    @cached_property
    def cavity(self) -> Reals:
        if (cavity := self.sample.cavity) is None:
            return np.empty(0)
        cosine = math.sqrt(1 - (math.sin(math.radians(self.angle)) / cavity.index) ** 2)
        return np.array([mode[0] / cosine for mode in cavity.all_modes])

    @cached_property
    def _lines(self) -> tuple[Reals, Reals, Reals]:
        fundamentals, couplings, excited = [np.empty(0)], [np.empty(0)], [np.empty(0)]
        for molecule in self.sample.molecules:
            levels = molecule.operators()
            frequencies, dipoles = levels.lines(1)
            fundamentals.append(frequencies)
            couplings.append((molecule.coupling or 0.0) * dipoles)
            excited.append(levels.lines(2)[0])
        return np.concatenate(fundamentals), np.concatenate(couplings), np.concatenate(excited)

    @property
    def fundamentals(self) -> Reals:
        """ω_ge of every bright transition."""
        return self._lines[0]

    @property
    def excited(self) -> Reals:
        """ω_ef of every transition out of a bright state."""
        return self._lines[2]

    @property
    def rabi_splitting(self) -> float:
        """2G of all species together: the gap between the polaritons at zero detuning."""
        return 2 * float(np.linalg.norm(self._lines[1]))

    @cached_property
    def polaritons(self) -> Reals:
        """The normal modes of light and matter, ascending. With no cavity, the fundamentals."""
        frequencies, line = np.unique(self.fundamentals.round(9), return_inverse=True)
        if self.sample.cavity is None:
            return frequencies
        # Degenerate lines share one bright combination; the dark ones are no polaritons.
        bright = np.sqrt(np.bincount(line, self._lines[1] ** 2, len(frequencies)))
        relative = np.array([mode[2] for mode in self.sample.cavity.all_modes])
        modes = np.arange(len(relative))
        # Standing waves are orthogonal, so each has its own bright combination.
        sets = modes[:, None] if self.sample.cavity.profile == "standing-wave" else [modes]
        found = []
        for chosen in sets:
            matrix = np.diag(np.concatenate([self.cavity[chosen], frequencies]))
            matrix[len(chosen) :, : len(chosen)] = np.outer(bright, relative[chosen])
            found.append(np.linalg.eigvalsh(matrix))
        return np.sort(np.concatenate(found))

    @property
    def two_polaritons(self) -> Reals:
        pairs = itertools.combinations_with_replacement(self.polaritons, 2)
        return np.unique([first + second for first, second in pairs])

    @property
    def _temperature(self) -> float:
        return self.given.experiment.temperature if isinstance(self.given, Setup) else 0.0

    def span(self, *, nonlinear: bool = True) -> tuple[float, float]:
        """A range that holds every resonance and its wings."""
        cavity, molecules = self.sample.cavity, self.sample.molecules
        if cavity is None and not molecules:
            if isinstance(self.given, Setup) and (axis := self.given.experiment.omega3):
                return min(axis.listed) * (1 - _NARROWEST), max(axis.listed) * (1 + _NARROWEST)
            raise InputError("experiment.omega3 must be given for a stack with no molecules, but was missing")
        modes = cavity.all_modes if cavity else ()
        # The polaritons lie within the norm of the coupling of the uncoupled lines.
        push = self.rabi_splitting / 2 * math.hypot(*(mode[2] for mode in modes))
        uncoupled = np.concatenate([self.cavity, self.fundamentals])
        lines = np.concatenate([uncoupled - push, uncoupled + push, self.excited if nonlinear else []])
        widths = [mode[1] for mode in modes] + [
            max(molecule.linewidth[:2])
            + molecule.inhomogeneous_width / 2
            + sum(np.linalg.norm(jump[:, :2], 2) ** 2 for jump in molecule.operators().jumps)
            for molecule in molecules
        ]
        for molecule in (molecule for molecule in molecules if molecule.bath):  # its wings, and its relaxed emission
            width = math.sqrt(sum(bath.variance(self._temperature) for bath in molecule.bath))
            centre, stokes = molecule.operators().lines(1)[0], 2 * molecule.reorganization * nonlinear
            lines = np.concatenate([lines, centre - stokes - 2 * width, centre + 3 * width])
        margin = max(3 * max(widths), 0.15 * np.ptp(lines), _NARROWEST * lines.max())
        return float(max(lines.min() - margin, lines.max() / 100)), float(lines.max() + margin)
