import benchmark_evolution
import beside_vqe
import circuit_sketches
import pytest
from qiskit_aer import AerSimulator

pytestmark = pytest.mark.filterwarnings("ignore:Since backends now support:DeprecationWarning")


@pytest.fixture(autouse=True)
def output(tmp_path, monkeypatch):
    monkeypatch.setenv("QGRAD_OUTPUT", str(tmp_path))
    return tmp_path


def test_the_run_for_ibm_goes_on_where_it_stopped(capsys):
    import ibm_run

    backend, schedule = AerSimulator(seed_simulator=0), [(0.08, 2000)] * 3
    first = ibm_run.main(backend, 3, schedule[:2])
    capsys.readouterr()
    errors = ibm_run.main(backend, 3, schedule)
    printed = capsys.readouterr().out
    assert (errors[:3], printed.count("  step ")) == (pytest.approx(first), 1)
    assert printed.index("0.1 minutes of machine time") < printed.index("step 3")
    assert errors[-1] < errors[0] / 20


def test_vqe_and_both_readouts_descend(output):
    found = beside_vqe.main(sizes=(2,), budget=4e4, stepsizes=(0.03,), lengths=(4,))
    assert len(found) == 3
    for run in found.values():
        assert run.errors[-1] < 0.015  # from 0.051
        assert run.shots[-1] == pytest.approx(4e4, 0.02)
    assert (output / "beside_vqe.png").exists()


def test_the_benchmark_and_the_sketches(output):
    assert max(benchmark_evolution.main(sizes=(3,), spins=2).values()) < 2e-3
    circuit_sketches.main()
    assert len(list(output.glob("*.png"))) == 2
