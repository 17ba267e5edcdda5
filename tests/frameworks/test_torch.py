"""Torch's costs and loops, against torch.autograd."""

import copy

import numpy as np
import pennylane as qml
import pytest

import pennylane_qgrad as qg

torch = pytest.importorskip("torch")
nn, functional = torch.nn, torch.nn.functional

RNG = np.random.default_rng(0)
INPUTS, TARGETS, X, M = (
    torch.tensor(RNG.normal(size=shape)) for shape in [(10, 6, 3), (10, 6, 1), (2, 3), (3, 3)]
)
INDEX = torch.tensor([2, 0, 2])


def exact(cost, **options):
    return qg.quantum_grad(cost, taylor_degree=None, **options)


def own_gradient(cost, x):
    x = x.clone().requires_grad_()
    return torch.autograd.grad(cost(x), x)[0]


def assert_same(ours, theirs, tolerance=1e-8):
    torch.testing.assert_close(ours, theirs, rtol=tolerance, atol=tolerance)


def trained(model, options=None):
    torch.manual_seed(1)
    model = copy.deepcopy(model)
    optimizer = torch.optim.Adam(model.parameters(), 0.1, weight_decay=0.1)
    backward = qg.quantum_backward(model.parameters(), taylor_degree=None, **options or {})
    for x, y in zip(INPUTS, TARGETS, strict=True):
        optimizer.zero_grad()

        def loss(x=x, y=y):
            return nn.MSELoss()(model(x), y)

        loss().backward() if options is None else backward(loss)
        optimizer.step()
    return model.state_dict()


def awkward():
    """With dropout, and a frozen, a tied and an unused parameter."""
    first, second, last = nn.Linear(3, 3), nn.Linear(3, 3, bias=False), nn.Linear(3, 1)
    second.weight, last.spare = first.weight, nn.Parameter(torch.ones(2))
    last.weight.requires_grad_(False)
    return nn.Sequential(first, nn.Dropout(0.3), second, last)


@pytest.mark.parametrize(
    "build",
    [lambda: nn.Linear(3, 1), lambda: nn.Sequential(nn.Linear(3, 2), nn.Linear(2, 1)), awkward],
)
def test_ten_adam_steps(build):
    torch.manual_seed(0)
    model = build().double()
    expected = trained(model)
    assert_same(trained(model, {}), expected)
    coarse = trained(model, {"method": qg.PhaseEstimation(3, "uniform")})
    assert max((coarse[name] - expected[name]).abs().max() for name in expected) > 1e-4


def test_backward_adds_to_the_gradient_and_returns_the_loss():
    w, frozen = nn.Parameter(torch.tensor([1.0, 2.0])), nn.Parameter(torch.ones(2), False)
    backward = qg.quantum_backward([w, w, frozen])
    for count in 1, 2:
        loss = backward(lambda: (w * frozen) @ w)
        assert_same((w.grad, loss), (2 * count * w.detach(), torch.tensor(5.0)))
    assert (frozen.grad, loss.requires_grad) == (None, False)
    frozen.requires_grad_()
    backward(lambda: (w * frozen) @ w)
    assert_same(frozen.grad, torch.tensor([1.0, 4.0]))


def test_lbfgs_and_parameters_that_share_memory():
    memory = torch.zeros(4, dtype=torch.float64)
    a, b = nn.Parameter(memory[:2]), nn.Parameter(memory[2:])
    optimizer, backward = torch.optim.LBFGS([a, b]), qg.quantum_backward([a, b], taylor_degree=None)

    def closure():
        optimizer.zero_grad()
        return backward(lambda: ((a - 1) ** 2 + 3 * (b - 2 * a) ** 2).sum())

    optimizer.step(closure)
    assert_same(memory, torch.tensor([1.0, 1, 2, 2]).double(), 1e-4)


def in_place(x):
    y = torch.zeros_like(x)
    y[0] = x[1] ** 2
    row = y[1]
    row += x[0]
    y[:, 1] *= 2
    y[0, 0], y[1, 2] = 3.0, x[0, 0]
    y[:, INDEX[:2]] += x[:, 1:]
    return y.t_().mul_(2).sub_(x.T, alpha=3) + row[:, None]


def recurrence(x):
    y = torch.empty(4, dtype=x.dtype)
    y[0] = 1
    for i in range(3):
        y[i + 1] = y[i].clone() * x[0, i] + x[1, i]
    return y


def overwritten_data(x):
    data, total = torch.zeros(3), 0
    for _ in range(3):
        data += 1
        total = total + (x - data) ** 2
    return total


def without_gradient(x):
    with torch.no_grad():
        fixed = x.sin()
    return x * fixed + x.detach() * x + x.data.exp() + x[0, 0].item() * x + x.floor() * x.sign()


OPERATIONS = {
    "arithmetic": lambda x: (2 - x) * (x + 1) / 3 - (-x) ** 3 + x**2.0 + x.square() + x**0,
    "fused": lambda x: torch.addcmul(x, x, x, value=2).addcdiv(x, X).lerp(x, 0.3).add(x, alpha=2),
    "array of powers": lambda x: x ** torch.tensor([1, 2, 3]),
    "slices": lambda x: x.flip(0)[:, 1:] * x[1, ::2] + x[-1, -1] + x[None, ..., :2],
    "fancy indices": lambda x: x[:, INDEX] * x.index_select(1, INDEX) + x.gather(1, INDEX[None]),
    "masks": lambda x: x[x > 0].sum() + x.masked_fill(X > 0, 2.0) + x.masked_select(X > 0)[0],
    "scatters": lambda x: x.index_add(1, INDEX, x, alpha=2).scatter_add(1, INDEX[None], x[:1]),
    "puts": lambda x: x[0].index_put((INDEX,), x[1], True).scatter(0, INDEX[:2], x[1, :2]),
    "embedding": lambda x: functional.embedding(INDEX, x.T),
    "reshapes": lambda x: x.T.reshape(2, 3) * x.view(3, 2).T + x.roll(1) + x[0].expand(2, 3),
    "windows": lambda x: x.flatten().unfold(0, 2, 1),
    "stacks": lambda x: torch.cat([torch.stack([x[0], M[0]], 1), torch.empty(0), x.T], -1),
    "splits": lambda x: x.split([1, 2], 1)[1] * x.unbind(1)[2] + sum(x)[:2] + x.chunk(2)[0][0, 0],
    "copies": lambda x: x.repeat(1, 2) * x.repeat_interleave(2, 1) + x.clone().cpu()[0, 0],
    "pads": lambda x: functional.pad(x, (1, 1), value=2) * functional.pad(x, (1, 1), "reflect"),
    "triangles": lambda x: x[0].diag() @ (x.T @ x).triu() + x.trace() + x.diagonal().sum(),
    "reductions": lambda x: (
        x.sum(0) + x.mean(1, keepdim=True) + x.prod(0) + x.var() + x.sum().sum()
    ),
    "running sums": lambda x: x.cumsum(1) + x.diff()[0, 0] + x.var(0, correction=0),
    "norms": lambda x: (x - 1).norm() ** 2 + x.abs() ** 2 + x.std() ** 2 + x.norm(dim=0) ** 2,
    "products": lambda x: x @ M @ x.T + x[0].outer(x[1])[:2, 1:] + x[0] @ x[1] + x @ x[0],
    "batches": lambda x: (INPUTS[:2] @ x.T) @ x[None] + torch.addmv(x[0], M, x[1], beta=2),
    "kron, cross, det": lambda x: x.kron(x[0])[:, :3] + x[0].cross(x[1], 0) + x[:, 1:].det(),
    "einsum": lambda x: torch.einsum("bi,ij,bj,k->kb", x, M, x, x[0]),
    "vmap": lambda x: torch.vmap(lambda a, i: a.outer(a)[i] @ M, out_dims=1)(x, INDEX[:2, None]),
    "errors": lambda x: sum(functional.mse_loss(x, X * x[0], reduction=r) for r in ("sum", "none")),
    "integers": lambda x: x * torch.arange(3) + (x * (X > 0)).sum() / torch.tensor(3),
    "complex": lambda x: (x + 1j * x[0]).abs() ** 2 + ((x * (1 + 2j)).conj() * (x + 1j)).imag,
    "as complex": lambda x: (torch.view_as_complex(x.T.contiguous()) ** 2).conj().imag,
    "where": lambda x: torch.where(x > 0, x**2, -x) + torch.where(X > 9, torch.nan, x),
    "if": lambda x: x**3 if x[0, 0] > 0 else -2 * x,
    "other leaves": lambda x: x @ nn.Parameter(M).T.exp(),
    "inner gradient": lambda x: torch.func.grad(lambda y: (y**2).sum() ** 2)(x),
    "in place": in_place,
    "recurrence": recurrence,
    "overwritten data": overwritten_data,
    "without gradient": without_gradient,
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_operations_are_recognised(name):
    def cost(x):
        y = OPERATIONS[name](x).flatten()
        return (y + torch.arange(len(y)).cos()) @ y

    grad = exact(cost, device="qgrad.spectral")
    for x in X, -X.flip(0):
        assert_same(grad(x), own_gradient(cost, x), 1e-7)


class Nearly(torch.autograd.Function):
    @staticmethod
    def forward(_, x):
        return x.view_as(x)

    @staticmethod
    def backward(_, weights):
        return weights * (1 + 1e-13)


def hooked(x):
    y = x * x
    y.register_hook(lambda weights: weights * 1.2)
    return y.sum()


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
        (lambda x: (x @ M).tanh().sum(), "tanh"),
        (lambda x: (x @ M).relu() @ x, "relu"),
        (lambda x: x[0] / (x @ x), "div"),
        (lambda x: x.norm(), "norm"),
        (lambda x: Nearly.apply(x) @ x, "Nearly"),
        (hooked, "derivatives of its own"),
        (lambda x: hooked(x.half()), "derivatives of its own"),
        (lambda x: (x.to_sparse() * 2).sum(), "sparse"),
        (circuit, "not a polynomial"),
        (lambda x: circuit(x, diff_method="parameter-shift"), "QNode"),
    ],
)
def test_other_costs_step_on_their_taylor_polynomial(cost, cause):
    with pytest.warns(qg.ApproximationWarning, match=f"{cause}|differs"):
        assert_same(qg.quantum_grad(cost)(X[0]), own_gradient(cost, X[0]))
    with pytest.raises(qg.NotPolynomialError, match=cause):
        exact(cost)(X[0])


def test_work_done_before_the_closure_still_counts():
    w = nn.Parameter(torch.tensor([1.0, 2.0]))
    penalty = 1e-5 * w @ w
    with pytest.warns(qg.ApproximationWarning, match="before"):
        qg.quantum_backward([w])(lambda: w.sum() + penalty)
    assert_same(w.grad, torch.tensor([1.00002, 1.00004]), 1e-7)


@pytest.mark.parametrize("kind", ["float32", "float16", "bfloat16", "complex64", "complex128"])
def test_pytrees_of_each_number_type_come_back(kind):
    def cost(p, data, *, shift):
        return ((p["used"][0] * data - shift).abs() ** 2).sum() * p["used"][0][0].real

    kind = getattr(torch, kind)
    x = (X[0] + 1j * X[1] if kind.is_complex else X[0]).to(kind)
    params = {"used": [x], "unused": (torch.ones(2, 0), nn.Parameter(torch.ones(())))}
    ours, theirs = (f(cost)(params, M[0].to(kind), shift=1) for f in (exact, torch.func.grad))
    assert_same(ours, theirs, max(1e-8, 8 * torch.finfo(kind).eps))


@pytest.mark.parametrize("centre", [0.0, 1.0, 1000.0, 1e6])
@pytest.mark.parametrize("offset", [1.0, 1e-25])
def test_single_precision_far_out_and_near_zero(centre, offset):
    x = torch.tensor([centre + offset, centre - 2 * offset])
    found = exact(lambda x: ((x - centre) ** 4 + (x - centre) ** 2).sum())(x)
    near = x.double().numpy() - centre
    np.testing.assert_allclose(found, 4 * near**3 + 2 * near, rtol=1e-6, atol=1e-12 * bool(centre))


def test_a_step_moves_what_requires_a_gradient():
    data, a, b = torch.ones(2), nn.Parameter(torch.tensor([1.0, 2.0])), torch.tensor(3.0)
    optimizer = qg.QuantumGradientOptimizer(0.1, taylor_degree=None)
    with torch.no_grad():
        (same, moved), value = optimizer.step_and_cost(
            lambda data, p: p["b"] * (p["a"] - data) @ p["a"], data, {"a": a, "b": b}
        )
    assert (same is data, moved["b"] is b, moved["a"].requires_grad) == (True, True, True)
    assert_same((moved["a"], value), (torch.tensor([0.7, 1.1]), torch.tensor(6.0)), 1e-6)
    assert_same(optimizer.step(lambda x: x @ x, torch.tensor([1, 2])), torch.tensor([0.8, 1.6]))


def test_inference_mode_hides_no_gradient():
    with torch.inference_mode():
        assert_same(exact(lambda x: x.dist(torch.ones(3)) ** 2)(X[0] + 1), 2 * X[0])


def wavy(x):
    return qml.math.cosh(x[0] - x[1]) + x @ x


@pytest.mark.filterwarnings("ignore::pennylane_qgrad.ApproximationWarning")
@pytest.mark.parametrize(
    ("kind", "cost", "options"),
    [
        (qg.QuantumGradientOptimizer, qg.Polynomial.from_terms({(2, 1): 1.0}), {}),
        (qg.QuantumGradientOptimizer, wavy, {"taylor_degree": 3, "damped": True}),
        (qg.SphereGradientOptimizer, lambda x: x[0] ** 2 + 3 * x[0] * x[1], {}),
        (qg.QuantumNewtonOptimizer, lambda x: (x @ x - 1) ** 2 + x[0], {}),
        (qg.QuantumNewtonOptimizer, wavy, {}),
        (qg.QuantumNewtonOptimizer, wavy, {"taylor_degree": 1}),
    ],
)
def test_every_optimizer_steps_as_with_autograd(kind, cost, options):
    expected = kind(0.3, **options).step(cost, qml.numpy.array([1.0, -0.5]))
    found = kind(0.3, **options).step(cost, torch.tensor([1.0, -0.5]).double())
    assert_same(found, torch.tensor(expected.numpy()))


def test_bad_input_names_its_cause_and_changes_nothing():
    w = nn.Parameter(torch.ones(2))
    backward = qg.quantum_backward(w)
    for call, error, text in [
        (lambda: backward(w @ w), TypeError, "lambda"),
        (lambda: backward(lambda: w * w), TypeError, "real scalar"),
        (lambda: backward(lambda: None), TypeError, "NoneType"),
        (lambda: backward(lambda: (w @ w).detach()), ValueError, "no parameter"),
        (lambda: backward(lambda: w @ w * torch.nan), ValueError, "NaN"),
        (lambda: qg.quantum_backward([]), TypeError, "model.parameters"),
        (lambda: qg.quantum_backward([w * 2]), TypeError, "leaf"),
        (lambda: qg.quantum_backward(nn.Linear(1, 1)), TypeError, "model.parameters"),
        (lambda: qg.quantum_backward([torch.ones(1)])(lambda: w @ w), ValueError, "frozen"),
        (lambda: torch.vmap(qg.quantum_grad(torch.sum))(X), TypeError, "torch.func"),
    ]:
        with pytest.raises(error, match=text):
            call()
    assert w.grad is None
