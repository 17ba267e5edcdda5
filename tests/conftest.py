import gc
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import matplotlib
import pennylane as qml
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import pennylane_qgrad as qg

matplotlib.use("Agg")
threadpool_limits(1)
gc.set_threshold(30_000)  # at the default of 700, collecting garbage takes 6% of the time
settings.register_profile(
    "quick",
    max_examples=20,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def other_processes():
    """A pool of fresh interpreters. The tests share it, since each takes seconds to start."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture
def published_folder():
    """The folder in QGRAD_POEMA_DIR."""
    folder = Path(os.environ.get("QGRAD_POEMA_DIR", "missing"))
    if not (folder / "example0.json").exists():
        pytest.skip("QGRAD_POEMA_DIR does not hold the published problems")
    return folder


@pytest.fixture
def published(published_folder):
    """Reads a problem of the POEMA collection."""
    return lambda name: qg.Problem.from_poema(published_folder / f"{name}.json")


@pytest.fixture(params=[False, True], ids=["graph off", "graph on"])
def graph(request):
    if request.param:
        qml.decomposition.enable_graph()
    yield
    qml.decomposition.disable_graph()
