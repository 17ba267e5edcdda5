import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from support import GATES, close, decomposed, state_of

import pennylane_qgrad as qg
from pennylane_qgrad.circuits.sparse import angles
from pennylane_qgrad.circuits.sparse.oracles import PositionOracle, SparseMatrix

CHAIN = np.diag([-2.0, 1.0, 0.0, -0.5]) + np.diag([1.0, -0.7, 0.4], 1) + np.diag([1, -0.7, 0.4], -1)


def block(op, size):
    system = op.registers["system"]
    starts = qml.StatePrep(np.eye(2 ** len(system))[:size], wires=system)
    states = state_of([starts, op], op.wires).reshape(size, 2 ** len(system), -1)
    return states[:, :size, 0].T


@settings(max_examples=12)
@given(st.integers(1, 6), st.integers(0, 99), st.floats(-3, 3), st.booleans())
def test_matches_expm_with_its_global_phase(size, seed, time, is_complex):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(size, size)) + 1j * is_complex * rng.normal(size=(size, size))
    half *= rng.random((size, size)) < 0.4
    matrix = half + half.conj().T
    error = block(qg.SparseEvolution(matrix, time), size) - scipy.linalg.expm(-1j * time * matrix)
    assert np.linalg.norm(error, 2) <= 1e-8


@pytest.mark.parametrize(("time", "tolerance"), [(1, 1e-2), (1, 1e-12), (40, 1e-10), (0, 1e-8)])
def test_tolerance_with_a_negative_diagonal(time, tolerance):
    op = qg.SparseEvolution(scipy.sparse.csr_array(CHAIN), time, tolerance=tolerance)
    assert np.linalg.norm(block(op, 4) - scipy.linalg.expm(-1j * time * CHAIN), 2) <= tolerance


def test_gates_and_query_count():
    op = qg.SparseEvolution(CHAIN, 0.05, tolerance=1e-2)
    close(state_of(decomposed(op), op.wires, "lightning.qubit"), state_of([op], op.wires))
    names = [each.name for each in decomposed(op, GATES | {"EntryOracle", "PositionOracle"})]
    assert names.count("EntryOracle") == names.count("PositionOracle") == op.queries


def test_queries_grow_as_time_plus_log_over_loglog():
    def order(time, tolerance):
        return (qg.SparseEvolution([[0, 1], [1, 0]], time, tolerance=tolerance).queries - 2) / 4

    assert 1 < (order(1000, 1e-8) - order(500, 1e-8)) / 500 < 1.05
    ratios = [order(1, e) * np.log(np.log(1 / e)) / np.log(1 / e) for e in (1e-3, 1e-6, 1e-12)]
    assert max(ratios) < 1.3 * min(ratios)


def test_wrong_angles_are_caught(monkeypatch):
    monkeypatch.setattr(angles, "_complement", np.ones_like)
    with pytest.raises(qg.LimitError, match="off by"):
        qg.SparseEvolution(CHAIN, 0.123)


@pytest.mark.parametrize(
    ("matrix", "time", "error", "cause"),
    [
        ([[0, 1], [0, 0]], 1, ValueError, "symmetric"),
        ([[0, 1]], 1, ValueError, "square"),
        (CHAIN, np.nan, ValueError, "time"),
        (CHAIN, 1e9, qg.LimitError, "shorter time"),
        (scipy.sparse.eye(10**6), 1, qg.LimitError, "smaller matrix"),
    ],
)
def test_bad_input(matrix, time, error, cause):
    with pytest.raises(error, match=cause):
        qg.SparseEvolution(matrix, time)


def test_the_sparse_form_of_a_wide_oracle_is_what_its_gates_do():
    matrix = np.roll(np.eye(16), 5, axis=0) * np.arange(1, 17)
    oracle = PositionOracle(wires=range(8), matrix=SparseMatrix(coo_array(matrix + matrix.T)))
    start = qml.StatePrep(np.random.default_rng(0).normal(size=256), range(8), normalize=True)
    assert oracle.has_sparse_matrix
    close(state_of([start, oracle], range(8)), state_of([start, *oracle.parts()], range(8)))
