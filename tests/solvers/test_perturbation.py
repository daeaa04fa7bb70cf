"""The terms of the perturbation series, against those that can be counted by hand."""

from collections import Counter

from polariton2d.solvers import perturbation


def test_each_of_three_pulses_can_act_last_in_a_rephasing_signal():
    fields = {x.factor.phase: (x.kind, x.state.phase) for x in perturbation.terms(perturbation.REPHASING)}
    assert {phase: term for phase, term in fields.items() if term[0] != "rate"} == {
        (0, 0, 1): ("raising", (-1, 1, 0)),
        (0, 1, 0): ("raising", (-1, 0, 1)),
        (-1, 0, 0): ("lowering", (0, 1, 1)),
    }
    assert {phase for phase, term in fields.items() if term[0] == "rate"} == {(-1, 1, 0), (-1, 0, 1)}


def test_the_pathways_of_a_double_quantum_signal():
    found = Counter(perturbation.pathway(term, 1) for term in perturbation.terms(perturbation.DOUBLE_QUANTUM))
    assert found == {"dqc": 1, "esa": 2, "eid": 2}


def test_a_pulse_that_acts_twice_has_three_phases():
    assert perturbation.phases((2, 1)) == [(-2, -1), (-2, 1), (0, -1), (0, 1), (2, -1), (2, 1)]
