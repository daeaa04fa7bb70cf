"""What a solver is given and what it provides, so that the experiments are written once for all of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Directions, Integers, Reals
from polariton2d.errors import InputError
from polariton2d.matter.medium import Medium
from polariton2d.model.sample import Sample
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.beams import Beam
from polariton2d.optics.cell import AXES, Cell, polarized
from polariton2d.optics.dispersion import MICRONS
from polariton2d.optics.free_space import FreeSpace
from polariton2d.optics.fringes import Fringe
from polariton2d.optics.layers import Layers
from polariton2d.optics.modes import Modes
from polariton2d.solvers.perturbation import Component

_NEAR_A_SURFACE = 20
"""Roughly by how much a surface wave or a guided mode raises the intensity."""


@dataclass(frozen=True)
class Conditions:
    """A sample, and what else its optics and its matter depend on."""

    sample: Sample
    frame: float
    temperature: float
    polarizations: Collection[float]
    """Of all beams, the detected one too."""
    oblique: bool = False
    """Whether any beam is oblique."""
    longest_delay: float = 0.0
    sampled: Cell | None = None
    """The cell of a grating or a structure, which is made for one experiment."""

    @cached_property
    def cell(self) -> Cell:
        cavity, stack = self.sample.cavity, self.sample.stack
        if self.sampled:
            return self.sampled
        if self.sample.structure:
            raise InputError(
                "structure must be left out here, since this needs a stack or a cavity and not only its fields"
            )
        if stack is not None:
            return Layers(stack, self.frame, self._birefringent, self.oblique)
        return FreeSpace() if cavity is None else Modes(cavity, self.frame, self._birefringent)

    def medium(self, order: int, accuracy: float) -> Medium:
        return Medium(self.sample, self.frame, self.temperature, order, accuracy, self.longest_delay, self._gain)

    @cached_property
    def _gain(self) -> float:
        """The most that t changes for a unit of χ: 2/κ in a mode, and half the phase of one passage with none."""
        cavity, stack, molecules = self.sample.cavity, self.sample.stack, self.sample.molecules
        if cavity is not None:
            return 2 / (min([cavity.linewidth, *(x.linewidth for x in cavity.modes if x.linewidth)]) * RAD_PER_PS)
        if self.sample.is_thin or not any(each.bath or each.inhomogeneous_width for each in molecules):
            return 0.0
        line = float(molecules[0].operators().lines(1)[0].mean())
        if stack is None:  # a structure, taken to be a wavelength thick
            return _NEAR_A_SURFACE * math.pi * SUSCEPTIBILITY
        if fringe := Fringe.nearest(stack, line):
            return 2 * abs(fringe.overlap) / (fringe.linewidth * RAD_PER_PS)
        passages = _NEAR_A_SURFACE if stack.period or stack.is_prism else 1
        return passages * math.pi * SUSCEPTIBILITY * line / MICRONS * sum(x.thickness or 0 for _, x in stack.samples)

    @cached_property
    def directions(self) -> Directions:
        """The one polarization that all light keeps, or else two."""
        angles = {angle % 180 for angle in self.polarizations}
        return (polarized(*angles),) if angles == {0} or (len(angles) == 1 and not self._birefringent) else AXES

    @property
    def _birefringent(self) -> bool:
        return any(molecule.orientation == "aligned" for molecule in self.sample.molecules)


@dataclass(frozen=True)
class Problem:
    """A sample under a pump and a probe, in the frame of the pump's carrier."""

    conditions: Conditions
    pump: Beam
    probe: Beam
    omega: Reals
    """The detection frequencies."""
    polarization: float
    """The detected one."""


Scan = tuple[Array, Array]
"""Weights (ω, k) and signals (…, k, ω₃), whose product is the integral over a delay."""


class Solver(ABC):
    """Signals are Σ_port detectors[component, port, ω₃]·(outgoing amplitude / probe's spectrum).

    They include the pump's strength. The ports are those of the `Cell`.
    """

    def __init__(self, problem: Problem, accuracy: float) -> None:
        self.problem, self.accuracy = problem, accuracy
        self.error = 0.0
        """An estimate of the largest absolute error of what has been computed."""
        self.misfit = 0.0
        """A further error, as a share of the largest value, from a model of the optics that is not the exact one."""
        self.excited_fraction = 0.0
        """Quanta that one pump pulse leaves per molecule, known once a signal has been computed."""
        self.absorbed = np.zeros(len(problem.conditions.sample.molecules))
        """(species,): those quanta over N, at the lowest order."""

    def note_excitation(self, absorbed: Reals) -> None:
        """From what each species absorbs of a pump of unit strength."""
        self.absorbed = self.problem.pump.strength**2 * absorbed
        amount = sum(molecule.abundance for molecule in self.problem.conditions.sample.molecules)
        self.excited_fraction = float(self.absorbed.sum()) / (amount or 1)

    @property
    def shares(self) -> Reals:
        """Of the probe's amplitude, in each pair of ports. Their intensities add up."""
        return self.problem.conditions.cell.shares(self.problem.polarization)

    def reference(self, sine: float) -> Array:
        """The t and r that a signal interferes with: (port, ω₃). A thin sample leaves the light as it is."""
        if self.problem.conditions.sample.is_thin:
            return np.outer([1.0, 0.0], np.ones(len(self.problem.omega)))
        return self.linear(sine, self.problem.polarization)

    @abstractmethod
    def linear(self, sine: float, polarization: float) -> Array:
        """The amplitudes t and r of weak light: (port, ω₃)."""

    @abstractmethod
    def pump_probe(self, waiting_times: Reals) -> Reals:
        """|t|² and |r|² with the pump on, less with it off: (port, T, ω₃)."""

    @abstractmethod
    def at_delays(self, components: Sequence[Component], detectors: Array, taus: Reals, waiting_times: Reals) -> Array:
        """(component, τ, T, ω₃)."""

    @abstractmethod
    def coherence_scans(self, detectors: Array, waiting_times: Reals, omega: Reals) -> Iterator[tuple[Integers, Scan]]:
        """∫₀^∞ dτ e^{iωτ} of S_NR and of conj(S_R), for some waiting times at a time.

        Yields their indices, and signals of shape (2, T, k, ω₃). The two may each have their own weights. The scans of
        one waiting time add up.
        """

    @abstractmethod
    def double_quantum_scans(self, detectors: Array, taus: Reals, omega: Reals) -> Iterator[Scan]:
        """∫₀^∞ dT e^{iωT} S_2Q, for each τ in turn."""
