"""Seeded inputs that combine the options, for the test of combinations and the check against the releases.

An input takes one choice from each row of `OPTIONS`. A new option joins by one line there. A choice is a set of paths
and their values, where `molecule` is the first species and `partner` the second. The first of a row is the plain one.
"""

import copy
import itertools
import math
from functools import cache, partial

import numpy as np

from polariton2d import InputError
from polariton2d.errors import collected_warnings
from polariton2d.files.inputs import InputFile
from polariton2d.spectra.changes.signal import signal_of_changes
from polariton2d.spectra.checks import check
from polariton2d.spectra.defaults import with_defaults
from polariton2d.spectra.detection import Detection

CAVITY = {"frequency": 1985, "linewidth": 30}
GAP = {"index": 1.375, "thickness": 1.83, "sample": True}
MIRROR, GOLD = {"reflectivity": 0.7}, {"material": "Au", "thickness": 0.004}
METAL = {"material": {"plasma_frequency": 72800, "damping": 600}, "thickness": 0.004}
BRAGG = {"repeat": 2, "layers": [{"index": [1.4, 0.01], "thickness": 0.9}, {"index": 2.2, "thickness": 0.573}]}
LADDER = {"frequency": 1983, "anharmonic_shift": -15, "electrical_anharmonicity": -0.2}
MODES = {"frequencies": [1975, 1995], "anharmonic_shifts": [[-14, -6], [-6, -18]], "mixing": [[0, 4], [4, 0]]}
SOLVENT = {"kind": "drude", "reorganization_energy": 0.05, "correlation_time": 0.5}
VIBRATION = {"kind": "vibration", "frequency": 40, "huang_rhys": 0.01, "linewidth": 15}
DENSITY = {"kind": "table", "frequency": [0, 10, 20, 35, 60, 100], "spectral_density": [0, 0.1, 0.12, 0.07, 0.01, 0]}
COLOURS = np.linspace(1683, 2283, 61)
SPECTRUM = {"frequency": COLOURS.tolist(), "intensity": np.exp(-(((COLOURS - 1983) / 55) ** 2)).tolist()}
FREQUENCIES = np.linspace(1000, 3000, 401)
BAND = 0.02 + 0.1 * np.exp(-(((FREQUENCIES - 2030) / 40) ** 2))
ABSORBING = {"frequency": FREQUENCIES.tolist(), "absorbance": BAND.tolist(), "path_length": 10, "index": 1.375}


def stack(*layers, window=1.4, **keys):
    return {"stack": {"entrance": window, "exit": window, "layers": list(layers)} | keys}


def fields_in_a_film(pump, probe, omega, chi):
    """By Airy's sum, for GAP in air and beams (angle, polarization). All light is reflected as s light is."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    thickness, k = GAP["thickness"], 2e-4 * np.pi * omega

    def lit(angle, polarization):
        outside, inside = np.cos(np.radians(angle)), np.sqrt(GAP["index"] ** 2 + chi - np.sin(np.radians(angle)) ** 2)
        face, passage = (inside - outside) / (inside + outside), np.exp(1j * k * inside * thickness)
        forward = (1 - face) / (1 - (face * passage) ** 2)
        wave = np.exp(1j * k * inside * thickness * (nodes[:, None, None] + 1) / 2)
        direction = np.array([np.cos(np.radians(polarization)), np.sin(np.radians(polarization)), 0])[:, None]
        field = forward * (wave + face * passage**2 / wave) * direction
        return field, forward * (1 + face) * passage, forward * (1 + face * passage**2) - 1

    field, t, r = lit(*probe)
    arrays = {"volume": thickness * weights / 2, "field": field, "field_from_exit": field[::-1], "t": t, "r": r}
    return arrays | {"field_from_entrance": field} | ({} if pump == probe else {"pump_field": lit(*pump)[0]})


def levels(energies, *transitions):
    dipole = np.zeros((len(energies),) * 2)
    for lower, upper, size in transitions:
        dipole[lower, upper] = dipole[upper, lower] = size
    return {"hamiltonian": np.diag(energies).tolist(), "dipole_operator": dipole.tolist()}


V_SYSTEM = levels([0, 1972, 1994], (0, 1, 1), (0, 2, 0.7))
LAMBDA_SYSTEM = levels([0, 14, 1990], (0, 2, 1), (1, 2, 0.6))
DARK_LEVEL = levels([0, 1960, 1983, 3950], (0, 2, 1), (2, 3, 1.3))
PARTNER = LADDER | {"frequency": 1962}

OPTIONS = {
    "cell": {
        "cavity": {"cavity": CAVITY},
        "bare": {},
        "lossy mirrors": {"cavity": CAVITY | {"mirrors": [0.3, 0.5], "index": 1.4}},
        "standing wave": {"cavity": CAVITY | {"profile": "standing-wave"}},
        "two modes": {"cavity": CAVITY | {"profile": "standing-wave", "modes": [{"frequency": 2060}]}},
        "four molecules": {"cavity": CAVITY | {"molecule_count": 4}},
        "a million molecules": {"cavity": CAVITY | {"molecule_count": 10**6}},
        "film": stack(GAP, window=1),
        "ideal mirrors": stack(MIRROR, GAP | {"thickness": 3.667}, MIRROR),
        "metal and dielectric": stack(METAL, GAP, BRAGG),
        "two sample layers": stack(MIRROR, GAP, {"index": 2, "thickness": 0.4}, GAP | {"index": 1.5}, MIRROR),
        "wedge": stack(METAL, GAP | {"thickness_spread": 0.03}, METAL),
        "measured solvent": stack(MIRROR, {"material": ABSORBING, "thickness": 3.667, "sample": True}, MIRROR),
        "tabulated gold": stack(GOLD, GAP | {"thickness": 1.6}, GOLD, window="CaF2"),
        "prism": stack(GAP | {"thickness": 0.4}, entrance=6, exit=1, angle_in="entrance"),
        "grating": stack(GAP | {"thickness": 0.4, "strips": {"index": 1.7, "width": 0.6}}, window=1, period=1.5),
        "structure": {"structure": {}},
    },
    "molecule": {
        "ladder": {"molecule": LADDER},
        "two levels": {"molecule": LADDER | {"levels": 2}},
        "four levels": {"molecule": LADDER | {"levels": 4}},
        "coupled modes": {"molecule": MODES | {"mode_linewidth": 4, "redistribution_time": 3}},
        "vectors": {"molecule": MODES | {"dipoles": [[1, 0, 0], [0.3, 0.8, 0]]}},
        "V system": {"molecule": V_SYSTEM},
        "Λ system": {"molecule": LAMBDA_SYSTEM},
        "dark level": {"molecule": DARK_LEVEL},
    },
    "partner": {
        "none": {},
        "ladder": {"partner": PARTNER},
        "two levels": {"partner": PARTNER | {"levels": 2}},
        "four levels": {"partner": PARTNER | {"levels": 4, "lifetime": 2}},
        "V system": {"partner": V_SYSTEM},
        "isotropic": {"partner": PARTNER | {"orientation": "isotropic", "rotation_time": 1}},
        "in a solvent": {"partner": PARTNER | {"levels": 2, "bath": [SOLVENT]}},
        "absent": {"partner": PARTNER, "partner.size": 0},
    },
    "transfer": {
        "none": {},
        "quick": {"transfers": [{"donor": 0, "acceptor": 1, "time": 1.5}]},
        "of no rate": {"transfers": [{"donor": 0, "acceptor": 1, "rate": 0}]},
    },
    "coupling": {"strong": {}, "weak": {"molecule.size": 0.5}, "zero": {"molecule.size": 0}},
    "linewidth": {"plain": {}, "none on the first rung": {"molecule.linewidth": [0, 8]}},
    "lifetime": {"none": {}, "short": {"molecule.lifetime": 2}},
    "eid": {"none": {}, "some": {"molecule.eid": 8}},
    "disorder": {
        "none": {},
        "frozen": {"molecule.inhomogeneous_width": 14},
        "diffusing": {"molecule.inhomogeneous_width": 10, "molecule.correlation_time": 1},
    },
    "orientation": {
        "default": {},
        "aligned": {"molecule.orientation": "aligned"},
        "isotropic": {"molecule.orientation": "isotropic"},
        "rotating": {"molecule.orientation": "isotropic", "molecule.rotation_time": 2},
    },
    "bath": {
        "none": {},
        "solvent": {"molecule.bath": [SOLVENT]},
        "vibration": {"molecule.bath": [VIBRATION]},
        "noise": {"molecule.bath": [{"kind": "kubo", "width": 8, "correlation_time": 0.7}]},
        "table": {"molecule.bath": [DENSITY]},
        "of no strength": {"molecule.bath": [SOLVENT | {"reorganization_energy": 0}]},
    },
    "temperature": {"zero": {}, "hot": {"experiment.temperature": 500}},
    "pulses": {
        "plain": {},
        "default": {"pulses.sigma": None, "pulses.carrier": None},
        "chirped": {"pulses.chirp": 0.012},
        "two colours": {"pulses.pump.carrier": 1995, "pulses.pump.sigma": 0.25},
        "measured": {"pulses.sigma": None, "pulses.spectrum": SPECTRUM},
    },
    "angle": {"normal": {}, "tilted": {"pulses.angle": 12}, "crossed": {"pulses.pump.angle": 9}},
    "polarization": {
        "s": {},
        "p": {"pulses.polarization": 90},
        "slanted": {"pulses.polarization": 30},
        "magic": {"pulses.pump.polarization": 54.7},
        "unpolarized": {"pulses.polarization": "unpolarized"},
    },
    "oscillator": {
        "none": {},
        "through": {"pulses.local_oscillator": {"delay": 0.1, "polarization": None}},
        "around": {"pulses.local_oscillator": {"path": "bypass", "phase": 40}},
    },
    "kind": {
        "pump-probe": {"experiment.kind": "pump-probe"},
        "linear": {"experiment.kind": "linear"},
        "angles": {"experiment.kind": "linear", "experiment.angle": [0, 15, 40]},
        "1q": {"experiment.kind": "1q", "experiment.omega1": [1950, 1978, 2005]},
        "2q": {"experiment.kind": "2q", "experiment.omega2": [3920, 3951, 4000]},
        "delays": {"experiment.kind": "delays"},
    },
    "delays": {
        "early": {},
        "negative": {"delays": [-0.8, -0.1]},
        "late": {"delays": [0.3, 40]},
        "many": {"delays": np.linspace(-0.2, 6, 20).tolist()},
    },
    "axis": {
        "even": {},
        "one point": {"experiment.omega3": [1968]},
        "unsorted": {"experiment.omega3": [2011, 1983, 1949.5, 1968, 1990]},
    },
    "order": {
        "third": {},
        "fifth": {"experiment.order": 5},
        "all": {"experiment.order": "all", "experiment.tolerance": 1e-3},
    },
    "pathways": {"all": {}, "some": {"experiment.pathways": ["esa", "eid"]}, "none": {"experiment.pathways": []}},
    "changes": {
        "none": {},
        "of the partner": {"changes": [{"path": "molecules.1.linewidth", "by": 0.1, "rise": 2, "period": 9}]},
        "of the cavity": {"changes": [{"path": "cavity.frequency", "by": -0.5, "rise": 1, "decay": 30}]},
        "of the windows": {"changes": [{"name": "warm", "path": ["stack.entrance", "stack.exit"], "by": 1e-3}]},
        "by the absorbed light": {"changes": [{"path": "stack.exit", "by": 0.01, "absorbed_in": "stack.layers.0"}]},
    },
    "convention": {"lab": {}, "folded": {"experiment.convention": "folded"}},
    "detection": {
        "transmission": {},
        "reflection": {"experiment.detection": "reflection"},
        "absorption": {"experiment.detection": "absorption"},
    },
    "quantity": {"none": {}, "ratios": {"experiment.quantity": ["delta_t_over_t", "delta_a"]}},
    "tolerance": {"loose": {}, "fine": {"experiment.tolerance": 1e-6}},
}

COSTS = {
    ("order", "all"): 60,
    ("order", "fifth"): 8,
    ("tolerance", "fine"): 4,
    ("delays", "many"): 3,
    ("delays", "late"): 2,
    ("transfer", "quick"): 2,
    ("partner", "in a solvent"): 4,
    ("partner", "isotropic"): 3,
    ("pulses", "measured"): 2,
    **{("bath", name): 5 for name in ("solvent", "vibration", "table")},
    **{("disorder", name): 3 for name in ("frozen", "diffusing")},
    **{("molecule", name): 3 for name in ("coupled modes", "vectors")},
    **{("kind", name): 3 for name in ("1q", "2q")},
    **{("cell", name): 3 for name, choice in OPTIONS["cell"].items() if "stack" in choice or name == "two modes"},
    ("cell", "structure"): 3,
    ("bath", "noise"): 3,
    ("orientation", "rotating"): 2,
    ("temperature", "hot"): 2,
    ("eid", "some"): 2,
    ("kind", "delays"): 2,
    **{("partner", name): 1.5 for name in ("ladder", "two levels", "four levels", "V system")},
    ("orientation", "isotropic"): 1.5,
    ("delays", "negative"): 1.5,
    ("linewidth", "none on the first rung"): 7,
    ("pulses", "default"): 2,
}
"""Roughly by how much a choice slows an input down. Their product stays within `BUDGET`, unless a pair needs more."""
BUDGET = 40
PLAIN = {row: next(iter(choices)) for row, choices in OPTIONS.items()}
CHOICES = [(row, name) for row, choices in OPTIONS.items() for name in choices]


def is_absolute(tables):
    return "stack" in tables or "structure" in tables


def tables_of(chosen, seed=0):
    """The input for one choice from each row. The seed varies its widths, couplings and pulses."""
    random = np.random.default_rng(seed)

    def about(value):
        return value * random.uniform(0.8, 1.25)

    tables = {
        "molecule": {"size": about(18), "linewidth": [about(12), about(15)]},
        "pulses": {"carrier": 1983, "sigma": about(0.1)},
        "experiment": {"omega3": {"start": 1940, "stop": 2020, "points": 7}, "tolerance": 1e-4},
        "delays": [0, about(0.7)],
    }
    for row, name in chosen.items():
        for path, value in copy.deepcopy(OPTIONS[row][name]).items():
            *parents, key = path.split(".")
            table = tables
            for parent in parents:
                table = table.setdefault(parent, {})
            table[key] = table.get(key, {}) | value if isinstance(value, dict) else value
    molecules, delays, experiment = [tables.pop("molecule")], tables.pop("delays"), tables["experiment"]
    if "partner" in tables:
        molecules.append({"size": about(10), "linewidth": about(14), "amount": 0.5} | tables.pop("partner"))
    if "structure" in tables:
        beams = (tables["pulses"] | tables["pulses"].get(role, {}) for role in ("pump", "probe"))
        beams = [(beam.get("angle", 0), beam.get("polarization", 0)) for beam in beams]
        tables["structure"] = {"solver": partial(fields_in_a_film, *beams)}
    for molecule in molecules:
        size = molecule.pop("size")
        if is_absolute(tables):
            molecule |= {"concentration": 0.04 * (size / 18) ** 2, "transition_dipole": 1, "amount": None}
        else:
            molecule |= {"coupling": size} if "cavity" in tables else {"dipole": size / 40}
    pump = {"fluence": 3} if is_absolute(tables) else {"strength": 0.1} if "order" in experiment else {}
    tables["pulses"]["pump"] = tables["pulses"].get("pump", {}) | pump
    if experiment["kind"] != "linear":
        experiment["tau" if experiment["kind"] == "2q" else "waiting_time"] = delays
    if experiment["kind"] == "2q":
        experiment["tau"] = sorted({min(each, 1.0) for each in delays[:: math.ceil(len(delays) / 3)]})
    if experiment["kind"] == "delays":
        experiment["tau"] = [0.15, -0.4] if chosen["delays"] == "negative" else [0.15]
    return tables | {"molecules": molecules}


def _passes(chosen, trial):
    try:
        with collected_warnings():
            trial(with_defaults(InputFile.read(tables_of(chosen)).setup()))
    except InputError:
        return False
    return True


@cache
def _can_change(**chosen):
    """Only a calculation shows that, so it is made once for the rows that matter."""
    if chosen["changes"] == "none":
        return True
    return _passes(PLAIN | chosen, lambda x: signal_of_changes(Detection(x), in_parts=False))


def is_valid(chosen):
    rows = {row: chosen[row] for row in ("cell", "partner", "changes")}
    return _can_change(**rows) and _passes(chosen, lambda setup: check(Detection(setup)))


def cost(chosen):
    return math.prod(COSTS.get(choice, 1) for choice in chosen.items())


def name_of(chosen):
    return ", ".join(f"{row}: {name}" for row, name in chosen.items() if name != PLAIN[row]) or "plain"


def pairs_of(chosen):
    return set(itertools.combinations(chosen.items(), 2))


def _completed(pair):
    """The cheapest valid input with this pair. An option may need another, as a transfer needs a partner."""
    helpers = [("partner", "ladder"), ("orientation", "isotropic"), ("cell", "film")]
    helpers += [("changes", name) for name in ("of the windows", "of the cavity", "by the absorbed light")]
    helpers += [("kind", name) for name in ("delays", "1q", "linear")]
    for count in range(3):
        for some in itertools.combinations(helpers, count):
            if not {row for row, _ in some} & {row for row, _ in pair} and is_valid(found := PLAIN | dict(some + pair)):
                return found
    return None


def covering():
    """Valid inputs that together hold every valid pair of choices, and for each other pair one that is refused."""
    random = np.random.default_rng(0)
    pairs = [pair for pair in itertools.combinations(CHOICES, 2) if pair[0][0] != pair[1][0]]
    missing = set(pairs)
    for pair in sorted((pairs[k] for k in random.permutation(len(pairs))), key=lambda pair: -cost(dict(pair))):
        if pair not in missing:
            continue
        if (chosen := _completed(pair)) is None:
            yield PLAIN | dict(pair)
            continue
        is_slow = cost(chosen) > COSTS["order", "all"]  # and so it gets no further options
        for row in (x for x in random.permutation(list(OPTIONS)).tolist() if x not in dict(pair) and not is_slow):
            rivals = [chosen | {row: name} for name in random.permutation(list(OPTIONS[row])).tolist()]
            rivals = [each for each in rivals if cost(each) <= max(BUDGET, cost(chosen))]
            chosen = next(
                filter(is_valid, sorted(rivals, key=lambda each: (-len(pairs_of(each) & missing), cost(each))))
            )
        missing -= pairs_of(chosen)
        yield chosen


def drawn(seed, budget=18):
    """A random input. One in ten may hold a pair that is refused."""
    random, chosen = np.random.default_rng([seed, 1]), dict(PLAIN)
    for row in ["cell", "kind", *random.permutation(list(OPTIONS)).tolist()]:
        rival = chosen | {row: str(random.choice(list(OPTIONS[row])))}
        if cost(rival) <= budget and (not seed % 10 or is_valid(rival)):
            chosen = rival
    return chosen
