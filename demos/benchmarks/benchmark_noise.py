"""Noisy steps on one thread: what each method costs, and ``qgrad.mixed`` beside its peers.

Each of our times is the median of whole ``opt.step`` calls from new points, after one that fills
the caches. Aer's time is that of its simulation alone, without building the circuit.
"""

import tracemalloc
import warnings
from time import perf_counter

import numpy as np
import pennylane as qml
from common import F1, F2
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator, noise
from shots_and_noise import depolarising
from threadpoolctl import threadpool_limits

import pennylane_qgrad as qg

GATES = {"RX", "RY", "RZ", "CNOT", "GlobalPhase", "ResetError"}
RATE, STEPSIZE, POINT = 1e-3, 0.1, np.array([1.0, -0.5])
METHODS = {
    "BlockEncoding()": qg.BlockEncoding(),
    "PhaseEstimation(3)": qg.PhaseEstimation(3),
    "PhaseEstimation(4)": qg.PhaseEstimation(4),
    "PhaseEstimation()": qg.PhaseEstimation(),
    "PhaseEstimation(6)": qg.PhaseEstimation(6),
    "3 bits, StateCopies(10)": qg.PhaseEstimation(3, evolution=qg.StateCopies(10)),
}


def timed(function, *arguments) -> tuple:
    began = perf_counter()
    return function(*arguments), perf_counter() - began


def optimizer(method, device=None) -> qg.QuantumGradientOptimizer:
    model = depolarising(RATE)
    return qg.QuantumGradientOptimizer(STEPSIZE, method=method, device=device, noise_model=model)


def our_step(f, method, rounds: int) -> tuple:
    """The step from POINT, the time of that first step, and the median time of later ones."""
    step = optimizer(method).step
    point, first = timed(step, f, POINT[: f.num_variables])
    starts = np.random.default_rng().uniform(-1, 1, (rounds, f.num_variables))
    return point, first, np.median([timed(step, f, start)[1] for start in starts])


def gates_of(f, method) -> tuple:
    step = qg.QuantumGradientStep(POINT[: f.num_variables], f, STEPSIZE, method=method)
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([step]), gate_set=GATES)
    return step, [op for op in tape.operations if op.name != "GlobalPhase"]


def aer_step(f, method) -> tuple:
    """The same gates and noise with Aer's density-matrix method."""
    step, gates = gates_of(f, method)
    circuit = QuantumCircuit(len(step.wires))
    for op in gates:
        qubits = [len(step.wires) - 1 - wire for wire in op.wires]  # Qiskit counts from the right
        add = circuit.cx if op.name == "CNOT" else getattr(circuit, op.name.lower())
        add(*map(float, op.data), *qubits)
    circuit.save_density_matrix()
    error = noise.pauli_error([("I", 1 - RATE), *((pauli, RATE / 3) for pauli in "XYZ")])
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(error.tensor(error), "cx")
    simulator = AerSimulator(method="density_matrix", noise_model=model, max_parallel_threads=1)
    result, seconds = timed(lambda: simulator.run(circuit, shots=1).result())
    return step.decode(np.asarray(result.data()["density_matrix"]))[0], seconds


def stock_step(f, method) -> tuple:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This noisy step")
        return timed(optimizer(method, "default.mixed").step, f, POINT[: f.num_variables])


PEERS = [
    ("PhaseEstimation()", "Aer", aer_step),
    ("BlockEncoding()", "Aer", aer_step),
    ("3 bits, StateCopies(10)", "default.mixed", stock_step),
]


def beside_peers(f=F2, peers=PEERS, rounds=15) -> float:
    """Prints each ratio, and returns the largest difference between two new points."""
    print(f"{'method':<25}{'first ms':>9}{'ms':>7}  {'peer':<14}{'ms':>8}{'ratio':>7}{'differ':>9}")
    differences = []
    for name, peer, peer_step in peers:
        ours, first, seconds = our_step(f, METHODS[name], rounds)
        theirs, slower = peer_step(f, METHODS[name])
        differences.append(np.abs(ours - theirs).max())
        print(
            f"{name:<25}{1e3 * first:>9.0f}{1e3 * seconds:>7.1f}  {peer:<14}{1e3 * slower:>8,.0f}"
            f"{slower / seconds:>6.0f}×{differences[-1]:>9.0e}",
            flush=True,
        )
    return max(differences)


def wide_step(bits=8) -> tuple:
    """The seconds and the peak bytes of one step on f₂."""
    wide = optimizer(qg.PhaseEstimation(bits))
    tracemalloc.start()
    _, seconds = timed(wide.step, F2, POINT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{bits} bits, {wide.last_step.num_wires} wires: {seconds:.1f} s, {peak / 1e9:.2f} GB")
    return seconds, peak


def main(names=tuple(METHODS), polynomials=(("f₁", F1), ("f₂", F2))) -> list:
    """Each method's wires, gates, CNOTs and seconds."""
    print(f"{'':<4}{'method':<25}{'wires':>6}{'gates':>9}{'CNOTs':>9}{'ms':>7}")
    rows = []
    for label, f in polynomials:
        for name in names:
            seconds = our_step(f, METHODS[name], rounds=5)[2]
            step, gates = gates_of(f, METHODS[name])
            counts = len(step.wires), len(gates), sum(op.name == "CNOT" for op in gates)
            rows.append((*counts, seconds))
            columns = "{:>6}{:>9,}{:>9,}{:>7.0f}".format(*counts, 1e3 * seconds)
            print(f"{label:<4}{name:<25}{columns}", flush=True)
    return rows


if __name__ == "__main__":
    with threadpool_limits(1):
        beside_peers()
        wide_step()
        main()
