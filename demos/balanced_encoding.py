"""What the balanced encoding saves as the variables grow, on the chained Rosenbrock function.

Every coordinate is ½. The steps run on qgrad.spectral, the circuit's classical model.
"""

from itertools import product

import numpy as np
from common import panels, rosenbrock, save, style

import pennylane_qgrad as qg

ENCODINGS = {"the paper's encoding": False, "balanced": True}
STEPSIZE, PLENTY = 0.001, 10**18


def measure(variables: int, accuracy: float, **options) -> tuple[float, float]:
    """The success probability, and the shots that give a step to ``accuracy`` of its length."""
    f, x = qg.Polynomial.from_function(rosenbrock, variables), np.full(variables, 0.5)
    optimizer = qg.QuantumGradientOptimizer(
        STEPSIZE, device="qgrad.spectral", shots=PLENTY, seed=0, **options
    )
    optimizer.step(f, x)
    report = optimizer.last_step
    error = np.linalg.norm(report.standard_error) / np.linalg.norm(STEPSIZE * f.gradient(x))
    return report.success_probability, PLENTY * (error / accuracy) ** 2


def main(sizes=(3, 7, 15, 31, 63, 127, 255, 511, 1023), accuracy=0.1) -> dict:
    figure, (left, right) = panels(1, 2)
    found = {}
    print(f"{'Shots, by variables':<40}", *(f"{size:7}" for size in sizes))
    for (index, name), readout in product(enumerate(ENCODINGS), ("state", "gradient")):
        options = {"balanced": ENCODINGS[name], "readout": readout}
        chances, shots = np.transpose([measure(size, accuracy, **options) for size in sizes])
        found[name, readout], label = shots, f"{name}, {readout} readout"
        look = style(index) | ({} if readout == "state" else {"ls": "--", "mfc": "white"})
        right.loglog(sizes, shots, **look, label=label)
        if readout == "state":
            left.loglog(sizes, chances, **look)
        print(f"{label:<40}", *(f"{each:7.1e}" for each in shots))
    left.set(title="How often a step succeeds", xlabel="variables", ylabel="success probability")
    right.set(title=f"Shots for one step to {accuracy:.0%}", xlabel="variables", ylabel="shots")
    figure.legend(loc="outside lower center", ncols=2)
    save(figure, "balanced_encoding")
    return found


if __name__ == "__main__":
    main()
