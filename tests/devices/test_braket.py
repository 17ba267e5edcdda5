from unittest.mock import Mock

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


@pytest.fixture
def machine(monkeypatch):
    """Makes a device of Braket's cloud on a mock of its machine, which notes each task's shots."""
    plugin = pytest.importorskip("braket.pennylane_plugin.braket_device")
    from braket.devices import LocalSimulator
    from braket.program_sets import ProgramSet

    def make(has_program_sets):
        local, tasks = LocalSimulator(), []
        properties = local.properties.copy(deep=True)
        properties.service.shotsRange = 100, 2000
        properties.action["braket.ir.openqasm.program_set"].maximumTotalShots = 5000
        if not has_program_sets:
            del properties.action["braket.ir.openqasm.program_set"]

        def run(task, shots, inputs=None, **_):
            each = shots // task.total_executables if isinstance(task, ProgramSet) else shots
            assert 100 <= each <= 2000
            tasks.append(shots)
            return local.run(task, shots=shots, inputs=inputs)

        mock = Mock(properties=properties, type=plugin.AwsDeviceType.QPU, run=run)
        monkeypatch.setattr(plugin, "AwsDevice", Mock(return_value=mock, DEFAULT_SHOTS_QPU=1000))
        return plugin.BraketAwsQubitDevice(5, "a mock"), tasks, mock

    return make


@pytest.mark.parametrize(
    ("has_program_sets", "shots", "expected"),
    [(False, 270, [100] * 3), (False, 9000, [1500] * 6), (True, 6000, [4000, 2000])],
)
def test_tasks_keep_to_the_machines_limits(machine, has_program_sets, shots, expected):
    device, tasks, _ = machine(has_program_sets)
    settings = {"method": qg.BlockEncoding(), "device": device, "shots": shots}
    optimizer = qg.QuantumGradientOptimizer(0.02, **settings)
    assert abs(optimizer.step(BOWL, 0.6) - 0.596) < 6 * optimizer.last_step.standard_error
    assert (tasks, optimizer.last_step.shots) == (expected, sum(expected))
    optimizer.extrapolate = 1, 3
    with pytest.raises(ValueError, match="may cancel the folds"):
        optimizer.step(BOWL, 0.6)


def test_ctrl_c_cancels_the_task_and_names_it(machine):
    device, _, mock = machine(False)
    mock.run = Mock(return_value=Mock(id="task-7", result=Mock(side_effect=KeyboardInterrupt)))
    with pytest.raises(KeyboardInterrupt, match="task-7"):
        qg.QuantumGradientOptimizer(method=qg.BlockEncoding(), device=device).step(BOWL, 0.6)
    assert (mock.run.call_count, mock.run.return_value.cancel.call_count) == (1, 1)
