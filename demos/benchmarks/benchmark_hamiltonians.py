"""Usual Hamiltonians from a budget of shots, under a chip's noise: their circuits and their errors.

Every error is evaluated classically, against exact diagonalisation. The circuits are those of a
step from the best point of that bond dimension, which the classical model finds.
"""

import warnings

import numpy as np
import pennylane as qml
from lattice import energy_behind, gates_of, lattice_ising, lowest_energy, state_vector_energy
from scipy.linalg import fractional_matrix_power
from threadpoolctl import threadpool_limits
from vector_tools import SPECTRAL, chip_noise, cnots_of, ising, ising_energy, rayleigh, uniform

import pennylane_qgrad as qg

X, Y, Z = qml.X, qml.Y, qml.Z


def basis_state(bits):
    return qg.QuantumVector(lambda: qml.BasisState(np.array(bits), range(len(bits))), len(bits))


def hydrogen(atoms: int) -> tuple:
    places = 1.8 * np.outer(range(atoms), [0.0, 0.0, 1.0])
    H, n = qml.qchem.molecular_hamiltonian(qml.qchem.Molecule(["H"] * atoms, places))
    return H, basis_state(qml.qchem.hf_state(atoms, n))


def problems(n: int) -> dict:
    """For each, H and the start, and then any other bond dimension and the gates of U."""
    heisenberg = qml.sum(*(P(i) @ P(i + 1) for i in range(n - 1) for P in (X, Y, Z)))
    twist = qml.sum(*(X(i) @ Y(i + 1) - Y(i) @ X(i + 1) for i in range(n - 1)))
    return {
        "Ising chain": (ising(n), uniform(n)),
        "Heisenberg chain": (heisenberg, basis_state(np.arange(n) % 2)),
        "Ising ring": (ising(n) - Z(0) @ Z(n - 1), uniform(n)),
        "Ising chain at bond 4": (ising(n), uniform(n), 4),
        "Complex chiral chain": (ising(n) + 0.4 * twist, uniform(n).astype(complex)),
        "H2": hydrogen(2),
        "H4": hydrogen(4),
        "3 × 3 lattice with U": (lattice_ising(3, 3), uniform(9), 2, gates_of(3, 3, 1)),
    }


def row(H, start, bond=2, gates=(), *, max_shots=1.3e6, seeds=3) -> float | None:
    """Print the circuits and the median error, which it returns unless the run is refused."""
    cost, lowest = energy_behind(H, gates), lowest_energy(H)
    if start.dtype == complex:
        cost = lambda x: np.vdot(x, H @ x).real / np.vdot(x, x).real  # noqa: E731
    best = qg.minimize(cost, start, device=SPECTRAL, max_bond=bond)
    settings = {"max_bond": bond, "noise_model": chip_noise()}
    optimizer = qg.VectorGradientOptimizer(0.05, shots=2000, readout="evolution", **settings)
    with warnings.catch_warnings(action="ignore", category=qg.ApproximationWarning):
        scripts = optimizer.circuits(cost, best.x)
    print(f"  {max(s.num_wires for s in scripts)} wires and {max(map(cnots_of, scripts))} CNOTs.")
    print(f"  The start: {1 - best.costs[0] / lowest:.1e}. The best: {1 - best.cost / lowest:.1e}.")
    try:
        runs = [
            qg.minimize(cost, start, max_shots=max_shots, seed=s, **settings) for s in range(seeds)
        ]
    except qg.LimitError as error:
        print(f"  Refused: {error}", flush=True)
        return None
    errors = [1 - state_vector_energy(H, gates, run.x) / lowest for run in runs]
    print(
        f"  The runs: {np.median(errors):.1e}, of", *(f"{each:.1e}" for each in errors), flush=True
    )
    return float(np.median(errors))


def over_rotation(share: float, of_cnots: bool):
    """Each rotation turns too far by this share, and so may each CNOT."""

    def rotation(op, **_):
        type(op)(share * op.data[0], op.wires)

    def cnot(op, **_):
        qml.QubitUnitary(fractional_matrix_power(op.matrix(), share), op.wires)

    rules = {qml.noise.op_in(["RX", "RY", "RZ"]): rotation}
    return qml.NoiseModel(rules | ({qml.noise.op_eq("CNOT"): cnot} if of_cnots else {}))


def coherent_errors(n=8, max_shots=1.3e6, seeds=3) -> dict:
    cost, found = rayleigh(ising(n)), {}
    models = {
        "no noise": None,
        "the chip's noise": chip_noise(),
        "3% over-rotation of RX, RY and RZ": over_rotation(0.03, of_cnots=False),
        "3% over-rotation of every gate": over_rotation(0.03, of_cnots=True),
    }
    print(f"The Ising chain of {n} spins, with")
    for name, model in models.items():
        settings = {"max_shots": max_shots, "noise_model": model}
        runs = [qg.minimize(cost, uniform(n), seed=seed, **settings) for seed in range(seeds)]
        found[name] = float(np.median([1 - cost(run.x) / ising_energy(n) for run in runs]))
        last = runs[-1]
        print(f"  {name}: {found[name]:.1e}. One state has {cost(last.x):.3f},", end=" ")
        print(f"measured as {last.cost:.3f} ± {last.cost_error:.3f}: {last.status}", flush=True)
    return found


if __name__ == "__main__":
    with threadpool_limits(1):
        for title, problem in problems(10).items():
            print(title)
            row(*problem)
        coherent_errors()
