"""Measured files, in the forms that instruments and spreadsheets give them."""

import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from cases import MEASURED, needs_measured_data, spectrum
from scipy import io
from text_files import CLEAN, MATRIX, ROWS, A, B, X, from_text

import polariton2d
from polariton2d import InputError, read
from polariton2d.files.exports import matrices

FORMS = {
    "clean": CLEAN,
    "no header": ROWS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("199", "1.99"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(".", ","),
    "title and footer": "Sample 3 at 500 nm\n2026\n\n" + CLEAN + "\nOperator: A, B\nEnd\n",
    "several header rows": "x,a,b\ncm⁻¹,V,V\n,note,\n" + ROWS,
    "numbers as header": "Wavenumber,0,2\n" + ROWS,
    "trailing separators and empty rows": CLEAN.replace("\n", ",,\n,,,,\n"),
    "leading empty column": "," + CLEAN.replace("\n", "\n,"),
    "bare CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "descending": "\n".join(ROWS.split("\n")[::-1]),
    "comment inside": CLEAN.replace("1992.5", "# lamp changed\n1992.5"),
    "true minus and wide digits": CLEAN.replace("-0", "−0").replace("1990.5", "１９９０．５"),
    "hint of Excel": "sep=;\n" + CLEAN.replace(",", ";"),
    "axis last": "a,b,Wavenumber\n" + "".join(f"{a},{b},{x}\n" for x, a, b in zip(X, A, B, strict=True)),
    "axis repeated": "cm-1,a,cm-1,b\n" + "".join(f"{x},{a},{x},{b}\n" for x, a, b in zip(X, A, B, strict=True)),
    "stacked": "a\tb\r" + "".join(f"{a}\t{b}\n" for a, b in zip(A, B, strict=True)) + "wavelength\twavenum\r"
    + "".join(f"{1e7 / x}\t{x}\n" for x in X),
}  # fmt: skip


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_an_ordinary_file_reads_as_a_clean_one(text):
    found = from_text(text)
    assert found.omega3.values.tolist() == X
    assert found.values.tolist() == [A, B]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoding):
    found = from_text("λ (µm)\tT (%)\n4\t20\n5\t50\n".replace("λ", "Wavelength"), encoding)
    assert (found.omega3.values.tolist(), found.values.tolist()) == ([2000, 2500], [0.5, 0.2])


@pytest.mark.parametrize(
    ("label", "axis"),
    [
        ("Wavelength [nm]", 1e7 / 2),
        ("Energy / eV", 2 * 8065.543937),
        ("E (meV)", 2 * 8.065543937),
        ("THz", 2 / 0.0299792458),
    ],
)
def test_axis_units(label, axis):
    assert from_text(f"{label},y\n2,7\n3,8\n").sel(omega3=axis, method="nearest").omega3 == pytest.approx(axis)


@pytest.mark.parametrize(
    ("label", "quantity", "value"),
    [
        ("%T", "transmittance", 0.005),
        ("Transmittance", "transmittance", 0.5),
        ("Abs", "absorbance", 0.5),
        ("ΔT", "delta_t", 0.5),
        ("dT/T (%)", "delta_t_over_t", 0.005),
        ("ΔA (mOD)", "delta_a", 0.0005),
        ("counts", "unknown", 0.5),
    ],
)
def test_quantities(label, quantity, value):
    found = from_text(f"cm-1,{label}\n2000,0.5\n2001,0.6\n")
    assert (found.attrs["quantity"], found.values[0]) == (quantity, pytest.approx(value))


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("Wavelength,y\n4,1\n5,2\n", "unit", "um"),
        ("x (px),y\n4,1\n5,2\n", "unit", "cm-1"),
        ("1,234\t5,678\n2,234\t6,678\n", "decimal", ","),
        ("cm-1,Transmittance\n2000,35\n2001,60\n", "percent", True),
        (CLEAN.replace("-0.25", "#DIV/0!"), "missing", "keep"),
        (CLEAN.replace("0.125", "(0.125)"), "missing", "keep"),
        (CLEAN[:-7], "missing", "keep"),
        (MATRIX, "layout", "omega1/omega3"),
        ("0" + MATRIX, "layout", "omega3/omega1"),
        (CLEAN.replace("1990.5", "n/a"), "layout", "columns"),
    ],
)
def test_an_ambiguous_file_names_the_key_that_settles_it(text, key, value):
    with pytest.raises(InputError, match=key):
        from_text(text)
    assert from_text(text, **{key: value}).dims[-1] == "omega3"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1992.5", "oops"), "line 5"),
        (CLEAN + ROWS, "1990.5 came again on line 6"),
        ("ORIGIN,JASCO\nNPOINTS,9\nXYDATA\n" + ROWS, "9 rows"),
        ("only words\n", "two columns of numbers"),
    ],
)
def test_a_damaged_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        from_text(text)


def test_a_unit_that_is_only_assumed_is_marked():
    assert from_text(ROWS).attrs["unit_assumed"]
    assert "unit_assumed" not in from_text(CLEAN).attrs | from_text(ROWS, unit="cm-1").attrs


def test_columns_are_chosen_by_name_or_number():
    assert from_text(CLEAN, column="sec").values.tolist() == B
    assert from_text(CLEAN, column=[2, "first"]).values.tolist() == [B, A]
    with pytest.raises(InputError, match="did you mean second"):
        from_text(CLEAN, column="secnd")


@pytest.mark.parametrize("corner", ["", "0", "NaN", "pump/probe"])
def test_matrices_and_their_series(corner):
    found = from_text(corner + MATRIX, layout="omega3/omega1")
    assert found.dims == ("omega1", "omega3")
    assert found.sel(omega1=1960, omega3=1990) == 4
    Path("late.txt").write_text(corner + MATRIX.replace("4", "40"))
    series = read(["late.txt", "data.txt"], layout="omega3/omega1", waiting_time=["2 ns", 0.5])
    assert series.sel(omega1=1960, omega3=1990).to_series().to_dict() == {0.5: 4, 2000: 40}


def test_a_pump_probe_matrix_needs_its_time_unit():
    text = ",1960,1980,2000\n-100,1,2,3\n0,4,5,6\n500,7,8,9\n"
    with pytest.raises(InputError, match="time_unit"):
        from_text(text, layout="waiting_time/omega3")
    assert from_text("fs" + text, layout="waiting_time/omega3").waiting_time.values.tolist() == [-0.1, 0, 0.5]


def test_the_packages_own_exports_read_back():
    result = spectrum("1q", omega1=np.linspace(1943, 2023, 17))
    polariton2d.save(result, "result.mat")
    assert np.array_equal(read("result.mat"), result.absorptive)
    list(matrices(result).values())[-1].write(Path("map.csv"))
    assert np.array_equal(read("map.csv"), result.absorptive[-1])


def test_named_arrays():
    square = np.arange(16.0).reshape(4, 4)
    io.savemat("struct.mat", {"data": {"R": square[:, :3], "w3": X, "w1": X[:3], "t2": 500, "time_units": "fs"}})
    assert read("struct.mat").sel(waiting_time=0.5).values.tolist() == square.T[:3].tolist()
    np.savez("named.npz", probe=X, pump=X, signal=square, noise=square)
    variables = {"omega3": "probe", "omega1": "pump"}
    for options, key in (({}, "omega3"), (variables, "values"), ({**variables, "values": "signal"}, "layout")):
        with pytest.raises(InputError, match=key):
            read("named.npz", variables=options)
    found = read("named.npz", variables={**variables, "values": "signal"}, layout="omega3/omega1")
    assert np.array_equal(found, square.T)


def test_a_matlab_file_of_version_7_3():
    import h5py

    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["w3"], file["w1"], file["R"] = [X], [X[:2]], np.array([A, B])
    with Path("new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert read("new.mat").values.tolist() == [A, B]


def test_a_workbook_with_a_sheet_of_notes():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in [("cm-1", "a", "b"), *zip(X, A, (str(b).replace(".", ",") for b in B), strict=True)]:
        sheet.append(row)
    book.save("book.xlsx")
    assert read("book.xlsx").values.tolist() == [A, B]


def test_jcamp_dx():
    head = "##TITLE=x\n##XUNITS=1/CM\n##YUNITS=ABSORBANCE\n##YFACTOR=0.5\n##FIRSTX=2003\n##LASTX=2000\n##NPOINTS=4\n"
    found = from_text(head + "##XYDATA=(X++(Y..Y))\n2003 1 2\n2001 3 4\n##END=\n")
    assert (found.attrs["quantity"], found.values.tolist()) == ("absorbance", [2, 1.5, 1, 0.5])
    with pytest.raises(InputError, match="JCAMP-DX"):
        from_text(head + "##XYDATA=(X++(Y..Y))\n2003 1 2\n##END=\n")


@pytest.mark.parametrize(
    "content", [b"PK\x03\x04 cut", b"MATLAB 5.0 MAT-file cut", b"\n\n\xfe\xfe cut", bytes(range(256))]
)
def test_a_damaged_binary_file_is_refused(content):
    Path("damaged").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read("damaged")


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "olefile", None)
    with pytest.raises(polariton2d.MissingExtraError, match=r"pip install .*\[formats\]"):
        from_text("\xd0\xcf\x11\xe0", "latin-1")


@needs_measured_data
def test_real_instrument_files():
    def peak(array, low, high):
        return float(array.sel(omega3=slice(low, high)).idxmax("omega3"))

    assert read(MEASURED / "dppa_1M_angles.csv").sizes == {"column": 11, "omega3": 15143}
    assert peak(read(MEASURED / "dppa_bare.csv"), 2100, 2250) == pytest.approx(2169.5, abs=0.5)
    cavity = read(MEASURED / "empty_cavity.csv")
    assert (cavity.size, float(cavity.max())) == (14521, pytest.approx(0.0427694))
    probe = read(MEASURED / "polariton_pump_probe.lvm", column="CH0_OFF", negate=True)
    assert (peak(probe, 2130, 2180), peak(probe, 2180, 2250)) == pytest.approx((2163.6, 2199.7), abs=0.1)
    assert read(MEASURED / "bare_2dir.mat").sel(waiting_time=1.6).sizes == {"omega1": 9430, "omega3": 32}
    opus, exported = read(MEASURED / "cyclohexanone.0"), read(MEASURED / "cyclohexanone.csv", column=19)
    np.testing.assert_allclose(opus.omega3, exported.omega3, atol=5.1e-4)  # the export has three decimals
    np.testing.assert_allclose(opus, exported, rtol=1e-6)


def test_a_bare_table_can_be_said_to_be_in_mod():
    spectrum = ([1950, 1960, 1970], [12.0, -40.0, 5.0])
    assert read(spectrum, quantity="delta_a", milli_od=True).values == pytest.approx([0.012, -0.04, 0.005])
