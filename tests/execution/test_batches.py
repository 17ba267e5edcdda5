"""A step reaches its device in a few batches, and survives what vendors' devices do."""

import numpy as np
import pennylane as qml
import pytest
from support import BOWL, F2, close
from vector_support import entangled, ising

import pennylane_qgrad as qg
from pennylane_qgrad.execution.tasks import together

SPECTRAL, H = "qgrad.spectral", ising(4)
X = entangled(4, 2)


def rayleigh(x):
    return x @ (H @ x) / (x @ x)


def bowl_optimizer(device, shots=20_000, **options):
    settings = {"method": qg.BlockEncoding(), "readout": "gradient"} | options
    return qg.QuantumGradientOptimizer(0.2, device=device, shots=shots, **settings)


class Vendor(qml.devices.Device):
    """It notes the shots of each batch, and returns ``share`` of them, or fails when told to."""

    def __init__(self, share=1.0, fails_at=None):
        super().__init__()
        self.batches, self._share, self._fails_at = [], share, fails_at
        self._simulator = qml.device("lightning.qubit", seed=0)

    def execute(self, circuits, execution_config=None):
        if self._fails_at is not None and len(self.batches) >= self._fails_at:
            raise ConnectionError("The job was lost.")
        self.batches.append([each.shots.total_shots for each in circuits])
        scripts = [each.copy(shots=int(each.shots.total_shots * self._share)) for each in circuits]
        return qml.execute(scripts, self._simulator, diff_method=None)


def test_plans_that_run_together_share_their_batches():
    def plan(*batches):
        answers = []
        for batch in batches:
            answers += yield list(batch)
        return answers

    joined = together([plan("ab", "c"), plan(), plan("d", "", "ef")])
    assert [next(joined), joined.send("ABD"), joined.send("C")] == [[*"abd"], ["c"], [*"ef"]]
    with pytest.raises(StopIteration) as end:
        joined.send("EF")
    assert end.value.value == [[*"ABC"], [], [*"DEF"]]


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize("name", ["lightning.qubit", SPECTRAL])
def test_a_quotient_with_extrapolation_takes_three_batches(name, seed):
    device = qml.device(name)
    settings = {"shots": 500, "extrapolate": (1, 3), "device": device, "seed": seed}
    optimizer = qg.VectorGradientOptimizer(0.01, max_bond=2, **settings)
    with qml.Tracker(device) as tracker:
        optimizer.step_and_cost(rayleigh, X)
    assert (tracker.totals["batches"], tracker.totals["executions"]) == (3, 7)
    assert tracker.totals["shots"] == optimizer.last_step.shots == 3500


def test_the_bases_and_noise_factors_of_an_array_share_one_batch():
    bowl_optimizer(device := Vendor(), 3001, readout="state", extrapolate=(1, 3)).step(BOWL, 1.0)
    assert device.batches == [[1001, 1000, 1000] * 2]


@pytest.mark.parametrize("share", [0.25, 1.02])
@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_an_array_step_uses_the_shots_that_came_back(readout, share):
    found, expected = (
        bowl_optimizer(device, shots, readout=readout)
        for device, shots in [(Vendor(share), 12_000), (Vendor(), int(12_000 * share))]
    )
    close(found.step(BOWL, 1.5), expected.step(BOWL, 1.5))
    assert found.last_step == expected.last_step


def test_a_vector_step_uses_the_shots_that_came_back():
    found, expected = (
        qg.VectorGradientOptimizer(0.01, max_bond=2, shots=shots, device=device)
        for device, shots in [(Vendor(0.5), 4000), (Vendor(), 2000)]
    )
    close((found.step(rayleigh, X) - expected.step(rayleigh, X)).norm, 0)
    assert found.last_step == expected.last_step


def test_a_device_that_refuses_samples_is_asked_for_counts():
    class CountsOnly(Vendor):
        def execute(self, circuits, execution_config=None):
            if isinstance(circuits[0].measurements[0], qml.measurements.SampleMP):
                raise qml.exceptions.DeviceError("sample(wires=…) is not supported.")
            return super().execute(circuits)

    close(*(bowl_optimizer(device).step(BOWL, 1.5) for device in (CountsOnly(), Vendor())))


@pytest.mark.parametrize("settings", [{}, {"readout": "state"}, {"extrapolate": (1, 3)}])
def test_a_step_reports_the_cnots_of_its_longest_circuit(settings):
    optimizer = bowl_optimizer(Vendor(), 3000, **settings)
    scripts = optimizer.ask(F2, [0.8, -0.5]).circuits
    optimizer.step(F2, [0.8, -0.5])
    assert optimizer.last_step.cnots == max(
        s.specs["resources"].gate_types["CNOT"] for s in scripts
    )
    optimizer.device, optimizer.extrapolate = None, None
    optimizer.step(F2, [0.8, -0.5])
    assert optimizer.last_step.cnots is None


def test_a_device_that_returns_no_samples():
    class Empty(Vendor):
        def execute(self, circuits, execution_config=None):
            return [np.zeros((0, len(each.measurements[0].wires))) for each in circuits]

    with pytest.raises(ValueError, match=r"samples .* have the shape \(0, "):
        bowl_optimizer(Empty()).step(BOWL, 1.5)


@pytest.mark.parametrize("is_vector", [False, True])
def test_a_lost_job_leaves_the_run_so_far_on_its_exception(is_vector):
    def run(device, steps):
        left = iter(range(steps - 1))  # a run that its callback stops measures no last cost
        given = {"tol": 0, "callback": lambda _: next(left)}
        if not is_vector:
            optimizer = qg.QuantumGradientOptimizer(0.1, shots=10**4, device=device)
            return qg.minimize(F2, [0.8, -0.5], optimizer, **given)
        optimizer = qg.VectorGradientOptimizer(0.01, max_bond=2, shots=500, device=device)
        return qg.minimize(rayleigh, X, optimizer, **given)

    expected = run(whole := Vendor(), 2)
    with pytest.raises(ConnectionError, match="attribute 'result' holds the run") as caught:
        run(Vendor(fails_at=len(whole.batches)), 5)
    result = caught.value.result
    assert (result.steps, result.status, result.shots) == (2, "interrupted", expected.shots)
    close(result.costs, expected.costs)


def test_a_comparison_whose_device_is_down_goes_on():
    lost = qg.VectorGradientOptimizer(0.01, shots=500, device=Vendor(fails_at=0))
    optimizers = {"model": qg.VectorGradientOptimizer(0.01, device=SPECTRAL), "lost": lost}
    results = qg.compare(rayleigh, [X], optimizers, max_steps=2).results.values()
    assert [(run.status, run.steps) for (run,) in results] == [("max_steps", 2), ("interrupted", 0)]


def test_lightning_gets_standard_gates_for_a_wide_step_and_keeps_its_sign():
    x, cost = entangled(8, 2), lambda x: x @ (ising(8) @ x)
    device = qml.device("lightning.qubit")
    with qml.Tracker(device) as tracker:
        moved = qg.VectorGradientOptimizer(-0.3, device=device).step(cost, -x)
    assert "QubitUnitary" not in tracker.history["resources"][0].gate_types
    close((moved + x + 0.6 * (ising(8) @ x)).norm, 0)
