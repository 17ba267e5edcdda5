"""Whole runs from counts alone: 30 spins on the model, and 3 on real gates with noise."""

import numpy as np
from common import COLOURS, panels, save, style
from matplotlib.patches import Rectangle
from shots_and_noise import depolarising
from vector_tools import SPECTRAL, circuit_sizes, ising_errors

import pennylane_qgrad as qg

BOND = 4


def settled(errors: np.ndarray) -> float:
    return float(errors[-len(errors) // 5 :].mean())


def whole_run(n: int, shots: float) -> tuple[float, float]:
    """CNOTs × shots of 13n steps: through windows, and by reading all 2ⁿ entries to the same error.

    The second is an estimate. It takes one circuit, without the gates that undo the windows, and
    more shots in the ratio of the numbers that are read.
    """
    counts = circuit_sizes(n, BOND)
    numbers = len(counts) * BOND**2
    return 13 * n * shots * sum(counts), 13 * n * shots * counts[0] * max(1, 2**n / numbers)


def sketch():
    """The circuit for the window at wire 4 of 9, with bond 2."""
    figure, (axes,) = panels(1, 1)
    figure.set_size_inches(9.5, 4.2)

    def box(left, first, last, text, colour, width=0.8):
        corner, height = (left - width / 2, first - 0.38), last - first + 0.76
        axes.add_patch(Rectangle(corner, width, height, fc="white", ec=colour, lw=2, zorder=2))
        axes.text(left, (first + last) / 2, text, ha="center", va="center", size=11)

    for wire in range(-1, 9):
        axes.plot([0, 10.6], [wire, wire], color="0.6", lw=1, zorder=0)
        axes.text(-0.15, wire, "up" if wire < 0 else wire, ha="right", va="center")
        outcome = "count" if wire in (-1, 3, 4, 5) else "keep 0"
        axes.text(10.75, wire, outcome, va="center", weight="bold" if outcome == "count" else None)
    for left in 0.7, 9.8:
        box(left, -1, -1, "H", "black", 0.6)
    box(1.8, 0, 8, "x", COLOURS[0])
    box(3.1, 0, 8, "x ↦ g", COLOURS[3], 1.1)
    axes.plot([3.1, 3.1], [-1, 0], "-o", color=COLOURS[3], markevery=[0], zorder=1)
    for place in range(3):
        box(4.8 + 1.1 * place, place, place + 1, "L†", COLOURS[2])
        box(4.8 + 1.1 * place, 7 - place, 8 - place, "R†", COLOURS[2])
    box(8.6, 3, 5, "W", COLOURS[1])
    for left, text in (
        (2.4, "the point, and its gradient"),
        (5.9, "undo the train"),
        (8.9, "the window"),
    ):
        axes.text(left, 9.1, text, ha="center", style="italic")
    axes.set(xlim=(-0.6, 11.6), ylim=(9.5, -1.6))
    axes.axis("off")
    return figure


def main(n=30, shots=(10**4, 10**5, 10**6), sizes=(6, 12, 18, 24, 30), noisy_steps=40) -> dict:
    figure, (left, middle, right) = panels(1, 3)
    found = {}
    print(f"{n} spins at bond {BOND}, from modelled counts. The energy's relative error settles at")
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
    for index, name in enumerate(["windows", "full tomography (estimate)"]):
        right.loglog(2.0 ** np.array(sizes), totals[:, index], **style(index), label=name)
    right.set(title="A whole run to 1e-4", xlabel="variables d", ylabel="CNOTs × shots")
    print(f"A whole run on {2 ** sizes[-1]:,} variables takes {totals[-1, 0]:.0e} CNOTs × shots,")
    print(f"and would take about {totals[-1, 1]:.0e} with full tomography.")
    for axes in left, middle, right:
        axes.legend()
    save(figure, "from_counts")
    save(sketch(), "windows")
    return found


if __name__ == "__main__":
    main()
