"""Writes version_2.pickle. Run it with the package as of commit 836590b."""

import pickle
from pathlib import Path

import pennylane as qml

import pennylane_qgrad as qg

f = qg.Polynomial.from_terms({(4, 0): 1.0, (1, 1): -0.5, (0, 2): 2.0, (0, 0): 3.0})
x = qml.numpy.array([0.6, -0.3])
optimizers = {
    "default": qg.QuantumGradientOptimizer(0.1),
    "balanced": qg.QuantumGradientOptimizer(0.1, balanced=True, readout="gradient"),
    "shots": qg.QuantumGradientOptimizer(0.1, shots=10**4, readout="gradient", seed=3),
    "mixed": qg.QuantumGradientOptimizer(0.1, method=qg.PhaseEstimation(2), device="qgrad.mixed"),
    "newton": qg.QuantumNewtonOptimizer(bits=3, device="qgrad.spectral"),
}
for optimizer in optimizers.values():
    optimizer.step(lambda x: f(x), x)
far = qg.QuantumGradientOptimizer(0.01)
far.step(lambda x: (x - 100) ** 4, 101.0)
problem = qg.Problem(lambda v: v @ v, [], [lambda v: v[0] - 1], shape=2)
stored = {
    "optimizers": optimizers,
    "far": far,
    "sphere": qg.SphereGradientOptimizer(0.1),
    "quantum_grad": qg.quantum_grad(f, balanced=True),
    "jordan_grad": qg.jordan_grad(f, bits=4, span=0.01, bound=4),
    "newton": qg.QuantumNewtonStep(x, f, bits=3),
    "problem": problem,
    "result": qg.minimize(problem, [2.0, 2.0]),
    "comparison": qg.compare(problem, [x], {"ours": optimizers["shots"]}, max_steps=2),
}
data = pickle.dumps(stored)
twins = pickle.loads(data)["optimizers"]
following = {name: optimizer.step(f, x).tolist() for name, optimizer in twins.items()}
(Path(__file__).parent / "version_2.pickle").write_bytes(pickle.dumps((data, following)))
