"""Time and memory on qgrad.spectral, for the chained Rosenbrock function, on one thread."""

from functools import partial
from time import perf_counter

import numpy as np
import pennylane as qml
from benchmark_speed import peak_megabytes, seconds
from common import rosenbrock
from threadpoolctl import threadpool_limits

import pennylane_qgrad as qg


def first_step(x):
    """Recognise the function, and take one step."""
    polynomial = qg.Polynomial.from_function(rosenbrock, x.size)
    return qg.QuantumGradientOptimizer(1e-3, device="qgrad.spectral").step(polynomial, x)


def measure(size: int) -> dict:
    x = qml.numpy.array(np.random.default_rng(0).uniform(-1, 1, size))
    classical = qml.GradientDescentOptimizer(1e-3)
    quantum = qg.QuantumGradientOptimizer(1e-3, device="qgrad.spectral")
    steps = partial(quantum.step, rosenbrock), partial(classical.step, rosenbrock)
    row = dict(zip(("step", "classical"), seconds(*steps, size, 15), strict=True), variables=size)
    began = perf_counter()
    moved = first_step(x)
    row["first"] = perf_counter() - began
    row["error"] = float(np.abs(moved - classical.step(rosenbrock, x)).max())
    row["megabytes"] = peak_megabytes(first_step, x)
    return row


def main(sizes=(10_000, 100_000, 1_000_000)) -> list[dict]:
    print("variables  classical step  our step  ratio  from_function + step  ratio    peak   error")
    rows = []
    for row in map(measure, sizes):
        rows.append(row)
        print(
            f"{row['variables']:>9,}{1e3 * row['classical']:>13.2f} ms{1e3 * row['step']:>7.1f} ms"
            f"{row['step'] / row['classical']:>7.1f}{1e3 * row['first']:>19.0f} ms"
            f"{row['first'] / row['classical']:>7.0f}{row['megabytes']:>5.0f} MB"
            f"{row['error']:>8.0e}",
            flush=True,
        )
    return rows


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
