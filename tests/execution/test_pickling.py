"""A pickle holds no vendor's device, and no bytecode that could crash another Python."""

import copy
import pickle
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from support import BOWL, close, depolarising
from vector_support import entangled, ising

import pennylane_qgrad as qg
from pennylane_qgrad.execution import pickling

TOKEN, H, X = "a-secret-of-the-account", ising(3), entangled(3, 2)
BLOCK = {"method": qg.BlockEncoding(), "readout": "gradient", "shots": 4000}


class Account(qml.devices.DefaultQubit):
    name = "vendor.machine"

    def __init__(self, is_locked=True):
        super().__init__(seed=0)
        self.token, self.lock = TOKEN, is_locked and threading.Lock()


def rayleigh(x):
    return x @ (H @ x) / (x @ x)


def counts_of(pending):
    return qml.execute(pending.circuits, qml.device("lightning.qubit", seed=0))


def stored(value):
    data = pickle.dumps(value)
    assert TOKEN.encode() not in data
    return pickle.loads(data)


def legacy():
    device = qml.device("qiskit.basicsim", wires=5)
    device.target_device.token = TOKEN
    return device


@pytest.mark.parametrize("make", [Account, lambda: qml.transforms.undo_swaps(Account()), legacy])
@pytest.mark.parametrize("is_vector", [False, True])
def test_tell_works_without_the_device_and_step_asks_for_it(make, is_vector):
    if is_vector:
        settings = {"shots": 1000, "readout": "evolution", "max_bond": 2, "device": make()}
        optimizer, question = qg.VectorGradientOptimizer(0.1, **settings), (rayleigh, X)
    else:
        optimizer, question = qg.QuantumGradientOptimizer(0.1, device=make(), **BLOCK), (BOWL, 1.5)
    first = optimizer.ask(*question)
    loaded, pending = stored(stored((optimizer, first)))
    for each in first, pending:
        each.tell(counts_of(each))
    assert loaded.last_step == optimizer.last_step is not None
    with pytest.raises(ValueError, match="was not stored.*opt.device"):
        loaded.step(*question)
    loaded.device = "lightning.qubit"
    loaded.step(*question)
    assert copy.deepcopy(optimizer).device is optimizer.device


def test_a_device_inside_a_cost_is_left_out_too():
    node = qml.QNode(lambda x: (qml.RY(x[0], 0), qml.expval(qml.Z(0)))[1], Account(False))
    comparison = qg.Comparison({}, lambda x: node(x))
    gradients = qg.quantum_grad(node), qg.quantum_grad(BOWL, device=Account(), shots=100)
    assert stored(comparison).results == {}
    for function in stored(gradients):
        with pytest.raises(ValueError, match="vendor.machine was not stored"):
            function(np.array([0.5]))


def test_a_simulator_is_stored_with_its_transforms():
    noisy = qml.add_noise(qml.device("default.mixed"), depolarising(0.01))
    device = qml.transforms.merge_rotations(noisy)
    optimizer = qg.QuantumGradientOptimizer(0.1, method=qg.BlockEncoding(), device=device)
    assert stored(optimizer).step(BOWL, 1.5) == optimizer.step(BOWL, 1.5) != pytest.approx(1.3)


def test_a_pool_gets_the_vendors_device():
    optimizers = {"ours": qg.QuantumGradientOptimizer(0.1, device=Account(False), **BLOCK)}
    assert pickle.loads(pickling.dumps(legacy())).token == TOKEN
    with ProcessPoolExecutor(1) as pool:
        comparison = qg.compare(BOWL, [[1.5]], optimizers, max_steps=1, executor=pool)
    close(comparison.results["ours"][0].x, [1.3], 0.05)


def from_another_python(value, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickling, "_PYTHON", "Python 3.99")
        data = pickle.dumps(value)
    return pickle.loads(data)


def test_a_pending_step_of_another_python_goes_on_with_its_cost(monkeypatch):
    power, optimizer = 2, qg.SphereGradientOptimizer(0.1, method=qg.BlockEncoding(), shots=6000)
    first = optimizer.ask(cost := lambda x: x[0] ** power, [0.6, 0.8])
    first.tell(counts := counts_of(first))
    pending = from_another_python(first, monkeypatch)
    assert (pending.args, pending.counts) == (([0.6, 0.8],), [list(counts)])
    with pytest.raises(qg.QGradError, match="stored by Python 3.99.*pending.cost"):
        pending.tell(counts_of(first))
    pending.cost = cost
    for each in pending, first:
        each.tell(counts_of(each))
    close(pending.result, first.result)


def test_noise_problems_and_comparisons_of_another_python(monkeypatch):
    noisy = qg.QuantumGradientOptimizer(0.1, noise_model=depolarising(0.0))
    problem = qg.Problem(lambda x: (x[0] - 2) ** 2, shape=1)
    other = qg.Problem(lambda x: qml.numpy.exp(x[0]), shape=1)
    comparison = qg.compare(lambda x: x[0] ** 2, [[1.0]], {"ours": None})
    assert len(stored(comparison).plot().axes) == 2
    values = from_another_python([noisy, problem, other, comparison], monkeypatch)
    for call in lambda: values[0].step(BOWL, 1.5), lambda: qg.minimize(values[2], [0.0]):
        with pytest.raises(qg.QGradError, match="stored by Python 3.99"):
            call()
    values[0].noise_model = noisy.noise_model
    close([values[0].step(BOWL, 1.5), *qg.minimize(values[1], [0.0]).x], [1.3, 2], 1e-6)
    assert (repr(values[3]), len(values[3].plot().axes)) == (repr(comparison), 1)


def test_a_comparison_is_stored_even_if_its_cost_cannot_be():
    lock = threading.Lock()
    comparison = qg.compare(lambda x: lock and x[0] ** 2, [[1.0]], {"ours": None})
    assert (repr(loaded := stored(comparison)), len(loaded.plot().axes)) == (repr(comparison), 1)


# What each version of Python makes of lambda x: x @ x + x[0].
BYTECODE = {
    (3, 11): "97007c007c007a0400007c006401190000000000000000007a0000005300",
    (3, 12): "97007c007c007a0400007c006401190000007a0000005300",
    (3, 13): "950058002d04000055005301050000002d0000002400",
}


@pytest.mark.parametrize("version", BYTECODE)
def test_bytecode_without_a_version_is_recognised(version):
    is_ours = version == sys.version_info[:2]
    assert pickling._looks_native(bytes.fromhex(BYTECODE[version])) == is_ours


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_an_array_in_any_order_of_memory_is_stored(axes):
    array = np.arange(24.0).reshape(2, 3, 4).transpose(axes)
    stored = pickle.loads(pickle.dumps(pickling.StoredValue(value=array)))
    found = pickling.restored(stored)
    assert (found.tolist(), found.flags.writeable) == (array.tolist(), True)
