import pennylane as qml
import pytest
from support import BOWL, close

import pennylane_qgrad as qg

# Braket's packages warn of their own deprecations, on import and in every task.
pytestmark = pytest.mark.filterwarnings("ignore:::braket", "ignore::DeprecationWarning")


@pytest.fixture(params=["by name", "as an object"])
def device(request):
    pytest.importorskip("braket.pennylane_plugin")
    name = "braket.local.qubit"
    return name if request.param == "by name" else qml.device(name, wires=[*"abcde"])


@pytest.mark.parametrize("readout", ["state", "gradient"])
def test_a_step_on_an_array(device, readout):
    settings = {"method": qg.BlockEncoding(), "readout": readout, "shots": 6000}
    optimizer = qg.QuantumGradientOptimizer(0.2, device=device, **settings)
    assert abs(optimizer.step(BOWL, 1.5) - 1.1) < 6 * optimizer.last_step.standard_error < 0.5


def test_a_step_on_a_vector(device):
    x = qg.QuantumVector.from_array([0.6, 0.8, 0, 0])
    optimizer = qg.VectorGradientOptimizer(0.25, shots=4000, device=device)
    close(optimizer.step(lambda x: x @ (qml.Z(1) @ x), x).to_array(), [0.3, 1.2, 0, 0], 0.06)
