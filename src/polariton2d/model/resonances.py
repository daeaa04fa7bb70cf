"""Where a sample absorbs, and the pulses and axes that cover it where the user gave none."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polariton2d.model.experiment import AXES
from polariton2d.model.levels import Reals
from polariton2d.model.pulses import Pulse, Pulses
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS

_DEFAULT_POINTS = {"linear": 1024, "pump-probe": 512}
_DEFAULT_LIGHT = 1e-2
"""A default detection axis ends where the probe's amplitude has fallen to this."""


@dataclass(frozen=True)
class Resonances:
    """The undamped frequencies of a sample at one angle, in cm⁻¹."""

    sample: Sample
    angle: float = 0.0

    @classmethod
    def seen_by(cls, setup: Setup, role: Any = "probe") -> "Resonances":
        return cls(setup, setup.pulses.merged(role).angle or 0.0)

    @cached_property
    def cavity(self) -> Reals:
        if (cavity := self.sample.cavity) is None:
            return np.empty(0)
        cosine = math.sqrt(1 - (math.sin(math.radians(self.angle)) / cavity.index) ** 2)
        return np.array([mode[0] for mode in cavity.all_modes]) / cosine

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

    def span(self, *, nonlinear: bool = True) -> tuple[float, float]:
        """A range that holds every resonance and its wings."""
        cavity, molecules = self.sample.cavity, self.sample.molecules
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
        margin = max(3 * max(widths), 0.15 * np.ptp(lines), 1e-4 * lines.max())
        return float(max(lines.min() - margin, lines.max() / 100)), float(lines.max() + margin)


def with_defaults(setup: Setup) -> Setup:
    """The setup with every pulse and axis that it left open filled in."""
    pulses = setup.pulses if setup.experiment.kind == "linear" else complete_pulses(setup, setup.pulses)
    experiment = setup.experiment
    open_axes = [name for name in AXES[experiment.kind] if getattr(experiment, name) is None]
    if axes := {name: _default_axis(name, setup, pulses) for name in open_axes if name != "angle"}:
        experiment = experiment.replace(**axes)
    return setup.model_copy(update={"pulses": pulses, "experiment": experiment})


def complete_pulses(sample: Sample, pulses: Pulses) -> Pulses:
    """Give the pump and the probe a carrier and a duration."""
    for role in ("pump", "probe"):
        pulse = pulses.merged(role)
        if missing := _missing_keys(sample, pulse):
            pulses = pulses.replace(**{role: (getattr(pulses, role) or Pulse()).replace(**missing)})
    return pulses


def complete_pulse(sample: Sample, pulse: Pulse) -> Pulse:
    return pulse.replace(**_missing_keys(sample, pulse))


def _missing_keys(sample: Sample, pulse: Pulse) -> dict[str, float]:
    if pulse.spectrum is not None:
        return {} if pulse.carrier else {"carrier": pulse.spectrum.centre}
    if pulse.carrier and pulse.width:
        return {}
    # At normal incidence, so that a pump and a probe at different angles get the same defaults.
    low, high = Resonances(sample).span()
    carrier = pulse.carrier or (low + high) / 2
    reach = max(high - carrier, carrier - low)
    return {"carrier": carrier} | ({} if pulse.width else {"sigma": 1 / (reach * RAD_PER_PS)})


def _default_axis(name: str, setup: Setup, pulses: Pulses) -> Any:
    if name in ("tau", "waiting_time"):
        return 0.0
    kind, series = setup.experiment.kind, setup.experiment.angle
    pulse = pulses.merged("probe" if name == "omega3" else "pump")
    angles = [pulse.angle or 0.0] if series is None else [min(abs(series.values)), max(abs(series.values))]
    spans = [Resonances(setup, angle).span(nonlinear=kind != "linear") for angle in angles]
    low, high = spans[0][0], spans[-1][1]
    if name == "omega2":
        low, high = 2 * low, 2 * high
    elif name == "omega3" and kind != "linear":
        dim, bright = _lit_range(pulse)
        low, high = (max(low, dim), min(high, bright)) if dim < high and low < bright else (dim, bright)
    return {"start": low, "stop": high, "points": _DEFAULT_POINTS.get(kind, 256)}


def _lit_range(pulse: Pulse) -> tuple[float, float]:
    if pulse.spectrum is not None:
        intensity = np.array(pulse.spectrum.intensity)
        lit = np.array(pulse.spectrum.frequency)[intensity >= _DEFAULT_LIGHT**2 * intensity.max()]
        return lit.min(), lit.max()
    assert pulse.carrier
    assert pulse.width
    reach = math.sqrt(-2 * math.log(_DEFAULT_LIGHT)) / (pulse.width * RAD_PER_PS)
    return pulse.carrier - reach, pulse.carrier + reach
