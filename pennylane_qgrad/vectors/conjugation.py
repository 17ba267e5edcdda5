"""Finding UᵀHU in a cost, for a circuit U and a sum of Pauli words H, however it was spelled."""

from functools import lru_cache
from itertools import product
from math import prod
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from .block_encodings.paulis import PauliSum
from .block_encodings.preparation import Gates, as_circuit
from .block_encodings.sums import LCU
from .expressions.expression import Expression, Term, Total, unrolled
from .expressions.substitution import Substitution
from .operators import Terms, applied, operator_terms

_ROUNDING = 1e-14  # by which the angles of a gate's inverse may differ from those of its adjoint


class ConjugatedSum(LCU):
    """UᵀHU as one symmetric operator, which the readouts tell from any other product."""

    symmetry = 1

    def __init__(self, circuit: Gates, inner: PauliSum) -> None:
        super().__init__(inner.num_wires, [(1.0, [circuit, inner, circuit.transposed[1]])])
        self.circuit, self.inner = circuit, inner


class Conjugation(Substitution):
    """Also writes UᵀHUv and (Uv) @ (HUv) with a ``ConjugatedSum``, and cancels UᵀU."""

    def __call__(self, expression: Expression) -> Expression:
        n, items = expression.num_wires, super().__call__(expression).items
        return Expression.sum(n, (_vector(term, n).scaled(weight) for term, weight in items))

    def _known(self, number: Expression) -> Expression:
        parts = (_quadratic_form(term).scaled(weight) for term, weight in number.items)
        return super()._known(Expression.sum(0, parts))


def _vector(term: Term, n: int) -> Expression:
    inner, operators = unrolled(term.product)
    if terms := _conjugated(operators, n):
        return applied(terms, Expression(n, [(Term(inner, term.numbers), 1.0)]), False)
    return Expression(n, [(term, 1.0)])


def _quadratic_form(term: Term) -> Expression:
    """The number (Av) @ (Bv) as v @ (BᵀAv), if that has a ``ConjugatedSum`` or is v @ v."""
    match term.numbers:
        case [Total(num_wires=n, product=(left, right))]:
            (inner, first), (other, second) = unrolled((left,)), unrolled((right,))
            back = [each.transposed for each in reversed(second)]
            if inner == other and (terms := _conjugated((*first, *(op for _, op in back)), n)):
                vector, sign = Expression.of(n, *inner), prod(sign for sign, _ in back)
                return vector.times(applied(terms, vector, False)).total().scaled(sign)
    return Expression(0, [(term, 1.0)])


@lru_cache(maxsize=64)  # a step substitutes into the same terms many times
def _conjugated(operators: tuple[Any, ...], n: int) -> Terms:
    """Their product as a sum of such operators and identities, or else no terms."""
    found: Terms = []
    sums = (op.terms if type(op) in (LCU, ConjugatedSum) else [(1.0, [op])] for op in operators)
    for parts in product(*sums):  # in H @ U @ x, H may be a sum of several blocks
        stages = [as_circuit(stage) or stage for _, own in parts for stage in own]
        if not (terms := _mirrored([gate for stage in stages for gate in _gates(stage)], n)):
            return []
        found += [(factor * prod(weight for weight, _ in parts), own) for factor, own in terms]
    return found


def _gates(stage: Any) -> list[Any]:
    is_real = isinstance(stage, Gates) and not (stage.is_lowered and stage.has_complex_gates)
    return stage.operations if is_real else [stage]


@qml.QueuingManager.stop_recording()
def _mirrored(rest: list[Any], n: int) -> Terms:
    """Takes off each gate that a later one undoes, and sees whether Pauli words are left."""
    gates = []
    while place := _place_of_inverse(rest):
        del rest[place]
        gates.append(rest.pop(0))
    terms: Any = [(1.0, rest)]
    if gates and rest and all(isinstance(op, qml.X | qml.Y | qml.Z) for op in rest):
        # These may be the middle of one real circuit, whose halves can still be complex.
        terms = Gates(n, gates).is_real and operator_terms(qml.prod(*rest[::-1]), n, False)
    match gates and terms:
        case [(weight, [])]:
            return [(weight, ())]
        case [(weight, [PauliSum(symmetry=1) as inner])]:
            return [(weight, (ConjugatedSum(Gates(n, gates), inner),))]
    return []


def _place_of_inverse(items: list[Any]) -> int:
    """The place of the last item on the first one's wires if it undoes that one, and else 0."""
    for place in reversed(range(1, len(items))):
        if not all(isinstance(op, Operator) for op in (items[0], items[place])):
            break
        first, last = qml.adjoint(items[0], lazy=False), items[place]
        if first.wires == last.wires or first.wires.toset() & last.wires.toset():
            return place * qml.equal(first, last, False, False, rtol=0, atol=_ROUNDING)
    return 0
