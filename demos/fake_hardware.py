"""Minimising (x − ½)² on a simulation of a real machine, from its recorded calibration.

``FakeManilaV2`` ships with qiskit-ibm-runtime, and runs offline on Aer with the connections, gate
errors and readout errors of IBM's five-qubit Manila. We have not run this on real hardware.
"""

from itertools import product

import pennylane as qml
from common import panels, save, style
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from shots_and_noise import BOWL, READOUTS

import pennylane_qgrad as qg


def main(steps=20, shots=4000, stepsize=0.2, start=1.5, seed=0) -> dict:
    backend = FakeManilaV2()  # For a real machine: QiskitRuntimeService().least_busy()
    device = qml.device("qiskit.remote", wires=5, backend=backend)

    figure, (axis,) = panels(1, 1)
    found = {}
    for (index, readout), factors in product(enumerate(READOUTS), (None, (1, 3, 5))):
        options = {"device": device, "shots": shots, "readout": readout, "extrapolate": factors}
        options |= {"method": qg.BlockEncoding(), "seed": seed}
        optimizer = qg.QuantumGradientOptimizer(stepsize, **options)
        result = qg.minimize(BOWL, [start], optimizer, max_steps=steps, tol=0, progress=True)
        label = f"{readout} readout{', extrapolated' if factors else ''}"
        path = found[label] = result.path[:, 0]
        look = {"ls": ":", "mfc": "white"} if factors else {}
        axis.plot(path, **style(index), **look, label=label)
        late = path[-max(1, steps // 3) :]
        print(f"The {label} ends at {late.mean():.3f} ± {late.std():.3f}. The minimum is at 0.5.")
    ideal = qg.minimize(
        BOWL, [start], qg.QuantumGradientOptimizer(stepsize), max_steps=steps, tol=0
    )
    axis.plot(ideal.path[:, 0], color="black", ls="--", lw=1, label="without noise")
    title = f"(x − ½)² on {backend.name}, {shots:,} shots a noise factor"
    axis.set(title=title, xlabel="step", ylabel="x")
    axis.locator_params(axis="x", integer=True)
    axis.legend()
    save(figure, "fake_hardware")
    return found


if __name__ == "__main__":
    main()
