"""Real samples: heat, mixtures, disorder, orientation and users' own molecules."""

from types import SimpleNamespace

import numpy as np
import pytest
from cases import KINDS, MOLECULE, OMEGA, RAD, difference, spectrum, wco6
from scipy import special

import polariton2d
from polariton2d import Cavity, InputError, Molecule, Pulse, Sample, Transfer

NONLINEAR = list(KINDS)[1:]
ISOTROPIC = {"orientation": "isotropic"}


def with_molecules(kind, molecules, **changes):
    return {**wco6(kind, **changes), "molecules": molecules}


@pytest.mark.parametrize("kind", KINDS)
def test_two_halves_of_a_species_are_the_whole(kind):
    half = {**MOLECULE, "eid": 10, "amount": 0.5, "coupling": 18.5 / 2**0.5}
    assert difference(polariton2d.run(with_molecules(kind, [half, half])), spectrum(kind, molecule={"eid": 10})) < 1e-6


@pytest.mark.parametrize("kind", NONLINEAR)
@pytest.mark.parametrize(
    ("changes", "factor"),
    [
        ({"cavity": {"profile": "standing-wave"}}, 3 / 2),
        ({"molecule": ISOTROPIC}, 9 / 5),
        (
            {"molecule": ISOTROPIC, "pulses": {"probe": {"polarization": 90}}, "cavity": {"profile": "standing-wave"}},
            9 / 10,
        ),
        ({"molecule": ISOTROPIC, "pulses": {"pump": {"polarization": 20}, "probe": {"polarization": 110}}}, 3 / 5),
    ],
)
def test_profiles_and_orientations_scale_the_signal(kind, changes, factor):
    assert difference(spectrum(kind, **changes), factor * spectrum(kind)) < 1e-6


def test_the_anisotropy_decays_at_the_rotation_rate_and_the_magic_angle_is_blind_to_it():
    def signal(polarization):
        pulses = {"pump": {"polarization": polarization}}
        molecule = {**ISOTROPIC, "rotation_time": 30}
        return spectrum("pump-probe", molecule=molecule, pulses=pulses, waiting_time=[30, 60]).delta_transmission

    parallel, crossed, magic = signal(0), signal(90), signal(np.degrees(np.arctan(2**0.5)))
    assert difference((parallel - crossed)[1], (parallel - crossed)[0] / np.e) < 1e-6
    assert difference(magic[1], magic[0]) < 1e-6
    assert difference(3 * magic, parallel + 2 * crossed) < 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_a_bare_sample_agrees_with_the_other_solver(kind):
    tables = wco6(kind, cavity=False, molecule={"dipole": 0.4, "eid": 5, "lifetime": 4})
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6


@pytest.mark.parametrize("cavity", [{}, False])
@pytest.mark.parametrize(("order", "limit"), [(3, 1e-6), (5, 1e-4), ("all", 1e-4)])
def test_pump_probe_is_twice_the_nonrephasing_signal_at_zero_tau(cavity, order, limit):
    model = {"cavity": cavity, "pulses": {"strength": 0.001}, "molecule": {"levels": 4}, "waiting_time": [0, 2]}
    right = 2 * spectrum(tau=0, **model).nonrephasing[0].real
    assert difference(spectrum("pump-probe", order=order, tolerance=limit, **model).delta_transmission, right) < limit


def bare_absorption(**molecule):
    return spectrum("linear", cavity=False, molecule={"dipole": 0.1, **molecule}).absorption


@pytest.mark.parametrize(("linewidth", "width"), [(6, 10), (0.5, 30), (20, 0.1)])
def test_inhomogeneous_broadening_gives_a_voigt_line(linewidth, width):
    voigt = special.voigt_profile(OMEGA - 1983, width / np.sqrt(8 * np.log(2)), linewidth / 2)
    assert (
        difference(bare_absorption(linewidth=linewidth, inhomogeneous_width=width), 0.02 * np.pi * voigt / RAD) < 1e-6
    )


@pytest.mark.parametrize("memory", [0.01, 1, 30])
def test_spectral_diffusion_gives_kubos_line(memory):
    nodes, weights = np.polynomial.legendre.leggauss(1500)
    time, spread = 30 * (nodes + 1), 15 * RAD / np.sqrt(8 * np.log(2))
    decay = np.exp(-2 * RAD * time - (spread * memory) ** 2 * (np.expm1(-time / memory) + time / memory))
    right = 0.02 * np.cos(np.outer((OMEGA - 1983) * RAD, time)) @ (30 * weights * decay)
    assert difference(bare_absorption(linewidth=4, inhomogeneous_width=15, correlation_time=memory), right) < 1e-6


def test_slow_spectral_diffusion_is_static_and_fast_is_homogeneous():
    static = spectrum(molecule={"inhomogeneous_width": 8})
    assert difference(spectrum(molecule={"inhomogeneous_width": 8, "correlation_time": 1e8}), static) < 1e-6
    # Motional narrowing leaves the full width 2Δ²τ on each rung.
    narrowed = 2 * 300**2 / (8 * np.log(2)) * RAD * 1e-4
    fast = spectrum(molecule={"inhomogeneous_width": 300, "correlation_time": 1e-4})
    assert difference(fast, spectrum(molecule={"linewidth": [6 + narrowed, 9 + narrowed]})) < 1e-3
    assert difference(fast, spectrum()) > 0.05


def test_peaks_round_off_with_the_waiting_time():
    molecule = {"inhomogeneous_width": 10, "correlation_time": 3, "levels": 2}
    result = spectrum(
        "1q", cavity=False, molecule=molecule, waiting_time=[1, 60], omega1=[1978, 1988], omega3=[1978, 1988]
    )
    early, late = result.absorptive.values
    assert early[0, 0] > 1.3 * early[0, 1]
    assert late[0, 0] == pytest.approx(late[0, 1], rel=1e-5)


@pytest.mark.parametrize("kind", list(KINDS))
@pytest.mark.parametrize("eid", [0, 20])
@pytest.mark.parametrize("cavity", [False, {"linewidth": 60}], ids=["bare", "weakly coupled"])
def test_disorder_is_a_fine_mixture_at_the_centre_of_the_line(kind, eid, cavity):
    """There the average is hardest, most of all with EID, which stacks one more pole on the line."""
    molecule = {"eid": eid, "lifetime": 30} | ({"coupling": 5} if cavity else {"dipole": 0.5})
    scanned = {"1q": {"omega1": [1980, 1983]}, "2q": {"omega2": [3951, 3966]}}.get(kind, {})
    tables = wco6(kind, molecule=molecule, cavity=cavity, omega3=[1968, 1982, 1983], **scanned)
    (one,), shifts, key = tables["molecules"], np.arange(-30, 31) / 2, "coupling" if cavity else "dipole"
    shares = np.exp(-4 * np.log(2) * (shifts / 5) ** 2)
    mixture = [
        one | {"frequency": 1983 + shift, "amount": share, key: one[key] * share**0.5}
        for shift, share in zip(shifts, shares / shares.sum(), strict=True)
    ]
    found = polariton2d.run(tables | {"molecules": [one | {"inhomogeneous_width": 5}]})
    right = polariton2d.run(tables | {"molecules": mixture})
    assert difference(found, right) < 1e-6
    assert abs(found - right).to_array().max() <= found.error_estimate + right.error_estimate


def test_there_are_no_false_echoes_at_long_delays():
    """Against a plain, very fine average of homogeneous molecules, which add up where there is no cavity."""
    delays = {"tau": [4, 12], "waiting_time": 1}
    found = spectrum(cavity=False, molecule={"linewidth": 3, "inhomogeneous_width": 12}, **delays)
    shifts = np.linspace(-8, 8, 321)
    weights = np.exp(-(shifts**2) / 2) / np.exp(-(shifts**2) / 2).sum()
    molecules = [
        {
            **MOLECULE,
            "coupling": None,
            "linewidth": 3,
            "frequency": 1983 + 12 / np.sqrt(8 * np.log(2)) * x,
            "dipole": w**0.25,
        }
        for x, w in zip(shifts, weights, strict=True)
    ]
    right = polariton2d.run(with_molecules("delays", molecules, cavity=False, **delays))
    assert difference(found.rephasing, right.rephasing) < 1e-6
    assert difference(found.nonrephasing, right.nonrephasing) < 1e-6


def warm_pair(transfers):
    donor = Molecule(name="D", frequency=520, coupling=10, linewidth=8, anharmonic_shift=-6, levels=7)
    acceptor = donor.replace(name="A", frequency=480, amount=3)
    return Sample(cavity=Cavity(frequency=500, linewidth=20), molecules=[donor, acceptor], transfers=transfers)


def test_the_thermal_state_is_stationary_and_is_returned_to():
    sample = warm_pair([Transfer(donor="D", acceptor="A", time=3)])
    sample = sample.replace(molecules=[molecule.replace(lifetime=2) for molecule in sample.molecules])
    pulse = Pulse(carrier=500, sigma=0.1, strength=0.3)
    populations = polariton2d.evolve(sample, [pulse], [20], time=[10, 22, 80], temperature=295).population.values
    k = np.arange(7)
    boltzmann = np.exp(-(np.outer([520, 480], k) - 3 * k * (k - 1)) / (0.6950348 * 295))
    boltzmann /= boltzmann.sum(axis=1, keepdims=True)
    assert difference(populations[..., 0], boltzmann) < 1e-7
    assert difference(populations[..., 1], boltzmann) > 1e-3
    assert difference(populations[..., 2], boltzmann) < 1e-7


@pytest.mark.parametrize("temperature", [0, 250])
def test_transfer_conserves_the_number_of_excitations(temperature):
    sample = warm_pair([Transfer(donor=0, acceptor=1, rate="0.05 /ps")])
    pulse = Pulse(carrier=520, sigma=0.3, strength=0.5)
    result = polariton2d.evolve(sample, [pulse], [0], time=[25, 45], temperature=temperature)
    donor, acceptor = np.arange(7) @ result.population.values
    assert donor[1] < donor[0] - 0.002
    assert donor[1] + 3 * acceptor[1] == pytest.approx(donor[0] + 3 * acceptor[0], rel=1e-7)


def test_a_weakly_excited_donor_decays_at_the_given_rate():
    sample = warm_pair([Transfer(donor="D", acceptor="A", time=20)])
    pulse = Pulse(carrier=520, sigma=0.3)
    rho = polariton2d.component(sample, [pulse], [0], order=[2], phase=[0], time=[30, 50]).density_matrix.values
    assert rho[0, 1, 1, 1] / rho[0, 1, 1, 0] == pytest.approx(1 / np.e, rel=1e-6)


def test_a_ladder_that_is_too_short_for_the_temperature_is_warned_of():
    with pytest.warns(polariton2d.ModelWarning, match=r"molecules\.0\.levels is too few for the temperature"):
        spectrum(temperature=900)
    spectrum(temperature=900, molecule={"levels": 5})


LOWERING = np.diag([1, 2**0.5], 1)
DIPOLE = np.diag([1, 0.75 * 2**0.5], 1) + np.diag([1, 0.75 * 2**0.5], -1)
HAMILTONIAN = np.diag([0.0, 1983, 3951])


def custom(**keys):
    return {"coupling": 18.5, "hamiltonian": HAMILTONIAN, "dipole_operator": DIPOLE, "linewidth": 6, **keys}


def test_a_ladder_given_as_operators_in_any_basis_is_the_ladder():
    random = np.random.default_rng(1)
    turn = np.linalg.qr(random.normal(size=(3, 3)) + 1j * random.normal(size=(3, 3)))[0]

    def like_qutip(matrix):
        return SimpleNamespace(shape=(3, 3), full=lambda: turn @ matrix @ turn.conj().T)

    jumps = [like_qutip(6**0.5 * np.diag([0, 1, 2])), like_qutip(LOWERING / (5 * RAD) ** 0.5)]
    operators = {"hamiltonian": like_qutip(HAMILTONIAN + 70 * np.eye(3)), "dipole_operator": like_qutip(3 * DIPOLE)}
    found = polariton2d.run(with_molecules("delays", [custom(**operators, jump_operators=jumps, linewidth=0, eid=4)]))
    assert difference(found, spectrum(molecule={"linewidth": 6, "lifetime": 5, "eid": 4})) < 1e-6


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"dipole_operator": DIPOLE + np.eye(3)}, "permanent"),
        ({"dipole_operator": DIPOLE + 0.1 * np.fliplr(np.diag([1, 0, 1]))}, "overtones"),
        ({"dipole_operator": LOWERING}, "Hermitian"),
        ({"hamiltonian": np.eye(2)}, "rows of the hamiltonian"),
        ({"jump_operators": [DIPOLE]}, "one fixed amount"),
        ({"jump_operators": [LOWERING.T]}, "thermal state"),
    ],
)
def test_what_the_rotating_wave_model_cannot_represent_is_refused(keys, reason):
    with pytest.raises(InputError, match=reason):
        polariton2d.run(with_molecules("delays", [custom(**keys)]))


@pytest.mark.parametrize("dipoles", [[1, 0, 0], [1, 1, 1], [0.3, -2, 1]])
def test_exactly_degenerate_modes_with_full_symmetry_act_as_one(dipoles):
    """With all Δ_ij equal, the energy depends only on the total number of quanta."""
    modes = {"frequencies": [1983] * 3, "dipoles": dipoles, "anharmonic_shifts": np.full((3, 3), -15.0)}
    found = polariton2d.run(with_molecules("1q", [{**modes, "coupling": 18.5, "linewidth": [6, 9], "lifetime": 7}]))
    assert difference(found, spectrum("1q", molecule={"electrical_anharmonicity": 0, "lifetime": 7})) < 1e-6


def test_modes_that_do_not_interact_are_a_mixture():
    shared = {"coupling": 18.5, "mode_linewidth": 6, "anharmonic_shifts": [[-15, 0], [0, -9]]}
    found = polariton2d.run(with_molecules("delays", [{"frequencies": [1975, 1995], "dipoles": [3, 4], **shared}]))
    pairs = [(1975, 0.6, -15), (1995, 0.8, -9)]
    mixture = [{"frequency": f, "coupling": 18.5 * d, "anharmonic_shift": s, "linewidth": 6} for f, d, s in pairs]
    assert difference(found, polariton2d.run(with_molecules("delays", mixture))) < 1e-6


def test_mixed_modes_split_by_twice_their_coupling():
    modes = {
        "frequencies": [1983, 1983],
        "dipoles": [1, 0],
        "mixing": [[0, 10], [10, 0]],
        "linewidth": 6,
        "dipole": 0.1,
    }
    found = polariton2d.run(with_molecules("linear", [modes], cavity=False)).absorption
    assert difference(found, (bare_absorption(frequency=1973) + bare_absorption(frequency=1993)) / 2) < 1e-9


BROAD = {"linewidth": [14, 16], "eid": 6}
MODES = {
    **dict.fromkeys(["frequency", "anharmonic_shift"]),
    "frequencies": [1975, 1995],
    "anharmonic_shifts": [[-15, -4], [-4, -12]],
    "mixing": [[0, 3], [3, 0]],
    "pair_exchange": [[0, 2], [2, 0]],
    "redistribution_time": 4,
    "mode_linewidth": 2,
}
COMBINATIONS = {
    "diffusion and rotation": (
        {"inhomogeneous_width": 5, "correlation_time": 1, **ISOTROPIC, "rotation_time": 2},
        {},
    ),
    "warm disorder": ({"inhomogeneous_width": 3, "lifetime": 3}, {"temperature": 400}),
    "warm coupled modes": ({**MODES, "lifetime": 5}, {"temperature": 350}),
    "crossed beams with rotation": ({**ISOTROPIC, "rotation_time": 2}, {"pulses": {"probe": {"polarization": 60}}}),
    "two standing waves": (
        {},
        {
            "cavity": {
                "linewidth": 25,
                "profile": "standing-wave",
                "mirrors": [0.3, 0.6],
                "modes": [{"frequency": 2020}],
            }
        },
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("molecule", "changes"), COMBINATIONS.values(), ids=COMBINATIONS)
def test_combinations_with_transfer_agree_with_the_other_solver(molecule, changes):
    tables = wco6(molecule={**BROAD, **molecule}, **{"cavity": {"linewidth": 25}, **changes}, waiting_time=0.4)
    tables["molecules"].append({**MOLECULE, **BROAD, "frequency": 1950, "amount": 2, "coupling": 9})
    tables["transfers"] = [{"donor": 0, "acceptor": 1, "time": 2}]
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6


def test_transfer_at_fifth_order_agrees_with_the_other_solver():
    molecule = {**MOLECULE, **BROAD, "levels": 4}
    molecules = [molecule, {**molecule, "frequency": 1960}]
    tables = with_molecules("pump-probe", molecules, order=5, pulses={"strength": 0.2}, waiting_time=[0, 30])
    tables["transfers"] = [{"donor": 0, "acceptor": 1, "time": 20}]
    assert max(polariton2d.verify(tables).differences.values()) < 2e-6


@pytest.mark.slow
def test_the_orientational_average_of_a_strong_pump_is_a_fine_mixture():
    ladder = {**MOLECULE, **BROAD, "levels": 6, "electrical_anharmonicity": 0}
    strong = {"order": "all", "pulses": {"strength": 0.5}, "waiting_time": 1}
    nodes, weights = np.polynomial.legendre.leggauss(20)
    mixture = [
        {**ladder, "amount": w, "coupling": 18.5 * x * (3 * w) ** 0.5}
        for x, w in zip(nodes[10:], weights[10:], strict=True)
    ]
    found = polariton2d.run(with_molecules("pump-probe", [{**ladder, **ISOTROPIC}], **strong))
    assert difference(found, polariton2d.run(with_molecules("pump-probe", mixture, **strong))) < 1e-6
