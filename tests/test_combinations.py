"""Options together: every pair of them, and the combinations that once went wrong."""

import itertools
import json
import subprocess
from functools import cache
from pathlib import Path

import combinations
import numpy as np
import pytest
import releases
from cases import MOLECULE, OMEGA, cell, command, difference, wco6
from combinations import DARK_LEVEL, LAMBDA_SYSTEM, V_SYSTEM, covering, name_of, tables_of
from identities import disagreement, examined, identity_for
from sweeping import write_input

import polariton2d
from polariton2d import InputError, ModelWarning, run
from polariton2d.model.combinations import CONFLICTS, OPTIONS

NONLINEAR = ["pump-probe", "1q", "2q", "delays"]
SHARES = 12
every_pair = cache(lambda: list(covering()))


# Generated inputs


@pytest.mark.parametrize("seed", range(1, 25))
def test_a_quick_share_of_the_combinations(seed):
    examined(tables_of(combinations.drawn(seed, budget=6), seed), identity_for(seed), paints=not seed % 4)


@pytest.mark.slow
@pytest.mark.parametrize("share", range(SHARES))
def test_every_pair_of_options_works_or_is_refused_by_name(share):
    """A few valid inputs may still be past a limit of work."""
    outcomes = []
    for seed, chosen in list(enumerate(every_pair()))[share::SHARES]:
        print(seed, name_of(chosen), flush=True)
        if chosen["order"] == "all" and (chosen["cell"] == "wedge" or chosen["disorder"] == "diffusing"):
            continue  # these two take minutes
        identities = identity_for(seed) if combinations.cost(chosen) <= 4 * combinations.BUDGET else []
        has_result = examined(tables_of(chosen, seed), identities, paints=not seed % 8)
        if combinations.is_valid(chosen):
            outcomes.append(has_result)
        else:
            assert not has_result
    assert np.mean(outcomes) > 0.8


@pytest.mark.slow
def test_the_generated_inputs_hold_every_pair():
    pairs = {pair for pair in itertools.combinations(combinations.CHOICES, 2) if pair[0][0] != pair[1][0]}
    assert set().union(*map(combinations.pairs_of, every_pair())) == pairs


def test_an_identity_can_fail():
    result = run(wco6("pump-probe", tolerance=1e-4))
    assert disagreement(result, run(wco6("pump-probe", tolerance=1e-4, molecule={"coupling": 18.51}))) > 1


@pytest.mark.slow
def test_what_ran_in_a_release_still_runs_and_agrees():
    known = subprocess.run(["git", "cat-file", "-e", releases.RELEASES[0]], cwd=releases.ROOT, check=False)
    if known.returncode:
        pytest.skip("this copy of the project has no history to take the releases from")
    assert not releases.breaks(range(40))


def test_each_rule_of_what_combines_names_known_options():
    assert {name for rule in CONFLICTS for name in (rule.option, *rule.others)} == set(OPTIONS)


# Species with other levels beside each other


@pytest.mark.parametrize("kind", NONLINEAR)
@pytest.mark.parametrize("other", [{"frequency": 1990, "levels": 2}, V_SYSTEM, LAMBDA_SYSTEM], ids=["two", "V", "Λ"])
def test_bare_species_with_different_levels_add_up(kind, other):
    ladder = wco6(kind, cavity=False)
    alone, both = (ladder | {"molecules": [*first, other | {"linewidth": 5}]} for first in ([], ladder["molecules"]))
    assert difference(run(both), run(ladder) + run(alone)) < 2e-6


def test_a_two_level_species_beside_a_ladder_in_a_cavity_agrees_with_the_other_solver():
    tables = wco6(cavity={"linewidth": 30}, molecule={"linewidth": 20}, tau=0.1, waiting_time=0.2)
    tables["molecules"].append({"frequency": 1990, "coupling": 5, "linewidth": 20, "levels": 2})
    assert max(polariton2d.verify(tables).differences.values()) < 1e-6


@pytest.mark.filterwarnings("ignore:molecules.0.levels cuts the ladder short")
def test_ladders_of_three_and_four_levels_add_up_at_the_fifth_order():
    three, four = (
        wco6("pump-probe", cavity=False, molecule={"levels": n}, order=5, pulses={"strength": 0.1}) for n in (3, 4)
    )
    assert difference(run(three | {"molecules": three["molecules"] + four["molecules"]}), run(three) + run(four)) < 2e-6


@pytest.mark.parametrize("cavity", [False, {"molecule_count": 5}], ids=["bare", "five molecules"])
def test_a_frequency_may_hit_a_dark_transition_that_nothing_damps(cavity):
    tables = wco6("pump-probe", cavity=cavity, omega3=[1960, 1990, 1990.000001])
    tables["molecules"] = [DARK_LEVEL | {"linewidth": [0, 8] if cavity else 8} | ({"coupling": 18} if cavity else {})]
    signal = run(tables).delta_transmission.values
    assert difference(signal[:, 1], signal[:, 2]) < 1e-5


def test_undamped_dark_states_of_a_few_molecules_do_not_show_at_their_own_frequency():
    whole = wco6("pump-probe", cavity={"molecule_count": 4}, molecule={"linewidth": [0, 8]}, omega3=[1968, 1983])
    half = whole["molecules"][0] | {"amount": 0.5, "coupling": 18.5 / 2**0.5}
    assert difference(run(whole | {"molecules": [half, half]}), run(whole)) < 2e-6


# Few acceptors, or none


def donor_and_acceptor(concentration, **experiment):
    tables = cell("pump-probe", molecule={"concentration": 0.03}, **experiment)
    tables["molecules"].append(tables["molecules"][0] | {"frequency": 1950, "concentration": concentration})
    return tables | {"transfers": [{"donor": 0, "acceptor": 1, "rate": 2}]}


def test_a_transfer_to_an_absent_species_is_left_out_with_a_warning():
    with pytest.warns(ModelWarning, match="transfers.0 is left out, since molecules.1.concentration is 0"):
        found = run(donor_and_acceptor(0))
    assert difference(found, run(cell("pump-probe", molecule={"concentration": 0.03}))) < 2e-6


def test_a_rare_acceptor_saturates_with_a_warning():
    with pytest.warns(ModelWarning, match=r"the pump and the transfers excite \d+% of molecules.1"):
        assert run(donor_and_acceptor(1e-7)).excited_fraction < 0.01
    assert not run(donor_and_acceptor(0.03)).warnings


def test_a_rare_species_with_a_large_dipole_saturates_with_a_warning():
    tables = donor_and_acceptor(1e-6) | {"transfers": []}
    tables["molecules"][1] |= {"transition_dipole": 10, "frequency": 1965}
    with pytest.warns(ModelWarning, match=r"the pump excites \d+% of molecules.1"):
        run(tables)


@pytest.mark.parametrize("kind", NONLINEAR)
def test_no_molecules_give_no_signal(kind):
    result = run(cell(kind, molecule={"concentration": 0}))
    assert not any(array.any() for array in result.values())
    assert result.excited_fraction == 0


@pytest.mark.slow
@pytest.mark.parametrize("concentration", [0, 0.03])
def test_absent_species_change_nothing_at_all_orders(concentration):
    short = [{"reflectivity": 0.5}, {"index": 1.375, "thickness": 1.83, "sample": True}, {"reflectivity": 0.5}]
    molecule = {"concentration": concentration, "linewidth": 30, "levels": 2}
    tables = cell("pump-probe", short, molecule, {"fluence": 1}, order="all", waiting_time=0.3, tolerance=1e-3)
    found = run(tables | {"molecules": [tables["molecules"][0] | {"concentration": 0}, *tables["molecules"]]})
    right = run(tables).delta_transmission if concentration else 0
    assert abs(found.delta_transmission - right).max() <= 1e-3 * np.max(abs(right))


# Transfers with baths and with vector dipoles

SOLVENT = {"kind": "drude", "reorganization_energy": 1.5, "correlation_time": 0.4}
VECTORS = {
    "frequencies": [1975, 1995],
    "dipoles": [[1, 0, 0], [0.4, 0.7, 0]],
    "anharmonic_shifts": [[-14, -5], [-5, -18]],
}


def pair(donor, acceptor, time=2, **changes):
    tables = wco6(**changes)
    shared = {"linewidth": 20} | ({"coupling": 12} if "cavity" in tables else {})
    return tables | {
        "molecules": [shared | donor, shared | acceptor | {"amount": 2}],
        "transfers": [{"donor": 0, "acceptor": 1, "time": time}] * bool(time),
    }


def test_dyes_in_a_solvent_hand_their_bleach_on_at_the_transfer_rate():
    """Once the solvents have relaxed, each quantum shows the spectrum of the species that holds it."""
    donor, acceptor = (
        {"frequency": x, "levels": 2, "bath": [SOLVENT | {"correlation_time": 0.1}]} for x in (2000, 1950)
    )
    changes = {"kind": "pump-probe", "cavity": False, "temperature": 10, "tolerance": 1e-4, "waiting_time": [400, 1500]}
    tables = pair(donor, acceptor, 1000, **changes)
    alone = [run(tables | {"molecules": [each], "transfers": []}) for each in tables["molecules"]]
    quanta = alone[0].excited_fraction / (2 * alone[1].excited_fraction)  # the donors', over the acceptors'
    kept = np.exp(-alone[0].waiting_time / 1000)
    right = alone[0] * kept + alone[1] * (1 + quanta * (1 - kept))
    assert difference(run(tables).delta_transmission, right.delta_transmission) < 5e-4


def test_vectors_along_one_line_transfer_as_numbers_do():
    acceptor = {"frequency": 1950, "anharmonic_shift": -15, "orientation": "isotropic"}
    numbers, vectors = (
        pair(VECTORS | {"dipoles": dipoles, "orientation": "isotropic"}, acceptor, temperature=100, tau=0.1)
        for dipoles in ([1, 0.5], [[0.6, 0.8, 0], [0.3, 0.4, 1e-5]])
    )
    assert difference(run(vectors), run(numbers)) < 2e-6


def test_a_transfer_does_not_depend_on_the_axes_that_vectors_are_given_in():
    turned = VECTORS | {"dipoles": [[0, 0.6, 0.8], [0.7, 0.24, 0.32]]}
    acceptor = {"frequency": 1950, "anharmonic_shift": -15, "orientation": "isotropic"}
    found, right, without = (
        run(pair(x, acceptor, time, tau=0.1)) for x, time in ((turned, 2), (VECTORS, 2), (VECTORS, 0))
    )
    assert difference(found, right) < 2e-6 < 0.1 < difference(without, right)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("donor", "acceptor", "limit"),
    [
        (
            {"frequency": 1990, "levels": 2, "bath": [SOLVENT]},
            {"frequency": 1960, "levels": 2, "bath": [SOLVENT]},
            3e-4,
        ),
        (
            {"frequency": 1990, "anharmonic_shift": -15},
            {"frequency": 1960, "anharmonic_shift": -15, "bath": [SOLVENT]},
            3e-4,
        ),
        (VECTORS, {"frequency": 1950, "anharmonic_shift": -15, "orientation": "isotropic"}, 1e-6),
    ],
    ids=["dyes", "ladders", "vectors"],
)
def test_transfers_with_baths_and_vectors_agree_with_the_other_solver(donor, acceptor, limit):
    changes = {"tau": 0.1, "waiting_time": 0.5, "cavity": {"linewidth": 30}, "temperature": 40 * ("bath" in acceptor)}
    assert max(polariton2d.verify(pair(donor, acceptor, 1, **changes)).differences.values()) < limit


# The other public functions


@pytest.mark.parametrize("molecule", [{"coupling": 0}, {"linewidth": [0, 8]}, DARK_LEVEL], ids=str)
def test_the_quantum_picture_leaves_out_only_what_has_no_meaning(molecule, capsys):
    tables = wco6("pump-probe", cavity={"molecule_count": 5})
    tables["molecules"] = [({"coupling": 18.5, "linewidth": 6} if molecule is DARK_LEVEL else MOLECULE) | molecule]
    write_input(tables)
    assert command(capsys, "run", "in.toml", "-o", "out")[0] == 0
    assert Path("out/quantum.png").exists()
    if molecule == {"coupling": 0}:  # the light is then coherent
        assert difference(polariton2d.quantum_picture(tables).g2, np.ones(len(OMEGA))) < 1e-9


def test_a_state_that_nothing_reaches_changes_no_statistics():
    ladder = {"hamiltonian": np.diag([0, 1983, 3950]), "dipole_operator": [[0, 1, 0], [1, 0, 1.3], [0, 1.3, 0]]}
    found, right = (
        polariton2d.quantum_picture(
            wco6("linear", cavity={"molecule_count": 3}) | {"molecules": [each | {"coupling": 18.5, "linewidth": 6}]}
        )
        for each in (DARK_LEVEL, ladder)
    )
    assert difference(found.g2, right.g2) < 1e-8


def test_the_single_mode_of_aligned_molecules_holds_for_a_slanted_polarization():
    good = [{"reflectivity": 0.98}, {"index": 1.375, "thickness": 3.667, "sample": True}, {"reflectivity": 0.98}]
    molecule = {"orientation": "aligned", "concentration": 0.0013}
    tables = cell("pump-probe", good, molecule, {"polarization": 30, "fluence": 1}, waiting_time=1)
    with pytest.warns(ModelWarning, match="only for the probe's s light"):
        mode = polariton2d.single_mode(tables)
    assert difference(run(mode).delta_transmission, run(tables).delta_transmission) < 0.02


@pytest.mark.parametrize("spelling", ["delta_r_over_r", "delta_t_over_t"])
def test_a_reflected_ratio_has_its_own_name_and_label(spelling):
    result = run(wco6("pump-probe", detection="reflection", quantity=spelling))
    right = result.delta_reflection / run(wco6("linear")).reflection
    assert difference(result.delta_r_over_r, right) == difference(result[spelling], right) < 1e-9
    assert polariton2d.plot(result).axes[0].get_ylabel() == "ΔR/R"
    with pytest.raises(InputError, match='needs detection = "reflection"'):
        run(wco6("pump-probe", quantity="delta_r_over_r"))


@pytest.mark.parametrize("sweep", [{}, {"cavity.linewidth": [11, 12]}], ids=["single", "sweep"])
def test_a_stored_result_keeps_its_warnings(sweep):
    with pytest.warns(ModelWarning, match="ultrastrong"):
        run(wco6("linear", molecule={"coupling": 300}) | {"sweep": sweep}, output="out")
    with polariton2d.load("out") as stored:
        assert "ultrastrong" in stored.attrs["warnings"]
    assert run(wco6("linear") | {"sweep": sweep}).attrs["warnings"] == ""


@pytest.mark.filterwarnings("ignore::polariton2d.errors.ModelWarning")
def test_the_report_of_a_fit_has_the_warnings_of_its_model():
    tables = wco6("linear", molecule={"coupling": 300}, cavity={"modes": [{"frequency": 2100}]})
    tables["experiment"]["omega3"] = np.linspace(1500, 2500, 400)
    spectrum = run(tables).transmission
    np.savetxt("data.csv", np.transpose([spectrum.omega3, spectrum]), delimiter=",")
    polariton2d.fit(tables | {"data": [{"file": "data.csv"}], "fit": {"free": ["cavity.linewidth"]}}).save("out")
    reported = " ".join(json.loads(Path("out/fit.json").read_text())["warnings"])
    assert "ultrastrong" in reported
    assert "cavity.profile was left out" in reported
