"""A user's gates, checked, and decomposed until each is narrow enough to apply to an MPS."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pennylane as qml
import scipy.linalg
import scipy.sparse
from pennylane.operation import Operation, Operator

from ..checks import Array, length
from ..errors import LimitError
from ..frameworks import plain
from ..gates.composition import apply_operations
from ..gates.subroutine import Subroutine
from ..limits import MAX_DENSE_MATRIX, MAX_VECTOR_GATES, check_limit
from .constants import check_constant
from .mps.maps import MPO, GateMaps, LinearMap, MatrixMap, sum_of_words
from .mps.state import MPS
from .mps.sums import MPSSum

_WIDEST_GATE = 4
_WIDEST_CHECK = 6  # wires, up to which a decomposition is checked against its matrix
_ROUNDING = 1e-10
_SINGLE_ROUNDING = 1e-5
_IDLE = qml.Identity, qml.Barrier, qml.WireCut, qml.Snapshot
_PROJECTORS = np.eye(4)[[0, 3]].reshape(2, 2, 2)


class ComplexError(ValueError):
    """A part of an operator is complex. Unless the whole is real, the vector must be lowered."""


class GateList:
    """Unitary gates on the wires 0 to n − 1, whose parameters are copied to plain NumPy numbers.

    Attributes:
        gates: Each is one of PennyLane's named gates, a ``QubitUnitary``, a gate on one wire with
            many controls, or a ``StatePrep`` on wires that are still 0.
        arrays: For each, the matrix that it applies to its targets, or the state that it leaves.
        rounding: The imaginary part that the gates' own precision could explain.
        has_real_parts: Whether each gate is real, or a part of a wide Pauli rotation that is.
    """

    def __init__(self, operations: Iterable[Operator], num_wires: int, from_zero: bool) -> None:
        self._num_wires, self.rounding = num_wires, 1000 * _ROUNDING
        self._fresh = set(range(num_wires)) if from_zero else set()
        self.gates: list[Operator] = []
        self._of_real_rotations: set[int] = set()
        with qml.QueuingManager.stop_recording():
            for op in self._narrow(operations):
                self.gates.append(op)
                self._fresh -= set(op.wires)
                check_limit(len(self.gates), MAX_VECTOR_GATES, "Gates of a vector", "Use fewer.")
            self.arrays = list(map(_array_of, self.gates))
        self.is_complex = any(map(np.iscomplexobj, self.arrays))
        complex_gates = {id(op) for op, array in self.pairs if np.iscomplexobj(array)}
        self.has_real_parts = complex_gates <= self._of_real_rotations
        self.size = sum(4 ** min(len(op.wires), 3) + np.size(array) for op, array in self.pairs)

    @property
    def pairs(self) -> Iterator[tuple[Operator, Any]]:
        return zip(self.gates, self.arrays, strict=True)

    @property
    def key(self) -> list[Any]:
        places = [
            (op.name, op.wires.labels, *getattr(op, "control_values", ())) for op in self.gates
        ]
        parts = ([a.indices, a.data] if scipy.sparse.issparse(a) else [a] for a in self.arrays)
        return [places, *(array for part in parts for array in part)]

    @cached_property
    def maps(self) -> list[LinearMap]:
        return [_map_of(op, array) for op, array in self.pairs]

    def real_image(self, mps: MPS) -> MPS | None:
        """The image of a normalised MPS under the gates, or None unless it is known to be real."""
        try:
            image = GateMaps(self.maps).complex_image(mps)
            if not self.is_complex:
                return image
            is_real = image.scaled(1j).real_part().norm <= self.rounding
            return image.real_part().canonical if is_real else None
        except LimitError:
            if self.is_complex:  # the circuit is too deep to tell
                return None
            raise

    def _narrow(self, operations: Iterable[Operator]) -> Iterator[Operator]:
        for op in operations:
            check_wires(op.wires, self._num_wires, "A gate")
            check_constant(*op.data)
            if any(np.dtype(getattr(plain(d), "dtype", float)) in ("f4", "c8") for d in op.data):
                self.rounding = _SINGLE_ROUNDING
            if not isinstance(op, _IDLE):
                yield from self._parts(op)

    def _parts(self, op: Operator) -> Iterable[Operator]:
        if isinstance(op, Subroutine) and op.is_unitary:
            return self._narrow(op.expanded())
        if isinstance(op, qml.GlobalPhase):
            return [qml.GlobalPhase(*map(_double, op.data))]
        if isinstance(op, qml.StatePrep) and set(op.wires) <= self._fresh:
            return [qml.StatePrep(self._state(op), op.wires)]
        if _is_named(op):
            data = list(map(_double, op.data))
            return [qml.ops.functions.bind_new_parameters(op, data) if data else op]
        if isinstance(op, qml.ops.Exp) and op.base.pauli_rep is not None:
            return self._narrow(_evolution_gates(op))
        if _has_many_controls(op):
            (base,) = self._parts(op.base) if _is_named(op.base) else [self._as_unitary(op.base)]
            if op.data or not _is_named(op.base):
                return [qml.ctrl(base, op.control_wires, op.control_values)]
            return [op]
        if isinstance(op, qml.QubitUnitary) or not op.has_decomposition:
            return [self._as_unitary(op)]
        # Decompose first, since bind_new_parameters swaps the parts of a ChangeOpBasis.
        found: Iterable[Operator] = self._narrow(op.decomposition())
        if isinstance(op, qml.PauliRot) and op.hyperparameters["pauli_word"].count("Y") % 2:
            self._of_real_rotations.update(map(id, found := list(found)))
        if not (0 < len(op.wires) <= _WIDEST_CHECK and has_matrix(op)):
            return found
        whole, parts = self._as_unitary(op), list(found)
        stays_real = np.iscomplexobj(whole.data[0]) or all(
            np.isrealobj(_array_of(p)) for p in parts
        )
        is_kept = is_product(whole, parts) and (stays_real or len(op.wires) > 2)
        return parts if is_kept else [whole]

    def _as_unitary(self, op: Operator) -> Operator:
        if not (op.wires and has_matrix(op)):
            raise not_a_gate(op)
        remedy = "Give its gates instead."
        check_limit(2 ** len(op.wires), MAX_DENSE_MATRIX, "Rows of a dense matrix", remedy)
        matrix = _double(op.matrix())
        if (
            matrix.ndim != 2
            or not np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() < self.rounding
        ):
            raise not_a_gate(op)
        left, _, right = np.linalg.svd(_real_if_close(matrix))
        return qml.QubitUnitary(
            left @ right if self.rounding > 1e-6 else _real_if_close(matrix), op.wires
        )

    def _state(self, op: Operator) -> Any:
        state: Any = op.data[0]
        is_sparse = scipy.sparse.issparse(state)
        state = (
            scipy.sparse.csr_array(state.reshape(1, -1), copy=True) if is_sparse else _double(state)
        )
        norm = length(state.data if is_sparse else state)
        if not (abs(norm - 1) < _SINGLE_ROUNDING and (is_sparse or state.ndim == 1)):
            raise ValueError("StatePrep needs one state of norm 1. Pass normalize=True.")
        return state / norm if abs(norm - 1) > 1e-14 else state


def check_wires(wires: Iterable[Any], num_wires: int, subject: str) -> None:
    if outside := sorted(set(wires).difference(range(num_wires)), key=str):
        raise ValueError(
            f"{subject} acts on wires {outside[:5]}, outside 0 to {num_wires - 1}. The vector has "
            f"only the wires 0 to {num_wires - 1}, so use qml.map_wires, or raise num_wires."
        )


def not_a_gate(op: Any) -> ValueError:
    return ValueError(
        f"A preparation may only apply unitary gates, but this one has {op!r:.60}. Leave out "
        "measurements, channels and observables, and give each gate finite angles, one of each."
    )


def is_product(whole: Operator, parts: list[Operator]) -> bool:
    """Whether the parts have the whole's matrix. Some decompositions lose a phase, or digits."""
    if not all(op.has_matrix and set(op.wires) <= set(whole.wires) for op in parts):
        return False
    found = apply_operations(parts, whole.wires, np.eye(2 ** len(whole.wires)))
    return bool(np.abs(found - whole.matrix()).max() < _ROUNDING / 100)


def _evolution_gates(op: Operator) -> list[Operator]:
    """Gates for the exponential of a sum of Pauli words: rotations if they commute, or a matrix.

    The time is multiplied in first, since PennyLane drops small weights however long the time is.
    """
    time, wires = complex(plain(op.coeff)), op.wires.tolist()
    check_constant(*op.base.pauli_rep.values())
    exponents = {word: time * complex(plain(w)) for word, w in op.base.pauli_rep.items()}
    if not all(abs(each.real) < _ROUNDING and np.isfinite(each) for each in exponents.values()):
        raise not_a_gate(op)
    angles = {word: each.imag for word, each in exponents.items() if each.imag}
    if all(first.commutes_with(second) for first, second in combinations(angles, 2)):
        return [
            qml.PauliRot(-2 * angle, "".join(word.values()), list(word))
            if word
            else qml.GlobalPhase(-angle)
            for word, angle in angles.items()
        ]
    remedy = "Its words do not commute, so give qml.TrotterProduct in place of the exact evolution."
    check_limit(2 ** len(wires), MAX_DENSE_MATRIX, "Rows of an evolution's matrix", remedy)
    exponent = 1j * qml.pauli.PauliSentence(angles).to_mat(wires)
    return [qml.QubitUnitary(scipy.linalg.expm(exponent), wires)]


def _is_named(op: Operator) -> bool:
    """Whether it is one of PennyLane's narrow gates, with nothing but angles as data."""
    is_stock = getattr(qml.ops, op.name, None) is type(op) and isinstance(op, Operation)
    is_stock = is_stock and not isinstance(op, qml.ops.Exp)
    has_angles = all(qml.math.ndim(each) == 0 for each in op.data)
    return is_stock and has_angles and op.has_matrix and 0 < len(op.wires) <= _WIDEST_GATE


def _has_many_controls(op: Operator) -> bool:
    is_controlled = isinstance(op, qml.ops.Controlled) and len(op.wires) > _WIDEST_GATE
    return is_controlled and len(op.base.wires) == 1 and has_matrix(op.base)


def has_matrix(op: Operator) -> bool:
    """Whether its matrix can be had. ``ChangeOpBasis`` claims one that it does not give.

    ``Prod`` gives a wrong one if gathering its overlapping factors changes the order of its wires.
    """
    if isinstance(op, qml.ops.Prod) and not op.pauli_rep:
        gathered = (wire for group in op.overlapping_ops for each in group for wire in each.wires)
        if list(dict.fromkeys(gathered)) != op.wires.tolist():
            return False
    inner = [op.base] if hasattr(op, "base") else getattr(op, "operands", ())
    return (
        op.has_matrix and not isinstance(op, qml.ops.ChangeOpBasis) and all(map(has_matrix, inner))
    )


def _double(data: Any) -> Array:
    array = plain(data.toarray() if scipy.sparse.issparse(data) else data)
    return np.array(array, complex if np.iscomplexobj(array) else float)


def _real_if_close(array: Array) -> Array:
    return array if np.abs(array.imag).max() > 1e-15 else array.real.astype(float)


def _array_of(op: Operator) -> Any:
    if isinstance(op, qml.StatePrep):
        state = op.data[0]
        return state if abs(state.imag).max() > 1e-15 else state.real
    acting = op.base if _has_many_controls(op) else op
    matrix = np.asarray(acting.matrix(wire_order=acting.wires or [0]))
    if matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise not_a_gate(op)
    return _real_if_close(matrix)


def _map_of(op: Operator, array: Any) -> LinearMap:
    wires = [int(wire) for wire in op.wires] or [0]
    if isinstance(op, qml.StatePrep):
        tensors = mps_of_state(array, wires).tensors
        return MPO([tensor[:, :, None] * np.c_[[1.0, 0.0]] for tensor in tensors], sorted(wires))
    if not _has_many_controls(op):
        return MatrixMap(array, wires)
    # A controlled U is the identity plus the controls' projectors times U − 1.
    letters = np.array([[0] * len(wires), [1 + bool(value) for value in op.control_values] + [3]])
    alphabet, order = np.array([np.eye(2), *_PROJECTORS, array - np.eye(2)]), np.argsort(wires)
    return sum_of_words(letters[:, order], np.ones(2, alphabet.dtype), alphabet, sorted(wires))[0]


def mps_of_state(state: Any, wires: list[int]) -> MPS:
    """The MPS of a dense or sparse state on these wires, with the wires sorted."""
    count, order = len(wires), np.argsort(wires)
    if not scipy.sparse.issparse(state):
        return MPS.of_array(state.reshape((2,) * count).transpose(order))
    letters = 1 + (state.indices[:, None].astype(int) >> count - 1 - order & 1)
    alphabet = np.array([np.eye(2), *_PROJECTORS])
    parts = sum_of_words(letters, state.data, alphabet, range(count))
    states = [MPS([tensor.sum(axis=2) for tensor in part.tensors]) for part in parts]
    if len(states) == 1:
        return states[0].canonical
    return sum(map(MPSSum.of_mps, states), MPSSum([], count)).whole
