"""Paths as people type them."""

from pathlib import Path

import pytest
import xarray as xr
from cases import wco6
from sweeping import names_in, write_input

from polariton2d import InputError, load, run, save


@pytest.mark.parametrize("typed", ["~/my data/{}", '"my data/{}"', 'my data/{}"', " my data/{} ", "\u202amy data/{}"])
def test_paths_are_taken_as_people_type_them(typed, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    Path("my data").mkdir()
    write_input(wco6("linear"), "my data/in.toml")
    result = run(typed.format("in.toml"), output=typed.format("Größe ₆"))
    save(result, typed.format("copy.NC"))
    assert names_in(".") == {"my data/in.toml", "my data/Größe ₆/result.nc", "my data/copy.NC"}
    xr.testing.assert_identical(load(typed.format("Größe ₆")), load("my data\\copy.NC"))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (r'file = "C:\Users\me\pump.csv"', "single quotes"),
        (r'file = "data\new\table.csv"', "write / in its place"),
        ("file =\xa0'a.csv'", "invisible character"),
    ],
)
def test_backslashes_and_pasted_spaces_are_explained(line, advice):
    Path("in.toml").write_text(f"[pulses.spectrum]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=advice):
        run("in.toml")


def test_what_is_no_path_is_refused():
    Path("in.toml.txt").touch()
    for call, message in [
        (lambda: run("in.toml"), "Windows hides"),
        (lambda: run(wco6("linear"), output=5), "output must be a path"),
        (lambda: run(wco6("linear"), output="x" * 300), "written to"),
        (lambda: load("a\0b"), "control characters"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
