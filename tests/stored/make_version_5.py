"""Writes version_5.pickle. Run it with the package as of e4af50b, on Python 3.11.

A stored lambda names its file. So run this from its own folder, with
``runpy.run_path("make_version_5.py", run_name="__main__")``, which keeps that name relative.
"""

import pickle
from pathlib import Path

import numpy as np
import pennylane as qml

import pennylane_qgrad as qg

Q = qg.QuantumVector
H = -qml.Z(0) @ qml.Z(1) - qml.Z(1) @ qml.Z(2) - 1.5 * (qml.X(0) + qml.X(1) + qml.X(2))


def energy(x):
    return x @ (H @ x) / (x @ x)


def counts_of(pending):
    found = qml.execute(pending.circuits, qml.device("default.qubit", seed=0))
    return [{str(bits): int(count) for bits, count in each.items()} for each in found]


x = Q.from_array(np.linspace(0.2, 0.5, 8))
vectors = {
    "complex": Q.from_array(np.exp(1j * np.arange(8.0)) * np.linspace(0.2, 0.5, 8)),
    "odd": Q.from_array(np.arange(1.0, 6.0)),
}
optimizer = qg.VectorGradientOptimizer(
    0.05, max_bond=2, shots=10**5, readout="evolution", momentum=0.5, seed=3
)
vectors["stepped"] = optimizer.step(energy, x)

questions = {
    "gradient": (qg.QuantumGradientOptimizer(0.1, shots=10**5), lambda x: x @ x + x[0]),
    "newton": (qg.QuantumNewtonOptimizer(shots=10**6), lambda x: x @ x + x[0]),
    "sphere": (qg.SphereGradientOptimizer(0.1, shots=10**5), lambda x: x[0] ** 2),
    "hadamard": (qg.VectorGradientOptimizer(0.05, shots=10**5), energy),
    "evolution": (qg.VectorGradientOptimizer(0.05, shots=10**5, readout="evolution"), energy),
}
pending, answers = {}, {}
for name, (own, cost) in questions.items():
    is_vector = isinstance(own, qg.VectorGradientOptimizer)
    step = own.ask(cost, x if is_vector else np.array([0.6, 0.8]))
    if name == "hadamard":  # it is stored between two of its batches
        step.tell(counts_of(step))
    pending[name], batches = pickle.dumps((own, step)), []
    while not step.done:
        batches.append(counts_of(step))
        step.tell(batches[-1])
    assert batches
    answers[name] = batches, (step.result.to_array() if is_vector else step.result).tolist()

stored = {
    "vectors": vectors,
    "entries": {name: each.to_array().tolist() for name, each in vectors.items()},
    "optimizer": optimizer,
    "result": qg.minimize(energy, x),
}
data = pickle.dumps(stored)
following = pickle.loads(data)["optimizer"].step(energy, vectors["stepped"]).to_array().tolist()
path = Path(__file__).parent / "version_5.pickle"
path.write_bytes(pickle.dumps((data, following, pending, answers)))
