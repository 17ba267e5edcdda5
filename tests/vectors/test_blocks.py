"""One verifier, and every kind of block put through it."""

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
import scipy.sparse
from scipy.stats import ortho_group
from support import close
from vector_support import kinds

from pennylane_qgrad.execution.decomposition import as_gates
from pennylane_qgrad.gates.composition import apply_operations
from pennylane_qgrad.vectors.block_encodings.block import Block, LinearOperator
from pennylane_qgrad.vectors.block_encodings.chebyshev import ChebyshevSeries
from pennylane_qgrad.vectors.block_encodings.cumulative import CumulativeSum
from pennylane_qgrad.vectors.block_encodings.diagonal import DiagonalOperator
from pennylane_qgrad.vectors.block_encodings.interval import Interval
from pennylane_qgrad.vectors.block_encodings.matrix import DenseMatrix
from pennylane_qgrad.vectors.block_encodings.paulis import LoweredPauliSum, PauliSum, Word
from pennylane_qgrad.vectors.block_encodings.preparation import Gates, Prepared
from pennylane_qgrad.vectors.block_encodings.products import Overlap, Rearranged, Times
from pennylane_qgrad.vectors.block_encodings.resize import Resize, Resized
from pennylane_qgrad.vectors.block_encodings.shift import Shift
from pennylane_qgrad.vectors.block_encodings.states import StateBlock, Stored
from pennylane_qgrad.vectors.block_encodings.sums import LCU, Chain, Scale, TwoTermLCU, Whole
from pennylane_qgrad.vectors.conjugation import ConjugatedSum
from pennylane_qgrad.vectors.mps.entries import Dense
from pennylane_qgrad.vectors.mps.state import MPS
from pennylane_qgrad.vectors.mps.sums import MPSSum
from pennylane_qgrad.vectors.operators import matrix_terms

RNG = np.random.default_rng(0)


def unit_vector(size, rng=RNG):
    values = rng.normal(size=size)
    return values / np.linalg.norm(values)


def run(gates, wires, state):
    """In standard gates, whose global phase comes from the fast forms."""
    assert {wire for op in gates for wire in op.wires} <= set(wires)
    leaves = qml.transforms.decompose(
        qml.tape.QuantumScript(gates), gate_set={"RX", "RY", "RZ", "CNOT", "GlobalPhase"}
    )[0][0].operations
    image = apply_operations(leaves, wires, state)
    close(abs(np.vdot(image, apply_operations(as_gates(gates), wires, state))), 1)
    return image


def verify(block, expected, prepares):
    """``expected`` is its matrix, or the vector that it prepares."""
    rng, size = np.random.default_rng(1), len(expected)
    given = np.eye(size)[0] if prepares else unit_vector(size, rng)
    image = expected if prepares else expected @ given
    as_mps = MPSSum.of_mps(MPS.of_array(given))
    close([block.action(as_mps).to_array(), block.action(Dense(given)).values], [image] * 2)
    for is_controlled in False, True:
        control, selectors, scratch, _ = block.sizes(is_controlled)
        wires = list(range(control + selectors + scratch + size.bit_length() - 1))
        wiring = block.wiring(wires, is_controlled)._replace(target=wires[1 - size.bit_length() :])
        gates, postselected = block.placed(wiring), block.needs.postselected
        shape = 1 << control, 1 << selectors, 1 << postselected, 1 << scratch - postselected, size
        state = np.zeros(shape)
        state[-1, 0, 0, 0] = given
        found = run(gates, wires, state.ravel()).reshape(shape)[-1]
        close(block.subnormalisation * found[0, 0, 0], image)
        close(found[1:], 0)  # the selectors end in 0
        close(found[0, 0, 1:], 0)  # and so does the scratch that is no flag
        if is_controlled:
            state = np.zeros(shape)
            state[0, 0] = unit_vector(shape[2:], rng)
            close(run(gates, wires, state.ravel()), state.ravel())
    if isinstance(block, LinearOperator):
        sign, transposed = block.transposed
        close(sign * transposed.action(Dense(given)).values, given @ expected)
        close(block.symmetry * expected, abs(block.symmetry) * expected.T)
        assert not block.is_orthogonal or np.allclose(expected @ expected.T, np.eye(size))


def stored(values):
    return Stored(MPSSum.of_mps(MPS.of_array(values)).parts)


def on(matrix, wires, n):
    return qml.math.expand_matrix(matrix, wires, range(n)).real


def matrix_of(operations, n):
    return qml.matrix(qml.tape.QuantumScript(operations), wire_order=range(n)).real


def lowered(operations, n):
    """The real matrix that acts on real and imaginary parts as these complex gates do."""
    matrix = qml.matrix(qml.tape.QuantumScript(operations), wire_order=range(n))
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, X @ Z)


def rolling(size, shift):
    return np.roll(np.eye(size), shift, axis=0)


def as_matrix(matrix, wires, n):
    ((_, (block,)),) = matrix_terms(matrix, wires, n)
    return block, on(scipy.sparse.coo_array(matrix).toarray(), wires, n)


def series(values, coefficients, is_table):
    n = len(values).bit_length() - 1
    diagonal = DiagonalOperator(n, range(n), stored(values).parts, is_table)
    angles = np.arccos((values / diagonal.subnormalisation).clip(-1, 1))
    factors = np.cos(np.outer(angles, range(len(coefficients)))) @ coefficients
    return ChebyshevSeries(diagonal, coefficients), np.diag(factors)


U, V, W, WIDE = *(unit_vector(size) for size in (8, 8, 4)), RNG.normal(size=32)
SQUARE, ORTHOGONAL = RNG.normal(size=(4, 4)), ortho_group.rvs(8, random_state=0)
X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
CIRCUIT = [qml.RY(0.3, 1), qml.CNOT([1, 0]), qml.H(2), qml.Toffoli([2, 0, 1]), qml.Y(0), qml.Y(2)]
CIRCUIT.append(qml.QubitUnitary(ORTHOGONAL, [2, 0, 1]))
SPARSE = scipy.sparse.csr_array(np.array([[0, 0.6, 0, 0, 0, 0, -0.8, 0]]))
SHIFTED_U = Chain(3, [stored(U), Shift(3, range(3), 3), Scale(-2.0)])
BANDED = scipy.sparse.diags_array([WIDE[:15], 2.0, -1.0], offsets=[1, 0, -3], shape=(16, 16))
STACK = SQUARE.reshape(4, 2, 2)
PHASES = [qml.StatePrep(W * np.exp(1j * U[:4]), [2, 0]), qml.RX(0.3, 1), qml.CRZ(0.5, [1, 0])]
PHASES += [qml.T(2), qml.GlobalPhase(0.4), qml.IsingXY(0.7, [2, 1])]
CONTROLLED = [qml.ctrl(qml.U3(0.3, 0.5, 0.7, 2), [4, 0, 1, 3], [1, 0, 1, 1])]

STATES = {
    "lowered state": (Prepared(4, PHASES, True), lowered(PHASES, 3)[:, 0]),
    "stored": (stored(U), U),
    "stored product": (stored(np.kron([0.6, -0.8], [-1, 0])), np.kron([0.6, -0.8], [-1, 0])),
    "prepared": (Prepared(3, CIRCUIT), matrix_of(CIRCUIT, 3)[:, 0]),
    "dense state": (Prepared(2, [qml.StatePrep(W, [1, 0])]), W[[0, 2, 1, 3]]),
    "sparse state": (Prepared(3, [qml.StatePrep(SPARSE, range(3))]), SPARSE.toarray()[0]),
    "chain": (SHIFTED_U, -2 * np.roll(U, 3)),
    "choice": (TwoTermLCU(SHIFTED_U, stored(V)), V - 2 * np.roll(U, 3)),
    "whole": (
        Whole(TwoTermLCU(stored(V), TwoTermLCU(SHIFTED_U, stored(U)))),
        U + V - 2 * np.roll(U, 3),
    ),
    "wider": (
        Resized(Resize("1-+-", True), stored(W)),
        np.r_[[0] * 8, W[[0, 1, 0, 1, 2, 3, 2, 3]]],
    ),
    "narrower": (Resized(Resize("+-1", False), stored(U)), U.reshape(2, 2, 2).sum(axis=0)[:, 1]),
}
OPERATORS = {
    "lowered gates": (Gates(4, PHASES[1:], True), lowered(PHASES[1:], 3)),
    "lowered paulis": (
        LoweredPauliSum(PauliSum(2, ((((0, "Y"), (1, "Y")), 1.0),))),
        lowered([qml.Y(0)], 1),
    ),
    "scale": (Scale(-0.5), -0.5 * np.eye(2)),
    "word": (Word(3, ((0, "Y"), (2, "Z"))), on(np.kron(X @ Z, Z), [0, 2], 3)),
    "paulis": (
        PauliSum(2, ((((0, "X"),), 0.5), (((0, "Z"), (1, "Z")), -1.0), (((1, "X"),), 2.0))),
        on(0.5 * X, [0], 2) - np.kron(Z, Z) + on(2 * X, [1], 2),
    ),
    "gates": (Gates(3, CIRCUIT), matrix_of(CIRCUIT, 3)),
    "conjugated sum": (
        ConjugatedSum(Gates(3, CIRCUIT), PauliSum(3, ((((0, "Z"),), 0.5), (((2, "X"),), -1.0)))),
        matrix_of(CIRCUIT, 3).T @ (on(Z / 2, [0], 3) - on(X, [2], 3)) @ matrix_of(CIRCUIT, 3),
    ),
    "combination": (
        LCU(2, [(2.0, [Shift(2, range(2), 1), Word(2, ((1, "Y"),))]), (-1.0, [])]),
        2 * on(X @ Z, [1], 2) @ rolling(4, 1) - np.eye(4),
    ),
    "shift on some wires": (Shift(4, [0, 2, 3], 5), on(rolling(8, 5), [0, 2, 3], 4)),
    **{f"shift by {k}": (Shift(4, range(4), k), rolling(16, k)) for k in (1, 6, 8, 11, -1)},
    **{
        f"from {low} to {high}": (
            Interval(4, range(4), low, high),
            np.diag((low <= np.arange(16)) & (np.arange(16) < high)) * 1.0,
        )
        for low, high in [(0, 15), (1, 16), (0, 8), (5, 6), (3, 13), (4, 10), (8, 16), (0, 1)]
    },
    "cumsum": (CumulativeSum(3, range(3)), np.tri(8)),
    "cumsum on one wire": (CumulativeSum(1, [0]), np.tri(2)),
    "reversed cumsum on some wires": (CumulativeSum(3, [0, 2], True), on(np.tri(4).T, [0, 2], 3)),
    "interval on some wires": (Interval(3, [0, 2], 1, 3), on(np.diag([0, 1.0, 1, 0]), [0, 2], 3)),
    "diagonal": (
        DiagonalOperator(5, range(5), MPSSum.of_mps(MPS.of_array(WIDE)).parts),
        np.diag(WIDE),
    ),
    "diagonal on some wires": (
        DiagonalOperator(3, [0, 2], stored(W).parts),
        on(np.diag(W), [0, 2], 3),
    ),
    "table": (DiagonalOperator(3, range(3), stored(U).parts, True), np.diag(U)),
    **{f"series of degree {k}": series(W, WIDE[: k + 1], True) for k in (1, 2, 7, 10)},
    "series on tensors": series(U, WIDE[:4], False),
    "dense": (DenseMatrix(3, [0, 2], SQUARE), on(SQUARE, [0, 2], 3)),
    "stack": (DenseMatrix(3, range(3), STACK), scipy.linalg.block_diag(*STACK)),
    "matrix": as_matrix(SQUARE, [2, 0], 3),
    "symmetric matrix": as_matrix(SQUARE + SQUARE.T, [0, 1], 2),
    "banded matrix": as_matrix(BANDED, range(4), 4),
    "matrix of flips": as_matrix(np.kron(np.kron(X, Z), np.kron(X, X)), [3, 0, 1, 2], 4),
    "times": (Times(SHIFTED_U), np.diag(-2 * np.roll(U, 3))),
    "rolled multiplier": (
        Rearranged(
            Chain(3, SHIFTED_U.stages[:2]), stored(U).diagonal, range(3), [Shift(3, range(3), -3)]
        ),
        np.diag(np.roll(U, 3)),
    ),
    "narrowed multiplier": (
        Rearranged(Resized(Resize("-1-", False), stored(U)), stored(U).diagonal, [0, "1", 1]),
        np.diag(U[[2, 3, 6, 7]]),
    ),
    "overlap": (Overlap(SHIFTED_U, Chain(3, [stored(V)])), -2 * np.roll(U, 3) @ V * np.eye(2)),
    "overlap with one start": (
        Overlap(Chain(3, [stored(U)]), SHIFTED_U),
        -2 * np.roll(U, 3) @ U * np.eye(2),
    ),
}


@pytest.mark.parametrize("name", [*STATES, *OPERATORS])
def test_a_block_keeps_its_contract(name):
    verify(*(STATES | OPERATORS)[name], prepares=name in STATES)


def test_a_lowered_gate_with_many_controls():
    block, state = Gates(6, CONTROLLED, True), unit_vector(64)
    gates = block.gates(block.wiring(range(6), is_controlled=False))
    close(apply_operations(gates, range(6), state), lowered(CONTROLLED, 5) @ state)


def test_every_kind_of_block_is_verified():
    verified = {type(block) for block, _ in (STATES | OPERATORS).values()}
    ours = {kind for kind in kinds(Block) if kind.__module__.startswith("pennylane_qgrad")}
    assert ours - verified == {Block, LinearOperator, StateBlock, Gates.__base__}


def test_the_verifier_finds_a_block_that_ignores_its_control():
    class Careless(Word):
        def gates(self, wiring):
            return super().gates(wiring._replace(control=[]))

    with pytest.raises(AssertionError):
        verify(Careless(1, ((0, "X"),)), X, prepares=False)
