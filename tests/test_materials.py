"""Optical constants by name and from files."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from cases import MEASURED, cell, difference, needs_measured_data

import polariton2d
from polariton2d import InputError

NK = "wavelength (um),n,k\n4,1.50,0.010\n5,1.45,0.020\n6,1.40,0.030\n"


def reflectance(substance, omega=2000):
    stack = {"exit": substance}
    return polariton2d.run({"stack": stack, "experiment": {"kind": "linear", "omega3": omega}})


def fresnel(index):
    return abs((index - 1) / (index + 1)) ** 2


@pytest.mark.parametrize(
    ("name", "micrometres", "index", "within"),
    [
        ("CaF₂", 5, 1.399, 0.002),
        ("BaF2", 5, 1.451, 0.002),
        ("ZnS", 5, 2.246, 0.005),
        ("ZnSe", 5, 2.430, 0.005),
        ("Ge", 5, 4.016, 0.05),
        ("Si", 5, 3.422, 0.005),
        ("SiO2", 0.589, 1.458, 0.002),
        ("TiO2", 0.6, 2.4, 0.2),
        ("PMMA", 0.589, 1.49, 0.01),
    ],
)
def test_named_materials_have_their_textbook_indices(name, micrometres, index, within):
    root = np.sqrt(reflectance(name, f"{micrometres} um").reflection.item())
    assert (1 + root) / (1 - root) == pytest.approx(index, abs=within)


@pytest.mark.parametrize(("name", "in_the_blue"), [("Au", 0.39), ("Ag", 0.97), ("Al", 0.92)])
def test_named_metals_reflect_as_they_should(name, in_the_blue):
    blue, infrared = reflectance(name, ["450 nm", "5 um"]).reflection.values
    assert blue == pytest.approx(in_the_blue, abs=0.03)
    assert 0.98 < infrared < 0.997


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("nk.csv", NK),
        ("nk.txt", "Wavenumber (cm-1)\tk\tn\n2500\t0.01\t1.5\n2000\t0.02\t1.45\n1700\t0.03\t1.4\n"),
        (
            "nk.yml",
            "DATA:\n  - type: tabulated nk\n    data: |\n        4 1.5 0.01\n        5 1.45 0.02\n        6 1.4 0\n",
        ),
    ],
)
def test_a_users_table_is_read_and_kept_in_the_result(name, text):
    Path(name).write_text(text, encoding="utf-8")
    result = reflectance({"file": name})
    assert result.reflection.item() == pytest.approx(fresnel(1.45 + 0.02j))
    assert name in result.materials
    Path(name).unlink()
    assert polariton2d.run(tomllib.loads(result.input)).reflection.item() == result.reflection.item()


def test_a_formula_and_a_table_of_k_make_one_material():
    Path("glass.yml").write_text(
        "DATA:\n  - type: formula 1\n    wavelength_range: 1 8\n    coefficients: 0.1 0.9 0.2\n"
        "  - type: tabulated k\n    data: |\n        4 0.01\n        6 0.01\n"
    )
    index = np.sqrt(1.1 + 0.9 * 25 / (25 - 0.2**2)) + 0.01j
    assert reflectance("glass.yml").reflection.item() == pytest.approx(fresnel(index))
    with pytest.raises(InputError, match="never extrapolated"):
        reflectance("glass.yml", "3 um")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("nk.csv", NK.partition("\n")[2], "unit must be given"),
        ("nk.csv", NK.replace("0.020", "-0.020"), "gain"),
        ("nk.yml", "DATA: 3", "must hold n and k"),
        ("nk.yml", "DATA:\n  - type: tabulated k\n    data: |\n        4 0.01\n        6 0.01\n", "had no 'n'"),
    ],
)
def test_a_bad_table_is_refused(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=f"stack.exit.*{message}"):
        reflectance({"file": name})


@needs_measured_data
def test_a_file_of_the_public_database_gives_its_own_rows():
    path = MEASURED.parent / "reading" / "real" / "nk_dcm.yml"
    rows = [line.split() for line in path.read_text(encoding="utf-8").splitlines() if line.strip()[:1].isdigit()]
    wavelength, n, k = np.array([row for row in rows if len(row) == 3], float)[5:-5:50].T
    assert difference(reflectance(str(path), 1e4 / wavelength).reflection, fresnel(n + 1j * k)) < 1e-9


def test_a_table_of_a_drude_metal_gives_that_metals_signal():
    frequency = np.linspace(1000, 3000, 400)
    index = np.sqrt(1 - 72800**2 / (frequency * (frequency + 215j)))

    def signal(material):
        mirror = {"material": material, "thickness": "10 nm"}
        return polariton2d.run(cell("delays", [mirror, {"index": 1.375, "thickness": 3.6, "sample": True}, mirror]))

    table = {"frequency": frequency, "n": index.real, "k": index.imag}
    assert difference(signal(table), signal({"plasma_frequency": 72800, "damping": 215})) < 1e-6
