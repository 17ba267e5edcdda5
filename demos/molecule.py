"""The ground state of a chain of hydrogen atoms, as the minimum of a Rayleigh quotient."""

import numpy as np
import pennylane as qml
import scipy.sparse.linalg
from common import save
from vector_tools import SPECTRAL, print_price

import pennylane_qgrad as qg

BOND = 16


def main(atoms: int = 4, spacing: float = 1.8) -> dict:
    places = spacing * np.outer(range(atoms), [0.0, 0.0, 1.0])
    H, n = qml.qchem.molecular_hamiltonian(qml.qchem.Molecule(["H"] * atoms, places))
    start = qg.QuantumVector(lambda: qml.BasisState(qml.qchem.hf_state(atoms, n), range(n)), n)

    def energy(x):
        return x @ (H @ x) / (x @ x)

    stepsize, model = 0.15, {"max_bond": BOND, "device": SPECTRAL}
    optimizers = {
        "ours, plain": qg.VectorGradientOptimizer(stepsize, **model),
        "ours, from counts": qg.VectorGradientOptimizer(stepsize, **model, shots=10**7),
        "gradient descent": qml.GradientDescentOptimizer(stepsize),
        "Adam": qml.AdamOptimizer(0.01),
    }
    comparison = qg.compare(energy, [start], optimizers, seed=0, tol=1e-4)
    result = qg.minimize(energy, start, **model)
    exact = scipy.sparse.linalg.eigsh(H.sparse_matrix(range(n)), 1, which="SA")[0][0]
    print(f"H{atoms} on {n} wires, with {len(H.pauli_rep)} Pauli words. {result.message}")
    print(f"  Hartree–Fock {result.costs[0]:.8f}, ours {result.cost:.8f}, SciPy's {exact:.8f}")
    price = print_price(energy, result.x, stepsize, BOND)
    print(comparison)
    print(
        "Conditioning sets the steps, and not the circuit: the width of the spectrum over its gap"
    )
    print("for plain descent, and the root of that for conjugate gradients.")
    save(comparison.plot(), "molecule")
    return {"result": result, "exact": exact, "comparison": comparison, **price}


if __name__ == "__main__":
    main()
