"""Runs from a budget beside the best fixed setting, and beside PennyLane's ShotAdaptiveOptimizer.

The rule was tuned on other problems, except for the README's cost and the 30 spins. Every error
is evaluated classically. Name the parts to run: polynomials, chains, adaptive or noisy.
"""

import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
import pennylane as qml
from threadpoolctl import threadpool_limits
from vector_tools import SPECTRAL, chip_noise, ising, ising_energy, rayleigh, uniform

import pennylane_qgrad as qg

X, Y, Z = qml.X, qml.Y, qml.Z
# Each has its start, and the minimum 0.
POLYNOMIALS = {
    "the README's cost": (lambda x: (x[0] - 2) ** 2 + (x[0] * x[1] - 1) ** 2, [1, 1]),
    "Matyas, shifted": (lambda x: 0.26 * ((x - 1) ** 2).sum() - 0.48 * (x - 1).prod(), [2, -1]),
    "Beale": (
        lambda x: sum((c - x[0] + x[0] * x[1] ** k) ** 2 for k, c in [(1, 1.5), (2, 2.25)]),
        [1, 0],
    ),
    "Dixon and Price": (
        lambda x: (x[0] - 1) ** 2 + (np.arange(2, 4) * (2 * x[1:] ** 2 - x[:-1]) ** 2).sum(),
        [0.5, 1.5, 1],
    ),
    "Trid": (lambda x: ((x - 1) ** 2).sum() - (x[1:] * x[:-1]).sum() + 16, [0, 0, 0, 0]),
}
# Each gives the words that start at spin i. Those that pass the chain's end are left out.
CHAINS = {
    "Ising in a tilted field": lambda i: [Z(i) @ Z(i + 1), -1.2 * X(i), -0.5 * Z(i)],
    "XY in a field": lambda i: [-0.8 * X(i) @ X(i + 1), -0.2 * Y(i) @ Y(i + 1), -1.3 * Z(i)],
    "Ising with second neighbours": lambda i: [-Z(i) @ Z(i + 1), 0.3 * Z(i) @ Z(i + 2), -X(i)],
    "dimerised Heisenberg": lambda i: [0.5 ** (i % 2) * P(i) @ P(i + 1) for P in (X, Y, Z)],
}


def beside_fixed(name, cost, start, error, budget, optimizer, grid, seeds) -> float:
    """Our median error over that of the best stepsize and number of steps in the grid.

    The winner runs again with new seeds, since it may have won by luck.
    """

    def fixed(stepsize, steps, seed):
        circuits = 2 * start.num_wires if isinstance(start, qg.QuantumVector) else 1
        shots, x = int(budget / steps / circuits), start
        opt = optimizer(stepsize, shots=shots, device=SPECTRAL, seed=seed)
        try:
            for _ in range(steps):
                x = opt.step(cost, x)
        except (qg.QGradError, ValueError):  # it has diverged
            return np.inf
        return error(x)

    run = partial(qg.minimize, cost, start, max_shots=budget, device=SPECTRAL)
    ours = np.median([error(run(seed=seed).x) for seed in range(seeds)])
    with warnings.catch_warnings(action="ignore"):
        trials = range(seeds, seeds + 1 + seeds // 4)
        best = min(grid, key=lambda each: np.median([fixed(*each, seed) for seed in trials]))
        theirs = np.median([fixed(*best, seed) for seed in range(seeds)])
    print(f"{name}: {ours:.1e}, beside {theirs:.1e} from {best[1]} steps of {best[0]:g},", end=" ")
    print(f"a ratio of {ours / theirs:.2f}", flush=True)
    return ours / theirs


def polynomials(seeds=21, stepsizes=(0.003, 0.01, 0.03, 0.1, 0.3, 1), lengths=(10, 30, 100, 300)):
    optimizer = partial(qg.QuantumGradientOptimizer, readout="gradient", balanced=True)
    grid, ratios = list(product(stepsizes, lengths)), []
    for name, (function, start) in POLYNOMIALS.items():
        cost, x = qg.Polynomial.from_function(function, len(start)), np.array(start, float)
        ratios.append(beside_fixed(name, cost, x, function, 1e6, optimizer, grid, seeds))
    return ratios


def chains(n=8, seeds=5, stepsizes=(0.02, 0.04, 0.08, 0.16), lengths=(8, 16, 32)):
    """An error counts from the least energy at bond dimension 2, which no run can pass."""
    optimizer = partial(qg.VectorGradientOptimizer, max_bond=2, readout="evolution")
    grid, ratios = list(product(stepsizes, lengths)), []
    x = qg.QuantumVector(lambda: [qml.RY(1 + wire % 2, wire) for wire in range(n)], n)
    for name, words in CHAINS.items():
        cost = rayleigh(qml.sum(*(w for i in range(n) for w in words(i) if max(w.wires) < n)))
        least = qg.minimize(cost, x, max_bond=2, device=SPECTRAL).cost

        def error(x, cost=cost, least=least):
            return 1 - cost(x) / least

        ratios.append(beside_fixed(name, cost, x, error, 5e4 * n, optimizer, grid, seeds))
    return ratios


def adaptive(n=4, budget=2e4, seeds=5):
    """It trains only a QNode's angles, so it gets a circuit of our bond dimension, 2."""
    H = qml.Hamiltonian(*ising(n).terms())

    def circuit(angles):
        for wire in range(n):
            qml.RY(np.pi / 2 + angles[wire], wire)
        for wire in range(n - 1):  # each turns a pair about Z ⊗ Y
            qml.PauliRot(angles[n + wire], "ZY", [wire, wire + 1])
        return qml.expval(H)

    def theirs(seed):
        device, angles = qml.device("default.qubit", seed=seed), qml.numpy.zeros(2 * n - 1)
        opt = qml.ShotAdaptiveOptimizer(10, stepsize=1 / np.abs(H.coeffs).sum())
        # It counts a shot once for both of the bases in which it is measured.
        while 2 * opt.total_shots_used < budget:
            angles = opt.step(qml.set_shots(qml.QNode(circuit, device), 10), angles)
        return qml.QNode(circuit, device)(angles)

    def ours(seed):
        return cost(qg.minimize(cost, uniform(n), max_shots=budget, seed=seed).x)

    cost = rayleigh(H)
    found = [1 - np.median(list(map(f, range(seeds)))) / ising_energy(n) for f in (ours, theirs)]
    print(
        f"{n} spins, {budget:,.0f} shots: {found[0]:.1e}, and ShotAdaptiveOptimizer {found[1]:.1e}"
    )
    return found


def noisy(n=30, seeds=3):
    cost, errors = rayleigh(ising(n)), []
    run = partial(qg.minimize, cost, uniform(n), max_shots=round(1.3e6 * n / 30))
    for seed in range(seeds):
        result = run(noise_model=chip_noise(), seed=seed)
        errors.append(1 - cost(result.x) / ising_energy(n))
        print(f"{n} noisy spins: {errors[-1]:.1e} in {result.steps} steps. Measured", end=" ")
        print(
            f"{result.cost:.2f} ± {result.cost_error:.2f}, truly {cost(result.x):.2f}", flush=True
        )
    return errors


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in polynomials, chains, adaptive, noisy:
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part()
