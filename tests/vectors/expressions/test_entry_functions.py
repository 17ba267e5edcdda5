"""Functions of each entry, against autograd, quadrature and published values."""

import pickle

import autograd
import numpy as np
import pennylane as qml
import pytest
import scipy.integrate
import scipy.optimize
import scipy.special
from pennylane import numpy as pnp
from support import close, state_of
from vector_support import classical_step

import pennylane_qgrad as qg

Vector, Optimizer, SPECTRAL = qg.QuantumVector, qg.VectorGradientOptimizer, "qgrad.spectral"
RNG = np.random.default_rng(0)
START, WEIGHTS, DATA = RNG.normal(size=4), RNG.normal(size=4), RNG.normal(size=(7, 4))
LABELS, X = np.sign(RNG.normal(size=7)), Vector.from_array(START)


def bratu(y):
    slope = y - y.mean()
    return (slope**2 / 2 - pnp.exp(pnp.cumsum(slope) / y.size)).mean()


def logistic(w):
    return pnp.logaddexp(0, -LABELS * (DATA @ w)).mean()


COSTS = {
    "bratu": bratu,
    "logistic": logistic,
    "arc length": lambda x: pnp.sqrt(1 + pnp.diff(x) ** 2).sum(),
    "positive": lambda x: (pnp.log(x[1:] + 3) + abs(x[1:] - 9)).sum(),
    "factors that overflow apart": lambda x: (
        WEIGHTS * pnp.exp(60 * x) / (1 + pnp.exp(60 * x))
    ).sum(),
    "with numbers": lambda x: pnp.log(2 ** (x / pnp.linalg.norm(x)) @ WEIGHTS**2) + pnp.tanh(x[0]),
    "two vectors": lambda x: pnp.sin(x * pnp.roll(x, 1)).sum(),
    "a constant": lambda x: x @ (pnp.cos(X) if isinstance(x, Vector) else pnp.cos(START)),
}


@pytest.mark.parametrize("name", COSTS)
@pytest.mark.parametrize("start", [START, np.ones(4)], ids=["random", "uniform"])
def test_a_step_is_autograds_on_gates_and_on_the_model(name, start):
    cost, x = COSTS[name], Vector.from_array(start)
    close(cost(x), cost(start))
    for settings in {"device": SPECTRAL}, {}, {"readout": "gradient"}:
        close(Optimizer(0.1, **settings).step(cost, x).to_array(), classical_step(cost, start, 0.1))


@pytest.mark.parametrize("readout", ["gradient", "evolution"])
def test_from_counts_by_hand_across_a_pickle(readout):
    def cost(x, H=qml.X(0)):  # noqa: B008
        return x @ (H @ x) / 4 + pnp.exp(x - x.mean()).sum() / (1 + x @ x)

    optimizer, start = Optimizer(0.1, shots=10**5, readout=readout), np.array([0.3, -0.2])
    pending = optimizer.ask(cost, Vector.from_array(start))
    while not pending.done:
        optimizer, pending = pickle.loads(pickle.dumps((optimizer, pending)))
        pending.tell(qml.execute(pending.circuits, qml.device("default.qubit", seed=0)))
    expected = classical_step(lambda x: cost(x, qml.X(0).matrix()), start, 0.1)
    miss = np.linalg.norm(pending.result.to_array() - expected)
    assert miss < 4 * optimizer.last_step.standard_error < 0.2 * np.linalg.norm(start - expected)


def test_a_gradient_of_zero_from_counts():
    moved = Optimizer(0.1, shots=1000, seed=0).step(lambda x: np.cos(x - 1).sum(), 0 * X + 1)
    close(moved.to_array(), 1, 1e-3)


def test_the_template_pickles_by_recipe_and_chains():
    cost = COSTS["with numbers"]
    step = qg.VectorGradientStep(X, cost, 0.1)
    assert b"expressions" not in (data := pickle.dumps([step, step.output]))
    (again, output), expected = pickle.loads(data), classical_step(cost, START, 0.1)
    close(again.unit * state_of([again], again.wires)[:4], expected)
    close(
        step.unit * state_of(pickle.loads(pickle.dumps(step.decomposition())), step.wires)[:4],
        expected,
    )
    second = qg.VectorGradientStep(output, bratu, 0.1)
    close(second.output.to_array(), classical_step(bratu, expected, 0.1))


def test_bratus_equation_on_a_billion_points():
    result = qg.minimize(bratu, Vector(lambda: None, 30, 0), device=SPECTRAL)
    assert (result.status, result.steps <= 20) == ("converged", True)
    middle = np.cumsum(result.x - result.x.mean())[2**29 - 1] / 2**30
    close([result.cost, middle], [-1.0465167048, 0.1405392], 1e-7)


def test_a_logistic_regression_beside_scipy():
    data = RNG.normal(size=(100, 6))
    labels = np.sign(data @ np.ones(6) + 2 * RNG.normal(size=100))

    def loss(w):
        return pnp.log(1 + pnp.exp(-labels * (data @ w))).mean()

    theirs = scipy.optimize.minimize(loss, np.zeros(6), jac=autograd.grad(loss), tol=1e-10)
    close(qg.minimize(loss, Vector.from_array(np.zeros(6)), device=SPECTRAL).cost, theirs.fun)


def test_a_classical_optimizer_takes_autograds_steps(monkeypatch):
    monkeypatch.setattr("pennylane_qgrad.vectors.compiler.series_of", None)
    start = RNG.normal(size=1000)
    x = Vector.from_array(start)
    result = qg.minimize(bratu, x, qml.GradientDescentOptimizer(300), max_steps=2, tol=0)
    close(result.x.to_array(), classical_step(bratu, classical_step(bratu, start, 300), 300))


@pytest.mark.parametrize(
    "f",
    [
        np.log,
        np.log10,
        scipy.special.expit,
        lambda u: np.sqrt(1 + (9 * u - 11) ** 2),
        lambda u: np.cos(20 * u) + np.logaddexp(u, 2 * u) + u**u,
    ],
)
def test_an_integral_on_a_billion_points(f):
    x = Vector.from_function(lambda r: 1.2 + np.sin(2 * np.pi * r) / 4, 10**9)
    exact = scipy.integrate.quad(lambda r: f(1.2 + np.sin(2 * np.pi * r) / 4), 0, 1)[0]
    close(f(x).mean(), exact, 1e-9)


def test_magnitudes_of_a_complex_vector():
    z = START + 1j * WEIGHTS

    def cost(z):
        return (pnp.log(1 + abs(z) ** 2) + abs(z + 9) + pnp.real(1 / (z + 9))).sum()

    moved = Optimizer(0.1, device=SPECTRAL).step(cost, Vector.from_array(z))
    close(moved.to_array(), classical_step(cost, z, 0.1))


@pytest.mark.parametrize("n", [30, 100])
def test_a_few_entries_among_very_many_zeros(n):
    def cost(x):
        return (1 - np.cos(x)).sum()

    x, optimizer = 2 * Vector(lambda: qml.X(n - 1), n), Optimizer(0.1, device=SPECTRAL)
    close(cost(x), 1 - np.cos(2))
    close(optimizer.step(cost, x)[:3].to_array(), [0, 2 - 0.1 * np.sin(2), 0])
    assert optimizer.last_step.success_probability > 0.3


def test_a_tiny_vector_is_not_refused_for_its_rounding():
    cost, x = lambda x: pnp.log(pnp.cosh(x)).sum() + pnp.log(1 + x**2).sum(), 1e-7 * X
    close(Optimizer(0.1, device=SPECTRAL).step(cost, x).to_array() / 1e-7, 0.7 * START)


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (np.log, "np.log .* from -2 to 3"),
        (abs, "np.abs .* from -2 to 3"),
        (lambda u: 1 / (u - 0.5), "np.divide .* from -2.5 to 2.5"),
        (lambda u: np.sqrt(u**2), "np.sqrt .* to 9"),
        (lambda u: np.exp(np.tan(u)), "np.tan"),
        (lambda u: np.cos(1000 * u), r"np.cos .* degree 1,000 .* to 3e\+03"),
        (lambda u: np.exp(1000 * u), "np.exp"),
        (lambda u: np.tanh(1e9 * u), "np.tanh"),
        (lambda u: np.log(0 * u), "np.log .* from 0 to 0"),
    ],
)
def test_a_singularity_a_kink_or_a_long_series_is_refused(f, cause):
    with pytest.raises(qg.LimitError, match=cause):
        Optimizer(0.1).step(lambda x: f(x).sum(), Vector.from_array([1, -2, 0.5, 0, 3]))


def test_a_line_search_backs_away_from_a_singularity():
    result = qg.minimize(lambda x: (9 * x - np.log(x)).sum(), 1 + X / 9, device=SPECTRAL)
    close(result.x.to_array(), 1 / 9, 1e-6)
