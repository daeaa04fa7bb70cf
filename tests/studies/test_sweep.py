"""Sweeps: serial, on local processes and on a real Dask cluster on loopback."""

import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from cases import command, spectrum, wco6
from distributed import Client, LocalCluster
from scipy import io
from sweeping import computed_points, finished_points, wait_until, write_input

import polariton2d
from polariton2d import InputError, run

SWEEP = {"cavity.frequency": {"start": 1970, "stop": "250 meV", "points": 3}, "molecules.0.eid": [0, 10]}
LONG = {**wco6("1q"), "sweep": {"cavity.frequency": np.linspace(1960, 2000, 40), "molecules.0.eid": [0, 5, 10]}}


@pytest.fixture(scope="module")
def serial():
    return run(LONG)


@pytest.fixture(scope="module")
def cluster():
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": "spawn"}),
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
    ):
        yield cluster


@pytest.mark.parametrize("kind", ["linear", "pump-probe", "1q"])
def test_each_point_is_the_run_of_its_values(kind):
    result = run({**wco6(kind), "sweep": SWEEP})
    single = spectrum(kind, cavity={"frequency": "250 meV"}, molecule={"eid": 10})
    for name in single:
        assert result[name].dims == (*SWEEP, *single[name].dims)
        assert np.array_equal(result[name][-1, -1], single[name])
    assert result["cavity.frequency"].units == "cm-1"
    xr.testing.assert_identical(run(tomllib.loads(result.attrs["input"])), result)
    assert polariton2d.plot(result).axes
    assert polariton2d.plot(result.isel(dict.fromkeys(SWEEP, 1))).axes


def test_default_axes_and_pulses_are_common_to_all_points_and_cover_them():
    tables = {
        **wco6(),
        "pulses": {},
        "experiment": {"kind": "pump-probe"},
        "sweep": {"cavity": {"frequency": [1800, 2200]}},
    }
    result = run(tables)
    assert result.omega3.min() < 1790 < 2210 < result.omega3.max()


def test_a_delay_can_be_swept():
    result = run({**wco6("1q"), "sweep": {"experiment.waiting_time": ["100 fs", 3]}})
    assert result.waiting_time.values.tolist() == [0.1, 3]
    assert np.array_equal(result.rephasing[1], spectrum("1q", waiting_time=3).rephasing[0])
    assert polariton2d.plot(result.isel({"experiment.waiting_time": 1})).axes


def test_a_saved_sweep_opens_lazily():
    with run({**wco6("1q"), "sweep": SWEEP}, output="out"), polariton2d.load("out/result.nc") as result:
        assert not result.rephasing.variable._in_memory
        assert np.array_equal(result.rephasing[0, 0], spectrum("1q", cavity={"frequency": 1970}).rephasing)
    assert [path.name for path in Path("out").iterdir()] == ["result.nc"]


@pytest.mark.filterwarnings("default::polariton2d.errors.ModelWarning")
def test_a_point_that_fails_is_reported_and_the_rest_are_kept(capsys):
    write_input({**wco6("1q"), "sweep": {"cavity.linewidth": [-1, 11], "molecules.0.linewidth.1": [9, 0]}})
    status, _, err = command(capsys, "run", "in.toml", "-o", "out", "--export", "mat", "--export", "csv")
    assert status == 1
    assert "at cavity.linewidth = 11, molecules.0.linewidth.1 = 0: molecules.0.linewidth must damp" in err
    with polariton2d.load("out") as result:
        assert np.isfinite(result.absorptive).all(["waiting_time", "omega1", "omega3"]).values.tolist() == [
            [0, 0],
            [1, 0],
        ]
        assert np.array_equal(result.absorptive[1, 0], spectrum("1q").absorptive)
    assert io.loadmat("out/result.mat")["cavity_linewidth"].ravel().tolist() == [-1, 11]
    assert Path("out/spectrum.png").exists()


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"cavity.frequncy": [1, 2]}, "did you mean frequency"),
        ({"molecules.1.eid": [1, 2]}, "index from 0 to 0"),
        ({"molecules.0.name": ["a"]}, "must be a number"),
        ({"cavity.linewidth": []}, "must not be empty"),
        ({"cavity.linewidth": {"start": 1, "stop": 9, "points": 300_000}}, "limit"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(sweep, message):
    with pytest.raises(InputError, match=message):
        run({**wco6("linear"), "sweep": sweep}, output="out")
    assert not Path("out").exists()


def test_local_workers_give_the_serial_result(serial):
    xr.testing.assert_identical(run(LONG, workers=2), serial)


@pytest.mark.slow
def test_a_cluster_gives_the_serial_result_though_a_worker_is_killed(serial, cluster):
    with Client(cluster) as client, ThreadPoolExecutor(1) as driver:
        victim = psutil.Process(next(iter(cluster.workers.values())).pid)
        running = driver.submit(run, LONG, output="out", client=client)
        wait_until(lambda: len(finished_points()) >= 5)
        victim.kill()
        assert not running.done()
        with running.result() as result:
            xr.testing.assert_identical(result.load(), serial)


@pytest.mark.slow
def test_a_killed_driver_resumes_but_not_onto_another_input(serial, cluster):
    write_input(LONG)
    arguments = ["run", "in.toml", "-o", "out", "--scheduler", cluster.scheduler_address]
    with subprocess.Popen([sys.executable, "-m", "polariton2d", *arguments]) as driver:
        wait_until(lambda: len(finished_points()) >= 10)
        driver.kill()
    done = len(finished_points())
    assert not Path("out/result.nc").exists()
    with pytest.raises(InputError, match="another input"):
        run({**LONG, "pulses": {"sigma": 0.2}}, output="out")

    count, result = computed_points("in.toml")
    xr.testing.assert_identical(result, serial)
    assert count == 120 - done
