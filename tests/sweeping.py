"""What the tests of sweeps and folders share."""

import time
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from polariton2d import run
from polariton2d.spectra.compute import detected


def write_input(tables, path="in.toml"):
    Path(path).write_text(tomli_w.dumps(plain(tables)), encoding="utf-8")


def plain(value):
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def names_in(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file()}


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def finished_points():
    return list(Path("out/sweep-in-progress").glob("[0-9]*.npz"))


def computed_points(source, most=None):
    """How many points a run into "out" computed, and its result. Ctrl-C comes after `most` of them."""
    computed = []

    def counted(detection, **options):
        if len(computed) == most:
            raise KeyboardInterrupt
        computed.append(detection)
        return detected(detection, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("polariton2d.studies.sweep.detected", counted)
        with run(source, output="out") as result:
            return len(computed), result.load()


def interrupted_after(count, source):
    with pytest.raises(KeyboardInterrupt):
        computed_points(source, count)
