"""Closed forms and inputs that the tests of fits share."""

import numpy as np

X = np.linspace(1930, 2040, 221)
NOISE = np.random.default_rng(0).normal(size=(4, len(X)))
FREE = ["cavity.frequency", "cavity.linewidth", "molecules.0.coupling", "molecules.0.linewidth"]


def transmission(cavity=1990, kappa=11, coupling=18.5, gamma=6, x=X):
    return abs(kappa / 2 / (kappa / 2 - 1j * (x - cavity) + coupling**2 / (gamma / 2 - 1j * (x - 1983)))) ** 2


def written(name, *columns, header="cm-1,signal"):
    np.savetxt(name, np.column_stack([X, *columns]), delimiter=",", header=header, comments="")
    return name


def guess(*data, **options):
    return {
        "cavity": {"frequency": 1980, "linewidth": 15},
        "molecules": [{"frequency": 1983, "coupling": 14, "linewidth": 9}],
        "data": list(data) or [{"file": written("t.csv", 3 * transmission() + 0.2 + 0.01 * NOISE[0])}],
        "fit": {"free": FREE, **options},
    }


LINE = 9 / (9 + (X - 1983) ** 2)
"""Of width 6 and height 1."""
WIDTH = "molecules.0.linewidth"


def bare(*data, free=(WIDTH,), **molecule):
    return {
        "molecules": [{"frequency": 1981, "linewidth": 9, **molecule}],
        "data": list(data),
        "fit": {"free": ["molecules.0.frequency", *free]},
    }


def stored(name, values, **axes):
    np.savez(name, values=values, **axes)
    return {"file": name, "unit": "cm-1", "time_unit": "ps", "variables": {key: key for key in ("values", *axes)}}


NOISY = transmission() + 0.01 * NOISE[0]
