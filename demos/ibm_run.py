"""The ground state of 30 spins, a billion variables, on an IBM machine or on a model of one.

To run it on a real machine, change only the line that sets BACKEND. If it is cut off, run it again,
and it goes on from its checkpoint. Give another number of spins as its argument.
"""

import sys

import pennylane as qml
import qiskit_ibm_runtime as ibm
import qiskit_ibm_runtime.fake_provider
from common import output_folder, panels, save, style
from vector_tools import ising, ising_energy, machine_seconds, rayleigh, uniform

import pennylane_qgrad as qg

# With an IBM account, write: BACKEND = ibm.QiskitRuntimeService().least_busy()
BACKEND = ibm.fake_provider.FakeFez()


def main(n=30, backend=BACKEND, shots_per_spin=1.3e6 / 30) -> qg.Result:
    energy, exact = rayleigh(ising(n)), ising_energy(n)
    device = qml.device("qiskit.remote", wires=backend.num_qubits, backend=backend)
    kind = "real" if isinstance(backend, ibm.IBMBackend) else "simulated"
    checkpoint = output_folder() / f"ibm_run_{n}_{kind}.qgrad"
    print(f"{n} spins on {backend.name}, with the checkpoint {checkpoint}")

    with qml.Tracker(device) as tracker:
        result = qg.minimize(
            energy,
            uniform(n),
            device=device,
            max_shots=round(n * shots_per_spin),
            checkpoint=checkpoint,
            seed=0,
            callback=lambda x: print(f"  energy {energy(x):.4f}, classically", flush=True),
        )

    print(result.message)
    jobs, shots = (tracker.totals.get(name, 0) for name in ("batches", "shots"))
    print(f"This call sent {jobs} jobs with {shots:,} shots of the whole chip,", end=" ")
    print(f"or about {machine_seconds(shots, jobs):.0f} s of machine time.")
    print(f"Measured by the machine: {result.cost:.2f} ± {result.cost_error:.2f}")
    print(f"The same state's energy, computed classically: {energy(result.x):.3f}")
    print(
        f"The exact ground energy: {exact:.3f}, which is {1 - energy(result.x) / exact:.1e} lower"
    )
    draw(result, [energy(x) for x in result.path], exact, f"{n} spins on {backend.name}")
    return result


def draw(result, energies, exact: float, title: str) -> None:
    figure, (left, right) = panels(1, 2)
    figure.suptitle(title)
    left.axhline(exact, color="black", linewidth=1, label="exact ground energy")
    left.plot(energies, label="our state, evaluated classically", markersize=4, **style(0))
    measured = f"measured by the chip: {result.cost:.2f} ± {result.cost_error:.2f}"
    left.errorbar(
        result.steps + 1, result.cost, result.cost_error, capsize=4, label=measured, **style(3)
    )
    left.set(xlabel="step", ylabel="energy")
    left.legend()
    right.semilogy([1 - each / exact for each in energies], markersize=4, **style(0))
    right.set(xlabel="step", ylabel="relative error, evaluated classically")
    save(figure, "ibm_run")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
