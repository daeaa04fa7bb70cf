"""Errors at the default tolerance over random models: `python benchmarks/accuracy.py [COUNT [FIRST_SEED]]`.

Each model is compared with a run at a hundredth of the tolerance. Those of one species without
disorder, rotation, heat, a bath or a stack, which the other solver does quickly, are compared with that too.
"""

import sys
import threading
import warnings
from concurrent.futures import CancelledError

import numpy as np
from paper_equations import RAD_PER_PS
from run import error

import polariton2d
from polariton2d.solvers import threads
from polariton2d.studies.parallel import Workers

PATIENCE = 240
"""In seconds, for the two runs of one model."""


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
        width, shift = between(1.5, 30) * unit, -between(1, 40) * unit
        ladder = {"frequency": near(15), "anharmonic_shift": shift, "levels": 4}
        modes = {
            "frequencies": [near(15), near(15)],
            "anharmonic_shifts": [[shift, shift / 3], [shift / 3, shift]],
            **sometimes(0.5, redistribution_time=between(1, 20) * period, mode_linewidth=width / 2),
        }
        return {
            **(sometimes(0.1, **modes) or ladder),
            "coupling": between(0.3, 80) * unit,
            "electrical_anharmonicity": random.uniform(-0.3, 0.2),
            "linewidth": [width, width * between(0.5, 3)],
            **sometimes(0.4, eid=between(1, 50) * unit),
            **sometimes(0.3, lifetime=between(1, 200) * period),
            **(
                sometimes(0.15, inhomogeneous_width=between(0.1, 10) * width)
                or sometimes(
                    0.1, inhomogeneous_width=between(0.3, 5) * width, correlation_time=between(0.3, 10) * period
                )
            ),
            **sometimes(0.25, orientation="isotropic", **sometimes(0.5, rotation_time=between(1, 20) * period)),
        }

    def delays():
        return [random.choice([0, random.uniform(-2, 1), between(1, 12)]) * period, random.uniform(0, 1) * period]

    molecules, sigma = [molecule() for _ in range(random.choice([1, 1, 1, 2]))], between(0.02, 0.6) * period
    cavity = {
        "frequency": near(30),
        "linewidth": between(3, 100) * unit,
        **sometimes(0.2, mirrors=[0.3, 0.6]),
        **(
            sometimes(0.1, profile="standing-wave")
            or sometimes(0.1, profile="uniform", modes=[{"frequency": near(30) + 80 * unit}])
        ),
    }
    pulses = {
        "carrier": centre,
        "sigma": sigma,
        **sometimes(0.2, chirp=random.uniform(-2, 2) * sigma**2),
        **sometimes(0.3, pump={"carrier": near(min(15, 2 * period / sigma)), "sigma": between(0.5, 4) * sigma}),
        **sometimes(0.5 * any("orientation" in each for each in molecules), probe={"polarization": 50}),
    }
    # The axes hold the molecules' lines, where an average over frequencies is hardest.
    reach = min(90 * unit, 3 / (sigma * RAD_PER_PS))
    lines = [line for each in molecules for line in each.get("frequencies") or [each["frequency"]]]
    omega = np.unique([*(centre + reach * random.uniform(-1, 1, 12)), *(x for x in lines if abs(x - centre) < reach)])
    kind, folded = random.choice(["pump-probe", "1q", "2q", "delays"]), sometimes(0.2, convention="folded")
    axes = {
        "pump-probe": {"waiting_time": sometimes(0.3, start=-period, stop=20 * period, points=60) or delays()},
        "1q": {"waiting_time": delays(), "omega1": omega, **folded},
        "2q": {"tau": delays(), "omega2": 2 * omega, **folded},
        "delays": {"tau": delays(), "waiting_time": delays()},
    }
    experiment = {"kind": str(kind), "omega3": omega, **axes[kind]}
    tables = {"molecules": molecules, "pulses": pulses, "experiment": experiment}
    if all("levels" in each for each in molecules):
        experiment |= sometimes(0.1, temperature=centre / 3)
    if len(molecules) == 2 and random.random() < 0.5:
        tables["transfers"] = [{"donor": 0, "acceptor": 1, "time": between(1, 30) * period}]
    if seed % 5 == 3 and "transfers" not in tables:
        tables["molecules"][0] |= {
            "bath": random_baths(unit, random),
            "inhomogeneous_width": None,
            "correlation_time": None,
        }
        experiment.setdefault("temperature", random.choice([0, 60 * unit, 150 * unit]))
    if seed % 5 == 4:
        return in_a_stack(tables, centre, unit, random)
    if random.random() < 0.85:
        return tables | {"cavity": cavity}
    return tables | {"molecules": [each | {"coupling": None} for each in molecules]}


def random_baths(unit, random):
    size, time = unit * 10 ** random.uniform(-1.5, 0.3), 10 ** random.uniform(-1.3, 0.7) / unit
    mode = {"frequency": unit * random.uniform(10, 60), "huang_rhys": random.uniform(0, 0.3), "linewidth": 5 * unit}
    baths = [{"kind": "drude", "reorganization_energy": size, "correlation_time": time}, {"kind": "vibration", **mode}]
    return baths[: random.choice([1, 1, 2])]


def in_a_stack(tables, centre, unit, random):
    """The same molecules at about the same couplings, between random mirrors."""
    wavelength = 1e4 / centre
    pair = [{"index": 2.4, "thickness": wavelength / 9.6}, {"index": [1.4, 1e-3], "thickness": wavelength / 5.6}]
    metal = {"material": {"plasma_frequency": 36 * centre, "damping": centre / 9}, "thickness": wavelength / 1000}
    mirrors = [{"reflectivity": random.uniform(0, 0.9)}, {"repeat": 2, "layers": pair}, metal]
    gap = {"index": 1.4, "thickness": wavelength / 2.8 * random.integers(1, 8) * random.normal(1, 0.01), "sample": True}
    layers = [random.choice(mirrors), gap, random.choice(mirrors)]
    for each in tables["molecules"]:
        each |= {"transition_dipole": 1, "concentration": min(each["coupling"] / unit, 40) ** 2 * unit / 7000}
        each |= {"coupling": None, "orientation": each.get("orientation", "aligned")}
    tables["pulses"] |= {"angle": 25, "polarization": 60} if random.random() < 0.3 else {}
    return tables | {"stack": {"entrance": 1.4, "exit": 1.4, "layers": layers}}


def errors(seed):
    """Against the finer run and against the other solver. NaN where there is none."""
    tables = random_input(seed)
    (first, *others), hot = tables["molecules"], "temperature" in tables["experiment"]
    verify = not (others or hot or "stack" in tables or {"bath", "inhomogeneous_width", "rotation_time"} & set(first))
    threads.unwanted.set(given_up := threading.Event())
    (timer := threading.Timer(PATIENCE, given_up.set)).start()
    try:
        found = polariton2d.run(tables)
        with warnings.catch_warnings(action="ignore"):
            right = polariton2d.run({**tables, "experiment": tables["experiment"] | {"tolerance": 1e-8}})
    except (polariton2d.InputError, CancelledError) as reason:  # the finer run of a bath can be past the work limit
        print(f"Seed {seed} is not compared: {str(reason) or f'it took over {PATIENCE} s'}")
        return np.nan, np.nan
    finally:
        timer.cancel()
    finer = max(error(found[name].values, right[name].values) for name in right if right[name].any())
    return finer, max(polariton2d.verify(tables).differences.values()) if verify else np.nan


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    seeds = range(first, first + count)
    table = np.array(Workers(threads.thread_count()).in_order(errors, seeds, "Models"))
    for name, column in zip(("a finer run", "the other solver"), table.T, strict=True):
        print(
            f"{np.isfinite(column).sum()} models against {name}: median {np.nanmedian(column):.0e}, "
            f"worst {np.nanmax(column):.1e} (seed {seeds[np.nanargmax(column)]})"
        )
