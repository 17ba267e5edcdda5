"""Runs from counts: their error, gates, time and memory."""

import resource
from time import perf_counter
from timeit import repeat

import numpy as np
import pennylane as qml
from from_counts import settled
from threadpoolctl import threadpool_limits
from vector_tools import SPECTRAL, circuit_sizes, ising, ising_cost, ising_errors, ising_run

import pennylane_qgrad as qg


def optimizer_for(n: int, shots: int, seed: int = 0):
    return qg.VectorGradientOptimizer(0.1 / n, max_bond=4, shots=shots, device=SPECTRAL, seed=seed)


def error_at(n: int, shots: int, seeds: int = 1) -> float:
    runs = (ising_errors(n, optimizer_for(n, shots, seed), 13 * n) for seed in range(seeds))
    return float(np.mean(list(map(settled, runs))))


def beside_its_circuits(n: int = 10) -> float:
    """The time of a step on lightning.qubit, as a multiple of that of its exported circuits."""
    x, _ = ising_run(n, optimizer_for(n, 10**6), 5)
    cost, device = ising_cost(ising(n), n), qml.device("lightning.qubit")
    optimizer = qg.VectorGradientOptimizer(0.1 / n, max_bond=4, shots=1000, device=device)
    scripts = optimizer.circuits(cost, x)
    runs = (lambda: optimizer.step(cost, x)), (lambda: qml.execute(scripts, device))
    step, exported = (min(repeat(run, number=1, repeat=2)) for run in runs)
    return step / exported


def main(n: int = 30, seeds: int = 3, all_shots=(10**4, 10**5, 10**6, 10**8)) -> dict:
    began, found = perf_counter(), {}
    error_at(n, 10**6)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{13 * n} modelled steps at n = {n}: {perf_counter() - began:.0f} s, {memory:.0f} MB")
    for shots in all_shots:
        found[shots] = error_at(n, shots, seeds if shots == 10**6 else 1)
        print(f"  the energy's error with {shots:.0e} shots a circuit: {found[shots]:.2e}")
    for size in n, 2 * n:
        counts = circuit_sizes(size, 4)
        print(f"n = {size}: {len(counts)} circuits a step, of at most {max(counts):,} CNOTs")
    on_gates = qg.VectorGradientOptimizer(0.1 / 4, max_bond=2, shots=20_000, seed=0)
    print(f"4 spins on gates and samples, after 40 steps: {ising_errors(4, on_gates, 40)[-1]:.1e}")
    found["lightning"] = beside_its_circuits(min(n, 10))
    print(f"A step on lightning.qubit takes {found['lightning']:.2f} times its own circuits' time.")
    return found


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
