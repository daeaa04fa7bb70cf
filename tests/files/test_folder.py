"""A result is never lost or replaced unnoticed: locks, reruns, damage, full disks and the rules of Windows."""

import copy
import errno
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import xarray as xr
from cases import TESTS, cell, command, difference, spectrum, wco6
from sweeping import computed_points, interrupted_after, names_in, write_input

import polariton2d
from polariton2d import InputError, ModelWarning, load, run, save
from polariton2d.files import checksums, netcdf
from polariton2d.files.sweep_points import SweepPoints

STORED = TESTS / "stored"


def sweep(kind="1q", coupling=18.5, **changes):
    return {**wco6(kind, molecule={"coupling": coupling}, **changes), "sweep": {"cavity.frequency": [1970, 1980, 1990]}}


def overwrite(path, content, start):
    path.write_bytes(content[:start] + bytes(byte ^ 0x5A for byte in content[start : start + 8]) + content[start + 8 :])


@pytest.fixture(params=["small", "large", "large on Windows"])
def size(request, monkeypatch):
    """A large result is read from its file, block by block, and a small one from memory."""
    if request.param != "small":
        monkeypatch.setattr(checksums, "_MOST_KEPT", 0)
        monkeypatch.setattr(checksums, "_BLOCK", 2048)
        monkeypatch.setattr(checksums, "_HOLDS_FILES", request.param == "large" and os.name != "nt")
    return request.param


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr("polariton2d.files.atomic._RETRIES", (0.01, 0.01))
    monkeypatch.setattr("polariton2d.files.folder._LOCK_PATIENCE", 0.05)


@pytest.fixture
def windows(monkeypatch):
    """An open file can be neither moved, replaced nor removed."""

    def guarded(change):
        def changed(*paths, **options):
            if {os.path.realpath(path) for path in paths} & {file.path for file in psutil.Process().open_files()}:
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[-1]))
            return change(*paths, **options)

        return changed

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(checksums, "_HOLDS_FILES", False)


# One run at a time


@pytest.mark.parametrize("second", [sweep(), sweep(coupling=5), wco6("linear")], ids=["same", "other", "single"])
def test_a_second_run_into_a_busy_folder_is_refused_and_harms_nothing(second, monkeypatch):
    begun, go_on, add = threading.Event(), threading.Event(), SweepPoints.add
    monkeypatch.setattr(SweepPoints, "add", lambda *arguments: (add(*arguments), begun.set(), go_on.wait(60)))
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(run, sweep(), output="out")
        try:
            assert begun.wait(60)
            with pytest.raises(InputError, match="another run is writing to"):
                run(second, output="out")
        finally:
            go_on.set()
    xr.testing.assert_identical(first.result().load(), run(sweep()))
    assert names_in("out") == {"result.nc"}


@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks_is_written_to_with_a_warning(code, monkeypatch):
    def unsupported(*_):
        raise OSError(getattr(errno, code), code)

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    with pytest.warns(UserWarning, match="without locks"):
        run(wco6("linear"), output="out")
    assert names_in("out") == {"result.nc"}
    assert difference(load("out"), run(wco6("linear"))) == 0


def test_a_run_that_fails_leaves_no_folder_and_a_killed_ones_scraps_are_cleared():
    with pytest.raises(InputError, match="must damp"):
        run(wco6("1q", molecule={"linewidth": [6, 0]}), output="deep/out")
    assert not Path("deep").exists()
    Path("out").mkdir()
    for name in (".polariton2d-lock", ".result.0123abcd.nc", "..spectrum.0123abcd.4567cdef.png", ".mine.0123abcd.nc"):
        Path("out", name).write_text("scrap")
    run(wco6("linear"), output="out")
    assert names_in("out") == {"result.nc", ".mine.0123abcd.nc"}


# Nothing stale


@pytest.mark.parametrize("closed", [False, True])
def test_an_old_result_never_shows_the_numbers_of_a_rerun(size, closed):
    old = run(sweep(), output="out")
    if closed:
        old.close()
    xr.testing.assert_identical(old.compute(), right := run(sweep()))
    assert difference(run(sweep(coupling=5), output="out"), right) > 0.1
    if size == "small" or (checksums._HOLDS_FILES and not closed):
        xr.testing.assert_identical(old.load(), right)
    else:
        with pytest.raises(InputError, match=r"result\.nc .* has been replaced"):
            old.load()


def test_nor_does_a_result_of_the_first_release(size):
    shutil.copy(STORED / "format-1-sweep.nc", "old.nc")
    with load("old.nc") as old:
        right = old.compute()
    save(right.copy(data={name: 2 * array.values for name, array in right.items()}), "old.nc")
    with pytest.raises(InputError, match="replaced") if size != "small" else nullcontext():
        xr.testing.assert_identical(old.load(), right)


def test_a_lazy_result_can_be_indexed_copied_pickled_and_saved_over_itself(size, monkeypatch):
    lazy, right = run(sweep(), output="out"), run(sweep())
    chosen = {"cavity.frequency": [2, 0], "omega1": slice(None, None, -2), "omega3": [5, 1, 1], "waiting_time": 1}
    monkeypatch.chdir("out")
    for each in (lazy, copy.deepcopy(lazy), pickle.loads(pickle.dumps(lazy))):
        xr.testing.assert_identical(each.isel(chosen), right.isel(chosen))
    assert lazy.rephasing[1, 1, 1, 1].item() == right.rephasing[1, 1, 1, 1].item()
    save(lazy, "result.nc")
    xr.testing.assert_identical(load("result.nc").load(), right)


def test_a_rerun_leaves_only_its_own_files_and_the_users(capsys):
    write_input(wco6("2q", tau=[0, 1, 2, 3], omega2=[3900, 3950]))
    assert command(capsys, "run", "in.toml", "-o", "out", "--export=csv", "--export=mat", "--format=svg")[0] == 0
    users = [
        "notes.txt",
        "spectrum.pdf",
        "maps/mine.csv",
        *(f"maps/double_quantum_real_tau={tau}.csv" for tau in (0, 3, 7)),
    ]
    for name in users:
        Path("out", name).write_text("mine")

    write_input(wco6("2q", tau=0, omega2=[3900, 3950]))
    status, _, err = command(capsys, "run", "in.toml", "-o", "out", "--export=csv")
    kept = {*users, "maps/double_quantum_real_tau=0.edited-1.csv"} - {"maps/double_quantum_real_tau=0.csv"}
    ours = {"result.csv", "spectrum.png", *(f"maps/double_quantum_{part}_tau=0.csv" for part in ("real", "imag"))}
    assert status == 0
    assert names_in("out") == {"result.nc", ".polariton2d-run"} | ours | kept
    assert "Not of this run" in err

    run(sweep("linear"), output="out")
    assert names_in("out") == {"result.nc", ".polariton2d-run"} | kept
    assert {Path("out", name).read_text() for name in kept} == {"mine"}


@pytest.mark.parametrize(
    ("tables", "picture"),
    [(cell("linear"), "stack.png"), (wco6("linear", cavity={"molecule_count": 2}), "quantum.png")],
)
def test_a_rerun_removes_the_pictures_that_only_the_old_model_had(tables, picture, capsys):
    for each, pictures in ((tables, {picture}), (wco6("linear"), set())):
        write_input(each)
        assert command(capsys, "run", "in.toml", "-o", "out")[0] == 0
        assert names_in("out") == {"result.nc", "spectrum.png", ".polariton2d-run"} | pictures


@pytest.mark.slow
def test_a_fit_replaces_its_own_plots_and_leaves_those_of_a_run(capsys):
    Path("in.toml").write_text(command(capsys, "example", "fit")[1])
    for arguments in (["fit", "--format=svg"], ["run"], ["fit"]):
        assert command(capsys, *arguments, "in.toml")[0] == 0
    shown = {name for name in names_in("in") if not name.startswith(".")}
    assert shown == {"fit.json", "fitted.toml", "fit-0.nc", "fit-0.csv", "data-0.png", "result.nc", "spectrum.png"}


def test_a_rerun_clears_the_first_releases_maps_too():
    shutil.copytree(STORED / "format-1-exported", "out")
    Path("out/maps/double_quantum_real_tau=1.csv").write_text("mine")
    run(wco6("linear"), output="out")
    assert names_in("out") == {"result.nc", "maps/double_quantum_real_tau=1.csv"}


def test_a_resumed_sweep_gives_the_warnings_of_its_earlier_points_and_spares_the_users_files():
    tables = {**wco6("linear"), "sweep": {"molecules.0.coupling": [300, 301, 10]}}
    interrupted_after(2, tables)
    Path("out/sweep-in-progress/notes.txt").write_text("mine")
    with pytest.warns(ModelWarning, match=r"coupling = 300: .*ultrastrong.*likewise at 1 more"):
        assert computed_points(tables)[0] == 1
    assert names_in("out") == {"result.nc", "sweep-in-progress/notes.txt"}


def test_a_sweep_does_not_resume_with_its_paths_in_another_order():
    paths = {"cavity.linewidth": [5, 9], "molecules.0.eid": [5, 9]}
    interrupted_after(2, {**wco6("linear"), "sweep": paths})
    with pytest.raises(InputError, match="another input"):
        run({**wco6("linear"), "sweep": dict(reversed(paths.items()))}, output="out")


# What the first release stored


@pytest.mark.parametrize("source", ["out/in.toml", "out/sweep-in-progress/input.toml"])
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_half_finished_sweep_of_the_first_release_resumes(source, line_end):
    shutil.copytree(STORED / "format-1-unfinished", "out")
    manifest = Path("out/sweep-in-progress/input.toml")
    # Without a key that has a default, as if a later release had added that.
    lines = [line for line in manifest.read_bytes().splitlines() if not line.startswith(b"amount")]
    manifest.write_bytes(line_end.join([*lines, b""]))
    count, result = computed_points(source)
    assert count == 2
    assert difference(result, run("out/in.toml")) < 2e-6


def test_a_sweep_of_the_first_release_opens_with_its_failures(size):
    with load(STORED / "format-1-failures") as stored, pytest.warns(ModelWarning, match="2 of 4"):
        again = run(tomllib.loads(stored.attrs["input"]))
    assert stored.attrs["failures"] == again.attrs["failures"]
    assert set(stored.coords) == set(again.coords)
    xr.testing.assert_allclose(stored, again, rtol=0, atol=2e-6 * float(abs(again.delta_transmission).max()))


# Damage


def test_a_damaged_result_is_never_read_as_if_it_were_whole(size):
    right = run(sweep(), output="out").load()
    path, refused = Path("out/result.nc"), 0
    content = path.read_bytes()
    starts = [*range(0, len(content), 211 if size == "small" else 4001), *range(len(content) - 40, len(content), 7)]
    for start in starts:
        overwrite(path, content, start)
        try:
            with load(path) as found:
                xr.testing.assert_identical(found.load(), right)
        except InputError as error:
            refused += "result.nc must be an undamaged result" in str(error)
    assert refused == len(starts)


@pytest.mark.parametrize("cut", [0, 7, 3000, -4096, -30, -1])
@pytest.mark.parametrize("filling", [b"", b"\0"], ids=["cut", "zeroed"])
def test_a_result_without_its_end_is_refused(cut, filling):
    save(spectrum("1q"), "result.nc")
    content = Path("result.nc").read_bytes()
    Path("result.nc").write_bytes(content[:cut] + filling * len(content[cut:]))
    with pytest.raises(InputError, match=r"result\.nc must be an undamaged"):
        load("result.nc")


def test_damage_to_a_result_without_checksums_is_named_where_hdf5_sees_it():
    content, refused = (STORED / "format-1-1q.nc").read_bytes(), 0
    for start in (at + 8 for at in range(len(content)) if content.startswith(b"OHDR", at)):
        overwrite(Path("old.nc"), content, start)
        with pytest.raises(InputError, match=r"old\.nc"):
            load("old.nc")
        refused += 1
    assert refused > 3


def test_other_programs_read_and_edit_a_result_in_spite_of_its_checksums():
    save(result := spectrum("linear"), "result.nc")
    with xr.open_dataset("result.nc", engine="h5netcdf") as plain:
        xr.testing.assert_identical(plain, result)
    with h5py.File("result.nc", "r+") as file:
        file.attrs["note"] = "mine"
    xr.testing.assert_identical(load("result.nc"), result.assign_attrs(note="mine"))


def test_a_damaged_point_is_never_used():
    interrupted_after(1, sweep("pump-probe"))
    points, path = SweepPoints(Path("out")), Path("out/sweep-in-progress/0.npz")
    content, right = path.read_bytes(), points.read((0,))
    for start in range(0, len(content), 7):
        overwrite(path, content, start)
        with suppress(InputError):
            np.testing.assert_equal(points.read((0,)), right)


@pytest.mark.parametrize(("name", "start", "redone"), [("1.npz", 400, 2), ("input.toml", 95, 3), ("input.toml", 3, 1)])
def test_damaged_work_is_named_and_redone(name, start, redone, capsys):
    interrupted_after(2, sweep())
    path = Path("out/sweep-in-progress", name)
    overwrite(path, path.read_bytes(), start)
    with polariton2d.show_progress():
        count, result = computed_points(sweep())
    assert count == redone
    assert (f"{name} is damaged" in capsys.readouterr().err) == (redone > 1)
    xr.testing.assert_identical(result, run(sweep()))


# A full disk, and Ctrl-C within HDF5

FULL_DISK = """
import errno, os, resource, tomllib, polariton2d as p
tables = tomllib.load(open("in.toml", "rb"))
single, most = p.run({**tables, "sweep": {}}), resource.getrlimit(resource.RLIMIT_FSIZE)[1]
for name in ("a.nc", "a.mat", "a.csv", "sweep"):
    for limit in [*range(0, 30_000, 1499), most]:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, most))
        try:
            p.run(tables, output=name) if name == "sweep" else p.save(single, name)
        except OSError as error:
            assert error.errno == errno.EFBIG and name in str(error), error
            print(name)
"""


@pytest.mark.skipif(os.name == "nt", reason="a limit on the size of files stands for the full disk")
def test_a_full_disk_is_an_error_that_names_the_file_and_the_sweep_resumes_after_it():
    write_input(sweep())
    done = subprocess.run([sys.executable, "-c", FULL_DISK], capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert set(done.stdout.split()) == {"a.nc", "a.mat", "a.csv", "sweep"}
    assert names_in(".") == {"in.toml", "a.nc", "a.mat", "a.csv", "sweep/result.nc"}
    xr.testing.assert_identical(load("a.nc"), spectrum("1q"))
    xr.testing.assert_identical(load("sweep").load(), run(sweep()))


def test_ctrl_c_while_hdf5_writes_loses_nothing(monkeypatch):
    write, earlier = netcdf._DeferringFile.write, run(wco6("linear"), output="out")
    with monkeypatch.context() as patch:
        patch.setattr(netcdf._DeferringFile, "write", lambda *each: signal.raise_signal(signal.SIGINT) or write(*each))
        with pytest.raises(KeyboardInterrupt):
            run(sweep(), output="out")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    xr.testing.assert_identical(load("out"), earlier)
    assert computed_points(sweep())[0] == 0


# Windows


def test_a_notebook_cell_with_a_sweep_runs_twice(size, windows):
    first = run(sweep(), output="out")
    assert first.absorptive[0].any()
    xr.testing.assert_identical(run(sweep(coupling=5), output="out").load(), run(sweep(coupling=5)))
    assert names_in("out") - {".polariton2d-lock"} == {"result.nc"}


@pytest.mark.parametrize("tables", [sweep(), wco6("1q")], ids=["sweep", "single"])
def test_no_work_is_lost_where_another_program_has_the_result_open(tables, windows):
    earlier = run(wco6("linear"), output="out")
    with Path("out/result.nc").open("rb"), pytest.raises(PermissionError, match=r"open in another.*not-in-place\.nc"):
        run(tables, output="out")
    xr.testing.assert_identical(load("out"), earlier)
    xr.testing.assert_identical(load("out/result.not-in-place.nc").load(), run(tables))
    assert computed_points(tables)[0] == 0
    assert names_in("out") - {".polariton2d-lock"} == {"result.nc"}


def test_a_file_that_is_open_for_a_moment_is_waited_for(windows, monkeypatch):
    save(spectrum("linear"), "result.nc")
    with Path("result.nc").open("rb") as scanner:
        monkeypatch.setattr("polariton2d.files.atomic.time.sleep", lambda _: scanner.close())
        save(spectrum("1q"), "result.nc")
    assert load("result.nc").attrs["kind"] == "1q"


def test_a_table_that_is_open_in_a_spreadsheet_costs_no_other_file(windows, capsys):
    write_input(wco6("linear"))
    arguments = ["run", "in.toml", "-o", "out", "--export=csv", "--export=mat"]
    command(capsys, *arguments)
    with Path("out/result.csv").open("rb"):
        status, _, err = command(capsys, *arguments)
    assert status == 1
    assert "result.csv could not be replaced" in err
    assert names_in("out") >= {"result.nc", "result.mat", "spectrum.png", "result.not-in-place.csv"}


def test_a_folder_that_denies_writing_is_refused_at_the_first_try(capsys, monkeypatch):
    """As on Windows, `os.access` finds it writable."""
    write_input(wco6("linear"))
    Path("denied").mkdir()
    tries, opened = [], os.open

    def denying(path, *arguments, **options):
        if "denied" not in Path(path).parts:
            return opened(path, *arguments, **options)
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "open", denying)
    monkeypatch.setattr(tempfile, "_mkstemp_inner", lambda *_: pytest.fail("this retries almost for ever"))
    status, _, err = command(capsys, "run", "in.toml", "-o", "denied/out")
    with pytest.raises(InputError, match="output must be a folder that can be written to"):
        run("in.toml", output="denied")
    assert (status, len(tries)) == (2, 2)
    assert "Access is denied" in err
