"""What the errors of measured numbers, and a missed direction, do to a step's report."""

import numpy as np
import pennylane as qml
import pytest
from vector_support import plus

import pennylane_qgrad as qg

Vector, SPECTRAL = qg.QuantumVector, "qgrad.spectral"


def test_the_standard_error_holds_that_of_the_measured_numbers():
    """The gradient is exp(8 x·b) b. Its factor is five times as uncertain as its direction."""
    x, b = Vector.from_array([1.0, 0.0]), Vector.from_array([0.0, 1.0])
    optimizer = qg.VectorGradientOptimizer(0.1, shots=10**4, device=SPECTRAL, seed=0)
    misses = [
        (optimizer.step(lambda x: np.exp(8 * (x @ b)) / 8, x) - x + 0.1 * b).norm for _ in range(80)
    ]
    assert 0.8 < np.sqrt(np.mean(np.square(misses))) / optimizer.last_step.standard_error < 1.25


def test_a_divisor_that_too_few_shots_leave_at_zero():
    x, refusals = Vector.from_array([0.7, 0.5, 0.3, 0.4]), 0
    for seed in range(20):
        try:
            qg.measure_cost(lambda x: 1 / ((x - x.mean()) ** 2).sum(), x, shots=30, seed=seed)
        except qg.PostselectionError:
            refusals += 1
    assert refusals > 10
    with pytest.raises(ZeroDivisionError):
        qg.measure_cost(lambda x: x.sum() / (x @ x), 0 * x, shots=30)
    with pytest.raises(ValueError, match="logarithm"):
        qg.measure_cost(lambda x: np.log(-x.sum()), x, shots=10**4, seed=0)


def test_a_divisor_that_the_counts_make_exactly_zero():
    optimizer = qg.VectorGradientOptimizer(0.1, shots=30)
    pending = optimizer.ask(lambda x: 1 / (x[0] - 0.5), Vector.from_array([0.6, 0.8]))
    with pytest.raises(qg.PostselectionError, match="told from zero"):
        pending.tell([{"00": 18, "10": 2, "01": 12}])


@pytest.mark.parametrize("weight", [0.0, 0.15])
def test_the_evidence_for_a_small_missed_direction_adds_up(weight, recwarn):
    p = plus(30)
    q = Vector(lambda: [qml.RY(-np.pi / 2, wire) for wire in range(30)], 30)
    optimizer = qg.VectorGradientOptimizer(0.2, max_bond=4, shots=10**6, device=SPECTRAL, seed=0)
    x = p
    for _ in range(20):
        x = optimizer.step(lambda x: ((x - 2 * p - weight * q) ** 2).sum(), x)
    assert ["missed" in str(each.message) for each in recwarn] == [True] * bool(weight)
    assert optimizer.last_step.truncation == pytest.approx(0.2 * weight, abs=0.006)
