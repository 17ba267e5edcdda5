import pickle
from functools import reduce

import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
import sympy
from hypothesis import given
from pennylane import numpy as pnp
from support import A1, A2, F2, as_function, close, rosenbrock, terms_and_point

import pennylane_qgrad as qg
from pennylane_qgrad import Polynomial

X = Polynomial.from_terms({(1,): 1.0})


@given(terms_and_point())
def test_value_and_derivatives_match_autograd(case):
    terms, x = case
    f, reference, trained = Polynomial.from_terms(terms), as_function(terms), pnp.array(x)
    gradient = qml.grad(reference)(trained)
    close(f(x), reference(x))
    close(f.gradient(x), gradient)
    close(qml.grad(f)(trained), gradient)
    close(f.hessian(x), qml.jacobian(lambda y: qml.grad(reference)(y) + 0 * y)(trained))


@given(terms_and_point(max_variables=3))
def test_matrices_follow_the_papers_definitions(case):
    terms, x = case
    f, dressed = Polynomial.from_terms(terms), np.r_[1, x]
    a, order, size = f.coefficient_matrix().toarray(), max(1, (f.degree + 1) // 2), len(dressed)
    close(a, a.T)
    power = reduce(np.kron, [dressed] * order)
    close(power @ a @ power / 2, as_function(terms)(x))

    tensor = a.reshape((size,) * 2 * order)
    m = sum(tensor.swapaxes(0, k).swapaxes(order, order + k) for k in range(order))
    rest = reduce(np.kron, [dressed] * (order - 1), np.ones(1))
    expected = np.einsum("iajb,a,b->ij", m.reshape(size, len(rest), size, len(rest)), rest, rest)
    close(f.gradient_operator(x).toarray(), expected)
    close((expected @ dressed)[1:], f.gradient(x))


@given(terms_and_point(), terms_and_point())
def test_arithmetic(first, second):
    f, g = Polynomial.from_terms(first[0]), Polynomial.from_terms(second[0])
    x = max(first[1], second[1], key=len)
    a, b = f(x[: f.num_variables]), g(x[: g.num_variables])
    combined = (np.float64(2) * f - g) ** 2 / 4 + f * g - 1 + (3 - f) * g**0
    close(combined(x), (2 * a - b) ** 2 / 4 + a * b - 1 + 3 - a)
    assert (f - f).num_terms == 0
    assert f == pickle.loads(pickle.dumps(f))
    assert hash(f + 0) == hash(f)


@pytest.mark.parametrize("convert", [np.array, scipy.sparse.csr_matrix, scipy.sparse.coo_array])
def test_from_matrix_symmetrises_and_otherwise_keeps_a(convert):
    a = np.random.default_rng(0).normal(size=(9, 9))
    f = Polynomial.from_matrix(convert(a), 2)
    close(f.coefficient_matrix().toarray(), (a + a.T) / 2)
    close((f / 4).coefficient_matrix().toarray(), (a + a.T) / 8)
    close(Polynomial.from_matrix(convert(A1), 1)([0.4]), (3.5 - 4.5 * 0.16) ** 2 / 2)


def test_the_papers_normalisation_would_alias():
    operator = F2.gradient_operator([5, 5]).toarray() / 51
    close(np.linalg.eigvalsh(operator), [0.5, 1.0, 1.5], 2e-2)


def test_many_variables_stay_sparse():
    f = Polynomial.from_function(rosenbrock, 20_000)
    x = pnp.array(np.random.default_rng(0).normal(size=20_000))
    assert f.coefficient_matrix().shape == (20_001**2,) * 2
    close((f.gradient_operator(x) @ np.r_[1, x])[1:], qml.grad(rosenbrock)(x), 1e-8)
    wide = Polynomial.from_function(lambda x: pnp.sum(x**12), 2000)
    close(wide.gradient(x[:2000]), 12 * x[:2000] ** 11)
    with pytest.raises(qg.LimitError, match="Width of A"):
        wide.coefficient_matrix()


def test_results_do_not_alias_the_polynomial():
    f = Polynomial.from_matrix(A2, 2)
    f.coefficient_matrix().data[:] = 0
    f.gradient_operator([0, 0]).eliminate_zeros()
    close(f.coefficient_matrix().toarray(), A2)
    close((f.gradient_operator([1, 2]) @ [1, 1, 2])[1:], f.gradient([1, 2]))


def test_from_sympy():
    x, y, a = sympy.symbols("x y a")
    f = Polynomial.from_sympy((x - sympy.Rational(1, 2)) ** 2 * y + sympy.pi, [y, x])
    close(f([2, 3]), 12.5 + np.pi)
    assert Polynomial.from_sympy(sympy.Integer(0), [x]).num_terms == 0
    with pytest.raises(qg.NotPolynomialError, match="sin"):
        Polynomial.from_sympy(sympy.sin(x), [x])
    with pytest.raises(ValueError, match="also holds a"):
        Polynomial.from_sympy(a * x, [x])
    with pytest.raises(TypeError, match="SymPy"):
        Polynomial.from_sympy("x**2", [x])
    with pytest.raises(TypeError, match="real"):
        Polynomial.from_sympy(sympy.I * x, [x])
    many = sympy.symbols("z:200")
    with pytest.raises(qg.LimitError):
        Polynomial.from_sympy(sum(many) ** 12, many)


def test_taylor_matches_a_series():
    x, y = sympy.symbols("x y")
    u, v = x - 0.5, y + 1
    series = np.exp(0.5) * ((1 + u + u**2 / 2) * v - (1 + u + u**2 / 2 + u**3 / 6))
    f = Polynomial.taylor(lambda z: pnp.exp(z[0]) * z[1], [0.5, -1.0], 3)
    close(f([2.0, 3.0]), float(series.subs({x: 2, y: 3})))
    close(Polynomial.taylor(lambda z: 2 * z, 1.0, 3)([4.0]), 8)


def test_from_hamiltonian():
    h = 0.5 * qml.Z(1) + qml.X(0) @ qml.X(1) - 0.3 * qml.Y(0) @ qml.Y(1)
    matrix, x = qml.matrix(h, wire_order=[0, 1]).real, np.arange(4.0)
    close(Polynomial.from_hamiltonian(h)(x), x @ matrix @ x)
    close(Polynomial.from_hamiltonian(qml.Hermitian(matrix, [0, 1]))(x), x @ matrix @ x)
    with pytest.raises(ValueError, match="real matrix"):
        Polynomial.from_hamiltonian(qml.Y(0))


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: F2([1.0]), ValueError, "length 1"),
        (lambda: F2.gradient([1.0, np.nan]), ValueError, "NaN"),
        (lambda: F2([1j, 0]), TypeError, "real"),
        (lambda: F2(["a", "b"]), TypeError, "numeric"),
        (lambda: F2([1e200, 0]), qg.DivergenceError, "overflows"),
        (lambda: Polynomial.from_terms({}), ValueError, "at least one"),
        (lambda: Polynomial.from_terms({(1,): 1, (1, 2): 1}), ValueError, "lengths"),
        (lambda: Polynomial.from_terms({(-1,): 1}), ValueError, "negative"),
        (lambda: Polynomial.from_terms({(0.5,): 1}), ValueError, "whole"),
        (lambda: Polynomial.from_terms({(1,): np.inf}), ValueError, "finite"),
        (lambda: Polynomial.from_terms({(10**9,): 1}), qg.LimitError, "Degree"),
        (lambda: Polynomial.from_matrix(np.eye(5), 2), ValueError, "power of 3"),
        (lambda: Polynomial.from_matrix(np.ones((3, 2)), 2), ValueError, "square"),
        (lambda: Polynomial.from_matrix(np.full((2, 2), np.nan), 1), ValueError, "NaN"),
        (lambda: Polynomial.from_function(pnp.sum, 10**9), qg.LimitError, "Variables"),
        (lambda: Polynomial.from_function(pnp.sum, 200) ** 12, qg.LimitError, "Terms"),
        (lambda: X**-1, ValueError, "exponent"),
        (lambda: X / X, TypeError, "unsupported"),
        (lambda: X / 0, ZeroDivisionError, "zero"),
        (lambda: (1e200 * X) ** 2, ValueError, "infinite"),
        (lambda: qg.Problem(X, [F2]), ValueError, "2 variables"),
        (lambda: qg.Problem(rosenbrock), TypeError, "from_function"),
    ],
)
def test_bad_input_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


def test_a_hamiltonian_in_joules_keeps_its_terms():
    f = qg.Polynomial.from_hamiltonian(1e-23 * qml.Z(0) + 1e-23 * qml.X(0))
    assert [1e23 * f([1.0, 0.0]), 1e23 * f([1.0, 1.0])] == pytest.approx([1, 2])
    H = qml.Y(0) @ qml.Y(2) + 0.5 * qml.Z(0) @ qml.X(1) + 1e-20 * qml.Z(2) + 0.3j * qml.Y(1)
    f, x = qg.Polynomial.from_hamiltonian(H), np.arange(8.0) ** 2
    assert f(x) == pytest.approx(x @ qml.matrix(H, range(3)).real @ x)
    assert 1e20 * f(np.eye(8)[1]) == pytest.approx(-1)


def test_fermions_are_told_how_to_become_qubits():
    with pytest.raises(TypeError, match="jordan_wigner"):
        qg.Polynomial.from_hamiltonian(qml.FermiC(0) * qml.FermiA(0))
