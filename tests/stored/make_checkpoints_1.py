"""Writes the two checkpoints of the format 1. Each was cut off with the counts of a step unread."""

from pathlib import Path

import pennylane as qml

import pennylane_qgrad as qg

H = -qml.Z(0) @ qml.Z(1) - qml.Z(1) @ qml.Z(2) - 1.5 * (qml.X(0) + qml.X(1) + qml.X(2))
RUNS = {
    "array": {
        "fun": lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        "x0": [0.0, 0.0],
        "constraints": {"type": "eq", "fun": lambda x: x[0] + x[1] - 1},
        "max_shots": 10**5,
    },
    "vector": {
        "fun": lambda x: x @ (H @ x) / (x @ x),
        "x0": qg.QuantumVector(lambda: [qml.H(wire) for wire in range(3)], 3),
        "max_shots": 3 * 10**4,
    },
}

if __name__ == "__main__":
    for name, given in RUNS.items():
        steps = iter(range(5))

        def cut_off(_, steps=steps):
            if next(steps, None) is None:
                raise KeyboardInterrupt

        path = Path(__file__).parent / f"checkpoint_1_{name}.json"
        qg.minimize(**given, seed=0, checkpoint=path, callback=cut_off)
