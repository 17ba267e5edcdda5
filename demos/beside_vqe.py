"""PennyLane's parameter-shift VQE beside our run from a budget, on the same MPS and noise.

Both start from |+…+⟩ and get the same shots in all. VQE takes the best of a grid of settings, and
ours has none. The energies that judge them are evaluated classically, so that noise counts only by
where it leads a run.
"""

from itertools import product

import numpy as np
import pennylane as qml
from common import panels, save, style
from tqdm.auto import tqdm
from vector_tools import chip_noise, ising, ising_energy, rayleigh, uniform

import pennylane_qgrad as qg


def mps_circuit(angles):
    """Any real MPS of bond dimension 2, with the two CNOTs a tensor that our circuits have."""
    qml.RY(np.pi / 2 + angles[0], 0)
    for wire, (a, b, c, d, e) in enumerate(angles[1:].reshape(-1, 5)):
        qml.RY(np.pi / 2 + a, wire + 1)
        for first, second in (b, c), (d, e):
            qml.CNOT([wire, wire + 1])
            qml.RY(first, wire)
            qml.RY(second, wire + 1)


def vqe(n: int, budget: float, seed: int, stepsize: float, momentum: float, steps: int) -> list:
    """The energy's relative error at the last point, and at the mean of the last third."""
    spins = 1 - 2 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
    energies = {"Z": -(spins[:, 1:] * spins[:, :-1]).sum(axis=1), "X": -1.5 * spins.sum(axis=1)}
    path = [qml.numpy.zeros(5 * n - 4)]

    @qml.add_noise(noise_model=chip_noise())
    @qml.set_shots(int(budget / steps / (4 * len(path[0]) + 2)))
    @qml.qnode(qml.device("qgrad.mixed", seed=seed), diff_method="parameter-shift")
    def measured(angles, basis):
        mps_circuit(angles)
        for wire in range(n * (basis == "X")):
            qml.Hadamard(wire)
        return qml.probs(range(n))

    @qml.qnode(qml.device("default.qubit"))
    def exact(angles):
        mps_circuit(angles)
        return qml.expval(ising(n))

    def cost(angles):
        return sum(measured(angles, basis) @ values for basis, values in energies.items())

    optimizer = qml.MomentumOptimizer(stepsize, momentum)
    for _ in range(steps):
        path.append(optimizer.step(cost, path[-1]))
    ends = path[-1], np.mean(path[-steps // 3 :], axis=0)
    return [float(1 - exact(angles) / ising_energy(n)) for angles in ends]


def tuned_vqe(n: int, budget: float, seeds: range, grid: list) -> list[float]:
    """Fresh runs with the settings that did best, so that a lucky seed does not favour them."""
    trials = np.array([vqe(n, budget, seeds.stop, *each) for each in tqdm(grid, disable=None)])
    best, end = np.unravel_index(trials.argmin(), trials.shape)
    print(f"  stepsize, momentum and steps {grid[best]}, with the {['last', 'mean'][end]} point")
    return [vqe(n, budget, seed, *grid[best])[end] for seed in seeds]


def ours(n: int, budget: float, seed: int) -> float:
    """A part of its budget goes to the measured energy, for which VQE spends nothing."""
    cost = rayleigh(ising(n))
    result = qg.minimize(cost, uniform(n), max_shots=budget, noise_model=chip_noise(), seed=seed)
    return 1 - cost(result.x) / ising_energy(n)


def main(
    sizes=(4, 8),
    budget=3e5,
    seeds=range(5),
    stepsizes=(0.03, 0.06, 0.12, 0.24),
    momenta=(0.5, 0.8),
    lengths=(12, 36),
) -> dict:
    figure, all_axes = panels(1, len(sizes))
    grids = {"VQE": (0.0,), "VQE with momentum": momenta}
    found = {}
    for n, axes in zip(sizes, all_axes, strict=True):
        print(f"The relative error of the energy on {n} spins:")
        for index, name in enumerate(names := [*grids, "ours"]):
            if name in grids:
                errors = tuned_vqe(n, budget, seeds, list(product(stepsizes, grids[name], lengths)))
            else:
                errors = [ours(n, budget, seed) for seed in seeds]
            found[n, name] = median = float(np.median(errors))
            print(
                f"  {name}: {median:.1e}, from {min(errors):.1e} to {max(errors):.1e}", flush=True
            )
            axes.plot([index] * len(errors), errors, **style(index), linestyle="")
            axes.hlines(median, index - 0.25, index + 0.25, **style(index, marked=False))
        axes.set_xticks(range(len(names)), names)
        axes.set(title=f"{n} spins, {budget:,.0f} shots", ylabel="relative error of the energy")
        axes.set_ylim(bottom=0)
    save(figure, "beside_vqe")
    return found


if __name__ == "__main__":
    main()
