"""Runs from counts: their error, gates, time and memory, and what each way to save shots gains."""

import resource
from time import perf_counter
from unittest.mock import patch

import numpy as np
from from_counts import settled
from threadpoolctl import threadpool_limits
from vector_tools import SPECTRAL, circuit_sizes, ising_errors, ising_run

import pennylane_qgrad as qg
from pennylane_qgrad.execution import new_points
from pennylane_qgrad.vectors import tangent_sites as windows
from pennylane_qgrad.vectors.mps.sums import MPSSum


def optimizer_for(n: int, shots: int, seed: int = 0):
    return qg.VectorGradientOptimizer(0.1 / n, max_bond=4, shots=shots, device=SPECTRAL, seed=seed)


def error_at(n: int, shots: int, seeds: int = 1) -> float:
    runs = (ising_errors(n, optimizer_for(n, shots, seed), 13 * n) for seed in range(seeds))
    return float(np.mean(list(map(settled, runs))))


def from_one_side(self, values):
    """The projection in which each window leaves to the next one all that they share."""
    cores = values.reshape(len(values), -1, 2, len(self._order))[..., self._order]
    return MPSSum(
        [(1.0, windows._joined(self._left, self._right, list(cores)))], len(self._point.tensors)
    )


def best_sharing(n: int) -> float:
    """The variance with the best sharing of the same shots, over that with equal shares."""
    x, _ = ising_run(n, optimizer_for(n, 10**6), 2 * n)
    shares = windows.TangentSpace(
        x._mps_sum.whole, 4, [], []
    ).shares  # the windows are equally noisy
    return float(np.sqrt(shares).sum() ** 2 / (len(shares) * shares.sum()))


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
    print("The shots that each of these saves, at the same error:")
    tries = {
        "known multiples of x take no circuit": patch.object(
            new_points, "_split", lambda _, g: (0.0, g)
        ),
        "the windows' overlap is averaged": patch.object(
            windows.TangentSpace, "projection", from_one_side
        ),
    }
    for name, without in tries.items():
        with without:
            found[name] = error_at(n, 10**6, seeds) / found[10**6]
        print(f"  {name}: a factor of {found[name]:.2f}")
    print(f"  sharing shots by variance would: a factor of {1 / best_sharing(n):.3f}")
    return found


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
