"""How often the 1σ intervals of a fit hold the truth: `python benchmarks/fit_coverage.py`."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal

import polariton2d
from polariton2d.model.setup import Setup

CASES = ("plain", "weights", "correlated", "spikes")
TRUTH = {"cavity.frequency": 2000.0, "cavity.linewidth": 12.0}
OMEGA = np.linspace(1940, 2060, 241)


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


def line_input(case, random, folder):
    """An empty cavity's line with one kind of noise."""
    noise = random.normal(size=(2, 2 * len(OMEGA)))
    if case == "correlated":  # neighbours by 0.8
        noise = signal.lfilter([0.6], [1, -0.8], noise)
    if case == "spikes":
        noise += 30 * random.exponential(size=noise.shape) * (random.random(noise.shape) < 0.03) * np.sign(noise)
    data = []
    for index, (level, weight) in enumerate([(0.01, 1), (0.03, 24)] if case == "weights" else [(0.02, 1)]):
        values = 36 / (36 + (OMEGA - 2000) ** 2) + level * noise[index, len(OMEGA) :]
        np.save(folder / f"{index}.npy", np.column_stack([OMEGA, values]))
        data.append({"file": folder / f"{index}.npy", "weight": weight})
    options = {"free": list(TRUTH), "loss": "huber" if case == "spikes" else "squares"}
    return {"cavity": {"frequency": 2001, "linewidth": 11}, "data": data, "fit": options}


def line_coverage(case, draws, refits=12):
    """For each method, the share of seeded noise draws in which it held the truth, over both parameters."""
    hits = {"errors": [], "profile": [], "bootstrap": []}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(draws):
            result = polariton2d.fit(line_input(case, np.random.default_rng([7, seed]), Path(folder)))
            errors = {path: result.values[path] + np.array([-1, 1]) * result.errors[path] for path in TRUTH}
            for method, found in zip(hits, (errors, result.profile(), result.bootstrap(refits)), strict=True):
                hits[method] += [found[path][0] < truth < found[path][1] for path, truth in TRUTH.items()]
    return {method: float(np.mean(found)) for method, found in hits.items()}


if __name__ == "__main__":
    for case in CASES:
        begun = time.process_time()
        shares = ", ".join(f"{method} {share:.1%}" for method, share in line_coverage(case, 200).items())
        print(f"A line, {case}: {shares} ({time.process_time() - begun:.0f} s)", flush=True)
    shares, worst = coverage(100, 32)
    print(f"The example: errors {np.mean(list(shares.values())):.1%}, and the largest miss was {worst:.1f} sigma")
