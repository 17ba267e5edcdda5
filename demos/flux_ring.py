"""A Bose gas on a ring that a magnetic flux threads, whose ground state carries a current.

The flux gives each hop a phase, so the ground state is complex. Past half a quantum of flux its
phase winds around the ring, which no real vector can do.
"""

import numpy as np
import scipy.optimize
from common import panels, save, style
from vector_tools import SPECTRAL, print_price

import pennylane_qgrad as qg

BOND, REPULSION, BARRIER = 16, 2.0, 3.0


def barrier(angle):
    return BARRIER * np.exp(-4 * (1 + np.cos(angle)))


def energy_of(flux: float, potential):
    """The Gross–Pitaevskii energy for each particle. It takes an array or a QuantumVector."""
    spacing = 2 * np.pi / len(potential)
    phase = np.exp(1j * flux * spacing)

    def energy(x):
        slope, density = (x - phase * np.roll(x, 1)) / spacing, abs(x) ** 2
        total = density.mean()
        single = (abs(slope) ** 2).mean() + (potential * density).mean()
        return single / total + REPULSION * (density**2).mean() / total**2

    return energy


def classical(flux: float, start: np.ndarray) -> float:
    """SciPy's minimum, with the real and imaginary parts as its variables."""
    energy = energy_of(flux, barrier(np.linspace(0, 2 * np.pi, len(start), endpoint=False)))
    return scipy.optimize.minimize(lambda parts: energy(parts.view(complex)), start.view(float)).fun


def main(sites: int = 16, fluxes=(0.0, 0.2, 0.4, 0.6, 0.8, 1.0)) -> dict:
    ring = sites, (0, 2 * np.pi)
    potential = qg.QuantumVector.from_function(barrier, *ring)
    start = qg.QuantumVector.from_function(lambda a: 1 + np.exp(1j * a) + 0.2j, *ring)
    energies = {"ours": [], "SciPy": []}
    print("flux  ours        SciPy's     steps")
    for flux in fluxes:
        energy = energy_of(flux, potential)
        result = qg.minimize(energy, start, device=SPECTRAL, max_bond=BOND, tol=1e-3)
        energies["ours"].append(result.cost)
        energies["SciPy"].append(classical(flux, start.to_array()))
        print(f"{flux:.2f}  {result.cost:.8f}  {energies['SciPy'][-1]:.8f}  {result.steps}")
        if flux == fluxes[len(fluxes) // 2]:
            shown, state = flux, result.x
    print_price(energy_of(shown, potential), state, 0.1, BOND)

    figure, (left, right) = panels(1, 2)
    left.plot(fluxes, energies["SciPy"], label="SciPy, on the array", **style(1, marked=False))
    left.plot(fluxes, energies["ours"], ls="", label="ours, on the classical model", **style(0))
    left.set(xlabel="flux, in quanta", ylabel="energy of each particle", title="The ground state")
    left.legend()
    values = state.to_array() * sites**0.5 / state.norm
    right.plot(abs(values) ** 2, label="density", **style(0))
    right.plot(
        np.unwrap(np.angle(values / values[0])) / (2 * np.pi), label="phase / 2π", **style(2)
    )
    right.set(xlabel="site", title=f"At the flux {shown}, its phase winds once")
    right.legend()
    save(figure, "flux_ring")
    return energies


if __name__ == "__main__":
    main()
