"""The templates in JAX and Torch QNodes, against closed forms and autograd."""

from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest
from support import jax_x64, skip_where_pennylane_lags_jax

import pennylane_qgrad as qg

F = qg.Polynomial.from_function(lambda x: (x @ x - 1) ** 2 + x[0] * x[1] ** 2, 2)
X = [0.6, -0.8]

# PennyLane's own gates give these two.
pytestmark = pytest.mark.filterwarnings(
    "ignore:jax.core.*is deprecated", "ignore:Explicitly requested dtype .*complex128"
)


@pytest.fixture(params=["jax", "torch"])
def using(request):
    module = pytest.importorskip(request.param)
    if request.param == "torch":
        yield SimpleNamespace(
            name="torch",
            array=lambda x: module.tensor(x, dtype=module.float64),
            jacobian=lambda f: lambda x: module.autograd.functional.jacobian(f, x),
        )
        return
    with jax_x64(True):
        yield SimpleNamespace(name="jax", array=module.numpy.array, jacobian=module.jacobian)


def stepped(x, stepsize=0.1, f=F, kind=qg.QuantumGradientStep, device="default.qubit", **options):
    """The template is built inside the QNode, and another one decodes."""
    step = kind(x, f, stepsize, **options)

    @qml.qnode(qml.device(device, wires=step.wires))
    def circuit(x, stepsize):
        kind(x, f, stepsize, **options)
        return qml.state()

    return step.decode(circuit(x, stepsize))


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (X, {}),
        ([0.0, 0.0], {}),
        ([30.0, -20.0], {"balanced": True}),
        (X, {"method": qg.BlockEncoding()}),
        (X, {"method": qg.PhaseEstimation(7)}),
    ],
    ids=str,
)
def test_the_jacobian_is_that_of_a_gradient_step(using, x, options):
    point, _ = stepped(using.array(x), **options)
    assert qml.math.get_interface(point) == using.name
    np.testing.assert_allclose(point, x - 0.1 * F.gradient(x), 1e-9, 1e-9)
    found = using.jacobian(lambda x: stepped(x, **options)[0])(using.array(x))
    np.testing.assert_allclose(found, np.eye(2) - 0.1 * F.hessian(x), 1e-8, 1e-8)


def test_the_derivative_in_the_stepsize(using):
    found = using.jacobian(lambda stepsize: stepped(X, stepsize)[0])(using.array(0.1))
    np.testing.assert_allclose(found, -F.gradient(X), atol=1e-8)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: stepped(x)[1],
        lambda x: stepped([x[1], 0.3], damped=True)[0],
        lambda x: stepped(x, kind=qg.QuantumNewtonStep, bits=3)[0],
        lambda x: stepped(x, device="default.mixed", method=qg.PhaseEstimation(2))[0],
        lambda x: qg.QuantumGradientStep(x, F, 0.1).xi,
    ],
    ids=["probability", "list", "newton", "mixed", "xi"],
)
def test_other_derivatives_are_autograds(using, function, request):
    if request.node.callspec.id == "jax-mixed":
        skip_where_pennylane_lags_jax()
    expected = qml.jacobian(function)(qml.numpy.array(X))
    np.testing.assert_allclose(using.jacobian(function)(using.array(X)), expected, atol=1e-8)


def embedded(x, **options):
    @qml.qnode(qml.device("default.qubit"), **options)
    def circuit(x):
        qg.DressedAmplitudeEmbedding(x, wires=[0, 1], unit=2.0)
        return qml.probs()

    return circuit(x)


@pytest.mark.parametrize("diff_method", ["backprop", "parameter-shift"])
def test_the_embedding(using, diff_method):
    if (using.name, diff_method) == ("jax", "parameter-shift"):
        skip_where_pennylane_lags_jax()

    def closed_form(x):
        squares = qml.numpy.concatenate([[1.0], x / 2, [0.0]]) ** 2
        return squares / squares.sum()

    found = using.jacobian(lambda x: embedded(x, diff_method=diff_method))(using.array(X))
    np.testing.assert_allclose(found, qml.jacobian(closed_form)(qml.numpy.array(X)), atol=1e-9)


def test_the_embedding_under_jit_and_vmap():
    skip_where_pennylane_lags_jax()
    jax = pytest.importorskip("jax")
    points = jax.numpy.array([X, [0.0, 0.0]])
    expected = [qml.jacobian(embedded)(qml.numpy.array(x, dtype=float)) for x in points]
    found = jax.jit(jax.vmap(jax.jacobian(embedded)))(points)
    np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_allclose(jax.jit(embedded)(points[0]), [0.8, 0.072, 0.128, 0], atol=1e-6)


def test_torch_decodes_to_the_type_of_x():
    torch = pytest.importorskip("torch")
    assert [each.dtype for each in stepped(torch.tensor(X))] == [torch.float32] * 2


def test_single_precision():
    jax = pytest.importorskip("jax")
    found = jax.jacobian(lambda x: stepped(x)[0])(jax.numpy.array(X))
    assert found.dtype == "float32"
    np.testing.assert_allclose(found, np.eye(2) - 0.1 * F.hessian(X), atol=2e-6)


def test_what_jax_cannot_do_says_so():
    jax = pytest.importorskip("jax")
    x = jax.numpy.array(X)
    with pytest.raises(TypeError, match="jax.jit"):
        jax.jit(stepped)(x)
    with pytest.raises(TypeError, match="first derivative"):
        jax.grad(lambda x: jax.grad(lambda x: embedded(x)[0])(x)[0])(x)


def test_torch_refuses_a_second_derivative():
    torch = pytest.importorskip("torch")
    with pytest.raises(TypeError, match="first derivative"):
        torch.autograd.functional.hessian(lambda x: embedded(x)[0], torch.tensor(X))


def test_a_polynomial_inside_a_cost(using):
    x = using.array(X)
    np.testing.assert_allclose(using.jacobian(F)(x), F.gradient(X), atol=1e-12)
    found = qg.quantum_grad(lambda x: 2 * F(x) + x[0], taylor_degree=None)(x)
    np.testing.assert_allclose(found, 2 * F.gradient(X) + [1, 0], atol=1e-10)
