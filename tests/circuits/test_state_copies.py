import numpy as np
import pennylane as qml
import pytest
from support import A1, A2, BOWL, F1, F2, GATES, SEXTIC, close, copies, decomposed, state_of

import pennylane_qgrad as qg
from pennylane_qgrad.circuits.methods.slices import Slices
from pennylane_qgrad.polynomials.coefficient_tensor import CoefficientTensor


def relative_error(f, x, method):
    x = np.array(x)
    stepsize = 0.3 / qg.QuantumGradientStep(x, f, 1.0, method=method).xi
    exact = stepsize * f.gradient(x)
    moved = qg.QuantumGradientOptimizer(stepsize, method=method).step(f, x)
    return np.linalg.norm(x - moved - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("f", "x", "method"),
    [
        (F1, [1.5], copies(1, bits=2)),
        (F2, [1.0, -0.5], copies(1, bits=1)),
        (SEXTIC, [0.7], copies(2, bits=1)),
        (BOWL, [0.2], copies(3, bits=2)),
    ],
)
def test_the_powered_channel_equals_the_slices_written_out(f, x, method):
    step = qg.QuantumGradientStep(x, f, 0.1, method=method)
    gates = decomposed(step, GATES | {"ResetError", "SWAP", "Toffoli"})
    assert sum(op.name == "SWAP" for op in gates) >= (f is not BOWL) * 4
    expected = state_of(gates, step.wires, "qgrad.mixed")
    close(state_of([step], step.wires, "default.mixed"), expected)
    close(qg.QuantumGradientOptimizer(0.1, method=method).step(f, x), step.decode(expected)[0])


def test_a_slice_with_signal_processing_equals_its_circuit():
    method = copies(1, bits=1, simulation=qg.SignalProcessing(0.9))
    step = qg.QuantumGradientStep([0.2], BOWL, 0.1, method=method)
    run = next(op for op in step.decomposition() if isinstance(op, Slices))
    start, wires = [qml.RY(1.0 + wire, wire) for wire in run.wires], run.wires + run.work_wires
    written = state_of([*start, *run.expanded()], wires, "default.mixed")
    close(state_of([*start, run], wires, "default.mixed"), written)


@pytest.mark.parametrize(
    ("f", "x", "constant"),
    [
        (qg.Polynomial.from_matrix(A1, 1), [1.5], 12),
        (qg.Polynomial.from_matrix(A2, 2), [1.0, -0.5], 1.1),
        (SEXTIC, [0.7], None),
    ],
)
def test_the_error_falls_as_one_over_slices(f, x, constant):
    coarse, fine = (relative_error(f, x, copies(m)) * m for m in (1000, 100_000))
    assert fine == pytest.approx(coarse, rel=0.05)
    if constant:
        assert constant / 2 < fine < 3 * constant


def test_a_quadratic_needs_no_copies():
    assert relative_error(BOWL, [0.2], copies(1)) < 1e-7


def test_signal_processing_uses_the_block_that_its_circuit_gives():
    exact, fine, coarse = (
        qg.QuantumGradientOptimizer(0.05, method=copies(300, 3, simulation)).step(F1, 1.5)
        for simulation in (None, qg.SignalProcessing(), qg.SignalProcessing(0.5))
    )
    assert abs(fine - exact) < 1e-8
    assert 1e-7 < abs(coarse - exact) < 0.5


@pytest.mark.parametrize("method", [copies(10_000, 3), qg.BlockEncoding()])
def test_the_gradient_operator_is_never_computed(method, monkeypatch):
    expected = F2.gradient([1.0, -0.5])
    monkeypatch.delattr(CoefficientTensor, "_upper_triangle")
    monkeypatch.delattr(qg.Polynomial, "gradient")
    close(qg.quantum_grad(F2, method=method)([1.0, -0.5]), expected, 1e-2)
    moved = qg.QuantumGradientOptimizer(0.1, method=method).step(F2, [1.0, -0.5])
    close(moved, [1.0, -0.5] - 0.1 * expected, 1e-3)


def test_a_pure_device_names_the_way_out():
    with pytest.raises(ValueError, match="default.mixed"):
        qg.QuantumGradientOptimizer(method=copies(5), device="lightning.qubit")
    for slices, error in (2, qml.exceptions.DeviceError), (10**6, qg.LimitError):
        step = qg.QuantumGradientStep([1.0], F1, 0.1, method=copies(slices, 2))
        with pytest.raises(error, match="default.mixed"):
            state_of([step], step.wires)


@pytest.mark.parametrize(
    ("size", "bits", "device"), [(40, 2, None), (7, 7, "default.mixed"), (2, 12, None)]
)
def test_sizes_past_the_limits(size, bits, device):
    with pytest.raises(qg.LimitError, match="fewer bits|BlockEncoding"):
        qg.QuantumGradientOptimizer(method=copies(100, bits), device=device).step(
            lambda x: (x @ x) ** 2 + x.sum() ** 3, np.linspace(0.1, 1, size)
        )


def test_the_shortest_run_of_slices_refuses_for_the_longest():
    step = qg.QuantumGradientStep([1.0], F1, 0.1, method=copies(10_000, 3))
    first = next(op for op in step.decomposition() if isinstance(op, Slices))
    with pytest.raises(qg.LimitError, match="40,000"):
        first.expanded()
