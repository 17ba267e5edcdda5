"""A run that is cut off pays for no job twice, and leaves none running without a record."""

import json

import pennylane as qml
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_ibm_runtime import SamplerV2
from support import BOWL, close

import pennylane_qgrad as qg
from pennylane_qgrad.execution.ledger import Ledger


class Job:
    def __init__(self, service, result):
        self.service, self.state, self._result = service, "QUEUED", result
        self.name = f"job-{len(service.jobs)}"

    def job_id(self):
        return self.name

    def status(self):
        return self.state

    def cancel(self):
        self.state = "CANCELLED"

    def result(self):
        if error := self.service.failures.pop(self.name, None):
            raise error
        return self._result


class Service:
    """An account. The wait for a job, or any "fetch", raises what ``failures`` has for it."""

    def __init__(self):
        self.jobs, self.failures = [], {}

    def job(self, name):
        if error := self.failures.pop("fetch", None):
            raise error
        return next(job for job in self.jobs if job.name == name)


@pytest.fixture
def service(monkeypatch):
    account, run = Service(), SamplerV2.run

    def queued(sampler, pubs):
        account.jobs.append(Job(account, run(sampler, pubs).result()))
        return account.jobs[-1]

    monkeypatch.setattr(SamplerV2, "run", queued)
    return account


def remote(service):
    (backend := GenericBackendV2(5, seed=0))._service = service
    return qml.device("qiskit.remote", wires=5, backend=backend)


def two_steps(device, file=None):
    """Two steps with equal circuits, as a new process would take them from ``file``."""
    settings = {"method": qg.BlockEncoding(), "shots": 900, "seed": 0, "device": device}
    optimizer = qg.QuantumGradientOptimizer(0.1, **settings)
    if file is not None:
        ledger = Ledger(json.loads(file[-1]), lambda: file.append(json.dumps(ledger.entries)))
        optimizer._backend.ledger = ledger
        optimizer.shots = 900  # a new setting keeps the ledger
    return [optimizer.step(BOWL, 1.5) for _ in range(2)]


@pytest.mark.parametrize(
    ("lost", "error"), [("job-0", ConnectionError), ("job-1", KeyboardInterrupt)]
)
def test_a_job_that_was_under_way_is_fetched(service, lost, error):
    service.failures[lost], file = error(), ["[]"]
    with pytest.raises(error, match=f"id is {lost}"):
        two_steps(remote(service), file)
    service.failures["fetch"] = ConnectionError()
    with pytest.raises(ConnectionError, match=f"id is {lost}"):
        two_steps(remote(service), file)
    found = two_steps(remote(service), file)
    assert found == two_steps(remote(None), file)
    assert ([job.state for job in service.jobs], len(file)) == (["QUEUED"] * 2, 5)
    assert found == two_steps(remote(service))
    assert found[0] != found[1]


@pytest.mark.parametrize("state", ["ERROR", "CANCELLED", "on a fake backend"])
def test_a_job_that_is_lost_is_sent_again(service, state):
    service.failures["job-1"], file = RuntimeError(), ["[]"]
    with pytest.raises(RuntimeError):
        two_steps(remote(service), file)
    service.jobs[1].state = state
    close(two_steps(remote(service if state.isupper() else None), file), [1.3] * 2, 0.2)
    assert [entry["job"] for entry in json.loads(file[-1])] == ["job-0", "job-2"]


def test_ctrl_c_cancels_a_job_that_no_ledger_holds(service):
    service.failures["job-0"] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt, match="cancelled.*\n.*job-0"):
        two_steps(remote(service))
    assert [job.state for job in service.jobs] == ["CANCELLED"]


@pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit"])
def test_a_device_without_job_ids_keeps_its_finished_pieces(name):
    device, file = qml.device(name), ["[]"]
    expected = two_steps(device, file)
    with qml.Tracker(device) as tracker:
        assert two_steps(device, file[:5]) == expected == two_steps(qml.device(name))
    assert tracker.totals["shots"] == 600


def test_the_counts_of_other_circuits_are_never_used(service):
    two_steps(remote(service), file := ["[]"])
    entries = json.loads(file[-1])
    entries[0]["circuits"][0][2] += 1e-3
    two_steps(remote(service), [json.dumps(entries)])
    assert len(service.jobs) == 3
