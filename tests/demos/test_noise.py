"""The demos on noise, at a reduced size."""

import socket

import amplification
import benchmark_noise
import fake_hardware
import paper_under_noise
import pytest


def test_paper_under_noise(output, monkeypatch):
    f, _, stepsize, minimum = paper_under_noise.CASES["f₁"]
    # Where a run settles does not depend on its start, and a near one saves most of the steps.
    monkeypatch.setitem(paper_under_noise.CASES, "f₁", (f, [0.9], stepsize, minimum))
    found = paper_under_noise.main([1e-3], ["f₁"], ["BlockEncoding()"], tol=3e-4)
    state, extrapolated, gradient, _ = (misses[0] for misses in found.values())
    assert extrapolated < state / 3
    assert 0.5 > state > 10 * gradient
    assert (output / "paper_under_noise.png").exists()


@pytest.mark.filterwarnings("ignore:Since backends now support:DeprecationWarning")
def test_fake_hardware_runs_offline(output, monkeypatch):
    def refuse(*_):
        pytest.fail("The demo opened a connection.")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    found = fake_hardware.main(steps=1, shots=2000, stepsize=0.4)
    assert all(abs(path[-1] - 0.5) < 0.8 for path in found.values())
    assert (output / "fake_hardware.png").exists()


def test_amplification_changes_the_slope(output):
    found = amplification.main((1e-1, 1e-2), ("plain", "no cap"), seeds=1)
    plain, ladder = (rows[1]["calls"] / rows[0]["calls"] for rows in found.values())
    assert 5 < ladder < 20 < plain
    assert (output / "amplification.png").exists()


def test_the_benchmark_agrees_with_its_peers():
    peers = [
        ("PhaseEstimation(3)", "Aer", benchmark_noise.aer_step),
        ("BlockEncoding()", "default.mixed", benchmark_noise.stock_step),
    ]
    assert benchmark_noise.beside_peers(benchmark_noise.F1, peers, rounds=1) < 1e-10
    assert benchmark_noise.wide_step(bits=2)[1] > 8 * 4**6
