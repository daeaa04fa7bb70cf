"""Saving, loading, exporting and drawing results, and the command that does it all."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from cases import KINDS, command, spectrum
from scipy import io

import polariton2d
from polariton2d.files.inputs import example_text


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_loads_as_it_was_saved(kind):
    result = spectrum(kind, molecule={"name": "W(CO)₆"})
    polariton2d.save(result, "deep/result.nc")
    loaded = polariton2d.load("deep/result.nc")
    xr.testing.assert_identical(loaded, result)
    assert loaded.attrs["polariton2d_version"] == polariton2d.__version__
    assert all("units" in array.attrs for array in loaded.variables.values())


def test_an_interrupted_save_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    earlier = spectrum("linear")
    polariton2d.save(earlier, "result.nc")

    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.Dataset, "dump_to_store", interrupted)
    with pytest.raises(KeyboardInterrupt):
        polariton2d.save(spectrum(), "result.nc")
    assert polariton2d.load("result.nc").identical(earlier)
    assert [path.name for path in tmp_path.iterdir()] == ["result.nc"]


def test_what_is_no_result_of_this_version_is_refused(tmp_path):
    polariton2d.save(spectrum("linear").assign_attrs(format_version=99), "newer.nc")
    (tmp_path / "text.nc").write_text("text")
    for name, reason in (("newer.nc", "upgrade"), ("text.nc", "NetCDF"), ("missing.nc", "does not exist")):
        with pytest.raises(polariton2d.InputError, match=reason):
            polariton2d.load(name)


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


def test_a_2d_plot_is_centred_on_zero_with_red_positive_and_has_its_guides():
    result = spectrum("2q", omega2=np.linspace(3900, 4030, 9))
    main = next(axes for axes in polariton2d.plot(result).axes if axes.collections)
    mesh = main.collections[0]
    assert mesh.norm.vmin == -mesh.norm.vmax == -abs(result.double_quantum.real).max()
    red, _, blue, _ = mesh.to_rgba(mesh.norm.vmax)
    assert red > blue
    drawn = {round(value, 6) for line in main.lines for value in (*line.get_xdata(), *line.get_ydata())}
    assert drawn >= {1964.5, 2001.5, 3929, 3966, 4003}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("omega3", [1964, [2000, 1960, 1970]])
def test_any_grid_can_be_drawn_and_a_name_stays_text(kind, omega3, tmp_path):
    import matplotlib

    name = r"$\frac$ <b>"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        polariton2d.plot(spectrum(kind, omega3=omega3, molecule={"name": name})).savefig("plot.svg")
    assert r"$\frac$ &lt;b&gt;" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


def test_importing_the_package_or_the_command_loads_nothing_heavy():
    code = (
        "import sys, polariton2d.cli; print({'numpy', 'xarray', 'matplotlib', 'numba', 'pydantic'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()
        == "set()"
    )


def test_long_work_shows_progress_only_when_asked(capsys, monkeypatch):
    monkeypatch.setattr("polariton2d.progress._PATIENCE", 0)
    spectrum("2q", tau=[0, 1, 2])
    assert not capsys.readouterr().err
    with polariton2d.show_progress():
        spectrum("2q", tau=[0, 1, 2])
    assert "100%" in capsys.readouterr().err
