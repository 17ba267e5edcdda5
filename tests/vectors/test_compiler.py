"""What the compiler makes of an expression depends on that expression alone."""

from itertools import permutations

import pennylane as qml
from vector_support import product_state

from pennylane_qgrad.vectors.compiler import Compiler
from pennylane_qgrad.vectors.points import point_of


def test_a_used_compiler_gives_what_a_fresh_one_does():
    u, v, w = (product_state(first, 1.0, 3, 1.0) for first in (0.1, 0.5, 0.9))
    vectors = [u * v + u * w + qml.Z(0) @ u, u * v + v * w + v, w * (u * v + v), u * v * w]
    expressions = [each._expression for each in vectors]
    (total,) = point_of(u * v * w).total().sources
    for earlier, later in permutations(expressions, 2):
        used = Compiler()
        used.vector(earlier), used.vector(earlier)
        assert used.vector(later) == Compiler().vector(later)
        assert used.number(total) == Compiler().number(total)
