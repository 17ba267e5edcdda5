"""In JAX and Torch too, long sums stay exact and hide no true disagreement."""

from contextlib import nullcontext

import numpy as np
import pytest
from support import jax_x64

import pennylane_qgrad as qg

COUNT, W = 100_000, [0.25, 0.75]

# Each is the mean square of data @ w − 1.
MEAN_SQUARES = {
    "mean": lambda m, w, data: ((data @ w - 1) ** 2).mean(),
    "dot": lambda m, w, data: (data @ w - 1) @ (data @ w - 1) / COUNT,
    "einsum": lambda m, w, data: m.einsum("n,n->", data @ w - 1, data @ w - 1) / COUNT,
    "cumsum": lambda m, w, data: ((data @ w - 1) ** 2).cumsum(0)[-1] / COUNT,
}


def exact(cost):
    return qg.quantum_grad(cost, taylor_degree=None, device="qgrad.spectral")


@pytest.mark.parametrize("kind", ["float64", "float32"])
@pytest.mark.parametrize("name", MEAN_SQUARES)
@pytest.mark.parametrize("framework", ["jax.numpy", "torch"])
def test_each_reduction_stays_exact(framework, name, kind):
    module = pytest.importorskip(framework)
    with nullcontext() if framework == "torch" else jax_x64(kind == "float64"):
        w, data = (module.asarray(np.array(x, kind)) for x in (W, np.full((COUNT, 2), 0.1)))
        found = exact(lambda w: MEAN_SQUARES[name](module, w, data))(w)
    np.testing.assert_allclose(found, [-0.18, -0.18], rtol=1e-6)


@pytest.mark.parametrize("place", ["parameter", "tensor", "node"])
def test_a_hook_is_caught_in_single_precision(place):
    torch = pytest.importorskip("torch")
    w, data = torch.nn.Parameter(torch.tensor(W)), torch.full((COUNT, 2), 0.1)
    if place == "parameter":
        w.register_hook(lambda weights: 1.02 * weights)

    def loss():
        outputs = data @ w
        if place == "tensor":
            outputs.register_hook(lambda weights: 1.02 * weights)
        if place == "node":
            outputs.grad_fn.register_prehook(lambda weights: (1.02 * weights[0],))
        return ((outputs - 1) ** 2).mean()

    with pytest.raises(qg.NotPolynomialError, match="derivatives of its own"):
        qg.quantum_backward([w], taylor_degree=None)(loss)
