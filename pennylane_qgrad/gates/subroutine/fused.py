"""Fast forms under PennyLane's own names, which still decompose through their structure.

``default.mixed`` and ``lightning.qubit`` accept operators by name. They stop at these, while a
decomposition into standard gates passes through to the subroutine's parts.
"""

from collections.abc import Hashable, Sequence
from typing import Any, Self

from pennylane.operation import Channel, Operator

from ...checks import Tensor
from .registered import Contents, Registered


class _Fused(Registered):
    """Stands for the subroutine in its setting ``source``."""

    @property
    def source(self) -> Any:
        return self.hyperparameters["source"]

    @property
    def resource_params(self) -> dict[str, Contents]:
        return {"contents": self.source.part_counts}

    def decomposition(self) -> list[Operator]:
        return [op.queue() for op in self.source.expanded()]

    def map_wires(self, wire_map: dict[Hashable, Hashable]) -> Self:
        mapped: Self = super().map_wires(wire_map)
        mapped.hyperparameters["source"] = self.source.map_wires(wire_map)
        return mapped

    def label(self, *args: Any, **kwargs: Any) -> str:
        return str(self.source.label(*args, **kwargs))


class FusedUnitary(_Fused):
    """A subroutine's matrix. It shares the subroutine's data only while they are differentiated.

    Lightning's adjoint method miscounts the parameters past any other data. The name "QubitUnitary"
    would promise the matrix as data, so it takes the other one that both devices accept at any
    width: a unitary is a block encoding of itself.
    """

    name = "BlockEncode"

    @property
    def source(self) -> Any:
        return super().source.rebound(self.data) if self.data else super().source

    def matrix(self, wire_order: Sequence[Hashable] | None = None) -> Tensor:
        return self.source.matrix(wire_order) + 0j

    def adjoint(self) -> Operator:
        return self.source.rebound(self.source.data, inverse=not self.source.inverse).fused()


class FusedChannel(_Fused, Channel):
    """A subroutine's Kraus matrices, which are its data."""

    name = "QubitChannel"

    @staticmethod
    def compute_kraus_matrices(*kraus: Tensor, **_: Any) -> list[Tensor]:
        return list(kraus)
