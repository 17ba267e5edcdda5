"""The contract of every readout of a step on an array."""

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple

from ...circuits.encoding import Encoding
from ...circuits.methods.method import Method
from ...execution.backend import Backend
from ...execution.tasks import Plan
from ..estimate import Estimate
from ..extrapolation import extrapolated


class ArrayStep(NamedTuple):
    """The step to read: an encoded point and polynomial, the method, and the signed stepsize."""

    encoding: Encoding
    method: Method
    rate: float


class Readout(ABC):
    """Plans the circuits of a step, and turns their outcomes into an estimate of the move."""

    @abstractmethod
    def plan(self, backend: Backend, step: ArrayStep) -> Plan[Estimate]: ...

    @property
    def takes_step(self) -> bool:
        """Whether the circuit itself takes the step, so that the stepsize changes its gates."""
        return False

    def check(self, method: Method) -> None:  # noqa: B027
        """Refuse a method whose block it cannot read."""

    def survival(self, step: ArrayStep) -> float:
        """The share of shots that count without noise, up to a factor that no encoding changes."""
        return 1.0


class Extrapolated(Readout):
    """Another readout at several noise factors."""

    def __init__(self, plain: Readout, factors: list[float]) -> None:
        self._plain, self._factors = plain, factors

    def plan(self, backend: Backend, step: ArrayStep) -> Plan[Estimate]:
        return extrapolated(partial(self._plain.plan, backend, step), self._factors)

    @property
    def takes_step(self) -> bool:
        return self._plain.takes_step

    def check(self, method: Method) -> None:
        check_invertible(method, "extrapolate=")

    def survival(self, step: ArrayStep) -> float:
        return self._plain.survival(step)


def check_invertible(method: Method, setting: str) -> None:
    if method.discards_copies:
        raise ValueError(
            f"{setting} runs the circuit backwards, but state copies are discarded, and cannot be "
            "inverted. Use PhaseEstimation() or BlockEncoding()."
        )
