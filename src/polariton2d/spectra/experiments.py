"""One function for each experiment. Their keywords are the keys of `[experiment]`."""

from collections.abc import Mapping
from typing import Any, TypedDict, Unpack

import xarray as xr

from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.model.experiment import Experiment
from polariton2d.model.help import documented
from polariton2d.model.pulses import Pulse, Pulses
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.spectra.compute import compute


class _Keys(TypedDict, total=False):
    omega3: Any
    temperature: float | str
    tolerance: float


class _Linear(_Keys, total=False):
    angle: Any


class _Signal(_Keys, total=False):
    order: int | str
    pathways: Any
    detection: str
    quantity: Any


class _PumpProbe(_Signal, total=False):
    waiting_time: Any


class _OneQuantum(_PumpProbe, total=False):
    omega1: Any
    convention: str


class _DoubleQuantum(_Signal, total=False):
    tau: Any
    omega2: Any
    convention: str


class _Delays(_PumpProbe, total=False):
    tau: Any


@documented(Experiment)
def linear(sample: Sample, pulses: Pulse | None = None, **experiment: Unpack[_Linear]) -> xr.Dataset:
    """The spectrum that a weak beam measures, as in an FTIR or UV-visible spectrometer.

    Returns:
        A Dataset over `omega3`, and `angle` if it is given. Its `transmission`, `reflection` and `absorption` are
        fractions of the incident light.

    Example:
        >>> molecule = p2d.Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6)
        >>> sample = p2d.Sample(cavity=p2d.Cavity(frequency=1983, linewidth=11), molecules=[molecule])
        >>> spectrum = p2d.linear(sample, omega3=range(1983, 2033))
        >>> spectrum.transmission.idxmax().item()  # the upper polariton
        2002.0
    """
    return _run("linear", sample, pulses, experiment)


@documented(Experiment)
def pump_probe(sample: Sample, pulses: Pulse | None = None, **experiment: Unpack[_PumpProbe]) -> xr.Dataset:
    """The pump-probe (transient absorption) spectrum: the light with the pump on, less that with it off.

    Returns:
        A Dataset over `waiting_time` and `omega3`. Its `delta_transmission`, `delta_reflection` and `delta_absorption`
        are fractions of the incident probe. `quantity="delta_a"` adds ΔA in mOD.

    Example:
        >>> molecule = p2d.Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6)
        >>> sample = p2d.Sample(cavity=p2d.Cavity(frequency=1983, linewidth=11), molecules=[molecule])
        >>> p2d.pump_probe(sample, waiting_time=[0, "500 fs", 10]).delta_transmission.dims
        ('waiting_time', 'omega3')
    """
    return _run("pump-probe", sample, pulses, experiment)


@documented(Experiment)
def one_quantum(sample: Sample, pulses: Pulse | None = None, **experiment: Unpack[_OneQuantum]) -> xr.Dataset:
    """The usual 2D spectrum (2D IR or 2D electronic): the signal, Fourier transformed over the coherence time τ.

    Returns:
        A Dataset over `waiting_time`, `omega1` and `omega3`, in ps. It holds the complex `rephasing` and `nonrephasing`
        spectra, and `absorptive`, the real part of their sum, which is positive for more light.

    Example:
        >>> molecule = p2d.Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6)
        >>> sample = p2d.Sample(cavity=p2d.Cavity(frequency=1983, linewidth=11), molecules=[molecule])
        >>> p2d.one_quantum(sample, waiting_time=10).absorptive.dims
        ('waiting_time', 'omega1', 'omega3')
    """
    return _run("1q", sample, pulses, experiment)


@documented(Experiment)
def double_quantum(sample: Sample, pulses: Pulse | None = None, **experiment: Unpack[_DoubleQuantum]) -> xr.Dataset:
    """The double-quantum (2Q) 2D spectrum: that signal, Fourier transformed over the waiting time T.

    Returns:
        A Dataset with the complex `double_quantum` in ps, over `tau`, `omega2` and `omega3`.

    Example:
        >>> molecule = p2d.Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6)
        >>> sample = p2d.Sample(cavity=p2d.Cavity(frequency=1983, linewidth=11), molecules=[molecule])
        >>> p2d.double_quantum(sample).double_quantum.dims
        ('tau', 'omega2', 'omega3')
    """
    return _run("2q", sample, pulses, experiment)


@documented(Experiment)
def delays(sample: Sample, pulses: Pulse | None = None, **experiment: Unpack[_Delays]) -> xr.Dataset:
    """The three third-order signals against both delays, before any Fourier transform over them.

    Returns:
        A Dataset with the complex `rephasing`, `nonrephasing` and `double_quantum`, as fractions of the incident probe,
        over `tau`, `waiting_time` and `omega3`.

    Example:
        >>> molecule = p2d.Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6)
        >>> sample = p2d.Sample(cavity=p2d.Cavity(frequency=1983, linewidth=11), molecules=[molecule])
        >>> p2d.delays(sample, tau=[0, 0.5, 1]).rephasing.dims
        ('tau', 'waiting_time', 'omega3')
    """
    return _run("delays", sample, pulses, experiment)


def checked_sample(sample: object) -> Sample:
    if not isinstance(sample, Sample):
        raise InputError(f"sample must be a Sample(cavity=..., molecules=[...]), but was {base.shown(sample)}")
    return sample


def _run(kind: str, sample: Sample, pulses: Pulse | None, experiment: Mapping[str, Any]) -> xr.Dataset:
    if isinstance(pulses, Pulse) and not isinstance(pulses, Pulses):
        pulses = Pulses(**dict(pulses))
    keys = {key: getattr(checked_sample(sample), key) for key in Sample.model_fields}
    return compute(Setup(**keys, pulses=pulses, experiment={**experiment, "kind": kind}))
