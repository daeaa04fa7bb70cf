"""How often the 1σ intervals of a fit hold the truth: `python benchmarks/fit_coverage.py`."""

import numpy as np

import polariton2d
from polariton2d.model.setup import Setup


def coverage(draws, points):
    """The share of seeded noise draws for each parameter, and the largest miss in units of σ."""
    tables = polariton2d.example("fit")
    for axis in ("omega1", "omega3"):
        tables["experiment"][axis]["points"] = points
    simulated = tables["data"][0]["simulated"]
    truth = Setup.from_mapping({key: tables[key] for key in Setup.model_fields if key in tables}).with_values(
        simulated["truth"]
    )
    misses = []
    for seed in range(draws):
        simulated["seed"] = seed
        result = polariton2d.fit(tables)
        misses.append([abs(value - truth.value(path)) / result.errors[path] for path, value in result.values.items()])
    return dict(zip(result.values, np.mean(np.less(misses, 1), axis=0).tolist(), strict=True)), float(np.max(misses))


if __name__ == "__main__":
    for draws, points in ((100, 64), (500, 32)):
        print(f"\n{draws} draws of {points} x {points} points")
        shares, worst = coverage(draws, points)
        for path, share in shares.items():
            print(f"{path:<40}{share:.0%}")
        print(f"{'All':<40}{np.mean(list(shares.values())):.1%}, and the largest miss was {worst:.1f} sigma")
