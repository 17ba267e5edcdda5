"""What a device needs to know of any circuit, on an array or on a vector."""

from abc import ABC, abstractmethod

from pennylane.operation import Operator
from pennylane.wires import Wires


class Runnable(ABC):
    """A circuit on the wires 0, 1, 2, …, which builds its gates only when they are asked for.

    Attributes:
        live_wires: The wires that a simulator must hold. Fast forms never touch the others.
        read_wires: The wires that carry the result. Every other measured wire is postselected on 0.
        calls: How often one shot runs the block encoding or its inverse.
        has_few_gates: Whether it has so few standard gates that fusing them may not pay.
    """

    wires: Wires
    live_wires: Wires
    read_wires: Wires
    calls = 1
    has_few_gates = False

    @abstractmethod
    def stages(self) -> list[Operator]:
        """The whole circuit, from |0…0⟩."""

    @property
    def measured_wires(self) -> Wires:
        """The wires that are measured. Any other wire is traced out."""
        return self.live_wires

    @property
    def has_closed_form(self) -> bool:
        """Whether ``qgrad.spectral`` can compute its result classically."""
        return False

    def check_size(self) -> None:  # noqa: B027
        """Refuse a circuit that is too large to build."""

    def remedy_if_too_wide(self) -> str:
        """What to change if a simulator cannot hold its wires."""
        return (
            "Use fewer bits (four with the Kaiser window are good to 1e-8) or fewer variables. "
            "Without noise or state copies, device='qgrad.spectral' needs no wires."
        )
