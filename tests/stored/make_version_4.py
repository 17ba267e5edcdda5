"""Writes version_4.pickle and version_1_vectors.csv. Run it with the package as of ef77004."""

import pickle
from pathlib import Path

import numpy as np
import pennylane as qml

import pennylane_qgrad as qg

Q, HERE = qg.QuantumVector, Path(__file__).parent
H = -qml.Z(0) @ qml.Z(1) - qml.Z(1) @ qml.Z(2) - 1.5 * (qml.X(0) + qml.X(1) + qml.X(2))


def cost(x):
    return x @ (H @ x) / (x @ x)


def gates():
    qml.StatePrep(np.array([0.6, 0.8]), wires=2)
    qml.RY(0.4, 0)
    qml.H(1)
    qml.CNOT([0, 1])
    qml.CRY(0.3, [1, 2])
    qml.QubitUnitary(np.array([[0.8, -0.6], [0.6, 0.8]]), wires=0)
    qml.Toffoli([0, 1, 2])


x = Q.from_array(np.linspace(0.2, 0.5, 8))
sine, prepared = Q.from_function(np.sin, 8, (0, 3)), Q(gates, 3, 0.5)
matrix = np.arange(64.0).reshape(8, 8) % 5 / 10
vectors = {
    "gates": prepared,
    "controls": Q(
        lambda: [*map(qml.H, range(4)), qml.ctrl(qml.RY(0.7, 4), range(4), [1, 0] * 2)], 5
    ),
    "function": sine,
    "grid": Q.from_function(lambda u, v: np.exp(u) * v, (4, 4)),
    "slice": sine[1:6],
    "flattened slice": Q.from_array(matrix)[1:4, :3].ravel(),
    "expression": qml.SWAP([0, 2]) @ (matrix @ (sine * prepared.roll(1))) - H @ x,
    "operators": (qml.Projector([1], 0) + qml.H(1)) @ x,
}
steps = {
    "step": qg.VectorGradientStep(x, lambda x: x @ (H @ x) + (np.diff(x) ** 2).sum(), 0.1),
    "products": qg.VectorGradientStep(x, lambda x: (sine * x * x.roll(1) ** 2).sum(), 0.1),
    "matrix": qg.VectorGradientStep(prepared, lambda x: x @ (matrix @ x) + x[:2].sum() ** 2, 0.1),
}
optimizer = qg.VectorGradientOptimizer(0.05, max_bond=2, shots=10**5, momentum=0.5, seed=3)
vectors["stepped"] = optimizer.step(cost, x)
comparison = qg.compare(
    cost,
    [x],
    {"counts": optimizer, "default": None, "classical": qml.GradientDescentOptimizer(0.05)},
    max_steps=2,
    seed=0,
)
comparison.to_csv(HERE / "version_1_vectors.csv")
stored = {
    "vectors": vectors,
    "entries": {name: each.to_array().tolist() for name, each in vectors.items()},
    "wide": Q.from_function(np.sin, 2**30, (0, 2 * np.pi)),
    "steps": steps,
    "stages": {name: step.decomposition() for name, step in steps.items()},
    "points": {name: step.output.to_array().tolist() for name, step in steps.items()},
    "optimizer": optimizer,
    "result": qg.minimize(cost, x),
    "comparison": comparison,
    "table": repr(comparison),
}
data = pickle.dumps(stored)
following = pickle.loads(data)["optimizer"].step(cost, vectors["stepped"]).to_array().tolist()
(HERE / "version_4.pickle").write_bytes(pickle.dumps((data, following)))
