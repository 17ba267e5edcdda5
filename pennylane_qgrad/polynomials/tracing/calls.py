"""What every front end reduces a cost to: one record for each call of a primitive."""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from operator import getitem
from typing import Any

serial_numbers = count()


class Call:
    """A call whose result depends on the variables. One without arguments is the root.

    Attributes:
        rule: What it does to arrays of polynomials, or None if it leaves them.
        function: The primitive, which tells calls apart.
        shape: That of its result.
        argnums: The places in ``args`` that the results of ``parents`` fill.
    """

    name: str
    rule: Callable[..., Any] | None
    shape: tuple[int, ...]

    def __init__(
        self,
        name: str = "",
        rule: Callable[..., Any] | None = None,
        function: Any = None,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
        shape: Sequence[int] = (),
    ) -> None:
        """Earlier calls in ``args`` stand for their results."""
        self.name, self.rule, self.function, self.shape = name, rule, function, tuple(shape)
        self.args, self.kwargs = tuple(args), kwargs or {}
        self.argnums = tuple(index for index, arg in enumerate(args) if isinstance(arg, Call))
        self.parents: tuple[Call, ...] = tuple(args[index] for index in self.argnums)
        self.serial = next(serial_numbers)

    def arguments(self, results: Mapping["Call", Any]) -> list[Any]:
        """Its arguments, with ``results`` in place of what earlier calls gave."""
        args = list(self.args)
        for index, parent in zip(self.argnums, self.parents, strict=True):
            args[index] = results[parent]
        return args

    def leading_here(self) -> list["Call"]:
        """This call and all that it depends on, in order and without the root."""
        found, waiting = {self}, [self]
        while waiting:
            for parent in waiting.pop().parents:
                if parent not in found:
                    found.add(parent)
                    waiting.append(parent)
        return sorted((call for call in found if call.parents), key=lambda call: call.serial)


def taken(call: Call, index: int, shape: Sequence[int]) -> Call:
    """One of the several results of a call, or one of the root's inputs."""
    return Call("indexing", getitem, getitem, [call, index], shape=shape)
