"""Whole runs from counts alone: 30 spins on the model, and 3 on real gates with noise."""

import numpy as np
from common import panels, save, style
from shots_and_noise import depolarising
from vector_tools import SPECTRAL, circuit_sizes, ising_errors

import pennylane_qgrad as qg

BOND = 4


def settled(errors: np.ndarray) -> float:
    return float(errors[-len(errors) // 5 :].mean())


def whole_run(n: int, shots: float) -> tuple[float, float]:
    """CNOTs × shots of 13n steps: by Hadamard tests, and by reading all entries to that error.

    The second is an estimate. It takes one circuit, without the gates that undo the tensors, and
    more shots in the ratio of the numbers that are read.
    """
    counts = circuit_sizes(n, BOND)
    numbers = len(counts) * BOND**2
    return 13 * n * shots * sum(counts), 13 * n * shots * counts[0] * max(1, 2**n / numbers)


def main(n=30, shots=(10**4, 10**5, 10**6), sizes=(6, 12, 18, 24, 30), noisy_steps=40) -> dict:
    figure, (left, middle, right) = panels(1, 3)
    found = {}
    print(f"{n} spins from modelled counts. The energy's relative error settles at")
    for index, count in enumerate(shots):
        settings = {"max_bond": BOND, "shots": count, "device": SPECTRAL, "seed": 0}
        optimizer = qg.VectorGradientOptimizer(0.1 / n, **settings)
        errors = ising_errors(n, optimizer, 13 * n)
        found[count] = settled(errors)
        left.semilogy(errors, **style(index, marked=False), label=f"{count:.0e} shots a circuit")
        circuits = optimizer.last_step.shots // count
        print(f"  {found[count]:.1e} with {count:.0e} shots in each of {circuits} circuits a step")
    left.set(title=f"{n} spins, on the model", xlabel="step", ylabel="relative error of the energy")

    print("3 spins on real gates, with 1e5 shots a circuit. It settles at")
    noise = {"noise_model": depolarising(0.01)}
    runs = {"no noise": {}, "1% noise": noise, "extrapolated": noise | {"extrapolate": (1, 3)}}
    for index, (name, settings) in enumerate(runs.items()):
        optimizer = qg.VectorGradientOptimizer(0.1 / 3, max_bond=2, shots=10**5, seed=0, **settings)
        errors = ising_errors(3, optimizer, noisy_steps)
        found[name] = settled(errors)
        middle.semilogy(errors, **style(index, marked=False), label=name)
        print(f"  {found[name]:.1e}, {name}")
    middle.set(title="3 spins, on real gates", xlabel="step")

    # The error grows as n/shots, so these shots hold it near 1e-4.
    totals = np.array([whole_run(size, 10**6 * size / 30) for size in sizes])
    for index, name in enumerate(["Hadamard tests", "full tomography (estimate)"]):
        right.loglog(2.0 ** np.array(sizes), totals[:, index], **style(index), label=name)
    right.set(title="A whole run to 1e-4", xlabel="variables d", ylabel="CNOTs × shots")
    print(f"A whole run on {2 ** sizes[-1]:,} variables takes {totals[-1, 0]:.0e} CNOTs × shots,")
    print(f"and would take about {totals[-1, 1]:.0e} with full tomography.")
    for axes in left, middle, right:
        axes.legend()
    save(figure, "from_counts")
    return found


if __name__ == "__main__":
    main()
