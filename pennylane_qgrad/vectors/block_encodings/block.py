"""What every block encoding has: a subnormalisation, wires, gates and a classical action."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

from pennylane.operation import Operator

from ...gates.subroutine import Subroutine
from ..keyed import Keyed
from ..mps.entries import Entries
from ..mps.sums import MPSSum
from ..recipes import read, written

E = TypeVar("E", bound=Entries)


class Wiring(NamedTuple):
    """The wires that a block is given.

    Attributes:
        control: One wire, or none. Where it is 0, the gates must leave *any* state as it is.
        scratch: Wires that start in 0 where the control is 1. Other branches of a sum share them.
        selectors: Wires that start and end in 0 in every branch.
    """

    control: Sequence[Hashable]
    selectors: Sequence[Hashable]
    scratch: Sequence[Hashable]
    target: Sequence[Hashable]

    def after(self, count: int) -> "Wiring":
        """The wiring without its first ``count`` scratch wires, which are used up."""
        return self._replace(scratch=self.scratch[count:])

    def on_spare(self, count: int) -> "Wiring":
        """The wiring whose target is a fresh register of ``count`` scratch wires."""
        return self.after(count)._replace(target=self.scratch[:count])


class Needs(NamedTuple):
    """The wires and gates that a block needs.

    Attributes:
        scratch: The scratch wires that it touches.
        postselected: How many of those, from the first on, must read 0. It restores the others.
        selectors: The selector wires that it needs under a control. Without one, it is one fewer.
        gates: About how many gates it has, for refusing a circuit before building it.
    """

    scratch: int = 0
    postselected: int = 0
    selectors: int = 0
    gates: int = 1

    def then(self, other: "Needs") -> "Needs":
        """The needs of this block and then another, which may reuse the restored wires."""
        return Needs(
            max(self.scratch, self.postselected + other.scratch),
            self.postselected + other.postselected,
            max(self.selectors, other.selectors),
            self.gates + other.gates,
        )


class Block(Keyed, ABC):
    """A block encoding of a linear map.

    The map is ``subnormalisation`` times what the gates do to the target, in the branch where all
    the postselected ancillas end in 0.

    A block that prepares a vector is defined only on |0…0⟩, and its action ignores the entries that
    it is given. A block that multiplies by a number has no wires of its own, and fits any target.

    Attributes:
        title: Its label in a drawing. Without one, its gates stand among those of its parent.
    """

    title: str | None = None

    def __init__(
        self, num_wires: int, needs: Needs, *parts: Any, subnormalisation: float = 1.0
    ) -> None:
        super().__init__(num_wires, *parts)
        self.num_wires, self.needs, self.subnormalisation = num_wires, needs, subnormalisation
        self._values: dict[type, Any] = {}

    @abstractmethod
    def gates(self, wiring: Wiring) -> list[Operator]: ...

    @abstractmethod
    def action(self, vector: E) -> E:
        """The map, computed classically."""

    def value(self, kind: type[E]) -> E:
        """The vector that it prepares, computed classically."""
        if kind not in self._values:
            self._values[kind] = self.action(kind.of([], self.num_wires))
        return self._values[kind]

    @property
    def mps_sum(self) -> MPSSum:
        return self.value(MPSSum)

    def sizes(self, is_controlled: bool) -> tuple[int, int, int, int]:
        """How many wires of each kind it takes, in the order of ``Wiring``."""
        selectors = max(0, self.needs.selectors - (not is_controlled))
        return int(is_controlled), selectors, self.needs.scratch, self.num_wires

    def placed(self, wiring: Wiring) -> list[Operator]:
        """Its gates. A block with a title gives one operator, which builds them when asked."""
        if self.title is None:
            return self.gates(wiring)
        sizes = self.sizes(bool(wiring.control))
        wires = [wire for each, size in zip(wiring, sizes, strict=True) for wire in each[:size]]
        return [Stage(wires=wires, block=self, is_controlled=bool(wiring.control))]

    def wiring(self, wires: Sequence[Hashable], is_controlled: bool) -> Wiring:
        """A wiring that takes as many of these wires as it needs, from the first on."""
        rest = iter(wires)
        return Wiring(*([next(rest) for _ in range(size)] for size in self.sizes(is_controlled)))


class LinearOperator(Block):
    """A block that a user applies to a vector, as in ``A @ x``.

    Attributes:
        symmetry: 1 or −1 if its transpose is that multiple of itself, and else 0.
        is_orthogonal: Whether it is known to keep every norm.
        has_mpo: Whether it is given by an MPO or a matrix. A user's gates may be too deep for one.
    """

    symmetry = 0
    is_orthogonal = False
    has_mpo = True

    @property
    def transposed(self) -> tuple[int, "LinearOperator"]:
        """A sign and an operator, whose product is the transpose. Override it without symmetry."""
        return self.symmetry, self

    def after(self, stages: tuple[Block, ...]) -> tuple[Block, ...]:
        """The stages that prepare its image of the vector that ``stages`` prepare."""
        return *stages, self

    @property
    def input_wires(self) -> int:
        return self.num_wires


class Stage(Subroutine):
    """A block as one PennyLane operator, which decomposes into the block's gates."""

    @property
    def title(self) -> str:  # type: ignore[override]
        return str(self.hyperparameters["block"].title)

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self.rebound((), block=written(self.hyperparameters["block"]))))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.hyperparameters["block"] = read(self.hyperparameters["block"])

    def parts(self) -> list[Operator]:
        block: Block = self.hyperparameters["block"]
        return block.gates(block.wiring(self.wires, self.hyperparameters["is_controlled"]))
