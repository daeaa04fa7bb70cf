"""One molecule's Liouvillian without light, against its closed forms."""

import numpy as np
import pytest
from cases import RAD

from polariton2d import Molecule
from polariton2d.matter.operators import Operators, commutator, dissipator

LADDER = {"frequency": 500, "anharmonic_shift": -15, "linewidth": [6, 9], "levels": 4}
EVERY_ELEMENT = tuple(np.indices((4, 4)).reshape(2, -1))


@pytest.mark.parametrize(
    ("ket", "bra", "frequency", "half_width"), [(1, 0, 20, 3), (2, 1, 5, 4.5), (2, 0, 25, 15), (1, 1, 0, 0)]
)
def test_a_coherence_turns_at_its_detuning_and_decays_at_its_widths(ket, bra, frequency, half_width):
    rate = Operators.of(Molecule(**LADDER), 480 * RAD, 0).free((np.array([ket]), np.array([bra])))
    assert rate.item() == pytest.approx(-RAD * (half_width + 1j * frequency))


def test_a_lifetime_keeps_the_trace_and_boltzmanns_state():
    matrix = Operators.of(Molecule(**LADDER, lifetime=2), 0, 400).free(EVERY_ELEMENT)
    k = np.arange(4)
    boltzmann = np.diag(np.exp(-(500 * k - 7.5 * k * (k - 1)) / (0.6950348 * 400)))
    assert abs(np.eye(4).ravel() @ matrix).max() < 1e-13
    assert abs(matrix @ boltzmann.ravel()).max() < 1e-7
    assert abs(matrix @ np.eye(4).ravel()).max() > 0.1


def test_the_superoperators_act_as_their_definitions():
    operator, rho = np.random.default_rng(0).standard_normal((2, 4, 4, 2)) @ [1, 1j]
    loss = operator.conj().T @ operator / 2
    for build, right in (
        (commutator, -1j * (operator @ rho - rho @ operator)),
        (dissipator, operator @ rho @ operator.conj().T - loss @ rho - rho @ loss),
    ):
        assert build(operator, EVERY_ELEMENT, EVERY_ELEMENT) @ rho.ravel() == pytest.approx(right.ravel())
