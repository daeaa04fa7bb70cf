"""What arXiv:2604.21158 says in words, and the equations, diagrams and figures that stand for it."""

from collections import Counter

import numpy as np
import paper_equations
import pytest
from cases import command, difference, spectrum, wco6
from PIL import Image

from polariton2d.solvers import perturbation
from polariton2d.views.diagrams import diagrams
from polariton2d.views.equations import equations
from polariton2d.views.notation import chosen_components
from polariton2d.views.paper import double_quantum
from polariton2d.views.paper.one_quantum import relative_bleach

LOWER, UPPER, LATE = 1964.5, 2001.5, 8.687


def pump_probe(waiting_time, eid=0, **keys):
    axis = np.linspace(1943, 2023, 1601)
    return spectrum(
        "pump-probe", molecule={"eid": eid}, waiting_time=waiting_time, omega3=axis, **keys
    ).delta_transmission[0]


def upper_lobes(signal):
    near = signal.sel(omega3=slice(1990, None))
    assert near.idxmax() < UPPER < near.idxmin()  # the peak moves inwards
    return float(near.max()), float(near.min())


def test_the_largest_feature_is_negative_at_the_lower_polariton_and_is_excited_state_absorption():
    whole, esa = pump_probe(LATE), pump_probe(LATE, pathways=["esa"])
    assert abs(whole).idxmax() == whole.idxmin() == pytest.approx(LOWER, abs=1.5)
    assert esa.min() < whole.min() < -4 * whole.max()


def test_the_upper_polariton_contracts_through_bleach_and_stimulated_emission():
    upper_lobes(pump_probe(LATE))
    upper_lobes(pump_probe(LATE, pathways=["gsb_se"]))
    assert pump_probe(LATE, pathways=["esa"]).sel(omega3=1999, method="nearest") < 0


@pytest.mark.parametrize(
    ("waiting_time", "eid", "lobes"), [(0, 10, (0.325, -0.663)), (0, 0, (0.534, -0.423)), (LATE, 10, (0.222, -0.288))]
)
def test_eid_bleaches_the_upper_polariton_only_in_part(waiting_time, eid, lobes):
    assert upper_lobes(pump_probe(waiting_time, eid)) == pytest.approx(lobes, abs=1e-3)


def test_eid_alone_lowers_both_polaritons():
    assert (pump_probe(0, 10, pathways=["eid"]).sel(omega3=[LOWER, UPPER], method="nearest") < -0.3).all()


def test_the_double_quantum_term_of_a_1q_spectrum_dies_with_the_waiting_time():
    early, late = (abs(pump_probe(delay, pathways=["dqc"])).max() / abs(pump_probe(delay)).max() for delay in (0, LATE))
    assert late < 1e-4 < 0.05 < early


@pytest.mark.parametrize(
    ("concentration", "length", "deepest"),
    [(0.5, 1, -1.627), (1, 1, -0.881), (2, 1, -0.425), (1, 0.5, -1.496), (1, 2, -0.428)],
)
def test_the_bleach_falls_with_concentration_and_length(concentration, length, deepest):
    assert relative_bleach(concentration, length).min() == pytest.approx(deepest, abs=1e-3)


def cuts(key, value, convention):
    """Along ω₂ at ω₃ = LP and UP: 6 cm⁻¹ either side of 2LP, at LP + UP, and either side of 2UP."""
    return double_quantum.spectrum(
        key, value, convention, omega2=[3923, 3935, 3966, 3997, 4009], omega3=[LOWER, UPPER]
    )[0].values.T


def expansions(cut):
    """At 2LP and at 2UP: positive where signal moves outwards."""
    return np.array([cut[0] - cut[1], cut[4] - cut[3]])


@pytest.mark.parametrize("shift", [-10, 10])
def test_a_negative_shift_expands_the_lower_channel_and_contracts_the_upper(shift):
    lower, upper = (-np.sign(shift) * expansions(cut) for cut in cuts("anharmonic_shift", shift, "folded"))
    assert (lower > 0.1).all()
    assert (upper < -0.1).all()
    # Unfolded, each channel shows it only at its own double polariton.
    lower, upper = (-np.sign(shift) * expansions(cut) for cut in cuts("anharmonic_shift", shift, "lab"))
    assert lower[0] > 9 * abs(lower[1])
    assert -upper[1] > 9 * abs(upper[0])


@pytest.mark.parametrize("delta", [-0.2, 0.2])
def test_electrical_anharmonicity_moves_both_channels_alike(delta):
    folded, lab = (cuts("electrical_anharmonicity", delta, convention) for convention in ("folded", "lab"))
    assert difference(folded[0], folded[1]) < 1e-6
    assert (np.sign(delta) * expansions(folded[0]) > 0.1).all()
    assert difference(lab[0], lab[1][::-1]) < 1e-6
    assert np.sign(delta) * expansions(lab[0])[0] > 0.1
    assert np.sign(folded[0, 2]) == np.sign(lab[0, 2]) == -np.sign(delta)


def test_more_electrical_anharmonicity_amplifies_the_spectrum_without_moving_it():
    weak, strong = (double_quantum.spectrum("electrical_anharmonicity", delta, "lab").values for delta in (-0.1, -0.2))
    assert difference(weak * (0.8**2 - 1) / (0.9**2 - 1), strong) < 1e-6


def test_the_harmonic_2q_spectrum_vanishes():
    assert abs(double_quantum.spectrum("anharmonic_shift", 0, "folded")).max() < 1e-12


def test_the_generated_equations_are_the_supplements_24():
    p, random = (
        paper_equations.parameters(wco6(molecule={"eid": 10}, pulses={"carrier": 1975})),
        np.random.default_rng(0),
    )
    y, t, tau, delay = random.normal(size=24) + 1j * random.normal(size=24), -0.05, 0.07, 0.02
    unit, third = np.eye(3, dtype=int), [(1, 1, -1), (1, -1, 1), (-1, 1, 1)]
    places = [(element, tuple(v), 1) for element in ((), (1, 0)) for v in unit]
    places += [((1, 1), tuple(unit[j] - unit[k]), 2) for j, k in ((0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1))]
    places += [((2, 0), tuple(unit[j] + unit[k]), 2) for j, k in ((0, 1), (0, 2), (1, 2))]
    places += [(element, v, 3) for element in ((1, 0), (2, 1), ()) for v in third]
    constants = {
        ("R", ()): p.cavity,
        ("R", (1, 0)): p.ge,
        ("R", (2, 1)): p.ef,
        ("R", (2, 0)): p.gf,
        ("beta", ()): p.eid,
    }
    constants |= {("G", (0, 1)): p.g_ge, ("G", (1, 2)): p.g_ef}
    for j, arrival in enumerate((-delay - tau, -delay, 0)):
        constants["f", (j,)] = np.exp(-(((t - arrival) / 0.1) ** 2) / 2) / (0.1 * np.sqrt(2 * np.pi))

    def place(symbol):
        return places.index((symbol.indices, symbol.component.phase, symbol.component.interactions))

    def value(symbol):
        if symbol.component is None:
            return constants[symbol.letter, symbol.indices]
        if symbol.component.quanta < 0:
            return value(symbol._replace(indices=symbol.indices[::-1], component=symbol.component.mirrored)).conjugate()
        return y[place(symbol)]

    generated = equations(chosen_components((1, 1, 1), None), 3, eid=True)
    found = {
        place(each.unknown): sum(c * np.prod(list(map(value, factors))) for c, factors in each.products)
        for each in generated
    }
    assert len(generated) == len(found) == 24
    assert (
        difference(
            [found[i] for i in range(24)], paper_equations.derivative(t, y, tau, delay, p, np.empty(24, complex))
        )
        < 1e-14
    )


def test_the_equations_command(capsys):
    assert command(capsys, "equations")[1].count("d/dt") == 24
    latex = command(capsys, "equations", "--latex", "--order", "4,1", "--phase", "0,1", "--levels", "4")[1]
    assert r"\partial_t \rho^{(4,1)}_{3f,\Phi_{2}}" in latex
    assert latex.count("{") == latex.count("}")
    status, _, err = command(capsys, "equations", "--phase=2,0,1")
    assert (status, "(-1, 1, 1)" in err) == (2, True)


def test_the_chronological_diagrams_are_those_of_free_space():
    def labels(component, levels=3, **keys):
        return Counter(diagram.label for diagram in diagrams([component], levels, **keys))

    for component in (perturbation.REPHASING, perturbation.NONREPHASING):
        assert labels(component, chronological=True) == {"GSB": 1, "SE": 1, "ESA": 1}
    assert labels(perturbation.DOUBLE_QUANTUM, chronological=True) == {"2QC": 2}
    assert labels(perturbation.DOUBLE_QUANTUM) == {"GSB": 4, "SE": 4, "ESA": 4, "2QC": 4}
    assert labels(perturbation.REPHASING, levels=2) == {"GSB": 4, "SE": 4}


def test_the_diagrams_command(capsys, tmp_path):
    assert "16 diagrams, 3 of them chronological" in command(capsys, "diagrams", "--phase=-1,1,1", "--format", "svg")[1]
    assert (tmp_path / "diagrams.svg").exists()
    assert command(capsys, "diagrams", "--order", "3,3,1")[0] == 2


@pytest.mark.slow
def test_the_figures_command(capsys, tmp_path):
    assert command(capsys, "figures", "-o", "out")[0] == 0
    assert len(list((tmp_path / "out").glob("*.png"))) == 11
    with Image.open("out/2q-against-tau.gif") as movie:
        assert movie.n_frames > 20
