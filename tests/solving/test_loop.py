"""What a run keeps, and what it sends, when something other than a verdict ends it."""

import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pennylane as qml
import pytest
from support import F2, close
from vector_support import ising, plus

import pennylane_qgrad as qg

Optimizer, SPECTRAL = qg.VectorGradientOptimizer, "qgrad.spectral"


def energy(x):
    return x @ (ising(2) @ x) / (x @ x)


class Failing(qml.devices.DefaultQubit):
    """It raises in one of its batches, and counts them all."""

    def __init__(self, batch, error):
        super().__init__(seed=0)
        self.batches, self.batch, self.error = 0, batch, error

    def execute(self, circuits, execution_config=None):
        self.batches += 1
        if self.batches == self.batch:
            raise self.error
        return super().execute(circuits, execution_config)


@pytest.mark.parametrize("batch", [1, 2, 3, 4])
def test_no_job_follows_ctrl_c(batch):
    for is_comparison in False, True:
        device = Failing(batch, KeyboardInterrupt)
        optimizer = Optimizer(0.1, shots=100, readout="evolution", device=device)
        if is_comparison:
            runs = qg.compare(energy, [plus(2)] * 3, {"ours": optimizer}).results["ours"]
        else:
            runs = [qg.minimize(energy, plus(2), optimizer)]
        assert ({run.status for run in runs}, device.batches) == ({"interrupted"}, batch)


class Slow:
    """It notes each of its steps in a file, and one of its runs meets Ctrl-C."""

    def __init__(self, path):
        self.path = path

    def step(self, cost, x):
        with self.path.open("a") as file:
            file.write(".")
        if x[0] == 1:
            raise KeyboardInterrupt
        time.sleep(0.01)
        return x


def test_ctrl_c_stops_the_jobs_that_a_pool_has_queued(tmp_path):
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        slow, starts = {"slow": Slow(tmp_path / "steps")}, [[1, 1], *[[2, 2]] * 4]
        runs = qg.compare(F2, starts, slow, executor=pool).results["slow"]
    assert ((tmp_path / "steps").read_text(), [run.steps for run in runs]) == (".", [0] * 5)


def test_threads_are_refused():
    with ThreadPoolExecutor(2) as pool, pytest.raises(TypeError, match="ProcessPoolExecutor"):
        qg.compare(F2, [[1, 1]], {"ours": None}, executor=pool)


@pytest.mark.parametrize("error", [SystemExit, GeneratorExit, ConnectionError])
def test_any_exception_carries_the_run_so_far(error):
    optimizer = qg.QuantumGradientOptimizer(0.1, device=Failing(3, error))
    with pytest.raises(error) as caught:
        qg.minimize(F2, [1, 1], optimizer)
    assert (caught.value.result.steps, caught.value.result.status) == (2, "interrupted")


def test_a_number_past_the_precision_ends_the_run_and_keeps_its_path():
    def plate(u):
        return ((np.diff(u, 2) * u.size**2) ** 2).mean() / 1e40 + ((u - sine) ** 2).mean()

    sine = qg.QuantumVector.from_function(lambda r: np.sin(2 * np.pi * r), 2**30)
    result = qg.minimize(plate, 0 * sine, device=SPECTRAL)
    assert (result.status, "precision" in result.message) == ("interrupted", True)
    close(result.costs[0], 0.5)


@pytest.mark.parametrize("max_shots", [50, 999, 2500, 5000])
@pytest.mark.parametrize("is_vector", [False, True])
def test_a_budget_ends_an_optimizers_run_before_it_is_exceeded(is_vector, max_shots):
    if is_vector:  # four circuits for a step, and two for each cost
        given = energy, plus(2), Optimizer(0.01, shots=100, readout="evolution", max_bond=1)
    else:
        given = F2, [1, 1], qg.QuantumGradientOptimizer(0.01, shots=800, readout="gradient")
    result = qg.minimize(*given, max_shots=max_shots)
    assert result.status == "max_shots"
    assert max_shots - 800 < (result.shots or 0) <= max_shots


def test_a_wrapper_is_never_copied_and_may_change_the_cost_and_the_point():
    def wrapper(optimizer):
        def step(cost, x):
            with lock:
                calls.append(x)
                moved = optimizer.step(lambda y: cost(y), x)
                return moved / moved.norm

        return type("Wrapper", (), {"step": staticmethod(step), "lock": lock})()

    calls, lock = [], threading.Lock()
    result = qg.minimize(energy, plus(2), wrapper(Optimizer(0.1, device=SPECTRAL)))
    assert (result.success, result.gradients) == (True, len(calls))


class OwnAdam:
    """A classical optimizer that counts its steps before it asks for a gradient."""

    def __init__(self):
        self.steps, self.mean = 0, 0.0

    def step(self, cost, x):
        self.steps += 1
        self.mean = 0.9 * self.mean + 0.1 * qml.grad(cost)(x)
        return x - 0.1 * self.mean / (1 - 0.9**self.steps)


def test_a_classical_optimizer_of_the_users_own_takes_its_steps_on_the_array():
    matrix, starts = ising(2).matrix().real, (plus(2), plus(2).to_array())
    costs = energy, lambda x: x @ (matrix @ x) / (x @ x)
    on_vector, on_array = (
        qg.minimize(cost, x, OwnAdam(), max_steps=3) for cost, x in zip(costs, starts, strict=True)
    )
    close(on_vector.costs, on_array.costs)
