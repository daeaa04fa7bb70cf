"""Saving and loading results."""

import pytest
import xarray as xr
from cases import KINDS, spectrum

import polariton2d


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
