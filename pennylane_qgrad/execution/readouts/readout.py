"""What a step asks of a readout."""

from abc import ABC, abstractmethod

from ...circuits.assembly import Circuit
from ...circuits.encoding import Encoding
from ...circuits.methods.method import Method
from ..backend import Backend
from .estimate import Estimate


class Readout(ABC):
    """Builds circuits around a method's block, runs them, and says what they measured."""

    @property
    def takes_step(self) -> bool:
        """Whether the circuit itself takes the step, so that the stepsize changes its gates."""
        return False

    def check(self, method: Method) -> None:  # noqa: B027
        """Refuse a method whose block it cannot read."""

    @abstractmethod
    def read(
        self, backend: Backend, encoding: Encoding, method: Method, rate: float
    ) -> tuple[Estimate, Circuit]:
        """The move in x for the stepsize ``rate``, and the plainest circuit that ran for it."""

    def survival(self, encoding: Encoding, method: Method, rate: float) -> float:
        """The share of shots that count without noise, up to a factor that no encoding changes."""
        return 1.0


def check_invertible(method: Method, setting: str) -> None:
    if method.discards_copies:
        raise ValueError(
            f"{setting} runs the circuit backwards, but state copies are discarded, and cannot be "
            "inverted. Use PhaseEstimation() or BlockEncoding()."
        )
