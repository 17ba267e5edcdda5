import benchmark_hamiltonians
import benchmark_lattice
import beside_vqe
import circuit_sketches
import lattice
import pytest


def test_vqe_and_our_run_descend(output):
    found = beside_vqe.main((2,), 2e4, range(1), stepsizes=(0.12,), momenta=(0.5,), lengths=(3,))
    assert len(found) == 3
    assert max(found.values()) < 0.015  # from 0.051
    assert (output / "beside_vqe.png").exists()


def test_a_lattice_with_a_circuit_descends(output):
    assert lattice.pairs(3, 3, (1, 0)) == [(0, 5), (1, 4), (2, 3), (3, 8), (4, 7), (5, 6)]
    assert lattice.lowest_energy(lattice.lattice_ising(1, 2)) == pytest.approx(-(37**0.5))
    found = lattice.main(2, 2, 1.2e4, seeds=1, layers=(1,))
    assert len(found) == 3
    assert max(error for (error,) in found.values()) < 0.01  # from 0.021
    assert (output / "lattice.png").exists()


def test_the_benchmarks_and_the_sketches(output):
    assert max(script.num_wires for script in benchmark_lattice.asking(3, 3)) == 9
    problem = benchmark_hamiltonians.problems(2)["Heisenberg chain"]
    assert benchmark_hamiltonians.row(*problem, max_shots=1e4, seeds=1) < 0.01
    circuit_sketches.main()
    assert len(list(output.glob("*.png"))) == 3
