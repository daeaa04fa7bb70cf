"""The full equations, phase cycling, higher orders and `verify`."""

import numpy as np
import pytest
from cases import MOLECULE, RAD, difference, spectrum, wco6
from scipy import special

import polariton2d
from polariton2d import Cavity, Molecule, Pulse, Sample

LADDER = {"levels": 7, "eid": 10, "electrical_anharmonicity": -0.1}
CAVITY = Cavity(frequency=1983, linewidth=11)
SAMPLE = Sample(cavity=CAVITY, molecules=[Molecule(**{**MOLECULE, **LADDER})])
TIME = np.linspace(-1, 6, 57)
ARRIVALS = [-0.4, -0.25, 0]


def pulses(strength, count=3, **keys):
    return [Pulse(carrier=1983, sigma=0.1, strength=strength, **keys)] * count


@pytest.mark.parametrize(("order", "weak"), [(3, 0.02), (5, 0.04), (7, 0.05)])
def test_what_is_left_after_an_order_shrinks_with_the_next_power(order, weak):
    def left(strength):
        model = {"molecule": LADDER, "pulses": {"pump": {"strength": strength}}, "tolerance": 1e-8}
        full, part = (spectrum("pump-probe", order=each, **model).delta_transmission for each in ("all", order))
        return float(abs(full - part).max())

    assert np.log2(left(weak * 2) / left(weak)) == pytest.approx(order + 1, abs=0.15)


def test_the_full_equations_keep_the_trace_and_hermiticity():
    molecule = Molecule(**{**MOLECULE, **LADDER, "levels": 10, "lifetime": 5})
    sample = Sample(cavity=CAVITY, molecules=[molecule])
    result = polariton2d.evolve(
        sample, pulses(0.5), ARRIVALS, phases=[[0, 0, 0], [10, 90, 200]], time=TIME, temperature=900
    )
    rho = result.density_matrix.values
    assert result.population.isel(level=0).min() < 0.8
    assert abs(result.population.sum("level") - 1).max() < 1e-12
    assert abs(rho - rho.swapaxes(2, 3).conj()).max() < 1e-12


@pytest.mark.filterwarnings("ignore:the top level")
def test_a_bare_two_level_molecule_follows_the_area_theorem():
    sample = Sample(molecules=[Molecule(frequency=1983, linewidth=1e-9, levels=2)])
    result = polariton2d.evolve(sample, pulses(4.0, 1), [0], time=TIME)
    area = 4.0 * special.ndtr(TIME / 0.1)
    assert difference(result.population[0, 1], np.sin(area) ** 2) < 1e-6


def test_an_empty_cavity_rings_down():
    result = polariton2d.evolve(Sample(cavity=CAVITY), pulses(2.0, 1), [0], phases=[90], time=TIME)
    rate = 5.5 * RAD
    right = 2j * np.exp(rate**2 * 0.005 - rate * TIME) * special.ndtr(TIME / 0.1 - rate * 0.1)
    assert difference(result.field[0], right) < 1e-6


def test_a_full_top_level_is_warned_of():
    with pytest.warns(polariton2d.ModelWarning, match=r"top level.*molecules\.0\.levels"):
        spectrum("pump-probe", order="all", pulses={"strength": 0.6})


@pytest.mark.parametrize(
    ("order", "phase"),
    [
        ((1, 0, 0), (1, 0, 0)),
        ((1, 1, 0), (1, -1, 0)),
        ((1, 1, 0), (-1, -1, 0)),
        ((1, 1, 1), (-1, 1, 1)),
        ((2, 2, 1), (2, -2, 1)),
    ],
)
def test_cycling_weak_pulses_gives_the_components_of_the_expansion(order, phase):
    """The next order is some 30 θ² of this one."""
    strength = 0.005 if sum(order) <= 3 else 0.01
    series = polariton2d.component(SAMPLE, pulses(strength), ARRIVALS, order=order, phase=phase, time=TIME)
    cycled = polariton2d.phase_cycle(SAMPLE, pulses(strength), ARRIVALS, phase=phase, time=TIME, tolerance=1e-4)
    assert difference(cycled.density_matrix, series.density_matrix) < 0.01
    if sum(phase) == 1:
        assert difference(cycled.field, series.field) < 0.01


@pytest.mark.parametrize(
    ("molecule", "cavity", "factor"),
    [
        ({"orientation": "isotropic"}, {}, 9 / 5),
        ({"orientation": "isotropic", "rotation_time": 1e9}, {}, 9 / 5),
        ({}, {"profile": "standing-wave"}, 3 / 2),
    ],
)
def test_an_averaged_coherence_is_the_one_that_radiates(molecule, cavity, factor):
    averaged = Sample(cavity=CAVITY.replace(**cavity), molecules=[Molecule(**MOLECULE, **molecule)])
    aligned = Sample(cavity=CAVITY, molecules=[Molecule(**MOLECULE)])
    request = {"pulses": pulses(1e-3), "arrivals": ARRIVALS, "phase": (-1, 1, 1), "time": TIME}
    right = factor * polariton2d.component(aligned, order=(1, 1, 1), **request).density_matrix
    assert difference(polariton2d.component(averaged, order=(1, 1, 1), **request).density_matrix, right) < 1e-6
    cycled = polariton2d.phase_cycle(averaged, tolerance=1e-5, **request).density_matrix
    assert difference(cycled, right) < 1e-4


def test_four_pulses_at_their_own_angles():
    beams = [Pulse(carrier=1983, sigma=0.1, strength=0.005, angle=angle) for angle in (0, 3, 5, 8)]
    train = {"arrivals": [-0.3, -0.2, 0, 0.4], "phase": (1, 0, -1, 1), "time": TIME}
    sample = Sample(cavity=CAVITY, molecules=[Molecule(**MOLECULE)])
    series = polariton2d.component(sample, beams, order=(1, 0, 1, 1), **train)
    assert difference(polariton2d.phase_cycle(sample, beams, tolerance=1e-3, **train).field, series.field) < 1e-3


def test_too_few_steps_name_the_aliases_and_give_their_sum():
    train = {"sample": SAMPLE, "pulses": pulses(0.005), "arrivals": ARRIVALS, "time": TIME}
    with pytest.warns(polariton2d.ModelWarning, match=r"\(-1, 1, 1\) from order 3"):
        mixed = polariton2d.phase_cycle(**train, phase=(1, -1, 1), steps=(2, 2, 4))
    both = sum(polariton2d.component(**train, order=(1, 1, 1), phase=v).field for v in [(1, -1, 1), (-1, 1, 1)])
    assert difference(mixed.field, both) < 2e-3


def test_a_phase_that_the_order_does_not_allow_is_refused_with_those_that_it_does():
    with pytest.raises(
        polariton2d.InputError, match=r"\(-2, -1\), \(-2, 1\), \(0, -1\), \(0, 1\), \(2, -1\), \(2, 1\)"
    ):
        polariton2d.component(SAMPLE, pulses(1, 2), [0, 0], order=(2, 1), phase=(1, 1), time=TIME)


@pytest.mark.parametrize("kind", ["delays", "1q", "2q"])
@pytest.mark.slow
def test_all_orders_of_the_2d_kinds_tend_to_the_third(kind):
    model = {"molecule": {"linewidth": 14}, "cavity": {"linewidth": 25}, "pulses": {"strength": 0.002}}
    assert difference(spectrum(kind, order="all", tolerance=1e-5, **model), spectrum(kind, **model)) < 5e-5


@pytest.mark.slow
def test_all_orders_of_a_strong_2d_signal_match_a_large_plain_cycle():
    time = np.arange(-1.2, 22, 0.04)
    train = [*pulses(0.3, 2), *pulses(1e-4, 1)]
    field = polariton2d.phase_cycle(
        SAMPLE, train, [-0.5, -0.2, 0], phase=(1, -1, 1), steps=(12, 1, 6), time=time
    ).field[0]
    result = spectrum(order="all", molecule=LADDER, pulses={"strength": 0.3}, tau=0.3, waiting_time=0.2)
    omega = (result.omega3.values - 1983) * RAD
    t = 5.5 / (5.5 - 1j * omega / RAD + 18.5**2 / (3 - 1j * omega / RAD))
    change = (
        -5.5 * RAD * 0.04 * np.exp(1j * np.outer(omega, time)) @ field.values / 1e-4 / np.exp(-((0.1 * omega) ** 2) / 2)
    )
    assert difference(result.nonrephasing[0, 0], t.conj() * change) < 1e-5


def test_the_excited_fraction_is_the_population_that_the_pump_leaves():
    result = spectrum("pump-probe", order="all", molecule=LADDER, pulses={"strength": 0.4})
    left = polariton2d.evolve(SAMPLE, pulses(0.4, 1), [0], time=30).population[0, :, 0].values
    assert result.excited_fraction == pytest.approx(left @ np.arange(7), rel=1e-6)
    with pytest.warns(polariton2d.ModelWarning, match="may not be enough"):
        spectrum("pump-probe", pulses={"strength": 0.8})


@pytest.mark.parametrize("order", [5, 7])
def test_verify_covers_higher_orders(order):
    tables = wco6("pump-probe", order=order, molecule=LADDER, pulses={"pump": {"strength": 0.2, "angle": 4}})
    assert max(polariton2d.verify(tables).differences.values()) < 2e-6


def test_verify_holds_for_a_signal_of_long_pulses_that_excite_little():
    weak = {"molecule": {"coupling": 3}, "cavity": {"frequency": 1965, "linewidth": 30}, "pulses": {"sigma": 1.5}}
    tables = wco6("1q", **weak, waiting_time=3, omega1=[1975, 1983], omega3=[1978, 1983, 1990])
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6


def test_verify_holds_where_the_fifth_order_is_small_by_chance():
    molecule = {"frequency": 25107, "coupling": 247, "anharmonic_shift": -18.3, "electrical_anharmonicity": 0.0965}
    tables = wco6(
        molecule=molecule | {"linewidth": [75.3, 101.6], "levels": 4, "orientation": "isotropic"},
        cavity={"frequency": 25272, "linewidth": 1028},
        pulses={"carrier": 24932, "sigma": 0.021},
        tau=[0.194, 0.077],
        waiting_time=[0.238, 0.075],
        omega3=[24800, 25000, 25107],
        tolerance=1e-8,
    )
    assert max(polariton2d.verify(tables).differences.values()) < 1e-7
