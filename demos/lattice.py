"""The Ising model on a square lattice, from counts, with and without a circuit U around the MPS.

The runs see only counts. Their errors are evaluated classically, from the state vector.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pennylane as qml
from common import panels, save, style
from scipy.sparse.linalg import eigsh
from vector_tools import SPECTRAL, chip_noise, rayleigh, uniform

import pennylane_qgrad as qg

FIELD = 3.0
# Each layer of U turns the pairs of spins that lie so many rows and columns apart. Its angle is
# about the best on the 3 × 4 lattice, found classically, and serves every lattice.
LAYERS = [((1, 0), -0.17), ((1, 1), -0.05), ((2, 0), -0.02)]


def pairs(rows: int, columns: int, apart: tuple[int, int]) -> list[tuple[int, int]]:
    """The pairs of spins that lie so far apart, numbered along a snake through the rows."""
    places = np.array([(r, c) for r in range(rows) for c in range(columns)[:: (-1) ** r]])
    every = combinations(range(rows * columns), 2)
    return [(a, b) for a, b in every if tuple(abs(places[a] - places[b])) == apart]


def lattice_ising(rows: int, columns: int):
    bonds = sorted(pairs(rows, columns, (0, 1)) + pairs(rows, columns, (1, 0)))
    fields = [-FIELD * qml.X(a) for a in range(rows * columns)]
    return qml.sum(*(-qml.Z(a) @ qml.Z(b) for a, b in bonds), *fields)


def gates_of(rows: int, columns: int, layers: int) -> list:
    """The gates of U in turn. Neighbours on the snake are left to the MPS."""
    return [
        qml.PauliRot(angle, "ZY", [a, b])
        for apart, angle in LAYERS[:layers]
        for a, b in pairs(rows, columns, apart)
        if b > a + 1
    ]


def energy_behind(H, gates: list):
    """The energy of Ux, as a cost of x."""
    if not gates:
        return rayleigh(H)
    U = qml.prod(*reversed(gates))
    return lambda x: rayleigh(H)(U @ x)


def lowest_energy(H) -> float:
    return eigsh(H.sparse_matrix(), 1, which="SA")[0][0]


def state_vector_energy(H, gates: list, x) -> float:
    wires = range(x.num_wires)
    start = qml.StatePrep(x.to_array(), wires, normalize=True)
    script = qml.tape.QuantumScript([start, *gates], [qml.expval(H)])
    return float(qml.execute([script], qml.device("lightning.qubit", wires=wires))[0])


def best_of_bond_two(H, gates: list, n: int):
    """The best x, from the classical model, which must be able to hold Ux."""
    return qg.minimize(energy_behind(H, gates), uniform(n), device=SPECTRAL, max_bond=2).x


def main(rows=3, columns=3, max_shots=1.3e6, seeds=3, layers=(0, 1, 2, 3)) -> dict:
    H, n, found = lattice_ising(rows, columns), rows * columns, defaultdict(list)
    lowest = lowest_energy(H)
    print(f"Exact diagonalisation gives {lowest:.4f} for {rows} × {columns} spins. The errors:")
    for count in layers:
        gates = gates_of(rows, columns, count)
        ends = {"the best x of bond dimension 2": [best_of_bond_two(H, gates, n)]}
        for name, noise in ("from counts", None), ("from counts, with noise", chip_noise()):
            settings = {"max_shots": max_shots, "noise_model": noise}
            runs = (
                qg.minimize(energy_behind(H, gates), uniform(n), seed=seed, **settings)
                for seed in range(seeds)
            )
            ends[name] = [run.x for run in runs]
        for name, points in ends.items():
            errors = [1 - state_vector_energy(H, gates, x) / lowest for x in points]
            found[name].append(np.median(errors))
            print(f"  {count} layers of U, {name}: {found[name][-1]:.1e}", flush=True)
    figure, (axes,) = panels(1, 1)
    for index, (name, errors) in enumerate(found.items()):
        axes.semilogy(layers, errors, **style(index), label=name)
    axes.set(title=f"{rows} × {columns} spins", xlabel="layers of U", xticks=layers)
    axes.set(ylabel="relative error of the energy")
    axes.legend()
    save(figure, "lattice")
    return found


if __name__ == "__main__":
    main()
