"""An exact step is PennyLane's to 1e-7 of the step's length plus 1e-11 of the point's."""

import tracemalloc
import warnings

import autograd.extend
import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebder, chebval
from pennylane import numpy as pnp
from support import F2, close
from traced_operations import OPERATIONS, functional

import pennylane_qgrad as qg
from pennylane_qgrad.optimizers import expansions
from pennylane_qgrad.polynomials import conversions

Optimizer = qg.QuantumGradientOptimizer
norm = np.linalg.norm


def assert_promise(moved, x, step):
    assert norm(np.ravel(moved - x + step)) <= 1e-7 * norm(np.ravel(step)) + 1e-11 * norm(x)


def classical_gradient(cost, x):
    with warnings.catch_warnings(action="ignore", category=np.exceptions.ComplexWarning):
        return np.asarray(qml.grad(cost)(x))


def has_gradient(name):
    try:
        classical_gradient(functional(name), pnp.array([0.1, 0.5, 0.3, 0.9, -0.4, 0.7]))
    except (NotImplementedError, TypeError):
        return False
    return True


NAMES = st.sampled_from([*filter(has_gradient, OPERATIONS)])


@st.composite
def shifted_costs(draw, most=2):
    first, second, power = (
        functional(draw(NAMES)),
        functional(draw(NAMES)),
        draw(st.integers(1, most)),
    )
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    centre = rng.uniform(-1, 1, 6) * 10 ** rng.uniform(-1, 5, rng.choice([1, 6]))
    centre *= rng.random() > 0.1
    width = 10 ** rng.uniform(-2, 3, rng.choice([1, 6]))
    height, last = 10 ** rng.uniform(-6, 6), rng.integers(13)

    def cost(x):
        t = (x - centre) / width
        return height * (first(t) ** power + second(t) + (t[0] - 0.3) ** last)

    x = pnp.array(centre + width * rng.normal(size=6) * 10 ** rng.uniform(-3, 0.5))
    gradient = classical_gradient(cost, x)
    return cost, x, gradient, 10 ** rng.uniform(-4, 2) * width.min() / (norm(gradient) or 1)


@pytest.mark.parametrize(
    "options",
    [{}, {"readout": "gradient"}, {"balanced": True}, {"device": "qgrad.spectral"}]
    + [{"device": "qgrad.spectral", "method": qg.BlockEncoding()}, {"device": "qgrad.mixed"}],
    ids=str,
)
@settings(max_examples=25)
@given(shifted_costs())
def test_any_traced_cost_anywhere(options, case):
    cost, x, gradient, stepsize = case
    optimizer = Optimizer(stepsize, **options)
    assert_promise(optimizer.step(cost, x), x, stepsize * gradient)
    assert not optimizer.last_step.approximated


@given(shifted_costs())
def test_gradient_functions_keep_it_too(case):
    cost, x, gradient, _ = case
    assert norm(qg.quantum_grad(cost)(x) - gradient) <= 1e-7 * norm(gradient)


def chebyshev(x):
    return chebval(x, [0] * 30 + [1]) ** 2


def recurrence(x):
    previous, current = 1.0, x
    for _ in range(29):
        previous, current = current, 2 * x * current - previous
    return current**2


def epidemic(p):
    s, i = 0.95, 0.05
    for _ in range(6):
        s, i = s - p[0] * s * i, i + p[0] * s * i - p[1] * i
    return (i - 0.3) ** 2


CHEBYSHEV_STEP = 0.95 - 2e-4 * chebval(0.95, [0] * 30 + [1]) * chebval(
    0.95, chebder([0] * 30 + [1])
)


@pytest.mark.parametrize(
    ("cost", "x", "stepsize", "expected", "options"),
    [
        (lambda x: (x - 1e5) ** 2, 1e5 + 1, 0.1, 1e5 + 0.8, {}),
        (lambda x: (x - 300) ** 2, 301.0, 0.1, 300.8, {"device": "default.mixed"}),
        (lambda x: (x - 20) ** 4, 21.0, 0.01, 20.96, {"device": "default.mixed"}),
        (lambda x: (x - 100) ** 4, 101.0, 0.01, 100.96, {}),
        (lambda x: (x - 100) ** 4, 101.0, 0.01, 100.96, {"method": qg.BlockEncoding()}),
        (lambda x: (x - 100) ** 4, 101.0, 0.01, 100.96, {"method": qg.PhaseEstimation(scale=1e9)}),
        ((qg.Polynomial.from_terms({(1,): 1.0}) - 100) ** 4, 101.0, 0.01, 100.96, {}),
        (lambda x: (x - 1e5) ** 80, 1e5 + 1, 1e-3, 1e5 + 0.92, {}),
        (lambda x: x**8, 10.0, 1e3, 10 - 8e10, {"method": qg.BlockEncoding()}),
        (lambda x: x**8, 10.0, 1e3, 10 - 8e10, {"device": "default.mixed"}),
        (lambda x: 1e-200 * x**2, 1.0, 1e199, 0.8, {}),
        (chebyshev, 0.95, 1e-4, CHEBYSHEV_STEP, {}),
        (recurrence, 0.95, 1e-4, CHEBYSHEV_STEP, {}),
    ],
)
def test_a_step_that_rounding_would_spoil_is_balanced(cost, x, stepsize, expected, options):
    optimizer = Optimizer(stepsize, taylor_degree=None, **options)
    moved = optimizer.step(cost, x)
    assert abs(moved - expected) <= 1e-7 * abs(expected - x) + 1e-11 * abs(x)
    assert optimizer.last_step.unit != 1


@pytest.mark.parametrize(
    ("cost", "x", "expected"),
    [
        (lambda x: (1 - x) ** 40 + x**2, 0.9, 0.72),
        (lambda x: 10**20 * x**2 / 10**20, 1.0, 0.8),
        (lambda x: pnp.sum(pnp.polyval(x, 2.0)), np.zeros((1, 2)), [[-0.1, -0.1]]),
        (lambda x: pnp.linalg.norm(x) ** 2 + x[0], np.zeros(2), [-0.1, 0]),
        (lambda x: x.astype("float32") ** 2, np.array(0.1), 0.08),
    ],
)
def test_other_costs_that_are_exact(cost, x, expected):
    close(Optimizer(0.1, taylor_degree=None).step(cost, x), expected)


def test_a_coarse_register_far_out_errs_no_more_than_near_the_origin():
    optimizer = Optimizer(0.01, method=qg.PhaseEstimation(3))
    close(optimizer.step(lambda x: (x - 100) ** 4, 101.0) - 101, -0.04, 1e-4)


def test_a_whole_run_stays_exact_without_expanding_at_every_step(monkeypatch):
    calls, recognize = [], expansions.recognize
    monkeypatch.setattr(expansions, "recognize", lambda *a: calls.append(1) or recognize(*a))

    def cost(x):
        return pnp.sum((x - 1e4) ** 4 + (x - 1e4) ** 2)

    optimizer, x = Optimizer(0.05), pnp.array([1e4 + 1, 1e4 - 0.5])
    for _ in range(100):
        x, before = optimizer.step(cost, x), x
        assert_promise(x, before, 0.05 * qml.grad(cost)(before))
    assert len(calls) <= 3


def one_buffer(x):
    e, total = np.zeros(3), 0.0
    for unit in np.eye(3):
        e[:] = unit
        total = total + pnp.sum((x - e) ** 2)
    return total


reverse = autograd.extend.primitive(np.copy)
autograd.extend.defvjp(reverse, lambda ans, x: lambda g: -g)
INPUTS, TARGETS = np.split(np.random.default_rng(0).normal(size=(40, 74)), [64], axis=1)


def network(w):
    return pnp.mean((INPUTS @ w[:2048].reshape(64, 32) @ w[2048:].reshape(32, 10) - TARGETS) ** 2)


@pytest.mark.parametrize(
    ("cost", "x", "steps", "cause"),
    [
        (one_buffer, np.zeros(3), 50, "changes an array"),
        (lambda x: pnp.sum(x.astype(int) ** 2), np.array([1.5]), 1, "cast to int"),
        (lambda x: reverse(x) ** 2, 1.0, 1, "derivatives of its own"),
        (lambda x: pnp.sum(pnp.abs(pnp.cumsum(x))), np.cos(np.arange(5000)), 1, "abs"),
        (lambda x: pnp.sum(pnp.abs(pnp.gradient(x))), np.cos(np.arange(5000)), 1, "too large"),
        (network, np.cos(np.arange(2368)) / 9, 2, "too large"),
        (lambda x: x**300, 0.99, 1, "Degree"),
        (lambda x: pnp.sum(x, dtype=int) * 1.0, np.array([1.0, 2.0]), 1, "differs"),
    ],
)
def test_what_has_no_right_expansion_steps_on_its_taylor_polynomial(cost, x, steps, cause):
    ours, theirs = Optimizer(0.1, device="qgrad.spectral"), qml.GradientDescentOptimizer(0.1)
    with pytest.warns(qg.ApproximationWarning, match=cause) as caught:
        result = qg.minimize(cost, x, ours, max_steps=steps, tol=0)
    close(result.x, qg.minimize(cost, x, theirs, max_steps=steps, tol=0).x)
    assert (len(caught), ours.last_step.approximated) == (1, True)
    error = qg.LimitError if cause in ("too large", "Degree") else qg.NotPolynomialError
    with pytest.raises(error):
        Optimizer(taylor_degree=None, device="qgrad.spectral").step(cost, x)
    with pytest.raises(error):
        qg.Polynomial.from_function(cost, np.shape(x))


@pytest.mark.filterwarnings("ignore::pennylane_qgrad.ApproximationWarning")
def test_an_epidemic_model():
    close(Optimizer(0.1).step(epidemic, [0.4, 0.1]), [0.41552, 0.08098], 1e-5)


def test_an_expansion_that_was_right_is_checked_again():
    clipped = autograd.extend.primitive(np.copy)
    autograd.extend.defvjp(clipped, lambda ans, x: lambda g: np.clip(g, -1, 1))
    optimizer = Optimizer(0.1)
    close([optimizer.step(lambda x: clipped(x) ** 2, x) for x in (0.3, 0.2)], [0.24, 0.16])
    with pytest.warns(qg.ApproximationWarning):
        close(optimizer.step(lambda x: clipped(x) ** 2, 5.0), 4.9)


def test_from_function_refuses_terms_that_cancel():
    with pytest.raises(qg.NotPolynomialError, match="cancel"):
        qg.Polynomial.from_function(chebyshev, ())


def test_a_cost_that_cancels_in_its_own_code_follows_pennylane():
    def cost(x):
        return x**4 - 4e4 * x**3 + 6e8 * x**2 - 4e12 * x

    x = pnp.array(1e4 + 1.2345)
    with pytest.warns(qg.ApproximationWarning, match="cancel"):
        assert_promise(Optimizer(0.01).step(cost, x), x, 0.01 * qml.grad(cost)(x))


def test_too_large_is_remembered_when_the_data_change(monkeypatch):
    calls, recognize = [], expansions.recognize
    monkeypatch.setattr(expansions, "recognize", lambda *a: calls.append(1) or recognize(*a))
    optimizer = Optimizer(1e-3, device="qgrad.spectral")
    with pytest.warns(qg.ApproximationWarning, match="too large"):  # noqa: PT031
        for data in np.random.default_rng(0).normal(size=(3, 200)) / 200:
            optimizer.step(lambda x, data: (x @ data) ** 12, np.ones(200), data)
    assert len(calls) == 1


def test_the_optimizers_keep_the_limit_on_variables(monkeypatch):
    monkeypatch.setattr(conversions, "MAX_VARIABLES", 2)
    with pytest.raises(qg.LimitError, match="Variables"):
        Optimizer().step(lambda x: pnp.sin(x[0]), np.ones(3))


@pytest.mark.parametrize(
    "loss",
    [lambda r, y: pnp.mean(r**2), lambda r, y: r @ r / 1e5, lambda r, y: pnp.mean(y * r * (r + 1))],
)
def test_tall_least_squares_is_exact_and_never_tabled(loss, monkeypatch):
    monkeypatch.setattr("pennylane_qgrad.polynomials.tracing.expansion._VALUES_AT_ONCE", 2**20)
    rng = np.random.default_rng(0)
    data, targets = rng.normal(size=(30_000, 100)), rng.normal(size=30_000)

    def cost(w, b):
        return loss(data @ w + b - targets, targets)

    args = pnp.array(rng.normal(size=100)), pnp.array(0.5)
    tracemalloc.start()
    moved = Optimizer(0.1, taylor_degree=None, device="qgrad.spectral").step(cost, *args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    close(np.hstack(moved), np.hstack(qml.GradientDescentOptimizer(0.1).step(cost, *args)))
    assert peak < 2 * data.nbytes


def test_a_gradient_near_a_minimum_needs_no_further_wires():
    f = qg.Polynomial.from_terms({(4, 0): 1.0, (2, 0): -2.0, (0, 2): 1.0})
    count = len(qg.QuantumGradientStep([1, 0], f, 0.1, method=qg.BlockEncoding()).wires)
    device, x = qml.device("default.qubit", wires=count - 1), np.array([1 + 1e-12, 0])
    close(qg.quantum_grad(f, method=qg.BlockEncoding(), device=device)(x), [8e-12, 0], 1e-13)


def test_a_small_move_among_many_variables_is_still_a_move():
    x = np.full(20_000, 30.0)
    x[0] = 0.0
    optimizer = Optimizer(1e-4, device="qgrad.spectral")
    moved = optimizer.step(lambda x: pnp.sum(x[1:] ** 4) + 1e-7 * x[0], x)
    assert (moved[0], optimizer.last_step.unit) == (pytest.approx(-1e-11, rel=1e-6, abs=0), 1)


@pytest.mark.parametrize("stepsize", [1e3, 1e4, 1e5])
def test_a_long_step_along_a_narrow_valley(stepsize):
    def cost(x):
        return ((x[0] - 1e5) / 0.01) ** 2 + ((x[1] - 1e5) / 1e3) ** 2 + (x[0] - 1e5) * (x[1] - 1e5)

    x = pnp.array([1e5 - 1.23e-4, 1e5 + 2.46])
    moved = Optimizer(stepsize, readout="gradient").step(cost, x)
    assert_promise(moved, x, stepsize * qml.grad(cost)(x))


def test_single_precision():
    device = qml.device("lightning.qubit", wires=9, c_dtype=np.complex64)
    close(qg.quantum_grad(lambda x: (x - 3000) ** 2, device=device)(3001.0), 2, 1e-4)
    close(Optimizer(0.1, device=device).step(lambda x: (x - 3000) ** 2, 3001.0) - 3000, 0.8, 1e-4)


@pytest.mark.filterwarnings("ignore::pennylane_qgrad.ApproximationWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"readout": "gradient"}, {"device": "qgrad.spectral"}, {"method": qg.BlockEncoding()}]
    + [{"device": "default.mixed", "method": qg.BlockEncoding()}, {"balanced": True}]
    + [{"device": "qgrad.mixed"}],
    ids=str,
)
def test_rounding_is_not_a_move(options):
    optimizer, x = Optimizer(0.1, **options), np.array([0.0, 0.0, 1.0])
    for _ in range(2):
        x = optimizer.step(lambda x: pnp.sum(pnp.abs(x)), x)
    assert x.tolist() == [0, 0, pytest.approx(0.8)]
    assert optimizer.step(lambda x: (x[0] - 1) ** 4 + x[2], [0.3, 0.7, 0.1])[1] == 0.7


@pytest.mark.parametrize(
    "options",
    [{}, {"method": qg.BlockEncoding()}, {"readout": "gradient"}, {"device": "qgrad.spectral"}]
    + [{"device": "default.mixed", "method": qg.BlockEncoding()}, {"device": "qgrad.mixed"}],
    ids=str,
)
def test_far_and_near_points(options):
    for distance in 10.0 ** np.array([-100, -12, 1, 3, 6, 13, 70]):
        x, stepsize = distance * np.array([1.0, -0.7]), 0.1 / max(distance, 1) ** 2
        assert_promise(Optimizer(stepsize, **options).step(F2, x), x, stepsize * F2.gradient(x))


@pytest.mark.parametrize("power", [2, 4, 8, 12])
@pytest.mark.parametrize("centre", [1, 3, 10, 100, 1e4])
def test_gradients_whose_terms_cancel(centre, power):
    close(qg.quantum_grad(lambda x: (x - centre) ** power)(centre + 1.0), power, 1e-7)
