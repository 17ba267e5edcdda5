"""Noise costs by the gate, so the counts must not creep up."""

import numpy as np
from support import BOWL, decomposed

import pennylane_qgrad as qg
from pennylane_qgrad.circuits.assembly import HadamardTest, Input
from pennylane_qgrad.polynomials.polynomial import circuit_tensor


def cnots(stages):
    return sum(op.name == "CNOT" for stage in stages for op in decomposed(stage))


def test_the_smallest_step():
    assert cnots([qg.QuantumGradientStep([1.0], BOWL, 0.1, method=qg.BlockEncoding())]) <= 18


def test_the_hadamard_test_has_no_k():
    source = Input.from_point(np.ones(1), 1)
    test = HadamardTest(circuit_tensor(BOWL), source, qg.BlockEncoding())
    assert "k" not in test.registers
    assert cnots(test.stages()) <= 14
