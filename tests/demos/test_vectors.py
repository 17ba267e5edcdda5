"""The demos on vectors, at a reduced size."""

import benchmark_counts
import benchmark_dmrg
import benchmark_vectors
import billion_variables
import differential_equation
import flux_ring
import from_counts
import gross_pitaevskii
import max_cut
import networkx as nx
import numpy as np
import smoothing
import spectrum
from support import close


def test_the_demo_on_fewer_wires(output):
    found = billion_variables.main(n=8, steps=150, most_expanded=3)
    assert 0 < found["errors"][-1] < 1e-6
    close(*found["field"], 1e-9)
    counts = found["counts"]
    assert counts["Ising, as a vector"][256] < counts["Ising, as monomials"][3]
    assert (output / "billion_variables.png").exists()


def test_a_field_on_a_billion_sites_is_that_on_a_small_ring():
    ours, theirs = billion_variables.localised_field(30)
    close(ours, theirs, 1e-9)
    close(ours[[0, 1, 5]], [0.72047747, 0.26771174, 0.00567170], 1e-8)


def test_the_error_from_counts_falls_with_the_shots(output):
    found = from_counts.main(n=6, shots=(10**4, 10**5), sizes=(6, 8), noisy_steps=5)
    assert 5 < found[10**4] / found[10**5] < 20
    assert found["no noise"] < found["1% noise"] < 0.05
    assert (output / "from_counts.png").exists()


def test_the_gas_has_the_published_energy():
    found = gross_pitaevskii.main(n=6, first_steps=120, later_steps=100)
    close([found["energies"][64], found["scipy"]], 1.946725024, 1e-6)
    assert found["success"] > 0.4


def test_smoothing_solves_its_linear_system():
    steps, miss = smoothing.main(small=8, large=32, weights=(0.25,))[0.25]
    assert (steps < 15, miss < 1e-5) == (True, True)


def test_the_spectrum_has_every_level(output):
    close(*spectrum.main(n=4, levels=3), 1e-8)
    assert (output / "spectrum.png").exists()


def test_bratus_equation_takes_fewer_steps_on_slopes_than_on_values(output):
    found = differential_equation.main(of_values=(3,), of_slopes=(3,))
    assert found["slopes"]["steps"] < found["values"]["steps"]
    assert (abs(found["from counts"]) < 1e-4, found["miss"] < 1e-3) == (True, True)
    assert (output / "differential_equation.png").exists()


def test_the_chain_of_the_dmrg_benchmark():
    exact = np.linalg.eigvalsh(benchmark_dmrg.heisenberg(6).matrix(range(6)))[0]
    found = benchmark_dmrg.by_minimize(6, 8, exact)
    assert (0 < found["error"] < 1e-5, found["steps"] < 20) == (True, True)


def test_the_benchmarks_time_the_same_step_and_reach_the_minimum():
    assert benchmark_vectors.main(sizes=(6,))[6]["error"] < 1e-12
    found = benchmark_counts.main(n=6, seeds=1, all_shots=(10**6,))
    assert 0 < found[10**6] < 1e-3


def test_the_ring_has_scipys_energy(output):
    found = flux_ring.main(sites=4, fluxes=(0.7,))
    close(found["ours"], found["SciPy"], 1e-5)
    assert (output / "flux_ring.png").exists()


def test_the_sampled_cut_is_the_largest():
    found = max_cut.main(nodes=8, shots=20)
    every = np.arange(256)[:, None] >> np.arange(8) & 1
    largest = max_cut.cut_sizes(found["graph"], every).max()
    sampled = nx.cut_size(found["graph"], np.flatnonzero(found["sides"]))
    assert found["best"] == found["cut"] == sampled == largest
