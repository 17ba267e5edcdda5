"""The step inside your own QNode: drawn, counted and differentiated."""

from collections import Counter

import numpy as np
import pennylane as qml
from common import F2, circuit_figure, save

import pennylane_qgrad as qg


def main(bits=5) -> dict:
    method, x, stepsize = qg.PhaseEstimation(bits), qml.numpy.array([1.0, -0.5]), 0.1
    step = qg.QuantumGradientStep(x, F2, stepsize, method=method)
    print("Registers:", {name: wires.tolist() for name, wires in step.registers.items()})

    @qml.qnode(qml.device("default.qubit", wires=step.wires))
    def circuit(x):
        qg.QuantumGradientStep(x, F2, stepsize, method=method)
        return qml.state()

    print(qml.draw(circuit, level="device", max_length=140, decimals=None)(x))
    save(circuit_figure(step), "own_circuit")

    gates = qml.transforms.decompose(circuit, gate_set={"RX", "RY", "RZ", "CNOT", "GlobalPhase"})
    counts = dict(Counter(op.name for op in qml.workflow.construct_tape(gates)(x).operations))
    print("Gates:", counts)
    print("T gates to build the rotations, at most:", qml.estimator.estimate(step).gate_counts["T"])

    point, probability = step.decode(circuit(x))
    print(f"Next point {point}, with success probability {probability:.3f}")
    jacobian = qml.jacobian(lambda x: step.decode(circuit(x))[0])(x)
    error = np.abs(jacobian - (np.eye(2) - stepsize * F2.hessian(x))).max()
    print(f"Its Jacobian through the circuit is I − stepsize · Hessian to {error:.0e}:\n{jacobian}")
    return {"counts": counts, "point": point, "error": error}


if __name__ == "__main__":
    main()
