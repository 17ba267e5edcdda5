"""Lattices with a circuit U around the MPS. With "wide", a whole run on 20 wires.

A run's error is evaluated classically, from the state vector. Its cost is the measured one.
"""

import sys
from time import process_time

import numpy as np
import pennylane as qml
from lattice import (
    best_of_bond_two,
    energy_behind,
    gates_of,
    lattice_ising,
    lowest_energy,
    state_vector_energy,
)
from threadpoolctl import threadpool_limits
from vector_tools import SPECTRAL, chip_noise, cnots_of, uniform

import pennylane_qgrad as qg


def circuits_at(cost, x, **settings) -> list:
    optimizer = qg.VectorGradientOptimizer(0.05, shots=2000, readout="evolution", **settings)
    scripts = optimizer.ask(cost, x).circuits
    wires, cnots = max(each.num_wires for each in scripts), max(map(cnots_of, scripts))
    print(f"  a step has {len(scripts)} circuits, of at most {wires} wires and {cnots} CNOTs")
    return scripts


def whole_run(H, gates: list, lowest: float, **settings):
    """The last point and its error."""
    began, start = process_time(), uniform(len(H.wires))
    result = qg.minimize(energy_behind(H, gates), start, **settings)
    energy = state_vector_energy(H, gates, result.x)
    print(f"  {result.steps} steps in {process_time() - began:.0f} s reach {energy:.3f},", end=" ")
    print(f"measured as {result.cost:.2f} ± {result.cost_error:.2f}: {1 - energy / lowest:.1e}")
    return result, 1 - energy / lowest


def under_noise(rows=3, columns=3, max_shots=1.3e6, seeds=5):
    """The median error, and the circuits of a last step."""
    H, gates = lattice_ising(rows, columns), gates_of(rows, columns, 1)
    lowest, settings = lowest_energy(H), {"max_shots": max_shots, "noise_model": chip_noise()}
    print(
        f"{rows} × {columns} spins under noise, with one layer. The lowest energy is {lowest:.3f}."
    )
    runs = [whole_run(H, gates, lowest, seed=seed, **settings) for seed in range(seeds)]
    print(f"  the median error is {(error := np.median([error for _, error in runs])):.1e}")
    return error, circuits_at(energy_behind(H, gates), runs[0][0].x, noise_model=chip_noise())


def routed_on_fake_fez(scripts: list) -> None:
    from qiskit import QuantumCircuit, transpile
    from qiskit_ibm_runtime.fake_provider import FakeFez

    circuits = [QuantumCircuit.from_qasm_str(qml.to_openqasm(each)) for each in scripts]
    routed = [
        each.num_nonlocal_gates() for each in transpile(circuits, FakeFez(), seed_transpiler=0)
    ]
    more = sum(routed) / sum(map(cnots_of, scripts)) - 1
    print(
        f"  routed for FakeFez: at most {max(routed)} two-qubit gates, and {more:.0%} more in all"
    )


def asking(rows=5, columns=8) -> list:
    cost = energy_behind(lattice_ising(rows, columns), gates_of(rows, columns, 3))
    print(f"{rows} × {columns} spins, with three layers and every word:")
    began, scripts = process_time(), circuits_at(cost, uniform(rows * columns), reach=np.inf)
    print(f"  ask took {process_time() - began:.1f} s")
    return scripts


def past_the_model(rows=4, columns=5, max_shots=4e6) -> dict:
    H, gates, n = lattice_ising(rows, columns), gates_of(rows, columns, 3), rows * columns
    lowest, start = lowest_energy(H), uniform(n)
    print(f"{rows} × {columns} spins, with three layers. The lowest energy is {lowest:.3f}.")
    try:
        qg.VectorGradientOptimizer(0.05, device=SPECTRAL).step(energy_behind(H, gates), start)
    except qg.LimitError as error:
        print(f"  {SPECTRAL} refuses: {error}")
    found = {
        "the start, with U": 1 - state_vector_energy(H, gates, start) / lowest,
        "the best plain MPS": 1 - state_vector_energy(H, [], best_of_bond_two(H, [], n)) / lowest,
    }
    print(*(f"  {name}: {error:.1e}" for name, error in found.items()), sep="\n", flush=True)
    settings = {"max_shots": max_shots, "device": "lightning.qubit", "seed": 0}
    result, found["the run"] = whole_run(H, gates, lowest, **settings)
    print(f"  {result.message}")
    circuits_at(energy_behind(H, gates), result.x)
    return found


if __name__ == "__main__":
    with threadpool_limits(1):
        if "wide" in sys.argv:
            past_the_model()
        else:
            routed_on_fake_fez(under_noise()[1])
            asking()
