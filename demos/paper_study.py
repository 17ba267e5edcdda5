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


def descend(f, stepsize, start, steps, **options):
    optimizer = qg.QuantumGradientOptimizer(stepsize, damped=True, **options)
    return qg.minimize(f, start, optimizer, max_steps=steps, tol=0, progress=False).path


def draw_paths(axes, paths, index, label):
    for number, path in enumerate(paths):
        curve = path.T if path.shape[1] == 2 else [path[:, 0]]
        axes.plot(*curve, **style(index, False), lw=0.7, label=None if number else label)
    axes.set(
        **(
            {"xlabel": "x₁", "ylabel": "x₂"}
            if len(curve) == 2
            else {"xlabel": "step", "ylabel": "x"}
        )
    )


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

    offsets = np.linspace(-0.012, 0.012, 61)
    line = [minimum + offset * np.eye(len(minimum))[0] for offset in offsets]
    for index, bits in enumerate(tqdm(all_bits, f"{name}, truncation")):
        options = {
            "method": qg.PhaseEstimation(bits, "uniform", scale=scale),
            "device": "qgrad.spectral",
        }
        end = descend(f, stepsize, starts[0], settling_steps, **options)[-1]
        found[f"{bits} bits"] = np.linalg.norm(end - minimum)
        c.semilogy(bits, found[f"{bits} bits"], **style(index), ls="", label=f"{bits} bits")
        gradient = qg.quantum_grad(f, **options)
        d.plot(
            offsets,
            [gradient(x)[0] for x in line],
            **style(index),
            markevery=(index, 12),
            label=f"{bits} bits",
        )
    d.plot(offsets, [f.gradient(x)[0] for x in line], "k--", label="true")

    a.set(title="(a) 5% error in the start")
    b.set(title="(b) Error in the operator")
    c.set(
        title=f"(c) Where {settling_steps} steps end",
        xlabel="bits in e",
        ylabel="distance from the minimum",
        xticks=all_bits,
    )
    d.set(
        title="(d) The gradient that each register gives",
        xlabel="offset from the minimum",
        ylabel="first component",
    )
    for axes in (a, b, c, d):
        axes.legend()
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
