"""The demo and the benchmark of a run from a budget, at a reduced size."""

import benchmark_budget
import pytest
from vector_support import ground_energy


@pytest.mark.filterwarnings("ignore:Since backends now support:DeprecationWarning")
def test_the_run_for_ibm_is_paid_for_once_on_any_machine(capsys, output):
    import ibm_run
    from qiskit.providers.fake_provider import GenericBackendV2

    first = ibm_run.main(2, GenericBackendV2(4, seed=0), 3000)
    assert first.cost == pytest.approx(ground_energy(2), abs=4 * first.cost_error)
    assert f"sent {first.gradients + 1} jobs" in capsys.readouterr().out
    assert ibm_run.main(2, GenericBackendV2(5, seed=1), 3000).cost == first.cost
    assert "sent 0 jobs" in capsys.readouterr().out
    assert (output / "ibm_run.png").exists()


def test_a_budget_beats_a_poor_fixed_setting(monkeypatch):
    monkeypatch.setattr(benchmark_budget, "CHAINS", dict([*benchmark_budget.CHAINS.items()][:1]))
    poor = {"seeds": 1, "stepsizes": (1e-3,), "lengths": (2,)}
    assert max(benchmark_budget.chains(n=2, **poor)) < 0.1
    assert benchmark_budget.adaptive(n=2, budget=4000, seeds=1)[0] < 0.02
