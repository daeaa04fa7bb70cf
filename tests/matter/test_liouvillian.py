"""Functions of the Liouvillian, against SciPy's of the whole dense matrix."""

import numpy as np
import pytest
from cases import difference
from scipy import linalg

from polariton2d.matter.liouvillian import Liouvillian, Schur

MERGED = np.array([[-1, 1, 0], [0, -1, 1], [0, 0, -1 + 0j]])
"""A Jordan block, which has no basis of eigenvectors."""
SHIFTS = -1j * np.array([-2.0, 0.5, 3.0])
EXCHANGE = np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1.0]])


def parts(within, among):
    """The Liouvillian of three members, its dense matrix, and a state."""
    shifts, exchange = (SHIFTS if among else None), (EXCHANGE if among == "exchange" else None)
    between = np.diag(SHIFTS * bool(among)) + EXCHANGE * (among == "exchange")
    dense = np.kron(np.eye(3), within) + np.kron(between, np.eye(len(within)))
    state = np.random.default_rng(0).standard_normal((3, len(within))) + 0j
    return Liouvillian(Schur.of(within[None]), shifts, exchange), dense, state


@pytest.mark.parametrize("among", [None, "shifts", "exchange"])
@pytest.mark.parametrize("within", [np.diag([-1 + 2j, -0.3]), MERGED], ids=["diagonal", "merged"])
class TestAgainstTheDenseMatrix:
    def test_the_exponential(self, within, among):
        liouvillian, dense, state = parts(within, among)
        times = np.array([0, 0.3, 7])
        right = np.transpose([linalg.expm(dense * time) @ state.ravel() for time in times])
        assert difference(liouvillian.evolved(state, times).reshape(right.shape), right) < 1e-13

    @pytest.mark.parametrize("transposed", [False, True])
    def test_the_resolvent(self, within, among, transposed):
        liouvillian, dense, state = parts(within, among)
        z, matrix = np.array([0.1 - 2j, 5j]), dense.T if transposed else dense
        right = np.transpose([np.linalg.solve(each * np.eye(len(dense)) - matrix, state.ravel()) for each in z])
        found = liouvillian.resolvent(state[..., None], z, transposed=transposed)
        assert difference(found.reshape(right.shape), right) < 1e-13


def test_a_large_one_keeps_a_slow_rate_beside_a_fast_one():
    random = np.random.default_rng(0)
    couplings = np.triu(random.standard_normal((30, 30)) + 1j * random.standard_normal((30, 30)), 1)
    matrix = couplings - np.diag(np.geomspace(1e-3, 50, 30))
    state, times = random.standard_normal((1, 30)) + 0j, np.array([0, 1e-4, 0.77, 900])
    right = np.transpose([linalg.expm(matrix * time) @ state[0] for time in times])
    assert difference(Liouvillian(Schur.of(matrix[None])).evolved(state, times)[0], right) < 1e-10


def test_a_schur_form_is_triangular_and_gives_the_matrix_back():
    matrices = np.random.default_rng(1).standard_normal((2, 4, 4)) + 0j
    form = Schur.of(matrices)
    assert not np.tril(form.triangle, -1).any()
    assert difference(form.basis @ form.triangle @ form.basis.conj().swapaxes(1, 2), matrices) < 1e-13
