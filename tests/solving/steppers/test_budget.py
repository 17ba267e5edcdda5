"""A run from a budget of shots, on arrays and on vectors."""

import re

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import close, depolarising
from vector_support import entangled, ground_energy, ising, ones, plus, quotient

import pennylane_qgrad as qg

Vector, SPECTRAL = qg.QuantumVector, "qgrad.spectral"


def run(cost, x, max_shots, **given):
    model = {} if {"device", "noise_model"} & set(given) else {"device": SPECTRAL}
    return qg.minimize(cost, x, max_shots=max_shots, **{"seed": 0, **model, **given})


def valley(x):
    return (x[0] - 2) ** 2 + (x[0] * x[1] - 1) ** 2


def test_a_noisy_chain_gives_an_energy_to_report():
    flips = {qml.noise.meas_eq(qml.sample): qml.noise.partial_wires(qml.BitFlip, 0.02)}
    noise = qml.NoiseModel(depolarising(0.002).model_map, meas_map=flips)
    result = run(cost := quotient(ising(5)), plus(5), 3e5, noise_model=noise)
    assert (result.status, result.classical_steps) == ("converged", 0)
    assert 0 < 1 - cost(result.x) / ground_energy(5) < 1e-3
    assert abs(result.cost - cost(result.x)) < 3 * result.cost_error < 0.03 * abs(result.cost)
    assert 0.99 * 3e5 < result.shots <= 3e5
    assert len(result.path) == len(result.costs) == len(result.success_probabilities) + 1


def test_the_last_cost_of_an_optimizers_run_is_mitigated_too():
    flips = {qml.noise.meas_eq(qml.sample): qml.noise.partial_wires(qml.BitFlip, 0.05)}
    noisy = {"noise_model": qml.NoiseModel({}, meas_map=flips), "shots": 10**5, "seed": 0}
    optimizer = qg.VectorGradientOptimizer(0.1, readout="evolution", **noisy)
    result = qg.minimize(cost := quotient(ising(2)), plus(2), optimizer, max_steps=2)
    assert abs(result.cost - cost(result.x)) < 3 * result.cost_error < 0.05
    assert result.costs[1] - cost(result.path[1]) > 0.2


@pytest.mark.parametrize("start", [[1, 1], [0, 0], [1e-7, 0], [6, 2]])
def test_an_array_from_any_start(start):
    result = run(valley, start, 1e7)
    assert (result.status, result.shots) == ("converged", 10**7)
    assert result.cost < 5e-3


def test_a_drift_that_each_gradient_hides_is_no_convergence():
    result = run(valley, [30, -10], 1e9)
    assert (result.status, "not settled" in result.message) == ("max_shots", True)


@settings(max_examples=5)
@given(st.floats(-12, 12), st.floats(-6, 6))
def test_the_units_of_an_energy_and_the_norm_of_its_start_change_nothing(unit, norm):
    plain = run(quotient(ising(3)), plus(3), 1e4, max_steps=4)
    scaled = run(quotient(10**unit * ising(3)), 10**norm * plus(3), 1e4, max_steps=4)
    close([*scaled.x.to_array(), scaled.cost / 10**unit], [*plain.x.to_array(), plain.cost], 1e-8)


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_the_units_of_an_arrays_cost_change_nothing(unit):
    close(run(lambda x: unit * valley(x), [1, 1], 1e4).path, run(valley, [1, 1], 1e4).path, 1e-8)


@pytest.mark.parametrize("size", [1e-6, 1, 1e4])
def test_a_vector_from_zeros_on_a_cost_that_is_no_energy(size):
    b = size * entangled(6, 2)
    result = run(lambda x: ((x - b) ** 2).mean(), 0 * ones(6), 3e6)
    assert (result.x - b).norm < 0.03 * b.norm
    assert abs(result.cost - ((result.x - b) ** 2).mean()) < 3 * result.cost_error


class Coin(qml.devices.DefaultQubit):
    """Every wire that it measures is a fair coin, whatever the circuit."""

    def execute(self, circuits, execution_config=None):
        shapes = [(each.shots.total_shots, len(each.measurements[0].wires)) for each in circuits]
        return tuple(self._rng.integers(2, size=shape) for shape in shapes)


def test_counts_with_no_signal_bring_no_descent():
    cost, changes = quotient(ising(4)), []
    for seed in range(3):
        result = run(cost, plus(4), 1e4, device=Coin(seed=seed))
        changes.append(cost(result.x) - cost(plus(4)))
        assert not result.success
    assert min(changes) > 0


@pytest.mark.parametrize(("field", "descends"), [(4, True), (8, False)])
def test_gradients_that_are_all_faint_count_only_if_they_led_downhill(field, descends):
    H = ising(10) - (field - 1.5) * qml.sum(*map(qml.X, range(10)))
    result = run(quotient(H), plus(10), 3e4)
    assert (quotient(H)(result.x) < result.costs[0] - 0.2) == descends
    assert ("hidden the gradient from the start" in result.message) != descends


def test_bounds_and_constraints_on_an_array():
    def cost(x):
        assert (np.array(qml.math.unwrap(list(x))) <= 1.5).all()
        return valley(x)

    result = run(cost, [3, 0], 1e6, bounds=[(None, 1.5)] * 2)
    assert result.success
    close(result.x, [1.5, 2 / 3], 0.03)
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    result = run(
        qg.Problem(lambda x: x[0] + x[1], maximize=True, shape=2), [0, 0], 1e7, constraints=disc
    )
    close([*result.x, result.violation], [0.5**0.5, 0.5**0.5, 0], 0.03)


def test_constraints_that_contradict_each_other():
    constraints = [{"type": "ineq", "fun": f} for f in (lambda x: x[0] - 2, lambda x: 1 - x @ x)]
    assert run(valley, [0, 0], 1e8, constraints=constraints).status == "infeasible"


def test_a_sector_is_refused_before_any_job():
    sector = {"type": "eq", "fun": lambda x: (qml.Z(0) + qml.Z(1)) @ x}
    with pytest.raises(ValueError, match=r"sector.*chemical potential"):
        run(quotient(ising(2)), plus(2), 1e6, constraints=sector)


@pytest.mark.parametrize(
    ("cost", "x", "bounds", "optimum"),
    [
        (lambda v: (v * qml.numpy.log(v)).sum(), [5, 9], [(0, None)] * 2, 1 / np.e),
        (lambda v: (v - 0.1 * qml.numpy.log(v)).sum(), [2, 3], [(0, None)] * 2, 0.1),
        (lambda v: (v - qml.numpy.log(v)).sum(), [8, 9], None, 1),
    ],
)
def test_a_step_stays_in_the_domain_of_the_cost(cost, x, bounds, optimum):
    with pytest.warns(qg.ApproximationWarning) as caught:
        result = run(cost, x, 1e5, bounds=bounds)
    assert caught[0].filename == __file__
    assert result.success
    close(result.x, [optimum] * 2, 1e-3)


def test_a_vectors_step_stays_in_the_domain_of_the_cost():
    result = run(lambda x: (5 * x - np.log(1 + x)).sum(), 0 * ones(1), 1e5)
    close(result.x.to_array(), [-0.8] * 2, 0.02)


def test_noise_that_shrinks_with_the_gradient_does_not_keep_a_run_from_converging():
    with pytest.warns(qg.ApproximationWarning):
        result = run(lambda v: qml.numpy.cos(v[0]) + qml.numpy.sin(v[1]) ** 2, [0.5, 0.5], 1e4)
    assert (result.status, result.cost) == ("converged", pytest.approx(-1, abs=1e-12))


def test_noise_that_leaves_a_run_above_its_start_is_no_convergence():
    result = run(lambda v: (v[0] - 100) ** 2 + (v[1] - 50) ** 2, [101, 51], 1e4)
    assert result.cost > 2
    assert (result.status, "The start was better" in result.message) == ("max_shots", True)


def test_a_valley_that_noise_hides_is_no_convergence():
    result = run(lambda v: (1 - v[0]) ** 2 + 100 * (v[1] - v[0] ** 2) ** 2, [-1.2, 1], 1e6)
    assert result.cost > 3
    assert (result.status, "classical check descends" in result.message) == ("max_shots", True)


@pytest.mark.parametrize(("n", "cause"), [(6, "check descends"), (10, "start was better")])
def test_a_fine_grid_that_noise_swamps_is_no_convergence(n, cause):
    def poisson(u):  # its minimum is about -1/24
        return (np.diff(u, prepend=0, append=0) ** 2).sum() * 2**n / 2 - u.mean()

    result = run(poisson, 0 * ones(n), 1e6)
    assert poisson(result.x) > -0.02
    assert (result.status, cause in result.message) == ("max_shots", True)


def test_a_bond_that_limits_the_result_is_named():
    H = qml.sum(*(P(i) @ P(i + 1) for i in range(5) for P in (qml.X, qml.Y, qml.Z)))
    result = run(quotient(H), Vector(lambda: [qml.X(wire) for wire in (0, 2, 4)], 6), 2e5)
    assert (result.status, "max_bond=2 limits" in result.message) == ("converged", True)


def test_max_shots_beside_an_optimizer_is_no_budget_and_lets_it_leave_a_saddle():
    optimizer = qg.QuantumGradientOptimizer(0.1, shots=1000, readout="gradient", seed=0)
    result = qg.minimize(lambda x: (x @ x - 1) ** 2, [0, 0], optimizer, max_shots=5000)
    assert (result.status, result.steps) == ("max_shots", 5)


def test_a_budget_that_ends_in_full_descent():
    result = run(lambda x: (x[0] - 1) ** 2 + 1e3 * x[1] ** 2, [0, 1], 1e16, max_steps=4)
    assert (result.status, result.steps, result.shots <= 1e16) == ("max_shots", 4, True)


@pytest.mark.parametrize(("cost", "x"), [(valley, [1, 1]), (quotient(ising(4)), plus(4))])
def test_too_small_a_budget_is_refused_with_the_least_that_would_do(cost, x):
    device = qml.device("default.qubit")
    with qml.Tracker(device) as tracker, pytest.raises(ValueError, match="at least") as caught:
        run(cost, x, 100, device=device)
    least = int(re.search(r"at least ([\d,]+)", str(caught.value))[1].replace(",", ""))
    with pytest.raises(ValueError, match="at least"):
        run(cost, x, least - 1, device=device)
    assert not tracker.totals
    with qml.Tracker(device) as tracker:
        result = run(cost, x, least, device=device)
    assert result.steps >= 4
    assert result.shots == tracker.totals["shots"] <= least


def test_circuits_that_would_be_mostly_noise_are_refused_before_any_job():
    words = [
        qml.prod(*(P(wire) for wire in range(start, 8)))
        for start in range(7)
        for P in (qml.X, qml.Z)
    ]
    backend = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeGuadalupeV2()
    device = qml.device("qiskit.remote", wires=16, backend=backend)
    with qml.Tracker(device) as tracker, pytest.raises(qg.LimitError, match=r"\d+ CNOTs"):
        run(quotient(qml.sum(*words)), plus(8), 1e6, device=device)
    assert not tracker.totals


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ({"shots": 1000}, TypeError, "max_shots"),
        ({"readout": "evolution"}, TypeError, "max_shots"),
        ({"max_shots": -1}, ValueError, "max_shots"),
        ({"max_shots": np.inf}, ValueError, "max_shots"),
        ({"max_shots": "many"}, TypeError, "max_shots"),
        ({"optimizer": qml.AdamOptimizer(), "seed": 0}, ValueError, "seed is for the default"),
    ],
)
def test_bad_input(given, error, cause):
    with pytest.raises(error, match=cause):
        qg.minimize(valley, [1, 1], **given)
