"""Transients through a cell and back, against Lorentz's closed form."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from cases import command, difference
from photoproduct import GOLD, NOISE, SOLVENT, absorbance, index_of, linear, reference, written

import polariton2d
from polariton2d import InputError, ModelWarning
from polariton2d.model.setup import Setup

WEDGED = [GOLD, SOLVENT | {"thickness": 12.84, "thickness_spread": 0.05}, GOLD]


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
