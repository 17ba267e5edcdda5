"""Vectors of ordinary shapes, and using a finished one."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from support import close
from vector_support import entangled, ising, plus

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.points import array_of, with_array

Vector, RNG = qg.QuantumVector, np.random.default_rng(0)
REAL, COMPLEX = RNG.normal(size=(3, 5)), RNG.normal(size=16) + 1j * RNG.normal(size=16)


def test_the_padding_never_shows():
    x = Vector.from_array(REAL)
    close(
        [(x + 1).sum(), (x + 1).mean(), x.norm],
        [REAL.sum() + 15, REAL.mean() + 1, 15**0.5 * (REAL**2).mean() ** 0.5],
    )
    close([x[1] @ x[2], x[1] @ REAL[2]], [REAL[1] @ REAL[2]] * 2)
    close(x.T.to_array(), REAL.T)


@pytest.mark.parametrize("count", [5, 10**6 + 3, 3 * 10**20])
def test_a_function_is_not_called_past_its_domain(count):
    x = Vector.from_function(lambda r: np.where(r <= 1, 1 + r, np.nan), count)
    close(
        [x[-1], x[count // 2], x.mean()],
        [2 - 1 / count, 1 + count // 2 / count, 1.5 - 0.5 / count],
        1e-4 if count > 1e9 else 1e-9,
    )


@pytest.mark.parametrize("shape", [(3, 10), (70, 1), (100, 3), (5, 90), (3000, 6)])
@pytest.mark.parametrize("phase", [1, 0.6 + 0.8j])
def test_a_rectangular_matrix(shape, phase):
    X, w, u = (phase * RNG.normal(size=size) for size in (shape, (shape[1], 2), (3, shape[0])))
    close((X @ Vector.from_array(w)).to_array(), X @ w)
    close((Vector.from_array(u) @ X).to_array(), u @ X)


def test_a_regression_on_the_diabetes_data():
    X, y = pytest.importorskip("sklearn.datasets").load_diabetes(return_X_y=True)

    def cost(w):
        return ((X @ w - y) ** 2).mean()

    start = Vector.from_array(np.ones(10))
    moved = qg.VectorGradientOptimizer(0.5).step(cost, start)
    close(moved.to_array(), 1 - X.T @ (X.sum(axis=1) - y) / len(y), 1e-8)
    assert len(qg.VectorGradientStep(start, cost, 0.5).wires) == 13  # zero padding needs no mask
    result = qg.minimize(cost, start, device="qgrad.spectral")
    close(result.x.to_array(), np.linalg.lstsq(X, y)[0], 1e-3)


def test_tensors_may_have_end_bonds_of_one():
    tensors = [RNG.normal(size=(1, 2, 3)), 1j * RNG.normal(size=(3, 2, 1))]
    close(Vector.from_mps(tensors).to_array(), np.einsum("aib,bjc->ij", *tensors).ravel())
    close(Vector.from_mps([np.array([[[3.0], [4.0]]])]).to_array(), [3, 4])
    with pytest.raises(ValueError, match="shapes"):
        Vector.from_mps([np.ones((2, 2, 2)), np.ones((2, 2, 2))])


def test_a_complex_mps_suits_pennylane():
    x = Vector.from_array(COMPLEX / np.linalg.norm(COMPLEX))
    close(Vector.from_mps(x.to_mps()).to_array(), x.to_array())

    @qml.qnode(qml.device("default.qubit", wires=6))
    def circuit():
        qml.MPSPrep(x.to_mps(), range(4), work_wires=[4, 5])
        return qml.state()

    close(circuit()[::4], x.to_array())


@pytest.mark.parametrize("values", [REAL[0], COMPLEX[:7]])
def test_samples_follow_the_squared_entries(values):
    x = Vector.from_array(values)
    bits = x.sample(20_000, seed=0)
    shares = np.bincount(bits @ [4, 2, 1]) / 20_000
    close(shares, abs(values) ** 2 / np.vdot(values, values).real, 0.01)
    assert np.array_equal(bits, x.sample(20_000, seed=0))


def test_samples_on_two_hundred_wires():
    x = Vector(lambda: [qml.H(0), *(qml.CNOT([i, i + 1]) for i in range(199))], 200)
    assert set(x.sample(50, seed=0).sum(axis=1)) == {0, 200}


@pytest.mark.parametrize("values", [COMPLEX.real, COMPLEX])
def test_truncation_is_the_best_across_one_bond(values):
    cut = Vector.from_array(values).truncate(2)
    left, sizes, right = np.linalg.svd(values.reshape(4, 4))
    close(cut.to_array(), (left[:, :2] * sizes[:2] @ right[:2]).ravel())
    assert max(len(tensor) for tensor in cut.to_mps()) == 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: Vector.from_array(COMPLEX),
        lambda: Vector.from_array([1j, -2]),
        lambda: -entangled(4, 3),
        lambda: with_array(z := Vector.from_array(COMPLEX), 2 * array_of(z)),
        lambda: plus(3) * 1j + 1,
        lambda: -2 * (qml.QFT([2, 0]) @ Vector(lambda: [qml.RY(1, 0), qml.CNOT([0, 1])], 3)),
        lambda: Vector(lambda: qml.StatePrep(COMPLEX, range(4), normalize=True), 4),
    ],
)
def test_prepare_in_a_qnode(make):
    x = make()
    wires = list("dacb"[: x.num_wires])

    @qml.qnode(qml.device("default.qubit", wires=wires))
    def circuit():
        x.prepare(wires)
        return qml.state()

    close(circuit(), x.to_array() / x.norm)


def test_prepare_keeps_the_users_own_gates():
    x = qml.T(1) @ Vector(lambda: [qml.H(0), qml.CNOT([0, 1])], 2)
    names = [op.name for op in qml.tape.make_qscript(x.prepare)([5, 6])]
    assert names == ["Hadamard", "CNOT", "T"]


def test_a_pickle_keeps_the_precision():
    x = Vector.from_function(lambda r: np.sin(2 * np.pi * r), 2**30, tolerance=1e-6)
    x = pickle.loads(pickle.dumps(x))
    with pytest.raises(qg.LimitError, match="precision"):
        ((x - x.roll(1)) ** 2).sum()


def test_a_tolerance_admits_an_array_that_is_too_large_without(monkeypatch):
    monkeypatch.setattr("pennylane_qgrad.vectors.mps.state.MAX_ARRAY_WORK", 2**14)
    values = 1 + 1e-6 * RNG.normal(size=2**12)
    with pytest.raises(qg.LimitError, match="tolerance="):
        Vector.from_array(values)
    close(Vector.from_array(values, tolerance=1e-3).to_array(), values, 1e-5)


def test_too_many_words_are_refused_before_their_weights_are_read(monkeypatch):
    monkeypatch.setattr("pennylane_qgrad.vectors.operators.MAX_PAULI_WORDS", 4)
    monkeypatch.setattr("pennylane_qgrad.vectors.operators.check_constant", None)
    with pytest.raises(qg.LimitError, match="Pauli words"):
        ising(3) @ plus(3)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (np.argmax, TypeError, r"x\.sample"),
        (lambda x: x.max(), AttributeError, r"x\.sample"),
        (lambda x: (0 * x).sample(1), ValueError, "zero"),
        (lambda x: (0 * x).prepare(range(3)), ValueError, "zero"),
        (lambda x: x.sample(0), ValueError, "shots"),
        (lambda x: x.sample(10**9), qg.LimitError, "several calls"),
        (lambda x: x.truncate(0), ValueError, "max_bond"),
        (lambda x: x.prepare([0, 1]), ValueError, "3 wires"),
        (lambda x: np.transpose(x, (0, 0)), ValueError, "once"),
        (lambda x: REAL @ x, ValueError, "8 entries"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call(plus(3))
