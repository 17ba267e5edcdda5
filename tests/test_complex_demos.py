"""The demos on complex vectors and on sampling a result, at small sizes."""

import flux_ring
import max_cut
import networkx as nx
import numpy as np
import pytest
from support import close


@pytest.fixture(autouse=True)
def output(tmp_path, monkeypatch):
    monkeypatch.setenv("QGRAD_OUTPUT", str(tmp_path))
    return tmp_path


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
