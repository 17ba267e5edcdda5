"""A step retries only what rounding or a wrong expansion spoilt."""

import autograd.extend
import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from support import close, depolarising, rosenbrock

import pennylane_qgrad as qg
from pennylane_qgrad.optimizers import local_polynomial

Optimizer = qg.QuantumGradientOptimizer
READOUTS = pytest.mark.parametrize("readout", ["state", "gradient"])


class Tilted(qml.devices.DefaultQubit):
    def execute(self, circuits, execution_config=None):
        tilt = [[*tape.operations, qml.RY(0.01, max(tape.wires))] for tape in circuits]
        tapes = [tape.copy(operations=ops) for tape, ops in zip(circuits, tilt, strict=True)]
        return super().execute(tapes, execution_config)


@READOUTS
@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("centre", [0.0, 100.0, 1e5])
def test_no_retry_hides_a_tilted_wire(centre, balanced, readout):
    def cost(x):
        return pnp.sum((x - centre) ** 4)

    x, options = centre + np.array([1.0, -0.5]), {"balanced": balanced, "readout": readout}
    step = Optimizer(0.1, **options).step(cost, x) - x
    close(step, [-0.4, 0.05], 1e-6)
    tilted = Optimizer(0.1, device=Tilted(), **options).step(cost, x) - x
    # The Hadamard test's reference tilts too, which can cancel the first order.
    least = 1e-3 if readout == "state" else 1e-5
    assert np.linalg.norm(tilted - step) > least * np.linalg.norm(step)


@pytest.mark.parametrize("kind", [Optimizer, qg.QuantumNewtonOptimizer])
@pytest.mark.parametrize("x", [[1.0, 1.0], [0.0, 0.0], [30.0, -2.0]])
@pytest.mark.parametrize(
    "options", [{"shots": 10**6, "device": "qgrad.spectral", "seed": 0}, {"shots": None}], ids=str
)
def test_a_gradients_noise_does_not_depend_on_the_stepsize(kind, x, options):
    def seen(stepsize):
        optimizer = kind(
            stepsize, method=qg.BlockEncoding(), readout="gradient", balanced=True, **options
        )
        if kind is not Optimizer:
            optimizer.bits = 2
        moved = optimizer.step(lambda v: (1 - v[0]) ** 2 + 10 * (v[1] - v[0] ** 2) ** 2, x)
        error = optimizer.last_step.standard_error
        errors = [] if error is None else error / stepsize
        return [*(moved - x) / stepsize, *errors, optimizer.last_step.unit]

    close(seen(1.0), seen(0.015), 1e-9)


def test_nor_does_its_bias_under_gate_noise():
    options = {"readout": "gradient", "balanced": True, "noise_model": depolarising(1e-3)}
    slopes = [(Optimizer(h, **options).step(lambda x: x**4, 1.0) - 1) / h for h in (0.01, 10.0)]
    close(*slopes)


def test_an_exact_step_on_a_long_polynomial_skips_the_expansions_check(monkeypatch):
    monkeypatch.delattr(local_polynomial, "slopes_at")
    x = pnp.array(np.cos(np.arange(5000)))
    moved = Optimizer(1e-3, device="qgrad.spectral").step(rosenbrock, x)
    close(moved, x - 1e-3 * qml.grad(rosenbrock)(x))


@pytest.mark.parametrize("method", [None, qg.PhaseEstimation(3), qg.PhaseEstimation(scale=3.0)])
def test_a_long_expansion_that_is_wrong_is_still_caught(method):
    halved = autograd.extend.primitive(np.copy)
    autograd.extend.defvjp(halved, lambda ans, x: lambda g: g / 2)
    x = np.full(20_000, 1e-3)
    optimizer = Optimizer(0.1, method=method, device="qgrad.spectral")
    with pytest.warns(qg.ApproximationWarning):
        moved = optimizer.step(lambda x: pnp.sum(halved(x) ** 2), x)
    close(moved / x, 0.9, 1e-3)


def test_a_long_expansion_whose_terms_cancel_gets_a_nearer_centre():
    x = 1e4 + np.cos(np.arange(5000))
    optimizer = Optimizer(0.1, device="qgrad.spectral", taylor_degree=None)
    close(optimizer.step(lambda x: pnp.sum((x - 1e4) ** 4), x) - x, -0.4 * (x - 1e4) ** 3, 1e-7)
