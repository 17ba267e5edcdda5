"""The contract of every readout, for arrays and for vectors."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

from ...circuits.encoding import Encoding
from ...circuits.methods.method import Method
from ..backend import Backend
from .estimate import Estimate

Task = TypeVar("Task")


class Readout(ABC, Generic[Task]):
    """Runs circuits for a task on a backend, and turns their outcomes into an estimate.

    The backend supplies the device, shots, noise, folding and seeds.
    """

    @abstractmethod
    def read(self, backend: Backend, task: Task) -> Estimate: ...

    @property
    def takes_step(self) -> bool:
        """Whether the circuit itself takes the step, so that the stepsize changes its gates."""
        return False

    def check(self, method: Method) -> None:  # noqa: B027
        """Refuse a method whose block it cannot read."""

    def survival(self, task: Task) -> float:
        """The share of shots that count without noise, up to a factor that no encoding changes."""
        return 1.0


class ArrayStep(NamedTuple):
    """The task of reading the move in an array for the stepsize ``rate``."""

    encoding: Encoding
    method: Method
    rate: float


def check_invertible(method: Method, setting: str) -> None:
    if method.discards_copies:
        raise ValueError(
            f"{setting} runs the circuit backwards, but state copies are discarded, and cannot be "
            "inverted. Use PhaseEstimation() or BlockEncoding()."
        )
