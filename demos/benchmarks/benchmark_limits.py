"""The time and memory of vectors at their limits, and how quickly a size past one is refused."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np
import pennylane as qml
from threadpoolctl import threadpool_limits

import pennylane_qgrad as qg

Vector = qg.QuantumVector


def refuses(run: Callable[[], object]) -> bool:
    try:
        run()
    except qg.LimitError:
        return True
    return False


def measure(name: str, run: Callable[[], object]) -> dict:
    """Print and return the seconds, the peak allocation in MB, and whether it was refused."""
    start, is_refused = perf_counter(), refuses(run)
    seconds = perf_counter() - start
    tracemalloc.start()  # it slows a run down, so the memory has a run of its own
    refuses(run)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    outcome = "refused" if is_refused else "done"
    print(f"{name:<52}{seconds:>7.1f} s{megabytes:>8.0f} MB   {outcome}", flush=True)
    return {"seconds": seconds, "megabytes": megabytes, "is_refused": is_refused}


def second_quartic_step(n: int) -> Callable[[], object]:
    """The first step's shot noise fills the bond dimension, so the second has large products."""
    optimizer = qg.VectorGradientOptimizer(0.01, device="qgrad.spectral", shots=10**6, seed=0)
    step = partial(optimizer.step, lambda x: (x**4).sum())
    return partial(step, step(Vector.from_function(np.sin, 2**n)))


def main(function_wires=(75, 150, 300), array_wires=(20, 27), quartic_wires=(14, 30, 60), spins=30):
    found, rng = [], np.random.default_rng(0)
    for n in function_wires:
        run = partial(Vector.from_function, np.sin, 2**n)
        found.append(measure(f"from_function, a sine on 2^{n} points", run))
    for n in array_wires:
        run = partial(Vector.from_array, rng.random(2**n))
        found.append(measure(f"from_array, 2^{n} random numbers", run))
    for n in quartic_wires:
        run = second_quartic_step(n)
        found.append(measure(f"A quartic step from counts on {n} wires", run))
    # PennyLane multiplies the power out when it is made, so that is left out of the time.
    power = qml.pow(qml.sum(*(qml.Z(i) @ qml.Z(i + 1) for i in range(spins - 1))), 4)
    x = Vector(lambda: [qml.H(wire) for wire in range(spins)], spins)
    found.append(measure(f"qml.pow(H, 4) @ x on {spins} spins", lambda: (power @ x).norm))
    return found


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
