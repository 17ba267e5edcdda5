"""What the demos on vectors share: a chain of spins, and the price of a step on hardware."""

import warnings

import numpy as np
import pennylane as qml
from tqdm.auto import trange

import pennylane_qgrad as qg

SPECTRAL = "qgrad.spectral"


def ising(n: int):
    """An open chain of n spins in a transverse field."""
    words = [qml.Z(i) @ qml.Z(i + 1) for i in range(n - 1)] + [qml.X(i) for i in range(n)]
    return qml.dot([-1.0] * (n - 1) + [-1.5] * n, words)


def rayleigh(H):
    return lambda x: x @ (H @ x) / (x @ x)


def chip_noise():
    """0.2% depolarising on both wires after each CNOT, and 1% flips at readout."""
    gates = {qml.noise.op_eq("CNOT"): qml.noise.partial_wires(qml.DepolarizingChannel, 0.002)}
    readout = {qml.noise.meas_eq(qml.probs): qml.noise.partial_wires(qml.BitFlip, 0.01)}
    return qml.NoiseModel(gates, meas_map=readout)


def machine_seconds(shots: int, jobs: int = 1) -> float:
    """IBM's rule of thumb for the time that jobs take on a machine, without their queue."""
    return 2 * jobs + 0.35e-3 * shots


def cnots_of(script) -> int:
    return sum(op.name == "CNOT" for op in script.operations)


def ising_cost(H, n: int):
    """Its minimum is a multiple of the ground state."""
    return lambda x: x @ (H @ x) + n * (x @ x - 1) ** 2


def ising_energy(n: int) -> float:
    """The exact ground energy, from the chain's free fermions."""
    return -np.linalg.svd(1.5 * np.eye(n) + np.eye(n, k=1), compute_uv=False).sum()


def uniform(n: int):
    return qg.QuantumVector(lambda: [qml.H(wire) for wire in range(n)], n)


def cnots(step) -> int:
    return qml.estimator.estimate(step).gate_counts["CNOT"]


def ising_run(n: int, optimizer, steps: int, has_bar: bool = False):
    """The last point, and the energy at the start and after each step."""
    H, x = ising(n), uniform(n)
    energies = [x @ (H @ x) / (x @ x)]
    for _ in trange(steps, unit="step", leave=False, disable=None if has_bar else True):
        x = optimizer.step(ising_cost(H, n), x)
        energies.append(x @ (H @ x) / (x @ x))
    return x, np.array(energies)


def ising_errors(n: int, optimizer, steps: int) -> np.ndarray:
    """The relative error of the energy at the start and after each step."""
    return 1 - ising_run(n, optimizer, steps)[1] / ising_energy(n)


def circuit_sizes(n: int, max_bond: int) -> list[int]:
    """The CNOTs of each circuit of a step from counts, once the point has filled its bonds."""
    optimizer = qg.VectorGradientOptimizer(0.1 / n, max_bond=max_bond, device=SPECTRAL)
    x, _ = ising_run(n, optimizer, 5)
    optimizer.shots = 10**6
    scripts = optimizer.circuits(ising_cost(ising(n), n), x)
    return list(map(cnots_of, scripts))


def print_price(cost, x, stepsize: float, max_bond: int, noise: float = 1e-3) -> dict:
    """Print what one step from x takes: its gates, its chance, and the shots to read it."""
    step = qg.VectorGradientStep(x, cost, stepsize)
    price = {"cnots": cnots(step), "success": (step.output.norm / step.unit) ** 2}
    optimizer = qg.VectorGradientOptimizer(
        stepsize, max_bond=max_bond, device=SPECTRAL, shots=10**12, seed=0
    )
    with warnings.catch_warnings(action="ignore", category=qg.ApproximationWarning):
        optimizer.step(cost, x)  # only its noise matters here
    report = optimizer.last_step
    price["shots"] = optimizer.shots * (report.standard_error / (noise * x.norm)) ** 2
    print(f"  one step: {price['cnots']:,} CNOTs on {len(step.wires)} wires,", end=" ")
    print(f"success probability {price['success']:.2f}")
    print(f"  from counts: {report.shots // optimizer.shots} circuits, each of", end=" ")
    print(f"{price['shots']:.0e} shots, for a noise of {noise:.1%} of the point's norm")
    return price
