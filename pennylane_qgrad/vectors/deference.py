"""Letting a vector stand to the right of three types that would take it for one of their own.

Python asks the right operand only if the left one returns ``NotImplemented``. PennyLane's tensors,
its Pauli sentences and SciPy's sparse matrices never do, and they offer no hook. So once the first
vector is made, one method of each is wrapped to step aside for our types, and for nothing else.
"""

from functools import cache, wraps
from typing import Any

import pennylane as qml
import scipy.sparse


def _step_aside(owner: type, name: str, ours: type) -> None:
    method = getattr(owner, name)

    @wraps(method)
    def wrapped(*args: Any, **kwargs: Any) -> Any:
        for each in args:
            if isinstance(each, ours):
                return NotImplemented
        return method(*args, **kwargs)

    # Pickle finds a function by these names, and an inherited method has those of a base class.
    wrapped.__module__, wrapped.__qualname__ = owner.__module__, f"{owner.__qualname__}.{name}"
    setattr(owner, name, wrapped)


@cache
def make_way_for(ours: type) -> None:
    """Wrap the methods so that they defer to this type. Later calls do nothing."""
    _step_aside(qml.numpy.tensor, "__array_ufunc__", ours)
    for owner in qml.pauli.PauliSentence, qml.pauli.PauliWord:
        _step_aside(owner, "__matmul__", ours)
    for layout in "bsr coo csc csr dia dok lil".split():
        for kind in "array", "matrix":
            _step_aside(getattr(scipy.sparse, f"{layout}_{kind}"), "__matmul__", ours)
