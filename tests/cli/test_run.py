"""The command `run`, and what it costs to start."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import tomli_w
from cases import command, wco6
from scipy import io

import polariton2d
from polariton2d.files.inputs import example_text

FEW = {"molecule_count": 2}


def test_the_command_speaks_the_inputs_unit_and_gives_the_quantum_picture(capsys):
    tables = wco6("pump-probe", cavity={**FEW, "frequency": "245.86 meV"}, omega3=["240 meV", "244 meV", "250 meV"])
    Path("in.toml").write_text(
        tomli_w.dumps(tables | {"molecules": [{**tables["molecules"][0], "frequency": "245.86 meV"}]})
    )
    status, out, _ = command(capsys, "run", "in.toml", "-o", "out", "--format", "svg")
    assert status == 0
    assert "(245.86 meV)" in out
    assert "LP + UP" in out
    needed = polariton2d.finite_size("in.toml").molecules_needed
    assert f"at T = 2 ps: {needed[2].item():,.0f}" in out
    assert all("(meV)" in Path(f"out/{name}.svg").read_text(encoding="utf-8") for name in ("spectrum", "quantum"))


def test_the_command_writes_the_result_its_plot_and_exports(tmp_path, capsys):
    text = command(capsys, "example", "wco6")[1]
    (tmp_path / "wco6.toml").write_text(text.replace("points = 256", "points = 24"))
    status, out, _ = command(
        capsys, "run", "wco6.toml", "-o", "out", "--export", "csv", "--export", "mat", "--format", "pdf"
    )
    assert status == 0
    assert all(number in out for number in ("1964.5", "2001.5", "37.0", "1968.0"))
    result = polariton2d.load("out")
    assert (tmp_path / "out/spectrum.pdf").read_bytes().startswith(b"%PDF")
    assert np.array_equal(io.loadmat("out/result.mat")["rephasing"], result.rephasing)
    table = np.loadtxt("out/result.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, -1], result.absorptive.values.ravel())
    assert np.array_equal(table[-1, :3], [8.687, 2033, 2033])
    matrix = np.genfromtxt("out/maps/absorptive_waiting_time=8.687.csv", delimiter=",")
    assert np.array_equal(matrix[1:, 1:], result.absorptive[1])
    assert np.array_equal(matrix[0, 1:], result.omega3)


def test_an_unknown_example_or_an_unusable_folder_exits_2(tmp_path, capsys):
    assert "wco6" in command(capsys, "example")[1]
    assert command(capsys, "example", "wco")[::2] == (
        2,
        "Error: the example must be a shipped one, but was 'wco': did you mean wco6?\n",
    )
    (tmp_path / "input.toml").write_text(example_text("linear"))
    assert command(capsys, "run", "input.toml", "-o", "input.toml")[0] == 2


def test_importing_the_package_or_the_command_loads_nothing_heavy():
    code = (
        "import sys, polariton2d.cli; print({'numpy', 'xarray', 'matplotlib', 'numba', 'pydantic'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()
        == "set()"
    )
