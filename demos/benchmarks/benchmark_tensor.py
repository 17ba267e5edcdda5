"""Every gate of one Ising step on default.tensor, for growing n, until one takes over a minute."""

from time import perf_counter

import pennylane as qml
from threadpoolctl import threadpool_limits
from vector_tools import ising, ising_cost, uniform

import pennylane_qgrad as qg


def success_probability(step) -> float:
    ancillas = [wire for wire in step.wires if wire not in step.registers["v"]]

    @qml.qnode(qml.device("default.tensor", wires=step.wires, method="mps", cutoff=1e-20))
    def circuit():
        qml.apply(step)
        return qml.expval(qml.prod(*(qml.Projector([0], wire) for wire in ancillas)))

    return float(circuit())


def main() -> None:
    print("    n  wires  seconds  success probability  closed form")
    for n in (4, *range(10, 101, 10)):  # the first compiles quimb's kernels
        step = qg.VectorGradientStep(uniform(n), ising_cost(ising(n), n), 0.1 / n)
        began = perf_counter()
        found = success_probability(step)
        seconds, model = perf_counter() - began, (step.output.norm / step.unit) ** 2
        print(f"{n:5}{len(step.wires):7}{seconds:9.1f}{found:21.10f}{model:13.10f}", flush=True)
        if seconds > 60:
            break


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
