"""The pulses and axes that cover a sample's resonances, and the tolerance, where the user gave none."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from polariton2d.arrays import Reals
from polariton2d.model.experiment import AXES
from polariton2d.model.materials import IndexTable
from polariton2d.model.pulses import Pulse, Pulses
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.model.stack import Stack
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.beams import Beam
from polariton2d.optics.dispersion import index_of, measured
from polariton2d.optics.layers import Layers
from polariton2d.spectra.outcome import FACTORS
from polariton2d.spectra.resonances import Resonances

_POINTS = {"linear": 1024, "pump-probe": 512}
_DARK = 7.5
"""In widths of a pulse's spectrum: beyond this, it has no light at any tolerance."""
_LIGHT = 1e-2
"""A default detection axis ends where the probe's amplitude has fallen to this."""
_LOOSEST = 3e-3
"""Of the default tolerances. The noise in a measured solvent's table stays below it."""
_BAND_POINTS = 1000
_TINY = 1e-100


def with_defaults(setup: Setup, variants: Sequence[Setup] = ()) -> Setup:
    """The setup with every pulse and axis that it left open filled in, so as to suit its variants too."""
    experiment, setups = setup.experiment, [setup, *variants]
    pulses = setup.pulses if experiment.kind == "linear" else complete_pulses(setups, setup.pulses)
    open_axes = [name for name in AXES[experiment.kind] if getattr(experiment, name) is None and name != "angle"]
    if open_axes:
        experiment = experiment.replace(**{name: _axis(name, setups) for name in open_axes})
    is_open = experiment.kind != "linear" and "detection" not in experiment.model_fields_set
    if is_open and any(_is_totally_reflected(each, experiment.axes["omega3"].values) for each in setups):
        experiment = experiment.replace(detection="reflection")
    if (tolerance := default_tolerance(setup, pulses)) != experiment.tolerance:
        experiment = experiment.replace(tolerance=tolerance)
    return setup.model_copy(update={"pulses": pulses, "experiment": experiment})


def default_tolerance(setup: Setup, pulses: Pulses) -> float:
    """A table of optical constants leaves the index open between its rows, and a signal is no better known than that.

    The error of the whole table is extrapolated from how the waves change with half and with a quarter of its rows.
    """
    experiment, stack = setup.experiment, setup.stack
    if "tolerance" in experiment.model_fields_set or not (setup.has_own_signal and stack and stack.is_tabulated):
        return experiment.tolerance
    pulse = pulses.merged("probe")
    frame = (pulse.carrier or 0.0) * RAD_PER_PS
    probe, empty = Beam.of(pulse, frame), np.zeros((2, _BAND_POINTS))
    omega = np.linspace(*probe.envelope.band(_LIGHT), _BAND_POINTS)
    light = abs(probe.envelope.spectrum(omega))
    whole, *thinned = (
        light * Layers(stack, frame, True, True, stride).amplitudes(omega, empty, probe.sine, probe.polarization)
        for stride in (1, 2, 4)
    )
    half, quarter = (float((abs(x - whole).max(axis=1) / (abs(whole).max(axis=1) + _TINY)).max()) for x in thinned)
    error = FACTORS * half * min(1.0, half / (quarter + _TINY))
    return min(max(10.0 ** round(math.log10(error + _TINY)), experiment.tolerance), _LOOSEST)


def critical_angle(stack: Stack, frequencies: Reals) -> Reals:
    """In degrees, inside the entrance. It is 90 where light gets through at any angle."""
    first, last = (index_of(each, frequencies).real for each in (stack.entrance, stack.exit))
    return np.asarray(np.degrees(np.arcsin(np.minimum(last / first, 1))))


def _is_totally_reflected(setup: Setup, frequencies: Reals) -> bool:
    """Whether the probe comes through a prism, and is past the critical angle at any of its frequencies."""
    angle = abs(setup.pulses.merged("probe").angle or 0.0)
    return bool(setup.stack and setup.stack.is_prism and angle > critical_angle(setup.stack, frequencies).min())


def complete_pulses(samples: Sequence[Sample], pulses: Pulses) -> Pulses:
    """Give the pump and the probe a carrier and a duration."""
    pump, probe = (_missing_keys(samples, pulses.merged(role)) for role in ("pump", "probe"))
    if pump == probe:
        return pulses.replace(**pump) if pump else pulses
    return pulses.replace(
        pump=(pulses.pump or Pulse()).replace(**pump), probe=(pulses.probe or Pulse()).replace(**probe)
    )


def complete_pulse(samples: Sequence[Sample], pulse: Pulse) -> Pulse:
    return pulse.replace(**_missing_keys(samples, pulse))


def _missing_keys(samples: Sequence[Sample], pulse: Pulse) -> dict[str, float]:
    if pulse.spectrum is not None:
        return {} if pulse.carrier else {"carrier": pulse.spectrum.centre}
    if pulse.carrier and pulse.width:
        return {}
    # At normal incidence, so that a pump and a probe at different angles get the same defaults.
    spans = np.array([Resonances(sample).span() for sample in samples])
    carrier = pulse.carrier or (spans.min() + spans.max()) / 2
    room = min(abs(np.array(_covered(samples)) - carrier)) or math.inf
    found = {"carrier": carrier, "sigma": 1 / (min(abs(spans - carrier).max(), room / _DARK) * RAD_PER_PS)}
    return {key: found[key] for key, given in (("carrier", pulse.carrier), ("sigma", pulse.width)) if not given}


def _axis(name: str, setups: Sequence[Setup]) -> Any:
    if name in ("tau", "waiting_time"):
        return 0.0
    kind = setups[0].experiment.kind
    role: Literal["pump", "probe"] = "probe" if name == "omega3" else "pump"
    spans = []
    for setup in setups:
        series = setup.experiment.angle
        angles = [setup.pulses.merged(role).angle or 0.0] if series is None else np.sort(abs(series.values))[[0, -1]]
        spans += [Resonances(setup, angle).span(nonlinear=kind != "linear") for angle in angles]
    low, high = _within(np.min(spans), np.max(spans), _covered(setups))
    if name == "omega2":
        low, high = 2 * low, 2 * high
    elif name == "omega3" and kind != "linear":
        lit = np.array([_lit_range(complete_pulse(setups, setup.pulses.merged(role))) for setup in setups])
        dim, bright = lit[:, 0].max(), lit[:, 1].min()
        low, high = (max(low, dim), min(high, bright)) if dim < high and low < bright else (dim, bright)
    return {"start": low, "stop": high, "points": _POINTS.get(kind, 256)}


def _covered(samples: Sequence[Sample]) -> tuple[float, float]:
    """The frequencies at which a stack's materials are known. Without a stack, nothing limits the light."""
    stacks = [sample.stack for sample in samples if sample.stack]
    tables = [measured(x) for stack in stacks for x in stack.substances.values() if isinstance(x, str | IndexTable)]
    low = max((table.low for table in tables), default=0.0 if stacks else -math.inf)
    return low, min((table.high for table in tables), default=math.inf)


def _within(low: float, high: float, ends: tuple[float, float]) -> tuple[float, float]:
    """A range that lies wholly outside is left as it is, to be refused by name."""
    return (max(low, ends[0]), min(high, ends[1])) if ends[0] < high and low < ends[1] else (low, high)


def _lit_range(pulse: Pulse) -> tuple[float, float]:
    if pulse.spectrum is not None:
        intensity = np.array(pulse.spectrum.intensity)
        lit = np.array(pulse.spectrum.frequency)[intensity >= _LIGHT**2 * intensity.max()]
        return lit.min(), lit.max()
    assert pulse.carrier
    assert pulse.width
    reach = math.sqrt(-2 * math.log(_LIGHT)) / (pulse.width * RAD_PER_PS)
    return pulse.carrier - reach, pulse.carrier + reach
