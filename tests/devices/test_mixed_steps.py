"""The optimizers' steps on ``qgrad.mixed``, against ``default.mixed`` and ``qml.add_noise``."""

import itertools

import numpy as np
import pennylane as qml
import pytest
from support import BOWL, F1, F2, GATES, close, copies, decomposed, depolarising, state_of

import pennylane_qgrad as qg
from pennylane_qgrad.execution.backend import Backend
from pennylane_qgrad.execution.decomposition import as_gates

Optimizer = qg.QuantumGradientOptimizer
CNOT, ROTATION = qml.noise.op_eq("CNOT"), qml.noise.op_in(["RY", "RZ"])


def by_angle():
    def overshoot(op, **metadata):
        qml.PhaseDamping(metadata["rate"] * abs(op.data[0]), op.wires)
        qml.apply(op)
        type(op)(0.01 * op.data[0], op.wires)

    is_large = qml.BooleanFn(lambda op: abs(op.data[0]) > 0.3)
    flip = qml.noise.partial_wires(qml.BitFlip, 1e-4)
    return qml.NoiseModel(
        {ROTATION & is_large: overshoot, qml.noise.wires_in([1, 3]): flip}, rate=1e-3
    )


def drifting():
    count = itertools.count()
    return qml.NoiseModel({CNOT: lambda op, **_: qml.BitFlip(1e-6 * next(count), op.wires[1])})


def random():
    rng = np.random.default_rng(0)
    return qml.NoiseModel({CNOT: lambda op, **_: qml.RX(rng.normal(0, 0.02), op.wires[0])})


def random_condition():
    rng = np.random.default_rng(0)
    sometimes = CNOT & qml.BooleanFn(lambda op: rng.random() < 0.8)
    return qml.NoiseModel({sometimes: qml.noise.partial_wires(qml.BitFlip, 0.01)})


def random_class():
    rng = np.random.default_rng(0)

    class Jitter(qml.RX):
        def __init__(self, phi, wires):
            super().__init__(phi * rng.normal(), wires)

    return qml.NoiseModel({CNOT: qml.noise.partial_wires(Jitter, 0.02)})


def written_out(step, model):
    gates = [op for op in decomposed(step, GATES | {"ResetError"}) if op.name != "GlobalPhase"]
    (tape,), _ = qml.add_noise(qml.tape.QuantumScript(gates), model)
    return step.decode(state_of(tape.operations, step.wires, "qgrad.mixed"))[0]


@pytest.mark.parametrize("make", [by_angle, drifting, random, random_condition, random_class])
@pytest.mark.parametrize("method", [qg.PhaseEstimation(2), qg.BlockEncoding(), copies(2, 1)])
def test_any_model_is_that_of_add_noise_at_every_step(method, make):
    optimizer, twin = Optimizer(0.1, method=method, noise_model=make()), make()
    for x in (1.5, -0.4):
        step = qg.QuantumGradientStep([x], BOWL, 0.1, method=method)
        close(optimizer.step(BOWL, [x]), written_out(step, twin))


def test_a_model_can_change_between_steps():
    model, strength = by_angle(), np.array(0.001)
    model += qml.NoiseModel({CNOT: qml.noise.partial_wires(qml.PhaseFlip, strength)})
    optimizer = Optimizer(0.1, method=qg.BlockEncoding(), noise_model=model)
    step = qg.QuantumGradientStep([1.5], BOWL, 0.1, method=qg.BlockEncoding())
    before = optimizer.step(BOWL, [1.5])
    model.metadata["rate"], strength[()] = 0.01, 0.02
    close(optimizer.step(BOWL, [1.5]), written_out(step, model))
    assert abs(written_out(step, model) - before) > 1e-2


@pytest.mark.usefixtures("graph")
@pytest.mark.parametrize("method", [qg.PhaseEstimation(3), qg.BlockEncoding()])
def test_the_gates_are_pennylanes_decomposition(method):
    for x in ([1.0, -0.5], [0.2, 0.3]):
        step = qg.QuantumGradientStep(x, F2, 0.1, method=method)
        expected = [op for op in decomposed(step) if op.name != "GlobalPhase"]
        assert as_gates([step]) == expected


def crosstalk(measurement, **_):
    for pair in itertools.pairwise(sorted(measurement.wires)):
        qml.PauliError("YY", 0.02, pair)


@pytest.mark.parametrize("readout", ["state", "gradient"])
@pytest.mark.parametrize("method", [qg.PhaseEstimation(1), qg.BlockEncoding(), copies(2, 1)])
@pytest.mark.parametrize("misread", [qml.noise.partial_wires(qml.BitFlip, 0.03), crosstalk])
def test_a_step_with_gate_and_readout_noise(misread, method, readout):
    rules = {qml.noise.meas_eq(qml.sample): misread}
    model = qml.NoiseModel(depolarising(0.002).model_map, meas_map=rules)
    ours, stock = (
        Optimizer(0.1, method=method, readout=readout, noise_model=model, device=device)
        for device in (None, "default.mixed")
    )
    close(ours.step(F1, 1.5), stock.step(F1, 1.5))
    close(ours.last_step.success_probability, stock.last_step.success_probability)


def test_noiseless_copies_match_default_mixed():
    ours, stock = (Optimizer(0.1, method=copies(50, 2), device=d) for d in (None, "default.mixed"))
    close(ours.step(F2, [1.0, -0.5]), stock.step(F2, [1.0, -0.5]))


@pytest.mark.parametrize("name", ["qgrad.mixed", "qgrad.spectral"])
def test_the_three_settings_share_one_simulation_for_any_number_of_shots(name):
    device, options = qml.device(name), {"noise_model": depolarising(0.001)}
    sampled = Optimizer(0.1, device=device, shots=10**12, seed=0, **options)
    with qml.Tracker(device) as tracker:
        error = sampled.step(BOWL, 1.5) - Optimizer(0.1, **options).step(BOWL, 1.5)
    assert (tracker.totals["simulations"], tracker.totals["shots"]) == (1, 10**12)
    assert 0 < abs(error) < 4 * sampled.last_step.standard_error < 1e-3


def test_it_is_the_default_for_mixed_states_and_counts_live_wires_only():
    assert Backend(discards_wires=True).target.name == "qgrad.mixed"
    with pytest.raises(qg.LimitError, match="15 is past"):  # of 16: k is not alive together with e
        Optimizer(method=qg.PhaseEstimation(11), noise_model=depolarising(0.001)).step(F2, [1, 1])
    with pytest.raises(qg.LimitError, match="alive at once on qgrad.mixed: 24 is past"):
        Optimizer(method=qg.PhaseEstimation(20), noise_model=depolarising(0.001)).step(F2, [1, 1])
