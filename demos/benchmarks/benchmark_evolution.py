"""Runs with the readout by evolution, on gates under a chip's noise. With "fez", on FakeFez."""

import sys
from time import process_time

import numpy as np
import pennylane as qml
from threadpoolctl import threadpool_limits
from vector_tools import (
    SCHEDULE,
    SPECTRAL,
    chip_noise,
    cnots_of,
    ising,
    ising_energy,
    machine_seconds,
    rayleigh,
    uniform,
)

import pennylane_qgrad as qg


def run(cost, x, schedule, **settings):
    """The last point, the shots of all steps, and the circuits of every step."""
    optimizer = qg.VectorGradientOptimizer(0.06, max_bond=2, readout="evolution", **settings)
    shots, scripts = 0, []
    for optimizer.stepsize, optimizer.shots in schedule:
        scripts += optimizer.circuits(cost, x)
        x = optimizer.step(cost, x)
        shots += optimizer.last_step.shots or 0
    return x, shots, scripts


def report(name: str, cost, x, schedule, lowest: float, **settings) -> float:
    began = process_time()
    x, shots, scripts = run(cost, x, schedule, **settings)
    gaps = {abs(op.wires[0] - op.wires[-1]) for script in scripts for op in script.operations}
    print(f"{name}: an error of {1 - cost(x) / lowest:.1e} after {len(schedule)} steps")
    print(f"  {shots:,} shots, {process_time() - began:.0f} s of simulation,", end=" ")
    print(f"{machine_seconds(shots, len(schedule)) / 60:.1f} minutes of an IBM machine")
    print(f"  at most {max(script.num_wires for script in scripts)} wires and", end=" ")
    print(f"{max(map(cnots_of, scripts))} CNOTs, on wires at most {max(gaps)} apart", flush=True)
    return 1 - cost(x) / lowest


def bias_of_the_time(n: int) -> None:
    """The gradient's relative error at the start, and the error that stays without shots."""
    cost, x = rayleigh(ising(n)), uniform(n)
    exact = run(cost, x, [(1e-6, None)], reach=2)[0] - x
    best = cost(run(cost, x, [(0.08, None)] * 40, reach=2, device=SPECTRAL)[0])
    for time in 0.06, 0.12, 0.2:
        settings = {"reach": 2, "evolution_time": time, "device": SPECTRAL}
        miss = (run(cost, x, [(1e-6, None)], **settings)[0] - x - exact).norm / exact.norm
        end = cost(run(cost, x, [(0.08, None)] * 40, **settings)[0])
        print(f"t = {time}: the gradient is off by {miss:.1%}, the energy by {1 - end / best:.0e}")


def on_fake_fez(n: int) -> None:
    from qiskit_ibm_runtime.fake_provider import FakeFez

    options = {"seed_transpiler": 0, "simulator": {"seed_simulator": 0}}
    device = qml.device("qiskit.remote", wires=10, backend=FakeFez(), **options)
    added, compile_circuits = [], device.compile_circuits

    def counting(circuits):
        compiled = compile_circuits(circuits)
        for before, after in zip(circuits, compiled, strict=True):
            added.append(after.num_nonlocal_gates() - before.num_nonlocal_gates())
        return compiled

    device.compile_circuits = counting
    report("On FakeFez", rayleigh(ising(n)), uniform(n), SCHEDULE, ising_energy(n), device=device)
    print(f"  transpiling added at most {max(added)} two-qubit gates to a circuit")


def main(sizes=(30, 100), spins: int = 20) -> dict:
    noisy, found = {"noise_model": chip_noise(), "seed": 0}, {}
    for n in sizes:
        problem = rayleigh(ising(n)), uniform(n)
        for name, schedule in {"even": [(0.06, 2000)] * 15, "scheduled": SCHEDULE}.items():
            title = f"Ising on {n} spins, {name} shots"
            found[n, name] = report(title, *problem, schedule, ising_energy(n), **noisy)
    pairs = (P(i) @ P(i + 1) for i in range(spins - 1) for P in (qml.X, qml.Y, qml.Z))
    cost = rayleigh(qml.sum(*pairs))
    neel = qg.QuantumVector(lambda: [qml.X(wire) for wire in np.arange(0, spins, 2)], spins)
    best = qg.minimize(cost, neel, device=SPECTRAL, max_bond=2).cost
    title = f"Heisenberg on {spins} spins, beside {best:.4f} at bond dimension 2"
    found["Heisenberg"] = report(title, cost, neel, [(0.04, 2000)] * 15, best, **noisy)
    return found


if __name__ == "__main__":
    with threadpool_limits(1):
        if "fez" in sys.argv:
            on_fake_fez(30)
        else:
            main()
            bias_of_the_time(12)
