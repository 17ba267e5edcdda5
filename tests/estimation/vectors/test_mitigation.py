"""A mitigated cost is that of the state itself, within an error bar that is true."""

import numpy as np
import pennylane as qml
import pytest
from support import GATES, close, depolarising
from vector_support import entangled, ising, matrix_of

import pennylane_qgrad as qg
from pennylane_qgrad.estimation.vectors.numbers import Numbers
from pennylane_qgrad.estimation.vectors.rehearsal import rehearsed
from pennylane_qgrad.execution.backend import Backend
from pennylane_qgrad.execution.runner import perform
from pennylane_qgrad.vectors.compiler import Compiler
from pennylane_qgrad.vectors.points import point_of
from pennylane_qgrad.vectors.tracing import TracedCost


def misreading(strength):
    """Its flips differ between 0 and 1, and between the wires."""

    def misread(measurement, **_):
        for wire in measurement.wires:
            qml.ResetError(strength * (2 + wire), strength * (wire % 3), wire)

    return qml.NoiseModel({}, meas_map={qml.noise.meas_eq(qml.probs): misread})


NOISE, X, B = depolarising(0.002) + misreading(0.01), entangled(3, 2), np.linspace(1, 2, 8)
OF_B = qg.QuantumVector.from_array(B)


def energy(n):
    H = ising(n)
    return lambda x: x @ (H @ x) / (x @ x)


def plan(cost, x, backend):
    numbers = Numbers(backend, [], Compiler(), is_direct=True, mitigates=True)
    return numbers.cost(TracedCost(cost, [x]), [point_of(x)])


def test_the_bias_on_eight_spins_is_below_a_thousandth():
    x = qg.minimize(energy(8), entangled(8, 1), max_bond=2, device="qgrad.spectral", tol=1e-2).x
    entries = x.to_array() / x.norm
    exact = entries @ matrix_of(ising(8), 8) @ entries
    plain, better = (qg.measure_cost(energy(8), x, noise_model=NOISE, mitigate=m) for m in (0, 1))
    assert abs(better[0] / exact - 1) < 1e-3 < 0.03 < abs(plain[0] / exact - 1)
    assert better[1] is None


@pytest.mark.parametrize("device", ["qgrad.mixed", "default.mixed"])
def test_readout_error_is_undone_exactly(device):
    found, _ = qg.measure_cost(
        energy(3), X, device=device, noise_model=misreading(0.05), mitigate=True
    )
    close(found, energy(3)(X))


@pytest.mark.parametrize(
    "cost",
    [
        lambda x, b: (b @ x) ** 2,
        lambda x, b: x @ np.roll(x, 1),
        lambda x, b: (x**3).sum() / (3 + x.sum()),
    ],
)
def test_the_numbers_of_hadamard_tests_are_mitigated_too(cost):
    exact, settings = cost(X.to_array(), B), {"noise_model": NOISE, "seed": 0}
    plain, better, sampled = (
        qg.measure_cost(lambda x: cost(x, OF_B), X, **settings, **more)
        for more in ({}, {"mitigate": True}, {"mitigate": True, "shots": 10**9})
    )
    assert abs(better[0] - exact) < abs(plain[0] - exact) / 10
    assert abs(sampled[0] - exact) < 2 * sampled[1] < abs(plain[0] - exact)


def test_the_error_bar_is_true_where_the_calibration_dominates_it():
    x, H = qg.QuantumVector.from_array([1.0, 0, 0, 0]), qml.Z(0) + qml.Z(0) @ qml.Z(1)
    settings = {"noise_model": misreading(0.08), "shots": 500, "mitigate": True}
    found = (qg.measure_cost(lambda x: x @ (H @ x), x, seed=s, **settings) for s in range(150))
    scores = [(value - 2) / error for value, error in found]
    assert abs(np.mean(scores)) < 0.25
    assert abs(np.std(scores) - 1) < 0.15


def test_a_rehearsal_counts_its_circuits_and_a_device_without_noise_needs_no_more():
    for model, count in (NOISE, 2 * 4 + 2), (None, 2):
        backend = Backend(shots=100, noise_model=model, seed=0)
        assert len(rehearsed(plan(energy(3), X, backend))) == count
        assert perform(plan(energy(3), X, backend), backend)[1].shots == 100 * count


class Compiling(qml.devices.Device):
    """It drops barriers, and misreads."""

    def preprocess_transforms(self, execution_config=None):
        return qml.CompilePipeline(qml.transforms.decompose(gate_set=GATES))

    def execute(self, circuits, execution_config=None):
        flips = [qml.BitFlip(0.1, wire) for wire in range(3)]
        noisy = [each.copy(operations=each.operations + flips) for each in circuits]
        return qml.execute(noisy, qml.device("qgrad.mixed"))


def test_where_folds_are_lost_a_run_undoes_the_readout_and_measure_cost_refuses():
    backend = Backend(device=Compiling())
    close(perform(plan(energy(3), X, backend), backend)[0].value, energy(3)(X))
    with pytest.raises(ValueError, match="mitigate=True folds"):
        qg.measure_cost(energy(3), X, device=Compiling(), mitigate=True)


@pytest.mark.parametrize(
    ("model", "cause"),
    [(depolarising(0.2), r"has \d+ CNOTs"), (misreading(1 / 6), "tell 0 from 1")],
)
def test_what_cannot_be_recovered_is_refused(model, cause):
    with pytest.raises(qg.LimitError, match=cause):
        qg.measure_cost(energy(3), X, noise_model=model, mitigate=True)
