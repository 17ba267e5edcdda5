"""Every operator, public or a stage of one, as a PennyLane citizen."""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from support import F1, F2, GATES, close, copies, decomposed, state_of

import pennylane_qgrad as qg
from pennylane_qgrad.gates.amplitudes import AmplitudeTree, Unprepare
from pennylane_qgrad.gates.controlled import SignFlip, flip_sign
from pennylane_qgrad.gates.eigenbasis import ControlledPowers, Eigenbasis
from pennylane_qgrad.gates.fourier import FourierTransform, reading_order
from pennylane_qgrad.gates.multiplexor import Diagonal, Multiplexor, ShortMultiplexor
from pennylane_qgrad.gates.subroutine import Subroutine
from pennylane_qgrad.gates.subroutine.fused import FusedChannel, FusedUnitary

LABELS = ["k", 7, 2.5, "up", 0, "v1", -2, "v2", "w", "z"]


def step(method, f=F1, x=(0.6,)):
    count = len(qg.QuantumGradientStep(x, f, 0.1, method=method).wires)
    return qg.QuantumGradientStep(x, f, 0.1, method=method, wires=LABELS[:count])


UNITARY = {
    "embedding": lambda: qg.DressedAmplitudeEmbedding([0.3, -0.4, 0.5], LABELS[:2]),
    "kaiser": lambda: step(qg.PhaseEstimation(2), F2, (0.6, -0.2)),
    "uniform": lambda: step(qg.PhaseEstimation(2, "uniform")),
    "block encoding": lambda: step(qg.BlockEncoding(), qg.Polynomial.from_terms({(3,): 1.0})),
    "sparse": lambda: qg.SparseEvolution(
        [[1, 1j], [-1j, 0]], 0.1, tolerance=0.01, wires=LABELS[:5]
    ),
    "jordan": lambda: qg.JordanGradient(
        [0.1, 0.2], F2, bits=2, span=0.1, bound=4, wires=LABELS[:4]
    ),
}
EVERY = UNITARY | {
    "copies": lambda: step(copies(1, bits=1)),
    # The steps have the wider Fourier transforms, and differentiating one takes seconds.
    "jordan": lambda: qg.JordanGradient([0.1, 0.2], F2, bits=1, span=1, bound=9, wires=LABELS[:2]),
}


def one_of_each_kind(op, found):
    if isinstance(op, Subroutine | FusedUnitary | FusedChannel) or type(op).__name__ == "Discard":
        found.setdefault(type(op), op)
        for part in op.decomposition() if op.has_decomposition else []:
            one_of_each_kind(part, found)
    return found


@pytest.mark.parametrize("name", EVERY)
def test_assert_valid(name, graph):
    for op in one_of_each_kind(EVERY[name](), {}).values():
        has_trainable_matrix = bool(op.data) and type(op) not in (
            qg.DressedAmplitudeEmbedding,
            qg.JordanGradient,
            Multiplexor,
        )
        qml.ops.functions.assert_valid(
            op, skip_differentiation=has_trainable_matrix, skip_capture=True
        )
        foreign = {kind for kind in type(op).__mro__ if kind.__module__.startswith("pennylane.")}
        assert {kind.__name__ for kind in foreign} <= {"Operator", "Operation", "Channel"}


def gate_types(circuit, level):
    resources = qml.specs(circuit, level=level)().resources
    return getattr(resources, "gate_types", None) or resources.counts  # renamed after 0.45


@pytest.mark.parametrize("name", EVERY)
def test_draw_and_specs(name, graph):
    op = EVERY[name]()

    @qml.qnode(qml.device("default.mixed" if name == "copies" else "default.qubit"))
    def circuit():
        qml.apply(op)
        return qml.state()

    assert op.label() in qml.draw(circuit)()
    assert gate_types(circuit, 0) == {op.name: 1}
    assert sum(gate_types(circuit, "device").values()) >= 1
    for level in (0, "device"):
        figure, axes = qml.draw_mpl(circuit, level=level)()
        assert axes.patches
        plt.close(figure)


@pytest.mark.parametrize("name", UNITARY)
@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "lightning.qubit"])
def test_adjoint_undoes_it(name, device, graph):
    op = UNITARY[name]()
    close(state_of([op, qml.adjoint(op)], op.wires, device).ravel()[0], 1)


@pytest.mark.parametrize("name", UNITARY)
def test_gates_give_the_same_unitary_and_its_adjoint(name, graph):
    op = UNITARY[name]()
    start = np.random.default_rng(0).normal(size=2 ** len(op.wires))
    prepare = qml.StatePrep(start, op.wires, normalize=True)
    for each in (op, qml.adjoint(op)):
        close(state_of([prepare, *decomposed(each)], op.wires), state_of([prepare, each], op.wires))


def test_a_device_without_wires_returns_the_state_in_register_order():
    op = UNITARY["kaiser"]()
    close(state_of([op], None), state_of([op], op.wires))


def test_state_copies_decompose_to_gates_and_resets(graph):
    names = {op.name for op in decomposed(EVERY["copies"](), GATES | {"ResetError"})}
    assert {"ResetError", "CNOT"} <= names <= GATES | {"ResetError"}


def gates_matrix(op):
    return qml.matrix(qml.tape.QuantumScript(decomposed(op)), wire_order=op.wires)


@given(st.integers(1, 3), st.integers(0, 1000), st.booleans())
def test_any_orthogonal_matrix_decomposes(width, seed, is_permutation):
    rng, size = np.random.default_rng(seed), 2**width
    signed = rng.permutation(np.eye(size)) * rng.choice([-1, 1], size)
    matrix = signed if is_permutation else scipy.stats.ortho_group.rvs(size, random_state=seed)
    close(gates_matrix(Eigenbasis(matrix, wires=range(width))), matrix)


@given(st.lists(st.integers(-2, 2), min_size=1, max_size=8).filter(any))
def test_any_real_state_is_prepared_and_unprepared(values):
    state = np.array(values) / np.linalg.norm(values)
    whole = np.pad(state, (0, 8 - len(state)))
    close(gates_matrix(AmplitudeTree(state, wires=range(3)))[:, 0], whole)
    close(gates_matrix(Unprepare(state, wires=range(3))) @ whole, np.eye(8)[0])


ANGLES = np.random.default_rng(0).normal(size=512)


@pytest.mark.parametrize(
    "op",
    [
        Multiplexor(ANGLES[:256], wires=[3, 8, 1, 0, 9, 5, 2, 7, 6], inverse=True),
        ShortMultiplexor(ANGLES[:256], wires=[3, 8, 1, 0, 9, 5, 2, 7, 6]),
        Diagonal(ANGLES, wires=[3, 8, 1, 0, 9, 5, 2, 7, 6]),
        ControlledPowers(ANGLES[:4], wires=range(9, 0, -1)),
        AmplitudeTree(ANGLES[:300] / np.linalg.norm(ANGLES[:300]), wires=range(9)),
    ],
    ids=lambda op: op.name,
)
def test_wide_fast_forms_match_their_gates(op):
    prepare = qml.StatePrep(np.random.default_rng(1).normal(size=1024), range(10), normalize=True)
    expected = state_of([prepare, *decomposed(op)], range(10), "lightning.qubit")
    close(state_of([prepare, op], range(10)), expected)


@pytest.mark.parametrize("width", range(1, 10))
def test_a_sign_flip_restores_its_spare_wire_and_knows_its_cost(width):
    rng, wires = np.random.default_rng(width), range(width + 1)
    values, start = rng.integers(2, size=width).tolist(), rng.normal(size=(2,) * (width + 1))
    gates = decomposed(*flip_sign(dict(enumerate(values)), wires))
    prepare = qml.StatePrep(start.flatten(), wires, normalize=True)
    start[tuple(values)] *= -1
    close(state_of([prepare, *gates], wires), start.ravel() / np.linalg.norm(start))
    assert sum(op.name == "CNOT" for op in gates) == SignFlip.cnots(width)


@pytest.mark.parametrize("width", [1, 2, 5, 8])
def test_the_fourier_transform_reads_its_wires_backwards(width):
    op, start = FourierTransform(wires=range(width)), ANGLES[: 2**width]
    prepare = qml.StatePrep(start, reading_order(op.wires), normalize=True)
    expected = np.fft.ifft(start / np.linalg.norm(start), norm="ortho")
    close(state_of([prepare, *decomposed(op)], op.wires), expected)


@pytest.mark.parametrize("device", ["default.mixed", "lightning.qubit"])
def test_simulators_that_accept_gates_by_name_stop_at_the_stages(device, graph):
    op = UNITARY["kaiser"]()
    pipeline = qml.device(device, wires=op.wires).preprocess_transforms()
    (tape,), _ = pipeline([qml.tape.QuantumScript([op], [qml.state()])])
    assert sum(each.name != "Identity" for each in tape.operations) == len(op.decomposition()[1:])


@pytest.mark.parametrize("name", UNITARY)
def test_lightning_differentiates_a_gate_that_follows_it(name):
    op = UNITARY[name]()

    def circuit(angles):
        qml.RY(angles[0], op.wires[-1])
        qml.apply(op)
        qml.RY(angles[1], op.wires[-1])
        return qml.expval(qml.Z(op.wires[-1]))

    ours, expected = (
        qml.grad(qml.QNode(circuit, qml.device(device, wires=op.wires)))(qml.numpy.array([0.3, 1]))
        for device in ("lightning.qubit", "default.qubit")
    )
    close(ours, expected)
    assert abs(expected[1]) > 0.01


def test_hashes_tell_apart_what_prints_alike():
    first, second = (Diagonal(ANGLES[:4] + shift, wires=[0, 1]) for shift in (0, 1e-12))
    for form in (lambda op: op), qml.adjoint, Subroutine.fused:
        assert hash(form(first)) != hash(form(second))
        assert hash(form(first)) == hash(form(first.rebound(first.data)))
