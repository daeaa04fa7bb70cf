"""The command `fit`: what it leaves on disk, and its exit status."""

import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from cases import command
from fits import FREE, X, guess

import polariton2d
from polariton2d import fit
from polariton2d.fitting import monitor


def test_the_command_writes_its_report_and_exits_1_without_convergence(tmp_path, capsys):
    Path("in.toml").write_text(tomli_w.dumps(guess()))
    assert command(capsys, "fit", "in.toml", "-o", "out")[0] == 0
    report = json.loads(Path("out/fit.json").read_text())
    assert report["values"]["molecules.0.coupling"] == pytest.approx(18.5, abs=0.05)
    assert fit("out/fitted.toml").values == pytest.approx(report["values"], rel=1e-5)
    assert "transmission" in polariton2d.run("out/fitted.toml")
    assert Path("out/data-0.png").exists()
    Path("in.toml").write_text(tomli_w.dumps(guess(max_steps=2)))
    status, out, _ = command(capsys, "fit", "in.toml", "-o", "out")
    assert (status, "did not converge" in out) == (1, True)


@pytest.mark.slow
def test_the_command_writes_arrays_intervals_and_a_verdict(capsys):
    Path("in.toml").write_text(tomli_w.dumps(guess(profile=[FREE[0]], bootstrap=9)))
    Path("other.toml").write_text(tomli_w.dumps(guess(free=FREE[:1])))
    status, out, _ = command(capsys, "fit", "in.toml", "-o", "out", "--against", "other.toml")
    assert (status, "prefer this model" in out) == (0, True)
    report = json.loads(Path("out/fit.json").read_text())
    low, high = report["intervals"]["profile"][FREE[0]]
    assert (high - low) / 2 == pytest.approx(report["errors"][FREE[0]], rel=0.02)
    assert (list(report["intervals"]["bootstrap"]), report["verdict"]["p_value"]) == (FREE, 0.01)
    arrays, table = polariton2d.load("out/fit-0.nc"), np.genfromtxt("out/fit-0.csv", delimiter=",", skip_header=1)
    np.testing.assert_allclose(arrays["data"], np.loadtxt("t.csv", delimiter=",", skiprows=1)[:, 1])
    np.testing.assert_allclose(table.T, [X, arrays["data"], arrays["model"], arrays["data"] - arrays["model"]])
    assert polariton2d.plot(arrays).axes


def test_ctrl_c_leaves_the_best_point_so_far(capsys, monkeypatch):
    def told(line):
        if "step 5, cost" in line:
            raise KeyboardInterrupt

    start = fit(guess(free=[])).r_squared
    monkeypatch.setattr(monitor, "note", told)
    monkeypatch.setattr(monitor, "_LONGEST_PAUSE", -1)
    Path("in.toml").write_text(tomli_w.dumps(guess()))
    assert command(capsys, "fit", "in.toml", "-o", "out")[0] == 130
    report = json.loads(Path("out/fit.json").read_text())
    assert (report["converged"], report["errors"][FREE[0]], report["r_squared"] > start) == (False, None, True)
    monkeypatch.setattr(monitor, "note", print)
    assert fit("out/fitted.toml").values[FREE[0]] == pytest.approx(1990, abs=0.05)
