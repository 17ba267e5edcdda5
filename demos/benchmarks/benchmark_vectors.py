"""A step of the Ising run on tensor trains, beside NumPy on the full vector, on one thread."""

import resource
from functools import partial
from statistics import median
from timeit import repeat

import numpy as np
from benchmark_speed import peak_megabytes
from billion_variables import ising, ising_cost, uniform
from threadpoolctl import threadpool_limits

import pennylane_qgrad as qg

WARM_UP = 20  # steps, after which the bonds are full


def numpy_step(n: int):
    """The same step with H applied a wire at a time, and its diagonal found beforehand."""
    index = np.arange(2**n)
    diagonal = 2.0 * np.bitwise_count((index ^ index >> 1) % 2 ** (n - 1)) - (n - 1)

    def step(x):
        flipped = np.zeros_like(x)
        for wire in range(n):
            flipped.reshape(2**wire, 2, -1)[:] += x.reshape(2**wire, 2, -1)[:, ::-1]
        return x - 0.1 / n * (2 * (diagonal * x - 1.5 * flipped) + 4 * n * (x @ x - 1) * x)

    return step


def milliseconds(step, x, count: int) -> float:
    return 1e3 * median(repeat(partial(step, x), number=1, repeat=count))


def main(sizes=(10, 16, 20, 24, 30, 60, 100), largest_array: int = 24) -> dict:
    rows, points, steps = {}, {}, {}
    for n in sizes:
        optimizer = qg.VectorGradientOptimizer(0.1 / n, max_bond=8, device="qgrad.spectral")
        step, x = partial(optimizer.step, ising_cost(ising(n), n)), uniform(n)
        for _ in range(WARM_UP):
            x = step(x)
        rows[n], points[n], steps[n] = {"megabytes": peak_megabytes(step, x)}, (x, step(x)), step
    # The sizes take turns, so that a drift in the machine's speed slows them all alike.
    turns = [[milliseconds(steps[n], points[n][0], 1) for n in sizes] for _ in range(40)]
    for n, time in zip(sizes, np.median(turns, axis=0), strict=True):
        rows[n]["ours"] = time
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"So far the whole process, with PennyLane, has held at most {process:.0f} MB.")
    print("    n   tensor trains   allocating        NumPy   allocating   difference")
    for n, row in rows.items():
        line = f"{n:5}{row['ours']:>13.1f} ms{row['megabytes']:>10.1f} MB"
        if n <= largest_array:
            step, (before, after) = numpy_step(n), (x.to_array() for x in points[n])
            row["error"] = float(np.linalg.norm(step(before) - after))
            line += f"{milliseconds(step, before, 3):>10.1f} ms"
            line += f"{peak_megabytes(step, before):>10.1f} MB{row['error']:>13.0e}"
        print(line, flush=True)
    return rows


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
