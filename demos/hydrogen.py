"""The ground state of H₂: on the sphere, and by a VQE in which only the optimizer differs."""

import numpy as np
import pennylane as qml
from common import panels, save, style
from tqdm import trange

import pennylane_qgrad as qg

MOLECULE = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, -0.6614], [0, 0, 0.6614]]))
HAMILTONIAN, WIRES = qml.qchem.molecular_hamiltonian(MOLECULE)


@qml.qnode(qml.device("default.qubit", wires=WIRES))
def energy(angle):
    qml.BasisState(qml.qchem.hf_state(2, WIRES), wires=range(WIRES))
    qml.DoubleExcitation(angle, wires=range(WIRES))
    return qml.expval(HAMILTONIAN)


def vqe(optimizer, steps: int) -> list[float]:
    angle, energies = qml.numpy.array(0.0), []
    for _ in trange(steps + 1, desc=type(optimizer).__name__):
        angle, value = optimizer.step_and_cost(energy, angle)
        energies.append(float(value))
    return energies


def main(steps=20) -> dict:
    quadratic, hartree_fock = qg.Polynomial.from_hamiltonian(HAMILTONIAN), np.eye(2**WIRES)[0b1100]
    sphere = qg.minimize(
        quadratic, hartree_fock, qg.SphereGradientOptimizer(0.3), max_steps=steps, tol=0
    )
    found = {
        "on the sphere": sphere.costs,
        "VQE, GradientDescentOptimizer": vqe(qml.GradientDescentOptimizer(0.4), steps),
        # A QNode is no polynomial, so this warns that its coefficients are classical derivatives.
        "VQE, QuantumGradientOptimizer": vqe(qg.QuantumGradientOptimizer(0.4), steps),
    }
    ground = np.linalg.eigvalsh(qml.matrix(HAMILTONIAN))[0]
    figure, (axes,) = panels(1, 1)
    for index, (name, energies) in enumerate(found.items()):
        axes.semilogy(
            np.abs(energies - ground), **style(index), markevery=(index % 2, 2), label=name
        )
        print(f"{name:<32}{energies[-1]:.9f} hartree")
    axes.set(
        title="H₂",
        xlabel="step",
        ylabel="energy above the ground state (hartree)",
        xticks=range(0, steps + 1, 4),
        ylim=(1e-14, 0.1),  # below that lies only rounding
    )
    axes.legend(loc="lower left", fontsize="small")
    save(figure, "hydrogen")
    return found


if __name__ == "__main__":
    main()
