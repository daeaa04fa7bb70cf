"""Any solver's fields, against the flat stack that they come from, and from Meep."""

import os
import pickle
import subprocess
from functools import partial

import h5py
import numpy as np
import pytest
import xarray as xr
from cases import TESTS, difference
from combinations import MODES, SOLVENT, VIBRATION
from scipy import io
from structured import FILM, FLAT, fields_of_flat_layers, on

import polariton2d
from polariton2d import InputError, run
from polariton2d.solvers.overlap import mesh
from polariton2d.views.summary import summary

MEEP = os.environ.get("POLARITON2D_MEEP")


def as_structure(tables, **structure):
    return {key: table for key, table in tables.items() if key != "stack"} | {"structure": structure}


def with_a_file(tables, path="fields.npz", changed=dict, **keys):
    tables = as_structure(tables, file=path)
    needs = polariton2d.for_solver(tables)
    arrays = changed(fields_of_flat_layers(needs.omega.values, needs.susceptibility.values, **keys))
    if path.endswith(".nc"):
        dims = {0: (), 1: ("omega",), 3: ("site", "axis", "omega")}
        named = {name: (("site",) if name == "volume" else dims[np.ndim(x)], x) for name, x in arrays.items()}
        xr.Dataset(named).to_netcdf(path, engine="h5netcdf", invalid_netcdf=True)
    else:
        io.savemat(path, arrays) if path.endswith(".mat") else np.savez(path, **arrays)
    return tables


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
@pytest.mark.parametrize(("kind", "ending"), [("linear", "nc"), ("pump-probe", "mat"), ("1q", "npz"), ("2q", "nc")])
def test_a_stacks_own_fields_give_its_signals(kind, ending):
    tables = on(kind, FLAT)
    found = run(with_a_file(tables, f"fields.{ending}"))
    assert not found.warnings
    assert difference(found, run(tables)) < 1e-3


PARTNER = {"frequency": 1950, "anharmonic_shift": -10, "linewidth": 20, "concentration": 0.1, "transition_dipole": 1}
VECTORS = MODES | {
    "dipoles": [[1, 0, 0], [0.3, 0.8, 0]],
    "linewidth": 25,
    "concentration": 0.15,
    "transition_dipole": 1,
}
MOLECULES = {
    "solvent": ("1q", {"bath": [SOLVENT | {"reorganization_energy": 0.3}]}, {}),
    "vibration": ("pump-probe", {"bath": [VIBRATION], "levels": 2}, {}),
    "frozen": ("1q", {"inhomogeneous_width": 20}, {}),
    "diffusing": ("delays", {"inhomogeneous_width": 15, "correlation_time": 1}, {}),
    "rotating": ("delays", {"rotation_time": 1, "eid": 8, "lifetime": 2}, {}),
    "mixture": ("2q", {}, {"molecules": [PARTNER, PARTNER | {"frequency": 1990, "levels": 2}]}),
    "transfer": (
        "pump-probe",
        {},
        {"molecules": [PARTNER | {"frequency": 1990}, PARTNER], "transfers": [{"donor": 0, "acceptor": 1, "time": 1}]},
    ),
    "vectors": ("1q", {}, {"molecules": [VECTORS]}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MOLECULES)
@pytest.mark.parametrize("is_linear", [True, False])
def test_every_kind_of_molecule_gives_the_flat_stacks_spectrum(name, is_linear):
    """In a grating whose strips are those of their layer, and in a structure with the stack's own fields."""
    kind, molecule, others = MOLECULES[name]

    def tables(stack, pulses=None, tolerance=1e-3):
        return (
            on("linear" if is_linear else kind, stack, pulses, molecule, temperature=50, tolerance=tolerance) | others
        )

    layer, pulses = {"index": [2, 0.1], "thickness": 0.3}, {"angle": 20, "polarization": 60}
    cut = {"period": 1.1, "layers": [layer | {"strips": {"index": [2, 0.1], "width": 0.4}}, FILM]}
    assert difference(run(tables(cut, pulses)), run(tables({"layers": [layer, FILM]}, pulses, 1e-4))) < 1e-3
    right = run(tables(FLAT, tolerance=1e-4))
    assert difference(run(as_structure(tables(FLAT), solver=fields_of_flat_layers)), right) < 1e-3
    assert difference(run(with_a_file(tables(FLAT))), right) < 1e-3


@pytest.mark.slow
def test_a_signal_is_fitted_through_a_function():
    """The data come from the stack itself."""
    truth = {"frequency": 1987, "anharmonic_shift": -18}
    polariton2d.save(run(on("pump-probe", FLAT, None, truth, waiting_time=1)), "data.nc")
    own = as_structure(on("pump-probe", FLAT, waiting_time=1), solver=fields_of_flat_layers)
    found = polariton2d.fit(own | {"data": [{"file": "data.nc"}], "fit": {"free": [f"molecules.0.{x}" for x in truth]}})
    assert list(found.values.values()) == pytest.approx(list(truth.values()), abs=0.05)


def test_oblique_beams_and_a_pump_of_its_own():
    tables = on("pump-probe", FLAT, {"angle": 30, "pump": {"angle": 10}}, {"rotation_time": 1}, tolerance=1e-4)
    assert difference(run(with_a_file(tables, sine=0.5, pump_sine=np.sin(np.radians(10)))), run(tables)) < 1e-4


def test_a_function_serves_a_spectrum_a_sweep_and_a_fit():
    tables = on("pump-probe", FLAT, waiting_time=1, tolerance=1e-4)
    own = as_structure(tables, solver=fields_of_flat_layers)
    result = run(own, output="out")
    assert difference(result, run(tables)) < 1e-4
    assert 'solver = "fields_of_flat_layers"' in polariton2d.load("out").input
    assert polariton2d.plot(polariton2d.load("out"))
    sweep = {"sweep": {"molecules.0.frequency": [1980, 1990]}}
    assert difference(run(own | sweep).delta_reflection, run(tables | sweep).delta_reflection) < 1e-4
    linear = as_structure(on("linear", FLAT), solver=fields_of_flat_layers)
    linear["data"] = [{"simulated": {"truth": {"molecules.0.frequency": 1987}, "noise": 1e-4, "seed": 1}}]
    found = polariton2d.fit(linear | {"fit": {"free": ["molecules.0.frequency"]}})
    found.save("fit")
    assert found.values["molecules.0.frequency"] == pytest.approx(1987, abs=0.05)


@pytest.mark.parametrize("source", ["file", "function"])
def test_a_fine_mesh_is_reduced_to_a_few_sites(source, monkeypatch):
    monkeypatch.setattr(mesh, "MOST_SITES", 300)
    monkeypatch.setattr("polariton2d.spectra.structure_sources._MOST_UNREDUCED", 300)
    tables = on("delays", FLAT)
    function = as_structure(tables, solver=partial(fields_of_flat_layers, sites=1500))
    found, right = run(with_a_file(tables, sites=1500) if source == "file" else function), run(tables)
    assert difference(found, right) < 1e-3
    assert found.excited_fraction == pytest.approx(right.excited_fraction, rel=1e-3)


@pytest.mark.parametrize("ending", ["npz", "h5", "mat"])
def test_a_large_file_is_read_in_pieces(ending, monkeypatch):
    """In single precision, with falling frequencies. Its fields are past the size that may be read at once."""
    for name, value in {
        "files.fields._SMALL": 0,
        "files.fields.MAX_BYTES_AT_ONCE": 5e4,
        "optics.structure._AT_ONCE": 700,
    }.items():
        monkeypatch.setattr(f"polariton2d.{name}", value)
    tables = on("pump-probe", FLAT)
    own = with_a_file(tables, changed=each(lambda x: x[..., ::-1], *SPECTRAL), sites=32)
    with np.load("fields.npz") as stored:
        arrays = {name: np.array(x, "c8" if np.iscomplexobj(x) else "f4", order="C") for name, x in stored.items()}
    if ending == "npz":
        np.savez_compressed("large.npz", **arrays)
    else:
        with h5py.File(f"large.{ending}", "w") as file:
            file.update({name: x.T if ending == "mat" else x for name, x in arrays.items()})
    assert difference(run(own | {"structure": {"file": f"large.{ending}"}}), run(tables)) < 1e-3


def test_a_result_opens_without_its_fields(tmp_path):
    result = run(with_a_file(on("linear", FLAT)), output="out")
    (tmp_path / "fields.npz").unlink()
    assert summary(pickle.loads(pickle.dumps(result)))
    assert polariton2d.plot(polariton2d.load("out"))


@pytest.mark.parametrize("molecule", [{}, {"inhomogeneous_width": 20}], ids=["Lorentzian", "Voigt"])
def test_the_lorentz_poles_add_up_to_the_susceptibility(molecule):
    needs = polariton2d.for_solver(
        as_structure(on("pump-probe", FLAT, None, molecule, tolerance=3e-3), file="later.npz")
    )
    poles = (
        needs.strength * needs.frequency**2 / (needs.frequency**2 - needs.omega**2 - 1j * needs.linewidth * needs.omega)
    )
    assert difference((needs.offset + poles.sum("pole")).values, needs.susceptibility.values) < 3e-3
    assert (needs.sizes["pole"] == 1) == (not molecule)


def each(change, *names):
    return lambda arrays: arrays | {name: change(arrays[name]) for name in names}


SPECTRAL = ("omega", "susceptibility", "field", "field_from_exit", "t", "r")


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (each(lambda x: 1.1 * x, "susceptibility"), "susceptibility must be that of these molecules"),
        (each(np.conj, *SPECTRAL), r"susceptibility must be for fields that go as exp\(-i omega t\)"),
        (each(np.conj, *SPECTRAL[2:]), r"field must be for fields that go as exp\(-i omega t\)"),
        (
            each(lambda x: x[..., np.linspace(0, x.shape[-1] - 1, 21).astype(int)], *SPECTRAL),
            "omega must be fine enough",
        ),
        (each(lambda x: x[..., 15:], *SPECTRAL), "omega must cover omega3 and the pulses' spectra"),
        (each(lambda x: 2 * x, "field"), "must not account for more light than comes in"),
        (each(lambda x: 2 * x, "field_from_exit"), "field_from_exit must not account for more light"),
        (each(lambda x: x[:, :2], "field"), r"field must have the shape \(site, 3, omega\)"),
        (each(lambda x: x * np.nan, "t"), "t must hold finite numbers"),
        (each(lambda x: x * np.nan, "field_from_exit"), "field_from_exit must hold finite numbers"),
        (lambda x: {name.replace("exit_index", "exit_indx"): x[name] for name in x}, "must call its array exit_index"),
        (lambda x: {name: x[name] for name in x if name != "volume"}, "must have the array volume"),
        (lambda x: {name: x[name] for name in x if name != "field_from_exit"}, "the array field_from_exit"),
        (lambda x: x | {"pump_field": x["field"]}, "pulses.pump must have its own angle or polarization"),
    ],
)
def test_bad_fields_are_refused_by_name(changed, message):
    with pytest.raises(InputError, match=message):
        run(with_a_file(on("pump-probe", FLAT), changed=changed))


def test_a_file_that_is_missing_damaged_or_too_large_is_refused(monkeypatch, tmp_path):
    tables = with_a_file(on("linear", FLAT))
    monkeypatch.setattr("polariton2d.files.fields.MAX_BYTES", 1000)
    with pytest.raises(InputError, match=r"structure\.file must hold at most"):
        run(tables)
    (tmp_path / "damaged.npz").write_bytes(b"PK\3\4 and no more")
    for name, message in (("damaged.npz", "be readable"), ("absent.npz", "exist")):
        with pytest.raises(InputError, match=f"structure.file must {message}"):
            run(tables | {"structure": {"file": name}})


@pytest.mark.slow
@pytest.mark.skipif(not MEEP, reason="POLARITON2D_MEEP does not name a Python that has Meep")
def test_meeps_grating_gives_the_built_in_signal():
    tables = polariton2d.example("grating")
    right = run(tables)
    tables["experiment"]["tolerance"] = 0.01
    own = as_structure(tables, file="fields.npz")
    np.savez("needs.npz", **polariton2d.for_solver(own).variables)
    errors = []
    for pixels in ("47", "94"):
        subprocess.run([MEEP, TESTS.parent / "docs/scripts/meep_fields.py", "grooves", pixels], check=True)
        errors.append(difference(run(own).absorptive, right.absorptive))
    assert errors[0] < 0.03
    assert errors[1] < errors[0] / 3  # of second order in the step
