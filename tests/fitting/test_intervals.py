"""Intervals by profiles and by the bootstrap."""

import numpy as np
import pytest
from fit_coverage import line_coverage
from fits import FREE, NOISE, guess, transmission, written
from scipy import optimize, signal, stats

from polariton2d import fit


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


@pytest.mark.slow
@pytest.mark.parametrize("case", ["weights", "correlated"])
def test_intervals_hold_the_truth_as_often_as_they_say(case):
    shares = line_coverage(case, draws=60)
    assert [shares["profile"], shares["bootstrap"]] == pytest.approx([0.68, 0.68], abs=0.12)
    assert shares["errors"] < 0.45 if case == "correlated" else shares["errors"] == pytest.approx(0.68, abs=0.12)
