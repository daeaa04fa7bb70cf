"""Measured absorbances as materials, and transients through a cell and back, against Lorentz's closed form."""

import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from cases import MEASURED, RAD, command, difference, needs_measured_data
from measured_fits import fit_input
from scipy import special
from test_changes import GOLD, SOLVENT, linear, reference

import polariton2d
from polariton2d import InputError, ModelWarning
from polariton2d.model.setup import Setup
from polariton2d.model.units import SUSCEPTIBILITY
from polariton2d.optics.baseline import baseline

AXIS = np.arange(1500, 2500.1, 0.5)
WEDGED = [GOLD, SOLVENT | {"thickness": 12.84, "thickness_spread": 0.05}, GOLD]


def index_of(omega, first=0.04, second=0.001):
    """Of the solution in `photoproduct`."""
    lines = first / (1983 - omega - 3j) + 0.64 * second / (1955 - omega - 6j)
    return np.sqrt(1.375**2 + SUSCEPTIBILITY / (3 * RAD) * lines)


def absorbance(omega, k, length=12.84):
    return 4 * math.pi * omega * length * 1e-4 * k / math.log(10)


def written(values, axis=AXIS, header="Wavenumber (cm-1),Absorbance", name="a.csv"):
    np.savetxt(name, np.c_[axis, values], delimiter=",", header=header, comments="")
    return name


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
NOISE = np.random.default_rng(0).normal(size=(4, len(AXIS)))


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


def crowded(seed):
    random = np.random.default_rng(seed)
    distances = 2 * (AXIS - random.uniform(1550, 2450, (12, 1))) / random.uniform(8, 50, (12, 1))
    return random.uniform(0.05, 1.2, 12) @ (1 / (1 + distances**2))


@pytest.mark.parametrize("level", [0.05, 0.2])
def test_a_baseline_that_is_well_off_is_never_taken_for_sure(level):
    for seed in range(30, 60):
        values = crowded(seed) + level
        line, doubt = baseline(AXIS, values)
        assert abs(line - level).max() < 0.025 * np.ptp(values) or doubt > 0.015 * np.ptp(values), seed


@pytest.mark.parametrize("level", [0.05, 0.2])
def test_a_baseline_that_is_flat_to_rounding_is_found(level):
    for centre in range(1600, 2400, 100):
        line, _ = baseline(AXIS, level + np.exp(-(((AXIS - centre) / 10) ** 2)))
        assert line == pytest.approx(level, abs=1e-7)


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


def transients(conversion=0.005, layers=None, pulses=None, **experiment):
    """The input, its ΔA through the cell in mOD, and in OD that of the solution alone."""
    tables = reference("photoproduct", quantity="delta_a", **experiment)
    tables["pulses"] |= pulses or {}
    tables["pulses"]["pump"]["fluence"] = 500 * conversion
    tables["stack"]["layers"] = layers or tables["stack"]["layers"]
    seen = polariton2d.run(tables).delta_a
    omega, delays = seen.omega3.values, seen.waiting_time.values[:, None]
    lost = 0.04 * conversion * np.exp(-delays / 900)
    change = index_of(omega, 0.04 - lost, 0.001 + lost * (1 - np.exp(-delays / 20))) - index_of(omega)
    bare = xr.DataArray(absorbance(omega, change.imag), seen.coords, attrs={"quantity": "delta_a"})
    return tables, seen, bare, change


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"conversion": 0.2},
        {"detection": "reflection", "omega3": {"start": 1920, "stop": 2040, "points": 81}},
        {"layers": WEDGED, "pulses": {"angle": 15, "polarization": "p"}},
    ],
)
def test_a_transient_goes_through_the_cell_and_back(options):
    tables, seen, bare, change = transients(**options)
    assert difference(polariton2d.through_cell(tables, bare).delta_a, seen) < 0.02
    back = polariton2d.reconstruct(tables, seen)
    assert difference(back.delta_a, 1000 * bare) < 0.015
    assert difference(back.delta_n + 1j * back.delta_k, change) < 0.03


def test_noise_is_found_and_the_uncertainty_covers_the_error_and_grows_in_the_dark():
    tables, seen, bare, _ = transients(waiting_time=[40, 60, 80, 100])
    level = 0.003 * abs(seen.values).max()
    back = polariton2d.reconstruct(tables, seen.copy(data=seen.values + level * NOISE[:, :61]))
    assert difference(back.delta_a, 1000 * bare) < 0.06
    assert 0.6 < back.noise.mean() / level < 1.5
    assert 0.4 < np.sqrt((((back.delta_a - 1000 * bare) / back.uncertainty) ** 2).mean()) < 1.6
    light = linear(tables).transmission.values
    darker = seen.values + level * NOISE[:, :61] * np.sqrt(light.max() / light)
    for noise in (None, level * np.sqrt(light.max() / light)):
        error = polariton2d.reconstruct(tables, seen.copy(data=darker), noise=noise).uncertainty[1]
        assert error[light.argmin()] > 5 * error[light.argmax()]


@pytest.mark.parametrize("power", [0, 1])
def test_the_uncertainty_of_one_short_spectrum_covers_its_error_whatever_the_noise_does_in_the_dark(power):
    tables, seen, bare, _ = transients(waiting_time=60)
    light = linear(tables).transmission.values
    level, squares = 0.003 * abs(seen.values).max() * (light / np.median(light)) ** -power, []
    for noise in np.random.default_rng(0).normal(size=(10, *seen.shape)):
        back = polariton2d.reconstruct(tables, seen.copy(data=seen.values + level * noise))
        squares.append(((back.delta_a - 1000 * bare) / back.uncertainty) ** 2)
    assert 0.6 < np.sqrt(np.mean(squares)) < 1.4


def test_every_quantity_of_a_measurement_gives_the_same():
    tables, seen, bare, _ = transients(waiting_time=60, detection="reflection")
    tables["experiment"]["detection"] = "transmission"
    ratio, light = 10 ** (-seen[0] / 1000) - 1, linear(tables).reflection
    for values, quantity in ((ratio, "delta_r_over_r"), (ratio * light, "delta_r")):
        measured = polariton2d.read(written(values, seen.omega3, "cm-1,y"), quantity=quantity)
        compared = polariton2d.through_cell(tables, bare[0], measured)
        assert compared.attrs["r_squared"] > 0.999
        assert compared.attrs["scale"] == pytest.approx(1, 0.01)


def test_the_commands_lay_the_prediction_over_the_data_and_take_the_sample_out(capsys):
    tables, _, bare, _ = transients()
    _, between, truth, _ = transients(waiting_time=[60, 2000], omega3={"start": 1900, "stop": 2030, "points": 90})
    Path("cell.toml").write_text(Setup.from_mapping(tables).to_toml())
    for name, array in (("bare", 1000 * bare), ("cell", between)):
        header = ",".join(["cm-1", *(f"{delay:g} ps" for delay in array.waiting_time.values)])
        written(array.values.T, array.omega3, header, f"{name}.csv")
    reading = ["--read", "layout=omega3/waiting_time", "--read", "milli_od=true", "--read", "quantity=delta_a"]
    status, text, errors = command(capsys, "through-cell", "cell.toml", "bare.csv", "--measured", "cell.csv", *reading)
    assert (status, errors, "R^2 = 0.99" in text) == (0, "", True)
    assert polariton2d.load("cell/through-cell.nc").waiting_time.values.tolist() == [60]
    assert command(capsys, "reconstruct", "cell.toml", "cell.csv", *reading)[0] == 0
    assert difference(polariton2d.load("cell/reconstruct.nc").delta_a, 1000 * truth) < 0.015
    assert len(list(Path("cell").glob("[!.]*"))) == 6


@pytest.mark.parametrize("function", [polariton2d.through_cell, polariton2d.reconstruct])
def test_bad_transients_are_refused(function):
    tables, _, bare, _ = transients()
    for data, words in (
        (bare.assign_coords(omega3=bare.omega3 + 3000), "(bare|measured) must reach into the cell's range"),
        (bare.copy(data=1000 * bare.values), "milli_od"),
        (bare.assign_attrs(quantity="transmittance"), "must be a change by the pump"),
        (polariton2d.run(tables).delta_absorption, "must be a change by the pump"),
        (bare[:, :3], "8 or more"),
        (bare.rename(waiting_time="omega1"), "must hold pump-probe spectra"),
    ):
        with pytest.raises(InputError, match=words):
            function(tables, data)
    with pytest.raises(InputError, match="stack must be given"):
        function(polariton2d.example("linear"), bare)


def test_a_band_that_the_range_cuts_gets_a_warning():
    tables, _, bare, _ = transients()
    with pytest.warns(ModelWarning, match="bare ends at"):
        polariton2d.through_cell(tables, bare.sel(omega3=slice(1985)))
