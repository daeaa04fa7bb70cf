"""2D data in the time domain, against the Lorentzian of a decay."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from cases import MEASURED, needs_measured_data
from scipy import io
from text_files import ROWS, A, B, X, from_text

from polariton2d import InputError, ModelWarning, read

LIGHT = 0.0299792458  # cm/ps


TAU, LINE, RATE = np.arange(600) * 0.02, 2010.0, 1.0


def decay(frame):
    return np.exp((2j * np.pi * LIGHT * (LINE - frame) - RATE) * TAU)


def lorentzian(omega):
    """The real part of the decay's integral, over the step."""
    return RATE / (RATE**2 + (2 * np.pi * LIGHT * (omega - LINE)) ** 2) / 0.02


@pytest.mark.parametrize(("part", "frame", "share"), [(np.asarray, 2030, 1), (np.real, 1700, 0.5)])
@pytest.mark.parametrize("padding", [1, 3])
def test_a_decay_in_time_becomes_its_lorentzian(part, frame, share, padding):
    arrays = {"t1_fs": TAU * 1000, "w3": X, "signal": np.outer(part(decay(frame)), A)}
    found = read(arrays, rotating_frame=frame, padding=padding).sel(omega1=slice(1950, 2070))
    assert np.diff(found.omega1) == pytest.approx(1 / (LIGHT * 12 * padding))
    assert found.values == pytest.approx(share * np.outer(lorentzian(found.omega1), A), abs=5e-3)


def test_an_undersampled_decay_is_unfolded():
    with pytest.warns(ModelWarning, match="unfolded"):
        found = read({"t1_ps": TAU, "w3": X, "signal": np.outer(decay(0).real, B)}, rotating_frame=0, padding=8)
    assert found.isel(omega3=0).idxmax() == pytest.approx(LINE, abs=0.2)


@pytest.mark.parametrize(("window", "mean"), [("none", 1), ("cosine", 2 / np.pi), ("hann", 0.5), ("hamming", 0.54)])
def test_a_window_scales_an_undamped_line_by_its_mean(window, mean):
    text = "tau/omega3 (fs),1990,1991\n" + "".join(f"{20 * step},1,1\n" for step in range(600))
    found = from_text(text, rotating_frame=1980, apodization=window)
    assert found.sel(omega1=1980).values == pytest.approx(600 * mean, rel=1e-3)


def test_time_domain_data_need_their_frame_and_even_steps():
    with pytest.raises(InputError, match="rotating_frame"):
        read({"t1_ps": TAU, "w3": X, "signal": np.outer(decay(0), A)})
    with pytest.raises(InputError, match="evenly"):
        read({"t1_ps": TAU**2, "w3": X, "signal": np.outer(decay(0), A)}, rotating_frame=0)
    with pytest.raises(InputError, match="time domain"):
        from_text(ROWS, apodization="hann")


@needs_measured_data
def test_a_measured_series_in_the_time_domain_has_its_authors_spectrum():
    file = MEASURED.with_name("reading") / "real" / "robben_2020.mat"
    found, arrays = read(file, time_unit="ps"), io.loadmat(file, simplify_cells=True)
    w1, t1 = arrays["x"]["w1"], arrays["x"]["t1"]
    kernel = np.exp(-2j * np.pi * 0.03 * np.outer(w1 - w1[0], t1)) * np.where(t1 == 0, 0.5, 1)
    np.testing.assert_allclose(found.omega1, w1, rtol=1e-12)
    np.testing.assert_allclose(found, np.einsum("wt,tpd->dwp", kernel, arrays["D_FID"]).real, atol=1e-9)


@pytest.mark.parametrize("closing", [(0, 0), (200, 1500), (199.93, 1500.4)], ids=["zero", "planned", "reached"])
def test_quickcontrol_from_its_scans_to_a_2d_spectrum(closing):
    settings = {"Experiment Type": "2D", "Waiting Time Delays": "200,1500", "Waiting Time Delay Units": "fs"}
    settings |= {"Rotating Frame (Scanned)": "1700.0", "MONO1 Wavelength": "5000"}
    Path("day#01.info").write_text("".join(f"{key}\t{value}\n" for key, value in settings.items()))
    sizes = {"T01_PAR#001": 1, "T01_PAR#002": 3, "T02_PAR#001": 1, "T01_PER#001": 9, "T02_PER#001": 9}
    for name, size in sizes.items():
        scan = np.column_stack([TAU * 1000, size * np.outer(decay(1700).real, A)])
        last = [closing[name.startswith("T02")], 7, 7, 7, 7]
        np.savetxt(f"day#01_{name}.scan", np.vstack([scan, last]), delimiter="\t")
    with pytest.raises(InputError, match="frequency_calibration"):
        read("day#01.info")
    with pytest.raises(InputError, match=r"\.info"):
        read("day#01_T01_PAR#001.scan")
    options = {"frequency_calibration": [[1, X[0]], [4, X[3]]], "unit": "cm-1", "column": "PAR"}
    found = read("day#01.info", **options).sel(omega1=slice(1950, 2070))
    assert (found.attrs["quantity"], found.waiting_time.values.tolist()) == ("delta_a", [0.2, 1.5])
    expected = np.multiply.outer([2, 1], np.outer(lorentzian(found.omega1) / 2, A))
    assert found.values == pytest.approx(expected, abs=1e-2)
    with zipfile.ZipFile("all.zip", "w") as archive:
        for path in Path().glob("day*"):
            archive.write(path, f"folder/{path}")
    assert read("all.zip", **options).sel(omega1=slice(1950, 2070)).equals(found)
    np.savetxt("day#01_T02_PAR#002.scan", scan[:-3], delimiter="\t")
    with pytest.raises(InputError, match=r"T02_PAR#002.* move an unfinished scan away"):
        read("day#01.info", **options)
