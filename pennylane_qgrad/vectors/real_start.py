"""Whether a real vector's gradient would have an imaginary part, if the vector were complex.

The gradient's terms that are real by their structure are set aside, however deep their circuits
are. Only the rest, which pass through something complex, are computed at one random real point.
"""

from functools import lru_cache
from math import cos
from typing import Any
from zlib import crc32

import numpy as np

from ..errors import QGradError
from .block_encodings.paulis import Word
from .block_encodings.preparation import Gates
from .block_encodings.resize import KEPT, Resize
from .block_encodings.sums import LCU
from .compiler import Compiler
from .expressions.expression import Applied, Expression, Factor, Group, Mask, Product, Source, Term
from .expressions.gradient import gradients
from .expressions.substitution import Substitution
from .layout import stored
from .lowering import part_of
from .mps.state import MPS
from .mps.sums import MPSSum
from .points import point_of
from .vector import QuantumVector

_ROUNDING = 1e-9  # as a share of the terms, which leaves room for that of a long circuit


class _AnyWeights(Substitution):
    """Puts an arbitrary bounded function in place of each function of a number.

    Such a function only weighs a term of the gradient, and may be undefined at the random point.
    """

    def _function(self, name: str | float, argument: Expression) -> Expression:
        angle = (argument.constant or 0.0) + crc32(repr(name).encode()) % 1000
        return Expression.number(coefficient=2 + cos(angle))


@lru_cache(maxsize=4)  # a run has the same cost at every step
def has_imaginary_gradient(
    items: tuple[tuple[Term, float], ...], starts: tuple[tuple[Source, int, Any], ...]
) -> bool:
    """Whether a cost on complex vectors has an imaginary gradient for one that starts real.

    Args:
        items: The terms of that cost.
        starts: For each variable, the wires and the layout of the vector that it starts from.
    """
    rng, points = np.random.default_rng(0), {}
    for variable, n, layout in starts:
        mps = MPS.product_state(rng.uniform(0.2, 1.4, n))
        x = QuantumVector._of(stored(MPSSum.of_mps(mps)), *layout)
        points[variable] = point_of(x.astype(complex))
    real = frozenset(variable for variable, _, (*_, is_complex) in starts if not is_complex)
    compiler = Compiler(for_circuits=False)
    at = _AnyWeights(points, compiler.value)
    for variable, gradient in gradients(Expression(0, items)).items():
        n = gradient.num_wires
        rest = [item for item in gradient.items if not _is_real(item[0].product, n, real)]
        try:
            if variable in real and rest:
                doubtful = at(Expression(n, rest))
                size = compiler.vector(doubtful).mps_sum.longest_part
                if compiler.vector(part_of(doubtful, True)).mps_sum.rough_norm > _ROUNDING * size:
                    return True
        except QGradError:  # complex operators that no MPS can follow hardly keep a vector real
            return True
    return False


def _is_real(product: Product, n: int, variables: frozenset[Source]) -> bool:
    """Whether a product on n wires is 0 where the phase wire is 1, as these variables are."""

    def is_real(source: Source) -> bool:
        match source:
            case Group(expression=inner):
                return all(_is_real(term.product, n, variables) for term in inner.terms)
            case Applied(operator=Resize(pattern=pattern) as resize, product=inner):
                if pattern[-1] == KEPT:
                    return _is_real(inner, resize.input_wires, variables)
                return resize.widens and pattern[-1] == "0"
            case Applied(operator=outer, product=(Factor(Applied() as image, ()),)) if (
                outer.is_orthogonal and image.operator.transposed[1] == outer
            ):
                return _is_real(image.product, n, variables)
            case Applied(operator=operator, product=inner):
                return _keeps_the_phase_wire(operator) and _is_real(inner, n, variables)
        return source in variables or source == Mask(n - 1, n, 0, 1)

    return any(is_real(source) for source, _ in product)


def _keeps_the_phase_wire(operator: Any) -> bool:
    match operator:
        case Gates():
            return not operator.has_complex_gates
        case Word():
            return (operator.num_wires - 1, "Y") not in operator.letters
        case LCU():
            return all(_keeps_the_phase_wire(each) for _, part in operator.terms for each in part)
    return operator.num_wires - 1 not in operator.places
