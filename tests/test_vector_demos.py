import benchmark_vectors
import billion_variables
from support import close


def test_the_demo_on_fewer_wires(tmp_path, monkeypatch):
    monkeypatch.setenv("QGRAD_OUTPUT", str(tmp_path))
    found = billion_variables.main(n=8, steps=150, most_expanded=3)
    assert 0 < found["errors"][-1] < 1e-6
    close(*found["field"], 1e-9)
    counts = found["counts"]
    assert counts["Ising, as a vector"][256] < counts["Ising, as monomials"][3]
    assert (tmp_path / "billion_variables.png").exists()


def test_a_field_on_a_billion_sites_is_that_on_a_small_ring():
    ours, theirs = billion_variables.localised_field(30)
    close(ours, theirs, 1e-9)
    close(ours[[0, 1, 5]], [0.72047747, 0.26771174, 0.00567170], 1e-8)


def test_the_benchmark_times_the_same_step():
    assert benchmark_vectors.main(sizes=(6,))[6]["error"] < 1e-12
