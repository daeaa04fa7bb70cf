"""Standard errors and χ², with weights, padding and robust losses."""

import numpy as np
import pytest
from cases import wco6
from fits import FREE, NOISE, NOISY, X, guess, transmission, written

import polariton2d
from polariton2d import fit


def test_a_weight_does_not_shrink_the_error_of_what_only_its_file_sees():
    files = [{"file": written("a.csv", NOISY)}, {"file": written("b.csv", transmission(1975) + 0.01 * NOISE[1])}]
    path = "data.1.cavity.frequency"
    known = {"fixed": dict(zip(FREE, [1990, 11, 18.5, 6], strict=True)), "free": [path]}
    plain, heavy = (fit(guess(files[0], files[1] | {"weight": x}, **known)).errors[path] for x in (1, 24))
    assert heavy == pytest.approx(plain, rel=1e-3)
    assert plain == pytest.approx(
        fit(guess(files[1], **known | {"free": ["data.0.cavity.frequency"]})).errors["data.0.cavity.frequency"],
        rel=1e-3,
    )


def test_unequal_weights_on_equal_files_give_the_error_of_a_weighted_mean():
    file = {"file": written("a.csv", NOISY)}
    single, both = (fit(guess(*files)).errors[FREE[0]] for files in ([file], [file, file | {"weight": 9}]))
    assert both == pytest.approx(single * np.hypot(1, 9) / (1 + 9), rel=0.01)


def test_reduced_chi_squared_with_stated_repeated_and_estimated_noise():
    stated = fit(guess({"file": written("a.csv", NOISY), "noise_level": 0.005}))
    assert stated.degrees_of_freedom == len(X) - 6
    assert stated.reduced_chi_squared == pytest.approx(
        float((stated.comparisons[0].residual ** 2).sum()) / 0.005**2 / 215
    )
    assert fit(guess({"file": "a.csv"})).reduced_chi_squared == pytest.approx(1, abs=0.2)
    assert fit(guess({"file": "a.csv"}, free=FREE[:1])).reduced_chi_squared > 5

    tables = wco6("pump-probe", waiting_time=1, omega3=X)
    clean = polariton2d.run(tables).delta_transmission.values[0]
    files = [written(f"{i}.csv", clean + 0.01 * NOISE[i], 0.01 + 0 * X, header="cm-1,y,sigma") for i in range(4)]
    data = {"file": files, "waiting_time": [1] * 4, "column": "y", "noise": "sigma"}
    with pytest.warns(polariton2d.ModelWarning, match="averaged"):
        assert fit(tables | {"data": [data]}).reduced_chi_squared == pytest.approx(1, abs=0.2)


def test_padding_does_not_shrink_the_errors():
    tau, omega = np.arange(16) * 0.15, np.linspace(1963, 2003, 21)
    values = np.outer(np.exp((8.1j - 0.377) * tau), 4 / (4 + (omega - 1983) ** 2)).real
    np.savez("a.npz", D=values + 0.02 * np.random.default_rng(0).normal(size=values.shape), t1=tau, w3=omega)
    data = {"file": "a.npz", "time_unit": "ps", "rotating_frame": 1940, "waiting_time": 5}
    tables = {"molecules": [{"frequency": 1983, "linewidth": 4, "levels": 2}], "fit": {"free": FREE[3:]}}
    few, many = (fit(tables | {"data": [data | {"padding": padding}]}).errors[FREE[3]] for padding in (2, 8))
    assert many == pytest.approx(few, rel=0.03)


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_robust_loss_withstands_scatter(loss):
    clean = fit(guess({"file": written("a.csv", NOISY)}))
    spikes = {"file": written("b.csv", NOISY + 3 * (np.arange(len(X)) % 23 == 7))}
    plain, robust = fit(guess(spikes)), fit(guess(spikes, loss=loss))
    assert max(abs(plain.values[path] - clean.values[path]) / clean.errors[path] for path in FREE) > 5
    for path in FREE:
        assert abs(robust.values[path] - clean.values[path]) < 1.5 * clean.errors[path]
        assert robust.errors[path] == pytest.approx(clean.errors[path], rel=0.3)
    assert robust.converged
