"""An error says that a cost needs pennylane.numpy if that is its cause, and only then."""

import itertools
import math
import pickle

import numpy as np
import pennylane as qml
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special
from pennylane import numpy as pnp

import pennylane_qgrad as qg

X = [0.3, 0.7]
ENTRY_POINTS = {
    "step": lambda cost: qg.QuantumGradientOptimizer().step(cost, X),
    "newton": lambda cost: qg.QuantumNewtonOptimizer().step(cost, pnp.array(X)),
    "sphere": lambda cost: qg.SphereGradientOptimizer().step(cost, [0.6, 0.8]),
    "quantum_grad": lambda cost: qg.quantum_grad(cost)(X),
    "jordan_grad": lambda cost: qg.jordan_grad(cost, bits=2, span=0.1, bound=4)(X),
    "from_function": lambda cost: qg.Polynomial.from_function(cost, 2),
    "taylor": lambda cost: qg.Polynomial.taylor(cost, X, 2),
    "problem": lambda cost: qg.minimize(qg.Problem(cost, shape=2), X),
    "constraint": lambda cost: qg.minimize(qg.Problem(lambda x: x @ x, [cost], shape=2), X),
    "minimize": lambda cost: qg.minimize(cost, X),
    "minimize, ours": lambda cost: qg.minimize(cost, X, qg.QuantumGradientOptimizer()),
    "minimize, stock": lambda cost: qg.minimize(cost, X, qml.GradientDescentOptimizer()),
    "minimize, adam": lambda cost: qg.minimize(cost, X, qml.AdamOptimizer()),
}


def assigning(x):
    y = np.zeros(2)
    y[0] = x[0] ** 2
    return y.sum()


def assigning_into_the_argument(x):
    x[0] = 1.0
    return x @ x


def adding_in_place(x):
    y = np.zeros(2)
    y += np.array([x[0], x[1]])
    return y @ y


UNTRACEABLE = {
    "norm": (lambda x: np.linalg.norm(x - 1) ** 2, TypeError),
    "ufunc": (lambda x: np.exp(x).sum(), TypeError),
    "math": (lambda x: math.sin(x[0]), TypeError),
    "float": (lambda x: float(x[0]) ** 2, TypeError),
    "scipy.special": (lambda x: scipy.special.expit(x[0]), TypeError),
    "scipy.linalg": (lambda x: scipy.linalg.norm(x), (TypeError, ValueError)),
    "array of boxes": (lambda x: np.sin(np.array([x[0], x[1]])).sum(), TypeError),
    "array of floats": (lambda x: np.array([x[0], x[1]], dtype=float).sum(), ValueError),
    "array times x": (lambda x: np.eye(2).dot(x) @ x, (TypeError, ValueError)),
    "polyval": (lambda x: np.polyval([1, 2, 3], x[0]), (TypeError, ValueError)),
    "method": (lambda x: x.tolist()[0], AttributeError),
    "assignment": (assigning, ValueError),
    "assignment into x": (assigning_into_the_argument, TypeError),
    "in place": (adding_in_place, TypeError),
}


def refusing(x):
    raise RuntimeError("no licence for ArrayBox")


BROKEN = {
    "index": (lambda x: x[2], IndexError),
    "attribute": (lambda x: x.lenght, AttributeError),
    "operand": (lambda x: x[0] + None, TypeError),
    "call": (lambda x: x(0), TypeError),
    "shapes": (lambda x: pnp.dot(np.ones(3), x), ValueError),
    "data": (lambda x: x[0] * math.sqrt(-1), ValueError),
    "own": (refusing, RuntimeError),
    "complex": (lambda x: 1j * x[0], TypeError),
}


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize("name", UNTRACEABLE)
def test_the_message_names_pennylane_numpy_once(name, entry):
    cost, kind = UNTRACEABLE[name]
    with pytest.raises(kind) as caught:
        ENTRY_POINTS[entry](cost)
    assert str(caught.value).count("Write the cost with pennylane.numpy") == 1


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize("name", BROKEN)
def test_another_cause_is_left_as_it_is(name, entry):
    cost, kind = BROKEN[name]
    with pytest.raises(kind) as caught:
        ENTRY_POINTS[entry](cost)
    assert "pennylane.numpy" not in str(caught.value)


def test_the_error_is_still_the_one_that_autograd_gives():
    cost, _ = UNTRACEABLE["norm"]
    with pytest.raises(TypeError) as theirs:
        qml.grad(cost)(pnp.array(X))
    with pytest.raises(TypeError) as ours:
        qg.minimize(cost, X)
    assert type(ours.value) is type(theirs.value)
    assert str(ours.value).startswith(str(theirs.value))
    assert str(pickle.loads(pickle.dumps(ours.value))) == str(ours.value)


def test_numpys_variance_is_recorded_and_else_explained():
    np.testing.assert_allclose(qg.quantum_grad(np.var, taylor_degree=None)(X), [-0.2, 0.2])
    with pytest.warns(qg.ApproximationWarning):
        np.testing.assert_allclose(qg.quantum_grad(np.std)(X), [-0.5, 0.5])
    for entry in "taylor", "minimize, adam":
        with pytest.raises(TypeError, match="pennylane.numpy"):
            ENTRY_POINTS[entry](np.var)
        with pytest.raises(TypeError, match="'dtype'$"):
            ENTRY_POINTS[entry](lambda x: pnp.var(x, dtype=float))


def test_compare_reports_it():
    optimizers = {"default": None, "adam": qml.AdamOptimizer()}
    comparison = qg.compare(UNTRACEABLE["math"][0], [X], optimizers)
    for (result,) in comparison.results.values():
        assert "TypeError" in result.message
        assert "pennylane.numpy" in result.message


def test_a_cost_that_fails_only_once_is_not_blamed():
    calls = itertools.count()
    with pytest.raises(ZeroDivisionError, match="^division by zero$"):
        qg.quantum_grad(lambda x: x[0] * (1 / next(calls)))(X)


def test_a_second_fault_does_not_hide_the_first():
    for cost in (lambda x: math.sin(x[0]) + x[5], lambda x: math.sqrt(-x[0])):
        with pytest.raises(TypeError, match="pennylane.numpy"):
            qg.quantum_grad(cost)(X)


def test_a_missing_derivative_is_not_blamed():
    with pytest.raises(NotImplementedError) as caught:
        qg.minimize(lambda x: pnp.cumprod(x)[-1], X, qml.AdamOptimizer())
    assert "pennylane.numpy" not in str(caught.value)


def test_finding_the_cause_leaves_the_point_alone():
    x = pnp.array(X)
    with pytest.raises(TypeError, match="pennylane.numpy"):
        qg.QuantumGradientOptimizer().step(assigning_into_the_argument, x)
    assert x.tolist() == X


def test_a_sparse_matrix_is_told_to_become_dense():
    A = scipy.sparse.eye_array(2, format="csr")
    for cost in lambda x: x @ (A @ x), lambda x: x @ A @ x, lambda x: x @ qml.numpy.dot(A, x):
        with pytest.raises((TypeError, ValueError), match="toarray"):
            qg.QuantumGradientOptimizer(0.1).step(cost, qml.numpy.array([1.0, 2.0]))
