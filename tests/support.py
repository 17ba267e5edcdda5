"""References that share no code with the package, and ways to run an operator."""

import pickle

import cloudpickle
import numpy as np
import pennylane as qml
import pytest
from hypothesis import strategies as st
from packaging.version import Version

import pennylane_qgrad as qg

GATES = {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}
A1 = np.kron(np.diag([3.5, -4.5]), np.diag([3.5, -4.5]))
A2 = np.eye(9) + np.kron([[0, 0, 1], [0, 0, 0], [1, 0, 0]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
F1 = qg.Polynomial.from_matrix(A1 / 40.5, 1)
F2 = qg.Polynomial.from_matrix(A2 / 2, 2)
BOWL = qg.Polynomial.from_terms({(2,): 1.0, (1,): -1.0})
SEXTIC = qg.Polynomial.from_terms({(6,): 0.2, (3,): -0.5, (1,): 0.3})


def rosenbrock(x):
    return qml.numpy.sum((1 - x[:-1]) ** 2 + 100 * (x[1:] - x[:-1] ** 2) ** 2)


def close(actual, expected, tolerance=1e-10):
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)


def run_on(pool, function, *args):
    """What a local function, which plain pickle refuses, returns in one of the pool's processes."""
    return pool.submit(_called, cloudpickle.dumps(function), pickle.dumps(args)).result()


def _called(function, args):
    return pickle.loads(function)(*pickle.loads(args))


def jax_x64(is_on):
    """A context in which JAX has double precision, or lacks it. Before 0.8 it is an experiment."""
    jax = pytest.importorskip("jax")
    return (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(is_on)


def skip_where_pennylane_lags_jax():
    """For QNodes that fail in PennyLane itself, as docs/jax-and-torch.md says."""
    if Version(pytest.importorskip("jax").__version__) >= Version("0.11"):
        pytest.skip("PennyLane 0.45 calls functions that JAX 0.11 removed")


def copies(slices, bits=4, simulation=None):
    return qg.PhaseEstimation(bits, evolution=qg.StateCopies(slices, simulation))


def depolarising(strength, gate="CNOT"):
    channel = qml.noise.partial_wires(qml.DepolarizingChannel, strength)
    return qml.NoiseModel({qml.noise.op_eq(gate): channel})


def decomposed(op, gate_set=GATES, **options):
    tape = qml.tape.QuantumScript([op])
    return qml.transforms.decompose(tape, gate_set=gate_set, **options)[0][0].operations


def state_of(operations, wires, device="default.qubit"):
    tape = qml.tape.QuantumScript(operations, [qml.state()])
    return qml.execute([tape], qml.device(device, wires=wires))[0]


def mean_reading(weights, eigenvalue):
    """g(λ), straight from the distribution of phase estimation's readings."""
    size = len(weights)
    signed = np.array([m / size if m < size / 2 else m / size - 1 for m in range(size)])
    amplitudes = np.exp(2j * np.pi * np.outer(eigenvalue - signed, np.arange(size))) @ weights
    return np.abs(amplitudes) ** 2 @ signed / (size * weights @ weights)


def as_function(terms):
    def function(x):
        total = 0.0 * x[0]
        for exponents, coefficient in terms.items():
            for variable, exponent in enumerate(exponents):
                for _ in range(exponent):
                    coefficient = coefficient * x[variable]
            total = total + coefficient
        return total

    return function


@st.composite
def terms_and_point(draw, max_variables=4, max_degree=6):
    size = draw(st.integers(1, max_variables))
    numbers = st.integers(-150, 150).map(lambda n: n / 100)
    monomials = st.lists(st.integers(0, size - 1), max_size=max_degree)
    keys = monomials.map(lambda factors: tuple(map(factors.count, range(size))))
    terms = draw(st.dictionaries(keys, numbers, min_size=1, max_size=6))
    return terms, np.array(draw(st.lists(numbers, min_size=size, max_size=size)))
