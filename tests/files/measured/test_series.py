"""Series of angles and delays, from patterns, headers and images."""

from pathlib import Path

import numpy as np
import pytest
from text_files import ROWS, A, B, X, from_text

from polariton2d import InputError, ModelWarning, read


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
