"""``minimize`` on published problems, beside SciPy's defaults with classical gradients."""

from time import process_time

import numpy as np
import scipy.optimize
from common import rosenbrock
from published_problems import Published, collection, watson

import pennylane_qgrad as qg


def with_scipy(problem: qg.Problem, start) -> scipy.optimize.OptimizeResult:
    """BFGS, or SLSQP where there are constraints or bounds."""
    kinds = {"eq": problem.equalities, "ineq": problem.inequalities}
    constraints = [
        {"type": kind, "fun": c, "jac": c.gradient} for kind, each in kinds.items() for c in each
    ]
    return scipy.optimize.minimize(
        problem.objective,
        start,
        method="SLSQP" if constraints or problem.bounds else "BFGS",
        jac=problem.objective.gradient,
        bounds=problem.bounds,
        constraints=constraints,
        tol=1e-9,
        options={"maxiter": 1000},
    )


def is_solved(published: Published, x) -> bool:
    """Whether x meets the constraints to 1e-6, with the published cost to 1e-4 or a better one."""
    problem, _, optimum = published
    misses = [abs(h(x)) for h in problem.equalities] + [-g(x) for g in problem.inequalities]
    is_good = problem.objective(x) <= optimum + 1e-4 * max(abs(optimum), 0.01)
    return bool(is_good and max(misses, default=0) <= 1e-6)


def table(names=None) -> dict[str, tuple[qg.Result, bool, bool]]:
    """For each problem our result, whether it is the optimum, and whether SciPy's is."""
    print("| Problem | Published | `minimize` | Steps | Gradients | SciPy | Its steps |")
    print("|---|---|---|---|---|---|---|")
    found, problems = {}, collection()
    for name in names or problems:
        problem, start, optimum = published = problems[name]
        ours, theirs = qg.minimize(problem, start), with_scipy(problem, start)
        found[name] = ours, is_solved(published, ours.x), is_solved(published, theirs.x)
        costs = [
            "✓" if solved else f"{cost:.6g}"
            for solved, cost in zip(found[name][1:], (ours.cost, theirs.fun), strict=True)
        ]
        status = f" ({ours.status})" * (ours.status != "converged")
        cells = name, f"{optimum:.6g}", costs[0] + status, ours.steps, ours.gradients, costs[1]
        print("|", " | ".join(map(str, [*cells, theirs.nit])), "|")
    results, solved, by_scipy = zip(*found.values(), strict=True)
    steps = np.median([result.steps for result in results])
    print(
        f"\nSolved {sum(solved)} of {len(found)} (median {steps:g} steps); SciPy {sum(by_scipy)}."
    )
    return found


def timed(*arguments, **settings) -> tuple[qg.Result, float]:
    began = process_time()
    return qg.minimize(*arguments, **settings), process_time() - began


def main(variables=10_000) -> None:
    table()

    def cost(x):
        return sum(r**2 for r in watson(*x))

    _, expanded = timed(collection()["Watson"].problem, np.zeros(6))
    _, in_python = timed(cost, np.zeros(6))
    print(f"Watson's function takes {in_python / expanded:.1f} times as long written in Python.")
    target, chain = (
        np.linspace(0.1, 0.6, 40),
        {"type": "ineq", "fun": lambda v: v[1:] ** 2 + v[:-1] ** 2 - 1},
    )
    result = qg.minimize(lambda v: ((v - target) ** 2).sum(), np.ones(40), constraints=chain)
    print(f"A chain of 39 constraints takes {result.gradients / result.steps:g} circuits a step.")
    result, seconds = timed(rosenbrock, np.full(variables, 0.9), device="qgrad.spectral")
    print(f"Chained Rosenbrock, {variables:,} variables: {result.message} {seconds:.0f} s.")


if __name__ == "__main__":
    main()
