"""A preparation is the state that ``default.qubit`` gives, in the model and in the gates."""

import pickle

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group, unitary_group
from support import close, decomposed, state_of

import pennylane_qgrad as qg

Vector, N = qg.QuantumVector, 5


def unit(rng, size):
    values = rng.normal(size=size) * (rng.random(size) < 0.8) + np.eye(size)[0] * 1e-3
    return values / np.linalg.norm(values)


def orthogonal(rng, count):
    return ortho_group.rvs(2**count, random_state=rng)


def there_and_back(rng, w):
    matrix = unitary_group.rvs(4, random_state=rng)
    return [qml.QubitUnitary(matrix, w[:2]), qml.adjoint(qml.QubitUnitary(matrix, w[:2]))]


def real_sum(t, w):
    return qml.dot([t, -0.4, 0.7], [qml.X(w[0]), qml.Z(w[0]) @ qml.Z(w[1]), qml.X(w[1])])


# Each takes an angle, the wires in some order, and a generator.
REAL = {
    "one wire": lambda t, w, r: [qml.H(w[0]), qml.X(w[1]), qml.Z(w[0]), qml.RY(t, w[2])],
    "single precision": lambda t, w, r: qml.RY(np.float32(t), w[0]),
    "two wires": lambda t, w, r: [g(w[:2]) for g in (qml.CNOT, qml.CH, qml.SWAP, qml.CZ)],
    "three wires": lambda t, w, r: [g(w[:3]) for g in (qml.Toffoli, qml.CSWAP, qml.CCZ)],
    "CRY": lambda t, w, r: qml.CRY(t, w[:2]),
    "phases": lambda t, w, r: [
        qml.S(w[0]),
        qml.T(w[0]) ** 2,
        qml.Y(w[1]),
        qml.GlobalPhase(np.pi / 2),
    ],
    "PauliRot": lambda t, w, r: qml.PauliRot(t, "XYZ", w[:3]),
    "exp": lambda t, w, r: qml.exp(qml.Y(w[0]) @ qml.Z(w[1]), 1j * t),
    "SingleExcitation": lambda t, w, r: qml.SingleExcitation(t, w[:2]),
    "DoubleExcitation": lambda t, w, r: qml.DoubleExcitation(t, w[:4]),
    "OrbitalRotation": lambda t, w, r: qml.OrbitalRotation(t, w[:4]),
    "fermionic": lambda t, w, r: qml.FermionicSingleExcitation(t, wires=w[:3]),
    "arithmetic": lambda t, w, r: [qml.QubitCarry(w[:4]), qml.QubitSum(w[1:4])],
    "IntegerComparator": lambda t, w, r: qml.IntegerComparator(3, wires=w[:4]),
    "MultiControlledX": lambda t, w, r: qml.MultiControlledX(w, r.integers(2, size=4).tolist()),
    "controlled RY": lambda t, w, r: qml.ctrl(qml.RY(t, w[0]), w[1:], [1, 0, 1, 1]),
    "controlled pair": lambda t, w, r: qml.ctrl(qml.SingleExcitation(t, w[:2]), w[2:4]),
    "adjoint": lambda t, w, r: qml.adjoint(qml.prod(qml.RY(t, w[0]), qml.CRY(1.0, w[:2]))),
    "power": lambda t, w, r: qml.pow(qml.RY(t, w[0]), 0.5),
    "ChangeOpBasis": lambda t, w, r: qml.change_op_basis(qml.RY(t, w[0]), qml.Z(w[0])),
    "controlled ChangeOpBasis": lambda t, w, r: qml.ctrl(
        qml.change_op_basis(qml.RY(t, w[0]), qml.CZ(w[:2])), w[2]
    ),
    "PrepSelPrep": lambda t, w, r: qml.PrepSelPrep(real_sum(t, w), control=w[2:4]),
    "Qubitization": lambda t, w, r: qml.Qubitization(real_sum(t, w), control=w[2:4]),
    "Select": lambda t, w, r: qml.Select([qml.RY(t, w[0]), qml.X(w[0]), qml.H(w[1])], w[2:4]),
    "SelectPauliRot": lambda t, w, r: qml.SelectPauliRot(r.normal(size=4), w[:2], w[2], "Y"),
    **{
        f"QubitUnitary on {k}": lambda t, w, r, k=k: qml.QubitUnitary(orthogonal(r, k), w[:k])
        for k in (1, 2, 3, 4)
    },
    "ControlledQubitUnitary": lambda t, w, r: qml.ControlledQubitUnitary(orthogonal(r, 2), w[:4]),
    "complex and back": lambda t, w, r: there_and_back(r, w),
    "DiagonalQubitUnitary": lambda t, w, r: qml.DiagonalQubitUnitary(r.choice([-1, 1], 8), w[:3]),
    "BlockEncode": lambda t, w, r: qml.BlockEncode(r.normal(size=(2, 2)) / 4, w[:2]),
    "GroverOperator": lambda t, w, r: qml.GroverOperator(w[: r.integers(2, 6)]),
    "FlipSign": lambda t, w, r: qml.FlipSign([1, 0, 1], w[:3]),
    "Reflection": lambda t, w, r: qml.Reflection(qml.prod(qml.H(w[0]), qml.RY(t, w[1]))),
    "Permute": lambda t, w, r: qml.Permute(w, range(N)),
    "Adder": lambda t, w, r: qml.Adder(3, w[:3]),
    "QFT twice": lambda t, w, r: [qml.QFT(w[:3]), qml.QFT(w[:3])],
    "layers": lambda t, w, r: qml.BasicEntanglerLayers(r.normal(size=(2, 3)), w[:3], qml.RY),
    "SimplifiedTwoDesign": lambda t, w, r: qml.SimplifiedTwoDesign(
        [t] * 3, r.normal(size=(1, 2, 2)), w[:3]
    ),
    "BasisRotation": lambda t, w, r: qml.BasisRotation(w[:2], orthogonal(r, 1)),
}
STARTS = {
    "none": lambda t, w, r: None,
    "BasisState": lambda t, w, r: qml.BasisState(r.integers(2, size=3), w[:3]),
    "StatePrep": lambda t, w, r: qml.StatePrep(unit(r, 16), w[:4]),
    "in single precision": lambda t, w, r: qml.StatePrep(np.float32([0.6, -0.8]), w[0]),
    "sparse": lambda t, w, r: qml.StatePrep(scipy.sparse.csr_array(unit(r, 8)[None]), w[:3]),
    "AmplitudeEmbedding": lambda t, w, r: qml.AmplitudeEmbedding(
        [t, 1, -2], w[:2], pad_with=0, normalize=True
    ),
    "Mottonen": lambda t, w, r: qml.MottonenStatePreparation(unit(r, 8), w[:3]),
    "AngleEmbedding": lambda t, w, r: qml.AngleEmbedding(r.normal(size=N), w, "Y"),
    "ours": lambda t, w, r: qg.DressedAmplitudeEmbedding(r.normal(size=5), w[:3]),
}


def check(names, seed, in_gates):
    def preparation():
        rng = np.random.default_rng(seed)
        for name in names:
            (STARTS | REAL)[name](rng.uniform(-3, 3), rng.permutation(N).tolist(), rng)

    expected = state_of(qml.tape.make_qscript(preparation)().operations, range(N))
    tolerance = (
        1e-6 if any("single precision" in name or name == "Mottonen" for name in names) else 1e-9
    )
    x = Vector(preparation, N)
    close([x.to_array(), pickle.loads(pickle.dumps(x)).to_array()], [expected] * 2, tolerance)
    if in_gates:  # as a branch of a sum, where a lost phase would show
        step = qg.VectorGradientStep(Vector(lambda: None, N), lambda y: y @ x, -1.0)
        found = step.unit * state_of(decomposed(step), step.wires)[: 2**N]
        close(found, expected + np.eye(2**N)[0], max(tolerance, 1e-7))


@pytest.mark.parametrize("name", [*REAL, *STARTS])
def test_each_real_gate_and_template(name):
    check(["AngleEmbedding", name] if name in REAL else [name], 0, in_gates=True)


@settings(max_examples=60)
@given(
    st.sampled_from(list(STARTS)),
    st.lists(st.sampled_from(list(REAL)), max_size=4),
    st.integers(0, 10**6),
)
def test_any_real_preparation(start, names, seed):
    check([start, *names], seed, in_gates=False)


def test_a_change_of_basis_keeps_its_order():
    x = Vector(lambda: qml.change_op_basis(qml.RY(1.0, 0), qml.Z(0)), 1)
    close(x.to_array(), [np.cos(1), -np.sin(1)])


@pytest.mark.parametrize("n", [24, 30])
def test_grovers_operator_on_many_wires(n):
    x = Vector(lambda: qml.GroverOperator(range(n)), n)
    close([x[0], x[5] * 2**n], [2 / 2**n - 1, 2], 1e-6)


def test_a_sparse_state_on_many_wires():
    state = scipy.sparse.csr_array(([0.6, -0.8], ([0, 0], [3, 2**29])), shape=(1, 2**30))
    x = Vector(lambda: qml.StatePrep(state, range(30)), 30)
    close([x[3], x[2**29], x.sum()], [0.6, -0.8, -0.2])


def test_a_preparation_keeps_its_own_data():
    angle, state = np.array(1.0), np.array([0.6, 0.8])
    x = Vector(lambda: [qml.RY(angle, 0), qml.StatePrep(state, 1)], 2)
    angle[...], state[:] = 0, [1, 0]
    close(x.to_array(), np.kron([np.cos(0.5), np.sin(0.5)], [0.6, 0.8]))
