"""Writes version_4_gates.pickle. Run it with the package as of ef77004, on PennyLane 0.45."""

import pickle
from pathlib import Path

import numpy as np
import pennylane as qml

import pennylane_qgrad as qg


def gates():
    for wire in range(5):
        qml.RY(0.3 + wire, wire)
    qml.PauliRot(0.4, "XY", [2, 0])
    qml.PCPhase(np.pi, 3, [0, 1])
    qml.IntegerComparator(1, geq=False, wires=[0, 1, 3])
    qml.MultiControlledX([3, 0, 1], [0, 1])
    qml.MultiControlledX(range(5), [0, 1, 1, 0])
    qml.ctrl(qml.adjoint(qml.H(4)), range(4))
    qml.ctrl(qml.QubitUnitary(np.array([[0.8, -0.6], [0.6, 0.8]]), 0), range(1, 5))
    qml.evolve(qml.Y(1), 0.7)
    qml.exp(0.5 * qml.Y(2) @ qml.X(3), 0.3j)
    qml.GlobalPhase(np.pi)


x = qg.QuantumVector(gates, 5)
stored = pickle.dumps(x), x.to_array().tolist()
(Path(__file__).parent / "version_4_gates.pickle").write_bytes(pickle.dumps(stored))
