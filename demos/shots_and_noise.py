"""What shots and gate noise do to the two readouts, on the shifted quadratic (x − ½)²."""

import numpy as np
import pennylane as qml
from common import panels, save, style
from tqdm import tqdm

import pennylane_qgrad as qg

BOWL = qg.Polynomial.from_function(lambda x: (x[0] - 0.5) ** 2, 1)
READOUTS = ("state", "gradient")


def depolarising(strength: float) -> qml.NoiseModel:
    """Depolarising noise on both wires after every CNOT."""
    channel = qml.noise.partial_wires(qml.DepolarizingChannel, strength)
    return qml.NoiseModel({qml.noise.op_eq("CNOT"): channel})


def shot_errors(readout: str, shots: int, repeats: int) -> tuple[float, float]:
    """The root-mean-square error of one step, and the standard error that it reports."""
    optimizer = qg.QuantumGradientOptimizer(0.02, shots=shots, readout=readout, seed=0)
    errors = [optimizer.step(BOWL, 1.0) - 0.98 for _ in range(repeats)]
    return np.sqrt(np.mean(np.square(errors))), float(optimizer.last_step.standard_error)


def main(all_shots=(1000, 10_000, 100_000), repeats=40, stepsize=0.02, steps=200) -> dict:
    figure, (left, right) = panels(1, 2)
    found = {}
    for index, readout in enumerate(READOUTS):
        rows = [
            shot_errors(readout, shots, repeats) for shots in tqdm(all_shots, f"shots, {readout}")
        ]
        measured, reported = np.transpose(rows)
        left.loglog(all_shots, measured, **style(index), ls="", label=f"{readout}: measured")
        left.loglog(all_shots, reported, **style(index, False), label=f"{readout}: standard_error")

        options = {"method": qg.BlockEncoding(), "noise_model": depolarising(5e-4)}
        optimizer = qg.QuantumGradientOptimizer(stepsize, readout=readout, **options)
        path = qg.minimize(BOWL, [1.0], optimizer, max_steps=steps, tol=0, progress=True).path[:, 0]
        right.plot(path, **style(index), markevery=20, label=f"{readout} readout")
        found[readout] = {"measured": measured, "reported": reported, "miss": abs(path[-1] - 0.5)}
        print(f"The {readout} readout ends {found[readout]['miss']:.1e} from the minimum.")
    right.axhline(0.5, color="black", ls="--", lw=1, label="minimum")
    left.set(title="Shot noise in one step", xlabel="shots", ylabel="error of the new point")
    right.set(title="0.05% depolarising noise after each CNOT", xlabel="step", ylabel="x")
    left.legend()
    right.legend()
    save(figure, "shots_and_noise")
    return found


if __name__ == "__main__":
    main()
