"""All timings: `python benchmarks/run.py [SECTION ...]`. Needs the extra `benchmarks`.

The two sides of each ratio run in turns, so that a busy machine slows both. Every repeat has new
parameters, so that no cache could help.
"""

import itertools
import re
import subprocess
import sys
import tempfile
import time
import tomllib
import tracemalloc
import urllib.request
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
from paper_equations import RAD_PER_PS

import polariton2d
from polariton2d.matter.group import Group
from polariton2d.matter.medium import Medium
from polariton2d.optics.fields import Field
from polariton2d.solvers.expansion.emission import Emission
from polariton2d.solvers.expansion.equations import EquationsOfMotion
from polariton2d.solvers.expansion.panels import TimeGrid
from polariton2d.solvers.expansion.step_sizes import StepSizes
from polariton2d.spectra import compute, signals

_REPEAT = itertools.count()


def wco6(kind="1q", *, species=1, molecule=(), **experiment):
    """The example at one delay."""
    tables = polariton2d.example("wco6")
    tables["pulses"]["sigma"] = 0.1
    one = tables["molecules"][0] | dict(molecule)
    shifts = np.linspace(-5, 5, species) * (species > 1)
    tables["molecules"] = [
        one | {"frequency": 1983 + x, "amount": 1 / species, "coupling": 18.5 / species**0.5} for x in shifts
    ]
    axes = {"waiting_time": 8.687}
    if kind == "2q":
        axes = {"waiting_time": None, "tau": 0.026, "omega2": {"start": 3866, "stop": 4066, "points": 256}}
    tables["experiment"] |= {"kind": kind, **({} if kind == "1q" else {"omega1": None}), **axes, **experiment}
    return tables


def varied(tables):
    """The same input with a slightly different anharmonicity."""
    shift = {"anharmonic_shift": -15 + 1e-7 * next(_REPEAT)}
    return tables | {"molecules": [molecule | shift for molecule in tables["molecules"]]}


def ours(*arguments, **keys):
    tables = wco6(*arguments, **keys)
    return lambda: polariton2d.run(varied(tables))


def seconds(*works, repeats=15):
    """The median time of each, after one turn to warm up. In a turn, a work repeats for 0.2 s, as in a fit."""
    times = [[] for _ in works]
    for turn, (own, work) in itertools.product(range(repeats + 1), zip(times, works, strict=True)):
        time.sleep(0.2)  # the threads of the last work spin for a tenth of a second
        ends = [time.perf_counter()]
        while ends[-1] < ends[0] + 0.2:
            work()
            ends.append(time.perf_counter())
        own.extend(np.diff(ends) if turn else [])
    return [np.median(own) for own in times]


def peak_bytes(work):
    tracemalloc.start()
    result = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, result.nbytes


def error(found, right):
    return abs(found - right).max() / abs(right).max()


def numba():
    """Against the paper's recipe under Numba: with 128 delays and 12 fs steps, and with all its settings tuned."""
    import numba_baseline

    for label, kind, keys in (("1Q, T = 8.687", "1q", {}), ("1Q, T = 0", "1q", {"waiting_time": 0}), ("2Q", "2q", {})):
        tables, name = wco6(kind, **keys), "absorptive" if kind == "1q" else "double_quantum"
        right = polariton2d.run({**tables, "experiment": tables["experiment"] | {"tolerance": 1e-10}})[name].values[0]
        plain = numba_baseline.Settings(scan=22.0 if kind == "1q" else 11.0)
        tuned = numba_baseline.tuned(tables, right, 1e-6)[0]
        baselines = [lambda s=s, t=tables: numba_baseline.spectrum(varied(t), s) for s in (plain, tuned)]
        own, *others = seconds(ours(kind, **keys), *baselines)
        print(f"{label}: {1e3 * own:.1f} ms, error {error(polariton2d.run(tables)[name].values[0], right):.0e}")
        for settings, other in zip((plain, tuned), others, strict=True):
            off = error(numba_baseline.spectrum(tables, settings), right)
            print(f"  {other / own:.1f}x faster than {1e3 * other:.0f} ms, error {off:.0e}, {settings}")


def stages():
    """Where the time of one spectrum goes, in ms: 1Q at T = 8.687, 1Q at T = 0, and 2Q."""
    parts = {
        "fields: susceptibility, FFT and interpolation": [(Medium, "susceptibility"), (Field, "of"), (Field, "at")],
        "matrices of the molecules": [(Group, name) for name in ("within", "coupling", "readout")],
        "grids": [(StepSizes, "__init__"), (StepSizes, "grid")],
        "sources": [(EquationsOfMotion, "linear_source"), (EquationsOfMotion, "driven")],
        "solves": [(EquationsOfMotion, "solved")],
        "Fourier integrals": [(Emission, "__init__"), (Emission, "of"), (TimeGrid, "transform")],
        "final products": [(signals, "_integrate")],
        "xarray and the input's text": [(compute, "labelled")],
    }
    rest = "the rest: input, checks, rules, bookkeeping"
    rows, spent, running, runs = defaultdict(list), defaultdict(float), [None], 200

    def timed(function, name):
        """The time of a part within another counts for the inner one alone."""

        def call(*arguments, **keys):
            running.append(name)
            begun = time.perf_counter()
            result = function(*arguments, **keys)
            taken = time.perf_counter() - begun
            spent[running.pop()] += taken
            spent[running[-1]] -= taken
            return result

        return call

    with ExitStack() as stack:
        for name, functions in parts.items():
            for owner, function in functions:
                stack.enter_context(patch.object(owner, function, timed(getattr(owner, function), name)))
        for work in (ours(), ours(waiting_time=0), ours("2q")):
            work()
            spent.clear()
            for _ in range(runs):
                timed(work, rest)()
            for name in (*parts, rest):
                rows[name].append(1e3 * spent[name] / runs)
    for name, row in rows.items():
        print(f"{name:<48}", *(f"{each:5.1f}" for each in row))


def real_sample(name, *, molecule=(), second=None, **experiment):
    tables = tomllib.loads((Path(__file__).parent / "samples" / f"{name}.toml").read_text(encoding="utf-8"))
    first = tables["molecules"][0] | dict(molecule)
    tables |= {"molecules": [first, first | second] if second else [first]}
    tables["experiment"] |= experiment
    return lambda: polariton2d.run(varied(tables))


def samples():
    """The real samples of benchmarks/samples, beside the ideal one."""
    two_quanta = {
        "kind": "2q",
        "waiting_time": None,
        "omega1": None,
        "omega2": {"start": 3896, "stop": 4036, "points": 256},
    }
    variants = {
        "as it is": {},
        "with EID": {"molecule": {"eid": 10}},
        "at 295 K": {"molecule": {"lifetime": 140}, "temperature": 295},
        "with a second species": {"second": {"frequency": 1965, "coupling": 9}},
        "as 2Q": two_quanta,
    }
    for name in ("solution", "magic_angle", "static_disorder", "kinetics"):
        works = [real_sample(name, **keys) for keys in variants.values()]
        ideal, *others = seconds(ours(), *works, repeats=3)
        listed = ", ".join(f"{label} {each:.2f} s" for label, each in zip(variants, others, strict=True))
        print(
            f"{name}: {listed}; {others[0] / ideal:.0f}x {1e3 * ideal:.0f} ms, {peak_bytes(works[0])[0] / 1e6:.0f} MB"
        )


def disorder():
    """Ten times the ratio of the inhomogeneous to the homogeneous width, in static_disorder."""
    for eid in (0, 10):
        changes = {}, {"linewidth": 0.2}, {"inhomogeneous_width": 200}
        works = [real_sample("static_disorder", molecule=change | {"eid": eid}) for change in changes]
        usual, *others = seconds(*works, repeats=1)
        for change, work, each in zip(changes[1:], works[1:], others, strict=True):
            print(f"EID {eid}, {change}: {each / usual:.1f}x {usual:.2f} s, {peak_bytes(work)[0] / 1e6:.0f} MB")


def stacks():
    """Against the package tmm, against the single mode, and against the number of layers."""
    import tmm

    tables = tomllib.loads((Path(__file__).parents[1] / "tests/reference/stacks/bragg.toml").read_text())
    angles, omega = np.linspace(0, 60, 31), np.linspace(1700, 2300, 601)
    empty = {"stack": tables["stack"], "pulses": {"polarization": "p"}}
    empty["experiment"] = {"kind": "linear", "angle": angles, "omega3": omega}
    films = [layer for _, layer in polariton2d.Stack(**tables["stack"]).flat]
    indices, thicknesses = [1.4, *(x.index for x in films), 1.4], [np.inf, *(x.thickness for x in films), np.inf]
    inside, begun = np.arcsin(np.sin(np.radians(angles)) / 1.4), time.perf_counter()
    theirs = np.array([[tmm.coh_tmm("p", indices, thicknesses, x, 1e4 / y)["T"] for y in omega] for x in inside])
    other, (own,) = time.perf_counter() - begun, seconds(lambda: polariton2d.run(empty))
    off = error(polariton2d.run(empty).transmission.values, theirs)
    print(
        f"31 angles x 601 frequencies: {1e3 * own:.1f} ms, {other / own:.0f}x faster than tmm, differing by {off:.0e}"
    )

    for waiting_time in (0, 2, 25):
        tables["experiment"] = wco6(waiting_time=waiting_time)["experiment"]
        works = [lambda each=each: polariton2d.run(varied(each)) for each in (tables, polariton2d.single_mode(tables))]
        stack, single = seconds(*works, repeats=5)
        print(f"1Q at T = {waiting_time}: {stack:.2f} s, {stack / single:.0f}x its single mode's {1e3 * single:.0f} ms")

    def sliced(count):
        """Each film of the first mirror, as so many."""
        first, *rest = tables["stack"]["layers"]
        films = [{"repeat": count, "layers": [x | {"thickness": x["thickness"] / count}]} for x in first["layers"]]
        return tables["stack"] | {"layers": [first | {"layers": films}, *rest]}

    for name, each in (("linear", empty), ("1Q", tables)):
        works = [lambda n=n, each=each: polariton2d.run(each | {"stack": sliced(n)}) for n in (1, 25, 250)]
        print(f"{name} with 11, 107 and 1007 layers:", *(f"{1e3 * x:.0f} ms" for x in seconds(*works, repeats=3)))


def cells():
    """A laboratory's cells, from benchmarks/cells. Each call has a new frequency and bath."""
    for path in sorted((Path(__file__).parent / "cells").glob("*.toml")):

        def work(path=path):
            tables = tomllib.loads(path.read_text(encoding="utf-8"))
            molecule, step = tables["molecules"][0], 1e-6 * next(_REPEAT)
            molecule["frequency"] += step
            for bath in molecule.get("bath", [])[:1]:
                bath["reorganization_energy"] += step
            return polariton2d.run(tables)

        print(f"{path.stem}: {seconds(work, repeats=3)[0]:.2f} s, {peak_bytes(work)[0] / 1e6:.0f} MB", flush=True)


def gratings():
    """The empty example against inkstone, with more orders until that is as exact. Then its 2D spectrum."""
    from peers import inkstone_shares

    tables, omega = polariton2d.example("grating"), np.linspace(1500, 2000, 21)
    for is_p in (False, True):

        def shares(tolerance, is_p=is_p):
            experiment = {"kind": "linear", "omega3": omega, "tolerance": tolerance}
            pulses = {"angle": 4, "polarization": 90 * is_p}
            result = polariton2d.run({"stack": tables["stack"], "pulses": pulses, "experiment": experiment})
            return np.array([result.transmission, result.reflection])

        right, (own,) = shares(5e-6), seconds(lambda: shares(1e-3), repeats=5)
        for orders in (21, 41, 61):
            begun = time.perf_counter()
            off = error(inkstone_shares(tables["stack"], omega, 4, is_p, orders), right)
            other = time.perf_counter() - begun
            if off <= (reached := error(shares(1e-3), right)):
                break
        print(
            f"{'sp'[is_p]} light: {1e3 * own:.0f} ms, error {reached:.0e}; "
            f"{other / own:.0f}x faster than {orders} orders, error {off:.0e}"
        )
    (own,), peak = (
        seconds(lambda: polariton2d.run(varied(tables)), repeats=3),
        peak_bytes(lambda: polariton2d.run(tables)),
    )
    print(f"128 x 128 at two waiting times: {own:.2f} s, {peak[0] / 1e6:.0f} MB")


def sweep():
    """A point of a sweep that is kept in memory, against a single call and the paper's recipe under Numba."""
    import numba_baseline

    tables, count = wco6(), 32
    for path, ends in {"cavity.frequency": (1963, 2003), "molecules.0.coupling": (10, 25)}.items():
        swept = tables | {"sweep": {path: np.linspace(*ends, count)}}
        whole, single, baseline = seconds(
            lambda swept=swept: polariton2d.run(varied(swept)),
            ours(),
            lambda: numba_baseline.spectrum(varied(tables), numba_baseline.Settings()),
        )
        point = whole / count
        print(
            f"{path}: {1e3 * point:.1f} ms a point, {single / point:.1f}x a call, {baseline / point:.0f}x the baseline"
        )


def dye(*, reorganization=200, vibrations=1, tolerance=1e-4):
    """The 128 x 128 spectrum of the example. Each call has a new bath, so that none of its memory is kept."""
    tables = polariton2d.example("dye")
    solvent, mode = tables["molecules"][0]["bath"]
    modes = [mode | {"frequency": 1300 * 0.62**n, "huang_rhys": 0.4 / vibrations} for n in range(vibrations)]
    tables["experiment"] |= {"waiting_time": 0.04, "tolerance": tolerance}

    def work():
        bath = [solvent | {"reorganization_energy": reorganization + 1e-6 * next(_REPEAT)}, *modes]
        return polariton2d.run(tables | {"molecules": [tables["molecules"][0] | {"bath": bath}]})

    return work


def baths():
    """Against QuTiP's hierarchy, and against the strength of the bath and the number of its vibrations."""
    from line_shapes import heom_spectrum

    molecule = {"frequency": 1e6, "anharmonic_shift": -26, "linewidth": 4, "lifetime": 20}
    bath, axis = {"kind": "drude", "reorganization_energy": 1.5, "correlation_time": 0.6}, np.linspace(-70, 50, 128)

    def own(tolerance):
        experiment = {"kind": "1q", "waiting_time": 1, "omega1": 1e6 + axis, "omega3": 1e6 + axis, "temperature": 180}
        fresh = bath | {"reorganization_energy": 1.5 + 1e-10 * next(_REPEAT)}
        tables = {"molecules": [molecule | {"bath": [fresh]}], "pulses": {"carrier": 1e6, "sigma": 1e-4}}
        return polariton2d.run(tables | {"experiment": experiment | {"tolerance": tolerance}}).absorptive.values[0]

    right, begun = own(1e-7), time.perf_counter()
    theirs = heom_spectrum(molecule, bath, 180, 1, axis * RAD_PER_PS, depth=14, terms=1, longest=4, points=56)
    other, (ours_,) = time.perf_counter() - begun, seconds(lambda: own(1e-4), repeats=5)
    print(
        f"bare 128 x 128: {ours_:.2f} s, error {error(own(1e-4), right):.0e}; "
        f"{other / ours_:.0f}x faster than QuTiP's {other:.1f} s, error {error(theirs, right):.0e}"
    )
    cases = {f"lambda = {each}": {"reorganization": each} for each in (50, 200, 800)}
    cases |= {f"{count} vibrations": {"vibrations": count} for count in (0, 2, 4)}
    cases["tolerance 1e-6"] = {"tolerance": 1e-6}
    for label, keys in cases.items():
        begun = time.perf_counter()
        peak = peak_bytes(dye(**keys))[0]
        print(f"dye, {label}: {time.perf_counter() - begun:.1f} s, {peak / 1e6:.0f} MB", flush=True)


def finite():
    """Exactly N molecules, against the mean field."""
    counts, tables = (1, 10, 10**4, 10**12), wco6()
    each = [tables | {"cavity": tables["cavity"] | {"molecule_count": count}} for count in counts]
    mean, *others = seconds(ours(), *(lambda x=x: polariton2d.run(varied(x)) for x in each), repeats=5)
    print(
        *(f"N = {n:g}: {x / mean:.1f}x" for n, x in zip(counts, others, strict=True)),
        f"of {1e3 * mean:.1f} ms",
        sep=", ",
    )


def scipy():
    """Against the paper's recipe under SciPy's RK45, with the tuned 73 delays."""
    import paper_equations

    tables, (nodes, weights) = wco6(), np.polynomial.legendre.leggauss(73)
    p, omega, taus = paper_equations.parameters(tables), np.linspace(-50, 50, 256) * RAD_PER_PS, 9.4 * (nodes + 1)
    begun = time.perf_counter()
    runs = [
        paper_equations.signals(p, tau, 8.687, omega, 21, 0.06, rtol=3e-7, atol=1e-10, max_step=0.2) for tau in taus
    ]
    signal = np.array([run["nonrephasing"] + run["rephasing"].conj() for run in runs])
    spectrum = (9.4 * weights * np.exp(1j * np.outer(omega, taus)) @ signal).real
    other, (own,) = time.perf_counter() - begun, seconds(ours())
    right = polariton2d.run(tables).absorptive.values[0]
    print(f"{other / own:.0f}x faster than {other:.1f} s, error {error(spectrum, right):.0e}")


def ufss():
    """A bare ladder, R and NR at 128 delays and 256 frequencies, against UFSS."""
    from peers import ufss_signals

    taus = 0.04 * np.arange(128)

    def bare(shift, omega):
        molecule = {"frequency": 1983, "anharmonic_shift": shift, "linewidth": 6}
        experiment = {"kind": "delays", "tau": taus, "waiting_time": 1, "omega3": 1983 + omega / RAD_PER_PS}
        return polariton2d.run(
            {"molecules": [molecule], "pulses": {"carrier": 1983, "sigma": 0.1}, "experiment": experiment}
        )

    for step in (0.04, 0.02, 0.01):
        omega, theirs = ufss_signals(-15, taus, 1.0, step)
        result = bare(-15, omega)
        off = error(theirs, np.array([result.nonrephasing[:, 0], result.rephasing[:, 0]]))
        own, other = seconds(
            lambda omega=omega: bare(-15 + 1e-5 * next(_REPEAT), omega),
            lambda step=step: ufss_signals(-15 + 1e-5 * next(_REPEAT), taus, 1.0, step),
            repeats=3,
        )
        print(f"step {step}: {1e3 * own:.1f} ms, {other / own:.0f}x faster than {other:.2f} s, differing by {off:.1e}")


def qutip():
    """One pump-probe spectrum of explicit molecules, with at most two excitations."""
    from peers import qutip_pump_probe

    tables = wco6("pump-probe", molecule={"linewidth": 6, "electrical_anharmonicity": 0}, waiting_time=1)
    for count in (1, 4, 8):
        tables["cavity"]["molecule_count"] = count
        (own,), found = seconds(lambda: polariton2d.run(varied(tables)), repeats=3), polariton2d.run(tables)
        begun = time.perf_counter()
        signal, states = qutip_pump_probe(count, 1, (found.omega3.values - 1983) * RAD_PER_PS)
        other, off = time.perf_counter() - begun, error(signal, found.delta_transmission.values[0])
        print(f"{count} molecules, {states} states: {other:.2f} s, {other / own:.0f}x ours, differing by {off:.0e}")


def scaling():
    """Against our own 256 x 256 spectrum at one waiting time."""
    cases = {
        "T = 1 ns": (ours(waiting_time=1000), ours()),
        "100 waiting times, 0 to 100 ps": (ours(waiting_time=np.linspace(0, 100, 100)), ours()),
        "100 waiting times, 0 to 10 ps": (ours(waiting_time=np.linspace(0, 10, 100)), ours()),
        "10x the points along omega1": (ours(omega1={"start": 1933, "stop": 2033, "points": 2560}), ours()),
        "10x the points along omega3": (ours(omega3={"start": 1933, "stop": 2033, "points": 2560}), ours()),
        "inhomogeneous width of 10": (ours(molecule={"inhomogeneous_width": 10}), ours()),
        "50 species over 5": (ours(species=50), ours(species=5)),
        "500 species over 50": (ours(species=500), ours(species=50)),
        "5000 species over 500": (ours(species=5000), ours(species=500)),
    }
    for label, works in cases.items():
        (large, small), ((peak, result), (usual, _)) = seconds(*works, repeats=3), map(peak_bytes, works)
        print(
            f"{label}: {large / small:.1f}x the time ({1e3 * large:.0f} over {1e3 * small:.0f} ms), "
            f"{peak / usual:.1f}x the memory ({peak / 1e6:.0f} MB, for a result of {result / 1e6:.0f} MB)"
        )


def fit():
    """The example fit: six parameters, 128 x 128 points."""
    tables = polariton2d.example("fit")

    def work():
        tables["data"][0]["simulated"]["seed"] = next(_REPEAT)
        polariton2d.fit(tables)

    print(f"{seconds(work, repeats=5)[0]:.2f} s")


def cell_fit():
    """Four molecular inputs of the wedged gold cell, from a guess that is 20 to 50 % off, to data with 2 % noise."""
    tables = tomllib.loads((Path(__file__).parent / "cells" / "wedged_solution_1q.toml").read_text(encoding="utf-8"))
    molecule = tables["molecules"][0]
    guess = {"anharmonic_shift": -12, "inhomogeneous_width": 8, "correlation_time": 3, "lifetime": 100}
    truth = {f"molecules.0.{key}": molecule[key] for key in guess}
    molecule |= guess
    begun = time.perf_counter()
    result = polariton2d.fit(
        tables | {"data": [{"simulated": {"noise": 0.02, "truth": truth}}], "fit": {"free": list(truth)}}
    )
    print(f"{time.perf_counter() - begun:.0f} s, for the true values {list(truth.values())}\n{result}")


def commands():
    """Whole processes."""
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments):
            return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, check=True).stdout

        (Path(folder) / "wco6.toml").write_bytes(python("-m", "polariton2d", "example", "wco6"))
        for line in ("-c __import__('polariton2d')", "-m polariton2d --help", "-m polariton2d run wco6.toml"):
            print(f"python {line}: {seconds(lambda line=line: python(*line.split()), repeats=5)[0]:.2f} s")

        def opened():
            cell = Path(__file__).parent / "cells" / "wedged_solution_1q.toml"
            command = [sys.executable, "-m", "polariton2d", "explore", cell, "--no-browser"]
            with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
                urllib.request.urlopen(re.search(r"http\S+", server.stdout.readline())[0]).read()
                server.kill()

        print(f"explore, until its page arrives: {seconds(opened, repeats=5)[0]:.2f} s")
        print(f"figures: {seconds(lambda: python('-m', 'polariton2d', 'figures'), repeats=1)[0]:.0f} s")


def explorer():
    """From moving a slider until the input's own view is painted, and until all are exact, in a headless Chromium."""
    import browser

    for name in ("wco6", "solution", "magic_angle", "static_disorder", "kinetics"):
        file = [] if name == "wco6" else [Path(__file__).parent / "samples" / f"{name}.toml"]
        with browser.explorer(*file) as page:
            view, idle = page.model("pump-probe" if name == "kinetics" else "1q"), f"!{page.model('busy')}.text"
            script = f"""value => new Promise(resolve => {{
                const changed = {view}.properties.data.change, begun = performance.now();
                const painted = () => {{
                    changed.disconnect(painted);
                    requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - begun)));
                }};
                changed.connect(painted);
                {page.model("cavity.frequency")}.value = value;
            }})"""
            times = []
            for step in range(20 if name == "wco6" else 5):
                page.wait(idle)
                begun, first = time.perf_counter(), page.page.evaluate(script, 1984 + step / 2)
                page.wait(idle)
                times.append((first, 1e3 * (time.perf_counter() - begun)))
        print("{}: first {:.0f} ms, all exact {:.0f} ms".format(name, *np.median(times, axis=0)), flush=True)


if __name__ == "__main__":
    for section in (
        numba,
        stages,
        samples,
        disorder,
        stacks,
        cells,
        gratings,
        sweep,
        baths,
        finite,
        scipy,
        ufss,
        qutip,
        scaling,
        fit,
        cell_fit,
        commands,
        explorer,
    ):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{section.__name__}: {section.__doc__}")
            section()
