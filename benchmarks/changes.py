"""What changes add to the time of a signal, and how well a transient goes through a cell and back."""

import sys
import time
from pathlib import Path

import numpy as np

import polariton2d

sys.path.append(str(Path(__file__).parents[1] / "tests"))


def seconds(*inputs, repeats=15):
    """The least CPU time of each. They take turns, so that a busy machine slows all alike."""
    times = np.empty((repeats, len(inputs)))
    for place in np.ndindex(times.shape):
        begun = time.process_time()
        polariton2d.run(inputs[place[1]])
        times[place] = time.process_time() - begun
    return times.min(axis=0)


if __name__ == "__main__":
    from cases import difference
    from photoproduct import reference
    from studies.test_filtering import transients

    many = {"waiting_time": np.geomspace(0.02, 300, 200), "omega3": {"start": 15500, "stop": 18500, "points": 256}}
    disordered = reference("hot_mirrors")
    disordered["molecules"][0] |= {"inhomogeneous_width": 500, "rotation_time": 2}
    inputs = {
        "hot_mirrors, 3 delays": reference("hot_mirrors"),
        "hot_mirrors, 200 delays": reference("hot_mirrors", **many),
        "hot_mirrors, with disorder and rotation": disordered,
        "the example hot-mirrors": polariton2d.example("hot-mirrors"),
    }
    for name, tables in inputs.items():
        alone, whole = 1000 * seconds(tables | {"changes": []}, tables)
        print(f"{name}: {alone:.1f} ms, and {whole - alone:.1f} ms more for the changes ({whole / alone - 1:.0%})")

    tables, seen, bare, _ = transients()
    print(f"through_cell is off by {difference(polariton2d.through_cell(tables, bare).delta_a, seen):.2%}")
    print(f"reconstruct is off by {difference(polariton2d.reconstruct(tables, seen).delta_a, 1000 * bare):.2%}")
    noises = 0.003 * abs(seen.values).max() * np.random.default_rng(0).normal(size=(20, *seen.shape))
    found = [polariton2d.reconstruct(tables, seen.copy(data=seen.values + each)) for each in noises]
    errors = [difference(each.delta_a, 1000 * bare) for each in found]
    covered = np.mean([abs(each.delta_a - 1000 * bare) < each.uncertainty for each in found])
    print(f"With noise of 0.3 %, by {np.median(errors):.2%}, and at most {max(errors):.2%} in {len(found)} draws")
    print(f"The uncertainty covers the error at {covered:.0%} of the points")
