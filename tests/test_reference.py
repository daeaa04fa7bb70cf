"""Values from independent solvers: the paper's printed equations, and brute-force density matrices."""

import json
from pathlib import Path

import numpy as np
import pytest
from cases import difference

import polariton2d

CASES = sorted((Path(__file__).parent / "reference").rglob("*.toml"))
SLOW = ("grating_p", "slits_linear")


@pytest.mark.filterwarnings("ignore:double_quantum is left out")
@pytest.mark.parametrize(
    "case", [pytest.param(x, id=x.stem, marks=[pytest.mark.slow] * (x.stem in SLOW)) for x in CASES]
)
def test_reference_values(case):
    expected = json.loads(case.with_suffix(".json").read_text())
    result = polariton2d.run(case)
    for name, parts in expected["values"].items():
        right = np.array(parts["real"]) + 1j * np.array(parts.get("imag", 0))
        assert result[name].dims == tuple(expected["dims"])
        # A grating's reference has an error of its own, which its file states.
        assert difference(result[name], right) < expected.get("tolerance", 2e-6 if case.parent.name == "core" else 1e-5)
