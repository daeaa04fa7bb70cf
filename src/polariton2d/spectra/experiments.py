"""One function for each experiment.

Each takes a `Sample`, the `Pulses`, and the keys of `[experiment]` as keywords. An axis is a number,
a sequence, or a mapping of start, stop and points. Bare numbers are in cm⁻¹ and ps.
"""

from typing import Any

import xarray as xr

from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.model.pulses import Pulse, Pulses
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.spectra.compute import compute


def linear(sample: Sample, pulses: Pulse | None = None, **experiment: Any) -> xr.Dataset:
    """`transmission` |t|², `reflection` |r|² and `absorption`, over `omega3` (and `angle`, if given)."""
    return _run("linear", sample, pulses, experiment)


def pump_probe(sample: Sample, pulses: Pulse | None = None, **experiment: Any) -> xr.Dataset:
    """`delta_transmission` = 2 Re S_NR at τ = 0, over `waiting_time` and `omega3`.

    `delta_reflection` and `delta_absorption` stand beside it.
    """
    return _run("pump-probe", sample, pulses, experiment)


def one_quantum(sample: Sample, pulses: Pulse | None = None, **experiment: Any) -> xr.Dataset:
    """`nonrephasing` = ∫₀^∞ dτ e^{i(ω₁ − ω_ℓ)τ} S_NR, `rephasing` (of conj S_R) and `absorptive`.

    In ps, over `waiting_time`, `omega1` and `omega3`.
    """
    return _run("1q", sample, pulses, experiment)


def double_quantum(sample: Sample, pulses: Pulse | None = None, **experiment: Any) -> xr.Dataset:
    """`double_quantum` = ∫₀^∞ dT e^{i(ω₂ − 2ω_ℓ)T} S_2Q, in ps, over `tau`, `omega2` and `omega3`."""
    return _run("2q", sample, pulses, experiment)


def delays(sample: Sample, pulses: Pulse | None = None, **experiment: Any) -> xr.Dataset:
    """The complex S of `rephasing`, `nonrephasing` and `double_quantum`, over `tau`, `waiting_time`, `omega3`."""
    return _run("delays", sample, pulses, experiment)


def checked_sample(sample: object) -> Sample:
    if not isinstance(sample, Sample):
        raise InputError(f"sample must be a Sample(cavity=..., molecules=[...]), but was {base.shown(sample)}")
    return sample


def _run(kind: str, sample: Sample, pulses: Pulse | None, experiment: dict[str, Any]) -> xr.Dataset:
    if isinstance(pulses, Pulse) and not isinstance(pulses, Pulses):
        pulses = Pulses(**dict(pulses))
    keys = {key: getattr(checked_sample(sample), key) for key in Sample.model_fields}
    return compute(Setup(**keys, pulses=pulses, experiment={**experiment, "kind": kind}))
