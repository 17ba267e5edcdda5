"""One call of a cost, as any framework's front end records it."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...checks import EPSILON, Array, Tensor, is_traced, untraced
from ..variables import as_inputs, as_variables
from .calls import Call
from .fingerprints import Exact
from .graph import Node
from .real_array import RealArray
from .translation import check_names, symbolic_inputs, translate

_PROBE_DISTANCE = 0.5


def check_cost_value(value: Any) -> None:
    """Refuse what is not one real number."""
    is_array = is_traced(value) or isinstance(value, np.ndarray | np.generic | complex)
    if not (is_array or isinstance(value, int | float)):
        raise TypeError(f"The cost must return a real scalar, not a {type(value).__name__}.")
    if is_traced(value) and is_traced(inner := value._value) and inner._trace >= value._trace:
        # Autograd would pass over the variables in that array, and give a wrong gradient.
        raise TypeError("The cost computes with a plain array that holds traced variables.")
    array = untraced(value)
    if array.size != 1:
        raise TypeError(
            f"The cost must return a real scalar, but returned a vector of shape {array.shape}. "
            "Reduce it, for example with sum."
        )
    if array.dtype.kind not in "biuf":
        remedy = (
            "NumPy's functions give that for a sparse matrix A, so use A.toarray()."
            if array.dtype.kind == "O"
            else "For a complex cost, take its real part or abs(...)**2."
        )
        raise TypeError(
            f"The cost must return a real scalar, but returned one of type {array.dtype}. {remedy}"
        )


def away_from(point: Tensor, seed: int = 0) -> Tensor:
    """A point that is not special, in any framework's arrays."""
    wobble = np.random.default_rng(seed).uniform(0.1, _PROBE_DISTANCE, point.shape)
    return point + wobble * (abs(point) + 1e-3 + ~point.any())


class Precision(NamedTuple):
    """The relative rounding of a number type, and its smallest number that has all digits."""

    rounding: float = EPSILON
    tiny: float = float(np.finfo(float).tiny)

    @classmethod
    def coarsest(cls, limits: Iterable[Any]) -> "Precision":
        """The coarsest of double precision and the types whose ``finfo`` is given."""
        pairs = [cls(), *((float(each.eps), float(each.tiny)) for each in limits)]
        return cls(*map(max, zip(*pairs, strict=True)))


class Recording(ABC):
    """What a function of some arrays did to reach its value.

    Attributes:
        value: What the function returned, which an outer ``qml.grad`` may be tracing.
        point: The inputs, as one real vector.
    """

    def __init__(self, inputs: Sequence[Array], value: Any, root: Call, calls: list[Call]) -> None:
        self._inputs, self._root, self._calls = inputs, root, calls
        self.value, self.point = value, as_variables(inputs)

    @property
    def number(self) -> float:
        """The value as a plain number."""
        return float(untraced(self.value).item())

    @cached_property
    def precision(self) -> Precision:
        """The precision of the coarsest number type that any call gave."""
        return Precision.coarsest(self._number_types())

    @abstractmethod
    def _number_types(self) -> Iterable[Any]:
        """The ``finfo`` of each type that the calls gave."""

    @property
    @abstractmethod
    def gradient(self) -> Tensor:
        """The framework's own gradient at ``point``, without calling the function again."""

    @abstractmethod
    def derivatives(self, degree: int) -> list[Tensor]:
        """The framework's own value and derivatives at ``point``, up to that order."""

    def overwrites_data(self) -> bool:
        """Whether the function changed an array that a call had already used."""
        return False

    def has_own_derivatives(self) -> bool:
        """Whether the user's code has a say in the gradient of a call that has a rule."""
        return False

    def fingerprint(self) -> list[Any]:
        """All that decides the polynomial: the calls, their wiring and their constants."""
        check_names(self._calls)
        positions = {call: position for position, call in enumerate(self._calls)}
        entries: list[Any] = [Exact((x.shape, x.dtype.kind) for x in self._inputs)]
        for call in self._calls:
            constants = [arg for index, arg in enumerate(call.args) if index not in call.argnums]
            wiring = call.function, call.argnums, tuple(map(positions.get, call.parents))
            entries.append([Exact(wiring), constants, call.kwargs])
        return entries if self._calls else [*entries, self.number]

    def graph(self, variables: RealArray) -> Node:
        """The value as a node, where ``variables`` stand for the point."""
        check_names(self._calls)
        if not self._calls:
            return RealArray.constant(np.array(self.number)).as_node()
        return translate(self._root, self._calls, symbolic_inputs(variables, self._inputs))

    def replayed(self) -> tuple[Array, float]:
        """Another point, and what the same calls make of it, or NaN if they refuse it."""
        point = away_from(self.point)
        if not self._calls:
            return point, self.number
        results: dict[Call, Any] = {self._root: as_inputs(point, self._inputs)}
        with warnings.catch_warnings(action="ignore"):  # the cost's own call gave any that matter
            try:
                for call in self._calls:
                    results[call] = self._repeated(call, call.arguments(results))
            except (ValueError, ArithmeticError):
                return point, np.nan
        return point, float(np.asarray(results[call]).item())

    def _repeated(self, call: Call, args: list[Any]) -> Any:
        return call.function(*args, **call.kwargs)
