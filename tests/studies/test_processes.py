"""Work stops when told, shows that it lives, and is a guest in the user's process."""

import io
import os
import runpy
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from cases import spectrum, wco6
from distributed import Client, LocalCluster
from sweeping import computed_points, finished_points, wait_until, write_input
from threadpoolctl import threadpool_info, threadpool_limits

import polariton2d
from polariton2d import InputError, ModelWarning, load, progress, run, show_progress
from polariton2d.errors import collected_warnings, warn
from polariton2d.solvers.threads import on_threads, thread_count
from polariton2d.spectra.machine import tuned_for_small_arrays
from polariton2d.studies.parallel import Workers

QUICK = {**wco6("1q"), "sweep": {"cavity.frequency": np.linspace(1960, 2000, 100)}}
FEW = {**wco6("linear"), "sweep": {"cavity.frequency": [1970, 1980, 1990]}}
SLOW = wco6("pump-probe", order="all", pulses={"strength": 0.3}, waiting_time=np.linspace(500, 900, 300))
SLOW_POINTS = {**SLOW, "sweep": {"cavity.frequency": [1970, 1980, 1990, 2000]}}
posix = pytest.mark.skipif(os.name == "nt", reason="it sends signals")


@contextmanager
def started(tables, *options):
    """The command, in a group of its own as in a terminal, with its standard error in "log"."""
    write_input(tables)
    with Path("log").open("w") as log:
        arguments = [sys.executable, "-m", "polariton2d", "run", "in.toml", "-o", "out", *options]
        driver = psutil.Popen(arguments, stderr=log, stdout=subprocess.DEVNULL, start_new_session=True)
    try:
        yield driver
    finally:
        with suppress(psutil.NoSuchProcess):
            for process in [*driver.children(recursive=True), driver]:
                process.kill()
        driver.wait()


def busy_workers(driver, seconds):
    return [child for child in driver.children() if child.cpu_times().user > seconds]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


# Stopping


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_the_workers_end_with_the_command_and_leave_the_folder_free(name):
    with started(SLOW_POINTS, "--workers=2") as driver:
        wait_until(lambda: len(busy_workers(driver, 2)) == 2)
        with pytest.raises(InputError, match="another run"):
            run(FEW, output="out")
        family = [driver, *driver.children(recursive=True)]
        (os.killpg if name == "SIGINT" else os.kill)(driver.pid, getattr(signal, name))
        wait_until(lambda: all(map(is_gone, family)), 2)
    log = Path("log").read_text()
    assert "Traceback" not in log
    assert "Sweep 00:01" in log
    assert run(wco6("linear"), output="out").attrs["kind"] == "linear"


@pytest.mark.slow
@posix
def test_ctrl_c_stops_one_slow_spectrum():
    with started(SLOW) as driver:
        wait_until(lambda: Path("log").read_text().count("Spectrum") > 1)
        os.killpg(driver.pid, signal.SIGINT)
        assert driver.wait(2)
    assert "Traceback" not in Path("log").read_text()


def test_threads_count_the_cores_that_the_job_was_given(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr("polariton2d.solvers.threads._QUOTA", quota := Path("cpu.max"))
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16, 24)), raising=False)
    assert (thread_count(), thread_count(4)) == (8, 4)
    quota.write_text("max 100000\n")
    os.environ["SLURM_CPUS_PER_TASK"] = "6"
    assert thread_count() == 6
    quota.write_text("250000 100000\n")
    assert thread_count() == 3


def test_threads_are_stopped_amid_their_items(monkeypatch):
    monkeypatch.setattr("polariton2d.solvers.threads.thread_count", lambda most: 2)
    begun, finished = threading.Event(), []

    def work(item):
        if not item:
            return begun.wait(30)
        begun.set()
        for _ in range(3000):
            time.sleep(0.01)
        return finished.append(item)

    before, results = set(threading.enumerate()), on_threads(work, range(5), "Items")
    assert next(results)
    results.close()
    assert not finished
    assert set(threading.enumerate()) <= before


@pytest.mark.slow
def test_the_point_of_a_killed_worker_runs_again():
    with started(QUICK, "--workers=2") as driver:
        wait_until(finished_points)
        busy_workers(driver, 0.3)[0].kill()
        assert driver.wait(120) == 0
    assert "runs again" in Path("log").read_text()
    xr.testing.assert_identical(load("out").load(), run(QUICK))


def test_a_task_that_always_kills_its_process_fails_alone():
    outcomes = dict(Workers(2).each(lambda task: os._exit(9) if task == 2 else 6 // task, range(4)))
    assert (outcomes[1], outcomes[3]) == (6, 2)
    assert isinstance(outcomes[0], ZeroDivisionError)
    assert "died 3 times" in str(outcomes[2])


def test_workers_that_cannot_start_are_not_started_for_ever():
    class Fatal:
        def __reduce__(self):
            return os._exit, (9,)

    with pytest.raises(ChildProcessError, match="die as they start"):
        list(Workers(2).each(Fatal(), range(1000)))


@pytest.mark.slow
def test_a_script_needs_no_guard_for_its_workers():
    write_input(FEW)
    Path("script.py").write_text("import polariton2d\nprint(polariton2d.run('in.toml', workers=2).absorption.shape)")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120, check=True)
    assert (done.stdout, done.stderr) == ("(3, 17)\n", "")


# Dask


@pytest.fixture
def scheduler():
    with LocalCluster(
        n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster


@pytest.mark.slow
def test_the_command_says_that_it_waits_for_workers_and_goes_on_when_one_comes(scheduler):
    with started(FEW, "--scheduler", scheduler.scheduler_address) as driver:
        wait_until(lambda: "Waiting for workers" in Path("log").read_text())
        scheduler.scale(1)
        assert driver.wait(120) == 0
    xr.testing.assert_identical(load("out").load(), run(FEW))


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_command(scheduler):
    with started(FEW, "--scheduler", scheduler.scheduler_address) as driver:
        wait_until(lambda: "Waiting for workers" in Path("log").read_text())
        scheduler.close()
        assert driver.wait(60) == 1
    assert "was lost" in Path("log").read_text()
    assert computed_points(FEW)[0] == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "found"),
    [("_version.py", '__version__ = "0.0.7"', "0.0.7"), ("studies/cluster.py", None, ""), ("new.py", "pass", ".*code")],
    ids=["another number", "the first release", "other code"],
)
def test_a_worker_with_another_version_is_refused(scheduler, name, text, found):
    other = Path(shutil.copytree(Path(polariton2d.__file__).parent, "other/polariton2d"), name)
    other.write_text(text) if text else other.unlink()
    options = ["--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
    arguments = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, *options]
    with Client(scheduler) as client, subprocess.Popen(arguments, env=os.environ | {"PYTHONPATH": "other"}) as worker:
        try:
            with pytest.raises(InputError, match=f"workers must have the version .* had {found}"):
                run(FEW, output="out", client=client)
        finally:
            worker.kill()
    assert not finished_points()


# Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize("stream", [Terminal, Notebook, io.StringIO])
def test_there_is_life_before_the_first_item_is_done(stream, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(progress, "_TICK", 0.005)
    monkeypatch.setattr(progress, "_LOG_PAUSES", (0.05, 0.05))
    monkeypatch.setattr(sys, "stderr", seen := stream())
    with show_progress():
        for done in progress.track(range(2), "Delays"):
            wait_until(lambda: f"{done}/2" in seen.getvalue())  # noqa: B023
            progress.note("a note")
    text = seen.getvalue()
    assert ("\r" in text) == (stream is not io.StringIO)
    assert [line.rpartition("\r")[2] for line in text.split("\n")].count("a note") == 2
    assert "Delays: 100%" in text
    wait_until(lambda: all("progress" not in thread.name for thread in threading.enumerate()))


def test_a_spectrum_with_nothing_to_count_shows_life_too(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr("polariton2d.studies.run.compute", lambda _: wait_until(lambda: capsys.readouterr().err))
    with show_progress():
        assert run(wco6("linear")).startswith("Spectrum 00:0")


def test_progress_needs_no_console(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", None)
    with show_progress():
        assert run(FEW).absorption.shape == (3, 17)


# A guest


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_runs_on_four_threads_leave_the_warnings_and_blas_as_they_were():
    run(FEW)  # imports add filters of their own
    before = list(warnings.filters), warnings.showwarning, blas_threads()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(run, [FEW, wco6("1q")] * 8))
    assert (warnings.filters, warnings.showwarning, blas_threads()) == before
    xr.testing.assert_identical(results[0], results[-2])
    with pytest.raises(ModelWarning, match="ultrastrong"):
        spectrum("linear", molecule={"coupling": 300})


def test_two_threads_that_end_in_the_order_they_began_restore_blas_and_keep_their_own_warnings():
    before = blas_threads()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:

        def block(name):
            with tuned_for_small_arrays(), collected_warnings() as messages:
                yield
                warn(name)
            yield messages

        blocks = {first: block("first"), second: block("second")}
        for pool, each in blocks.items():
            pool.submit(next, each).result()
        with pytest.raises(ModelWarning):
            warn("mine")
        assert [pool.submit(next, each).result() for pool, each in blocks.items()] == [["first"], ["second"]]
    assert blas_threads() == before
    with threadpool_limits(3, "blas"):
        spectrum("linear")
        assert blas_threads() == {3}


def test_the_warnings_of_our_own_threads_and_of_numpy_are_collected():
    with collected_warnings() as messages:
        list(on_threads(warn, ["a", "b", "a"], "Items"))
        np.ones(1) / 0
    assert sorted(messages) == ["a", "b", "divide by zero in the arithmetic"]


KERNEL = """
from polariton2d.solvers.compiling import compiled

@compiled
def doubled(x):
    return 2 * x
"""


def test_a_cache_of_compiled_code_that_is_damaged_or_cannot_be_written_is_done_without(monkeypatch, tmp_path):
    Path("kernel.py").write_text(KERNEL)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: pytest.fail("on Windows this retries almost for ever"))

    def comes_from_the_cache():
        names = {"__name__": __name__}
        exec(compile(KERNEL, str(tmp_path / "kernel.py"), "exec"), names)
        assert names["doubled"](21) == 42
        return bool(names["doubled"].stats.cache_hits)

    assert [comes_from_the_cache(), comes_from_the_cache()] == [False, True]
    for pattern, start in (("*.nbc", 900), ("*.nbi", 0)):
        path = next(Path("__pycache__").glob(pattern))
        path.write_bytes(path.read_bytes()[:start] + b"\xff" * 8 + path.read_bytes()[start + 8 :])
        assert [comes_from_the_cache(), comes_from_the_cache()] == [False, True]
    monkeypatch.setattr(Path, "touch", lambda _: Path("kernel.py/denied").mkdir())
    assert not comes_from_the_cache()


@pytest.mark.parametrize(
    "private", ["FunctionCache", "CompileResultCacheImpl", "CompileResultCacheImpl._locator_classes"]
)
def test_a_numba_without_its_private_classes_still_compiles(private, monkeypatch):
    monkeypatch.setattr(f"numba.core.caching.{private}", None)
    for module in ("compiling", "code_cache"):
        monkeypatch.delitem(sys.modules, f"polariton2d.solvers.{module}", raising=False)
    Path("kernel.py").write_text(KERNEL)
    assert runpy.run_path("kernel.py")["doubled"](21) == 42


@pytest.mark.slow
def test_all_orders_run_in_a_read_only_installation_without_a_home():
    """Files stand where the folders of the caches would be, which stops even an administrator."""
    shutil.copytree(Path(polariton2d.__file__).parent, "site/polariton2d", ignore=shutil.ignore_patterns("__pycache__"))
    for path in [Path("home"), *(folder.parent / "__pycache__" for folder in Path("site").rglob("__init__.py"))]:
        path.touch()
    write_input(tables := wco6("pump-probe", order="all", pulses={"strength": 0.003}, waiting_time=1, tolerance=1e-3))
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(Path("home").absolute()))
    arguments = [sys.executable, "-m", "polariton2d", "run", "in.toml", "-o", "out"]
    subprocess.run(arguments, env=os.environ | homes | {"PYTHONPATH": "site"}, timeout=300, check=True)
    xr.testing.assert_allclose(load("out"), run(tables))
