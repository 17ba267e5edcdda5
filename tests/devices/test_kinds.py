"""Every kind of device gives the same step, however it is wrapped, labelled or seeded."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pennylane as qml
import pytest
from support import BOWL, close, depolarising

import pennylane_qgrad as qg
from pennylane_qgrad.execution import sampling
from pennylane_qgrad.execution.backend import Backend

FLIP = qml.noise.partial_wires(qml.BitFlip, 0.1)
MISREADING = qml.NoiseModel({}, meas_map={qml.noise.meas_eq(qml.sample): FLIP})


def optimizer(**options):
    return qg.QuantumGradientOptimizer(0.1, method=qg.BlockEncoding(), **options)


def inserted(device):
    return qml.noise.insert(device, qml.PhaseDamping, 0.001)


class Unknown(qml.devices.ReferenceQubit):
    name = "unknown"


@pytest.mark.parametrize("readout", ["state", "gradient"])
@pytest.mark.parametrize("wires", [None, [4, 2, 0, 1, 3]])
@pytest.mark.parametrize("wrap", [lambda device: device, qml.transforms.merge_rotations])
@pytest.mark.parametrize("name", ["reference.qubit", "lightning.qubit", "default.qubit", None])
def test_the_order_of_wires_is_right_on_any_device(name, wrap, wires, readout):
    device = wrap(qml.device(name, wires=wires) if name else Unknown(wires=wires))
    close(optimizer(device=device, readout=readout).step(BOWL, 1.0), 0.9)


def test_an_unknown_device_gets_standard_gates():
    class Literal(qml.devices.Device):
        def execute(self, circuits, execution_config=None):
            assert {op.name for op in circuits[0].operations} <= {"RX", "RY", "RZ", "CNOT"}
            return qml.execute(circuits, qml.device("default.qubit"))

    close(optimizer(device=Literal()).step(BOWL, 1.0), 0.9)


@pytest.mark.parametrize("name", ["default.mixed", "qgrad.spectral", "qgrad.mixed"])
@pytest.mark.parametrize("options", [{}, {"readout": "gradient"}, {"shots": 9000, "seed": 0}])
def test_readout_noise_around_a_device_is_that_of_noise_model(name, options):
    device = qml.add_noise(qml.device(name), MISREADING)
    expected = optimizer(device=name, noise_model=MISREADING, **options).step(BOWL, 1.0)
    with qml.Tracker(device) as tracker:
        close(optimizer(device=device, **options).step(BOWL, 1.0), expected)
    assert tracker.totals["executions"] >= 1
    assert abs(expected - 0.9) > 0.01


@pytest.mark.parametrize("wrap", [lambda d: qml.add_noise(d, depolarising(0.001)), inserted])
def test_runs_on_a_pool_are_independent_on_a_seeded_wrapped_device(wrap):
    optimizers = {"noisy": optimizer(device=wrap(qml.device("default.mixed", seed=1)), shots=3000)}

    def ends(executor):
        found = qg.compare(BOWL, [[1.0]] * 3, optimizers, max_steps=1, seed=0, executor=executor)
        return [run.x[0] for run in found.results["noisy"]]

    with ProcessPoolExecutor(1) as pool:
        pooled = ends(pool)
    assert len(set(pooled)) == 3
    assert pooled == ends(None)


@pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit", "qgrad.spectral"])
def test_a_seeded_device_is_tracked_and_takes_exactly_the_shots(name, monkeypatch):
    monkeypatch.setattr(sampling, "_SHOTS_AT_ONCE", 400)
    device = qml.device(name, wires=5)
    with qml.Tracker(device) as tracker:
        optimizer(device=device, shots=1001, seed=0, readout="gradient").step(BOWL, 1.0)
    assert tracker.totals["shots"] == 1001


def test_spectral_refuses_a_measurement_that_no_simulator_knows():
    class Custom(qml.measurements.MeasurementTransform):
        def process(self, tape, device):
            return 1

    with pytest.raises(qml.exceptions.DeviceError, match="not accepted"):
        qml.device("qgrad.spectral").preprocess_transforms()(
            [qml.tape.QuantumScript([], [Custom()])]
        )


def test_what_a_backend_says_of_its_device():
    single = qml.device("lightning.qubit", wires=5, c_dtype=np.complex64)
    for device in (single, qml.transforms.merge_rotations(single)):
        assert Backend(device=device).precision == np.finfo(np.float32).eps
        assert not Backend(device=device).is_mixed
    assert Backend(device=inserted(qml.device("qgrad.spectral"))).is_mixed
    noisy = pickle.loads(pickle.dumps(Backend(noise_model=MISREADING)))
    assert (noisy.device, noisy.is_mixed, noisy.precision) == (None, True, np.finfo(float).eps)
