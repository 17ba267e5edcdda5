"""Whole runs that start from a ``QuantumVector``."""

import csv
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest
from support import close, depolarising, rosenbrock
from vector_support import (
    costs,
    energy,
    entangled,
    ground_energy,
    ising,
    matrix_of,
    ones,
    plus,
    quotient,
)

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.block_encodings.preparation import Prepared

Optimizer, Vector = qg.VectorGradientOptimizer, qg.QuantumVector
SPECTRAL = "qgrad.spectral"


def slope(cost, x):
    return np.linalg.norm(qml.grad(cost)(qml.numpy.array(x.to_array())))


def test_thirty_spins_take_few_steps_and_no_stepsize():
    result = qg.minimize(quotient(ising(30)), plus(30), device=SPECTRAL, max_bond=8, max_steps=21)
    assert 0 < 1 - result.cost / ground_energy(30) < 1e-6
    assert (result.status, len(result.path), result.x.size) == ("max_steps", 22, 2**30)
    close(result.costs[[0, -1]], [-45, quotient(ising(30))(result.x)])
    assert (np.diff(result.costs) < 0).all()
    assert len(result.success_probabilities) == 21
    assert result.calls == 2 * result.gradients  # the energy is measured, and the norm is known


@pytest.mark.parametrize("tol", [1e-4, 1e-10])
@pytest.mark.parametrize("device", [None, SPECTRAL])
def test_converged_bounds_the_gradients_length(device, tol):
    result = qg.minimize(quotient(ising(3)), plus(3), device=device, tol=tol)
    assert result.success
    assert slope(quotient(matrix_of(ising(3), 3)), result.x) <= tol
    close(pickle.loads(pickle.dumps(result)).x.to_array(), result.x.to_array())


def test_a_cost_with_arguments_and_a_start_of_zeros():
    b = Vector.from_function(lambda x, y: np.sin(x + y), (2**15, 2**15))
    result = qg.minimize(lambda x, b: ((x - b) ** 2).sum(), 0 * b, args=b, device=SPECTRAL)
    assert (result.status, result.x.shape) == ("converged", b.shape)
    close(result.x[12345, 6789], np.sin((12345 + 6789) / 2**15))
    result = qg.minimize(rosenbrock, Vector.from_array([0.0, 0]), device=SPECTRAL)
    close(result.x.to_array(), [1, 1], 1e-5)


@pytest.mark.parametrize("optimizer", [None, Optimizer(0.02, max_bond=2, device=SPECTRAL)])
def test_a_run_that_the_bond_stops_says_so(optimizer):
    settings = {} if optimizer else {"max_bond": 2, "device": SPECTRAL}
    result = qg.minimize(energy(6), plus(6), optimizer, **settings)
    assert (result.status, result.steps < 200) == ("interrupted", True)
    assert "max_bond=2" in result.message
    assert slope(costs(matrix_of(ising(6), 6), None, 6)["ising"], result.x) > 0.01


def test_a_start_with_a_larger_bond_is_cut_first():
    result = qg.minimize(energy(8), entangled(8, 8), device=SPECTRAL, max_bond=2, max_steps=2)
    assert [max(map(len, x.to_mps())) for x in result.path] == [8, 2, 2]


@pytest.mark.parametrize(
    ("cost", "start", "least"),
    [
        (lambda x: ((x - 1) ** 2).mean(), 0 * ones(50), 0),
        (quotient(ising(3)), 1e8 * ones(3), ground_energy(3)),
    ],
)
def test_a_gradient_of_tiny_terms_has_not_converged(cost, start, least):
    result = qg.minimize(cost, start, device=SPECTRAL)
    assert result.success
    close(result.cost, least, 1e-8)


@pytest.mark.parametrize("optimizer", [Optimizer(2e8), qml.GradientDescentOptimizer(2e8)])
def test_tiny_terms_with_a_given_optimizer(optimizer):
    result = qg.minimize(lambda x: 1e-9 * ((x - 2) ** 2).sum(), ones(1), optimizer)
    assert result.success
    close(result.x.to_array(), 2, 1e-5)


def test_shots_that_never_show_the_gradient_prove_nothing():
    optimizer = Optimizer(0.01, device=SPECTRAL, shots=100, max_bond=2, seed=0)
    result = qg.minimize(quotient(ising(8)), plus(8), optimizer)
    assert (result.status, "more shots" in result.message) == ("interrupted", True)
    assert qg.minimize(lambda x: ((x - 1) ** 2).sum(), ones(2), optimizer).success


@pytest.mark.parametrize("shots", [None, 10**8])
def test_noise_is_not_taken_for_convergence(shots):
    noise = {"noise_model": depolarising(0.01), "shots": shots, "seed": 0}
    optimizer = Optimizer(0.05, readout="gradient", **noise)
    result = qg.minimize(energy(1), plus(1) + Vector.from_array([0.1, 0]), optimizer, tol=1e-4)
    assert (result.status, "noise" in result.message) == ("interrupted", True)


@pytest.mark.parametrize("optimizer", [None, Optimizer(2.0), qml.GradientDescentOptimizer(2.0)])
def test_an_unbounded_cost(optimizer):
    result = qg.minimize(lambda x: -(x @ x), ones(1), optimizer, max_steps=30)
    assert (result.status, "unbounded" in result.message) == ("diverged", True)


@pytest.mark.parametrize("optimizer", [Optimizer(0.3), qml.GradientDescentOptimizer(0.3)])
def test_a_stepsize_that_is_too_large(optimizer):
    result = qg.minimize(lambda x: 50 * (x**4).sum(), ones(1), optimizer)
    assert (result.status, "stepsize below 0.3" in result.message) == ("diverged", True)


def test_a_maximum():
    result = qg.minimize(lambda x: -((x - 2) ** 2).sum(), ones(2), Optimizer(0.4, maximize=True))
    assert result.success
    close(result.x.to_array(), 2, 1e-6)


@pytest.mark.parametrize("device", [None, SPECTRAL])
def test_with_shots_it_takes_the_optimizers_steps_until_the_noise_hides_the_gradient(device):
    ours, twin = (Optimizer(0.05, shots=10**4, seed=0, device=device) for _ in "ab")
    result, x = qg.minimize(energy(2), plus(2), ours), plus(2)
    assert (result.status, "shot noise" in result.message) == ("converged", True)
    for point in result.path[1:]:
        close((x := twin.step(energy(2), x)).to_array(), point.to_array())
    exact = costs(matrix_of(ising(2), 2), None, 2)["ising"]
    assert slope(exact, x) < 3 * twin.last_step.standard_error / 0.05 < slope(exact, plus(2))
    # Only the model has the costs for nothing.
    assert result.shots == 10**4 * (result.steps + 1) * (1 if device else 2)
    assert (result.cost_error is None) == bool(device) == ("±" not in result.message)
    assert abs(result.cost - energy(2)(x)) < 3 * (result.cost_error or 1e-10) < 0.5


def test_a_run_from_counts_needs_no_classical_gradient(monkeypatch):
    angles = np.random.default_rng(0).uniform(-3, 3, (4, 4))
    b = Vector(lambda: qml.BasicEntanglerLayers(angles, range(4), rotation=qml.RY), 4)

    def past_the_limit(*_):
        raise qg.LimitError("bond")

    with monkeypatch.context() as patch:
        patch.setattr(Prepared, "parts", property(past_the_limit))
        optimizer = Optimizer(0.25, max_bond=4, shots=10**4, seed=0)
        result = qg.minimize(lambda x: ((x - b) ** 2).sum(), Vector.from_array([1] * 16), optimizer)
    assert (result.success, "no classical check" in result.message) == (True, True)
    assert (result.x - b).norm < 0.1


@pytest.mark.parametrize("stop", [StopIteration, KeyboardInterrupt])
def test_a_callback_and_an_interrupt(stop, capsys):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 2:
            raise stop

    result = qg.minimize(energy(3), plus(3), callback=callback, progress=True)
    assert (result.status, result.steps, result.x is seen[-1].x) == ("interrupted", 2, True)
    assert result.cost == seen[-1].fun == min(result.costs)
    assert "step" in capsys.readouterr().err


def grid_cost(b):
    return lambda x: ((x - b) ** 2).sum() + (np.diff(x, axis=0) ** 4).sum() + x.mean() / x.norm


def test_side_by_side_with_classical_optimizers(tmp_path):
    b, start = entangled(5, 4).reshape(8, 4)[1:], plus(5).reshape(8, 4)[1:]
    optimizers = {
        "plain": Optimizer(0.1, device=SPECTRAL),
        "momentum": Optimizer(0.1, device=SPECTRAL, momentum=0.5, readout="gradient"),
        "shots": Optimizer(0.1, device=SPECTRAL, shots=1000),
        "descent": qml.GradientDescentOptimizer(0.1),
        "theirs": qml.MomentumOptimizer(0.1, 0.5),
        "Adam": qml.AdamOptimizer(),
    }
    comparison = qg.compare(grid_cost(b), [start], optimizers, max_steps=5, tol=0, seed=0)
    runs = {name: result for name, (result,) in comparison.results.items()}
    for ours, theirs in ("plain", "descent"), ("momentum", "theirs"):
        close(runs[ours].x.to_array(), runs[theirs].x.to_array())
        close(runs[ours].costs, runs[theirs].costs)
    assert runs["Adam"].costs[-1] < runs["Adam"].costs[0]
    figure = comparison.plot(calls=True)
    figure.canvas.draw()
    assert [len(axes.lines) for axes in figure.axes] == [6, 0, 3]
    plt.close(figure)
    comparison.to_csv(tmp_path / "runs.csv")
    header, *rows = csv.reader((tmp_path / "runs.csv").read_text().splitlines())
    assert header == ["optimizer", "start", "step", "cost", "success_probability", "status"]
    assert {len(row) for row in rows} == {6}


def test_the_table_and_the_figure_count_circuits_shots_and_cnots():
    optimizer, x = Optimizer(0.01, max_bond=2, shots=1000, device=SPECTRAL), entangled(5, 2)
    scripts = optimizer.circuits(energy(5), x)
    cnots = 1000 * sum(op.name == "CNOT" for script in scripts for op in script.operations)
    both = {"counts": optimizer, "ours": None}
    comparison = qg.compare(energy(5), [x], both, max_steps=1, tol=0, seed=1)
    header, row, _ = (line.split() for line in repr(comparison).splitlines())
    assert header[-4:] == ["shots", "calls", "circuits", "CNOTs"]
    assert row[-4:] == ["4,000", "4,000", "4", f"{cnots:,}"]
    figure = comparison.plot()
    assert [bar.get_width() for bar in figure.axes[1].patches[:3]] == [4, 4000, cnots]
    plt.close(figure)


def test_the_default_solver_takes_its_settings_from_compare():
    settings = {"device": SPECTRAL, "max_bond": 2, "max_steps": 3}
    both = {"ours": None, "plain": Optimizer(0.01, device=SPECTRAL)}
    (ours,) = qg.compare(energy(30), [plus(30)], both, **settings).results["ours"]
    close(ours.costs, qg.minimize(energy(30), plus(30), **settings).costs)
    with pytest.raises(ValueError, match="default solver"):
        qg.compare(energy(2), [plus(2)], {"plain": both["plain"]}, **settings)


def test_a_measured_cost_has_its_error_and_a_figure_needs_no_circuit():
    counts = qg.compare(energy(1), [plus(1)], {"a": Optimizer(0.1, shots=100)}, max_steps=1)
    assert f"± {counts.results['a'][0].cost_error:.2g}" in repr(counts)
    figure = qg.compare(energy(1), [plus(1)], {"a": qml.AdamOptimizer()}, max_steps=1).plot()
    assert (len(figure.axes[0].lines), len(figure.axes[1].patches)) == (1, 0)
    plt.close(figure)


def test_an_array_that_is_too_large_is_refused_before_anything_runs():
    device = qml.device(SPECTRAL)
    optimizers = {"ours": Optimizer(0.01, device=device), "Adam": qml.AdamOptimizer()}
    with qml.Tracker(device) as tracker, pytest.raises(qg.LimitError, match="classical optimizer"):
        qg.compare(energy(30), [plus(30)], optimizers)
    assert not tracker.totals


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"bounds": [(0, 1)]}, ValueError, "constraints=.*penalty"),
        (
            {"fun": qg.Problem(lambda x: x @ x, [lambda x: x[0]], shape=4)},
            TypeError,
            "constraints=",
        ),
        ({"fun": qg.Polynomial.from_terms({(2,): 1})}, TypeError, "function of the vector"),
        ({"fun": lambda x: np.log(-x.norm)}, ValueError, "logarithm"),
        ({"method": qg.BlockEncoding()}, ValueError, "for arrays"),
        ({"device": "qiskit.aer"}, ValueError, "shots="),
        ({"max_bond": 1000}, qg.LimitError, "bond"),
        ({"max_bond": 4, "optimizer": Optimizer(0.1)}, ValueError, "default solver"),
        ({"max_bond": 4, "x0": [1.0, 2.0]}, ValueError, "QuantumVector"),
        ({"x0": plus(22), "optimizer": qml.AdamOptimizer()}, qg.LimitError, "max_steps"),
    ],
)
def test_bad_input(settings, error, cause):
    with pytest.raises(error, match=cause):
        qg.minimize(**{"fun": lambda x: x @ x, "x0": plus(2), **settings})
