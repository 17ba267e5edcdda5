import pickle
from collections import defaultdict

import numpy as np
import pennylane as qml
import pytest
from hypothesis import assume, given, settings
from pennylane import numpy as pnp
from support import close, decomposed, state_of
from vector_support import (
    classical_step,
    costs,
    ising,
    matrix_of,
    problems,
    product_state,
    reference_step,
    sparse_point,
)

import pennylane_qgrad as qg
from pennylane_qgrad.vectors.mps.sums import MPSSum

Step, Vector = qg.VectorGradientStep, qg.QuantumVector
NAMES = pytest.mark.parametrize("name", ["ising", "square", "phi4"])


def reference_point(name, n, sign=1):
    cost = costs(matrix_of(ising(n), n), product_state(0.4, 0.1, n, 0.5).to_array(), n)[name]
    return classical_step(cost, product_state(0.2, 0.5, n, 0.9).to_array(), sign * 0.3 / n)


def point_of(step, device="default.qubit"):
    return step.decode(state_of([step], step.wires, device))[0].to_array()


def cnots(step):
    return sum(op.name == "CNOT" for op in decomposed(step))


@settings(max_examples=120)
@given(problems())
def test_the_gates_of_any_expression_give_autograds_step(problem):
    (x, cost), (array, reference) = problem
    step, expected = Step(x, cost, 0.1), classical_step(reference, array, 0.1)
    close(step.output.to_array(), expected)
    assume(len(step.wires) <= 15)
    state = state_of([step], step.wires)
    close(step.unit * state[: x.size], expected)
    point, probability = step.decode(state)
    close(point.to_array(), expected)
    if step.unit:
        close(probability, expected @ expected / step.unit**2)


@pytest.mark.parametrize("shift", range(1, 16))
def test_every_shift_in_standard_gates(shift):
    array, b = np.random.default_rng(shift).normal(size=(2, 16))
    x, constant = Vector.from_array(array), Vector.from_array(b)
    alone = Step(x.roll(shift), lambda x: 0.0, 0.1)
    close(
        alone.decode(state_of(decomposed(alone), alone.wires))[0].to_array(), np.roll(array, shift)
    )
    # Beside an inner product, the carries are wires that the other branch leaves in any state.
    step = Step(x, lambda x: (x @ constant) ** 2 + x @ x.roll(shift), 0.1)
    gradient = 2 * (array @ b) * b + np.roll(array, shift) + np.roll(array, -shift)
    close(point_of(step), array - 0.1 * gradient)


@NAMES
def test_the_standard_gates_and_no_classical_model(name, graph, monkeypatch):
    expected = reference_point(name, 2)
    for member in "dot", "__add__", "__mul__", "mapped":
        monkeypatch.delattr(MPSSum, member)
    step = reference_step(name, 2)
    close(step.unit * state_of(decomposed(step), step.wires)[:4], expected)


@NAMES
def test_a_billion_variables_in_standard_gates(name):
    n, site = 30, 2**29 - 1  # the carry of a roll then ripples through every wire

    def start():
        for wire in range(1, n):
            qml.X(wire)
        qml.RY(1.0, n - 1)

    x, b = Vector(start, n, 0.9), Vector(lambda: [qml.X(wire) for wire in range(1, n)], n, 0.5)
    entries = {site - 1: -0.9 * np.sin(0.5), site: 0.9 * np.cos(0.5)}
    # Two copies of the whole H would leave millions of amplitudes outside the kept outcome.
    fields, bonds = ([0, n - 1], [0, n - 2]) if name == "square" else (range(n), range(n - 1))
    H = qml.sum(*(-1.5 * qml.X(w) for w in fields), *(-qml.Z(w) @ qml.Z(w + 1) for w in bonds))
    image = defaultdict(float)
    for index, value in entries.items():
        bits = f"{index:0{n}b}"
        image[index] -= value * sum(1 if bits[w] == bits[w + 1] else -1 for w in bonds)
        for wire in fields:
            image[index ^ 1 << n - 1 - wire] -= 1.5 * value
    energy = sum(value * image[index] for index, value in entries.items())

    def gradient(i):
        own, before, after = (entries.get(j, 0.0) for j in (i, i - 1, i + 1))
        hx, bi = image.get(i, 0.0), 0.5 * (i == site)
        return {
            "ising": 2 * hx + 4 * n * (0.81 - 1) * own,
            "square": 4 * energy * hx / n + 2 * (0.5 * entries[site] - 1) * bi,
            "phi4": 2 * own - before - after + own**3 - bi,
        }[name]

    found = sparse_point(Step(x, costs(H, b, n)[name], 0.01))
    indices = sorted({*found, *image, site - 2, site + 1})
    expected = [entries.get(i, 0.0) - 0.01 * gradient(i) for i in indices]
    close([found.get(i, 0.0) for i in indices], expected)


@pytest.mark.parametrize(
    ("name", "count", "wires"), [("ising", 494, 43), ("square", 1122, 81), ("phi4", 1007, 95)]
)
def test_the_gates_grow_as_the_logarithm_of_the_variables(name, count, wires):
    step = reference_step(name, 30)
    assert (cnots(step), len(step.wires)) == (count, wires)
    assert qml.estimator.estimate(step).gate_counts["CNOT"] == count
    assert cnots(reference_step(name, 15)) * 2.3 > count > cnots(reference_step(name, 60)) / 2.3


@NAMES
def test_it_is_a_valid_template(name, graph):
    step = reference_step(name, 2)
    qml.ops.functions.assert_valid(step)
    labels = [f"w{index}" for index in reversed(range(len(step.wires)))]
    ascent = pickle.loads(pickle.dumps(reference_step(name, 2, maximize=True)))
    close(point_of(ascent), reference_point(name, 2, -1))
    named = reference_step(name, 2, wires=labels)
    assert named.registers["v"].tolist() == ["w1", "w0"]
    close(point_of(named, "lightning.qubit"), reference_point(name, 2))
    close(state_of([step, qml.adjoint(step)], step.wires)[0], 1)


def test_it_draws_and_exports():
    from qiskit import qasm2, quantum_info

    step = reference_step("square", 2)

    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.apply(step)
        return qml.state()

    close(step.decode(circuit())[0].to_array(), reference_point("square", 2))
    assert "VectorGradientStep" in qml.draw(circuit)()
    assert "⟨·|·⟩" in qml.tape.QuantumScript(step.decomposition()).draw(max_length=999)
    assert qml.draw_mpl(circuit)()[1].texts
    lines = qml.to_openqasm(qml.tape.QuantumScript([step]), measure_all=False).splitlines()
    text = "\n".join(line for line in lines if not line.startswith("gphase"))
    state = quantum_info.Statevector(qasm2.loads(text).reverse_bits()).data
    close(np.abs(step.unit * state[:4]), np.abs(reference_point("square", 2)))


def test_another_process_builds_the_same_circuit(other_processes):
    theirs = other_processes.submit(reference_step, "phi4", 3).result()
    assert qml.equal(theirs, reference_step("phi4", 3))
    assert hash(theirs) == hash(reference_step("phi4", 3)) != hash(reference_step("square", 3))


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed"])
def test_a_device_may_have_further_wires(device):
    step, count = reference_step("ising", 1), len(reference_step("ising", 1).wires)
    state = state_of([step], range(count + 2), device)
    close(step.decode(state)[0].to_array(), reference_point("ising", 1))
    with pytest.raises(ValueError, match="shape"):
        step.decode(state_of([step, qml.H(count)], range(count + 2), device))


def test_a_state_without_its_sign():
    step, expected = reference_step("ising", 2), reference_point("ising", 2)
    close(point_of(step, "default.mixed"), expected)
    close(step.decode(1j * state_of([step], step.wires))[0].to_array(), expected)
    turned = Step(Vector.from_array([1.0, 2.0]), lambda x: x @ x, 1.0)
    close(point_of(turned), [-1, -2])
    with pytest.raises(ValueError, match="lost its sign"):
        point_of(turned, "default.mixed")


@pytest.mark.parametrize(
    ("start", "cost", "expected"),
    [
        ([0, 0], lambda x: (x[1] - 1) ** 2 + (x @ x) ** 2, [0, 1]),
        ([0, 0], lambda x: x @ x, [0, 0]),
        ([1, 2], lambda x: x @ x, [0, 0]),
        ([1, 2], lambda x: 3, [1, 2]),
        ([1, 2], lambda x: x.norm**4 / 20 + np.sum(x[0]), [0, 1]),
        ([1, 2], lambda x: x @ (x - (qml.X(0) @ x).roll(1)) + x @ x, [0, 0]),
    ],
)
def test_zeros(start, cost, expected):
    step = Step(Vector.from_array(start), cost, 0.5)
    close([point_of(step), step.output.to_array()], [expected] * 2)


def test_what_is_known_lowers_the_unit():
    x, H = Vector.from_array([0.6, 0.8]), 0.5 * qml.X(0)
    twisted = H + 7j * qml.Y(0) + 2 * qml.I(0)
    step = Step(x, lambda x: (x @ (twisted @ x) - 2) ** 2 + (x @ x - 1) ** 2, 0.1)
    plain = Step(x, lambda x: (x @ ((H + 2 * qml.I(0)) @ x) - 2) ** 2, 0.1)
    assert (step.unit, step.wires) == (pytest.approx(plain.unit), plain.wires)
    close(point_of(step), point_of(plain))


def test_the_cost_may_hold_the_start_as_a_constant():
    x = Vector.from_array([1.0, 2.0])
    close(point_of(Step(x, lambda y: x @ y + (y - x) @ (y - x), 0.5)), [0.5, 1])


@pytest.mark.parametrize(
    ("name", "n", "steps"), [("ising", 2, 2), ("linear", 2, 3), ("phi4", 1, 2)]
)
def test_steps_chain_with_no_readout(name, n, steps):
    def cost_with(H, b):
        return costs(H, b, n).get(name, lambda x: x @ (H @ x) - b @ x)

    x, b = product_state(0.2, 0.5, n, 0.9), product_state(0.4, 0.1, n, 0.5)
    array, reference = x.to_array(), cost_with(matrix_of(ising(n), n), b.to_array())
    for _ in range(steps):
        step = Step(x, cost_with(ising(n), b), 0.05)
        x, array = step.output, classical_step(reference, array, 0.05)
    close([point_of(step, "lightning.qubit"), x.to_array()], [array] * 2)


@pytest.mark.parametrize(("name", "n"), [("ising", 30), ("phi4", 1), ("linear", 2)])
def test_a_chain_that_is_too_large_is_refused_before_it_is_built(name, n, monkeypatch):
    x, H = product_state(0.2, 0.5, n, 0.5), ising(n)
    cost = costs(H, x, n).get(name, lambda x: x @ (H @ x))
    monkeypatch.delattr(qml, "CNOT")

    def chain(x):
        for _ in range(100):
            x = Step(x, cost, 1e-5).output

    with pytest.raises(qg.LimitError, match="[Ss]teps"):
        chain(x)


X = Vector.from_array([1.0, 2.0])


@pytest.mark.parametrize(
    "function",
    [
        lambda t: Step(X, lambda x: x @ x, t),
        lambda t: Step(X, lambda x: t * (x @ x), 0.1),
        lambda t: Step(X, lambda x: (x @ x) * t, 0.1),
        lambda t: Step(X, lambda x: x @ (qml.s_prod(t, qml.X(0)) @ x), 0.1),
        lambda t: Step(t * X, lambda x: x @ x, 0.1),
        lambda t: Step(Vector(lambda: qml.RY(t, 0), 1), lambda x: x @ x, 0.1),
        lambda t: Step(Vector(lambda: None, 1, t), lambda x: x @ x, 0.1),
        lambda t: Step(Vector.from_array(t * np.ones(2)), lambda x: x @ x, 0.1),
        lambda t: Step(Vector.from_array([t, 1.0]), lambda x: x @ x, 0.1),
    ],
)
def test_it_says_that_it_is_not_differentiable(function):
    @qml.qnode(qml.device("default.qubit"))
    def circuit(t):
        function(t)
        return qml.expval(qml.Z(0))

    close(circuit(pnp.array(0.3)), circuit(0.3))  # a tensor that nobody differentiates is a number
    with pytest.raises(TypeError, match="not differentiable"):
        qml.grad(circuit)(pnp.array(0.3))


def remembering(x, seen=[]):  # noqa: B006
    seen.append(x)
    return seen[0] @ x


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: Step(X, lambda x: x * x, 0.1), TypeError, "returned a vector"),
        (lambda: Step(X, lambda x: None, 0.1), TypeError, "a real number"),
        (lambda: Step(X, lambda x: [x @ x], 0.1), TypeError, "a real number"),
        (lambda: Step([1.0, 2.0], lambda x: x @ x, 0.1), TypeError, "from_array"),
        (lambda: Step(X, 3, 0.1), TypeError, "function"),
        (lambda: Step(X, lambda x: x @ x, [0.1, 0.2]), ValueError, "one number"),
        (lambda: Step(X, lambda x: x @ x, np.nan), ValueError, "finite"),
        (lambda: Step(X, lambda x: x @ x, 1e200), qg.DivergenceError, "stepsize"),
        (lambda: Step(X, lambda x: x @ x, 0.1, wires=[0, 1]), ValueError, "needs 1 wires"),
        (lambda: Step(X, lambda x: x @ x, 0.1).decode(np.ones(4) / 2), ValueError, "shape"),
        (lambda: Step(X, lambda x: x @ x, 0.1).decode([0.2, 0.8]), ValueError, "normalised"),
        (lambda: [Step(X, remembering, 0.1) for _ in "ab"], ValueError, "earlier call"),
    ],
)
def test_bad_input(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
