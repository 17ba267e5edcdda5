"""Writes version_1.pickle and version_1.csv. Run it with the package as of commit 496ef60."""

import pickle
from pathlib import Path

import pennylane as qml

import pennylane_qgrad as qg

HERE = Path(__file__).parent
f = qg.Polynomial.from_terms({(4, 0): 1.0, (1, 1): -0.5, (0, 2): 2.0, (0, 0): 3.0})
x = qml.numpy.array([0.6, -0.3])
copies = qg.PhaseEstimation(2, evolution=qg.StateCopies(3, qg.SignalProcessing(0.1)))
perturbed = qg.PhaseEstimation(3, "sine", scale=30, evolution=qg.ExactEvolution(0.02))
optimizers = {
    "default": qg.QuantumGradientOptimizer(0.1),
    "perturbed": qg.QuantumGradientOptimizer(0.1, method=perturbed, damped=True, seed=1),
    "gradient": qg.QuantumGradientOptimizer(0.1, readout="gradient", maximize=True),
    "spectral": qg.QuantumGradientOptimizer(
        0.1, device=qml.device("qgrad.spectral"), shots=10**5, taylor_degree=None, seed=2
    ),
    "mixed": qg.QuantumGradientOptimizer(0.1, method=qg.PhaseEstimation(2), device="default.mixed"),
    "copies": qg.QuantumGradientOptimizer(
        0.1, method=qg.PhaseEstimation(1, evolution=qg.StateCopies(2))
    ),
}
for optimizer in optimizers.values():
    optimizer.step(f, x)
sphere = qg.SphereGradientOptimizer(0.1, method=qg.BlockEncoding())
comparison = qg.compare(f, [x], {"ours": qg.QuantumGradientOptimizer(0.1)}, max_steps=2)
stored = {
    "f": f,
    "from_matrix": qg.Polynomial.from_matrix([[1.0, 2.0], [2.0, -1.0]], 1),
    "problem": qg.Problem(f, [f - 3.1], [4 - f], maximize=True),
    "methods": [copies, perturbed, qg.BlockEncoding()],
    "optimizers": optimizers,
    "sphere": sphere,
    "quantum_grad": qg.quantum_grad(f, method=qg.BlockEncoding()),
    "jordan_grad": qg.jordan_grad(f, bits=4, span=0.01, bound=4),
    "step": qg.QuantumGradientStep(x, f, 0.1, maximize=True),
    "embedding": qg.DressedAmplitudeEmbedding(x, ["a", "b"]),
    "evolution": qg.SparseEvolution([[1.0, 0.5], [0.5, -1.0]], 0.3),
    "jordan": qg.JordanGradient(x, f, bits=4, span=0.01, bound=4),
    "comparison": comparison,
    "coherent": qg.iterate_coherently(f, x, 0.1, 2),
    "resources": qg.estimate_resources(10, 4, sparsity=4, norm=1.0, error=1e-2),
    "error": qg.LimitError("too large"),
}
data = pickle.dumps(stored)
twins = pickle.loads(data)["optimizers"]
following = {name: optimizer.step(f, x).tolist() for name, optimizer in twins.items()}
(HERE / "version_1.pickle").write_bytes(pickle.dumps((data, following)))
comparison.to_csv(HERE / "version_1.csv")
