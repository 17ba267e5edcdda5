"""The lowest levels of a critical Ising chain, each one orthogonal to those below it.

A classical model of the circuit gives the gradients. SciPy's Lanczos solver is the reference.
"""

import numpy as np
import pennylane as qml
import scipy.sparse.linalg
from common import panels, save, style
from vector_tools import SPECTRAL, rayleigh

import pennylane_qgrad as qg


def main(n: int = 10, levels: int = 5) -> tuple[np.ndarray, np.ndarray]:
    H = -qml.sum(*(qml.Z(i) @ qml.Z(i + 1) for i in range(n - 1)), *map(qml.X, range(n)))
    start = qg.QuantumVector(lambda: [qml.H(wire) for wire in range(n)], n)
    exact = np.sort(scipy.sparse.linalg.eigsh(H.sparse_matrix().real, levels, which="SA")[0])

    figure, (left, right) = panels(1, 2)
    energies, orthogonal = [], []
    print("level  ours          SciPy's       steps")
    for level, lowest in enumerate(exact):
        result = qg.minimize(
            rayleigh(H), start, constraints=orthogonal, device=SPECTRAL, max_bond=32
        )
        orthogonal.append({"type": "eq", "fun": lambda x, below=result.x: below @ x})
        energies.append(result.cost)
        print(f"{level:5}  {result.cost:.8f}  {lowest:.8f}  {result.steps}")
        left.axhline(lowest, color="black", linewidth=0.8, label=None if level else "SciPy")
        above = np.maximum(result.costs[1:] - lowest, 1e-14)
        right.semilogy(range(1, result.steps + 1), above, **style(level, marked=False))
        left.plot(level, result.cost, ls="", label=None if level else "ours", **style(level))
    left.set(title=f"{n} spins", xlabel="level", ylabel="energy", xticks=range(levels))
    left.legend()
    right.set(title="Each level's descent", xlabel="step", ylabel="energy above the level")
    save(figure, "spectrum")
    return np.array(energies), exact


if __name__ == "__main__":
    main()
