"""The ground state of the Heisenberg chain by ``minimize``, beside TeNPy's DMRG.

Both start from the Néel state with the same bond dimension, and use no conserved charge. Times are
CPU times on one thread. Without TeNPy, which is in the extra ``dmrg-demos``, only our side runs.
"""

from importlib.util import find_spec
from time import process_time

import numpy as np
import pennylane as qml
from threadpoolctl import threadpool_limits
from vector_tools import SPECTRAL

import pennylane_qgrad as qg

FIFTY_SPINS = -87.888426  # DMRG's energy at bond dimension 32
TARGET = 1e-5  # of the energy


def heisenberg(n: int):
    words = [P(i) @ P(i + 1) for i in range(n - 1) for P in (qml.X, qml.Y, qml.Z)]
    return qml.dot([1.0] * len(words), words)


def by_minimize(n: int, bond: int, exact: float, max_steps: int = 100) -> dict:
    """The steps and the time until the energy is within ``TARGET`` of the exact one."""
    began, H = process_time(), heisenberg(n)
    neel = qg.QuantumVector(lambda: [qml.X(wire) for wire in range(0, n, 2)], n)

    def stop_at_the_target(intermediate_result):
        if 1 - intermediate_result.fun / exact < TARGET:
            raise StopIteration

    settings = {"device": SPECTRAL, "max_bond": bond, "max_steps": max_steps}
    result = qg.minimize(
        lambda x: x @ (H @ x) / (x @ x), neel, callback=stop_at_the_target, **settings
    )
    error = 1 - result.cost / exact
    return {"steps": result.steps, "seconds": process_time() - began, "error": error}


def by_dmrg(n: int, bond: int) -> dict:
    """Two-site DMRG until its own stopping rule holds, with the time and energy of each sweep."""
    from tenpy import MPS, SpinChain, TwoSiteDMRGEngine

    began, sweeps = process_time(), []
    couplings = dict.fromkeys(["Jx", "Jy", "Jz"], 4.0)  # a spin is half a Pauli matrix
    model = SpinChain({"L": n, "conserve": None, **couplings})
    state = MPS.from_lat_product_state(model.lat, [["down"], ["up"]])

    class Timed(TwoSiteDMRGEngine):
        def run_iteration(self):
            energy, state = super().run_iteration()
            sweeps.append((process_time() - began, energy))
            return energy, state

    options = {"trunc_params": {"chi_max": bond}, "max_trunc_err": 1.0}
    energy, _ = Timed(state, model, options).run()
    times, energies = np.transpose(sweeps)
    to_target = times[1 - energies / energy < TARGET][0]
    return {"energy": energy, "seconds": process_time() - began, "to_target": to_target}


def main(n: int = 50, bond: int = 32) -> dict:
    theirs = by_dmrg(n, bond) if find_spec("tenpy") else None
    ours = by_minimize(n, bond, theirs["energy"] if theirs else FIFTY_SPINS)
    print(f"The Heisenberg chain on {n} spins, at bond dimension {bond}:")
    print(
        f"  minimize: {ours['error']:.1e} after {ours['steps']} steps, in {ours['seconds']:.1f} s"
    )
    if theirs is None:
        print("  For DMRG beside it, install physics-tenpy.")
        return ours
    print(f"  DMRG: {theirs['energy']:.6f} in {theirs['seconds']:.1f} s,", end=" ")
    print(f"and within {TARGET:.0e} of that after {theirs['to_target']:.1f} s")
    ratios = (ours["seconds"] / theirs[key] for key in ("seconds", "to_target"))
    print("  Our time is {:.2f} times the first, and {:.2f} times the second.".format(*ratios))
    return ours


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
