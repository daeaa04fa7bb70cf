"""Where a structure's fields come from: a file, whose frequencies are fixed, or a function, which is asked for more."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from polariton2d.arrays import Array, Integers, Reals, slices
from polariton2d.errors import InputError
from polariton2d.model import base
from polariton2d.model.units import RAD_PER_PS
from polariton2d.optics.sampled import FEWEST_FREQUENCIES, Samples, Sampling, spline, spline_errors
from polariton2d.optics.structure import Table
from polariton2d.solvers.overlap import mesh
from polariton2d.spectra.detection import Detection
from polariton2d.spectra.outcome import FACTORS
from polariton2d.spectra.sampling import Band
from polariton2d.spectra.susceptibility import OF_CHI, Susceptibility

_OF_THE_MESH = 0.025
"""A share of the tolerance."""
_MOST_UNREDUCED = 30_000
_MOST_IN_A_CALL = 10_000_000
"""Sites times frequencies, unless the first call had more."""
_ROUNDING = 2e-7
"""Of frequencies, which may be stored in single precision."""


def needed_range(detection: Detection) -> tuple[float, float]:
    """In cm⁻¹: the detection frequencies, and those at which a pulse's amplitude is above the tolerance."""
    problem, experiment = detection.problem, detection.setup.experiment
    beams = () if experiment.kind == "linear" else (problem.pump, problem.probe)
    ends = np.array([*problem.omega, *(x for beam in beams for x in beam.envelope.band(experiment.tolerance))])
    return detection.carrier + ends.min() / RAD_PER_PS, detection.carrier + ends.max() / RAD_PER_PS


class _Source(ABC):
    def __init__(self, detection: Detection) -> None:
        assert detection.setup.structure is not None
        self._detection, self._solver = detection, detection.setup.structure.solver
        self._tolerance, self._sine = detection.setup.experiment.tolerance, detection.problem.probe.sine
        self._chi = Susceptibility(detection.problem.conditions, OF_CHI * self._tolerance)
        self._errors = {"chi": self._chi.error}

    @property
    def error(self) -> float:
        """Of what it has given, as a fraction of the largest value."""
        return sum(self._errors.values())

    @abstractmethod
    def fractions(self) -> Reals:
        """(3, ω₃): the transmission, the reflection and the absorption."""

    @abstractmethod
    def first(self, band: Band) -> Table:
        """The whole mesh, at frequencies all over the band."""

    @abstractmethod
    def samples(self, table: Table, band: Band, is_pump: bool) -> Samples:
        """Of one beam in the table from `few_sites`."""

    @abstractmethod
    def _at_sites(self, kept: Integers, band: Band) -> Table:
        """At all frequencies."""

    @abstractmethod
    def _reduced(self, band: Band) -> tuple[Table, float] | None: ...

    def few_sites(self, band: Band) -> Table:
        """At all frequencies, with as few sites as give the overlaps of the whole mesh."""
        filled = np.flatnonzero(self.first(band).volume)
        if len(filled) > mesh.MOST_SITES and (found := self._reduced(band)):
            self._errors["mesh"] = FACTORS * found[1]
            return found[0]
        if len(filled) > _MOST_UNREDUCED:
            raise InputError(
                f"structure must have at most {_MOST_UNREDUCED} sites where its fields are too varied for a few to "
                f"stand for all, but had {len(filled)}: thin the mesh, or raise the tolerance"
            )
        return self._at_sites(filled, band)

    def _rotating(self, table: Table) -> Reals:
        return (table.omega - self._detection.carrier) * RAD_PER_PS

    def _importance(self, table: Table, band: Band) -> Reals:
        return band.importance(self._rotating(table)) ** 2 + 1e-9

    def _checked(self, table: Table) -> Table:
        chi = self._chi.in_permittivity(table.omega)
        if problems := list(table.problems(chi, self._sine, self._detection.problem.pump.sine, self._tolerance)):
            raise InputError(*problems)
        misfit = abs(table.arrays["susceptibility"] - chi).max() / (abs(chi).max() or 1)
        self._errors["other chi"] = max(misfit, self._errors.get("other chi", 0.0))
        return table


class File(_Source):
    def fractions(self) -> Reals:
        axis, omega, values = self._detection.axis("omega3"), self._table.omega, _fractions(self._table)
        nearest = np.interp(axis, omega, np.arange(len(omega))).round().astype(int)
        if np.allclose(omega[nearest], axis, rtol=_ROUNDING, atol=0):
            return values[:, nearest]
        if len(omega) < FEWEST_FREQUENCIES:
            raise InputError(
                f"structure: omega must hold those of omega3, or at least {FEWEST_FREQUENCIES} frequencies to "
                f"interpolate between, but held {len(omega)}"
            )
        tested, errors = spline_errors(omega, values)
        near = (np.searchsorted(tested, axis)[:, None] - [0, 1]).clip(0, len(tested) - 1)
        self._errors["spline"] = self._unless_coarse(float(abs(errors[:, near]).max()))
        return np.asarray(spline(omega, values)(axis))

    def first(self, band: Band) -> Table:
        return self._table

    def samples(self, table: Table, band: Band, is_pump: bool) -> Samples:
        sampling = Sampling(table.volume, band.importance)
        found = sampling.given(self._rotating(table), table.response(self._sine, is_pump))
        self._unless_coarse(FACTORS * found.error)
        return found

    def _at_sites(self, kept: Integers, band: Band) -> Table:
        return self._table.at_sites(kept)

    def _reduced(self, band: Band) -> tuple[Table, float] | None:
        return _reduced_once(self._table, tuple(self._importance(self._table, band)), _OF_THE_MESH * self._tolerance)

    @cached_property
    def _table(self) -> Table:
        table, (low, high) = self._solver(), needed_range(self._detection)
        if table.omega[0] > low * (1 + _ROUNDING) or table.omega[-1] < high * (1 - _ROUNDING):
            what = "omega3" if self._detection.setup.experiment.kind == "linear" else "omega3 and the pulses' spectra"
            raise InputError(
                f"structure: omega must cover {what}, from {low:.6g} to {high:.6g} cm-1 at this tolerance, "
                f"but ran from {table.omega[0]:.6g} to {table.omega[-1]:.6g}"
            )
        return self._checked(table)

    def _unless_coarse(self, error: float) -> float:
        if not error <= self._tolerance:
            raise InputError(
                f"structure: omega must be fine enough for the tolerance of {self._tolerance:g}, but between its "
                f"frequencies errors may reach {error:.2g}: compute more of them, or raise the tolerance"
            )
        return error


@lru_cache(maxsize=1)
def _reduced_once(table: Table, importance: tuple[float, ...], accuracy: float) -> tuple[Table, float] | None:
    """So that a fit or a sweep does not read a large file again at each step."""
    return mesh.reduced(table.at_sites(mesh.candidates(table)), table, np.array(importance), accuracy)


class Function(_Source):
    """Of a large mesh, only the candidates of the reduction are kept from one call to the next."""

    def __init__(self, detection: Detection) -> None:
        super().__init__(detection)
        if not callable(self._solver):
            raise InputError(f"structure.solver must be a function in Python, but was only the name {self._solver!r}")
        self._first: Table | None = None
        self._layout: tuple[Array, set[str]] | None = None
        self._of_the_splines = 0.0

    def fractions(self) -> Reals:
        frequencies, places = np.unique(self._detection.axis("omega3"), return_inverse=True)
        return _fractions(self._asked(frequencies))[:, places]

    def first(self, band: Band) -> Table:
        self._first = self._first or self._asked(self._frequencies(band.first))
        return self._first

    def samples(self, table: Table, band: Band, is_pump: bool) -> Samples:
        return Samples(self._rotating(table), table.response(self._sine, is_pump), self._of_the_splines)

    def _at_sites(self, kept: Integers, band: Band) -> Table:
        tables, count = [self.first(band).at_sites(kept)], len(self.first(band).volume)
        self._first = None  # which frees the whole mesh

        def solve(omega: Reals) -> list[Array]:
            table = tables[0]
            if omega is not band.first:
                parts = slices(len(omega), max(len(band.first), _MOST_IN_A_CALL // count))
                table = Table.joined([self._asked(self._frequencies(omega[x])).at_sites(kept) for x in parts])
                tables.append(table)
            return [np.array([table.arrays[x] for x in "tr"]), *(x.swapaxes(0, 1) for x in table.fields.values())]

        sampling = Sampling(tables[0].volume, band.importance)
        self._of_the_splines = sampling.refined(solve, band.first, band.accuracy).error
        return Table.joined(tables)

    def _reduced(self, band: Band) -> tuple[Table, float] | None:
        """The volumes are fitted to one more call, at frequencies that lie densest where the fields change most."""
        few = self._at_sites(mesh.candidates(self.first(band)), band)
        ranks = np.cumsum(self._importance(few, band))
        places = np.searchsorted(ranks, ranks[-1] * (np.arange(len(band.first)) + 0.5) / len(band.first))
        whole = self._asked(few.omega[np.unique(places)])
        return mesh.reduced(few, whole, np.ones(len(whole.omega)), _OF_THE_MESH * self._tolerance)

    def _frequencies(self, omega: Reals) -> Reals:
        return np.asarray(self._detection.carrier + omega / RAD_PER_PS)

    def _asked(self, frequencies: Reals) -> Table:
        chi = self._chi.in_permittivity(frequencies)
        if not isinstance(answer := self._solver(frequencies.copy(), chi.copy()), Mapping):
            raise InputError(f"structure.solver must return a mapping of arrays, but returned {base.shown(answer)}")
        table = Table.of({"omega": frequencies, "susceptibility": chi, **answer})
        if table.omega.shape != frequencies.shape or not np.allclose(table.omega, frequencies, rtol=_ROUNDING, atol=0):
            raise InputError("structure.solver must return the frequencies that it was asked for, but did not")
        volume, names = self._layout = self._layout or (table.volume, set(table.arrays))
        if not np.array_equal(table.volume, volume) or set(table.arrays) != names:
            raise InputError("structure.solver must return the same arrays and sites at every call, but did not")
        return self._checked(Table(frequencies, volume, table.arrays))


def _fractions(table: Table) -> Reals:
    t, r = (abs(table.arrays[name]) ** 2 for name in "tr")
    return np.array([t, r, table.arrays.get("absorption", 1 - t - r).real], float)
