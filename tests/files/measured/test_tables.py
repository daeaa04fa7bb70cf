"""What a table's header block states, and shapes that must not be guessed."""

import numpy as np
import openpyxl
import pytest
from cases import TESTS
from text_files import CLEAN, MATRIX, ROWS, A, B, X, from_text

from polariton2d import InputError, ModelWarning, read

SMALL = TESTS / "reading"
BODY = "500\t10\n625\t20\n800\t40\n"
PERKIN_ELMER = "PE UV  SUBTECH\n1800.8 860.8\n#GR\nnm\n%T\n1.0\n0.0\n500.0\n1.0\n3\n8\n#DATA\n"
OCEAN = ">>>>>Begin Spectral Data<<<<<\n"
HELIOS = "0,-1,0,5\n500,1,2,3\n625,4,5,6\n800,7,8,9\nPump wavelength (nm): 700\nTime units: ns\nZ axis title: dA\n"


@pytest.mark.parametrize(
    ("head", "quantity", "first"),
    [
        (PERKIN_ELMER, "transmittance", 0.4),
        (PERKIN_ELMER.replace("%T", "A"), "absorbance", 40),
        ("Integration Time (sec): 1\nXAxis mode: Wavelengths\n" + OCEAN, "unknown", 40),
        ("#XAxisUnit;nm_air\n#YAxisUnit;absorbance\n[Data]\n", "absorbance", 40),
        ("X Units: nanometers\nY Units: %R\nDate: today\n", "reflectance", 0.4),
        ("Pump wavelength (um)\t2\nnm\tT%\n", "transmittance", 0.4),
        ("Wavelength\tAbsorbance\nnm\t\n\tsample 3\n", "absorbance", 40),
        ("nm\tR (%)\n", "reflectance", 0.4),
        ("nm\t5% solution\n", "unknown", 40),
        ("nm\tΔR/R\n", "delta_r_over_r", 40),
    ],
)
def test_header_blocks_state_units_and_quantities(head, quantity, first):
    found = from_text(head + BODY)
    assert found.omega3.values.tolist() == [12500, 16000, 20000]
    assert (found.attrs["quantity"], found.values[0]) == (quantity, pytest.approx(first))
    assert "unit_assumed" not in found.attrs


@pytest.mark.parametrize(
    "text",
    [
        "SpectraSuite Data File\n" + OCEAN + BODY + ">>>>>End Spectral Data<<<<<\n",
        "XAxis mode: Pixels\n" + OCEAN + BODY,
        BODY + "\nDate and Time: today\nHorizontal binning: 1\n",
        "# wavelength and counts\n# by day\n" + BODY,
        "Wavenumber (nm)\ty\n" + BODY,
        HELIOS,
    ],
)
def test_a_file_that_hints_at_another_unit_asks_for_it(text):
    with pytest.raises(InputError, match="unit must be given"):
        from_text(text)
    assert from_text(text, unit="nm").omega3.values.tolist() == [12500, 16000, 20000]


def test_helios_and_glotaran_state_their_layout():
    found = from_text(HELIOS, unit="nm")
    assert (found.attrs["quantity"], found.sel(waiting_time=5000, omega3=20000)) == ("delta_a", 3)
    text = "title\n\nWavelength explicit\nIntervalnr 2\n500 800\n0 1 2\n3 4 5\nIntegrated fluorescence\n3 9\n"
    with pytest.warns(ModelWarning, match="taken as ps"):
        assert from_text(text, unit="nm").sel(waiting_time=3).values.tolist() == [5, 4]


@pytest.mark.parametrize("header", ["# wavelength_nm Abs", "% Wavelength (nm) Optical density", "Wavelength nm Abs"])
def test_headers_between_spaces(header):
    found = from_text(f"{header}\n{BODY}".replace("\t", " "))
    assert (found.attrs["quantity"], found.sel(omega3=20000)) == ("absorbance", 10)


def test_one_letter_names_a_quantity_unless_columns_are_lettered():
    assert read(SMALL / "short_header.csv").attrs["quantity"] == "absorbance"
    assert from_text("cm-1,A,B\n" + ROWS, column="A").attrs["quantity"] == "unknown"


def test_percentages_are_converted_once():
    assert read(SMALL / "percent_cells.xlsx").values.tolist() == [0.125] * 4
    assert from_text("cm-1,T (%)\n2000,12.5%\n2001,50 %\n").values.tolist() == [0.125, 0.5]
    book = openpyxl.load_workbook(SMALL / "percent_cells.xlsx")
    book.active["B2"].number_format = '0.0"%"'
    book.save("mixed.xlsx")
    with pytest.raises(InputError, match="only some"):
        read("mixed.xlsx")


def test_a_dead_column_keeps_its_place():
    found = read(SMALL / "dead_last_column.csv", missing="keep")
    np.testing.assert_array_equal(found.sel(omega1=2141), [4, 5, np.nan])
    text = "".join(f"{x},NaN,{b}\n" for x, b in zip(X, B, strict=True))
    assert from_text(text, column=2).values.tolist() == B
    with pytest.warns(ModelWarning, match="left out"):
        assert from_text(text).values.tolist() == B


def test_each_spectrum_keeps_its_own_axis_and_length():
    file = SMALL / "unequal_lengths.csv"
    assert read(file, column="a").values.tolist() == [0.1, 0.2, 0.3]
    assert read(file, column="b").omega3.values.tolist() == [1e7 / x for x in range(700, 695, -1)]
    for options in ({}, {"axis": 1}, {"axis": 1, "column": "b"}):
        with pytest.raises(InputError, match=r"ax[ie]s"):
            read(file, **options)


def test_spectra_in_rows():
    rows = [",".join(map(str, row)) + "\n" for row in (X, A, B)]
    assert from_text("".join(rows[:2])).values.tolist() == A
    with pytest.raises(InputError, match='"rows"'):
        from_text("".join(rows))
    assert from_text(f"cm-1,{rows[0]}a,{rows[1]}b,{rows[2]}", layout="rows", column="b").values.tolist() == B


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ((SMALL / "empty_axis_cell.csv").read_text(), {}, "line 2"),
        ((SMALL / "zero_in_corner.csv").read_text(), {}, "layout"),
        (CLEAN.replace("1993.5", ""), {}, "line 5"),
        (CLEAN.replace("1993.5", "oops"), {}, "line 5"),
        (CLEAN.replace("1993.5", "page 2\n1993.5") + "1994.5,1,2\n", {}, "one piece"),
        (CLEAN + "1994.5,OVER,OVER\n", {}, "line 6"),
        ("500 nm,1,2\n510 nm,2,5\n520 nm,3,4\n", {}, "bare numbers"),
        ("2131.5;1,5;2,5\n2141.5;2,5;5,5\n2151.5;3,5;8,25\n", {}, "decimal"),
        ("0,2000,5\n1,2001,3\n2,2002,4\n", {}, "axis"),
        ("0.5,2000\n0.2,2001\n0.3,2002\n", {}, "axis"),
        ("4,3\n" + ROWS, {}, "line 1"),
        (PERKIN_ELMER + BODY[:-7], {}, "3 rows"),
        ("1960,1980,2000,2020\n1,2,3,4\n5,6,7,8\n", {"layout": "omega1/omega3"}, "corner"),
        (",1960,1980,2000\n,1,2,3\n,4,5,6\n", {"layout": "omega1/omega3"}, "must"),
        (ROWS, {"layout": "waiting_time/omega3"}, "first row"),
    ],
)
def test_a_doubtful_shape_is_refused(text, options, message):
    with pytest.raises(InputError, match=message):
        from_text(text, **options)


def test_a_matrix_whose_axis_has_another_decimal_mark_is_not_read_as_columns():
    with pytest.raises(InputError, match=r"line 4 had '2010\.5'"):
        from_text("omega1/omega3;1960,5;1980,5;2000,5\n1970.5;1,5;2,5;3,5\n1990.5;4,5;5,5;6,5\n2010.5;7,5;8,5;9,5\n")


def test_a_row_of_totals_is_not_left_out_in_silence():
    with pytest.warns(ModelWarning, match="line 6"):
        assert from_text(CLEAN + "Total,0.75,2.125\n").values.tolist() == [A, B]


def test_each_axis_has_its_unit():
    text = MATRIX.replace("1960,1980,2000", "4,5,8")
    stated = from_text("probe (cm-1) / pump (um)" + text, layout="omega3/omega1")
    given = from_text(text, layout="omega3/omega1", omega1_unit="um")
    for found in (stated, given):
        assert (found.omega1.values.tolist(), found.omega3.values.tolist()) == ([1250, 2000, 2500], [1970, 1990, 2010])
    with pytest.raises(InputError, match="omega1_unit"):
        from_text("cm-1 / um" + text, layout="omega3/omega1")


def test_pixels_are_calibrated():
    pairs = [[pixel, 2000 + pixel**2] for pixel in (0, 5, 9)]
    found = from_text("pixel,y\n1,7\n2,8\n3,9\n", frequency_calibration=pairs, unit="cm-1")
    assert found.omega3.values == pytest.approx([2001, 2004, 2009])
