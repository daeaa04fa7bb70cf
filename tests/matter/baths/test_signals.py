"""Baths with memory, against line-shape functions, explicit vibronic states and two hierarchies."""

import numpy as np
import pytest
from cases import OMEGA, RAD, cell, difference, spectrum, wco6
from line_shapes import BOLTZMANN, by_quadrature, cumulant_signals, drude, heom_generator
from scipy import sparse, special
from scipy.integrate import simpson
from scipy.sparse.linalg import expm_multiply, splu

import polariton2d
from polariton2d import InputError
from polariton2d.errors import Unaffordable
from polariton2d.spectra import tolerance

slow = pytest.mark.slow
SOLVENT = {"kind": "drude", "reorganization_energy": 0.4, "correlation_time": 0.7}
LADDER = {"frequency": 1983, "anharmonic_shift": -15, "linewidth": 8}
TABLE = np.linspace(0, 300, 301)


def kubo(width, time):
    return lambda t: (width * RAD * time) ** 2 / (8 * np.log(2)) * (np.expm1(-t / time) + t / time)


def bumpy(x):
    return 0.4 * x * np.exp(-x / 15) + 0.2 * x * np.exp(-(((x - 60) / 12) ** 2))


def vibration(frequency, huang_rhys, linewidth):
    keys = {"kind": "vibration", "frequency": frequency, "huang_rhys": huang_rhys, "linewidth": linewidth}
    return (
        keys,
        lambda x: 2 * huang_rhys * frequency**3 * linewidth * x / ((frequency**2 - x**2) ** 2 + (linewidth * x) ** 2),
    )


def bare(kind, bath, molecule=(), **experiment):
    molecules = [{**LADDER, "bath": bath, **dict(molecule)}]
    experiment = {"kind": kind, "omega3": OMEGA, **experiment}
    return {"molecules": molecules, "pulses": {"carrier": 1983, "sigma": 0.02}, "experiment": experiment}


KUBOS = [{"kind": "kubo", "width": 12, "correlation_time": 0.3}, {"kind": "kubo", "width": 9, "correlation_time": 40}]
RINGING, CRITICAL = vibration(30, 0.1, 6), vibration(20, 0.1, 40)


@pytest.mark.parametrize(
    ("bath", "temperature", "line_shape"),
    [
        ([SOLVENT], 120, drude(0.4, 0.7, 120)),
        (KUBOS, 0, lambda t: kubo(12, 0.3)(t) + kubo(9, 40)(t)),
        pytest.param([CRITICAL[0]], 20, by_quadrature(CRITICAL[1], 2, 20, 1500), marks=slow),
        pytest.param([RINGING[0]], 0, by_quadrature(RINGING[1], 3, 0, 1500), marks=slow),
        pytest.param(
            [{"kind": "table", "frequency": TABLE, "spectral_density": bumpy(TABLE)}],
            0,
            by_quadrature(bumpy, (6 + 2.4 * np.pi**0.5) / np.pi, 0, 300),
            marks=slow,
        ),
    ],
    ids=["drude", "two kubo", "critically damped", "cold vibration", "cold table"],
)
def test_the_cumulant_is_exact_for_a_ladder(bath, temperature, line_shape):
    waiting_times = [0.35, 6]
    result = polariton2d.run(bare("delays", bath, tau=0.5, waiting_time=waiting_times, temperature=temperature))
    rights = [cumulant_signals(line_shape, LADDER, 0.02, 0.5, each, (OMEGA - 1983) * RAD, 20) for each in waiting_times]
    for name in result:
        assert difference(result[name][0], [right[name] for right in rights]) < 1e-6


def test_a_drude_bath_at_zero_kelvin_has_its_closed_line_shape():
    """g′ is an exponential integral there."""
    size, rate, time = 5 * RAD, 1 / 0.3, np.linspace(0, 1, 40001) ** 3 * 30
    x = rate * time[1:]
    real = (np.exp(-x) * special.expi(x) + np.exp(x) * special.expi(-x)) / 2 - np.log(x) - np.euler_gamma
    g = np.append(0, -2 * size / (np.pi * rate) * real - 1j * size / rate * (np.expm1(-x) + x))
    right = 2 * simpson(np.exp(np.outer(1j * (OMEGA - 1983) * RAD - 4 * RAD, time) - g), x=time).real
    bath = {"kind": "drude", "reorganization_energy": 5, "correlation_time": 0.3}
    assert difference(polariton2d.run(bare("linear", [bath])).absorption, right) < 1e-6


def test_a_hot_drude_bath_is_kubos_noise():
    def signal(bath):
        molecule = {"frequency": 1e6, "bath": bath}
        axes = {"omega3": OMEGA + 1e6 - 1983, "temperature": 3e4}
        return spectrum(molecule=molecule, cavity={"frequency": 1e6}, pulses={"carrier": 1e6}, **axes)

    size = (12 / np.sqrt(8 * np.log(2))) ** 2 / (2 * BOLTZMANN * 3e4)
    hot = signal([{"kind": "drude", "reorganization_energy": size, "correlation_time": 0.3}])
    assert difference(hot, signal(KUBOS[:1])) < 2e-3


def test_the_stokes_shift_is_twice_the_reorganization_energy():
    """Long after the pump, the bleach has the absorption's mean, and the emission lies 2λ below."""
    omega, bath = np.linspace(1683, 2283, 1201), {"kind": "drude", "reorganization_energy": 6, "correlation_time": 1}
    tables = bare("pump-probe", [bath], {"levels": 2, "linewidth": 0}, waiting_time=1000, omega3=omega, temperature=100)
    signal = polariton2d.run(tables).delta_transmission[0]
    assert np.average(omega, weights=signal) == pytest.approx(1983 - 6, abs=0.02)


def vibronic(huang_rhys, states):
    """Two levels and a mode of 25 cm⁻¹, with so many of its states."""
    shift, excited = np.diag(np.sqrt(np.arange(1, states)), 1), np.diag([0, 1])
    hamiltonian = np.kron(1983 * excited, np.eye(states)) + np.kron(np.eye(2), 25 * shift.T @ shift)
    hamiltonian += np.kron(excited, 25 * huang_rhys**0.5 * (shift + shift.T))
    return {"hamiltonian": hamiltonian, "dipole_operator": np.kron([[0, 1], [1, 0]], np.eye(states))}


def test_an_undamped_vibration_gives_a_poisson_progression():
    n = np.arange(20)[:, None]
    lines = np.exp(-0.8) * 0.8**n / special.factorial(n) * 8 / ((OMEGA - 1983 - 25 * (n - 0.8)) ** 2 + 16)
    assert difference(polariton2d.run(bare("linear", [vibration(25, 0.8, 0)[0]])).absorption, lines.sum(0) / RAD) < 1e-6


@pytest.mark.parametrize("kind", ["pump-probe", "1q"])
def test_an_undamped_vibration_equals_explicit_vibronic_states(kind):
    common, axes = {"coupling": 18.5, "linewidth": 8, "eid": 10}, {"waiting_time": [0, 0.7, 60]}
    with_bath = {"frequency": 1983, "levels": 2, "bath": [vibration(25, 0.2, 0)[0]]}
    found, right = (
        polariton2d.run(wco6(kind, **axes) | {"molecules": [common | each]}) for each in (with_bath, vibronic(0.2, 14))
    )
    assert difference(found, right) < 2e-6


@pytest.mark.slow
def test_qutips_hierarchy_agrees_for_a_molecule_with_a_lifetime():
    pytest.importorskip("qutip")
    molecule, bath = LADDER | {"lifetime": 0.8}, {"kind": "drude", "reorganization_energy": 2, "correlation_time": 0.5}
    generator, up, down, readout = heom_generator(molecule, bath, 100, depth=8, terms=3)
    one, start = sparse.identity(generator.shape[0]), np.eye(generator.shape[0], 1)[:, 0]
    solvers = [splu(sparse.csc_array(-1j * x * one - generator)) for x in (OMEGA[1::2] - 1983) * RAD]
    # So high a frequency allows pulses that are as good as instant.
    tables = bare("delays", [bath], molecule | {"frequency": 1e6}, tau=0.3, waiting_time=1, temperature=100)
    tables["pulses"], tables["experiment"]["omega3"] = {"carrier": 1e6, "sigma": 1e-4}, OMEGA[1::2] - 1983 + 1e6
    found = polariton2d.run(tables)
    for name, (first, second) in {"nonrephasing": (up, down), "rephasing": (down, up)}.items():
        state = up @ expm_multiply(generator, second @ expm_multiply(0.3 * generator, first @ start))
        assert difference(found[name][0, 0], [-1j * readout @ each.solve(state) for each in solvers]) < 2e-5


WEAK = {"kind": "drude", "reorganization_energy": 0.3, "correlation_time": 0.2}
BROAD = {"linewidth": 25, "bath": [WEAK]}
LEAKY = [{"reflectivity": 0.3}, {"index": 1.4, "thickness": 0.9, "sample": True}]


@pytest.mark.parametrize(
    "tables",
    [
        wco6("pump-probe", molecule=BROAD | {"eid": 20, "lifetime": 2}, temperature=150, waiting_time=0.3),
        # The full equations take the start as stationary, by a solve of their own.
        pytest.param(
            wco6("pump-probe", molecule=BROAD | {"lifetime": 1, "levels": 5}, temperature=900, waiting_time=0.3),
            marks=slow,
        ),
        pytest.param(wco6("1q", molecule=BROAD, temperature=150, waiting_time=0.1, omega1=1970), marks=slow),
        pytest.param(wco6("2q", molecule=BROAD, temperature=150, omega2=3950, omega3=1970), marks=slow),
        pytest.param(
            wco6(
                "pump-probe",
                molecule=BROAD | {"orientation": "isotropic", "rotation_time": 1},
                temperature=150,
                waiting_time=0.3,
            ),
            marks=slow,
        ),
        pytest.param(
            cell("pump-probe", LEAKY, BROAD | {"orientation": "aligned"}, temperature=150, waiting_time=0.3), marks=slow
        ),
    ],
    ids=["eid and lifetime", "hot, with jumps", "1q", "2q", "rotation", "stack"],
)
def test_the_hierarchy_of_the_second_solver_agrees(tables):
    assert max(polariton2d.verify(tables).differences.values()) < 2e-5


@pytest.mark.parametrize("correlation_time", [None, 2])
def test_disorder_beside_a_bath_is_one_more_bath(correlation_time):
    spread = {"inhomogeneous_width": 9, "correlation_time": correlation_time, "bath": [SOLVENT]}
    noise = {"kind": "kubo", "width": 9, "correlation_time": correlation_time or 1e9}
    found, right = (spectrum("1q", molecule=each, temperature=150) for each in (spread, {"bath": [SOLVENT, noise]}))
    assert difference(found, right) < 1e-6


def test_two_baths_add_up_and_two_species_keep_their_own():
    half = SOLVENT | {"reorganization_energy": 0.2}
    whole = wco6(molecule={"bath": [SOLVENT]}, temperature=150)
    parts = [
        whole["molecules"][0] | {"amount": 0.5, "coupling": 18.5 / 2**0.5, "bath": x} for x in ([SOLVENT], [half] * 2)
    ]
    assert difference(polariton2d.run(whole | {"molecules": parts}), polariton2d.run(whole)) < 1e-6


def test_a_bath_of_no_strength_changes_nothing():
    nothing = [SOLVENT | {"reorganization_energy": 0}, vibration(25, 0, 3)[0], KUBOS[0] | {"width": 0}]
    assert difference(spectrum(molecule={"bath": nothing}), spectrum()) == 0


def test_classical_noise_is_spectral_diffusion():
    halves = [KUBOS[0] | {"width": 12 / 2**0.5}] * 2
    diffusing = spectrum("1q", molecule={"inhomogeneous_width": 12, "correlation_time": 0.3})
    assert difference(spectrum("1q", molecule={"bath": halves}), diffusing) < 1e-6


def test_the_upper_polariton_is_the_broader_by_detailed_balance():
    bath, omega = {"kind": "drude", "reorganization_energy": 1, "correlation_time": 0.05}, 1983 + np.array([-100, 100])
    tables = bare("linear", [bath], {"linewidth": 1e-3}, omega3=omega - 1, temperature=100)
    red, blue = polariton2d.run(tables).absorption.values
    assert blue / red == pytest.approx(np.exp(100 / (BOLTZMANN * 100)), rel=2e-3)
    # Each polariton's molecular half loses 2J(n + 1) to the dark states, or 2Jn.
    density, bose = 2 * 106.18 * 100 / (100**2 + 106.18**2), 1 / np.expm1(100 / (BOLTZMANN * 100))
    molecule = {"bath": [bath], "linewidth": 0, "coupling": 100}
    tables = wco6("linear", molecule=molecule, cavity={"linewidth": 0.5}, temperature=100)
    tables["experiment"]["omega3"] = omega[:, None].repeat(601, 1).ravel() + np.tile(np.linspace(-3, 3, 601), 2)
    peaks = polariton2d.run(tables).transmission.values.reshape(2, -1).max(axis=1)
    assert 0.5 / np.sqrt(peaks) - 0.5 == pytest.approx(2 * density * np.array([bose, bose + 1]), rel=0.05)


@pytest.mark.parametrize(
    ("bath", "molecule", "message"),
    [
        (
            {"kind": "table", "frequency": [0, 9], "spectral_density": [0, -1]},
            {},
            r"bath.0.spectral_density.1 must not be neg",
        ),
        (
            {"kind": "table", "frequency": [0, 9], "spectral_density": [1, 0]},
            {},
            r"bath.0.spectral_density must vanish",
        ),
        (
            {"kind": "table", "frequency": [0, 9], "spectral_density": [0]},
            {},
            r"bath.0.spectral_density must have the 2",
        ),
        (SOLVENT | {"reorganization_energy": -1}, {}, r"bath.0.reorganization_energy must not be negative"),
        (SOLVENT | {"width": 3}, {}, r'bath.0.width is not used by kind = "drude"'),
        ({"kind": "vibration", "frequency": 20}, {}, r"bath.0.huang_rhys must be given"),
        (SOLVENT | {"reorganization_energy": 1500}, {}, r"molecules.0.bath must .* leaves the ground state lowest"),
        ({"kind": "ohmic"}, {}, r"bath.0.kind must be"),
        (vibration(25, 0.2, 0)[0], {"linewidth": 0}, r"molecules.0.linewidth must let a coherence"),
        (
            vibration(3, 60, 0.01)[0],
            {"linewidth": 0.5},
            r"molecules.0.bath must stay within the work limit, .* affordable",
        ),
    ],
)
def test_bad_baths_are_refused_by_name(bath, molecule, message):
    with pytest.raises(InputError, match=message):
        polariton2d.run(bare("pump-probe", [bath], molecule))


def test_an_echo_that_outlasts_the_work_limit_is_refused_before_any_state_is_sought(monkeypatch):
    monkeypatch.setattr("polariton2d.matter.baths.model._memory", None)
    bath = SOLVENT | {"reorganization_energy": 300, "correlation_time": 1000}
    with pytest.raises(InputError, match=r"molecules.0.bath must let its photon echo die within .* affordable"):
        polariton2d.run(bare("pump-probe", [bath], {"linewidth": 0.5}, temperature=300))


def test_the_tolerance_that_a_refusal_names_is_affordable_for_a_weak_signal_too(monkeypatch):
    attempt, finest = tolerance._attempt, 1e-9

    def limited(detection, order, accuracy):
        if accuracy < finest:
            raise Unaffordable("too much work", finest / accuracy)
        return attempt(detection, order, accuracy)

    monkeypatch.setattr(tolerance, "_attempt", limited)
    nearly_harmonic = {"anharmonic_shift": -1e-3, "electrical_anharmonicity": 0, "linewidth": 6}
    with pytest.raises(InputError, match="would be affordable") as refusal:
        polariton2d.run(bare("pump-probe", [], nearly_harmonic))
    named = float(str(refusal.value).split("a tolerance of ")[1].split()[0])
    result = polariton2d.run(bare("pump-probe", [], nearly_harmonic, tolerance=named))
    assert result.error_estimate <= named * max(abs(each).max() for each in result.values())


def test_what_baths_cannot_do_is_refused_by_name():
    tables = wco6("pump-probe", molecule={"bath": [SOLVENT]}, pulses={"strength": 0.1})
    with pytest.raises(InputError, match=r"molecules.0.bath cannot be used with experiment.order = 5"):
        polariton2d.run(tables | {"experiment": tables["experiment"] | {"order": 5}})


def narrow_polariton(kind, **experiment):
    """It lies in the far wing of the dye's line, where the cavity magnifies any error a thousandfold."""
    bath = {"kind": "drude", "reorganization_energy": 200, "correlation_time": 0.06}
    return {
        "cavity": {"frequency": 17500, "linewidth": 10},
        "molecules": [{"frequency": 17500, "levels": 2, "coupling": 1500, "bath": [bath]}],
        "pulses": {"carrier": 17000, "sigma": 0.005},
        "experiment": {"kind": kind, "temperature": 295, "omega3": np.linspace(15940, 15990, 26), **experiment},
    }


def test_a_narrow_polariton_meets_the_tolerance():
    result, time = polariton2d.run(narrow_polariton("linear", tolerance=1e-4)), np.linspace(0, 1, 20001) ** 2 * 0.5
    detuning = (result.omega3.values - 17500) * RAD
    line = simpson(np.exp(1j * np.outer(detuning, time) - drude(200, 0.06, 295)(time)), x=time)
    right = abs(5 * RAD / (5 * RAD - 1j * detuning + (1500 * RAD) ** 2 * line)) ** 2
    assert right.max() > 0.8
    assert difference(result.transmission, right) < 1e-4


@slow
def test_so_does_its_signal():
    rough, fine = (polariton2d.run(narrow_polariton("pump-probe", waiting_time=0.5, tolerance=x)) for x in (1e-3, 1e-5))
    assert difference(rough, fine) < 1e-3
