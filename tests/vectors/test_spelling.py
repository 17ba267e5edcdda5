"""The cost that a user wrote for an array runs unchanged on a vector."""

import operator
import pickle

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
from hypothesis import given, settings
from pennylane import numpy as pnp
from random_costs import problems
from support import close, rosenbrock, state_of
from vector_support import classical_step, ising, matrix_of, ones

import pennylane_qgrad as qg

Step, Vector = qg.VectorGradientStep, qg.QuantumVector
A, B = np.random.default_rng(0).normal(size=(2, 4, 8))
X, Y = Vector.from_array(A), Vector.from_array(B)


@settings(max_examples=150)
@given(problems)
def test_any_cost_gives_autograds_step_as_gates_and_on_the_model(problem):
    (x, array), cost = problem
    expected = classical_step(cost, array, 0.1)
    point, value = qg.VectorGradientOptimizer(0.1, device="qgrad.spectral").step_and_cost(cost, x)
    close([value, cost(x)], cost(array))
    close(point.to_array(), expected)
    step = pickle.loads(pickle.dumps(Step(x, cost, 0.1)))
    close(step.output.to_array(), expected)
    if len(step.wires) <= 13:
        close(step.decode(state_of([step], step.wires))[0].to_array(), expected, 1e-9)


@pytest.mark.parametrize("xp", [np, pnp], ids=["numpy", "pennylane.numpy"])
@pytest.mark.parametrize(
    "function",
    [
        lambda xp, x, y: x[1:, :-1] + 1,
        lambda xp, x, y: (x[1:, 2:7] + 1).sum() + (x[:3] + 1).mean() + x[2, -1] * x,
        lambda xp, x, y: x[1] * y[:, 3][1:3].sum() + x[..., None, 2].sum(),
        lambda xp, x, y: x[:, 0] - y[0, 3:7] + x[3:, 5][0] + x[5:].sum(),
        lambda xp, x, y: xp.diff(x, 2, axis=0) * xp.diff(y, n=2)[1:3, :1],
        lambda xp, x, y: xp.roll(x, (1, -3), axis=(0, 1)) + xp.roll(y, 11),
        lambda xp, x, y: xp.roll(x[1:, :5], 2, axis=1) + xp.roll(y[:3, 3:], -1, 0),
        lambda xp, x, y: xp.reshape(x, (2, -1, 2))[1] + xp.ravel(y)[5:21].reshape(8, 2),
        lambda xp, x, y: x[:, 1:].ravel() * y[:, :7].ravel()[9] + len(x[1:]),
        lambda xp, x, y: xp.square(x) / xp.linalg.norm(y[1:]) - xp.mean(y, axis=0),
        lambda xp, x, y: x.dot(y[0]) + y[:, :3].sum(axis=1) + x[:, :4] @ y[1, 4:],
        lambda xp, x, y: x[:, :4] @ y - xp.vdot(x, y),
        lambda xp, x, y: xp.repeat(x, 2, axis=0)[1:] + xp.repeat(y[0, :2], 4),
        lambda xp, x, y: xp.kron(x[:2, :4], y) + xp.kron(x[0, :4], y[1]),
        lambda xp, x, y: A[:, :4] @ x + y @ np.cov(A.T) + xp.dot(A[1:, :3], x[1:]).sum(),
        lambda xp, x, y: A * x - y / xp.array(B) + (B[0] - x) * (A[:, :1] > 0) + [2.0],
        lambda xp, x, y: x[1:, :5] - A[:3, 3:] + np.add(B[0, :5], y[0, 3:]) + x[:0].sum(),
        lambda xp, x, y: x[:, 1:].ravel() * A[:, :7].ravel() + (y[:0] - A[:0]).sum(),
        lambda xp, x, y: A[0, :4] @ x + (y @ B[0]) @ [1, 2, 3, 4] + xp.dot(A[0], y[1]),
        lambda xp, x, y: [[1, 2], [3, 4]] @ x[:2] + np.vdot(A, y) - np.inner(x[0], B[1]),
        lambda xp, x, y: np.kron([1, -2], x) + np.kron(y[:2], A[:2, :2]),
        lambda xp, x, y: operator.mul(pnp.array(2.0), x) - xp.multiply(x, y) + xp.power(y, 3),
    ],
)
def test_the_meaning_is_numpys(function, xp):
    found, expected = function(xp, X, Y), function(np, A, B)
    assert (found.shape, found.ndim, found.size) == (expected.shape, expected.ndim, expected.size)
    close(found.to_array(), expected)
    close(pickle.loads(pickle.dumps(found)).norm, np.linalg.norm(expected))


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: ((np.cov(A.T) @ x - B[0]) ** 2).sum(),
        lambda x: ((x.sum() * A[1] - x + B[1] / (x @ x)) ** 2).mean(),
        lambda x: ((x[0] - A[0, :3]) ** 2 / [1, 2, 3]).sum() + B[2] @ x,
    ],
)
def test_arrays_are_data_in_a_cost(cost):
    expected = classical_step(cost, A[0], 0.01)
    close(qg.VectorGradientOptimizer(0.01).step(cost, X[0]).to_array(), expected, 1e-9)


def test_a_short_array_is_data_for_a_billion_variables():
    heights = np.linspace(0, 1, 2**10)[:, None]
    x = ones(30).reshape(2**10, -1)
    optimizer = qg.VectorGradientOptimizer(0.25, device="qgrad.spectral")
    moved = optimizer.step(lambda x: ((x - heights) ** 2).sum(), x)
    close(moved[:, 12345].to_array(), (1 + heights[:, 0]) / 2)


@pytest.mark.parametrize("n", [30, 60])
def test_rosenbrock_on_a_billion_variables_and_more(n):
    """docs/vectors.md goes on for a hundred steps."""
    x, array = Vector(lambda: None, n, 0), np.zeros(256)
    optimizer = qg.VectorGradientOptimizer(0.001, device="qgrad.spectral")
    for _ in range(10):
        x, array = optimizer.step(rosenbrock, x), classical_step(rosenbrock, array, 0.001)
        assert optimizer.last_step.success_probability > 0.4
    found = [x[0], x[1], x[x.size // 2], x[-2], x[-1]]
    close(found, array[[0, 1, 128, -2, -1]])
    assert max(map(len, x.to_mps())) == 4


def test_a_known_train_multiplies_at_the_unit_of_its_largest_entry():
    x = Vector.from_function(lambda r: np.exp(-(r**2) / 2), 2**30, (-8, 8))
    V = Vector.from_function(lambda r: r**2 / 2, 2**30, (-8, 8))
    close(Step(x, lambda x: (V * x * x).sum(), 0.01).unit / x.norm, 1.64, 0.01)
    for cost in (
        lambda x: (x[: 2**28] ** 4).sum(),
        lambda x: ((V + 1) * np.roll(x, 3) ** 3).mean(),
    ):
        assert Step(x, cost, 0.01).unit < 1.1 * x.norm
    # A vector that is given by its gates is copied.
    close(Step(ones(30), lambda x: (x**3).sum() / 3, 1).unit / 2**15, 1 + 2**15)


def deep_circuit(n, rng):
    return qml.BasicEntanglerLayers(rng.uniform(-3, 3, (n, n)), range(n), rotation=qml.RY)


SYMMETRIC = np.cov(A[:, :4].T)


@pytest.mark.parametrize(
    "op",
    [
        qml.H(1),
        qml.CNOT([2, 0]) @ qml.RY(0.3, 1) @ qml.SWAP([0, 1]),
        qml.S(0) @ qml.S(0),
        1j * qml.RX(np.pi, 1),
        qml.RX(0.4, 0) + qml.RX(-0.4, 0),
        qml.Hermitian(SYMMETRIC, [2, 0]) @ qml.X(1) - 2 * qml.Projector([1, 0], [2, 1]),
        qml.Projector([0.6, 0, 0, -0.8], [0, 2]),
        qml.Hamiltonian([0.5, 2], [qml.Hermitian(SYMMETRIC, [0, 1]), qml.Z(2)]),
        qml.pow(qml.Hermitian(SYMMETRIC, [0, 1]), 2),
        qml.exp(qml.X(0) + qml.Z(1), -0.5),
        qml.exp(qml.Y(0) @ qml.Z(1), 0.5j),
        qml.adjoint(deep_circuit(3, np.random.default_rng(0))),
        qml.ctrl(qml.RY(0.3, 0), [1, 2], [0, 1]),
        qml.QubitUnitary(np.linalg.qr(SYMMETRIC)[0], [1, 2]),
        qml.SparseHamiltonian(ising(3).sparse_matrix(), [1, 2, 0]),
        ising(3).pauli_rep,
        qml.pauli.PauliWord({0: "X", 2: "Z"}),
    ],
    ids=lambda op: type(op).__name__,
)
def test_any_real_operator(op):
    x, array = X[0], A[0]
    is_sparse = isinstance(op, qml.SparseHamiltonian)
    matrix = op.sparse_matrix(range(3)).toarray().real if is_sparse else matrix_of(op, 3)
    close([(op @ x).to_array(), (x @ op).to_array()], [matrix @ array, array @ matrix])
    step = pickle.loads(pickle.dumps(Step(x, lambda x: x @ (op @ x), 0.1)))
    close(step.unit * state_of([step], step.wires)[:8], array - 0.1 * (matrix + matrix.T) @ array)


def test_a_change_of_basis_as_an_operator():
    turn, z = qml.RY(1.0, 0).matrix().real, np.diag([1, -1])
    op = qml.change_op_basis(qml.RY(1.0, 0), qml.Z(0))
    close((op @ Vector.from_array([1, 2])).to_array(), turn.T @ z @ turn @ [1, 2])


@pytest.mark.parametrize(
    "kind", ["csr_array", "csc_matrix", "dia_array", "coo_matrix", "lil_array"]
)
def test_a_banded_matrix_is_shifts_and_diagonals(kind):
    def matrix(n):
        size = 2**n
        bands = [-1.0, 2 + np.arange(size) / size, -1.0]
        return scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(size, size))

    def cnots(n):
        step = Step(ones(n), lambda x: x @ (matrix(n) @ x), 0.1)
        assert step.unit < 2.02 * ones(n).norm
        return qml.estimator.estimate(step).gate_counts["CNOT"]

    own, x = getattr(scipy.sparse, kind)(matrix(11)), Vector.from_function(np.cos, 2**11)
    close([(own @ x).to_array(), (x @ own).to_array()], [matrix(11) @ x.to_array()] * 2)
    assert kind != "csr_array" or cnots(16) < 2.4 * cnots(8)


def test_a_deep_circuit_needs_no_tensor_train():
    U = deep_circuit(30, np.random.default_rng(0))
    b = U @ Vector(lambda: None, 30, norm=2)
    assert (b.norm, b @ b) == (2, 4)
    close(Step(ones(30) / 2**15, lambda x: x @ (U @ x) - b @ x, 0.1).unit, 1.4)


def test_pennylanes_math_and_a_comparison_that_is_no_mask():
    step = Step(X, lambda x: qml.math.sqrt(qml.math.sum(x * x)), 0.1)
    close(step.output.to_array(), A - 0.1 * A / np.linalg.norm(A))
    assert [None, "x", X].index(X) == 2


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: X[::2], TypeError, r"step.*reshape\(-1, 2\)"),
        (lambda: X[[0, 1]], TypeError, "one integer"),
        (lambda: X[0, 0, 0], IndexError, "2 axes"),
        (lambda: X[1:] + X, ValueError, r"\(3, 8\) and \(4, 8\)"),
        (lambda: X[0] @ X[0, 1:], ValueError, "different sizes"),
        (lambda: X.reshape(3, -1), ValueError, "cannot have the shape"),
        (lambda: X[:, 1:].ravel()[1:], TypeError, "before it is reshaped"),
        (lambda: X[:, 1:].ravel()[28], IndexError, "28 entries"),
        (lambda: X[:, 1:].ravel()[1.5], TypeError, "one integer"),
        (lambda: np.roll(X, 1, axis=2), np.exceptions.AxisError, "axis 2"),
        (lambda: np.repeat(X, 3), TypeError, "2, 4, 8"),
        (lambda: np.linalg.norm(X[0], 1), TypeError, "Leave ord out"),
        (lambda: np.maximum(X, 0), TypeError, "logaddexp"),
        (lambda: (-2) ** X, ValueError, "positive base"),
        (lambda: np.concatenate([X, Y]), TypeError, r"supported. Add up np.pad of each part\.$"),
        (lambda: np.pad(X, 1, "edge"), TypeError, r"prepend=x\[:1\]"),
        (lambda: np.pad(X, -1), ValueError, "negative"),
        (lambda: np.pad(X, [1, 2, 3]), ValueError, "a pair for each axis"),
        (lambda: np.pad(X, 2**200), qg.LimitError, "Wires"),
        (lambda: np.diff(X, prepend=X[:1]), ValueError, "other axes"),
        (lambda: np.add(X, 1, where=A > 0), TypeError, "operands alone"),
        (lambda: X.flatten(), AttributeError, "Use ravel"),
        (lambda: np.linalg.norm(X, axis=0), TypeError, "np.linalg.norm with these"),
        (lambda: A.dot(X[0]), TypeError, "M @ x"),
        (lambda: np.diff(X, 10**6), qg.LimitError, "order"),
        (lambda: np.cumprod(X), TypeError, "np.cumprod is not supported"),
        (lambda: np.asarray(X), TypeError, "to_array"),
        (lambda: np.array([X, Y], dtype=object), TypeError, "to_array"),
        (lambda: A.T * X, ValueError, r"\(4, 8\) and \(8, 4\)"),
        (lambda: np.vdot(A[:, :4], X[:, 0]), ValueError, "different sizes"),
        (lambda: X - [np.nan], ValueError, "finite"),
        (lambda: X / np.arange(8), ZeroDivisionError, "zero"),
        (lambda: X**A, ValueError, "power must be one number"),
        (lambda: A[None] @ X, TypeError, "more than two axes"),
        (lambda: X * scipy.sparse.coo_matrix(A).todense(), TypeError, "H @ x"),
        (lambda: X - np.ma.masked_less(A, 0), TypeError, "filled"),
        (lambda: X @ np.ma.masked_less(np.cov(A.T), 0), TypeError, "filled"),
        (lambda: qg.QuantumVector.from_array(np.ma.masked_less(A, 0)), TypeError, "filled"),
        (lambda: ones(30) - np.broadcast_to(1.0, 2**30), qg.LimitError, "from_function"),
        (lambda: ones(18) - np.random.default_rng(0).random(2**18), qg.LimitError, "tolerance="),
        (lambda: X == 0, TypeError, "mask"),
        (lambda: X != Y, TypeError, "mask"),
        (lambda: np.float64(0) < X, TypeError, "mask"),
        (lambda: len(ones(70)), OverflowError, r"shape\[0\]"),
        (lambda: X[2:2].mean(), ZeroDivisionError, "empty"),
        (lambda: np.eye(4) @ X[0], ValueError, "8 entries"),
        (lambda: np.full((4, 4), np.nan) @ X, ValueError, "finite"),
        (lambda: np.ones((2048, 2048)) @ ones(11), qg.LimitError, "banded"),
        (lambda: scipy.sparse.coo_array((2**23, 2**23)) @ ones(23), qg.LimitError, "rolls"),
        (lambda: qml.X(0) @ X[1:], ValueError, "Apply the operator first"),
        (lambda: qml.BitFlip(0.1, 0) @ X, TypeError, "no circuit"),
        (lambda: Step(0 * X, lambda x: x[0, 0] / x.norm, 0.1), ZeroDivisionError, "another point"),
        (lambda: Step(X, lambda x: np.log(-x.norm), 0.1), ValueError, "logarithm"),
        (lambda: Step(X, lambda x: np.sqrt(-x.norm), 0.1), ValueError, "root"),
        (lambda: Step(X, lambda x: np.exp(1e3 * x.norm), 0.1), qg.DivergenceError, "overflows"),
        (lambda: Step(X, lambda x: np.arcsin(x.norm), 0.1), ValueError, "arcsin is undefined"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
