"""PennyLane's parameter-shift VQE beside our two readouts, on the same circuit and the same noise.

All start from |+…+⟩, get the same shots in all, and take the best of the same grid of settings. The
energies that judge them are computed exactly, so that noise counts only by where it leads a run.
"""

import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
import pennylane as qml
from common import panels, save, style
from tqdm.auto import tqdm
from vector_tools import chip_noise, cnots_of, ising, ising_energy, rayleigh, uniform

import pennylane_qgrad as qg


class Run(NamedTuple):
    """After each step, the energy's relative error, the shots so far, and their CNOTs."""

    errors: np.ndarray
    shots: np.ndarray
    cnots: np.ndarray


def mps_circuit(angles):
    """Any real MPS of bond dimension 2, with the two CNOTs a tensor that our circuits have."""
    qml.RY(np.pi / 2 + angles[0], 0)
    for wire, (a, b, c, d, e) in enumerate(angles[1:].reshape(-1, 5)):
        qml.RY(np.pi / 2 + a, wire + 1)
        for first, second in (b, c), (d, e):
            qml.CNOT([wire, wire + 1])
            qml.RY(first, wire)
            qml.RY(second, wire + 1)


def vqe(n: int, stepsize: float, steps: int, budget: float, seed: int) -> Run:
    spins = 1 - 2 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
    energies = {"Z": -(spins[:, 1:] * spins[:, :-1]).sum(axis=1), "X": -1.5 * spins.sum(axis=1)}
    angles, device = qml.numpy.zeros(5 * n - 4), qml.device("qgrad.mixed", seed=seed)
    shots = int(budget / steps / (4 * len(angles) + 2))

    @qml.add_noise(noise_model=chip_noise())
    @qml.set_shots(shots)
    @qml.qnode(device, diff_method="parameter-shift")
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

    optimizer, rows = qml.GradientDescentOptimizer(stepsize), []
    with qml.Tracker(device) as tracker:
        for _ in range(steps):
            angles = optimizer.step(cost, angles)
            used = tracker.totals["shots"]
            rows.append([1 - exact(angles) / ising_energy(n), used, used * 2 * (n - 1)])
    return Run(*np.array(rows, float).T)


def ours(readout: str):
    def run(n: int, stepsize: float, steps: int, budget: float, seed: int) -> Run:
        cost, x, rows = rayleigh(ising(n)), uniform(n), [[0, 0, 0]]
        settings = {"readout": readout, "noise_model": chip_noise(), "seed": seed, "shots": 1000}
        optimizer = qg.VectorGradientOptimizer(stepsize, max_bond=2, **settings)
        for _ in range(steps):
            sizes = list(map(cnots_of, optimizer.circuits(cost, x)))
            optimizer.shots = int(budget / steps / len(sizes))
            with warnings.catch_warnings(action="ignore", category=qg.ApproximationWarning):
                x = optimizer.step(cost, x)
            shots, cnots = optimizer.last_step.shots, optimizer.shots * sum(sizes)
            rows.append([1 - cost(x) / ising_energy(n), rows[-1][1] + shots, rows[-1][2] + cnots])
        return Run(*np.array(rows[1:], float).T)

    return run


# An angle moves the state half as far as an amplitude does, so VQE's stepsizes are 4 times ours.
METHODS = {
    "VQE": (vqe, 4),
    'readout="evolution"': (ours("evolution"), 1),
    'readout="gradient"': (ours("gradient"), 1),
}
_MOST_SPINS = {'readout="gradient"': 4}  # its noisy circuits soon outgrow a simulator


def settled(run: Run) -> float:
    return float(run.errors[-3:].mean())


def tuned(name: str, n: int, budget: float, stepsizes, lengths) -> Run:
    """A fresh run with the settings that did best, so that a lucky seed favours no method."""
    method, factor = METHODS[name]
    grid = list(product((factor * each for each in stepsizes), lengths))
    trials = {each: method(n, *each, budget, seed=0) for each in tqdm(grid, name, leave=False)}
    stepsize, steps = min(trials, key=lambda each: settled(trials[each]))
    run = method(n, stepsize, steps, budget, seed=1)
    print(f"  {name}: {settled(run):.1e} after {steps} steps of {stepsize:g},", end=" ")
    print(f"with {run.shots[-1]:.1e} shots and {run.cnots[-1]:.1e} CNOTs × shots", flush=True)
    return run


def main(sizes=(4, 8), budget=3e5, stepsizes=(0.008, 0.015, 0.03, 0.06), lengths=(8, 20)) -> dict:
    figure, axes = panels(len(sizes), 2)
    found = {}
    for n, left, right in zip(sizes, axes[::2], axes[1::2], strict=True):
        print(f"The relative error of the energy on {n} spins:")
        for index, name in enumerate(METHODS):
            if n <= _MOST_SPINS.get(name, n):
                run = found[n, name] = tuned(name, n, budget, stepsizes, lengths)
                left.loglog(run.shots, run.errors, **style(index), label=name)
                right.loglog(run.cnots, run.errors, **style(index))
        left.set(title=f"{n} spins", xlabel="shots", ylabel="relative error of the energy")
        right.set(title=f"{n} spins", xlabel="CNOTs × shots")
        left.legend()
    for each in axes:
        each.tick_params(which="minor", labelbottom=False)
    save(figure, "beside_vqe")
    return found


if __name__ == "__main__":
    main()
