"""JAX's costs and loops, against jax.grad."""

import pickle
import warnings
from typing import NamedTuple

import numpy as np
import pennylane as qml
import pytest
from support import jax_x64, skip_where_pennylane_lags_jax

import pennylane_qgrad as qg

jax = pytest.importorskip("jax")
optax = pytest.importorskip("optax")
jnp, lax = jax.numpy, jax.lax

RNG = np.random.default_rng(0)
INPUTS, TARGETS, X = RNG.normal(size=(10, 6, 3)), RNG.normal(size=(10, 6)), RNG.normal(size=(2, 3))
M, COARSE = RNG.normal(size=(3, 3)), qg.PhaseEstimation(3, "uniform")


@pytest.fixture(autouse=True)
def double():
    with jax_x64(True):
        yield


def exact(cost, **options):
    return qg.quantum_grad(cost, taylor_degree=None, **options)


def assert_same(ours, theirs, tolerance=1e-8):
    assert jax.tree.structure(ours) == jax.tree.structure(theirs)
    for a, b in zip(*map(jax.tree.leaves, (ours, theirs)), strict=True):
        assert isinstance(a, jax.Array)
        assert (a.dtype, a.shape) == (b.dtype, b.shape)
        np.testing.assert_allclose(*(np.asarray(x, complex) for x in (a, b)), tolerance, tolerance)


def squares(w, x, y):
    return jnp.mean((x @ w - y) ** 2)


def network(p, x, y):
    return optax.l2_loss(((x @ p["first"][0] + p["first"][1]) @ p["second"]), y).mean()


MODELS = {
    "squares": (squares, M[0]),
    "network": (network, {"first": (X.T, X[0, :2]), "second": X[1, :2]}),
}


def trained(grad, params, loop):
    adam, params = optax.adam(0.1), jax.tree.map(jnp.asarray, params)

    def update(carry, batch):
        changes, state = adam.update(grad(carry[0], *batch), carry[1])
        return (optax.apply_updates(carry[0], changes), state), None

    carry = params, adam.init(params)
    if loop == "scan":
        return lax.scan(update, carry, (INPUTS, TARGETS))[0][0]
    step = jax.jit(update) if loop == "jit" else update
    for batch in zip(INPUTS, TARGETS, strict=True):
        carry, _ = step(carry, batch)
    return carry[0]


@pytest.mark.parametrize("loop", ["plain", "jit", "scan"])
@pytest.mark.parametrize("model", MODELS)
def test_ten_adam_steps(model, loop):
    cost, start = MODELS[model]
    expected = trained(jax.grad(cost), start, "scan")
    assert_same(trained(exact(cost), start, loop), expected)
    if loop == "scan":
        coarse = trained(exact(cost, method=COARSE), start, loop)
        assert abs(jax.tree.leaves(coarse)[0] - jax.tree.leaves(expected)[0]).max() > 1e-4


def scanned(x, **options):
    last, every = lax.scan(lambda c, y: (c * y[0] + y[1], c * 2), x[0, 0], x.T, **options)
    return last + every


OPERATIONS = {
    "arithmetic": lambda x: (2 - x) * (x + 1) / 3 - (-x) ** 3 + x**2.0 + jnp.square(x) + x**0,
    "array of powers": lambda x: x ** jnp.array([1, 2, 3]),
    "slices": lambda x: x[::-1, 1:] * x[1, ::2] + x[-1, -1] + x[None, ..., :2],
    "fancy indices": lambda x: x[jnp.array([1, 1, 0]), jnp.array([2, 2, 0])] * x[:, [0, 0, 1]],
    "a mask of data": lambda x: x[X > 0],
    "take": lambda x: jnp.take(x, jnp.array([4, 9]), fill_value=0.0),
    "fills": lambda x: (
        jnp.take(x, jnp.array([4, 9]), mode="fill", fill_value=2.0) * x[:, 0]
        + x.at[jnp.array([5, 0]), 1].get(mode="fill", fill_value=-3) * x[:, 2]
    ),
    "masked fill": lambda x: jnp.where(jnp.arange(2) < 1, jnp.take(x, jnp.array([4, 9])), x[0, 0]),
    "updates": lambda x: x.at[0, 1].set(x[1, 1] ** 2).at[:, [2, 2]].add(x[:, :2]).at[1].set(3.0),
    "segments": lambda x: jax.ops.segment_sum(x.ravel(), jnp.array([0, 1, 1, 7, 0, 2]), 3),
    "dynamic": lambda x: lax.dynamic_update_slice(x, lax.dynamic_slice(x, (1, 5), (1, 2)), (0, 0)),
    "reshapes": lambda x: x.T.reshape(2, 3) * x.reshape(3, 2, order="F").T + jnp.roll(x, 1),
    "stacks": lambda x: jnp.concatenate([jnp.stack([x[0], M[0]], 1), jnp.vstack([x.T])], 1),
    "array of entries": lambda x: jnp.array([[x[0, 0], 1.0], [x[1, 2] ** 2, x[0, 1]]]),
    "splits": lambda x: jnp.split(x, [1], 1)[1] * jnp.unstack(x, axis=1)[2] + sum(x)[:2],
    "copies": lambda x: jnp.tile(x, (1, 2)) * jnp.repeat(x, 2, 1) + jax.device_put(x).copy()[0, 0],
    "pads": lambda x: jnp.pad(x, 1, constant_values=2.0) * jnp.pad(x, 1, "reflect"),
    "triangles": lambda x: jnp.diag(x[0]) @ jnp.triu(x.T @ x) + jnp.trace(x),
    "reductions": lambda x: x.sum(0) + x.mean(1, keepdims=True) + x.prod(0) + x.var(ddof=1),
    "running sums": lambda x: jnp.cumsum(x, 1) * lax.cumsum(x, 0, reverse=True) + jnp.diff(x)[0, 0],
    "norms": lambda x: jnp.linalg.norm(x - 1) ** 2 + abs(x) ** 2 + x.std() ** 2,
    "products": lambda x: x @ M @ x.T + jnp.outer(x[0], x[1])[:2, 1:] + jnp.vdot(x, x),
    "kron and cross": lambda x: jnp.kron(x, x[0])[:, :3] + jnp.cross(x[0], x[1]),
    "einsum": lambda x: jnp.einsum("bi,ij,bj,k->kb", x, M, x, x[0]) + jnp.einsum("ii", x[:, 1:]),
    "vmap": lambda x: jax.vmap(lambda a, i: jnp.outer(a, a)[i] @ M, (0, 0), 1)(x, jnp.arange(2)),
    "integers": lambda x: x @ np.arange(3) + (x * (X > 0)).sum() / jnp.int32(3),
    "complex": lambda x: abs(jnp.fft.fft(x + 1j * x[0])) ** 2 + (x * (1 + 2j)).conj().imag,
    "where": lambda x: jnp.where(x > 0, x**2, -x) + jnp.where(X > 9, jnp.nan, x) * jnp.sign(x),
    "cond": lambda x: lax.cond(x[0, 0] > 0, lambda: x**3, lambda: -2 * x),
    "if on data": lambda x: x**2 if jnp.asarray(X).sum() > 0 else x,
    "stop_gradient": lambda x: x * lax.stop_gradient(jnp.sin(x)) + x[jnp.argmax(x[:, 0])],
    "dropout": lambda x: x * jax.random.bernoulli(jax.random.key(1), 0.5, x.shape) * jnp.exp(X),
    "jit": lambda x: jax.jit(lambda a: jax.checkpoint(lambda b: b * b)(a) @ M)(x),
    "scan": scanned,
    "reversed scan": lambda x: scanned(x, reverse=True),
    "fori_loop": lambda x: lax.fori_loop(0, 3, lambda i, c: c + x[:, i] * i * c[0], x[:, 0]),
    "inner gradient": lambda x: jax.grad(lambda y: (y[0] ** 2 @ y[1]) * y[0, 1])(x),
    "polyval": lambda x: jnp.polyval(x[0], x[1]),
    "constant": lambda x: jnp.ones_like(x),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operations_are_recognised(name):
    def cost(x):
        y = OPERATIONS[name](x).ravel()
        return (y + np.cos(np.arange(y.size))) @ y

    ours, theirs = exact(cost, device="qgrad.spectral"), jax.jit(jax.grad(cost))
    theirs = jax.grad(cost) if name == "if on data" else theirs
    for x in jnp.asarray(X), -jnp.asarray(X[::-1]):
        assert_same(ours(x), theirs(x), 1e-7)


@pytest.mark.parametrize("name", ["fma", "fmuladd", "one_minus_square"])
def test_fused_arithmetic_is_recognised(name):
    if not hasattr(lax, name):
        pytest.skip("this version of JAX lacks it")

    def cost(x):
        return getattr(lax, name)(*[x[0], x[1] + 1, x[0] ** 2][: 3 if "fm" in name else 1]) @ M[0]

    assert_same(exact(cost)(jnp.asarray(X)), jax.grad(cost)(X))


@jax.custom_jvp
def straight_through(x):
    return x**2


straight_through.defjvp(lambda x, t: (x[0] ** 2, t[0] * 1.9999 * x[0]))


@jax.custom_vjp
def reversed_gradient(x):
    return x


reversed_gradient.defvjp(lambda x: (x, None), lambda _, g: (-g,))


def circuit(x, **options):
    @qml.qnode(qml.device("default.qubit"), **options)
    def qnode(x):
        qml.RX(x[0], 0)
        qml.RY(x[1] * x[2], 0)
        return qml.expval(qml.Z(0))

    return qnode(x)


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        (lambda x: jnp.tanh(x @ M).sum(), "tanh"),
        (lambda x: jax.nn.relu(x @ M) @ x, "relu"),
        (lambda x: 1 / (x @ x), "div"),
        (lambda x: jnp.linalg.norm(x), "sqrt"),
        (lambda x: straight_through(x).sum(), "straight_through"),
        (lambda x: reversed_gradient(x) @ M[0], "reversed_gradient"),
        (lambda x: x @ x if x[0] > 0 else x.sum(), "an if"),
        (lambda x: (x[x > 0] ** 2).sum(), "an if"),
        (lambda x: lax.fori_loop(0, 5000, lambda _, c: 0.999 * c + x[0], x @ x), "5,000 steps"),
        (lambda x: lax.map(lambda c: lax.map(x.dot, c), np.ones((99, 99, 3))).sum(), "99 steps"),
        (circuit, "not a polynomial"),
        (lambda x: circuit(x, diff_method="parameter-shift"), "QNode"),
    ],
)
@pytest.mark.filterwarnings("ignore:jax.core.concrete_or_error")  # PennyLane's own
def test_other_costs_step_on_their_taylor_polynomial(cost, cause):
    if cause == "QNode":
        skip_where_pennylane_lags_jax()
    x, grad = jnp.asarray(X[0]), qg.quantum_grad(cost)
    with pytest.warns(qg.ApproximationWarning, match=cause):
        assert_same(grad(x), jax.grad(cost)(x))
    with pytest.raises(qg.NotPolynomialError, match=cause):
        exact(cost)(x)


def test_a_taylor_polynomial_under_jit():
    def cost(x):
        return jnp.cos(x).prod()

    x, grad = jnp.asarray(X[0]), jax.jit(qg.quantum_grad(cost, taylor_degree=2))
    with pytest.warns(qg.ApproximationWarning):
        assert_same(jax.block_until_ready(grad(x)), jax.grad(cost)(x))


def test_data_that_change_in_every_way():
    data, held = np.ones(3), {"scale": 1.0, "power": 2}

    def cost(x, shift, label, *, weight):
        return weight * held["scale"] * ((x * data - shift) ** held["power"]).sum() * len(label)

    grad, x = exact(cost), jnp.asarray(X[0])
    for step in range(1, 4):
        data[step - 1], held["scale"], held["power"] = 5.0, step / 2, 1 + step
        args = x, jnp.full(3, step), "a" * step
        assert_same(grad(*args, weight=0.3 * step), jax.grad(cost)(*args, weight=0.3 * step))
        assert_same(grad.forward, cost(*args, weight=0.3 * step))


def test_a_cost_is_called_once_and_may_close_over_traced_data():
    calls = []

    @jax.jit
    def gradient(w, x, y):
        return exact(lambda w: calls.append(0) or squares(w, x, y))(w)

    for batch in zip(INPUTS[:2], TARGETS[:2], strict=True):
        assert_same(gradient(M[0], *batch), jax.grad(squares)(M[0], *batch))
    assert len(calls) == 1


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["plain", "jit"])
@pytest.mark.parametrize("x", [1.5, X[0], [1.0, 2.0], {"w": X[0], "b": 2.0}])
@pytest.mark.filterwarnings("ignore:hstack requires ndarray")  # JAX 0.7 warns before it refuses
def test_numpy_parameters_of_a_jax_cost(x, wrap):
    def cost(x, data):
        return jnp.sum((jnp.hstack(jax.tree.leaves(x)) - data) ** 2)

    data = jnp.ones(())
    assert_same(wrap(lambda data: exact(cost)(x, data))(data), jax.grad(cost)(x, data))


def test_vmap_gives_a_gradient_for_each_batch():
    args = jnp.asarray(M[0]), INPUTS[:3], TARGETS[:3]
    ours, theirs = (jax.vmap(f(squares), (None, 0, 0))(*args) for f in (exact, jax.grad))
    assert_same(ours, theirs)


@pytest.mark.parametrize(
    "cost", [lambda x: x @ x, qg.Polynomial.from_terms({(2, 0): 1, (0, 2): 1})]
)
def test_shot_noise_is_fresh_at_each_call_and_follows_the_seed(cost):
    def noisy():
        grad, x = qg.quantum_grad(cost, shots=100_000, seed=1), jnp.array([1.0, -0.5])
        return lax.scan(lambda c, _: (c, grad(x)), 0, length=5)[1]

    found = noisy()
    assert len(np.unique(found[:, 0])) == 5
    np.testing.assert_allclose(found.mean(0), [2, -1], atol=0.2)
    np.testing.assert_array_equal(found, noisy())


class Pair(NamedTuple):
    used: object
    unused: object


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["plain", "jit"])
@pytest.mark.parametrize("kind", ["float32", "float16", "bfloat16", "complex64", "complex128"])
def test_each_number_type_comes_back(kind, wrap):
    def cost(p):
        return (abs(p.used * M[0].astype(kind) - 1) ** 2).sum() * p.used[0].real

    x = jnp.asarray(X[0] + (1j * X[1] if "complex" in kind else 0), kind)
    params = Pair(x, [None, jnp.ones((2, 0)), jnp.float32(3)])
    tolerance = max(1e-8, 8 * float(jnp.finfo(kind).eps))
    assert_same(wrap(exact(cost))(params), jax.grad(cost)(params), tolerance)


@pytest.mark.parametrize("centre", [0.0, 1.0, 1000.0, 1e6])
@pytest.mark.parametrize("offset", [1.0, 1e-25])
def test_single_precision_far_out_and_near_zero(centre, offset):
    with jax_x64(False):
        x = jnp.array([centre + offset, centre - 2 * offset])
        found = exact(lambda x: ((x - centre) ** 4 + (x - centre) ** 2).sum())(x)
    near = np.asarray(x, float) - centre
    assert found.dtype == "float32"
    np.testing.assert_allclose(found, 4 * near**3 + 2 * near, rtol=1e-6, atol=1e-12 * bool(centre))


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["plain", "jit"])
def test_a_step_returns_the_same_kind(wrap):
    cost, params = network, jax.tree.map(jnp.asarray, MODELS["network"][1])
    optimizer, batch = qg.QuantumGradientOptimizer(0.1, taylor_degree=None), (INPUTS[0], TARGETS[0])
    (moved, *_), value = wrap(lambda *args: optimizer.step_and_cost(cost, *args))(params, *batch)
    expected = jax.tree.map(lambda x, g: x - 0.1 * g, params, jax.grad(cost)(params, *batch))
    assert_same((moved, value), (expected, cost(params, *batch)))
    assert not pickle.loads(pickle.dumps(optimizer)).last_step.approximated


class Halved(qg.QuantumGradientOptimizer):
    def apply_grad(self, grad, args):
        return super().apply_grad([each / 2 for each in grad], args)


F = qg.Polynomial.from_terms({(2, 0): 1.0, (1, 1): 0.5, (0, 2): 2.0})


def wavy(x):
    math = jnp if isinstance(x, jax.Array) else qml.numpy
    return math.cosh(x[0] - x[1]) + x @ x


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["plain", "jit"])
@pytest.mark.parametrize(
    ("kind", "cost"),
    [
        (qg.QuantumGradientOptimizer, F),
        (qg.SphereGradientOptimizer, lambda x: x[0] ** 2 + 3 * x[0] * x[1]),
        (qg.QuantumNewtonOptimizer, lambda x: (x @ x - 1) ** 2 + x[0]),
        (qg.QuantumNewtonOptimizer, wavy),
        (Halved, lambda x: x[0] ** 2 * x[1]),
    ],
)
def test_every_optimizer_steps_as_with_autograd(kind, cost, wrap):
    with warnings.catch_warnings(action="ignore", category=qg.ApproximationWarning):
        expected = kind(0.3).step(cost, qml.numpy.array([1.0, -0.5]))
        found = wrap(lambda x: kind(0.3).step(cost, x))(jnp.array([1.0, -0.5]))
        assert_same(found, jnp.asarray(expected))


@pytest.mark.parametrize("kind", [qg.QuantumGradientOptimizer, qg.QuantumNewtonOptimizer])
def test_a_grad_fn_in_single_precision(kind):
    expected = kind(0.3).step(F, np.array([1.0, -0.5]))

    def step(x):
        return kind(0.3).step(None, x, grad_fn=jax.grad(lambda x: x @ F.hessian([0, 0]) @ x / 2))

    with jax_x64(False), pytest.warns(qg.ApproximationWarning):
        assert_same(step(jnp.array([1.0, -0.5])), jnp.asarray(expected), 1e-4)
    with pytest.raises(TypeError, match="grad_fn.*jax.jit"):
        jax.jit(step)(jnp.ones(2))


def test_bad_input_names_its_cause():
    x, grad = jnp.ones(2), qg.quantum_grad(lambda x: x @ x)
    for call, error, text in [
        (lambda: qg.quantum_grad(lambda x: x)(x), TypeError, "real scalar"),
        (lambda: qg.quantum_grad(lambda x: (x @ x, x))(x), TypeError, "not a tuple"),
        (lambda: qg.quantum_grad(lambda x: x @ x * 1j)(x), TypeError, "real part"),
        (lambda: grad(x * jnp.nan), ValueError, "finite"),
        (lambda: grad({"x": x, "name": "text"}), TypeError, "Every leaf"),
        (lambda: jax.jit(exact(jnp.sin))(1.0), qg.NotPolynomialError, "sin"),
        (lambda: jax.jacobian(grad)(x), TypeError, "cannot differentiate"),
        (
            lambda: qg.QuantumGradientOptimizer(1e6).step(lambda x: x @ x, x.astype("float16")),
            qg.DivergenceError,
            "overflows float16",
        ),
    ]:
        with pytest.raises(error, match=text):
            call()
