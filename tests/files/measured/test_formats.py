"""JCAMP-DX, containers of arrays, and vendors' binary files, written here by their specifications."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from cases import MEASURED, TESTS, needs_measured_data, spectrum
from text_files import A, B, X, from_text

import polariton2d
from polariton2d import InputError, read

SMALL, REAL = TESTS / "reading", MEASURED.with_name("reading") / "real"
HEAD = "##TITLE=t\n##X_UNITS= 1/CM $$ note\n##FIRSTX=1\n##LASTX=10\n##NPOINTS=10\n##XYDATA=(X++(Y..Y))\n"
Y = [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]


def from_bytes(content, name="data.bin", **options):
    Path(name).write_bytes(content)
    return read(name, **options)


@pytest.mark.parametrize(
    "table",
    [
        "1 1 2 3 3 2\n6,1,0,-1,-2,-3",
        "1.0E+00 1E0 .2e1 30E-1 3 2 1 0 -1 -2 -3",
        "1+1+2+3+3+2+1+0-1-2-3",
        "1 1BCCBA@abc",
        "1 1JJ%jjjjjj\n10c",
        "1AJT%jX $$ comment",
        "1ABCTj\n5BjU\n8abc",
        "1AJT%jX\n10@",
    ],
)
def test_every_form_of_a_jcamp_table(table):
    assert from_text(f"{HEAD}{table}\n##END=").values.tolist() == Y


def test_jcamp_digits_that_look_like_exponents_and_long_repeats():
    assert from_text(HEAD + "1E1E2e3E4E5\n6E6E7E8E9\n10E0").values.tolist() == [51, 52, -53, 54, 55, 56, 57, 58, 59, 50]
    assert read(SMALL / "dif_then_sqz.jdx").values.tolist() == [100, 101, 102, 500, 501]
    assert read(SMALL / "long_repeat.jdx").values.tolist() == [1] * 12
    assert read(SMALL / "comment.jdx").values == pytest.approx([0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1AJT%j\n5CjV", "repeats"),
        ("6 1 0 -1 -2 -3\n1 1 2 3 3 2", "the X"),
        ("1ABC", "promises"),
        ("1 1 2 3 ? 2 1 0 -1 -2 -3", "missing"),
        ("1ABC*", "characters"),
        ("1As99999999999", "at most"),
    ],
)
def test_a_damaged_jcamp_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        from_text(HEAD + table)


def test_jcamp_blocks_and_pages():
    pairs = "##TITLE=pairs\n##XUNITS=MICROMETERS\n##YFACTOR=2\n##XYPOINTS=(XY..XY)\n4,1; 5,2\n##END=\n"
    linked = f"##TITLE=all\n##BLOCKS=2\n{HEAD}1AJT%jX\n##END=\n{pairs}##END=\n"
    with pytest.raises(InputError, match="column"):
        from_text(linked)
    assert from_text(linked, column=1).values.tolist() == Y
    assert from_text(linked, column="pairs").to_series().to_dict() == {2000: 4, 2500: 2}
    pages = (
        "##TITLE=t\n##NTUPLES=IR\n##SYMBOL=X,Y,T\n##UNITS=1/CM,ABSORBANCE,\n##FIRST=1,,\n##LAST=3,,\n##FACTOR=1,2,1\n"
    )
    pages += "".join(f"##PAGE=T={n}\n##DATA TABLE=(X++(Y..Y)), XYDATA\n1 {n} 2 3\n" for n in (5, 6))
    assert from_text(pages + "##END NTUPLES=IR\n##END=").values.tolist() == [[10, 4, 6], [12, 4, 6]]


def matlab_7_3(**arrays):
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            if isinstance(array, tuple):
                cells = [file.create_dataset(f"#refs#/{index}", data=each).ref for index, each in enumerate(array)]
                array = np.array(cells, h5py.ref_dtype)
            file[name] = array
    with Path("new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return "new.mat"


def test_no_array_stands_in_for_the_spectrum():
    with pytest.raises(InputError, match="complex"):
        read(matlab_7_3(w3=X, R=np.array(A) * 1j, noise=B))
    with pytest.raises(InputError, match="values"):
        read({"w3": X, "map": np.ones((7, 4)), "noise": B})
    assert read(matlab_7_3(w3=X, R=np.array(A) + 0j, noise=B)).values.tolist() == A
    assert read(matlab_7_3(w3=X, t2_ps=[1, 2], R=(A, B), noise=B)).values.tolist() == [A, B]


def test_hdf5_and_npy():
    with h5py.File("plain.h5", "w") as file:
        file["run/wavelength"], file["run/delays_fs"], file["run/signal"] = [4, 5, 8], [0, 50], [A[:3], B[:3]]
        file["run/wavelength"].attrs["units"], file["run/signal"].attrs["units"] = np.bytes_("um"), "mOD"
    found = read("plain.h5", variables={"values": "/run/signal"})
    assert found.sel(waiting_time=0.05, omega3=2500) == B[0] / 1000
    np.save("table.npy", np.array([X, A, B]).T)
    assert read("table.npy").values.tolist() == [A, B]
    result = spectrum("1q", omega1=np.linspace(1943, 2023, 9), omega3=np.linspace(1943, 2023, 9))
    polariton2d.save(result, "result.nc")
    assert np.array_equal(read("result.nc"), result.absorptive)
    assert "unit_assumed" not in read("result.nc").attrs


def packed(size, *fields):
    content = bytearray(size)
    for offset, form, *values in fields:
        struct.pack_into(f"<{form}", content, offset, *values)
    return bytes(content)


def test_spc_integers_are_scaled_by_the_main_exponent():
    header = packed(544, (0, "BBBbIddIBB", 0, 0x4B, 0, 3, 2, 500, 625, 1, 3, 2))
    found = from_bytes(header + struct.pack("<2i", 2**29, 2**30))
    assert (found.to_series().to_dict(), found.attrs["quantity"]) == ({16000: 2, 20000: 1}, "absorbance")


def test_jasco_transmittance_is_in_percent():
    header = packed(0x740, (0, "16s", b"L~S \0\0\0\0SPECMAN"), (0x84, "i3d2I", 2, 2001, 2000, -1, 0x10000100, 0))
    assert from_bytes(header + struct.pack("<2f", 50, 25)).to_series().to_dict() == {2000: 0.25, 2001: 0.5}


def test_winspec_counts_the_sensors_pixels_from_one():
    shape = (42, "H", 2), (656, "H", 3), (1446, "i", 1), (108, "h", 3), (1510, "4H", 1, 11, 14, 2)
    pixels = np.arange(6, dtype="<u2").tobytes()
    content = packed(4100, *shape, (3098, "B", 1), (3263, "2d", 500, 2)) + pixels
    with pytest.raises(InputError, match="layout"):
        from_bytes(content)
    found = from_bytes(content, angles={"start": -10, "stop": 10, "points": 3})
    assert (1e7 / found.omega3.values, found.sel(angle=10).values.tolist()) == (pytest.approx([527, 523]), [5, 4])
    with pytest.raises(InputError, match="frequency_calibration"):
        from_bytes(packed(4100, *shape) + pixels)


def test_lightfield_frames_with_a_binned_region():
    footer = """<SpeFormat version="3.0" xmlns="urn:spe"><DataFormat>
    <DataBlock type="Frame" count="2" pixelFormat="MonochromeUnsigned16" size="4" stride="12">
    <DataBlock type="Region" width="2" height="1" size="4" stride="4"/></DataBlock></DataFormat><Calibrations>
    <WavelengthMapping><Wavelength>400,499,501,624,626,700</Wavelength></WavelengthMapping>
    <SensorMapping x="1" width="4" xBinning="2"/></Calibrations></SpeFormat>"""
    data = struct.pack("<2Hq2Hq", 1, 2, 99, 3, 4, 99)  # each frame has a time stamp
    found = from_bytes(packed(4100, (678, "Q", 4100 + len(data))) + data + footer.encode())
    assert (found.omega3.values.tolist(), found.values.tolist()) == ([16000, 20000], [[2, 1], [4, 3]])


@pytest.mark.parametrize(
    ("start", "name", "message"),
    [
        (b"PEPE", "a.sp", "PerkinElmer.*export"),
        (b"II*\0", "a", "TIFF"),
        (b"\1", "a.ufs", "Surface"),
        (b"\1", "a", "export"),
    ],
)
def test_other_binary_files_are_named(start, name, message):
    with pytest.raises(InputError, match=message):
        from_bytes(start + bytes(range(256)) * 20, name)


@needs_measured_data
@pytest.mark.parametrize(
    ("name", "options", "points", "ends", "quantity"),
    [
        ("BRUKER2.JCM", {}, 3735, (400.162, 4000.655), "absorbance"),
        ("POLYS.SPC", {}, 1844, (447.484, 4002.285), "absorbance"),
        ("sample1.spa", {}, 1738, (649.9, 3999.7), "absorbance"),
        ("andor.sif", {}, 1024, (21999.78, 24677.34), "unknown"),
        ("princeton.spe", {}, 4711, (1e7 / 850, 1e7 / 150), "unknown"),
        ("jasco.jws", {"column": "absorbance"}, 1201, (1e7 / 320, 1e7 / 200), "absorbance"),
        ("pe_KTF.asc", {}, 1001, (1e7 / 1200, 1e7 / 200), "transmittance"),
        ("quickcontrol.zip", {"frequency_calibration": [[1, 4], [128, 5]], "unit": "um"}, 128, (2000, 2500), "delta_a"),
    ],
)
def test_vendors_own_files(name, options, points, ends, quantity):
    found = read(REAL / name, **options)
    assert (found.sizes["omega3"], found.attrs["quantity"]) == (points, quantity)
    assert found.omega3.values[[0, -1]] == pytest.approx(ends, rel=2e-5)
    content = (REAL / name).read_bytes()
    with pytest.raises(InputError):
        from_bytes(content[: len(content) // 2], **options)


LIGHT = 0.0299792458  # cm/ps


def test_arrays_in_memory():
    labelled = from_text("cm-1,Abs\n" + "".join(f"{x},{a}\n" for x, a in zip(X, A, strict=True)))
    sources = [
        (X, A),
        np.array([X, A]),
        np.array([X, A]).T,
        {"wavenumber": X[::-1], "signal": np.array(A[::-1])},
        labelled,
        labelled.to_series(),
        labelled.to_dataframe("y").reset_index(),
        xr.DataArray(A, {"energy": ("energy", np.array(X) * LIGHT, {"units": "THz"})}),
    ]
    for source in sources:
        found = read(source)
        assert (found.omega3.values, found.values.tolist()) == (pytest.approx(X), A)
    with pytest.raises(InputError, match="index"):
        read(labelled.to_dataframe("y").assign(z=B).set_axis(range(5, 9)))
    assert read(labelled).attrs["quantity"] == "absorbance"
    assert read((X, [A, B]), angles=[5, 0]).values.tolist() == [B, A]
    square = xr.DataArray(np.arange(16.0).reshape(4, 4), {"omega3": X, "omega1": X})
    assert np.array_equal(read(square), square.T)
    assert np.isnan(read((X, np.ma.masked_less(A, 0)), missing="keep").values[1])


@pytest.mark.parametrize("source", [3, None, [], np.array(A), (X, A[:3]), [[1, 2], [3]], {"a": X}, ["a.csv", 3]])
def test_anything_else_is_refused(source):
    with pytest.raises(InputError):
        read(source)
