"""Errors at the default tolerance over random models: `python benchmarks/accuracy.py [COUNT [FIRST_SEED]]`.

Each model is compared with a run at a thousandth of the tolerance, and every fifth with the other solver too.
"""

import sys
import warnings

import numpy as np
from paper_equations import RAD_PER_PS

import polariton2d


def random_input(seed):
    """A model on any scale from vibrations to excitons, with each feature of a real sample now and then."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(share, **keys):
        return keys if random.random() < share else {}

    unit = between(1, 30)
    centre, period = 2000 * unit, 1 / unit

    def near(spread):
        return centre + random.uniform(-spread, spread) * unit

    def molecule():
        width = between(3, 20) * unit
        return {
            "frequency": near(15),
            "coupling": between(0.5, 60) * unit,
            "anharmonic_shift": -between(2, 40) * unit,
            "electrical_anharmonicity": random.uniform(-0.3, 0.2),
            "linewidth": [width, between(3, 20) * unit],
            **sometimes(0.4, eid=between(1, 30) * unit),
            **sometimes(0.3, lifetime=between(2, 200) * period),
            **sometimes(0.1, inhomogeneous_width=between(0.2, 1) * width),
            **sometimes(0.1, orientation="isotropic", **sometimes(0.5, rotation_time=between(1, 20) * period)),
        }

    def delays():
        return [random.choice([0, random.uniform(-0.6, 1), between(1, 12)]) * period, random.uniform(0, 1) * period]

    sigma = between(0.02, 0.4) * period
    omega = np.sort(centre + random.uniform(-1, 1, 9) * min(70 * unit, 2.5 / (sigma * RAD_PER_PS)))
    kind = random.choice(["pump-probe", "1q", "2q", "delays"])
    axes = {
        "pump-probe": {"waiting_time": delays()},
        "1q": {"waiting_time": delays(), "omega1": omega},
        "2q": {"tau": delays(), "omega2": 2 * omega},
        "delays": {"tau": delays(), "waiting_time": delays()},
    }
    tables = {
        "cavity": {"frequency": near(30), "linewidth": between(5, 60) * unit, **sometimes(0.2, mirrors=[0.3, 0.6])},
        "molecules": [molecule() for _ in range(random.choice([1, 1, 1, 2]))],
        "pulses": {
            "carrier": centre,
            "sigma": sigma,
            **sometimes(0.2, chirp=random.uniform(-1, 1) * sigma**2),
            **sometimes(0.3, pump={"carrier": near(15), "sigma": between(0.5, 3) * sigma}),
        },
        "experiment": {"kind": str(kind), "omega3": omega, **axes[kind]},
    }
    if random.random() < 0.5 and any("orientation" in each for each in tables["molecules"]):
        tables["pulses"]["probe"] = {"polarization": 50}
    if random.random() < 0.15:
        del tables["cavity"]
        for each in tables["molecules"]:
            del each["coupling"]
    return tables


def errors(tables, *, verify):
    """Against the finer run and, if asked for, against the other solver."""
    found = polariton2d.run(tables)
    with warnings.catch_warnings(action="ignore"):
        right = polariton2d.run({**tables, "experiment": tables["experiment"] | {"tolerance": 1e-9}})
    finer = max(float(abs(found[name] - right[name]).max() / abs(right[name]).max()) for name in right)
    return finer, max(polariton2d.verify(tables).differences.values()) if verify else np.nan


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), *(300, 0)[len(sys.argv) - 1 :])
    seeds = range(first, first + count)
    table = np.array([errors(random_input(seed), verify=seed % 5 == 0) for seed in seeds])
    for name, column in zip(("a finer run", "the other solver"), table.T, strict=True):
        print(
            f"{np.isfinite(column).sum()} models against {name}: median {np.nanmedian(column):.0e}, "
            f"worst {np.nanmax(column):.1e} (seed {seeds[np.nanargmax(column)]})"
        )
