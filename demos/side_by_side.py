"""The quantum algorithms beside every classical method that the paper lists.

The problems are Rosenbrock's function and a polynomial fitted to the diabetes data of Efron,
Hastie, Johnstone and Tibshirani (2004), which scikit-learn ships.
"""

import numpy as np
import pennylane as qml
from common import rosenbrock, save
from sklearn.datasets import load_diabetes

import pennylane_qgrad as qg


class WithGradient:
    """Plain descent on the gradient from ``grad_fn``."""

    def __init__(self, stepsize, grad_fn):
        self.stepsize, self.grad_fn = stepsize, grad_fn

    def step(self, cost, x):
        return qml.GradientDescentOptimizer(self.stepsize).step(cost, x, grad_fn=self.grad_fn)


class Newton:
    def step(self, cost, x):
        gradient = qml.grad(cost)
        return x - np.linalg.solve(qml.jacobian(gradient)(x), gradient(x))


class Batches:
    """Descent on a random batch of a sum's terms, which ``cost_of(rows)`` gives."""

    def __init__(self, stepsize, cost_of, terms, size):
        self.stepsize, self.cost_of, self.terms, self.size = stepsize, cost_of, terms, size
        self.rng = np.random.default_rng(1)

    def step(self, cost, x):
        rows = self.rng.choice(self.terms, self.size, replace=False)
        return qml.GradientDescentOptimizer(self.stepsize).step(self.cost_of(rows), x)


def central_differences(cost, width=1e-5):
    return lambda x: (
        np.array([cost(x + h) - cost(x - h) for h in width / 2 * np.eye(len(x))]) / width
    )


def contenders(cost, stepsize, jordan: dict) -> dict:
    return {
        "quantum": qg.QuantumGradientOptimizer(stepsize),
        "plain descent": qml.GradientDescentOptimizer(stepsize),
        "quantum, default solver": None,
        "Jordan": WithGradient(stepsize, qg.jordan_grad(cost, span=1e-3, **jordan)),
        "central differences": WithGradient(stepsize, central_differences(cost)),
        "momentum": qml.MomentumOptimizer(stepsize),
        "RMSProp": qml.RMSPropOptimizer(0.01),
        "Adam": qml.AdamOptimizer(0.05),
        "Newton": Newton(),
    }


def on_rosenbrock(steps: int) -> qg.Comparison:
    def cost_of(rows):  # one of its two squares, doubled so that the mean is the whole
        return lambda x: 2 * ((1 - x[0]) ** 2, 100 * (x[1] - x[0] ** 2) ** 2)[rows[0]]

    optimizers = contenders(rosenbrock, 1e-3, {"bits": 7, "bound": 32})
    optimizers["stochastic"] = Batches(1e-3, cost_of, terms=2, size=1)
    return qg.compare(rosenbrock, [[-0.5, 0.3]], optimizers, max_steps=steps, progress=True)


def on_diabetes(steps: int) -> tuple[qg.Comparison, qg.Comparison]:
    """A quadratic in body-mass index for the disease's progress, and the data's main axis."""
    data, progress = load_diabetes(return_X_y=True)
    data, targets = data / data.std(axis=0), progress / progress.std()
    features = np.vander(data[:, 2], 3)

    def cost_of(rows):
        return lambda w: qml.numpy.mean((features[rows] @ w - targets[rows]) ** 2)

    cost = cost_of(slice(None))
    optimizers = contenders(cost, 0.05, {"bits": 5, "bound": 6})
    optimizers["stochastic"] = Batches(0.005, cost_of, len(targets), size=1)
    optimizers["mini-batch"] = Batches(0.05, cost_of, len(targets), size=32)
    fit = qg.compare(cost, [np.zeros(3)], optimizers, max_steps=steps, progress=True)

    # The sphere algorithm takes only homogeneous costs, so it gets the variance along a direction.
    variance = qg.Polynomial.from_function(lambda w: qml.numpy.mean((data @ w) ** 2), 10)
    sphere = {"quantum, on the sphere": qg.SphereGradientOptimizer(0.1, maximize=True)}
    return fit, qg.compare(variance, [np.eye(10)[0]], sphere, max_steps=steps)


def main(steps=200) -> dict:
    fit, axis = on_diabetes(steps)
    found = {"rosenbrock": on_rosenbrock(steps), "diabetes_fit": fit, "diabetes_axis": axis}
    for name, comparison in found.items():
        print(f"\n{name}\n{comparison}")
        save(comparison.plot(), f"side_by_side_{name}")
    return found


if __name__ == "__main__":
    main()
