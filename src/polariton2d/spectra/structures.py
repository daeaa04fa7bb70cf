"""The spectra of a structure whose fields come from another Maxwell solver."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polariton2d.errors import InputError
from polariton2d.optics.sampled import FEWEST_FREQUENCIES
from polariton2d.optics.structure import StructureCell, Table
from polariton2d.spectra import sampling
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import Outcome
from polariton2d.spectra.structure_sources import File, Function

_CAUSE = "the structure's fields are known no more exactly"


def solved(detection: Detection) -> Outcome:
    assert detection.setup.structure is not None
    source = File(detection) if detection.setup.structure.file else Function(detection)
    if detection.setup.experiment.kind != "linear":
        return _signal(detection, source)
    variables = dict(zip(("transmission", "reflection", "absorption"), source.fractions(), strict=True))
    return Outcome("transmission", variables, source.error, 0.0, np.zeros(0), _CAUSE)


def _signal(detection: Detection, source: File | Function) -> Outcome:
    problem, band = detection.problem, sampling.Band(detection)
    if problems := list(_problems(detection, source.first(band))):
        raise InputError(*problems)
    table, probe = source.few_sites(band), problem.probe
    if problems := list(table.time_problems()):
        raise InputError(*problems)
    samples = [source.samples(table, band, is_pump) for is_pump in (False, True)[: 1 + ("pump_field" in table.arrays)]]
    cell = StructureCell(samples[0], samples[-1], table.volume, probe.sine, probe.polarization)
    index = float(np.interp(detection.carrier, table.omega, table.arrays["entrance_index"].real))
    pump = replace(problem.pump, strength=problem.pump.strength / math.sqrt(index))  # as F = 2ε₀c·n·∫|E|² dt
    outcome = sampling.signal(detection.with_pump(pump), cell, source.error, _CAUSE)
    if "field_from_exit" not in table.arrays and table.arrays["t"].any():
        outcome.variables.pop("delta_transmission", None)
    if "absorption" in table.arrays or "delta_transmission" not in outcome.variables:
        outcome.variables.pop("delta_absorption", None)
    return outcome


def _problems(detection: Detection, table: Table) -> Iterator[str]:
    problem, experiment, arrays = detection.problem, detection.setup.experiment, table.arrays
    is_own = (problem.pump.sine, problem.pump.polarization) != (problem.probe.sine, problem.probe.polarization)
    if len(table.omega) < FEWEST_FREQUENCIES:
        yield f"structure: omega must hold at least {FEWEST_FREQUENCIES} frequencies, but held {len(table.omega)}"
    if is_own and "pump_field" not in arrays:
        yield "structure must have the array pump_field, as the pump has its own angle or polarization, but had not"
    if "pump_field" in arrays and not is_own:
        yield "pulses.pump must have its own angle or polarization, as the structure has a pump_field, but had not"
    if problem.probe.sine and "field_from_entrance" not in arrays:
        yield "structure must have the array field_from_entrance, as the probe comes at an angle, but had not"
    if experiment.detection != "reflection" and "field_from_exit" not in arrays:
        yield 'structure must have the array field_from_exit, unless detection = "reflection", but had not'
    if experiment.detection == "absorption" and "absorption" in arrays:
        yield 'experiment.detection must not be "absorption" where light leaves in other beams too, but was'
    if problem.polarization != problem.probe.polarization:
        yield "pulses.local_oscillator.polarization must be the probe's in a structure, but was not"
    if problem.pump.sine != problem.probe.sine and experiment.kind in ("2q", "delays") and not detection.why_unseen():
        yield "pulses.pump.angle must be the probe's for a structure's double-quantum signal, but was not"
