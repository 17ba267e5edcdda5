"""The circuit as the paper words it, where that differs from what works."""

import numpy as np
import pennylane as qml
from support import F1, close, copies, state_of

import pennylane_qgrad as qg

X = np.array([1.5])


def relative_error(step, stages, device="default.qubit"):
    move = X - step.decode(state_of(stages, step.wires, device))[0]
    return abs(move / (0.05 * F1.gradient(X)) - 1).item()


def test_the_papers_evolution_time_is_too_short_to_resolve_an_eigenvalue():
    step = qg.QuantumGradientStep(X, F1, 0.05)
    stages = step.decomposition()
    shortened = [
        op.rebound([op.data[0] / 2**5]) if op.name == "ControlledPowers" else op for op in stages
    ]
    close(relative_error(step, stages), 0)
    close(relative_error(step, shortened), 1 - 1 / 2**5)


def test_arccos_is_no_sum_of_one_rotation_for_each_bit():
    step = qg.QuantumGradientStep(X, F1, 0.05)
    (rotation,) = (op for op in step.decomposition() if op.name == "EigenvalueRotation")
    bits = np.c_[np.ones(32), np.arange(32)[:, None] >> np.arange(5) & 1]
    best_fit = bits @ np.linalg.lstsq(bits, rotation.angles[32:])[0]
    assert np.abs(best_fit - rotation.angles[32:]).max() > 0.01


def test_state_copies_need_the_control_on_up():
    step = qg.QuantumGradientStep(X, F1, 0.05, method=copies(100, bits=3))
    stages = step.decomposition()
    uncontrolled = [qml.CNOT(op.wires[1:]) if op.name == "Toffoli" else op for op in stages]
    errors = [relative_error(step, each, "default.mixed") for each in (stages, uncontrolled)]
    assert errors[1] > 2 * errors[0]
