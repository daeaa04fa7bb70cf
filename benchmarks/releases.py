"""What ran in a release must still run, and agree: `python benchmarks/releases.py [COUNT [FIRST_SEED]]`.

Random combinations of the options are computed by each released commit, in a process of its own, and by the checkout.
"""

import copy
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

RELEASES = ("2474892", "bbbd91f")
ROOT = Path(__file__).resolve().parents[1]


def computed(inputs):
    """By whichever polariton2d is on the path: each input's result, or None where it gave none."""
    import polariton2d

    def result(tables):
        try:
            return polariton2d.run(copy.deepcopy(tables))
        except Exception:
            return None

    with warnings.catch_warnings(action="ignore"):
        return list(map(result, inputs))


def by_a_release(commit, inputs):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        exchange = Path(folder, "exchange")
        exchange.write_bytes(pickle.dumps(inputs))
        environment = os.environ | {"PYTHONPATH": str(Path(folder, "src"))}
        subprocess.run([sys.executable, __file__, "--compute", str(exchange)], env=environment, check=True)
        return pickle.loads(exchange.read_bytes())


def is_corrected(chosen, tables):
    """A transfer to an absent species had no meaning in the releases, and no molecules gave a trace of signal."""
    is_empty = not any(each.get("concentration") for each in tables["molecules"])
    return "stack" in tables and (is_empty or (chosen["partner"], chosen["transfer"]) == ("absent", "quick"))


def breaks(seeds):
    """One line for each input that no longer runs or no longer agrees. It prints how many were compared."""
    from combinations import drawn, name_of, tables_of
    from identities import disagreement

    cases = [(seed, chosen, tables_of(chosen, seed)) for seed in seeds for chosen in [drawn(seed)]]
    cases = [case for case in cases if not is_corrected(*case[1:]) and "structure" not in case[2]]
    inputs = [tables for *_, tables in cases]
    now, found = computed(inputs), []
    for commit in RELEASES:
        pairs = [(*case[:2], *each) for case, *each in zip(cases, by_a_release(commit, inputs), now, strict=True)]
        excesses = []
        for seed, chosen, before, after in (pair for pair in pairs if pair[2] is not None):
            is_whole = after is not None and set(before.variables) <= set(after.variables)
            excesses.append(disagreement(before, after) if is_whole else float("inf"))
            if not excesses[-1] <= 1:
                fault = f"is off {excesses[-1]:.3g} times" if is_whole else "no longer runs, or lacks a variable"
                found.append(f"Seed {seed} of {commit} {fault}: {name_of(chosen)}")
        print(
            f"{commit} ran {len(excesses)} of {len(cases)} inputs. The worst differs by {max(excesses):.2f} tolerances."
        )
    return found


if __name__ == "__main__":
    if sys.argv[1:2] == ["--compute"]:
        path = Path(sys.argv[2])
        path.write_bytes(pickle.dumps(computed(pickle.loads(path.read_bytes()))))
        sys.exit()
    sys.path.append(str(ROOT / "tests"))
    count, first = int(sys.argv[1]) if len(sys.argv) > 1 else 300, int(sys.argv[2]) if len(sys.argv) > 2 else 0
    sys.exit("\n".join(breaks(range(first, first + count))) or None)
