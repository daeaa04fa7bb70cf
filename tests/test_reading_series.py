"""Series of angles and delays, data in the time domain, and arrays in memory."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from cases import MEASURED, needs_measured_data
from scipy import io
from test_reading import ROWS, A, B, X, from_text

from polariton2d import InputError, ModelWarning, read

LIGHT = 0.0299792458  # cm/ps


def write_files(**levels):
    for name, level in levels.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("cm-1,y\n" + "".join(f"{x},{level}\n" for x in X))


@pytest.mark.parametrize(
    ("names", "pattern", "options", "role", "positions"),
    [
        (["a_-100fs", "a_50fs", "a_1.5ps"], "a_*", {}, "waiting_time", [-0.1, 0.05, 1.5]),
        (["m1p5ps_x", "0ps_x", "2ns_x"], "*_x", {}, "waiting_time", [-1.5, 0, 2000]),
        (["a--1ps", "a-0ps", "a-1ps"], "a*", {}, "waiting_time", [-1, 0, 1]),
        (["100fs_t-1ps", "100fs_t2ps"], "*", {}, "waiting_time", [-1, 2]),
        (["r2-5", "r1-20"], "r?-{waiting_time}", {"time_unit": "fs"}, "waiting_time", [0.005, 0.02]),
        (["5ps/[a]", "10ps/[a]"], "{waiting_time}ps/[a]", {}, "waiting_time", [5, 10]),
        (["a2", "a10"], "a*", {"waiting_time": [1, 7]}, "waiting_time", [1, 7]),
        (["a_-4deg", "a_2deg", "a_10deg"], "a*", {}, "angle", [-4, 2, 10]),
        (["deg2.csv", "deg10.csv"], "*.csv", {}, "angle", [2, 10]),
        (["a2.5.csv", "a10.csv"], "a{angle}.csv", {}, "angle", [2.5, 10]),
        (["a2", "a10"], "a*", {"angles": [0, 30]}, "angle", [0, 30]),
    ],
)
def test_a_pattern_is_a_series(names, pattern, options, role, positions):
    write_files(**{name: level for level, name in enumerate(names)})
    found = read(pattern, **options)
    assert found.dims == (role, "omega3")
    assert (found[role].values.tolist(), found.values[:, 0].tolist()) == (positions, list(range(len(names))))


@pytest.mark.parametrize(
    ("names", "pattern", "message"),
    [
        (["a-1ps", "a-2ps"], "a*", "minus sign"),
        (["a1_5ps", "a2_0ps"], "a*", "waiting_time"),
        (["a1", "a2"], "a{waiting_time}", "time_unit"),
        (["a1", "ab"], "a{angle}", "narrow"),
        (["a1"], "b*", "matched none"),
    ],
)
def test_names_that_leave_a_doubt_are_refused(names, pattern, message):
    write_files(**dict.fromkeys(names, 1))
    with pytest.raises(InputError, match=message):
        read(pattern)


def test_repeated_delays_are_averaged():
    write_files(run1_700fs=1, **{"run2_0.7ps": 2}, run1_2ps=5)
    with pytest.warns(ModelWarning, match="averaged"):
        assert read("run?_{waiting_time}").values[:, 0].tolist() == [1.5, 5]
    with pytest.warns(ModelWarning, match="averaged"):
        found = from_text("ps,0,1,0\n2000,1,7,3\n2001,NaN,8,4\n", layout="omega3/waiting_time", missing="keep")
    assert found.values.tolist() == [[2, 4], [7, 8]]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("cm-1,20,-5", {"layout": "omega3/angle"}),
        ("cm-1,Int deg20 (arb),Int deg-5 (arb)", {"layout": "omega3/angle"}),
        ("cm-1,20°,-5°", {"layout": "omega3/angle"}),
        ("cm-1,a,b", {"angles": [20, -5]}),
    ],
)
def test_angles_come_in_order(header, options):
    found = from_text(f"{header}\n{ROWS}", **options)
    assert (found.angle.values.tolist(), found.values.tolist()) == ([-5, 20], [B, A])


def test_delays_in_headers():
    found = from_text("cm-1,t = 2 ps,t = 100 fs\n" + ROWS, layout="omega3/waiting_time")
    assert (found.waiting_time.values.tolist(), found.values.tolist()) == ([0.1, 2], [B, A])
    assert found.attrs["quantity"] == "unknown"
    with pytest.raises(InputError, match="angles"):
        from_text("cm-1,sample 1,sample 2\n" + ROWS, layout="omega3/angle")


def test_an_image_of_the_back_focal_plane_is_linear_in_the_sine():
    text = ",600,610\n" + "".join(f"{row},{row},1\n" for row in (100, 125, 150, 175, 260))
    with pytest.warns(ModelWarning, match="pixels"):
        assert from_text(text, layout="angle/omega3", unit="nm").angle.attrs["units"] == "pixel"
    found = from_text(text, layout="angle/omega3", unit="nm", angle_calibration=[[100, 30], [150, 0]])
    assert np.sin(np.radians(found.angle.values)) == pytest.approx([-0.25, 0, 0.25, 0.5], abs=1e-9)
    assert found.values[:, -1].tolist() == [175, 150, 125, 100]


TAU, LINE, RATE = np.arange(600) * 0.02, 2010.0, 1.0


def decay(frame):
    return np.exp((2j * np.pi * LIGHT * (LINE - frame) - RATE) * TAU)


def lorentzian(omega):
    """The real part of the decay's integral, over the step."""
    return RATE / (RATE**2 + (2 * np.pi * LIGHT * (omega - LINE)) ** 2) / 0.02


@pytest.mark.parametrize(("part", "frame", "share"), [(np.asarray, 2030, 1), (np.real, 1700, 0.5)])
@pytest.mark.parametrize("padding", [1, 3])
def test_a_decay_in_time_becomes_its_lorentzian(part, frame, share, padding):
    arrays = {"t1_fs": TAU * 1000, "w3": X, "signal": np.outer(part(decay(frame)), A)}
    found = read(arrays, rotating_frame=frame, padding=padding).sel(omega1=slice(1950, 2070))
    assert np.diff(found.omega1) == pytest.approx(1 / (LIGHT * 12 * padding))
    assert found.values == pytest.approx(share * np.outer(lorentzian(found.omega1), A), abs=5e-3)


def test_an_undersampled_decay_is_unfolded():
    with pytest.warns(ModelWarning, match="unfolded"):
        found = read({"t1_ps": TAU, "w3": X, "signal": np.outer(decay(0).real, B)}, rotating_frame=0, padding=8)
    assert found.isel(omega3=0).idxmax() == pytest.approx(LINE, abs=0.2)


@pytest.mark.parametrize(("window", "mean"), [("none", 1), ("cosine", 2 / np.pi), ("hann", 0.5), ("hamming", 0.54)])
def test_a_window_scales_an_undamped_line_by_its_mean(window, mean):
    text = "tau/omega3 (fs),1990,1991\n" + "".join(f"{20 * step},1,1\n" for step in range(600))
    found = from_text(text, rotating_frame=1980, apodization=window)
    assert found.sel(omega1=1980).values == pytest.approx(600 * mean, rel=1e-3)


def test_time_domain_data_need_their_frame_and_even_steps():
    with pytest.raises(InputError, match="rotating_frame"):
        read({"t1_ps": TAU, "w3": X, "signal": np.outer(decay(0), A)})
    with pytest.raises(InputError, match="evenly"):
        read({"t1_ps": TAU**2, "w3": X, "signal": np.outer(decay(0), A)}, rotating_frame=0)
    with pytest.raises(InputError, match="time domain"):
        from_text(ROWS, apodization="hann")


@pytest.mark.parametrize("closing", [(0, 0), (200, 1500), (199.93, 1500.4)], ids=["zero", "planned", "reached"])
def test_quickcontrol_from_its_scans_to_a_2d_spectrum(closing):
    settings = {"Experiment Type": "2D", "Waiting Time Delays": "200,1500", "Waiting Time Delay Units": "fs"}
    settings |= {"Rotating Frame (Scanned)": "1700.0", "MONO1 Wavelength": "5000"}
    Path("day#01.info").write_text("".join(f"{key}\t{value}\n" for key, value in settings.items()))
    sizes = {"T01_PAR#001": 1, "T01_PAR#002": 3, "T02_PAR#001": 1, "T01_PER#001": 9, "T02_PER#001": 9}
    for name, size in sizes.items():
        scan = np.column_stack([TAU * 1000, size * np.outer(decay(1700).real, A)])
        last = [closing[name.startswith("T02")], 7, 7, 7, 7]
        np.savetxt(f"day#01_{name}.scan", np.vstack([scan, last]), delimiter="\t")
    with pytest.raises(InputError, match="frequency_calibration"):
        read("day#01.info")
    with pytest.raises(InputError, match=r"\.info"):
        read("day#01_T01_PAR#001.scan")
    options = {"frequency_calibration": [[1, X[0]], [4, X[3]]], "unit": "cm-1", "column": "PAR"}
    found = read("day#01.info", **options).sel(omega1=slice(1950, 2070))
    assert (found.attrs["quantity"], found.waiting_time.values.tolist()) == ("delta_a", [0.2, 1.5])
    expected = np.multiply.outer([2, 1], np.outer(lorentzian(found.omega1) / 2, A))
    assert found.values == pytest.approx(expected, abs=1e-2)
    with zipfile.ZipFile("all.zip", "w") as archive:
        for path in Path().glob("day*"):
            archive.write(path, f"folder/{path}")
    assert read("all.zip", **options).sel(omega1=slice(1950, 2070)).equals(found)
    np.savetxt("day#01_T02_PAR#002.scan", scan[:-3], delimiter="\t")
    with pytest.raises(InputError, match=r"T02_PAR#002.* move an unfinished scan away"):
        read("day#01.info", **options)


@needs_measured_data
def test_a_measured_series_in_the_time_domain_has_its_authors_spectrum():
    file = MEASURED.with_name("reading") / "real" / "robben_2020.mat"
    found, arrays = read(file, time_unit="ps"), io.loadmat(file, simplify_cells=True)
    w1, t1 = arrays["x"]["w1"], arrays["x"]["t1"]
    kernel = np.exp(-2j * np.pi * 0.03 * np.outer(w1 - w1[0], t1)) * np.where(t1 == 0, 0.5, 1)
    np.testing.assert_allclose(found.omega1, w1, rtol=1e-12)
    np.testing.assert_allclose(found, np.einsum("wt,tpd->dwp", kernel, arrays["D_FID"]).real, atol=1e-9)


def test_arrays_in_memory():
    labelled = from_text("cm-1,Abs\n" + "".join(f"{x},{a}\n" for x, a in zip(X, A, strict=True)))
    sources = [
        (X, A),
        np.array([X, A]),
        np.array([X, A]).T,
        {"wavenumber": X[::-1], "signal": np.array(A[::-1])},
        labelled,
        labelled.to_series(),
        labelled.to_dataframe("y").reset_index(),
        xr.DataArray(A, {"energy": ("energy", np.array(X) * LIGHT, {"units": "THz"})}),
    ]
    for source in sources:
        found = read(source)
        assert (found.omega3.values, found.values.tolist()) == (pytest.approx(X), A)
    with pytest.raises(InputError, match="index"):
        read(labelled.to_dataframe("y").assign(z=B).set_axis(range(5, 9)))
    assert read(labelled).attrs["quantity"] == "absorbance"
    assert read((X, [A, B]), angles=[5, 0]).values.tolist() == [B, A]
    square = xr.DataArray(np.arange(16.0).reshape(4, 4), {"omega3": X, "omega1": X})
    assert np.array_equal(read(square), square.T)
    assert np.isnan(read((X, np.ma.masked_less(A, 0)), missing="keep").values[1])


@pytest.mark.parametrize("source", [3, None, [], np.array(A), (X, A[:3]), [[1, 2], [3]], {"a": X}, ["a.csv", 3]])
def test_anything_else_is_refused(source):
    with pytest.raises(InputError):
        read(source)
