"""Takes an input through the public functions, and checks its numbers by changes that must not change them.

`python tests/identities.py COUNT [FIRST_SEED]` does so for random combinations of the options.
"""

import copy
import io
import math
import re
import sys
import tempfile
import time
import tomllib
import traceback
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from combinations import GAP, drawn, is_absolute, name_of, tables_of

import polariton2d
from polariton2d import InputError, ModelWarning
from polariton2d.model.experiment import QUANTITIES
from polariton2d.model.setup import Setup
from polariton2d.views.summary import summary

KEY = re.compile(rf"\b({'|'.join(Setup.model_fields)}|linewidth|waiting_time)\b")


def species_in_two(tables):
    first = tables["molecules"][0]
    for key, factor in {"coupling": 0.5**0.5, "dipole": 0.5**0.5, "concentration": 0.5}.items():
        first |= {key: factor * first[key]} if key in first else {}
    first |= {} if is_absolute(tables) else {"amount": first["amount"] / 2}
    tables["molecules"].append(first)
    if "transfers" in tables:
        tables["transfers"].append(tables["transfers"][0] | {"donor": len(tables["molecules"]) - 1})
    return tables


def layer_in_two(tables):
    """A structure first becomes the film whose fields it has, unless those are of oblique p light."""
    if "structure" in tables and not any(map(all, tables.pop("structure")["solver"].args)):
        tables["stack"] = {"layers": [GAP]}
    if "stack" not in tables or "changes" in tables:
        return None
    layers = tables["stack"]["layers"]
    place = next(place for place, layer in enumerate(layers) if layer.get("sample"))
    whole = layers[place]
    layers[place : place + 1] = [
        whole | {"thickness": 0.7 * whole["thickness"]},
        whole | {"thickness": 0.3 * whole["thickness"], "thickness_spread": None},
    ]
    return tables


def with_a_species_of_no_coupling(tables):
    key = "coupling" if "cavity" in tables else "transition_dipole" if is_absolute(tables) else "dipole"
    idle = {"frequency": 1975, "linewidth": 12, "levels": 2, key: 0}
    tables["molecules"].append(idle | ({"concentration": 0.01} if is_absolute(tables) else {}))
    return tables


def ladder_as_operators(tables):
    first = tables["molecules"][0]
    if "levels" not in first or ("lifetime" in first and tables["experiment"]["temperature"]):
        return None
    k = np.arange(first.pop("levels"))
    first["hamiltonian"] = np.diag(first.pop("frequency") * k + first.pop("anharmonic_shift") * k * (k - 1) / 2)
    raising = np.diag(np.sqrt(k[1:]) * (1 + first.pop("electrical_anharmonicity") * k[:-1]), -1)
    first["dipole_operator"] = raising + raising.T
    if lifetime := first.pop("lifetime", None):
        first["jump_operators"] = [np.diag(np.sqrt(k[1:] / (lifetime * 2 * math.pi * 0.0299792458)), 1)]
    return tables


def part_of_each_axis(tables):
    for name, axis in Setup.from_mapping(tables).experiment.axes.items():
        tables["experiment"][name] = axis.values[::-2]
    return tables


IDENTITIES = [species_in_two, layer_in_two, with_a_species_of_no_coupling, ladder_as_operators, part_of_each_axis]


def allowed_error(result, name):
    """The tolerance times the largest value, or what a warning states in its place."""
    tolerance = tomllib.loads(result.attrs["input"])["experiment"]["tolerance"]
    signals = max(float(abs(array).max()) for key, array in result.items() if key not in QUANTITIES)
    if name not in QUANTITIES:
        return max(tolerance * signals, result.attrs["error_estimate"])
    missed = "is not met" in result.attrs.get("warnings", "") or result.attrs["error_estimate"] > tolerance * signals
    return math.inf if missed else tolerance * float(abs(result[name]).max())


def disagreement(first, second):
    """The largest difference over what the two results allow, where both have values."""
    first_part, second_part = xr.align(first, second)
    assert all(first_part.sizes.values())
    return max(
        float(abs(first_part[name] - second_part[name]).max())
        / (allowed_error(first, name) + allowed_error(second, name) + 1e-300)
        for name in first.data_vars.keys() & second.data_vars.keys()
    )


def unless_refused(function, *arguments):
    try:
        return function(*arguments)
    except InputError as refusal:
        unnamed = [problem for problem in refusal.problems if not KEY.search(problem)]
    assert not unnamed
    return None


def _through_the_public_functions(tables, result, folder):
    """Returns the figures."""
    plotted = [result]
    assert summary(result)
    polariton2d.save(result, folder / "result.nc")
    xr.testing.assert_identical(polariton2d.load(folder), result)
    for ending in ("csv", "mat"):
        polariton2d.save(result, folder / f"result.{ending}")
    if "stack" in tables:
        plotted.append(polariton2d.depth_profile(tables))
        if mode := unless_refused(polariton2d.single_mode, tables):
            Setup.from_mapping(mode)
    if tables.get("cavity", {}).get("molecule_count"):
        plotted.append(polariton2d.quantum_picture(tables))
        unless_refused(polariton2d.finite_size, tables)
    return list(map(polariton2d.plot, plotted))


def examined(tables, identities=IDENTITIES, *, paints=True):
    """Whether it gave a result, and not a refusal that names a key. Any fault raises.

    To paint the figures takes longer than most spectra do.
    """
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", ModelWarning)
        if (result := unless_refused(polariton2d.run, tables)) is None:
            return False
        assert all(np.isfinite(array).all() for array in result.values())
        figures = _through_the_public_functions(tables, result, Path(folder))
        for figure in figures if paints else ():
            figure.savefig(io.BytesIO(), dpi=20)
        whole = tomllib.loads(result.attrs["input"])  # with the defaults, which a change would move
        whole |= {"structure": tables["structure"]} if "structure" in tables else {}
        for identity in identities:
            if (changed := identity(copy.deepcopy(whole))) and (twin := unless_refused(polariton2d.run, changed)):
                assert (excess := disagreement(result, twin)) <= 1, f"{identity.__name__} is off {excess:.3g} times"
    return True


def identity_for(seed):
    """Each in turn. Every tenth seed may be refused, so the turns are out of step with that."""
    return [IDENTITIES[(seed + seed // 10) % len(IDENTITIES)]]


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    outcomes = {"results": 0, "refusals": 0, "faults": 0}
    for seed in range(first, first + count):
        chosen, start = drawn(seed), time.perf_counter()
        try:
            has_result = examined(tables_of(chosen, seed), identity_for(seed), paints=seed % 20 == 1)
            outcome = "results" if has_result else "refusals"
        except Exception:
            outcome = "faults"
            traceback.print_exc(-3, sys.stdout)
        outcomes[outcome] += 1
        print(f"{seed}: {outcome[:-1]} in {time.perf_counter() - start:.1f} s ({name_of(chosen)})", flush=True)
    print(outcomes)
    sys.exit(outcomes["faults"] > 0)
