"""The ground state of 30 spins, a billion variables, on an IBM machine or on a model of one.

To run it on a real machine, change only the line that sets BACKEND. It prints the machine time
before it starts, and saves after each step. If you run it again, it goes on from there.
"""

import os
import pickle

import pennylane as qml
import qiskit_ibm_runtime as ibm
import qiskit_ibm_runtime.fake_provider
from common import output_folder, panels, save, style
from vector_tools import SCHEDULE, ising, ising_energy, machine_seconds, rayleigh, uniform

import pennylane_qgrad as qg

# With an IBM account, write: BACKEND = ibm.QiskitRuntimeService().least_busy()
BACKEND = ibm.fake_provider.FakeFez()


def main(backend=BACKEND, n=30, schedule=SCHEDULE) -> list[float]:
    cost, exact = rayleigh(ising(n)), ising_energy(n)
    device = qml.device("qiskit.remote", wires=min(n, 10), backend=backend, seed_transpiler=0)
    optimizer = qg.VectorGradientOptimizer(0.06, max_bond=2, readout="evolution", device=device)

    saved = output_folder() / f"ibm_run_{backend.name}_{n}.pickle"
    path = pickle.loads(saved.read_bytes()) if saved.exists() else [uniform(n)]
    seconds = [machine_seconds(2 * n * shots) for _, shots in schedule]  # a step is one job
    done = len(path) - 1
    print(f"{n} spins on {backend.name}. {done} of {len(schedule)} steps are saved in {saved}.")
    print(f"The others take about {sum(seconds[done:]) / 60:.1f} minutes of machine time.")

    for optimizer.stepsize, optimizer.shots in schedule[done:]:
        path.append(optimizer.step(cost, path[-1]))
        # The file is replaced in one move, so a crash cannot leave half of it.
        saved.with_suffix(".new").write_bytes(pickle.dumps(path))
        os.replace(saved.with_suffix(".new"), saved)
        print(
            f"  step {len(path) - 1}: energy {cost(path[-1]):.4f}, exactly {exact:.4f}", flush=True
        )

    errors = [1 - cost(x) / exact for x in path]  # computed classically, to judge the run
    minutes = [sum(seconds[:count]) / 60 for count in range(len(path))]
    figure, (axes,) = panels(1, 1)
    axes.semilogy(minutes, errors, **style(0))
    axes.set(xlabel="minutes of machine time (estimated)", ylabel="relative error of the energy")
    axes.set_title(f"{n} spins, or {2**n:,} variables, on {backend.name}")
    save(figure, "ibm_run")
    print(f"The energy's relative error is {errors[-1]:.1e}.")
    return errors


if __name__ == "__main__":
    main()
