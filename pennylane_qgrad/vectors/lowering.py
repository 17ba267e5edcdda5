"""Complex arithmetic on real expressions.

As in the paper, a complex entry is two real ones. A complex vector on n wires is held as its
*lowering*, a real vector with a further, last wire. That *phase wire* is 0 for the real parts and 1
for the imaginary parts, so it acts as a last axis of length 2. A complex number is a pair of real
expressions. The compiler and the readouts therefore see nothing but real vectors.
"""

from typing import TypeAlias

from .block_encodings.paulis import Word
from .block_encodings.resize import EVERY, KEPT
from .expressions.expression import Applied, Expression, Factor, Mask
from .layout import resized, widened

Pair: TypeAlias = tuple[Expression, Expression]  # the real and the imaginary part of a number


def imaginary_unit(num_wires: int) -> Word:
    """The operator that multiplies a lowering on so many wires by i."""
    return Word(num_wires, ((num_wires - 1, "Y"),))


def lowered(real: Expression) -> Expression:
    """The lowering of a real vector."""
    return widened(real, KEPT * real.num_wires + "0")


def part_of(z: Expression, is_imaginary: bool) -> Expression:
    return resized(z, KEPT * (z.num_wires - 1) + "01"[is_imaginary])


def times_i(z: Expression) -> Expression:
    return z.mapped(imaginary_unit(z.num_wires))


def conjugated(z: Expression) -> Expression:
    """The complex conjugate. Taken twice, it leaves no gate."""
    n, parts = z.num_wires, []
    flip = Word(n, ((n - 1, "Z"),))
    for term, coefficient in z.items:
        match term.product:
            case (Factor(Applied(operator=operator, product=inner), ()),) if operator == flip:
                parts.append(Expression(n, [(term._replace(product=inner), coefficient)]))
            case _:
                parts.append(Expression(n, [(term, coefficient)]).mapped(flip))
    return Expression.sum(n, parts)


def filled(num_wires: int, number: Pair) -> Expression:
    """The lowering on so many wires that has this number in every entry."""
    masks = (Factor(Mask(num_wires - 1, num_wires, bit, bit + 1)) for bit in (0, 1))
    real, imag = (Expression.of(num_wires, m) * c for m, c in zip(masks, number, strict=True))
    return real + imag


def times_number(z: Expression, number: Pair) -> Expression:
    real, imag = number
    return z * real + times_i(z) * imag if imag.terms else z * real


def times_real(z: Expression, real: Expression) -> Expression:
    """The entrywise product with a real vector, which has no phase wire."""
    return z * (widened(real, KEPT * real.num_wires + EVERY) if real.num_wires else real)


def times_complex(z: Expression, w: Expression) -> Expression:
    """The entrywise product of two lowerings."""
    return times_real(z, part_of(w, False)) + times_real(times_i(z), part_of(w, True))


def summed_parts(z: Expression) -> Expression:
    """The real vector of each entry's real part plus its imaginary part."""
    return resized(z, KEPT * (z.num_wires - 1) + EVERY)
