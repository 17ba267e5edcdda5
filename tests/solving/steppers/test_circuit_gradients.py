"""Constraints that share a circuit."""

import autograd
import numpy as np
import pennylane as qml
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from support import close

import pennylane_qgrad as qg
from pennylane_qgrad.solving.history import History
from pennylane_qgrad.solving.objectives.array import Objective
from pennylane_qgrad.solving.objectives.constraints import constraints_of
from pennylane_qgrad.solving.steppers.quasi_newton.circuit_gradients import CircuitGradients


def test_a_chain_of_constraints_takes_two_circuits():
    def cost(v):
        return ((v - np.linspace(0.1, 0.6, 40)) ** 2).sum()

    chain = {"type": "ineq", "fun": lambda v: v[1:] ** 2 + v[:-1] ** 2 - 1}
    device = qml.device("qgrad.spectral")
    with qml.Tracker(device) as tracker:
        result = qg.minimize(cost, np.ones(40), constraints=chain, device=device)
    assert result.success
    assert result.gradients == tracker.totals["executions"] == 3 * result.steps
    close(
        result.fun,
        scipy.optimize.minimize(cost, np.ones(40), constraints=chain, tol=1e-10).fun,
        1e-6,
    )


@given(st.integers(0, 10**6))
def test_no_gradient_loses_its_accuracy_to_a_neighbour(seed):
    rng = np.random.default_rng(seed)
    weights, powers = 10 ** rng.uniform(-15, 15, 4), rng.integers(2, 7, 4)
    x = rng.uniform(0.5, 2, 8) * np.repeat(10 ** rng.uniform(-6, 6, 4), 2)

    def values(v):
        return weights * (v[::2] ** powers + v[::2] * v[1::2])

    constraints = constraints_of(None, x, given={"type": "eq", "fun": values})
    history = History(Objective(np.sum, x), constraints, 1)
    circuits = CircuitGradients(history, {"seed": None}, 0)
    found = circuits.jacobian(constraints, constraints.is_general, x, np.ones(8))
    exact = autograd.jacobian(values)(x)
    assert history.usage.gradients == 1
    assert (np.abs(found - exact).max(axis=1) < 1e-10 * np.abs(exact).max(axis=1)).all()
