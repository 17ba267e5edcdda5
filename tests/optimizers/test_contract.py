"""Subclasses, arrays of stepsizes, derivatives through a step, and settings changed later."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from support import BOWL, close, depolarising

import pennylane_qgrad as qg

Optimizer = qg.QuantumGradientOptimizer
X = pnp.array([1.0, 2.0])


def squares(x):
    return pnp.sum(x**2)


class ClipsWhenApplying(Optimizer):
    def apply_grad(self, grad, args):
        return super().apply_grad([np.clip(each, -1, 1) for each in grad], args)


class ClipsWhenComputing(Optimizer):
    def compute_grad(self, *args, **kwargs):
        grad, value = super().compute_grad(*args, **kwargs)
        return tuple(np.clip(each, -1, 1) for each in grad), value


@pytest.mark.parametrize("kind", [ClipsWhenApplying, ClipsWhenComputing])
@pytest.mark.parametrize("array", [pnp.array, np.array])
def test_a_subclass_is_honoured(kind, array):
    optimizer = kind(0.1)
    moved, cost = optimizer.step_and_cost(squares, array([10.0, 20.0]))
    close([*moved, cost], [9.9, 19.9, 500])
    assert type(moved) is type(array([0.0]))
    assert optimizer.last_step.success_probability > 0


def test_mixing_in_another_optimizer():
    class Adam(Optimizer, qml.AdamOptimizer):
        pass

    ours, theirs = (
        qg.minimize(squares, X, kind(0.1), max_steps=5) for kind in (Adam, qml.AdamOptimizer)
    )
    close(ours.path, theirs.path)


@pytest.mark.parametrize("stepsize", [0.0, 1e-9, 0.1])
def test_compute_grad_resolves_a_tiny_gradient(stepsize):
    (gradient,), _ = Optimizer(stepsize).compute_grad(lambda x: 1e-13 * squares(x), (X,), {})
    close(1e13 * gradient, 2 * X)
    (gradient,), _ = Optimizer(stepsize).compute_grad(lambda x: squares(x - X), (X + 1e-12,), {})
    np.testing.assert_allclose(gradient, 2 * (X + 1e-12 - X), 1e-7)


def test_compute_grad_repeats_an_ascending_damped_step():
    optimizer = Optimizer(0.1, maximize=True, damped=True)
    gradients, _ = optimizer.compute_grad(lambda x: x[0] ** 4, (X,), {})
    close(optimizer.apply_grad(gradients, (X,))[0], [1 + 0.4 / 6, 2])


@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_an_array_of_stepsizes(readout):
    optimizer = Optimizer(np.array([0.1, 0.01]), readout=readout)
    close(optimizer.step(squares, X), [0.8, 1.96])
    close(
        optimizer.step(lambda z: squares(abs(z)), [[1j, 1], [1, 1j]]), [[0.8j, 0.98], [0.8, 0.98j]]
    )
    optimizer.stepsize = [0.0, -0.1]
    assert optimizer.step(squares, X).tolist() == [1, pytest.approx(2.4)]
    with pytest.raises(ValueError, match="stepsize has shape"):
        optimizer.step(squares, np.ones(3))


def test_the_derivative_in_the_stepsize():
    def after(stepsize, **options):
        return squares(Optimizer(stepsize, **options).step(squares, X))

    close(qml.grad(after)(pnp.array(0.1)), -16)
    close(qml.grad(after)(pnp.array(0.0)), -20)
    close(qml.grad(after)(pnp.array([0.1, 0.1])), [-3.2, -12.8])
    coarse = {"method": qg.PhaseEstimation(3, "uniform")}
    slope = (after(0.1 + 1e-6, **coarse) - after(0.1 - 1e-6, **coarse)) / 2e-6
    close(qml.grad(lambda s: after(s, **coarse))(pnp.array(0.1)), slope, 1e-6)


@pytest.mark.filterwarnings("ignore::pennylane_qgrad.ApproximationWarning")
@pytest.mark.parametrize("outer", [pnp.square, pnp.cos])
@pytest.mark.parametrize("options", [{}, {"readout": "gradient", "maximize": True}, None])
def test_derivatives_through_a_run(outer, options):
    def final(values, step):
        w, b, weight, stepsize = values[:2], values[2], values[3], values[4]

        def cost(w, b):
            return outer(w[0] * w[1] - b) + weight * b**3

        for _ in range(2):
            w, b = step(cost, w, b, stepsize)
        return squares(w) + b

    def classical(cost, w, b, stepsize):
        rate = -stepsize if options else stepsize
        return (
            x - rate * g for x, g in zip((w, b), qml.grad(cost, argnums=[0, 1])(w, b), strict=True)
        )

    def quantum(cost, w, b, stepsize):
        if options is not None:
            return Optimizer(stepsize, **options).step(cost, w, b)
        return (x - stepsize * g for x, g in zip((w, b), qg.quantum_grad(cost)(w, b), strict=True))

    values = pnp.array([0.3, -0.8, 0.5, 0.7, 0.1])
    close(*(qml.grad(lambda v, s=step: final(v, s))(values) for step in (quantum, classical)))


def test_the_derivative_in_the_point_and_in_the_costs_own_parameter():
    close(qml.jacobian(lambda x: Optimizer(0.1).step(BOWL, x))(pnp.array([0.3])), [[0.8]])
    close(qml.grad(lambda k: Optimizer(0.1).step(lambda x: k * x**2, 2.0))(pnp.array(3.0)), -0.4)
    damped = qml.grad(lambda x: Optimizer(0.1, damped=True).step(lambda x: x**4, x))
    close(damped(pnp.array(1.0)), 0.6)


@pytest.mark.parametrize(
    "step",
    [
        lambda t: Optimizer(0.1, shots=10**4).step(BOWL, t),
        lambda t: Optimizer(0.1, method=qg.PhaseEstimation(2)).step(BOWL, t),
        lambda t: Optimizer(t, method=qg.BlockEncoding(), noise_model=depolarising(0.1)).step(
            BOWL, 1.0
        ),
        lambda t: qg.SphereGradientOptimizer(t).step(lambda x: x[0] ** 2, [0.6, 0.8])[0],
        lambda t: qg.SphereGradientOptimizer(0.1).step(lambda x: t * x[0] ** 2, [0.6, 0.8])[0],
        lambda t: qg.jordan_grad(BOWL, bits=3, span=0.1, bound=4)(t),
        lambda t: ClipsWhenApplying(0.1).step(BOWL, t),
    ],
)
def test_a_derivative_that_would_be_wrong_is_refused(step):
    with pytest.raises(ValueError, match="qml.grad can"):
        qml.grad(step)(pnp.array(0.3))


@pytest.mark.parametrize("name", ["GradientDescent", "Adam", "NesterovMomentum"])
def test_quantum_grad_warns_of_an_array_that_will_not_move(name):
    with pytest.warns(UserWarning, match="requires_grad") as caught:
        getattr(qml, f"{name}Optimizer")().step(
            squares, np.ones(2), grad_fn=qg.quantum_grad(squares)
        )
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("stepsize", 0.2),
        ("method", qg.PhaseEstimation(2)),
        ("device", "qgrad.spectral"),
        ("shots", 900),
        ("noise_model", depolarising(0.01)),
        ("readout", "gradient"),
        ("maximize", True),
        ("damped", True),
        ("balanced", True),
        ("seed", 5),
    ],
)
def test_a_setting_takes_effect(name, value):
    given = {"stepsize": 0.01, "method": qg.BlockEncoding(), "shots": 10**5, "seed": 0}
    plain, changed, made = (
        Optimizer(**given),
        Optimizer(**given),
        Optimizer(**{**given, name: value}),
    )
    setattr(changed, name, value)
    assert getattr(changed, name) == value
    points = [each.step(lambda x: x**4, 2.0) for each in (plain, changed, made)]
    assert points[0] != points[1] == points[2]


def test_a_bad_setting_changes_nothing():
    optimizer, grad_fn = Optimizer(0.1, device="default.qubit"), qg.quantum_grad(BOWL)
    bad = {"shots": 0, "readout": "all", "seed": -1, "taylor_degree": 0}
    for name, value in {**bad, "noise_model": depolarising(0.1)}.items():
        with pytest.raises(ValueError, match=f"{name}|mixed state"):
            setattr(optimizer, name, value)
    close(optimizer.step(BOWL, 1.0), 0.9)
    optimizer.taylor_degree, grad_fn.shots = None, 1000
    with pytest.raises(qg.NotPolynomialError):
        optimizer.step(pnp.sin, 1.0)
    assert 1e-6 < abs(grad_fn(0.9) - 0.8) < 1


def test_keywords_tell_two_records_apart():
    optimizer = Optimizer(0.1, taylor_degree=None)
    for shift in 1, 2:
        # At this point both have the same value and gradient, so only the record can tell.
        def cost(x, shift=shift):
            return pnp.roll(x, shift=shift)[0] ** 2

        optimizer.step(cost, np.zeros(3))
    assert len(optimizer._recognizer._memory._known) == 2
