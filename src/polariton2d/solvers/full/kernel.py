"""The compiled Runge–Kutta loop. Its arrays end in an axis of copies, one for each set of phases."""

import numpy as np

from polariton2d.arrays import Array, Reals
from polariton2d.solvers.compiling import compiled
from polariton2d.solvers.full.equations import Entries, Terms


@compiled
def _add_product(matrix: Entries, state: Array, out: Array, first_row: int) -> None:
    for entry in range(len(matrix.rows)):
        target, source, value = (
            out[first_row + matrix.rows[entry]],
            state[matrix.columns[entry]],
            matrix.values[entry],
        )
        for copy in range(len(target)):
            target[copy] += value * source[copy]


@compiled
def derivative(
    state: Array, drive: Array, terms: Terms, observed: Entries, cavity: Entries, drivers: Array, out: Array
) -> None:
    """The state is y, the constant 1, and then the field. With no `cavity` the field is the drive."""
    modes, copies = drive.shape
    field = len(state) - modes
    drivers[1 + 2 * modes :] = 0
    out[:] = 0
    for mode in range(modes):
        for copy in range(copies):
            amplitude = state[field + mode, copy] if len(cavity.rows) else drive[mode, copy]
            drivers[1 + mode, copy] = amplitude
            drivers[1 + modes + mode, copy] = amplitude.conjugate()
            out[field + mode, copy] = -drive[mode, copy] if len(cavity.rows) else 0
    _add_product(observed, state, drivers, 1 + 2 * modes)
    for term in range(len(terms.rows)):
        target, source = out[terms.rows[term]], state[terms.columns[term]]
        driver, value = drivers[terms.drivers[term]], terms.values[term]
        for copy in range(copies):
            target[copy] += value * driver[copy] * source[copy]
    # Copies stand for places along the mirrors, so the cavity may join them.
    flat_out, flat_drivers = out.reshape(-1), drivers.reshape(-1)
    for entry in range(len(cavity.rows)):
        flat_out[field * copies + cavity.rows[entry]] += cavity.values[entry] * flat_drivers[cavity.columns[entry]]


@compiled
def _add_scaled(target: Reals, factor: float, source: Reals) -> None:
    if factor:
        for index in range(len(target)):
            target[index] += factor * source[index]


@compiled
def advance(
    state: Array,
    pulses: Array,
    patterns: Array,
    step: float,
    stage_weights: Reals,
    terms: Terms,
    observed: Entries,
    cavity: Entries,
    drivers: Array,
    watched: Entries,
    record: Array,
) -> None:
    """Take a step for each row of `pulses` (step, stage, pulse), and record what was before each.

    `patterns` (pulse, amplitude, copy) turns pulses into drives. `stage_weights` is the Butcher
    table, with the final weights as its last row. A record holds a, P, and then the watched rows.
    """
    stages, modes = pulses.shape[1], patterns.shape[1]
    slopes = np.empty((stages, *state.shape), np.complex128)
    trial, drive = np.empty_like(state), np.empty_like(patterns[0])
    flat_slopes = slopes.reshape(stages, -1).view(np.float64)
    flat_state, flat_trial = state.reshape(-1).view(np.float64), trial.reshape(-1).view(np.float64)
    for index in range(len(pulses)):
        for stage in range(stages):
            for place in range(len(flat_state)):
                flat_trial[place] = flat_state[place]
            for earlier in range(stage):
                _add_scaled(flat_trial, step * stage_weights[stage, earlier], flat_slopes[earlier])
            drive[:] = 0
            for pulse, mode, copy in np.ndindex(patterns.shape):
                drive[mode, copy] += pulses[index, stage, pulse] * patterns[pulse, mode, copy]
            derivative(trial, drive, terms, observed, cavity, drivers, slopes[stage])
            if stage == 0:
                for mode, copy in np.ndindex(drive.shape):
                    record[index, mode, copy] = drivers[1 + mode, copy]
                    record[index, modes + mode, copy] = drivers[1 + 2 * modes + mode, copy]
                _add_product(watched, state, record[index], 2 * modes)
        for stage in range(stages):
            _add_scaled(flat_state, step * stage_weights[stages, stage], flat_slopes[stage])
