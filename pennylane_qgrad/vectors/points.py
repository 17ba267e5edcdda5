"""What the optimizers and solvers may ask of a ``QuantumVector`` beyond its public members.

They see a complex vector as its real lowering, which has one more wire. An array of its entries has
the real and imaginary parts along one more axis.
"""

from ..checks import Array
from .block_encodings.states import Stored
from .expressions.expression import Expression, Factor, Fixed, Sealed, Term
from .layout import stored
from .mps.sums import MPSSum
from .vector import QuantumVector


def point_of(x: QuantumVector) -> Expression:
    """The expression of x as one term, so that each of its powers is one term too."""
    masked = x._masked
    if len(masked.terms) < 2:
        return masked
    return Expression.of(masked.num_wires, Factor(Sealed(masked)))


def stored_point_of(x: QuantumVector) -> Expression:
    """The expression of x as one term that is prepared from its MPS, however x was made."""
    match list((masked := x._masked).terms):
        case [Term(product=(Factor(Fixed(block=Stored()), rolls=()),), numbers=())]:
            return masked
    return stored(mps_of(x))


def mps_of(x: QuantumVector) -> MPSSum:
    """The entries of x, computed classically, with zeros for any padding."""
    return x._mps_sum


def with_mps(like: QuantumVector, entries: MPSSum) -> QuantumVector:
    """A vector of the same shape that has these entries."""
    return like._like(stored(entries))


def array_of(x: QuantumVector) -> Array:
    """The real array of its entries, as ``with_array`` takes it."""
    return x._own_entries(mps_of(x).to_array())


def with_array(like: QuantumVector, entries: Array) -> QuantumVector:
    """A vector of the same shape that has these entries. Its MPS is found only if it is needed."""
    return like._holding(entries)


def without_padding(like: QuantumVector, entries: Array) -> Array:
    """An array of the vector's shape, from one with an entry for each state of its wires."""
    return like._own_entries(entries)
