"""Fast forms under PennyLane's own names, which still decompose through their structure.

``default.mixed`` and ``lightning.qubit`` accept operators by name. They stop at these, while a
decomposition into standard gates passes through to the subroutine's parts.
"""

import copy
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from ..checks import Tensor, untraced

Contents: TypeAlias = frozenset[tuple[Any, int]]


def register_rule(kind: type[Operator]) -> None:
    """Offer ``kind.decomposition`` to PennyLane's graph decomposition too."""

    @qml.register_resources(lambda contents: dict(contents))
    def through_structure(*data: Tensor, wires: Wires, **settings: Any) -> None:
        with qml.QueuingManager.stop_recording():
            op = kind._unflatten(data, (wires, tuple(settings.items())))
        op.decomposition()

    qml.add_decomps(kind, through_structure)


class _Fused(Operator):
    """What the fused unitary and the fused channel share."""

    resource_keys: ClassVar[set[str]] = {"contents"}
    has_decomposition = True

    @property
    def source(self) -> Any:
        return self.hyperparameters["source"]

    @property
    def resource_params(self) -> dict[str, Contents]:
        return {"contents": self.source.part_counts}

    def decomposition(self) -> list[Operator]:
        return [op.queue() for op in self.source.expanded()]

    @staticmethod
    def compute_decomposition(*_: Any, **__: Any) -> list[Operator]:
        raise qml.operation.DecompositionUndefinedError

    def map_wires(self, wire_map: dict[Hashable, Hashable]) -> Self:
        mapped: Self = super().map_wires(wire_map)
        mapped.hyperparameters["source"] = self.source.map_wires(wire_map)
        return mapped

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy.copy(self)

    @property
    def hash(self) -> int:
        return hash((self.source.hash, *(untraced(array).tobytes() for array in self.data)))

    def label(self, *args: Any, **kwargs: Any) -> str:
        return str(self.source.label(*args, **kwargs))

    def _flatten(self) -> tuple[Any, Any]:
        return self.data, (self.wires, (("source", self.source),))


class FusedUnitary(_Fused, qml.QubitUnitary):
    """A subroutine's matrix."""

    def __init__(self, U: Tensor, wires: Wires, source: Operator) -> None:
        self.hyperparameters["source"] = source
        super().__init__(U, wires=wires)
        self.name = "QubitUnitary"

    def matrix(self, wire_order: Sequence[Hashable] | None = None) -> Tensor:
        return qml.math.expand_matrix(self.data[0], self.wires, wire_order)

    def sparse_matrix(self, *_: Any, **__: Any) -> Any:
        raise qml.operation.SparseMatrixUndefinedError

    def adjoint(self) -> Operator:
        with qml.QueuingManager.stop_recording():
            source = self.source.adjoint()
        return source.fused()


class FusedChannel(_Fused, qml.QubitChannel):
    """A subroutine's Kraus matrices."""

    def __init__(self, K_list: Sequence[Tensor], wires: Wires, source: Operator) -> None:
        self.hyperparameters["source"] = source
        super().__init__(K_list, wires=wires)
        self.name = "QubitChannel"

    def kraus_matrices(self) -> list[Tensor]:
        return list(self.data)

    @classmethod
    def _unflatten(cls, data: Iterable[Tensor], metadata: Any) -> Self:
        return cls(list(data), metadata[0], **dict(metadata[1]))


register_rule(FusedUnitary)
register_rule(FusedChannel)
