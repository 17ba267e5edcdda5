"""Bratu's equation, −u″ = eᵘ with u(0) = u(1) = 0, beside SciPy's solver for boundary values.

It is no polynomial, so each circuit applies a Chebyshev series for the exponential.
Descent on the values takes more steps and far more shots as the grid gets finer. Descent on the
slopes takes the same steps on any grid, and its shots grow only about as the number of wires.
"""

import warnings

import numpy as np
import pennylane as qml
import scipy.integrate
import scipy.optimize
from common import panels, save, style
from vector_tools import SPECTRAL, cnots

import pennylane_qgrad as qg

LIMIT = -1.0465167048  # the least energy as the grid gets ever finer
CLOSE, NOISE = 1e-8, 1e-4  # the errors of the energy that the steps and the shots are counted for
BOND = 8


def on_slopes(y):
    slope = y - y.mean()
    u = qml.numpy.cumsum(slope) / y.size
    return (slope**2 / 2 - qml.numpy.exp(u)).mean()


def on_values(u):
    """The same energy. The last value is the boundary's, and counts as 0."""
    inner, d = u[:-1], u.size
    return d * (np.diff(inner, prepend=0, append=0) ** 2).sum() / 2 - (np.exp(inner).sum() + 1) / d


def by_scipy(points: np.ndarray) -> np.ndarray:
    """The solution at these points, by collocation."""
    mesh = np.linspace(0, 1, 9)
    found = scipy.integrate.solve_bvp(
        lambda _, y: [y[1], -np.exp(y[0])],
        lambda first, last: [first[0], last[0]],
        mesh,
        np.zeros((2, len(mesh))),
        tol=1e-9,
    )
    return found.sol(points)[0]


def least_energy(d: int) -> float:
    """The minimum on d points, from SciPy. On a fine grid it is the limit."""
    if d > 2**14:
        return LIMIT

    def gradient(y):
        return qml.grad(on_slopes)(qml.numpy.array(y))

    settings = {"jac": gradient, "method": "L-BFGS-B", "options": {"ftol": 1e-14, "gtol": 0}}
    return float(scipy.optimize.minimize(on_slopes, np.zeros(d), **settings).fun)


def solved(cost, d: int):
    """The run from zeros, up to the first point that is close to the minimum."""
    least = least_energy(d)

    def stop_when_close(intermediate_result):
        if intermediate_result.fun - least < CLOSE:
            raise StopIteration

    zeros = 0 * qg.QuantumVector.from_function(np.ones_like, d)
    result = qg.minimize(cost, zeros, device=SPECTRAL, max_bond=BOND, callback=stop_when_close)
    if not result.cost - least < CLOSE:
        raise RuntimeError(result.message)
    return result


def shots_for(cost, x, stepsize: float) -> float:
    """The shots of a circuit at which one step's noise raises the least energy by ``NOISE``.

    The rise falls as 1/shots. It is taken from modelled counts, against the step without noise.
    """
    settings = {"max_bond": BOND, "device": SPECTRAL, "readout": "gradient"}
    with warnings.catch_warnings(action="ignore", category=qg.ApproximationWarning):
        exact = cost(qg.VectorGradientOptimizer(stepsize, **settings).step(cost, x))
        noisy = qg.VectorGradientOptimizer(stepsize, shots=10**7, seed=0, **settings)
        rises = [cost(noisy.step(cost, x)) - exact for _ in range(3)]
    return float(noisy.shots * np.mean(rises) / NOISE)


def from_counts(d: int, steps: int = 15, shots: int = 10**8) -> float:
    """The energy's error after a whole run on slopes from modelled counts."""
    y = qg.QuantumVector.from_function(lambda r: 0.3 - 0.6 * r, d)
    optimizer = qg.VectorGradientOptimizer(
        0.3 * d, max_bond=4, shots=shots, device=SPECTRAL, seed=0
    )
    return qg.minimize(on_slopes, y, optimizer, max_steps=steps, tol=0).cost - least_energy(d)


def main(of_values=(3, 4, 5, 6, 7), of_slopes=(3, 5, 7, 10, 20, 30)) -> dict:
    figure, (first, left, right) = panels(1, 3)
    # Each stepsize is about half of the largest at which plain descent is stable.
    kinds = {
        "values": (on_values, of_values, lambda d: 0.3 / d),
        "slopes": (on_slopes, of_slopes, lambda d: 0.3 * d),
    }
    found = {}
    for index, (name, (cost, wires, stepsize)) in enumerate(kinds.items()):
        sizes, steps, shots = [2**n for n in wires], [], []
        for d in sizes:
            result = solved(cost, d)
            steps.append(result.steps)
            shots.append(shots_for(cost, result.x, stepsize(d)))
            print(f"On {name}, {d:,} points: {steps[-1]} steps, {shots[-1]:.1e} shots a circuit")
        found[name] = {"steps": steps, "shots": shots}
        left.loglog(sizes, steps, **style(index), label=f"on {name}")
        right.loglog(sizes, shots, **style(index), label=f"on {name}")
    u = np.cumsum(result.x - result.x.mean()) / d
    indices = np.arange(1, 9) * d // 8
    ours, points = np.array([u[index - 1] for index in indices]), np.linspace(0, 1, 101)
    found["miss"], found["from counts"] = np.abs(ours - by_scipy(indices / d)).max(), from_counts(d)
    first.plot(points, by_scipy(points), **style(2, marked=False), label="solve_bvp")
    first.plot(indices / d, ours, **style(1), linestyle="", label=f"on {d:,} slopes")
    first.set(title="−u″ = exp(u)", xlabel="r", ylabel="u(r)")
    first.legend()
    step = qg.VectorGradientStep(result.x, on_slopes, stepsize(d))
    print(f"On {d:,} points u(½) is {ours[3]:.5f}, and u is within {found['miss']:.0e} of SciPy's.")
    print(f"A step takes {cnots(step):,} CNOTs. From modelled counts, 15 steps", end=" ")
    print(f"of 1e8 shots a circuit come within {found['from counts']:.0e} of the least energy.")
    left.set(title=f"Steps of minimize, to an error of {CLOSE:.0e}", ylabel="steps")
    right.set(title=f"Shots for a noise of {NOISE:.0e} in one step", ylabel="shots a circuit")
    for axes in left, right:
        axes.set_xlabel("points d")
        axes.legend()
    save(figure, "differential_equation")
    return found


if __name__ == "__main__":
    main()
