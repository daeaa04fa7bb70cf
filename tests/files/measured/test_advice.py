"""What is doubtful in a file is asked or warned of, and the advice works when it is followed."""

import re
import struct
import tomllib
from pathlib import Path

import numpy as np
import pytest
from cases import wco6

import polariton2d
from polariton2d import InputError, read
from polariton2d.errors import ModelWarning
from polariton2d.files.inputs import InputFile

X, Y = [2000.5, 2001.5, 2002.5, 2003.5, 2004.5], [0.125, 0.5, 0.75, 0.375, 0.25]
PEAK = 11.4 / (1 + np.arange(-100.0, 101) ** 2 / 4)
"""In percent. Only one point in 18 is above 1.5."""


def rows(form="{},{}", x=X, y=Y):
    return "".join(form.format(*pair) + "\n" for pair in zip(x, y, strict=True))


def jcamp(values):
    header = "##TITLE=cavity\n##XUNITS=1/CM\n##YUNITS=TRANSMITTANCE\n##XYPOINTS=(XY..XY)\n"
    return header + rows(x=1900 + np.arange(len(values)), y=values) + "##END=\n"


def saved(text):
    Path("data.txt").write_text(text, encoding="utf-8")
    return "data.txt"


def following_advice(attempt, wanted=""):
    """Gives the first setting that the error spells out, or the first that holds a word, as it stands there."""
    with pytest.raises(InputError) as refusal:
        attempt()
    settings = re.findall(r'\w+ = (?:"[^"]+"|true|false|\[[\d, ]+\])', str(refusal.value))
    return attempt(**tomllib.loads(next(each for each in settings if wanted in each)))


@pytest.mark.parametrize(
    ("text", "wanted", "values"),
    [
        (rows("{}:{}"), "", Y),
        (rows("{}\\{}"), "", Y),
        ("wl,signal\n" + rows(), "", Y[::-1]),
        ("cm-1,Transmittance\n" + rows(y=np.multiply(Y, 100)), "", Y),
        (jcamp(PEAK), "", PEAK / 100),
        ("2000;1.125\n2001;1.500\n2002;1.250\n", "", [1.125, 1.5, 1.25]),
        (rows().replace("0.75", "OVER"), "missing", [0.125, 0.5, np.nan, 0.375, 0.25]),
        ("5,1\n" + rows(), "layout", [1, *Y]),
        ("n/a,0.3\n" + rows(), "layout", Y),
        (",1950,1960,1970\n" + rows("{0},{1},{1},{1}"), "layout", np.transpose([Y] * 3)),
    ],
    ids=range(10),
)
def test_the_setting_that_an_error_spells_out_gives_the_right_values(text, wanted, values):
    found = following_advice(lambda **options: read(saved(text), **options), wanted)
    np.testing.assert_allclose(found, values)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("4,1.5,0.1\n5,1.45,0.2\n6,1.4,0.3\n", "unit"),
        ("um,real,imag\n4,1.5,0.1\n5,1.45,0.2\n6,1.4,0.3\n", "column"),
        ("um,n,k\n4,1.5,0.1\n4.5,?,0.1\n5,1.45,0.2\n6,1.4,0.3\n", "missing"),
        ("um:n:k\n4:1.5:0.1\n5:1.45:0.2\n6:1.4:0.3\n", "separator"),
    ],
)
def test_so_it_does_for_optical_constants(text, wanted):
    def attempt(**options):
        stack = {"exit": {"file": saved(text), **options}}
        return polariton2d.run({"stack": stack, "experiment": {"kind": "linear", "omega3": 2000}})

    assert following_advice(attempt, wanted).reflection.item() == pytest.approx(abs((0.45 + 0.2j) / (2.45 + 0.2j)) ** 2)


def test_so_it_does_for_the_spectrum_of_a_pulse():
    def attempt(**options):
        text = rows(x=range(1960, 2010, 5), y=[0, 1, 2, 3, "?", 5, 4, 3, 1, 0])
        pulses = {"sigma": None, "spectrum": {"file": saved(text), **options}}
        return InputFile.read(wco6("linear", pulses=pulses)).setup()

    assert following_advice(attempt).pulses.spectrum.intensity == (0, 1, 2, 3, 5, 4, 3, 1, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it was empty"),
        (" \n\n", "it was empty"),
        ("only words\n", "it held none"),
        ("4\n4000.5\n650.1\n1\n2\n4\n0.1\n0.2\n0.3\n0.2\n", "one number on each line"),
    ],
)
def test_a_file_without_a_table_is_refused_for_the_true_cause(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(saved(text))
    assert "separator" not in str(refusal.value)


def test_the_advice_for_a_table_in_two_pieces_works():
    with pytest.raises(InputError, match="start it with #") as refusal:
        read(saved(text := rows().replace("2002.5", "lamp change\n2002.5")))
    assert "axis" not in str(refusal.value)
    assert read(saved(text.replace("lamp", "#lamp"))).values.tolist() == Y
    with pytest.raises(InputError, match="set axis"):
        read(saved("x,a\n" + rows() + "b,c\n" + rows("{1},{1}")))
    assert read("data.txt", axis="x").values.tolist() == [Y] * 3


def test_a_lone_spike_in_a_transmittance_gets_a_warning():
    values = np.where(PEAK == 11.4, PEAK, 0.01)
    with pytest.warns(ModelWarning, match="reaches 11.4"):
        assert read(saved(jcamp(values))).max() == 11.4
    assert read("data.txt", percent=False).max() == 11.4


def test_a_repeated_frequency_is_averaged_and_named_as_the_file_has_it():
    with pytest.warns(ModelWarning, match="averaged: 5000 came again on line 4"):
        found = read(saved("a,nm,b\n1,4000,2\n2,5000,4\n4,5000,10\n7,6250,8\n"))
    assert found.omega3.values.tolist() == [1600, 2000, 2500]
    assert found.values.tolist() == [[7, 3, 1], [8, 7, 2]]
    assert found.repeats.values.tolist() == [[1, 2, 1]] * 2


@pytest.mark.parametrize(
    "start",
    [
        "oops,0.3",
        "cm-1,A\noops,0.3",
        "1999.5,oops",
        "1996.25,oops",
        "1999.5 oops",
        "1999.5,0.3 oops",
        "oops 1999.5,0.3",
        "1999.5 0.3 oops",
        "oops 1999.5 0.3",
        "1999.5 oops 0.3",
        "oops,1999.5,0.3",
        "1999.5,oops,0.3",
    ],
)
def test_a_first_row_with_a_stray_word_is_never_dropped_in_silence(start):
    text = start + "\n" + rows("{},{}" if "," in start else "{} {}")
    with pytest.raises((InputError, ModelWarning), match=r"line \d"):
        read(saved(text))


def opus(*codes):
    """A file with a spectrum of each kind. A code of 1 is the sample's single beam."""

    def parameter(key, form, value):
        content = struct.pack(form, value)
        return struct.pack("<4s2H", key, ["<i", "<d", "4s"].index(form), len(content) // 2) + content

    blocks = []
    for code in codes:
        kind, values = 3 | (1 if code == 1 else 3) << 2 | code << 10, np.multiply(Y, code)
        numbers = {b"FXV": X[0], b"LXV": X[-1], b"CSF": 1, b"MXY": values.max(), b"MNY": values.min()}
        status = parameter(b"DPF", "<i", 1) + parameter(b"NPT", "<i", len(X)) + parameter(b"DXU", "4s", b"WN")
        status += b"".join(parameter(key, "<d", value) for key, value in numbers.items()) + b"END" + bytes(5)
        blocks += [(kind, values.astype("<f4").tobytes()), (kind | 1 << 4, status)]
    count = len(blocks) + 1
    directory, start = struct.pack("<3i", 13 << 10, 3 * count, 24), 24 + 12 * count
    for kind, content in blocks:
        directory += struct.pack("<3i", kind, len(content) // 4, start)
        start += len(content)
    header = b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622.0, 24, count, count)
    Path("sample.0").write_bytes(header + directory + b"".join(content for _, content in blocks))
    return "sample.0"


@pytest.mark.parametrize(
    ("code", "quantity"),
    [(4, "absorbance"), (16, "unknown"), (15, "unknown"), (6, "unknown")],
    ids=["A", "ATR", "log R", "KM"],
)
def test_an_opus_file_gives_its_result_and_not_its_single_beam(code, quantity):
    pytest.importorskip("brukeropus")
    found = read(opus(1, code))
    assert (found.values.tolist(), found.attrs["quantity"]) == ([code * y for y in Y], quantity)
    assert read("sample.0", column="sm").values.tolist() == read(opus(1)).values.tolist() == Y


def test_an_opus_file_with_two_results_asks_for_one():
    pytest.importorskip("brukeropus")
    with pytest.raises(InputError, match=r"column must name.*'atr'"):
        read(opus(1, 15, 16))
    assert read("sample.0", column="atr").values.tolist() == [16 * y for y in Y]


@pytest.mark.parametrize("header", ["log(1/R) reflectance", "-log10(Transmittance)", "Log Reflectance"])
def test_a_logarithm_is_not_the_quantity_itself(header):
    assert read(saved(f"cm-1,{header}\n" + rows())).attrs["quantity"] == "unknown"


def test_a_fit_takes_columns_that_are_headed_by_delays_as_a_series():
    tables = wco6("pump-probe", waiting_time=[0.5, 1])
    signal = polariton2d.run(tables)["delta_transmission"]
    text = "cm-1,1 ps,500 fs\n" + rows("{0},{1[1]},{1[0]}", signal.omega3.values, signal.values.T)

    def compared(**options):
        return polariton2d.fit(tables | {"data": [{"file": saved(text), **options}], "fit": {"free": []}}).comparisons[
            0
        ]

    found = compared()
    assert found.waiting_time.values.tolist() == [0.5, 1]
    assert abs(found.residual).max() < 1e-5 * abs(signal).max()
    tables["experiment"]["waiting_time"] = [1]
    with pytest.warns(ModelWarning, match='set layout = "omega3/waiting_time"'):
        compared(column=[1, 2])
    assert compared(column=[1, 2], layout="omega3/waiting_time").residual.equals(found.residual)
