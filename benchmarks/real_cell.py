"""The tables of docs/cell.md: `python benchmarks/real_cell.py`."""

import numpy as np
from run import error

import polariton2d

GOLD = {"material": {"plasma_frequency": 72800, "damping": 215}, "thickness": "10 nm"}


def cell(mirror, order, concentration, **changes):
    """The molecules and pulses of the example, in a cell whose fringe of that order is tuned to them."""
    tables = polariton2d.example("bragg-cell")
    tables["molecules"][0] |= {"concentration": concentration, **changes}
    tables["experiment"] = {"kind": "pump-probe", "waiting_time": [0, 25], "omega3": np.linspace(1903, 2063, 641)}
    gap = {"index": 1.375, "thickness": order * 1e4 / (2 * 1.375 * 1983), "sample": True}
    if mirror == "Bragg":
        tables["stack"]["layers"][2] = gap
    else:
        tables["stack"]["layers"] = [mirror, gap, mirror]
    for _ in range(3):
        gap["thickness"] *= polariton2d.single_mode(tables)["cavity"]["frequency"] / 1983
    return tables


def single_mode_row(tables):
    single = polariton2d.single_mode(tables)
    linear = {"experiment": {"kind": "linear", "omega3": tables["experiment"]["omega3"]}}
    off = error(*(polariton2d.run(each | linear).transmission.values for each in (single, tables)))
    signals = [polariton2d.run(each).delta_transmission.values for each in (single, tables)]
    kappa, coupling = single["cavity"]["linewidth"], single["molecules"][0]["coupling"]
    return f"kappa {kappa:.1f}, G {coupling:.1f}: linear {off:.1%}, pump-probe {error(*signals):.1%}"


def lobes(tables):
    """The largest rise and fall of the transmission above the molecules' line, as shares of its peak."""
    signal = polariton2d.run(tables).delta_transmission.sel(omega3=slice(1983, None))
    linear = tables | {"experiment": {"kind": "linear", "omega3": signal.omega3.values}}
    signal = signal / polariton2d.run(linear).transmission.max()
    return ", ".join(
        f"T = {row.waiting_time.item():g}: {row.max().item():+.2%} {row.min().item():+.2%}" for row in signal
    )


if __name__ == "__main__":
    good, fair, poor = ({"reflectivity": each} for each in (0.98, 0.92, 0.7))
    cells = {
        "R = 0.98, order 2, 4 mM": (good, 2, 0.004),
        "R = 0.92, order 7, 40 mM": (fair, 7, 0.04),
        "Bragg, order 6, 40 mM": ("Bragg", 6, 0.04),
        "gold, order 7, 40 mM": (GOLD, 7, 0.04),
        "R = 0.92, order 14, 40 mM": (fair, 14, 0.04),
        "R = 0.92, order 14, 400 mM": (fair, 14, 0.4),
        "R = 0.7, order 14, 40 mM": (poor, 14, 0.04),
        "R = 0.92, order 55, 40 mM": (fair, 55, 0.04),
    }
    for name, arguments in cells.items():
        print(f"{name}: {single_mode_row(cell(*arguments))}\n  lobes at {lobes(cell(*arguments))}", flush=True)
    print(f"gold with EID of 10: lobes at {lobes(cell(GOLD, 7, 0.04, eid=10))}")
