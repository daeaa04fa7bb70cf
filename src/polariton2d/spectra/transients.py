"""The field and the density matrix in time, for any number of pulses.

All are in the frame that rotates at the first pulse's carrier, and density matrices are in each
molecule's eigenbasis, averaged over its sub-ensembles.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import tomli_w
import xarray as xr
from pydantic import BeforeValidator, Field

from polariton2d.arrays import Array, Reals
from polariton2d.errors import InputError, recorded_warnings, warn
from polariton2d.model import base, units
from polariton2d.model.axes import DelayAxis
from polariton2d.model.experiment import Temperature, Tolerance
from polariton2d.model.help import documented
from polariton2d.model.pulses import UNPOLARIZED, Pulse
from polariton2d.model.sample import Sample
from polariton2d.optics.beams import Beam
from polariton2d.progress import working
from polariton2d.solvers.expansion.history import component_in_time
from polariton2d.solvers.perturbation import Component
from polariton2d.solvers.solver import Conditions
from polariton2d.spectra import checks
from polariton2d.spectra.datasets import COORDINATES, provenance
from polariton2d.spectra.defaults import complete_pulse
from polariton2d.spectra.experiments import checked_sample

MAX_PULSES = 12


def _table_of(dimension: units.Dimension) -> BeforeValidator:
    """One value a pulse, or a list of such rows."""
    row = base.one_or_more(base.quantity(dimension))
    return BeforeValidator(lambda value: base.each(row, value) if _is_batch(value) else (row(value),))


def _is_batch(value: Any) -> bool:
    return base.is_list(value) and len(value) > 0 and base.is_list(value[0])


class _Train(base.Model):
    pulses: Annotated[tuple[Pulse, ...], Field(min_length=1, max_length=MAX_PULSES)]
    arrivals: Annotated[tuple[tuple[float, ...], ...], _table_of(units.TIME)]
    phases: Annotated[tuple[tuple[float, ...], ...], _table_of(units.ANGLE)] | None = None
    time: DelayAxis
    temperature: Temperature
    tolerance: Tolerance


class _Request:
    """A validated train of pulses on a sample."""

    def __init__(self, sample: Sample, order: int | str, *, batched: bool = False, **keys: Any) -> None:
        train = _Train(**keys)
        self.sample = sample = checked_sample(sample)
        for index, molecule in enumerate(sample.molecules):
            if molecule.bath or molecule.has_vectors:
                raise InputError(
                    f"molecules.{index} must have no bath and no vectors for a field in time, but had one of them"
                )
        if sample.cavity and sample.cavity.molecule_count:
            raise InputError("cavity.molecule_count must be left out for a field in time: see quantum_picture")
        if sample.is_absolute:
            raise InputError("sample must have a cavity or none for a field in time, but had a stack: see single_mode")
        if any(pulse.fluence is not None or pulse.polarization == UNPOLARIZED for pulse in train.pulses):
            raise InputError("pulses must have a strength and an angle of polarization, but had a fluence or none")
        self.train = train.replace(pulses=[complete_pulse([sample], pulse) for pulse in train.pulses])
        self.time, pulses = train.time.values, self.train.pulses
        problems = list(checks.damping_problems(sample, train.temperature, nonlinear=order != 1))
        tables = {"arrivals": train.arrivals, "phases": train.phases or ((0.0,) * len(pulses),)}
        shots = max(map(len, tables.values())) if batched else 1
        for key, rows in tables.items():
            if any(len(row) != len(pulses) for row in rows) or len(rows) not in (1, shots):
                problems.append(
                    f"{key} must hold one value for each of {len(pulses)} pulses, but was {base.shown(rows)}"
                )
        states = max((len(molecule.operators().quanta) for molecule in sample.molecules), default=0)
        if 16 * shots * len(self.time) * (len(sample.molecules) * states**2 + 10) > checks.MAX_RESULT_BYTES:
            problems.append(f"time must keep the result within the limit of 2 GB, but had {len(self.time)} points")
        if problems:
            raise InputError(*problems)
        self.arrivals, self.phases = (np.broadcast_to(rows, (shots, len(pulses))) for rows in tables.values())
        checks.warn_of_doubts(
            sample, {f"pulse {j + 1}": each for j, each in enumerate(pulses)}, train.temperature, order
        )
        frame = (pulses[0].carrier or 0.0) * units.RAD_PER_PS
        self.beams = [Beam.of(pulse, frame) for pulse in pulses]
        self.conditions = Conditions(sample, frame, train.temperature, {beam.polarization for beam in self.beams})

    def labelled(self, field: Array, matrices: Sequence[Array], error: float, **attributes: Any) -> xr.Dataset:
        """From a field (shot, amplitude, time) and each species' ρ (shot, ket, bra, time)."""
        size = max((matrix.shape[1] for matrix in matrices), default=0)
        density = np.zeros((len(field), len(matrices), size, size, len(self.time)), complex)
        for index, matrix in enumerate(matrices):
            density[:, index, : matrix.shape[1], : matrix.shape[1]] = matrix
        if error > self.train.tolerance:
            warn(f"the tolerance of {self.train.tolerance:g} is not met: errors may reach {error:.1e} of the peak")
        envelopes = [
            beam.envelope.field(self.time - times[:, None])
            for beam, times in zip(self.beams, self.arrivals.T, strict=True)
        ]
        text = tomli_w.dumps({**self.sample.to_mapping(), "train": self.train.to_mapping()})
        return xr.Dataset(
            {
                "field": (("shot", "mode", "time"), field, {"units": "1" if self.sample.cavity else "1/ps"}),
                "density_matrix": (("shot", "molecule", "ket", "bra", "time"), density, {"units": "1"}),
                "envelope": (("shot", "pulse", "time"), np.stack(envelopes, axis=1), {"units": "1/ps"}),
            },
            {"time": ("time", self.time, COORDINATES["time"])},
            {**attributes, **provenance(text)},
        )


@working("Component")
@recorded_warnings()
@documented()
def component(
    sample: Sample,
    pulses: Sequence[Pulse],
    arrivals: Sequence[float],
    *,
    order: Sequence[int],
    phase: Sequence[int],
    time: Any,
    temperature: float = 0.0,
    tolerance: float = 1e-6,
) -> xr.Dataset:
    """One term of the cavity's field, and of the molecules' state, in the expansion in the pulses' strengths θ.

    Args:
        pulses: A list with one `Pulse` for each arrival.
        order: The power of each pulse's θ. (1, 1, 1) is the usual third order.

    Returns:
        A Dataset with `field` (mode, time), `density_matrix` (molecule, ket, bra, time) and the pulses' `envelope`
        (pulse, time). The factors θ are included.

    Example:
        >>> molecule = p2d.Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6)
        >>> sample = p2d.Sample(cavity=p2d.Cavity(frequency=1983, linewidth=11), molecules=[molecule])
        >>> pulse = p2d.Pulse(carrier=1983, sigma="100 fs", strength=0.01)
        >>> echo = p2d.component(sample, [pulse] * 3, [-1, -0.5, 0], order=(1, 1, 1), phase=(-1, 1, 1), time=[0, 1])
        >>> echo.field.dims
        ('mode', 'time')
    """
    wanted = Component.checked(order, phase)
    request = _Request(
        sample,
        wanted.interactions,
        pulses=pulses,
        arrivals=arrivals,
        time=time,
        temperature=temperature,
        tolerance=tolerance,
    )
    if len(wanted.order) != len(request.beams):
        raise InputError(f"order must hold one number for each of {len(request.beams)} pulses, but was {wanted.order}")
    field, matrices, error = component_in_time(
        request.conditions, request.beams, request.arrivals[0], wanted, request.time, request.train.tolerance
    )
    found = request.labelled(
        field[None], [each[None] for each in matrices], error, order=wanted.order, phase=wanted.phase
    )
    return found.isel(shot=0)


@working("Evolution")
@recorded_warnings()
@documented()
def evolve(
    sample: Sample,
    pulses: Sequence[Pulse],
    arrivals: Sequence[float] | Sequence[Sequence[float]] | Reals,
    *,
    time: Any,
    phases: Sequence[float] | Sequence[Sequence[float]] | Reals | None = None,
    temperature: float = 0.0,
    tolerance: float = 1e-6,
) -> xr.Dataset:
    """The full mean-field equations, for pulses of any strength.

    Args:
        pulses: A list with one `Pulse` for each arrival.
        arrivals: The time in ps at which each pulse arrives. A list of such rows adds the dimension `shot`.
        phases: The phase of each pulse in degrees, or a list of such rows. Default 0.

    Returns:
        A Dataset with what `component` gives, and the `population` (molecule, level, time).

    Example:
        >>> molecule = p2d.Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6)
        >>> sample = p2d.Sample(cavity=p2d.Cavity(frequency=1983, linewidth=11), molecules=[molecule])
        >>> pulse = p2d.Pulse(carrier=1983, sigma="100 fs", strength=0.01)
        >>> p2d.evolve(sample, [pulse], [0], time=[0, 1, 2]).population.dims
        ('molecule', 'level', 'time')
    """
    from polariton2d.solvers.full.history import evolution

    request = _Request(
        sample, "all", batched=True, pulses=pulses, arrivals=arrivals, phases=phases, time=time,
        temperature=temperature, tolerance=tolerance,
    )  # fmt: skip
    if sample.cavity and len({beam.sine for beam in request.beams}) > 1:
        raise InputError(
            "pulses must share one angle, since crossed beams have every relative phase somewhere in the sample, "
            "but did not: use phase_cycle"
        )
    result = request.labelled(
        *evolution(
            request.conditions, request.beams, request.arrivals, request.phases, request.time, request.train.tolerance
        )
    )
    populations = np.einsum("smkkt->smkt", result["density_matrix"].values).real.copy()
    result["population"] = ("shot", "molecule", "level", "time"), populations, {"units": "1"}
    return result if _is_batch(arrivals) or _is_batch(phases) else result.isel(shot=0)


@working("Phase cycle")
@recorded_warnings()
@documented()
def phase_cycle(
    sample: Sample,
    pulses: Sequence[Pulse],
    arrivals: Sequence[float],
    *,
    phase: Sequence[int],
    time: Any,
    steps: Sequence[int] | None = None,
    temperature: float = 0.0,
    tolerance: float = 1e-6,
) -> xr.Dataset:
    """Phase cycling: the part of the full solution that goes as e^{−i v·Φ} with the pulses' phases Φ, at all orders.

    Args:
        pulses: A list with one `Pulse` for each arrival.
        steps: The number of even phases for each pulse. By default there are enough for `tolerance`. With too few, a
            warning names the components that alias.

    Returns:
        A Dataset with what `component` gives.

    Example:
        >>> molecule = p2d.Molecule(frequency=1983, coupling=18.5, anharmonic_shift=-15, linewidth=6)
        >>> sample = p2d.Sample(cavity=p2d.Cavity(frequency=1983, linewidth=11), molecules=[molecule])
        >>> pulse = p2d.Pulse(carrier=1983, sigma="100 fs", strength=0.01)
        >>> p2d.phase_cycle(sample, [pulse], [0], phase=[1], time=[0, 1]).field.dims
        ('mode', 'time')
    """
    from polariton2d.solvers.full.history import cycled

    request = _Request(
        sample, "all", pulses=pulses, arrivals=arrivals, time=time, temperature=temperature, tolerance=tolerance
    )
    vector = _one_a_pulse("phase", phase, len(request.beams), -20, 20)
    counts = None if steps is None else _one_a_pulse("steps", steps, len(request.beams), 1, 256)
    field, matrices, error, used = cycled(
        request.conditions, request.beams, request.arrivals, vector, counts, request.time, request.train.tolerance
    )
    return request.labelled(field, matrices, error, phase=vector, steps=used).isel(shot=0)


def _one_a_pulse(key: str, values: Any, pulses: int, least: int, most: int) -> tuple[int, ...]:
    try:
        if len(parsed := base.one_or_more(base.whole_number(least, most))(values)) == pulses:
            return parsed
    except ValueError:
        pass
    raise InputError(
        f"{key} must hold {pulses} whole numbers from {least} to {most}, one a pulse, but was {base.shown(values)}"
    )
