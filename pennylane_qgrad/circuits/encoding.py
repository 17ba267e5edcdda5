"""The paper's encoding X = (1, x), and the balanced one X = (1, x/unit)."""

from collections.abc import Hashable, Iterable
from math import frexp, sqrt
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..checks import Array, Tensor, length
from ..polynomials.coefficient_tensor import CoefficientTensor
from ..polynomials.polynomial import Polynomial, circuit_tensor, terms_of
from .assembly import Input, StepCircuit
from .methods.method import Method

_LARGEST_POWER = 2.0**1020  # a float holds its inverse too


class Encoding(NamedTuple):
    """A polynomial and a point as a circuit takes them: y = x/unit, and f(unit · y)/unit².

    A gradient step in y with the same stepsize is then the step in x.

    Attributes:
        weight: A power of two that also divides the polynomial, where its range needs that.
    """

    tensor: CoefficientTensor
    source: Input
    unit: float = 1.0
    weight: float = 1.0

    @classmethod
    def of(cls, polynomial: Polynomial, x: Tensor, unit: float | None = None) -> "Encoding":
        """The balanced encoding in a unit that is a power of two, or the paper's for None."""
        tensor = circuit_tensor(polynomial)
        if unit is None:
            return cls(tensor, Input.from_point(x, tensor.order))
        tensor, shift = tensor.rescaled(frexp(unit)[1] - 1)
        with np.errstate(over="ignore"):
            weight = float(np.ldexp(1.0, shift))
        return cls(tensor, Input.from_point(x / unit, tensor.order), unit, weight)

    def step(
        self, method: Method, rate: Tensor, wires: Iterable[Hashable] | None = None
    ) -> StepCircuit:
        """The circuit for a step in x with the stepsize ``rate``, negated for ascent."""
        return StepCircuit(self.tensor, self.source, method, wires, rate=rate * self.weight)


def balanced_unit(polynomial: Polynomial, x: Array, longest_step: float) -> float:
    """The power of two nearest to the larger of ‖x‖ and a bound on the step's length."""
    return float(power_of_two(max(length(x), longest_step) or min(linear_reach(polynomial), 1.0)))


def power_of_two(sizes: Array | float) -> Array:
    """The power of two nearest to each size, or 1 for a size of 0. Scaling by it is exact."""
    sizes = np.where(sizes > 0, sizes, 1.0).clip(1 / _LARGEST_POWER, _LARGEST_POWER)
    return np.ldexp(0.5, np.frexp(sizes * sqrt(2))[1])


def linear_reach(polynomial: Polynomial) -> float:
    """How far from the origin the linear terms outweigh those of each higher degree."""
    monomials, coefficients = terms_of(polynomial)
    degrees = np.count_nonzero(monomials, axis=1)
    sizes = np.bincount(degrees, degrees * np.abs(coefficients), minlength=2)
    if not sizes[1]:
        return np.inf
    with np.errstate(divide="ignore", over="ignore"):
        logs = (np.log(sizes[1]) - np.log(sizes[2:])) / np.arange(1, len(sizes) - 1)
        return float(np.exp(logs.min(initial=np.inf)))


def damping(polynomial: Polynomial, x: Tensor) -> Tensor:
    """‖(1, x)‖^(2 − 2p), by which the paper's rule shortens a step in either encoding."""
    with np.errstate(over="ignore"):
        return (1 + anp.dot(x, x)) ** (1.0 - circuit_tensor(polynomial).order)
