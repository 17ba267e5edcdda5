"""Minimise the paper's f₂, or a POEMA file, with the quantum optimizer and with PennyLane's."""

import argparse
import textwrap

import numpy as np
import pennylane as qml
from common import F2, save

import pennylane_qgrad as qg


def safe_stepsize(problem: qg.Problem, start) -> float:
    """A fixed stepsize that suits the curvature. Constrained problems are rescaled as they run."""
    if problem.equalities or problem.inequalities:
        return 0.01
    around = start + np.random.default_rng(0).uniform(-1, 1, (4, len(start)))
    curvature = max(np.linalg.norm(problem.objective.hessian(x), 2) for x in around)
    return 0.5 / max(curvature, 1.0)


def summary(comparison: qg.Comparison) -> str:
    """What the three runs showed, in a sentence."""
    quantum, classical, default = (runs[0] for runs in comparison.results.values())
    steps = min(quantum.steps, classical.steps) + 1
    gap = np.abs(quantum.path[:steps] - classical.path[:steps]).max()

    def ending(result: qg.Result) -> str:
        verb = "converged" if result.status == "converged" else f"ended as {result.status!r}"
        return f"{verb} after {result.steps} steps"

    return (
        f"The circuit's steps stayed within {gap:.0e} of PennyLane's classical gradient descent "
        f"and {ending(quantum)}, while the default solver, on the circuit's gradients, "
        f"{ending(default)}."
    )


def main(arguments=None) -> qg.Comparison:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="a problem in POEMA JSON")
    parser.add_argument("--start", type=float, nargs="+", help="one value, or one a variable")
    parser.add_argument("--stepsize", type=float, help="for the two runs with a fixed stepsize")
    parser.add_argument("--steps", type=int, default=2000, help="the most steps in a run")
    options = parser.parse_args(arguments)
    try:
        # Less its minimum of ¼, the cost falls to 0, and the plot can show it on a log scale.
        problem = qg.Problem.from_poema(options.file) if options.file else qg.Problem(F2 - 0.25)
        size = problem.objective.num_variables
        start = options.start or (np.linspace(0.3, 0.6, size) if options.file else [0.8, -0.9])
        start = np.array(start) * np.ones(size if len(start) == 1 else 1)
        stepsize = options.stepsize or (safe_stepsize(problem, start) if options.file else 0.15)
        optimizers = {
            "quantum": qg.QuantumGradientOptimizer(stepsize),
            "PennyLane": qml.GradientDescentOptimizer(stepsize),
            "quantum, default solver": None,
        }
        print(f"{options.file or 'f₂ − ¼'}: {size} variables, stepsize {stepsize:.3g}")
        comparison = qg.compare(problem, [start], optimizers, max_steps=options.steps)
    except (OSError, ValueError, qg.QGradError) as error:
        parser.exit(1, f"error: {error}\n")
    print(comparison)
    for name, (result,) in comparison.results.items():
        print(f"{name}: x =", np.array2string(result.x.round(5) + 0, threshold=8))
    save(comparison.plot(), "quickstart")
    print(textwrap.fill(summary(comparison), 100))
    return comparison


if __name__ == "__main__":
    main()
