"""Two looks into a stack: the single mode that it is closest to, and what happens at each depth."""

import math
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from polariton2d.arrays import Reals
from polariton2d.errors import InputError, recorded_warnings, warn
from polariton2d.files.inputs import InputFile, Source
from polariton2d.model.help import documented
from polariton2d.model.pulses import UNPOLARIZED, Pulse
from polariton2d.model.sample import Sample
from polariton2d.model.setup import Setup
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.dispersion import MICRONS, index_of
from polariton2d.optics.layers import Layers
from polariton2d.solvers.expansion.linear_optics import LinearOptics
from polariton2d.spectra.checks import check
from polariton2d.spectra.datasets import COORDINATES, provenance
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.single_mode import SingleMode
from polariton2d.studies.cross_section import cross_section

_POINTS_A_WAVELENGTH = 40
_FEWEST_DEPTHS, _MOST_DEPTHS = 8, 20_000
"""In a layer, and in all."""
_MOST_FREQUENCIES = 256
_MOST_AT_ONCE = 1_000_000
"""Depths times frequencies."""
_AGREEING, _MOST_GRIDS, _GOLDEN_RATIO = 3, 20, (1 + math.sqrt(5)) / 2
"""So many frequency grids must agree. Steps in this ratio never alias the same echo, as halved ones may."""


@documented()
def single_mode(source: Source) -> dict[str, Any]:
    """Replace a `[stack]` by the ideal `[cavity]` that is most like it.

    That is the stack's mode nearest to the strongest line, as the probe sees it. A warning names what a single
    mode cannot stand for.

    Returns:
        An input that `run` takes. Each species has its `coupling` and `amount`, and the pump its `strength`, so that
        signals stay absolute.

    Example:
        >>> ideal = p2d.single_mode(p2d.example("bragg-cell"))
        >>> round(ideal["molecules"][0]["coupling"])  # cm⁻¹
        15
    """
    setup = with_defaults(_with_stack(source))
    mode = SingleMode.of(setup)
    if setup.stack and (setup.stack.period or setup.stack.is_prism):
        key = "period" if setup.stack.period else "angle_in"
        raise InputError(f"stack.{key} must be left out for a single mode, which lies between flat mirrors in air")
    if mode.fringe is None:
        raise InputError("stack must have a mode to stand for it, but its mirrors were too weak")
    if setup.changes:
        raise InputError("changes must be left out for a single mode, which has none of their paths, but were given")
    tables = {key: table for key, table in setup.to_mapping().items() if key not in Sample.model_fields}
    tables = mode.equivalent.to_mapping() | tables
    pulses, pump, probe = tables["pulses"], setup.pulses.merged("pump"), setup.pulses.merged("probe")
    for table in (pulses, *(pulses.get(role, {}) for role in ("pump", "probe", "local_oscillator"))):
        for key in ("fluence", *["polarization"] * mode.is_aligned):
            table.pop(key, None)
    if mode.is_aligned and _along_s(probe) < 1:
        warn("the single mode stands only for the probe's s light, since the rest passes the aligned molecules by")
    if setup.experiment.kind != "linear":
        # A third-order signal goes as the s intensity of the probe just as it does with that of the pump.
        share = _along_s(pump) * (_along_s(probe) if setup.experiment.order == 3 else 1) if mode.is_aligned else 1
        pulses.setdefault("pump", {})["strength"] = share * mode.strength(pump)
        if doubts := "; ".join(mode.doubts()):
            warn(f"the single mode's signal may be tens of per cent off the stack's: {doubts}")
    return tables


@recorded_warnings()
@documented()
def depth_profile(source: Source) -> xr.Dataset:
    """The light and the excitation inside a stack, for its mean thicknesses. `plot` draws them.

    Returns:
        A Dataset against the `depth` in µm. `intensity` is |E|² of the probe over that of the incident wave, at up to
        256 of the frequencies `omega3`. `index` is n + ik amid those, without the molecules. Where there is a pump,
        `excited_fraction` is the quanta per molecule that one pump pulse leaves, at lowest order.

    Example:
        >>> p2d.depth_profile(p2d.example("bragg-cell")).excited_fraction.dims
        ('depth',)
    """
    setup = with_defaults(_with_stack(source))
    assert setup.stack is not None
    detection, flat = Detection(setup), setup.stack.flat
    check(detection)
    if not any(layer.thickness for _, layer in flat):
        raise InputError("stack.layers must have one with a thickness, to look into, but had none")
    if setup.stack.period:
        return cross_section(detection)
    problem, frequencies = detection.problem, np.unique(detection.axis("omega3"))
    frequencies = frequencies[:: math.ceil(len(frequencies) / _MOST_FREQUENCIES)]
    middle, cell = np.array(frequencies[[0, -1]].mean()), problem.conditions.cell
    assert isinstance(cell, Layers)
    indices = {place: index_of(x.substance, middle) for place, (_, x) in enumerate(flat) if x.substance and x.thickness}
    thicknesses = [layer.thickness or 0.0 for _, layer in flat]
    counts = {
        place: _POINTS_A_WAVELENGTH * thicknesses[place] * abs(n) * middle / MICRONS for place, n in indices.items()
    }
    thinning = max(1.0, sum(counts.values()) / _MOST_DEPTHS)
    depths = {
        place: np.linspace(0, thicknesses[place], _FEWEST_DEPTHS + int(n / thinning)) for place, n in counts.items()
    }

    light = LinearOptics(cell, problem.conditions.medium(1, setup.experiment.tolerance))
    omega, probe, sizes = (frequencies - detection.carrier) * RAD_PER_PS, problem.probe, list(map(len, depths.values()))
    field = cell.at_depths(omega, light.susceptibility(omega), probe.sine, probe.polarization, depths)
    in_sample = np.repeat([bool(flat[place].layer.sample) for place in depths], sizes)
    variables: dict[str, Any] = {
        "intensity": (("depth", "omega3"), (abs(field) ** 2).sum(axis=0), {"units": "1"}),
        "index": ("depth", np.repeat(list(indices.values()), sizes), {"units": "1"}),
    }
    if setup.has_own_signal:
        excited = np.full(len(in_sample), np.nan)
        inside = {place: each for place, each in depths.items() if flat[place].layer.sample}
        excited[in_sample] = _excited(detection, light, cell, inside, setup.experiment.tolerance)
        variables["excited_fraction"] = "depth", excited, {"units": "1"}
    depth = np.concatenate([sum(thicknesses[:place]) + each for place, each in depths.items()])
    coordinates = {
        "depth": ("depth", depth, COORDINATES["depth"]),
        "omega3": ("omega3", frequencies, COORDINATES["omega3"]),
        "sample": ("depth", in_sample.astype(np.int8)),
    }
    return xr.Dataset(variables, coordinates, {"kind": "depth", **provenance(setup.to_toml())})


def _along_s(pulse: Pulse) -> float:
    """The share of its amplitude."""
    return abs(float(special.cosdg(45 if pulse.polarization == UNPOLARIZED else pulse.polarization or 0)))


def _with_stack(source: Source) -> Setup:
    if (setup := InputFile.read(source).setup()).stack is None:
        raise InputError("stack must be given, but was missing")
    return setup


def _excited(
    detection: Detection, light: LinearOptics, cell: Layers, depths: dict[int, Reals], tolerance: float
) -> Reals:
    """∫dω/2π −2·Im χ·|θ·f·a|² over the concentration, by the trapezoid rule with ever finer steps."""
    pump, count = detection.problem.pump, sum(map(len, depths.values()))
    band, slowest = pump.envelope.half_band(tolerance), light.medium.slowest_line
    across = [int(direction[0] == 0) for direction in cell.directions(pump.polarization)]

    def summed(omega: Reals) -> Reals:
        total = np.zeros(count)
        for part in np.array_split(omega, 1 + len(omega) * count // _MOST_AT_ONCE):
            chi = light.susceptibility(part)
            field = cell.at_depths(part, chi, pump.sine, pump.polarization, depths) * pump.envelope.spectrum(part)
            total -= np.einsum("dzw,dw->z", abs(field) ** 2, chi[across].imag) / math.pi
        return total

    step, integrals = min(band / _MOST_FREQUENCIES, slowest or math.inf), list[Reals]()
    while len(integrals) < _AGREEING or np.ptp(integrals[-_AGREEING:], axis=0).max() > tolerance * integrals[-1].max():
        if len(integrals) >= _MOST_GRIDS:
            warn("the excited fraction in the depth profile misses the tolerance, as a resonance is too narrow")
            break
        integrals.append(summed(np.arange(-band, band, step)) * step)
        step /= _GOLDEN_RATIO
    return integrals[-1] * pump.strength**2 / (sum(molecule.abundance for molecule in detection.setup.molecules) or 1)
