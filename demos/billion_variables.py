"""Two problems in 2³⁰ variables, and the gates that one step on each takes.

The gates are counted in real circuits. The runs are on qgrad.spectral, their classical model.
"""

import numpy as np
import pennylane as qml
import scipy.optimize
from common import panels, save, style
from tqdm.auto import trange
from vector_tools import cnots, ising, ising_cost, ising_energy, ising_run, uniform

import pennylane_qgrad as qg


def phi4_cost(source):
    """A field on a ring with a point source. It takes arrays too."""

    def cost(x):
        stiffness = 0.5 * ((x - np.roll(x, 1)) ** 2).sum()
        return stiffness + 0.5 * x @ x + 0.25 * (x**4).sum() - 2 * source @ x

    return cost


def middle_site(n: int):
    return qg.QuantumVector(lambda: qml.X(0), n)


def monomial_cnots(n: int) -> int:
    """The same step multiplied out into terms, with one variable fewer so that (1, x) fits."""
    matrix = qml.matrix(ising(n), wire_order=range(n)).real[1:, 1:]
    f = qg.Polynomial.from_function(ising_cost(matrix, n), 2**n - 1)
    x = uniform(n).to_array()[1:]
    return cnots(qg.QuantumGradientStep(x, f, 0.1 / n, method=qg.BlockEncoding()))


def ground_state(n: int, steps: int) -> np.ndarray:
    """The relative error of the energy at the start and after each step."""
    H, exact = ising(n), ising_energy(n)
    optimizer = qg.VectorGradientOptimizer(0.1 / n, max_bond=8, device="qgrad.spectral")
    x, energies = ising_run(n, optimizer, steps, has_bar=True)
    errors, report = 1 - energies / exact, optimizer.last_step
    print(f"The ground state of {n} spins, as a quartic in {x.size:,} variables:")
    print(f"  energy {energies[-1]:.9f} after {steps} steps, and exactly {exact:.9f}")
    print(f"  within 1e-6 from step {np.sum(errors > 1e-6)} on")
    gates = cnots(qg.VectorGradientStep(x, ising_cost(H, n), optimizer.stepsize))
    print(f"  a last step, from a state of bond 8: {gates:,} CNOTs on {report.num_wires} wires")
    print(f"  success probability {report.success_probability:.2f}")
    return errors


def localised_field(n: int, ring: int = 256) -> tuple[np.ndarray, np.ndarray]:
    """The field at and beside the source: ours, and that of SciPy on a small ring."""
    source = middle_site(n)
    optimizer = qg.VectorGradientOptimizer(0.2, device="qgrad.spectral")
    x = source / 2
    for _ in trange(100, unit="step", leave=False, disable=None):
        x = optimizer.step(phi4_cost(source), x)
    ours = np.array([x[x.size // 2 + distance] for distance in range(6)])

    def force(y):
        return 3 * y - np.roll(y, 1) - np.roll(y, -1) + y**3 - 2 * np.eye(1, ring)[0]

    theirs = scipy.optimize.root(force, np.zeros(ring), tol=1e-13).x[:6]
    print(f"The φ⁴ field on {x.size:,} sites, from its source outwards:")
    print("  ours               ", *(f"{value:.8f}" for value in ours))
    print(f"  SciPy on {ring} sites ", *(f"{value:.8f}" for value in theirs))
    print(f"  success probability {optimizer.last_step.success_probability:.2f}")
    return ours, theirs


def main(n: int = 30, steps: int = 600, most_expanded: int = 5) -> dict:
    figure, (left, right) = panels(1, 2)
    sizes, small = sorted({*range(2, n, 2), n}), range(2, most_expanded + 1)
    counts = {
        "Ising, as a vector": {
            2**k: cnots(qg.VectorGradientStep(uniform(k), ising_cost(ising(k), k), 0.1 / k))
            for k in sizes
        },
        "φ⁴, as a vector": {
            2**k: cnots(qg.VectorGradientStep(uniform(k), phi4_cost(middle_site(k)), 0.2))
            for k in sizes
        },
        "Ising, as monomials": {2**k - 1: monomial_cnots(k) for k in small},
    }
    print("CNOTs of one step from the uniform vector:")
    for index, (name, each) in enumerate(counts.items()):
        left.loglog(list(each), list(each.values()), **style(index), label=name)
        ends = (f"{each[size]:,} for {size:,} variables" for size in (min(each), max(each)))
        print(f"  {name}: {', and '.join(ends)}")
    left.set(title="The gates of one step", xlabel="variables d", ylabel="CNOTs")
    left.legend()

    errors = ground_state(n, steps)
    right.semilogy(errors, **style(0, marked=False))
    right.set(title=f"{n} Ising spins", xlabel="step", ylabel="relative error of the energy")
    found = {"counts": counts, "errors": errors, "field": localised_field(n)}
    save(figure, "billion_variables")
    return found


if __name__ == "__main__":
    main()
