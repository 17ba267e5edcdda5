"""The base of every operator here: one description, from which PennyLane gets all its forms."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Any, ClassVar, Self

import autograd.numpy as anp
import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.operation import MatrixUndefinedError, Operator
from pennylane.wires import Wires

from ...checks import Tensor, is_traced
from ...frameworks import framework_of, is_followed, plain
from .bridge import bridged
from .fused import FusedUnitary
from .registered import Contents, Registered, count_kinds, unrecorded
from .sparse_form import SparseForm, expand_sparse

DENSE_WIRES = 7
TRACED_WIRES = 2  # default.mixed cannot differentiate a wider matrix
_CACHED_SPARSE_WIRES = 18


class Subroutine(Registered):
    """An operator defined by its ``parts``, with optional fast forms of the same unitary.

    ``dense`` serves on up to ``dense_wires`` wires, and ``sparse`` on more. Two settings have a
    fixed meaning: ``inverse`` gives the adjoint, and ``work_wires`` are wires that only the parts
    touch. Which parts there are must not depend on the values in ``data``.
    """

    title: ClassVar[str | None] = None
    dense_wires = 0
    has_sparse_form: ClassVar[bool] = False
    is_unitary = True
    fused_type: ClassVar[type[Operator]] = FusedUnitary

    def parts(self) -> list[Operator]:
        """The structure one level down, ignoring ``inverse``."""
        raise NotImplementedError

    def dense(self) -> Tensor:
        """The matrix, ignoring ``inverse``."""
        raise NotImplementedError

    def sparse(self) -> SparseForm:
        """The nonzero entries, ignoring ``inverse``."""
        raise NotImplementedError

    @property
    def inverse(self) -> bool:
        return bool(self.hyperparameters.get("inverse"))

    @property
    def work_wires(self) -> Wires:
        return Wires(self.hyperparameters.get("work_wires", ()))

    @property
    def is_traced(self) -> bool:
        return any(map(is_followed, self.data))

    @property
    def is_foreign(self) -> bool:
        """Whether JAX or Torch holds its data, on which only ``derived`` can compute."""
        return any(map(framework_of, self.data))

    def derived(self, function: Callable[[Self], Tensor], blank: Any = None) -> Tensor:
        """``function(self)``, written for autograd, in the framework that holds the data."""
        if not self.is_foreign:
            return function(self)
        return bridged(lambda *data: [function(self.rebound(data))], self._live_data, blank)[0]

    @property
    def _live_data(self) -> list[Tensor]:
        return [each if is_followed(each) else plain(each) for each in self.data]

    @property
    def has_matrix(self) -> bool:
        return len(self.wires) <= self.dense_wires

    @property
    def has_sparse_matrix(self) -> bool:
        return self.has_sparse_form and not self.has_matrix and not self.is_traced

    @property
    def has_adjoint(self) -> bool:
        return self.is_unitary

    def matrix(self, wire_order: Sequence[Hashable] | None = None) -> Tensor:
        if not self.has_matrix:
            raise MatrixUndefinedError
        if self.is_foreign:
            blank = np.zeros((2 ** len(self.wires),) * 2, dtype=complex)
            matrix = self.derived(lambda op: op.matrix() + 0j, blank)
        else:
            matrix = self.dense() if self.data else _constant_dense(Structure(self)).copy()
            matrix = anp.conj(matrix).T if self.inverse else matrix
        return qml.math.expand_matrix(matrix, self.wires, wire_order)

    def sparse_matrix(
        self, wire_order: Sequence[Hashable] | None = None, format: str = "csr"
    ) -> scipy.sparse.csr_matrix:
        if not self.has_sparse_matrix:
            raise qml.operation.SparseMatrixUndefinedError
        order = list(self.wires if wire_order is None else wire_order)
        places = tuple(order.index(wire) for wire in self.wires), len(order)
        if self.data or len(order) > _CACHED_SPARSE_WIRES:
            return expand_sparse(self.sparse(), self.inverse, *places).asformat(format)
        return _constant_sparse(Structure(self), *places).asformat(format)

    def expanded(self) -> list[Operator]:
        """The parts, inverted if need be. Nothing is queued."""
        with unrecorded():
            parts = self._foreign_parts() if self.is_foreign else self.parts()
            return inverted(parts) if self.inverse else parts

    def _foreign_parts(self) -> list[Operator]:
        parts: list[Operator] = []

        def data_of_parts(*data: Tensor) -> list[Tensor]:
            found = self.rebound(data).parts()
            # States of JAX and Torch cannot pass a sparse matrix. Traced parts offer none.
            parts.extend(found if self.is_traced else simulator_form(found, sparse=False))
            return [each for op in parts for each in op.data]

        linked = iter(bridged(data_of_parts, self._live_data))
        pairs = [(op, [next(linked) for _ in op.data]) for op in parts]
        rebound = qml.ops.functions.bind_new_parameters
        return [rebound(op, data) if any(map(is_traced, op.data)) else op for op, data in pairs]

    def whole_circuit(self, stages: list[Operator], wires: Wires) -> list[Operator]:
        """The parts of a template that users run on devices of their own, from its stages."""
        if self.is_traced:
            stages = simulator_form(stages, sparse=False)  # autograd cannot pass a sparse matrix
        # A device without wires of its own orders them as they first appear.
        return [Idle(wires=wires), *stages]

    def fused(self) -> Operator | None:
        """The fast form under a name that devices with a fixed list of gates accept."""
        if not self.has_matrix or (self.is_traced and len(self.wires) > TRACED_WIRES):
            return None
        return FusedUnitary(*self.data * self.is_traced, wires=self.wires, source=self)

    def decomposition(self) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            fused = self.fused()
        return [op.queue() for op in ([fused] if fused else self.expanded())]

    def contents(self) -> Counter[Any]:
        """How many of each kind of operator ``expanded`` holds."""
        return count_kinds(self.rebound(map(plain, self.data)).expanded())

    @property
    def has_fused_form(self) -> bool:
        return self.has_matrix

    @property
    def part_counts(self) -> Contents:
        return _cached_contents(Structure(self))

    @property
    def resource_params(self) -> dict[str, Contents]:
        if not self.has_fused_form:
            return {"contents": self.part_counts}
        fused = qml.resource_rep(self.fused_type, contents=self.part_counts)
        return {"contents": frozenset({(fused, 1)})}

    def rebound(self, data: Iterable[Tensor], **settings: Any) -> Self:
        """A copy with other data or settings, which is not queued."""
        with unrecorded():
            merged = tuple({**self.hyperparameters, **settings}.items())
            return self._unflatten(data, (self.wires, merged))

    @property
    def fixed(self) -> Operator:
        """This operator, ignoring ``inverse``, with data that are not being differentiated."""
        # Fused, because lightning's adjoint method miscounts parameters past an unknown operator.
        fixed = self.rebound(map(plain, self.data), inverse=False)
        return fixed.fused() or fixed

    def adjoint(self) -> Self:
        if not self.is_unitary:
            raise qml.operation.AdjointUndefinedError
        return self.rebound(self.data, inverse=not self.inverse).queue()

    def map_wires(self, wire_map: dict[Hashable, Hashable]) -> Self:
        mapped: Self = super().map_wires(wire_map)
        if self.work_wires:
            work_wires = [wire_map.get(wire, wire) for wire in self.work_wires]
            mapped.hyperparameters["work_wires"] = Wires(work_wires)
        return mapped

    def label(
        self, decimals: int | None = None, base_label: str | None = None, cache: Any = None
    ) -> str:
        return (base_label or self.title or self.name) + "†" * self.inverse


class Idle(Subroutine):
    """The identity. ``to_openqasm`` would write PennyLane's as one ``id`` on all the wires."""

    title = "I"

    def parts(self) -> list[Operator]:
        return [qml.Identity([wire]) for wire in self.wires]


def is_channel(op: Operator) -> bool:
    """Whether it is one of our subroutines, and not unitary."""
    return isinstance(op, Subroutine) and not op.is_unitary


def inverted(operations: Sequence[Operator]) -> list[Operator]:
    """The adjoint of a sequence of operators."""
    return [qml.adjoint(op, lazy=False) for op in reversed(operations)]


def simulator_form(operations: Iterable[Operator], sparse: bool) -> list[Operator]:
    """Subroutines expanded just far enough to have a fast form, dense or else sparse."""
    result = []
    for op in operations:
        if not isinstance(op, Subroutine) or op.has_fused_form or (sparse and op.has_sparse_matrix):
            result.append(op)
        else:
            result += simulator_form(op.expanded(), sparse)
    return result


class Structure:
    """A cache key for what depends on neither an operator's wire labels nor its values."""

    def __init__(self, op: Subroutine) -> None:
        self.op = op
        settings = frozenset({**op.hyperparameters, "work_wires": len(op.work_wires)}.items())
        self._key = type(op), len(op.wires), tuple(map(qml.math.shape, op.data)), settings

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and self._key == other._key


@lru_cache(maxsize=64)
def _constant_dense(structure: Structure) -> Tensor:
    with qml.QueuingManager.stop_recording():
        return structure.op.dense()


@lru_cache(maxsize=16)
def _constant_sparse(
    structure: Structure, places: tuple[int, ...], total: int
) -> scipy.sparse.csr_matrix:
    return expand_sparse(structure.op.sparse(), structure.op.inverse, places, total)


@lru_cache(maxsize=256)
def _cached_contents(structure: Structure) -> Contents:
    with qml.QueuingManager.stop_recording():
        return frozenset(structure.op.contents().items())
