"""Fits of public measured spectra: `python benchmarks/measured_fits.py FOLDER`. The manual says where the files are."""

import sys
import tomllib
from pathlib import Path

import polariton2d


def fit_input(name, folder):
    tables = tomllib.loads((Path(__file__).parent / "fits" / f"{name}.toml").read_text())
    for table in tables["data"]:
        table["file"] = Path(folder) / table["file"]
    return tables


def polariton_input(folder, waiting_time, *, eid):
    tables = fit_input("polariton-with-eid", folder)
    tables["experiment"]["waiting_time"] = waiting_time
    tables["fit"]["fixed"] = {} if eid else {"molecules.0.eid": 0}
    return tables


if __name__ == "__main__":
    inputs = {
        name: fit_input(name, sys.argv[1])
        for name in ("dppa-angles", "empty-cavity", "bare-2d", "bare-2d-inhomogeneous")
    }
    for delay in (0, 10):
        for eid in (False, True):
            inputs[f"polariton, T = {delay} ps, {'with' if eid else 'without'} EID"] = polariton_input(
                sys.argv[1], delay, eid=eid
            )
    for name, tables in inputs.items():
        print(f"\n{name}\n{polariton2d.fit(tables)}", flush=True)
