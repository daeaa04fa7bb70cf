"""Errors, intervals and comparisons of models, and what a fit leaves on disk."""

import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from cases import command, wco6
from fit_coverage import line_coverage
from fits import FREE, NOISE, X, guess, transmission, written
from scipy import optimize, signal, stats

import polariton2d
from polariton2d import InputError, fit
from polariton2d.fitting import monitor

NOISY = transmission() + 0.01 * NOISE[0]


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


def test_a_profile_ends_where_a_plain_refit_has_risen_by_the_quantile():
    data = transmission() + 0.1 * NOISE[0]
    result = fit(guess({"file": written("a.csv", data)}))

    def cost(gamma):
        found = optimize.least_squares(lambda p: p[3] * transmission(*p[:3], gamma) + p[4] - data, [1990, 11, 18, 1, 0])
        return found.cost

    low, high = result.profile(FREE[3], confidence=0.95)[FREE[3]]
    rises = [215 * (cost(end) / cost(result.values[FREE[3]]) - 1) for end in (low, high)]
    assert rises == pytest.approx([stats.t.ppf(0.975, 215) ** 2] * 2, rel=0.02)


def test_a_profile_is_open_where_the_data_say_nothing():
    tables = guess(free=[*FREE, "molecules.0.anharmonic_shift"], profile=["molecules.0.anharmonic_shift"])
    assert fit(tables).intervals["profile"]["molecules.0.anharmonic_shift"][1] == np.inf


@pytest.mark.slow
def test_a_bootstrap_widens_with_correlated_noise_and_is_the_same_on_workers():
    def widening(noise):
        result = fit(guess({"file": written("a.csv", transmission() + 0.003 * noise)}))
        found = result.bootstrap(120)
        return result, np.mean([np.ptp(found[path]) / 2 / result.errors[path] for path in FREE])

    assert widening(NOISE[0])[1] == pytest.approx(1, abs=0.25)
    result, factor = widening(signal.lfilter([1], [1, -0.8], NOISE[0]))
    assert 2 < factor < 4  # for smooth lines, √((1 + ρ)/(1 − ρ)) = 3
    assert "not plain noise" in result.warnings[0]
    here, there = (np.array([*result.bootstrap(6, workers=count).values()]) for count in (None, 2))
    assert there == pytest.approx(here)


@pytest.mark.parametrize(("second", "preferred"), [(0, "this"), (4, "other")])
def test_a_comparison_tells_a_second_line_from_correlated_noise(second, preferred):
    clean = (
        abs(5.5 / (5.5 - 1j * (X - 1990) + 18.5**2 / (3 - 1j * (X - 1983)) + second**2 / (3 - 1j * (X - 2005)))) ** 2
    )
    one = guess({"file": written("a.csv", clean + 0.003 * signal.lfilter([1], [1, -0.8], NOISE[1]))})
    two = guess(*one["data"], free=[*FREE, "molecules.1.coupling"])
    two["molecules"].append({"frequency": 2005, "coupling": 2, "linewidth": 6})
    verdict = fit(one).compare(fit(two), draws=19)
    assert (verdict.preferred, verdict.delta_parameters) == (preferred, -1)
    with pytest.raises(InputError, match="same data"):
        fit(one).compare(fit(guess()))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["weights", "correlated"])
def test_intervals_hold_the_truth_as_often_as_they_say(case):
    shares = line_coverage(case, draws=60)
    assert [shares["profile"], shares["bootstrap"]] == pytest.approx([0.68, 0.68], abs=0.12)
    assert shares["errors"] < 0.45 if case == "correlated" else shares["errors"] == pytest.approx(0.68, abs=0.12)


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
