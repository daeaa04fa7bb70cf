"""Whatever an input holds, and whatever a format cannot hold, the answer is a result or a message. And traps warn."""

import copy
import csv
import datetime
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
import xarray as xr
from cases import cell, command, spectrum, wco6
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import io, signal
from sweeping import names_in, plain, write_input

import polariton2d
from polariton2d import InputError, ModelWarning, load, run, save
from polariton2d.errors import collected_warnings
from polariton2d.files import exports
from polariton2d.files.atomic import replacing
from polariton2d.model.base import shown
from polariton2d.optics.dispersion import index_of

STACK = {
    "stack": {
        "entrance": 1.4,
        "exit": "CaF2",
        "layers": [
            {"material": "Au", "thickness": "10 nm"},
            {"repeat": 1, "layers": [{"index": [2.42, 0.001], "thickness": 0.521}]},
            {"index": 1.375, "thickness": 11.0, "sample": True},
            {"reflectivity": 0.8},
        ],
    },
    "molecules": [{"frequency": 1983, "concentration": 0.04, "transition_dipole": 1.0, "linewidth": [6, 9]}],
    "experiment": {"kind": "linear", "omega3": {"start": 1950, "stop": 2010, "points": 7}},
}
MODES = {"frequencies": [1983, 1990], "mixing": [[0, 2], [2, 0]], "coupling": 10, "linewidth": 5, "name": "modes"}
LEVELS = {"hamiltonian": [[0, 0], [0, 1983]], "dipole_operator": [[0, 1], [1, 0]], "coupling": 9, "linewidth": 4}
SPECTRUM = {"frequency": list(range(1900, 2061, 20)), "intensity": [0, 1, 3, 7, 9, 7, 3, 1, 0]}
INPUTS = [
    STACK,
    STACK | {"sweep": {"stack.layers.2.thickness": [10, "11 um"]}},
    plain(wco6("linear", cavity={"modes": [{"frequency": 2100}], "profile": "uniform", "index": 1.4}, angle=[0, 5])),
    plain(wco6("linear", cavity=False, molecule={"inhomogeneous_width": 4, "dipole": 0.1}, temperature=10)),
    plain(wco6("linear", pulses={"sigma": None, "spectrum": SPECTRUM})),
    plain(wco6("linear")) | {"molecules": [MODES, LEVELS], "transfers": [{"donor": "modes", "acceptor": 1, "time": 5}]},
    plain(wco6("linear")) | {"sweep": {"cavity": {"frequency": {"start": 1970, "stop": 1990, "points": 2}}}},
]
del INPUTS[4]["pulses"]["sigma"]
ODDITIES = [
    *(0, -1, 1, 2.5, 1e-300, 1e300, math.inf, math.nan, 2**63, 10**400, True),
    *("", "all", "1e999", "5 nm", "0 nm", "1,5", "٣", "a\0b", "$\\x$", ".", "x" * 300, "missing.yml"),
    *(datetime.date(2026, 1, 1), datetime.time(1), [], {}, [[]], [{}], [1, "a"], [[1, 2], [3]], [0, 0]),
    *({"file": "."}, {"file": 1}, {"file": ["a"]}, {"start": 1}, {"start": 1, "stop": 1, "points": 2}, {"": {"": 1}}),
]
KEYS = "sweep fit data self file name kind layers levels orientation probe lifetime stack cavity 0 a.b ²".split()  # noqa: SIM905
many = settings(max_examples=150, suppress_health_check=list(HealthCheck))
few = settings(many, max_examples=40)


def places(node):
    """Each table or list, with each of its keys."""
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list) and key != "omega3":
            yield from places(node[key])


def spoiled(tables, chance):
    """With a value replaced, removed, moved to another key, or swept."""
    tables = copy.deepcopy(tables)
    for _ in range(chance.choice([1, 1, 2])):
        (node, key), odd = chance.choice(list(places(tables))), copy.deepcopy(chance.choice(ODDITIES))
        match chance.choice(["replace", "replace", "replace", "remove", "add", "sweep"]):
            case "remove":
                del node[key]
            case "add" if isinstance(node, dict):
                node[chance.choice(KEYS)] = odd
            case "sweep":
                path = f"{chance.choice(['cavity', 'molecules', 'molecules.0', 'experiment', 'stack.layers'])}.{key}"
                tables["sweep"] = {chance.choice([path, path, str(key)]): odd}
            case _:
                node[key] = odd
    return tables


def is_answered(content):
    Path("in.toml").write_bytes(content)
    try:
        with collected_warnings():
            result = run("in.toml")
    except InputError as error:
        return all(0 < len(problem) < 2000 for problem in error.problems)
    return "failures" in result.attrs or all(np.isfinite(array).all() for array in result.values())


@many
@given(st.sampled_from(INPUTS), st.randoms(use_true_random=True))
def test_any_value_at_any_key_is_answered(tables, chance):
    assert is_answered(tomli_w.dumps(spoiled(tables, chance)).encode())


@many
@given(st.sampled_from(INPUTS), st.integers(0, 500), st.integers(0, 30), st.binary(max_size=6))
def test_any_bytes_in_an_input_file_are_answered(tables, start, length, others):
    content = tomli_w.dumps(tables).encode()
    assert is_answered(content[:start] + others + content[start + length :])


@pytest.mark.parametrize(
    "ending",
    [
        f"[sweep]\n'cavity.index' = {'9' * 5000}",
        f"[sweep]\n'cavity.index' = 0x{'f' * 5000}",
        f"[sweep]\n'molecules.{'9' * 5000}.eid' = 1",
        f"[sweep]\n{'a.' * 3000}b = 1",
        f"[sweep]\na = {'[' * 3000}{']' * 3000}",
        f"[cavity.index.{'a.' * 3000}b]",
        f"[stack.{'layers.' * 3000}b]",
        "".join(f"[[stack{'.layers' * depth}]]\nrepeat = 1\n" for depth in range(1, 400)),
        "[sweep]\n" + "".join(f"'molecules.0.linewidth.{rung}' = 5\n" for rung in range(40)),
        "[sweep]\n'cavity.index' = 1\ncavity.index = 2",
        "[sweep]\n'molecules.0.eid' = 1\n'molecules.00.eid' = 2",
        "[sweep]\n'pulses.sigma' = 0.1\n'pulses.fwhm' = 0.2",
        "[sweep]\n'molecules.0.linewidth.1' = 1\n'molecules.0.linewidth' = 2",
    ],
    ids=lambda ending: ending[:32],
)
def test_inputs_that_are_extreme_or_contradict_themselves_are_refused(ending, capsys):
    Path("in.toml").write_text(tomli_w.dumps(plain(wco6("linear"))) + ending)
    status, _, err = command(capsys, "run", "in.toml", "-o", "out")
    assert status == 2
    assert " must " in err


# Exports

NAMES = st.sampled_from(
    ["a", "a.b", "a_b", "units", "part", "_x", "1", "", "a/b", "ω", "=1+1", "a\0", "n" * 70, "n" * 71, 5]
)
VALUES = st.sampled_from(
    [1, 10**30, "ω😀", "a\0b", "\ud800", None, True, 1j, [1, "a"], [[1], [1, 2]], {"a": {1}}, b"\xff"]
)
CONTENTS = st.sampled_from(
    [
        ((), 1.5),
        ("omega3", np.arange(3)),
        ("omega3", [1j, np.nan, np.inf]),
        ("omega3", [True, False, True]),
        ("omega3", ["a", "=b", "ω"]),
        ("omega3", [None, 1, {}]),
        ("omega3", np.arange(3).astype("datetime64[s]")),
        ("other", [1.0, 2.0]),
        ("empty", []),
        (("omega3", "other"), np.ones((3, 2), np.complex64)),
    ]
)
SMALL = spectrum("2q", omega3=[1960, 1980, 2000], omega2=[3900, 3950])


@pytest.mark.parametrize("ending", ["nc", "mat", "csv"])
@few
@given(st.dictionaries(NAMES, CONTENTS, max_size=2), st.dictionaries(NAMES, VALUES, max_size=1), st.booleans())
def test_a_format_holds_all_of_a_result_or_says_what_it_cannot(ending, variables, attributes, picked):
    result, path = SMALL.assign(variables).assign_attrs(attributes), Path(f"result.{ending}")
    result = result.isel(tau=0, omega2=1, omega3=2) if picked else result
    path.write_text("earlier")
    try:
        save(result, path)
    except InputError as error:
        message = str(error)
    else:
        return assert_holds(path, result)
    assert any(name in message for name in ["part", "empty", *map(shown, [*variables, *attributes])])
    assert (names_in("."), path.read_text()) == ({path.name}, "earlier")


def assert_holds(path, result):
    if path.suffix == ".nc":
        xr.testing.assert_equal(load(path), result)
    elif path.suffix == ".mat":
        found = {name: each for name, each in io.loadmat(path).items() if not name.startswith("__")}
        assert len(found) == len(result.variables) + len(result.attrs) + len(["dimensions", "units"])
        assert np.array_equal(found["double_quantum"].ravel(), result.double_quantum.values.ravel())
    else:
        head, *rows = csv.reader(path.read_text(encoding="utf-8").replace("\0", "").splitlines())
        assert len(rows) == math.prod(result.sizes.values())
        assert not any(cell.startswith("=") for cell in head)
        assert float(rows[0][head.index("double_quantum_imag (ps)")]) == result.double_quantum.values.flat[0].imag


def test_an_export_past_a_limit_is_refused_and_costs_no_other_file(capsys, monkeypatch):
    monkeypatch.setattr(exports, "MAX_MATLAB_BYTES", 1000)
    monkeypatch.setattr(exports, "MAX_MATRICES", 1)
    write_input(wco6("1q"))
    status, _, err = command(capsys, "run", "in.toml", "-o", "out", "--export=mat", "--export=csv")
    assert status == 2
    assert "rephasing must be within MATLAB's limit" in err
    assert "at most 1 maps" in err
    assert names_in("out") == {"result.nc", "result.csv", "spectrum.png", ".polariton2d-run"}


def test_each_map_gets_a_file_of_its_own_with_a_name_that_can_be_written():
    close = spectrum("2q", tau=[1, 1 + 1e-12])
    paths = {f"molecules.{index}.electrical_anharmonicity": [0.1] for index in range(8)}
    for folder, result in (("close", close), ("long", close.expand_dims(paths))):
        for name, matrix in exports.matrices(result).items():
            with replacing(Path(folder, name)) as temporary:
                matrix.write(temporary)
        assert len(names_in(folder)) == 4


# Traps

FRINGES = {
    "frequency": 1912.18,
    "linewidth": 3.76,
    "modes": [{"frequency": 1912.18 + 136.58 * n} for n in (-3, -2, -1, 1, 2, 3, 4)],
}


def between_fringes(**cavity):
    omega3 = {"start": 1960, "stop": 2005, "points": 451}
    return wco6("linear", cavity=FRINGES | cavity, molecule={"coupling": 21.9, "linewidth": 3}, omega3=omega3)


def peaks(omega, values):
    return np.asarray(omega)[signal.find_peaks(values)[0]]


def test_modes_without_a_profile_warn_and_only_standing_waves_are_a_filled_cell():
    with pytest.warns(ModelWarning, match="cavity.profile was left out.*standing-wave"):
        default = run(between_fringes())
    xr.testing.assert_equal(default, run(between_fringes(profile="uniform")))
    filled, omega = run(between_fringes(profile="standing-wave")), default.omega3.values
    # Airy's formula: a fringe for each 2π of the round trip's phase, with the molecules' shift of a mode in it.
    phase = 2 * np.pi * (omega - 1912.18 - 21.9**2 / (omega - 1983 + 1.5j)) / 136.58
    airy = abs(np.exp(0.5j * phase) / (1 - np.exp(1j * phase - np.pi * 3.76 / 136.58))) ** 2
    assert peaks(omega, filled.transmission) == pytest.approx(peaks(omega, airy), abs=0.5)
    assert len(peaks(omega, default.transmission)) == len(peaks(omega, airy)) - 1


def test_a_sweep_warns_once_of_the_profile_and_an_empty_cavity_not_at_all():
    with pytest.warns(ModelWarning, match="cavity.profile was left out") as caught:
        run(between_fringes() | {"sweep": {"cavity.linewidth": [3, 4]}})
    assert len(caught) == 1
    assert run(between_fringes() | {"molecules": []}).transmission.max() < 0.1


def test_a_bare_linear_spectrum_with_every_default_does_not_warn():
    tables = {"molecules": [{"frequency": 1983, "linewidth": 6}], "experiment": {"kind": "linear"}}
    with collected_warnings() as messages:
        assert run(tables).absorption.max() > 1
    assert not messages
    with pytest.warns(ModelWarning, match="not optically thin"):
        run(tables | {"molecules": [{"frequency": 1983, "linewidth": 6, "dipole": 1}]})


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"pulses": {"sigma": None, "fwhm": 120}, "omega3": 1983, "waiting_time": 0}, '"120 fs"'),
        ({"molecule": {"concentration": 40}, "kind": "linear"}, '"40 mM"'),
    ],
)
def test_a_forgotten_unit_gets_the_text_to_type(change, advice):
    with pytest.warns(ModelWarning, match=advice):
        run(cell(**{"kind": "pump-probe", "tolerance": 1e-3} | change))


def behind_gold(thickness):
    gold, gap = {"material": "Au", "thickness": thickness}, {"index": 1.375, "thickness": 3.6, "sample": True}
    layers = [gold, gap | {"thickness_spread": 0.02}, {"reflectivity": 0.5}]
    with pytest.warns(ModelWarning, match=rf'stack.layers.0 lets no light reach .* "{thickness} nm"'):
        return run(cell("pump-probe", layers, {"linewidth": 30}, omega3=1970, waiting_time=1)).delta_transmission.item()


def test_a_mirror_of_microns_is_named_and_its_signal_falls_as_the_light_squared():
    assert behind_gold(10) == 0
    extinction = 4 * np.pi * index_of("Au", np.array(1975.0)).imag * 1975e-4
    assert np.log(behind_gold(0.7) / behind_gold(1.1)) == pytest.approx(2 * extinction * 0.4, rel=0.01)


@pytest.mark.parametrize("table", ["stack", "experiment"])
def test_a_tilt_in_the_wrong_table_is_sent_to_the_pulses(table):
    tables = cell("pump-probe")
    tables[table]["angle"] = 25
    with pytest.raises(InputError, match=r"a cell is tilted by pulses\.angle"):
        run(tables)


# Stacks


@pytest.mark.parametrize("kind", ["linear", "pump-probe"])
def test_a_stack_is_swept_and_keeps_its_materials(kind):
    tables = copy.deepcopy(STACK) | {"pulses": {"carrier": 1983, "sigma": 0.1}}
    tables["experiment"] |= {"kind": kind, "tolerance": 1e-3}
    tables["molecules"][0]["anharmonic_shift"] = -15
    paths = {"stack.layers.2.thickness": [10, "11000 nm"], "stack.layers.1.repeat": [0, 1]}
    result, single = run(tables | {"sweep": paths}, output="out"), run(tables)
    for name in single:
        np.testing.assert_allclose(result[name][1, 1], single[name], rtol=1e-9)
        assert not np.allclose(result[name][0, 1], single[name], atol=0)
    assert result["stack.layers.2.thickness"].units == "um"
    assert result.attrs["materials"] == single.attrs["materials"]
    assert tomllib.loads(result.attrs["input"])["sweep"]["stack.layers.2.thickness"] == [10, 11]


def test_the_command_draws_a_stack_that_has_a_thickness(capsys):
    write_input(STACK | {"sweep": {"stack.layers.2.thickness": [10, 11]}})
    assert command(capsys, "run", "in.toml", "-o", "out")[0] == 0
    polariton2d.plot(polariton2d.depth_profile("in.toml")).savefig("right.png", dpi=150)
    assert Path("out/stack.png").read_bytes() == Path("right.png").read_bytes()
    write_input({"stack": {"layers": [{"reflectivity": 0.5}]}, "experiment": STACK["experiment"]})
    assert command(capsys, "run", "in.toml", "-o", "out")[0] == 0
    assert names_in("out") == {"result.nc", "spectrum.png", ".polariton2d-run"}
