"""Which of two models the data prefer."""

import pytest
from fits import FREE, NOISE, X, guess, written
from scipy import signal

from polariton2d import InputError, fit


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
