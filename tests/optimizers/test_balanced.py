import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from support import BOWL, F2, close, copies, depolarising, rosenbrock, state_of

import pennylane_qgrad as qg

Optimizer = qg.QuantumGradientOptimizer
CHAIN = qg.Polynomial.from_function(rosenbrock, 1023)
HALF = np.full(1023, 0.5)


def quartic(x):
    return (x[0] - 9) ** 2 + x[0] * x[1] ** 3 / 100


X, F = np.array([7.0, -4.0]), qg.Polynomial.from_function(quartic, 2)


@pytest.mark.parametrize("readout", ["state", "gradient"])
@pytest.mark.parametrize(
    "options",
    [{"method": qg.PhaseEstimation(3, "uniform")}, {"method": qg.BlockEncoding(), "maximize": True}]
    + [{"method": copies(20, 2)}, {"device": "qgrad.spectral"}, {"device": "lightning.qubit"}]
    + [{"method": qg.PhaseEstimation(2), "noise_model": depolarising(1e-3)}],
)
def test_it_is_the_papers_circuit_on_the_rescaled_cost(readout, options):
    balanced = Optimizer(0.1, balanced=True, readout=readout, **options)
    by_hand = Optimizer(0.1 / 64, readout=readout, **options)
    close(balanced.step(F, X), 8 * by_hand.step(lambda y: quartic(8 * y), X / 8))
    assert (balanced.last_step.unit, by_hand.last_step.unit) == (8, 1)
    for field in ("success_probability", "xi", "num_wires"):
        close(getattr(balanced.last_step, field), getattr(by_hand.last_step, field))


@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_many_variables_need_far_fewer_shots(readout):
    def report(balanced):
        options = {"device": "qgrad.spectral", "shots": 10**15, "seed": 0}
        optimizer = Optimizer(1e-3, balanced=balanced, readout=readout, **options)
        miss = optimizer.step(CHAIN, HALF) - HALF + 1e-3 * CHAIN.gradient(HALF)
        error = np.linalg.norm(optimizer.last_step.standard_error)
        assert error / 3 < np.linalg.norm(miss) < 3 * error  # all share the error of ρ₀₀
        return optimizer.last_step, error

    (paper, paper_error), (balanced, error) = report(False), report(True)
    assert (paper.unit, balanced.unit) == (1, 16)
    assert balanced.success_probability >= 0.1
    assert (paper_error / error) ** 2 > 3000


def test_the_default_stays_the_papers():
    optimizer = Optimizer(1e-3, device="qgrad.spectral")
    optimizer.step(CHAIN, HALF)
    assert optimizer.last_step.unit == 1
    assert optimizer.last_step.success_probability < 1e-4


@pytest.mark.parametrize("damped", [False, True])
@pytest.mark.parametrize("x", [[5.0, 5.0], [1e4, 3.0], [0.0, 0.0], [1e-9, 0.0]])
def test_the_template(x, damped):
    step = qg.QuantumGradientStep(x, F2, 1e-9 if x[0] > 9 else 0.1, balanced=True, damped=damped)
    point, probability = step.decode(state_of([step], step.wires))
    optimizer = Optimizer(step.data[1], balanced=True, damped=damped)
    rate = step.data[1] / (1 + np.dot(x, x)) ** damped
    np.testing.assert_allclose(
        [point, optimizer.step(F2, x)], [x - rate * F2.gradient(x)] * 2, 1e-9, 1e-13 * step.unit
    )
    close(
        [step.unit, probability],
        [optimizer.last_step.unit, optimizer.last_step.success_probability],
    )


def test_the_template_is_valid_and_differentiable():
    template = qg.QuantumGradientStep(X, F, 0.1, balanced=True, damped=True)
    qml.ops.functions.assert_valid(template, skip_differentiation=True, skip_capture=True)

    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qg.QuantumGradientStep(x, F, 0.1, balanced=True, damped=True)
        return qml.state()

    expected = qml.jacobian(lambda x: x - 0.1 * qml.grad(quartic)(x) / (1 + x @ x))(pnp.array(X))
    close(qml.jacobian(lambda x: template.decode(circuit(x))[0])(pnp.array(X)), expected, 1e-8)


def test_a_template_never_leaves_the_papers_encoding():
    step = qg.QuantumGradientStep([1e10], BOWL, 0.1)
    assert step.unit == 1
    with pytest.raises(qg.DivergenceError, match="balanced=True"):
        step.decode(state_of([step], step.wires))


def test_the_embedding_takes_a_unit():
    op = qg.DressedAmplitudeEmbedding([6.0, -6.0], [0, 1], unit=3)
    close(3 * state_of([op], op.wires), [1, 2, -2, 0])
    qml.ops.functions.assert_valid(op, skip_capture=True)
    with pytest.raises(ValueError, match="unit"):
        qg.DressedAmplitudeEmbedding([1.0], [0], unit=0)


def test_a_gradient_function():
    def spread(balanced):
        options = {"device": "qgrad.spectral", "shots": 10**12, "seed": 0}
        found = qg.quantum_grad(CHAIN, balanced=balanced, **options)(HALF)
        return np.linalg.norm(found - CHAIN.gradient(HALF))

    assert spread(False) > 50 * spread(True) > 0


def test_too_few_shots_suggests_it_only_where_it_helps():
    for x, shots, helps in (300.0, 10_000, True), (0.6, 20, False):
        with pytest.raises(qg.PostselectionError) as caught:
            Optimizer(0.1, shots=shots, seed=0).step(BOWL, x)
        assert ("balanced=True" in str(caught.value)) == helps
    close(Optimizer(0.1, shots=10_000, seed=0, balanced=True).step(BOWL, 300.0), 240, 0.1)
