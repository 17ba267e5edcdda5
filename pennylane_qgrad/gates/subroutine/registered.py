"""What PennyLane asks of any operator of ours, in 0.45 and in the version after it."""

import copy
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, ClassVar, Self, TypeAlias

import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from ...checks import Tensor
from ...frameworks import plain

Contents: TypeAlias = frozenset[tuple[Any, int]]

# After 0.45, PennyLane's own gates have no resource_params.
_kind_of = getattr(getattr(qml, "core", None), "abstractify", None) or (
    lambda op: qml.resource_rep(type(op), **op.resource_params)
)


@contextmanager
def unrecorded() -> Iterator[None]:
    """A context for building our own circuits, which no queue and no program capture may see."""
    # Leaving a pause enables capture, so it must not be entered while capture is off.
    paused = qml.capture.pause() if qml.capture.enabled() else nullcontext()
    with qml.QueuingManager.stop_recording(), paused:
        yield


def count_kinds(operations: Iterable[Operator]) -> Counter[Any]:
    """Operators counted as PennyLane's graph decomposition tells them apart."""
    return Counter(map(_kind_of, operations))


class Registered(Operation):
    """An operator whose keyword arguments are hashable settings, and which never changes.

    Its ``decomposition`` serves PennyLane's graph decomposition too.
    """

    grad_method = None
    resource_keys: ClassVar[set[str]] = {"contents"}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()

        @qml.register_resources(lambda contents: dict(contents))
        def through_structure(*data: Tensor, wires: Wires, **settings: Any) -> None:
            with qml.QueuingManager.stop_recording():
                op = cls._unflatten(data, (wires, tuple(settings.items())))
            op.decomposition()

        qml.add_decomps(cls, through_structure)

    def __init__(self, *data: Tensor, wires: Iterable[Hashable], **settings: Any) -> None:
        self.hyperparameters.update(settings)
        super().__init__(*data, wires=wires)

    @classmethod
    def _primitive_bind_call(cls, *_: Any, **__: Any) -> None:
        """PennyLane calls this in place of the constructor while it captures programs."""
        raise TypeError(
            f"PennyLane's program capture cannot record {cls.__name__}. Build it, and call its "
            "QNode, inside `with qml.capture.pause():`."
        )

    @classmethod
    def _unflatten(cls, data: Iterable[Tensor], metadata: Any) -> Self:
        # Subclasses may have constructors of their own, for checking what users pass.
        op = cls.__new__(cls)
        Registered.__init__(op, *data, wires=metadata[0], **dict(metadata[1]))
        return op

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_data": state.get("data"), **state})  # data is _data after 0.45

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return copy.copy(self)

    def __hash__(self) -> int:
        # PennyLane's own hash prints the data, so large or nearly equal arrays would collide.
        data = tuple(plain(array).tobytes() for array in self.data)
        return hash((self.name, self.wires, frozenset(self.hyperparameters.items()), data))

    @property
    def hash(self) -> int:
        return hash(self)  # PennyLane 0.45 reads this, and later versions only __hash__
