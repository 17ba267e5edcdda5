import math

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from pennylane import numpy as pnp
from support import F2, as_function, close, terms_and_point
from traced_operations import OPERATIONS, functional

import pennylane_qgrad as qg
from pennylane_qgrad.polynomials import terms
from pennylane_qgrad.polynomials.tracing import expansion, tables
from pennylane_qgrad.polynomials.tracing.rules import RULES

RNG = np.random.default_rng(0)
M, B = RNG.normal(size=(6, 6)), RNG.normal(size=6)
T, FROZEN = RNG.normal(size=(2, 3, 3)), pnp.array(RNG.normal(size=(4, 6)), requires_grad=False)
norm = pnp.linalg.norm


def table(x):
    return x.reshape(2, 3)


POLYNOMIALS = [
    lambda x: x @ M @ x + pnp.dot(B, x) / 3,
    lambda x: sum(a * b for a, b in zip(x, x[1:], strict=False)) - 7,
    lambda x: pnp.mean((FROZEN @ x - 1) ** 2),
    lambda x: norm(M @ x - B) ** 2,
    lambda x: norm(x) ** 4 + (norm(x - 1) / 2) ** 2 + norm(x) * norm(x),
    lambda x: pnp.sum(norm(table(x), axis=1) ** 2) + norm(table(x), "fro") ** 2 + norm(x, 4) ** 4,
    lambda x: abs(x[0] + 1j * x[1] - 2j) ** 2 + pnp.sum(pnp.abs(x) * pnp.abs(x)),
    lambda x: pnp.real((x[0] + 1j * x[1]) ** 3) + pnp.imag(pnp.conj(x[2] + 1j) * (1j * x[3] + 2)),
    lambda x: pnp.sum(pnp.abs(pnp.fft.fft(x) - B) ** 2),
    lambda x: pnp.sqrt(pnp.sum(x**4)) ** 2 + ((x @ x) ** 0.5) ** 2 + pnp.hypot(x[0], 2) ** 2,
    lambda x: pnp.trace(table(x) @ table(x).T) + pnp.sum(pnp.triu(pnp.outer(x, x), 1)),
    lambda x: pnp.einsum("i,ij,j->", x, M, x) + pnp.einsum("ii", pnp.outer(x, B)),
    lambda x: pnp.sum(pnp.einsum("...ij,...j->...i", T, table(x)) ** 2),
    lambda x: pnp.sum(pnp.matmul(T, table(x)[..., None]) ** 3),
    lambda x: pnp.sum(pnp.dot(table(x), T) ** 2) + pnp.inner(x, x),
    lambda x: pnp.sum(pnp.tensordot(table(x), T, axes=([0, 1], [0, 2])) ** 2),
    lambda x: pnp.kron(x[:2], x[3:]) @ B + pnp.sum(pnp.kron(table(x), T[0]) ** 2),
    lambda x: pnp.sum(pnp.cross(x[:3], x[3:]) ** 2) + pnp.prod(x),
    lambda x: pnp.prod(table(x), axis=0) @ B[:3] + pnp.linalg.det(x[:4].reshape(2, 2)),
    lambda x: pnp.var(x) + pnp.std(x, ddof=1) ** 2 + pnp.var(table(x), axis=0)[1],
    lambda x: pnp.sum(pnp.diff(x, 2) ** 2) + pnp.cumsum(x) @ x + pnp.gradient(x) @ x,
    lambda x: pnp.concatenate([x[:2], B[:2], x[4:] ** 2]) @ x,
    lambda x: pnp.sum(pnp.stack([x, x**2, B]) * pnp.vstack([B, x, x])),
    lambda x: pnp.sum(pnp.array([[x[0], 1.0], [x[1] * x[2], x[3]]]) ** 2),
    lambda x: pnp.hstack([x[0], x[1:] ** 2]) @ B + pnp.append(x[1:], 2.0) @ x,
    lambda x: pnp.roll(x, 2) @ x + x[::-1] @ B + pnp.sum(x[[0, 0, 3]] ** 2) + pnp.sum(x[B > 0]),
    lambda x: pnp.tile(x[:2], 3) @ pnp.repeat(x[:3], 2) + pnp.sum(pnp.diag(x) @ M),
    lambda x: pnp.sum(pnp.where(B > 0, x**2, 3.0) * x),
    lambda x: pnp.sum(x ** np.arange(6)) + x[0] ** 2.0 + x[1] ** 0 + pnp.square(x[2]),
    lambda x: pnp.split(x, 2)[0] @ pnp.split(x, 2)[1],
    lambda x: pnp.pad(x[:4], 1, "constant", constant_values=2.0) @ x,
    lambda x: pnp.linalg.solve(M, x) @ x + pnp.sum(pnp.linspace(x[0], x[1], 5) ** 2),
    lambda x: (
        pnp.sum(table(x).swapaxes(0, 1).flatten() * x) + table(x).mean(0, keepdims=True)[0, 1]
    ),
    lambda x: pnp.sum(pnp.full((2, 2), x[0]) ** 2 + pnp.zeros_like(x[:2])) + x.astype(float)[1],
    lambda x: qml.math.sum(qml.math.dot(M, x) ** 2) + qml.math.norm(x) ** 2,
    lambda x: qml.math.stack([x[0], x[1]]) @ qml.math.take(x, [2, 3]) + qml.math.mean(x),
    lambda x: qml.math.real(qml.math.cast(x, complex) @ x) + qml.math.tensordot(x, B, 1),
    lambda x: pnp.sum(pnp.tensor(x) ** 2) + np.sum(x**3) + pnp.asarray(x)[0],
    lambda x: F2(x[:2] + x[2:4]) * x[5] + F2([x[0], x[1]]),
    lambda x: (x[:1] - 1) ** 2,
    lambda x: 4.0,
]


@pytest.mark.parametrize("function", POLYNOMIALS)
def test_recognises_a_polynomial_however_it_is_written(function):
    f = qg.Polynomial.from_function(function, 6)
    for x in 3 * np.random.default_rng(1).normal(size=(3, 6)):
        close(f(x), function(pnp.array(x)), 1e-9)


@pytest.mark.parametrize("name", sorted(RULES.keys() | OPERATIONS.keys()))
def test_each_rule_through_a_random_linear_functional(name, monkeypatch):
    function, calls, rule = functional(name), [], RULES[name]
    monkeypatch.setitem(RULES, name, lambda *a, **k: calls.append(1) or rule(*a, **k))
    f = qg.Polynomial.from_function(function, 6)
    assert calls
    for x in np.random.default_rng(1).normal(size=(3, 6)):
        close(f(x), function(pnp.array(x)), 1e-9)


@given(terms_and_point())
def test_coefficients_are_exact(case):
    terms, x = case
    assert qg.Polynomial.from_function(as_function(terms), len(x)) == qg.Polynomial.from_terms(
        terms
    )


def test_shapes():
    f = qg.Polynomial.from_function(lambda w: w[1, 0] * w[0, 2], (2, 3))
    close(f.gradient(np.arange(6.0).reshape(2, 3)), [[0, 0, 3], [2, 0, 0]])
    close(qg.Polynomial.from_function(lambda t: t**2, ())(3.0), 9)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: pnp.sin(x[0]), "sin"),
        (lambda x: 1 / x[0], "divide"),
        (lambda x: x[0] ** -1, "power"),
        (lambda x: 2 ** x[0], "power"),
        (lambda x: x[0] ** 1.5, "power"),
        (lambda x: abs(x[0]), "abs"),
        (lambda x: abs(x[0]) ** 3, "abs"),
        (lambda x: abs(x[0]) * abs(x[1]), "abs"),
        (lambda x: norm(x), "norm"),
        (lambda x: norm(x, 1) ** 2, "norm"),
        (lambda x: norm(pnp.diag(x), 2) ** 2, "norm"),
        (lambda x: pnp.sqrt(x[0]) ** 2, "sqrt"),
        (lambda x: pnp.sqrt(4 - x[0] ** 2) ** 2, "sqrt"),
        (lambda x: pnp.sqrt(np.array([9.0, -0.1]) @ x**2) ** 2, "sqrt"),
        (lambda x: pnp.max(x), "max"),
        (lambda x: x[0] if x[0] > 1e9 else x[1], "greater"),
        (lambda x: x[0] * pnp.floor(x[1]), "floor"),
        (lambda x: x[0] if x[1] else 0.0, "branches"),
        (lambda x: x[0] * qml.math.toarray(x)[1], "branches"),
    ],
)
def test_refuses_what_is_not_one_polynomial(function, cause):
    with pytest.raises(qg.NotPolynomialError, match=cause):
        qg.Polynomial.from_function(function, 2)


def test_a_buffer_changed_during_the_call_is_noticed():
    def function(x):
        buffer = np.ones(2)
        first = buffer @ x
        buffer[:] = 5
        return first + buffer @ x

    with pytest.raises(qg.NotPolynomialError, match="changes an array"):
        qg.Polynomial.from_function(function, 2)


@pytest.mark.parametrize("function", [lambda x: x**2, lambda x: 1j * x[0], lambda x: None])
def test_refuses_a_cost_that_is_no_real_scalar(function):
    with pytest.raises(TypeError, match="real scalar"):
        qg.Polynomial.from_function(function, 2)


def test_refuses_a_huge_expansion():
    with pytest.raises(qg.LimitError, match="grad_fn"):
        qg.Polynomial.from_function(lambda x: pnp.sum(x) ** 12, 200)


def test_a_long_expansion_is_refused_before_most_of_its_work(monkeypatch):
    def function(x):
        return pnp.sum(x**101)

    monkeypatch.setattr(terms, "MAX_FACTORS", 10_000)
    monkeypatch.setattr(expansion, "_UNCHECKED_WORK", 0)
    assert qg.Polynomial.from_function(function, 98).num_terms == 98
    monkeypatch.delattr(tables.Table, "times")
    with pytest.raises(qg.LimitError, match="10,100"):
        qg.Polynomial.from_function(function, 100)


def test_comparing_shows_how_to_write_a_constraint():
    for compare in (lambda f: f >= 1, lambda f: 1 >= f, lambda f: np.float64(1) < f):  # noqa: SIM300
        with pytest.raises(TypeError, match=r"inequalities=\[x - 1\]"):
            compare(F2)


@pytest.mark.parametrize(
    ("function", "hint"),
    [(lambda x: math.sin(x[0]), "pennylane.numpy"), (lambda x, y: x, "one array")],
)
def test_a_newcomers_slip_gets_a_hint(function, hint):
    with pytest.raises(TypeError, match=hint):
        qg.Polynomial.from_function(function, 2)


def test_a_coefficient_of_one_is_not_shown():
    f = qg.Polynomial.from_function(lambda x: x[0] ** 2 - x[0] * x[1] + 11 * x[1] - 1, 2)
    assert repr(f) == "Polynomial(-x0*x1 + x0**2 + 11*x1 - 1, num_variables=2)"
