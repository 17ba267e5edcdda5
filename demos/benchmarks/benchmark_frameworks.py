"""The time of one gradient in JAX and Torch, beside that of the same cost written with autograd."""

import warnings
from statistics import median
from time import perf_counter

import jax
import numpy as np
import pennylane as qml
import torch
from common import rosenbrock
from threadpoolctl import threadpool_limits

import pennylane_qgrad as qg


def f2(x):
    return ((1 + x[0] ** 2 + x[1] ** 2) ** 2 + 4 * x[0] * x[1] ** 2) / 4


def squares(w, x, y):
    return ((x @ w - y) ** 2).mean()


def network(w, x, y, activation=lambda h: h):
    return ((activation(x @ w[:12].reshape(4, 3)) @ w[12:] - y) ** 2).mean()


def relu_network(w, x, y):
    relu = {"jax": jax.nn.relu, "torch": torch.relu}.get(qml.math.get_interface(w))
    return network(w, x, y, relu or (lambda h: qml.numpy.maximum(h, 0)))


# The cost, its variables, the shape of its data, and whether they change at every step.
CASES = {
    "f₂": (f2, 2, None, False),
    "Rosenbrock, 30 variables": (rosenbrock, 30, None, False),
    "Least squares, 100 × 5": (squares, 5, (100, 5), False),
    "Least squares, 10,000 × 50": (squares, 50, (10_000, 50), False),
    "Least squares, new batches": (squares, 5, (32, 5), True),
    "Two linear layers, new batches": (network, 15, (32, 4), True),
    "Two layers with relu (Taylor)": (relu_network, 15, (32, 4), True),
}


def ways(cost) -> dict:
    """For each framework, its arrays and a function that returns when the gradient is ready."""
    eager, jitted = qg.quantum_grad(cost), jax.jit(qg.quantum_grad(cost))
    return {
        "autograd": (np.array, qg.quantum_grad(cost)),
        "JAX": (jax.numpy.array, lambda *args: eager(*args).block_until_ready()),
        "JAX, jit": (jax.numpy.array, lambda *args: jitted(*args).block_until_ready()),
        "Torch": (torch.tensor, qg.quantum_grad(cost)),
    }


def seconds(cost, size: int, shape, changes: bool, rounds: int) -> tuple[dict, float]:
    """Median times after the first step, taken in turns, and the gradients' largest difference."""
    rng, each = np.random.default_rng(0), ways(cost)
    times, data, difference = {name: [] for name in each}, {}, 0.0
    for number in range(rounds + 1):
        if shape and (changes or not number):
            batch = rng.normal(size=shape), rng.normal(size=shape[0])
            data = {name: list(map(array, batch)) for name, (array, _) in each.items()}
        point, found = rng.uniform(-1, 1, size), []
        for name, (array, grad) in each.items():
            args = array(point), *data.get(name, ())
            began = perf_counter()
            found.append(grad(*args))
            times[name] += [perf_counter() - began] * (number > 0)
        difference = max(difference, np.ptp(list(map(np.asarray, found)), axis=0).max())
    return {name: median(record) for name, record in times.items()}, difference


def main(rounds: int = 100) -> float:
    """Print the table, and return the largest difference between the frameworks' gradients."""
    print(f"{'cost':<32}{'autograd':>11}{'JAX':>10}{'JAX, jit':>10}{'Torch':>10}")
    differences = []
    home = jax if hasattr(jax, "enable_x64") else jax.experimental  # before JAX 0.8
    with home.enable_x64(True), warnings.catch_warnings(action="ignore"):
        for name, case in CASES.items():
            times, difference = seconds(*case, rounds)
            baseline = times.pop("autograd")
            ratios = "".join(f"{each / baseline:>9.2f}×" for each in times.values())
            print(f"{name:<32}{1e3 * baseline:>8.2f} ms{ratios}", flush=True)
            differences.append(difference)
    print(f"The gradients differ by at most {max(differences):.1e}.")
    return max(differences)


if __name__ == "__main__":
    torch.set_num_threads(1)
    with threadpool_limits(1):
        main()
