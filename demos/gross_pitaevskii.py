"""The ground state of a Bose gas in a trap, on 2²⁰ points, from coarse grids to fine ones."""

import numpy as np
import pennylane as qml
import scipy.optimize
from common import panels, save, style
from vector_tools import SPECTRAL, print_price

import pennylane_qgrad as qg

LIMIT = 1.9471272  # the energy as the grid gets ever finer
DOMAIN = -8, 8
BOND = 8


def energy_on(V):
    """The Gross–Pitaevskii energy, for a potential that is an array or a vector."""
    h = 16 / len(V)

    def energy(x):
        y = x / qml.numpy.linalg.norm(x)
        kinetic = ((y - qml.numpy.roll(y, 1)) ** 2).sum() / (2 * h**2)
        return kinetic + (V * y**2).sum() + 5 / h * (y**4).sum()

    return energy


def trap(r):
    return r**2 / 2


def by_scipy(size: int):
    r = np.linspace(*DOMAIN, size, endpoint=False)
    energy = energy_on(trap(r))
    options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 10**4}

    def gradient(x):
        return qml.grad(energy)(qml.numpy.array(x))

    found = scipy.optimize.minimize(
        energy, np.exp(-trap(r)), jac=gradient, method="L-BFGS-B", options=options
    )
    return r, (found.x / np.linalg.norm(found.x)) ** 2 * size / 16, found.fun


def main(n: int = 20, first_steps: int = 300, later_steps: int = 30) -> dict:
    x, energies = qg.QuantumVector.from_function(lambda r: np.exp(-trap(r)), 32, DOMAIN), {}
    for wires in range(5, n + 1):
        if wires > 5:
            doubled = np.repeat(x, 2)
            x = doubled + doubled.roll(-1)
        x, energy = x / x.norm, energy_on(qg.QuantumVector.from_function(trap, 2**wires, DOMAIN))
        stepsize = 1 / (4 * (x.size / 16) ** 2 + 2 * trap(8) + 20)
        optimizer = qg.VectorGradientOptimizer(stepsize, max_bond=BOND, device=SPECTRAL)
        for _ in range(first_steps if wires == 5 else later_steps):
            x = optimizer.step(energy, x)
        energies[x.size] = energy(x)
    compared = min(x.size, 1024)
    r, density, theirs = by_scipy(compared)
    steps = first_steps + later_steps * (n - 5)
    print(f"Gross–Pitaevskii on {x.size:,} points, after {steps} steps on the model:")
    print(f"  energy {energies[x.size]:.7f}, and in the limit {LIMIT}")
    print(f"  on {compared:,} points: ours {energies[compared]:.7f}, SciPy's {theirs:.7f}")
    price = print_price(energy, x, stepsize, BOND)
    print("Conditioning sets the steps, and not the circuit: a stable stepsize falls as 1/d², so")
    print("plain descent on the finest grid alone would take about d² of them. That is why the run")
    print("goes from coarse to fine. On a machine, shot noise in a fine grid's differences would")
    print("also swamp the energy.")

    figure, (left, right) = panels(1, 2)
    ours = x.reshape(compared, -1)[:, 0].to_array() ** 2 / x.norm**2 * x.size / 16
    left.plot(r, ours, **style(0, marked=False), lw=3, label=f"ours, on {x.size:,} points")
    left.plot(r, density, "--", **style(1, marked=False), label=f"SciPy, on {compared:,}")
    left.set(title="The density in the trap", xlabel="r", xlim=(-5, 5), ylim=(0, 0.37))
    left.legend()
    right.loglog(list(energies), np.abs(np.array([*energies.values()]) - LIMIT), **style(0))
    right.set(
        title="From coarse to fine", xlabel="points", ylabel="distance from the limit's energy"
    )
    save(figure, "gross_pitaevskii")
    return {"energies": energies, "scipy": theirs, **price}


if __name__ == "__main__":
    main()
