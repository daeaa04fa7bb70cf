"""The expansion against the paper's 24 equations, exact facts, and the other solver."""

import numpy as np
import paper_equations
import pytest
from cases import HARMONIC, KINDS, OMEGA, RAD, difference, spectrum, wco6
from hypothesis import given
from hypothesis import strategies as st

import polariton2d

ELECTRONIC = {"frequency": 16000, "coupling": 500, "anharmonic_shift": -160, "linewidth": [200, 300], "eid": 100}
REGIMES = {
    "detuned with EID": (wco6(molecule={"eid": 10}, cavity={"frequency": 1995}, pulses={"carrier": 1975}), 28),
    "5 fs": (wco6(pulses={"sigma": 0.005}, tau=[0.004], waiting_time=[-0.003, 0.5]), 25),
    "1 ps": (wco6(pulses={"sigma": 1.0}, omega3=np.linspace(1963, 2003, 9)), 28),
    "weak coupling": (wco6(molecule={"coupling": 0.3}), 38),
    "very strong coupling": (
        wco6(molecule={"coupling": 150}, pulses={"sigma": 0.03}, omega3=[1833, 1968, 2133], tau=[0.2]),
        25,
    ),
    "undamped fundamental": (wco6(molecule={"linewidth": [0, 9]}, tau=[0.2]), 42),
    "electronic": (
        wco6(
            molecule=ELECTRONIC,
            cavity={"frequency": 16100, "linewidth": 400},
            pulses={"carrier": 16000, "sigma": 0.005},
            tau=[-0.004, 0.02],
            waiting_time=[0, 0.05],
            omega3=np.linspace(15000, 17000, 11),
        ),
        0.9,
    ),
}


@pytest.mark.filterwarnings("ignore:the rotating-wave")
@pytest.mark.parametrize(("tables", "duration"), REGIMES.values(), ids=REGIMES)
def test_the_papers_equations_integrated_by_scipy(tables, duration):
    result, p = polariton2d.run(tables), paper_equations.parameters(tables)
    omega = (result.omega3.values - tables["pulses"]["carrier"]) * RAD
    step = min(p.sigma / 3, 0.05)
    runs = [
        [
            paper_equations.signals(p, tau, delay, omega, duration, step, method="DOP853", rtol=1e-11, atol=1e-15)
            for delay in result.waiting_time.values
        ]
        for tau in result.tau.values
    ]
    for name in result:
        assert difference(result[name], [[run[name] for run in row] for row in runs]) < 1e-6


@pytest.mark.parametrize("kind", list(KINDS)[1:])
def test_a_harmonic_ladder_has_no_signal_but_its_pathways_do(kind):
    with pytest.warns(polariton2d.ModelWarning, match="nearly vanishes"):
        whole = spectrum(kind, molecule=HARMONIC)
    for pathway in ("gsb_se", "esa"):
        part = abs(spectrum(kind, molecule=HARMONIC, pathways=[pathway]).to_array()).max()
        assert part > 0.05
        assert abs(whole.to_array()).max() < 1e-11 * part


@pytest.mark.parametrize("kind", list(KINDS)[1:])
def test_the_pathways_sum_to_the_whole(kind):
    parts = [spectrum(kind, molecule={"eid": 10}, pathways=[name]) for name in ("gsb_se", "esa", "dqc", "eid")]
    assert difference(sum(parts), spectrum(kind, molecule={"eid": 10})) < 1e-6


def test_the_projection_of_the_absorptive_spectrum_is_half_the_pump_probe_signal():
    nodes, weights = np.polynomial.legendre.leggauss(400)
    angle = nodes * np.arctan(1900 / 25)  # ω₁ = 1983 + 25 tan(angle) reaches far into the wings
    measure = weights * np.arctan(1900 / 25) * 25 / np.cos(angle) ** 2 * RAD / (2 * np.pi)
    absorptive = spectrum("1q", omega1=1983 + 25 * np.tan(angle), waiting_time=8.687).absorptive[0]
    assert (
        difference(2 * measure @ absorptive.values, spectrum("pump-probe", waiting_time=8.687).delta_transmission[0])
        < 1e-5
    )


def transmission(population):
    """Of W(CO)₆ with a share of its molecules held in the excited state."""
    ge = 18.5**2 * (1 - 2 * population) / (3 - 1j * (OMEGA - 1983))
    ef = 2 * (0.75 * 18.5) ** 2 * population / (4.5 - 1j * (OMEGA - 1968))
    return abs(5.5 / (5.5 - 1j * (OMEGA - 1983) + ge + ef)) ** 2


@pytest.mark.parametrize("waiting_time", [40, 1000, 1e6])
def test_a_late_signal_is_the_derivative_of_the_linear_spectrum(waiting_time):
    result = spectrum("pump-probe", waiting_time=waiting_time)
    slope = (transmission(1e-6) - transmission(-1e-6)) / 2e-6
    assert difference(result.delta_transmission[0], result.excited_fraction * slope) < 1e-6


@pytest.mark.parametrize("kind", ["pump-probe", "1q", "2q"])
def test_the_result_does_not_depend_on_the_frame(kind):
    """The same pump, as a table of its spectrum, under a carrier that only sets another frame."""
    frequency = np.linspace(1583, 2383, 161)
    table = {"frequency": frequency, "intensity": np.exp(-((0.1 * RAD * (frequency - 1983)) ** 2))}
    delays = {"tau": 0} if kind == "2q" else {}  # a fixed τ is locked in phase to the carrier
    other = spectrum(kind, pulses={"pump": {"spectrum": table, "carrier": 2010}}, **delays)
    assert difference(other, spectrum(kind, **delays)) < 1e-6


@pytest.mark.parametrize("convention", ["lab", "folded"])
@pytest.mark.parametrize(("kind", "fixed"), [("1q", -1.5), ("1q", 0.2), ("1q", 4), ("2q", -0.6), ("2q", 1.5)])
def test_2d_spectra_are_the_integrals_of_the_delay_scans(kind, fixed, convention):
    nodes, weights = np.polynomial.legendre.leggauss(500)
    scan, omega = 15 * (nodes + 1), np.array([-150, -30, -18.5, 0, 7, 60])
    kernel = 15 * weights * np.exp(1j * np.outer(omega * RAD, scan))
    model = {"molecule": {"eid": 5}, "cavity": {"frequency": 1990}}
    if kind == "1q":
        found = spectrum(kind, waiting_time=fixed, omega1=1983 + omega, convention=convention, **model)
        signals = spectrum(tau=scan, waiting_time=fixed, **model).isel(waiting_time=0)
        signals = {"nonrephasing": signals.nonrephasing, "rephasing": signals.rephasing.conj()}
    else:
        found = spectrum(kind, tau=fixed, omega2=3966 + omega, convention=convention, **model)
        signals = {"double_quantum": spectrum(tau=fixed, waiting_time=scan, **model).double_quantum[0]}
    for name, signal in signals.items():
        assert difference(found[name][0], kernel @ (signal if convention == "lab" else 2 * signal.real).values) < 1e-6


@pytest.mark.filterwarnings("ignore:the rotating-wave")
def test_a_point_does_not_depend_on_the_rest_of_the_grid():
    """Short pulses split the delays into several batches."""
    model = {"pulses": {"sigma": 0.006}, "molecule": {"linewidth": [2, 3]}}
    many = spectrum("1q", waiting_time=[5, 0, 0.3, -0.2], omega1=[2001, 1700, 1964], omega3=OMEGA[::-1], **model)
    one = spectrum("1q", waiting_time=0.3, omega1=1964, omega3=1963, **model)
    assert difference(many.sel(waiting_time=[0.3], omega1=[1964], omega3=[1963]), one) < 1e-6


def test_a_signal_that_has_decayed_keeps_its_relative_accuracy():
    early, late = (spectrum("pump-probe", molecule={"lifetime": 10}, waiting_time=delay) for delay in (60, 160))
    assert difference(late.delta_transmission, np.exp(-10) * early.delta_transmission) < 1e-6


def test_molecules_that_give_all_light_back_leave_no_late_signal():
    with pytest.warns(polariton2d.ModelWarning, match="nearly vanishes"):
        result = spectrum("1q", molecule={"linewidth": [0, 9]}, waiting_time=200)
    assert abs(result.absorptive).max() < 1e-11


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-9])
def test_the_tolerance_is_met(tolerance):
    result = spectrum("pump-probe", waiting_time=1000, tolerance=tolerance)
    slope = (8 * (transmission(1e-5) - transmission(-1e-5)) - transmission(2e-5) + transmission(-2e-5)) / 12e-5
    assert difference(result.delta_transmission[0], result.excited_fraction * slope) < tolerance


@st.composite
def models(draw):
    def between(low, high):
        return draw(st.integers(0, 1000)) * (high - low) / 1000 + low

    kind = draw(st.sampled_from(list(KINDS)))
    molecule = {
        "coupling": between(2, 50),
        "anharmonic_shift": between(-30, -2),
        "electrical_anharmonicity": between(-0.3, 0.2),
        "linewidth": [between(4, 20), between(4, 20)],
        "eid": between(0, 10),
    }
    cavity = {"frequency": between(1950, 2020), "linewidth": between(8, 40)}
    pulses = {"carrier": between(1970, 1995), "sigma": between(0.04, 0.3), "chirp": between(-0.004, 0.004)}
    delays = {name: between(-0.5, 2) for name in ("tau", "waiting_time") if name in KINDS[kind]}
    return wco6(kind, molecule=molecule, cavity=cavity, pulses=pulses, **delays)


@given(models())
def test_random_models_agree_with_the_other_solver(tables):
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6


@given(models(), st.sampled_from([0.25, 8.0]))
def test_random_models_keep_their_shape_when_all_frequencies_are_scaled(tables, factor):
    powers = {"sigma": -1, "chirp": -2, "tau": -1, "waiting_time": -1, "electrical_anharmonicity": 0}

    def scaled(table):
        return {k: v if k == "kind" else np.multiply(v, factor ** powers.get(k, 1)) for k, v in table.items()}

    other = {key: scaled(table) for key, table in tables.items() if key != "molecules"}
    result = polariton2d.run({**other, "molecules": [scaled(tables["molecules"][0])]})
    integrated = tables["experiment"]["kind"] in ("1q", "2q")
    assert difference(result * (factor if integrated else 1), polariton2d.run(tables)) < 2e-6


@pytest.mark.parametrize("cavity", [False, {"linewidth": 150}], ids=["bare", "leaky"])
@pytest.mark.parametrize("molecule", [{}, {"eid": 20}, {"eid": 20, "inhomogeneous_width": 10}])
@pytest.mark.parametrize(
    ("kind", "axis", "keys"),
    [
        ("delays", "tau", {"waiting_time": 0.1}),
        ("delays", "waiting_time", {"tau": 0.1}),
        ("1q", "waiting_time", {"omega1": 1983}),
        ("pump-probe", "waiting_time", {"order": 5, "pulses": {"strength": 0.1}}),
    ],
)
def test_a_signal_goes_on_while_the_pulses_of_other_delays_are_still_to_come(kind, axis, keys, molecule, cavity):
    """Delays share a window, which leaps over the time between their pulses."""
    model = {"molecule": {"levels": 4, **molecule}, "cavity": cavity, "omega3": OMEGA[::4], **keys}
    together = spectrum(kind, **model, **{axis: [-5, -0.1]})
    assert difference(together.isel({axis: [1]}), spectrum(kind, **model, **{axis: -0.1})) < 2e-6
