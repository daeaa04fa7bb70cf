"""The unit that an input was written in."""

import pytest
from cases import OMEGA, wco6

from polariton2d.files.inputs import InputFile, written_unit


@pytest.mark.parametrize(
    ("tables", "unit"),
    [
        (wco6(cavity={"frequency": "5.043 µm"}), "cm-1"),
        ({"molecules": [{"frequency": "2.1 eV"}], "experiment": {"omega3": {"start": "500 nm"}}}, "nm"),
        ({"cavity": {"frequency": "2100meV"}, "molecules": 3, "experiment": "nonsense"}, "meV"),
        ({"experiment": {"omega3": OMEGA}}, "cm-1"),
    ],
)
def test_the_written_unit(tables, unit):
    assert written_unit(InputFile.read(tables)) == unit
