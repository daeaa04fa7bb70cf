"""Fits of public measured spectra: `python benchmarks/measured_fits.py FOLDER`. The manual says where the files are."""

import sys
import time
import tomllib
from pathlib import Path

import polariton2d


def fit_input(name, folder):
    tables = tomllib.loads((Path(__file__).parent / "fits" / f"{name}.toml").read_text())
    materials = [layer.get("material", {}) for layer in tables.get("stack", {}).get("layers", [])]
    for table in (*tables["data"], *(each for each in materials if "file" in each)):
        table["file"] = Path(folder) / table["file"]
    return tables


def polariton_input(folder, waiting_time, variant):
    tables = fit_input("polariton-with-eid", folder)
    tables["experiment"]["waiting_time"] = waiting_time
    if variant != "with EID":
        tables["fit"]["fixed"] = {"molecules.0.eid": 0}
    if variant == "without EID, with a free e-f line":
        tables["molecules"][0]["linewidth"] = [15, 30]
        tables["fit"]["free"].append("molecules.0.electrical_anharmonicity")
        tables["fit"]["bounds"]["molecules.0.electrical_anharmonicity"] = [-0.5, 0.5]
    return tables


if __name__ == "__main__":
    names = ("dppa-angles", "empty-cavity", "bare-2d", "bare-2d-inhomogeneous")
    names += ("empty-cell", "dppa-cell", "dppa-cell-absorbance", "dppa-cell-angles")
    names += ("mescn-2d-series",) * (Path(sys.argv[1]) / "robben_2020.mat").exists()
    inputs = {name: fit_input(name, sys.argv[1]) for name in names}
    for delay in (0, 10):
        for variant in ("without EID", "with EID", "without EID, with a free e-f line"):
            inputs[f"polariton, T = {delay} ps, {variant}"] = polariton_input(sys.argv[1], delay, variant)
    for name, tables in inputs.items():
        begun = time.process_time()
        print(f"\n{name}\n{polariton2d.fit(tables)}\n{time.process_time() - begun:.1f} s of CPU", flush=True)
