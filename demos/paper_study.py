"""The paper's study of f₁ and f₂: error in the start, in the operator, and from truncation.

Runs with the default register simulate the circuit. The thousands of steps with wide registers use
qgrad.spectral, the circuit's classical model.
"""

import numpy as np
from common import F1, F2, panels, save, style
from tqdm import tqdm

import pennylane_qgrad as qg

F2_STARTS = [[5, 5], [5, -5], [-5, 5], [-5, -5]]
STUDIES = {  # polynomial, stepsize, starts, minimum, operator errors, fixed scale
    "f1": (F1, 0.05, [[4.0], [14.0]], [np.sqrt(7 / 9)], [0.01], 2.1),
    "f2": (F2, 0.1, F2_STARTS, [0.0, 0.0], [0.02, 0.05], 3.3),
}
# Truncation moves the end of a run on f₁. On f₂ it changes only the way there.
MEASURED_FROM = {"f1": "the minimum", "f2": "the exact run"}
SMALLEST_GAP = 1e-8  # curves end here, long before they would show only rounding


def descend(f, stepsize, start, steps, **options):
    optimizer = qg.QuantumGradientOptimizer(stepsize, damped=True, **options)
    return qg.minimize(f, start, optimizer, max_steps=steps, tol=0, progress=False).path


def draw_landscape(axes, f, minimum):
    """What the paths are drawn over: contours in two variables, and the minimum's level in one."""
    if f.num_variables == 1:
        axes.axhline(minimum[0], color="black", ls="--", lw=1, label="minimum")
        axes.set(xlabel="step", ylabel="x")
        return
    grid = np.linspace(-6, 6, 61)
    heights = [[f([x, y]) for x in grid] for y in grid]
    axes.contour(grid, grid, heights, np.geomspace(0.4, 1000, 12), colors="0.8", linewidths=0.7)
    axes.plot(*minimum, "k*", ms=9, zorder=3, label="minimum")
    axes.set(xlabel="x₁", ylabel="x₂")


def draw_paths(axes, paths, index, label):
    for number, path in enumerate(paths):
        axes.plot(*path.T, **style(index, False), lw=0.7, label=None if number else label)


def study(name, runs, steps, settling_steps, all_bits) -> dict:
    f, stepsize, starts, minimum, errors, scale = STUDIES[name]
    rng, (figure, (a, b, c, d)) = np.random.default_rng(0), panels(2, 2)
    found = {}

    def some_starts(count, title):
        return tqdm([np.array(starts[i % len(starts)]) for i in range(count)], f"{name}, {title}")

    jittered = (x * rng.uniform(0.95, 1.05, len(x)) for x in some_starts(runs[0], "start"))
    paths = [descend(f, stepsize, x, steps) for x in jittered]
    draw_paths(a, paths, 0, f"{runs[0]} runs")
    found["start"] = max(np.linalg.norm(path[-1] - minimum) for path in paths)

    for index, error in reversed(list(enumerate(errors))):
        method = qg.PhaseEstimation(evolution=qg.ExactEvolution(perturbation=error))
        paths = [
            descend(f, stepsize, x, steps, method=method, seed=rng.integers(2**32))
            for x in some_starts(runs[1], f"operator {error:.0%}")
        ]
        draw_paths(b, paths, index, f"{error:.0%}, {runs[1]} runs")
        found[f"operator {error:.0%}"] = max(np.linalg.norm(path[-1] - minimum) for path in paths)

    exact = descend(f, stepsize, starts[0], settling_steps, device="qgrad.spectral")
    reference = {"the minimum": minimum, "the exact run": exact}[MEASURED_FROM[name]]

    def draw_gaps(path, **look):
        gaps = np.linalg.norm(path - reference, axis=1)
        shown = np.flatnonzero(gaps > SMALLEST_GAP)
        c.semilogy(shown, gaps[shown], **look)

    offsets = np.linspace(-0.012, 0.012, 61)
    line = [minimum + offset * np.eye(len(minimum))[0] for offset in offsets]
    for index, bits in enumerate(tqdm(all_bits, f"{name}, truncation")):
        options = {
            "method": qg.PhaseEstimation(bits, "uniform", scale=scale),
            "device": "qgrad.spectral",
        }
        path = descend(f, stepsize, starts[0], settling_steps, **options)
        found[f"{bits} bits"] = np.linalg.norm(path[-1] - minimum)
        draw_gaps(path, **style(index), markevery=(0.03 * index, 0.15))
        gradient = qg.quantum_grad(f, **options)
        slopes = [gradient(x)[0] for x in line]
        d.plot(offsets, slopes, **style(index), markevery=(2 * index, 12), label=f"{bits} bits")
    d.plot(offsets, [f.gradient(x)[0] for x in line], "k--", label="exact")
    draw_gaps(exact, color="black", ls="--")

    a.set(title="(a) 5% error in the start")
    b.set(title="(b) Error in the operator")
    c.set(
        title="(c) Runs with a short register",
        xlabel="step",
        ylabel=f"distance from {MEASURED_FROM[name]}",
    )
    d.set(
        title="(d) The gradient that each register gives",
        xlabel="offset from the minimum",
        ylabel="first component",
    )
    for axes in (a, b):
        draw_landscape(axes, f, minimum)
        axes.legend(loc="upper center")
    figure.legend(handles=d.lines, loc="outside lower center", ncols=len(d.lines))
    figure.suptitle(f"The paper's $f_{name[1]}$")
    save(figure, f"paper_{name}")
    return found


def main(runs=(20, 15), steps=(200, 90), settling_steps=700, all_bits=(5, 7, 9, 11, 12)) -> dict:
    results = {
        name: study(name, runs, n, settling_steps, all_bits)
        for name, n in zip(STUDIES, steps, strict=True)
    }
    for name, found in results.items():
        print(f"{name}, largest distance from the minimum at the end:")
        print("\n".join(f"  {case:<12}{distance:.2e}" for case, distance in found.items()))
    return results


if __name__ == "__main__":
    main()
