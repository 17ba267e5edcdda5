"""Random chains of operations, written once, against each framework's own gradient."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import jax_x64

import pennylane_qgrad as qg

# Each takes the module, the array so far, an earlier one and data, all 3 × 3.
LINEAR = [
    lambda m, a, b, c: a - 2 * b,
    lambda m, a, b, c: (a + c) / 3,
    lambda m, a, b, c: c @ a.T,
    lambda m, a, b, c: a * c[0] + b[:, 1:2],
    lambda m, a, b, c: m.stack([a[2], b[:, 0], c[1]], 1),
    lambda m, a, b, c: m.concatenate([a[:, 1:], b.T[:, :1]], 1),
    lambda m, a, b, c: a.reshape(-1)[np.array([8, 0, 0, 3, 5, 1, 2, 2, 7])].reshape(3, 3),
    lambda m, a, b, c: m.where(c > 0, a, b),
    lambda m, a, b, c: m.where(a > 0.123, b, c),
    lambda m, a, b, c: m.tril(a) + m.diag(b.mean(0)),
    lambda m, a, b, c: m.roll(m.cumsum(a, 1), 1, 0),
    lambda m, a, b, c: a - m.trace(b),
]
PRODUCTS = [
    lambda m, a, b, c: a * b,
    lambda m, a, b, c: a**2,
    lambda m, a, b, c: a @ b,
    lambda m, a, b, c: m.einsum("ij,kj,kl->li", a, c, b),
    lambda m, a, b, c: m.vmap(lambda u, v: u * (v @ c[0]))(a, b),
]
STEPS = st.tuples(st.sampled_from(LINEAR), st.integers(0, 9))


@st.composite
def chains(draw):
    products = st.tuples(st.sampled_from(PRODUCTS), st.integers(0, 9))
    steps = draw(st.lists(STEPS, max_size=5)) + draw(st.lists(products, min_size=1, max_size=2))
    return draw(st.permutations(steps))


def check(module, grad, chain, seed, size, kind):
    rng = np.random.default_rng(seed)
    x, data = (module.asarray(rng.normal(size=(3, 3)).astype(kind)) for _ in range(2))

    def cost(x, data):
        arrays = [x]
        for operation, earlier in chain:
            arrays.append(operation(module, arrays[-1], arrays[earlier % len(arrays)], data))
        return (arrays[-1] * data).sum() + x[0, 0]

    ours = qg.quantum_grad(cost, taylor_degree=None, device="qgrad.spectral")(size * x, data)
    theirs = np.asarray(grad(cost)(size * x, data))
    assert ours.dtype == x.dtype
    tolerance = 1e-7 if kind == "float64" else 1e-4
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.linalg.norm(theirs))


CASES = (
    chains(),
    st.integers(0, 1000),
    st.sampled_from([1.0, 0.0, 1e-3, 1e3]),
    st.sampled_from(["float64", "float32"]),
)


@settings(max_examples=100)
@given(*CASES)
def test_torch(chain, seed, size, kind):
    torch = pytest.importorskip("torch")
    check(torch, torch.func.grad, chain, seed, size, kind)


@given(*CASES)
def test_jax(chain, seed, size, kind):
    jax = pytest.importorskip("jax")
    module = type("Module", (), {**vars(jax.numpy), "vmap": jax.vmap})
    with jax_x64(kind == "float64"):
        check(module, lambda cost: jax.jit(jax.grad(cost)), chain, seed, size, kind)
