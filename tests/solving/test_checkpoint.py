"""A run from a budget goes on from its checkpoint, and pays for no job twice."""

import json
import os
import pickle
import shutil
import signal
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from stored.make_checkpoints_1 import RUNS
from support import close, depolarising
from vector_support import ground_energy, ising, plus

import pennylane_qgrad as qg

STORED = Path(__file__).parent.parent / "stored"
GROUND = qg.QuantumVector.from_array([0.6, 0.4, 0.4, 0.6])


def energy(x):
    return x @ (ising(2) @ x) / (x @ x)


def bowl(x):
    return (x[0] - 2) ** 2 + x[1] ** 2


PROBLEMS = {
    "array": {"fun": bowl, "x0": [1.0, 1.0], "bounds": [(0, 1.5), (None, None)]},
    "array in a disc": {
        "fun": bowl,
        "x0": [1, 1],
        "constraints": {"type": "ineq", "fun": lambda x: 1 - x @ x},
    },
    "energy": {"fun": energy, "x0": 2 * plus(2)},
    "excited": {
        "fun": energy,
        "x0": plus(2),
        "constraints": {"type": "eq", "fun": lambda x: GROUND @ x},
    },
    "mirrored": {
        "fun": lambda x: ((x - np.array([1, 2])) ** 2).sum(),
        "x0": plus(1),
        "constraints": {"type": "eq", "fun": lambda x: x - x[::-1]},
    },
}


def run(path, name="energy", **given):
    return qg.minimize(**{**PROBLEMS[name], "max_shots": 4000, "seed": 0, **given}, checkpoint=path)


def entries(result):
    return [x.to_array() if isinstance(x, qg.QuantumVector) else x for x in result.path]


def assert_same(first, second):
    close(entries(first), entries(second), 1e-9)
    close([*first.costs, first.cost_error or 0], [*second.costs, second.cost_error or 0], 1e-9)
    assert (first.message, first.shots, first.gradients) == (
        second.message,
        second.shots,
        second.gradients,
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_run_that_is_cut_off_at_every_step_is_the_same_run(name, tmp_path):
    device, stops = qml.device("default.qubit"), iter([KeyboardInterrupt, StopIteration, None] * 3)

    def callback(_):
        if stop := next(stops, None):
            raise stop

    with qml.Tracker(device) as tracker:
        while (
            result := run(tmp_path / "run", name, device=device, callback=callback)
        ).status == "interrupted":
            pass
        assert_same(result, run(tmp_path / "run", name, device=device))
    assert tracker.totals["shots"] == result.shots
    assert_same(result, run(None, name, device=device))


class Logged(qml.devices.DefaultQubit):
    """It notes in a file the shots of each batch that it has finished."""

    def __init__(self, log):
        super().__init__(seed=0)
        self.log = log

    def execute(self, circuits, execution_config=None):
        results = super().execute(circuits, execution_config)
        with self.log.open("a") as file:
            file.write(f"{sum(each.shots.total_shots for each in circuits)}\n")
        return results


def killed_at(moment, folder):
    """Runs in a process of its own, and dies just before that replacement of the file."""
    replace, moments = os.replace, iter(range(moment))

    def replace_or_die(*paths):
        if next(moments, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)
        replace(*paths)

    os.replace = replace_or_die
    run(folder / "run", device=Logged(folder / "log"))


@pytest.mark.parametrize("moments", [[0, 2, 2], [4, 4], [1, 3]])
def test_a_process_that_is_killed_loses_at_most_the_counts_that_it_was_writing(moments, tmp_path):
    for moment in moments:
        process = get_context("fork").Process(target=killed_at, args=(moment, tmp_path))
        process.start()
        process.join()
        assert process.exitcode == -signal.SIGKILL
    result = run(tmp_path / "run", device=Logged(tmp_path / "log"))
    batches = list(map(int, (tmp_path / "log").read_text().split()))
    assert len(batches) - (result.gradients + 1) <= len(moments)
    assert (result.steps >= 4, energy(result.x) < 0.98 * ground_energy(2)) == (True, True)


def test_a_job_that_was_in_the_queue_is_fetched(tmp_path, monkeypatch):
    SamplerV2 = pytest.importorskip("qiskit_ibm_runtime").SamplerV2
    from qiskit.providers.fake_provider import GenericBackendV2

    jobs, sent, errors = [], SamplerV2.run, {2: ConnectionError(), 4: KeyboardInterrupt()}

    class Job:
        def __init__(self, found):
            self.found, self.number = found, len(jobs)
            self.job_id, self.status = lambda: f"job-{self.number}", lambda: "QUEUED"

        def result(self):
            if error := errors.pop(self.number, None):
                raise error
            return self.found

    def queued(sampler, pubs):
        jobs.append(Job(sent(sampler, pubs).result()))
        return jobs[-1]

    monkeypatch.setattr(SamplerV2, "run", queued)
    backend = GenericBackendV2(4, seed=0)
    backend._service = type("Service", (), {"job": lambda _, name: jobs[int(name[4:])]})()
    device = qml.device("qiskit.remote", wires=4, backend=backend)
    with pytest.raises(ConnectionError) as caught:
        run(tmp_path / "run", device=device)
    assert (
        "job-2" in caught.value.result.message,
        b"job-2" in (tmp_path / "run").read_bytes(),
    ) == (True, True)
    assert "job-4" in run(tmp_path / "run", device=device).message
    assert run(tmp_path / "run", device=device).gradients + 1 == len(jobs)
    with pytest.raises(ValueError, match="simulation of a machine"):
        run(tmp_path / "run")


@pytest.mark.parametrize("name", ["array", "energy"])
def test_a_larger_budget_goes_on_from_a_finished_run(name, tmp_path):
    first = run(tmp_path / "run", name)
    assert_same(first, run(tmp_path / "run", name, max_shots=4010))
    second = run(tmp_path / "run", name, max_shots=20_000)
    assert (second.steps > first.steps, 19_900 < second.shots <= 20_000) == (True, True)
    close(entries(second)[: first.steps + 1], entries(first))
    with pytest.raises(ValueError, match="more than max_shots"):
        run(tmp_path / "run", name)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("array", {"fun": lambda x: bowl(x) + 1e-6 * x[0]}, "another cost"),
        ("array", {"bounds": [(0, 2), (None, None)]}, "other constraints"),
        ("array", {"x0": [1.0, 1.001]}, "another start"),
        ("array", {"x0": [1.0, 1.0, 1.0], "bounds": None}, "another start"),
        ("array", PROBLEMS["energy"] | {"bounds": None}, "another start"),
        (
            "energy",
            {"fun": lambda x: energy(x) + 1e-3 * x @ (qml.Y(0) @ qml.Y(1) @ x)},
            "another cost",
        ),
        ("energy", {"constraints": PROBLEMS["excited"]["constraints"]}, "other constraints"),
        ("energy", {"x0": GROUND}, "another start"),
        ("energy", {"x0": plus(3), "max_shots": 10**4}, "another start"),
        ("energy", PROBLEMS["array"], "another start"),
    ],
)
def test_the_checkpoint_of_another_run_is_left_alone(name, change, cause, tmp_path):
    run(path := tmp_path / "run", name, max_steps=1)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"{cause}.*left as it is"):
        run(path, name, **change)
    assert path.read_bytes() == before


class IonTrap(qml.devices.DefaultQubit):
    name = "ionq.qpu"


def test_a_rehearsal_and_an_experiment_are_never_mixed(tmp_path):
    run(tmp_path / "rehearsal", "array")
    with pytest.raises(ValueError, match="in a simulation"):
        run(tmp_path / "rehearsal", "array", device=IonTrap())
    result = run(tmp_path / "run", "array", device=IonTrap())
    assert_same(result, run(tmp_path / "run", "array"))
    with pytest.raises(ValueError, match="on a machine"):
        run(tmp_path / "run", "array", max_shots=10**5)


def test_a_run_under_other_noise_is_another_run(tmp_path):
    result = run(path := tmp_path / "run", max_steps=1, noise_model=depolarising(0.01))
    assert_same(result, run(path, max_steps=1, noise_model=depolarising(0.01)))
    for noise_model in depolarising(0.02), None:
        with pytest.raises(ValueError, match=r"the noise .*p=0\.01.*left as it is"):
            run(path, max_steps=1, noise_model=noise_model)


def test_a_damaged_checkpoint_is_left_alone_and_a_reformatted_one_is_read(tmp_path):
    result = run(path := tmp_path / "run", max_steps=1)
    whole = path.read_bytes()
    later = json.dumps(json.loads(whole) | {"version": 2}).encode()
    for damaged in (
        b"",
        whole[:-9],
        whole.replace(b"0.", b"1.", 1),
        pickle.dumps(result),
        b"[1]",
        later,
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="later release" if damaged is later else "damaged"):
            run(path, max_steps=1)
        assert path.read_bytes() == damaged
    path.write_text(json.dumps(json.loads(whole), indent=2), "utf-8-sig", newline="\r\n")
    assert_same(result, run(path, max_steps=1))


def test_a_path_that_cannot_be_written_fails_before_any_job(tmp_path):
    device = qml.device("default.qubit")
    with qml.Tracker(device) as tracker, pytest.raises(FileNotFoundError):
        run(tmp_path / "missing" / "run", device=device)
    assert not tracker.totals
    with pytest.raises(ValueError, match="max_shots"):
        run(tmp_path / "run", max_shots=None)


@pytest.mark.parametrize(("name", "least"), [("array", 2), ("vector", ground_energy(3))])
def test_the_stored_checkpoints_go_on_with_their_counts(name, least, tmp_path):
    path = shutil.copy(STORED / f"checkpoint_1_{name}.json", tmp_path)
    stored = json.loads(Path(path).read_text())["content"]
    paid = stored["run"]["usage"]["shots"]
    device = qml.device("default.qubit")
    with qml.Tracker(device) as tracker:
        result = qg.minimize(**RUNS[name], device=device, seed=0, checkpoint=path)
    close(result.costs[:6], stored["run"]["costs"])
    close(result.cost, least, 0.1)
    assert tracker.totals["shots"] < result.shots - paid
