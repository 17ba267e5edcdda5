"""Noise costs by the gate, so the counts must not creep up."""

import numpy as np
import pennylane as qml
import pytest
from support import BOWL, F1, F2, GATES, copies, decomposed

import pennylane_qgrad as qg
from pennylane_qgrad.circuits.assembly import HadamardTest, Input
from pennylane_qgrad.polynomials.polynomial import circuit_tensor

X = [1.0, -0.5]
WIDE = qg.Polynomial.from_function(lambda x: x @ x, 20)


def cnots(stages):
    return sum(op.name == "CNOT" for stage in stages for op in decomposed(stage))


def step(f, method=None):
    return qg.QuantumGradientStep(np.resize(X, f.num_variables), f, 0.1, method=method)


@pytest.mark.parametrize(
    ("f", "method", "count"),
    [
        (BOWL, qg.BlockEncoding(), 13),
        (F2, qg.BlockEncoding(), 171),
        (F1, None, 156),
        (F2, None, 191),
        (F2, qg.PhaseEstimation(3), 75),
    ],
)
def test_cnots_in_a_step(f, method, count, graph):
    assert cnots([step(f, method)]) == count


@pytest.mark.parametrize(
    "op",
    [
        step(F2),
        step(F2, qg.PhaseEstimation(8, "uniform")),
        step(F2, qg.BlockEncoding()),
        step(WIDE, qg.BlockEncoding()),
        qg.JordanGradient(X, F2, bits=2, span=0.1, bound=4),
        qg.SparseEvolution([[1.0, 0.5], [0.5, -1.0]], 0.01, tolerance=0.1),
    ],
    ids=lambda op: op.name,
)
def test_pennylanes_estimator_counts_the_decomposition(op):
    counts = qml.estimator.estimate(op).gate_counts
    assert counts["CNOT"] == cnots([op])
    assert 0 < counts["T"] <= 44 * len(decomposed(op))


@pytest.mark.parametrize(
    "op",
    [
        step(F2),
        step(F2, qg.BlockEncoding()),
        step(WIDE, qg.BlockEncoding()),
        step(F1, copies(1, 1, qg.SignalProcessing(0.9))),
        qg.SparseEvolution(np.eye(8)[::-1], 0.01, tolerance=0.01),
    ],
    ids=lambda op: op.name,
)
def test_no_global_phase_has_wires_for_noise_to_act_on(op, graph):
    gates = decomposed(op, GATES | {"ResetError"})
    assert {len(gate.wires) for gate in gates if gate.name == "GlobalPhase"} == {0}


def test_the_hadamard_test_has_no_k():
    source = Input.from_point(np.ones(1), 1)
    test = HadamardTest(circuit_tensor(BOWL), source, qg.BlockEncoding())
    assert "k" not in test.registers
    assert cnots(test.stages()) == 11
