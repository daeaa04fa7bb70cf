"""Inputs and comparisons that many tests share."""

import copy
import math
import os
from pathlib import Path

import numpy as np
import pytest

import polariton2d

RAD = 2 * math.pi * 0.0299792458
"""1 cm⁻¹ in rad/ps."""
MOLECULE = {
    "frequency": 1983,
    "coupling": 18.5,
    "anharmonic_shift": -15,
    "electrical_anharmonicity": -0.25,
    "linewidth": [6, 9],
}
HARMONIC = {"anharmonic_shift": 0, "electrical_anharmonicity": 0, "linewidth": 6}
OMEGA = np.linspace(1943, 2023, 17)
KINDS = {
    "linear": {},
    "pump-probe": {"waiting_time": [-0.3, 0, 2]},
    "1q": {"waiting_time": [0.1, 3], "omega1": OMEGA[::4]},
    "2q": {"tau": 0.05, "omega2": 2 * OMEGA[::4]},
    "delays": {"tau": [0, 0.7], "waiting_time": [0.05, 2]},
}

TESTS = Path(__file__).parent
MEASURED = Path(os.environ.get("POLARITON2D_MEASURED", Path(__file__).parents[2] / "shared" / "data"))
needs_measured_data = pytest.mark.skipif(
    not MEASURED.is_dir(), reason="the measured spectra are other people's, and are not part of the repository"
)


def wco6(kind="delays", *, molecule=None, cavity=None, pulses=None, **experiment):
    """The paper's Table I on small axes. `cavity=False` leaves the cavity out, and None removes a key."""
    tables = {
        "cavity": {"frequency": 1983, "linewidth": 11, **(cavity or {})},
        "molecules": [{**MOLECULE, **(molecule or {})}],
        "pulses": {"carrier": 1983, "sigma": 0.1, **(pulses or {})},
        "experiment": {"kind": kind, "omega3": OMEGA, **KINDS[kind], **experiment},
    }
    if cavity is False:
        del tables["cavity"], tables["molecules"][0]["coupling"]
    return copy.deepcopy(tables)


def cell(kind="delays", layers=None, molecule=None, pulses=None, **experiment):
    """40 mM of the same molecules in a stack, by default between two ideal mirrors."""
    tables = wco6(kind, pulses={"fluence": 10, **(pulses or {})}, cavity=False, **experiment)
    tables["molecules"][0] |= {"concentration": 0.04, "transition_dipole": 1, **(molecule or {})}
    mirror, gap = {"reflectivity": 0.9}, {"index": 1.375, "thickness": 3.667, "sample": True}
    return tables | {"stack": {"entrance": 1.4, "exit": 1.4, "layers": copy.deepcopy(layers or [mirror, gap, mirror])}}


def spectrum(kind="delays", **changes):
    return polariton2d.run(wco6(kind, **changes))


def difference(found, right):
    """The largest difference over the largest value, for the worst variable of a Dataset."""
    if hasattr(right, "data_vars"):
        return max(difference(found[name].values, right[name].values) for name in right if right[name].any())
    return float(np.abs(np.asarray(found) - np.asarray(right)).max() / np.abs(np.asarray(right)).max())


def command(capsys, *arguments):
    """The exit status, standard output and standard error of the command."""
    from polariton2d.cli import main

    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, *capsys.readouterr()
