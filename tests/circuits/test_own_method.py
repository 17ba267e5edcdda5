"""A method is one short class, which needs no change anywhere in the package."""

import pickle
from dataclasses import dataclass

import numpy as np
import pennylane as qml
import pytest
from support import F1, F2, close, depolarising, state_of

import pennylane_qgrad as qg
from pennylane_qgrad.circuits.methods.method import Cost, Method, MethodBlock
from pennylane_qgrad.gates.eigenbasis import Eigenbasis
from pennylane_qgrad.gates.multiplexor import Multiplexor

X = np.array([1.0, -0.5])


@dataclass(frozen=True)
class Diagonalised(Method):
    """Rotates ``d`` by each eigenvalue of 𝒟, in its eigenbasis."""

    def ancillas(self, tensor):
        return {}, {}

    def block(self, tensor, state):
        operator = tensor.dense_operator(state, tensor.dimension)
        values, vectors = np.linalg.eigh(np.pad(operator, (0, 2**tensor.num_wires - len(operator))))
        scale = np.abs(values).max()

        def operations(registers):
            up, d, v = (registers[name] for name in ("up", "d", "v"))
            angles = np.r_[0 * values, 2 * np.arccos(values / scale)]
            basis = Eigenbasis(vectors, wires=v)
            return [basis.adjoint(), Multiplexor(angles, wires=up + v + d), basis]

        return MethodBlock(scale, operations, lambda vector: operator @ vector / scale)

    def cost(self, sizes):
        return Cost(wires=0, copies=1, queries=2, gates=2 ** (sizes.wires + 1))


def test_a_stored_method_finds_its_block_under_the_old_name():
    assert pickle.loads(b"cpennylane_qgrad.circuits.methods.method\nBlock\n.") is MethodBlock


def test_the_template():
    step = qg.QuantumGradientStep(X, F2, 0.1, method=Diagonalised())
    close(step.decode(state_of([step], step.wires))[0], X - 0.1 * F2.gradient(X))


@pytest.mark.parametrize("readout", ["state", "gradient"])
@pytest.mark.parametrize("device", [None, "qgrad.spectral"])
def test_both_readouts(readout, device):
    optimizer = qg.QuantumGradientOptimizer(
        0.1, method=Diagonalised(), readout=readout, device=device
    )
    close(optimizer.step(F2, X), X - 0.1 * F2.gradient(X))


def test_the_spectral_device_takes_its_closed_form(monkeypatch):
    monkeypatch.delattr(Eigenbasis, "dense")
    close(qg.quantum_grad(F2, method=Diagonalised(), device="qgrad.spectral")(X), F2.gradient(X))


def test_noise():
    zero, noisy = (
        qg.quantum_grad(F1, method=Diagonalised(), noise_model=depolarising(strength))(1.5)
        for strength in (0.0, 0.01)
    )
    close(zero, F1.gradient([1.5]))
    assert 0.5 < noisy / zero < 0.99


def test_estimate_resources(monkeypatch):
    options = {"sparsity": 2, "norm": 1, "error": 0.1, "method": Diagonalised()}
    cost, step = qg.estimate_resources(2, 4, **options), qg.QuantumGradientStep
    op = step(X, F2, 0.1, method=Diagonalised())
    queries = qml.estimator.estimate(Eigenbasis(np.eye(4), wires=[0, 1])).gate_counts["CNOT"]
    counted = qml.estimator.estimate(op).gate_counts["CNOT"] - cost.oracle_queries * queries
    assert (cost.wires, cost.two_qubit_gates) == (len(op.wires), counted)
    monkeypatch.delattr(Diagonalised, "cost")
    with pytest.raises(TypeError, match="Diagonalised states no costs"):
        qg.estimate_resources(2, 4, **options)
