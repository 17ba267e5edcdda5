import random
import re

import numpy as np
import pennylane as qml
import pytest
from support import BOWL, F2, close, depolarising

import pennylane_qgrad as qg
from pennylane_qgrad.circuits.encoding import Encoding

Optimizer = qg.QuantumGradientOptimizer
READOUTS = pytest.mark.parametrize("readout", ["state", "gradient"])
# From X it leads to a negative coordinate, an exact zero, a tiny one and a positive one.
F = qg.Polynomial.from_function(lambda x: x @ x + x[0] * x[3] / 2, 4)
X = np.array([-0.9, 0.0, 1e-3, 0.6])
EXACT = X - 0.1 * F.gradient(X)


class Sampler(qml.devices.Device):
    """Like hardware, it knows only standard gates and returns only samples."""

    def __init__(self):
        super().__init__()
        self.shots_used = []

    def execute(self, circuits, execution_config=None):
        if not isinstance(circuits[0].measurements[0], qml.measurements.SampleMP):
            raise qml.exceptions.DeviceError("Samples only.")
        self.shots_used += [tape.shots.total_shots for tape in circuits]
        return qml.execute(circuits, qml.device("default.qubit", seed=len(self.shots_used)))


@READOUTS
@pytest.mark.parametrize(("device", "runs"), [("qgrad.spectral", 600), ("default.qubit", 120)])
def test_errors_over_standard_errors_have_mean_0_and_spread_1(readout, device, runs):
    optimizer = Optimizer(0.1, shots=6000, readout=readout, device=device, seed=0)
    scores = [
        (optimizer.step(F, X) - EXACT) / optimizer.last_step.standard_error for _ in range(runs)
    ]
    assert np.abs(np.mean(scores, axis=0)).max() < 3.5 / np.sqrt(runs)
    assert np.abs(np.std(scores, axis=0) - 1).max() < 3.5 / np.sqrt(2 * runs)


@READOUTS
def test_the_error_falls_as_the_root_of_the_shots(readout):
    def spread(shots):
        optimizer = Optimizer(0.1, shots=shots, readout=readout, device="qgrad.spectral", seed=1)
        return np.sqrt(np.mean([(optimizer.step(F, X) - EXACT) ** 2 for _ in range(300)]))

    assert spread(10**4) / spread(10**8) == pytest.approx(100, rel=0.15)


@pytest.mark.parametrize(("readout", "settings"), [("state", 3), ("gradient", 1)])
def test_a_device_that_only_samples(readout, settings):
    device = Sampler()
    optimizer = Optimizer(0.1, shots=50_001, readout=readout, device=device)
    assert (np.abs(optimizer.step(F, X) - EXACT) < 4 * optimizer.last_step.standard_error).all()
    assert (len(device.shots_used), sum(device.shots_used)) == (settings, 50_001)
    exact = Optimizer(0.1, readout=readout)
    exact.step(F, X)
    close(optimizer.last_step.success_probability, exact.last_step.success_probability, 0.01)
    assert (optimizer.last_step.shots, exact.last_step.standard_error) == (50_001, None)
    with pytest.raises(ValueError, match="shots="):
        Optimizer(device=device).step(F, X)


@READOUTS
def test_qiskit_aer(readout):
    method = qg.PhaseEstimation(4)
    device = qml.device("qiskit.aer", wires=9, seed_simulator=3)
    optimizer = Optimizer(0.1, method=method, shots=20_000, readout=readout, device=device)
    x = np.array([0.8, -0.5])
    error = optimizer.step(F2, x) - (x - 0.1 * F2.gradient(x))
    assert (np.abs(error) < 4 * optimizer.last_step.standard_error).all()


@READOUTS
def test_shots_under_noise_tend_to_the_noisy_point(readout):
    options = {"method": qg.BlockEncoding(), "noise_model": depolarising(0.005), "readout": readout}
    sampled, limit = Optimizer(0.2, shots=10**6, seed=0, **options), Optimizer(0.2, **options)
    moved, error = sampled.step(BOWL, 1.5), sampled.last_step.standard_error
    assert abs(moved - limit.step(BOWL, 1.5)) < 4 * error < abs(moved - 1.1)


@pytest.mark.parametrize(
    ("readout", "shots", "stepsize"),
    [("state", 1, 0.1), ("state", 40, 0.1), ("state", 1000, 5.0), ("gradient", 5, 0.1)],
)
def test_too_few_shots_says_how_many_would_do(readout, shots, stepsize):
    options = {"readout": readout, "device": "qgrad.spectral", "seed": 0}
    optimizer = Optimizer(stepsize, shots=shots, **options)
    with pytest.raises(qg.PostselectionError, match="success rate") as caught:
        optimizer.step(F, X)
    assert optimizer.last_step is None
    enough = int(re.search(r"About ([\d,]+)", str(caught.value))[1].replace(",", ""))
    assert np.isfinite(Optimizer(stepsize, shots=enough, **options).step(F, X)).all()


@pytest.mark.parametrize(
    "name", ["default.qubit", "default.mixed", "lightning.qubit", "qgrad.spectral", "qgrad.mixed"]
)
@pytest.mark.parametrize("as_object", [False, True])
def test_a_seed_repeats_a_run_and_global_state_is_untouched(name, as_object):
    device = qml.device(name, wires=6) if as_object else name
    method = qg.PhaseEstimation(2, evolution=qg.ExactEvolution(0.1))

    def run(seed):
        optimizer = Optimizer(0.1, method=method, shots=5000, device=device, seed=seed)
        return [optimizer.step(BOWL, 0.9) for _ in range(2)]

    before = np.random.get_state()[1].tobytes(), np.random.get_state()[2], random.getstate()
    first, again, other, unseeded = run(1), run(1), run(2), run(None)
    assert first == again
    assert len({*first, *other, *unseeded}) == 6
    assert before == (
        np.random.get_state()[1].tobytes(),
        np.random.get_state()[2],
        random.getstate(),
    )


def test_the_perturbation_is_fresh_symmetric_and_of_the_stated_size():
    method = qg.PhaseEstimation(evolution=qg.ExactEvolution(perturbation=0.02))
    x = np.array([0.8, -0.5])
    operator = F2.gradient_operator(x).toarray() / (1 + x @ x)
    encoding, evolution = Encoding.of(F2, x), method.evolution.drawn(np.random.default_rng(0))
    error = evolution.powers(encoding.tensor, encoding.source.state).dense - operator
    close(error, error.T)
    close(np.linalg.norm(error, 2), 0.02 * np.linalg.norm(operator, 2))
    grad_fn = qg.quantum_grad(F2, method=method, seed=0)
    misses = np.array([grad_fn(x) - F2.gradient(x) for _ in range(200)])
    assert np.abs(misses.mean(axis=0)).max() < 0.25 * misses.std(axis=0).min()
    assert np.linalg.norm(misses, axis=1).max() <= np.linalg.norm(error, 2) * (1 + x @ x) ** 1.5
