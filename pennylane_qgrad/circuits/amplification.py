"""Amplitude amplification of the gradient's branch, inside the Hadamard test."""

from math import asin, sin

import pennylane as qml
from pennylane.operation import Operator

from ..checks import Array, length
from ..gates.controlled import flip_sign
from ..gates.subroutine import inverted
from .assembly import HadamardTest


class AmplifiedTest(HadamardTest):
    """Turns the branch a, of length sin θ, into a · sin((2 · rounds + 1)θ)/sin θ.

    A round reflects about the good outcomes, undoes the circuit, reflects about |0…0⟩, and redoes
    it. Neither reflection needs ``up`` as a control: the reference u is wholly good, and undoing
    takes it to |0…0⟩, so its two signs cancel.
    """

    def __init__(self, plain: HadamardTest, rounds: int) -> None:
        vars(self).update(vars(plain))  # the block is found once for a whole ladder
        self.rounds, self.calls = rounds, 2 * rounds + 1

    def _branches(self) -> list[Operator]:
        forward, up = super()._branches(), self.registers["up"]
        ancillas = {wire: 0 for wire in self.wires if wire not in self.read_wires}
        about_zero = flip_sign(ancillas | dict.fromkeys(self.registers["v"], 0), up)
        about_good = [*flip_sign(ancillas, up), *about_zero]  # all ancillas are 0, but v is not
        one_round = [*about_good, *inverted(forward), *about_zero, *forward]
        # Each round also negates the gradient's branch, which the test would see.
        return [*forward, *one_round * self.rounds, *[qml.Z(up)] * (self.rounds % 2)]

    def _image(self) -> Array:
        image = super()._image()
        size = min(1.0, length(image[1:]))
        image[0] = 0.0  # the outcome v = 0 is not read
        return image * (size and sin((2 * self.rounds + 1) * asin(size)) / size)
