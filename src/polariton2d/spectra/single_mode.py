"""The single mode that a stack is closest to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from polariton2d.errors import InputError
from polariton2d.matter.medium import Medium
from polariton2d.model.cavity import Cavity
from polariton2d.model.molecules import Species
from polariton2d.model.pulses import UNPOLARIZED, Pulse
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.model.units import EXPOSURE, LIGHT_UM_PER_PS, RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.beams import envelope_of
from polariton2d.optics.dispersion import index_of
from polariton2d.optics.fringes import Fringe
from polariton2d.optics.layers import Layers
from polariton2d.spectra.laboratory import with_dipoles

_LEAST_ANGLE = 10.0
"""The mode's index is found from how far it has moved at this angle, or at the beam's if that is larger."""
_LEAST_SHARE = 1e-9
_Profile = Literal["uniform", "standing-wave"]
_PEAKINESS: dict[_Profile, float] = {"uniform": 1.0, "standing-wave": 1.5}
_DEPTHS_A_HALF_WAVE, _MOST_DEPTHS = 16, 20_000
_NOTABLE = 0.1


@dataclass(frozen=True)
class SingleMode:
    """Of a sample with a stack, as a beam at an angle and a polarization sees it."""

    sample: Sample
    angle: float = 0.0
    polarization: float | str = 0.0

    @classmethod
    def of(cls, setup: Setup) -> "SingleMode":
        probe = setup.pulses.merged("probe")
        return cls(setup, probe.angle or 0.0, probe.polarization or 0.0)

    @cached_property
    def fringe(self) -> Fringe | None:
        """The one nearest to the strongest line. With no molecules, to the middle of the axis, or else the carrier."""
        if self.sample.molecules:
            return self._nearest(self.line, self.angle)
        if not isinstance(self.sample, Setup):
            return None
        axis, carrier = self.sample.experiment.omega3, self.sample.pulses.merged("probe").carrier
        middle = carrier if axis is None else (min(axis.listed) + max(axis.listed)) / 2
        return self._nearest(middle, self.angle) if middle else None

    @cached_property
    def line(self) -> float:
        """The mean frequency of the strongest species."""
        frequencies, dipoles = self.sample.molecules[int(np.argmax(self._strengths))].operators().lines(1)
        return float(np.average(frequencies, weights=dipoles**2))

    @property
    def equivalent(self) -> Sample:
        """With a cavity in place of the stack. Where that has no mode, the bare molecules."""
        return self._with(self._index(self.fringe) if self.fringe else 1.0)

    @property
    def at_its_angle(self) -> Sample:
        """The same, quickly, but right at this one angle alone."""
        return self._with(1.0)

    @property
    def is_aligned(self) -> bool:
        """Whether the molecules meet only s light."""
        return {molecule.orientation for molecule in self.sample.molecules} == {"aligned"}

    def strength(self, pump: Pulse) -> float:
        """θ, from θ²∫|f|² dt = κ_in·F·cos θ/(ħω·n_s·L): the photons that meet each molecule, times the way in."""
        stack, fringe = self.sample.stack, self.fringe
        if stack is None or fringe is None or not any(each.abundance for each in self.sample.molecules):
            raise InputError("stack must hold molecules between mirrors, to have a strength θ, but did not")
        molecules = sum(each.abundance for each in self.sample.molecules) * sum(
            x.thickness or 0 for _, x in stack.samples
        )
        entrance = float(index_of(stack.entrance, np.array(fringe.frequency)).real)
        cosine = math.sqrt(1 - (math.sin(math.radians(pump.angle or 0.0)) / (1 if stack.is_prism else entrance)) ** 2)
        # F/(ħω·n·L), in which the debye of both constants cancels.
        photons = 2 * EXPOSURE * LIGHT_UM_PER_PS / (SUSCEPTIBILITY * fringe.frequency * RAD_PER_PS * molecules)
        photons *= cosine * (1.0 if pump.fluence is None else pump.fluence)
        return math.sqrt(fringe.mirrors[0] * fringe.linewidth * RAD_PER_PS * photons / envelope_of(pump, 0.0).energy)

    @cached_property
    def peakiness(self) -> float:
        """⟨|u|⁴⟩/⟨|u|²⟩² of the mode over the molecules, which a third-order signal goes as."""
        stack, fringe = self.sample.stack, self.fringe
        assert stack is not None
        films = {place: x.thickness for place, (_, x) in enumerate(stack.flat) if x.sample and x.thickness}
        if fringe is None or not films:
            return _PEAKINESS["standing-wave"]
        step = max(min(sum(films.values()), fringe.half_wave) / _DEPTHS_A_HALF_WAVE, sum(films.values()) / _MOST_DEPTHS)
        counts = {place: math.ceil(thickness / step) for place, thickness in films.items()}
        depths = {place: (np.arange(count) + 0.5) * films[place] / count for place, count in counts.items()}
        omega, sine = np.array([fringe.frequency * RAD_PER_PS]), math.sin(math.radians(self.angle))
        cell = Layers(stack, 0.0, birefringent=True, oblique=True)
        field = cell.at_depths(omega, np.zeros((2, 1)), sine, 90.0 * self.is_p, depths)
        intensity = (abs(field[..., 0]) ** 2).sum(axis=0)
        shares = np.repeat([films[place] / count for place, count in counts.items()], list(counts.values()))
        return float(shares.sum() * (shares @ intensity**2) / ((shares @ intensity) ** 2 or 1))

    def doubts(self) -> Iterator[str]:
        """Why the cavity's nonlinear signals are not those of the stack, however good its mirrors are."""
        nearest = _PEAKINESS[self._profile]
        if abs(nearest / self.peakiness - 1) > _NOTABLE:
            yield (
                "the light fills the sample in another way than in a cavity: its intensity's mean square over its "
                f"squared mean is {self.peakiness:.2f}, and not {nearest:g}"
            )
        is_mixed = len({molecule.orientation for molecule in self.sample.molecules}) > 1
        if is_mixed and self.polarization not in (0, 90):
            yield "a cavity's light is detected along the probe's polarization alone, and a stack's is not"
        if self.sample.links and nearest > 1:
            yield "a cavity's transfers join the molecules of all depths, and a stack's do not"

    @property
    def _profile(self) -> _Profile:
        """The cavity's that comes nearest."""
        return min(_PEAKINESS, key=lambda name: abs(_PEAKINESS[name] - self.peakiness))

    @property
    def is_p(self) -> bool:
        if self.is_aligned or self.polarization == UNPOLARIZED:
            return False
        return abs(math.sin(math.radians(float(self.polarization)))) > 0.75

    @cached_property
    def _strengths(self) -> list[float]:
        """amount·coupling² of each species."""
        temperature = self.sample.experiment.temperature if isinstance(self.sample, Setup) else 0.0
        medium = Medium(with_dipoles(self.sample, temperature), 0.0, 0.0, 1, 1.0)
        return [each.abundance * medium.coupling(index) ** 2 for index, each in enumerate(self.sample.molecules)]

    def _nearest(self, frequency: float, angle: float) -> Fringe | None:
        assert self.sample.stack is not None
        return Fringe.nearest(self.sample.stack, frequency, math.sin(math.radians(angle)), self.is_p)

    def _index(self, fringe: Fringe) -> float:
        """It follows the fringe to normal incidence, or from there, in steps too small to lose it."""
        angles = np.linspace(abs(self.angle), 0, 1 + int(abs(self.angle))) if abs(self.angle) >= 1 else np.zeros(1)
        outwards = np.arange(0, _LEAST_ANGLE + 1) if abs(self.angle) < _LEAST_ANGLE else np.empty(0)
        found = {abs(self.angle): fringe.frequency}
        for angle in np.concatenate([angles[1:], outwards]).tolist():
            last = list(found.values())[-1]
            found[angle] = nearby.frequency if (nearby := self._nearest(last, angle)) else last
        widest, normal = max(found), found[min(found)]
        shift = 1 - (normal / found[widest]) ** 2
        return max(1.0, math.sin(math.radians(widest)) / math.sqrt(max(shift, _LEAST_SHARE)))

    def _with(self, index: float) -> Sample:
        fringe, total = self.fringe, sum(molecule.abundance for molecule in self.sample.molecules) or 1
        transfers = tuple(self.sample.transfers[link.place] for link in self.sample.links)

        def molecule(given: Species, strength: float) -> Species:
            keys = dict.fromkeys(("concentration", "transition_dipole", "molar_absorptivity"))
            coupling = fringe and math.sqrt(max(fringe.overlap, 0) * strength) / RAD_PER_PS
            return given.replace(**keys, coupling=coupling, amount=max(given.abundance / total, _LEAST_SHARE))

        molecules = tuple(map(molecule, self.sample.molecules, self._strengths))
        if fringe is None:
            return Sample.model_construct(molecules=molecules, transfers=transfers)
        cavity = Cavity(
            frequency=fringe.frequency * math.sqrt(1 - (math.sin(math.radians(self.angle)) / index) ** 2),
            linewidth=fringe.linewidth,
            index=index,
            mirrors=[max(fringe.mirrors[0] * (1 - _LEAST_SHARE), _LEAST_SHARE), fringe.mirrors[1] * (1 - _LEAST_SHARE)],
            profile=self._profile,
        )
        return Sample.model_construct(cavity=cavity, molecules=molecules, transfers=transfers)
