"""The spectra of a structure whose fields come from another Maxwell solver."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError
from polariton2d.model.units import RAD_PER_PS, SUSCEPTIBILITY
from polariton2d.optics.sampled import Response
from polariton2d.optics.structure import StructureCell, Table
from polariton2d.solvers.overlap.mesh import MOST_SITES, reduced
from polariton2d.spectra import sampling
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.laboratory import affordable
from polariton2d.spectra.outcome import FACTORS, Outcome

_OF_CHI, _OF_THE_MESH = 0.01, 0.05
"""Shares of the tolerance."""
_FEWEST_FREQUENCIES = 12
_MOST_UNREDUCED = 30_000
_ROUNDING = 1e-9


def susceptibility(detection: Detection, frequencies: Reals) -> Array:
    """The molecules' χ, which adds to the permittivity, at frequencies in cm⁻¹."""
    conditions = detection.problem.conditions
    medium = affordable(conditions.medium(1, _OF_CHI * detection.setup.experiment.tolerance))
    return np.asarray(-SUSCEPTIBILITY * medium.susceptibility(frequencies * RAD_PER_PS - conditions.frame, 0.0)[0])


def needed_range(detection: Detection) -> tuple[float, float]:
    """In cm⁻¹: the detection frequencies, and those at which a pulse's amplitude is above the tolerance."""
    problem, experiment = detection.problem, detection.setup.experiment
    beams = () if experiment.kind == "linear" else (problem.pump, problem.probe)
    ends = np.array([*problem.omega, *(x for beam in beams for x in beam.envelope.band(experiment.tolerance))])
    return detection.carrier + ends.min() / RAD_PER_PS, detection.carrier + ends.max() / RAD_PER_PS


def solved(detection: Detection) -> Outcome:
    source = _Source(detection)
    return source.linear() if detection.setup.experiment.kind == "linear" else source.signal()


class _Source:
    """A file, whose frequencies are fixed, or a function, which is asked for as many as the tolerance needs."""

    def __init__(self, detection: Detection) -> None:
        assert detection.setup.structure is not None
        self._detection, self._structure = detection, detection.setup.structure
        self._tolerance, self._sine = detection.setup.experiment.tolerance, detection.problem.probe.sine
        if not callable(self._structure.solver):
            raise InputError(
                f"structure.solver must be a function in Python, but was only the name {self._structure.solver!r}"
            )
        self._misfit, self._answers = 0.0, dict[bytes, Table]()

    def linear(self) -> Outcome:
        axis = self._detection.axis("omega3")
        table = self._file if self._structure.file else self._asked(np.unique(axis))
        t, r = (abs(table.arrays[name]) ** 2 for name in "tr")
        shares, error = np.array([t, r, table.arrays.get("absorption", 1 - t - r).real]), self._misfit
        nearest = abs(np.subtract.outer(axis, table.omega)).argmin(axis=1) if len(axis) <= len(table.omega) else None
        if nearest is not None and np.allclose(table.omega[nearest], axis, rtol=_ROUNDING, atol=0):
            shares = shares[:, nearest]
        else:
            shares, missed = sampling.between(table.omega, shares, axis)
            self._refuse_if_coarse(error := error + missed)
        return Outcome(
            "transmission",
            dict(zip(("transmission", "reflection", "absorption"), shares, strict=True)),
            error,
            0.0,
            np.zeros(0),
        )

    def signal(self) -> Outcome:
        detection, problem = self._detection, self._detection.problem
        band = sampling.Band(detection)
        first = band.first
        table = self._file if self._structure.file else self._asked(self._frequencies(first))
        if problems := [*self._missing(table), *(table.time_problems() if self._structure.file else ())]:
            raise InputError(*problems)
        omega, of_the_mesh = (table.omega - detection.carrier) * RAD_PER_PS, 0.0
        if self._structure.file:
            if found := reduced(table, band.importance(omega) ** 2 + _ROUNDING, _OF_THE_MESH * self._tolerance):
                table, of_the_mesh = found
            first = omega
        if len(table.volume) > _MOST_UNREDUCED:
            raise InputError(
                f"structure must have at most {_MOST_UNREDUCED} sites, unless they are in a file and {MOST_SITES} of "
                f"them can stand for all, but had {len(table.volume)}: thin the mesh, or raise the tolerance"
            )

        def solver(omega: Reals, sine: float, has_another_polarization: bool) -> Response:
            own = table if self._structure.file else self._asked(self._frequencies(omega))
            if own.volume.shape != table.volume.shape:
                raise InputError("structure.solver must return the same sites at every call, but did not")
            return own.response(self._sine, is_pump=has_another_polarization or sine != self._sine)

        cell = StructureCell(
            solver, table.volume, first, band.importance, band.accuracy, is_fixed=bool(self._structure.file)
        )
        cell.probe_polarization = problem.probe.polarization
        for beam in (problem.pump, problem.probe):
            cell.inside(problem.omega[:1], np.empty(0), beam.sine, beam.polarization)
        if self._structure.file:
            self._refuse_if_coarse(FACTORS * max(cell.errors))
        index = float(np.interp(detection.carrier, table.omega, table.arrays["entrance_index"].real))
        pump = replace(problem.pump, strength=problem.pump.strength / math.sqrt(index))
        detection = detection.with_pump(pump)
        outcome = sampling.signal(
            detection, cell, self._misfit + of_the_mesh, "the structure's fields are no more exact"
        )
        if "field_from_exit" not in table.arrays and table.arrays["t"].any():
            outcome.variables.pop("delta_transmission", None)
        if "absorption" in table.arrays or "delta_transmission" not in outcome.variables:
            outcome.variables.pop("delta_absorption", None)
        return outcome

    @cached_property
    def _file(self) -> Table:
        table, (low, high) = Table.of(self._structure.solver()), needed_range(self._detection)
        if table.omega[0] > low * (1 + _ROUNDING) or table.omega[-1] < high * (1 - _ROUNDING):
            what = "omega3" if self._detection.setup.experiment.kind == "linear" else "omega3 and the pulses' spectra"
            raise InputError(
                f"structure: omega must cover {what}, from {low:.6g} to {high:.6g} cm-1 at this tolerance, "
                f"but ran from {table.omega[0]:.6g} to {table.omega[-1]:.6g}"
            )
        return self._checked(table)

    def _frequencies(self, omega: Reals) -> Reals:
        return np.asarray(self._detection.carrier + omega / RAD_PER_PS)

    def _asked(self, frequencies: Reals) -> Table:
        if (key := frequencies.tobytes()) not in self._answers:
            chi = susceptibility(self._detection, frequencies)
            answer = self._structure.solver(frequencies.copy(), chi.copy())
            given = {"omega": frequencies, "susceptibility": chi, **answer} if hasattr(answer, "keys") else answer
            if not np.array_equal((table := Table.of(given)).omega, frequencies):
                raise InputError("structure.solver must return the frequencies that it was asked for, but did not")
            self._answers[key] = self._checked(table)
        return self._answers[key]

    def _checked(self, table: Table) -> Table:
        chi = susceptibility(self._detection, table.omega)
        if problems := list(table.problems(chi, self._sine, self._tolerance)):
            raise InputError(*problems)
        self._misfit = max(self._misfit, abs(table.arrays["susceptibility"] - chi).max() / (abs(chi).max() or 1))
        return table

    def _missing(self, table: Table) -> Iterator[str]:
        problem, experiment, arrays = self._detection.problem, self._detection.setup.experiment, table.arrays
        is_own = (problem.pump.sine, problem.pump.polarization) != (self._sine, problem.probe.polarization)
        if len(table.omega) < _FEWEST_FREQUENCIES:
            yield f"structure: omega must hold at least {_FEWEST_FREQUENCIES} frequencies, but held {len(table.omega)}"
        if is_own and "pump_field" not in arrays:
            yield "structure must have the array pump_field, as the pump has its own angle or polarization, but had not"
        if "pump_field" in arrays and not is_own:
            yield "pulses.pump must have its own angle or polarization, as the structure has a pump_field, but had not"
        if self._sine and "field_from_entrance" not in arrays:
            yield "structure must have the array field_from_entrance, as the probe comes at an angle, but had not"
        if experiment.detection != "reflection" and "field_from_exit" not in arrays:
            yield 'structure must have the array field_from_exit, unless detection = "reflection", but had not'
        if experiment.detection == "absorption" and "absorption" in arrays:
            yield 'experiment.detection must not be "absorption" where light leaves in other beams too, but was'
        if problem.polarization != problem.probe.polarization:
            yield "pulses.local_oscillator.polarization must be the probe's in a structure, but was not"
        if problem.pump.sine != self._sine and experiment.kind in ("2q", "delays") and not self._detection.why_unseen():
            yield "pulses.pump.angle must be the probe's for a structure's double-quantum signal, but was not"

    def _refuse_if_coarse(self, error: float) -> None:
        if not error <= self._tolerance:
            raise InputError(
                f"structure: omega must be fine enough for the tolerance of {self._tolerance:g}, but between its "
                f"frequencies errors may reach {error:.1g}: compute more of them, or raise the tolerance"
            )
