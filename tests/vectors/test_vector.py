import math
import pickle
import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from pennylane import numpy as pnp
from support import close, state_of
from vector_support import ising, matrix_of, problems, product_state

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.mps import state as mps_state

Vector = qg.QuantumVector
A, B = np.random.default_rng(0).normal(size=(2, 8))
X, Y = Vector.from_array(A), Vector.from_array(B)


@settings(max_examples=60)
@given(problems())
def test_outside_a_cost_any_expression_has_its_arrays_value(problem):
    (x, cost), (array, reference) = problem
    assert isinstance(cost(x), float)
    close(cost(x), reference(array))


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: -x + +y,
        lambda x, y: np.float64(2) * x - pnp.array(0.5) * y + np.array(3),
        lambda x, y: sum([x, y, x]) / np.int64(4),
        lambda x, y: (x - y) ** 3.0 + x**0,
        lambda x, y: np.roll(x * y, shift=-11) + np.roll(x, 8, axis=0),
        lambda x, y: np.dot(x, y) * x + np.sum(y, axis=0) + x[np.int64(-8)],
        lambda x, y: 0 * x,
        lambda x, y: (x - x) * y + 1,
    ],
)
def test_the_spellings_of_numpy(function):
    result, expected = function(X, Y), function(A, B)
    close(result.to_array(), expected)
    close(result.norm, np.linalg.norm(expected))
    close(pickle.loads(pickle.dumps(result)).to_array(), expected)


@pytest.mark.parametrize(
    "H",
    [
        ising(3),
        qml.Hamiltonian([2.0, 0.5], [qml.I(0), qml.Y(0) @ qml.Y(2)]),
        qml.I(),
        qml.Z(1),
        1j * qml.Y(1) + qml.X(0),
        qml.X(0) @ qml.Z(0),
        0 * qml.X(0),
    ],
)
def test_operators_act_from_either_side(H):
    matrix = matrix_of(H, 3)
    close((H @ X).to_array(), matrix @ A)
    close((X @ H).to_array(), A @ matrix)
    close([X @ H @ Y, np.dot(H, X)[2]], [A @ matrix @ B, (matrix @ A)[2]])


@pytest.mark.parametrize(
    "gates",
    [
        lambda: None,
        lambda: qml.BasisState([1, 0, 1, 1], range(4)),
        lambda: [qml.H(3), qml.CNOT([3, 0]), qml.CRY(pnp.array(0.4), [0, 2]), qml.SWAP([0, 1])],
        lambda: [qml.H(0), qml.H(3), qml.Toffoli([3, 0, 1]), qml.Barrier(), qml.Z(1)],
        lambda: [*map(qml.H, range(3)), qml.MultiControlledX(range(4), [1, 0, 1])],
        lambda: [qml.H(0), qml.S(0), qml.S(0), qml.Y(1), qml.Y(2)],
        lambda: qml.AmplitudeEmbedding(np.r_[A, B], range(4), normalize=True),
        lambda: qg.DressedAmplitudeEmbedding(A, range(4)),
        lambda: qml.BasicEntanglerLayers(np.resize(A, (9, 4)), range(4), rotation=qml.RY),
    ],
)
def test_a_preparation_leaves_the_simulators_state(gates):
    expected = state_of(qml.tape.make_qscript(gates)().operations, range(4))
    x = Vector(gates, 4, norm=3)
    close(x.to_array(), 3 * expected)
    assert (x.norm, x.size, x.num_wires) == (3, 16, 4)


@pytest.mark.parametrize("n", [60, 100])
def test_nothing_holds_all_the_entries(n):
    tracemalloc.start()
    site = 2 ** (n - 1) + 12345
    spike = Vector(lambda: qml.BasisState([int(bit) for bit in f"{site:b}"], range(n)), n, 2.0)
    x = (spike.roll(-(2**n) - 3) - 1) ** 2 + spike**3
    close([x[site - 3], x[site], x[site - 2**n], x[5]], [1, 9, 9, 1])
    close(x.sum() / 2**n, 1)
    plus = Vector(lambda: [qml.H(wire) for wire in range(n)], n)
    close([plus @ (ising(n) @ plus), (plus * plus).norm * 2 ** (n / 2)], [-1.5 * n, 1])
    assert tracemalloc.get_traced_memory()[1] < 50e6
    tracemalloc.stop()
    with pytest.raises(qg.LimitError, match="to_mps"):
        x.to_array()


def test_a_norm_that_is_known_needs_no_tensor_train(monkeypatch):
    monkeypatch.setattr(mps_state, "MAX_BOND", 16)

    def scrambled():
        qml.BasicEntanglerLayers(np.cos(np.arange(900)).reshape(30, 30), range(30), rotation=qml.RY)

    x = Vector(scrambled, 30, norm=2)
    assert (x.norm, (-x.roll(3)).norm, x @ x) == (2, 2, 4)
    assert len(qg.VectorGradientStep(x, lambda x: x @ (qml.Z(0) @ x), 0.1).wires) == 31
    with pytest.raises(qg.LimitError, match="bond"):
        x[0]


def test_a_small_difference_keeps_its_digits():
    x = product_state(0.2, 0.5, 40, 1.0)
    close((Vector.from_mps((x + 1e-9 * x.roll(1)).to_mps()) - x).norm / 1e-9, 1, 1e-4)


def test_matrix_product_states_in_pennylanes_layout():
    rng = np.random.default_rng(1)
    tensors = [rng.normal(size=shape) for shape in [(2, 5), (5, 2, 3), (3, 2, 3), (3, 2)]]
    expected = np.einsum("ia,ajb,bkc,cl->ijkl", *tensors).ravel()
    x = Vector.from_mps(tensors)
    tensors[0][:] = 0
    close(x.to_array(), expected)
    close(Vector.from_mps(x.to_mps()).to_array(), expected)
    prepared = qml.MPSPrep((x / x.norm).to_mps(), range(4), work_wires=[4, 5])
    close(x.norm * state_of([prepared], range(6))[::4], expected)
    close(Vector.from_mps(Vector.from_array([3, -4]).to_mps()).to_array(), [3, -4])
    assert Vector.from_mps((0 * x).to_mps()).norm == Vector.from_array(np.zeros(4)).norm == 0


def test_making_a_vector_queues_nothing():
    with qml.queuing.AnnotatedQueue() as queue:
        x = (qml.X(0) + qml.Z(1)) @ Vector(lambda: qml.RX(0.0, 0), 2)
        x.to_array()
        step = qg.VectorGradientStep(x, lambda x: x @ (qml.Z(0) @ x), 0.1)
        qg.VectorGradientOptimizer(0.1).step(lambda x: x @ (qml.Z(0) @ x), x)
    assert queue.queue == [step]


def doubling(x):
    return x + (qml.X(0) @ x).roll(len(x._expression.terms))


def nested(x, count, change=lambda x: qml.X(0) @ x):
    for _ in range(count):
        x = change(x)
    return x


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: X + Vector.from_array([1, 2]), ValueError, "different sizes"),
        (lambda: X @ Vector.from_array([1, 2]), ValueError, "different sizes"),
        (lambda: (np.nan * qml.X(0)) @ X, ValueError, "finite"),
        (lambda: qml.X(3) @ X, ValueError, "wires 0 to 2"),
        (lambda: qml.X("a") @ X, ValueError, "map_wires"),
        (lambda: qml.X(0) * X, TypeError, "H @ x"),
        (lambda: Vector(lambda: qml.measure(0), 2), ValueError, "measurements"),
        (lambda: Vector(lambda: qml.expval(qml.Z(0)), 2), ValueError, "measurements"),
        (lambda: Vector(lambda: qml.BitFlip(0.1, 0), 2), ValueError, "channels"),
        (lambda: Vector(lambda: qml.Projector([0], 0), 2), ValueError, "unitary"),
        (lambda: Vector(lambda: qml.RY(np.nan, 0), 2), ValueError, "finite"),
        (lambda: Vector(lambda: qml.RY([0.1, 0.2], 0), 2), ValueError, "one of each"),
        (lambda: Vector(lambda: qml.H(2), 2), ValueError, "raise num_wires"),
        (lambda: Vector(lambda: qml.H("a"), 2), ValueError, "outside 0 to 1"),
        (lambda: Vector([qml.H(0)], 2), TypeError, "function"),
        (lambda: Vector(lambda: None, 0), ValueError, "num_wires"),
        (lambda: Vector(lambda: None, 10**9), qg.LimitError, "Wires"),
        (lambda: Vector(lambda: None, 2, -1), ValueError, "norm"),
        (lambda: Vector.from_array([1]), ValueError, "two entries"),
        (lambda: Vector.from_array([1, np.inf]), ValueError, "finite"),
        (lambda: Vector.from_mps([]), ValueError, "shapes"),
        (lambda: Vector.from_mps([np.ones((2, 2)), np.ones((3, 2))]), ValueError, "shapes"),
        (lambda: Vector.from_mps([np.ones((2, 300)), np.ones((300, 2))]), qg.LimitError, "bond"),
        (lambda: X[8], IndexError, "8 entries"),
        (lambda: X.roll(0.5), TypeError, "one integer"),
        (lambda: X @ 2, TypeError, "vector or an operator"),
        (lambda: X / 0, ZeroDivisionError, "zero"),
        (lambda: X * np.nan, ValueError, "finite"),
        (lambda: (1e200 * X) ** 2, qg.DivergenceError, "overflows"),
        (lambda: X**1000, qg.LimitError, "Degree"),
        (lambda: nested(product_state(0, 1, 12, 1), 11, doubling), qg.LimitError, "Terms"),
        (lambda: nested(X, 40), qg.LimitError, "inside one another"),
        (lambda: X.cumprod(), AttributeError, "add up np.log"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


@pytest.mark.parametrize(
    "cost",
    [
        lambda x: pnp.sign(x).sum(),
        lambda x: math.sqrt(x @ x),
        lambda x: x[0] if x[0] > 0 else 0,
        lambda x: x[0] if x[0] == 0 else 0,
        lambda x: sum(x),
        lambda x: x.to_array()[0],
        lambda x: np.sum(x, keepdims=True),
    ],
)
def test_an_operation_outside_the_list_names_the_nearest_that_works(cost):
    with pytest.raises(TypeError, match=r"not supported\. .{15,130}$"):
        qg.VectorGradientStep(X, cost, 0.1)


@pytest.mark.parametrize(
    "call",
    [
        lambda cost: qg.QuantumGradientOptimizer().step(cost, X),
        lambda cost: qg.QuantumNewtonOptimizer().step_and_cost(cost, X),
        lambda cost: qg.SphereGradientOptimizer().step(cost, X),
        lambda cost: qg.quantum_grad(cost)(X),
        lambda cost: qg.minimize(cost, X, qg.QuantumGradientOptimizer()),
        lambda cost: qg.QuantumGradientStep(X, qg.Polynomial.from_function(cost, 8), 0.1),
        lambda cost: qml.GradientDescentOptimizer().step(cost, X),
        lambda cost: qml.AdamOptimizer().step(cost, X),
    ],
)
def test_the_other_optimizers_name_the_right_one(call):
    with pytest.raises(TypeError, match="VectorGradientOptimizer"):
        call(lambda x: x @ x)
