import copy
import pickle

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from support import F2, close, depolarising, rosenbrock

import pennylane_qgrad as qg
from pennylane_qgrad.optimizers import expansions as memory

Optimizer = qg.QuantumGradientOptimizer
DATA = pnp.array([1.0, 2.0], requires_grad=False)


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(theirs, list | tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        for attribute in ("shape", "dtype", "requires_grad"):
            assert getattr(ours, attribute, None) == getattr(theirs, attribute, None)
        close(ours, theirs, 1e-10)


@pytest.mark.parametrize(
    ("cost", "args", "kwargs"),
    [
        (rosenbrock, [pnp.array([0.3, -0.2, 1.0])], {}),
        (lambda t: t**3, [pnp.array(0.5)], {}),
        (lambda t: t**2, [pnp.array([0.5])], {}),
        (lambda w: pnp.sum(w @ w), [pnp.array([[1.0, 2], [3, 4]])], {}),
        (lambda d, w, b: (d @ w + b) ** 2, [DATA, pnp.array([0.1, 0.2]), pnp.array(0.3)], {}),
        (lambda k, w, power: k * pnp.sum(w**power), [3, pnp.array([0.1, 0.2])], {"power": 3}),
        (lambda a, unused: a**2, [pnp.array(1.0), pnp.array([2.0, 3.0])], {}),
    ],
)
def test_same_values_and_types_as_pennylane(cost, args, kwargs):
    before = copy.deepcopy(args)
    ours, theirs = Optimizer(0.01), qml.GradientDescentOptimizer(0.01)
    assert isinstance(ours, qml.GradientDescentOptimizer)
    assert_same(ours.step(cost, *args, **kwargs), theirs.step(cost, *args, **kwargs))
    assert_same(*(each.step_and_cost(cost, *args, **kwargs) for each in (ours, theirs)))
    gradients = ours.compute_grad(cost, args, kwargs)[0]
    assert_same(ours.apply_grad(gradients, args), theirs.apply_grad(gradients, args))
    assert_same(args, before)
    assert not ours.last_step.approximated


@pytest.mark.parametrize(
    ("x", "kind"),
    [(1.0, float), (1, float), ([1, 1], np.ndarray), (np.array([1, 1]), np.ndarray)]
    + [(np.ones((1, 2)), np.ndarray), (pnp.array([1, 1]), pnp.tensor)],
)
def test_an_unmarked_first_argument_is_trained(x, kind):
    moved, data = Optimizer(0.1).step(lambda x, k: k * pnp.sum(x**2), x, 2)
    assert (type(moved), np.shape(moved), data) == (kind, np.shape(x), 2)
    close(moved, 0.6)


def test_all_frozen_warns():
    with pytest.warns(UserWarning, match="no trainable parameters"):
        moved, cost = Optimizer().step_and_cost(lambda d: d @ d, DATA)
    assert (moved is DATA, cost) == (True, 5)


def test_complex_variables():
    close(Optimizer(0.25).step(lambda z: abs(z - 2j) ** 2, pnp.array(1 + 0j)), 0.5 + 1j)
    z, t = Optimizer(0.25).step(lambda z, t: abs(z[0] - t) ** 2, pnp.array([1j]), pnp.array(1.0))
    close([z[0], t], [0.5 + 0.5j, 0.5])
    with pytest.warns(qg.ApproximationWarning):
        close(Optimizer(0.5).step(lambda z: abs(z - 2j), 0j), 0.5j)


@pytest.fixture
def expansions(monkeypatch):
    calls, recognize = [], memory.recognize
    monkeypatch.setattr(memory, "recognize", lambda *a: calls.append(1) or recognize(*a))
    return calls


def test_changing_data_and_branches_are_followed_and_each_expanded_once(expansions):
    data, scale = np.zeros(3), [1.0]

    def cost(x):
        return scale[0] * pnp.sum((x - data) ** 2) if x[0] > 0 else pnp.sum(x**3)

    ours, theirs = Optimizer(0.1), qml.GradientDescentOptimizer(0.1)
    for first, shift, scale[0] in [(1, 0, 1), (2, 0, 1), (1, 1e-9, 1), (1, 0, 2), (-1, 0, 2)] * 2:
        data[1], x = shift, pnp.array([first, 0.2, 0.3])
        close(ours.step(cost, x), theirs.step(cost, x), 1e-13)
    assert len(expansions) == 4


@pytest.mark.filterwarnings("ignore::pennylane_qgrad.ApproximationWarning")
@pytest.mark.parametrize("outer", [pnp.square, pnp.cos])
def test_a_cost_that_draws_its_own_batches_is_called_once_a_step(outer):
    def path(optimizer):
        rng, x = np.random.default_rng(0), pnp.array([0.1, 0.2])
        for _ in range(4):
            x, _ = optimizer.step_and_cost(lambda x: pnp.sum(outer(rng.normal(size=(3, 2)) @ x)), x)
        return x

    close(path(Optimizer(0.1)), path(qml.GradientDescentOptimizer(0.1)))


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("diff_method", ["backprop", "parameter-shift", "adjoint", "finite-diff"])
def test_a_qnode_steps_on_its_taylor_polynomial(diff_method, degree):
    @qml.qnode(qml.device("default.qubit"), diff_method=diff_method)
    def cost(angles):
        qml.RX(angles[0], 0)
        qml.RY(angles[1], 0)
        return qml.expval(qml.Z(0))

    x, optimizer = pnp.array([0.3, 0.8]), Optimizer(0.2, taylor_degree=degree)
    with pytest.warns(qg.ApproximationWarning, match="classical derivatives") as caught:
        results = [optimizer.step_and_cost(cost, x) for _ in range(2)]
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert optimizer.last_step.approximated
    assert_same(results[1], qml.GradientDescentOptimizer(0.2).step_and_cost(cost, x))
    with pytest.raises(qg.NotPolynomialError, match="applies"):
        Optimizer(taylor_degree=None).step(cost, x)


def test_a_supplied_gradient():
    x = pnp.array([1.0, 2.0])
    with pytest.warns(qg.ApproximationWarning):
        moved, cost = Optimizer(0.1).step_and_cost(F2, x, grad_fn=lambda x: 2 * x)
    close([*moved, cost], [0.8, 1.6, F2(x)])
    with pytest.raises(qg.NotPolynomialError, match="grad_fn"):
        Optimizer(taylor_degree=None).step(F2, x, grad_fn=qml.grad(F2))
    with pytest.raises(qg.NotPolynomialError, match="sin"):
        Optimizer(taylor_degree=None).step(lambda x: pnp.sin(x[0]), x)


@pytest.mark.parametrize("name", ["Adam", "Adagrad", "RMSProp", "Momentum", "NesterovMomentum"])
def test_quantum_grad_reproduces_other_optimizers(name):
    def cost(w, b, data):
        return rosenbrock(w) + (w @ data - b) ** 2

    def path(grad_fn):
        optimizer, args = (
            getattr(qml, f"{name}Optimizer")(1e-3),
            [pnp.array([0.3, 0.1]), pnp.array(1.0), DATA],
        )
        for _ in range(8):
            args, value = optimizer.step_and_cost(cost, *args, grad_fn=grad_fn)
        return [*args[0], args[1], value]

    close(path(qg.quantum_grad(cost)), path(None), 1e-9)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda o: pickle.loads(pickle.dumps(o))]
)
def test_a_copy_taken_mid_run_goes_the_same_way(clone):
    def cost(x):
        return (x - 1) ** 2

    options = {"noise_model": depolarising(0.001), "method": qg.BlockEncoding()}
    optimizer = Optimizer(0.1, shots=3000, seed=1, **options)
    x = optimizer.step(cost, 0.3)
    twin = clone(optimizer)
    assert twin.last_step.xi == optimizer.last_step.xi
    assert twin.step(cost, x) == optimizer.step(cost, x)


@pytest.mark.parametrize("device", ["default.qubit", "qgrad.spectral"])
@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_a_run_that_blows_up_names_the_stepsize(readout, device):
    optimizer = Optimizer(0.37, readout=readout, device=device)

    def run(cost, x):
        for _ in range(2000):
            x = optimizer.step(cost, x)

    for cost in rosenbrock, lambda x: 900 * x @ x:
        with pytest.raises(qg.DivergenceError, match="stepsize=0.37"):
            run(cost, np.array([2.0, -1.0]))


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: Optimizer().step(lambda x: x, [1.0, 2.0]), TypeError, "vector"),
        (lambda: Optimizer().step(lambda x: 1j * x, 1.0), TypeError, "complex"),
        (lambda: Optimizer().step(lambda x: x * np.nan, 1.0), ValueError, "NaN"),
        (lambda: Optimizer().step(F2, [1.0, np.nan]), ValueError, "NaN"),
        (lambda: Optimizer().step(F2, [1.0]), ValueError, "length"),
        (lambda: Optimizer().step(F2, []), ValueError, "empty"),
        (lambda: Optimizer().step(F2, [1.0, 2.0], 3), TypeError, "one argument"),
        (lambda: Optimizer().step(qg.Problem(F2), [1.0, 2.0]), TypeError, "a function"),
        (lambda: Optimizer(np.inf), ValueError, "stepsize"),
        (lambda: Optimizer(readout="all"), ValueError, "readout"),
        (lambda: Optimizer(shots=0), ValueError, "shots"),
        (lambda: Optimizer(seed=-1), ValueError, "seed"),
        (lambda: Optimizer(taylor_degree=0), ValueError, "taylor_degree"),
        (lambda: Optimizer(method=qg.PhaseEstimation(40)).step(F2, [1, 1]), qg.LimitError, "bits"),
        (lambda: Optimizer().step(lambda x: x @ x, np.ones(5000)), qg.LimitError, "spectral"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
