"""From a setup to what the solvers need, and how the outgoing fields become a signal."""

import copy
import math
from dataclasses import replace

import numpy as np

from polariton2d.arrays import Array, Integers, Reals
from polariton2d.model.axes import Axis
from polariton2d.model.molecules import Species
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.beams import Beam, envelope_of
from polariton2d.optics.cell import Cell
from polariton2d.solvers import perturbation
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Conditions, Problem, Solver
from polariton2d.spectra.laboratory import strength_of, with_dipoles

PORT_SIGNS = {"transmission": (1, 0), "reflection": (0, 1), "absorption": (-1, -1)}


def _with_spreads(sample: Sample) -> Sample:
    """One bath of classical noise on its own is a diffusing spread, whose members each have their own EID.

    Baths of no strength are left out.
    """

    def spread(molecule: Species) -> Species:
        baths = molecule.acting_baths
        if molecule.inhomogeneous_width or [bath.kind for bath in baths] != ["kubo"]:
            return molecule.replace(bath=baths)
        return molecule.replace(bath=(), inhomogeneous_width=baths[0].width, correlation_time=baths[0].correlation_time)

    if not any(molecule.bath for molecule in sample.molecules):
        return sample
    return sample.model_copy(update={"molecules": tuple(map(spread, sample.molecules))})


class Detection:
    """The optics of a setup whose defaults are filled in. The frame rotates at the pump's carrier."""

    def __init__(self, setup: Setup, *, is_slope: bool = False) -> None:
        """`is_slope` asks for the signal's derivative in 1/N."""
        self.setup, self.is_slope, pulses = setup, is_slope, setup.pulses
        pump, probe = pulses.merged("pump"), pulses.merged("probe")
        self.oscillator = pulses.merged_oscillator()
        if setup.experiment.kind == "linear":  # only the probe's direction counts
            axis = self.axis("omega3")
            reach = max(np.ptp(axis) / 2, 10) * RAD_PER_PS
            pump = probe = probe.replace(
                carrier=(axis.min() + axis.max()) / 2, sigma=1 / reach, fwhm=None, spectrum=None, chirp=None
            )
        assert pump.carrier is not None
        self.carrier = pump.carrier
        frame = pump.carrier * RAD_PER_PS
        first = Beam.of(pump, frame)
        if setup.is_absolute:
            first = replace(first, strength=strength_of(pump, first.envelope, setup.stack))
        last = first if probe == pump else Beam.of(probe, frame)
        detected = last.polarization if self.oscillator is None else self.oscillator.polarization or 0.0
        polarizations = {first.polarization, last.polarization, detected}
        temperature, oblique = setup.experiment.temperature, bool(first.sine or last.sine or setup.experiment.angle)
        self.with_dipoles = with_dipoles(setup, temperature)
        delays = setup.experiment.tau, setup.experiment.waiting_time
        longest = sum(max(map(abs, axis.listed)) for axis in delays if axis is not None)
        conditions = Conditions(_with_spreads(self.with_dipoles), frame, temperature, polarizations, oblique, longest)
        self.problem = Problem(conditions, first, last, self.rotating("omega3"), detected)
        self.spectra = {"probe": last.envelope.spectrum(self.problem.omega)}
        """Of the pulses that a signal is divided by, at the detection frequencies."""
        if self.oscillator is not None:
            self.spectra["local oscillator"] = envelope_of(self.oscillator, frame).spectrum(self.problem.omega)

    def at(self, chosen: Integers) -> "Detection":
        """With only some of its detection frequencies, by their indices."""
        twin, axis = copy.copy(self), Axis(tuple(self.axis("omega3")[chosen].tolist()))
        experiment = self.setup.experiment.model_copy(update={"omega3": axis})
        twin.setup = self.setup.model_copy(update={"experiment": experiment})
        twin.problem = replace(self.problem, omega=self.problem.omega[chosen])
        twin.spectra = {pulse: spectrum[chosen] for pulse, spectrum in self.spectra.items()}
        return twin

    def with_cell(self, cell: Cell, tolerance: float) -> "Detection":
        """With a cell that was sampled for it, and the tolerance that is left."""
        twin, experiment = copy.copy(self), self.setup.experiment.model_copy(update={"tolerance": tolerance})
        twin.setup = self.setup.model_copy(update={"experiment": experiment})
        twin.problem = replace(self.problem, conditions=replace(self.problem.conditions, sampled=cell))
        return twin

    def with_pump(self, pump: Beam) -> "Detection":
        twin = copy.copy(self)
        twin.problem = replace(self.problem, pump=pump)
        return twin

    def axis(self, name: str) -> Reals:
        values: Reals = getattr(self.setup.experiment, name).values
        return values

    def rotating(self, name: str) -> Reals:
        """A frequency axis in rad/ps, in the rotating frame."""
        return (self.axis(name) - (2 if name == "omega2" else 1) * self.carrier) * RAD_PER_PS

    def sine(self, component: Component) -> float:
        """Of the angle at which a component leaves."""
        pumps, probe = sum(component.phase[:-1]), component.phase[-1]
        return pumps * self.problem.pump.sine + probe * self.problem.probe.sine

    def why_unseen(self) -> str | None:
        """Why the double-quantum signal cannot be detected, if it cannot."""
        sine = self.sine(perturbation.DOUBLE_QUANTUM)
        if abs(sine) >= 1:
            return f"it would leave at an angle whose sine is {sine:.3g}, so it stays in the sample"
        if self.oscillator is None and self.problem.pump.sine != self.problem.probe.sine:
            return (
                f"it leaves at {math.degrees(math.asin(sine)):.3g} degrees and not along the probe, "
                "so it needs a local oscillator: add [pulses.local_oscillator]"
            )
        return None

    def detectors(self, solver: Solver, components: list[Component]) -> Array:
        """conj(reference field)·f₃/|f₃ f_reference| at each port, with the port's sign: (component, port, ω₃)."""
        oscillator, problem = self.oscillator, self.problem
        shares = solver.shares
        weights: Array = np.tile(PORT_SIGNS[self.setup.experiment.detection], len(shares))[:, None]
        if oscillator is not None:
            ratio = self.spectra["probe"] / self.spectra["local oscillator"]
            lag = problem.omega * oscillator.delay - math.radians(oscillator.phase)
            weights = weights * ratio / abs(ratio) * np.exp(-1j * lag)
            if oscillator.path == "bypass":
                return np.array([weights * shares.repeat(2)[:, None]] * len(components))
        sines = [self.sine(component) for component in components]
        references = {sine: solver.reference(sine) for sine in set(sines)}
        return np.array([weights * references[sine].conj() for sine in sines])
