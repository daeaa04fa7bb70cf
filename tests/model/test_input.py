"""Units, model objects, and what bad input is told."""

import pickle
import tomllib

import numpy as np
import pytest
from cases import KINDS, MOLECULE, command, difference, spectrum, wco6
from hypothesis import given, settings
from hypothesis import strategies as st

import polariton2d
from polariton2d import Cavity, InputError, Molecule, Pulse, Pulses, Sample
from polariton2d.files.inputs import example_text
from polariton2d.model.setup import Setup


@pytest.mark.parametrize(
    ("text", "wavenumber"),
    [
        ("1 eV", 8065.543937),
        ("1000meV", 8065.543937),
        ("29.9792458 THz", 1000),
        ("500 nm", 20000),
        ("5 µm", 2000),
        ("5 um", 2000),
        ("1983 cm⁻¹", 1983),
        ("1983 1/cm", 1983),
        ("1.983e3 cm^-1", 1983),
    ],
)
def test_frequency_units(text, wavenumber):
    assert Cavity(frequency=text, linewidth=1).frequency == pytest.approx(wavenumber, rel=1e-9)


def test_time_units():
    assert Pulse(sigma="100 fs", chirp="2e4 fs^2").to_mapping() == pytest.approx({"sigma": 0.1, "chirp": 0.02})
    assert Molecule(**MOLECULE, lifetime="0.14 ns").lifetime == pytest.approx(140)


def test_model_objects_are_immutable_values():
    molecule = Molecule(**MOLECULE)
    with pytest.raises(ValueError, match="frozen"):
        molecule.frequency = 2000
    assert molecule.replace(eid=3).eid == 3
    assert {molecule, pickle.loads(pickle.dumps(molecule))} == {Molecule(**MOLECULE)}
    with pytest.raises(InputError, match="eid must not be negative"):
        molecule.replace(eid=-1)


@pytest.mark.parametrize(
    ("kind", "function"),
    list(zip(KINDS, ["linear", "pump_probe", "one_quantum", "double_quantum", "delays"], strict=True)),
)
def test_the_functions_and_the_file_are_one_interface(kind, function):
    sample = Sample(cavity=Cavity(frequency=1983, linewidth=11), molecules=[Molecule(**MOLECULE)])
    keys = {key: value for key, value in wco6(kind)["experiment"].items() if key != "kind"}
    for pulses in (Pulse(carrier=1983, sigma=0.1), Pulses(carrier=1983, sigma=0.1)):
        assert getattr(polariton2d, function)(sample, pulses, **keys).identical(spectrum(kind))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1, 8])
def test_default_pulses_and_axes_cover_the_resonances_and_are_stored(kind, scale):
    molecule = {
        "frequency": 1983 * scale,
        "coupling": 18.5 * scale,
        "linewidth": 6 * scale,
        "anharmonic_shift": -15 * scale,
    }
    tables = {
        "cavity": {"frequency": 1983 * scale, "linewidth": 11 * scale},
        "molecules": [molecule],
        "experiment": {"kind": kind},
    }
    result = polariton2d.run(tables)
    assert result.omega3.min() < 1950 * scale < 2016 * scale < result.omega3.max()
    assert polariton2d.run(tomllib.loads(result.attrs["input"])).identical(result)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (wco6(cavity={"linewidht": 3}), r"cavity\.linewidht is not a known key: did you mean linewidth\?"),
        ({**wco6(), "pulse": {}}, r"pulse is not a known table: did you mean pulses\?"),
        (wco6("1q", tau=1), r'experiment\.tau is not used by kind = "1q"'),
        (wco6("linear", waiting_time=1), r"experiment\.waiting_time is not used"),
        (wco6(molecule={"linewidth": [6, -9]}), r"molecules\.0\.linewidth\.1 must not be negative, but was -9"),
        (wco6(pulses={"sigma": float("nan")}), r"pulses\.sigma must be finite, but was nan"),
        (wco6(tau=[0, float("inf")]), r"experiment\.tau\.1 must be finite"),
        (wco6(molecule={"coupling": True}), r"molecules\.0\.coupling must be"),
        (wco6(molecule={"coupling": "5 nm"}), r"molecules\.0\.coupling must be .*wavelength.*'5 nm'"),
        (wco6(pulses={"sigma": "100 meV"}), r"pulses\.sigma must be a time"),
        (wco6(pulses={"fwhm": 0.1}), r"pulses\.fwhm must not be given together with sigma"),
        (wco6(cavity={"linewidth": 0}), r"cavity\.linewidth must be positive"),
        (wco6(molecule={"linewidth": 0}), r"molecules\.0\.linewidth must damp the transition at 1968"),
        (wco6("linear", cavity=False, molecule={"linewidth": 0}), "must damp the transition at 1983"),
        (wco6("1q", molecule={"linewidth": 0, "inhomogeneous_width": 5}), r"linewidth must not be zero.*singular"),
        (wco6(omega3=[1983, 2400]), r"experiment\.omega3 must stay where the probe has enough light.*2400"),
        (
            wco6("1q", omega1={"start": 1, "stop": 9, "points": 10**6}, waiting_time=range(9)),
            r"experiment\.omega1.*memory",
        ),
        (wco6(omega3={"start": 1, "stop": 9, "points": 10**12}), r"experiment\.omega3\.points must be"),
        (wco6(tau=range(5000), waiting_time=range(5000), omega3=1983), r"experiment\.tau and waiting_time.*work limit"),
        (wco6(molecule={"coupling": 1e-3, "linewidth": [0, 9]}), "must let the (field|response) die within"),
        (wco6("pump-probe", order=5), r"pulses\.pump\.strength must be given"),
        (wco6("1q", order=5, pulses={"strength": 0.1}), r'order must be 3 or "all"'),
        (wco6(pulses={"probe": {"polarization": 90}}), "isotropic"),
        ({**wco6(), "transfers": [{"donor": "x", "acceptor": 0, "time": 1}]}, r"transfers\.0\.donor must name"),
    ],
)
def test_bad_input_names_its_cause(tables, message):
    with pytest.raises(InputError, match=message):
        polariton2d.run(tables)


def test_all_problems_come_at_once():
    with pytest.raises(InputError) as error:
        polariton2d.run(
            wco6("1q", cavity={"indx": 2}, molecule={"eid": -1, "frequency": "3 ps"}, tau=1, convention="x")
        )
    keys = {problem.split()[0] for problem in error.value.problems}
    assert keys == {
        "cavity.indx",
        "molecules.0.eid",
        "molecules.0.frequency",
        "experiment.tau",
        "experiment.convention",
    }


_JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["start", "file", "x"]), inner, max_size=2)
    ),
    max_leaves=4,
)
_TABLES = {
    "cavity": Cavity,
    "pulses": Pulses,
    "molecules": Molecule,
    "experiment": Setup.model_fields["experiment"].annotation,
}


@settings(max_examples=400)
@given(
    st.sampled_from([(table, key) for table, model in _TABLES.items() for key in (None, *model.model_fields)]), _JUNK
)
def test_any_value_is_taken_or_refused_cleanly(place, junk):
    tables, (table, key) = wco6(), place
    if key is None:
        tables[table] = junk
    else:
        (tables[table][0] if table == "molecules" else tables[table])[key] = junk
    try:
        setup = Setup.from_mapping(tables)
    except InputError as error:
        named = str(error)
    else:
        named = table if Setup.from_mapping(tomllib.loads(setup.to_toml())).to_mapping() == setup.to_mapping() else ""
    assert any(name in named for name in _TABLES)


@pytest.mark.parametrize(
    "changes", [{"molecule": {"coupling": 400}, "pulses": {"sigma": 0.02}}, {"pulses": {"sigma": "4 fs"}}]
)
def test_a_doubtful_rotating_wave_approximation_is_warned_of(changes):
    with pytest.warns(polariton2d.ModelWarning, match="rotating-wave"):
        spectrum("pump-probe", **changes)


def test_a_pump_that_misses_the_sample_is_warned_of():
    with pytest.warns(polariton2d.ModelWarning, match="pump, at 2400 cm-1, has no light"):
        spectrum("pump-probe", pulses={"pump": {"carrier": 2400}})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, line_end, tmp_path):
    (tmp_path / "input.toml").write_bytes(example_text("linear").replace("\n", line_end).encode(encoding))
    assert difference(polariton2d.run("input.toml"), polariton2d.run(polariton2d.example("linear"))) == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "must be a file that can be read"),
        (b"[cavity]\nfrequency = 1983,5", "line 2"),
        ('a = "5 µm"'.encode("cp1252"), "save it as UTF-8"),
        (np.arange(50.0).tobytes(), "must be"),
        (b"", "experiment must be given"),
    ],
)
def test_the_command_exits_2_on_bad_input_and_writes_nothing(content, message, tmp_path, capsys):
    if content is not None:
        (tmp_path / "input.toml").write_bytes(content)
    status, _, err = command(capsys, "run", "input.toml", "-o", "out")
    assert status == 2
    assert message in err
    assert not (tmp_path / "out").exists()


def test_an_excitation_axis_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match=r"experiment.omega1 .* check its unit"):
        polariton2d.run(wco6("1q", omega1="5 nm"))
