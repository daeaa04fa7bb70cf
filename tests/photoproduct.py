"""A cell whose solution the pump converts, and closed forms of its index, which several tests share."""

import math
import tomllib
from pathlib import Path

import numpy as np
from cases import RAD

import polariton2d
from polariton2d.model.setup import Setup
from polariton2d.model.units import SUSCEPTIBILITY

GOLD, SOLVENT = {"material": "Au", "thickness": 0.008}, {"index": 1.375, "thickness": 12.5, "sample": True}


def reference(name, **experiment):
    tables = tomllib.loads((Path(__file__).parent / "reference" / "changes" / f"{name}.toml").read_text())
    tables["experiment"] |= experiment
    return tables


def linear(tables, values=None):
    experiment = {key: tables["experiment"][key] for key in ("omega3", "temperature") if key in tables["experiment"]}
    resting = {key: table for key, table in tables.items() if key != "changes"}
    setup = Setup.from_mapping(resting | {"experiment": experiment | {"kind": "linear", "tolerance": 1e-9}})
    return polariton2d.run(setup.with_values(values or {}))


AXIS = np.arange(1500, 2500.1, 0.5)


def index_of(omega, first=0.04, second=0.001):
    """Of the solution in `photoproduct`."""
    lines = first / (1983 - omega - 3j) + 0.64 * second / (1955 - omega - 6j)
    return np.sqrt(1.375**2 + SUSCEPTIBILITY / (3 * RAD) * lines)


def absorbance(omega, k, length=12.84):
    return 4 * math.pi * omega * length * 1e-4 * k / math.log(10)


def written(values, axis=AXIS, header="Wavenumber (cm-1),Absorbance", name="a.csv"):
    np.savetxt(name, np.c_[axis, values], delimiter=",", header=header, comments="")
    return name


NOISE = np.random.default_rng(0).normal(size=(4, len(AXIS)))


def crowded(seed):
    random = np.random.default_rng(seed)
    distances = 2 * (AXIS - random.uniform(1550, 2450, (12, 1))) / random.uniform(8, 50, (12, 1))
    return random.uniform(0.05, 1.2, 12) @ (1 / (1 + distances**2))
