"""Writes version_3.pickle. Run it with the package as of commit 51f3854."""

import pickle
from pathlib import Path

import pennylane as qml

import pennylane_qgrad as qg

f = qg.Polynomial.from_terms({(4, 0): 1.0, (1, 1): -0.5, (0, 2): 2.0, (0, 0): 3.0})
point = qml.numpy.array([0.6, -0.3])
measured = {"shots": 10**4, "readout": "gradient", "seed": 3}
optimizers = {
    "default": qg.QuantumGradientOptimizer(0.1),
    "amplified": qg.QuantumGradientOptimizer(0.1, amplify=10, readout="gradient"),
    "extrapolated": qg.QuantumGradientOptimizer(0.1, extrapolate=(1, 3), **measured),
}
for optimizer in optimizers.values():
    optimizer.step(lambda x: f(x), point)

H = 0.5 * qml.X(0) - qml.Z(0) @ qml.Z(1) + 0.25j * qml.Y(1) + 2 * qml.I(0)
x = qg.QuantumVector.from_array([0.6, -0.3, 0.2, 0.5])
b = qg.QuantumVector(lambda: [qml.RY(0.4, 0), qml.CNOT([0, 1]), qml.S(1), qml.S(1)], 2, 0.5)


def cost(x):
    return x @ (H @ x) + (b @ x - 1) ** 2 + x @ x.roll(1) + (x**3).sum() + x.sum()


step = qg.VectorGradientStep(x, cost, 0.1)
vectors = {
    "array": x,
    "gates": b,
    "expression": H @ (x * b.roll(1)) - 2 * x + 1,
    "zero": 0 * x,
    "output": step.output,
    "wide": qg.QuantumVector(lambda: qml.X(99), 100, 3.0),
}
steps = {
    "step": step,
    "from a sum": qg.VectorGradientStep(x + b, lambda x: x @ x.roll(1), 0.1, maximize=True),
    "chained": qg.VectorGradientStep(step.output, lambda x: x @ (qml.X(0) @ x), 0.1),
}
vector_optimizers = {
    "gates": qg.VectorGradientOptimizer(0.1),
    "model": qg.VectorGradientOptimizer(0.05, max_bond=4, device="qgrad.spectral", maximize=True),
}
vectors["stepped"] = [each.step(cost, x) for each in vector_optimizers.values()][0]
entries = {name: each.to_array().tolist() for name, each in vectors.items() if name != "wide"}
circuits = {
    name: {
        "unit": each.unit,
        "registers": {key: wires.tolist() for key, wires in each.registers.items()},
        "point": each.output.to_array().tolist(),
    }
    for name, each in steps.items()
}
stored = {
    "optimizers": optimizers,
    "vectors": vectors,
    "steps": steps,
    "stages": step.decomposition(),
    "vector_optimizers": vector_optimizers,
    "entries": entries,
    "circuits": circuits,
    "result": qg.minimize(f, point),
}
data = pickle.dumps(stored)
twins = pickle.loads(data)["optimizers"]
following = {name: optimizer.step(f, point).tolist() for name, optimizer in twins.items()}
(Path(__file__).parent / "version_3.pickle").write_bytes(pickle.dumps((data, following)))
