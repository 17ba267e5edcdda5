"""The gate count and time of one noisy step, for each method on f₁ and f₂, on one thread."""

import warnings
from time import perf_counter

import numpy as np
import pennylane as qml
from common import F1, F2
from shots_and_noise import depolarising
from threadpoolctl import threadpool_limits

import pennylane_qgrad as qg

GATES = {"RX", "RY", "RZ", "CNOT", "GlobalPhase", "ResetError"}


def with_copies(slices: int):
    return qg.PhaseEstimation(3, evolution=qg.StateCopies(slices))


METHODS = {
    "BlockEncoding()": qg.BlockEncoding(),
    "PhaseEstimation(3)": qg.PhaseEstimation(3),
    "PhaseEstimation(4)": qg.PhaseEstimation(4),
    "PhaseEstimation()": qg.PhaseEstimation(),
    "3 bits, StateCopies(10)": with_copies(10),
}


def main(names=tuple(METHODS), polynomials=(("f₁", F1), ("f₂", F2))) -> list:
    print(f"{'':<4}{'method':<25}{'wires':>6}{'gates':>9}{'CNOTs':>9}{'seconds':>9}")
    rows = []
    for label, f in polynomials:
        for name in names:
            x, method = np.array([1.0, -0.5])[: f.num_variables], METHODS[name]
            step = qg.QuantumGradientStep(x, f, 0.1, method=method)
            (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([step]), gate_set=GATES)
            gates = [op.name for op in tape.operations if op.wires]
            optimizer = qg.QuantumGradientOptimizer(
                0.1, method=method, noise_model=depolarising(1e-5)
            )
            began = perf_counter()
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "This noisy step")
                optimizer.step(f, x)
            rows.append((len(step.wires), len(gates), gates.count("CNOT"), perf_counter() - began))
            print(
                f"{label:<4}{name:<25}" + "{:>6}{:>9,}{:>9,}{:>9.1f}".format(*rows[-1]), flush=True
            )
    return rows


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
