"""What a cost's expression says about the cost."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.tracing import TracedCost

X, H = qg.QuantumVector.from_array([1.0, 2.0, 0.5, 3.0]), qml.X(0) + 2 * qml.I(0)


@pytest.mark.parametrize(
    ("cost", "power", "is_of_expectations"),
    [
        (lambda x: x @ (H @ x) / (x @ x), 0, True),
        (lambda x: np.log(x @ (H @ x)) - 2 * np.log(x.norm), 0, True),
        (lambda x: np.exp(x[0] / x[1]), 0, False),
        (lambda x: ((x - x.roll(1)) ** 3).sum() / x.norm, 2, False),
        (lambda x: abs(X @ x), 1, False),
        (lambda x: (x @ x - 1) ** 2, np.nan, True),
        (lambda x: np.log(x @ x), np.nan, True),
    ],
)
def test_how_a_cost_changes_with_the_norm(cost, power, is_of_expectations):
    expression = TracedCost(cost, [X]).expression
    np.testing.assert_equal(expression.homogeneity, power)
    assert np.isnan(power) or cost(3 * X) == pytest.approx(3**power * cost(X))
    assert expression.is_of_expectations == is_of_expectations
