"""Measured absorbances as materials, against the closed forms of Lorentz and Dawson."""

import math

import numpy as np
import pytest
from cases import MEASURED, RAD, difference, needs_measured_data
from measured_fits import fit_input
from photoproduct import AXIS, GOLD, NOISE, absorbance, crowded, index_of, linear, reference, written
from scipy import special

import polariton2d
from polariton2d import InputError, ModelWarning
from polariton2d.model.units import SUSCEPTIBILITY


def between_gold():
    tables = reference("photoproduct")
    tables["stack"]["layers"][::2] = [GOLD, GOLD]
    return tables


def filled(file, **keys):
    """The same cell, with a material in place of its molecules."""
    tables = between_gold()
    del tables["molecules"], tables["changes"]
    material = {"file": file, "path_length": 25, "index": 1.375, **keys}
    tables["stack"]["layers"][1] = {"material": material, "thickness": 12.84, "sample": True}
    return tables | {"experiment": {"kind": "linear", "omega3": tables["experiment"]["omega3"]}}


BANDS = absorbance(AXIS, index_of(AXIS).imag, 25)


@pytest.mark.parametrize(
    ("file", "keys", "limit"),
    [
        (lambda: written(BANDS), {"baseline": 0}, 1e-3),
        (lambda: written(BANDS), {}, 1e-3),
        (lambda: written(BANDS + 0.05 + 1e-4 * (AXIS - 1500)), {}, 1e-3),
        (lambda: written(BANDS + 0.05 + 3e-4 * NOISE[0]), {}, 0.01),
        (lambda: written(BANDS + 0.05), {"window": [1915, 2045]}, 0.01),
        (lambda: written(90 * 10**-BANDS, header="cm-1,%T"), {}, 1e-3),
        (
            lambda: written(np.interp(1e7 / np.arange(4100, 6500), AXIS, BANDS), np.arange(4100, 6500), "nm,Abs"),
            {},
            0.01,
        ),
    ],
)
def test_a_measured_absorbance_gives_the_cell_of_its_molecules(file, keys, limit):
    # Kramers and Kronig also give the lines' mirror images at −ω, which the rotating-wave model leaves out.
    mirrored = SUSCEPTIBILITY / (3 * RAD) * (0.04 + 0.64 * 0.001) / (2 * 1983) / (2 * 1.375)
    result = polariton2d.run(filled(file(), index=1.375 - mirrored, **keys))
    assert difference(result.transmission, linear(between_gold()).transmission) < limit
    assert "less a baseline" in result.attrs["materials"]


def test_a_gaussian_band_has_the_index_of_dawsons_integral():
    def dawson(x):
        return 2 / math.sqrt(math.pi) * special.dawsn(x / 30)

    tables = filled(written(0.02 + np.exp(-(((AXIS - 2000) / 30) ** 2))))
    tables["experiment"]["omega3"] = 1975
    right = 1.375 + (dawson(25) - dawson(3975) + 1j * math.exp(-((25 / 30) ** 2))) / absorbance(1975, 1, 25)
    assert polariton2d.depth_profile(tables)["index"][20].item() == pytest.approx(right, abs=1e-7)


@pytest.mark.parametrize(
    ("values", "keys", "words"),
    [
        (3 * BANDS, {}, r"layers.1.material.absorbance must have no saturated band.*from 198\d.* to 198\d"),
        (BANDS.clip(max=1.2), {}, "saturated"),
        ((3 * BANDS).clip(max=2) + 0.02 * NOISE[0] * (3 * BANDS > 2), {}, "saturated"),
        (BANDS, {"saturation": 1}, "saturated"),
        (BANDS, {"window": [1950, 2100]}, "material must have data for experiment.omega3"),
        (BANDS, {"window": [10, 20]}, "window must hold"),
        (BANDS, {"index": None}, "material.index must be given"),
        (BANDS, {"path_length": 0.0025}, "path_length must leave its n positive"),
        (BANDS, {"quantity": "reflectance", "percent": False}, "quantity must be"),
    ],
)
def test_a_bad_absorbance_is_refused(values, keys, words):
    with pytest.raises(InputError, match=words):
        polariton2d.run(filled(written(values), **keys))


def test_crowded_bands_keep_their_wings_and_leave_a_baseline_unsure():
    bands = crowded(1)
    right = polariton2d.run(filled(written(bands), baseline=0))
    assert difference(polariton2d.run(filled(written(bands))), right) == 0
    with pytest.warns(ModelWarning, match="baseline of a.csv may be off"):
        polariton2d.run(filled(written(bands + 0.2)))


def test_an_unlabelled_transmittance_is_not_taken_for_an_absorbance():
    with pytest.raises(InputError, match="quantity must be given"):
        polariton2d.run(filled(written(10**-BANDS, header="cm-1,y")))


def test_the_path_length_of_a_material_is_fitted():
    cell = linear(between_gold())
    data = [{"file": written(cell.transmission, cell.omega3, "cm-1,transmittance", "cell.csv")}]
    free = ["stack.layers.1.material.path_length", "stack.layers.1.material.index"]
    result = polariton2d.fit(filled(written(BANDS), path_length=40, index=1.38) | {"data": data, "fit": {"free": free}})
    assert [result.values[path] for path in free] == pytest.approx([25, 1.375], 1e-3)


@pytest.mark.slow
@needs_measured_data
def test_the_measured_absorbance_of_dppa_fits_its_cell():
    assert polariton2d.fit(fit_input("dppa-cell-absorbance", MEASURED)).r_squared > 0.97
