"""A fit of a cell finds its fringe order, or says that it cannot."""

import numpy as np
import pytest
from cases import cell

import polariton2d
from polariton2d import fit


def cell_spectrum(name, layers, concentration=0.04, angle=None):
    omega = np.linspace(1600, 2400, 641)
    tables = cell("linear", layers, {"concentration": concentration}, omega3=omega, angle=angle)
    columns = polariton2d.run(tables).transmission.values.reshape(-1, len(omega))
    columns += 1e-3 * np.random.default_rng(0).normal(size=columns.shape)
    np.savetxt(name, np.column_stack([omega, *columns]), delimiter=",")
    return {"file": name, "quantity": "transmittance", "unit": "cm-1"} | ({"angles": angle} if angle else {})


def gap(thickness, **keys):
    return [
        {"reflectivity": 0.8},
        {"index": 1.375, "thickness": thickness, "sample": True, **keys},
        {"reflectivity": 0.8},
    ]


@pytest.mark.parametrize("thickness", [0.85 * 25.7, 1.15 * 24.1])
@pytest.mark.slow
def test_cells_of_several_angles_and_concentrations_find_their_fringe_orders(thickness):
    data = [
        cell_spectrum("a.csv", gap(25.7), angle=[0, 25]),
        cell_spectrum("b.csv", gap(24.1), 0.01) | {"set": {"molecules.0.concentration": "10 mM"}},
        cell_spectrum("c.csv", gap(25.7)[1:2]) | {"bare": True, "scale": 1, "offset": 0},
    ]
    truth = {"stack.layers.1.thickness": 25.7, "data.1.stack.layers.1.thickness": 24.1, "stack.layers.1.index": 1.375}
    truth |= {"molecules.0.transition_dipole": 1, "stack.layers.0.reflectivity": 0.8}
    tables = cell("linear", gap(thickness, index=1.36), {"transition_dipole": 0.8}, omega3=None)
    result = fit(tables | {"data": data, "fit": {"free": list(truth)}})
    for path, value in truth.items():
        assert abs(result.values[path] - value) < 4 * result.errors[path] < 0.01 * value
    assert result.warnings == ()


def test_one_fringe_does_not_tell_its_order():
    data = cell_spectrum("a.csv", gap(25.7), 0) | {"window": [1940, 2020]}
    free = ["stack.layers.1.thickness", "stack.layers.0.reflectivity"]
    result = fit(cell("linear", gap(25), omega3=None) | {"molecules": [], "data": [data], "fit": {"free": free}})
    assert result.values[free[0]] == pytest.approx(25.7, abs=0.01)
    assert any("another fringe order" in warning for warning in result.warnings)


def test_a_pump_probe_spectrum_of_one_fringe_finds_the_next_order():
    tables = cell("pump-probe", gap(14.1), waiting_time=25, tolerance=1e-4)
    tables["experiment"]["omega3"] = {"start": 1940, "stop": 2030, "points": 60}
    simulated = {"truth": {"stack.layers.1.thickness": 12.83}, "noise": 1e-3}
    result = fit(tables | {"data": [{"simulated": simulated}], "fit": {"free": ["stack.layers.1.thickness"]}})
    assert result.values["stack.layers.1.thickness"] == pytest.approx(12.83, abs=0.01)
