"""Long sums round more than short ones. They stay exact, and hide no true disagreement."""

import math

import autograd.extend
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pennylane import numpy as pnp
from support import close
from traced_operations import OPERATIONS, functional

import pennylane_qgrad as qg
from pennylane_qgrad.polynomials import terms
from pennylane_qgrad.polynomials.front_ends.autograd.recording import AutogradRecording
from pennylane_qgrad.polynomials.tracing import expansion, graph, rules

COUNT, W = 100_000, np.array([0.3, 0.9])
TENTHS = np.full((COUNT, 2), 0.1)  # equal terms round the same way each time


def exact(cost):
    return qg.quantum_grad(cost, taylor_degree=None, device="qgrad.spectral")


def test_least_squares_on_a_million_rows():
    data = np.random.default_rng(0).normal(size=(1_000_000, 5))
    optimizer = qg.QuantumGradientOptimizer(0.1, device="qgrad.spectral")
    moved = optimizer.step(lambda w: pnp.mean((data @ w - 1) ** 2), np.zeros(5))
    np.testing.assert_allclose(moved, 0.2 * data.mean(0), rtol=1e-7)
    assert not optimizer.last_step.approximated


# Each is the mean square of data @ w − 1.
MEAN_SQUARES = {
    "mean": lambda w, data: pnp.mean((data @ w - 1) ** 2),
    "dot": lambda w, data: pnp.dot(data @ w - 1, data @ w - 1) / COUNT,
    "columns": lambda w, data: (pnp.sum(pnp.mean(data * w, 0)) - 1) ** 2,
    "einsum": lambda w, data: (pnp.einsum("ni,i->", data, w) / COUNT - 1) ** 2,
    "var": lambda w, data: pnp.var(pnp.concatenate([data @ w - 1, 1 - data @ w])),
    "cumsum": lambda w, data: pnp.cumsum((data @ w - 1) ** 2)[-1] / COUNT,
}


@pytest.mark.parametrize("kind", ["float64", "float32"])
@pytest.mark.parametrize("name", MEAN_SQUARES)
def test_each_reduction_stays_exact(name, kind):
    def cost(w):
        return MEAN_SQUARES[name](w.astype(kind), TENTHS.astype(kind))

    expected = [0.2 * (0.1 * W.sum() - 1)] * 2
    close(exact(cost)(W), expected, 1e-7)
    close(qg.Polynomial.from_function(cost, 2).gradient(W), expected, 1e-7)


def test_a_python_loop_in_single_precision():
    def cost(w):
        term = (w.astype("float32") ** 2).sum() / 1800
        return sum([term] * 5000, np.float32(8192))  # each addition rounds the same way

    close(exact(cost)(W), 10_000 / 1800 * W, 1e-7)


@pytest.mark.parametrize("unchecked_work", [0, np.inf])
def test_the_squares_of_a_python_loop_count_as_the_terms_that_they_merge_into(
    unchecked_work, monkeypatch
):
    data = np.random.default_rng(0).normal(size=(40, 10))
    monkeypatch.setattr(expansion, "_UNCHECKED_WORK", unchecked_work)
    monkeypatch.setattr(terms, "MAX_TERMS", 1000)
    f = qg.Polynomial.from_function(lambda w: sum((row @ w - 1) ** 2 for row in data), 10)
    close(f.hessian(np.zeros(10)), 2 * data.T @ data)
    close(f.gradient(np.zeros(10)), -2 * data.sum(0))


@pytest.mark.parametrize("shape", [1, (1, 2)], ids=["pairwise", "row by row"])
def test_a_run_stays_exact_where_its_gradient_cancels(shape):
    targets = np.repeat([-0.3, 0.3], COUNT // 2) + 1e-4
    column = targets.reshape(-1, *[1] * (np.size(shape) - 1))
    optimizer, w = qg.QuantumGradientOptimizer(0.45 * np.prod(shape)), np.zeros(shape)
    for _ in range(14):
        w = optimizer.step(lambda w: pnp.mean((w - column) ** 2), w)
    np.testing.assert_allclose(w, math.fsum(targets) / COUNT, rtol=0, atol=1e-13)


@given(st.integers(0, 10**6), st.integers(1, 40), st.sampled_from([None, 0, 1, -1]))
def test_running_sums_of_any_length(seed, count, axis):
    rng = np.random.default_rng(seed)
    data, x = rng.normal(size=(count, 3, 2)), rng.normal(size=2)
    weights = rng.normal(size=np.cumsum(data @ x, axis).shape)

    def cost(x):
        return pnp.sum(weights * pnp.cumsum(data @ x + 1, axis) ** 2)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rules, "_FEW_ENTRIES", seed % 8)
        close(qg.Polynomial.from_function(cost, 2)(x), cost(x), 1e-9)


@given(st.integers(0, 10**6), st.sampled_from([1e-300, 1.0, 1e290]))
def test_added_at_keeps_the_digits_of_a_long_sum(seed, size):
    rng = np.random.default_rng(seed)
    values, targets = size * np.repeat(rng.normal(size=4), 5000), rng.integers(2, size=20_000)
    expected = [math.fsum(values[targets == each]) for each in range(2)]
    np.testing.assert_allclose(graph.added_at(targets, values, 2), expected, rtol=1e-15)


nearly = autograd.extend.primitive(np.copy)
autograd.extend.defvjp(nearly, lambda ans, x: lambda g: 1.002 * g)


def overwriting(w, data):
    cost = pnp.mean((data @ w - 1) ** 2)
    data[: len(data) // 50] = 0
    return cost


@pytest.mark.parametrize("kind", ["float64", "float32"])
@pytest.mark.parametrize("count", [50, COUNT])
@pytest.mark.parametrize(
    ("loss", "cause", "other"),
    [
        (overwriting, "changes an array", "derivatives of"),
        (lambda w, data: MEAN_SQUARES["mean"](nearly(w), data), "derivatives of its own", "array"),
        (
            lambda w, data: 1.0 * pnp.sum(data @ w, dtype=int),
            "differs|everywhere",
            "array|derivatives of",
        ),
    ],
)
def test_a_true_disagreement_is_caught_and_only_its_cause_named(loss, cause, other, count, kind):
    def cost(w):
        return loss(w.astype(kind), TENTHS[:count].astype(kind))

    with pytest.warns(qg.ApproximationWarning, match=f"^(?!.*({other})).*({cause})"):
        qg.quantum_grad(cost, device="qgrad.spectral")(W)
    with pytest.raises(qg.NotPolynomialError, match=f"^(?!.*({other})).*({cause})"):
        qg.Polynomial.from_function(cost, 2)


@pytest.mark.parametrize("name", OPERATIONS)
def test_no_operation_of_autograd_comes_under_suspicion(name):
    recording = AutogradRecording(functional(name), [pnp.array(np.cos(np.arange(6)))])
    assert not recording.overwrites_data()
    assert not recording.has_own_derivatives()


def test_an_overflow_is_not_blamed_on_the_cost():
    with pytest.warns(qg.ApproximationWarning, match="coefficients .* overflow"):
        close(qg.quantum_grad(lambda x: (1e200 * x) ** 2 + x)(0.0), 1)
