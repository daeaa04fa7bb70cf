"""The points, names and units of a fit's files."""

import numpy as np
import pytest
from cases import wco6
from fits import NOISE, X, guess, stored, transmission, written

import polariton2d
from polariton2d import InputError, fit


def test_masks_in_time_and_along_the_diagonal():
    tables = wco6("1q", waiting_time=[0, 0.4, 1, 2], omega1=np.linspace(1943, 2018, 16))
    clean = polariton2d.run(tables).absorptive
    spoilt = clean + (abs(clean.omega1 - clean.omega3) < 6) + clean.waiting_time.isin([0, 1]) * clean.omega3
    data = stored("a.npz", spoilt + (clean.omega1 == 1953), **{dim: clean[dim] for dim in clean.dims})
    data |= {"waiting_time_window": ["400 fs", np.inf], "waiting_time_mask": [[0.9, 1.1]], "diagonal_mask": 6}
    result = fit(tables | {"data": [data | {"omega1_mask": [[1950, 1955]]}], "fit": {"loss": "huber"}})
    assert result.r_squared == pytest.approx(1)
    assert result.comparisons[0].waiting_time.values.tolist() == [0.4, 2]


def test_an_image_needs_degrees_and_is_ordered_by_angle():
    angles = np.array([12, -40, 0, 6])
    image = np.array([transmission(1970 / np.cos(np.radians(angle))) for angle in angles]) + np.outer(angles < 0, X)
    data = stored("a.npz", image, angle=angles, omega3=X) | {"angle_window": [-15, 15]}
    result = fit(guess(data))
    assert result.values["cavity.frequency"] == pytest.approx(1970)
    assert result.comparisons[0].angle.values.tolist() == [0, 6, 12]
    with pytest.raises(InputError, match="count pixels"), pytest.warns(polariton2d.ModelWarning):
        fit(guess(stored("b.npz", image, angle=[100, 101, 102, 103], omega3=X)))


def test_a_series_has_its_own_name_and_noise_is_not_upside_down():
    tables = wco6("pump-probe", waiting_time=[-30, -20, -10, -9, 1, 2], omega3=X)
    values = polariton2d.run(tables).delta_transmission.values * np.array([-1, -1, -1, -1, 1, 1])[:, None]
    values += 1e-3 * np.random.default_rng(0).normal(size=values.shape)
    times = [3, 4, 5, 6, 1, 2]
    files = [written(f"scan_{time}ps.csv", row) for time, row in zip(times, values, strict=True)]
    data = {"file": files, "quantity": "delta_t", "scale": "each"}
    result = fit(tables | {"data": [data]})
    assert min(result.comparisons[0].attrs["scale"]) < 0
    assert (result.warnings, result.comparisons[0].attrs["file"]) == ((), "scan_*ps.csv (6 files)")
    assert "upside down" in fit(tables | {"data": [data | {"negate": True}]}).warnings[0]


def test_an_assumed_unit_is_reported_and_a_wrong_one_refused():
    np.savetxt("a.txt", np.column_stack([X, transmission()]))
    assert "cm-1 was assumed" in str(fit(guess({"file": ' "a.txt"'})))
    assert "assumed" not in str(fit(guess({"file": "a.txt", "unit": "cm-1"})))
    for axis in (1e7 / X, 1e4 / X, X / 8.0655):
        np.savetxt("b.txt", np.column_stack([axis, transmission()]))
        with pytest.raises(InputError, match=r"near the resonances.*set unit"):
            fit(guess({"file": "b.txt", "window": [1950, 2000]}))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"time_zero": 1}, {}, "only with a pump-probe"),
        ({}, {"free": ["data.0.time_zero"]}, "must belong to a pump-probe"),
        ({"diagonal_mask": 3}, {}, "only with a 1q"),
        ({"angle_window": [0, 5]}, {}, "needs the axis angle"),
        ({"noise_level": [1, 2]}, {}, "one for each of 1"),
        ({"bare": True, "quantity": "reflectance"}, {}, "needs a cavity"),
        ({"angles": [3]}, {"free": ["pulses.angle"]}, "state their own angle"),
        ({}, {"profile": ["cavity.index"]}, "must name free inputs"),
        ({}, {"bootstrap": 10, "confidence": 0.95}, "at least 39"),
    ],
)
def test_keys_that_could_have_no_effect_are_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        fit(guess({"file": written("t.csv", transmission() + 1e-3 * NOISE[0]), **data}, **options))
