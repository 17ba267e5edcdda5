"""While PennyLane captures programs, the optimizers work, and a template says how to go on."""

import numpy as np
import pennylane as qml
import pytest
from support import BOWL, close, state_of

import pennylane_qgrad as qg

jax = pytest.importorskip("jax")
X = qg.QuantumVector.from_array([0.6, 0.8])
TEMPLATES = {
    "step": lambda: qg.QuantumGradientStep([1.5], BOWL, 0.1),
    "vector": lambda: qg.VectorGradientStep(X, lambda x: x[0], 0.1),
    "embedding": lambda: qg.DressedAmplitudeEmbedding([1.5], [0]),
}


@pytest.fixture(autouse=True)
def capture():
    if jax.__version__ != "0.7.1":
        pytest.skip("PennyLane captures programs only with JAX 0.7.1")
    qml.capture.enable()
    yield
    assert qml.capture.enabled()
    qml.capture.disable()


def test_the_optimizers_work():
    close(qg.QuantumGradientOptimizer(0.1).step(BOWL, 1.5), 1.3)
    close(qg.jordan_grad(BOWL, bits=4, span=0.01, bound=4)(1.5), 2)
    close(qg.iterate_coherently(BOWL, [1.5], 0.1, steps=1).path[1], 1.3)
    close(qg.VectorGradientOptimizer(0.1).step(lambda x: x[0], X).to_array(), [0.5, 0.8])
    pending = qg.VectorGradientOptimizer(0.1, shots=100).ask(lambda x: x[0], X)
    assert [script.shots.total_shots for script in pending.circuits] == [100]


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_names_the_pause(name):
    with pytest.raises(TypeError, match=r"capture\.pause\(\)"):
        TEMPLATES[name]()
    with qml.capture.pause():
        op = TEMPLATES[name]()
        close(np.linalg.norm(state_of([op], op.wires)), 1)
